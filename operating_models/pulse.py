"""A year's catch taken all at once, as in Pope's approximation and in FLBEIA.

The year is still described by Baranov's equation, with the F at each age that gives the same catch.
So data, estimators and reported F need not know of it. Only the survivors and the SSB differ.
"""

from dataclasses import fields, replace

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Float

from operating_models.fishing import Demand, deaths, reported_f, solve_f
from operating_models.population import Population
from operating_models.pytree import pytree

HIGHEST_F_AT_AGE = 1e3


def fished_at_once(
    population: Population, demand: Demand, time: Array, max_f: Array
) -> tuple[Population, Array, Array]:
    """As `Population.fished`, and whether the fishery's limit held it back.

    At `time`, each fleet takes a share of every age in proportion to its selectivity. No age loses
    more than `max_f` would take if nothing else killed it.
    """
    m, selectivity = population.biology.natural_mortality, population.selectivity
    surviving = jnp.exp(-m * time)
    per_effort = (selectivity * population.biology.catch_weight * population.numbers) @ surviving
    wanted = jnp.asarray(demand.catch * demand.f_multiplier)
    if demand.shares is None:
        effort = jnp.full(len(per_effort), _ratio(wanted, per_effort.sum()))
    else:
        effort = _ratio(wanted * demand.shares, per_effort)
    rates = effort[:, None] * selectivity
    highest, allowed = rates.sum(axis=0).max(), -jnp.expm1(-max_f)
    rates *= allowed / jnp.maximum(highest, allowed)

    total = jax.vmap(_baranov_f)(rates.sum(axis=0) * surviving, m)
    f_at_age = _ratio(rates, rates.sum(axis=0)) * total
    f = reported_f(total, population.f_positions)
    selectivity = jnp.where(f > 0, _ratio(f_at_age, f), selectivity)
    return replace(population, selectivity=selectivity), f, highest > allowed


def _ratio(part: Array, whole: Array) -> Array:
    return part / jnp.where(whole > 0, whole, 1.0)


def _baranov_f(caught: Array, m: Array) -> Array:
    """The F that catches this share of the fish that begin the year."""
    guess = jnp.where(caught > 0, caught, 1.0) * m / -jnp.expm1(-m)
    return solve_f(lambda f: deaths(jnp.ones(()), f, f + m), caught, HIGHEST_F_AT_AGE, guess)


@pytree
class Pulsed(Population):
    """A population in a year whose catch is settled, and is all taken at one `time`."""

    taken: Float[Array, " age"] | float = 0.0  # the share of the fish that are alive then
    time: Array | float = 0.5

    @staticmethod
    def of(start: Population, f: Array, time: Array, selectivity: Array) -> "Pulsed":
        """With the catch that `f` takes of `start`. `selectivity` passes to the next year."""
        per_fish = replace(start, numbers=jnp.ones_like(start.numbers)).catch_numbers(f).sum(axis=0)
        taken = jnp.minimum(per_fish * jnp.exp(start.biology.natural_mortality * time), 1.0)
        return Pulsed(**vars(replace(start, selectivity=selectivity)), taken=taken, time=time)

    def survivors(self, f: ArrayLike, time: ArrayLike = 1.0) -> Float[Array, "... age"]:
        """Fish that spawn at the very time of the catch do so before it."""
        is_past = jnp.greater(time, self.time) | jnp.greater_equal(time, 1.0)
        natural = jnp.exp(-self.biology.natural_mortality * time)
        return self.numbers * natural * (1 - is_past * self.taken)

    def ssb(self, f: ArrayLike) -> Array:
        return (self.survivors(f, self.biology.spawning_time) * self.biology.spawning_output).sum()


def unpulsed(population: Population) -> Population:
    return Population(**{x.name: getattr(population, x.name) for x in fields(Population)})
