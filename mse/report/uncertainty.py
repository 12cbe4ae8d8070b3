"""How much the answer depends on the operating model, and on which factor of it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from mse.report.canvas import (
    Drawing,
    label_axes,
    labelled,
    panels,
    plain,
    rule_keys,
    scale,
    size_in_ems,
)
from mse.report.factors import level_weights, with_unnamed
from mse.report.numbers import first_of, format_value, listing
from mse.report.outcomes import BARS
from mse.report.plots.marks import pass_keys, pass_lines, point, range_keys, show_zero, stripes
from mse.report.plots.scores import draw_by_model, outcome_table
from mse.report.tables import Table
from mse.report.view import Pool, Scope, View

MOST_COMPARED_MODELS = 16
MOST_LEVELS = 40  # rows of the figure of factors


def _compared(view: View) -> list[str]:
    """The metrics that are followed from model to model."""
    metrics = [x for x in (view.benefit, view.cost) if x]
    return (
        metrics + [x for x in view.predator_metrics if x in view.metrics and x not in metrics][:1]
    )


def _heading(ax: Axes, row: int, text: str) -> None:
    """A row that names those under it, from the figure's left edge."""
    left = -ax.get_position().x0 / ax.get_position().width + 0.4 / size_in_ems(ax)[0]
    ax.text(left, row, plain(text), weight="bold", va="center", transform=ax.get_yaxis_transform())


def robustness(view: View) -> Drawing | None:
    wanted = view.settings.models or view.all_models
    tests = [x for x in wanted if x in view.robustness_tests][: MOST_COMPARED_MODELS // 2]
    reference = [x for x in wanted if x in view.reference_set][: MOST_COMPARED_MODELS - len(tests)]
    if len(reference) + len(tests) < 2:
        return None
    is_weighted = view.weights[view.reference_set].round(9).nunique() > 1
    rows: list[tuple[str, Scope | None]] = [("Reference set", None)] * bool(tests and reference)
    for model in reference:
        weight = f" ({view.weights[model]:.0%})" * is_weighted
        rows.append((view.model_name(model) + weight, model))
    for pool in (scope for scope in view.overviews if isinstance(scope, Pool) and reference):
        rows.append((f"Pooled over {view.model_name(pool)}", pool))
    rows += [("Robustness tests", None)] * bool(tests) + [(view.model_name(x), x) for x in tests]

    metrics = _compared(view)
    figure, axes = panels(
        view,
        len(metrics),
        3,
        row_names=[name if scope else "" for name, scope in rows],
        row_height=0.5 * len(view.rules),
        keys=rule_keys(view, view.rules),
        guide=[*range_keys(), *pass_keys(view, metrics)],
    )
    data: list[pd.DataFrame] = []
    for metric, ax in zip(metrics, axes, strict=True):
        tables = {row: outcome_table(view, metric, x) for row, (_, x) in enumerate(rows) if x}
        draw_by_model(view, ax, metric, tables)
        data += tables.values()
    for row, (name, scope) in enumerate(rows):
        if scope is None:
            _heading(axes[0], row, name)
    caption = BARS + " The models' weights are in brackets." * is_weighted
    caption += " Robustness tests are not pooled, and decide no rule's pass." * bool(tests)
    caption += first_of(len(reference) + len(tests), len(wanted), "models")
    table = pd.concat(data)
    title = f"The rules in each operating model ({view.when()})"
    return Drawing(figure, table.assign(value=table["score"]), title, caption)


@dataclass(frozen=True)
class Effect:
    """What one factor does to the scores."""

    factor: str
    scores: dict[str, pd.DataFrame]  # by metric, with a row a level and a column a coloured rule
    is_matched: bool  # whether it could be told apart from the other factors

    def swing(self, metric: str) -> float:
        """From the lowest level's score to the highest's, on average over the rules."""
        table = self.scores[metric]
        return float((table.max(skipna=False) - table.min(skipna=False)).mean())

    @property
    def name(self) -> str:
        return self.factor + " †" * (not self.is_matched)


def effects(view: View, stock: str) -> list[Effect]:
    """Over the models that manage a stock. The factor that moves the main metric most leads."""
    models = [model for model in view.all_models if view.stock(model) == stock]
    levels = view.factors.loc[models]
    names = {model: view.model_name(model) for model in models}
    levels = with_unnamed(levels.loc[:, levels.nunique() > 1], view.titles.model_entries, names)
    if levels.empty:
        return []
    metrics = _compared(view)
    scores = np.array(
        [view.scores(x)[0].reindex(index=view.rules, columns=metrics).to_numpy() for x in models]
    )
    found = []
    for factor in levels.columns:
        shares, is_matched = level_weights(levels, factor, view.weights)
        # A model that a level does not use must not pass on its NaN.
        means = np.array([np.tensordot(w[w > 0], scores[w > 0], 1) for w in shares.to_numpy()])
        tables = {
            x: pd.DataFrame(means[..., i], shares.index, view.rules) for i, x in enumerate(metrics)
        }
        found.append(Effect(factor, tables, is_matched))
    return sorted(found, key=lambda x: -np.nan_to_num(x.swing(view.benefit)))


def _method(found: list[Effect]) -> str:
    unmatched = (
        " † No two models differ in this factor alone, so its effect is mixed with that of others."
    )
    return (
        "Each level is compared with the others in models that differ in nothing else. How far a "
        "factor moves a score depends on how far apart its levels were set."
    ) + unmatched * (not all(x.is_matched for x in found))


def _size(view: View, effect: Effect, metric: str) -> str:
    swing = effect.swing(metric)
    if not np.isfinite(swing):
        return "n/a"
    factor, unit = scale(view.unit(metric), swing)
    size = format_value(float(f"{round(swing * factor, 6):.2g}"), "")
    return f"{size} {'points' if unit == '%' else unit}".strip()


def factors(view: View, scope: Scope) -> Drawing | None:
    if not (found := effects(view, view.stock(scope))):
        return None
    metrics, every = _compared(view), len(found)
    counts = np.cumsum([len(x.scores[view.benefit]) + 1 for x in found])
    found = found[: max(int((counts <= MOST_LEVELS).sum()), 1)]
    levels = [list(x.scores[view.benefit].index[:MOST_LEVELS]) for x in found]
    names = [name for some in levels for name in ("", *some)]
    starts = np.cumsum([0, *(len(some) + 1 for some in levels)])
    figure, axes = panels(
        view,
        len(metrics),
        3,
        row_names=names,
        keys=rule_keys(view, view.rules, line=True),
        guide=pass_keys(view, metrics),
        margin=max(len(x.name) for x in found) * 0.66 + 1,
    )
    for metric, ax in zip(metrics, axes, strict=True):
        # A row of NaN for each factor's heading also breaks the lines there.
        values = np.vstack(
            [np.insert(x.scores[metric].to_numpy()[:MOST_LEVELS], 0, np.nan, 0) for x in found]
        )
        factor, unit = scale(view.unit(metric), np.nanmax(np.abs(values), initial=0))
        for rule, column in zip(view.rules, values.T * factor, strict=True):
            ax.plot(column, np.arange(len(names)), color=view.colour(rule), linewidth=0.9)
            point(view, ax, rule, column, np.arange(len(names)), 5)
        stripes(ax, [(start - 0.5, start + 0.5) for start in starts[:-1]])
        for effect, start in zip(found, starts, strict=False):
            words, place = (
                plain(f"Moves it by {_size(view, effect, metric)}"),
                ax.get_yaxis_transform(),
            )
            ax.text(0.5, start, words, ha="center", va="center", transform=place)
            if ax is axes[0]:
                _heading(ax, start, effect.name)
        pass_lines(view, ax, metric, factor)
        show_zero(ax, "x", pd.Series(values.ravel()))
        label_axes(ax, labelled(view.title(metric), unit), None)
    data = pd.concat(
        {
            (x.factor, metric): table.melt(ignore_index=False, var_name="procedure")
            for x in found
            for metric, table in x.scores.items()
        },
        names=["factor", "metric", "level"],
    )
    caption = (
        f"The factor that moves “{view.title(view.benefit)}” most comes first. A move is "
        "the gap between a rule's highest and lowest level, averaged over the rules shown. Where "
        f"lines cross, the order of the rules depends on the factor. {_method(found)}"
    )
    caption += first_of(len(found), every, "factors") + first_of(
        MOST_LEVELS, len(found[0].scores[view.benefit]), "levels"
    )
    stock = f" for {view.stock_name(view.stock(scope))}" * (len(view.overviews) > 1)
    return Drawing(
        figure,
        data.reset_index(),
        f"Which uncertainty matters most{stock} ({view.when()})",
        caption,
    )


def factors_text(view: View) -> Iterator[str]:
    for stock in map(view.stock, view.overviews):
        found, sentences = effects(view, stock), []
        for metric in _compared(view) if len(found) > 1 else []:
            most = max(found, key=lambda x: np.nan_to_num(x.swing(metric)))
            if most.swing(metric) > 0:
                size = _size(view, most, metric)
                sentences.append(
                    f"“{view.title(metric)}” depends most on “{most.factor}” ({size})."
                )
        if sentences:
            opening = f"For {view.stock_name(stock)}: " * (len(view.overviews) > 1)
            yield opening + " ".join(sentences)


def factors_table(view: View) -> Iterator[Table]:
    metrics, sign = _compared(view), view.sign(view.benefit)
    for stock in map(view.stock, view.overviews):
        rows = []
        for effect in (found := effects(view, stock)):
            table = effect.scores[view.benefit]
            firsts = (table * sign).dropna(how="all").idxmax(axis=1)
            best = [str(rule) for rule in firsts.unique()] if sign else []
            levels, leaders = listing(list(table.index), 6), listing([*map(view.name, best)], 3)
            rows.append([effect.name, levels, leaders, *(_size(view, effect, x) for x in metrics)])
        yield Table(
            f"How far each factor moves the scores of {view.stock_name(stock)} ({view.when()})",
            [
                "Factor",
                "Levels",
                f"Best on “{view.title(view.benefit)}” at some level",
                *map(view.title, metrics),
            ],
            rows,
            "A move is the gap between a rule's highest and lowest level, averaged over the "
            f"coloured rules. {_method(found)}",
            labels=3,
        )
