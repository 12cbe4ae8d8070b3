"""Refuse an assessment that cannot be a stock, and mend what can be, with a note."""

from dataclasses import replace

import numpy as np

from mse.errors import InputError
from mse.stocks.readers.assemble import Draft, listing, spans, unique_names
from mse.stocks.readers.finished import HIGHEST_F
from mse.stocks.readers.imported.record import Assessment, Catches, InSeasons, Observed
from mse.stocks.readers.text import check_size

FEWEST_YEARS, FEWEST_VALUES = 5, 3
HUGE = 1e30
HIGHEST_M = 10
NO_FISH = 1e-12  # of the most numerous age. A model of log numbers cannot have none


def checked(given: Assessment, draft: Draft) -> Assessment:
    """Sets the years of the `draft`."""
    _check_shapes(given)
    given = _until_the_last_catch(given, draft)
    draft.years = given.years
    # Files leave blank the weight of fish that there were none of.
    fleets = [
        replace(x, weight=np.where(np.isnan(x.weight) & (x.f == 0), 0.0, x.weight))
        for x in given.fleets
    ]
    weight = np.where(
        given.maturity == 0, np.nan_to_num(given.spawning_weight), given.spawning_weight
    )
    given = replace(given, fleets=fleets, spawning_weight=weight)
    _check_values(given)
    given = replace(given, numbers=np.maximum(given.numbers, NO_FISH * given.numbers.max()))
    given = _with_enough_values(given, draft)
    names = unique_names([x.name for x in (*given.fleets, *given.surveys)])
    given = replace(
        given,
        fleets=[replace(x, name=names.pop(0)) for x in given.fleets],
        surveys=[replace(x, name=names.pop(0)) for x in given.surveys],
    )
    return given if given.units_known else _in_thousands(given, draft)


def _check_shapes(given: Assessment) -> None:
    path, shape = given.path, np.shape(given.numbers)
    if len(shape) != 2 or shape[0] != len(given.years) or not given.fleets:
        raise InputError(f"{path} lacks numbers or F at age for its years.")
    check_size(str(path), years=shape[0], ages=shape[1])
    check_size(str(path), fleets=len(given.fleets), indices=len(given.surveys))
    if (np.diff(given.years) != 1).any() or not all(0 <= year <= 9999 for year in given.years):
        raise InputError(f"{path}: its years must follow one another, between 0 and 9999.")
    by_year = "years", "ssb", "value", "cv", "sample_size", "fitted"
    for part in (given, *given.fleets, *given.surveys):
        for key, values in vars(part).items():
            wanted = shape[:1] if key in by_year else shape
            if isinstance(values, np.ndarray) and values.ndim and values.shape != wanted:
                owner = f" of {listing([part.name])}" if isinstance(part, Observed) else ""
                raise InputError(
                    f"{path}: the table '{key}'{owner} has the shape {values.shape}, where the "
                    f"numbers at age call for {wanted}."
                )


def _until_the_last_catch(given: Assessment, draft: Draft) -> Assessment:
    known = [np.isfinite(x.value) for x in given.fleets if x.value is not None]
    count = len(given.years)
    if np.any(known):
        count = int(np.flatnonzero(np.any(known, axis=0))[-1]) + 1
    if count < FEWEST_YEARS:
        raise InputError(f"{given.path} must cover at least five years with a catch.")
    if count < len(given.years):
        draft.note(
            f"The file has no catch for {spans(given.years[count:])}, so the history ends in "
            f"{given.years[count - 1]} and later values are not used."
        )
    return given.first(count)


def _check_values(given: Assessment) -> None:
    tables = {
        "numbers at age": (given.numbers, HUGE),
        "natural mortality": (given.natural_mortality, HIGHEST_M),
        "maturity": (given.maturity, 1),
        "stock weights": (given.stock_weight, HUGE),
        "spawning weights": (given.spawning_weight, HUGE),
        "share of F before spawning": (given.f_before_spawning, 1),
        "share of M before spawning": (given.m_before_spawning, 1),
    }
    for fleet in given.fleets:
        tables[f"F of {listing([fleet.name])}"] = fleet.f, HIGHEST_F
        tables[f"catch weights of {listing([fleet.name])}"] = fleet.weight, HUGE
    for words, (table, most) in tables.items():
        values = np.broadcast_to(table, given.numbers.shape)
        bad = ~((values >= 0) & (values <= most))
        if table is given.natural_mortality:
            bad |= values < 1e-9
        if bad.any():
            year, age = np.argwhere(bad)[0]
            found = "no value" if np.isnan(values[year, age]) else f"{values[year, age]:.4g}"
            raise InputError(
                f"{given.path} has {found} for the {words} in {given.years[year]} at age "
                f"{given.first_age + age}, which no stock can have. Check that the run finished."
            )
    if len(empty := given.years[given.numbers.max(axis=1) < 1 / HUGE]):
        raise InputError(f"{given.path} has no fish in {empty[0]}. Check that the run finished.")


def _with_enough_values(given: Assessment, draft: Draft) -> Assessment:
    """A series needs a few values, to give its errors."""

    surveys = []
    for survey in given.surveys:
        if survey.value is not None and (survey.value > 0).sum() >= FEWEST_VALUES:
            surveys.append(survey)
        else:
            draft.note(f"{listing([survey.name])} has under three values, so it is left out.")
    rebuilt = given.tonnes().T
    catches = [
        fit if x.value is None else np.where(x.value >= 0, x.value, fit)
        for x, fit in zip(given.fleets, rebuilt, strict=True)
    ]
    fleets = dict(enumerate(given.fleets))
    rare = {at: fleets.pop(at) for at, x in enumerate(catches) if (x > 0).sum() < FEWEST_VALUES}
    if not fleets:
        raise InputError(f"{given.path} needs a fleet with a catch in three years or more.")
    main = max(fleets, key=lambda at: catches[at].sum())
    for at, fleet in rare.items():
        if not fleet.f.any():
            draft.note(f"{listing([fleet.name])} has no catch, so it is left out.")
            continue
        catches[main] = catches[main] + catches[at]
        fleets[main] = replace(_joined(fleets[main], fleet), value=catches[main])
        draft.note(
            f"{listing([fleet.name])} has a catch in under three years, so it is added to "
            f"{listing([fleets[main].name])}."
        )
    if rare and (draws := given.iterations):
        f = draws.f.copy()
        f[:, :, main] += f[:, :, list(rare)].sum(axis=2)
        given = replace(given, iterations=replace(draws, f=f[:, :, list(fleets)]))
    return replace(given, fleets=list(fleets.values()), surveys=surveys)


def _joined(main: Catches, other: Catches) -> Catches:
    def both(one: Catches | InSeasons, two: Catches | InSeasons) -> InSeasons:
        share = two.f / np.where((f := one.f + two.f) > 0, f, 1)
        return InSeasons(f=f, weight=(1 - share) * one.weight + share * two.weight)

    year = both(main, other)
    seasons = both(main.seasons, other.seasons) if main.seasons and other.seasons else None
    fitted = None if main.fitted is None or other.fitted is None else main.fitted + other.fitted
    return replace(main, f=year.f, weight=year.weight, seasons=seasons, fitted=fitted)


def _in_thousands(given: Assessment, draft: Draft) -> Assessment:
    stated = np.sum([np.nan * given.years if x.value is None else x.value for x in given.fleets], 0)
    rebuilt, power = given.tonnes().sum(axis=1), 0
    if (both := (stated > 0) & (rebuilt > 0)).any():
        thousands = np.median(np.log10(stated[both] / rebuilt[both])) / 3
        power = round(thousands) if abs(thousands - round(thousands)) < 0.05 else 0
    if not power:
        draft.note("Assumed, since the file does not say: numbers are thousands, and weights kg.")
        return given
    factor, draws = 1e3**power, given.iterations
    draft.warn(
        f"The file names no unit of numbers. They are multiplied by {factor:g}, which makes them "
        "agree with the catch if that is in tonnes and the weights are in kg. Check that they are."
    )
    draws = draws and replace(draws, numbers=draws.numbers * factor)
    ssb = None if given.ssb is None else given.ssb * factor
    curve = given.recruitment
    if curve is not None:
        alpha = curve.alpha * (1 if curve.curve == "ricker" else factor)
        curve = replace(curve, alpha=alpha, beta=curve.beta * factor)
    numbers = given.numbers * factor
    return replace(given, numbers=numbers, iterations=draws, ssb=ssb, recruitment=curve)
