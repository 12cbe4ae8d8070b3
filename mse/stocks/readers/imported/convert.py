"""From a finished assessment to a stock, whose accepted fit it is."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields, replace
from pathlib import Path

import numpy as np

from mse.errors import InputError
from mse.stocks.growth import Sizes, with_lengths
from mse.stocks.readers.assemble import LARGEST_SAMPLE, Draft, series_of, with_notes
from mse.stocks.readers.finished import spawning_time
from mse.stocks.readers.imported.accepted import with_accepted
from mse.stocks.readers.imported.checks import checked
from mse.stocks.readers.imported.comparison import ImportedStock, comparisons_of
from mse.stocks.readers.imported.record import Assessment
from mse.stocks.readers.imported.rules import with_rules
from mse.stocks.readers.imported.series import (
    fleet_series,
    season_names,
    simulated_survey,
    survey_series,
)
from mse.stocks.readers.text import LARGEST_OUTPUT, hashes
from mse.stocks.seasonal import caught_by_season, with_seasonal
from mse.stocks.stock import Stock
from mse.validation import Config


def as_stock(given: Assessment) -> ImportedStock:
    """The stock, with notes on what was assumed and on how well it gives the file's results."""
    draft = Draft(given.path, given.years, list(given.notes), is_typed=False)
    with refusing_wild_values(given.path):
        return _convert(checked(given, draft), draft)


@contextmanager
def refusing_wild_values(path: Path) -> Iterator[None]:
    """Arithmetic that overflows or has no result is a fault of the file, and not a NaN."""
    try:
        with np.errstate(all="raise", under="ignore"):
            yield
    except FloatingPointError:
        raise InputError(
            f"{path} has values that no stock can have. Check that the run finished."
        ) from None


def _convert(given: Assessment, draft: Draft) -> ImportedStock:
    if not (has_survey := bool(given.surveys)):
        given = replace(given, surveys=[simulated_survey(given, draft)], estimator="shortcut")
    stock = with_rules(with_accepted(_with_data(given, draft), given), given)
    comparisons = comparisons_of(stock, given)
    stock = with_notes(stock, *(x.note() for x in comparisons.values()))
    stock = replace(stock, key=given.key or stock.key, has_survey=has_survey)
    return ImportedStock(
        **{x.name: getattr(stock, x.name) for x in fields(stock)},
        program=given.program,
        comparisons=comparisons,
        figures=given.figures,
        iterations=given.iterations,
    )


def _with_data(given: Assessment, draft: Draft) -> Stock:
    m, output = given.natural_mortality, given.maturity * given.spawning_weight
    before = (
        np.broadcast_to(x, m.shape) for x in (given.f_before_spawning, given.m_before_spawning)
    )
    time, survival = spawning_time(draft, *before, m=m, output=output)
    each = zip(given.fleets, given.tonnes().T, strict=True)
    fleets = {x.name: fleet_series(given, x, tonnes, draft) for x, tonnes in each}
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
        "ages": [given.first_age, given.first_age + m.shape[1] - 1],
        "f_ages": given.f_ages and list(map(int, given.f_ages)),
        "recruitment_lag": lag,
        "spawning_time": time,
        "reference_points": basis.model_dump() if basis else {"basis": "msy"},
        "fleets": {name: settings for name, (settings, _) in fleets.items()},
        "indices": {name: settings for name, (settings, _) in surveys.items()},
    }
    if given.seasons:
        names = season_names(given)
        values["seasons"] = dict(zip(names, map(float, given.seasons.durations), strict=True))
        values["recruitment_season"] = names[given.seasons.entry] if given.seasons.entry else None
    if given.length_bins:
        values["lengths"] = {"bins": given.length_bins, "sample_bins": given.sample_bins}
    if given.estimator == "catch_at_age":
        draft.note(
            "Assumed for refits: the file's M, steepness and spread of recruitment, and its "
            "selectivities. Those by age are estimated about the file's where a series has ages."
        )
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
    seasonal_m, f, weight = given.by_season()
    if given.seasons:
        stock = with_seasonal(stock, f=f, natural_mortality=seasonal_m, catch_weight=weight)
    if given.length_bins:
        stock = _with_lengths(stock, given)
    fish = caught_by_season(given.numbers, seasonal_m, f)
    return replace(stock, catch_numbers=fish.sum(axis=(1, 2, 3)))


def _with_lengths(stock: Stock, given: Assessment) -> Stock:
    every = {x.name: x.lengths for x in (*given.fleets, *given.surveys) if x.lengths}
    means, sds = {k: x.mean for k, x in every.items()}, {k: x.sd for k, x in every.items()}
    sizes = Sizes(stock.description, stock.years, series_mean=means, series_sd=sds)
    samples = {name: x.samples for name, x in every.items() if x.samples is not None}
    counts = {name: x.sample_size for name, x in every.items() if x.sample_size is not None}
    counts = {name: np.minimum(x, LARGEST_SAMPLE) for name, x in counts.items()}
    return with_lengths(stock, sizes, samples, counts)
