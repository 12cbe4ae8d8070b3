"""Run a sweep's tasks. As a program, this is one worker on one machine."""

import contextlib
import gc
import json
import os
import sys
import traceback
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from mse.results import staging
from mse.workflows.sweeps.record import Sweep, Task

if TYPE_CHECKING:
    from submitit.helpers import DelayedSubmission

# A job that finds its task in other hands gives its GPU back after this many seconds.
LAUNCHED_PATIENCE = 10.0


@dataclass(frozen=True)
class LaunchedTask:
    """What a launcher pickles. The configs, as composed at launch, are in the folder."""

    folder: str

    def __call__(self, name: str) -> None:
        sweep = Sweep.read(Path(self.folder))
        for task in sweep.tasks():
            if task.name == name:
                os.environ.update(task.job.environment)
                run_task(sweep, task, LAUNCHED_PATIENCE)

    def checkpoint(self, name: str) -> "DelayedSubmission":
        """What submitit requeues when the time is up. The task has saved its own work."""
        from submitit.helpers import DelayedSubmission

        return DelayedSubmission(self, name)


def run_task(sweep: Sweep, task: Task, patience: float) -> None:
    """A failure is saved and not raised, so that the other tasks go on.

    A task that another process holds for longer than `patience` is left to it.
    """
    with contextlib.suppress(staging.Busy), staging.locked(sweep.lock(task), patience):
        if not sweep.is_pending(task) or sweep.is_stopped():
            return
        started = sweep.log(task, "started")
        started.write_text(str(os.getpid()))
        try:
            with (
                sweep.log(task, "log").open("a", encoding="utf-8", buffering=1) as log,
                contextlib.redirect_stderr(log),
                contextlib.chdir(sweep.working_folder),
            ):
                from mse.workflows.sweeps.jobs import run_job

                run_job(sweep, task)
        except Exception:
            sweep.log(task, "error").write_text(traceback.format_exc(), encoding="utf-8")
        started.unlink()


def worker_command(folder: Path, cores: list[int], turn: int = 0) -> list[str]:
    return [sys.executable, "-P", "-m", __spec__.name, str(folder), json.dumps(cores), str(turn)]


def main(folder: str, cores: str, turn: str) -> None:
    # Before JAX starts, which counts the cores that it may use.
    if chosen := json.loads(cores):
        os.sched_setaffinity(0, chosen)
    gc.set_threshold(200_000)  # as the command does
    sweep, environment = Sweep.read(Path(folder)), dict(os.environ)
    shared = sweep.shared_environment()
    # The second pass takes up any task whose holder died, such as a worker of an earlier launch.
    turns = [(task, patience) for patience in (0, staging.FOREVER) for task in sweep.tasks()]
    for place, (task, patience) in list(enumerate(turns))[int(turn) :]:
        if not sweep.is_pending(task):
            continue
        own = {name: x for name, x in task.job.environment.items() if name not in shared}
        if not own.items() <= environment.items():
            # JAX reads its variables once, so this job needs a new start.
            os.execve(sys.executable, worker_command(sweep.path, chosen, place), environment | own)
        run_task(sweep, task, patience)


if __name__ == "__main__":
    with contextlib.suppress(KeyboardInterrupt):
        main(*sys.argv[1:])
