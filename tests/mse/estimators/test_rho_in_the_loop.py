"""Mohn's rho as a procedure tracks it, and the advice that it adjusts."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import mse
from mse.estimators.interface import Assessment, BuiltEstimator, EstimatorInputs
from mse.estimators.problem import Fittable
from mse.estimators.retrospective import tracked
from mse.stocks.readers.folder import read_stock
from operating_models.pytree import pytree
from tests.reference import trend

YEARS = np.arange(1965, 2020)


@pytree
class Stock:
    size: float

    def scaled(self, factor):
        return Stock(self.size * factor)


@pytree
class Hopeful:
    """It puts the last year at 130, and later revises that to 100. Its fit to 2013 fails."""

    def start(self, news, random):
        return None

    def assess(self, state, year):
        history = jnp.where(year == YEARS, 130.0, 100.0)
        found = Assessment(Stock(130.0), Stock(260.0), 130.0, 0.2, ssb_history=history)
        return None, replace(found, converged=year != 2013, ssb=jnp.where(year == 2013, 1e9, 130.0))


@pytest.fixture(scope="module")
def inputs():
    return EstimatorInputs(read_stock("herring_gom"), 2011, 2019)


def assessments(inputs, threshold):
    values = 100 * np.exp(0.2 * np.sin(np.arange(47.0)))
    built = Fittable(Hopeful(), problem=trend.problem_of(values))
    estimator = tracked(built, inputs, 3, threshold).estimator
    years = jnp.arange(2011, 2020)
    peels = [np.polyfit(range(n), np.log(values[:n]), 1) @ [n - 1, 1] for n in (44, 45, 46)]
    return np.exp(peels), jax.lax.scan(estimator.assess, estimator.start(None, None), years)[1]


def test_rho_starts_from_real_peels_and_skips_a_failed_fit(inputs):
    peels, found = assessments(inputs, None)
    ends = [*peels, 130, 130, np.nan, *[130] * 5]
    expected = [np.nanmean(ends[year : year + 3]) / 100 - 1 for year in range(9)]
    np.testing.assert_allclose(found.mohn_rho, expected, atol=1e-6)
    assert found.ssb[-1] == 130 and found.next.size[-1] == 260


def test_only_a_rho_past_the_threshold_adjusts_the_stock(inputs):
    _, found = assessments(inputs, 0.15)
    assert 0 < found.mohn_rho[1] < 0.15 and found.ssb[1] == 130
    last = found.mohn_rho[-1], found.ssb[-1], found.next.size[-1], found.f[-1]
    assert last == pytest.approx((0.3, 100, 200, 0.26))


def test_an_estimator_with_no_likelihood_is_refused(inputs):
    with pytest.raises(mse.InputError, match="rho_peels needs an estimator"):
        tracked(BuiltEstimator(Hopeful()), inputs, 3, None)


@pytest.mark.slow
def test_in_a_study_the_first_rho_is_the_fits_and_it_scales_the_quota(study):
    words = "management.rho_peels=7", "management.rho_adjust_above=[null,0.1]"
    words += ("operating_model.herring_gom.past_data=real",)
    words += ("estimator.catch_at_age.recruitment_likelihood=published",)
    size = {"replicates": 8, "chunk": 8, "years": 10}
    results = study(*words, harvest_rule="constant_f", metric=["standard", "retrospective"], **size)
    plain, adjusted = (rows for _, rows in results.trajectories.groupby("procedure", sort=False))
    assert results.trajectories.mohn_rho.notna().all()
    plain, adjusted = plain.query("year == 2012"), adjusted.query("year == 2012")
    # As the source's notes recomputed it, with a program of their own.
    np.testing.assert_allclose(plain.mohn_rho, 0.22, atol=0.005)
    ratio = plain.quota.to_numpy() / adjusted.quota
    np.testing.assert_allclose(ratio, 1 + adjusted.mohn_rho, rtol=1e-6)
    assert results.metrics.query("metric == 'mohn_rho'").value.notna().all()


@pytest.mark.slow
def test_with_simulated_past_data_each_replicate_peels_its_own(study):
    """The real data's rho is 0.54, but these data come from the estimator's own kind of model."""
    size = {"replicates": 16, "chunk": 8, "years": 1}
    rho = study("management.rho_peels=7", harvest_rule="constant_f", **size).trajectories.mohn_rho
    assert rho.nunique() == 16 and abs(rho.median()) < 0.2
