"""The tape's derivatives against JAX's, and the banded algebra against NumPy's dense."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from mse.estimators.state_space import errors
from mse.estimators.state_space.banded import Factors
from mse.estimators.state_space.tape import Derivatives, Hessian, Varying, join

RANDOM = np.random.default_rng(1)
STATES = RANDOM.normal(size=(5, 1))


def terms(states):
    x = Varying(states)
    pooled = (x - x[[1, 1, 2, 4, 0]].exp() * 0.3).pooled(np.array([0, 1, 1, 2, 2]))
    whitened = errors.correlated("equal", jnp.full((3, 1), -0.4), jnp.array([[0.3]]))(pooled)
    heavy = errors.standard(whitened, np.array([0.1, 0.0, 0.4]), np.ones((3, 1)))
    return join([heavy, x[3:].summed().mapped(jnp.tanh).half_square()])


def dense(hessian, size):
    matrix = np.zeros((size, size))
    matrix[hessian.rows, hessian.columns] = matrix[hessian.columns, hessian.rows] = hessian.entries[
        :, 0
    ]
    return matrix


@jax.jit
def both_ways(states):
    def total(x):
        return terms(x[:, None]).value.sum()

    ours = Derivatives(terms(states))
    hessians = [ours.hessian(jnp.array([exact])) for exact in (True, False)]
    return (
        ours.gradient[:, 0],
        *hessians,
        jax.grad(total)(states[:, 0]),
        jax.hessian(total)(states[:, 0]),
    )


def test_the_gradient_and_hessian_are_those_of_automatic_differentiation():
    gradient, hessian, _, expected_gradient, expected_hessian = both_ways(STATES)
    np.testing.assert_allclose(gradient, expected_gradient, rtol=1e-11)
    np.testing.assert_allclose(dense(hessian, 5), expected_hessian, rtol=1e-10, atol=1e-12)


def test_a_gauss_newton_hessian_never_curves_down_where_the_exact_one_does():
    _, exact, rough, *_ = both_ways(4 * STATES)
    assert np.linalg.eigvalsh(dense(exact, 5))[0] < -1e-3
    assert np.linalg.eigvalsh(dense(rough, 5))[0] > -1e-10


SEEN = np.array([1.0, 0, 1, 1, 0, 1])[:, None]
POSITION = np.array([0, 0.3, 1, 1.2, 3, 3.1])
AR = 0.5 ** abs(POSITION[:, None] - POSITION)
LOG_SD, LAGS = np.linspace(-1, 0.5, 6), abs(np.arange(6)[:, None] - np.arange(6))
SCALES = np.outer(np.exp(LOG_SD), np.exp(LOG_SD))


@pytest.mark.parametrize(
    ("whitening", "covariance", "seen"),
    [
        (lambda: errors.along_ages(POSITION[:, None], SEEN), AR, SEEN),
        (lambda: errors.unstructured(AR[..., None], SEEN), AR, SEEN),
        (lambda: errors.correlated("ar1", LOG_SD[:, None], -0.6), (-0.6) ** LAGS * SCALES, SEEN**0),
        (
            lambda: errors.correlated("equal", LOG_SD[:, None], 0.6),
            0.6 ** (LAGS > 0) * SCALES,
            SEEN**0,
        ),
    ],
)
def test_whitened_errors_have_the_normal_density_of_the_values_seen(whitening, covariance, seen):
    values, kept = np.linspace(-1, 2, 6)[:, None] * seen, seen[:, 0] > 0

    @jax.jit
    def density(values):
        made = whitening()
        return errors.standard(made(Varying(values)), 0.0, seen).value.sum() + made.log_sd.sum()

    expected = -stats.multivariate_normal(cov=covariance[np.ix_(kept, kept)]).logpdf(
        values[kept, 0]
    )
    assert density(values) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("reach", [1, 3])
def test_the_banded_algebra_is_that_of_the_whole_matrix(reach):
    years, own = 60, 3
    window = own * (reach + 1)
    # Each year's states follow from earlier ones stiffly, which lets rounding errors grow.
    slopes = np.concatenate(
        [
            20 * np.eye(own) + np.zeros((years, 1, 1)),
            RANDOM.normal(size=(years, own, window - own)),
        ],
        2,
    )
    slopes[:, :, own : 2 * own] -= 20 * np.eye(own)
    places = (np.arange(years)[:, None, None] - np.arange(reach + 1)[:, None]) * own + np.arange(
        own
    )
    places = places.reshape(years, window)
    slopes *= places[:, None] >= 0
    blocks, right = slopes.mT @ slopes, RANDOM.normal(size=places.shape) * (places >= 0)
    whole, total = np.eye(years * own), np.zeros(years * own)
    np.add.at(whole, (places[:, :, None], places[:, None]), blocks)
    np.add.at(total, places, right)
    rows, columns = np.tril_indices(window)

    @jax.jit
    def ours(entries):
        hessian = Hessian(entries, tuple(rows), tuple(columns))
        factors = Factors.of(hessian, jnp.ones((years, own, 1)), reach)
        return factors.log_determinant[0], factors.solve(right[..., None]), factors.slopes()

    determinant, solved, covariances = ours(blocks[:, rows, columns, None])
    assert determinant == pytest.approx(np.linalg.slogdet(whole)[1], rel=1e-11)
    np.testing.assert_allclose(solved[:, :own].ravel(), np.linalg.solve(whole, total), atol=1e-10)
    inverse = np.linalg.inv(whole)[places[:, rows], places[:, columns]] / (1 + (rows == columns))
    np.testing.assert_allclose(covariances[reach:, :, 0], inverse[reach:], atol=1e-10)
