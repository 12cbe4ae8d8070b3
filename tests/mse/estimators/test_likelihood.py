"""The catch-at-age likelihood against the plain NumPy one."""

from dataclasses import replace

import jax
import numpy as np
import pytest

from mse.estimators.catch_at_age.describe import describe
from mse.estimators.catch_at_age.likelihood import objective, reconstruct
from mse.estimators.catch_at_age.model import Data
from mse.estimators.catch_at_age.refit import interpret
from mse.stocks.observation import real_data
from mse.stocks.readers.folder import read_stock
from mse.stocks.stock import AssessmentSettings, Prior
from operating_models.pytree import take
from tests.reference.catch_at_age import Assessment
from tests.reference.stock import HERRING, Stock
from tests.reference.synthetic import write_stock

TRIALS = 6


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    invented = {f"lag {lag}": write_stock(tmp_path_factory.mktemp("stock"), lag) for lag in (0, 2)}
    return {"herring": HERRING} | invented


@jax.jit
def gather(model, history, last):
    def add(year, data):
        return data.add(model, year, take(history, year))

    return jax.lax.fori_loop(0, last + 1, add, Data.empty(model))


@jax.jit
def evaluate(points, data, model, last):
    data = jax.tree.map(lambda x: x[..., None].repeat(TRIALS, -1), data)
    fitted = reconstruct(model.unpack(points), data, model, last)
    return objective(points, data, (model, last)), fitted.log_alpha, fitted.beta, fitted.ssb


def trial_points(start):
    return start[:, None] + np.random.default_rng(0).normal(0, 0.3, (len(start), TRIALS))


def in_plain_terms(stock, p, years, log_alpha, beta):
    """The product's parameters as the reference takes them. It holds a logistic curve as a shift
    of the logit at the starting a50, and a slope."""
    selectivity, position = np.array(p.selectivity), 0
    for block in (block for name in stock.fleets | stock.indices for block in stock.blocks(name)):
        if block["form"] == "logistic":
            selectivity[position] = block["a50"] - selectivity[position] / selectivity[position + 1]
        position += 2 if block["form"] == "logistic" else len(block.get("estimate", []))
    return jax.device_get(
        {"log_recruits": p.log_recruits[:years], "log_f": p.log_f[:, :years], "log_q": p.log_q}
        | {"log_initial": p.log_initial, "selectivity": selectivity}
        | {"log_alpha": log_alpha, "log_beta": np.log(beta)}
    )


@pytest.mark.parametrize("published", [True, False])
@pytest.mark.parametrize("variant", [False, True], ids=["defaults", "priors and corrections"])
@pytest.mark.parametrize("name", ["herring", "lag 0", "lag 2"])
def test_differences_in_the_objective_are_those_of_numpy(folders, name, variant, published):
    settings = {"bias_correction": variant}
    settings |= {"recruitment_cv": 0.6, "initial_numbers_cv": 0.5} if variant else {}
    form = "published" if published else "lognormal"
    prior, m_multiplier, last_year = ((0.7, 0.2), 1.3, 2008) if variant else (None, 1.0, 2011)

    stock = read_stock(str(folders[name]))
    model, start = describe(
        stock,
        2014,
        AssessmentSettings(recruitment_likelihood=form, **settings),
        prior and Prior(centre=prior[0], cv=prior[1]),
        m_multiplier,
    )
    points, last = trial_points(start), last_year - stock.years[0]
    data = gather(model, real_data(stock), last)
    obtained, log_alpha, beta, ssb = jax.device_get(evaluate(points, data, model, last))

    plain = Stock(folders[name])
    settings |= {"steepness_prior": prior, "m_multiplier": m_multiplier}
    reference = Assessment(plain, plain.data, last_year, published, **settings)
    parameters = in_plain_terms(plain, model.unpack(points), last + 1, log_alpha, beta)
    expected, fitted = reference.evaluate(parameters)
    assert np.ptp(expected) > 100
    np.testing.assert_allclose(np.diff(obtained), np.diff(expected), rtol=0, atol=1e-7)
    np.testing.assert_allclose(ssb[: last + 1], fitted["ssb"], rtol=1e-11)
    np.testing.assert_allclose(np.exp(log_alpha), fitted["alpha"], rtol=1e-11)


@pytest.mark.parametrize(("name", "spr"), [("lag 0", None), ("lag 2", 0.4)])
def test_the_true_parameters_give_the_true_forecast_and_reference_points(folders, name, spr):
    stock, plain = read_stock(str(folders[name])), Stock(folders[name])
    model, start = describe(stock, 2014, stock.description.assessment)
    p, years = jax.tree.map(np.array, model.unpack(start)), len(stock.years)
    p.log_recruits[:years] = np.log(stock.accepted_numbers[:, 0])
    p.log_f[:, :years] = np.log(np.maximum(stock.accepted_f.T, 1e-9))
    p.log_initial[:] = np.log(stock.accepted_numbers[0, 1:])
    p = p._replace(log_beta=np.log(plain.accepted["beta"] / model.typical_ssb))

    # Nothing was caught in 2003.
    for year in (2003, 2010):
        last = year - stock.years[0]
        data = gather(model, real_data(stock), last)
        assessment = jax.jit(interpret)(model, p.flat(), data, last, spr)
        assert assessment.f == pytest.approx(plain.f[year])
        np.testing.assert_allclose(assessment.next.numbers[1:], plain.numbers[year + 1][1:])
        if plain.lag:
            np.testing.assert_allclose(assessment.next.numbers, plain.numbers[year + 1])
        curve = plain.accepted["alpha"], plain.accepted["beta"]
        for key, value in plain.biology[year].reference_points(*curve, spr).items():
            assert getattr(assessment.reference, key) == pytest.approx(value, rel=1e-6), key


@pytest.mark.parametrize("code", [np.nan, -999.0])
def test_pitfall_10_a_gap_in_an_index_adds_nothing_and_leaves_the_gradient_finite(folders, code):
    stock, plain = read_stock(str(folders["lag 2"])), Stock(folders["lag 2"])
    history, last = real_data(stock), len(stock.years) - 1
    index, ages = history.index.copy(), history.index_ages.copy()
    index[:, 1], ages[:, 1] = code, code
    index[[10, 12], 1] = 10, 12
    plain.data = {key: x for key, x in plain.data.items() if key[0] != "trawl"} | {
        ("trawl", year): replace(plain.data["trawl", year], value=value, size=0)
        for year, value in {1997: 10, 1999: 12}.items()
    }

    model, start = describe(stock, 2014, stock.description.assessment)
    data = gather(model, replace(history, index=index, index_ages=ages), last)
    points = trial_points(start)
    obtained, log_alpha, beta, _ = evaluate(points, data, model, last)
    parameters = in_plain_terms(plain, model.unpack(points), last + 1, log_alpha, beta)
    expected, _ = Assessment(plain, plain.data, 2011, published=False).evaluate(parameters)
    np.testing.assert_allclose(np.diff(obtained), np.diff(expected), rtol=0, atol=1e-7)
    assert np.isfinite(gradient(points, data, model, last)).all()


gradient = jax.jit(jax.grad(lambda *arguments: evaluate(*arguments)[0].sum()))
