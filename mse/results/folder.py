"""Read a results folder. It holds data only, so opening one runs nothing from it."""

import copy
import json
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Self, TypeVar

import pandas as pd
import pyarrow as pa

from mse.errors import InputError
from mse.results import comparison, older, spread, yield_and_risk
from mse.results.finished import file_hash
from mse.results.moved_targets import with_current_targets
from mse.results.parquet import read_rows
from mse.results.tables import read_csv
from mse.validation import Config

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

T = TypeVar("T")
FORMAT_VERSION = 1
RUN_KEYS = ("config", "seed", "periods", "metrics", "first_year")


def read_record(path: Path) -> Config:
    """A JSON file of the format version that this release reads."""
    record: Config = _read(path, lambda file: json.loads(file.read_bytes()))
    version = record.get("format_version") if isinstance(record, dict) else None
    if version != FORMAT_VERSION:
        raise InputError(
            f"{path} has format_version {version}, and this release reads {FORMAT_VERSION}. "
            "Upgrade forage-mse."
        )
    return record


def write_record(record: Config, path: Path) -> None:
    path.write_text(json.dumps(record, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")


class Results:
    """A finished study, as `mse.run` and `mse.load` return it.

    Each table is a pandas DataFrame, which is read from the folder when it is first used.
    docs/reference/file-formats.md lists the columns. A procedure is a harvest rule together with
    an estimator and management settings.

    Attributes:
        path: The results folder.
        run: The contents of its run.json: the whole config, the seed, versions and notes.

    Example:
        ```python
        results = mse.load("runs/first")
        long_term = results.metrics.query("period == 'long'")
        print(long_term.pivot_table("value", "procedure", "metric"))
        print(results.pass_marks())
        bands = results.quantiles([0.05, 0.5, 0.95]).query("variable == 'ssb'")
        ```
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        if not (path / "run.json").is_file():
            raise InputError(f"{path} is not a results folder: it has no run.json.")
        self.run = with_current_targets(read_record(path / "run.json"))
        for key in RUN_KEYS:
            if key not in self.run:
                raise InputError(f"{path / 'run.json'} has no '{key}'. Restore it or rerun.")
        self._hashes = dict(self.run.get("files", {}))
        self._checked: set[tuple[str, int, int]] = set()

    def __repr__(self) -> str:
        return f"Results({str(self.path)!r})"

    def __str__(self) -> str:
        from mse.report.notebook import as_text

        return as_text(self._blocks())

    def _repr_html_(self) -> str:
        from mse.report.notebook import as_html

        return as_html(self._blocks())

    def _blocks(self) -> list[str | pd.DataFrame]:
        from mse.report.notebook import overview

        return overview(self)

    @property
    def folders(self) -> list[Path]:
        """The folders that were opened."""
        return [self.path]

    @cached_property
    def metrics(self) -> pd.DataFrame:
        """Each metric's value and Monte Carlo error, by model, procedure, stock and period."""
        return self._csv("metrics")

    @cached_property
    def summaries(self) -> pd.DataFrame:
        """Each replicate's own value of each metric, by period."""
        return self.select("summaries")

    @cached_property
    def trajectories(self) -> pd.DataFrame:
        """The truth, estimates and quota in each year. A large study keeps some replicates."""
        return self.select("trajectories")

    @cached_property
    def yearly(self) -> pd.DataFrame:
        """How many replicates met each event, such as SSB below the limit, in each year."""
        return self.select("yearly")

    @cached_property
    def history(self) -> pd.DataFrame:
        """Each stock's state in the years before the projection."""
        return self._csv("history")

    @cached_property
    def reference_points(self) -> pd.DataFrame:
        """Each stock's true reference points in each operating model."""
        return self._csv("reference_points")

    @cached_property
    def procedures(self) -> pd.DataFrame:
        """Each procedure's rule, estimator and settings."""
        return self._csv("procedures")

    @cached_property
    def refits(self) -> pd.DataFrame:
        """How many assessments were refitted and how many converged, by the stock's status."""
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
        """Each rule's F and catch (t) against true SSB over SSBMSY."""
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
    def marks(self) -> dict[str, Config]:
        """The settings of each pass mark, by its name."""
        marks = self.run["config"].get("pass_marks") or {}
        return {name: mark for name, mark in marks.items() if mark}

    @property
    def robustness_tests(self) -> list[str]:
        """The operating models outside the reference set. They have no weight in what is pooled."""
        return list(self.run["config"].get("robustness_tests") or ())

    def with_robustness_tests(self, models: Sequence[str]) -> Self:
        """The same results, with these models set apart and the rest as the reference set."""
        changed = copy.copy(self)
        changed.run = self.run | {"config": self.run["config"] | {"robustness_tests": list(models)}}
        return changed

    @property
    def studies(self) -> list["Results"]:
        """The results folders behind these results."""
        return [self]

    def plot(
        self, name: str = "trade_off", *, ax: "Axes | None" = None, **options: object
    ) -> "Figure":
        """Draw one figure. A notebook shows it, and `savefig` writes it to a file.

        Args:
            name: One of the report's figures, or a function of `mse.report.plots`.
            ax: Matplotlib axes, on which to draw that function's single panel.
            **options: `model`, keys of `mse report` such as `rules`, `names` and `width`, and the
                arguments of that function, such as `variable`. Those give its single panel too.

        Returns:
            The Matplotlib figure.

        Raises:
            InputError: If there is no such figure, or these results have nothing for it to show.

        Example:
            ```python
            results.plot("time_series").savefig("series.pdf")
            results.plot("trade_off", x="aav", y="yield")
            ```
        """
        from mse.report.single import plot

        return plot(self, name, ax, options)

    def years_of(self, model: str, period: str) -> tuple[int, int] | None:
        """A period's first and last calendar year in `model`, or None if the study lacks it."""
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
        where: Mapping[str, str] | None = None,
    ) -> pd.DataFrame:
        """Read part of a large table, without reading the rest.

        Args:
            table: `summaries`, `trajectories`, `yearly` or `distributions`.
            model: The label of one operating model. By default all are read.
            procedures: The labels of the procedures to read. By default all are read.
            columns: The columns to read, besides the model, procedure and stock.
            replicates: How many replicates to keep, counting from the first.
            where: The label that other columns must hold, such as `{"period": "long"}`.

        Returns:
            The rows and columns asked for. A column that the table lacks is left out.

        Example:
            ```python
            ssb = results.select("trajectories", columns=["replicate", "year", "ssb"], replicates=5)
            ```
        """
        labels: dict[str, Sequence[str]] = {key: [x] for key, x in (where or {}).items()}
        if model is not None:
            labels["operating_model"] = [model]
        if procedures is not None:
            labels["procedure"] = procedures
        path = self._whole(f"{table}.parquet")
        return _read(path, lambda file: read_rows(file, labels, columns, replicates))

    def quantiles(
        self,
        probabilities: Sequence[float] = (0.05, 0.5, 0.95),
        model: str | None = None,
        procedures: Sequence[str] | None = None,
    ) -> pd.DataFrame:
        """Yearly quantiles of SSB, F and catch over all replicates, to within 0.2%.

        Args:
            probabilities: The quantiles to find, each from 0 to 1.
            model: The label of one operating model. By default all are read.
            procedures: The labels of the procedures to read. By default all are read.

        Returns:
            A row for each model, procedure, stock, variable and year, with a column for each
            probability.
        """
        return spread.yearly_quantiles(self.runs, self.select, probabilities, model, procedures)

    def outcome_quantiles(
        self,
        probabilities: Sequence[float] = (0.05, 0.25, 0.5, 0.75, 0.95),
        metrics: Sequence[str] | None = None,
        procedures: Sequence[str] | None = None,
        period: str | None = None,
        model: str | None = None,
        stock: str | None = None,
        weights: Mapping[str, float] | None = None,
    ) -> pd.DataFrame:
        """How each metric varies from one simulated future to another, over all replicates.

        This is the spread of outcomes, which more replicates do not narrow. It is not Monte Carlo
        error. Operating models are pooled by their weights, unless `model` names one.

        Args:
            probabilities: The quantiles to find, each from 0 to 1.
            metrics: The names of the metrics. By default all are used. One that no single replicate
                has, such as the risk in the worst year, is left out.
            procedures: The labels of the procedures. By default all are used.
            period: The name of a period. By default it is `main_period`.
            model: The label of one operating model.
            stock: The stock that is scored. By default it is the first model's focal stock.
            weights: A weight for every operating model's label, in place of the study's own.

        Returns:
            A row for each metric and procedure, with a column for each probability.

        Example:
            ```python
            ranges = results.outcome_quantiles([0.05, 0.95], ["yield"])
            ```
        """
        weight = self.model_weights(weights) if model is None else pd.Series({model: 1.0})
        comparison.chosen("operating model", list(weight.index), self.focal_stocks)
        stock = stock or self.focal_stocks[weight.index[weight > 0][0]]
        where = {"stock": stock, "period": period or self.main_period}
        return spread.outcome_quantiles(
            self._scores, self.select, probabilities, metrics, procedures, where, weight
        )

    def yield_and_risk(self) -> pd.DataFrame:
        """Long-run yield and risk at each target F, from a study with `analysis=yield_and_risk`.

        Returns:
            A row for each operating model, `curve` and `target_f`. A curve is the procedures that
            differ only in that F. `risk` is the share of years below the limit. Columns such as
            `catch_median` give the mean, median and 5%, 25%, 75% and 95% points of `catch`, `ssb`,
            `f` and `recruits`. All pool the replicates and the years of the main period.

        Raises:
            InputError: If the study had no such analysis.
        """
        return yield_and_risk.curves(self, [study.run["config"] for study in self.studies])

    def f_reference_points(self) -> pd.DataFrame:
        """FMSY, its range and Fp.05, from each curve of `yield_and_risk`.

        Returns:
            A row for each operating model and curve. `f_msy` has the highest median catch, `msy`,
            and `f_lower` and `f_upper` have 95% of it. `f_p05` and `f_p50` have risks of 5% and
            50%. A point that lies outside the Fs that were run is NaN.
        """
        return yield_and_risk.reference_points(self.yield_and_risk())

    def pass_marks(self) -> pd.DataFrame:
        """Judge each procedure against each pass mark in each operating model.

        Returns:
            A table whose `status` is `pass`, `fail` or `not scored`. `clear` is false where the
            value is within two Monte Carlo errors of the mark.
        """
        return comparison.pass_marks(self._scores, self.marks, self.focal_stocks)

    def differences(
        self,
        procedures: Sequence[str] | None = None,
        models: Sequence[str] | None = None,
        where: Mapping[str, Sequence[str]] | None = None,
    ) -> pd.DataFrame:
        """Compare each pair of procedures. Those that met the same futures are paired by replicate.

        Args:
            procedures: The labels of at most 100 procedures. By default all are compared.
            models: The labels of the operating models. By default all are used.
            where: The only `metric`, `period` or `stock` to compare, as in `{"period": ["long"]}`.

        Returns:
            For each metric and period, `procedure` minus `versus` in the metric's unit, with its
            Monte Carlo error. `clear` is false where the difference is within two errors of zero.
        """
        return comparison.differences(self._scores, self.select, procedures, models, where or {})

    def model_weights(self, weights: Mapping[str, float] | None = None) -> pd.Series:
        """Each operating model's weight: from `weights`, or else the study's, or else 1.

        A robustness test has a weight of 0.
        """
        given = self.run["config"].get("weights") if weights is None else weights
        return comparison.model_weights(self.runs, given, self.robustness_tests)

    def across_models(
        self, periods: Sequence[str] | None = None, weights: Mapping[str, float] | None = None
    ) -> pd.DataFrame:
        """Summarise each procedure over the operating models that hold a stock.

        Args:
            periods: The names of the periods. By default all are used.
            weights: A weight for every operating model's label, in place of the study's own.

        Returns:
            Each metric's weighted mean, worst case and regret. Regret is how far a procedure falls
            short of the best one in the same model, in the metric's unit.
        """
        return comparison.across_models(self._scores, periods, self.model_weights(weights))

    def dominance(
        self, period: str | None = None, metrics: Sequence[str] | None = None
    ) -> pd.DataFrame:
        """Find the procedures that no other beats.

        One beats another if it is as good on every metric, stock and model, and better on one.

        Args:
            period: The name of a period. By default it is `main_period`.
            metrics: The names of the metrics. By default all that have a better direction are used.

        Returns:
            A row for each procedure, with `unbeaten` and `beaten_by`.
        """
        return comparison.dominance(self._scores, period or self.main_period, metrics)

    @property
    def _scores(self) -> comparison.Scores:
        periods = list(self.run["periods"])
        return comparison.Scores(self.metrics, self.runs, self.run["metrics"], periods)

    def _csv(self, table: str) -> pd.DataFrame:
        return _read(self._whole(f"{table}.csv"), read_csv)

    def _whole(self, name: str) -> Path:
        """A table's path. One that was cut off may still parse, and lose rules without a word.

        It is checked again if it changes, since these results may outlive an overwrite.
        """
        path, recorded = self.path / name, self._hashes.get(name)
        if recorded is None:
            return path
        found = _read(path, Path.stat)
        edition = name, found.st_ino, found.st_mtime_ns
        if edition not in self._checked and _read(path, file_hash) != recorded:
            if read_record(self.path / "run.json").get("files") != self.run["files"]:
                raise InputError(
                    f"{self.path} has been overwritten since these results were opened. Open the "
                    "new ones with mse.load."
                )
            raise InputError(f"{path} is cut off or edited. Restore the file or rerun the study.")
        self._checked.add(edition)
        return path


def _read(path: Path, reader: Callable[[Path], T]) -> T:
    try:
        return reader(path)
    except (OSError, ValueError, pa.ArrowException) as error:
        raise InputError(
            f"Cannot read {path}: {error}. Restore the file or rerun the study."
        ) from None
