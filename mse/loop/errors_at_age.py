"""Data as a state-space assessment has them: lognormal numbers at age, correlated over ages.

They are handed on as totals and proportions, from which the numbers follow again exactly. So every
estimator can read them.
"""

from dataclasses import field, replace
from typing import cast

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from mse.loop.monitoring import Monitoring, MonitoringState
from mse.stocks import aged_series
from mse.stocks.observation import Observation
from operating_models.interface import StockYear
from operating_models.population import Population
from operating_models.pytree import pytree, static
from operating_models.randomness import Random

AT_AGE = -1  # what a survey observes, beside the codes of the indices without ages


@pytree
class FittedIndex:
    """q times a power of what the survey meets, times errors of median 1.

    Its values lie along the stock's ages. An index without ages has only the first.
    """

    # Takes the fish at age to its values: it leaves some ages out, and sums others.
    pooling: Float[Array, "value age"]
    catchability: Float[Array, " value"]
    power: Float[Array, " value"]
    root: Float[Array, "value value"]  # times its transpose, the covariance of the log errors
    timing: Array
    observes: int = static()  # `AT_AGE`, or a code of `aged_series`

    def met(self, stock: Population, f: Array, weight: Array) -> Float[Array, " value"]:
        """`weight` is what one fish of each age adds to the index in this year."""
        biology = stock.biology
        match self.observes:
            case aged_series.SSB:
                at_age = stock.survivors(f, biology.spawning_time) * biology.spawning_output
            case aged_series.BIOMASS | aged_series.NUMBERS:
                at_age = stock.survivors(f, self.timing) * weight
            case aged_series.FISHABLE:
                selected = (stock.selectivity * biology.catch_weight).sum(axis=0)
                at_age = stock.survivors(f, 0.5) * selected / stock.selectivity.sum()
            case aged_series.MEAN_F:
                at_age = f * stock.selectivity.sum(axis=0)
            case aged_series.CATCH_INDEX | aged_series.TOTAL_CATCH | aged_series.TOTAL_LANDINGS:
                at_age = (stock.catch_numbers(f) * biology.catch_weight).sum(axis=0)
            case _:
                at_age = stock.survivors(f, self.timing)
        return (self.pooling * at_age).sum(axis=1)

    def observe(
        self, stock: Population, f: Array, weight: Array, deviates: Float[Array, " value"]
    ) -> tuple[Array, Float[Array, " age"]]:
        """The index, and its proportions at age."""
        met = self.met(stock, f, weight)
        median = self.catchability * jnp.where(met > 0, met, 1.0) ** self.power * (met > 0)
        seen = median * jnp.exp((self.root * deviates).sum(axis=1))
        if self.observes != AT_AGE:
            return seen[0], jnp.zeros_like(seen)
        return (seen * weight).sum(), _share(seen, seen.sum())


@pytree
class MonitoringAtAge(Monitoring):
    """The fit's errors for every fleet and for the indices that it has. Others go on as usual."""

    catch_root: Float[Array, "fleet age age"] = field(kw_only=True)  # as a `FittedIndex`'s
    fitted: dict[int, FittedIndex] = field(kw_only=True)  # by position among the stock's indices

    def observe(
        self, state: MonitoringState, truth: StockYear, random: Random
    ) -> tuple[MonitoringState, Observation]:
        # The compiler drops the usual draws of whatever is replaced here.
        state, usual = super().observe(state, truth, random)
        stock, weight = cast(Population, truth.start), self._index_weight(usual, random)
        caught, catch_weight = stock.catch_numbers(truth.f), stock.biology.catch_weight
        deviates = random.normal("catch at age", caught.shape)
        seen = caught * jnp.exp((self.catch_root * deviates[:, None]).sum(axis=2))
        error = _share((seen * catch_weight).sum(axis=1), (caught * catch_weight).sum(axis=1))

        ongoing, drift, walk = jnp.asarray(self.ongoing), jnp.ones(len(weight)), state[1]
        if self.drift is not None and walk is not None:
            ongoing, drift = ongoing & ~self.drift.missing(truth), self.drift.factor(walk, truth)
        index, ages = list(usual.index), list(usual.index_ages)
        deviates = random.normal("index at age", weight.shape)
        for at, one in self.fitted.items():
            value, shares = one.observe(stock, truth.f, weight[at], deviates[at])
            index[at] = jnp.where(ongoing[at] & (value > 0), value * drift[at], jnp.nan)
            ages[at] = shares * ongoing[at]
        return state, replace(
            usual,
            catch=truth.reported_catch * error,
            catch_ages=_share(seen, seen.sum(axis=1, keepdims=True)),
            index=jnp.stack(index),
            index_ages=jnp.stack(ages),
        )

    def _index_weight(self, usual: Observation, random: Random) -> Float[Array, "index age"]:
        if usual.weights is not None:
            return usual.weights.index
        weight = jnp.asarray(self.weight)
        if self.heavier is None or self.first_year is None:
            return weight
        return weight * jnp.asarray(self.heavier)[random.year - self.first_year, :, None]


def _share(part: Array, whole: Array) -> Array:
    return part / jnp.where(whole > 0, whole, 1.0)
