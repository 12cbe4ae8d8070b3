"""Figures of what happened to the focal stock, and of what the rules saw and advised."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from mse.report import plots
from mse.report.canvas import INK, Drawing, panels, rule_keys, share_scale
from mse.report.outcomes import pooling
from mse.report.plots.causes import cause_colours, mortality_table
from mse.report.plots.estimates import bias_table, estimate_table, shape_table
from mse.report.plots.marks import AT_LIMIT, AT_MSY, range_keys
from mse.report.plots.series import (
    MOST_BANDS,
    VARIABLES,
    Series,
    overlay_edge,
    recent_history,
    single_futures,
)
from mse.report.plots.status import (
    QUADRANTS,
    draw_quadrants,
    kobe_table,
    status_table,
    yearly_marks,
)
from mse.report.view import Pool, Scope, View

MOST_ACROSS = 4  # panels, one for each rule


def time_series(view: View, scope: Scope) -> Drawing | None:
    """A column for each rule and a row for each variable, so that the eye compares along a row."""
    if not (series := _series(view, scope, "p95")):
        return None
    rules = [rule for rule in view.rules if rule in series[0].bands]
    keys: list[Artist] = [
        Line2D([], [], color="grey", linewidth=1.6, label="Median"),
        Patch(color="grey", alpha=0.45, linewidth=0, label="50% of futures"),
        Patch(color="grey", alpha=0.2, linewidth=0, label="90% of futures"),
    ]
    if series[0].futures:
        keys.append(Line2D([], [], color=INK, linewidth=0.4, label="Single futures"))
    columns = _columns(len(rules))
    blocks = [
        (rules[i : i + columns] + [""] * columns)[:columns] for i in range(0, len(rules), columns)
    ]
    cells = [(one, rule) for block in blocks for one in series for rule in block]
    titles = [view.name(rule) if rule and one is series[0] else "" for one, rule in cells]
    guide = [*keys, *_series_keys(view, scope, series)]
    figure, axes = panels(
        view, len(cells), columns, height=0.5, titles=titles, guide=guide, x_lines=0, margin=7
    )
    for place, ((one, rule), ax) in enumerate(zip(cells, axes, strict=True)):
        if rule not in one.bands:
            ax.remove()
            continue
        one.draw_rule(view, ax, rule)
        if place < len(cells) - columns:
            ax.set_xlabel("")
        if place % columns:
            share_scale(ax)
    caption = "These are the true values, and the bands cover all replicates."
    caption += " Rules with the same seed meet the same single futures." * bool(series[0].futures)
    return Drawing(
        figure,
        _series_table(view, scope, futures=True),
        "The projection under each rule" + view.heading_of(scope, period=False),
        caption + _series_notes(view, scope, series, "p95"),
    )


def overlay(view: View, scope: Scope) -> Drawing | None:
    edge = overlay_edge(view, scope)
    if not (series := _series(view, scope, edge)) or len(series[0].bands) < 2:
        return None
    rules, guide = list(series[0].bands), _series_keys(view, scope, series)
    if has_bands := len(rules) <= MOST_BANDS:
        guide.insert(0, Patch(color="grey", alpha=0.25, linewidth=0, label="50% of futures"))
    keys = rule_keys(view, [rule for rule in view.rules if rule in rules], line=True)
    figure, axes = panels(
        view, len(series), 1, height=0.6, keys=keys, guide=guide, x_lines=0, margin=7
    )
    for one, ax in zip(series, axes, strict=True):
        one.draw_all(view, ax)
        if ax is not axes[-1]:
            ax.set_xlabel("")
    caption = "Lines are the yearly medians of the true values, over all replicates. "
    caption += "No single future is as smooth"
    caption += ", and half of them lie outside the band in any year." if has_bands else "."
    title = "The rules together, year by year" + view.heading_of(scope, period=False, named=True)
    data = _series_table(view, scope, futures=False)
    return Drawing(figure, data, title, caption + _series_notes(view, scope, series, edge))


def _series(view: View, scope: Scope, edge: str) -> list[Series]:
    found = [Series.of(view, variable, scope, edge=edge) for variable in VARIABLES]
    return [one for one in found if one.bands]


def _series_keys(view: View, scope: Scope, series: list[Series]) -> list[Artist]:
    keys: list[Artist] = []
    if any(one.past for one in series):
        keys.append(Line2D([], [], color="black", linewidth=0.9, label="History"))
    for place, (style, label) in enumerate(
        ((AT_MSY, view.level_name(scope)), (AT_LIMIT, "Biomass limit"))
    ):
        if any(pd.notna(one.levels[place]) for one in series):
            keys.append(Line2D([], [], **style, label=label))
    return keys


def _series_notes(view: View, scope: Scope, series: list[Series], edge: str) -> str:
    text = pooling(scope)
    if any(rows[edge].max() > 1.05 * x.top for x in series for rows in x.bands.values()):
        text += " The highest fishing mortality runs off its panel."
    if isinstance(scope, Pool) and pd.isna([x.levels[0] for x in series]).any():
        text += " A reference point is drawn only where the models share it."
    text += " Their histories differ, and each has a line." * any(len(x.past) > 1 for x in series)
    return text + view.proxy_note(scope) + _left_out(view, scope, list(series[0].bands))


def _series_table(view: View, scope: Scope, futures: bool) -> pd.DataFrame:
    parts = [view.bands(scope, variable).assign(series="percentiles") for variable in VARIABLES]
    lines = {"history": recent_history(view, scope)}
    lines |= {"future": single_futures(view, scope)} if futures else {}
    for name, table in lines.items():
        keys = table.columns.intersection(
            ["operating_model", "procedure", "stock", "replicate", "year"]
        )
        if len(table):
            parts.append(
                table.melt(list(keys), [x for x in VARIABLES if x in table]).assign(series=name)
            )
    return pd.concat(parts)


def kobe(view: View, scope: Scope) -> Drawing | None:
    status, medians = status_table(view, scope), kobe_table(view, scope)
    if status.empty:
        return None
    keys, guide = (
        rule_keys(view, _among(view, status), line=True),
        [] if medians.empty else range_keys(),
    )
    if yearly_marks(view, scope):
        guide.insert(0, Line2D([], [], **AT_LIMIT, label="Pass mark"))
    figure, axes = panels(view, 1 + (not medians.empty), 2, keys=keys, guide=guide, x_lines=1)
    plots.risk_by_year(view, axes[0], scope)
    title = "Risk by year"
    caption = (
        f"The share of futures with spawning biomass below the limit in each year.{pooling(scope)}"
    )
    if not medians.empty:
        plots.kobe(view, axes[1], scope)
        title += ", and the Kobe plot"
        caption += (
            " In the Kobe plot, lines follow the yearly medians, and end at the last year's. "
            "The bars hold 50% and 90% of that year's futures, and may run off the top."
            + view.proxy_note(scope)
            + _left_out(view, scope, _among(view, medians))
        )
    data = status[["procedure", "year", "below_limit"]]
    data = data if medians.empty else data.merge(medians, "left")
    return Drawing(figure, data, title + view.heading_of(scope, period=False), caption)


def kobe_by_year(view: View, scope: Scope) -> Drawing | None:
    status, models = status_table(view, scope), view.members(scope).index
    rules = _among(view, status)
    references = [view.references(x, view.stock(scope))[["ssb_msy", "f_msy"]] for x in models]
    if not rules or pd.isna(np.array(references)).any():
        return None
    keys = [Patch(color=colour, label=label) for label, colour in QUADRANTS.values()]
    figure, axes = _panel_for_each(view, rules, keys, 0.55)
    for rule, ax in zip(rules, axes, strict=True):
        draw_quadrants(view, ax, status[status["procedure"] == rule])
    _share_scales(axes)
    limits = " or ".join(dict.fromkeys(view.f_limit(model)[0] for model in models))
    caption = "The share of futures in each quadrant of the Kobe plot, by spawning biomass and "
    caption += f"fishing mortality (F). Overfishing is F above {limits}."
    caption += pooling(scope) + view.proxy_note(scope)
    title = "Stock status by year" + view.heading_of(scope, period=False)
    return Drawing(figure, status.drop(columns="below_limit"), title, caption)


def rule_shapes(view: View, model: str) -> Drawing | None:
    table = shape_table(view, model)
    if not (rules := _among(view, table)):
        return None
    keys = [
        *rule_keys(view, rules, line=True),
        Line2D([], [], **AT_MSY, label=view.level_name(model)),
    ]
    figure, axes = panels(view, 2, 2, height=0.8, keys=keys, x_lines=1)
    for variable, ax in zip(("f", "catch"), axes, strict=True):
        plots.rule_shape(view, ax, variable, model)
    caption = "What each rule advises when it knows the stock's status, before limits on the quota."
    if len(rules) < len(view.rules_in(model)):
        caption += " Rules that read an index, or whose shape was not kept, are left out."
    return Drawing(figure, table, "The shape of each rule", caption + view.proxy_note(model))


def assessment(view: View, model: str) -> Drawing | None:
    bias, points = bias_table(view, model), estimate_table(view, model)
    if bias.empty or not bias[["p5", "p95"]].abs().gt(1e-6).any(axis=None):
        return None
    rules = _among(view, bias)
    keys = rule_keys(view, _among(view, pd.concat([bias, points])), line=True)
    guide = [
        Line2D([], [], color="grey", label="Median"),
        Line2D([], [], color="grey", linewidth=0.5, label="90% of futures"),
        Line2D([], [], **AT_MSY, label="No error"),
    ]
    figure, axes = panels(view, 1 + (not points.empty), 2, keys=keys, guide=guide, x_lines=1)
    plots.assessment_bias(view, axes[0], model)
    caption = (
        "The error in each procedure's estimate or forecast of the quota year's spawning biomass: "
        "the median, and in thin lines the 90% range. Below the dashed line, the stock is larger "
        "than the rule believes."
    )
    if not points.empty:
        plots.estimate_against_truth(view, axes[1], model)
        count, year = points["replicate"].nunique(), points["year"].max()
        caption += f" The points are the first {count:,} futures in {view.year(year)}."
    data = pd.concat([bias.assign(series="relative error"), points.assign(series="future")])
    return Drawing(figure, data, "Estimate against truth", caption + _left_out(view, model, rules))


def mortality(view: View, model: str) -> Drawing | None:
    table = mortality_table(view, model)
    if not (rules := _among(view, table)):
        return None
    colours = reversed(cause_colours(table).items())
    keys = [Patch(color=colour, label=cause) for cause, colour in colours]
    figure, axes = _panel_for_each(view, rules, keys, 0.7)
    for rule, ax in zip(rules, axes, strict=True):
        plots.mortality(view, ax, rule, model)
    _share_scales(axes)
    count = view.futures(model)["replicate"].nunique()
    caption = f"Each is the mean of the first {count:,} futures." + _left_out(view, model, rules)
    return Drawing(figure, table, f"What kills {view.stock_name(view.stock(model))}", caption)


def _panel_for_each(
    view: View, rules: list[str], keys: Sequence[Artist], height: float
) -> tuple[Figure, list[Axes]]:
    titles, columns = [view.name(rule) for rule in rules], _columns(len(rules))
    return panels(
        view, len(rules), columns, height=height, titles=titles, keys=keys, x_lines=1, margin=6
    )


def _columns(count: int) -> int:
    """The fewest that give the fewest rows."""
    return -(-count // -(-count // MOST_ACROSS))


def _share_scales(axes: list[Axes]) -> None:
    for place, ax in enumerate(axes):
        if place % _columns(len(axes)):
            share_scale(ax)


def _among(view: View, table: pd.DataFrame) -> list[str]:
    present = set(table["procedure"].unique())
    return [rule for rule in view.rules if rule in present]


def _left_out(view: View, model: Scope, drawn: list[str]) -> str:
    if not (absent := [view.name(rule) for rule in view.rules_in(model) if rule not in drawn]):
        return ""
    return f" The study kept no yearly figures for {'; '.join(absent)}: rerun those rules alone."
