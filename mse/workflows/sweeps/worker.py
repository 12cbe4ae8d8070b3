"""Run a sweep's tasks. As a program, this is one worker on one machine."""

import contextlib
import gc
import os
import sys
import traceback
from pathlib import Path

from mse.results import staging
from mse.workflows.sweeps.record import Sweep, Task


def run_task(sweep: Sweep, task: Task, wait: bool) -> None:
    """A failure is saved and not raised, so that the other tasks go on.

    Without `wait`, a task that another process holds is left to it.
    """
    patience = staging.FOREVER if wait else 0
    with contextlib.suppress(staging.Busy), staging.locked(sweep.lock(task), patience):
        error, started = sweep.log(task, "error"), sweep.log(task, "started")
        workspace = staging.workspace(sweep.path / task.job.folder, task.job.fingerprint)
        parts = [staging.part_marker(workspace, one, sweep.parts) for one in range(sweep.parts)]
        # If every part is marked and yet there are no results, the gathering was cut short.
        waits_for_others = parts[task.part].exists() and not all(x.exists() for x in parts)
        if sweep.has_results(task.job) or waits_for_others or error.exists():
            return
        if sweep.fail_fast and sweep.has_failure():
            return
        started.write_text(str(os.getpid()))
        try:
            with (
                sweep.log(task, "log").open("a", encoding="utf-8", buffering=1) as log,
                contextlib.redirect_stderr(log),
                contextlib.chdir(sweep.working_folder),
            ):
                _run(sweep, task)
        except Exception:
            error.write_text(traceback.format_exc(), encoding="utf-8")
        started.unlink()


def _run(sweep: Sweep, task: Task) -> None:
    from mse.study.runner import run_part, run_study

    job = task.job
    values = job.config | {"output": str(sweep.path / job.folder)}
    if sweep.parts == 1:
        run_study(values, job.overrides, wait=True, launched=job.fingerprint)
    else:
        run_part(values, job.overrides, task.part, sweep.parts, job.fingerprint)


def main(folder: str, cores: str) -> None:
    # Before JAX starts, which counts the cores that it may use.
    if cores:
        os.sched_setaffinity(0, map(int, cores.split(",")))
    gc.set_threshold(200_000)  # as the command does
    sweep = Sweep.read(Path(folder))
    # The second pass takes up any task whose holder died, such as a worker of an earlier launch.
    for wait in (False, True):
        for task in sweep.tasks():
            if not sweep.has_results(task.job):
                run_task(sweep, task, wait)


if __name__ == "__main__":
    with contextlib.suppress(KeyboardInterrupt):
        main(*sys.argv[1:])
