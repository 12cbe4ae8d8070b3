"""Write files beside other work. Arrow, zlib and the system do it without Python's lock."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor


class Background:
    """Does tasks in order. It holds one at a time, so memory cannot pile up behind a slow disk."""

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1, "write")
        self._task: Future[object] | None = None

    def do(self, task: Callable[[], object]) -> None:
        self.wait()
        self._task = self._thread.submit(task)

    def wait(self) -> None:
        """Raises whatever stopped the last task."""
        task, self._task = self._task, None
        if task is not None:
            task.result()
