"""Surplus production: a stock that is one biomass, perhaps with a predator.

The predator term is that of Steele and Henderson, as in SEDAR 69 (2020). F is the catch over the
mean of the biomass at the two ends of the year, and the whole biomass stands in for SSB.
"""

import math
from dataclasses import replace
from typing import Literal

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Bool, Float

from operating_models.fishing import Demand
from operating_models.interface import OperatingModel, StockYear
from operating_models.pytree import pytree, static
from operating_models.randomness import Random, mean_one
from operating_models.reference_points import ReferencePoints
from operating_models.search import falling_root
from operating_models.stock_state import StockState

Shape = Literal["schaefer", "fox"]
# The yearly step can overshoot below zero. Instead, this share of the biomass always survives.
LEAST_SURVIVAL = 0.01
# And a stock that is fished out year after year stops at this share of K.
LEAST_BIOMASS = 1e-12
# A walk stops here, short of the r at which the yearly step becomes chaotic.
HIGHEST_WALKING_R = 2.1


@pytree
class Predation:
    """A type III response: each tonne of predator eats d B^2 / (a^2 + B^2) tonnes a year."""

    d: Array
    a: Array  # t of prey
    biomass: Array  # of the predator

    def per_predator(self, prey: Array) -> Array:
        return self.d * prey**2 / (self.a**2 + prey**2)


@pytree
class Pool(StockState):
    """A stock at the start of a year. It projects as a `Population` does."""

    size: Array  # t
    r: Array
    k: Array
    predation: Predation | None = None
    shape: Shape = static(default="schaefer")

    def production(self) -> Array:
        depletion = self.size / self.k
        return (
            self.r
            * self.size
            * (1 - depletion if self.shape == "schaefer" else -jnp.log(depletion))
        )

    def eaten(self) -> Array:
        if self.predation is None:
            return jnp.zeros_like(self.size)
        wanted = self.predation.biomass * self.predation.per_predator(self.size)
        most = (1 - LEAST_SURVIVAL) * self.size + self.production()
        return jnp.minimum(wanted, jnp.maximum(most, 0.0))

    def unfished(self) -> Array:
        """Next year's biomass, if nothing is caught."""
        return jnp.maximum(self.size + self.production() - self.eaten(), LEAST_SURVIVAL * self.size)

    def catch(self, f: ArrayLike) -> Array:
        unfished = self.unfished()
        return jnp.minimum((self.size + unfished) * f / (2 + f), (1 - LEAST_SURVIVAL) * unfished)

    def f_for(self, catch: ArrayLike, max_f: ArrayLike) -> Array:
        """The F that takes `catch`, or all that `max_f` can."""
        most = self.catch(max_f)
        taken = jnp.where(catch < most, catch, most)
        return 2 * taken / (self.size + self.unfished() - taken)

    def advance(self, f: ArrayLike, multiplier: ArrayLike = 1.0) -> "Pool":
        size = (self.unfished() - self.catch(f)) * multiplier
        return replace(self, size=jnp.maximum(size, LEAST_BIOMASS * self.k))

    def ssb(self, f: ArrayLike) -> Array:
        return self.size

    def biomass(self) -> Array:
        return self.size

    def scaled(self, factor: ArrayLike) -> "Pool":
        return replace(self, size=self.size * factor)

    def misjudged(self, factor: Array) -> "Pool":
        # Within an unchanged K, density dependence would take the error back out of the quota.
        eats = self.predation
        if eats is not None:
            eats = replace(eats, a=eats.a * factor, biomass=eats.biomass * factor)
        return replace(self.scaled(factor), k=self.k * factor, predation=eats)

    def reference_points(self) -> ReferencePoints:
        """With a predator, MSY is the greatest production less what it eats this year."""
        peak = replace(self, size=self.k * (0.5 if self.shape == "schaefer" else 1 / math.e))
        msy = jnp.maximum(peak.production() - self.eaten(), 0.0)
        unfished, at_bound = self.k, jnp.array(False)
        if self.predation is not None:

            def surplus(depletion: Array) -> Array:
                pool = replace(self, size=depletion * self.k)
                return pool.production() - pool.eaten()

            depletion, at_bound = falling_root(surplus)
            unfished = depletion * self.k
        return ReferencePoints(msy / peak.size, peak.size, msy, unfished, at_bound)


@pytree
class Draws:
    """Parameters that differ between replicates, joined by a Gaussian copula."""

    names: tuple[str, ...] = static()
    log_logistic: Bool[Array, " name"]  # true or false; false is a Laplace distribution
    location: Array
    scale: Array
    shape: Array
    cholesky: Array  # of the correlations

    def __call__(self, random: Random) -> dict[str, Array]:
        normal = self.cholesky @ random.normal("parameters", (len(self.names),))
        tail = jax.lax.erfc(jnp.abs(normal) / math.sqrt(2)) / 2
        laplace = -jnp.sign(normal) * jnp.log(2 * tail)
        odds = (1 / tail - 1) ** (jnp.sign(normal) / self.shape)
        values = self.location + self.scale * jnp.where(self.log_logistic, odds, laplace)
        return dict(zip(self.names, values, strict=True))


@pytree
class Predator:
    """A predator whose biomass is a scenario, whatever its prey does."""

    name: str = static()
    d: Array
    a: Array
    history: Float[Array, " past_year"]
    future: Float[Array, " year+1"]  # the mean
    sd: Array  # of the log, drawn anew each year
    target: Array


@pytree
class State:
    pool: Pool
    last: Pool  # this replicate's, in the last historical year


@pytree
class Production(OperatingModel[State, Pool]):
    name: str = static()
    shape: Shape = static()
    r: Array
    k: Array
    history: Float[Array, " past_year+1"]  # biomass
    history_catch: Float[Array, "past_year fleet"]
    shares: Float[Array, " fleet"]  # of the catch
    r_sd: Array  # of the yearly steps of ln r
    process_sd: Array  # of the log of biomass
    limit: Array  # a share of K
    max_f: Array
    predator: Predator | None
    draws: Draws | None
    catch_range: Array | None  # the least and most of a triangular multiple of the quota
    stream: str = static(default="stock")  # keys its random draws

    @property
    def stocks(self) -> tuple[str, ...]:
        return (self.name,)

    def start(self, random: Random) -> State:
        random = random.of(self.stream)
        drawn = self.draws(random) if self.draws else {}
        predation = None
        if (predator := self.predator) is not None:
            d, a = drawn.get("d", predator.d), drawn.get("a", predator.a)
            predation = Predation(d, a, predator.history[-1])
        r, k = drawn.get("r", self.r), drawn.get("k", self.k)
        last = Pool(self.history[-2], r, k, predation, self.shape)
        pool = replace(last, size=drawn.get("biomass", self.history[-1]))
        return State(self._into(pool, 0, random.of("start")), last)

    def past(self, state: State, years_ago: int) -> tuple[StockYear[Pool]]:
        start = self._historical(state, years_ago)
        end = state.pool if years_ago == 1 else self._historical(state, years_ago - 1)
        catch = self.history_catch[-years_ago]
        return (_stock_year(start, end, 2 * catch.sum() / (start.size + end.size), catch),)

    def step(
        self, state: State, step: Array, demands: tuple[Demand | None, ...], random: Random
    ) -> tuple[State, tuple[StockYear[Pool]]]:
        (demand,), random, start = demands, random.of(self.stream), state.pool
        f, shares, shortfall = jnp.zeros(()), self.shares, jnp.zeros(())
        if demand is not None:
            wanted = demand.catch * self._catch_error(random)
            f = start.f_for(wanted, self.max_f) * demand.f_multiplier
            f = jnp.minimum(f, start.f_for(jnp.inf, self.max_f))
            shortfall = jnp.maximum(wanted - start.catch(self.max_f), 0.0)
            shares = shares if demand.shares is None else demand.shares
        end = start.advance(f, mean_one(random.normal("production"), self.process_sd))
        end = self._into(end, step + 1, random)
        year = _stock_year(start, end, f, start.catch(f) * shares)
        year = replace(year, shortfall=shortfall, extras=self._columns(start, f))
        return State(end, state.last), (year,)

    def fixed_reference(self, state: State) -> tuple[ReferencePoints]:
        return (state.last.reference_points(),)

    def limits(self, state: State) -> tuple[Array]:
        return (self.limit * state.last.k,)

    def _historical(self, state: State, years_ago: int) -> Pool:
        pool = replace(state.last, size=self.history[-1 - years_ago])
        return with_predator(pool, self.predator.history[-years_ago]) if self.predator else pool

    def _into(self, pool: Pool, year: Array | int, random: Random) -> Pool:
        """The pool with the r and the predators of a projected year."""
        r = pool.r * jnp.exp(self.r_sd * random.normal("r"))
        pool = replace(pool, r=jnp.minimum(r, jnp.maximum(pool.r, HIGHEST_WALKING_R)))
        if self.predator is None:
            return pool
        noise = mean_one(random.normal("predator"), self.predator.sd)
        return with_predator(pool, self.predator.future[year] * noise)

    def _catch_error(self, random: Random) -> ArrayLike:
        if self.catch_range is None:
            return 1.0
        (low, high), u = self.catch_range, random.uniform("catch taken")
        below = low + jnp.sqrt(u * (high - low) * (1 - low))
        return jnp.where(below < 1, below, high - jnp.sqrt((1 - u) * (high - low) * (high - 1)))

    def _columns(self, pool: Pool, f: Array) -> dict[str, Array]:
        if self.predator is None or pool.predation is None:
            return {"r": pool.r}
        name, eaten, predator = self.predator.name, pool.eaten(), pool.predation.biomass
        m2 = 2 * eaten / (pool.size + pool.advance(f).size)
        peak = pool.reference_points()
        return {
            "r": pool.r,
            "eaten": eaten,
            "predator_biomass": predator,
            f"{name}_status": predator / self.predator.target,
            f"eaten_per_{name}": eaten / predator,
            "mortality_fishing": f,
            f"mortality_{name}": m2,
            "z2": f + m2,
            "z_mup": replace(pool, size=peak.ssb_msy).production() / peak.ssb_msy,
        }


def with_predator(pool: Pool, biomass: Array) -> Pool:
    return replace(pool, predation=pool.predation and replace(pool.predation, biomass=biomass))


def _stock_year(start: Pool, end: Pool, f: Array, catch: Array) -> StockYear[Pool]:
    return StockYear(
        ssb=start.size,
        biomass=start.size,
        recruits=jnp.full((), jnp.nan),
        f=f,
        catch=catch,
        reported_catch=catch,
        shortfall=jnp.zeros(()),
        start=start,
        end=end,
        reference=start.reference_points(),
    )
