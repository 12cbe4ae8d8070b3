"""`mse run -m`: plan a sweep, run what is unfinished, and report on the whole."""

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
from mse.workflows.sweeps import cluster
from mse.workflows.sweeps.local import run_locally
from mse.workflows.sweeps.plan import Plan, plan_sweep
from mse.workflows.sweeps.record import Sweep

# Made from all the jobs together, and so out of date when the list of jobs changes.
COMBINED = ("metrics.csv", "report.html", "report.json", "figures", "tables")
SWEEP = Kind("a sweep", lambda path: (path / "sweep.json").exists(), "exists and is not a sweep")


@dataclass(frozen=True)
class Outcome:
    text: str
    complete: bool


def run_sweep(
    words: list[str], *, workers: int | None, parts: int, fail_fast: bool, dry_run: bool
) -> Outcome:
    plan = plan_sweep(words)
    launcher = cluster.launcher_config(plan.launcher, plan.config_dir)
    jobs = plan.jobs
    if launcher is not None and workers:
        raise InputError("--workers is for this machine. A launcher places its own jobs.")
    if launcher is not None and cluster.asks_for_gpus(launcher):
        # A job that was given a GPU must fail rather than run on the CPU unnoticed.
        on_gpu = {"device": "gpu"}
        jobs = [
            replace(x, config=x.config | on_gpu) if x.config["device"] == "auto" else x
            for x in jobs
        ]
    sweep = Sweep(plan.output.resolve(), jobs, parts, fail_fast, str(Path.cwd()))
    if dry_run:
        return Outcome(_listing(sweep, plan), True)

    guard(plan.output, SWEEP, overwrite=True)  # it is resumed, and what is outdated is set aside
    if launcher is not None:
        cluster.check_launchable(launcher, sweep.path)
    sizes = [x for job, x in zip(jobs, plan.sizes, strict=True) if not sweep.has_results(job)]
    if sizes:
        # Tasks that are submitted have the memory that they ask for, whatever this machine has.
        room = available if launcher is None else partial(requested, launcher.hydra.launcher)
        check_room(sizes, sweep.path, memory=room)
    with staging.locked(staging.lock_file(sweep.path), staging.BRIEFLY):
        _open(sweep, plan.overwrite)
        if launcher is None:
            run_locally(sweep, workers)
        else:
            cluster.launch(sweep, launcher)
        return _close(sweep, plan)


def _open(sweep: Sweep, overwrite: bool) -> None:
    record, earlier = (
        sweep.path / "sweep.json",
        sweep.path / "earlier" / f"{datetime.now():%Y%m%d-%H%M%S-%f}",
    )
    sweep.path.mkdir(parents=True, exist_ok=True)
    outdated = [job.folder for job in sweep.jobs if overwrite and sweep.has_results(job)]
    if record.exists():
        before = [job.fingerprint for job in Sweep.read(sweep.path).jobs]
        if outdated or before != [job.fingerprint for job in sweep.jobs]:
            outdated += [name for name in COMBINED if (sweep.path / name).exists()]
    if outdated:
        earlier.mkdir(parents=True)
        shutil.copy2(record, earlier)
        for name in outdated:
            (sweep.path / name).rename(earlier / name)
    # Beside the folder first: a sweep's folder must never hold anything without its record.
    with staging.replacing(staging.lock_file(sweep.path, "json")) as file:
        file.write(sweep.text())
    shutil.move(staging.lock_file(sweep.path, "json"), record)
    (sweep.path / "logs").mkdir(exist_ok=True)
    for error in (sweep.path / "logs").glob("*.error"):
        error.unlink()


def _close(sweep: Sweep, plan: Plan) -> Outcome:
    from mse.report.terminal import caution_lines
    from mse.report.view import View
    from mse.results.combine import gather
    from mse.workflows.report import combine_metrics, report

    states = [(job, *sweep.state(job)) for job in sweep.jobs]
    lines = [f"{state}: {job.folder}: {detail}" for job, state, detail in states if state != "done"]
    done = len(states) - len(lines)
    lines.append(f"{done} of {len(states)} jobs are done.")
    if damaged := [
        job.folder for job, state, _ in states if state != "done" and sweep.has_results(job)
    ]:
        lines.append(f"Move {', '.join(damaged)} out of {plan.output}, and rerun the same command.")
    elif done:
        lines += caution_lines(View(gather([sweep.path])))
        if plan.report:
            lines.append(f"Report: {plan.output / report([sweep.path]).page.name}")
        else:
            combine_metrics(sweep.path)
            lines.append(f"Results: {plan.output / 'metrics.csv'}")
    if done < len(states) and not damaged:
        lines.append("Rerun the same command to go on from what is saved.")
    return Outcome("\n".join(lines), done == len(states))


def _listing(sweep: Sweep, plan: Plan) -> str:
    lines = [
        f"{sweep.state(job)[0]:<8} {size.futures:>11,} futures {size.replicate_years:>14,} years "
        f"{readable(size.disk_bytes):>10}  {' '.join(job.varied) or job.folder}"
        for job, size in zip(sweep.jobs, plan.sizes, strict=True)
    ]
    years = sum(size.replicate_years for size in plan.sizes)
    disk = readable(sum(size.disk_bytes for size in plan.sizes))
    devices = ", ".join(sorted({job.config["device"] for job in sweep.jobs}))
    lines.append(
        f"{len(sweep.jobs):,} jobs in {len(sweep.tasks()):,} tasks, device {devices}: {years:,} "
        f"simulated years and up to {disk} in {plan.output}. Nothing was run."
    )
    return "\n".join(lines)
