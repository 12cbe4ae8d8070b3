"""The functions that a processor lacks, from the arithmetic that it has. All keep their dtype."""

import math
from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from operating_models.kernels import exp, log

# From here up, five terms of Stirling's series are good to 1e-14.
STIRLING_FROM = 10
BERNOULLI = 1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66


def _log(x: Array) -> Array:
    return jnp.where(x == 0, -jnp.inf, jnp.where(x == jnp.inf, x, log(x)))


def _log1p(x: Array) -> Array:
    """The second term puts back what rounding took from 1 + x."""
    rounded = 1 + x
    lost = (x - (rounded - 1)) / rounded
    return _log(rounded) + jnp.where(abs(lost) < 1, lost, 0)


def _expm1(x: Array) -> Array:
    series = x * (1 + x / 2 * (1 + x / 3 * (1 + x / 4 * (1 + x / 5 * (1 + x / 6)))))
    near = 0.01 if x.dtype == jnp.float64 else 0.2
    return jnp.where(abs(x) < near, series, exp(x) - 1)


def _tanh(x: Array) -> Array:
    fall = _expm1(-2 * abs(x))
    return _sign(x) * -fall / (2 + fall)


def _sign(x: Array) -> Array:
    return jnp.where(x > 0, 1, jnp.where(x < 0, -1, x))


def _pow(x: Array, y: Array) -> Array:
    y = y.astype(x.dtype)
    negative = jnp.where(jnp.floor(y / 2) == y / 2, 1, jnp.where(jnp.floor(y) == y, -1, jnp.nan))
    return jnp.where(y == 0, 1, exp(y * _log(abs(x))) * jnp.where(x < 0, negative, 1))


def _raised(x: Array) -> tuple[Array, Array, Array]:
    """x raised to where Stirling's series holds, and the steps' product and sum of reciprocals.

    The first is NaN unless x is positive, which the parameters of a distribution are.
    """
    small = x < STIRLING_FROM
    product, slope = x, jnp.ones_like(x)
    for step in range(1, STIRLING_FROM):
        product, slope = product * (x + step), slope * (x + step) + product
    raised = jnp.where(x > 0, jnp.where(small, x + STIRLING_FROM, x), jnp.nan)
    return raised, jnp.where(small, product, 1), jnp.where(small, slope / product, 0)


def _lgamma(x: Array) -> Array:
    z, product, _ = _raised(x)
    terms = (b / (2 * k * (2 * k - 1)) * (1 / z) ** (2 * k - 1) for k, b in enumerate(BERNOULLI, 1))
    return (z - 0.5) * log(z) - z + math.log(2 * math.pi) / 2 + sum(terms) - log(product)


def _digamma(x: Array) -> Array:
    z, _, reciprocals = _raised(x)
    terms = (b / (2 * k) * (1 / z) ** (2 * k) for k, b in enumerate(BERNOULLI, 1))
    return log(z) - 0.5 / z - sum(terms) - reciprocals


# By the name of JAX's primitive.
FUNCTIONS: dict[str, Callable[..., Array]] = {
    "exp": exp,
    "log": _log,
    "log1p": _log1p,
    "expm1": _expm1,
    "tanh": _tanh,
    "sign": _sign,
    "pow": _pow,
    "lgamma": _lgamma,
    "digamma": _digamma,
    "logistic": lambda x: 1 / (1 + exp(-x)),
    "square": lambda x: x * x,
    "rsqrt": lambda x: 1 / jnp.sqrt(x),
    "is_finite": lambda x: abs(x) < jnp.inf,
    "clamp": lambda low, x, high: jnp.minimum(jnp.maximum(x, low), high),
}
