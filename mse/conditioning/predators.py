"""Dependent predators from their settings, for any age-structured prey."""

import re
from dataclasses import replace
from typing import Annotated, Literal, Self, TypeVar

import jax
import numpy as np
import pydantic
from annotated_types import Gt, Interval
from jaxtyping import Array, Int

from mse.conditioning.scenario import Scenario
from mse.errors import InputError
from mse.stocks.stock import Stock
from mse.validation import NonNegative, Positive, Settings
from operating_models import dependent_predators as models
from operating_models.interface import OperatingModel
from operating_models.population import Population
from operating_models.pytree import leaf, scalar
from operating_models.randomness import Random

State = TypeVar("State")
Fraction = Annotated[float, Interval(ge=0, lt=1)]


class RecruitmentLink(Settings):
    acts_on: Literal["recruitment"]
    threshold: Positive  # t of prey
    ceiling: Annotated[float, Gt(1)]

    def build(
        self, predator: str, prey_ages: np.ndarray, unfished: Array
    ) -> models.RecruitmentLink:
        return models.RecruitmentLink(scalar(self.threshold), scalar(self.ceiling))


class GrowthLink(Settings):
    acts_on: Literal["growth"]
    weight: Positive  # kg
    strength: Fraction
    first_age: int

    def build(self, predator: str, prey_ages: np.ndarray, unfished: Array) -> models.GrowthLink:
        if self.first_age > prey_ages[-1]:
            raise InputError(
                f"predators.{predator}.link.first_age is {self.first_age}, but the prey's oldest "
                f"age is {prey_ages[-1]}."
            )
        eaten = leaf(1.0 * (prey_ages >= self.first_age))
        return models.GrowthLink(scalar(self.weight), scalar(self.strength), eaten)


class SurvivalLink(Settings):
    acts_on: Literal["survival"]
    strength: NonNegative

    def build(self, predator: str, prey_ages: np.ndarray, unfished: Array) -> models.SurvivalLink:
        return models.SurvivalLink(scalar(self.strength), unfished)


class Growth(Settings):
    intercept: Positive  # kg
    slope: Fraction


class Predator(Settings):
    """Sizes are in tonnes, or in thousands for a predator without `growth`."""

    unfished: Positive
    target: Positive
    first_numbers: Positive
    first_biomass: Positive | None = None
    growth: Growth | None = None
    steepness: Annotated[float, Interval(gt=0.2, le=1)]
    death_rate: Annotated[float, Interval(gt=0, lt=1)]
    exploitation: Fraction = 0.0
    lag: Annotated[int, Interval(ge=1, le=50)]
    recruits_per_fledgling: Annotated[float, Interval(gt=0, le=1)] | None = None
    link: Annotated[
        RecruitmentLink | GrowthLink | SurvivalLink, pydantic.Field(discriminator="acts_on")
    ]

    @pydantic.model_validator(mode="after")
    def _weighed_or_counted(self) -> Self:
        if (self.growth is None) != (self.first_biomass is None):
            raise ValueError("give both growth and first_biomass, or neither")
        if self.growth is None and self.link.acts_on == "growth":
            raise ValueError("a link that acts on growth needs growth and first_biomass")
        return self


# Null leaves a predator out.
Predators = dict[str, Predator | None]


def attach_predators(scenario: Scenario, stock: Stock, predators: Predators) -> Scenario:
    """`scenario` with these predators depending on its `stock`."""
    chosen = {name: one for name, one in predators.items() if one is not None}
    if not chosen:
        return scenario
    prey, ages = stock.key, stock.description.age_values
    unfished = scalar(_unfished_numbers(scenario.model, scenario.model.stocks.index(prey)))
    built = tuple(build_predator(name, one, ages, unfished) for name, one in chosen.items())
    note = (
        f"The predators ({', '.join(chosen)}) depend on {prey} and do not affect it. They are "
        "deterministic, and start from the sizes in their config."
    )
    model = models.WithPredators(scenario.model, built, prey)
    return replace(scenario, model=model, notes=[*scenario.notes, note])


def check_column_name(name: str, where: str) -> None:
    """Refuse the name of a predator or a stock that cannot be part of a column's name."""
    if not re.fullmatch(r"[A-Za-z]\w*", name) or name in ("fishing", "other"):
        raise InputError(
            f"{where}: '{name}' names columns, so start with a letter, use only letters, digits "
            "and _, and avoid 'fishing' and 'other'."
        )


def build_predator(
    name: str, settings: Predator, prey_ages: Int[np.ndarray, " age"], unfished_prey: Array
) -> models.DependentPredator:
    """`unfished_prey` is in thousands, over all ages."""
    check_column_name(name, "predators")
    growth = settings.growth or Growth(intercept=1.0, slope=0.0)
    per_fledgling = settings.recruits_per_fledgling
    predator = models.DependentPredator(
        name=name,
        lag=settings.lag,
        unfished=scalar(settings.unfished),
        steepness=scalar(settings.steepness),
        death_rate=scalar(settings.death_rate),
        exploitation=scalar(settings.exploitation),
        intercept=scalar(growth.intercept),
        slope=scalar(growth.slope),
        first_numbers=scalar(settings.first_numbers),
        first_biomass=scalar(settings.first_biomass or settings.first_numbers),
        target=scalar(settings.target),
        recruits_per_fledgling=None if per_fledgling is None else scalar(per_fledgling),
        link=settings.link.build(name, prey_ages, unfished_prey),
    )
    if not _equilibrium(predator)[0] > 0:
        raise InputError(
            f"predators.{name} cannot replace itself at an exploitation of "
            f"{settings.exploitation:g}. Lower that, or raise its steepness."
        )
    return predator


_equilibrium = jax.jit(models.DependentPredator.equilibrium)


@jax.jit(static_argnums=1)
def _unfished_numbers(model: OperatingModel[State, Population], position: int) -> Array:
    state = model.start(Random.for_replicate(0, 0, 0))
    one_recruit = model.past(state, 1)[position].start.per_recruit(0.0)
    recruits = model.fixed_reference(state)[position].ssb0 / one_recruit.ssb(0.0)
    return recruits * one_recruit.numbers.sum()
