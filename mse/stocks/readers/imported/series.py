"""The fleets and surveys of an assessment, as the data and settings of a stock."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mse.stocks.readers.assemble import (
    CATCH,
    INDEX,
    LARGEST_SAMPLE,
    Column,
    Draft,
    Sampling,
    spans,
)
from mse.stocks.readers.defaults import BLOCK_YEARS
from mse.stocks.readers.finished import SIMULATED_SURVEY, simulated_indices
from mse.stocks.readers.imported.checks import HUGE
from mse.stocks.readers.imported.record import (
    Assessment,
    AtAge,
    ByYear,
    Catches,
    Measured,
    Observed,
    Survey,
)
from mse.stocks.stock import Index
from mse.validation import Config

# Selectivities in this range are estimated; the others are too near a bound.
ESTIMATED = 0.002, 0.9
PRIOR_CV = 0.5
MOST_BLOCKS = 6
# A zero would drop any fish of that age from the samples.
LEAST_SELECTED = 1e-6


def fleet_series(
    given: Assessment, fleet: Catches, rebuilt: ByYear, draft: Draft
) -> tuple[Config, Column]:
    """`rebuilt` is the catch that the numbers and F give."""
    value = _known(fleet.value, rebuilt.shape)
    if (missing := np.isnan(value) & (rebuilt > 0)).any():
        draft.note(
            f"The catch of {fleet.name} in {spans(given.years[missing])} is not in the file, so it "
            "is that of the numbers and F."
        )
    value = np.where(np.isnan(value), rebuilt, value)
    ages = None if fleet.ages is None else fleet.ages * (value > 0)[:, None]
    column = _column(given, replace(fleet, value=value, ages=ages), CATCH, draft)
    settings = _selectivity(given, fleet, fleet.f, column, LEAST_SELECTED)
    if fleet.seasons and fleet.f.any():
        f = fleet.seasons.f[fleet.f.any(axis=1)][-1].max(axis=1)
        shares = zip(season_names(given), f / f.sum(), strict=True)
        settings["seasons"] = {name: round(float(x), 6) for name, x in shares if x}
    return settings | fleet.settings, column


def season_names(given: Assessment) -> list[str]:
    return [f"season_{x + 1}" for x in range(len(given.seasons.durations))] if given.seasons else []


def survey_series(given: Assessment, survey: Survey, draft: Draft) -> tuple[Config, Column]:
    value = _known(survey.value, given.years.shape)
    column = _column(given, replace(survey, value=np.where(value > 0, value, np.nan)), INDEX, draft)
    settings: Config = {"timing": float(survey.timing), "units": survey.units}
    if survey.ages is not None:
        missing = np.isnan(survey.ages)
        if (missing & ~(absent := missing.all(axis=1))[:, None]).any():
            draft.leave_out(survey.name, missing, absent)
    if survey.weight is not None:
        draft.survey_weight[survey.name] = np.nan_to_num(_known(survey.weight, given.numbers.shape))
    if (curves := survey_selectivity(survey)) is not None:
        settings |= _selectivity(given, survey, curves, column, 0.0)
    return settings | survey.settings, column


def survey_selectivity(survey: Survey) -> AtAge | None:
    """With a peak of 1. A year without one has that of the year before."""
    if survey.selectivity is None:
        return None
    curves = np.nan_to_num(_known(survey.selectivity, survey.selectivity.shape))
    return _carried(curves) / curves.max() if curves.any() else None


def simulated_survey(given: Assessment, draft: Draft) -> Survey:
    draft.warn(
        "The file has no survey, so there is nothing to refit and the estimator is shortcut. An "
        f"index is simulated from the accepted numbers, with a CV of {INDEX.cv}, for rules that "
        "need one."
    )
    ((name, settings),) = SIMULATED_SURVEY.items()
    index = Index.model_validate(settings)
    value = simulated_indices([index], given.numbers, given.z, given.stock_weight)[:, 0]
    cv, every_age = np.full(len(value), INDEX.cv), np.ones(given.numbers.shape)
    lengths = given.fleets[0].lengths
    return Survey(
        name=name,
        value=value,
        cv=cv,
        timing=index.timing,
        units=index.units,
        selectivity=every_age,
        lengths=lengths and Measured(mean=lengths.mean, sd=lengths.sd),
    )


def _known(values: np.ndarray | None, shape: tuple[int, ...]) -> np.ndarray:
    """Programs mark a missing value by a negative one."""
    if values is None:
        return np.full(shape, np.nan)
    return np.where((values >= 0) & (values < HUGE), values, np.nan)


def _column(given: Assessment, series: Observed, usual: Sampling, draft: Draft) -> Column:
    value, cv, size = (
        _known(x, given.years.shape) for x in (series.value, series.cv, series.sample_size)
    )
    fish = np.nan_to_num(_known(series.ages, given.numbers.shape))
    # One age alone is no composition.
    fish = fish * (fish.any(axis=0).sum() > 1)
    size = np.minimum(size, LARGEST_SAMPLE)
    return draft.sampled(
        series.name, Column(value, np.where(cv > 1e-6, cv, np.nan), fish, size), usual
    )


def _carried(curves: AtAge) -> AtAge:
    is_given = curves.any(axis=1)
    rows = np.where(is_given, np.arange(len(curves)), np.argmax(is_given))
    return np.asarray(curves[np.maximum.accumulate(rows)])


def _selectivity(
    given: Assessment, series: Observed, rates: AtAge, column: Column, least: float
) -> Config:
    """For a refit: the file's pattern, which is estimated about that where there are ages."""
    settings: Config = {"selectivity": []}
    lengths, aged = series.lengths, column.sample_size > 0
    if lengths and lengths.by_length is not None and lengths.by_age is not None:
        rates = lengths.by_age
        settings["length_selectivity"] = [
            {"form": "at_length"} | block
            for _, block in _blocks(given, lengths.by_length, False, 0)
        ]
    for rows, block in _blocks(given, rates, bool(aged.any()), least):
        is_free = (np.digitize(block["values"], ESTIMATED) == 1) & (aged[rows].sum() >= 3)
        estimate = (given.first_age + np.flatnonzero(is_free)).tolist()
        estimated = {"estimate": estimate, "prior_cv": PRIOR_CV} if estimate else {}
        settings["selectivity"].append({"form": "at_age"} | block | estimated)
    return settings


def _blocks(
    given: Assessment, rates: np.ndarray, is_estimated: bool, least: float
) -> Iterator[tuple[slice, Config]]:
    """The years of each block, and its settings."""
    if not rates.any():
        return
    curves = _carried(rates)
    curves = curves / curves.max(axis=1, keepdims=True)
    starts = np.flatnonzero(np.append(True, abs(np.diff(curves, axis=0)).max(axis=1) > 1e-3))
    # A pattern that changes most years would cost a refit a block for each.
    if len(starts) > MOST_BLOCKS and is_estimated:
        starts = _steadiest(curves, int(np.clip(len(curves) // BLOCK_YEARS + 1, 2, MOST_BLOCKS)))
    elif len(starts) > MOST_BLOCKS:
        # Nothing could mend the block of the projected years, so that is the last year's alone.
        starts = np.append(_steadiest(curves[:-1], MOST_BLOCKS - 1), len(curves) - 1)
    for start, end in zip(starts, [*starts[1:], len(curves)], strict=True):
        mean = curves[start:end].mean(axis=0)
        values = [float(f"{x:.6g}") for x in np.maximum(mean / mean.max(), least)]
        first_year = int(given.years[start]) if start else None
        yield slice(start, end), {"first_year": first_year, "values": values}


def _steadiest(curves: AtAge, count: int) -> np.ndarray:
    """The first rows of `count` periods of three years or more, split where that helps most."""

    def scatter(start: int, end: int) -> float:
        return float(curves[start:end].var(axis=0).sum() * (end - start))

    starts = [0]
    for _ in range(count - 1):
        gains = {
            cut: scatter(start, end) - scatter(start, cut) - scatter(cut, end)
            for start, end in zip(starts, [*starts[1:], len(curves)], strict=True)
            for cut in range(start + 3, end - 2)
        }
        starts = sorted([*starts, *sorted(gains, key=gains.__getitem__)[-1:]])
    return np.array(starts)
