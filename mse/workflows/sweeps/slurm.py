"""Submit a sweep's tasks to SLURM, or take up those that are in its queue already."""

import re
import shlex
import shutil
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import submitit
from submitit.core.utils import JobPaths

from mse.errors import InputError
from mse.workflows.sweeps.launcher import MORE, Launcher
from mse.workflows.sweeps.progress import progress
from mse.workflows.sweeps.queue import QueueUnreadable, Submission, Submissions, ask
from mse.workflows.sweeps.record import Sweep, Task
from mse.workflows.sweeps.worker import LaunchedTask

# Submitit takes these by their own names, and the rest with the name of the cluster before them.
COMMON = {"timeout_min", "cpus_per_task", "gpus_per_node", "tasks_per_node", "mem_gb", "nodes"}
COMMON |= {"name", "stderr_to_stdout"}
AT_START = ("max_num_timeout", "python")
LONGEST_PAUSE = 30.0  # seconds between questions to SLURM, which serves the whole cluster
FILE_SYSTEM_LAG = 3.0  # seconds for which a shared disk may hide what a node has written


def check_slurm() -> None:
    if absent := [name for name in ("sbatch", "squeue", "srun") if not shutil.which(name)]:
        raise InputError(f"This launcher needs SLURM, but there is no {absent[0]} on this machine.")


def run_on_slurm(
    sweep: Sweep, launcher: Launcher, queued: set[str], batch: int | None, wait: bool
) -> None:
    """Submit the unfinished tasks, but for those named in `queued`, and wait if asked to."""
    tasks = [task for task in sweep.tasks() if sweep.is_pending(task)]
    waiting = [task for task in tasks if task.name in queued]
    fresh = [task for task in tasks if task.name not in queued]
    if waiting:
        _say(f"Attaching to {_count(waiting)} in SLURM's queue, not to submit anything twice.")
    size, last = min(largest_array(), batch or len(fresh)) if fresh else 0, None
    try:
        while fresh and not sweep.is_stopped():
            try:
                last = _submit(sweep, launcher, fresh[:size], last)
            except RuntimeError as error:
                # A cluster may limit how many jobs a user has in its queue.
                if not (wait and waiting):
                    left = f" Run the command again for the {_count(fresh)} left." * bool(waiting)
                    raise InputError(f"SLURM did not take the jobs. {error}{left}") from None
                _wait_for(sweep, waiting)
                waiting, last = [], None
                continue
            waiting, fresh = waiting + fresh[:size], fresh[size:]
        if wait and waiting:
            _wait_for(sweep, waiting)
    except KeyboardInterrupt:
        _say(f"\nThe jobs stay with SLURM. {how_to_follow(sweep.path)}")
        raise


def how_to_follow(path: Path) -> str:
    name = shlex.quote(str(path))
    return (
        f"The same command, with the same folder, waits for them and gathers the results.\n"
        f"  To follow them: mse status {name}\n  To stop them:   mse cancel {name}"
    )


def largest_array() -> int:
    """SLURM refuses an array with more tasks than its MaxArraySize, 1,001 unless set."""
    limits = []
    with suppress(QueueUnreadable):
        listing = ask("scontrol", "show", "config")
        limits = re.findall(r"(?:MaxArraySize\s*=\s*|max_array_tasks=)(\d+)", listing)
    return max(min(map(int, limits), default=1001), 1)


def _submit(sweep: Sweep, launcher: Launcher, tasks: list[Task], after: str | None) -> str:
    """One array, which starts when the array `after` has ended. Gives its id."""
    settings = {key: x for key, x in launcher.settings.items() if key != "_target_"}
    if after:
        more = dict(settings[MORE])
        earlier = [settings.pop("dependency", None), more.pop("dependency", None)]
        more["dependency"] = ",".join([*map(str, filter(None, earlier)), f"afterany:{after}"])
        settings[MORE] = more
    folder = settings.pop("submitit_folder")
    at_start = {f"slurm_{key}": settings.pop(key) for key in AT_START if key in settings}
    executor = submitit.AutoExecutor(folder, cluster="slurm", **at_start)
    executor.update_parameters(
        **{k if k in COMMON else f"slurm_{k}": x for k, x in settings.items()}
    )
    scripts = str(JobPaths.get_first_id_independent_folder(executor.folder))

    with _uninterrupted():
        jobs = executor.map_array(LaunchedTask(str(sweep.path)), [task.name for task in tasks])
        recorded = Submissions.read(sweep.path).tasks
        for task, job in zip(tasks, jobs, strict=True):
            log = job.paths.stdout if settings.get("stderr_to_stdout") else job.paths.stderr
            recorded[task.name] = Submission(job.job_id, task.job.fingerprint, str(log), scripts)
        Submissions(recorded, launcher.settings).write(sweep.path)
    array: str = jobs[0].job_id.partition("_")[0]
    _say(f"Submitting {_count(tasks)}: SLURM job {array}.")
    return array


def _wait_for(sweep: Sweep, tasks: list[Task]) -> None:
    """Until each task has finished, failed or left the queue."""
    submitted, pause, warned = Submissions.read(sweep.path), 0.5, False
    left, asked = tasks, time.monotonic()
    with progress(sweep) as update:
        while left:
            time.sleep(max(pause / 10, 0.2))
            if time.monotonic() > asked + pause or sweep.cancellation.exists():
                try:
                    places = submitted.places()
                    left = [task for task in left if task.name in places]
                except QueueUnreadable as error:
                    if not warned:
                        _say(f"\n{error}. Waiting for it to answer.")
                    warned = True
                asked, pause = time.monotonic(), min(pause * 1.1, LONGEST_PAUSE)
            left = [task for task in left if sweep.is_pending(task)]
            update()
        if any(map(sweep.is_pending, tasks)) and not sweep.is_stopped():
            time.sleep(FILE_SYSTEM_LAG)
            update()


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Put off Ctrl-C, for this process and sbatch, so that no job is left without a record."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    handler = signal.signal(signal.SIGINT, lambda number, _: caught.append(number))
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        signal.signal(signal.SIGINT, handler)
    if caught:
        signal.raise_signal(signal.SIGINT)


def _count(tasks: list[Task]) -> str:
    return f"{len(tasks):,} task{'s' * (len(tasks) != 1)}"


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
