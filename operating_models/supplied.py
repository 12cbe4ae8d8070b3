"""What a user supplies for each replicate, in place of the model's own draws."""

from dataclasses import replace

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Bool, Float, Int

from operating_models.population import Population
from operating_models.pytree import pytree, static, take
from operating_models.recruitment import CURVES


@pytree
class Curves:
    """Stock-recruit curves with their noise. Each holds above its own level of SSB."""

    form: Int[Array, "*replicate regime"]  # its place in CURVES
    alpha: Float[Array, "*replicate regime"]
    beta: Float[Array, "*replicate regime"]
    sd: Float[Array, "*replicate regime"]
    ssb_above: Float[Array, "*replicate regime"]  # rising; infinite where a replicate has fewer


@pytree
class Recruits:
    """One replicate's recruits in one year, noise included, as a function of SSB."""

    curves: Curves
    deviate: Array
    is_median: Array
    productivity: ArrayLike  # multiplies the recruits
    fertility: ArrayLike  # multiplies the SSB behind them

    def __call__(self, ssb: ArrayLike) -> Array:
        regime = (self.curves.ssb_above[1:] < ssb).sum()
        curve, spawning = take(self.curves, regime), jnp.multiply(self.fertility, ssb)
        forms = jnp.stack([form(curve.alpha, curve.beta)(spawning) for form in CURVES.values()])
        noise = jnp.exp(curve.sd * self.deviate - ~self.is_median * curve.sd**2 / 2)
        return forms[curve.form] * noise * self.productivity


@pytree
class LastYears:
    """The end of the history, as each replicate has it."""

    numbers: Float[Array, "replicate year age"]
    selectivity: Float[Array, "replicate year fleet age"]
    spawners: Float[Array, "replicate year lag-1"]
    f: Float[Array, "replicate year"]


@pytree
class Supplied:
    """Replicates go round the rows of curves and histories. Deviates are never used twice."""

    deviates: Float[Array, "replicate year"] | None = None  # NaN where there is none
    trim: Array | None = None  # the deviates' limit either way
    curves: Curves | None = None
    is_median: Bool[Array, ""] | None = None  # whether those curves give the median, or the mean
    last_years: LastYears | None = None
    years: int = static(default=0)  # of those

    def deviate(self, own: Array, replicate: ArrayLike, step: ArrayLike) -> Array:
        """That of the recruits of projected year number `step`, or else the model's `own`."""
        if self.deviates is None:
            return own
        given = jnp.asarray(self.deviates).at[replicate, step].get(mode="fill", fill_value=jnp.nan)
        return jnp.where(jnp.isnan(given), own, given)

    def trimmed(self, deviate: Array) -> Array:
        return deviate if self.trim is None else jnp.clip(deviate, -self.trim, self.trim)

    def recruits(
        self, replicate: ArrayLike, deviate: Array, productivity: ArrayLike, fertility: ArrayLike
    ) -> Recruits | None:
        if self.curves is None or self.is_median is None:
            return None
        row = jnp.asarray(replicate) % len(self.curves.alpha)
        curves = Curves(*(jnp.asarray(x)[row] for x in vars(self.curves).values()))
        return Recruits(curves, deviate, jnp.asarray(self.is_median), productivity, fertility)

    def past(
        self, accepted: Population, f: Array, replicate: ArrayLike, years_ago: int
    ) -> tuple[Population, Array]:
        """A replicate's population and F in a historical year, given the `accepted` ones."""
        if self.last_years is None or years_ago > self.years:
            return accepted, f
        row = jnp.asarray(replicate) % len(self.last_years.f)
        own = LastYears(*(jnp.asarray(x)[row, -years_ago] for x in vars(self.last_years).values()))
        accepted = replace(accepted, numbers=own.numbers, spawners=own.spawners)
        return replace(accepted, selectivity=own.selectivity), own.f
