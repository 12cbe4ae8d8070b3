"""Figures of what happened to the focal stock, and of what the rules saw and advised."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from mse.report import plots
from mse.report.canvas import INK, Drawing, panels, rule_keys
from mse.report.view import View


def time_series(view: View, model: str) -> Drawing | None:
    bands = pd.concat([view.bands(model, variable) for variable in plots.VARIABLES])
    if not (rules := _among(view, bands)):
        return None
    history = view.of(view.results.history, model)
    futures = view.futures(model)
    futures = futures[futures["replicate"] < plots.SINGLE_FUTURES]
    keys: list[Artist] = [
        Line2D([], [], color="black", linewidth=0.9, label="History"),
        Line2D([], [], color="grey", linewidth=1.6, label="Median"),
        Patch(color="grey", alpha=0.45, linewidth=0, label="50% of futures"),
        Patch(color="grey", alpha=0.2, linewidth=0, label="90% of futures"),
        Line2D([], [], color=INK, linewidth=0.4, label="Single futures"),
        Line2D([], [], **plots.AT_MSY, label="At MSY"),
        Line2D([], [], **plots.AT_LIMIT, label="SSB limit"),
    ]
    titles = [view.name(rule) for rule in rules]
    figure, axes = panels(view, 3 * len(rules), 3, height=0.5, titles=titles, keys=keys, x_lines=0)
    for place, ax in enumerate(axes):
        row, column = divmod(place, 3)
        plots.time_series(view, ax, list(plots.VARIABLES)[column], rules[row], model)
        ax.set_xlabel("Year" if row == len(rules) - 1 else "")
    lines = [
        table.melt(keys, [x for x in table.columns if x in plots.VARIABLES]).assign(series=series)
        for series, table, keys in (
            ("history", history, ["operating_model", "stock", "year"]),
            ("future", futures, ["operating_model", "procedure", "stock", "replicate", "year"]),
        )
    ]
    return Drawing(
        figure,
        pd.concat([bands.assign(series="percentiles"), *lines]),
        "Spawning biomass (SSB), fishing mortality (F) and catch",
        "These are the true values, and the bands cover all replicates. Rules with the same seed "
        "meet the same single futures. The highest F may run off its panel."
        + view.proxy_note(model)
        + _left_out(view, model, rules),
    )


def kobe(view: View, model: str) -> Drawing | None:
    status, medians = plots.status_table(view, model), plots.kobe_table(view, model)
    if status.empty:
        return None
    keys = rule_keys(view, _among(view, status), line=True)
    figure, axes = panels(view, 1 + (not medians.empty), 2, keys=keys, x_lines=1)
    plots.risk_by_year(view, axes[0], model)
    caption = "The share of futures with SSB below the limit in each year."
    if not medians.empty:
        plots.kobe(view, axes[1], model)
        caption += (
            " In the Kobe plot, lines follow the yearly medians, and end at the last year's median "
            "and 90% range, which may run off the top."
            + view.proxy_note(model)
            + _left_out(view, model, _among(view, medians))
        )
    data = status[["procedure", "year", "below_limit"]].merge(medians, "left")
    return Drawing(figure, data, "Risk by year, and the Kobe plot", caption)


def kobe_by_year(view: View, model: str) -> Drawing | None:
    status = plots.status_table(view, model)
    rules = _among(view, status)
    if not rules or view.references(model)[["ssb_msy", "f_msy"]].isna().any():
        return None
    keys = [Patch(color=colour, label=label) for label, colour in plots.QUADRANTS.values()]
    figure, axes = _panel_for_each(view, rules, keys, 0.45)
    for rule, ax in zip(rules, axes, strict=True):
        plots.kobe_by_year(view, ax, rule, model)
    caption = "The share of futures in each quadrant of the Kobe plot."
    caption += f" Overfishing is F above {view.f_limit(model)[0]}.{view.proxy_note(model)}"
    return Drawing(figure, status.drop(columns="below_limit"), "Kobe status by year", caption)


def rule_shapes(view: View, model: str) -> Drawing | None:
    table = plots.shape_table(view, model)
    if not (rules := _among(view, table)):
        return None
    keys = [*rule_keys(view, rules, line=True), Line2D([], [], **plots.AT_MSY, label="At MSY")]
    figure, axes = panels(view, 2, 2, height=0.8, keys=keys, x_lines=1)
    for variable, ax in zip(("f", "catch"), axes, strict=True):
        plots.rule_shape(view, ax, variable, model)
    caption = "What each rule advises when it knows the stock's status, before limits on the quota."
    if len(rules) < len(view.rules_in(model)):
        caption += " Rules that read an index, or whose shape was not kept, are left out."
    return Drawing(figure, table, "The shape of each rule", caption + view.proxy_note(model))


def assessment(view: View, model: str) -> Drawing | None:
    bias, points = plots.bias_table(view, model), plots.estimate_table(view, model)
    if bias.empty or not bias[["p5", "p95"]].abs().gt(1e-6).any(axis=None):
        return None
    rules = _among(view, bias)
    keys = rule_keys(view, _among(view, pd.concat([bias, points])), line=True)
    keys.append(Line2D([], [], **plots.AT_MSY, label="No error"))
    figure, axes = panels(view, 1 + (not points.empty), 2, keys=keys, x_lines=1)
    plots.assessment_bias(view, axes[0], model)
    caption = (
        "The error in each procedure's estimate or forecast of the quota year's SSB: the median, "
        "and in thin lines the 90% range. Below the dashed line, the stock is larger than the rule "
        "believes."
    )
    if not points.empty:
        plots.estimate_against_truth(view, axes[1], model)
        count, year = points["replicate"].nunique(), points["year"].max()
        caption += f" The points are the first {count:,} futures in {year}."
    data = pd.concat([bias.assign(series="relative error"), points.assign(series="future")])
    return Drawing(figure, data, "Estimate against truth", caption + _left_out(view, model, rules))


def mortality(view: View, model: str) -> Drawing | None:
    table = plots.mortality_table(view, model)
    if not (rules := _among(view, table)):
        return None
    colours = reversed(plots.cause_colours(table).items())
    keys = [Patch(color=colour, label=cause) for cause, colour in colours]
    figure, axes = _panel_for_each(view, rules, keys, 0.55)
    for rule, ax in zip(rules, axes, strict=True):
        plots.mortality(view, ax, rule, model)
    count = view.futures(model)["replicate"].nunique()
    caption = f"Each is the mean of the first {count:,} futures." + _left_out(view, model, rules)
    return Drawing(figure, table, f"What kills {view.stock_name(view.stock(model))}", caption)


def _panel_for_each(
    view: View, rules: list[str], keys: Sequence[Artist], height: float
) -> tuple[Figure, list[Axes]]:
    titles, columns = [view.name(rule) for rule in rules], 2 if len(rules) in (1, 2, 4) else 3
    return panels(view, len(rules), columns, height=height, titles=titles, keys=keys, x_lines=1)


def _among(view: View, table: pd.DataFrame) -> list[str]:
    present = set(table["procedure"].unique())
    return [rule for rule in view.rules if rule in present]


def _left_out(view: View, model: str, drawn: list[str]) -> str:
    if not (absent := [view.name(rule) for rule in view.rules_in(model) if rule not in drawn]):
        return ""
    return f" The study kept no yearly figures for {'; '.join(absent)}: rerun those rules alone."
