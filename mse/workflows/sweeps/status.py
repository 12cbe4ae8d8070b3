"""`mse status`: what is done, running, queued, failed or missing."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from mse.errors import InputError
from mse.results import staging
from mse.results.finished import damage, recorded_device
from mse.study.recording.checkpoints import Checkpoints
from mse.workflows.sweeps.queue import Place, QueueUnreadable, Submissions
from mse.workflows.sweeps.record import Sweep, SweepJob

STATES = ("done", "running", "queued", "failed", "missing")


@dataclass(frozen=True)
class JobState:
    label: str
    folder: str
    state: str  # one of STATES
    device: str  # what it runs or ran on, or else what it asks for
    detail: str = ""


def status(path: Path) -> tuple[list[JobState], str]:
    """The state of a sweep's jobs, or of a single study, and the same in words."""
    if not (path / "sweep.json").exists():
        x = _study_state(path)
        ending = f": {x.detail}" if x.detail else f", on {x.device}"
        return [x], f"{x.state:<8} {path}{ending}"
    sweep, notes = Sweep.read(path), []
    try:
        states = job_states(sweep)
    except QueueUnreadable as error:
        states = job_states(sweep, {})
        notes.append(f"A job that shows as missing may be queued. {error}")
    width = max(len(x.device) for x in states)
    lines = [
        f"{x.state:<8} {x.device:<{width}}  {x.label}"
        + f" ({x.folder})" * (x.folder != x.label)
        + f": {x.detail}" * bool(x.detail)
        for x in states
    ]
    counts = Counter(x.state for x in states)
    totals = [f"{counts[x]} {x}" for x in STATES if counts[x] or x != "queued"]
    return states, "\n".join([*lines, *notes, ", ".join(totals)])


def job_states(sweep: Sweep, places: Mapping[str, Place] | None = None) -> list[JobState]:
    """The state of each job. SLURM is asked for its `places` if they are needed and not given."""
    submitted = Submissions.read(sweep.path)
    if places is None:
        places = submitted.places() if any(map(sweep.is_pending, sweep.tasks())) else {}
    states = []
    for job in sweep.jobs:
        state, detail = _state(sweep, job, submitted, places)
        states.append(JobState(job.label, job.folder, state, _device(sweep, job, state), detail))
    return states


def _state(
    sweep: Sweep, job: SweepJob, submitted: Submissions, places: Mapping[str, Place]
) -> tuple[str, str]:
    if sweep.has_results(job):
        problem = damage(
            sweep.path / job.folder, "fit.json" if sweep.command == "fit" else "run.json"
        )
        return ("failed", problem) if problem else ("done", "")
    saved = Checkpoints(sweep.workspace(job)).count() / max(job.futures, 1)
    progress = f"{min(saved, 1):.0%} saved" if saved else ""
    tasks = sweep.tasks(job)
    pending = [task for task in tasks if sweep.is_pending(task)]
    queued = [places[task.name] for task in pending if task.name in places]
    ids = f"SLURM job {', '.join(x.id for x in queued)}" if queued else ""
    is_held = any(staging.is_locked(sweep.lock(task)) for task in tasks)
    if is_held or any(x.state == "RUNNING" for x in queued):
        return "running", _listed(ids, progress)
    if queued:
        return "queued", _listed(ids + f" ({queued[0].reason})" * _is_reason(queued[0]), progress)
    for task in tasks:
        if (error := sweep.log(task, "error")).exists():
            last_line = error.read_text(encoding="utf-8").strip().rpartition("\n")[2]
            return "failed", f"{last_line} (see {error})"
    if sweep.cancellation.exists():
        return "missing", _listed("cancelled", progress)
    for task in pending:
        one = submitted.tasks.get(task.name)
        if one and one.fingerprint == job.fingerprint and not sweep.is_stopped():
            log = f" (see {one.log})" * Path(one.log).exists()
            return "missing", _listed(f"SLURM job {one.id} is no longer queued{log}", progress)
    if any(sweep.log(task, "started").exists() for task in tasks):
        return "missing", _listed("stopped before it finished", progress)
    return "missing", progress


def _device(sweep: Sweep, job: SweepJob, state: str) -> str:
    if state == "done" and sweep.command != "fit":
        return recorded_device(sweep.path / job.folder)
    files = [sweep.log(task, "device") for task in sweep.tasks(job)] if state == "running" else []
    found = [file.read_text(encoding="utf-8") for file in files if file.exists()]
    return next(filter(None, found), str(job.config["device"]))


def _is_reason(place: Place) -> bool:
    return place.reason not in ("", "None")


def _listed(*details: str) -> str:
    return ", ".join(filter(None, details))


def _study_state(path: Path) -> JobState:
    found = partial(JobState, path.name, ".")
    unfinished = staging.workspaces(path)
    saved = max((Checkpoints(x).count() for x in unfinished), default=0)
    if staging.is_locked(staging.lock_file(path)):
        return found("running", "", f"{saved:,} futures saved")
    if (path / "run.json").exists():
        if problem := damage(path):
            return found("failed", "", problem)
        return found("done", recorded_device(path))
    if unfinished:
        return found(
            "missing", "", f"stopped with {saved:,} futures saved. Rerun the same command."
        )
    raise InputError(f"{path} is not a sweep, a results folder or an unfinished study.")
