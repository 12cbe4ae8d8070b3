"""`mse run -m`: plan a sweep, run what is unfinished, and report on the whole."""

import re
import shutil
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from pathlib import Path

from mse.errors import InputError
from mse.results import staging
from mse.results.output import Kind, guard
from mse.study.memory import available, readable, requested
from mse.study.size import check_room
from mse.workflows.sweeps.ending import conclude
from mse.workflows.sweeps.launcher import Launcher
from mse.workflows.sweeps.local import local_device, run_locally
from mse.workflows.sweeps.plan import COMBINED, COMBINED_TABLES, Plan, plan_sweep
from mse.workflows.sweeps.queue import Submissions, has_slurm
from mse.workflows.sweeps.record import Command, Sweep, SweepJob
from mse.workflows.sweeps.status import job_states

SWEEP = Kind("a sweep", lambda path: (path / "sweep.json").exists(), "exists and is not a sweep")


@dataclass(frozen=True)
class Outcome:
    text: str
    complete: bool  # whether all that was asked for was done
    path: Path


def run_sweep(
    words: list[str],
    *,
    command: Command = "run",
    workers: int | None = None,
    parts: int = 1,
    fail_fast: bool = False,
    dry_run: bool = False,
    wait: bool = True,
    is_asked_for: bool = True,
) -> Outcome:
    """Run the jobs that `words` make of a command. The same call resumes them.

    Args:
        words: Changes to the default config, as on the command line.
        command: `run`, `tune` or `fit`.
        workers: The jobs to run at once on this machine.
        parts: The tasks among which each study's replicates are shared.
        fail_fast: Whether to start no task after a failure.
        dry_run: Whether only to list the jobs.
        wait: False returns as soon as the tasks are in SLURM's queue.
        is_asked_for: False is for the dry run of a command without `-m`, which may be one study.
    """
    plan = plan_sweep(words, command, is_asked_for)
    _check_flags(plan, command, workers, parts, wait)
    jobs = [replace(job, config=job.config | {"device": _device(job, plan)}) for job in plan.jobs]
    sweep = Sweep(plan.output.resolve(), jobs, parts, fail_fast, str(Path.cwd()), command)
    if dry_run:
        return Outcome(_listing(sweep, plan), True, plan.output)

    guard(plan.output, SWEEP, overwrite=True)  # it is resumed, and what is outdated is set aside
    launcher = plan.launcher
    if launcher is None:
        jobs = [replace(job, config=job.config | {"device": local_device(job)}) for job in jobs]
        sweep = replace(sweep, jobs=jobs)
    else:
        launcher = _ready(launcher, sweep)
    with staging.locked(staging.lock_file(sweep.path), staging.BRIEFLY):
        queued = _queued_tasks(sweep, launcher)
        outdated = _outdated(sweep, plan.overwrite and not queued)
        pairs = zip(jobs, plan.sizes, strict=True)
        if sizes := [
            x for job, x in pairs if x and (job in outdated or not sweep.has_results(job))
        ]:
            # Tasks that are submitted have the memory that they ask for, whatever this machine has.
            room = (
                partial(requested, launcher.settings)
                if launcher and launcher.is_slurm
                else available
            )
            check_room(sizes, sweep.path, memory=room)
        _open(sweep, outdated)
        if launcher is None:
            run_locally(sweep, workers, plan.batch)
        elif launcher.is_slurm:
            from mse.workflows.sweeps.slurm import how_to_follow, run_on_slurm

            run_on_slurm(sweep, launcher, queued, plan.batch, wait)
            if not wait and any(map(sweep.is_pending, sweep.tasks())):
                text = f"The jobs are with SLURM, for device {_devices(sweep)}. "
                return Outcome(text + how_to_follow(plan.output), True, plan.output)
        else:
            from mse.workflows.sweeps.plugins import run_with_plugin

            run_with_plugin(sweep, launcher, plan.batch)
        return Outcome(*conclude(sweep, plan.output, plan.report), plan.output)


def _check_flags(plan: Plan, command: Command, workers: int | None, parts: int, wait: bool) -> None:
    launcher = plan.launcher
    if launcher and workers:
        raise InputError("--workers is for this machine. A launcher places its own jobs.")
    if not wait and not (launcher and launcher.is_slurm):
        raise InputError("Jobs can be left running only with SLURM. Add hydra/launcher=slurm_gpu.")
    if parts > 1 and command != "run":
        raise InputError(
            f"--split shares out a study's replicates, so mse {command} has no use for it."
        )
    if launcher and launcher.gpus and command == "fit":
        raise InputError(
            "A fit runs on the CPU, and would leave its GPU idle. Add "
            "hydra.launcher.gpus_per_node=null, and name a partition of CPUs."
        )


def _device(job: SweepJob, plan: Plan) -> str:
    """A job that is given a GPU must fail rather than run on the CPU unnoticed."""
    device = str(job.config["device"])
    return "gpu" if device == "auto" and plan.launcher and plan.launcher.gpus else device


def _ready(launcher: Launcher, sweep: Sweep) -> Launcher:
    # SLURM and submitit read % in a path as a pattern, and sbatch reads its options line by line.
    logs = re.sub("%[jAat]", "", launcher.settings.get("submitit_folder", ""))
    for folder in (str(sweep.path), logs):
        if re.search(r"[%\\'\"\n\r]|\$\{", folder):
            raise InputError(
                f"A launcher cannot write its logs under {folder}. Choose an output without "
                "quotes, backslashes, % or ${ in its path."
            )
    if not launcher.is_slurm:
        return launcher
    from mse.workflows.sweeps.slurm import check_slurm

    check_slurm()
    return launcher.exporting(sweep.shared_environment())


def _queued_tasks(sweep: Sweep, launcher: Launcher | None) -> set[str]:
    """The tasks that an earlier launch left with SLURM. They must be this launch's too."""
    submitted = Submissions.read(sweep.path)
    if not (submitted.tasks and has_slurm()):
        return set()
    earlier = Sweep.read(sweep.path)
    places = submitted.settled_places({x.name for x in earlier.tasks() if earlier.is_pending(x)})
    wanted = {task.name: task.job.fingerprint for task in sweep.tasks()}
    settings, before = launcher.settings if launcher else {}, submitted.settings
    if not places:
        return set()
    if any(wanted.get(name) != submitted.tasks[name].fingerprint for name in places):
        difference = "that this command does not have, or of another version of the code"
    elif launcher is None or not launcher.is_slurm:
        difference = "and this command would run them here"
    elif changed := sorted(x for x in {*settings, *before} if settings.get(x) != before.get(x)):
        difference = f"with another hydra.launcher.{changed[0]}"
    else:
        return set(places)
    raise InputError(
        f"SLURM still has jobs of {sweep.path} ({min(x.id for x in places.values())} among them), "
        f"{difference}. Wait for them, or stop them with `mse cancel`, or choose another output."
    )


def _outdated(sweep: Sweep, overwrite: bool) -> list[SweepJob]:
    """The jobs whose folders hold results that are not to be kept as theirs."""
    if not (sweep.path / "sweep.json").exists():
        return []
    earlier = Sweep.read(sweep.path)
    if earlier.command != sweep.command:
        raise InputError(
            f"{sweep.path} is a sweep of mse {earlier.command}. Choose another output."
        )
    known = {job.folder: job.fingerprint for job in earlier.jobs}

    def is_current(job: SweepJob) -> bool:
        # A folder that hydra.sweep.subdir names may have been another job's.
        is_named_for_it = job.folder.endswith(f"_{job.fingerprint[:8]}")
        return is_named_for_it or known.get(job.folder) == job.fingerprint

    return [x for x in sweep.jobs if sweep.has_results(x) and (overwrite or not is_current(x))]


def _open(sweep: Sweep, outdated: list[SweepJob]) -> None:
    record, names = sweep.path / "sweep.json", [job.folder for job in outdated]
    earlier = sweep.path / "earlier" / f"{datetime.now():%Y%m%d-%H%M%S-%f}"
    sweep.path.mkdir(parents=True, exist_ok=True)
    if record.exists():
        before = {job.fingerprint for job in Sweep.read(sweep.path).jobs}
        if outdated or before != {job.fingerprint for job in sweep.jobs}:
            names += [x for x in (*COMBINED, *COMBINED_TABLES) if (sweep.path / x).exists()]
    for name in names:
        (earlier / name).parent.mkdir(parents=True, exist_ok=True)
        (sweep.path / name).rename(earlier / name)
    if names:
        shutil.copy2(record, earlier)
    # Beside the folder first: a sweep's folder must never hold anything without its record.
    with staging.replacing(staging.lock_file(sweep.path, "json")) as file:
        file.write(sweep.text())
    shutil.move(staging.lock_file(sweep.path, "json"), record)
    (sweep.path / "logs").mkdir(exist_ok=True)
    for mark in (*(sweep.path / "logs").glob("*.error"), sweep.cancellation):
        mark.unlink(missing_ok=True)


def _devices(sweep: Sweep) -> str:
    return ", ".join(sorted({job.config["device"] for job in sweep.jobs}))


def _listing(sweep: Sweep, plan: Plan) -> str:
    outdated = _outdated(sweep, plan.overwrite)
    states = job_states(sweep, None if has_slurm() else {})
    lines = []
    for job, state, size in zip(sweep.jobs, states, plan.sizes, strict=True):
        columns = [f"{'missing' if job in outdated else state.state:<8}"]
        if size:
            columns.append(f"{size.futures:>11,} futures {size.replicate_years:>14,} years")
            columns.append(f"{readable(size.disk_bytes):>10}")
        lines.append(f"{' '.join(columns)}  {job.label}")
    total = f"{len(sweep.jobs):,} jobs in {len(sweep.tasks()):,} tasks, device {_devices(sweep)}"
    if sizes := [size for size in plan.sizes if size]:
        years, disk = sum(x.replicate_years for x in sizes), sum(x.disk_bytes for x in sizes)
        each = " a trial," * (sweep.command == "tune")
        total += f": {years:,} simulated years{each} and up to {readable(disk)}"
    return "\n".join([*lines, f"{total} in {plan.output}. Nothing was run."])
