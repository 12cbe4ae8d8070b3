"""The end of a sweep: its jobs' results put together, and what to tell the user."""

import json
from pathlib import Path

import pandas as pd

from mse.results.tables import write_csv
from mse.validation import Config
from mse.workflows.sweeps.record import RECORDS, Sweep, SweepJob
from mse.workflows.sweeps.status import job_states

MOST_ROWS = 32


def conclude(sweep: Sweep, output: Path, report: bool) -> tuple[str, bool]:
    """The summary, and whether every job is done. `output` is the folder as the user named it."""
    pairs = list(zip(sweep.jobs, job_states(sweep, {}), strict=True))
    done = [job for job, x in pairs if x.state == "done"]
    lines = [
        f"{x.state}: {x.label}: {x.detail}".rstrip(": ") for _, x in pairs if x.state != "done"
    ]
    lines.append(f"{len(done)} of {len(pairs)} jobs are done.")
    if devices := sorted({x.device for _, x in pairs if x.state == "done"}):
        lines[-1] += f" They ran on {' and '.join(devices)}."
    if damaged := [job.folder for job, x in pairs if x.state != "done" and sweep.has_results(job)]:
        lines.append(f"Move {', '.join(damaged)} out of {output}, and rerun the same command.")
    elif done and sweep.command == "run":
        lines += _studies(sweep, output, report)
    elif done:
        name = "tuned.csv" if sweep.command == "tune" else "fits.csv"
        table = _tunings(sweep, done) if sweep.command == "tune" else _fits(sweep, done)
        write_csv(table, sweep.path / name)
        shown = table.drop(columns="folder").head(MOST_ROWS)
        lines += ["", shown.to_string(index=False, na_rep="", float_format="{:.6g}".format), ""]
        lines.append(f"Results: {output / name}, and a folder for each job")
    if len(done) < len(pairs) and not damaged:
        lines.append("Rerun the same command to go on from what is saved.")
    return "\n".join(lines), len(done) == len(pairs)


def _studies(sweep: Sweep, output: Path, is_drawn: bool) -> list[str]:
    from mse.report.terminal import caution_lines
    from mse.report.view import View
    from mse.results.combine import gather
    from mse.workflows.report import combine_metrics, report

    cautions = caution_lines(View(gather([sweep.path])))
    if is_drawn:
        return [*cautions, f"Report: {output / report([sweep.path]).page.name}"]
    combine_metrics(sweep.path)
    return [*cautions, f"Results: {output / 'metrics.csv'}"]


def _record(sweep: Sweep, job: SweepJob) -> Config:
    record: Config = json.loads((sweep.path / job.folder / RECORDS[sweep.command]).read_bytes())
    return record


def _heading(job: SweepJob) -> Config:
    return {"job": job.label, "folder": job.folder}


def _tunings(sweep: Sweep, jobs: list[SweepJob]) -> pd.DataFrame:
    """A row for each rule of each job, with its objective on the fresh replicates."""
    return pd.DataFrame(
        _heading(job)
        | {"harvest_rule": name, "feasible": rule["feasible"], "check_passed": rule["check_passed"]}
        | {"metric": rule["objective"]["metric"], **rule["objective"]["check"]}
        | {f"rule.{key}": value for key, value in rule["parameters"].items()}
        for job in jobs
        for name, rule in _record(sweep, job)["rules"].items()
    )


def _fits(sweep: Sweep, jobs: list[SweepJob]) -> pd.DataFrame:
    """A row for each fit, with its last year. All their years go in estimates.csv."""
    rows, tables = [], []
    for job in jobs:
        record = _record(sweep, job)
        table = pd.read_csv(sweep.path / job.folder / "estimates.csv")
        last = table[["year", "ssb", "f"]].dropna(subset="f").tail(1).to_dict("records")
        ssb_unit = {"ssb_unit": record["stock"]["ssb_unit"], "warnings": len(record["warnings"])}
        figures = {key: record.get(key) for key in ("converged", "objective", "max_gradient")}
        rows.append(_heading(job) | figures | next(iter(last), {}) | ssb_unit)
        tables.append(table.assign(job=job.label)[["job", *table.columns]])
    write_csv(pd.concat(tables), sweep.path / "estimates.csv")
    return pd.DataFrame(rows)
