"""What a council needs: which rules pass, where they fail, and what each gives up."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mse.report.numbers import counted, format_gap, format_value, format_with_error, listing
from mse.report.settings import MOST_RULES
from mse.report.standing import ON_PAGE, UNKNOWN, overall_standings, standings
from mse.report.tables import Table
from mse.report.view import View
from mse.results.comparison import CLEAR, PAIR
from mse.validation import Config

FEW_REPLICATES = 30
MOST_SACRIFICES = 3
MOST_LISTED_MODELS = 12


@dataclass(frozen=True)
class Verdict:
    question: str
    headline: str
    marks: list[str]
    trust: list[str]
    tables: list[Table]


def verdict(view: View) -> Verdict:
    marks = [_mark_in_words(view, name, mark) for name, mark in view.results.marks.items()]
    stocks = dict.fromkeys(view.stock(model) for model in view.models)
    tables = [_table(view, stock) for stock in stocks]
    if len(view.all_models) > 1 and view.results.marks:
        tables.append(_by_model(view))
    return Verdict(question(view), headline(view), marks, trust(view), tables)


def question(view: View) -> str:
    stocks = [view.stock_name(x) for x in dict.fromkeys(map(view.stock, view.all_models))]
    count = len(view.all_rules)
    asks = (
        f"Which of these {count:,} harvest rules should"
        if count > 1
        else "Should this harvest rule"
    )
    return f"{asks} set the catch of {listing(stocks, 3)}?"


def trust(view: View) -> list[str]:
    """What chance and the choice of models could do to the verdict."""
    counts, models = view.results.runs["replicates"], len(view.all_models)
    futures = f"{counts.min():,} to " * int(counts.min() < counts.max())
    futures += counted(counts.max(), "simulated future")
    chance = f"Each rule met {futures}{' in each model' * (models > 1)}."
    if view.results.marks:
        standing = overall_standings(view).map(ON_PAGE.__getitem__)
        if close := [view.name(x) for x in standing.index[standing.str.endswith("noise")]]:
            chance += f" More of them could change the verdict on {listing(close, 3)}."
        elif not (standing == ON_PAGE[UNKNOWN]).all():
            chance += " That is enough to settle which rules pass."
    if counts.min() < FEW_REPLICATES:
        chance += " With so few, every score is rough."
    if models == 1:
        return [
            chance,
            f"The verdict rests on one operating model, {view.name(view.all_models[0])}. If the "
            "real stock behaves otherwise, the rules may fare otherwise.",
        ]
    reach = f"The verdict covers {models:,} operating models, and no others."
    passed = (view.marks["status"] == "pass").groupby([view.marks[x] for x in PAIR]).all()
    somewhere = passed.groupby("procedure").any().reindex(view.all_rules, fill_value=False)
    if split := [view.name(x) for x in view.all_rules if somewhere[x] and not view.passes[x]]:
        reach += f" The choice of models decides it for {listing(split, 3)}."
    return [chance, reach]


def headline(view: View) -> str:
    if not view.results.marks:
        return "This study sets no pass marks."
    passing, total = list(view.passes.index[view.passes]), len(view.all_rules)
    what = "the pass marks" if len(view.results.marks) > 1 else "the pass mark"
    what += f" in all {len(view.all_models):,} operating models" * (len(view.all_models) > 1)
    if not passing:
        fewest = view.misses.index[view.misses == view.misses.min()]
        nearest = [view.name(x) for x in sorted(fewest, key=lambda x: x not in view.rules)]
        closer = f" Fewest are missed by {listing(nearest, 2)}." if len(nearest) < total else ""
        return f"No rule meets {what}.{closer}"
    verb = "meets" if len(passing) == 1 else "meet"
    text = (
        f"{len(passing):,} of {total:,} rules {verb} {what}"
        if total > 1
        else f"The rule meets {what}"
    )
    text += (
        f": {listing([view.name(rule) for rule in passing], 8)}."
        if total > 1 and len(passing) <= 8
        else "."
    )
    stock = view.stock(view.models[0])
    means = view.pooled("mean", stock)[view.benefit].reindex(passing).dropna()
    one_stock = len(set(view.results.focal_stocks.values())) == 1
    if len(means) > 1 and one_stock and (sign := view.sign(view.benefit)):
        best = str((sign * means).idxmax())
        text += (
            f" Of these, {view.name(best)} scores best on “{view.title(view.benefit)}” "
            f"({view.when()})"
        )
        second = str((sign * means).drop(best).idxmax())
        clear = abs(means[best] - means[second]) > CLEAR * _error(
            view, stock, view.benefit, second, best
        )
        text += "." if clear else ", though its lead is within Monte Carlo noise."
    unclear = view.marks.loc[~view.marks["clear"] & view.marks["value"].notna(), "procedure"]
    if count := unclear[unclear.isin(passing)].nunique():
        text += (
            f" More replicates could overturn {count:,} of the passes."
            if count > 1 or len(passing) > 1
            else " More replicates could overturn that."
        )
    return text


def _mark_in_words(view: View, name: str, mark: Config) -> str:
    unit = view.unit(mark["metric"])
    bounds = [
        f"{key.replace('_', ' ')} {mark[key] * 100:g}%"
        if unit == "share"
        else f"{key.replace('_', ' ')} {mark[key]:,g}"
        for key in ("at_least", "at_most")
        if mark.get(key) is not None
    ]
    about = view.run["metrics"].get(mark["metric"], {})
    what = about.get("description", mark["metric"])
    what += f" for {view.name(mark['stock'])}" if mark.get("stock") else ""
    return f"{name}: {what} must be {' and '.join(bounds)} ({view.when(mark['period'])})."


def _table(view: View, stock: str) -> Table:
    value, error = (view.pooled(column, stock) for column in ("mean", "mean_error"))
    rules = [rule for rule in view.rules if rule in value.index]
    value, error = value.loc[rules], error.loc[rules]
    order = (value[view.benefit] * -view.sign(view.benefit)).sort_values(kind="stable").index
    marks = view.marks[view.marks["procedure"].isin(rules)]
    predators = [x for x in view.predator_metrics if x in view.metrics and value[x].notna().any()]
    shown = [x for x in dict.fromkeys([view.benefit, view.cost, *predators[:1]]) if x]
    rows = [
        [
            view.name(rule),
            *([_outcome(view, rule, marks)] if view.results.marks else []),
            _gives_up(view, stock, rule, value),
            *(format_with_error(value[x][rule], error[x][rule], view.unit(x)) for x in shown),
        ]
        for rule in sorted(order, key=lambda rule: not view.passes[rule])
    ]
    words = ["Rule", *(["Pass marks"] if view.results.marks else []), "What it gives up"]
    note = (
        "What a rule gives up is measured from the best rule in this table on each metric, and "
        "leaves out gaps within noise. ± is one Monte Carlo error."
    )
    if len(view.all_models) > 1:
        note += " Scores are weighted means over the operating models."
    if len(rules) < len(view.all_rules):
        note += f" These are {len(rules)} of {len(view.all_rules):,} rules."
    headings = [*words, *(view.heading(x) for x in shown)]
    return Table(f"{view.stock_name(stock)} ({view.when()})", headings, rows, note, len(words))


def _by_model(view: View) -> Table:
    missed = view.marks[view.marks["status"] != "pass"].drop_duplicates(PAIR)
    failing = missed.groupby("operating_model", sort=False)["procedure"].agg(list)
    run = view.results.runs["operating_model"].value_counts(sort=False)
    counts = missed["operating_model"].value_counts().reindex(run.index, fill_value=0)
    hardest = counts.sort_values(ascending=False, kind="stable").index[:MOST_LISTED_MODELS]
    rows = []
    for model in hardest:
        names, passed = [view.name(x) for x in failing.get(model, [])], run[model] - counts[model]
        listed = listing(names, MOST_RULES if run[model] <= MOST_RULES else 2) or "None"
        rows.append(
            [view.name(model), listed if passed else "All", f"{passed:,} of {run[model]:,}"]
        )
    more = len(run) - len(hardest)
    note = f"The hardest come first. tables/pass_marks.csv has {more:,} more." if more else ""
    headings = ["Operating model", "Rules that do not pass", "Rules that pass"]
    return Table("Where the rules fail", headings, rows, note, labels=2)


def _outcome(view: View, rule: str, marks: pd.DataFrame) -> str:
    marks, parts = marks[marks["procedure"] == rule], []
    for (status, name), rows in marks[marks["status"] != "pass"].groupby(["status", "pass_mark"]):
        text = f"{'Fails' if status == 'fail' else 'Not scored on'} “{name}”"
        if len(view.all_models) > 1:
            models = [view.name(model) for model in rows["operating_model"]]
            everywhere = len(models) == len(view.all_models)
            text += " in every model" if everywhere else f" in {listing(models, 8)}"
        if status == "fail":
            ends = rows["value"].min(), rows["value"].max()
            values = dict.fromkeys(format_value(x, view.unit(rows["metric"].iloc[0])) for x in ends)
            text += f" ({' to '.join(values)}{'' if rows['clear'].any() else ', within noise'})"
        parts.append(text)
    runs = view.results.runs
    present = set(runs.loc[runs["procedure"] == rule, "operating_model"])
    if absent := [view.name(model) for model in view.all_models if model not in present]:
        parts.append(f"Not run in {listing(absent, 8)}")
    return ". ".join(parts) or ON_PAGE[standings(marks, [rule])[rule]]


def _gives_up(view: View, stock: str, rule: str, value: pd.DataFrame) -> str:
    losses = []
    for metric in view.metrics:
        merit = value[metric].dropna() * view.sign(metric)
        if rule not in merit.index:
            continue
        best = str(merit.idxmax())
        gap = merit[best] - merit[rule]
        if gap > 1e-9 * abs(merit[best]) and not gap <= CLEAR * _error(
            view, stock, metric, rule, best
        ):
            unit, top = view.unit(metric), value[metric][best]
            size = gap if unit == "share" else gap / (abs(top) or gap)
            change = format_gap(value[metric][rule], top, unit)
            predator = metric in view.predator_metrics[:1] and size >= 0.01
            rank = metric != view.benefit, not predator, -size
            losses.append((rank, f"{view.title(metric)} {change}"))
    if value.loc[rule, view.metrics].isna().all():
        return "n/a"
    return "; ".join(text for _, text in sorted(losses)[:MOST_SACRIFICES]) or "Nothing clear"


def _error(view: View, stock: str, metric: str, rule: str, best: str) -> float:
    """The error of a gap between two rules' weighted means.

    Within a model the rules are paired. Models share their futures, so their errors add in full.
    """
    paired = view.paired_errors.get((stock, metric, frozenset((rule, best))))
    if paired is not None:
        return paired
    errors = view.pooled("mean_error", stock)[metric]
    return float(np.hypot(errors[rule], errors[best]))
