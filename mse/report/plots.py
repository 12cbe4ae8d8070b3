"""Plots of single panels, for figures of your own.

Each function draws on Matplotlib axes and returns them. Each rule's artist carries its name, so
`ax.legend()` works. To choose the rules, names or period, pass a `View` in place of the results.
"""

from typing import TypedDict

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.typing import LineStyleType

from mse.errors import InputError
from mse.report.canvas import INK, label_axes, labelled, plain, scale
from mse.report.frames import groups
from mse.report.view import GREY, MORTALITY, View, check_names
from mse.results.comparison import beaten_by
from mse.results.folder import Results


class LineStyle(TypedDict):
    color: str
    linewidth: float
    linestyle: LineStyleType


class Look(TypedDict):
    color: str
    marker: str
    label: str


Span = tuple[float, float]
Source = Results | View
VARIABLES = {"ssb": ("SSB", "t"), "f": ("F", "per year"), "catch": ("Catch", "t")}
REFERENCES = {"ssb": "ssb_msy", "f": "f_msy", "catch": "msy"}
SINGLE_FUTURES = 3
OTHER_CAUSES, FISHING = "Other natural causes", "Fishing"
# Tol's muted colours, which keep causes apart from the rules.
PREDATOR_COLOURS = ("#88CCEE", "#332288", "#DDCC77", "#117733", "#CC6677", "#44AA99")
AT_MSY: LineStyle = {"color": INK, "linewidth": 0.7, "linestyle": (0, (5, 3))}
AT_LIMIT: LineStyle = {"color": INK, "linewidth": 0.9, "linestyle": ":"}
QUADRANTS = {
    "healthy": ("SSB at or above SSBMSY, no overfishing", "#8FD0BC"),
    "overfishing_only": ("SSB at or above SSBMSY, overfishing", "#F0B040"),
    "depleted_only": ("SSB below SSBMSY, no overfishing", "#FAF3A8"),
    "both": ("SSB below SSBMSY, overfishing", "#B8431A"),
}


def time_series(
    source: Source,
    ax: Axes,
    variable: str = "ssb",
    rule: str | None = None,
    model: str | None = None,
    stock: str | None = None,
) -> Axes:
    """Draw a stock's history, and its future under one rule.

    The future is shown as the median, the bands that hold 50% and 90% of the replicates, and the
    first three replicates. The scale is the same for every rule.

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
    view, model = _view(source, model)
    check_names("variable", [variable], VARIABLES)
    bands = view.bands(model, variable, stock)
    rule = rule or next(iter(bands["procedure"]), view.rules[0])
    check_names("rules", [rule], bands["procedure"].unique())
    history = view.of(view.results.history, model, stock)
    past = history[variable].to_numpy(float) if variable in history else np.zeros(0)
    references = view.references(model, stock)
    level = references[REFERENCES[variable]]
    top = np.nanmax([*past, bands["p95"].max(), level, 0]) or 1
    if variable == "f":  # a few collapsed futures at the cap on F would flatten everything else
        top = min(top, np.nanmax([*past, 1.5 * bands["median"].max(), 3 * level, 0]) or top)
    title, unit = VARIABLES[variable]
    factor, unit = scale(view.ssb_unit(model, stock) if variable == "ssb" else unit, top)

    one, colour = bands[bands["procedure"] == rule], view.colour(rule)
    years = _band(ax, one, factor, colour, 0.2, "p5", "p95")
    _band(ax, one, factor, colour, 0.3, "p25", "p75")
    futures = view.futures(model, stock)
    futures = futures[(futures["procedure"] == rule) & (futures["replicate"] < SINGLE_FUTURES)]
    if len(futures):
        paths = futures[variable].to_numpy().reshape(-1, futures["year"].nunique()).T
        ax.plot(futures["year"].unique(), paths * factor, color=INK, linewidth=0.4, alpha=0.7)
    middle = np.resize(one["median"].to_numpy(), len(years)) * factor
    ax.plot(years, middle, color=colour, label=plain(view.name(rule)))
    if len(past):
        ax.plot(history["year"].to_numpy(), past * factor, color="black", linewidth=0.9)
    _level(ax, level * factor, AT_MSY)
    if variable == "ssb":
        _level(ax, references["limit"] * factor, AT_LIMIT)
    ax.set_ylim(0, top * factor * 1.05)
    ax.set_xlim(min([years[0], *history["year"]]), years[-1])
    label_axes(ax, "Year", labelled(title, unit), years=True)
    return ax


def trade_off(
    source: Source,
    ax: Axes,
    x: str = "risk",
    y: str = "yield",
    model: str | None = None,
    period: str | None = None,
    y_stock: str | None = None,
) -> Axes:
    """Draw two metrics against each other, with a point for each rule.

    Bars are two Monte Carlo errors either side. A line joins the rules that no other beats on both.

    Args:
        source: The results, as `mse.load` returns them, or a `View` of them.
        ax: The axes to draw on.
        x: The name of the metric along the horizontal axis.
        y: The name of the metric along the vertical axis.
        model: The label of the operating model. The default is the first.
        period: The name of the period. The default is the study's main one.
        y_stock: The stock that `y` is scored on, such as a predator. The default is the focal one.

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
    view, model = _view(source, model)
    check_names("metrics", [x, y], view.run["metrics"])
    table = trade_off_table(view, x, y, model, period, y_stock).set_index("procedure")
    (across, x_unit), (up, y_unit) = (
        scale(view.unit(metric), table[column].abs().max())
        for metric, column in ((x, "x"), (y, "y"))
    )
    table[["x", "x_error"]] *= across
    table[["y", "y_error"]] *= up
    rest = table[~table.index.isin(view.rules)]
    if len(rest):
        size = 2.5 if len(rest) > 200 else 5
        # Dots that would cover one another only make the PDF slow to write and to open.
        places = rest[["x", "y"]]
        rest = rest[~(places / (places.max() - places.min()) * 150).round().duplicated()]
        ax.plot(rest["x"], rest["y"], ".", color=GREY, markersize=size, markeredgewidth=0)
    front = table[table["on_frontier"]].sort_values("x")
    ax.plot(front["x"], front["y"], color=INK, linewidth=0.7)
    for rule in table.index.intersection(view.rules):
        a, b, da, db = table.loc[rule, ["x", "y", "x_error", "y_error"]]
        _point(view, ax, rule, a, b, (a - 2 * da, a + 2 * da), (b - 2 * db, b + 2 * db))
    show_zero(ax, "x", table["x"])
    show_zero(ax, "y", table["y"])
    label_axes(ax, labelled(view.title(x), x_unit), labelled(view.title(y), y_unit))
    return ax


def trade_off_table(
    view: View, x: str, y: str, model: str, period: str | None = None, y_stock: str | None = None
) -> pd.DataFrame:
    value, error = view.scores(model, period)
    y_value, y_error = view.scores(model, period, y_stock)
    table = pd.DataFrame(
        {"x_metric": x, "x": value[x], "x_error": error[x]}
        | {"y_metric": y, "y": y_value[y], "y_error": y_error[y]}
    ).dropna(subset=["x", "y"])
    signs = np.array([view.sign(x), view.sign(y)])
    table["on_frontier"] = (beaten_by(table[["x", "y"]].to_numpy() * signs) < 0) & signs.all()
    return table.rename_axis("procedure").reset_index()


def risk_by_year(source: Source, ax: Axes, model: str | None = None) -> Axes:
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
    view, model = _view(source, model)
    table = status_table(view, model)
    for rule, rows in groups(table, "procedure").items():
        rule_line(view, ax, rule, rows["year"], rows["below_limit"] * 100)
    top = max(table["below_limit"].max() * 105, 1)
    ax.set_ylim(-0.03 * top, top)
    label_axes(ax, "Year", "Futures below the limit (%)", years=True)
    return ax


def kobe(source: Source, ax: Axes, model: str | None = None) -> Axes:
    """Draw a Kobe plot: F over its limit (usually FMSY) against SSB over SSBMSY.

    Each rule's line follows its yearly medians, and ends at the last year's median and 90% range.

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
    view, model = _view(source, model)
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
        end = rows.iloc[-1]
        spans = (end["ssb_p5"], end["ssb_p95"]), (end["f_p5"], end["f_p95"])
        _point(view, ax, rule, end["ssb_median"], end["f_median"], *spans)
    ax.set(xlim=(0, right), ylim=(0, top))
    label_axes(ax, "SSB / SSBMSY", f"F / {view.f_limit(model)[0]}")
    return ax


def kobe_table(view: View, model: str) -> pd.DataFrame:
    levels = {"ssb": view.references(model)["ssb_msy"], "f": view.f_limit(model)[1]}
    parts = [
        view.bands(model, name).set_index(["procedure", "year"])[["p5", "median", "p95"]]
        .div(levels[name])
        .add_prefix(f"{name}_")
        for name in ("ssb", "f")
    ]  # fmt: skip
    return pd.concat(parts, axis=1).replace(np.inf, np.nan).dropna().reset_index()


def kobe_by_year(
    source: Source, ax: Axes, rule: str | None = None, model: str | None = None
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
    view, model = _view(source, model)
    table = status_table(view, model)
    rule = rule or table["procedure"].iloc[0]
    check_names("rules", [rule], table["procedure"].unique())
    _stack(ax, table[table["procedure"] == rule], QUADRANTS, 100)
    ax.set_ylim(0, 100)
    label_axes(ax, "Year", "Futures (%)", years=True)
    return ax


def status_table(view: View, model: str) -> pd.DataFrame:
    """Yearly shares of replicates below the limit, and in each quadrant."""
    counts = view.statuses(model)
    both = counts["below_ssb_msy_above_f_msy"]
    low, fished = counts["below_ssb_msy"] - both, counts["above_f_msy"] - both
    parts = {"healthy": counts["replicates"] - low - fished - both, "overfishing_only": fished}
    parts |= {"depleted_only": low, "both": both, "below_limit": counts["below_limit"]}
    shares = pd.DataFrame(parts).div(counts["replicates"], axis=0)
    return pd.concat([counts[["procedure", "year"]], shares], axis=1)


def assessment_bias(source: Source, ax: Axes, model: str | None = None) -> Axes:
    """Draw the error of estimated SSB by year, as a percentage of the true SSB.

    Each rule has a thick line for its median, and thin lines for its 90% range.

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

        plots.assessment_bias(load("runs/mine"), plt.gca())
        ```
    """
    view, model = _view(source, model)
    for rule, rows in groups(bias_table(view, model), "procedure").items():
        edges = rows[["p5", "p95"]].to_numpy() * 100
        ax.plot(rows["year"].to_numpy(), edges, color=view.colour(rule), linewidth=0.5)
        rule_line(view, ax, rule, rows["year"], rows["median"] * 100)
    _level(ax, 0, AT_MSY)
    low, high = ax.get_ylim()
    ax.set_ylim(min(low, -10), max(high, 10))
    label_axes(ax, "Year", "Error in estimated SSB (%)", years=True)
    return ax


def bias_table(view: View, model: str) -> pd.DataFrame:
    table = view.bands(model, "estimate_over_ssb").set_index(["procedure", "year"])
    return (table[["p5", "median", "p95"]] - 1).reset_index()


def estimate_against_truth(source: Source, ax: Axes, model: str | None = None) -> Axes:
    """Draw estimated against true SSB in the last year, for the first hundred replicates.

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

        plots.estimate_against_truth(load("runs/mine"), plt.gca())
        ```
    """
    view, model = _view(source, model)
    table = estimate_table(view, model)
    top = np.nanmax([table["ssb"].max(), table["ssb_estimate"].max(), 0]) * 1.05 or 1
    factor, unit = scale(view.ssb_unit(model), top)
    for rule, rows in groups(table, "procedure").items():
        points = rows["ssb"] * factor, rows["ssb_estimate"] * factor
        ax.plot(*points, **_look(view, rule), ls="", markersize=2.5, alpha=0.6, markeredgewidth=0)
    ax.plot([0, top * factor], [0, top * factor], **AT_MSY)
    ax.set(xlim=(0, top * factor), ylim=(0, top * factor))
    label_axes(ax, labelled("True SSB", unit), labelled("Estimated SSB", unit))
    return ax


def estimate_table(view: View, model: str) -> pd.DataFrame:
    table = view.futures(model).reindex(
        columns=["procedure", "replicate", "year", "ssb", "ssb_estimate"]
    )
    table = table.dropna()
    return table[table["year"].eq(table["year"].max())]


def rule_shape(source: Source, ax: Axes, variable: str = "f", model: str | None = None) -> Axes:
    """Draw the F or the catch that each rule advises, against SSB over SSBMSY.

    Args:
        source: The results, as `mse.load` returns them, or a `View` of them.
        ax: The axes to draw on.
        variable: `f` (per year) or `catch` (t).
        model: The label of the operating model. The default is the first.

    Returns:
        The same axes.

    Example:
        ```python
        import matplotlib.pyplot as plt

        from mse import load
        from mse.report import plots

        plots.rule_shape(load("runs/mine"), plt.gca(), "catch")
        ```
    """
    view, model = _view(source, model)
    check_names("variable", [variable], ["f", "catch"])
    table = shape_table(view, model)
    factor, unit = scale(VARIABLES[variable][1], table[variable].max())
    for rule, rows in groups(table, "procedure").items():
        rule_line(view, ax, rule, rows["ssb_over_ssb_msy"], rows[variable] * factor)
    at_msy = view.references(model)[REFERENCES[variable]] * factor
    _level(ax, at_msy, AT_MSY)
    # A constant catch asks for a huge F from a small stock, which would flatten the other rules.
    healthy = table.loc[table["ssb_over_ssb_msy"] >= 0.5, variable].max() * factor
    top = np.nanmax([healthy, at_msy, 0]) * 1.1 or 1
    ax.set_ylim(-0.03 * top, top)
    label_axes(
        ax, "SSB / SSBMSY", labelled("Advised F" if variable == "f" else "Advised catch", unit)
    )
    return ax


def shape_table(view: View, model: str) -> pd.DataFrame:
    table = view.of(view.results.rule_shapes, model)
    return table[table["procedure"].isin(view.rules)]


def by_rule(
    source: Source,
    ax: Axes,
    metric: str = "yield",
    model: str | None = None,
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
    view, model = _view(source, model)
    check_names("metrics", [metric], view.run["metrics"])
    rules = view.rules_in(model)
    value, error = (x[metric].reindex(rules) for x in view.scores(model, period, stock))
    return intervals(view, ax, value, error, metric, view.title(metric))


def by_model(
    source: Source, ax: Axes, metric: str = "yield", models: list[str] | None = None
) -> Axes:
    """Draw one metric with a row for each operating model, and a point for each rule.

    Bars are two Monte Carlo errors either side.

    Args:
        source: The results, as `mse.load` returns them, or a `View` of them.
        ax: The axes to draw on.
        metric: The name of the metric. Shares are drawn as percentages.
        models: The labels of the operating models. The default is the first eight.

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
    view, _ = _view(source, None)
    check_names("metrics", [metric], view.run["metrics"])
    check_names("models", models, view.all_models)
    models = models or view.models
    value, error = (
        pd.DataFrame([view.scores(model)[part][metric].reindex(view.rules) for model in models])
        for part in (0, 1)
    )
    factor, unit = scale(view.unit(metric), value.abs().max().max())
    for place, rule in enumerate(view.rules):
        rows = np.arange(len(models)) + 0.8 * ((place + 0.5) / len(view.rules) - 0.5)
        x, dx = value[rule].to_numpy() * factor, error[rule].to_numpy() * factor
        ax.hlines(rows, x - 2 * dx, x + 2 * dx, color=view.colour(rule), linewidth=1)
        ax.plot(x, rows, **_look(view, rule), ls="", ms=4)
    for row in range(1, len(models), 2):
        ax.axhspan(row - 0.5, row + 0.5, color="#F2F2F2", linewidth=0, zorder=0)
    _name_rows(view, ax, models)
    show_zero(ax, "x", value.abs().max())
    label_axes(ax, labelled(view.title(metric), unit), None)
    return ax


def mortality(source: Source, ax: Axes, rule: str | None = None, model: str | None = None) -> Axes:
    """Draw the focal stock's mean mortality (per year) under one rule, stacked by cause.

    The scale is the same for every rule. It needs an operating model with predation, and raises
    an `InputError` for any other.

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

        plots.mortality(load("runs/mine"), plt.gca())
        ```
    """
    view, model = _view(source, model)
    table = mortality_table(view, model)
    if table.empty:
        raise InputError(f"These results do not split the mortality in {model} by cause.")
    rule = rule or table["procedure"].iloc[0]
    check_names("rules", [rule], table["procedure"].unique())
    colours = cause_colours(table)
    _stack(ax, table[table["procedure"] == rule], {x: (plain(x), colours[x]) for x in colours})
    ax.set_ylim(0, table[list(colours)].sum(axis=1).max() * 1.05)
    label_axes(ax, "Year", "Mortality (per year)", years=True)
    return ax


def mortality_table(view: View, model: str) -> pd.DataFrame:
    """Means over the first futures, with a column a cause. The smaller predators are pooled."""
    futures = view.futures(model)
    columns = [name for name in futures.columns if name.startswith(MORTALITY)]
    means = futures.groupby(["procedure", "year"], sort=False)[columns].mean()
    means = means.dropna(axis=1, how="all").rename(columns=lambda x: x.removeprefix(MORTALITY))
    if means.empty:
        return pd.DataFrame(columns=["procedure", "year"])
    killed = means.drop(columns=["other", "fishing"], errors="ignore").mean()
    predators, most = list(killed.sort_values(ascending=False).index), len(PREDATOR_COLOURS)
    shown = predators if len(predators) <= most else predators[: most - 1]
    parts = {OTHER_CAUSES: means.get("other")}
    if rest := predators[len(shown) :]:
        parts[f"{len(rest)} other predators"] = means[rest].sum(axis=1)
    for name in reversed(shown):
        parts[view.species(name)] = means[name]
    parts[FISHING] = means.get("fishing")
    return pd.DataFrame({name: x for name, x in parts.items() if x is not None}).reset_index()


def cause_colours(table: pd.DataFrame) -> dict[str, str]:
    """For the causes of a `mortality_table`, from the bottom of the stack."""
    fixed, free = {OTHER_CAUSES: "#DDDDDD", FISHING: "#444444"}, iter(PREDATOR_COLOURS)
    colours = {name: fixed.get(name) or next(free) for name in table.columns[:1:-1]}
    return dict(reversed(colours.items()))


def _stack(
    ax: Axes, rows: pd.DataFrame, looks: dict[str, tuple[str, str]], times: float = 1
) -> None:
    """Stack the columns that `looks` gives a label and a colour, in steps a year wide."""
    edges = np.append(rows["year"], rows["year"].iloc[-1] + 1) - 0.5
    heights = np.repeat(rows[list(looks)].to_numpy().T * times, 2, axis=1)
    labels, colours = zip(*looks.values(), strict=True)
    ax.stackplot(np.repeat(edges, 2)[1:-1], heights, colors=colours, labels=labels, linewidth=0)
    ax.set_xlim(edges[0], edges[-1])


def show_zero(ax: Axes, axis: str, values: pd.Series) -> None:
    """Give an axis of nothing but zeros a plain scale, not one that runs into the negative."""
    if not values.fillna(0).any():
        ax.set(**{f"{axis}lim": (-0.05, 1)})


def _name_rows(view: View, ax: Axes, labels: list[str]) -> None:
    # Panels that were laid out for rows have their names already.
    if not ax.yaxis_inverted():
        ax.set_yticks(range(len(labels)), [plain(view.name(label)) for label in labels])
        ax.set_ylim(len(labels) - 0.5, -0.5)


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
    for row, (rule, x, dx) in enumerate(
        zip(value.index, value * factor, error * factor, strict=True)
    ):
        _point(view, ax, rule, x, row, (x - 2 * dx, x + 2 * dx), (row, row))
    _name_rows(view, ax, list(value.index))
    ax.margins(x=0.1)
    show_zero(ax, "x", value)
    label_axes(ax, labelled(title, percent if unit == "%" else unit), None)
    return ax


def _view(source: Source, model: str | None) -> tuple[View, str]:
    view = source if isinstance(source, View) else View(source)
    check_names("models", [model] if model else [], view.all_models)
    return view, model or view.models[0]


def _look(view: View, rule: str) -> Look:
    name = plain(view.name(rule))
    return {"color": view.colour(rule), "marker": view.marker(rule), "label": name}


def rule_line(view: View, ax: Axes, rule: str, x: pd.Series, y: pd.Series) -> None:
    # Markers tell the rules apart in black and white. Staggered, they show lines that coincide.
    every = max(len(x) // 4, 1)
    start = view.rules.index(rule) * every // len(view.rules)
    ax.plot(x.to_numpy(), y.to_numpy(), **_look(view, rule), markevery=(start, every), ms=3.5)


def _point(view: View, ax: Axes, rule: str, x: float, y: float, across: Span, up: Span) -> None:
    cross = [*across, np.nan, x, x], [y, y, np.nan, *up]
    ax.plot(*cross, color=view.colour(rule), linewidth=1)
    ax.plot(x, y, **_look(view, rule), ls="", ms=6, mec="white", mew=0.5, zorder=3)


def _band(
    ax: Axes, rows: pd.DataFrame, factor: float, colour: str, alpha: float, low: str, high: str
) -> np.ndarray:
    """Shade between two columns, and return the years. A single year is drawn a year wide."""
    years = rows["year"].to_numpy(float)
    years = years + np.array([-0.5, 0.5]) if len(years) == 1 else years
    under, over = (np.resize(rows[name].to_numpy(), len(years)) * factor for name in (low, high))
    ax.fill_between(years, under, over, color=colour, alpha=alpha, linewidth=0)
    return years


def _level(ax: Axes, value: float, look: LineStyle) -> None:
    if np.isfinite(value):
        ax.axhline(value, **look)
