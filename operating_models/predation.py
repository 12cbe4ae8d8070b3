"""Predation as a part of natural mortality, and the columns that split deaths by cause."""

from collections.abc import Sequence
from dataclasses import replace

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from operating_models import age_structured
from operating_models.age_structured import AgeStructured
from operating_models.fishing import Demand
from operating_models.interface import OperatingModel, StockYear
from operating_models.population import Population
from operating_models.pytree import pytree, static
from operating_models.randomness import Random, autocorrelated, mean_one
from operating_models.reference_points import Basis, ReferencePoints, moving_reference_points


@pytree
class State:
    prey: age_structured.State
    deviates: Float[Array, " predator"]  # standard normal, behind its abundance
    predation: Float[Array, "predator age"]  # in the year about to begin


@pytree
class EatenStock(OperatingModel[State, Population]):
    """A stock whose M moves with the abundance of predators, which do not depend on it.

    At its usual abundance each predator accounts for its `share` of M.
    """

    prey: AgeStructured
    predators: tuple[str, ...] = static()
    weight: Float[Array, " age"]
    share: Float[Array, "predator age"]  # or one column for all ages
    pressure: Float[Array, "year+1 predator"]  # the mean, over the usual
    sd: Float[Array, " predator"]  # of the log of abundance
    autocorrelation: Float[Array, " predator"]
    last_deviates: Float[Array, " predator"]
    basis: Basis

    @property
    def stocks(self) -> tuple[str, ...]:
        return self.prey.stocks

    def start(self, random: Random) -> State:
        return self._into(self.prey.start(random), self.last_deviates, 0, random.of("start"))

    def past(self, state: State, years_ago: int) -> tuple[StockYear[Population]]:
        return self.prey.past(state.prey, years_ago)

    def step(
        self, state: State, step: Array, demands: tuple[Demand | None, ...], random: Random
    ) -> tuple[State, tuple[StockYear[Population]]]:
        prey, (year,) = self.prey.step(state.prey, step, demands, random)
        following = self._into(prey, state.deviates, step + 1, random)
        weight = self.weight * self.prey.heavier(year.start, step)
        columns = deaths_by_cause(year.start, year.f, weight, state.predation, self.predators)
        reference = moving_reference_points(year.start, self.basis, self.prey.reference)
        end = following.prey.population
        return following, (
            replace(year, end=end, reference=reference, extras=year.extras | columns),
        )

    def fixed_reference(self, state: State) -> tuple[ReferencePoints]:
        return self.prey.fixed_reference(state.prey)

    def limits(self, state: State) -> tuple[Array]:
        return self.prey.limits(state.prey)

    def _into(
        self, prey: age_structured.State, deviates: Array, year: Array | int, random: Random
    ) -> State:
        innovation = random.of(self.prey.stream).normal("predators", deviates.shape)
        deviates = autocorrelated(deviates, innovation, self.autocorrelation)
        share = self.share * (self.pressure[year] * mean_one(deviates, self.sd))[:, None]
        biology = prey.population.biology
        usual = biology.natural_mortality
        biology = replace(biology, natural_mortality=usual * (1 + (share - self.share).sum(axis=0)))
        prey = replace(prey, population=replace(prey.population, biology=biology))
        return State(prey, deviates, share * usual)


def deaths_by_cause(
    prey: Population,
    f: Array,
    weight: Float[Array, " age"],
    predation: Float[Array, "predator age"],
    predators: Sequence[str],
) -> dict[str, Array]:
    """Tonnes eaten, and mortality rates that add up to Z.

    `predation` is already a part of the prey's natural mortality. Tonnes cover every age, at its
    `weight`. Rates are means over the biomass that the stock counts.
    """
    natural, total = prey.biology.natural_mortality, prey.total_mortality(f)
    mean_numbers = prey.mean_numbers(f)
    counted = mean_numbers * prey.biology.stock_weight
    counted /= jnp.where(counted.sum() > 0, counted.sum(), 1.0)
    eaten = (predation * (mean_numbers * weight)).sum(axis=1)
    rates = (predation * counted).sum(axis=1)
    return {
        "natural_deaths": (natural * mean_numbers * weight).sum(),
        "eaten": eaten.sum(),
        **{f"eaten_by_{name}": eaten[at] for at, name in enumerate(predators)},
        "mortality_fishing": ((total - natural) * counted).sum(),
        "mortality_other": (natural * counted).sum() - rates.sum(),
        **{f"mortality_{name}": rates[at] for at, name in enumerate(predators)},
    }
