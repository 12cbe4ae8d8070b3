"""Searches over F in a fixed number of steps, which can be batched and differentiated."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

LOWEST_F, HIGHEST_F = 1e-3, 5.0
# Neighbours differ by a third, which is less than a yield curve needs to fall and rise again.
GRID_POINTS = 32

Function = Callable[[Array], Array]


def falling_root(function: Function) -> tuple[Array, Array]:
    """The F, or other ratio, where `function` falls through zero, and whether that is a bound."""
    low, high = _narrowed(function, jnp.asarray(LOWEST_F, float), jnp.asarray(HIGHEST_F, float), 20)
    at_bound = (low == LOWEST_F) | (high == HIGHEST_F)
    return _secant(function, low, high, at_bound), at_bound


def highest_peak(function: Function, highest_f: ArrayLike = HIGHEST_F) -> tuple[Array, Array]:
    """The F, up to `highest_f`, where a smooth `function` is highest, and whether it is a bound."""
    grid = LOWEST_F * jnp.divide(highest_f, LOWEST_F) ** np.linspace(0, 1, GRID_POINTS)
    grid = jax.lax.stop_gradient(grid)
    value, slope = jax.lax.stop_gradient(
        jax.vmap(lambda f: jax.jvp(function, (f,), (jnp.ones_like(f),)))(grid)
    )
    # Each peak's height, from the cubic with the values and slopes on either side of it.
    left, right = (slope[side] * jnp.diff(grid) for side in (np.s_[:-1], np.s_[1:]))
    has_peak, rise = (left > 0) & (right <= 0), jnp.diff(value)
    t = left / jnp.where(has_peak, left - right, 1.0)
    height = value[:-1] + t * rise + t * (1 - t) * ((1 - t) * (left - rise) + t * (rise - right))
    height = jnp.where(has_peak, height, -jnp.inf)

    best, ends = height.argmax(), jnp.maximum(value[0], value[-1])
    at_bound = ~(height[best] >= ends)
    gradient = jax.grad(function)
    f = _secant(gradient, *_narrowed(gradient, grid[best], grid[best + 1], 15), at_bound)
    return jnp.where(at_bound, jnp.where(value[-1] > value[0], highest_f, LOWEST_F), f), at_bound


def _narrowed(function: Function, low: Array, high: Array, steps: int) -> tuple[Array, Array]:
    def halve(_: Array, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        low, high = bracket
        middle = jnp.sqrt(low * high)
        beyond = function(middle) > 0
        return jnp.where(beyond, middle, low), jnp.where(beyond, high, middle)

    low, high = jax.lax.fori_loop(0, steps, halve, (low, high))
    return low, high


def _secant(function: Function, low: Array, high: Array, at_bound: Array) -> Array:
    """The last step, which carries the derivative with respect to what `function` closes over."""
    at_low, at_high = jax.vmap(function)(jnp.stack([low, high]))
    share = at_low / jnp.where(at_bound, 1.0, at_low - at_high)
    return low + jnp.where(at_bound, 0.0, share) * (high - low)
