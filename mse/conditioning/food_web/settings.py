"""The settings of a food-web operating model, and the changes that its scenarios make to a web."""

from dataclasses import replace
from typing import Annotated, Self

import numpy as np
import pydantic
from annotated_types import Gt, Interval, Len

from mse.errors import InputError, nearest
from mse.stocks.simulated import Sampling
from mse.stocks.stock import AssessmentSettings
from mse.stocks.web import Web
from mse.validation import Correlation, NonNegative, Positive, Settings, Share

Vulnerability = Annotated[float, Gt(1)]


class Variation(Settings):
    mean: Annotated[float, Interval(gt=0, le=10)] = 1.0
    sd: Annotated[float, Interval(ge=0, le=3)] = 0.0  # of the log
    autocorrelation: Correlation = 0.0


class Targets(Settings):
    """As multiples of the last historical year's biomass and F."""

    biomass: Positive
    f: Positive
    biomass_threshold: Positive | None = None  # null is half the target
    f_threshold: Positive | None = None


class Survey(Sampling):
    selectivity: list[Share] | None = None  # by age, for an index in numbers; null is biomass
    timing: Share = 0.0


class Surveys(Settings):
    """How a managed stock is observed. The first three apply to a split species alone."""

    oldest_age: Annotated[int, Interval(ge=2, le=32)] = 6
    asymptotic_weight: Positive = 1.0  # kg
    assessment: AssessmentSettings = AssessmentSettings()
    catch: Sampling
    indices: Annotated[dict[str, Survey], Len(1)]
    seed: Annotated[int, Interval(ge=0, lt=2**32)] = 1  # of the historical data


class Member(Settings):
    group: str  # a split species or an unsplit group
    f_multiplier: NonNegative | None = None  # of the last historical F; null is 1
    targets: Targets | None = None  # null takes MSY
    recruitment: Variation | None = None
    managed: Surveys | None = None

    @pydantic.model_validator(mode="after")
    def _fished_one_way(self) -> Self:
        if self.managed and self.f_multiplier is not None:
            raise ValueError("a managed stock is fished by its procedure, so drop f_multiplier")
        return self


class Changes(Settings):
    """Other assumptions about the web, which hold from its base year. Nothing is refitted."""

    diet_share: dict[str, Positive] = {}  # by prey: multiplies its share of every diet
    switching_power: Annotated[float, Interval(ge=0, le=2)] | None = None  # of those that switch
    vulnerability: dict[str, Vulnerability] = {}  # by predator, on all its prey
    lowest_vulnerability: Vulnerability | None = None
    highest_vulnerability: Vulnerability | None = None

    @pydantic.model_validator(mode="after")
    def _bounds_in_order(self) -> Self:
        if (self.lowest_vulnerability or 1) > (self.highest_vulnerability or np.inf):
            raise ValueError("lowest_vulnerability must not exceed highest_vulnerability")
        return self


def groups_of(web: Web, name: str) -> tuple[int, ...]:
    """The stanzas of a species, youngest first, or else the one group of this name."""
    known: dict[str, tuple[int, ...]] = {group: (i,) for i, group in enumerate(web.names)}
    known |= {one.name: one.groups for one in web.base.inputs.species}
    if name not in known:
        raise InputError(f"{web.key} has no group or species '{name}'. {nearest(name, known)}")
    return known[name]


def changed(web: Web, changes: Changes) -> Web:
    """The web under a scenario's other assumptions."""
    inputs, foraging = web.base.inputs, web.foraging
    if changes.diet_share:
        factor = np.zeros((len(web.names), 1))
        for prey, multiplier in changes.diet_share.items():
            factor[list(groups_of(web, prey))] = multiplier
        before, after = ((x * inputs.diet).sum(axis=0) for x in (factor > 0, factor))
        if (impossible := (after > 1) | ((before >= 1) & (after < 1))).any():
            i = np.argmax(impossible)
            raise InputError(
                f"changes.diet_share would make {after[i]:.0%} of the diet of {web.names[i]} "
                "these prey, which its other food cannot make up to 100%."
            )
        # The rest of each diet, imports included, makes room in proportion.
        rest = (1 - after) / np.where(before < 1, 1 - before, 1)
        diet = inputs.diet * np.where(factor > 0, factor, rest)
        web = web.with_inputs(replace(inputs, diet=diet, imported=inputs.imported * rest))

    vulnerability, power = foraging.vulnerability.copy(), foraging.switching_power
    for predator, value in changes.vulnerability.items():
        vulnerability[:, list(groups_of(web, predator))] = value
    vulnerability = vulnerability.clip(
        changes.lowest_vulnerability or 1, changes.highest_vulnerability
    )
    if changes.switching_power is not None:
        if not power.any():
            raise InputError(
                f"changes.switching_power applies to predators that switch, and {web.key} has "
                "none. Give them a switching_power in its foraging.csv."
            )
        power = np.where(power > 0, changes.switching_power, 0.0)
    return replace(
        web, foraging=replace(foraging, vulnerability=vulnerability, switching_power=power)
    )
