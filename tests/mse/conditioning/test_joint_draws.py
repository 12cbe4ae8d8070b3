"""The operating model of a state-space fit's draws, from draws that are made up for the purpose."""

from dataclasses import replace
from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from mse.conditioning.settings import AgeStructuredSettings
from mse.conditioning.state_space.draws import UNFITTED, JointDraws
from mse.conditioning.state_space.scenario import from_draws
from mse.errors import InputError
from mse.loop.errors_at_age import AT_AGE
from mse.stocks.aged_series import SSB
from mse.stocks.history import accepted_history
from mse.stocks.readers.finished import accepted_ssb
from mse.stocks.readers.folder import read_stock
from mse.validation import validate
from operating_models.randomness import Random

STOCK, AGES, COUNT = read_stock("herring_gom"), 8, 4000
SPRING, FALL, SHRIMP = map(list(STOCK.description.indices).index, ("spring", "fall", "shrimp"))
APART = np.abs(np.subtract.outer(range(AGES), range(AGES)))
SIZES = np.array([1.0, 0.8, 1.3])  # of the best fit and of two draws
Q, STEP_SD = np.array([0, 1, 2, 3, 4, 5, 0, 0]) * 1e-3, np.linspace(0.3, 0.1, AGES)


def made_up():
    """The spring survey has ages 2 to 6+ and a power, and the fall one follows SSB."""
    history, f = accepted_history(STOCK)
    indices, each = len(STOCK.description.indices), lambda x: np.array([x] * len(SIZES))
    observes, pooling = np.full(indices, UNFITTED), np.zeros((indices, AGES, AGES))
    observes[[SPRING, FALL]] = AT_AGE, SSB
    pooling[SPRING], pooling[SPRING, 5, 6:], pooling[FALL, 0] = np.diag(Q > 0), 1, 1
    q, power, root = np.ones((indices, AGES)), np.ones((indices, AGES)), 0 * pooling
    q[SPRING], power[SPRING, 1], q[FALL, 0], root[FALL, 0, 0] = Q, 1.2, 0.5, 0.25
    root[SPRING, 1:6, 1:6] = np.linalg.cholesky(0.4**2 * 0.7 ** APART[:5, :5])
    step = np.linalg.cholesky(np.outer(STEP_SD, STEP_SD) * 0.5**APART)
    numbers = np.vstack([history.numbers, history.numbers[-1] * np.minimum(np.arange(AGES), 1)])
    return JointDraws(
        natural_mortality=STOCK.biology.natural_mortality,
        spawning_output=STOCK.biology.spawning_output,
        numbers=SIZES[:, None, None] * numbers,
        f=each(f[:, None, None] * history.selectivity),
        survival_sd=each(np.full(AGES - 1, 0.2)),
        f_step_root=each([step, 0 * step]),
        catch_root=each([np.linalg.cholesky(0.3**2 * 0.4**APART), 0.1 * np.eye(AGES)]),
        observes=observes,
        timing=np.full(indices, 0.25),
        pooling=pooling,
        catchability=SIZES[:, None, None] * q,
        power=each(power),
        index_root=each(root),
        notes=("A note.",),
    )


DRAWS = made_up()


def build(**settings):
    return from_draws(3, STOCK, DRAWS, validate(AgeStructuredSettings, {"stock": "x"} | settings))


@cache
def first_year():
    """The scenario, and each replicate's truth and data in a first year at an F of 0.3."""
    scenario = build()
    monitoring = scenario.managed[STOCK.key].monitoring

    def replicate(number):
        random = Random.for_replicate(1, number, 2012)
        model = scenario.model.models.take(drawn := scenario.model.models.number(random))
        state = model.start(random)
        truth = model.live(state, 0, state.population, jnp.asarray(0.3), random)[1]
        data = monitoring.observe(monitoring.begin(random)[0], truth, random)[1]
        return SIZES[1:] @ (jnp.arange(2) == drawn), replace(truth, reference=None), data

    return scenario, *jax.device_get(jax.jit(jax.vmap(replicate))(jnp.arange(COUNT)))


def total_mortality(truth):
    return truth.start.biology.natural_mortality + 0.3 * truth.start.selectivity.sum(axis=1)


def assert_normal(errors, covariance):
    np.testing.assert_allclose(errors.mean(axis=0), 0, atol=0.02)
    np.testing.assert_allclose(np.cov(errors.T), covariance, atol=0.08 * np.max(covariance))


def test_totals_and_proportions_give_back_lognormal_catches_at_age():
    _, _, truth, data = first_year()
    z, weight = total_mortality(truth), truth.start.biology.catch_weight[:, 0]
    caught = 0.3 * truth.start.selectivity[:, 0] * truth.start.numbers * (1 - np.exp(-z)) / z
    shares = data.catch_ages[:, 0]
    seen = shares * data.catch[:, :1] / (shares * weight).sum(axis=1, keepdims=True)
    assert_normal(np.log(seen / caught), 0.3**2 * 0.4**APART)


def test_a_survey_has_its_draws_q_by_age_with_a_power_and_a_plus_group():
    _, size, truth, data = first_year()
    alive = truth.start.numbers * np.exp(-0.25 * total_mortality(truth))
    met = np.c_[alive[:, 1] ** 1.2, alive[:, 2:5], alive[:, 5:].sum(axis=1)]
    seen = data.index[:, SPRING, None] * data.index_ages[:, SPRING]
    assert not seen[:, Q == 0].any()
    assert_normal(
        np.log(seen[:, 1:6] / (size[:, None] * Q[1:6] * met)), 0.4**2 * 0.7 ** APART[:5, :5]
    )


def test_an_index_of_ssb_follows_it_and_one_that_was_not_fitted_goes_on():
    _, size, truth, data = first_year()
    assert_normal(np.log(data.index[:, FALL] / (0.5 * size * truth.ssb)), 0.25**2)
    assert not data.index_ages[:, FALL].any()
    assert (data.index[:, SHRIMP] > 0).all()


def test_a_replicate_starts_from_its_draws_surveyed_numbers_but_not_from_unseen_recruits():
    _, size, truth, _ = first_year()
    np.testing.assert_allclose(truth.start.numbers[:, 1:], size[:, None] * DRAWS.numbers[0, -1, 1:])
    assert np.log(truth.recruits[size == 0.8]).std() > 0.4


def test_survival_errors_have_a_median_of_one():
    _, _, truth, _ = first_year()
    survivors = (truth.start.numbers * np.exp(-total_mortality(truth)))[:, :-2]
    assert_normal(np.log(truth.end.numbers[:, 1:-1] / survivors), 0.2**2 * np.eye(AGES - 2))


def test_selectivity_takes_the_walks_steps_and_reverts_to_the_recent_pattern():
    _, _, truth, _ = first_year()

    def shape(pattern):
        """Without the level of F: the first fleet's logs, over the other's at one age."""
        return np.log(pattern[..., 0, :] / pattern[..., 1, 1:2])

    past, now, following = map(shape, (DRAWS.f[0], truth.start.selectivity, truth.end.selectivity))
    centre, kept = past[-10:].mean(axis=0), np.sqrt(5 / 11)
    covariance = np.outer(STEP_SD, STEP_SD) * 0.5**APART
    assert_normal(now - centre - kept * (past[-1] - centre), covariance)
    assert_normal(following - centre - kept * (now - centre), covariance)


def test_each_draw_has_a_curve_and_a_limit_of_its_own():
    scenario = first_year()[0]
    models = scenario.model.models.arrays
    np.testing.assert_allclose(models.limit / scenario.references.limit[0], SIZES[1:], rtol=1e-6)
    assert "A note." in scenario.notes


def test_recruits_in_proportion_to_spawners_get_a_hockey_stick_and_a_warning():
    numbers, ssb = DRAWS.numbers.copy(), accepted_ssb(STOCK)
    numbers[:, 1:-1, 0] = 10 * ssb[:-1]
    settings = AgeStructuredSettings(stock="x")
    scenario = from_draws(3, STOCK, replace(DRAWS, numbers=numbers), settings)
    assert scenario.model.models.count == 2 and scenario.references.f_msy[0] > 0
    assert any("so a hockey stick replaces it" in note for note in scenario.notes)


def test_draws_are_stored_whole_and_a_later_format_is_refused(tmp_path):
    DRAWS.save(tmp_path / "draws.npz")
    loaded = vars(JointDraws.load(tmp_path / "draws.npz"))
    assert loaded.pop("notes") == DRAWS.notes
    for name, values in loaded.items():
        np.testing.assert_allclose(values, getattr(DRAWS, name), rtol=1e-7)
    np.savez(tmp_path / "later.npz", format_version=2)
    with pytest.raises(InputError, match="has format 2"):
        JointDraws.load(tmp_path / "later.npz")


@pytest.mark.parametrize("setting", [{"steepness": 0.5}, {"past_data": "simulated"}])
def test_what_would_contradict_the_fit_is_refused(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        build(**setting)
