"""One metric, with a row for each rule or for each operating model."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.patches import Rectangle

from mse.errors import InputError
from mse.report.canvas import INK, label_axes, labelled, name_rows, plain, scale, size_in_ems
from mse.report.frames import groups
from mse.report.plots.marks import (
    Bars,
    Source,
    error_bars,
    pass_lines,
    point,
    range_bars,
    segments,
    show_zero,
    stripes,
    view_of,
)
from mse.report.view import Scope, View, check_names

BOX = ["p5", "p25", "median", "p75", "p95"]


def outcomes(
    source: Source,
    ax: Axes,
    metric: str = "yield",
    model: Scope | None = None,
    stock: str | None = None,
    period: str | None = None,
) -> Axes:
    """Draw a box plot of one metric over the simulated futures, with a row for each rule.

    A box holds the middle 50% of the futures, with a line at their median, and its whiskers hold
    90%. The marker is the score that the tables give. None of this is Monte Carlo error.

    Args:
        source: The results, as `mse.load` returns them, or a `View` of them.
        ax: The axes to draw on.
        metric: The name of the metric. Shares are drawn as percentages.
        model: The label of an operating model. By default the models are pooled by their weights.
        stock: The stock to show. The default is the model's focal stock.
        period: The name of the period. The default is the study's main one.

    Returns:
        The same axes.

    Example:
        ```python
        import matplotlib.pyplot as plt

        from mse import load
        from mse.report import plots

        plots.outcomes(load("runs/mine"), plt.gca(), "risk")
        ```
    """
    view, model = view_of(source, model, pooled=True)
    check_names("metrics", [metric], view.run["metrics"])
    if view.run["metrics"][metric].get("across") == "worst_year":
        raise InputError(
            f"'{metric}' is a share of all the futures in one year, so no single future has a "
            "value of it. Draw it with plots.by_rule."
        )
    table = outcome_table(view, metric, model, stock, period)
    _name_rows(ax, [view.name(rule) for rule in table["procedure"]])
    draw_boxes(view, ax, metric, table, period, marked=stock in (None, view.stock(model)))
    return ax


def outcome_table(
    view: View,
    metric: str,
    model: Scope,
    stock: str | None = None,
    period: str | None = None,
    ranges: bool = True,
) -> pd.DataFrame:
    """A row for each coloured rule: its score with its error, and its outcomes' percentiles."""
    rules = view.rules_in(model)
    value, error = (x[metric].reindex(rules).to_numpy() for x in view.scores(model, period, stock))
    columns = {
        "operating_model": model if isinstance(model, str) else "pooled",
        "procedure": rules,
        "stock": stock or view.stock(model),
        "metric": metric,
        "period": period or view.period,
        "score": value,
        "mc_error": error,
    }
    if not ranges:
        return pd.DataFrame(columns)
    spread = view.spread(model, [metric], period, stock).set_index("procedure").reindex(rules)
    return pd.DataFrame(columns | {name: spread[name].to_numpy(float) for name in BOX})


def draw_boxes(
    view: View,
    ax: Axes,
    metric: str,
    table: pd.DataFrame,
    period: str | None = None,
    marked: bool = True,
) -> None:
    """`marked` is whether the managed stock's pass marks apply."""
    numbers = table[[*BOX, "score"]].to_numpy(float)
    factor, unit = scale(view.unit(metric), np.nanmax(np.abs(numbers), initial=0))
    low, first, median, third, high, score = numbers.T * factor
    rows = np.arange(len(table))
    half = min(0.32, 0.6 * len(table) / size_in_ems(ax)[1])
    ax.plot(
        *segments(np.append(low, third), np.append(first, high), np.tile(rows, 2)),
        color=INK,
        lw=0.7,
        solid_capstyle="butt",
    )
    for row, rule in enumerate(table["procedure"]):
        colour = view.colour(rule)
        if np.isfinite(median[row]):
            corner, size = (first[row], row - half), (third[row] - first[row], 2 * half)
            ax.add_artist(Rectangle(corner, *size, fc=to_rgba(colour, 0.4), ec=colour, lw=0.7))
        point(view, ax, rule, score[row], row, 5)
    ax.plot(
        *segments(rows - half, rows + half, median, upright=True),
        color=INK,
        lw=1.2,
        solid_capstyle="butt",
    )
    if marked:
        pass_lines(view, ax, metric, factor, period)
    show_zero(ax, "x", pd.Series(numbers.ravel()))
    label_axes(ax, labelled(view.title(metric), unit), None)


def by_rule(
    source: Source,
    ax: Axes,
    metric: str = "yield",
    model: Scope | None = None,
    stock: str | None = None,
    period: str | None = None,
) -> Axes:
    """Draw one metric with a row for each rule, and two Monte Carlo errors either side.

    Args:
        source: The results, as `mse.load` returns them, or a `View` of them.
        ax: The axes to draw on.
        metric: The name of the metric. Shares are drawn as percentages.
        model: The label of the operating model. The default is the first.
        stock: The stock to show. The default is the model's focal stock.
        period: The name of the period. The default is the study's main one.

    Returns:
        The same axes.

    Example:
        ```python
        import matplotlib.pyplot as plt

        from mse import load
        from mse.report import plots

        plots.by_rule(load("runs/mine"), plt.gca(), "risk")
        ```
    """
    view, model = view_of(source, model)
    check_names("metrics", [metric], view.run["metrics"])
    rules = view.rules_in(model)
    value, error = (x[metric].reindex(rules) for x in view.scores(model, period, stock))
    return intervals(view, ax, value, error, metric, view.title(metric))


def by_model(
    source: Source,
    ax: Axes,
    metric: str = "yield",
    models: list[str] | None = None,
    bars: Bars = "error",
) -> Axes:
    """Draw one metric with a row for each operating model, and a point for each rule.

    Args:
        source: The results, as `mse.load` returns them, or a `View` of them.
        ax: The axes to draw on.
        metric: The name of the metric. Shares are drawn as percentages.
        models: The labels of the operating models. The default is the first twelve.
        bars: `error` for two Monte Carlo errors either side, as dark lines with caps. `outcomes`
            for the middle 50% and 90% of futures, as thick and thin lines in the rule's colour.

    Returns:
        The same axes.

    Example:
        ```python
        import matplotlib.pyplot as plt

        from mse import load
        from mse.report import plots

        plots.by_model(load("runs/mine"), plt.gca(), "risk")
        ```
    """
    view, _ = view_of(source, None)
    check_names("metrics", [metric], view.run["metrics"])
    check_names("models", models, view.all_models)
    check_names("bars", [bars], ["error", "outcomes"])
    models = models or view.models
    _name_rows(ax, [view.model_name(model) for model in models])
    tables = {
        row: outcome_table(view, metric, x, ranges=bars == "outcomes")
        for row, x in enumerate(models)
    }
    draw_by_model(view, ax, metric, tables)
    return ax


def draw_by_model(view: View, ax: Axes, metric: str, tables: dict[int, pd.DataFrame]) -> None:
    """`tables` has an `outcome_table` for each row of the panel that is in use."""
    table = pd.concat(tables, names=["row"]).reset_index(level=0)
    numbers = [x for x in (*BOX, "score", "mc_error") if x in table]
    factor, unit = scale(view.unit(metric), table[numbers].abs().max().max())
    table[numbers] *= factor
    for rule, rows in groups(table, "procedure").items():
        at = rows["row"].to_numpy() + 0.84 * (
            (view.rules.index(rule) + 0.5) / len(view.rules) - 0.5
        )
        if "p5" in rows:
            range_bars(ax, view.colour(rule), rows, at, size=0.75)
        else:
            error_bars(ax, rows["score"], rows["mc_error"], at)
        point(view, ax, rule, rows["score"].to_numpy(), at, 4.5)
    stripes(ax, [(row - 0.5, row + 0.5) for row in list(tables)[::2]])
    pass_lines(view, ax, metric, factor)
    show_zero(ax, "x", table[numbers].abs().max())
    label_axes(ax, labelled(view.title(metric), unit), None)


def _name_rows(ax: Axes, names: list[str]) -> None:
    # Panels that were laid out for rows have their names already.
    if not ax.yaxis_inverted():
        name_rows(ax, [plain(name) for name in names])


def intervals(
    view: View,
    ax: Axes,
    value: pd.Series,
    error: pd.Series,
    metric: str,
    title: str,
    percent: str = "%",
) -> Axes:
    """A row for each rule in the index of `value`, with two errors either side."""
    factor, unit = scale(view.unit(metric), value.abs().max())
    for row, (rule, x) in enumerate(zip(value.index, value * factor, strict=True)):
        point(view, ax, rule, x, row)
    error_bars(ax, value * factor, error * factor, np.arange(len(value)))
    _name_rows(ax, [view.name(rule) for rule in value.index])
    ax.margins(x=0.1)
    show_zero(ax, "x", value)
    label_axes(ax, labelled(title, percent if unit == "%" else unit), None)
    return ax
