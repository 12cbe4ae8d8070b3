"""Spawning biomass, fishing mortality and catch by year."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from mse.errors import InputError
from mse.report.canvas import INK, STRIPE, label_years, labelled, plain, scale
from mse.report.frames import groups
from mse.report.plots.marks import AT_LIMIT, AT_MSY, Source, band, level_line, rule_line, view_of
from mse.report.view import Pool, Scope, View, check_names

VARIABLES = {
    "ssb": ("Spawning biomass", "t"),
    "f": ("Fishing mortality", "per year"),
    "catch": ("Catch", "t"),
}
REFERENCES = {"ssb": "ssb_msy", "f": "f_msy", "catch": "msy"}
SINGLE_FUTURES = 3
MOST_BANDS = 4  # more than this, laid over one another, hide the medians


@dataclass(frozen=True)
class Series:
    """One variable under all the coloured rules, in the unit in which it is drawn."""

    variable: str
    bands: dict[str, pd.DataFrame]  # by rule
    futures: dict[str, pd.DataFrame]  # by rule
    past: list[np.ndarray]  # the years and values of each distinct history
    levels: tuple[float, float]  # at MSY, and at the limit
    top: float
    factor: float
    label: str

    @staticmethod
    def of(
        view: View, variable: str, model: Scope, stock: str | None = None, edge: str = "p95"
    ) -> "Series":
        """`edge` is the highest percentile that will be drawn."""
        check_names("variable", [variable], VARIABLES)
        bands, history = view.bands(model, variable, stock), recent_history(view, model, stock)
        history = history.reindex(columns=["operating_model", "year", variable]).dropna()
        past = [
            x[["year", variable]].to_numpy(float).T
            for x in groups(history, "operating_model").values()
        ]
        past = list({one.tobytes(): one for one in past}.values())
        references = view.references(model, stock)
        level, before = references[REFERENCES[variable]], history[variable].max()
        top = np.nanmax([before, bands[edge].max(), level, 0]) or 1
        if variable == "f":  # a few collapsed futures at the cap on F would flatten everything else
            usual = bands.groupby("procedure")[edge].quantile(0.25).max() * 1.2
            top = min(
                top, np.nanmax([before, 1.5 * bands["median"].max(), usual, 2 * level, 0]) or top
            )
        title, unit = VARIABLES[variable]
        if variable == "ssb" and (unit := view.ssb_unit(model, stock)) != "t":
            title = "Spawning output"
        factor, unit = scale(unit, top)
        limit = references["limit"] if variable == "ssb" else np.nan
        futures = groups(single_futures(view, model, stock), "procedure")
        by_rule = groups(bands, "procedure")
        return Series(
            variable, by_rule, futures, past, (level, limit), top, factor, labelled(title, unit)
        )

    def draw_rule(self, view: View, ax: Axes, rule: str) -> None:
        rows, colour = self.bands[rule], view.colour(rule)
        years = band(ax, rows, self.factor, colour, 0.2, "p5", "p95")
        band(ax, rows, self.factor, colour, 0.3, "p25", "p75")
        if (futures := self.futures.get(rule)) is not None:
            paths = futures[["year", self.variable]].to_numpy(float)
            paths = np.insert(paths, np.flatnonzero(np.diff(paths[:, 0]) < 1) + 1, np.nan, axis=0)
            ax.plot(paths[:, 0], paths[:, 1] * self.factor, color=INK, linewidth=0.4, alpha=0.7)
        middle = np.resize(rows["median"].to_numpy(), len(years)) * self.factor
        ax.plot(years, middle, color=colour, linewidth=1.6, label=plain(view.name(rule)))
        self._frame(view, ax, years)

    def draw_all(self, view: View, ax: Axes) -> None:
        years = np.zeros(0)
        for rule, rows in self.bands.items():
            years = rows["year"].to_numpy(float)
            if len(self.bands) <= MOST_BANDS:
                years = band(ax, rows, self.factor, view.colour(rule), 0.15, "p25", "p75")
            rule_line(view, ax, rule, rows["year"], rows["median"] * self.factor)
        self._frame(view, ax, years + np.array([-0.5, 0.5]) if len(years) == 1 else years)

    def _frame(self, view: View, ax: Axes, years: np.ndarray) -> None:
        first = min([years[0], *(x[0, 0] for x in self.past)])
        for when, values in self.past:
            dot = "." if len(when) == 1 else ""
            ax.plot(when, values * self.factor, color="black", linewidth=0.9, marker=dot)
        if self.past:
            span = first, 0, years[0] - 0.5 - first, 1
            place = ax.get_xaxis_transform()
            ax.add_artist(
                Rectangle(span[:2], *span[2:], color=STRIPE, lw=0, transform=place, zorder=0)
            )
        for level, style in zip(self.levels, (AT_MSY, AT_LIMIT), strict=True):
            level_line(ax, level * self.factor, style)
        ax.set_xlim(first, years[-1])
        ax.set_ylim(0, self.top * self.factor * 1.05)
        label_years(view, ax, self.label)


def overlay_edge(view: View, model: Scope) -> str:
    """The highest percentile that an overlay of the rules draws."""
    return "p75" if view.bands(model, "catch")["procedure"].nunique() <= MOST_BANDS else "median"


def recent_history(view: View, model: Scope, stock: str | None = None) -> pd.DataFrame:
    history = view.of(view.results.history, model, stock)
    first: int = min(view.run["first_year"][one] for one in view.members(model).index)
    return history[history["year"] >= first - view.history_years]


def single_futures(view: View, model: Scope, stock: str | None = None) -> pd.DataFrame:
    """The first few of one model. A pool has none that would stand for it."""
    if isinstance(model, Pool):
        return pd.DataFrame(columns=["operating_model", "procedure", "stock", "replicate", "year"])
    futures = view.futures(model, stock)
    return futures[futures["replicate"] < SINGLE_FUTURES]


def time_series(
    source: Source,
    ax: Axes,
    variable: str = "ssb",
    rule: str | None = None,
    model: Scope | None = None,
    stock: str | None = None,
) -> Axes:
    """Draw a stock's last few years, and its future under one rule.

    The future is shown as the median, the bands that hold 50% and 90% of the replicates, and the
    first three replicates. The scale is the same for every rule. The `history` setting of a `View`
    gives the number of past years.

    Args:
        source: The results, as `mse.load` returns them, or a `View` of them.
        ax: The axes to draw on.
        variable: `ssb` (t, or the stock's own unit of SSB), `f` (per year) or `catch` (t).
        rule: The label of the procedure. The default is the first.
        model: The label of the operating model. The default is the first.
        stock: The stock to show. The default is the model's focal stock.

    Returns:
        The same axes.

    Example:
        ```python
        import matplotlib.pyplot as plt

        from mse import load
        from mse.report import plots

        plots.time_series(load("runs/mine"), plt.gca(), "catch")
        ```
    """
    view, model = view_of(source, model)
    series = Series.of(view, variable, model, stock)
    rule = rule or next(iter(series.bands), view.rules[0])
    check_names("rules", [rule], series.bands)
    series.draw_rule(view, ax, rule)
    return ax


def overlay(source: Source, ax: Axes, variable: str = "ssb", model: Scope | None = None) -> Axes:
    """Draw the yearly median under each rule, all on one panel.

    With four rules or fewer, a band round each holds the middle 50% of the replicates.

    Args:
        source: The results, as `mse.load` returns them, or a `View` of them.
        ax: The axes to draw on.
        variable: `ssb` (t, or the stock's own unit of SSB), `f` (per year) or `catch` (t).
        model: The label of an operating model. By default the models are pooled by their weights.

    Returns:
        The same axes.

    Example:
        ```python
        import matplotlib.pyplot as plt

        from mse import load
        from mse.report import plots

        plots.overlay(load("runs/mine"), plt.gca(), "catch")
        ```
    """
    view, model = view_of(source, model, pooled=True)
    series = Series.of(view, variable, model, edge=overlay_edge(view, model))
    if not series.bands:
        raise InputError(f"These results keep no yearly '{variable}' for the chosen rules.")
    series.draw_all(view, ax)
    return ax
