"""Age-structured stocks that eat one another, after VADER (SEDAR 69, 2020).

Each species is an `AgeStructured` stock. The community only sets its biology for the coming year:
natural mortality from its predators, and growth, survival and recruitment from its food.
"""

from collections.abc import Sequence
from dataclasses import replace

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Float

from operating_models import age_structured
from operating_models.age_structured import AgeStructured, reweighed, unchanged
from operating_models.dependent_predators import Effect
from operating_models.fishing import Demand
from operating_models.interface import OperatingModel, StockYear
from operating_models.kernels import stored
from operating_models.population import Population
from operating_models.predation import deaths_by_cause
from operating_models.pytree import pytree, static, take
from operating_models.randomness import Random
from operating_models.reference_points import Basis, ReferencePoints, moving_reference_points

# Other food never falls below this share of the total, however the modelled species grow.
LEAST_OTHER_FOOD = 1e-3
# Nor does feedback take a rate or a weight below this share of its usual value.
LEAST_EFFECT = 0.1


@pytree
class Diet:
    """Who eats whom. A class is one age of one species, in the order of `predators` or `prey`."""

    predators: tuple[int, ...] = static()  # positions among the species
    prey: tuple[int, ...] = static()
    suitability: Float[Array, "predator_class prey_class"]  # ; that of other food is 1
    ration: Float[Array, " predator_class"]  # body weights a year
    nourishing: Array  # the suitability of the prey that predators respond to, and else 0
    usual_share: Float[Array, " predator_class"]  # of that prey in the diet, at the status quo
    other_food: Array  # t, or the total biomass if `displacement` is 1
    displacement: Array  # tonnes of other food lost for each tonne of a modelled species

    def feed(self, biomass: Sequence[Array]) -> tuple[Array, Array]:
        """Predation mortality [predator, prey class] and food [predator], from biomass at age.

        Food is the nourishing prey that a predator eats, over what the same fish usually eat.
        """
        hunters = stored(jnp.concatenate([biomass[at] for at in self.predators]))
        hunted = stored(jnp.concatenate([biomass[at] for at in self.prey]))
        other = self.other_food - self.displacement * jnp.concatenate(biomass).sum()
        other = jnp.maximum(other, LEAST_OTHER_FOOD * self.other_food)
        appetite = self.ration * hunters
        pressure = appetite / (other + self.suitability @ hunted)

        sizes = [len(biomass[at]) for at in self.predators]
        of_predator = np.repeat(np.eye(len(sizes)), sizes, axis=1)
        by_predator = of_predator.T[:, :, None] * self.suitability[:, None]
        mortality = jnp.tensordot(pressure, by_predator, 1)
        eaten = of_predator @ (pressure * (self.nourishing @ hunted))
        usual = of_predator @ (appetite * self.usual_share)
        return mortality, jnp.where(usual > 0, eaten / jnp.where(usual > 0, usual, 1.0), 1.0)


@pytree
class Feedback:
    """[predator]: the percentage change for 1% more food. Survival lowers mortality."""

    growth: Array
    survival: Array
    recruitment: Array
    lag: Array  # the mean years from a meal to its effect, at least 1

    def __call__(self, food: Array) -> Effect:
        # Linear, so that good and poor years cancel. With a curve, the prey's recruitment noise
        # alone would move the predator.
        strengths = jnp.stack([self.recruitment, self.growth, -self.survival])
        return Effect(*jnp.maximum(1 + strengths * (food - 1), LEAST_EFFECT))


@pytree
class Species:
    stock: AgeStructured
    weight: Float[
        Array, " age"
    ]  # of the body, whether or not that age counts in the stock's biomass
    residual: Float[Array, " age"]  # the share of the stock's M that is not modelled predation
    f: Array | None  # the F of a species that no procedure manages
    basis: Basis


@pytree
class State:
    stocks: tuple[age_structured.State, ...]
    condition: tuple[Array, ...]  # for each species, its weights over the last historical ones
    predation: Float[Array, "predator prey_class"]  # in the year about to begin
    food: Float[Array, " predator"]  # a running mean up to that year


@pytree
class Community(OperatingModel[State, Population]):
    species: tuple[Species, ...]
    diet: Diet | None  # None if nothing eats anything
    feedback: Feedback
    eaten_by: tuple[tuple[int, ...], ...] = static()  # for each species, positions of predators

    @property
    def stocks(self) -> tuple[str, ...]:
        return tuple(one.stock.name for one in self.species)

    def start(self, random: Random) -> State:
        stocks = [one.stock.start(random) for one in self.species]
        return self._settle(stocks, jnp.ones_like(self.feedback.growth), 0)

    def past(self, state: State, years_ago: int) -> tuple[StockYear[Population], ...]:
        return tuple(one.past(now, years_ago)[0] for one, now in self._members(state))

    def step(
        self, state: State, step: Array, demands: tuple[Demand | None, ...], random: Random
    ) -> tuple[State, tuple[StockYear[Population], ...]]:
        stocks, years = [], []
        for one, now, demand in zip(self.species, state.stocks, demands, strict=True):
            if demand is None and one.f is not None:
                now, year = one.stock.live(now, step, now.population, one.f, random)
            elif demand is not None and demand.f is not None and demand.parts is None:
                start = now.population.fished(demand, one.stock.max_f)[0]
                f = jnp.minimum(demand.f, one.stock.max_f)
                now, year = one.stock.live(now, step, start, f, random)
            else:
                now, (year,) = one.stock.step(now, step, (demand,), random)
            reference = moving_reference_points(year.start, one.basis, one.stock.reference)
            stocks.append(now)
            years.append(replace(year, reference=reference))
        following = self._settle(stocks, state.food, step + 1)
        return following, tuple(
            replace(
                year,
                end=now.population,
                expected=year.expected and unchanged(year.start, now.population),
                extras=year.extras | columns,
            )
            for year, now, columns in zip(
                years, following.stocks, self._columns(state, years), strict=True
            )
        )

    def without_fishing(self) -> "Community":
        """The same community, in which no species has a fixed F."""
        idle = (one if one.f is None else replace(one, f=0 * one.f) for one in self.species)
        return replace(self, species=tuple(idle))

    def fixed_reference(self, state: State) -> tuple[ReferencePoints, ...]:
        return tuple(one.fixed_reference(now)[0] for one, now in self._members(state))

    def limits(self, state: State) -> tuple[Array, ...]:
        return tuple(one.limits(now)[0] for one, now in self._members(state))

    def _members(self, state: State) -> list[tuple[AgeStructured, age_structured.State]]:
        return [(one.stock, now) for one, now in zip(self.species, state.stocks, strict=True)]

    def _settle(
        self, stocks: list[age_structured.State], last_food: Array, into: Array | int
    ) -> State:
        """Give stocks that have just aged their biology for projected year number `into`."""
        effect = self.feedback(last_food)
        if self.diet is None:
            return State(tuple(stocks), (), jnp.zeros((0, 0)), last_food)
        numbers, condition, biomass = [], [], []
        for at, (one, now) in enumerate(zip(self.species, stocks, strict=True)):
            fish = now.population.numbers
            recruits = jnp.arange(len(fish)) == 0
            numbers.append(fish * jnp.where(recruits, self._of(effect.recruitment, at), 1.0))
            condition.append(one.stock.heavier(now.population, into) * self._of(effect.growth, at))
            biomass.append(numbers[at] * one.weight * condition[at])
        predation, food = self.diet.feed(biomass)

        settled = []
        for at, (one, now) in enumerate(zip(self.species, stocks, strict=True)):
            biology = now.population.biology
            mortality = biology.natural_mortality * one.residual * self._of(effect.mortality, at)
            if at in self.diet.prey:
                mortality += predation[:, self._classes(at)].sum(axis=0)
            if at in self.diet.predators and (one.stock.variation or one.stock.resizing):
                # Its weights are set anew each year, so last year's food has left no mark.
                biology = reweighed(biology, jnp.asarray(self._of(effect.growth, at)))
            elif at in self.diet.predators:
                biology = reweighed(take(one.stock.history.biology, -1), condition[at])
            biology = replace(biology, natural_mortality=mortality)
            population = replace(now.population, numbers=numbers[at], biology=biology)
            settled.append(replace(now, population=population))
        food = last_food + (food - last_food) / self.feedback.lag
        return State(tuple(settled), tuple(condition), predation, food)

    def _columns(self, state: State, years: list[StockYear[Population]]) -> list[dict[str, Array]]:
        columns: list[dict[str, Array]] = [{} for _ in years]
        if self.diet is None:
            return columns
        for row, at in enumerate(self.diet.predators):
            columns[at] = {
                "prey_eaten": jnp.zeros(()),
                "food": state.food[row],
                "condition": state.condition[at].mean(),
            }
        for prey in self.diet.prey:
            year, hunters = years[prey], self.eaten_by[prey]
            rows = np.array([self.diet.predators.index(at) for at in hunters])
            columns[prey] |= deaths_by_cause(
                year.start,
                year.f,
                self.species[prey].weight * state.condition[prey],
                state.predation[rows, self._classes(prey)],
                [self.stocks[at] for at in hunters],
            )
            for at in hunters:
                name, hunter = self.stocks[at], years[at]
                eaten = columns[prey][f"eaten_by_{name}"]
                columns[at]["prey_eaten"] += eaten
                if self.species[prey].f is None:
                    stock = self.species[at].stock
                    columns[prey] |= {
                        f"{name}_status": hunter.ssb / stock.reference.ssb_msy,
                        f"{name}_over_limit": hunter.ssb / stock.limit,
                        f"{name}_catch": hunter.catch.sum(),
                        f"eaten_per_{name}": eaten / jnp.maximum(hunter.biomass, 1e-200),
                    }
        return columns

    def _of(self, by_predator: ArrayLike, at: int) -> ArrayLike:
        """A multiplier for the species at position `at`; 1 if it is no predator."""
        assert self.diet is not None
        predators = self.diet.predators
        return jnp.asarray(by_predator)[predators.index(at)] if at in predators else 1.0

    def _classes(self, at: int) -> slice:
        assert self.diet is not None
        earlier = self.diet.prey[: self.diet.prey.index(at)]
        first = sum(len(self.species[other].weight) for other in earlier)
        return slice(first, first + len(self.species[at].weight))
