"""Each metric, through its bundled config, against a value worked by hand."""

import jax
import numpy as np
import pytest

from mse.metrics import standard as metrics
from mse.study.config.compose import compose
from mse.study.config.study import describe_study

LEVELS = {"limit": 50, "ssb_msy": 100, "ssb0": 250, "f_msy": 0.3, "moving_f_msy": 0.45}
SERIES = {
    "ssb": [120, 100, 40, 45, 80, 110, 49, 50, 150],
    "f": [0.2, 0.4, 0.5, 0, 0, 0.3, 0.5, 0, 0.31],
    "catch": [1, 2, 3, 4, 5, 4, 3, 2, 1],
    "quota": [0, 2, 3, 0, 0, 4, 3, 0, 1],
    "dynamic_ssb0": [240, 200, 80, 90, 160, 220, 98, 100, 150],
    "moving_ssb_msy": [300, 100, 70, 100, 100, 100, 90, 90, 100],
    "ssb_estimate": [180, 75, np.nan, 45, 80, 110, 49, 50, 150],
}
YEARS = {name: np.broadcast_to(x, 9).astype(float) for name, x in (LEVELS | SERIES).items()}


@pytest.fixture(scope="module")
def score():
    study = describe_study(compose(["metric=extended"]))
    known = {metric.component.name: metric.component for metric in study.metrics}

    def score(name, years=slice(None), changes=None, **settings):
        columns = {column: x[years] for column, x in YEARS.items()} | (changes or {})
        return known[name].function(columns, **known[name].arguments | settings)

    return score


@pytest.mark.parametrize(
    ("name", "value"),
    {
        "yield": 25 / 9,
        "ssb_over_ssb_msy": 744 / 900,
        "ssb_over_ssb0": 744 / 2250,
        "ssb_over_dynamic_ssb0": 5 / 9,
        "risk": 3 / 9,  # a year on the limit is not below it
        "prob2": 1,
        "risk_moving": 2 / 9,
        "overfishing": 4 / 9,  # nor is a year at FMSY overfishing
        "overfishing_moving": 2 / 9,
        "aav": 0.32,  # the worked example of the rforcpue package
        "iav": 9 / 25,
        "kobe_green": 2 / 9,
        "kobe_orange": 2 / 9,
        "kobe_yellow": 3 / 9,
        "kobe_red": 2 / 9,
        "closure": 4 / 9,
        "closure_length": 4 / 3,
        "time_to_rebuild": 3,
        "rebuilt": 1,
        "lowest_ssb": 0.4,
        "lower_tail_ssb": 44 / 250,
        "assessment_bias": 0.25 / 8,
        "assessment_error": 0.75 / 8,
    }.items(),
)
def test_nine_years(score, name, value):
    assert score(name) == pytest.approx(value)


def test_thresholds_are_the_users(score):
    assert score("risk", to="ssb0", times=0.4) == pytest.approx(5 / 9)
    assert score("risk", to=None, times=42.0) == pytest.approx(1 / 9)
    assert score("prob2", times=0.8) == 0
    assert score("time_to_rebuild", times=1.2) == 6
    assert list(np.flatnonzero(score("prob3"))) == [2, 3, 6]


def test_a_stock_that_never_falls_has_no_time_to_rebuild_and_one_that_never_rebuilds_counts(score):
    assert np.isnan([score(name, slice(2)) for name in ("time_to_rebuild", "rebuilt")]).all()
    assert (score("time_to_rebuild", slice(5)), score("rebuilt", slice(5))) == (3, 0)
    assert np.isnan(score("closure_length", slice(1, 3)))


@pytest.mark.parametrize("metric", [metrics.aav, metrics.iav])
def test_a_fishery_closed_throughout_does_not_vary(metric):
    assert metric({"catch": np.zeros(9)}) == 0


@pytest.mark.parametrize("years", [1, 2, 50, metrics.MOST_RANKED + 1])
def test_quantiles_are_numpys_with_and_without_ties(years):
    levels = np.array([0, 0.1, 0.5, 0.77, 1])
    quantiles = jax.jit(
        jax.vmap(lambda x, level: metrics.quantile({"x": x}, of="x", level=level), (None, 0))
    )
    values = np.random.default_rng(years).normal(size=years)
    for x in values, values.round():
        np.testing.assert_allclose(quantiles(x, levels), np.quantile(x, levels), atol=1e-12)


def test_smoothed_risk_tends_to_the_exact_one(score):
    with metrics.smoothed(1e-4):
        assert score("risk") == pytest.approx(3.5 / 9)  # the year on the limit counts a half
    assert score("risk") == pytest.approx(3 / 9)


def test_a_stated_limit_is_what_overfishing_is_scored_against_and_rounding_does_not_count(score):
    f = np.array([0.31409, 0.32, 0.5, 0.8564, 0.87, 0.2, 0, 0, 0])
    stated = {"f": f, "f_msy": 0.314, "moving_f_msy": 0.314, "f_limit": 0.856}
    counts = {"overfishing": 1, "overfishing_moving": 1, "above_f_target": 4, "kobe_yellow": 4}
    for name, count in counts.items():
        assert score(name, changes=stated) == pytest.approx(count / 9)
    halved = stated | {"moving_f_msy": 0.157}
    assert score("overfishing_moving", changes=halved) == pytest.approx(3 / 9)
    assert score("above_f_target") == score("overfishing")


@pytest.mark.parametrize("name", ["aav", "iav", "closure_length", "time_to_rebuild", "rebuilt"])
def test_one_year_shows_no_change_over_years(score, name):
    assert np.isnan(score(name, slice(3, 4))) and np.isfinite(score(name, slice(3, 5)))
