from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from mse.estimators import curvature, pool
from mse.estimators.lbfgs import LENGTH, Memory
from mse.estimators.optimiser import Stopping, minimise

# More fits than the optimiser has lanes, so that lanes are refilled.
FITS = 40
TARGETS = np.linspace(0.5, 2, FITS)
STARTS = np.random.default_rng(0).uniform(-2, 2, (FITS, 2))


def rosenbrock(parameters, target, steepness):
    """Least at (target, target squared), and NaN where x is below -3."""
    x, y = parameters
    return (target - x) ** 2 + steepness * (y - x**2) ** 2 + 0 * jnp.sqrt(x + 3)


@pytest.fixture(scope="module", params=["native", "in XLA's loops, as on a GPU"])
def fit(request):
    @jax.jit
    def fit(starts, targets, max_evaluations):
        settings = {"whitening": np.eye(2), "stopping": Stopping(1e-7, max_evaluations)}
        one = partial(minimise, rosenbrock, shared=100.0, steer="values", **settings)
        with pool.NATIVE(request.param == "native"):
            return jax.vmap(one)(starts, targets)

    is_native = "forage_mse_kernel" in fit.lower(STARTS, TARGETS, 2000).as_text()
    assert is_native == (request.param == "native")
    return fit


@pytest.fixture(scope="module")
def optima(fit):
    return fit(STARTS, TARGETS, 2000)


def test_every_fit_reaches_its_own_optimum(optima):
    assert optima.converged.all()
    np.testing.assert_allclose(optima.parameters, np.stack([TARGETS, TARGETS**2], 1), atol=1e-5)
    assert len(set(optima.evaluations.tolist())) > 5


def test_pitfall_2_a_fit_does_not_depend_on_its_batch(fit, optima):
    backwards = fit(STARTS[::-1], TARGETS[::-1], 2000)
    np.testing.assert_array_equal(backwards.evaluations[::-1], optima.evaluations)
    np.testing.assert_array_equal(backwards.parameters[::-1], optima.parameters)


@pytest.mark.parametrize("evaluations", [1, 2])
def test_pitfall_8_one_iteration_from_a_poor_start_converges_nowhere(fit, evaluations):
    optima = fit(STARTS, TARGETS, evaluations)
    assert not optima.converged.any()
    assert (optima.evaluations == evaluations).all()


@pytest.mark.parametrize("fits", [4, FITS])
def test_pitfall_8_one_nan_fit_leaves_the_others_unchanged(fit, fits):
    sound = fit(STARTS[:fits], TARGETS[:fits], 2000)
    broken = np.arange(fits) == 1
    optima = fit(STARTS[:fits], np.where(broken, np.nan, TARGETS[:fits]), 2000)
    np.testing.assert_array_equal(optima.converged, ~broken)
    np.testing.assert_allclose(optima.parameters[~broken], sound.parameters[~broken], rtol=1e-9)


def test_an_objective_that_has_no_native_form_is_fitted_all_the_same():
    def wave(parameters, centre, _):
        return -jnp.cos(parameters[0] - centre)

    optimum = minimise(wave, np.zeros(1), 0.7, None, np.eye(1), Stopping(1e-9, 50))
    assert optimum.converged and optimum.parameters[0] == pytest.approx(0.7)


def test_float64_finishes_a_fit_that_float32_cannot_resolve():
    def offset(parameters, centre, _):
        return ((parameters[0] - centre) * 1e4) ** 2 / 2

    start, centre = np.array([1000.0]), 1000.000_123_4
    optimum = minimise(offset, start, centre, None, np.eye(1) / 1e4, Stopping(1e-3, 600), "slopes")
    assert optimum.converged and abs(optimum.parameters[0] - centre) < 1e-7


def test_the_step_is_that_of_bfgs_updates_with_the_latest_lessons():
    random, size = np.random.default_rng(1), 15
    root = random.normal(size=(2, size, size))
    hessian, covariance = root @ root.swapaxes(1, 2) + np.eye(size)
    steps, gradient = random.normal(size=(LENGTH + 4, size)), random.normal(size=size)
    memory, learn = Memory.blank(steps[:1].T), jax.jit(Memory.learn)
    for trip, step in enumerate(steps):
        change = hessian @ step * (-1 if trip == 7 else 1)  # which is no lesson
        lesson = step[:, None], change[:, None], np.array([step @ change])
        memory = learn(memory, *lesson, np.array([trip == 0]), trip)

    inverse = covariance
    for step in np.delete(steps, 7, axis=0)[1 - LENGTH :]:
        change = hessian @ step
        keep = np.eye(size) - np.outer(step, change) / (step @ change)
        inverse = keep @ inverse @ keep.T + np.outer(step, step) / (step @ change)
    ours = jax.jit(Memory.newton_step)(memory, gradient[:, None], covariance, trip)
    np.testing.assert_allclose(ours[:, 0], -inverse @ gradient, rtol=1e-9)


def test_whitening_solves_a_badly_scaled_quadratic_in_one_step():
    hessian = np.array([[1e6, 900, 0], [900, 1, 0], [0, 0, 0]])
    whitening = curvature.whitening(hessian)
    np.testing.assert_allclose(whitening.T @ hessian @ whitening, np.diag([1, 1, 0]), atol=1e-9)

    def quadratic(parameters, centre, hessian):
        return ((parameters - centre) * (hessian @ (parameters - centre))).sum(axis=0) / 2

    centre = np.array([1e-3, 2.0, 5.0])
    optimum = minimise(quadratic, np.zeros(3), centre, hessian, whitening, Stopping(1e-6, 100))
    assert optimum.converged and optimum.evaluations == 2
    np.testing.assert_allclose(optimum.parameters, [1e-3, 2, 0], atol=1e-9)


def test_nested_batches_with_a_shared_argument_that_varies():
    def pulled(parameters, centre, pull):
        return ((parameters - centre) ** 2).sum(axis=0) + pull * (parameters**2).sum(axis=0)

    def one(centre, pull):
        return minimise(pulled, np.zeros(1), centre, pull, np.eye(1), Stopping(1e-9, 50)).parameters

    centres, pulls = np.arange(6.0).reshape(2, 3), np.array([0.0, 3.0])
    pooled = jax.vmap(jax.vmap(one, (0, None)), (1, None), 1)
    obtained = jax.jit(jax.vmap(pooled, (None, 0)))(centres, pulls)[..., 0]
    np.testing.assert_allclose(obtained, centres / (1 + pulls[:, None, None]), atol=1e-8)
