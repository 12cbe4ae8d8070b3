"""A sweep's folder: its list of jobs, and the state of each. Nothing here needs JAX."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

from mse.errors import InputError
from mse.results import staging
from mse.results.finished import damage
from mse.study.recording.checkpoints import Checkpoints
from mse.validation import Config

FORMAT_VERSION = 1


@dataclass(frozen=True)
class SweepJob:
    """One study, with its config as composed at launch."""

    folder: str
    overrides: list[str]
    varied: list[str]  # the overrides that tell it from the other jobs
    fingerprint: str
    futures: int
    config: Config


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

    @staticmethod
    def read(path: Path) -> "Sweep":
        try:
            record = json.loads((path / "sweep.json").read_bytes())
            if record["format_version"] != FORMAT_VERSION:
                raise ValueError(f"it has format_version {record['format_version']}")
            jobs = [SweepJob(**job) for job in record["jobs"]]
            if any(job.folder != Path(job.folder).name for job in jobs):
                raise ValueError("a job's folder lies outside the sweep")
            return Sweep(path, jobs, record["parts"], record["fail_fast"], record["working_folder"])
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(f"Cannot read {path / 'sweep.json'}: {error}.") from None

    def text(self) -> bytes:
        record = {"format_version": FORMAT_VERSION} | asdict(self)
        del record["path"]
        return json.dumps(record, ensure_ascii=False).encode()

    def tasks(self, job: SweepJob | None = None) -> list[Task]:
        return [
            Task(one, part, one.folder + (f".part-{part + 1}" if self.parts > 1 else ""))
            for one in ([job] if job else self.jobs)
            for part in range(self.parts)
        ]

    def log(self, task: Task, kind: str) -> Path:
        """`kind` is log, error (a traceback), or started (the task is under way, or died)."""
        return self.path / "logs" / f"{task.name}.{kind}"

    def lock(self, task: Task) -> Path:
        return staging.lock_file(self.path / task.name, "task")

    def has_results(self, job: SweepJob) -> bool:
        return (self.path / job.folder / "run.json").exists()

    def has_failure(self) -> bool:
        return any((self.path / "logs").glob("*.error"))

    def state(self, job: SweepJob) -> tuple[str, str]:
        """Done, running, failed or missing, and what more there is to say."""
        if self.has_results(job):
            problem = damage(self.path / job.folder)
            return ("failed", problem) if problem else ("done", "")
        workspace = staging.workspace(self.path / job.folder, job.fingerprint)
        saved = Checkpoints(workspace).count() / job.futures
        progress = f"{min(saved, 1):.0%} saved" if saved else ""
        if any(staging.is_locked(self.lock(task)) for task in self.tasks(job)):
            return "running", progress
        for task in self.tasks(job):
            if (error := self.log(task, "error")).exists():
                last_line = error.read_text(encoding="utf-8").strip().rpartition("\n")[2]
                return "failed", f"{last_line} (see {error})"
        if any(self.log(task, "started").exists() for task in self.tasks(job)):
            return "missing", ", ".join(filter(None, ["stopped before it finished", progress]))
        return "missing", progress
