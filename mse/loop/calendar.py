"""A quota through the seasons: its split, its own year, and its revision after a survey."""

from dataclasses import replace

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Float

from mse.stocks.observation import Observation, Weights
from operating_models.fishing import Parts, solve_f
from operating_models.pytree import pytree, static
from operating_models.stock_state import StockState

# The highest F that a forecast will use to take a quota.
FORECAST_MAX_F = 3.0


@pytree
class Running:
    """What last year leaves to this one."""

    quota: Array  # as last set or revised
    pace: Array  # the yearly catch of which the rest of its seasons take their shares
    weights: Weights | None  # as last measured, where they vary


@pytree
class Calendar:
    """When the fleets take a quota. Seasons are counted from the start of the model's year."""

    shares: Float[Array, "#season #fleet"]  # of a quota
    fleet_shares: Float[Array, " fleet"]  # of the catch, as a revision expects them to be
    upward_only: Array
    first: int = static(default=0)  # the season in which a quota year starts
    spawns_before: bool = static(default=False)  # that season, in the model's year
    revised: int | None = static(default=None)  # the season as which the quota is revised
    surveys: tuple[bool, ...] = static(default=())  # for each index, whether a revision has it

    def share_of(self, start: int, stop: int | None) -> Array:
        """The share of a quota that these seasons take."""
        return self.shares[start:stop].sum()

    @property
    def taken_before_revision(self) -> Array:
        return self.share_of(self.first, self.revised)

    def allot(self, earlier: Array, initial: Array, catch: Array) -> tuple[Array, Array, Parts]:
        """The pace that the rest of a quota year keeps, the model year's catch, and its parts.

        `earlier` is last year's pace. The fleets start on an `initial` catch for the quota year,
        which a revision changes to `catch`. What they have taken by then stays taken.
        """
        seasons, pace = np.arange(len(self.shares)), catch
        if self.revised is not None:
            taken = self.taken_before_revision
            pace = jnp.maximum(catch - taken * initial, 0.0) / (1 - taken)
        paces = jnp.where(seasons < (self.revised or 0), initial, pace)
        tonnes = self.shares * jnp.where(seasons < self.first, earlier, paces)[:, None]
        total = tonnes.sum()
        shares = jnp.where(total > 0, tonnes / jnp.where(total > 0, total, 1.0), self.shares)
        return pace, total, Parts(shares, self.shares)

    def so_far(self, data: Observation, catch: Array, weights: Weights | None) -> Observation:
        """What is known of a year at its revision: its surveys, and the `catch` that is planned.

        `weights` are last year's, which stand for all that the surveys do not measure.
        """
        done, lengths = np.array(self.surveys), data.lengths
        if lengths is not None:
            lengths = lengths * np.append(np.zeros(len(data.catch)), done)[:, None]
        if weights is not None and data.weights is not None:
            measured = jnp.where(done[:, None], data.weights.index, weights.index)
            weights = replace(weights, index=measured)
        return Observation(
            catch=catch * self.fleet_shares,
            catch_ages=jnp.zeros_like(data.catch_ages),
            index=jnp.where(done, data.index, jnp.nan),
            index_ages=data.index_ages * done[:, None],
            weights=weights,
            lengths=lengths,
        )

    def forecast(self, stock: StockState, earlier: Array) -> "StockState | QuotaYear":
        """Of the quota year, from the stock as the model's year begins and last year's pace."""
        if not self.first:
            return stock
        before = self.share_of(0, self.first)
        return QuotaYear(stock, before, before * earlier, self.spawns_before)


@pytree
class QuotaYear:
    """The `Forecast` of a quota year that spans two of the model's.

    Its catch at an F is what that F would take in each of them, times the quota's share in each.
    """

    stock: StockState  # as the first of them begins
    before: Array  # the share of a quota that is taken in the second
    committed: Array  # the tonnes that the last quota still takes in the first
    spawns_before: bool = static()  # so that the quota year's spawning is in the second

    def first_f(self, f: ArrayLike) -> Array:
        """The F of the whole of the first year."""
        catch = self.committed + (1 - self.before) * self.stock.catch(f)
        return self.stock.f_for(catch, FORECAST_MAX_F)

    def catch(self, f: ArrayLike, /) -> Array:
        following = self.stock.advance(self.first_f(f))
        return (1 - self.before) * self.stock.catch(f) + self.before * following.catch(f)

    def ssb(self, f: ArrayLike, /) -> Array:
        first = self.first_f(f)
        return self.stock.advance(first).ssb(f) if self.spawns_before else self.stock.ssb(first)

    def f_for(self, catch: ArrayLike, max_f: ArrayLike, /) -> Array:
        # From below, since a high F can leave the second year too little.
        return solve_f(self.catch, catch, max_f, 1e-3)

    def advance(self, f: ArrayLike, /) -> "QuotaYear":
        following = self.stock.advance(self.first_f(f))
        return replace(self, stock=following, committed=self.before * following.catch(f))
