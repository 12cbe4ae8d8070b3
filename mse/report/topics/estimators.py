"""The same rules under several estimators, side by side."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.lines import Line2D

from mse.report.canvas import Drawing, label_axes, labelled, panels, scale
from mse.report.numbers import first_of, format_value
from mse.report.plots.marks import error_bars, error_key, stripes
from mse.report.section import Section
from mse.report.tables import Table
from mse.report.view import COLOURS, MARKERS, View

LEADING = ("yield", "ssb_over_ssb_msy", "risk", "closure", "iav", "aav")
ERRORS = ("assessment_bias", "assessment_error")
MOST_RULES = 20


def scores(view: View, model: str) -> tuple[pd.DataFrame, pd.DataFrame] | None:
    """Values and errors by estimator and rule, for a study that asks for them."""
    if view.run["config"].get("analysis") != "estimators":
        return None
    value, error = view.scores(model)
    estimators = view.results.procedures.set_index("procedure")["estimator"][value.index]
    rules = [label.removesuffix(f" + {estimators[label]}") for label in estimators.index]
    index = pd.MultiIndex.from_arrays([estimators, rules], names=["estimator", "rule"])
    metrics = view.settings.metrics or [x for x in LEADING if x in value] or view.metrics
    metrics = list(dict.fromkeys([*metrics, *(x for x in ERRORS if x in value)]))
    return value[metrics].set_axis(index), error[metrics].set_axis(index)


def summary(view: View) -> Iterator[Table]:
    rows, metrics = [], []
    for model in view.models:
        if (found := scores(view, model)) is None:
            return
        value = found[0]
        metrics, estimators = list(value.columns), value.index.unique("estimator")
        first = value.loc[estimators[0]].iloc[:, 0].rank()
        for estimator in estimators:
            part = value.loc[estimator]
            ranks = part.iloc[:, 0].rank()
            agreement = ranks.corr(first) if min(ranks.nunique(), first.nunique()) > 1 else np.nan
            means = [format_value(part[x].mean(), view.unit(x)) for x in metrics]
            rows.append(
                [
                    view.model_name(model),
                    view.estimator_name(estimator),
                    *means,
                    format_value(agreement, "ratio"),
                ]
            )
    yield Table(
        f"Means over the rules ({view.when()})",
        ["Operating model", "Estimator", *map(view.heading, metrics), "Rank agreement"],
        rows,
        f"Rank agreement is Spearman's correlation, on “{view.title(metrics[0])}”, between "
        "the order of the rules under this estimator and under the first.",
        labels=2,
    )


def side_by_side(view: View, model: str) -> Drawing | None:
    if (found := scores(view, model)) is None:
        return None
    value, error = found
    estimators = list(value.index.unique("estimator"))[: len(COLOURS)]
    rules, metrics = list(value.index.unique("rule"))[:MOST_RULES], list(value.columns)[:3]
    keys: list[Artist] = [
        Line2D([], [], color=colour, marker=marker, linestyle="", label=view.estimator_name(name))
        for name, colour, marker in zip(estimators, COLOURS, MARKERS, strict=False)
    ]
    names = {
        label.removesuffix(f" + {estimator}"): view.titles.harvest_rules[label]
        for label, estimator in view.results.procedures[["procedure", "estimator"]].to_numpy()
    }
    figure, axes = panels(
        view,
        len(metrics),
        3,
        keys=keys,
        guide=[error_key()],
        row_names=[names[rule] for rule in rules],
        row_height=0.45 * len(keys),
        x_lines=3,
    )
    for ax, metric in zip(axes, metrics, strict=True):
        factor, unit = scale(view.unit(metric), value[metric].abs().max())
        for place, name in enumerate(estimators):
            x, dx = (table[metric][name].reindex(rules) * factor for table in found)
            y = np.arange(len(rules)) + 0.7 * ((place + 0.5) / len(estimators) - 0.5)
            error_bars(ax, x, dx, y)
            ax.plot(x, y, MARKERS[place], color=COLOURS[place], markersize=4, zorder=4)
        stripes(ax, [(row - 0.5, row + 0.5) for row in range(0, len(rules), 2)])
        label_axes(ax, labelled(view.title(metric), unit), None)
    data = value[metrics].join(error[metrics].add_suffix("_mc_error")).reset_index()
    caption = "Bars are two Monte Carlo errors each way, and not the spread of outcomes."
    caption += first_of(len(rules), len(value.index.unique("rule")), "rules")
    caption += first_of(len(estimators), len(value.index.unique("estimator")), "estimators")
    return Drawing(figure, data, "Each rule under each estimator" + view.heading_of(model), caption)


SECTION = Section(
    "What the estimator changes",
    figures={"by_estimator": side_by_side},
    tables={"by_estimator": summary},
    leads=True,
)
