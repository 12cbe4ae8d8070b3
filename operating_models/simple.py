"""An operating model from one function, which takes a stock through a year."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Float, PyTree

from operating_models.fishing import Demand
from operating_models.interface import OperatingModel, StockYear
from operating_models.pytree import pytree, static, take
from operating_models.randomness import Random, autocorrelated, mean_one
from operating_models.reference_points import ReferencePoints
from operating_models.stock_state import StockState

Fish: TypeAlias = PyTree[Array]  # amounts of fish, in any arrangement
Step = Callable[[Fish, Array, Array], tuple[Fish, ArrayLike]]
Measure = Callable[[Fish], ArrayLike]
HALVINGS = 30


@pytree
class SimpleStock(StockState):
    fish: Fish
    step: Step = static()  # from the fish, F and the noise, to next year's fish and the catch
    total: Measure = static()
    spawning: Measure = static()

    def biomass(self) -> Array:
        return jnp.asarray(self.total(self.fish), float)

    def ssb(self, f: ArrayLike) -> Array:
        return jnp.asarray(self.spawning(self.fish), float)

    def year(self, f: ArrayLike, multiplier: ArrayLike = 1.0) -> tuple["SimpleStock", Array]:
        """The stock a year later, and the tonnes caught."""
        fish, catch = self.step(self.fish, jnp.asarray(f, float), jnp.asarray(multiplier, float))
        fish = jax.tree.map(lambda x: jnp.asarray(x, float), fish)
        return replace(self, fish=fish), jnp.asarray(catch, float)

    def catch(self, f: ArrayLike) -> Array:
        return self.year(f)[1]

    def advance(self, f: ArrayLike, multiplier: ArrayLike = 1.0) -> "SimpleStock":
        return self.year(f, multiplier)[0]

    def scaled(self, factor: ArrayLike) -> "SimpleStock":
        return replace(self, fish=jax.tree.map(lambda x: x * factor, self.fish))

    def f_for(self, catch: ArrayLike, max_f: ArrayLike, multiplier: ArrayLike = 1.0) -> Array:
        """By halving, which asks only that the catch rises with F. Newton's step ends it."""

        def excess(f: Array) -> Array:
            return self.year(f, multiplier)[1] - catch

        def halve(_: Array, ends: tuple[Array, Array]) -> tuple[Array, Array]:
            middle = (ends[0] + ends[1]) / 2
            is_short = excess(middle) < 0
            return jnp.where(is_short, middle, ends[0]), jnp.where(is_short, ends[1], middle)

        highest = jnp.asarray(max_f, float)
        low, high = jax.lax.stop_gradient(
            jax.lax.fori_loop(0, HALVINGS, halve, (0 * highest, highest))
        )
        # This step also carries the derivative, for tuning.
        gap, slope = jax.jvp(excess, (low,), (jnp.ones_like(low),))
        slope = jax.lax.stop_gradient(slope)
        f = jnp.clip(low - gap / jnp.where(slope > 0, slope, jnp.inf), 0.0, 2 * high - low)
        return jnp.where(jnp.greater(catch, 0), jnp.where(excess(highest) > 0, f, highest), 0.0)


# The stock, and the standard normal deviate behind last year's noise.
State = tuple[SimpleStock, Array]


@pytree
class SimpleModel(OperatingModel[State, SimpleStock]):
    name: str = static()
    history: SimpleStock  # [past year + 1]
    history_f: Float[Array, " past_year"]
    history_catch: Float[Array, "past_year fleet"]
    shares: Float[Array, " fleet"]  # of the catch
    reference: ReferencePoints
    limit: Array
    sd: Array  # of the log of the noise
    autocorrelation: Array
    max_f: Array
    stream: str = static()  # keys its random draws

    @property
    def stocks(self) -> tuple[str, ...]:
        return (self.name,)

    def start(self, random: Random) -> State:
        return take(self.history, -1), random.of(self.stream).normal("earlier noise")

    def past(self, state: State, years_ago: int) -> tuple[StockYear[SimpleStock]]:
        start, end = take(self.history, -1 - years_ago), take(self.history, -years_ago)
        return (self._year(start, end, self.history_f[-years_ago], self.history_catch[-years_ago]),)

    def step(
        self, state: State, step: Array, demands: tuple[Demand | None, ...], random: Random
    ) -> tuple[State, tuple[StockYear[SimpleStock]]]:
        (start, deviate), (demand,) = state, demands
        innovation = random.of(self.stream).normal("noise")
        deviate = autocorrelated(deviate, innovation, self.autocorrelation)
        noise = mean_one(deviate, self.sd)
        f, shares, shortfall = jnp.zeros(()), self.shares, jnp.zeros(())
        if demand is not None:
            f = start.f_for(demand.catch, self.max_f, noise) * demand.f_multiplier
            f = jnp.minimum(f, self.max_f)
            shortfall = jnp.maximum(demand.catch - start.year(self.max_f, noise)[1], 0.0)
            shares = shares if demand.shares is None else demand.shares
        end, catch = start.year(f, noise)
        year = replace(self._year(start, end, f, catch * shares), shortfall=shortfall)
        return (end, deviate), (year,)

    def fixed_reference(self, state: State) -> tuple[ReferencePoints]:
        return (self.reference,)

    def limits(self, state: State) -> tuple[Array]:
        return (self.limit,)

    def _year(
        self, start: SimpleStock, end: SimpleStock, f: Array, catch: Array
    ) -> StockYear[SimpleStock]:
        return StockYear(
            ssb=start.ssb(f),
            biomass=start.biomass(),
            recruits=jnp.full((), jnp.nan),
            f=f,
            catch=catch,
            reported_catch=catch,
            shortfall=jnp.zeros(()),
            start=start,
            end=end,
            reference=self.reference,
        )
