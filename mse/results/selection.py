"""Results cut down to some rules and models, and judged by other pass marks: a "what if"."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import pandas as pd

from mse.errors import InputError, nearest
from mse.results.folder import Results
from mse.validation import Config, Settings, validate


class _Mark(Settings):
    metric: str
    period: str
    stock: str | None = None
    at_most: float | None = None
    at_least: float | None = None


def changed_marks(results: Results, changes: Mapping[str, Config | None]) -> dict[str, Config]:
    """The study's pass marks with `changes` laid over them. None drops a mark."""
    marks = dict(results.marks)
    known = {
        "metric": list(results.run["metrics"]),
        "period": list(results.run["periods"]),
        "stock": list(results.metrics["stock"].unique()),
    }
    for name, change in changes.items():
        where = f"report.pass_marks.{name}"
        if name not in marks and (change is None or not {"metric", "period"} <= set(change)):
            raise InputError(
                f"{where} is not a pass mark of these results. {nearest(name, list(marks))} "
                "A new mark needs a metric, a period, and at_most or at_least."
            )
        if change is None:
            del marks[name]
            continue
        mark = validate(_Mark, marks.get(name, {}) | change, where).model_dump()
        for key, names in known.items():
            if mark[key] is not None and mark[key] not in names:
                raise InputError(
                    f"{where}.{key} is '{mark[key]}', which these results lack. "
                    f"{nearest(mark[key], names)}"
                )
        bounds = [mark[key] for key in ("at_least", "at_most") if mark[key] is not None]
        if not bounds:
            raise InputError(f"{where} needs at_most or at_least. To drop it, set it to null.")
        if bounds != sorted(bounds):
            raise InputError(f"{where} has at_least above at_most, so no rule could meet it.")
        if max(change.get(key) or 0 for key in ("at_least", "at_most")) > 1 and is_fraction(
            results, mark["metric"]
        ):
            raise InputError(f"{where} is on a share, which is at most 1. Write 5% as 0.05.")
        marks[name] = mark
    return marks


def is_fraction(results: Results, metric: str) -> bool:
    """Whether a metric is a share that never passes 1 here. Catch variation, for one, may."""
    if results.run["metrics"][metric].get("unit") != "share":
        return False
    return not (results.metrics.loc[results.metrics["metric"] == metric, "value"] > 1).any()


class Selection(Results):
    """Results as if only some rules and models had been run, under the given pass marks."""

    def __init__(
        self,
        whole: Results,
        rules: Sequence[str] | None,
        models: Sequence[str] | None,
        marks: dict[str, Config],
    ) -> None:
        self.whole, self.path = whole, whole.path
        self._kept = {"procedure": rules, "operating_model": models}
        if self.runs.empty:
            raise InputError("No rule in report.only_rules was run in any of report.only_models.")
        self._kept = {key: list(self.runs[key].unique()) for key in self._kept}
        left = set(self.runs["operating_model"])
        self.run = whole.run | {
            "config": whole.run["config"] | {"pass_marks": marks},
            "first_year": {x: year for x, year in whole.run["first_year"].items() if x in left},
            "focal_stock": {x: stock for x, stock in whole.focal_stocks.items() if x in left},
        }

    def __repr__(self) -> str:
        return f"Selection({self.whole!r})"

    @property
    def studies(self) -> list[Results]:
        return self.whole.studies

    @cached_property
    def metrics(self) -> pd.DataFrame:
        return self._narrowed(self.whole.metrics)

    @cached_property
    def runs(self) -> pd.DataFrame:
        return self._narrowed(self.whole.runs)

    @cached_property
    def estimate_errors(self) -> pd.DataFrame:
        return self._narrowed(self.whole.estimate_errors)

    def years_of(self, model: str, period: str) -> tuple[int, int] | None:
        return self.whole.years_of(model, period)

    def model_weights(self, weights: Mapping[str, float] | None = None) -> pd.Series:
        """`weights` may also be for models that are left out."""
        given = (self.run["config"].get("weights") if weights is None else weights) or {}
        left_out = set(self.whole.focal_stocks) - set(self.focal_stocks)
        if set(self.focal_stocks) <= set(self.robustness_tests):
            raise InputError(
                "Every model in report.only_models is a robustness test. Add a reference model, "
                "or set robustness_tests=[]."
            )
        return super().model_weights(
            {x: given[x] for x in given if x not in left_out} or dict(given)
        )

    def select(
        self,
        table: str,
        model: str | None = None,
        procedures: Sequence[str] | None = None,
        columns: Sequence[str] | None = None,
        replicates: int | None = None,
        where: Mapping[str, str] | None = None,
    ) -> pd.DataFrame:
        rules = self._kept["procedure"] if procedures is None else procedures
        return self._narrowed(self.whole.select(table, model, rules, columns, replicates, where))

    def _csv(self, table: str) -> pd.DataFrame:
        return self._narrowed(getattr(self.whole, table))

    def _narrowed(self, table: pd.DataFrame) -> pd.DataFrame:
        for key, labels in self._kept.items():
            if labels is not None and key in table:
                table = table[table[key].isin(labels)]
        return table.reset_index(drop=True)
