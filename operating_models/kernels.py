"""Aids to XLA's CPU code generator. None changes a result beyond rounding."""

import math
from typing import TypeVar, cast

import jax
import jax.numpy as jnp
from jax import Array

from operating_models.pytree import jit

_ROOT_HALF = 0x3FE6A09E667F3BCD  # the bits of sqrt(1/2)
# ln 2 in two parts, the first short enough that its multiples are exact.
_LN2_HIGH, _LN2_LOW = 0.693145751953125, 1.4286068203094173e-06

T = TypeVar("T")


def stored(arrays: T) -> T:
    """Compute these arrays, and their gradients, once.

    Left alone, XLA repeats the work inside every kernel that reads them, and a kernel that also
    pads or concatenates then stops being vectorised.
    """
    return cast(T, jax.lax.optimization_barrier(arrays))


@jax.custom_jvp
@jit
def log(x: Array) -> Array:
    """ln x, vectorised; XLA's float64 log calls the C library one value at a time.

    It is within a few units in the last place, and NaN unless x is positive and finite.
    """
    x = stored(x)
    # x = mantissa 2^exponent, with the mantissa between sqrt(1/2) and sqrt(2).
    bits = jax.lax.bitcast_convert_type(x, jnp.int64)
    exponent = (bits - _ROOT_HALF) >> 52
    mantissa = jax.lax.bitcast_convert_type(bits - (exponent << 52), jnp.float64)
    # ln m = 2 artanh(s), and |s| < 0.172, so ten terms of its series reach 2e-17.
    s = (mantissa - 1) / (mantissa + 1)
    series = jnp.full_like(s, 1 / 19)
    for power in range(17, 0, -2):
        series = series * (s * s) + 1 / power
    result = 2 * s * series + exponent * math.log(2)
    return stored(jnp.where((x > 0) & (x < jnp.inf), result, jnp.nan))


@log.defjvp
def _log_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    return log(primals[0]), tangents[0] / primals[0]


@jax.custom_jvp
@jit
def exp(x: Array) -> Array:
    """e^x without the division in XLA's, to within a few units in the last place.

    It is 0 below e^-708, and infinite above e^709.
    """
    # x = k ln 2 + r, with |r| at most 0.35.
    k = jnp.floor(x * (1 / math.log(2)) + 0.5)
    r = x - k * _LN2_HIGH - k * _LN2_LOW
    series = jnp.full_like(r, 1 / math.factorial(12))
    for power in range(11, -1, -1):
        series = series * r + 1 / math.factorial(power)
    two_to_the_k = jax.lax.bitcast_convert_type(k + (2.0**52 + 1023), jnp.int64) << 52
    result = series * jax.lax.bitcast_convert_type(two_to_the_k, jnp.float64)
    return stored(jnp.where(x < -708, 0.0, jnp.where(x > 709, jnp.inf, result)))


@exp.defjvp
def _exp_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    result = exp(primals[0])
    return result, tangents[0] * result
