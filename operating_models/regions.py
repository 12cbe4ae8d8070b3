"""Separate populations that are assessed as one stock and share one quota. No fish move."""

from dataclasses import replace

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Float

from operating_models.age_structured import AgeStructured, State
from operating_models.fishing import Demand, deaths, reported_f
from operating_models.interface import OperatingModel, StockYear
from operating_models.population import Population
from operating_models.pytree import pytree, static
from operating_models.randomness import Random
from operating_models.recruitment import Curve
from operating_models.reference_points import ReferencePoints

# A closed region counts as fished this lightly, so that it keeps a place in the F pattern.
TOKEN_F = 1e-7
# The regions' F ratio in a forecast is worked out at about this F.
USUAL_F = 0.3


@pytree
class Correlated(Random):
    """Normal draws of which a part is common to all regions."""

    correlation: ArrayLike = 0.0

    def normal(self, purpose: str, shape: tuple[int, ...] = ()) -> Array:
        common = Random(self.seed, self.replicate, self.year, "regions/").normal(purpose, shape)
        local = Random.normal(self, purpose, shape)
        return jnp.sqrt(self.correlation) * common + jnp.sqrt(1 - self.correlation) * local


@pytree
class Regions(OperatingModel[tuple[State, ...], Population]):
    """The first stock is the whole, in which each region is a fleet. The regions follow it."""

    name: str = static()
    regions: tuple[AgeStructured, ...]
    shares: Float[Array, " region"]  # of the quota, unless management sets others
    correlation: Array  # between regions, of log recruitment and of the starting error
    recruitment: Curve  # of the whole, only for forecasts
    reference: ReferencePoints  # of the whole
    limit: Array
    f_limit: Array | None = None  # of the whole, if it states one

    @property
    def stocks(self) -> tuple[str, ...]:
        return (self.name, *(region.name for region in self.regions))

    def start(self, random: Random) -> tuple[State, ...]:
        return tuple(region.start(self._correlated(random)) for region in self.regions)

    def past(self, state: tuple[State, ...], years_ago: int) -> tuple[StockYear[Population], ...]:
        pairs = zip(self.regions, state, strict=True)
        return self._with_whole([region.past(one, years_ago)[0] for region, one in pairs])

    def step(
        self,
        state: tuple[State, ...],
        step: Array,
        demands: tuple[Demand | None, ...],
        random: Random,
    ) -> tuple[tuple[State, ...], tuple[StockYear[Population], ...]]:
        states, years = [], []
        for place, region in enumerate(self.regions):
            if (demand := demands[0]) is not None:
                share = (self.shares if demand.shares is None else demand.shares)[place]
                demand = replace(demand, catch=demand.catch * share, shares=None)
            following, (year,) = region.step(
                state[place], step, (demand,), self._correlated(random)
            )
            states.append(following)
            years.append(year)
        return tuple(states), self._with_whole(years)

    def fixed_reference(self, state: tuple[State, ...]) -> tuple[ReferencePoints, ...]:
        return (self.reference, *(region.reference for region in self.regions))

    def limits(self, state: tuple[State, ...]) -> tuple[Array, ...]:
        return (self.limit, *(region.limit for region in self.regions))

    def _correlated(self, random: Random) -> Random:
        return Correlated(**vars(random), correlation=self.correlation)

    def _with_whole(self, years: list[StockYear[Population]]) -> tuple[StockYear[Population], ...]:
        plain = [replace(year, extras={}) for year in years]
        if any(year.expected is not None for year in years):
            plain = [replace(year, expected=year.expected or year.end) for year in plain]
        each: StockYear[Population] = jax.tree.map(lambda *x: jnp.stack(x), *plain)
        start, f = self._pooled(each.start, each.f)
        whole = StockYear(
            ssb=each.ssb.sum(),
            biomass=each.biomass.sum(),
            recruits=each.recruits.sum(),
            f=jnp.where(each.f.any(), f, 0.0),
            catch=each.catch.sum(axis=1),
            reported_catch=each.reported_catch.sum(axis=1),
            shortfall=each.shortfall.sum(),
            start=start,
            end=self._for_forecast(each.end),
            expected=None if each.expected is None else self._for_forecast(each.expected),
            reference=summed(self.reference, each.reference),
            extras={} if self.f_limit is None else {"f_limit": self.f_limit},
        )
        return (whole, *years)

    def _for_forecast(self, each: Population) -> Population:
        """A forecast needs the pattern that the shares would give, even after a closure."""
        usual = self.shares / (jax.vmap(lambda x: x.catch(USUAL_F))(each) + 1e-100)
        return self._pooled(each, USUAL_F * usual / usual.max())[0]

    def _pooled(self, each: Population, f: Array) -> tuple[Population, Array]:
        """One population with the regions' numbers, survivors and catch shares, and its F."""
        numbers, regional = each.numbers + 1e-100, each.biology
        total, f_at_age = numbers.sum(axis=0), each.selectivity.sum(axis=1)
        f_at_age *= jnp.maximum(f, TOKEN_F)[:, None]

        def mean(values: Array) -> Array:
            return (values * numbers).sum(axis=0) / total

        caught = deaths(numbers, f_at_age, f_at_age + regional.natural_mortality)
        share = caught / jnp.where(caught.any(axis=0), caught.sum(axis=0), 1.0)
        pooled = -jnp.log1p(mean(jnp.expm1(-f_at_age)))
        f = reported_f(pooled, each.f_positions)
        biology = replace(
            regional,
            natural_mortality=mean(regional.natural_mortality),
            spawning_output=mean(regional.spawning_output),
            stock_weight=mean(regional.stock_weight),
            catch_weight=regional.catch_weight.mean(axis=1),
            spawning_time=regional.spawning_time.mean(),
        )
        whole = replace(each, numbers=total, biology=biology, selectivity=share * pooled / f)
        return replace(whole, recruitment=self.recruitment, spawners=each.spawners.sum(axis=0)), f


def summed(whole: ReferencePoints, each: ReferencePoints) -> ReferencePoints:
    """The whole's F, with the sums of the regions' amounts."""
    return replace(whole, ssb_msy=each.ssb_msy.sum(), msy=each.msy.sum(), ssb0=each.ssb0.sum())
