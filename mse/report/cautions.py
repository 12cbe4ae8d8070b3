"""What could mislead someone who read only the scores. The page and the terminal both say it."""

import re
from collections.abc import Iterable, Iterator

import pandas as pd

from mse.errors import WARNING
from mse.report.numbers import format_value, listing
from mse.report.settings import ReportSettings
from mse.report.view import View
from mse.results.comparison import ROUNDING
from mse.results.tables import KEYS

LARGE_ERROR = 0.15
NAMES = {"ssb": "SSB", "f_msy": "FMSY", "ssb_msy": "SSBMSY", "ssb0": "SSB0"}
MOST_PLACES, MOST_NAMED = 6, 3
HOLDS_IN = " This holds in "  # in a note, before the models that it is of
# A word with an underscore, unless it is part of a key, a value, a path or a grid's label.
LABEL = re.compile(r"(?<![\w.=/\[`'\"-])[^\W_]+(?:_[^\W_]+)+(?![\w=/(-]|\.\w)")


def whole_view(view: View) -> View:
    """The study with nothing left out, so that no choice of rules or models hides a warning."""
    if view.results is view.whole:
        return view
    return View(view.whole, ReportSettings(names=view.settings.names))


def warnings(view: View) -> list[str]:
    run, found = view.run, []
    if failed := run["refits"] - run["refits_converged"]:
        found.append(f"{failed:,} refits failed, and last year's quota stood in their place.")
    if kept := int(view.results.refits["reference_kept"].sum()):
        found.append(
            f"{kept:,} refits put steepness or FMSY at a bound, and kept earlier reference points."
        )
    errors = view.results.estimate_errors
    large = errors[is_large(errors["value"])]
    worst = large.sort_values("value", key=abs).drop_duplicates([*KEYS, "quantity"], keep="last")
    for quantity, name in NAMES.items():
        rows = worst[worst["quantity"] == quantity].sort_index()
        if places := list(_places(view, rows)):
            if more := places[MOST_PLACES:]:
                places[MOST_PLACES:] = [f"and so in {len(more):,} more cases"]
            found.append(
                f"Estimated {name} is more than {LARGE_ERROR:.0%} off. Its median is "
                f"{'; '.join(places)}."
            )
    return found


def departures(view: View) -> list[str]:
    """How the report's settings make its verdict differ from the study's own."""
    found = []
    for column, kept, noun in (
        ("procedure", view.all_rules, "rules"),
        ("operating_model", view.all_models, "operating models"),
    ):
        if len(kept) < (total := view.whole.runs[column].nunique()):
            found.append(f"{len(kept):,} of the study's {total:,} {noun}")
    found = [f"This report keeps only {' and '.join(found)}."] if found else []
    settings = view.settings
    changes = {
        "pass marks": bool(settings.pass_marks),
        "weights": bool(settings.weights),
        "robustness tests": settings.robustness_tests is not None,
    }
    if changed := [name for name, is_changed in changes.items() if is_changed]:
        found.append(
            f"The {listing(changed, 3)} were set for this report, after the study was run."
        )
    return [" ".join(found)] if found else []


def provisos(view: View) -> list[str]:
    """What an export must say first. The page lists the missing jobs itself."""
    missing = [
        f"Missing or failed: {len(x['jobs'])} of the {x['total']} jobs in {x['sweep']}."
        for x in view.run.get("missing", [])
    ]
    return [*missing, *departures(view)]


def knowledge(view: View) -> str:
    """For a reader who is not a modeller: how well the rules knew the stock."""
    kinds = view.titles.estimator_kinds
    errors = view.results.estimate_errors["value"]
    if kinds == {"perfect"}:
        return (
            "In this study the rules were told the true stock, so real results would be less sure."
        )
    if kinds <= {"perfect", "shortcut"}:
        text = (
            "In this study a simple error stood in for the stock assessment. A real one can go "
            "wrong in more ways."
        )
    elif kinds & {"perfect", "shortcut"}:
        text = "In this study some rules were given the true stock, or it with a simple error."
    else:
        text = "In this study the rules saw only imperfect data, as real managers do."
    if is_large(errors).any():
        text += (
            f" Some estimates were more than {LARGE_ERROR:.0%} off, and the scores include what "
            "that did."
        )
    return text


def noted_warnings(view: View) -> list[str]:
    """What the stocks, models and estimators warn of themselves."""
    notes = view.run.get("notes", [])
    return [note.removeprefix(WARNING) for note in notes if note.startswith(WARNING)]


def plain_notes(view: View) -> list[str]:
    """And what else they say."""
    return [note for note in view.run.get("notes", []) if not note.startswith(WARNING)]


def with_titles(view: View, notes: Iterable[str]) -> list[str]:
    """Notes with titles for labels. A stock may share its label with a model."""
    models = {x: f"“{view.model_name(x)}”" for x in view.titles.models}
    named = {x: f"“{view.estimator_name(x)}”" for x in view.titles.estimators} | models
    named |= {x: view.stock_name(x) for x in view.run.get("stocks", {})}

    def titled(text: str, titles: dict[str, str]) -> str:
        return LABEL.sub(lambda x: titles.get(x[0], x[0]), text)

    parts = (note.partition(HOLDS_IN) for note in notes)
    return [titled(note, named) + joint + titled(where, models) for note, joint, where in parts]


def is_large(errors: pd.Series) -> pd.Series:
    # Errors are worked out in single precision, and one of exactly 15% is not past the mark.
    return errors.abs() > LARGE_ERROR + 1e3 * ROUNDING


def not_compared(view: View) -> list[str]:
    """Why a procedure that gets no warning may still be far from the truth."""
    errors, found = view.results.estimate_errors.dropna(subset="not_compared"), []
    for reason, rows in errors.groupby("not_compared", sort=False):
        names = [name for key, name in NAMES.items() if (rows["quantity"] == key).any()]
        models = [view.model_name(model) for model in rows["operating_model"].unique()]
        found.append(
            f"Estimates of {listing(names, len(NAMES))} are not compared with the truth for "
            f"{_procedures(view, rows, len(view.all_rules))} in {listing(models, MOST_NAMED)}: "
            f"{reason}."
        )
    return found


def _places(view: View, worst: pd.DataFrame) -> Iterator[str]:
    """A phrase for each model, stock and direction, the worst first."""
    groups = worst.groupby(["operating_model", "stock", worst["value"] > 0], sort=False)
    counts = view.results.runs["operating_model"].value_counts()
    for _, rows in sorted(groups, key=lambda x: -x[1]["value"].abs().max()):
        sizes = rows["value"].abs()
        row = rows.iloc[sizes.argmax()]
        model, stock, high = row["operating_model"], row["stock"], row["value"] > 0
        ends = dict.fromkeys(format_value(x, "share") for x in (sizes.min(), sizes.max()))
        where = f"{view.species(stock)} of " * (stock != view.stock(model)) + view.model_name(model)
        when = view.when(row["period"], model)
        yield (
            f"too {'high' if high else 'low'} by {' to '.join(ends)} under "
            f"{_procedures(view, rows, counts[model])} in {where} (at its worst: {when})"
        )


def _procedures(view: View, rows: pd.DataFrame, total: int) -> str:
    names = [view.name(rule) for rule in rows["procedure"].unique()]
    return f"all {total:,} rules" if len(names) == total > 2 else listing(names, MOST_NAMED)
