"""One year of an age-structured population.

The operating models, the estimators' forecasts and the reference points all go through this
arithmetic, so they cannot disagree about timing. The last age is a plus group.
"""

from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Float

from operating_models.fishing import Demand, deaths, reported_f, solve_f
from operating_models.kernels import exp, stored
from operating_models.pytree import pytree, static
from operating_models.recruitment import Curve
from operating_models.reference_points import equilibrium
from operating_models.stock_state import StockState

# Selectivities that are estimated, or summed over fleets, are seldom exactly flat.
FULLY_SELECTED = 0.95


@pytree
class Biology:
    natural_mortality: Float[Array, " age"]  # above zero
    spawning_output: Float[Array, " age"]  # maturity times weight (or fecundity)
    stock_weight: Float[Array, " age"]  # at the start of the year
    catch_weight: Float[Array, "fleet age"]
    spawning_time: Array  # share of the year gone at spawning


def age_one_year(survivors: Float[Array, " age"], recruits: ArrayLike) -> Float[Array, " age"]:
    """Move survivors up one age, pool the two oldest and add the recruits."""
    plus_group = survivors[-2:].sum(keepdims=True)
    return jnp.concatenate(stored([jnp.reshape(recruits, (1,)), survivors[:-2], plus_group]))


def log_survivorship(total_mortality: Float[Array, " age"]) -> Float[Array, " age"]:
    """The log of equilibrium numbers at age per recruit."""
    ages = total_mortality.shape[0]
    reaching = -(jnp.tri(ages, k=-1) * total_mortality).sum(axis=1)
    plus_group = jnp.arange(ages) == ages - 1
    return reaching - plus_group * jnp.log(1 - jnp.exp(-total_mortality[-1]))


@pytree
class Population(StockState):
    """A stock at the start of a year, with all that is needed to project it."""

    numbers: Float[Array, " age"]
    biology: Biology
    selectivity: Float[Array, "fleet age"]  # each fleet's F at age per unit of the stock's F
    recruitment: Curve
    spawners: Float[Array, " lag-1"]  # past SSB whose young have yet to recruit, oldest first
    recruitment_lag: int = static(default=1)
    f_positions: tuple[int, int] | None = static(default=None)  # see `reported_f`

    def total_mortality(self, f: ArrayLike) -> Float[Array, " age"]:
        return self.biology.natural_mortality + f * self.selectivity.sum(axis=0)

    def survivors(self, f: ArrayLike, time: ArrayLike = 1.0) -> Float[Array, "... age"]:
        return self.numbers * exp(-self.total_mortality(f) * time)

    def catch_numbers(self, f: ArrayLike) -> Float[Array, "fleet age"]:
        return deaths(self.numbers, f * self.selectivity, self.total_mortality(f))

    def catch_by_fleet(self, f: ArrayLike) -> Float[Array, " fleet"]:
        return (self.catch_numbers(f) * self.biology.catch_weight).sum(axis=1)

    def catch(self, f: ArrayLike) -> Array:
        selected_weight = (self.selectivity * self.biology.catch_weight).sum(axis=0)
        return deaths(self.numbers, selected_weight, self.total_mortality(f)).sum() * f

    def f_for(self, catch: ArrayLike, max_f: ArrayLike) -> Array:
        """The F that takes `catch`, up to `max_f`."""
        # Near F = 0 the catch is first F - second F^2, which a hyperbola carries much further.
        m, selectivity = self.biology.natural_mortality, self.selectivity.sum(axis=0)
        weight = (self.selectivity * self.biology.catch_weight).sum(axis=0)
        exposure = (1 - jnp.exp(-m)) / m
        first = (self.numbers * (weight * exposure)).sum()
        second = (self.numbers * (weight * selectivity * (exposure - jnp.exp(-m)) / m)).sum()
        room = first**2 - second * catch
        return solve_f(self.catch, catch, max_f, jnp.where(room > 0, catch * first / room, max_f))

    def fished(self, demand: Demand, max_f: ArrayLike) -> tuple["Population", Array]:
        """The population with the fleets' F ratio that meets `demand`, and the F."""

        def share_out(shares: Array, _: Array, selectivity: Array) -> Array:
            population = replace(self, selectivity=selectivity)
            f = population.f_for(demand.catch, max_f)
            per_f = deaths(self.numbers, selectivity, population.total_mortality(f))
            caught = (per_f * self.biology.catch_weight).sum(axis=1)
            selectivity *= (shares / jnp.where(caught > 0, caught, 1.0))[:, None]
            return selectivity / reported_f(selectivity.sum(axis=0), self.f_positions)

        population = self
        if demand.shares is not None:
            # The ratio of the fleets' catches depends only weakly on Z, so this settles quickly.
            selectivity = jax.lax.fori_loop(
                0, 20, partial(share_out, demand.shares), self.selectivity
            )
            population = replace(self, selectivity=selectivity)
        f = population.f_for(demand.catch, max_f) * demand.f_multiplier
        return population, jnp.where(f < max_f, f, max_f)

    def ssb(self, f: ArrayLike) -> Array:
        """Spawning output at spawning time, which fishing earlier in the year lowers."""
        return (self.survivors(f, self.biology.spawning_time) * self.biology.spawning_output).sum()

    def biomass(self) -> Array:
        return (self.numbers * self.biology.stock_weight).sum()

    def fully_selected_m(self) -> Array:
        """M at the first fully selected age."""
        selectivity = self.selectivity.sum(axis=0)
        first = jnp.argmax(selectivity >= FULLY_SELECTED * selectivity.max())
        return self.biology.natural_mortality[first]

    def advance(self, f: ArrayLike, recruitment_multiplier: ArrayLike = 1.0) -> "Population":
        """The population a year later, with the same biology."""
        survivors = self.survivors(f)
        if self.recruitment_lag == 0:
            # Such a stock spawns as its year starts, and its recruits do not spawn.
            parents = (age_one_year(survivors, 0.0) * self.biology.spawning_output).sum()
            spawners = self.spawners
        else:
            waiting = jnp.append(self.spawners, self.ssb(f))
            parents, spawners = waiting[0], waiting[1:]
        recruits = self.recruitment(parents) * recruitment_multiplier
        return replace(self, numbers=age_one_year(survivors, recruits), spawners=spawners)

    def scaled(self, factor: ArrayLike) -> "Population":
        """The same stock with `factor` times the fish."""
        return replace(self, numbers=self.numbers * factor, spawners=self.spawners * factor)

    def with_recruitment_error(self, multiplier: Array) -> "Population":
        return replace(self, numbers=self.numbers.at[0].multiply(multiplier))

    def trajectory_columns(self, biomass: Array) -> dict[str, Array]:
        oldest = self.numbers[-1] * self.biology.stock_weight[-1]
        return {"old_fish": oldest / jnp.where(biomass > 0, biomass, 1.0)}

    def depletion_at(self, f: ArrayLike) -> Array:
        return equilibrium(self, f)[0] / equilibrium(self, 0.0)[0]

    def per_recruit(self, f: ArrayLike) -> "Population":
        """The equilibrium at `f` of one recruit a year."""
        return replace(self, numbers=jnp.exp(log_survivorship(self.total_mortality(f))))
