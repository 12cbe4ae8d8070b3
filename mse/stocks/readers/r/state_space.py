"""What SAM fits and FLR objects share: series at age, and SAM's keys to refit them with."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mse.errors import WARNING, InputError
from mse.stocks.aged_series import BIOMASS, FISHABLE, NUMBERS, SSB, AgedData, AgedSeries
from mse.stocks.readers.assemble import listing
from mse.stocks.readers.imported.comparison import ImportedStock
from mse.stocks.readers.imported.convert import as_stock
from mse.stocks.readers.imported.record import Assessment, Survey
from mse.stocks.readers.lowestoft.at_age import interpolated
from mse.stocks.readers.r.samples import (
    DERIVED,
    shared_note,
    survey_at_age,
    survey_of_totals,
    with_plus_group_shared,
)
from mse.stocks.readers.r_format.objects import RObject
from mse.stocks.sam_keys import Rows, SamKeys, configured

MOST_KEYS = 100_000  # in one table


def keys_of(where: str, parts: Mapping[str, RObject]) -> SamKeys:
    """As `model.cfg` would give them."""
    values: dict[str, Rows] = {}
    for key, part in parts.items():
        if len(part) > MOST_KEYS:
            raise part.error(f"has over {MOST_KEYS:,} values, so it is no key of SAM's.")
        if not part.is_numeric or "levels" in part.attributes:
            rows: Rows = [[word or np.nan for word in part.strings()]]
        else:
            table = part.array()
            rows = (table if table.ndim == 2 else table.reshape(1, table.size)).tolist()
        values["".join(x if x.isprintable() else "?" for x in key[:60])] = rows if len(part) else []
    return SamKeys(where, values)


def with_surveys(
    given: Assessment, data: AgedData, plus_groups: np.ndarray, observes: np.ndarray
) -> Assessment:
    """With those series of `data` that an operating model can simulate."""
    surveys, notes, others = [], [DERIVED], []
    rows = np.isin(data.years, given.years)
    for series, is_plus, code in zip(data.series, plus_groups, observes, strict=True):
        if series.kind == "catch":
            continue
        values, last = series.values[rows], series.last_age - given.first_age
        fish = given.numbers * np.exp(-series.timing * given.z)
        if series.kind == "survey":
            if is_plus and last < len(data.ages) - 1:
                values = with_plus_group_shared(values, last, fish)
                notes.append(shared_note(series.name, series.last_age))
            surveys.append(survey_at_age(series.name, values, series.timing, fish))
        elif series.kind == "biomass" and code in (SSB, FISHABLE, BIOMASS, NUMBERS):
            surveys.append(_of_totals(given, series, values[:, 0], code))
        else:
            others.append(series.name)
    if others:
        notes.append(f"Only estimator=state_space reads {listing(others)}.")
    return replace(given, surveys=surveys, notes=[*given.notes, *notes])


def _of_totals(given: Assessment, series: AgedSeries, value: np.ndarray, code: int) -> Survey:
    selectivity, timing = np.ones(given.numbers.shape), series.timing
    weight = None if code == NUMBERS else given.stock_weight
    if series.per_fish is not None:
        selectivity = selectivity * series.per_fish[0]
    elif code == SSB:
        selectivity, timing = given.maturity, float(np.mean(given.f_before_spawning))
    elif code == FISHABLE:
        f = given.f.sum(axis=1)
        selectivity, timing, weight = f / f.sum(axis=1)[:, None], 0.5, given.fleets[0].weight
    fish = given.numbers * np.exp(-timing * given.z)
    return survey_of_totals(replace(series, timing=timing), value, fish, selectivity, weight)


def unweighted_note(name: str) -> str:
    return f"{WARNING}{name} has weights, which are not used: only observations at age take them."


def over_years(values: np.ndarray, own: np.ndarray, years: np.ndarray) -> np.ndarray:
    """From its `own` years to the model's, with the nearest year where it has none."""
    wide = np.full((len(years), values[0].size), np.nan)
    wide[np.isin(years, own)] = values[np.isin(own, years)].reshape(-1, wide.shape[1])
    return np.asarray(np.nan_to_num(interpolated(wide)).reshape(len(years), *values.shape[1:]))


def refitted_as_sam(given: Assessment, data: AgedData, keys: SamKeys) -> ImportedStock:
    """The stock, whose usual estimator is the file's own model if we have all of that."""
    try:
        if data.refusals:
            raise InputError(" ".join(data.refusals))
        configured(keys, data)
        given = replace(given, estimator="state_space")
    except InputError as error:
        note = f"{WARNING}estimator=state_space cannot be used. {error}"
        note = note.replace(str(given.path), given.path.name)
        given = replace(given, notes=[*given.notes, note])
    stock = as_stock(given)
    known = stock.description.series
    series = tuple(replace(x, source=x.name if x.name in known else None) for x in data.series)
    return replace(stock, aged=replace(data, series=series), sam_keys=keys)
