"""Past data that each replicate draws from the model's history."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from mse.conditioning.accepted import age_structured
from mse.conditioning.monitoring import ObservationSettings
from mse.estimators.interface import EstimatorInputs
from mse.stocks.observation import real_data
from mse.stocks.readers.folder import read_stock
from mse.study.config.compose import compose
from mse.study.config.study import describe_study
from operating_models.pytree import take
from operating_models.randomness import Random
from tests.reference.loop import index_error
from tests.reference.stock import Stock

REPLICATES = 1000


def drawn(scenario, replicates=REPLICATES):
    """Each index's last error, and the data, [replicate]."""
    (managed,) = scenario.managed.values()

    def one(replicate):
        random = Random.for_replicate(1, replicate, jnp.asarray(scenario.first_year))
        (errors, _), past = managed.monitoring.begin(random)
        return errors, past

    return jax.device_get(jax.jit(jax.vmap(one))(np.arange(replicates)))


def herring(**settings):
    return age_structured(1, stock="herring_gom", past_data="simulated", **settings)


@pytest.fixture(scope="module")
def data():
    return drawn(herring())


def test_the_data_have_the_gaps_of_the_real_ones(data):
    real, past = real_data(read_stock("herring_gom")), take(data[1], 0)
    np.testing.assert_array_equal(past.index > 0, real.index > 0)
    np.testing.assert_array_equal(past.catch > 0, real.catch > 0)
    for ages in ("catch_ages", "index_ages"):
        np.testing.assert_array_equal(*(getattr(x, ages).any(axis=2) for x in (past, real)))


@pytest.mark.parametrize("name", ["fall_early", "spring", "shrimp"])
def test_an_index_follows_the_history_with_the_errors_of_the_real_series(data, name):
    stock = Stock()
    column, years = list(stock.indices).index(name), np.array(list(stock.log_ratios(name)))
    available = [
        stock.surveyed(name, y, stock.biology[y], stock.numbers[y], stock.f[y])[1] for y in years
    ]
    mean, sd, correlation, _ = index_error(stock, name)
    errors = (np.log(data[1].index[:, years - 1965, column] / available) - mean) / sd
    np.testing.assert_allclose(errors.mean(axis=0), 0, atol=4 / REPLICATES**0.5)
    np.testing.assert_allclose(errors.std(axis=0), 1, atol=0.1)
    assert np.corrcoef(errors[:, -2:].T)[0, 1] == pytest.approx(correlation, abs=0.1)
    if years[-1] == 2011:
        # The projection's errors go on from these.
        np.testing.assert_allclose(data[0][:, column], errors[:, -1], atol=1e-6)


def test_catches_and_their_ages_are_those_of_the_history(data):
    stock, past = Stock(), data[1]
    for year in (1970, 2011):
        fish = stock.biology[year].caught(stock.numbers[year], stock.f[year])[0]
        catch, ages = past.catch[:, year - 1965, 0], past.catch_ages[:, year - 1965, 0]
        assert catch.mean() == pytest.approx(fish @ stock.biology[year].catch_weight, rel=0.015)
        assert catch.std() / catch.mean() == pytest.approx(0.1, rel=0.1)
        share, size = fish / fish.sum(), round(stock.data["mobile", year].size)
        np.testing.assert_allclose(ages.mean(axis=0), share, atol=0.015)
        np.testing.assert_allclose(ages.var(axis=0), share * (1 - share) / size, 0.2, 1e-4)


def test_a_scenarios_observation_settings_leave_the_past_alone(data):
    better = ObservationSettings(index_error=0.5, catch_error=0, sample_size=3, index_power=0.5)
    other = drawn(herring(observation=better), 2)
    jax.tree.map(np.testing.assert_allclose, other, take(data, slice(2)))


@pytest.mark.parametrize("name", ["catch_at_age", "vpa", "delay_difference", "production", "aim"])
@pytest.mark.slow
def test_an_estimator_given_the_real_past_holds_what_it_was_built_with(name):
    stock = read_stock("herring_gom_2003" if name == "delay_difference" else "herring_gom")
    chosen = describe_study(compose([f"estimator={name}"])).procedures[0].estimator
    last = int(stock.years[-1])
    estimator = chosen.function(
        EstimatorInputs(stock, last - 1, last + 1), **chosen.arguments
    ).estimator
    real, first = take(real_data(stock), slice(-1)), estimator.first

    def held(past):
        state = jax.jit(type(estimator).with_past)(estimator, first, past)
        return jax.tree.leaves(getattr(state, "data", state))

    for ours, built in zip(held(real), jax.tree.leaves(getattr(first, "data", first)), strict=True):
        np.testing.assert_allclose(ours, built, rtol=1e-9, atol=1e-9)
    for series in ("catch", "index"):
        other = held(replace(real, **{series: 2 * getattr(real, series)}))
        assert not all(map(np.allclose, other, held(real)))


@pytest.mark.slow
def test_index_rules_read_each_replicates_own_past(study):
    words = "estimator=data_only", "harvest_rule=ismooth", "replicates=4", "years=1"
    rows = study(*words, "operating_model.herring_gom.past_data=[real,simulated]").trajectories
    assert list(rows.groupby("operating_model", observed=True).quota.nunique()) == [1, 4]
