"""Figures that set the rules' scores side by side."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.lines import Line2D

from mse.report import plots
from mse.report.canvas import INK, Drawing, label_axes, labelled, panels, rule_keys, scale
from mse.report.frames import groups
from mse.report.numbers import first_of
from mse.report.view import MORTALITY, View

BARS = "Bars are two Monte Carlo errors either side."
FRONTIER = "The frontier joins the rules that no other beats on both axes."
STATUSES = ("biomass_over_target", "ssb_over_ssb_msy", "ssb_over_ssb0")
MOST_OTHER_STOCKS = 6
MOST_COMPARED_MODELS = 16


def trade_offs(view: View, model: str) -> Drawing | None:
    others = [x for x in ("ssb_over_ssb_msy", "aav", "iav") if x in view.metrics] or view.metrics
    candidates = dict.fromkeys(x for x in (view.cost, *others) if x and x != view.benefit)
    tables = {x: plots.trade_off_table(view, x, view.benefit, model) for x in list(candidates)[:3]}
    if not (tables := {x: table for x, table in tables.items() if len(table)}):
        return None
    keys = _trade_off_keys(view, model, tables.values())
    figure, axes = panels(view, len(tables), 3, height=0.85, keys=keys)
    for x, ax in zip(tables, axes, strict=True):
        plots.trade_off(view, ax, x, view.benefit, model)
    return Drawing(
        figure,
        pd.concat(tables.values()),
        f"{view.title(view.benefit)} against what it costs ({view.when(model=model)})",
        f"{FRONTIER} {BARS}",
    )


def predators(view: View, model: str) -> Drawing | None:
    """Each predator's status against the yield of its prey."""
    scored = _predator_scores(view, model)
    tables = {
        key: plots.trade_off_table(view, view.benefit, key[2], model, y_stock=key[1])
        for key in scored[:MOST_OTHER_STOCKS]
    }
    if not (tables := {key: table for key, table in tables.items() if len(table)}):
        return None
    keys = _trade_off_keys(view, model, tables.values())
    targeted = [name for *_, name in tables if name.endswith("_status") or name in STATUSES[:2]]
    if targeted:
        keys.append(Line2D([], [], **plots.AT_MSY, label="Target"))
    titles = [view.species(predator) for predator, *_ in tables]
    columns = 2 if len(tables) == 4 else 3
    figure, axes = panels(view, len(tables), columns, height=0.85, titles=titles, keys=keys)
    for ((_, stock, name), table), ax in zip(tables.items(), axes, strict=True):
        if name in targeted:
            ax.axhline(1, **plots.AT_MSY)
        plots.trade_off(view, ax, view.benefit, name, model, y_stock=stock)
        unit = scale(view.unit(view.benefit), table["x"].abs().max())[1]
        label_axes(ax, labelled(f"Prey: {view.title(view.benefit)}", unit), None)
    prey = view.stock_name(view.stock(model))
    return Drawing(
        figure,
        pd.concat(table.assign(predator=key[0]) for key, table in tables.items()),
        f"Predators against the catch of {prey} ({view.when(model=model)})",
        f"Vertical axes may not start at zero. {FRONTIER} {BARS}"
        + first_of(MOST_OTHER_STOCKS, len(scored), "predators"),
    )


def _predator_scores(view: View, model: str) -> list[tuple[str, str, str]]:
    """Each predator, with the stock and metric that say how it fares.

    Those with a metric on the prey come first, and then the stocks that kill most of the prey.
    """
    focal, futures = view.scores(model)[0], view.futures(model)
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


def _trade_off_keys(view: View, model: str, tables: Iterable[pd.DataFrame]) -> list[Artist]:
    rules = view.rules_in(model)
    keys = rule_keys(view, rules, rest=len(view.scores(model)[0]) - len(rules))
    if any(table["on_frontier"].sum() > 1 for table in tables):
        keys.append(Line2D([], [], color=INK, linewidth=0.7, label="Frontier"))
    return keys


def differences(view: View, model: str) -> Drawing | None:
    value = view.scores(model)[0].loc[view.rules_in(model)]
    merit = value[view.benefit].dropna() * (view.sign(view.benefit) or 1)
    if len(merit) < 2:
        return None
    passing = merit[view.passes[merit.index]]
    leader = str((passing if len(passing) else merit).idxmax())
    table = view.of(view.differences, model)
    metrics = [x for x in (view.benefit, view.cost) if x]
    table = table[(table["period"] == view.period) & table["metric"].isin(metrics)]
    ahead = table[table["procedure"] == leader]
    flipped = ahead.assign(
        procedure=ahead["versus"], versus=leader, difference=-ahead["difference"]
    )
    table = pd.concat([table[table["versus"] == leader], flipped])
    rules = [rule for rule in value.index if rule != leader]
    figure, axes = panels(view, len(metrics), 2, row_names=[view.name(rule) for rule in rules])
    for metric, ax in zip(metrics, axes, strict=True):
        rows = table[table["metric"] == metric].set_index("procedure").reindex(rules)
        ax.axvline(0, **plots.AT_MSY)
        title = f"{view.title(metric)}: difference"
        plots.intervals(view, ax, rows["difference"], rows["mc_error"], metric, title, "points")
    return Drawing(
        figure,
        table,
        f"Each rule minus {view.name(leader)} ({view.when(model=model)})",
        f"{BARS} Where a bar crosses zero, the order of the two rules may be noise.",
    )


def robustness(view: View) -> Drawing | None:
    models = view.settings.models or view.all_models[:MOST_COMPARED_MODELS]
    if len(models) < 2:
        return None
    metrics = [x for x in (view.benefit, view.cost) if x]
    metrics += [x for x in view.predator_metrics if x in view.metrics and x not in metrics][:2]
    names, keys = [view.name(model) for model in models], rule_keys(view, view.rules)
    figure, axes = panels(
        view,
        len(metrics),
        3 if len(metrics) == 3 else 2,
        row_names=names,
        row_height=0.45 * len(view.rules),
        keys=keys,
    )
    for metric, ax in zip(metrics, axes, strict=True):
        plots.by_model(view, ax, metric, models)
    table = view.results.metrics
    table = table[table["procedure"].isin(view.rules) & table["operating_model"].isin(models)]
    table = table[table["metric"].isin(metrics) & (table["period"] == view.period)]
    focal = table["stock"] == table["operating_model"].map(view.results.focal_stocks)
    caption = BARS + first_of(len(models), len(view.settings.models or view.all_models), "models")
    return Drawing(
        figure, table[focal], f"The rules in each operating model ({view.when()})", caption
    )


def other_stocks(view: View, model: str) -> Drawing | None:
    rules, shown = view.rules_in(model), []
    stocks = view.other_stocks(model)
    for stock in stocks[:MOST_OTHER_STOCKS]:
        shown += [(stock, metric) for metric in view.outcomes(model, stock)[:2]]
    if not (shown and rules):
        return None
    titles, names = [view.species(stock) for stock, _ in shown], [view.name(rule) for rule in rules]
    figure, axes = panels(view, len(shown), 2, titles=titles, row_names=names)
    tables = []
    for (stock, metric), ax in zip(shown, axes, strict=True):
        plots.by_rule(view, ax, metric, model, stock)
        value, error = (x[metric].reindex(rules) for x in view.scores(model, stock=stock))
        columns = {"stock": stock, "metric": metric, "value": value, "mc_error": error}
        tables.append(pd.DataFrame(columns).rename_axis("procedure").reset_index())
    more = " The table has every stock." if len(stocks) > MOST_OTHER_STOCKS else ""
    title = f"Outcomes for the other stocks ({view.when(model=model)})"
    return Drawing(figure, pd.concat(tables), title, BARS + more)


def replicates(view: View, model: str) -> Drawing | None:
    about, rules = view.run["metrics"], view.rules_in(model)
    metrics = [x for x in (view.benefit, view.cost) if x]
    metrics = [x for x in metrics if about[x].get("across", "mean") == "mean"]
    table = view.results.select("summaries", model, rules, ["replicate", "period", *metrics])
    table = view.of(table[table["period"] == view.period], model)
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
            plots.rule_line(view, ax, rule, rows["replicates"], rows[metric] * factor)
        plots.show_zero(ax, "y", data[metric])
        label_axes(ax, "Replicates", labelled(view.title(metric), unit), years=True)
    return Drawing(
        figure,
        data,
        f"Scores as replicates are added ({view.when(model=model)})",
        "With enough replicates, the lines level off and stop crossing.",
    )
