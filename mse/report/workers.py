"""Other processes that draw a report's figures beside this one.

A worker is a fresh interpreter, and never a fork: JAX's threads would not survive one, and a user's
script is not run again. It can be started before a study is simulated, so that Matplotlib has
loaded by the time that there is something to draw.

Each process claims a figure by making a folder with its name. Whatever a worker fails to deliver is
drawn here, so a worker's absence costs only time, and an error is raised where it can be read.
Nothing in this file loads Matplotlib.
"""

import contextlib
import json
import os
import pickle
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING

from mse.errors import InputError
from mse.report.settings import ReportSettings

if TYPE_CHECKING:  # workers are started before pandas is loaded
    from mse.results.folder import Results

Words = tuple[str, str]  # a figure's title and caption
Job = Callable[[Path], Words | None]  # saves a figure in a folder, or has nothing to draw
VARIABLE = "MSE_DRAWING_WORKERS"
MOST_WORKERS = 5
FIGURES_EACH = 4  # fewer than this for each process would not repay its memory
FIGURES_TO_START = 16  # a worker takes about as long to load as half of these take to draw
FIGURES_OF_A_MODEL = 12
TASK, DONE = "task.pickle", "done.json"
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

_current: ContextVar["Workers | None"] = ContextVar("workers", default=None)


class Workers:
    """Serves one report."""

    def __init__(self, count: int) -> None:
        self.processes: list[subprocess.Popen[bytes]] = []
        self.folder: Path | None = None  # where figures are claimed, once there is a task
        search = os.pathsep.join(os.path.abspath(path) for path in sys.path)
        with contextlib.suppress(OSError):
            for _ in range(count if sys.executable else 0):
                self.processes.append(
                    subprocess.Popen(
                        [sys.executable, "-P", "-m", "mse.report.worker"],
                        stdin=subprocess.PIPE,
                        stdout=subprocess.DEVNULL,
                        stderr=subprocess.DEVNULL,
                        env=os.environ | ONE_THREAD | {"PYTHONPATH": search, "MPLBACKEND": "agg"},
                        start_new_session=True,  # Ctrl-C is for this process, which stops them
                    )
                )

    def begin(self, results: "Results", settings: ReportSettings) -> None:
        """Set them drawing this report's figures, unless they have begun."""
        if self.folder is not None or not self.processes:
            return
        with contextlib.suppress(OSError, pickle.PicklingError, AttributeError, TypeError):
            self.folder = Path(tempfile.mkdtemp(prefix="mse-figures-"))
            (self.folder / TASK).write_bytes(pickle.dumps((os.getcwd(), results, settings)))
            for process in self.processes:
                with contextlib.suppress(BrokenPipeError):
                    os.write(_input(process), os.fsencode(self.folder))
        self._close_inputs()

    def share(self, jobs: Mapping[str, Job], into: Path) -> dict[str, Words | None]:
        """Do the jobs that no worker has claimed, and collect the rest."""
        if (folder := self.folder) is None:
            return {name: job(into) for name, job in jobs.items()}
        # Neighbouring figures read the same tables, so the two sides work from opposite ends.
        done = {name: jobs[name](into) for name in reversed([*jobs]) if claim(folder, name)}
        for name in [name for name in jobs if name not in done]:
            record = folder / name / DONE
            while not record.exists() and any(x.poll() is None for x in self.processes):
                time.sleep(0.002)
            done[name] = _collect(record, into) if record.exists() else jobs[name](into)
        return done

    def stop(self) -> None:
        self._close_inputs()
        for process in self.processes:
            process.kill()
            process.wait()
        if self.folder is not None:
            shutil.rmtree(self.folder, ignore_errors=True)

    def _close_inputs(self) -> None:
        for process in self.processes:
            if process.stdin is not None:
                process.stdin.close()


def _input(process: "subprocess.Popen[bytes]") -> int:
    assert process.stdin is not None
    return process.stdin.fileno()


def claim(folder: Path, name: str) -> bool:
    try:
        (folder / name).mkdir()
    except FileExistsError:
        return False
    return True


def deliver(folder: Path, name: str, job: Job) -> None:
    """A worker's side of one job. The record appears last, and whole."""
    with warnings.catch_warnings(record=True) as caught:
        words = job(folder / name)
    draft = folder / f"{name}.json"
    draft.write_text(json.dumps([words, [str(x.message) for x in caught]]))
    draft.rename(folder / name / DONE)


def _collect(record: Path, into: Path) -> Words | None:
    words, messages = json.loads(record.read_bytes())
    for message in messages:  # such as a letter that the font lacks
        warnings.warn(message, stacklevel=2)
    for file in record.parent.iterdir():
        if file != record:
            shutil.copyfile(file, into / file.name)
    return words and (words[0], words[1])


def worker_count(figures: int) -> int:
    """One fewer than the cores that this process may use, unless the environment says otherwise."""
    if (given := os.environ.get(VARIABLE, "")).isdecimal():
        return min(int(given), figures)
    if given:
        raise InputError(
            f"{VARIABLE} is '{given}'. Set it to a whole number, such as 0, or unset it."
        )
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(min((cores or 1) - 1, MOST_WORKERS, figures // FIGURES_EACH - 1), 0)


@contextlib.contextmanager
def standing_by(figures: int) -> Iterator[Workers]:
    """Workers for the one report that is written within, which has about so many figures."""
    if (workers := _current.get()) is not None:
        yield workers
        return
    workers = Workers(worker_count(figures))
    token = _current.set(workers)
    try:
        yield workers
    finally:
        _current.reset(token)
        workers.stop()


def run_jobs(jobs: Mapping[str, Job], into: Path) -> dict[str, Words | None]:
    """With the workers that are standing by, if there are any."""
    return (_current.get() or Workers(0)).share(jobs, into)
