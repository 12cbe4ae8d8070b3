"""Figures of what each rule would bring, on all the leading metrics."""

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from mse.report import plots
from mse.report.canvas import INK, Drawing, panels, rule_keys
from mse.report.numbers import listing
from mse.report.plots import overview
from mse.report.plots.marks import pass_keys
from mse.report.plots.scores import draw_boxes, outcome_table
from mse.report.standing import ON_PAGE, UNKNOWN, standings
from mse.report.view import Pool, Scope, View

SPREAD = (
    "This is the spread of what could happen, over all replicates. It is not Monte Carlo error, "
    "and more replicates would not narrow it."
)
BARS = f"Points are the scores in the tables, and bars hold 50% and 90% of the futures. {SPREAD}"
MOST_OTHER_STOCKS = 6
TALLEST = 32  # lines of rules' names in a figure, past which a legend takes their place
QUILT_COLUMN = 5.4  # the narrowest, in ems


def pooling(scope: Scope) -> str:
    return " Each operating model counts by its weight." * isinstance(scope, Pool)


def box_keys(view: View, metrics: list[str]) -> list[Artist]:
    pooled = {view.run["metrics"][metric].get("across", "mean") for metric in metrics}
    score = "Mean, as in the tables" if pooled == {"mean"} else "Score in the tables"
    return [
        Patch(fc="#CCCCCC", ec="grey", lw=0.7, label="50% of futures"),
        Line2D([], [], color=INK, lw=0.7, label="90% of futures"),
        Line2D([], [], color=INK, marker="|", ms=9, mew=1.2, ls="", label="Median"),
        Line2D([], [], color="grey", marker="o", ms=4.5, ls="", label=score),
    ]


def boxes(view: View, scope: Scope) -> Drawing | None:
    rules = view.rules_in(scope)
    tables = {metric: outcome_table(view, metric, scope) for metric in view.metrics}
    tables = {metric: table for metric, table in tables.items() if table["median"].notna().any()}
    if not tables:
        return None
    names = [view.name(rule) for rule in rules]
    guide = [*box_keys(view, list(tables)), *pass_keys(view, list(tables))]
    columns = 3 if len(tables) not in (2, 4) and max(map(len, names)) <= 22 else 2
    keys: list[Artist] = []
    if -(-len(tables) // columns) * len(rules) * (1 + max(map(len, names)) // 32) > TALLEST:
        names, keys, columns = [""] * len(rules), rule_keys(view, rules), _across(len(tables))
    figure, axes = panels(
        view,
        len(tables),
        columns,
        row_names=names,
        row_height=0.9 if keys else 1.5,
        keys=keys,
        guide=guide,
    )
    for (metric, table), ax in zip(tables.items(), axes, strict=True):
        draw_boxes(view, ax, metric, table)
    caption = f"Each future gives one value for the period. {SPREAD}{pooling(scope)}"
    about = view.run["metrics"]
    if yearly := [
        f"“{view.title(x)}”" for x in view.metrics if about[x].get("across") == "worst_year"
    ]:
        caption += f" No single future has a value of {listing(yearly, 4)}, so it is not here."
    title = "The range of outcomes under each rule" + view.heading_of(scope)
    return Drawing(figure, pd.concat(tables.values()), title, caption)


def _across(panels: int) -> int:
    return 2 if panels == 4 else 3 + (panels > 9)


def other_stocks(view: View, scope: Scope) -> Drawing | None:
    rules, stocks = view.rules_in(scope), view.other_stocks(scope)
    tables = {
        (stock, metric): outcome_table(view, metric, scope, stock)
        for stock in stocks[:MOST_OTHER_STOCKS]
        for metric in _with_spread(view, view.outcomes(scope, stock))[:2]
    }
    if not (tables and rules):
        return None
    titles, names = [view.species(stock) for stock, _ in tables], [view.name(x) for x in rules]
    guide = box_keys(view, [metric for _, metric in tables])
    figure, axes = panels(
        view,
        len(tables),
        2,
        titles=titles,
        row_names=names,
        guide=guide,
        x_lines=1 + (max(map(len, names)) > 24),
    )
    for ((_, metric), table), ax in zip(tables.items(), axes, strict=True):
        draw_boxes(view, ax, metric, table, marked=False)
    more = " The table has every stock." * (len(stocks) > MOST_OTHER_STOCKS)
    data = pd.concat(tables.values())
    title = "Outcomes for the other stocks" + view.heading_of(scope)
    return Drawing(figure, data.assign(value=data["score"]), title, SPREAD + pooling(scope) + more)


def _with_spread(view: View, metrics: list[str]) -> list[str]:
    return [x for x in metrics if view.run["metrics"][x].get("across") != "worst_year"]


def quilt(view: View, scope: Scope) -> Drawing | None:
    rules = view.rules_in(scope)
    value, error = (x.reindex(rules) for x in overview.leading_scores(view, None, scope))
    if value.empty:
        return None
    verdicts = _verdicts(view, scope, rules)
    names, width = (
        [view.name(rule) for rule in rules],
        view.settings.width * 72 / view.settings.font_size,
    )
    # Metrics that do not fit across the page go on in a second block.
    room = width - min(max(map(len, names)) * 0.6, width * 0.3) - 3
    count = value.shape[1] + bool(verdicts)
    blocks = -(-count // max(int(room / QUILT_COLUMN), 2))
    columns = -(-count // blocks)
    headings = overview.fitted([view.heading(x) for x in value.columns], room / columns - 0.9)
    lines = max(text.count("\n") + 1 for text in headings[0]) * headings[1]
    guide = [
        Patch(color=colour, alpha=overview.DEEPEST, lw=0, label=label)
        for colour, label in ((overview.BETTER, "Better"), (overview.WORSE, "Worse"))
    ]
    figure, axes = panels(
        view, blocks, 1, row_names=names, row_height=2.1, x_lines=-1, top_lines=lines, guide=guide
    )
    clear = overview.ranked(view, value, error, scope)
    for block, ax in enumerate(axes):
        first = block * columns - bool(verdicts)
        shown = value.columns[max(first, 0) : first + columns]
        overview.draw_quilt(view, ax, value[shown], clear, [] if block else verdicts, columns)
    caption = (
        "Colours compare the rules within a column, and the best score is bold: they do not say "
        "that a score is good enough. A column is white if its scores lie within Monte Carlo noise "
        f"of one another.{pooling(scope)}"
    )
    if verdicts and len(_judging(view, scope)) > 1:
        caption += " To pass, a rule must meet the marks in each model, and not only on average."
    if others := {x["period"] for x in view.results.marks.values()} - {view.period}:
        periods = "; ".join(view.when(period, scope) for period in sorted(others))
        caption += (
            f" A pass mark is judged over its own period ({periods}), and not on these scores."
        )
    if len(rules) < (total := len(view.scores(scope)[0])):
        caption += f" These are {len(rules)} of {total:,} rules."
    return Drawing(
        figure,
        _long(value, error),
        "Scores at a glance" + view.heading_of(scope, named=True),
        caption,
    )


def _judging(view: View, scope: Scope) -> list[str]:
    """A model of no weight is not pooled, but in the reference set it can still fail a rule."""
    if isinstance(scope, str) and scope not in view.overviews:
        return [scope]
    return [x for x in view.reference_set if view.stock(x) == view.stock(scope)]


def _verdicts(view: View, scope: Scope, rules: list[str]) -> list[str]:
    if not view.results.marks:
        return []
    models = _judging(view, scope)
    marks = view.marks[view.marks["operating_model"].isin(models)]
    places = standings(marks, rules)
    runs = view.results.runs[view.results.runs["operating_model"].isin(models)]
    everywhere = runs["procedure"].value_counts().reindex(rules) == len(models)
    return [ON_PAGE[place] for place in places.where(everywhere | (places < UNKNOWN), UNKNOWN)]


def parallel(view: View, scope: Scope) -> Drawing | None:
    value, error = overview.leading_scores(view, None, scope)
    if min(value.shape) < 2:
        return None
    rules, width = view.rules_in(scope), view.settings.width * 72 / view.settings.font_size
    rest = len(value) - len(rules)
    headings = overview.fitted(
        overview.axis_names(view, value.columns), (width - 6) / value.shape[1] - 0.8
    )
    lines = max(text.count("\n") + 1 for text in headings[0]) * headings[1]
    keys = rule_keys(view, rules, line=True)
    if rest:
        keys.append(Line2D([], [], color="#BBBBBB", lw=0.6, label=f"{rest:,} other rules"))
    figure, (ax,) = panels(view, 1, 1, keys=keys, x_lines=-1, top_lines=lines, margin=4.2)
    plots.parallel(view, ax, model=scope)
    caption = (
        "Each axis runs from the worst rule's score to the best's, so lines that cross show a "
        "trade-off. An axis whose scores lie within Monte Carlo noise of one another is not "
        f"stretched.{pooling(scope)}"
    )
    if rest > overview.MOST_LINES:
        caption += f" Only {overview.MOST_LINES} of the grey rules, evenly spaced, have a line."
    title = "Each rule across the metrics" + view.heading_of(scope, named=True)
    return Drawing(figure, _long(value, error), title, caption)


def _long(value: pd.DataFrame, error: pd.DataFrame) -> pd.DataFrame:
    table = value.rename_axis(index="procedure", columns="metric").melt(ignore_index=False)
    return table.assign(mc_error=error.to_numpy().ravel("F")).reset_index()
