"""A stock that lives half a year, so that each year has two cohorts, each the other's parents.

Fishing takes a cohort down by exp(-F), and what escapes is what the survey sees and what spawns.
The stock's F is the mean of the two, and its SSB the mean of the two escapements.
"""

from dataclasses import replace

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Float

from operating_models.fishing import Demand, solve_f
from operating_models.interface import OperatingModel, StockYear
from operating_models.pytree import pytree, static, take
from operating_models.randomness import Random
from operating_models.reference_points import ReferencePoints
from operating_models.stock_state import StockState


@pytree
class Cohorts(StockState):
    """A year's two cohorts. It projects as a `Population` does."""

    potential: Float[Array, " cohort"]  # t: its size if enough of its parents escaped
    parents: Array  # the escapement of last year's second cohort
    pattern: Float[Array, " cohort"]  # F over the stock's F
    usual: Float[Array, " cohort"]  # the mean potential
    enough: Float[Array, " cohort"]  # an escapement below this gives fewer young, in proportion

    def sizes(self, f: ArrayLike) -> Array:
        first = self.potential[0] * jnp.minimum(self.parents / self.enough[1], 1.0)
        escaped = first * jnp.exp(-self.pattern[0] * f)
        return jnp.stack([first, self.potential[1] * jnp.minimum(escaped / self.enough[0], 1.0)])

    def escapement(self, f: ArrayLike) -> Array:
        return self.sizes(f) * jnp.exp(-self.pattern * f)

    def catch(self, f: ArrayLike) -> Array:
        return (self.sizes(f) - self.escapement(f)).sum()

    def f_for(self, catch: ArrayLike, max_f: ArrayLike) -> Array:
        """The F that is planned to take `catch`. It does not foresee harm to the second cohort."""
        sizes = self.sizes(0.0)
        return solve_f(lambda f: -(sizes * jnp.expm1(-self.pattern * f)).sum(), catch, max_f)

    def ssb(self, f: ArrayLike) -> Array:
        return self.escapement(f).mean()

    def biomass(self) -> Array:
        return self.sizes(0.0).mean()

    def advance(self, f: ArrayLike, multiplier: ArrayLike = 1.0) -> "Cohorts":
        return replace(self, potential=self.usual * multiplier, parents=self.escapement(f)[1])

    def scaled(self, factor: ArrayLike) -> "Cohorts":
        return replace(self, potential=self.potential * factor)

    def foreseen(self) -> "Cohorts":
        """The whole stock is yet to be born, so it has its mean size."""
        return replace(self, potential=self.usual)


@pytree
class SeasonalCohorts(OperatingModel[Cohorts, Cohorts]):
    """Each year's potential is that of a past year, drawn at random for both cohorts together."""

    name: str = static()
    history: Cohorts  # [historical year]
    history_f: Array
    productivity: Array  # multiplies the projected cohorts
    max_f: Array
    reference: ReferencePoints
    limit: Array
    stream: str = static(default="stock")  # keys its random draws

    @property
    def stocks(self) -> tuple[str, ...]:
        return (self.name,)

    def start(self, random: Random) -> Cohorts:
        return self._next(take(self.history, -1), self.history_f[-1], random.of("start"))

    def past(self, state: Cohorts, years_ago: int) -> tuple[StockYear[Cohorts]]:
        end = state if years_ago == 1 else take(self.history, 1 - years_ago)
        return (self._year(take(self.history, -years_ago), end, self.history_f[-years_ago]),)

    def step(
        self, state: Cohorts, step: Array, demands: tuple[Demand | None, ...], random: Random
    ) -> tuple[Cohorts, tuple[StockYear[Cohorts]]]:
        f, (demand,) = jnp.zeros(()), demands
        shortfall = f
        if demand is not None:
            planned = state.f_for(demand.catch, self.max_f)
            f = jnp.minimum(planned * demand.f_multiplier, self.max_f)
            missed = demand.catch - state.catch(planned)
            shortfall = jnp.where(missed > 1e-6 * demand.catch, missed, 0.0)
        end = self._next(state, f, random)
        return end, (replace(self._year(state, end, f), shortfall=shortfall),)

    def fixed_reference(self, state: Cohorts) -> tuple[ReferencePoints]:
        return (self.reference,)

    def limits(self, state: Cohorts) -> tuple[Array]:
        return (self.limit,)

    def _next(self, cohorts: Cohorts, f: Array, random: Random) -> Cohorts:
        past = jnp.asarray(self.history.potential)
        drawn = past[(random.of(self.stream).uniform("recruitment") * len(past)).astype(int)]
        pattern = self.history.pattern.mean(axis=0)
        return replace(cohorts.advance(f), potential=drawn * self.productivity, pattern=pattern)

    def _year(self, start: Cohorts, end: Cohorts, f: Array) -> StockYear[Cohorts]:
        catch, sizes, left = start.catch(f)[None], start.sizes(f), start.escapement(f)
        none = jnp.full((), jnp.nan)
        return StockYear(
            ssb=left.mean(),
            biomass=sizes.mean(),
            recruits=none,
            f=f,
            catch=catch,
            reported_catch=catch,
            shortfall=jnp.zeros(()),
            start=start,
            end=end,
            reference=self.reference,
            extras={"first_escapement": left[0], "second_escapement": left[1]},
        )
