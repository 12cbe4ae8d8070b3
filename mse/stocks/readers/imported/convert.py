"""From a finished assessment to a stock, whose accepted fit it is."""

from dataclasses import fields, replace

import numpy as np

from mse.errors import InputError
from mse.stocks.readers.assemble import Draft, series_of, with_notes
from mse.stocks.readers.finished import (
    START_CV,
    accepted_ssb,
    caught,
    spawning_time,
    steepness,
    with_fit,
)
from mse.stocks.readers.imported.checks import checked, tonnes
from mse.stocks.readers.imported.comparison import Comparison, ImportedStock
from mse.stocks.readers.imported.record import Assessment
from mse.stocks.readers.imported.recruitment import with_curve
from mse.stocks.readers.imported.series import (
    fleet_series,
    simulated_survey,
    survey_selectivity,
    survey_series,
)
from mse.stocks.readers.text import LARGEST_OUTPUT, hashes
from mse.stocks.stock import Stock
from mse.validation import Config

# Below this, numbers follow their mortality but for rounding.
LEAST_PROCESS_SD = 0.002
# With this M among its spawners, a stock is mostly one year class.
SHORT_LIVED_M = 0.9


def as_stock(given: Assessment) -> ImportedStock:
    """The stock, with notes on what was assumed and on how well it gives the file's results."""
    draft = Draft(given.path, given.years, list(given.notes))
    try:
        with np.errstate(all="raise", under="ignore"):
            return _convert(checked(given, draft), draft)
    except FloatingPointError:
        raise InputError(
            f"{given.path} has values that no stock can have. Check that the run finished."
        ) from None


def _convert(given: Assessment, draft: Draft) -> ImportedStock:
    if not (has_survey := bool(given.surveys)):
        given = replace(given, surveys=[simulated_survey(given, draft)], estimator="shortcut")
    stock = _with_fit(_with_data(given, draft), given)
    comparisons = _comparisons(stock, given)
    stock = with_notes(stock, *_process_error(given), *(x.note() for x in comparisons.values()))
    stock = replace(stock, key=given.key or stock.key, has_survey=has_survey)
    return ImportedStock(
        **{x.name: getattr(stock, x.name) for x in fields(stock)},
        program=given.program,
        comparisons=comparisons,
        iterations=given.iterations,
    )


def _with_data(given: Assessment, draft: Draft) -> Stock:
    m, output = given.natural_mortality, given.maturity * given.spawning_weight
    before = (
        np.broadcast_to(x, m.shape) for x in (given.f_before_spawning, given.m_before_spawning)
    )
    time, survival = spawning_time(draft, *before, m=m, output=output)
    fleets = {x.name: fleet_series(given, x, draft) for x in given.fleets}
    surveys = {x.name: survey_series(given, x, draft) for x in given.surveys}
    lag = given.recruitment_lag
    if lag is None and given.first_age == 0 and (time > 0 or output[:, 0].any()):
        lag = 1
        draft.note("Fish of age 0 are taken to come from the spawning of the year before.")
    basis = given.reference_points
    values: Config = {
        "name": given.name or given.key or draft.key,
        "notes": [f"The history is the file's own fit, by {given.program}."],
        "ssb_unit": given.ssb_unit,
        "usual_estimator": given.estimator,
        "usual_rules": _rules(given),
        "ages": [given.first_age, given.first_age + m.shape[1] - 1],
        "f_ages": given.f_ages and list(map(int, given.f_ages)),
        "recruitment_lag": lag,
        "spawning_time": time,
        "reference_points": basis.model_dump() if basis else {"basis": "msy"},
        "fleets": {name: settings for name, (settings, _) in fleets.items()},
        "indices": {name: settings for name, (settings, _) in surveys.items()},
    }
    stock = draft.stock(
        values | given.settings,
        catch=series_of([column for _, column in fleets.values()]),
        indices=series_of([column for _, column in surveys.values()]),
        natural_mortality=m,
        maturity=given.maturity,
        spawning_weight=given.spawning_weight * survival,
        stock_weight=given.stock_weight,
        catch_weight=np.stack([fleet.weight for fleet in given.fleets], axis=1),
        hashes=hashes(given.files or [given.path], LARGEST_OUTPUT),
    )
    fish = caught(given.numbers, f=given.f.sum(axis=1), z=given.z)
    return replace(stock, catch_numbers=fish.sum(axis=1))


def _rules(given: Assessment) -> list[str]:
    spawning = (given.numbers * given.maturity * given.spawning_weight).sum(axis=0)
    m = np.average(given.natural_mortality[-1], weights=spawning + 1e-300)
    usual = "ices_msy" if given.is_ices else "amendment8"
    return [
        "relative_f",
        "constant_catch",
        "constant_escapement" if m > SHORT_LIVED_M else usual,
        "lenfest",
    ]


def _with_fit(stock: Stock, given: Assessment) -> Stock:
    start_cv, note = START_CV, f"Assumed: the last numbers have a CV of {START_CV}."
    if given.iterations is not None:
        ssb = given.iterations.numbers[-1] @ np.asarray(stock.biology.spawning_output)[-1]
        start_cv = float(ssb.std() / ssb.mean())
        note = f"The last SSB has a CV of {start_cv:.2f} over the file's {len(ssb):,} iterations."
    curves = {x.name: survey_selectivity(x) for x in given.surveys}
    selectivity = {name: x * stock.share(name) for name, x in curves.items() if x is not None}
    if not given.f.any():
        raise InputError(f"{given.path}: F is zero throughout. Check that the run finished.")
    stock = with_curve(with_notes(stock, note), given, start_cv)
    stock = with_fit(stock, given.numbers, given.f, None, selectivity, start_cv)

    accepted = stock.accepted
    published = {key: float(x) for key, x in given.published.items() if 0 < x < np.inf}
    # A refit is told what the file's own model assumed of recruitment.
    cv = float(np.sqrt(np.expm1(np.clip(accepted.recruitment_sd, 0.2, 2) ** 2)))
    refit = {"recruitment_cv": round(cv, 3), "steepness": 1.0}
    basis = stock.description.reference_points
    if accepted.curve == "beverton_holt":
        h = steepness(stock, accepted.alpha, accepted.beta)
        refit["steepness"] = round(float(np.clip(h, 0.21, 0.99)), 4)
    elif basis.basis == "msy" and given.estimator != "shortcut":
        # Constant recruitment gives a refit no FMSY, and it can fit no other curve.
        basis = basis.model_copy(update={"basis": "spr", "spr": 0.4})
        stock = with_notes(stock, "F40% and its SSB stand in for FMSY and SSBMSY.")
    settings = stock.description.assessment
    refit = {key: x for key, x in refit.items() if key not in settings.model_fields_set}
    update = {
        "accepted": accepted.model_copy(update={"published": published}),
        "assessment": settings.model_copy(update=refit),
        "reference_points": basis,
    }
    return replace(stock, description=stock.description.model_copy(update=update))


def _process_error(given: Assessment) -> list[str]:
    survivors = given.numbers * np.exp(-given.z)
    expected = survivors[:-1, :-1].copy()
    expected[:, -1] += survivors[:-1, -1]
    sd = float(np.log(given.numbers[1:, 1:] / expected).std(ddof=1))
    if sd < LEAST_PROCESS_SD:
        return []
    return [
        f"The file's numbers do not follow its mortality: log survival departs from it with an SD "
        f"of {sd:.2g}. The history keeps them as they are."
    ]


def _comparisons(stock: Stock, given: Assessment) -> dict[str, Comparison]:
    found, years = {}, stock.years
    if given.ssb is not None and (given.ssb > 0).any():
        causes = list(given.ssb_causes)
        shares = np.broadcast_to(given.f_before_spawning, given.numbers.shape)
        if (abs(shares - stock.description.spawning_time)[given.maturity > 0] > 1e-6).any():
            causes.append("one share of F before spawning stands for all ages and years")
        stated = np.where(np.isfinite(given.ssb), given.ssb, np.nan)
        found["ssb"] = Comparison(
            "SSB", "the file's own", years, accepted_ssb(stock), stated, causes
        )
    is_fitted = all(fleet.fitted is not None for fleet in given.fleets)
    theirs = [fleet.fitted if is_fitted else fleet.value for fleet in given.fleets]
    stated = np.sum([np.nan * years if x is None else x for x in theirs], axis=0)
    if ((stated := np.where(np.isfinite(stated), stated, np.nan)) > 0).any():
        rebuilt = np.sum([tonnes(given, fleet) for fleet in given.fleets], axis=0)
        words, causes = "the file's fitted catch", list(given.catch_causes)
        if not is_fitted:
            words = "the file's reported catch"
            causes = causes or ["the file has no fitted catch, and a fit need not match its data"]
        found["catch"] = Comparison("Catch", words, years, rebuilt, stated, causes)
    return found
