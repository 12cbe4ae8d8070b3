"""For rules whose F depends on the stock that it leaves."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike


def f_leaving(left_at: Callable[[Array], Array], target: ArrayLike, f_cap: ArrayLike) -> Array:
    """The F from 0 to `f_cap` at which `left_at` comes nearest `target`.

    What is left is falling and convex in F, so Newton's method from zero never overshoots.
    """

    def newton(_: int, f: Array) -> Array:
        left, slope = jax.jvp(left_at, (f,), (jnp.ones_like(f),))
        return jnp.clip(f + (left - target) / jnp.maximum(-slope, 1e-30), 0, f_cap)

    f: Array = jax.lax.fori_loop(0, 12, newton, jnp.zeros(()))
    return f
