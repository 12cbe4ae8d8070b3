"""A year in seasons of any length. Within a season, every rate is constant."""

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Float

from operating_models.kernels import exp
from operating_models.pytree import pytree, static

# Times closer than this share of a year are the same moment, however they were rounded.
INSTANT = 1e-3


@pytree
class Seasons:
    """How a year's mortality and catch weights are spread over its seasons.

    These are shares and factors, so they hold whatever a scenario does to the year's own values.
    Recruits have no share in the seasons before they enter.
    """

    durations: tuple[float, ...] = static()  # shares of the year
    natural: Float[Array, "season age"]  # of the year's M
    fishing: Float[Array, "season fleet age"]  # of each fleet's F over the year
    weight: Float[Array, "season fleet age"]  # multiplies the year's catch weight
    recruitment_season: int = static(default=0)  # recruits enter as it starts

    @property
    def starts(self) -> Float[np.ndarray, " season"]:
        return np.cumsum([0.0, *self.durations[:-1]])

    def mortality_by(
        self, time: ArrayLike, mortality: Float[Array, "season age"]
    ) -> Float[Array, "... age"]:
        """The part of each season's `mortality` that `time` has seen, added up.

        `time` is one share of the year, or a column of them.
        """
        gone = jnp.minimum((jnp.asarray(time) - self.starts) / np.array(self.durations), 1.0)
        # A survey may sail a little before the year starts.
        gone = jnp.where((gone > 0) | (self.starts == 0), gone, 0.0)
        return sum((gone[..., at, None] * x for at, x in enumerate(mortality)), jnp.zeros(()))

    def present(self, time: ArrayLike, ages: int) -> Float[Array, "... age"]:
        """1 for the ages that are in the stock at `time`, and 0 for recruits that are to come."""
        if not self.recruitment_season:
            return jnp.ones(ages)
        entered = jnp.asarray(time) > self.starts[self.recruitment_season] - INSTANT
        return jnp.where(entered | (np.arange(ages) > 0), 1.0, 0.0)


def entering(
    numbers: Float[Array, " age"], survival: Float[Array, "season age"]
) -> Float[Array, "season age"]:
    """The numbers as each season starts."""
    alive = [numbers]
    for season in range(len(survival) - 1):
        alive.append(alive[-1] * survival[season])
    return jnp.stack(alive)


def at_risk(
    numbers: Float[Array, " age"], mortality: Float[Array, "season age"]
) -> Float[Array, "season age"]:
    """The mean numbers in each season. Times a cause's part of `mortality`, they are its deaths."""
    survival = exp(-mortality)
    return entering(numbers, survival) * _mean_alive(mortality, survival)


def per_fish(
    value: Float[Array, "season age"], mortality: Float[Array, "season age"]
) -> Float[Array, " age"]:
    """The sum over the seasons of `value` times the fish `at_risk`, for one fish of each age.

    It works back from the last season, which keeps no array by season in memory.
    """
    survival, total = exp(-mortality), jnp.zeros(())
    for season in reversed(range(len(mortality))):
        mean = _mean_alive(mortality[season], survival[season])
        total = value[season] * mean + survival[season] * total
    return total


def _mean_alive(mortality: Array, survival: Array) -> Array:
    # Nothing at all may kill recruits before they enter.
    slight = mortality < 1e-5
    return jnp.where(slight, 1 - mortality / 2, (1 - survival) / jnp.where(slight, 1.0, mortality))
