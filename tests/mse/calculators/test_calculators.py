import numpy as np
import pytest

from mse.calculators import stock_recruit, surplus_production, surveys
from mse.calculators.mean_length import Growth, fit_mortality, mean_length
from mse.errors import InputError

GROWTH, YEARS = Growth(44.0, 0.33, 20.0), np.arange(1970.0, 2010)


def test_mean_length_is_that_of_the_fish_alive():
    ages, expected = np.arange(0.001, 60, 0.002), []
    for year in YEARS:
        z = np.array([0.3, 0.9, 0.5])[np.searchsorted([1980.5, 1995], year - ages)]
        lengths = 44 - 24 * np.exp(-0.33 * ages)
        expected.append(np.average(lengths, weights=np.exp(-np.cumsum(z) * 0.002)))
    found = mean_length(YEARS, [0.3, 0.9, 0.5], [1980.5, 1995], GROWTH)
    np.testing.assert_allclose(found, expected, rtol=2e-4)


def test_seine_recovers_a_change_in_mortality():
    lengths = mean_length(YEARS, [0.3, 0.8], [1988], GROWTH)
    lengths += np.random.default_rng(0).normal(0, 0.2, 40)
    lengths[7] = np.nan
    fit, steady = (fit_mortality(YEARS, lengths, np.full(40, 400), GROWTH, n) for n in (1, 0))
    assert fit.z == pytest.approx([0.3, 0.8], rel=0.05)
    assert fit.changes[0] == pytest.approx(1988, abs=0.5)
    assert fit.aic < steady.aic - 20 and not fit.at_bound


def test_acoustic_biomass():
    # A 10 cm fish with this intercept reflects 4 pi 1e-5 m2, so this is a million fish a nmi2.
    strength = surveys.target_strength(10, -70)
    assert surveys.acoustic_biomass(40 * np.pi, 30, 0.1, strength) == pytest.approx(3000)
    assert surveys.target_strength(10, -70, depth=90) == pytest.approx(-52.3)
    with pytest.raises(InputError, match="sign"):
        surveys.acoustic_biomass(1, 1, 1, surveys.target_strength(10, 70))


def test_calibration_divides_and_refuses_a_factor_near_zero():
    assert surveys.calibrated([[6, 3], [0, 9]], [2, 3]).tolist() == [4, 3]
    with pytest.raises(InputError, match="100-fold"):
        surveys.calibrated([1, 1], [0.001, 2])


def test_production_without_a_dome_gives_no_reference_points():
    biomass = np.array([1.0, 2, 3, 4])
    for form in surplus_production.FORMS:
        assert np.isnan(surplus_production.fit_curve(form, biomass, biomass**2).msy)


@pytest.mark.parametrize("form", ["beverton_holt", "ricker", "hockey_stick"])
def test_a_stock_recruit_fit_recovers_its_curve_and_covariates(form):
    random = np.random.default_rng(0)
    ssb, (warmth, food) = random.uniform(10, 400, 200), random.normal(size=(2, 200))
    eggs = ssb * np.exp(0.4 * food)
    shape = {"beverton_holt": eggs / (100 + eggs), "ricker": eggs * np.exp(-eggs / 100)}
    recruits = 7 * shape.get(form, np.minimum(eggs / 100, 1))
    recruits *= np.exp(-0.3 * warmth + random.normal(0, 0.02, 200))
    fit = stock_recruit.fit_curve(form, ssb, recruits, on_recruits=[warmth], on_spawners=[food])
    found = fit.curve.alpha, fit.curve.beta, *fit.on_recruits, *fit.on_spawners
    assert found == pytest.approx((7, 100, -0.3, 0.4), rel=0.04)
