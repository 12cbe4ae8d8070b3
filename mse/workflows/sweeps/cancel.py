"""`mse cancel`: stop a sweep, on a cluster or on this machine."""

import time
from pathlib import Path

from mse.errors import InputError, Unfinished
from mse.results import staging
from mse.workflows.sweeps.queue import PATIENCE, Submissions, ask
from mse.workflows.sweeps.record import Sweep

IDS_AT_ONCE = 1000


def cancel(path: Path) -> str:
    """End the tasks of the sweep at `path`, and no others. What they have saved is kept.

    Returns:
        What to tell the user, once the tasks have ended.
    """
    if not (path / "sweep.json").exists():
        raise InputError(f"{path} is not a sweep. To stop a single study, press Ctrl-C.")
    sweep = Sweep.read(path)
    pending = [task for task in sweep.tasks() if sweep.is_pending(task)]
    if not pending:
        return f"No task of {path} is left to run. Nothing was cancelled."
    # Tells a waiting command to submit no more, and to end its own workers.
    sweep.cancellation.touch()
    ended: set[str] = set()
    signalled: set[str] = set()
    deadline = time.monotonic() + PATIENCE
    while True:
        places = Submissions.read(path).places()
        ids = sorted({place.id for place in places.values()} - signalled)
        for first in range(0, len(ids), IDS_AT_ONCE):
            ask("scancel", "--quiet", *ids[first : first + IDS_AT_ONCE])
        signalled.update(ids)
        held = {task.name for task in pending if staging.is_locked(sweep.lock(task))}
        ended |= held | (places.keys() & {task.name for task in pending})
        if not (places or held):
            break
        if time.monotonic() > deadline:
            raise Unfinished(f"Some tasks have yet to end. Follow them with mse status {path}.")
        time.sleep(0.5)
    if not ended:
        return f"No task of {path} was running or queued."
    return (
        f"Cancelled {len(ended):,} task{'s' * (len(ended) > 1)}. What was saved is kept, and the "
        "sweep's command goes on from there."
    )
