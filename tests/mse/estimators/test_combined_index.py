"""Surveys that start, stop or skip years must not put a step in the index that rules read."""

import jax
import numpy as np
import pytest

from mse.estimators.combined_index import Surveys
from mse.loop.recent import Recent
from mse.stocks.observation import Observation

STOCK = np.array([9.0, 12, 8, 14, 6, 5, 7, 3, 4, 2, 3, 1])
Q, ALL = np.array([1.0, 5e4, 0.02]), np.ones(3, bool)
add = jax.jit(Surveys.add)


def sampled(stock, *missing):
    values = stock[:, None] * Q
    for survey, years in enumerate(missing):
        values[years, survey] = np.nan
    return values


@pytest.mark.parametrize(
    "missing",
    [
        ([], range(9), []),
        (range(7, 12), range(5), range(10)),
        ([3, 4, 11], [0, 1, 2, 5, 9], [2, 3, 10, 11]),
        ([6], range(6), range(12)),  # the second starts in a year that the first skips
    ],
)
def test_surveys_of_one_stock_give_its_trend_whatever_years_they_miss(missing):
    surveys, index = Surveys.from_history(sampled(STOCK, *missing), ALL, True)
    np.testing.assert_allclose(index, STOCK / STOCK[-10:].mean(), rtol=1e-5)
    for observed in ([0.5, np.nan, np.nan], [np.nan, 2.5e4, np.nan], [0.5, 2.5e4, 0.01]):
        surveys, value = add(surveys, np.array(observed))
        assert value == pytest.approx(0.5 / STOCK[-10:].mean(), rel=1e-5)


@pytest.mark.parametrize("years", [(range(0, 12, 2), range(1, 12, 2)), (range(6), range(6, 12))])
def test_surveys_that_share_no_year_are_joined_along_their_trend(years):
    values = sampled(0.75 ** np.arange(12), *years, range(12))
    index = Surveys.from_history(values, ALL, True)[1]
    np.testing.assert_allclose(index[1:] / index[:-1], 0.75, rtol=1e-3)


def test_a_catch_rate_that_has_drifted_leaves_no_step_when_the_fishery_closes():
    surveys, _ = Surveys.from_history(sampled(np.ones(12)), np.array([True, True, False]), True)
    seen = []
    for observed in (
        [0.2, 5e4, 9],
        [0.2, np.nan, 9],
        [0.1, np.nan, 9],
        [np.nan] * 3,
        [0.1, 5e4, 9],
    ):
        surveys, value = add(surveys, np.array(observed))
        seen.append(value)
    np.testing.assert_allclose(seen, [0.6, 0.6, 0.3, 0, 0.55])


def test_surveys_in_one_unit_keep_it():
    index = Surveys.from_history(sampled(STOCK, [], range(9), [11]), ALL, False)[1]
    np.testing.assert_allclose(index, STOCK * Q.mean(), rtol=1e-5)


def test_rules_are_told_which_years_had_a_survey_and_means_leave_out_the_others():
    history = Observation(STOCK[:, None], None, sampled(STOCK, [8, 10]), None)
    recent = Recent.from_history(history, list("abc"), ALL, "a", 2)
    np.testing.assert_allclose(recent.index[-5:], [7, 3, 3, 2, 2])
    assert list(np.flatnonzero(recent.surveyed) - 9) == [0, 1, 2, 3, 4, 5, 6, 7, 9]
    assert recent.historical_index == pytest.approx(57 / 8)
    assert recent.historical_catch == pytest.approx(19 / 5)
    again = recent.restarted(
        Observation(history.catch[:-1], None, 2 * history.index[:-1], None), history
    )
    np.testing.assert_allclose(again.index, 2 * recent.index)
