"""What the functions of `mse` return, besides results and reports."""

import json
from collections.abc import Iterable
from dataclasses import asdict
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from mse.report.notebook import Block, as_html, overview
from mse.report.tuned_rules import in_words
from mse.results.folder import Results, read_record
from mse.results.tables import read_csv, read_tables
from mse.stocks.fishery import Fishery, Series
from mse.validation import Config
from mse.workflows import check
from mse.workflows.sweeps.status import status


class _Shown:
    """It shows a notebook what the command would print."""

    _text: str

    def __repr__(self) -> str:
        return self._text

    def _repr_html_(self) -> str:
        return as_html([self._text])


class Fitted(_Shown):
    """One assessment, as `mse.fit` returns it. Pass it to `mse.run` as `stock` to test rules on it.

    Attributes:
        path: Its folder.
        record: The contents of its fit.json.
        tables: Every table of the fit by name, such as `parameters` and `fits`.
    """

    def __init__(self, path: Path, text: str) -> None:
        self.path, self._text = path, text
        self.record: Config = json.loads((path / "fit.json").read_bytes())
        # Read now, since a later fit may overwrite the folder.
        names = (x for x in self.record["files"] if x.endswith(".csv") and "/" not in x)
        self.tables = read_tables(path / name for name in names)

    def __fspath__(self) -> str:
        return str(self.path)

    @property
    def converged(self) -> bool:
        """Whether the fit succeeded."""
        return bool(self.record["converged"])

    @property
    def estimates(self) -> pd.DataFrame:
        """SSB, recruits and F in each year, with intervals where the method gives them."""
        return self.tables["estimates"]


class Tuned(Results):
    """The `Results` of the tuned rules on fresh replicates, with what the search found.

    Attributes:
        record: The contents of tuned.json.
        frontier: The best objective at other levels of risk. It is empty if none was searched.
    """

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.record = read_record(path / "tuned.json")
        file = path / "frontier.csv"
        self.frontier = read_csv(file) if file.exists() else pd.DataFrame()

    @property
    def parameters(self) -> dict[str, dict[str, float]]:
        """The best values, by rule and parameter."""
        return {name: dict(rule["parameters"]) for name, rule in self.record["rules"].items()}

    @cached_property
    def best(self) -> pd.DataFrame:
        """A row for each rule: its values, its objective, and whether it meets the limits."""
        return pd.DataFrame(
            {"harvest_rule": name}
            | {f"rule.{key}": value for key, value in rule["parameters"].items()}
            | {"objective": rule["objective"]["check"]["value"]}
            | {"objective_mc_error": rule["objective"]["check"]["mc_error"]}
            | {key: rule[key] for key in ("feasible", "check_passed")}
            for name, rule in self.record["rules"].items()
        )

    @cached_property
    def limits(self) -> pd.DataFrame:
        """Each rule's value against each pass mark, in the search and on fresh replicates."""
        rules = self.record["rules"].items()
        rows = [{"harvest_rule": name} | one for name, rule in rules for one in rule["limits"]]
        return pd.json_normalize(rows, sep="_")

    def _blocks(self) -> list[Block]:
        return [in_words(self.record), *overview(self)]


class Checked(_Shown):
    """A stock as it was read, as `mse.check` returns it.

    Attributes:
        summary: The figures that `mse check --json` prints, such as `last_year` and `warnings`.
        catch: The tonnes that each fleet caught in each year, with their CV and sample size.
        indices: The same for each index.
    """

    def __init__(self, stock: Fishery, text: str | None = None) -> None:
        self.summary = check.summary(stock)
        self.catch = _long(stock, stock.catch, "fleet", "catch", stock.description.fleets)
        self.indices = _long(stock, stock.indices, "index", "value", stock.description.indices)
        self._text = text or check.in_words(stock, self.summary)

    @property
    def warnings(self) -> list[str]:
        """What looks wrong with the data."""
        return list(self.summary["warnings"])

    @property
    def notes(self) -> list[str]:
        """What was assumed in reading them."""
        return list(self.summary["notes"])


class Progress(_Shown):
    """How far a sweep or a study had come when it was asked for. It stands for its folder too.

    Attributes:
        path: The folder.
        jobs: A row for each job: its `label`, `folder`, `state`, `device` and `detail`. The state
            is `done`, `running`, `queued`, `failed` or `missing`.
        done: Whether every job is done.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        states, self._text = status(path)
        self.jobs = pd.DataFrame(map(asdict, states))
        self.done = all(x.state == "done" for x in states)

    def __fspath__(self) -> str:
        return str(self.path)


class Repeated(_Shown):
    """The verdict of `mse.repeat`. It is true if the numbers match.

    Attributes:
        matches: Whether they do.
    """

    def __init__(self, matches: bool, text: str) -> None:
        self.matches, self._text = matches, text

    def __bool__(self) -> bool:
        return self.matches


class Reproduced(_Shown):
    """The published results, as `mse.reproduce` has recomputed them.

    Attributes:
        path: The folder, with its page.
        table: A row for each result, with the published value, ours and the verdict.
    """

    def __init__(self, table: Path, text: str) -> None:
        self.path, self.table, self._text = table.parent, read_csv(table), text.strip()


def _long(
    stock: Fishery, series: Series, kind: str, value: str, names: Iterable[str]
) -> pd.DataFrame:
    keys = pd.MultiIndex.from_product([stock.years.tolist(), list(names)], names=["year", kind])
    columns = {value: series.value, "cv": series.cv, "sample_size": series.sample_size}
    table = pd.DataFrame({name: np.ravel(x) for name, x in columns.items()}, keys)
    return table.dropna(subset=value).reset_index()
