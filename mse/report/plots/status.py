"""The stock's status against its reference points."""

import operator
from functools import reduce

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from mse.report.canvas import label_axes, label_years
from mse.report.frames import groups
from mse.report.plots.marks import (
    AT_LIMIT,
    Source,
    point,
    range_bars,
    rule_line,
    stack,
    stacked_size,
    view_of,
)
from mse.report.view import PERCENTILES, Pool, Scope, View, check_names

QUADRANTS = {
    "healthy": ("At or above the MSY level, no overfishing", "#8FD0BC"),
    "overfishing_only": ("At or above the MSY level, overfishing", "#F0B040"),
    "depleted_only": ("Below the MSY level, no overfishing", "#FAF3A8"),
    "both": ("Below the MSY level, overfishing", "#B8431A"),
}
OVER_MSY = "Spawning biomass / MSY level"


def risk_by_year(source: Source, ax: Axes, model: Scope | None = None) -> Axes:
    """Draw the percentage of replicates with SSB below the limit, by year and rule.

    Args:
        source: The results, as `mse.load` returns them, or a `View` of them.
        ax: The axes to draw on.
        model: The label of the operating model. The default is the first.

    Returns:
        The same axes.

    Example:
        ```python
        import matplotlib.pyplot as plt

        from mse import load
        from mse.report import plots

        plots.risk_by_year(load("runs/mine"), plt.gca())
        ```
    """
    view, model = view_of(source, model)
    table = status_table(view, model)
    for rule, rows in groups(table, "procedure").items():
        rule_line(view, ax, rule, rows["year"], rows["below_limit"] * 100)
    marks = yearly_marks(view, model)
    for (first, last), most in marks:
        ax.plot([first - 0.5, last + 0.5], [most * 100] * 2, **AT_LIMIT)
    top = max(table["below_limit"].max(), 0.01, *(most for _, most in marks)) * 105
    ax.set_ylim(-0.03 * top, top)
    label_years(view, ax, "Futures below the limit (%)")
    return ax


def yearly_marks(view: View, model: Scope) -> list[tuple[tuple[int, int], float]]:
    """The years and the level of each pass mark that caps the yearly risk which is drawn."""
    if isinstance(model, Pool):  # marks are judged model by model
        return []
    return [
        (years, mark["at_most"])
        for mark in view.results.marks.values()
        if mark["metric"] == "prob3" and view.titles.is_standard("prob3")
        if mark.get("at_most") is not None and mark.get("stock") in (None, view.stock(model))
        if (years := view.results.years_of(model, mark["period"]))
    ]


def kobe(source: Source, ax: Axes, model: Scope | None = None) -> Axes:
    """Draw a Kobe plot: F over its limit (usually FMSY) against SSB over SSBMSY.

    Each rule's line follows its yearly medians, and ends at the last year's median, with its 50%
    and 90% ranges.

    Args:
        source: The results, as `mse.load` returns them, or a `View` of them.
        ax: The axes to draw on.
        model: The label of the operating model. The default is the first.

    Returns:
        The same axes.

    Example:
        ```python
        import matplotlib.pyplot as plt

        from mse import load
        from mse.report import plots

        plots.kobe(load("runs/mine"), plt.gca())
        ```
    """
    view, model = view_of(source, model)
    table = kobe_table(view, model)
    last = table[table["year"] == table["year"].max()]
    right, top = (
        np.nanmax([table[f"{name}_median"].max(), min(last[f"{name}_p95"].max(), most), 1.5]) * 1.05
        for name, most in (("ssb", np.inf), ("f", 2.5))
    )
    corners = [(1, right, 0, 1), (1, right, 1, top), (0, 1, 0, 1), (0, 1, 1, top)]
    for (_, colour), (a, b, low, high) in zip(QUADRANTS.values(), corners, strict=True):
        ax.fill([a, b, b, a], [low, low, high, high], color=colour, alpha=0.3, linewidth=0)
    for rule, rows in groups(table, "procedure").items():
        ax.plot(rows["ssb_median"], rows["f_median"], color=view.colour(rule), linewidth=0.6)
        ssb, f = (
            rows.iloc[-1:].rename(columns={f"{name}_{x}": x for x in PERCENTILES.values()})
            for name in ("ssb", "f")
        )
        range_bars(ax, view.colour(rule), ssb, f["median"])
        range_bars(ax, view.colour(rule), f, ssb["median"], upright=True)
        point(
            view,
            ax,
            rule,
            ssb["median"].to_numpy(),
            f["median"].to_numpy(),
            stacked_size(view, rule),
        )
    ax.set(xlim=(0, right), ylim=(0, top))
    label_axes(ax, OVER_MSY, f"Fishing mortality / {view.f_limit(model)[0]}")
    return ax


def kobe_table(view: View, model: Scope) -> pd.DataFrame:
    levels = {"ssb": view.references(model)["ssb_msy"], "f": view.f_limit(model)[1]}
    parts = [
        view.bands(model, name).set_index(["procedure", "year"])[[*PERCENTILES.values()]]
        .div(levels[name])
        .add_prefix(f"{name}_")
        for name in ("ssb", "f")
    ]  # fmt: skip
    return pd.concat(parts, axis=1).replace(np.inf, np.nan).dropna().reset_index()


def kobe_by_year(
    source: Source, ax: Axes, rule: str | None = None, model: Scope | None = None
) -> Axes:
    """Draw the percentage of one rule's replicates in each quadrant of the Kobe plot, by year.

    Args:
        source: The results, as `mse.load` returns them, or a `View` of them.
        ax: The axes to draw on.
        rule: The label of the procedure. The default is the first.
        model: The label of the operating model. The default is the first.

    Returns:
        The same axes.

    Example:
        ```python
        import matplotlib.pyplot as plt

        from mse import load
        from mse.report import plots

        plots.kobe_by_year(load("runs/mine"), plt.gca())
        ```
    """
    view, model = view_of(source, model)
    table = status_table(view, model)
    rule = rule or table["procedure"].iloc[0]
    check_names("rules", [rule], table["procedure"].unique())
    draw_quadrants(view, ax, table[table["procedure"] == rule])
    return ax


def draw_quadrants(view: View, ax: Axes, rows: pd.DataFrame) -> None:
    stack(ax, rows, QUADRANTS, 100)
    ax.set_ylim(0, 100)
    label_years(view, ax, "Futures (%)")


def status_table(view: View, model: Scope, stock: str | None = None) -> pd.DataFrame:
    """Yearly shares of replicates below the limit, and in each quadrant."""
    if isinstance(model, Pool):
        weights = view.members(model)
        each = [
            status_table(view, x, model.stock).set_index(["procedure", "year"])
            for x in weights.index
        ]
        total: pd.DataFrame = reduce(
            operator.add, [x.reindex(each[0].index) * w for x, w in zip(each, weights, strict=True)]
        )
        return total.dropna().reset_index()
    counts = view.statuses(model, stock)
    both = counts["below_ssb_msy_above_f_msy"]
    low, fished = counts["below_ssb_msy"] - both, counts["above_f_msy"] - both
    parts = {"healthy": counts["replicates"] - low - fished - both, "overfishing_only": fished}
    parts |= {"depleted_only": low, "both": both, "below_limit": counts["below_limit"]}
    shares = pd.DataFrame(parts).div(counts["replicates"], axis=0)
    return pd.concat([counts[["procedure", "year"]], shares], axis=1)
