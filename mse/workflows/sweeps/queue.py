"""The SLURM jobs that a sweep has submitted, and where they stand in the queue."""

import json
import os
import shutil
import subprocess
import time
from dataclasses import asdict, dataclass, field
from pathlib import Path

from mse.errors import InputError, Unfinished
from mse.results import staging
from mse.validation import Config

FORMAT_VERSION = 1
PATIENCE = 120.0  # seconds for SLURM to answer, or to clear away a job that has ended


class QueueUnreadable(Unfinished):
    pass


@dataclass(frozen=True)
class Submission:
    id: str
    fingerprint: str  # of the task's job
    log: str  # where SLURM writes its errors
    scripts: str  # the folder of its sbatch script, since SLURM's ids are used again in time


@dataclass(frozen=True)
class Place:
    id: str
    state: str  # SLURM's word for it
    reason: str


@dataclass(frozen=True)
class Submissions:
    """The latest submission of each task, by the task's name."""

    tasks: dict[str, Submission] = field(default_factory=dict)
    settings: Config = field(default_factory=dict)  # the launcher's
    user: int = field(default_factory=os.getuid if hasattr(os, "getuid") else int)

    @staticmethod
    def read(sweep: Path) -> "Submissions":
        file = _file(sweep)
        try:
            record = json.loads(file.read_bytes())
            if record["format_version"] != FORMAT_VERSION:
                raise ValueError(f"it has format_version {record['format_version']}")
            tasks = {name: Submission(**one) for name, one in record["tasks"].items()}
            return Submissions(tasks, record["settings"], int(record["user"]))
        except FileNotFoundError:
            return Submissions()
        except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
            raise InputError(
                f"Cannot read {file}: {error}. See that squeue shows none of this sweep's jobs, "
                "and delete the file."
            ) from None

    def write(self, sweep: Path) -> None:
        with staging.replacing(_file(sweep)) as file:
            file.write(json.dumps({"format_version": FORMAT_VERSION} | asdict(self)).encode())

    def places(self) -> dict[str, Place]:
        """The tasks that are in the queue. Submitit asks sacct, which not every cluster has."""
        if not self.tasks:
            return {}
        options = f"--user={self.user}", "--all", "--array", "--noheader", "--format=%i|%T|%r|%o"
        rows = [line.split("|", 3) for line in ask("squeue", *options).splitlines()]
        queued = {row[0]: row for row in rows if len(row) == 4}
        return {
            name: Place(*queued[one.id][:3])
            for name, one in self.tasks.items()
            if one.id in queued and queued[one.id][3].startswith(one.scripts)
        }

    def settled_places(self, names: set[str]) -> dict[str, Place]:
        """Of these tasks. One that is completing may be leaving the queue, or being requeued."""
        deadline = time.monotonic() + PATIENCE
        while names:
            places = {name: x for name, x in self.places().items() if name in names}
            if all(x.state != "COMPLETING" for x in places.values()) or time.monotonic() > deadline:
                return places
            time.sleep(1)
        return {}


def has_slurm() -> bool:
    return shutil.which("squeue") is not None


def ask(program: str, *options: str) -> str:
    """What one of SLURM's commands prints."""
    # A user's defaults for these commands could hide jobs from them.
    environment = {k: x for k, x in os.environ.items() if not k.startswith(("SQUEUE_", "SCANCEL_"))}
    try:
        done = subprocess.run(
            [program, *options], capture_output=True, env=environment, timeout=PATIENCE
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise QueueUnreadable(f"SLURM's {program} cannot be run: {error}") from None
    if done.returncode:
        problem = os.fsdecode(done.stderr).strip().rpartition("\n")[2]
        raise QueueUnreadable(f"SLURM's {program} failed: {problem}")
    return os.fsdecode(done.stdout)


def _file(sweep: Path) -> Path:
    return sweep / "logs" / "slurm.json"
