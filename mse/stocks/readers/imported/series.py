"""The fleets and surveys of an assessment, as the data and settings of a stock."""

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
from mse.stocks.readers.imported.checks import HUGE, tonnes
from mse.stocks.readers.imported.record import Assessment, AtAge, Catches, Observed, Survey
from mse.stocks.stock import Index
from mse.validation import Config

# Selectivities in this range are estimated; the others are too near a bound.
ESTIMATED = 0.002, 0.9
PRIOR_CV = 0.5
MOST_BLOCKS = 6  # of a series whose selectivity is estimated
# A zero would drop any fish of that age from the samples.
LEAST_SELECTED = 1e-6


def fleet_series(given: Assessment, fleet: Catches, draft: Draft) -> tuple[Config, Column]:
    rebuilt = tonnes(given, fleet)
    value = _known(fleet.value, rebuilt.shape)
    if (missing := np.isnan(value) & (rebuilt > 0)).any():
        draft.note(
            f"The catch of {fleet.name} in {spans(given.years[missing])} is not in the file, so it "
            "is that of the numbers and F."
        )
    column = _column(
        given, replace(fleet, value=np.where(np.isnan(value), rebuilt, value)), CATCH, draft
    )
    blocks = _blocks(given, fleet.f, column.sample_size > 0, LEAST_SELECTED)
    return {"selectivity": blocks} | fleet.settings, column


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
        settings["selectivity"] = _blocks(given, curves, column.sample_size > 0, 0.0)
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
    return Survey(
        name=name, value=value, cv=cv, timing=index.timing, units=index.units, selectivity=every_age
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
    fish = fish * (fish.any(axis=0).sum() > 1) * (value > 0)[:, None]
    size = np.minimum(size, LARGEST_SAMPLE)
    return draft.sampled(
        series.name, Column(value, np.where(cv > 1e-6, cv, np.nan), fish, size), usual
    )


def _carried(curves: AtAge) -> AtAge:
    is_given = curves.any(axis=1)
    rows = np.where(is_given, np.arange(len(curves)), np.argmax(is_given))
    return np.asarray(curves[np.maximum.accumulate(rows)])


def _blocks(given: Assessment, rates: AtAge, aged: np.ndarray, least: float) -> list[Config]:
    """For a refit: the file's pattern, which is estimated about that where there are ages."""
    if not rates.any():
        return []
    curves = _carried(rates)
    curves = curves / curves.max(axis=1, keepdims=True)
    starts = np.flatnonzero(np.append(True, abs(np.diff(curves, axis=0)).max(axis=1) > 1e-3))
    if len(starts) > MOST_BLOCKS:
        # A pattern that changes most years would cost a refit a block for each.
        count = int(np.clip(len(curves) // BLOCK_YEARS + 1, 2, MOST_BLOCKS))
        starts = _steadiest(curves, count)
    blocks = []
    for start, end in zip(starts, [*starts[1:], len(curves)], strict=True):
        values = curves[start:end].mean(axis=0)
        values /= values.max()
        is_free = (np.digitize(values, ESTIMATED) == 1) & (aged[start:end].sum() >= 3)
        blocks.append(
            {
                "form": "at_age",
                "first_year": int(given.years[start]) if start else None,
                "values": [float(f"{x:.6g}") for x in np.maximum(values, least)],
                "estimate": (given.first_age + np.flatnonzero(is_free)).tolist(),
                "prior_cv": PRIOR_CV,
            }
        )
    return blocks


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
