"""One metric against another."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from mse.report.canvas import label_axes, labelled, scale
from mse.report.plots.marks import (
    FRONTIER,
    Bars,
    Source,
    error_bars,
    pass_lines,
    point,
    range_bars,
    show_zero,
    stacked_size,
    view_of,
)
from mse.report.view import GREY, Scope, View, check_names
from mse.results.comparison import beaten_by

SPREAD = ["p5", "p25", "p75", "p95"]


def trade_off(
    source: Source,
    ax: Axes,
    x: str = "risk",
    y: str = "yield",
    model: Scope | None = None,
    period: str | None = None,
    y_stock: str | None = None,
    bars: Bars = "error",
) -> Axes:
    """Draw two metrics against each other, with a point for each rule.

    A line joins the rules that no other beats on both.

    Args:
        source: The results, as `mse.load` returns them, or a `View` of them.
        ax: The axes to draw on.
        x: The name of the metric along the horizontal axis.
        y: The name of the metric along the vertical axis.
        model: The label of the operating model. The default is the first.
        period: The name of the period. The default is the study's main one.
        y_stock: The stock that `y` is scored on, such as a predator. The default is the focal one.
        bars: `error` for two Monte Carlo errors either side, as dark lines with caps. `outcomes`
            for the middle 50% and 90% of futures, as thick and thin lines in the rule's colour.

    Returns:
        The same axes.

    Example:
        ```python
        import matplotlib.pyplot as plt

        from mse import load
        from mse.report import plots

        plots.trade_off(load("runs/mine"), plt.gca(), x="risk", y="yield")
        ```
    """
    view, model = view_of(source, model)
    check_names("metrics", [x, y], view.run["metrics"])
    check_names("bars", [bars], ["error", "outcomes"])
    table = trade_off_table(view, x, y, model, period, y_stock, bars == "outcomes")
    draw_trade_off(view, ax, table, x, y, period, marked=y_stock in (None, view.stock(model)))
    return ax


def draw_trade_off(
    view: View,
    ax: Axes,
    table: pd.DataFrame,
    x: str,
    y: str,
    period: str | None = None,
    marked: bool = True,
    x_prefix: str = "",
) -> None:
    """Bars are the ranges of outcomes, if the table has them. Pass marks on y need `marked`."""
    columns = {
        axis: table.reindex(columns=[axis, *(f"{axis}_{name}" for name in SPREAD)]).to_numpy(float)
        for axis in "xy"
    }
    (across, x_unit), (up, y_unit) = (
        scale(view.unit(metric), np.nanmax(np.abs(columns[axis]), initial=0))
        for metric, axis in ((x, "x"), (y, "y"))
    )
    a, b = (
        pd.DataFrame(columns[axis] * times, table["procedure"], ["score", *SPREAD])
        for axis, times in (("x", across), ("y", up))
    )
    places = np.column_stack([a["score"], b["score"]])
    coloured = a.index.isin(view.rules)
    if len(rest := places[~coloured]):
        size = 2.5 if len(rest) > 200 else 5
        # Dots that would cover one another only make the PDF slow to write and to open.
        cells = (rest / np.where(np.ptp(rest, axis=0), np.ptp(rest, axis=0), 1) * 100).round()
        rest = rest[np.sort(np.unique(cells, axis=0, return_index=True)[1])]
        ax.plot(*rest.T, ".", color=GREY, markersize=size, markeredgewidth=0)
    front = places[table["on_frontier"].to_numpy(bool)]
    ax.plot(*front[np.argsort(front[:, 0], kind="stable")].T, **FRONTIER)
    for row in np.flatnonzero(coloured).tolist():
        rule = a.index[row]
        if "x_p5" in table:
            range_bars(ax, view.colour(rule), a.iloc[[row]], places[row, 1])
            range_bars(ax, view.colour(rule), b.iloc[[row]], places[row, 0], upright=True)
        point(view, ax, rule, places[row, 0], places[row, 1], stacked_size(view, rule))
    if "x_p5" not in table:
        error_bars(
            ax, places[coloured, 0], table["x_error"][coloured] * across, places[coloured, 1]
        )
        error_bars(
            ax, places[coloured, 1], table["y_error"][coloured] * up, places[coloured, 0], True
        )
    pass_lines(view, ax, x, across, period)
    if marked:
        pass_lines(view, ax, y, up, period, upright=False)
    show_zero(ax, "x", a.abs().max())
    show_zero(ax, "y", b.abs().max())
    label_axes(ax, labelled(x_prefix + view.title(x), x_unit), labelled(view.title(y), y_unit))


def trade_off_table(
    view: View,
    x: str,
    y: str,
    model: Scope,
    period: str | None = None,
    y_stock: str | None = None,
    ranges: bool = False,
) -> pd.DataFrame:
    value, error = view.scores(model, period)
    y_value, y_error = view.scores(model, period, y_stock)
    table = pd.DataFrame(
        {"x_metric": x, "x": value[x], "x_error": error[x]}
        | {"y_metric": y, "y": y_value[y], "y_error": y_error[y]}
    ).dropna(subset=["x", "y"])
    signs = np.array([view.sign(x), view.sign(y)])
    table["on_frontier"] = (beaten_by(table[["x", "y"]].to_numpy() * signs) < 0) & signs.all()
    if ranges:
        for axis, metric, stock in (("x", x, None), ("y", y, y_stock)):
            spread = view.spread(model, [metric], period, stock).set_index("procedure")
            table = table.join(spread[SPREAD].astype(float).add_prefix(f"{axis}_"))
    return table.rename_axis("procedure").reset_index()
