"""`mse status`: what is done, running, failed or missing."""

from collections import Counter
from pathlib import Path

from mse.errors import InputError
from mse.results import staging
from mse.results.finished import damage
from mse.study.recording.checkpoints import Checkpoints
from mse.workflows.sweeps.record import Sweep

STATES = ("done", "running", "failed", "missing")


def status(path: Path) -> str:
    if not (path / "sweep.json").exists():
        return _study_status(path)
    sweep = Sweep.read(path)
    states = [sweep.state(job) for job in sweep.jobs]
    lines = [
        f"{state:<8} {job.folder}" + (f": {detail}" if detail else "")
        for job, (state, detail) in zip(sweep.jobs, states, strict=True)
    ]
    counts = Counter(state for state, _ in states)
    return "\n".join([*lines, ", ".join(f"{counts[state]} {state}" for state in STATES)])


def _study_status(path: Path) -> str:
    name = path.resolve().name
    siblings = path.resolve().parent.glob(".*.partial")
    unfinished = [one for one in siblings if one.name.rsplit(".", 2)[0] == f".{name}"]
    saved = max((Checkpoints(x).count() for x in unfinished), default=0)
    if staging.is_locked(staging.lock_file(path)):
        return f"running  {path}: {saved:,} futures saved"
    if (path / "run.json").exists():
        problem = damage(path)
        return f"failed   {path}: {problem}" if problem else f"done     {path}"
    if unfinished:
        return f"missing  {path}: stopped with {saved:,} futures saved. Rerun the same command."
    raise InputError(f"{path} is not a sweep, a results folder or an unfinished study.")
