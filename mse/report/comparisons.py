"""Figures that set the rules' scores side by side."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.lines import Line2D

from mse.report.canvas import (
    Drawing,
    label_axes,
    labelled,
    panels,
    rule_keys,
    scale,
    share_scale,
)
from mse.report.frames import groups
from mse.report.numbers import first_of
from mse.report.outcomes import BARS, MOST_OTHER_STOCKS, pooling
from mse.report.plots.marks import (
    AT_MSY,
    FRONTIER,
    error_key,
    pass_keys,
    range_keys,
    rule_line,
    show_zero,
)
from mse.report.plots.scores import intervals
from mse.report.plots.trade_offs import draw_trade_off, trade_off_table
from mse.report.view import MORTALITY, Scope, View

JOINED = " The frontier joins the rules that no other beats on both axes."
STATUSES = ("biomass_over_target", "ssb_over_ssb_msy", "ssb_over_ssb0")


def trade_offs(view: View, scope: Scope) -> Drawing | None:
    others = [x for x in ("ssb_over_ssb_msy", "aav", "iav") if x in view.metrics] or view.metrics
    candidates = dict.fromkeys(x for x in (view.cost, *others) if x and x != view.benefit)
    tables = {
        x: trade_off_table(view, x, view.benefit, scope, ranges=True) for x in list(candidates)[:3]
    }
    if not (tables := {x: table for x, table in tables.items() if len(table)}):
        return None
    keys, guide = _trade_off_keys(view, scope, tables.values())
    guide += pass_keys(view, [*tables, view.benefit])
    figure, axes = panels(view, len(tables), 3, height=1.05, keys=keys, guide=guide, margin=6)
    for (x, table), ax in zip(tables.items(), axes, strict=True):
        draw_trade_off(view, ax, table, x, view.benefit)
    low, high = min(ax.get_ylim()[0] for ax in axes), max(ax.get_ylim()[1] for ax in axes)
    for ax in axes:
        ax.set_ylim(low, high)
        if ax is not axes[0]:
            share_scale(ax)
    return Drawing(
        figure,
        pd.concat(tables.values()),
        f"{view.title(view.benefit)} against what it costs{view.heading_of(scope)}",
        BARS + pooling(scope) + JOINED,
    )


def predators(view: View, scope: Scope) -> Drawing | None:
    """Each predator's status against the yield of its prey."""
    scored = _predator_scores(view, scope)
    tables = {
        key: trade_off_table(view, view.benefit, key[2], scope, y_stock=key[1], ranges=True)
        for key in scored[:MOST_OTHER_STOCKS]
    }
    if not (tables := {key: table for key, table in tables.items() if len(table)}):
        return None
    keys, guide = _trade_off_keys(view, scope, tables.values())
    targeted = [name for *_, name in tables if name.endswith("_status") or name in STATUSES[:2]]
    if targeted:
        guide.append(Line2D([], [], **AT_MSY, label="Target"))
    guide += pass_keys(
        view, [view.benefit, *(x for _, stock, x in tables if stock == view.stock(scope))]
    )
    titles = [view.species(predator) for predator, *_ in tables]
    columns = 2 if len(tables) == 4 else 3
    figure, axes = panels(
        view, len(tables), columns, height=0.85, titles=titles, keys=keys, guide=guide
    )
    for ((_, stock, name), table), ax in zip(tables.items(), axes, strict=True):
        if name in targeted:
            ax.axhline(1, **AT_MSY)
        draw_trade_off(
            view,
            ax,
            table,
            view.benefit,
            name,
            marked=stock == view.stock(scope),
            x_prefix="Prey: ",
        )
    prey = view.stock_name(view.stock(scope))
    return Drawing(
        figure,
        pd.concat(table.assign(predator=key[0]) for key, table in tables.items()),
        f"Predators against the catch of {prey}{view.heading_of(scope)}",
        f"Vertical axes may not start at zero. {BARS}{pooling(scope)}{JOINED}"
        + first_of(MOST_OTHER_STOCKS, len(scored), "predators"),
    )


def _predator_scores(view: View, model: Scope) -> list[tuple[str, str, str]]:
    """Each predator, with the stock and metric that say how it fares.

    Those with a metric on the prey come first, and then the stocks that kill most of the prey.
    """
    focal, futures = view.scores(model)[0], view.futures(view.members(model).index[0])
    found = {
        name.rpartition("_")[0]: (view.stock(model), name)
        for name in view.predator_metrics
        if focal[name].notna().any()
    }
    columns = {MORTALITY + stock: stock for stock in view.other_stocks(model)}
    killed = futures.reindex(columns=list(columns)).mean().rename(columns)
    for stock in killed[killed > 0].sort_values(ascending=False).index:
        scored = view.scores(model, stock=stock)[0].dropna(axis=1, how="all")
        for name in (name for name in STATUSES if name in scored):
            found.setdefault(stock, (stock, name))
    return [(predator, *place) for predator, place in found.items()]


def _trade_off_keys(
    view: View, scope: Scope, tables: Iterable[pd.DataFrame]
) -> tuple[list[Artist], list[Artist]]:
    """Those of the rules, and those of the marks."""
    rules, guide = view.rules_in(scope), range_keys()
    if any(table["on_frontier"].sum() > 1 for table in tables):
        guide.append(Line2D([], [], **FRONTIER, label="Frontier"))
    return rule_keys(view, rules, rest=len(view.scores(scope)[0]) - len(rules)), guide


def differences(view: View, model: Scope) -> Drawing | None:
    value = view.scores(model)[0].loc[view.rules_in(model)]
    merit = value[view.benefit].dropna() * (view.sign(view.benefit) or 1)
    if len(merit) < 2:
        return None
    passing = merit[view.passes[merit.index]]
    leader = str((passing if len(passing) else merit).idxmax())
    table = view.gaps(model)
    metrics = [x for x in (view.benefit, view.cost) if x]
    table = table[table["metric"].isin(metrics)]
    ahead = table[table["procedure"] == leader]
    flipped = ahead.assign(
        procedure=ahead["versus"], versus=leader, difference=-ahead["difference"]
    )
    table = pd.concat([table[table["versus"] == leader], flipped])
    rules = [rule for rule in value.index if rule != leader]
    figure, axes = panels(
        view,
        len(metrics),
        2,
        row_names=[view.name(rule) for rule in rules],
        guide=[Line2D([], [], **AT_MSY, label=f"Same as {view.name(leader)}"), error_key()],
    )
    for metric, ax in zip(metrics, axes, strict=True):
        rows = table[table["metric"] == metric].set_index("procedure").reindex(rules)
        ax.axvline(0, **AT_MSY)
        title = f"{view.title(metric)}: difference"
        intervals(view, ax, rows["difference"], rows["mc_error"], metric, title, "points")
    return Drawing(
        figure,
        table,
        f"Each rule minus {view.name(leader)}{view.heading_of(model)}",
        "These bars are Monte Carlo error, and not the spread of outcomes: they show how well the "
        "simulation has measured each difference, and shrink with more replicates. Where one "
        "crosses zero, the order of the two rules may be noise." + pooling(model),
    )


def replicates(view: View, model: str) -> Drawing | None:
    about, rules = view.run["metrics"], view.rules_in(model)
    metrics = [x for x in (view.benefit, view.cost) if x]
    metrics = [x for x in metrics if about[x].get("across", "mean") == "mean"]
    where = {"stock": view.stock(model), "period": view.period}
    table = view.results.select("summaries", model, rules, ["replicate", *metrics], where=where)
    metrics = [x for x in metrics if x in table and table[x].notna().any()]
    if not metrics or table["replicate"].max() < 9:
        return None
    parts = []
    for rule, rows in groups(table, "procedure").items():
        counts = np.unique(np.linspace(len(rows) / 50 + 1, len(rows), 50).astype(int))
        means = rows.sort_values("replicate")[metrics].expanding().mean()
        counts = counts[counts <= len(rows)]
        parts.append(means.iloc[counts - 1].assign(procedure=rule, replicates=counts))
    data = pd.concat(parts)[["procedure", "replicates", *metrics]]
    keys = rule_keys(view, rules, line=True)
    figure, axes = panels(view, len(metrics), 2, height=0.7, keys=keys, x_lines=1)
    for metric, ax in zip(metrics, axes, strict=True):
        factor, unit = scale(view.unit(metric), data[metric].abs().max())
        for rule, rows in groups(data, "procedure").items():
            rule_line(view, ax, rule, rows["replicates"], rows[metric] * factor)
        show_zero(ax, "y", data[metric])
        label_axes(ax, "Replicates", labelled(view.title(metric), unit), years=True)
    return Drawing(
        figure,
        data,
        f"Scores as replicates are added ({view.when(model=model)})",
        "With enough replicates, the lines level off and stop crossing.",
    )
