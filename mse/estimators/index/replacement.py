"""An Index Method (AIM): the relative F at which an index neither rises nor falls.

Series run over years. A missing index is NaN or 0.
"""

import math
from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float

MEMORY = 5  # years behind the replacement ratio
FEWEST_POINTS = 5
# A replacement F further than this factor outside the relative Fs seen rests on a flat line.
FURTHEST = 2.0


class Regression(NamedTuple):
    """Of the log replacement ratio on log relative F, by least squares."""

    log_relative_f: Float[Array, " year"]
    log_ratio: Float[Array, " year"]
    used: Bool[Array, " year"]
    intercept: Array
    slope: Array
    correlation: Array

    @property
    def replacement_f(self) -> Array:
        return jnp.exp(-self.intercept / self.slope)

    @property
    def usable(self) -> Array:
        x, root = self.log_relative_f, -self.intercept / self.slope
        lowest, highest = (
            x.min(where=self.used, initial=jnp.inf),
            x.max(where=self.used, initial=-jnp.inf),
        )
        near = (lowest - math.log(FURTHEST) < root) & (root < highest + math.log(FURTHEST))
        return (self.used.sum() >= FEWEST_POINTS) & (self.slope < 0) & near


def regress(catch: Float[Array, " year"], index: Float[Array, " year"]) -> Regression:
    seen = index > 0
    index = jnp.where(seen, index, 0.0)

    def earlier(values: Array) -> Array:
        return reduce(jnp.add, (jnp.pad(values, (lag, 0))[:-lag] for lag in range(1, MEMORY + 1)))

    count = earlier(seen * 1.0)
    settled = jnp.arange(len(seen)) >= jnp.argmax(seen) + MEMORY
    used = seen & (catch > 0) & settled & (count > MEMORY / 2)

    def log_of(above: Array, below: Array) -> Array:
        return jnp.log(jnp.where(used, above, 1.0) / jnp.where(used, below, 1.0))

    return _line(log_of(catch, index), log_of(index * count, earlier(index)), used)


def _line(x: Array, y: Array, used: Array) -> Regression:
    dx, dy = (jnp.where(used, v - v.mean(where=used), 0.0) for v in (x, y))
    slope = (dx * dy).sum() / (dx**2).sum()
    correlation = slope * jnp.sqrt((dx**2).sum() / (dy**2).sum())
    return Regression(x, y, used, (y - slope * x).mean(where=used), slope, correlation)


def draws(count: int, years: int, seed: int = 1) -> Float[np.ndarray, "draw 2 year"]:
    """Uniform. More years extend fewer, so a study's length changes no test."""
    return np.random.RandomState(seed).random_sample((years, count, 2)).transpose(1, 2, 0)


def _resampled(values: Array, among: Array, uniform: Array) -> Array:
    return values[jnp.argsort(~among)[(uniform * among.sum()).astype(int)]]


def randomisation_p(
    catch: Float[Array, " year"], index: Float[Array, " year"], uniform: Float[Array, "draw 2 year"]
) -> Array:
    """The share of shuffled series whose correlation is below the real one.

    The index is in both ratios, so they are negatively correlated even in pure noise.
    """
    seen = index > 0
    catches = _resampled(catch, seen, uniform[:, 0])
    indices = jnp.where(seen, _resampled(index, seen, uniform[:, 1]), 0.0)
    return (
        jax.vmap(regress)(catches, indices).correlation < regress(catch, index).correlation
    ).mean(dtype=float)


def interval(fit: Regression, uniform: Float[Array, "draw 2 year"], level: float = 0.9) -> Array:
    """Of the replacement F, by a bootstrap of the residuals."""
    line = fit.intercept + fit.slope * fit.log_relative_f
    ratios = line + _resampled(fit.log_ratio - line, fit.used, uniform[:, 0])
    fits = jax.vmap(_line, (None, 0, None))(fit.log_relative_f, ratios, fit.used)
    return jnp.quantile(fits.replacement_f, jnp.array([1 - level, 1 + level]) / 2)


@jax.jit
def analyse(
    catch: Float[Array, " year"], index: Float[Array, " year"], uniform: Float[Array, "draw 2 year"]
) -> dict[str, Array]:
    """All that an AIM run reports."""
    fit = regress(catch, index)
    lower, upper = interval(fit, uniform)
    return {
        "points": fit.used.sum(),
        "intercept": fit.intercept,
        "slope": fit.slope,
        "correlation": fit.correlation,
        "randomisation_p": randomisation_p(catch, index, uniform),
        "replacement_f": fit.replacement_f,
        "lower_90": lower,
        "upper_90": upper,
        "usable": fit.usable,
    }
