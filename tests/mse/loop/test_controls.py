"""Each management control in whole studies, against quotas worked by hand."""

import jax.numpy as jnp
import numpy as np
import pytest

import mse
from harvest_rules import Advice
from mse.study.config.compose import as_override

ADVICE = np.array([80, 120, 60, 0, 0, 50, 70, 20]) * 1000.0
SMALL = {"estimator": "perfect", "years": 8, "replicates": 40, "chunk": 40, "metric": "extended"}
REAL = "operating_model.herring_gom.past_data=real"
LIMITS = {"max_increase": 0.25, "max_decrease": 0.25}
CASES = {
    "plain": {},
    "blocks": {"quota_years": 3},
    "limits": LIMITS,
    "slow_reopening": LIMITS | {"reopening_quota": 10_000},
    "no_closure": LIMITS | {"closure": "limited"},
    "floor_and_cap": {"min_quota": 30_000, "max_quota": 100_000},
    "carry_over": {"carry_over": 0.1, "implementation_bias": -0.09},
    "carry_over_capped": {"carry_over": 0.1, "implementation_bias": -0.5},
    "nothing_left": {"carry_over": 0.1, "implementation_bias": 0.1},
    "noise": {"implementation_sd": 0.2, "max_quota": 10_000},
    "bias_on_f": {"implementation_bias": 0.5, "implementation_acts_on": "f"},
    "ssb_trigger": {"trigger": {"ssb_below": 2.5, "quota_share": 0.25}},
    "index_trigger": {"trigger": {"index_below": 1.0}},
    "sparse": {"survey_interval": 3},
}


def scripted(status, *, catch: float):
    """ADVICE; or with a `catch` above 0, that times the latest index."""
    advice = jnp.asarray(ADVICE)[status.years_managed]
    return Advice(catch=jnp.where(catch > 0, catch * status.index[-1], advice))


def run(study, cases, catch=0, rule=scripted):
    """The results, and for each case a table of [year, replicate] for each column."""
    results = study(
        "harvest_rule=constant_catch",
        as_override("harvest_rule.constant_catch._target_", f"{__file__}:{rule.__name__}"),
        f"harvest_rule.constant_catch.catch={catch}",
        "+" + as_override("management.cases", cases),
        REAL,
        **SMALL,
    )
    rows = results.trajectories
    case = rows.procedure.astype(str).str.extract(r"management=(\w+)")[0]
    columns = rows.select_dtypes(["number", "bool"]).astype(float)
    return results, {
        name: x.pivot(index="year", columns="replicate") for name, x in columns.groupby(case)
    }


@pytest.fixture(scope="module")
def managed(study):
    return run(study, CASES)


@pytest.mark.parametrize(
    ("case", "thousands"),
    {
        "plain": ADVICE / 1000,
        "blocks": [80, 80, 80, 0, 0, 0, 70, 70],
        "limits": [80, 100, 75, 0, 0, 50, 62.5, 46.875],
        "slow_reopening": [80, 100, 75, 0, 0, 10, 12.5, 15.625],
        "no_closure": [80, 100, 75, 56.25, 42.1875, 50, 62.5, 46.875],
        "floor_and_cap": [80, 100, 60, 30, 30, 50, 70, 30],
        # 9% goes uncaught. It passes on, up to 10% of the year's own quota, and not into a closure.
        "carry_over": [80, 127.2, 71.448, 0, 0, 50, 74.5, 26.705],
        "carry_over_capped": [80, 128, 72, 0, 0, 50, 75, 27],
        "nothing_left": ADVICE / 1000,
    }.items(),
)
def test_quotas(managed, case, thousands):
    np.testing.assert_allclose(managed[1][case].quota.median(axis=1), 1000 * np.array(thousands))
    np.testing.assert_allclose(managed[1][case].advice[0], ADVICE)
    np.testing.assert_array_equal(managed[1][case].previous_quota[1:], managed[1][case].quota[:-1])


def test_implementation_bias_and_error(managed):
    years = managed[1]
    np.testing.assert_allclose(years["plain"].catch, years["plain"].quota, rtol=1e-9)
    np.testing.assert_allclose(years["carry_over"].catch, 0.91 * years["carry_over"].quota)
    np.testing.assert_allclose(years["bias_on_f"].f.iloc[0], 1.5 * years["plain"].f.iloc[0])
    error = (years["noise"].catch / years["noise"].quota).dropna().to_numpy()
    # Three standard errors, for 240 draws.
    assert error.mean() == pytest.approx(1, abs=0.04)
    assert np.log(error).std() == pytest.approx(0.2, abs=0.03)


def test_the_ssb_trigger_cuts_the_quota_for_as_long_as_it_holds(managed):
    years = managed[1]["ssb_trigger"]
    low = years.terminal_ssb_estimate < 2.5 * years.ssb_msy_estimate
    assert 0.1 < low.mean(axis=None) < 0.9
    np.testing.assert_array_equal(years.triggered, low)
    np.testing.assert_allclose(years.quota, np.where(low, 0.25, 1) * ADVICE[:, None])


def test_sparse_surveys_and_the_index_trigger(study):
    _, years = run(study, CASES, catch=1e-3)
    # So small a catch leaves the stocks alike. The index is scaled to a historical mean of about 1.
    index, sparse = (years[case].advice.to_numpy() * 1000 for case in ("plain", "sparse"))
    np.testing.assert_allclose(sparse, index[[0, 0, 0, 3, 3, 3, 6, 6]], rtol=1e-6)
    low = years["index_trigger"].triggered.to_numpy() == 1
    assert 0.9 < index[low].max() <= index[~low].min() < 1.1
    np.testing.assert_allclose(
        years["index_trigger"].quota, np.where(low, 0.5, 1) * years["index_trigger"].advice
    )


def test_risk_is_pooled_as_prob1_prob2_and_prob3(study):
    results, years = run(study, CASES, catch=150_000)
    below = (years["plain"].ssb < years["plain"].limit).to_numpy()
    rows = results.metrics.query("procedure.str.contains('plain') and period == 'all'")
    value = rows.set_index("metric").value
    expected = [below.mean(), below.any(axis=0).mean(), below.mean(axis=1).max()]
    assert 0 < expected[0] < expected[2] < expected[1]
    np.testing.assert_allclose(value[["risk", "prob2", "prob3"]], expected)
    assert value["old_fish"] == pytest.approx(years["plain"].old_fish.mean(axis=None))


def echo_historical_f(status, *, catch: float):
    return Advice(catch=1000 * status.historical_f)


def test_the_interval_the_lag_and_fleet_shares(study):
    both = {"interval": 3, "lag": 2}
    cases = {
        "mobile": both | {"shares": {"mobile": 1}},
        "fixed": both | {"shares": {"mobile": 0.1, "fixed": 0.9}},
    }
    results, years = run(study, cases, rule=echo_historical_f)
    mobile, fixed = years["mobile"], years["fixed"]
    assert list(mobile.assessed[0]) == [1, 0, 0, 1, 0, 0, 1, 0]
    assert list(mobile.terminal_year[0]) == [2010] * 3 + [2013] * 3 + [2016] * 2
    np.testing.assert_allclose(mobile.quota, 1000 * results.history.f.iloc[-1])
    np.testing.assert_allclose(fixed.catch, mobile.catch, rtol=1e-9)
    # F is measured at age 5, which the fixed gear hardly selects.
    assert (fixed.f / mobile.f).median(axis=None) < 0.7


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("management.min_quota=5 management.max_quota=4", "min_quota must not exceed max_quota"),
        ("management.shares={mobile:0.5}", "add up to 0.5"),
        ("management.shares={mobil:1}", "Did you mean 'mobile'?"),
        ("management.index=spring_early", "not an ongoing index"),
        ("estimator=data_only harvest_rule=lenfest", "'lenfest' needs status.f_msy"),
        ("estimator=data_only harvest_rule=constant_f", "needs a forecast"),
        ("estimator=data_only harvest_rule=islope management.trigger.ssb_below=1", "trigger needs"),
        ("analysis=yield_at_equal_risk", "first pass mark"),
        ("periods={short:false,medium:false,long:false,all:false}", "nothing to score"),
    ],
)
def test_what_cannot_work_is_refused_before_the_run(study, words, message):
    with pytest.raises(mse.InputError) as refusal:
        study(*words.split(), **SMALL)
    assert message in str(refusal.value)


@pytest.mark.slow
def test_islope_builds_on_its_quota_and_not_on_what_was_caught(study):
    rule = (
        "harvest_rule=islope",
        "harvest_rule.islope.gain=0",
        "management.implementation_bias=-0.5",
    )
    results = study(*rule, REAL, estimator="data_only", years=4, replicates=2)
    np.testing.assert_allclose(results.trajectories.quota, 0.8 * results.history.catch[-5:].mean())
