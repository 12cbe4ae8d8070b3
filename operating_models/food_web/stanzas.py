"""A species split into life stages, or stanzas, and followed month by month of age.

Weight is a share of the asymptotic weight, so numbers times weight is biomass. The last month of
age is a plus group.
"""

from dataclasses import dataclass
from typing import TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from operating_models.kernels import stored
from operating_models.pytree import leaf, pytree, static

MONTH = 1 / 12
OLDEST_MONTH = 400
Number = TypeVar("Number", Array, float)


@dataclass(frozen=True)
class LifeHistory:
    """What Ecopath is told of a split species. Tuples run over its stanzas, youngest first."""

    name: str
    groups: tuple[int, ...]  # positions in the web
    first_months: tuple[int, ...]
    spawning: tuple[float, ...]  # the share that spawns, of those heavy enough
    leading: int  # the group whose biomass and QB are given
    growth_k: float  # von Bertalanffy's
    maturity_weight: float
    accumulation_rate: float

    @property
    def last_month(self) -> int:
        """The age at 90% of the asymptotic weight, unless the oldest stanza starts later."""
        return max(min(round(40.3978 / self.growth_k), OLDEST_MONTH), self.first_months[-1] + 2)


@pytree
class Cohorts:
    numbers: Float[Array, " month"]
    weight: Float[Array, " month"]


@pytree
class Stanzas:
    """A split species' fixed schedules, by month of age."""

    name: str = static()
    groups: tuple[int, ...] = static()
    first_months: tuple[int, ...] = static()
    base: Cohorts
    appetite: Float[Array, " month"]  # base weight^(2/3), over its stanza's total in the base year
    growth: Float[Array, " month"]  # added in a month at the base ration
    retained: Array  # the share of weight that a month's metabolism leaves
    spawning: Float[Array, " month"]
    maturity_weight: Array
    recruits_per_egg: Array
    # Near the plus group, next month's weight is intercept + slope * this month's.
    slope: Array
    intercept: Array

    def by_age(self, by_group: Float[Array, " group"]) -> Float[Array, " month"]:
        """Give each month of age its stanza's value."""
        months, values = np.arange(self.appetite.shape[-1]), by_group[self.groups[0]]
        for group, first in zip(self.groups[1:], self.first_months[1:], strict=True):
            values = jnp.where(months >= first, by_group[group], values)
        return values

    def by_stanza(self, by_age: Float[Array, "... month"]) -> Float[Array, "... stanza"]:
        """Add up the months of each stanza, along the last axis."""
        stanza = np.searchsorted(self.first_months, np.arange(by_age.shape[-1]), side="right") - 1
        return by_age @ np.eye(len(self.groups))[stanza]

    def advance(self, cohorts: Cohorts, survival: Array, ration: Array, recruits: Array) -> Cohorts:
        """A month later, given each group's `survival` and its `ration` over the base one.

        There is no stock-recruit curve: compensation comes from the feeding time and growth of
        the young. `recruits` multiplies the newborn.
        """
        numbers = cohorts.numbers * self.by_age(survival)
        weight = self.retained * cohorts.weight + self.by_age(ration) * self.growth
        numbers, weight = stored((numbers, weight))
        eggs = (self.spawning * numbers * jnp.maximum(weight - self.maturity_weight, 0)).sum()
        born = self.recruits_per_egg * eggs * recruits
        oldest = _plus_group(self.intercept, self.slope, survival[self.groups[-1]], weight[-2])
        first, last = stored((born[None], oldest[None]))
        return Cohorts(
            jnp.concatenate([first, numbers[:-2], numbers[-2:-1] + numbers[-1:]]),
            jnp.concatenate([jnp.zeros(1), weight[:-2], last]),
        )


def base_stanzas(
    species: LifeHistory, total_mortality: np.ndarray, biomass: float
) -> tuple[Stanzas, np.ndarray]:
    """The stable age structure under each group's mortality, with this leading `biomass`.

    Beside it is each stanza's consumption, in proportion to the others'.
    """
    months = np.arange(species.last_month + 1)
    stanza = np.searchsorted(species.first_months, months, side="right") - 1
    group = np.array(species.groups)[stanza]
    survival = np.exp(-(total_mortality[group] + species.accumulation_rate) * MONTH)
    numbers = np.append(1.0, np.cumprod(survival[:-1]))
    numbers[-1] /= 1 - survival[-1]

    def line(values: np.ndarray) -> tuple[float, float]:
        slope = (values[-1] - values[-2]) / (values[-2] - values[-3])
        return values[-1] - slope * values[-2], slope

    def pooled(values: np.ndarray) -> np.ndarray:
        return np.append(values[:-1], _plus_group(*line(values), survival[-1], values[-1]))

    curve = (1 - np.exp(-species.growth_k * months * MONTH)) ** 3
    retained = 1 - 3 * species.growth_k * MONTH
    growth = curve[1:] - retained * curve[:-1]
    growth, weight = np.append(growth, growth[-1]), pooled(curve)
    numbers *= biomass / (numbers * weight)[group == species.leading].sum()

    # Base eggs are counted as `advance` counts them, after the month's deaths and growth.
    # Otherwise a species whose stanzas spawn in different shares would drift from its balance.
    spawning = np.array(species.spawning)[stanza]
    surplus = np.maximum(retained * weight + growth - species.maturity_weight, 0)
    eggs = (spawning * numbers * survival * surplus).sum()
    recruits = numbers[0] * np.exp(species.accumulation_rate * MONTH)
    appetite = pooled(curve ** (2 / 3))
    consumption = np.bincount(stanza, numbers * appetite)
    intercept, slope = line(curve)
    return Stanzas(
        species.name,
        species.groups,
        species.first_months,
        base=Cohorts(leaf(numbers), leaf(weight)),
        appetite=leaf(appetite / consumption[stanza]),
        growth=leaf(growth),
        retained=leaf(np.float64(retained)),
        spawning=leaf(spawning),
        maturity_weight=leaf(np.float64(species.maturity_weight)),
        recruits_per_egg=leaf(np.float64(recruits / eggs if eggs > 0 else np.inf)),
        slope=leaf(slope),
        intercept=leaf(intercept),
    ), consumption


def _plus_group(intercept: Number, slope: Number, survival: Number, entering: Number) -> Number:
    """The mean size of all older fish, when they enter at one size and then grow along a line."""
    return (survival * intercept + (1 - survival) * entering) / (1 - slope * survival)
