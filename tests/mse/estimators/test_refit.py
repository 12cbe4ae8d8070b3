"""The shared refit, on a model whose optimum is the mean log of its index."""

from dataclasses import replace
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from mse.estimators.index.status import Level
from mse.estimators.interface import EstimatorInputs
from mse.estimators.optimiser import Optimum, Stopping
from mse.estimators.refit import FullAssessment, Refittable, refitted
from mse.stocks.observation import Observation
from operating_models.pytree import pytree
from operating_models.reference_points import ReferencePoints

LARGEST_USABLE = 50.0


@pytree
class Mean(Refittable):
    @staticmethod
    def objective(parameters, logs, last):
        return ((logs - parameters[0]) ** 2 / 2).sum(axis=0, where=jnp.arange(4)[:, None] <= last)

    def shared(self, last):
        return last

    def assess(self, parameters, logs, last):
        size = jnp.exp(parameters[0])
        points = ReferencePoints(size, size, size, size, jnp.array(False))
        stock, unusable = Level(size), size > LARGEST_USABLE
        return FullAssessment(stock, stock, size, size, points, reference_kept=unusable)

    def with_past(self, logs, past):
        return logs.at[: len(past.index)].set(jnp.log(past.index))

    def add_year(self, state, observation, year):
        return replace(state, data=state.data.at[year].set(jnp.log(observation.index)))

    def pilot_year(self, state, year):
        return self.add_year(state, Observation(None, None, state.next.tonnes, None), year)


@pytree
class SolvedMean(Mean):
    def optimise(self, state, last, whitening, stopping):
        mean = state.data.mean(where=jnp.arange(4) <= last)
        found = Optimum(mean[None], 0 * mean, 0 * mean, jnp.array(0), jnp.isfinite(mean))
        return found, state.data


def estimator_of(model):
    """Its two real years, 2000 and 2001, have an index of 1."""
    inputs = EstimatorInputs(SimpleNamespace(years=[2000, 2001]), 2001, 2003)
    start, logs = np.zeros(1), jnp.zeros(4)
    return refitted(model, start, logs, model.assess(start, logs, 1), inputs, Stopping.at(1e-8, 50))


@jax.jit
def after(estimator, index):
    observation, random = Observation(None, None, index, None), SimpleNamespace(year=2002)
    state = estimator.receive(estimator.start(observation, None), observation, random)
    return estimator.assess(state, 2002)


def test_each_year_is_whitened_by_the_curvature_that_it_will_have():
    whitening = estimator_of(Mean()).whitening
    np.testing.assert_allclose(whitening[:, 0, 0] ** -2, [2, 3, 4], rtol=1e-6)


@pytest.mark.parametrize("model", [Mean(), SolvedMean()])
def test_a_refit_reaches_the_optimum_by_the_shared_search_or_its_own(model):
    state, found = after(estimator_of(model), 8.0)
    assert found.converged and (found.evaluations == 0) == isinstance(model, SolvedMean)
    np.testing.assert_allclose([found.ssb, state.next.tonnes, state.reference.msy], 2)


def test_unusable_reference_points_give_way_to_the_last_usable_ones():
    state, found = after(estimator_of(Mean()), 1e6)
    assert found.converged and found.ssb == pytest.approx(100)
    assert found.reference.msy == state.reference.msy == 1


def test_a_fit_that_runs_out_keeps_its_ground_but_not_its_reference_points():
    state, found = after(replace(estimator_of(Mean()), stopping=Stopping.at(0.0, 2)), 8.0)
    assert not found.converged
    assert state.next.tonnes == pytest.approx(2) and state.reference.msy == 1


def test_a_fit_that_is_not_finite_leaves_the_last_one_in_place():
    state, found = after(estimator_of(Mean()), np.inf)
    assert not found.converged
    assert (state.parameters[0], state.next.tonnes, state.reference.msy) == (0, 1, 1)
