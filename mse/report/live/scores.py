"""Every score that fits in the page, and the errors of the gaps between rules."""

from collections.abc import Iterator
from typing import cast

import numpy as np
import pandas as pd

from mse.report.live.packing import Packed, pack
from mse.report.view import View

MOST_CELLS = 1_200_000
ABSENT = -1.0  # in place of an error, where the results have no such row
Column = tuple[str, str, str]  # a stock, a period and a metric


class Scores:
    """The page has one array of [model, rule] for each stock, period and metric."""

    def __init__(self, view: View, stocks: list[str]) -> None:
        self.view, self.stocks = view, stocks
        self.all_periods, self.all_metrics = list(view.run["periods"]), list(view.run["metrics"])
        self.rows = _by_column(view.results.metrics)
        # The study's own marks stay on offer, even where the report has dropped them.
        marks = [*view.results.marks.values(), *view.whole.marks.values()]
        self._marked = [mark["period"] for mark in marks]
        leading = [*view.metrics, *(mark["metric"] for mark in marks)]
        for stock in view.other_stocks(view.models[0]):
            leading += view.outcomes(view.models[0], stock)[:2]
        for periods, metrics in (
            (view.periods, self.all_metrics),
            (view.periods, leading),
            ([view.period], leading),
        ):
            self.periods, self.metrics = periods, metrics
            if len(self._kept()) * len(view.all_models) * len(view.all_rules) <= MOST_CELLS:
                break

    def key(self, column: Column) -> str:
        stock, period, metric = column
        places = self.stocks.index(stock), self.all_periods.index(period)
        return ",".join(map(str, (*places, self.all_metrics.index(metric))))

    def packed(self) -> dict[str, dict[str, Packed]]:
        table, found = self.view.results.metrics, {}
        model, rule = self._places(table, "procedure")
        numbers = table[["value", "mc_error"]].to_numpy(float).T
        for column in self._kept():
            rows = self.rows[column]
            grid = np.full((2, len(self.view.all_models), len(self.view.all_rules)), np.nan)
            grid[1] = ABSENT
            grid[:, model[rows], rule[rows]] = numbers[:, rows]
            found[self.key(column)] = {"values": pack(grid[0]), "errors": pack(grid[1])}
        return found

    def packed_pairs(self, differences: pd.DataFrame) -> dict[str, Packed]:
        """The error of each pair's gap, as [model, pair], where rules i < j are j(j-1)/2 + i."""
        count, found, kept = len(self.view.all_rules), {}, set(self._kept())
        model, one, other = self._places(differences, "procedure", "versus")
        low, high = np.minimum(one, other), np.maximum(one, other)
        pair, errors = high * (high - 1) // 2 + low, differences["mc_error"].to_numpy(float)
        for column, rows in _by_column(differences).items():
            if column in kept:
                grid = np.full((len(self.view.all_models), count * (count - 1) // 2), ABSENT)
                grid[model[rows], pair[rows]] = errors[rows]
                found[self.key(column)] = pack(grid)
        return found

    def _kept(self) -> list[Column]:
        periods, metrics = set(self.mark_periods), set(self.metrics)
        return [column for column in self.rows if column[1] in periods and column[2] in metrics]

    @property
    def mark_periods(self) -> list[str]:
        """Those over which a pass mark can be set."""
        return list(dict.fromkeys([*self.periods, *self._marked]))

    def _places(self, table: pd.DataFrame, *rule_columns: str) -> Iterator[np.ndarray]:
        known = dict.fromkeys(rule_columns, self.view.all_rules)
        for column, labels in ({"operating_model": self.view.all_models} | known).items():
            codes, found = pd.factorize(table[column])
            yield pd.Index(labels).get_indexer(found)[codes]


def _by_column(table: pd.DataFrame) -> dict[Column, np.ndarray]:
    rows = table.groupby(["stock", "period", "metric"], sort=False).indices
    return cast(dict[Column, np.ndarray], rows)
