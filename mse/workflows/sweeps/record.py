"""A sweep's folder: its list of jobs, and how far each has come. Nothing here needs JAX."""

import json
import re
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Literal

from mse.errors import InputError
from mse.results import staging
from mse.validation import Config

FORMAT_VERSION = 1
Command = Literal["run", "tune", "fit"]
# The file that a finished job of each command has.
RECORDS = {"run": "run.json", "tune": "tuned.json", "fit": "fit.json"}


@dataclass(frozen=True)
class SweepJob:
    """One study, tuning or fit, with its config as composed at launch."""

    folder: str  # within the sweep's
    overrides: list[str]
    varied: list[str]  # the overrides that tell it from the other jobs
    fingerprint: str
    futures: int
    config: Config
    environment: dict[str, str] = field(default_factory=dict)

    @property
    def label(self) -> str:
        return " ".join(self.varied) or self.folder

    @property
    def name(self) -> str:
        """For the files of its logs."""
        if re.fullmatch(r"[\w.-]+", self.folder, re.ASCII):
            return self.folder
        return f"{staging.slug(self.folder)}_{self.fingerprint[:8]}"


@dataclass(frozen=True)
class Task:
    """What one process takes on: a job, or a part of a split one."""

    job: SweepJob
    part: int
    name: str


@dataclass(frozen=True)
class Sweep:
    path: Path
    jobs: list[SweepJob]
    parts: int
    fail_fast: bool
    working_folder: str  # relative paths in the configs start here
    command: Command = "run"

    @staticmethod
    def read(path: Path) -> "Sweep":
        try:
            record = json.loads((path / "sweep.json").read_bytes())
            if record["format_version"] != FORMAT_VERSION:
                raise ValueError(f"it has format_version {record['format_version']}")
            jobs = [SweepJob(**job) for job in record["jobs"]]
            if not all(is_within(job.folder) for job in jobs):
                raise ValueError("a job's folder lies outside the sweep")
            if (command := record.get("command", "run")) not in RECORDS:
                raise ValueError(f"it is of the command {command}")
            settings = record["parts"], record["fail_fast"], record["working_folder"]
            return Sweep(path, jobs, *settings, command)
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(f"Cannot read {path / 'sweep.json'}: {error}.") from None

    def text(self) -> bytes:
        record = {"format_version": FORMAT_VERSION} | asdict(self)
        del record["path"]
        return json.dumps(record, ensure_ascii=False).encode()

    def tasks(self, job: SweepJob | None = None) -> list[Task]:
        return [
            Task(one, part, one.name + (f".part-{part + 1}" if self.parts > 1 else ""))
            for one in ([job] if job else self.jobs)
            for part in range(self.parts)
        ]

    def log(self, task: Task, kind: str) -> Path:
        """`kind` is log, error (a traceback), device, or started (under way, or dead)."""
        return self.path / "logs" / f"{task.name}.{kind}"

    def lock(self, task: Task) -> Path:
        return staging.lock_file(self.path / task.name, "task")

    def workspace(self, job: SweepJob) -> Path:
        return staging.workspace(self.path / job.folder, job.fingerprint)

    @property
    def cancellation(self) -> Path:
        """There from `mse cancel` until the next launch."""
        return self.path / "logs" / "cancelled"

    def has_results(self, job: SweepJob) -> bool:
        return (self.path / job.folder / RECORDS[self.command]).exists()

    def has_failure(self) -> bool:
        return any((self.path / "logs").glob("*.error"))

    def is_stopped(self) -> bool:
        """Whether no further task may start."""
        return self.cancellation.exists() or (self.fail_fast and self.has_failure())

    def is_pending(self, task: Task) -> bool:
        """Whether the task has neither done its work nor failed."""
        if self.has_results(task.job) or self.log(task, "error").exists():
            return False
        workspace = self.workspace(task.job)
        if not staging.part_marker(workspace, task.part, self.parts).exists():
            return True
        # If every part is marked and yet there are no results, the gathering is unfinished.
        return all(
            staging.part_marker(workspace, x, self.parts).exists() for x in range(self.parts)
        )

    def shared_environment(self) -> dict[str, str]:
        """The variables that every job sets alike."""
        first = self.jobs[0].environment.items()
        return {k: x for k, x in first if all(job.environment.get(k) == x for job in self.jobs)}


def is_within(folder: str) -> bool:
    path = Path(folder)
    return bool(path.parts) and not path.is_absolute() and ".." not in path.parts
