"""The conventions as the studies set them, and where the results came from."""

import shlex
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd

from mse.report.factors import BASE
from mse.report.numbers import format_value, listing
from mse.report.tables import Table
from mse.report.view import View
from mse.results.folder import Results
from mse.results.settings import LATER_MANAGEMENT
from mse.validation import Config

N = TypeVar("N", bound=int)
BASES = {
    "msy": "MSY",
    "spr": "an SPR proxy",
    "stated": "stated values",
    "msy_capped": "MSY, capped short of collapse",
}
REFERENCES = {"f_msy": "", "ssb_msy": "t", "msy": "t", "ssb0": "t", "limit": "t", "f_limit": ""}
LABELS = "The label is the name that commands and data files use."
NEEDS = {
    "closure": ("max_decrease",),
    "implementation_acts_on": ("implementation_bias", "implementation_sd"),
    "implementation_centre": ("implementation_sd",),
    "implementation_autocorrelation": ("implementation_sd",),
    "lapse.ssb_unit": ("lapse.ssb_below",),
    "lapse.banking_and_borrowing": ("lapse.ssb_below",),
    "revision.upward_only": ("revision.season",),
    "quota_use": ("carry_over", "borrowing"),
    "trigger.quota_share": ("trigger.index_below", "trigger.ssb_below"),
}
ASSUMED = LATER_MANAGEMENT["intermediate_year"]
FISHING = {"quota": "their quotas", "last_f": "the F of the last data year"}
# Where the results went, and whether with a report, is no part of what was simulated.
NOT_REPEATED = ("output", "overwrite", "report")


def conventions(view: View) -> Iterator[Table]:
    procedures, start = view.results.procedures, _either(view.run["first_year"].values())
    if view.year_zero:
        start = f"year 1. Years are only counted, and the data files number them from {start}"
    forecasts = {
        True: f"a short forecast {_forecast(procedures)}",
        False: "there is no forecast, and the quota comes from the last data year's numbers",
    }
    estimators = view.titles.estimator_kinds
    told = sorted(estimators & {"perfect", "shortcut"})
    leak = (
        "An estimator's M, priors and assumed errors come from its own config, and do not move "
        "with the scenario. It sees the reported catch, not the quota."
    )
    if told:
        exception = f"The estimator {' and the estimator '.join(told)} read the true stock"
        leak = f"{exception if told[1:] else exception.replace(' read ', ' reads ')}." + (
            f" For the others: {leak}" if estimators - set(told) else " No model is fitted."
        )
    terms = {
        "Time": (
            f"The first managed year is {start}. The quota for year y uses data up "
            f"to y \N{MINUS SIGN} {_either(procedures['lag'])}, and the stock is assessed "
            f"{_either(procedures['interval'], _every)}. A rule reads the last data year's SSB; "
            f"{_either(procedures['forecast'], forecasts.__getitem__)}. Fleets keep their last F "
            f"ratio unless shares are set.{_within_the_year(procedures)}"
        ),
        "Periods": "; ".join(map(view.when, view.run["periods"])) + ".",
        "What a procedure sees": leak,
        "Scenarios": (
            "Those that change M, growth or maturity keep the stock-recruit alpha and beta. "
            "Steepness scenarios take their scale from the source's profile."
        ),
        "Risk": (
            "It is scored against the fixed limit in the table below: half of SSBMSY under the "
            "last historical biology, unless the stock states its own. Metrics against moving "
            "reference points say so, and unfished SSB is labelled static or dynamic."
        ),
        "Reference points": (
            "Each stock declares its basis: MSY, an SPR proxy or stated values. Scores use the "
            "true ones. A rule uses those of its estimator."
        ),
        "Closures": (
            "A closed fleet has an F of zero that year, and gives the assessment no catch or age "
            "composition."
        ),
        "Units": "Mass is in tonnes. F is the fully selected rate unless a stock states another.",
    }
    yield Table("Conventions", ["Topic", "In this study"], [*map(list, terms.items())], labels=2)


def _within_the_year(procedures: pd.DataFrame) -> str:
    sentences = {
        "quota_year_starts": (
            " Where a quota year starts in a later season, a year's quota is the one that starts "
            "in it, and its catch is that of the model's year."
        ),
        "revision.season": (
            " Where the quota is revised, the stock is assessed again with that year's surveys so "
            "far, and the quota that is scored is the revised one."
        ),
    }
    used = procedures.columns[procedures.notna().any()]
    return "".join(text for key, text in sentences.items() if key in used)


def _forecast(procedures: pd.DataFrame) -> str:
    prefix = "intermediate_year."
    assumed = procedures[procedures["forecast"].astype(bool)].filter(like=prefix)
    assumed = assumed.rename(columns=lambda name: name.removeprefix(prefix))
    assumed = assumed.reindex(columns=list(ASSUMED)).astype(object).fillna(ASSUMED)
    fishing = " or ".join(FISHING[x] for x in sorted(set(assumed["fishing"])))
    text = f"fills the unobserved years with {fishing}"
    if (assumed["recruitment"] != "curve").any():
        sources = {
            "the assessment's curve"
            if kind == "curve"
            else f"the {kind.replace('_', ' ')} of the last {years:.0f} data years"
            for kind, years in zip(
                assumed["recruitment"], assumed["recruitment_years"], strict=True
            )
        }
        text += f", with recruits from {' or '.join(sorted(sources))}"
    if (assumed["average_years"] > 1).any():
        years = _either(assumed["average_years"].astype(int))
        text += f", and with biology and selectivity averaged over {years} years"
    return text


def _every(years: int) -> str:
    return "every year" if years == 1 else f"every {years} years"


def _either(values: Iterable[N], words: Callable[[N], str] = str) -> str:
    return " or ".join(words(value) for value in sorted(set(values)))


def reference_points(view: View) -> Iterator[Table]:
    table = view.results.reference_points.reindex(
        columns=["operating_model", "stock", "basis", *REFERENCES]
    )
    for model in view.models:
        rows = [
            [
                view.stock_name(row["stock"]),
                BASES.get(row["basis"], _text(row["basis"])),
                view.ssb_unit(model, row["stock"]),
                *(format_value(row[key], unit) for key, unit in REFERENCES.items()),
            ]
            for row in table[table["operating_model"] == model].to_dict("records")
        ]
        headings = ["Stock", "Basis", "Unit of SSB", "FMSY (per year)", "SSBMSY", "MSY (t)"]
        headings += ["Static unfished SSB", "SSB limit", "Stated F limit"]
        note = "Where the basis is not MSY, its proxies stand for FMSY and SSBMSY in this report."
        yield Table("True reference points", headings, rows, note, labels=3, model=model)


def operating_models(view: View) -> Iterator[Table]:
    descriptions, models = described(view), view.all_models
    columns = {
        "Model": [view.model_name(model) for model in models],
        "Label": models,
        "Description": [descriptions(model) for model in models],
    }
    if view.robustness_tests:
        columns["Set"] = [
            "Reference" if x in view.reference_set else "Robustness test" for x in models
        ]
    if len(view.factors.columns):
        columns["Factors"] = [
            "; ".join(f"{factor}: {level}" for factor, level in levels.items() if level != BASE)
            for _, levels in view.factors.iterrows()
        ]
    words = len(columns)
    columns["Weight"] = [format_value(view.weights[model], "share") for model in models]
    rows = [*map(list, zip(*columns.values(), strict=True))]
    yield Table("Operating models", list(columns), rows, LABELS, words)


def procedures(view: View) -> Iterator[Table]:
    table, descriptions = view.results.procedures.set_index("procedure"), described(view)
    parameters, managements = [], []
    for rule in view.rules:
        settings = table.loc[[rule]].iloc[0].dropna().drop(["harvest_rule", "estimator"])
        words = {x: f"{x.removeprefix('rule.')} = {_text(settings[x])}" for x in settings.index}
        parameters.append(", ".join(x for key, x in words.items() if key.startswith("rule.")))
        managements.append([x for key, x in words.items() if _manages(key, settings)])
    shared = [word for word in managements[0] if all(word in other for other in managements)]
    chosen = table.loc[view.rules]
    columns = {
        "Rule": map(view.name, view.rules),
        "Label": view.rules,
        "Description": map(descriptions, chosen["harvest_rule"]),
        "Parameters": parameters,
        "Estimator": map(view.estimator_name, chosen["estimator"]),
    }
    if all(view.name(rule) == rule for rule in view.rules):
        del columns["Label"]
    if any(len(one) > len(shared) for one in managements):
        columns["Management"] = [
            ", ".join(x for x in one if x not in shared) for one in managements
        ]
    notes = [
        f"{view.estimator_name(x)}: {descriptions(x)}."
        for x in chosen["estimator"].unique()
        if descriptions(x)
    ]
    notes += [f"Management of all: {', '.join(shared)}."] * bool(shared)
    rows = [*map(list, zip(*columns.values(), strict=True))]
    yield Table("The rules", list(columns), rows, " ".join(notes), len(columns))


def _manages(key: str, settings: pd.Series) -> bool:
    """Whether a setting is of management, and does anything, given the others."""
    if key.startswith("intermediate_year."):
        name = key.partition(".")[2].replace("recruitment_years", "recruitment")
        return bool(settings[f"intermediate_year.{name}"] != ASSUMED[name])
    if key in NEEDS and all(settings.get(other, 0) == 0 for other in NEEDS[key]):
        return False
    return not key.startswith("rule.") and _text(settings[key]) != "0"


def metrics(view: View) -> Iterator[Table]:
    pooling = {"mean": "mean", "median": "median", "worst_year": "share, in the worst year"}
    rows = [
        [
            view.title(name),
            name,
            x["description"],
            x.get("better") or "",
            pooling[x.get("across", "mean")],
        ]
        for name, x in view.run["metrics"].items()
    ]
    yield Table(
        "Metrics", ["Metric", "Label", "Meaning", "Better", "Across replicates"], rows, LABELS, 5
    )


def described(view: View) -> Callable[[str], str]:
    """What gives the description of a model, rule or estimator, by its label."""
    known = view.run.get("descriptions", {})
    return lambda label: known.get(label) or known.get(label.partition("(")[0], "")


def _text(value: str | float | np.bool_ | None) -> str:
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    return "" if pd.isna(value) else f"{value:.10g}" if isinstance(value, float) else str(value)


def repeat_command(study: Results, output: Path) -> str:
    """A page inside its own results folder moves with it, and so cannot know the path."""
    folder = "FOLDER" if study.path.resolve() == output.resolve() else str(study.path.absolute())
    return shlex.join(["mse", "repeat", folder])


def first_command(study: Results) -> str:
    words = study.run.get("overrides", [])
    kept = [word for word in words if word.lstrip("+").partition("=")[0] not in NOT_REPEATED]
    return shlex.join(["mse", "tune" if (study.path / "tuned.json").exists() else "run", *kept])


def provenance(view: View) -> dict[str, str]:
    runs = [study.run for study in view.results.studies]

    def each(describe: Callable[[Config], str]) -> str:
        return listing(list(dict.fromkeys(map(describe, runs))), 12)

    def thinning(run: Config) -> str:
        if not (kept := run.get("thinning")):
            return "all kept"
        return f"the first {kept['replicates']:,} replicates of {len(kept['procedures']):,} rules"

    seconds = sum(run["seconds"]["compile"] + run["seconds"]["simulate"] for run in runs)
    return {
        "Seed": each(lambda run: str(run["seed"])),
        "Software": each(
            lambda run: ", ".join(f"{k} {v[:12]}" for k, v in run["versions"].items())
        ),
        "Device": each(lambda run: f"{len(run['devices'])} x {run['device']}, {run['precision']}"),
        "Time to compile and simulate": f"{seconds:,.0f} s",
        "Trajectories": f"{each(thinning)}. Scores and bands use every replicate.",
    }
