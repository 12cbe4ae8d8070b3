"""What a council needs: which rules pass, where they fail, and what each gives up.

assets/script/verdict.js says the same for a reader's own choices, word for word. A test in a
browser holds the two together.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mse.report.numbers import (
    counted,
    format_bound,
    format_gap,
    format_value,
    format_with_error,
    listing,
    rankable,
)
from mse.report.pairing import Gaps
from mse.report.settings import MOST_RULES
from mse.report.standing import ON_PAGE, UNKNOWN, overall_standings
from mse.report.tables import Table
from mse.report.view import View
from mse.results.comparison import PAIR, ROUNDING
from mse.validation import Config

FEW_REPLICATES = 30
MOST_SACRIFICES = 3
MOST_LISTED_MODELS = 12
LONGEST_LIST = 100  # letters in the names of a sentence


@dataclass(frozen=True)
class Verdict:
    question: str
    headline: str
    marks: list[str]
    tables: list[Table]  # one for each managed stock
    by_model: list[Table]  # where the rules fail, if there are models and marks to tell of
    trust: list[str]


def verdict(view: View, gaps: Gaps) -> Verdict:
    marks = [_mark_in_words(view, name, mark) for name, mark in view.results.marks.items()]
    standing = overall_standings(view)
    tables = [_table(view, gaps, stock, standing) for stock in map(view.stock, view.overviews)]
    by_model = [_by_model(view)] if len(view.all_models) > 1 and marks else []
    trust = [_chance(view, standing), _reach(view)]
    return Verdict(_question(view), _headline(view, gaps, standing), marks, tables, by_model, trust)


def headline(view: View) -> str:
    """The verdict's answer alone."""
    return _headline(view, Gaps(view), overall_standings(view))


def _question(view: View) -> str:
    stocks = listing([view.stock_name(view.stock(x)) for x in view.overviews], 3)
    if len(view.all_rules) == 1:
        return f"Should this harvest rule set the catch of {stocks}?"
    return f"Which of these {len(view.all_rules):,} harvest rules should set the catch of {stocks}?"


def _headline(view: View, gaps: Gaps, standing: pd.Series) -> str:
    if not view.results.marks:
        return "No pass marks are set, so no rule passes or fails."
    passing, total = list(view.passes.index[view.passes]), len(view.all_rules)
    what = "the pass marks" if len(view.results.marks) > 1 else "the pass mark"
    if len(view.reference_set) > 1:
        what += f" in {_all(len(view.reference_set))} {_models(view)}"
    elif view.robustness_tests:
        what += " in the reference model"
    if not passing:
        fewest = view.misses.index[view.misses == view.misses.min()]
        nearest = [view.name(x) for x in sorted(fewest, key=lambda x: x not in view.rules)]
        comes = "comes" if len(nearest) == 1 else "come"
        closer = f" {_some(nearest, 2)} {comes} closest." if len(nearest) < total else ""
        return f"No rule meets {what}.{closer}"
    names = [view.name(rule) for rule in passing]
    if total == 1:
        text = f"The rule meets {what}."
    else:
        many = f"{len(names):,} of {total:,}" if len(names) < total else _all(total).capitalize()
        text = f"{many} rules {'meet' if names[1:] else 'meets'} {what}"
        text += f": {_listed(names, MOST_RULES)}." if _fit(names, MOST_RULES) == len(names) else "."
    stock, sign = view.stock(view.overviews[0]), view.sign(view.benefit)
    means = view.pooled("mean", stock)[view.benefit].reindex(passing).dropna()
    if len(means) > 1 and len(view.overviews) == 1 and sign:
        merit = rankable(sign * means)
        best = str(merit.idxmax())
        second = str(merit.drop(best).idxmax())
        text += (
            f" Of these, {view.name(best)} scores best on “{view.title(view.benefit)}” "
            f"({view.when()})"
        )
        gap = abs(means[best] - means[second])
        clear = gaps.is_clear(gap, stock, view.benefit, second, best)
        text += "." if clear else ", though its lead may be down to chance."
    if count := int((standing[passing] == ON_PAGE.index("Passes, within noise")).sum()):
        many = f"{count:,}" if count < len(passing) else "any"
        which = f"{many} of the passes" if len(passing) > 1 else "that"
        text += f" More simulated futures could overturn {which}."
    return text


def _chance(view: View, standing: pd.Series) -> str:
    counts = view.results.runs["replicates"]
    fewest, most = int(counts.min()), int(counts.max())
    futures = f"{fewest:,} to " * (fewest < most) + counted(most, "simulated future")
    text = f"Each rule was tried on {futures}{' in each model' * (len(view.all_models) > 1)}."
    if view.results.marks:
        close = standing.index[standing.map(lambda place: ON_PAGE[place].endswith("noise"))]
        if len(close):
            text += f" More could change the verdict on {_some([*map(view.name, close)], 3)}."
        elif fewest >= FEW_REPLICATES and (standing != UNKNOWN).all():
            text += " That is enough to settle which rules pass."
    return text + " With so few, every score is rough." * (fewest < FEW_REPLICATES)


def _reach(view: View) -> str:
    """What the choice of operating models could do to the verdict."""
    if len(view.reference_set) == 1:
        text = (
            f"The verdict rests on one operating model: {view.model_name(view.reference_set[0])}. "
            "If the real stock behaves otherwise, so may the rules."
        )
    else:
        text = f"The verdict covers {len(view.reference_set):,} {_models(view)}, and no others."
    if not view.results.marks:
        return text
    met = view.marks.assign(met=view.marks["status"] == "pass").groupby(PAIR)["met"].all()
    tested = met.index.get_level_values("operating_model").isin(view.robustness_tests)
    somewhere = set(met.index[met & ~tested].get_level_values("procedure"))
    fragile = set(met.index[~met & tested].get_level_values("procedure"))
    passes = view.passes.to_dict()
    if split := [view.name(x) for x in view.all_rules if x in somewhere and not passes[x]]:
        text += f" {_some(split, 3)} {'pass' if split[1:] else 'passes'} in only some of them."
    if weak := [view.name(x) for x in view.all_rules if x in fragile and passes[x]]:
        verbs = "pass, but miss" if weak[1:] else "passes, but misses"
        text += f" {_some(weak, 3)} {verbs} a mark in a robustness test."
    return text


def _models(view: View) -> str:
    return "reference models" if view.robustness_tests else "operating models"


def _all(count: int) -> str:
    return "both" if count == 2 else f"all {count:,}"


def _listed(names: list[str], most: int) -> str:
    """Names with commas of their own are put in quotes."""
    quoted = len(names) > 1 and any(", " in name for name in names[:most])
    return listing([f"“{name}”" for name in names] if quoted else names, most)


def _fit(names: list[str], most: int) -> int:
    """How many of the first names a sentence has room for."""
    return int((np.cumsum([len(name) for name in names[:most]]) <= LONGEST_LIST).sum())


def _some(names: list[str], most: int) -> str:
    """The first few of these rules by name, or their number if they are many."""
    if len(names) > MOST_RULES:
        return counted(len(names), "rule")
    most += len(names) == most + 1  # a name says more than "and 1 more"
    return _listed(names, max(_fit(names, most), 1))


def _mark_in_words(view: View, name: str, mark: Config) -> str:
    bounds = [
        f"{key.replace('_', ' ')} {format_bound(mark[key], view.unit(mark['metric']))}"
        for key in ("at_least", "at_most")
        if mark.get(key) is not None
    ]
    what = view.title(mark["metric"])
    what += f" of {view.stock_name(mark['stock'])}" if mark.get("stock") else ""
    return f"“{name}”: {what} must be {' and '.join(bounds)} ({view.when(mark['period'])})."


def _table(view: View, gaps: Gaps, stock: str, standing: pd.Series) -> Table:
    runs = view.results.runs
    holders = [x for x in view.all_models if stock in (view.stock(x), *view.other_stocks(x))]
    present = set(runs.loc[runs["operating_model"].isin(holders), "procedure"].unique())
    rules = [rule for rule in view.rules if rule in present]
    value, error = (view.pooled(x, stock).reindex(rules) for x in ("mean", "mean_error"))
    order = rankable(value[view.benefit] * -view.sign(view.benefit)).sort_values(kind="stable")
    marks = view.marks[view.marks["procedure"].isin(rules)]
    marks = marks[marks["operating_model"].isin(view.reference_set)]
    predators = [x for x in view.predator_metrics if x in view.metrics and value[x].notna().any()]
    shown = [x for x in dict.fromkeys([view.benefit, view.cost, *predators[:1]]) if x]
    judged = bool(view.results.marks)
    rows = [
        [
            view.name(rule),
            *([_outcome(view, rule, marks) or ON_PAGE[standing[rule]]] if judged else []),
            _gives_up(view, gaps, stock, rule, value),
            *(format_with_error(value[x][rule], error[x][rule], view.unit(x)) for x in shown),
        ]
        for rule in sorted(order.index, key=lambda rule: view.misses[rule])
    ]
    words = ["Rule", *(["Pass marks"] if judged else []), "What it gives up"]
    note = (
        "What a rule gives up is measured from the best rule here on each count, and leaves out "
        "gaps within noise."
    )
    if len(view.reference_set) > 1:
        note += f" Scores are weighted means over the {_models(view)}."
    if len(view.rules) < len(view.all_rules):
        note += f" These are {len(rules)} of {len(view.all_rules):,} rules."
    headings = [*words, *(view.heading(x) for x in shown)]
    return Table(f"{view.stock_name(stock)} ({view.when()})", headings, rows, note, len(words))


def _by_model(view: View) -> Table:
    missed = view.marks[view.marks["status"] != "pass"].drop_duplicates(PAIR)
    failing = missed.groupby("operating_model", sort=False)["procedure"].agg(set)
    run = view.results.runs["operating_model"].value_counts().reindex(view.all_models)
    hardest = sorted(view.all_models, key=lambda model: -len(failing.get(model, ())))
    rows = []
    for model in hardest[:MOST_LISTED_MODELS]:
        failed = failing.get(model, set())
        names = [view.name(rule) for rule in view.all_rules if rule in failed]
        passed = run[model] - len(names)
        rows.append(
            [
                view.model_name(model) + " (robustness test)" * (model in view.robustness_tests),
                (_some(names, MOST_RULES) or "None") if passed else "All",
                f"{passed:,} of {run[model]:,}",
            ]
        )
    more = len(hardest) - len(rows)
    note = "The hardest come first." + f" {more:,} more are not listed." * bool(more)
    headings = ["Operating model", "Rules that do not pass", "Rules that pass"]
    return Table("Where the rules fail", headings, rows, note, labels=2)


def _outcome(view: View, rule: str, marks: pd.DataFrame) -> str:
    """Why a rule does not pass, or nothing if it does."""
    marks, parts = marks[(marks["procedure"] == rule) & (marks["status"] != "pass")], []
    for status, verb in (("fail", "Fails"), ("not scored", "Not scored on")):
        for name, rows in marks[marks["status"] == status].groupby("pass_mark", sort=False):
            text = f"{verb} “{name}”"
            if len(view.reference_set) > 1:
                text += f" in {_where(view, list(rows['operating_model']))}"
            if status == "fail":
                unit, ends = view.unit(rows["metric"].iloc[0]), rows["value"].agg(["min", "max"])
                values = " to ".join(dict.fromkeys(format_value(x, unit) for x in ends))
                text += f" ({values}{'' if rows['clear'].any() else ', within noise'})"
            parts.append(text)
    runs = view.results.runs
    present = set(runs.loc[runs["procedure"] == rule, "operating_model"])
    if absent := [model for model in view.reference_set if model not in present]:
        parts.append(f"Not run in {_where(view, absent)}")
    return ". ".join(parts)


def _where(view: View, models: list[str]) -> str:
    if len(models) == 1:
        return view.model_name(models[0])
    total = len(view.reference_set)
    return "every model" if len(models) == total else f"{len(models):,} of {total:,} models"


def _gives_up(view: View, gaps: Gaps, stock: str, rule: str, value: pd.DataFrame) -> str:
    if value.loc[rule, view.metrics].isna().all():
        return "n/a"
    losses = {}
    for metric in view.metrics:
        merit = value[metric].dropna() * view.sign(metric)
        if rule not in merit.index:
            continue
        best = str(rankable(merit).idxmax())
        gap, top, unit = merit[best] - merit[rule], value[metric][best], view.unit(metric)
        if gap > ROUNDING * max(abs(top), 1) and not gaps.is_noise(gap, stock, metric, rule, best):
            size = np.float32(gap if unit == "share" else gap / (abs(top) or gap))
            predator = metric in view.predator_metrics[:1] and size >= np.float32(0.01)
            text = f"{view.title(metric)} {format_gap(value[metric][rule], top, unit)}"
            losses[text] = metric != view.benefit, not predator, -size
    return "; ".join(sorted(losses, key=losses.__getitem__)[:MOST_SACRIFICES]) or "Nothing clear"
