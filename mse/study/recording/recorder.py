"""Stream finished runs into a results folder's tables."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from mse.estimators.interface import BuiltEstimator
from mse.estimators.truth import Perfect, Shortcut
from mse.results import accuracy
from mse.results.tables import KEYS, Column, ParquetStream, write_csv
from mse.results.yield_and_risk import QUANTILES, TABLE
from mse.study.batches import Batch
from mse.study.config.study import Study
from mse.study.recording.checkpoints import ChunkSummary
from mse.study.recording.chunk_summary import Runs
from mse.study.recording.running_totals import Histogram, Medians, Moments, Pooled
from mse.study.recording.thinning import Thinning
from mse.study.scoring import STOCK_STATUS, Summary

TEXT = pa.dictionary(pa.int32(), pa.string())
FIRST_COLUMNS = ["ssb", "biomass", "recruits", "f", "catch", "quota", "ssb_estimate", "converged"]


class Recorder:
    def __init__(
        self, folder: Path, study: Study, thinning: Thinning, example: list[Summary]
    ) -> None:
        """`example` has the shapes of each kind of stock's summary."""
        self.folder, self.study, self.thinning = folder, study, thinning
        self.refits: list[pd.DataFrame] = []
        write_csv(pd.DataFrame(columns=[*KEYS, *accuracy.COLUMNS]), folder / "estimate_errors.csv")
        keys = [(key, TEXT) for key in KEYS]
        columns = {name: x.dtype for one in example for name, x in one.trajectory.items()}
        order = [*FIRST_COLUMNS, *(name for name in columns if name not in FIRST_COLUMNS)]
        replicate, year = ("replicate", pa.int32()), ("year", pa.int32())
        by_replicate = [metric for metric in study.metrics if metric.style.across != "worst_year"]
        metrics = [(metric.component.label, pa.float64()) for metric in by_replicate]
        events = dict.fromkeys(name for one in example for name in one.events)
        fields: dict[str, list[tuple[str, pa.DataType]]] = {
            "summaries": [replicate, ("period", TEXT), *metrics],
            "trajectories": [
                replicate,
                year,
                *((x, pa.from_numpy_dtype(columns[x])) for x in order),
            ],
            "yearly": [year, *((x, pa.int32()) for x in ["replicates", *events])],
            "distributions": [
                ("variable", TEXT),
                year,
                ("value", pa.float32()),
                ("count", pa.int32()),
            ],
        }
        if study.scanned_period:
            statistics = [(name, pa.float64()) for name in ("mean", *QUANTILES)]
            fields[TABLE] = [("period", TEXT), ("variable", TEXT), *statistics]
        self.streams = {
            name: ParquetStream(folder / f"{name}.parquet", pa.schema([*keys, *rest]))
            for name, rest in fields.items()
        }

    def record(self, batch: Batch, chunks: Iterable[ChunkSummary]) -> None:
        stocks = {name: _StockRecord(self, batch, name) for name in batch.world.model.stocks}
        for chunk in chunks:
            for stock in stocks.values():
                stock.add(chunk)
        for stock in stocks.values():
            stock.finish()

    def close(self) -> None:
        with ExitStack() as streams:
            for stream in self.streams.values():
                streams.callback(stream.close)


class _StockRecord:
    """One stock's share of one batch."""

    def __init__(self, recorder: Recorder, batch: Batch, stock: str) -> None:
        self.recorder, self.batch, self.stock = recorder, batch, stock
        self.replicates = recorder.study.config.replicates
        self.labels = [choice.label for choice in batch.choices]
        self.years = batch.world.first_year + np.arange(batch.world.years, dtype=np.int32)
        self.periods = list(recorder.study.periods)
        self.selected = recorder.thinning.select(self.labels)
        self.across = {m.component.label: m.style.across for m in recorder.study.metrics}
        self.pools: dict[str, Moments | Medians] = {}
        built = batch.built.get(stock)
        self.unlike = built.unlike if built else {}
        self.errors = {
            name: Medians(len(self.labels), self.replicates, (len(self.periods),))
            for name in _estimated(built)
        }
        self.totals: dict[tuple[str, str], np.ndarray] = {}
        self.histograms: dict[str, Histogram] = defaultdict(Histogram)
        self.long_run: dict[str, Pooled] = defaultdict(Pooled)

    def add(self, chunk: ChunkSummary) -> None:
        tables, periods = chunk.stocks[self.stock], len(self.periods)
        runs = Runs.of(chunk.first, chunk.size, self.replicates, self.selected)
        metrics = tables.get("metrics", {})
        self._write(
            "summaries",
            np.repeat(runs.procedure, periods),
            replicate=np.repeat(runs.replicate, periods),
            period=_text(np.tile(np.arange(periods), chunk.size), self.periods),
            **{name: values.ravel() for name, values in metrics.items()},
        )
        for name, values in metrics.items():
            if name not in self.pools:
                self.pools[name] = (
                    Medians(len(self.labels), self.replicates, (periods,))
                    if self.across[name] == "median"
                    else Moments(len(self.labels), (periods,))
                )
            self.pools[name].add(runs.present, runs.starts, values)
        for name, medians in self.errors.items():
            medians.add(runs.present, runs.starts, tables["errors"][name])
        for kind in ("events", "refits"):
            for name, counts in tables.get(kind, {}).items():
                if (kind, name) not in self.totals:
                    self.totals[kind, name] = np.zeros((len(self.labels), counts.shape[1]), int)
                self.totals[kind, name][runs.present] += counts
        shape = runs.kept.sum(), len(self.years)
        trajectories = tables.get("trajectories", {}) | tables.get("shared", {})
        self._write(
            "trajectories",
            np.repeat(runs.procedure[runs.kept], len(self.years)),
            replicate=np.repeat(runs.replicate[runs.kept], len(self.years)),
            year=np.tile(self.years, shape[0]),
            **{name: np.broadcast_to(x, shape).ravel() for name, x in trajectories.items()},
        )
        self._add_distributions(
            tables.get("distributions", {}),
            runs.procedure[runs.drawn],
            runs.replicate[runs.drawn],
        )
        if period := self.recorder.study.scanned_period:
            self._add_long_run(tables[TABLE], runs, period)

    def _add_long_run(self, columns: dict[str, np.ndarray], runs: Runs, period: str) -> None:
        ends = np.append(runs.starts[1:], len(runs.procedure))
        for one, start, end in zip(runs.present, runs.starts, ends, strict=True):
            for name, bins in columns.items():
                self.long_run[name].add(bins[:, start:end])
            if runs.replicate[end - 1] == self.replicates - 1:
                rows = np.array([self.long_run.pop(x).result(QUANTILES.values()) for x in columns])
                places = np.arange(len(columns))
                self._write(
                    TABLE,
                    0 * places + one,
                    period=_text(0 * places, [period]),
                    variable=_text(places, list(columns)),
                    **dict(zip(("mean", *QUANTILES), rows.T.copy(), strict=True)),
                )

    def _add_distributions(
        self, columns: dict[str, np.ndarray], procedure: np.ndarray, replicate: np.ndarray
    ) -> None:
        for one in np.unique(procedure):
            runs = slice(*np.searchsorted(procedure, [one, one + 1]))
            for name, values in columns.items():
                self.histograms[name].add(values[:, runs])
            if replicate[runs][-1] == self.replicates - 1:
                for name in columns:
                    years, value, count = self.histograms.pop(name).result()
                    zero = np.zeros(len(years), int)
                    fields = {"year": self.years[years], "value": value, "count": count}
                    self._write("distributions", zero + one, variable=_text(zero, [name]), **fields)

    def finish(self) -> None:
        everyone = np.arange(len(self.labels))
        totals = {
            kind: {name: x.ravel() for (of, name), x in self.totals.items() if of == kind}
            for kind in ("events", "refits")
        }
        self._write(
            "yearly",
            np.repeat(everyone, len(self.years)),
            year=np.tile(self.years, len(everyone)),
            replicates=np.full(len(everyone) * len(self.years), self.replicates),
            **totals["events"],
        )
        if totals["refits"]:
            self.recorder.refits.append(self._table(status=STOCK_STATUS).assign(**totals["refits"]))
        self._write_errors()
        pooled = {
            name: self._worst_year(name) if across == "worst_year" else self.pools[name].result()
            for name, across in self.across.items()
            if name in self.pools or (across == "worst_year" and name in totals["events"])
        }
        if not pooled:
            return
        value, error = np.stack(list(pooled.values()), axis=2)
        metrics = self._table(metric=list(pooled), period=self.periods)
        metrics = metrics.assign(value=value.ravel(), mc_error=error.ravel())
        write_csv(metrics, self.recorder.folder / "metrics.csv", append=True)

    def _write_errors(self) -> None:
        if not self.errors:
            return
        value, error = np.stack([medians.result() for medians in self.errors.values()], axis=2)
        table = self._table(quantity=list(self.errors), period=self.periods)
        table = table.assign(value=value.ravel(), mc_error=error.ravel()).dropna(subset="value")
        table["not_compared"] = table["quantity"].map(self.unlike).astype("str")
        table.loc[table["not_compared"].notna(), ["value", "mc_error"]] = np.nan
        write_csv(table, self.recorder.folder / "estimate_errors.csv", append=True)

    def _worst_year(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """The highest yearly share of replicates in each period, and its binomial error."""
        shares = self.totals["events", name] / self.replicates
        periods = self.recorder.study.periods.values()
        worst = np.stack([shares[:, first - 1 : last].max(axis=1) for first, last in periods], 1)
        return worst, np.sqrt(worst * (1 - worst) / (self.replicates - 1 or np.nan))

    def _table(self, **axes: Sequence[str]) -> pd.DataFrame:
        levels = [[self.batch.model], self.labels, [self.stock], *axes.values()]
        return pd.MultiIndex.from_product(levels, names=[*KEYS, *axes]).to_frame(index=False)

    def _write(self, table: str, procedures: np.ndarray, /, **columns: Column) -> None:
        if len(procedures) == 0:
            return
        zero, first = np.zeros(len(procedures), np.int32), procedures[0]
        keys = {
            "operating_model": _text(zero, [self.batch.model]),
            "procedure": _text(procedures - first, self.labels[first : procedures[-1] + 1]),
            "stock": _text(zero, [self.stock]),
        }
        self.recorder.streams[table].add(len(procedures), keys | columns)


def _estimated(built: BuiltEstimator | None) -> list[str]:
    """The quantities that a stock's estimator is not simply given."""
    if built is None or isinstance(built.estimator, Perfect):
        return []
    return ["ssb"] if isinstance(built.estimator, Shortcut) else list(accuracy.QUANTITIES)


def _text(positions: np.ndarray, labels: list[str]) -> Column:
    return pa.DictionaryArray.from_arrays(positions.astype(np.int32), pa.array(labels, pa.string()))
