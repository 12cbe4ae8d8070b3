"""Stock-recruit curves. Each gives mean recruitment; noise multiplies it by a mean of 1."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from operating_models.pytree import pytree


@pytree
class BevertonHolt:
    """R = alpha SSB / (beta + SSB), with alpha in thousands and beta in the units of SSB."""

    alpha: Array
    beta: Array

    @staticmethod
    def from_steepness(steepness: ArrayLike, ssb0: ArrayLike, spr0: ArrayLike) -> "BevertonHolt":
        """The curve through unfished SSB `ssb0`, given unfished spawners per recruit `spr0`."""
        h = jnp.asarray(steepness)
        return BevertonHolt(4 * h * ssb0 / spr0 / (5 * h - 1), ssb0 * (1 - h) / (5 * h - 1))

    def __call__(self, ssb: ArrayLike) -> Array:
        return self.alpha * ssb / (self.beta + ssb)

    def equilibrium(self, spawners_per_recruit: Array) -> Array:
        """Equilibrium recruitment. Negative where the stock cannot replace itself."""
        return self.alpha - self.beta / spawners_per_recruit

    def steepness(self, spr0: Array) -> Array:
        compensation = self.alpha * spr0 / self.beta
        return compensation / (4 + compensation)

    def scaled(self, factor: ArrayLike) -> "BevertonHolt":
        """The curve with `factor` times the recruits at every SSB."""
        return BevertonHolt(self.alpha * factor, self.beta)


@pytree
class Ricker:
    """R = alpha SSB exp(-SSB / beta), which is highest at an SSB of beta."""

    alpha: Array
    beta: Array

    @staticmethod
    def from_steepness(steepness: ArrayLike, ssb0: ArrayLike, spr0: ArrayLike) -> "Ricker":
        """As for `BevertonHolt`. A Ricker curve's steepness may exceed 1."""
        log_compensation = 1.25 * jnp.log(5 * jnp.asarray(steepness))
        return Ricker(jnp.exp(log_compensation) / spr0, jnp.divide(ssb0, log_compensation))

    def __call__(self, ssb: ArrayLike) -> Array:
        return self.alpha * ssb * jnp.exp(-(ssb / self.beta))

    def equilibrium(self, spawners_per_recruit: Array) -> Array:
        return self.beta * jnp.log(self.alpha * spawners_per_recruit) / spawners_per_recruit

    def steepness(self, spr0: Array) -> Array:
        return (self.alpha * spr0) ** 0.8 / 5

    def scaled(self, factor: ArrayLike) -> "Ricker":
        return Ricker(self.alpha * factor, self.beta)


@pytree
class HockeyStick:
    """R = alpha min(SSB / beta, 1): a plateau of alpha, which breaks at an SSB of beta."""

    alpha: Array
    beta: Array

    def __call__(self, ssb: ArrayLike) -> Array:
        return self.alpha * jnp.minimum(ssb / self.beta, 1.0)

    def equilibrium(self, spawners_per_recruit: Array) -> Array:
        surplus = self.alpha - self.beta / spawners_per_recruit
        return jnp.where(surplus >= 0, self.alpha, surplus)

    def steepness(self, spr0: Array) -> Array:
        return jnp.clip(0.2 * self.alpha * spr0 / self.beta, 0.0, 1.0)

    def scaled(self, factor: ArrayLike) -> "HockeyStick":
        return HockeyStick(self.alpha * factor, self.beta)


Curve = BevertonHolt | Ricker | HockeyStick
CURVES: dict[str, type[Curve]] = {
    "beverton_holt": BevertonHolt,
    "ricker": Ricker,
    "hockey_stick": HockeyStick,
}


def with_covariates(curve: Curve, on_recruits: ArrayLike, on_spawners: ArrayLike = 1.0) -> Curve:
    """The curve f R(g SSB), where a year's conditions give f = `on_recruits` and g = `on_spawners`.

    f acts after density dependence, as on the survival of juveniles, and g before it, as on eggs.
    """
    alpha = curve.alpha * on_spawners if isinstance(curve, Ricker) else curve.alpha
    return type(curve)(alpha * on_recruits, curve.beta / on_spawners)


def resampled(deviate: ArrayLike, multipliers: Array) -> Array:
    """One of `multipliers`, which are sorted, each equally likely for a standard normal deviate.

    Drawing by rank keeps the deviates' autocorrelation, and pairs a future with its lognormal twin.
    """
    rank = (jax.scipy.special.ndtr(deviate) * len(multipliers)).astype(int)
    return jnp.asarray(multipliers)[jnp.minimum(rank, len(multipliers) - 1)]
