import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.optimize
import scipy.stats

from operating_models.population import Biology, Population
from operating_models.recruitment import CURVES, HockeyStick, Ricker, resampled, with_covariates
from operating_models.reference_points import reference_points

SSB = np.array([0.0, 20, 100, 400])


@pytest.mark.parametrize(
    ("form", "expected"),
    [
        ("beverton_holt", 3 * SSB / (100 + SSB)),
        ("ricker", 3 * SSB * np.exp(-SSB / 100)),
        ("hockey_stick", [0, 0.6, 3, 3]),
    ],
)
def test_each_curve_its_equilibrium_and_its_covariates(form, expected):
    curve = CURVES[form](3.0, 100.0)
    np.testing.assert_allclose(curve(SSB), expected)
    np.testing.assert_allclose(with_covariates(curve, 0.5, 1.7)(SSB), 0.5 * curve(1.7 * SSB))
    recruits = curve.equilibrium(80.0)
    assert curve(80 * recruits) == pytest.approx(recruits)
    assert curve(16 * recruits) / recruits == pytest.approx(curve.steepness(80.0))
    assert curve.equilibrium(0.3) < 0


def test_a_ricker_curve_from_its_steepness():
    curve = Ricker.from_steepness(1.3, 500.0, 2.0)
    assert (curve(500.0), curve(100.0)) == pytest.approx((250, 1.3 * 250))


@jax.jit
def hockey_stick_points(beta, weight):
    ones = np.ones(3)
    biology = Biology(0.2 * ones, ones, ones, weight[None], 0.0)
    return reference_points(Population(ones, biology, ones[None], HockeyStick(1.0, beta), ones[:0]))


# SSB is 1 / (1 - exp(-0.2 - F)), which is 5.5167 unfished, and yield rises with F.
@pytest.mark.parametrize(("beta", "ssb"), [(1.5, 2.1), (3.0, 4.2), (4.0, (4 + 5.516656) / 2)])
def test_fmsy_keeps_a_margin_from_the_break_of_a_hockey_stick(beta, ssb):
    found = hockey_stick_points(beta, np.ones(3))
    assert not found.at_bound
    assert (found.f_msy, found.ssb_msy) == pytest.approx((-np.log(1 - 1 / ssb) - 0.2, ssb))


def test_a_peak_short_of_that_margin_stands_and_both_have_slopes():
    def catch(f, weight=3.0):
        return f / (f + 0.2) * ((1 - np.exp(-2 * (f + 0.2))) + weight * np.exp(-2 * (f + 0.2)))

    def peak(weight):
        bounds = {"bounds": (0.01, 1.0), "options": {"xatol": 1e-10}}
        return scipy.optimize.minimize_scalar(lambda f: -catch(f, weight), **bounds).x

    def f_msy(beta, weight):
        return hockey_stick_points(beta, jnp.array([1, 1, weight])).f_msy

    both = jax.jit(jax.value_and_grad(f_msy, (0, 1)))
    f, slopes = both(1.0, 9.0)
    assert f == pytest.approx(peak(9.0), 1e-6)
    assert slopes == pytest.approx((0, (peak(9.1) - peak(8.9)) / 0.2), 1e-2)
    assert both(3.0, 9.0)[1] == pytest.approx((-1.4 / (4.2 * 3.2), 0), 1e-4)
    assert hockey_stick_points(6.0, np.ones(3)).at_bound  # it cannot replace itself


def test_resampling_takes_each_value_equally_often():
    deviates = scipy.stats.norm.ppf((np.arange(400) + 0.5) / 400)
    values, counts = np.unique(
        resampled(deviates, np.array([0.2, 0.5, 1, 2.3])), return_counts=True
    )
    assert dict(zip(values, counts, strict=True)) == {0.2: 100, 0.5: 100, 1: 100, 2.3: 100}
