"""The herring operating model and its refit against NEFSC (2012)."""

from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest

from mse.conditioning.accepted import age_structured
from mse.stocks.history import accepted_history
from mse.stocks.readers.folder import read_stock
from mse.workflows.reproduce import herring_gom_2012 as herring
from mse.workflows.reproduce.check import Check
from operating_models.pytree import take
from operating_models.recruitment import BevertonHolt
from operating_models.reference_points import reference_points
from tests.reference.published import assert_as_recorded

CHECKS = {"msy": 32, "history": 4, "catch_options": 27, "refit": 15, "retrospective": 4}
SLOW = "refit", "retrospective"


def scenario(**settings):
    return age_structured(25, stock="herring_gom", **settings)


@pytest.mark.parametrize(
    "part",
    [pytest.param(x, marks=[pytest.mark.slow] * (x.__name__ in SLOW)) for x in herring.PARTS],
    ids=lambda part: part.__name__,
)
def test_published_results(part):
    checks = [item for item in part(None) if isinstance(item, Check)]
    assert len(checks) == CHECKS[part.__name__]
    assert_as_recorded(checks)


def test_the_bundled_values_are_those_of_the_source(shared):
    def source(name):
        return pd.read_csv(shared / "sources/herring-gom-2012/tables" / f"{name}.csv")

    stock, curve = read_stock("herring_gom"), source("stock_recruit_parameters").iloc[0]
    assert (stock.accepted.alpha, stock.accepted.beta) == (curve.alpha_thousands, curve.beta_mt)
    assert stock.accepted.recruitment_sd**2 == pytest.approx(curve.log_dev_variance, abs=1e-4)
    profile = source("steepness_profile")
    np.testing.assert_allclose(herring.PROFILE_OBJECTIVE, profile.pop("objective_function"))
    np.testing.assert_array_equal(stock.steepness_profile, profile)
    series = source("base_model_time_series") * [1, 1000, 1, 1, 1000]
    np.testing.assert_allclose(herring.SERIES, series)
    projected = source("projections").query("run == 'base'")
    np.testing.assert_array_equal(herring.PROJECTIONS.ssb, projected.ssb_median_mt)


def test_the_limit_is_half_of_ssb_msy():
    points = scenario().references.iloc[0]
    assert points.limit == points.ssb_msy / 2


def test_a_quarter_more_m_takes_msy_to_11_kt_since_alpha_and_beta_are_kept():
    changed = scenario(m_multiplier=1.25, m_ramp_years=10)
    assert changed.model.moving_reference.msy[-1] == pytest.approx(11_000, abs=500)
    assert changed.references.equals(scenario().references)

    # Keeping the published steepness and SSB0 instead would make the worse world look better.
    @jax.jit
    def msy(last):
        m = last.biology.natural_mortality * 1.25
        worse = replace(last, biology=replace(last.biology, natural_mortality=m))
        kept = herring.STEEPNESS["base"], np.exp(herring.LOG_SSB0["base"])
        curve = BevertonHolt.from_steepness(*kept, worse.per_recruit(0.0).ssb(0.0))
        return reference_points(replace(worse, recruitment=curve)).msy

    last = take(accepted_history(read_stock("herring_gom"))[0], -1)
    assert msy(last) == pytest.approx(72_000, abs=500)
