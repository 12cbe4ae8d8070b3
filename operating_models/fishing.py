"""The catch equation and its inverse."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Float

from operating_models.kernels import exp, stored
from operating_models.pytree import pytree


@pytree
class Parts:
    """A catch in parts. An axis of length 1 is not divided, and keeps its ratio of F."""

    shares: Float[Array, "#season #fleet"]  # this year's
    usual: Float[Array, "#season #fleet"]  # those of a year in which the quota does not change


@pytree
class Demand:
    """What the fleets set out to do in one year."""

    catch: Array
    f_multiplier: Array  # acts on the F that would take the catch
    shares: Float[Array, " fleet"] | None  # of the catch; None keeps the fleets' F ratio
    f: Array | None = None  # the F that the catch stands for, where F is what is fixed
    parts: Parts | None = None  # in place of `shares`, for a stock with seasons


def deaths(numbers: Array, mortality: ArrayLike, total_mortality: Array) -> Array:
    """Baranov: the numbers that one cause kills in a year, when all causes act together."""
    return numbers * mortality / total_mortality * (1 - exp(-total_mortality))


def reported_f(f_at_age: Float[Array, "age ..."], f_ages: tuple[int, int] | None) -> Array:
    """A stock's measure of F: the mean over the age positions `f_ages`, or else the maximum."""
    if f_ages is None:
        return f_at_age.max(axis=0)
    return f_at_age[f_ages[0] : f_ages[1] + 1].mean(axis=0)


def solve_f(
    catch_at: Callable[[Array], Array], catch: ArrayLike, max_f: ArrayLike, guess: ArrayLike = 0.1
) -> Array:
    """The F that takes `catch`, or `max_f` if that takes less. `guess` must be above zero.

    `catch_at` must rise from zero and be concave. Newton's method runs on 1/catch against 1/F,
    which is nearly a straight line. The derivative is the implicit one.
    """
    fishing = jnp.greater(catch, 0)
    target = jnp.where(fishing, catch, 1.0)

    def newton(search: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        _, f, steps = search
        taken, slope = stored(jax.jvp(catch_at, (f,), (jnp.ones_like(f),)))
        gain = slope * f
        divisor = gain + (taken / target - 1) * taken
        return f, jnp.where(divisor * max_f > f * gain, f * gain / divisor, max_f), steps + 1

    def unsettled(search: tuple[Array, Array, Array]) -> Array:
        # The error left after a step is about the square of that step.
        previous, f, steps = search
        return fishing & (jnp.abs(f - previous) > 1e-6 * f) & (steps < 50)

    def solve(_: Callable[[Array], Array], f: Array) -> Array:
        return jax.lax.while_loop(unsettled, newton, (0 * f, f, jnp.zeros((), int)))[1]

    def divide(slope: Callable[[Array], Array], change: Array) -> Array:
        per_f = slope(jnp.ones_like(change))
        return change / jnp.where(per_f > 0, per_f, 1.0)

    start = jax.lax.stop_gradient(jnp.where(jnp.less(guess, max_f), guess, max_f).astype(float))
    f = jax.lax.custom_root(lambda f: catch_at(f) - target, start, solve, divide)
    return jnp.where(fishing, jnp.where(f < max_f, f, max_f), 0.0)
