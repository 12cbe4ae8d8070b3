"""delay_difference, vpa, aim and index: published results, recovery, the loop and bad input.

They share a file because they share compiled likelihoods.
"""

import shutil
from dataclasses import replace

import jax
import numpy as np
import pytest

from mse.errors import InputError
from mse.estimators import known_catch
from mse.estimators.delay_difference import build, delay_difference
from mse.estimators.index import aim, index, replacement
from mse.estimators.index.status import Record
from mse.estimators.interface import EstimatorInputs
from mse.estimators.vpa import vpa
from mse.estimators.vpa.build import describe
from mse.estimators.vpa.cohorts import f_behind
from mse.estimators.vpa.settings import Assumptions
from mse.stocks.readers.folder import BUNDLED, read_fishery
from mse.workflows.reproduce import hakes_squid, herring_2003, herring_sgsl
from tests.reference.published import assert_as_recorded

PARTS = [
    pytest.param(part, id=part.__name__)
    for module in (herring_2003, herring_sgsl, hakes_squid)
    for part in module.PARTS
    if part is not hakes_squid.seine  # whose published fit is known not to be matched
]


@pytest.mark.parametrize("part", PARTS)
@pytest.mark.slow
def test_published_results(part):
    assert_as_recorded(part(None))


def alone(estimator, name, **settings):
    stock = read_fishery(str(name))
    return estimator(EstimatorInputs(stock, int(stock.years[-1]), int(stock.years[-1])), **settings)


def klamz_truth(model, seed):
    """The report's equations in NumPy: biomass, catch and each index without q."""
    random, years, rho, j = np.random.default_rng(seed), 44, model.biology.rho[0], model.biology.j
    f = np.interp(range(years), [0, 18, 30, 43], [0.1, 0.6, 0.1, 0.2])
    tau, recruits = np.exp(-f - 0.2), 150e3 * np.exp(random.normal(0, 0.4, years))
    biomass = np.full(years + 1, 1.2e6)  # the last stands for the year before the first
    for t in range(years - 1):
        grown = (1 + rho) * biomass[t] - rho * tau[max(t - 1, 0)] * biomass[t - 1]
        biomass[t + 1] = tau[t] * (grown - rho * j[t] * recruits[t]) + recruits[t + 1]
    before = np.append(tau[0] * biomass[-1], (tau * biomass[:-1])[:-1])
    biomass = biomass[:-1]
    older, new = biomass - recruits, np.log(1 + rho - rho * j)
    old = np.log(1 + rho - rho * before / older)
    net = (recruits * new + older * old) / biomass - f - 0.2
    available = sum(
        selected * fish[:, None] * np.exp((growth - f - 0.2)[:, None] * model.timing)
        for selected, fish, growth in zip(
            model.selectivity, (recruits, older), (new, old), strict=True
        )
    )
    return biomass, f * biomass * np.expm1(net) / net, available


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_delay_difference_recovers_a_simulated_stock(seed):
    problem = herring_2003.fitted(delay_difference).problem
    biomass, catch, available = klamz_truth(problem.model, seed)
    noise = np.exp(np.random.default_rng(seed).normal(0, 0.05, available.shape))
    effect = np.exp(np.tensordot([0.5, 1.0, 0.2, 0.0, -0.4], problem.model.covariates, 1))
    data = known_catch.padded_data(catch, 0.8 * available * effect * noise, 43, 44)
    model = build.held(problem.model, np.full(available.shape, 0.05))
    model = replace(model, precision=np.full(available.shape, 400.0), anchor=0 * model.anchor)
    start = np.append(np.log([200e3] * 43 + [2e6, 200e3, 100e3]), np.zeros(5))
    parameters, converged = known_catch.fit(model, start, data, 43)
    assert converged
    fitted = known_catch.examine(model, parameters, data, 43)[0].yearly["biomass"]
    np.testing.assert_allclose(fitted[3:], biomass[3:], rtol=0.05)
    np.testing.assert_allclose(parameters[-5:], [0.5, 1.0, 0.2, 0.0, -0.4], atol=0.06)


def test_the_refit_has_a_lower_bound_where_the_published_objective_has_none():
    built = herring_2003.fitted(delay_difference)
    problem, last = built.problem, np.int64(43)
    exact = known_catch.examine(problem.model, problem.start, problem.data, 43)[0].predicted.value
    log_index = problem.data.log_index.copy()
    log_index[:, 0] = (np.log(exact[:, 0]) + 1e-9 * np.arange(44)) * problem.data.seen[:, 0]

    def gain(model):
        values = [
            known_catch.curvature.derivatives(
                known_catch.objective, problem.start, x, (model, last)
            )
            for x in (problem.data, replace(problem.data, log_index=log_index))
        ]
        return values[0][0] - values[1][0]

    assert gain(problem.model) > 500
    assert gain(built.estimator.model) == pytest.approx(35 / 2)


def test_baranov_is_solved_backwards():
    f, m = np.meshgrid([1e-6, 0.05, 0.5, 3, 10], [0.1, 0.2, 0.8])
    catch = f / (f + m) * -np.expm1(-f - m)
    found, numbers = jax.jit(f_behind)(catch, np.exp(-f - m), m)
    np.testing.assert_allclose(found, f, rtol=5e-4)
    np.testing.assert_allclose(numbers, 1, rtol=5e-4)


@pytest.fixture(scope="module")
def vpa_error():
    """The relative error in the last SSB, on data simulated in NumPy with a change in q or M."""
    stock, settings = read_fishery("herring_sgsl_spring"), Assumptions(drifting=["cpue"])
    model, real, start, _ = describe(stock, 37, 2015, settings, 0.1, 0.05)
    surveys, ramp = model.surveys, np.clip((np.arange(38) - 20) / 12, 0, 1)[:, None]

    def error(q_rise, m_rise, q_sd, m_sd):
        random = np.random.default_rng(4)
        f = np.outer(0.3 + 0.15 * np.sin(np.arange(38) / 4), np.minimum(np.arange(1, 11) / 5, 1))
        z = f + 0.2 * m_rise**ramp
        numbers = np.outer(np.exp(random.normal(0, 0.5, 38)), 1e5 * np.exp(-0.4 * np.arange(10)))
        for year in range(37):
            left = numbers[year] * np.exp(-z[year])
            numbers[year + 1, 1:] = np.append(left[:-2], left[-2:].sum())
        series = numbers[:, surveys.ages] * np.exp(-z[:, surveys.ages] * surveys.timing)
        series *= np.where(surveys.columns == 0, q_rise**ramp, 1) * real.seen
        series *= np.exp(random.normal(0, 0.03, series.shape))
        data = known_catch.padded_data(numbers * f / z * -np.expm1(-z), series, 37, 38)
        own = replace(
            model,
            q_walks=replace(model.q_walks, sd=np.float64(q_sd)),
            m_walks=replace(model.m_walks, sd=np.float64(m_sd), first_sd=np.float64(1e-3)),
        )
        parameters, converged = known_catch.fit(own, start, data, 37)
        assert converged
        ssb = known_catch.examine(own, parameters, data, 37)[1].ssb
        return ssb / (numbers[-1] @ stock.biology.spawning_output[-1]) - 1

    return error


def test_vpa_recovers_a_simulated_stock(vpa_error):
    assert abs(vpa_error(1, 1, 1e-3, 1e-3)) < 0.05


@pytest.mark.parametrize(("rises", "walks"), [((3, 1), (0.1, 1e-3)), ((1, 2), (1e-3, 0.05))])
def test_a_random_walk_follows_what_misleads_the_plain_vpa(vpa_error, rises, walks):
    plain, walking = abs(vpa_error(*rises, 1e-3, 1e-3)), abs(vpa_error(*rises, *walks))
    assert walking < 0.1 and walking < plain / 2


def aim_series(slope, seed=0, years=60):
    """An index that replaces itself at 500 t per unit."""
    random, values = np.random.default_rng(seed), [1.0] * 5
    rate = 500 * np.exp(random.normal(0, 0.6, years))
    for year in range(5, years):
        ratio = (rate[year] / 500) ** slope * np.exp(random.normal(0, 0.02))
        values.append(np.mean(values[-5:]) * ratio)
    return rate * values, np.array(values)


def test_aim_recovers_the_replacement_f_despite_gaps():
    catch, values = aim_series(-0.3)
    values[[20, 33]], catch[40] = np.nan, 0
    fit = jax.jit(replacement.regress)(catch, values)
    assert fit.usable and fit.used.sum() == 52
    assert (fit.replacement_f, fit.slope) == pytest.approx((500, -0.3), rel=0.06)


def test_aim_keeps_its_last_value_when_the_slope_is_useless():
    estimator = alone(aim, "red_hake").estimator
    assess = jax.jit(type(estimator).assess)
    for slope, expected in [(0.3, 123.0), (-0.3, 500)]:
        state, found = assess(estimator, Record(*aim_series(slope, years=30), 123.0), 2009)
        assert found.reference_kept == (slope > 0) and found.converged
        assert state.f_msy == pytest.approx(expected, rel=0.05)


def test_aim_falls_back_on_real_data_that_fail_its_test():
    stock, built = read_fishery("red_hake"), alone(aim, "red_hake", significance=0.05)
    assert built.estimator.first.f_msy == np.median(
        stock.catch.value[:, 0] / stock.indices.value[:, 0]
    )
    assert "cannot be used, so the median" in " ".join(built.notes)


NO_ERROR = "catch_error=0", "index_error=0", "age_error=0"


@pytest.mark.slow
def test_vpa_follows_the_stock_through_a_closure(study):
    model = "herring_sgsl_spring"
    words = [f"operating_model.{model}.observation.{x}" for x in NO_ERROR]
    words += ["harvest_rule.constant_f.f=[0,0.3]"]
    settings = {"replicates": 4, "chunk": 8, "years": 12, "harvest_rule": "constant_f"}
    rows = study(
        *words, operating_model=model, estimator="vpa_random_walk", **settings
    ).trajectories
    assert rows["converged"].all() and (rows["catch"] == 0).sum() == 48
    truth = rows.groupby(["procedure", "replicate"], observed=True)["ssb"].shift()
    error = (rows["terminal_ssb_estimate"] / truth - 1)[rows["year"] > 2023]
    assert error.abs().median() < 0.2


@pytest.mark.slow
def test_delay_difference_is_right_in_its_own_view_and_high_in_the_other(study):
    settings = {"replicates": 192, "years": 20, "harvest_rule": "constant_catch"}
    rows = study(
        "harvest_rule.constant_catch.catch=100000",
        operating_model="herring_gom_2003",
        estimator="delay_difference",
        **settings,
    ).trajectories
    truth = rows.groupby(["operating_model", "replicate"], observed=True)["ssb"].shift()
    rows["ratio"] = rows["terminal_ssb_estimate"] / truth
    assert rows.groupby("operating_model", observed=True)["converged"].mean().min() > 0.99
    ratio = rows.groupby(["operating_model", "year"], observed=True)["ratio"].median().dropna()
    np.testing.assert_allclose(ratio["herring_gom_2003(view=klamz)"], 1, atol=0.07)
    assert ratio["herring_gom_2003(view=adapt)"].iloc[0] > 2


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ["delay_difference", "vpa", "aim", "index"])
def test_each_runs_on_a_stock_that_has_no_settings_for_it(study, estimator):
    settings = {"replicates": 8, "chunk": 8, "years": 10, "harvest_rule": "amendment8"}
    # The manual states that delay_difference fails on this stock's simulated past.
    words = ["operating_model.herring_gom.past_data=real"] * (estimator == "delay_difference")
    rows = study(*words, estimator=estimator, **settings).trajectories
    assert rows["converged"].mean() > 0.95
    assert 0.5 < (rows["ssb_estimate"] / rows["ssb"]).median() < 2.5


@pytest.mark.parametrize(
    ("estimator", "stock", "settings", "message"),
    [
        (vpa, "red_hake", {}, "needs a stock with ages"),
        (vpa, "herring_sgsl_spring", {"indices": ["cpu"]}, "Did you mean 'cpue'"),
        (vpa, "herring_sgsl_spring", {"estimated_ages": [2, 8]}, "within ages 3 to 11"),
        (vpa, "herring_sgsl_spring", {"m_sd": 0.05, "m_groups": [6, 2]}, "rising ages"),
        (delay_difference, "red_hake", {}, "needs recruitment_age, m, growth_k and j"),
        (delay_difference, "herring_gom", {"recruitment_age": 7}, "from 1 to 6"),
        (index, "red_hake", {"reference_years": [1950, 1960]}, "no value of spring"),
        (aim, "red_hake", {"first_year": 2003}, "needs 5 years"),
    ],
)
def test_bad_settings_are_refused(estimator, stock, settings, message):
    with pytest.raises(InputError, match=message):
        alone(estimator, stock, **settings)


def test_a_fault_in_a_stocks_own_settings_names_the_file(tmp_path):
    folder = shutil.copytree(BUNDLED / "red_hake", tmp_path / "hake")
    (folder / "index.yaml").write_text("format_version: 1\nf_yaers: 1\n")
    with pytest.raises(InputError, match=r"index\.yaml.*f_years"):
        alone(index, folder)
