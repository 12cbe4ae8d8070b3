"""What no real file with results has, against ASAP's objective written out in plain NumPy."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from scipy.stats import dirichlet_multinomial

from mse.conditioning.user_stock import as_accepted
from mse.estimators.catch_at_age.describe import describe
from mse.estimators.catch_at_age.first_fit import gather, history
from mse.estimators.catch_at_age.likelihood import components, objective
from mse.stocks.fishery import Series
from mse.stocks.observation import real_data
from mse.stocks.readers.folder import read_stock
from mse.stocks.stock import Predators
from tests.reference import asap
from tests.reference.asap import YEARS, lognormal, multinomial

AGES, LAST = np.arange(1, 5), np.int64(YEARS - 1)
RELEASED = np.array([0.8, 0.3, 0, 0])
RECRUITMENT_CV = np.repeat([0.3, 0.6], YEARS // 2)
BLOCKS = np.array([1] * 4 + [2] * 4 + [1] * 4)
DOME = np.array([1.5, 0.4, 2.6, 0.3])  # a50 and b of each limb


def with_priors(rows, *chosen, fixed=()):
    rows[list(chosen), 2:] = 2, 0.4
    rows[list(fixed), 1] = -1
    return rows


EVERYTHING = {
    "sizes": [YEARS, asap.FIRST_YEAR, 4, 1, 2, 3],
    "m": np.linspace(0.2, 0.5, 4 * YEARS),
    "spawning_time": 0.4,
    "pointers": [1, 2, 1, 1, 2, 3],
    "blocks": BLOCKS,
    "forms": [1, 3],
    "selectivity": [
        with_priors(asap.selectivity(), 1),
        with_priors(asap.selectivity(curves=[2, 0.5, *DOME]), 6, 9),
    ],
    "fleet_ages": [1, 3],
    "constants": 1,
    "release_mortality": 0.5,
    "discards": np.tile([8, 2, 0, 0, 30], YEARS),
    "released": np.tile(RELEASED, YEARS),
    "weights": [3, *np.outer([1, 2, 3], np.linspace(0.5, 2, 4 * YEARS)).ravel()],
    "units": [2, 2, 1, 1, 2, 2],
    "months": [-1, 7, 10],
    "links": [1, -1, -1],
    "index_selectivity": [with_priors(asap.selectivity(), 4, fixed=[5])] * 3,
    "phases": [1] * 8,
    "recruitment_cv": RECRUITMENT_CV,
    "lambdas": [0.5, 1, 2, 3, 0.7],
    "f_penalties": [1, 0.5, 2, 0.3],
    "number_penalties": [0.6, 0.8, 0.4],
    "q_penalties": np.repeat([1.5, 0.7, 3, 0.2], 3),
    "curve_penalties": [1, 0.2, 2, 0.6],
    "curve": [0, 900, 0.7, 0.2, 0],
}


def logistic(a50, b):
    return 1 / (1 + np.exp((a50 - AGES) / b))


def asap_objective(p, log_alpha, beta):
    """From the formulas of ASAP3's model source."""
    m = np.reshape(EVERYTHING["m"], (YEARS, 4))
    weights = np.reshape(EVERYTHING["weights"][1:], (3, YEARS, 4))
    young, (shift, slope, late_shift, late_slope, index_shift) = (
        p.selectivity[:2],
        p.selectivity[2:],
    )
    a1, b1, a2, b2 = (
        DOME[0] - shift / slope,
        1 / slope,
        DOME[2] - late_shift / late_slope,
        1 / late_slope,
    )
    dome, index_a50 = logistic(a1, b1) * (1 - logistic(a2, b2)), 2 - index_shift * 0.5
    selectivity = np.array([[*np.exp(young), 1, 1], dome / dome.max()])[BLOCKS - 1]
    fall = logistic(index_a50, 0.5) / logistic(index_a50, 0.5).max() * (AGES > 1)
    f = np.exp(p.log_f[0])
    landed, discarded = (f[:, None] * selectivity * x for x in (1 - RELEASED, RELEASED * 0.5))
    z = m + landed + discarded

    numbers = np.zeros((YEARS, 4))
    numbers[:, 0], numbers[0, 1:] = np.exp(p.log_recruits), np.exp(p.log_initial)
    for year in range(1, YEARS):
        left = numbers[year - 1] * np.exp(-z[year - 1])
        numbers[year, 1:] = left[0], left[1], left[2] + left[3]
    spawning = numbers * np.exp(-0.4 * z) * weights[1]
    parents = np.append(spawning[0, 1:].sum(), spawning.sum(axis=1)[:-1])
    predicted = np.exp(log_alpha) * parents / (beta + parents)
    assert np.log(numbers[:, 0] / predicted).sum() == pytest.approx(0, abs=1e-9)

    # The fleet kills the plus group too, but its catch and its samples end at age 3.
    total, mean, counted = 0, numbers * (1 - np.exp(-z)) / z, AGES <= 3
    for fish, weight, row, size, scale in (
        (landed * mean * counted, weights[0], [40, 30, 20, 0, 100], 50, 3),
        (discarded * mean * counted, weights[1], [8, 2, 0, 0, 30], 20, 0.7),
    ):
        total += scale * lognormal(row[-1], (fish * weight).sum(axis=1), 0.1)
        total += multinomial(np.full(YEARS, size), np.tile(row[:-1], (YEARS, 1)), fish)
    spring, fall = selectivity * mean, fall * numbers * np.exp(-0.75 * z)
    for k, (level, summed, aged, span, scale, q) in enumerate(
        [
            (10, spring, spring * weights[0], 1, 0.5, 0.01),
            (30, fall * weights[1], fall, AGES > 1, 2, 0.03),
        ]
    ):
        rows, steps = asap.survey(level), p.log_q_change[k, 1:]
        walk = np.exp(p.log_q[k] + np.append(0, np.cumsum(steps)))
        total += scale * lognormal(rows[:, 1], walk * summed.sum(axis=1), 0.2)
        total += multinomial(rows[:, -1], rows[:, 3:-1] * span, aged)
        # The first year's step moves nothing, so its prior only holds it at zero.
        total += 1.5 * lognormal(q, walk[0], 0.7) + 3 * lognormal(np.exp(p.log_q_change[k]), 1, 0.2)

    def per_recruit(z):
        return np.exp(-np.append(0, np.cumsum(z[:-1]))) / [1, 1, 1, 1 - np.exp(-z[-1])]

    total += 0.4 * (lognormal(numbers[:, 0], predicted, RECRUITMENT_CV) + np.log(predicted).sum())
    centre = predicted[0] * per_recruit(z[0])
    total += 0.6 * (lognormal(numbers[0], centre, 0.8) + np.log(centre).sum())
    total += lognormal(0.3, f[0], 0.5) + 2 * lognormal(f[1:], f[:-1], 0.3)
    total += 1000 * (np.maximum(f - 0.2, 0) ** 2).sum()
    spr0 = per_recruit(m[-1]) @ (np.exp(-0.4 * m[-1]) * weights[1, -1])
    ssb0 = np.exp(log_alpha) * spr0 - beta
    steepness = 0.2 * (beta + ssb0) / (beta + 0.2 * ssb0)
    total += lognormal(0.7, steepness, 0.2) + 2 * lognormal(900, ssb0, 0.6)
    centres, values = [0.6, DOME[0], DOME[3], 2], [np.exp(young[1]), a1, b2, index_a50]
    return total + 2 * lognormal(np.array(centres), np.array(values), 0.4)


@jax.jit
def evaluate(points, data, model):
    data = jax.tree.map(lambda x: x[..., None], data)
    return objective(points, data, (model, LAST)), components(points, data, (model, LAST))


def trials(stock, **changes):
    """Two projected years, which must count for nothing, and four points near the start."""
    settings = stock.description.assessment.model_copy(update=changes)
    model, start = describe(stock, stock.years[-1] + 2, settings, settings.steepness_prior)
    data = gather(model, real_data(stock), LAST)
    points = start[:, None] + np.random.default_rng(0).normal(0, 0.08, (len(start), 4))
    values, parts = jax.device_get(evaluate(points, data, model))
    np.testing.assert_allclose(sum(parts.values()), values, rtol=1e-12)
    fits = [jax.device_get(history(model, point, data, LAST)) for point in points.T]
    return model, points, parts, [jax.tree.map(lambda x: x[:YEARS], fit) for fit in fits]


def test_every_penalty_and_kind_of_data_at_once(tmp_path):
    model, points, parts, fits = trials(read_stock(asap.write(tmp_path, **EVERYTHING)))
    expected = []
    for point, fit in zip(points.T, fits, strict=True):
        p = jax.device_get(model.unpack(point))
        yearly = ("log_recruits", "log_f", "log_q_change")
        p = p._replace(**{name: getattr(p, name)[..., :YEARS] for name in yearly})
        expected.append(asap_objective(p, np.log(fit.alpha[0]), fit.beta[0]))
    assert np.ptp(expected) > 10 and not parts["bounds"].any()
    np.testing.assert_allclose(np.diff(sum(parts.values())), np.diff(expected), rtol=0, atol=1e-4)


def test_dirichlet_multinomial_ages_and_predators_as_a_fleet(tmp_path):
    stock = read_stock(asap.write(tmp_path))
    eaten = np.where(np.arange(YEARS) == 6, np.nan, 50.0)[:, None]
    shape = np.array([1, 0.5, 0.2, 0])
    description = stock.description.model_copy(
        update={"predators": Predators(selectivity=[*shape])}
    )
    stock = replace(
        stock, description=description, consumption=Series.unaged(eaten, 0 * eaten + 0.6)
    )
    model, points, parts, fits = trials(stock, compositions="dirichlet_multinomial")

    ages, consumption = [], []
    for point, fit in zip(points.T, fits, strict=True):
        p = jax.device_get(model.unpack(point))
        samples = [[20, 15, 10, 5], [12, 9, 6, 3], [15, 10, 5]]
        ages.append(
            -sum(
                dirichlet_multinomial.logpmf(
                    x, theta * sum(x) * expected[:, -len(x) :], sum(x)
                ).sum()
                for x, theta, expected in zip(
                    samples, np.exp(p.log_theta), fit.proportions.swapaxes(0, 1), strict=True
                )
            )
        )
        log_m2 = p.log_predation[:YEARS].copy()
        log_m2[6] = log_m2[1:6].mean()
        m2 = np.outer(np.exp(log_m2), shape)
        z = 0.3 + m2 + fit.f * fit.selectivity[:, 0]
        np.testing.assert_allclose(fit.numbers[1:, 1], (fit.numbers * np.exp(-z))[:-1, 0])
        deaths = (fit.numbers * m2 / z * (1 - np.exp(-z))).sum(axis=1)
        consumption.append(lognormal(50, np.delete(deaths, 6), 0.6))
    np.testing.assert_allclose(np.diff(parts["ages"]), np.diff(ages), atol=1e-8)
    np.testing.assert_allclose(np.diff(parts["consumption"]), np.diff(consumption), atol=1e-8)

    # The operating model has the predators in its M, and a refit does not count them twice.
    accepted = as_accepted(stock, fits[-1])
    np.testing.assert_allclose(accepted.biology.natural_mortality, 0.3 + m2)
    refit, _ = describe(accepted, 2012, description.assessment)
    np.testing.assert_allclose(refit.biology.natural_mortality, 0.3)
