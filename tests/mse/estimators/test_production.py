"""The production estimator: its objective in NumPy, recovery of the truth, and the loop."""

import re
from dataclasses import replace

import jax
import numpy as np
import pytest

from mse import InputError
from mse.estimators.interface import EstimatorInputs
from mse.estimators.production import production
from mse.estimators.production.build import BOUNDS, Lognormal, Priors
from mse.estimators.production.refit import Problem
from mse.stocks.readers.folder import read_fishery
from mse.workflows.reproduce.production_fit import fit, with_one_index

MENHADEN = read_fishery("menhaden_biomass")
PRIORS = Priors(
    r=Lognormal(centre=0.5, cv=2.0),
    k=Lognormal(centre=10.0, cv=3.0),
    d=Lognormal(centre=8.0, cv=1.0),
    a=Lognormal(centre=1.0, cv=1.0),
    first_biomass=Lognormal(centre=2e6, cv=0.15),
)


def test_it_recovers_a_fox_stock_from_exact_data():
    catch = np.repeat([40.0, 190.0, 50.0, 120.0], 8)
    biomass = [700.0]
    for taken in catch[:-1]:
        biomass.append(biomass[-1] * (1 + 0.4 * np.log(1000 / biomass[-1])) - taken)
    index = 0.01 * np.array(biomass)
    index[5] = np.nan
    one = fit(with_one_index("fox", np.arange(1980, 2012), catch, index), shape="fox")
    assert (one.r, one.k) == pytest.approx((0.4, 1000), rel=1e-5)
    np.testing.assert_allclose(one.fitted.biomass[:-1], biomass, rtol=1e-5)


def test_the_objective_with_every_option_is_the_documented_one():
    settings = {"process_sd": 0.05, "r_sd": 0.1, "predator": True, "priors": PRIORS}
    problem = production(EstimatorInputs(MENHADEN, 2015, 2017), **settings).problem
    data, shared = jax.jit(Problem.inputs)(problem, problem.observed, 30)
    points = problem.start[:, None] + np.random.RandomState(1).normal(
        0, 0.02, (len(problem.start), 3)
    )
    wide = jax.tree.map(lambda x: np.repeat(np.asarray(x)[..., None], 3, -1), data)

    def by_hand(x):
        (r, k, depletion, d, a), steps, states = np.exp(x[:5]), x[5:37], x[37:]
        b = k * np.append(depletion, np.exp(states))[:32]
        rate, now = r * np.exp(0.1 * np.append(0, steps).cumsum())[:31], b[:-1]
        eaten = d * MENHADEN.predator[:31] * now**2 / ((a * k) ** 2 + now**2)
        expected = now + rate * now * (1 - now / k) - eaten - MENHADEN.catch.value[:31, 0]
        ratio = np.log(MENHADEN.indices.value[:31] / now[:, None])
        total = np.nansum((ratio - np.nanmean(ratio, axis=0)) ** 2) / np.log(1 + 0.4**2)
        total += (np.log(b[1:] / expected) ** 2).sum() / 0.05**2 + steps @ steps
        values = {"r": r, "k": k / 340_000, "d": d, "a": a, "first_biomass": b[0]}
        for name, value in values.items():
            prior = getattr(PRIORS, name)
            total += np.log(value / prior.centre) ** 2 / np.log(1 + prior.cv**2)
        low, high = np.log([BOUNDS[name] for name in ("r", "k", "depletion", "d", "a")]).T
        logs = np.log([r, k / 340_000, depletion, d, a])
        return total / 2 + 1000 * ((logs - logs.clip(low, high)) ** 2).sum()

    ours = jax.jit(Problem.objective)(points, wide, shared)
    np.testing.assert_allclose(ours, [by_hand(x) for x in points.T], rtol=1e-10)


@pytest.fixture(scope="module")
def loop(study):
    """The right model with good priors, exact data and a lag, in a world where bass recover."""
    model = "operating_model.menhaden_bass_recovered"
    return study(
        *(f"{model}.observation.{x}=0.0" for x in ("catch_error", "index_error", "predator_sd")),
        "estimator.production.predator=true",
        "estimator.production.priors.r={centre:2.27,cv:0.1}",
        "estimator.production.priors.k={centre:3.15,cv:0.1}",
        "management.lag=2",
        "harvest_rule.constant_catch.catch=[0,150000]",
        operating_model="menhaden_bass_recovered",
        estimator="production",
        harvest_rule="constant_catch",
        replicates=4,
        years=30,
        chunk=8,
    )


@pytest.mark.slow
def test_every_refit_in_the_loop_converges(loop):
    assert loop.run["refits"] == loop.run["refits_converged"] == 240


@pytest.mark.slow
def test_refits_follow_the_stock_as_the_bass_recover(loop):
    years = loop.trajectories.sort_values("year")
    assert (years.terminal_year == years.year - 2).all()
    for _, one in years.groupby(["procedure", "replicate"], observed=True):
        truth, estimate = one.ssb.to_numpy()[:-2], one.terminal_ssb_estimate.to_numpy()[2:]
        assert np.corrcoef(truth, estimate)[0, 1] > 0.5
        # Under the default priors the estimates are several times the truth.
        assert np.abs(estimate / truth - 1).mean() < 0.25


@pytest.mark.parametrize(
    ("stock", "settings", "message"),
    [
        (MENHADEN, {"indices": ["nadd"]}, "Did you mean 'nad'?"),
        (replace(MENHADEN, predator=None), {"predator": True}, "needs a series of predator"),
        (
            with_one_index("x", np.arange(2013, 2018), np.ones(5), np.array([1, 2, 3, 0, 0])),
            {},
            "too few",
        ),
    ],
)
def test_what_it_cannot_fit_is_refused(stock, settings, message):
    with pytest.raises(InputError, match=re.escape(message)):
        production(EstimatorInputs(stock, 2017, 2017), **settings)


def test_an_age_structured_estimator_is_refused_for_a_stock_with_no_ages(study):
    with pytest.raises(InputError, match="needs a stock with ages"):
        study(operating_model="menhaden_bass", estimator="catch_at_age")
