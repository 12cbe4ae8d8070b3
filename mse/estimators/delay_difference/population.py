"""One year of Deriso's and Schnute's delay-difference model, with growth within the year.

Recruits and older fish are all fully selected, and are counted in tonnes.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Float

from operating_models.pytree import pytree, static
from operating_models.recruitment import BevertonHolt
from operating_models.stock_state import StockState

# A year's catch is taken exactly up to the first share of the biomass, and never past the second.
EXACT_SHARE, LARGEST_SHARE = 0.85, 0.95


def attainable(share: Array) -> Array:
    """The bend is smooth, since a fit that leans on a corner does not converge."""
    room = LARGEST_SHARE - EXACT_SHARE
    return jnp.where(
        share < EXACT_SHARE, share, EXACT_SHARE + room * jnp.tanh((share - EXACT_SHARE) / room)
    )


def mean_growth(rate: Array) -> Array:
    """The mean over a year of something that starts at 1 and grows at `rate`."""
    small = abs(rate) < 1e-4
    safe = jnp.where(small, 1.0, rate)
    return jnp.where(small, 1 + rate / 2 + rate**2 / 6, (jnp.exp(safe) - 1) / safe)


def newton(function: Callable[[Array], Array], guess: Array, steps: int = 3) -> Array:
    """A root near `guess`. A fixed count of steps is far cheaper in a likelihood than a search."""
    for _ in range(steps):
        value, slope = jax.jvp(function, (guess,), (jnp.ones_like(guess),))
        guess = guess - value / slope
    return guess


@pytree
class Biology:
    m: Array
    rho: Array  # Ford's growth coefficient, exp(-K)
    j: Array  # the weight of a fish a year before it recruits, over its weight as a recruit
    spawning_output: Float[Array, "*year 2"]  # per tonne of recruits, and of older fish
    spawning_time: Array

    def growth(self, weight_ratio: ArrayLike) -> Array:
        """The log growth of fish that weighed `weight_ratio` times as much a year ago."""
        return jnp.log(1 + self.rho - self.rho * weight_ratio)


@pytree
class Biomass(StockState):
    """A stock at the start of a year, with the methods of `Population` that a forecast needs."""

    recruits: Array
    older: Array
    older_growth: Array  # of the log of their weight, in this year
    biology: Biology
    recruitment: BevertonHolt
    spawners: Float[Array, " lag-1"]  # past SSB whose young have yet to recruit, oldest first
    recruitment_lag: int = static(default=1)

    @staticmethod
    def without_curve(
        recruits: Array, older: Array, older_growth: Array, biology: Biology
    ) -> "Biomass":
        """A stock whose recruits are given, as in a fit. It cannot `advance`."""
        none: Any = None
        return Biomass(recruits, older, older_growth, biology, none, none)

    def biomass(self) -> Array:
        return self.recruits + self.older

    def fully_selected_m(self) -> Array:
        return self.biology.m

    def recruit_growth(self) -> Array:
        return self.biology.growth(self.biology.j)

    def growth(self) -> Array:
        total = self.recruits * self.recruit_growth() + self.older * self.older_growth
        return total / self.biomass()

    def catch(self, f: ArrayLike) -> Array:
        return f * self.biomass() * mean_growth(self.growth() - self.biology.m - f)

    def f_for(self, catch: ArrayLike, max_f: ArrayLike) -> Array:
        share = attainable(jnp.divide(catch, self.biomass()))
        net = self.growth() - self.biology.m
        f = newton(lambda f: f * mean_growth(net - f) - share, -jnp.log(1 - share))
        return jnp.minimum(f, max_f)

    def ssb(self, f: ArrayLike) -> Array:
        output = self.biology.spawning_output
        alive = jnp.exp(-(self.biology.m + f) * self.biology.spawning_time)
        return (output[..., 0] * self.recruits + output[..., 1] * self.older) * alive

    def survivors(self, f: ArrayLike) -> tuple[Array, Array]:
        """Next year's older fish, and their growth."""
        rho = self.biology.rho
        grown = self.recruits * (1 + rho - rho * self.biology.j)
        grown += self.older * jnp.exp(self.older_growth)
        return grown * jnp.exp(-self.biology.m - f), self.biology.growth(self.biomass() / grown)

    def advance(self, f: ArrayLike, recruitment_multiplier: ArrayLike = 1.0) -> "Biomass":
        older, growth = self.survivors(f)
        waiting = jnp.append(self.spawners, self.ssb(f))
        recruits = self.recruitment(waiting[0]) * recruitment_multiplier
        return replace(
            self, recruits=recruits, older=older, older_growth=growth, spawners=waiting[1:]
        )

    def scaled(self, factor: ArrayLike) -> "Biomass":
        return replace(
            self,
            recruits=self.recruits * factor,
            older=self.older * factor,
            spawners=self.spawners * factor,
        )

    def with_recruitment_error(self, multiplier: Array) -> "Biomass":
        return replace(self, recruits=self.recruits * multiplier)

    def per_recruit(self, f: ArrayLike) -> "Biomass":
        """The equilibrium at `f` of one tonne of recruits a year."""
        rho, survival = self.biology.rho, jnp.exp(-self.biology.m - f)
        total = (1 - rho * survival * self.biology.j) / ((1 - survival) * (1 - rho * survival))
        growth = self.biology.growth(survival * total / (total - 1))
        return replace(self, recruits=jnp.ones_like(total), older=total - 1, older_growth=growth)
