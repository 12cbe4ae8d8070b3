"""Whether a rule that is safe for a whole stock is safe for each of its spawning components."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.lines import Line2D

from mse.report.canvas import Drawing, label_axes, labelled, panels, scale
from mse.report.numbers import format_value, format_with_error
from mse.report.plots.marks import AT_LIMIT
from mse.report.section import Section
from mse.report.tables import Table
from mse.report.view import View
from mse.results.comparison import CLEAR
from mse.validation import Config

DEPLETION = "ssb_over_dynamic_ssb0"


def _components(view: View, model: str) -> list[str]:
    points = view.results.reference_points.reindex(
        columns=["operating_model", "stock", "component_of"]
    )
    rows = (points["operating_model"] == model) & (points["component_of"] == view.stock(model))
    return list(dict.fromkeys(points.loc[rows, "stock"]))


def _mark(view: View) -> Config | None:
    """The first pass mark that caps a metric of the whole stock."""
    marks = view.results.marks.values()
    return next((x for x in marks if x.get("at_most") is not None and not x.get("stock")), None)


def _scores(view: View, model: str, metric: str, period: str) -> pd.DataFrame:
    """A row for each rule and stock, the whole first. It is empty if a component has no score."""
    rules, rows = view.rules_in(model), []
    components = _components(view, model) if metric in view.run["metrics"] else []
    for stock in [view.stock(model), *components] if components else []:
        value, error = (x[metric].reindex(rules) for x in view.scores(model, period, stock))
        if value.isna().all():
            return pd.DataFrame()
        about = {"stock": stock, "metric": metric, "period": period, "procedure": rules}
        rows.append(pd.DataFrame(about | {"value": value.array, "mc_error": error.array}))
    return pd.concat(rows, ignore_index=True) if rows else pd.DataFrame()


def _risks(view: View, model: str) -> pd.DataFrame:
    mark = _mark(view) or {"metric": "risk", "period": view.period}
    return _scores(view, model, mark["metric"], mark["period"])


def _name(view: View, model: str, stock: str) -> str:
    return "The whole stock" if stock == view.stock(model) else view.stock_name(stock)


def answer(view: View) -> Iterator[str]:
    if (mark := _mark(view)) is None:
        return
    unit, level = view.unit(mark["metric"]), mark["at_most"]
    for model in view.models:
        if (table := _risks(view, model)).empty:
            continue
        risk = table.pivot(index="procedure", columns="stock", values="value")
        risk = risk.loc[view.rules_in(model)]
        whole = risk.pop(view.stock(model))
        safe, worst = whole <= level, risk.max(axis=1)
        text = f"In {view.model_name(model)}: " * (len(view.all_models) > 1)
        text += (
            f"“{view.title(mark['metric'])}” is {format_value(level, unit)} or less for the whole "
            f"stock under {safe.sum()} of the {len(safe)} rules shown."
        )
        hidden = [
            f"under {view.name(rule)} it is {format_value(worst[rule], unit)} for "
            + view.stock_name(str(risk.loc[rule].idxmax()))
            for rule in risk.index[safe & (worst > level)]
        ]
        if hidden:
            text += f" That does not make every component safe: {'; '.join(hidden)}."
        if sound := [view.name(rule) for rule in risk.index[safe & (worst <= level)]]:
            text += f" Every component meets the mark too under {'; '.join(sound)}."
        elif hidden:
            text += " None of them protects every component."
        yield text


def by_component(view: View, model: str) -> Drawing | None:
    tables = [_risks(view, model), _scores(view, model, DEPLETION, view.period)]
    if not (tables := [x for x in tables if not x.empty]):
        return None
    rules, mark, stocks = view.rules_in(model), _mark(view), list(tables[0]["stock"].unique())
    guide: list[Artist] = [Line2D([], [], **AT_LIMIT, label="Pass mark")] * bool(mark)
    titles = [_name(view, model, stock) for stock in stocks] * len(tables)
    names = [view.name(rule) for rule in rules]
    figure, axes = panels(
        view, len(titles), len(stocks), titles=titles, row_names=names, guide=guide, x_lines=3
    )
    for row, table in enumerate(tables):
        metric = table["metric"].iloc[0]
        is_marked = mark is not None and metric == mark["metric"]
        level = mark["at_most"] if mark and is_marked else 0.0
        top = max((table["value"] + CLEAR * table["mc_error"].fillna(0)).max(), level) or 1
        factor, unit = scale(view.unit(metric), top)
        for column, stock in enumerate(stocks):
            ax, one = axes[row * len(stocks) + column], table[table["stock"] == stock]
            ax.barh(
                range(len(rules)),
                one["value"] * factor,
                0.65,
                xerr=CLEAR * one["mc_error"].fillna(0) * factor,
                color=[view.colour(rule) for rule in rules],
                error_kw={"linewidth": 0.6},
            )
            if is_marked:
                ax.axvline(level * factor, **AT_LIMIT)
            ax.set_xlim(0, 1.05 * top * factor)
            label_axes(ax, labelled(view.title(metric), unit), None)
    periods = [
        f"“{view.title(x['metric'].iloc[0])}” is for {view.when(x['period'].iloc[0], model)}."
        for x in tables
    ]
    return Drawing(
        figure,
        pd.concat(tables),
        "The whole stock and each component" + view.heading_of(model, period=False),
        f"Each component is scored against its own limit. {' '.join(periods)} Whiskers are two "
        "Monte Carlo errors.",
    )


def risks(view: View) -> Iterator[Table]:
    for model in view.models:
        if (table := _risks(view, model)).empty:
            continue
        metric, period = table["metric"].iloc[0], table["period"].iloc[0]
        stocks, (benefit, error) = list(table["stock"].unique()), view.scores(model)
        gain, rows = view.benefit, []
        for rule in view.rules_in(model):
            scores = table.loc[table["procedure"] == rule, ["value", "mc_error"]].to_numpy()
            cells = [format_with_error(x, y, view.unit(metric)) for x, y in scores]
            cells.append(format_with_error(benefit[gain][rule], error[gain][rule], view.unit(gain)))
            rows.append([view.name(rule), *cells])
        yield Table(
            f"{view.title(metric)}, by component ({view.when(period, model)})",
            ["Rule", *(_name(view, model, stock) for stock in stocks), view.heading(gain)],
            rows,
            f"± is one Monte Carlo error. The last column is for {view.when(model=model)}. The "
            "decision table judges a component only if a pass mark names it as its stock.",
            model=model,
        )


SECTION = Section(
    "Is each spawning component safe?",
    text=answer,
    figures={"components": by_component},
    tables={"components": risks},
    leads=True,
)
