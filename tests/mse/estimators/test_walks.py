"""Random walks in the catch-at-age model's M and catchability."""

from dataclasses import replace

import jax
import numpy as np
import pytest
import yaml

from mse.conditioning.monitoring import ObservationSettings, condition_monitoring
from mse.conditioning.user_stock import as_accepted
from mse.errors import InputError
from mse.estimators.catch_at_age.build import catch_at_age, sketch
from mse.estimators.catch_at_age.describe import describe
from mse.estimators.catch_at_age.first_fit import first_fit
from mse.estimators.interface import EstimatorInputs
from mse.estimators.optimum import solve
from mse.stocks.history import accepted_history
from mse.stocks.observation import real_data
from mse.stocks.readers.folder import read_stock
from mse.stocks.stock import MortalityWalk
from tests.mse.estimators.test_likelihood import evaluate, gather, in_plain_terms, trial_points
from tests.mse.estimators.test_native_gradients import check_catch_at_age
from tests.reference.catch_at_age import Assessment
from tests.reference.stock import Stock
from tests.reference.synthetic import YEARS, write_stock

# Age 3 follows neither.
WALKS = {
    "young": {"ages": [1, 2], "change_cv": 0.05, "first_cv": 0.0},
    "old": {"ages": [4, 6], "change_cv": 0.1, "first_cv": 0.3},
}


def with_walks(folder, walks=WALKS):
    values = yaml.safe_load((folder / "stock.yaml").read_text())
    values["assessment"]["m_walks"] = walks
    values["indices"]["trawl"]["q_change_cv"] = 0.15
    (folder / "stock.yaml").write_text(yaml.safe_dump(values, sort_keys=False))
    return read_stock(str(folder))


@pytest.fixture(scope="module")
def stock(tmp_path_factory):
    return with_walks(write_stock(tmp_path_factory.mktemp("walks")))


def test_differences_in_the_objective_are_those_of_numpy(stock):
    model, start = describe(stock, 2014, stock.description.assessment, m_multiplier=1.2)
    points, last = trial_points(start), 2008 - YEARS[0]
    p = jax.tree.map(np.array, model.unpack(points))
    p.log_m_change[:] /= 3
    # The survey takes no step in its first year, nor in the year that it missed.
    p.log_q_change[0, [0, 1990 - YEARS[0]]] = 0
    points = np.concatenate([x.reshape(-1, points.shape[1]) for x in jax.tree.leaves(p)])
    data = gather(model, real_data(stock), last)
    obtained, log_alpha, beta, ssb = jax.device_get(evaluate(points, data, model, last))

    plain = Stock(stock.folder)
    settings = {"m_multiplier": 1.2, "m_walks": tuple(WALKS.values()), "q_change_cv": 0.15}
    reference = Assessment(plain, plain.data, 2008, False, **settings)
    p.log_m_change[0, 0] = 0
    expected, fitted = reference.evaluate(
        in_plain_terms(plain, p, last + 1, log_alpha, beta)
        | {"log_m": p.log_m_change[:, : last + 1].cumsum(axis=1)}
        | {"q_steps": {"trawl": p.log_q_change[0, : last + 1]}}
    )
    np.testing.assert_allclose(np.diff(obtained), np.diff(expected), rtol=0, atol=1e-7)
    np.testing.assert_allclose(ssb[: last + 1], fitted["ssb"], rtol=1e-11)


@pytest.mark.slow
def test_the_native_kernel_has_the_walks(stock):
    check_catch_at_age(stock)


@pytest.mark.slow
def test_simulated_walks_are_recovered_and_become_the_operating_models(stock):
    """The stock's files are made to miss a walk in M, and its trawl survey is given one in q."""
    random, true_m = np.random.default_rng(3), np.asarray(stock.biology.natural_mortality)
    in_m, in_q = np.exp(random.normal(0, [[0.1], [0.15]], (2, len(YEARS))).cumsum(axis=1))
    assumed = true_m / np.where(stock.description.age_values >= 4, in_m[:, None], 1)
    value = stock.indices.value * np.c_[np.ones_like(in_q), in_q]

    def sharpened(series, **changes):
        """Data so precise that the penalty on the steps hardly smooths them."""
        cv, size = series.cv / 100, series.sample_size * 100**2
        return replace(series, cv=cv, sample_size=size, **changes)

    stock = replace(
        stock,
        biology=replace(stock.biology, natural_mortality=assumed),
        catch=sharpened(stock.catch),
        indices=sharpened(stock.indices, value=value),
    )
    yearly = solve(
        catch_at_age(EstimatorInputs(stock, YEARS[-1], YEARS[-1])).problem, len(YEARS) - 1
    ).reading.yearly
    assert min(in_m.max() / in_m.min(), in_q.max() / in_q.min()) > 1.7
    # Nothing follows the last year to show how many died in it.
    np.testing.assert_allclose(yearly["m_old"][:-1], true_m[:-1, 3:].mean(axis=1), rtol=0.05)
    np.testing.assert_allclose(yearly["m_young"], true_m[:, :2].mean(axis=1), rtol=0.03)
    surveyed = stock.years != 1990
    found = yearly["catchability_trawl"][surveyed]
    np.testing.assert_allclose(found, 1e-4 * in_q[surveyed], rtol=0.03)

    settings = stock.description.assessment
    truth = as_accepted(stock, first_fit(stock, settings, YEARS[-1], YEARS[-1]).estimates())
    np.testing.assert_allclose(truth.biology.natural_mortality[:-1], true_m[:-1], rtol=0.05)
    refitted, _ = describe(truth, YEARS[-1], settings)
    np.testing.assert_array_equal(refitted.biology.natural_mortality, assumed)


def test_simulated_indices_carry_on_from_where_catchability_has_walked_to(stock):
    drift = np.linspace(0, 1, len(YEARS))
    value = stock.indices.value * np.exp(drift)[:, None]
    stock = replace(stock, indices=replace(stock.indices, value=value, cv=stock.indices.cv / 10))
    monitoring = condition_monitoring(stock, *accepted_history(stock), ObservationSettings())
    # The acoustic survey has no walk, so it takes the same drift for noise about its mean.
    np.testing.assert_allclose(monitoring.catchability, [0.7 * np.e**0.56, 1e-4 * np.e], rtol=0.01)
    assert monitoring.index_sd[1] < 0.001 < 0.25 < monitoring.index_sd[0]


def test_a_new_year_starts_with_the_last_years_m(stock):
    model, start = describe(stock, 2014, stock.description.assessment)
    p = jax.tree.map(np.array, model.unpack(start))
    p.log_m_change[1, [5, len(YEARS)]] = 0.3, 0.1
    m = [model.biology_in(p, len(YEARS) + ahead).natural_mortality for ahead in (-1, 0, 1)]
    factors = np.exp(np.outer([0.3, 0.4, 0.4], [0, 0, 0, 1, 1, 1]))
    np.testing.assert_allclose(m, factors * stock.biology.natural_mortality[-1])


def test_the_estimators_settings_replace_the_stocks(stock):
    def model(**settings):
        return sketch(EstimatorInputs(stock, 2011, 2011), **settings).estimator.model.assumptions

    plain = model(m_walks={}, q_change_cv=0.0)
    assert plain.m_walks is None and plain.walking == ()
    with pytest.raises(InputError, match=r"'trawls', which is no index.*trawl"):
        model(q_change_cv={"trawls": 0.1})
    with pytest.raises(InputError, match=r"m_walks.all.ages must be a range within 1 to 6"):
        model(m_walks={"all": MortalityWalk(ages=[0, 6], change_cv=0.1)})


def test_two_walks_may_not_share_an_age(tmp_path):
    with pytest.raises(InputError, match="'young' and 'old' both hold age 2"):
        with_walks(write_stock(tmp_path), WALKS | {"old": {"ages": [2, 6], "change_cv": 0.1}})
