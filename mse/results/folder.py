"""Read a results folder. It holds data only, so opening one runs nothing from it."""

import json
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from mse.errors import InputError
from mse.results import comparison, older
from mse.results.finished import file_hash
from mse.results.moved_targets import with_current_targets
from mse.results.tables import KEYS, read_csv

FORMAT_VERSION = 1
RUN_KEYS = ("config", "seed", "periods", "metrics", "first_year")


def read_record(path: Path) -> dict[str, Any]:
    """A JSON file of the format version that this release reads."""
    record = _read(path, lambda file: json.loads(file.read_bytes()))
    version = record.get("format_version") if isinstance(record, dict) else None
    if version != FORMAT_VERSION:
        raise InputError(
            f"{path} has format_version {version}, and this release reads {FORMAT_VERSION}. "
            "Upgrade forage-mse."
        )
    return record


class Results:
    """A finished study. Its tables (docs/reference/file-formats.md) are read when first used."""

    def __init__(self, path: Path) -> None:
        self.path = path
        if not (path / "run.json").is_file():
            raise InputError(f"{path} is not a results folder: it has no run.json.")
        self.run = with_current_targets(read_record(path / "run.json"))
        for key in RUN_KEYS:
            if key not in self.run:
                raise InputError(f"{path / 'run.json'} has no '{key}'. Restore it or rerun.")
        self._unchecked = dict(self.run.get("files", {}))

    def __repr__(self) -> str:
        return f"Results({str(self.path)!r})"

    @cached_property
    def metrics(self) -> pd.DataFrame:
        return self._csv("metrics")

    @cached_property
    def summaries(self) -> pd.DataFrame:
        return self.select("summaries")

    @cached_property
    def trajectories(self) -> pd.DataFrame:
        return self.select("trajectories")

    @cached_property
    def yearly(self) -> pd.DataFrame:
        return self.select("yearly")

    @cached_property
    def history(self) -> pd.DataFrame:
        return self._csv("history")

    @cached_property
    def reference_points(self) -> pd.DataFrame:
        return self._csv("reference_points")

    @cached_property
    def procedures(self) -> pd.DataFrame:
        return self._csv("procedures")

    @cached_property
    def refits(self) -> pd.DataFrame:
        return self._csv("refits")

    @cached_property
    def estimate_errors(self) -> pd.DataFrame:
        """The median relative error of each procedure's SSB and reference points, by period."""
        name = "estimate_errors.csv"
        if name in self.run.get("files", {}) or (self.path / name).exists():
            return self._csv("estimate_errors")
        return older.estimate_errors(self)

    @cached_property
    def rule_shapes(self) -> pd.DataFrame:
        return self._csv("rule_shapes")

    @cached_property
    def runs(self) -> pd.DataFrame:
        """Each operating model and procedure that was run, with its seed and replicates."""
        pairs = self.metrics[comparison.PAIR].drop_duplicates(ignore_index=True)
        return pairs.assign(seed=self.run["seed"], replicates=self.run["config"]["replicates"])

    @cached_property
    def focal_stocks(self) -> dict[str, str]:
        """The stock that the rules manage in each operating model."""
        return self.run.get("focal_stock") or dict(
            self.metrics.groupby("operating_model", sort=False)["stock"].first()
        )

    @property
    def main_period(self) -> str:
        """The period that leads a comparison: the long term, or else the last one listed."""
        periods = list(self.run["periods"])
        return "long" if "long" in periods else periods[-1]

    @property
    def marks(self) -> dict[str, dict[str, Any]]:
        marks = self.run["config"].get("pass_marks") or {}
        return {name: mark for name, mark in marks.items() if mark}

    @property
    def studies(self) -> list["Results"]:
        """The results folders behind these results."""
        return [self]

    def years_of(self, model: str, period: str) -> tuple[int, int] | None:
        """A period's first and last calendar year."""
        if period not in self.run["periods"]:
            return None
        first, last = self.run["periods"][period]
        return self.run["first_year"][model] + first - 1, self.run["first_year"][model] + last - 1

    def select(
        self,
        table: str,
        model: str | None = None,
        procedures: Sequence[str] | None = None,
        columns: Sequence[str] | None = None,
        replicates: int | None = None,
    ) -> pd.DataFrame:
        """Part of a Parquet table, without reading the rest. `replicates` keeps the first few."""
        filters: list[tuple[str, str, Any]] = []
        if model is not None:
            filters.append(("operating_model", "==", model))
        if procedures is not None:
            filters.append(("procedure", "in", pa.array(procedures, pa.string())))
        if replicates is not None:
            filters.append(("replicate", "<", replicates))

        def reader(path: Path) -> pd.DataFrame:
            present = pq.read_schema(path).names
            names = present if columns is None else [x for x in [*KEYS, *columns] if x in present]
            return pq.read_table(
                path, columns=names, filters=filters or None, partitioning=None
            ).to_pandas()

        return _read(self._whole(f"{table}.parquet"), reader)

    def quantiles(
        self,
        probabilities: Sequence[float] = (0.05, 0.5, 0.95),
        model: str | None = None,
        procedures: Sequence[str] | None = None,
    ) -> pd.DataFrame:
        """Yearly quantiles over all replicates, to within 0.2%, with a column for each."""
        counts = self.select("distributions", model, procedures)
        keys = [*KEYS, "variable", "year"]
        group = counts.groupby(keys, sort=False).ngroup().to_numpy()
        starts = np.flatnonzero(np.diff(group, prepend=-1))
        running = np.append(0, counts["count"].to_numpy().cumsum())
        before, total = running[starts], np.diff(running[np.append(starts, len(counts))])
        table = counts.loc[starts, keys].reset_index(drop=True)
        for p in probabilities:
            rank = before + np.maximum(np.ceil(p * total - 1e-9), 1)
            table[p] = counts["value"].to_numpy(float)[np.searchsorted(running, rank) - 1]
        return table

    def pass_marks(self) -> pd.DataFrame:
        """Each rule against each pass mark in each model. `clear` is false within noise of it."""
        return comparison.pass_marks(self)

    def differences(
        self, procedures: Sequence[str] | None = None, models: Sequence[str] | None = None
    ) -> pd.DataFrame:
        """`procedure` minus `versus` for each pair of rules, with its Monte Carlo error.

        Rules that met the same futures are paired by replicate. `clear` is false where the
        difference is within two errors of zero.
        """
        return comparison.differences(self, procedures, models)

    def across_models(
        self, periods: Sequence[str] | None = None, weights: Mapping[str, float] | None = None
    ) -> pd.DataFrame:
        """Each rule's weighted mean, worst case and regret over the models that hold a stock.

        Regret is how far a rule falls short of the best rule in the same model.
        """
        return comparison.across_models(self, periods, weights)

    def dominance(
        self, period: str | None = None, metrics: Sequence[str] | None = None
    ) -> pd.DataFrame:
        """Whether another rule is as good on every metric, stock and model, and better on one."""
        return comparison.dominance(self, period or self.main_period, metrics)

    def _csv(self, table: str) -> pd.DataFrame:
        return _read(self._whole(f"{table}.csv"), read_csv)

    def _whole(self, name: str) -> Path:
        """A table's path. One that was cut off may still parse, and lose rules without a word."""
        path, digest = self.path / name, self._unchecked.get(name)
        if digest is not None and _read(path, file_hash) != digest:
            raise InputError(f"{path} is cut off or edited. Restore the file or rerun the study.")
        self._unchecked.pop(name, None)
        return path


def _read(path: Path, reader: Callable[[Path], Any]) -> Any:
    try:
        return reader(path)
    except (OSError, ValueError, pa.ArrowException) as error:
        raise InputError(
            f"Cannot read {path}: {error}. Restore the file or rerun the study."
        ) from None
