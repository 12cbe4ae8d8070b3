"""Whether the gap between two rules' weighted scores is more than noise."""

import math
from functools import cached_property

import numpy as np
import pandas as pd

from mse.report.view import View
from mse.results.comparison import CLEAR, ROUNDING

MOST_RULES = 24
MOST_PAIRS = 1500  # over all the models


class Gaps:
    """In a model, rules are paired by replicate. Models share futures, so their errors add in full.

    A study with too many pairs for the page to hold takes its rules as independent, which is the
    more cautious. That goes by the whole study, so that leaving out a rule changes no other's gaps.
    """

    def __init__(self, view: View) -> None:
        self.view = view

    @cached_property
    def table(self) -> pd.DataFrame:
        """The managed stocks' rows of `Results.differences`, for every pair or for none."""
        view, whole = self.view, self.view.whole.runs
        rules, models = whole["procedure"].nunique(), whole["operating_model"].nunique()
        if rules > MOST_RULES or math.comb(rules, 2) * models > MOST_PAIRS:
            return view.differences[:0]
        done = view.models if len(view.rules) == len(view.all_rules) else []
        parts = [view.differences] if done else []
        if rest := [model for model in view.all_models if model not in done]:
            parts.append(view.results.differences(view.all_rules, rest))
        table = pd.concat([part for part in parts if len(part)] or parts)
        return table[table["stock"].isin(view.results.focal_stocks.values())]

    def is_clear(self, gap: float, stock: str, metric: str, rule: str, other: str) -> bool:
        return bool(gap > self._noise(stock, metric, rule, other))

    def is_noise(self, gap: float, stock: str, metric: str, rule: str, other: str) -> bool:
        """A gap with no error, as from one replicate, is neither clear nor noise."""
        return bool(gap <= self._noise(stock, metric, rule, other))

    def _noise(self, stock: str, metric: str, rule: str, other: str) -> float:
        error = self._paired.get((stock, metric, frozenset((rule, other))))
        if error is None:
            errors = self.view.pooled("mean_error", stock)[metric]
            error = np.hypot(errors[rule], errors[other])
        return float(CLEAR * error * (1 + ROUNDING))

    @cached_property
    def _paired(self) -> dict[tuple[str, str, frozenset[str]], float]:
        view, table, weights = self.view, self.table, self.view.weights.to_dict()
        table = table[(table["period"] == view.period) & table["metric"].isin(view.metrics)]
        columns = ["operating_model", "stock", "metric", "procedure", "versus", "mc_error"]
        sums: dict[tuple[str, str, frozenset[str]], tuple[float, float]] = {}
        for model, stock, metric, rule, other, error in table[columns].to_numpy():
            if weight := weights[model]:
                key = stock, metric, frozenset((rule, other))
                total, weighed = sums.get(key, (0, 0))
                sums[key] = total + weight * error, weighed + weight
        return {key: total / weighed for key, (total, weighed) in sums.items()}
