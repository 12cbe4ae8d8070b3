"""Cohorts worked back from their survivors and catches, by Baranov's equation."""

import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float

from operating_models.kernels import exp, log, scan_lightly
from operating_models.pytree import pytree, static


def f_behind(catch: Array, survivors: Array, m: Array) -> tuple[Array, Array]:
    """The F that takes `catch` and leaves `survivors`, and the numbers at the start."""
    ratio, root = catch / survivors, exp(m / 2)
    # Pope's approximation to exp(F) - 1. Each pass cuts its error about sixtyfold at M = 0.2.
    excess = ratio / root
    for _ in range(2):
        excess = ratio * (1 + m / log(1 + excess)) * excess / ((1 + excess) * root**2 - 1)
    return log(1 + excess), survivors * (1 + excess) * root**2


def survivors_at(catch: Array, f: Array, m: Array) -> Array:
    return catch * (f + m) / (f * (exp(f + m) - 1))


def mean_f(f: Array, numbers: Array, ages: Bool[Array, " age"]) -> Array:
    """Weighted by numbers, over the ages (the last axis) at which `ages` is true."""
    return (ages * numbers * f).sum(axis=-1) / (ages * numbers).sum(axis=-1)


@pytree
class Rules:
    """How the cohorts that no parameter fixes are ended. Each array is true at some ages."""

    from_mean_f: Bool[Array, " age"]  # after the last year: survivors of the F at `mean_f_ages`
    mean_f_ages: Bool[Array, " age"]
    oldest_f_ages: Bool[Array, " age"]  # without a plus group, the oldest age has their mean F
    plus_group: bool = static()  # has the F of the age below it

    def year(self, following: Array, catch: Array, m: Array) -> tuple[Array, Array]:
        """One year's F and starting numbers, from the next year's numbers."""
        if self.plus_group:
            alike = catch[-2:] * exp(-m[-2:] / 2)
            survivors = jnp.append(following[1:-1], following[-1] * alike / alike.sum())
            return f_behind(catch, survivors, m)
        f, numbers = f_behind(catch[:-1], following[1:], m[:-1])
        oldest = mean_f(f, numbers, self.oldest_f_ages[:-1])
        oldest_numbers = survivors_at(catch[-1], oldest, m[-1]) * exp(oldest + m[-1])
        return jnp.append(f, oldest), jnp.append(numbers, oldest_numbers)

    def work_back(
        self,
        terminal: Float[Array, " age"],
        catch: Float[Array, "year age"],
        m: Float[Array, "year age"],
        last: Array,
    ) -> tuple[Float[Array, "year age"], Float[Array, "year+1 age"]]:
        """F, and numbers.

        `terminal` is the numbers as the year after `last` begins. Later rows repeat them.
        """
        f, numbers = self.year(terminal, catch[last], m[last])
        left = survivors_at(catch[last], mean_f(f, numbers, self.mean_f_ages), m[last])
        left = jnp.roll(left, 1).at[-1].add(left[-1] * self.plus_group)
        terminal = jnp.where(self.from_mean_f, left, terminal)

        def earlier(
            following: Array, inputs: tuple[Array, Array, Array]
        ) -> tuple[Array, tuple[Array, Array]]:
            known, catch, m = inputs
            f, numbers = self.year(following, catch, m)
            numbers = jnp.where(known, numbers, terminal)
            return numbers, (f * known, numbers)

        inputs = jnp.arange(len(catch)) <= last, catch, m
        _, (f, numbers) = scan_lightly(earlier, terminal, inputs, reverse=True)
        return f, jnp.vstack([numbers, terminal])
