"""Read any mix of studies and sweeps as one set of results."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from mse.errors import InputError
from mse.results.comparison import PAIR
from mse.results.finished import damage
from mse.results.folder import Results, read_record
from mse.results.labels import Job, Labelled, duplicate, metric_settings, relabel
from mse.validation import Config

T = TypeVar("T")


def gather(folders: Sequence[Path]) -> Results:
    """The results in these study and sweep folders. A lone study is returned as it is."""
    jobs, missing = [], []
    for folder in folders:
        if (folder / "run.json").exists() or not (folder / "sweep.json").is_file():
            jobs.append(Job(str(folder), _open(folder)))
            continue
        planned, absent = _planned(folder), []
        for job in planned:
            path = folder / job["folder"]
            if (path / "run.json").is_file():
                jobs.append(Job(job["folder"] if len(folders) == 1 else str(path), _open(path)))
            else:
                absent.append({"folder": job["folder"], "overrides": job.get("overrides", [])})
        if absent:
            missing.append({"sweep": folder.resolve().name, "total": len(planned), "jobs": absent})
    if not jobs:
        raise InputError(f"No job in {', '.join(map(str, folders))} has finished.")
    if len(folders) == 1 and jobs[0].results.path == folders[0]:
        return jobs[0].results
    return Combined(folders[0], jobs, missing, folders)


def _open(folder: Path) -> Results:
    results = Results(folder)
    if problem := damage(folder):
        raise InputError(
            f"{folder} is damaged: {problem}. Restore the file, or move the folder away and "
            "run it again."
        )
    return results


def _planned(folder: Path) -> list[Config]:
    jobs = read_record(folder / "sweep.json").get("jobs")
    names = [job.get("folder") if isinstance(job, dict) else None for job in jobs or []]
    if not isinstance(jobs, list) or not all(
        isinstance(x, str) and x and not Path(x).is_absolute() and ".." not in Path(x).parts
        for x in names
    ):
        raise InputError(f"{folder / 'sweep.json'} must list jobs, each with a folder inside it.")
    return jobs


def _unlike_metrics(runs: list[Config], differing: Iterable[str] = ()) -> list[str]:
    """A note on each metric that the studies describe differently, or set in `differing` ways."""
    described: dict[str, set[str]] = {}
    for run in runs:
        for name, metric in run["metrics"].items():
            described.setdefault(name, set()).add(f"'{metric.get('description')}'")
    causes = {key.split(".")[1]: f"they differ in {key}" for key in differing} | {
        name: f"it is {' or '.join(sorted(words))}"
        for name, words in described.items()
        if len(words) > 1
    }
    return [
        f"The metric {name} may not mean the same in all these studies: {cause}."
        for name, cause in causes.items()
    ]


class Combined(Results):
    """Several results folders, with each setting that differs in the labels and in a column."""

    def __init__(
        self, path: Path, jobs: list[Job], missing: list[Config], folders: Sequence[Path] = ()
    ) -> None:
        self.path, self.jobs, self._folders = path, jobs, list(folders) or [path]
        relabel(jobs)
        if found := duplicate(jobs):
            raise InputError(
                f"{found}, with the same settings. Duplicates are never averaged: leave one of "
                "them out."
            )
        runs = [job.results.run for job in jobs]
        self.run = runs[0] | {
            key: {name: value for run in runs for name, value in run.get(key, {}).items()}
            for key in ("periods", "metrics", "descriptions", "stocks")
        }
        notes = list(dict.fromkeys(note for run in runs for note in run.get("notes", [])))
        weights = self._weights()
        if weights is None:
            notes.append("The studies do not agree on weights, so the models count equally.")
        if len({run["versions"].get("code") for run in runs}) > 1:
            notes.append("These studies were not all run with the same code. See the provenance.")
        notes += _unlike_metrics(runs, [key for job in metric_settings(jobs) for key in job])
        descriptions = {run["config"].get("description") for run in runs}
        self.run |= {
            "config": runs[0]["config"]
            | {"pass_marks": self._marks(), "weights": weights or {}}
            | {"robustness_tests": self._tests()}
            | {"description": descriptions.pop() if len(descriptions) == 1 else None},
            "first_year": self._by_model(lambda results: results.run["first_year"]),
            "focal_stock": self._by_model(lambda results: results.focal_stocks),
            "first_fits": self._first_fits(),
            "refits": sum(run["refits"] for run in runs),
            "refits_converged": sum(run["refits_converged"] for run in runs),
            "notes": notes,
            "missing": missing,
        }

    def __repr__(self) -> str:
        return f"Combined({len(self.jobs)} results folders)"

    @property
    def folders(self) -> list[Path]:
        return self._folders

    @property
    def studies(self) -> list[Results]:
        return [job.results for job in self.jobs]

    @cached_property
    def metrics(self) -> pd.DataFrame:
        tables = []
        for job in self.jobs:
            table = job.results.metrics
            settings = {
                key: _mapped(
                    table[column], {old: new.columns.get(key) for old, new in labels.items()}
                )
                for column, labels in zip(PAIR, (job.models, job.procedures), strict=True)
                for key in dict.fromkeys(key for new in labels.values() for key in new.columns)
            }
            tables.append(_renamed(job, table).assign(job=job.name, **settings))
        return pd.concat(tables, ignore_index=True)

    @cached_property
    def runs(self) -> pd.DataFrame:
        rows = [
            (model.label, procedure.label, run["seed"], run["config"]["replicates"])
            for job in self.jobs
            for run in [job.results.run]
            for model in job.models.values()
            for procedure in job.procedures.values()
        ]
        return pd.DataFrame(rows, columns=[*PAIR, "seed", "replicates"])

    @cached_property
    def estimate_errors(self) -> pd.DataFrame:
        return self._csv("estimate_errors")

    def years_of(self, model: str, period: str) -> tuple[int, int] | None:
        for job in self.jobs:
            for old, new in job.models.items():
                if new.label == model and (years := job.results.years_of(old, period)):
                    return years
        return None

    def select(
        self,
        table: str,
        model: str | None = None,
        procedures: Sequence[str] | None = None,
        columns: Sequence[str] | None = None,
        replicates: int | None = None,
        where: Mapping[str, str] | None = None,
    ) -> pd.DataFrame:
        parts = []
        for job in self.jobs:
            rules = None if procedures is None else _old(job.procedures, procedures)
            for old in [None] if model is None else _old(job.models, [model]):
                if rules != []:
                    rows = job.results.select(table, old, rules, columns, replicates, where)
                    parts.append(_renamed(job, rows))
        if not parts:  # no rows, but the columns that this model has
            labels = [(job, [new.label for new in job.models.values()]) for job in self.jobs]
            first = next((job for job, models in labels if model in models), self.jobs[0])
            return first.results.select(table, None, [], columns)
        return pd.concat(parts, ignore_index=True)

    def _csv(self, table: str) -> pd.DataFrame:
        parts, seen = [], set()
        for job in self.jobs:
            # Jobs that share an operating model hold the same history and reference points.
            shared = table in ("history", "reference_points")
            fresh = [new.label for new in job.models.values() if new.label not in seen]
            if shared and not fresh:
                continue
            seen.update(fresh)
            part = getattr(job.results, table)
            if table == "procedures":
                part = part.assign(estimator=part["procedure"].map(job.estimators))
            part = _renamed(job, part)
            parts.append(part[part["operating_model"].isin(fresh)] if shared else part)
        joined = pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
        return joined.drop_duplicates("procedure") if table == "procedures" else joined

    def _by_model(self, table_of: Callable[[Results], dict[str, T]]) -> dict[str, T]:
        return {
            job.models[old].label: value
            for job in self.jobs
            for old, value in table_of(job.results).items()
        }

    def _marks(self) -> dict[str, Config]:
        """Every job's pass marks, which then apply to all. Namesakes that differ are numbered."""
        marks: dict[str, Config] = {}
        for job in self.jobs:
            for name, mark in job.results.marks.items():
                if mark not in marks.values():
                    marks[f"{name} ({len(marks) + 1})" if name in marks else name] = mark
        return marks

    def _tests(self) -> list[str]:
        """A model is a robustness test if any job that holds it says so."""
        labels = [job.models[x].label for job in self.jobs for x in job.results.robustness_tests]
        return list(dict.fromkeys(labels))

    def _weights(self) -> dict[str, float] | None:
        """Empty for equal weights, and None where the jobs disagree."""
        tests = self._tests()
        given = {
            (new.label, (job.results.run["config"].get("weights") or {}).get(old))
            for job in self.jobs
            for old, new in job.models.items()
            if new.label not in tests
        }
        weights = {label: weight for label, weight in given if weight is not None}
        return weights if len(weights) in (0, len(given)) else None

    def _first_fits(self) -> list[Config]:
        """Jobs that fitted one estimator to the same data share an entry."""
        fits: dict[str, Config] = {}
        for job in self.jobs:
            table = job.results.procedures
            names = dict(zip(table["estimator"], table["procedure"], strict=True))
            for fit in job.results.run.get("first_fits", []):
                fit = dict(fit)
                model = job.models[fit.pop("operating_model")]
                if fit["estimator"] in names:
                    fit["estimator"] = job.estimators[names[fit["estimator"]]]
                fits.setdefault(repr(fit), fit | {"operating_model": model.label})
        return list(fits.values())


def _old(labels: dict[str, Labelled], wanted: Sequence[str]) -> list[str]:
    chosen = set(wanted)
    return [old for old, new in labels.items() if new.label in chosen]


def _renamed(job: Job, table: pd.DataFrame) -> pd.DataFrame:
    changed = {}
    for column, labels in zip(PAIR, (job.models, job.procedures), strict=True):
        if column in table and any(old != new.label for old, new in labels.items()):
            changed[column] = _mapped(table[column], {x: new.label for x, new in labels.items()})
    return table.assign(**changed) if changed else table


def _mapped(labels: pd.Series, values: Config) -> Any:
    """Most jobs of a sweep have one model and one rule, and need no look-up."""
    first, *more = values.values()
    if more or isinstance(first, list) or not len(labels):
        return labels.map(values) if len(labels) else labels
    return first
