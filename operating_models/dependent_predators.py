"""Predators that depend on a prey and do not affect it (Deroba et al. 2019).

Each is a deterministic delay-difference model with one link to its prey. They are columns of the
prey's trajectory and not stocks of their own, which keeps them cheap.
"""

from dataclasses import replace
from typing import ClassVar, Protocol, cast

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Float

from operating_models.fishing import Demand
from operating_models.interface import ModelState, OperatingModel, StockYear, without_fishing
from operating_models.population import Population
from operating_models.pytree import pytree, static
from operating_models.randomness import Random
from operating_models.recruitment import BevertonHolt
from operating_models.reference_points import ReferencePoints


@pytree
class Effect:
    """What a year's prey multiplies."""

    recruitment: ArrayLike = 1.0
    growth: ArrayLike = 1.0
    mortality: ArrayLike = 1.0


class Link(Protocol):
    """How a predator depends on its prey."""

    changes_weight: ClassVar[bool] = False

    def __call__(self, prey: Population) -> Effect: ...


@pytree
class RecruitmentLink(Link):
    """Recruitment is unchanged at the `threshold` prey biomass, and saturates at `ceiling`."""

    threshold: Array
    ceiling: Array

    def __call__(self, prey: Population) -> Effect:
        x = prey.biomass() / self.threshold
        return Effect(recruitment=self.ceiling * x / (self.ceiling - 1 + x))


@pytree
class GrowthLink(Link):
    """Growth moves by up to `strength` as the mean weight of the prey passes `weight`."""

    changes_weight: ClassVar[bool] = True
    weight: Array
    strength: Array
    eaten: Float[Array, " age"]  # 1 for the ages that count

    def __call__(self, prey: Population) -> Effect:
        open_to_it = prey.numbers * prey.selectivity.sum(axis=0) * self.eaten
        total = open_to_it.sum()
        mean = (open_to_it * prey.biology.stock_weight).sum() / jnp.where(total > 0, total, 1.0)
        response = jax.nn.sigmoid(100 * self.strength * (mean / self.weight - 1))
        return Effect(growth=1 + self.strength * (2 * response - 1))


@pytree
class SurvivalLink(Link):
    """Natural deaths fall exponentially with prey numbers."""

    strength: Array
    unfished_numbers: Array

    def __call__(self, prey: Population) -> Effect:
        return Effect(
            mortality=jnp.exp(-self.strength * prey.numbers.sum() / self.unfished_numbers)
        )


@pytree
class PredatorState:
    numbers: Array
    biomass: Array
    maturing: tuple[Array, ...]  # recruits of the next `lag - 1` years, soonest first


@pytree
class DependentPredator:
    """Weight grows as W[a + 1] = intercept + slope W[a], and a recruit weighs the intercept.

    A predator that is counted and not weighed, such as a seabird, has intercept 1 and slope 0.
    """

    name: str = static()
    lag: int = static()
    unfished: Array  # biomass
    steepness: Array
    death_rate: Array  # the share that dies naturally in a year
    exploitation: Array  # the share that is caught
    intercept: Array
    slope: Array
    first_numbers: Array
    first_biomass: Array
    target: Array  # biomass
    recruits_per_fledgling: Array | None
    link: Link

    def recruits_per_biomass(self, survival: Array) -> Array:
        """At equilibrium."""
        return (1 - survival) * (1 - self.slope * survival) / self.intercept

    def curve(self) -> BevertonHolt:
        biomass_per_recruit = 1 / self.recruits_per_biomass(1 - self.death_rate)
        return BevertonHolt.from_steepness(self.steepness, self.unfished, biomass_per_recruit)

    def equilibrium(self) -> tuple[Array, Array]:
        """Recruits and mean weight, when it is fished and the prey has no effect."""
        survival = (1 - self.death_rate) * (1 - self.exploitation)
        per_recruit = 1 / self.recruits_per_biomass(survival)
        recruits = self.curve().equilibrium((1 - self.exploitation) * per_recruit)
        return recruits, per_recruit * (1 - survival)

    def start(self) -> PredatorState:
        maturing = (self.equilibrium()[0],) * (self.lag - 1)
        return PredatorState(self.first_numbers, self.first_biomass, maturing)

    def step(self, now: PredatorState, prey: Population) -> tuple[PredatorState, dict[str, Array]]:
        """The predator a year later, and this year's columns."""
        effect = self.link(prey)
        survival = (1 - self.death_rate * effect.mortality) * (1 - self.exploitation)
        intercept = self.intercept * effect.growth
        born = self.curve()((1 - self.exploitation) * now.biomass) * effect.recruitment
        recruits, *maturing = *now.maturing, born
        numbers = survival * now.numbers + recruits
        biomass = intercept * numbers + survival * self.slope * now.biomass

        alive = jnp.maximum(now.numbers, 1e-200)
        columns = {"status": now.biomass / self.target}
        if self.recruits_per_fledgling is not None:
            columns["productivity"] = born / self.recruits_per_fledgling / alive
        if self.link.changes_weight:
            columns["condition"] = now.biomass / alive / self.equilibrium()[1]
        named = {f"{self.name}_{column}": value for column, value in columns.items()}
        return PredatorState(numbers, biomass, tuple(maturing)), named


def natural_deaths(population: Population, f: Array) -> Array:
    """Tonnes that die of other causes than fishing: all that predators could have eaten."""
    biology = population.biology
    dead = population.mean_numbers(f) * biology.natural_mortality
    return (dead * biology.stock_weight).sum()


State = tuple[ModelState, list[PredatorState]]


@pytree
class WithPredators(OperatingModel[State[ModelState]]):
    """Any operating model, with predators that depend on its age-structured stock `prey`."""

    model: OperatingModel[ModelState]
    predators: tuple[DependentPredator, ...]
    prey: str = static()

    @property
    def stocks(self) -> tuple[str, ...]:
        return self.model.stocks

    def start(self, random: Random) -> State[ModelState]:
        return self.model.start(random), [predator.start() for predator in self.predators]

    def past(self, state: State[ModelState], years_ago: int) -> tuple[StockYear, ...]:
        return self.model.past(state[0], years_ago)

    def step(
        self,
        state: State[ModelState],
        step: Array,
        demands: tuple[Demand | None, ...],
        random: Random,
    ) -> tuple[State[ModelState], tuple[StockYear, ...]]:
        inner, years = self.model.step(state[0], step, demands, random)
        prey = years[self.stocks.index(self.prey)]
        fish = cast(Population, prey.start)
        extras = {"natural_deaths": natural_deaths(fish, prey.f)} | prey.extras
        following = []
        for predator, now in zip(self.predators, state[1], strict=True):
            later, columns = predator.step(now, fish)
            following.append(later)
            extras |= columns
        years = tuple(replace(x, extras=extras) if x is prey else x for x in years)
        return (inner, following), years

    def without_fishing(self) -> "WithPredators[ModelState] | None":
        inner = without_fishing(self.model)
        return None if inner is None else replace(self, model=inner)

    def fixed_reference(self, state: State[ModelState]) -> tuple[ReferencePoints, ...]:
        return self.model.fixed_reference(state[0])

    def limits(self, state: State[ModelState]) -> tuple[Array, ...]:
        return self.model.limits(state[0])
