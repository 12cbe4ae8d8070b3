"""One year's stock in SAM's model, as its states give it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from jax import Array
from jaxtyping import Float

from mse.estimators.state_space.laplace import Year
from mse.estimators.state_space.rows import picked
from mse.estimators.state_space.sam.layout import Layout
from mse.estimators.state_space.tape import Varying
from operating_models.kernels import exp, log
from operating_models.pytree import pytree


@pytree
class Data:
    """What the density reads, by year and with a last axis of fits. Masks are 0 or 1."""

    log_observed: Float[Array, "year cell"]  # 0 where not seen
    seen: Float[Array, "year cell"]
    listed: Float[Array, "year cell"]  # seen, or missing where SAM takes it for a random effect
    log_sd: Float[Array, "year cell"]  # from the weights, to add to the estimate
    estimated_sd: Float[Array, "year cell"]  # 0 where a weight is the variance
    natural_mortality: Float[Array, "year age"]
    spawning_output: Float[Array, "year age"]  # less the share that M takes before spawning
    f_before_spawning: Float[Array, "year fleet*age"]
    fished: Float[Array, "year fleet"]  # 0 in a closure, through which F's walk goes on unseen
    per_fish: Float[Array, "year index fleet*age"] | None  # what one adds to an index of biomass
    follows: Float[Array, "year 1"]  # whether the year is in the fit, and is not the first
    # SAM's prior on the first year's states is flat, which a precision of 0 gives.
    prior_precision: Float[Array, "year state"]
    prior_centre: Float[Array, "year state"]
    idle: Float[Array, "year state"]
    parents: Float[Array, "year lag"]  # 1 at the lag of the SSB behind the year's recruits
    rounding: Float[Array, "year 1"]  # the width of a hockey stick's corner, in log SSB
    larval_lag: Float[Array, "year lag"]  # 1 at the lag of the states behind the year's larvae
    larvae_follow: Float[Array, "year 1"]


@pytree
class Yearly:
    """Parameters that apply in some years only. Each is None where there are none."""

    log_scale: Float[Array, "year cell"] | None
    extra_sd: Float[Array, "year cell"] | None
    log_recruits: Float[Array, "year 1"] | None


@dataclass(frozen=True)
class Stock:
    """Rows by fleet and age are those of the cells in `fishery`."""

    layout: Layout
    year: Year[Data, Yearly]

    @property
    def data(self) -> Data:
        return self.year.data

    @cached_property
    def fishery(self) -> tuple[np.ndarray, np.ndarray]:
        """The fleet and the age of each cell that has an F."""
        fleet, age = np.nonzero(self.layout.f_states >= 0)
        return fleet, age

    def in_fishery(self, values: Array) -> Array | np.ndarray:
        return picked(values, np.flatnonzero(self.layout.f_states >= 0))

    @cached_property
    def log_numbers(self) -> Varying:
        return self.year.states[: self.layout.ages]

    @cached_property
    def log_f(self) -> Varying:
        return self.year.states[self.layout.f_states[self.fishery]]

    @cached_property
    def f(self) -> Varying:
        return self.log_f.exp() * picked(self.data.fished, self.fishery[0])

    def by_age(self, values: Varying) -> Varying:
        """Summed over the fleets."""
        return values.summed(self.fishery[1], self.layout.ages)

    @cached_property
    def total_mortality(self) -> Varying:
        return self.by_age(self.f) + self.data.natural_mortality

    @cached_property
    def log_catch(self) -> Varying:
        """Baranov's numbers, by fleet and age."""
        z = self.total_mortality
        alive, inverse = exp(-z.value), 1 / z.value
        odds = alive / (1 - alive)
        exposure = z.through(
            log((1 - alive) * inverse), odds - inverse, inverse**2 - odds * (1 + odds)
        )
        return (self.log_numbers + exposure)[self.fishery[1]] + self.log_f

    @cached_property
    def log_ssb(self) -> Varying:
        fishing = self.by_age(self.f * self.in_fishery(self.data.f_before_spawning))
        return log_total(self.log_numbers - fishing, self.data.spawning_output)


def log_total(logs: Varying, weights: Array | np.ndarray) -> Varying:
    """The log of the weighted sum of what these are the logs of."""
    return (logs.exp() * weights).summed().log()


def lagged(by_lag: Sequence[Varying], chosen: Float[Array, "lag fit"]) -> Varying:
    """The one of these values, latest first, for which `chosen` is 1."""
    total = by_lag[0] * chosen[:1] if len(by_lag) > 1 else by_lag[0]
    for lag, values in enumerate(by_lag[1:], 1):
        total += values * chosen[lag : lag + 1]
    return total
