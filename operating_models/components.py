"""Spawning components, which are assessed as one stock and share one quota.

Each has its own numbers and recruitment. Where they mix, a fleet takes from all that are in its
area, and each keeps its share in that area throughout a season. Regions are the case with no
mixing: each has one fleet to itself.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import wraps
from typing import TypeVar, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Float

from operating_models.age_structured import AgeStructured, State
from operating_models.fishing import Demand, Parts
from operating_models.interface import OperatingModel, StockYear
from operating_models.population import Population
from operating_models.pytree import pytree, static, take
from operating_models.quota_parts import fish_in_parts, with_f
from operating_models.randomness import Random
from operating_models.recruitment import Curve
from operating_models.reference_points import ReferencePoints
from operating_models.seasons import at_risk, entering

# A closed component counts as fished this lightly, so that it keeps a place in the F pattern.
TOKEN_F = 1e-7
# The components' F ratio in a forecast is worked out at about this F.
USUAL_F = 0.3

T = TypeVar("T")
States = tuple[State, ...]
Years = tuple[StockYear[Population], ...]
SeasonalF = Float[Array, "component season fleet age"]


@pytree
class Correlated(Random):
    """Normal draws of which a part is common to all components."""

    correlation: ArrayLike = 0.0

    def normal(self, purpose: str, shape: tuple[int, ...] = ()) -> Array:
        common = Random(self.seed, self.replicate, self.year, "regions/").normal(purpose, shape)
        local = Random.normal(self, purpose, shape)
        return jnp.sqrt(self.correlation) * common + jnp.sqrt(1 - self.correlation) * local


def _accepts_regions(cls: type[T]) -> type[T]:
    """Let the constructor, and so `replace`, take `components` as `regions=` too."""
    construct: Callable[..., None] = vars(cls)["__init__"]

    @wraps(construct)
    def renamed(*positional: object, **keywords: object) -> None:
        if "regions" in keywords:
            keywords["components"] = keywords.pop("regions")
        construct(*positional, **keywords)

    setattr(cls, "__init__", renamed)  # noqa: B010 (the type checker refuses an assignment)
    return cls


@_accepts_regions
@pytree
class Components(OperatingModel[States, Population]):
    """The first stock is the whole. The components follow it."""

    name: str = static()
    components: tuple[AgeStructured, ...]
    shares: Float[Array, " fleet"]  # of the quota, unless management sets others
    correlation: Array  # between components, of log recruitment and of the starting error
    recruitment: Curve  # of the whole, only for forecasts
    reference: ReferencePoints  # of the whole
    limit: Array
    f_limit: Array | None = None  # of the whole, if it states one
    # A fleet's F on a component, over its F on the whole in the history. None is no mixing.
    exposure: Float[Array, "component season fleet"] | None = None

    @property
    def stocks(self) -> tuple[str, ...]:
        return (self.name, *(one.name for one in self.components))

    @property
    def regions(self) -> tuple[AgeStructured, ...]:
        """The first release's name for the `components`."""
        return self.components

    def start(self, random: Random) -> States:
        return tuple(one.start(self._correlated(random)) for one in self.components)

    def past(self, state: States, years_ago: int) -> Years:
        pairs = zip(self.components, state, strict=True)
        return self._with_whole([one.past(now, years_ago)[0] for one, now in pairs])

    def step(
        self, state: States, step: Array, demands: tuple[Demand | None, ...], random: Random
    ) -> tuple[States, Years]:
        demand, random = demands[0], self._correlated(random)
        members = list(enumerate(zip(self.components, state, strict=True)))
        if demand is None or self.exposure is None:
            alone = [
                one.step(now, step, (demand and self._own_part(demand, at),), random)
                for at, (one, now) in members
            ]
            return tuple(x for x, _ in alone), self._with_whole([year for _, (year,) in alone])

        shares = (self.shares if demand.shares is None else demand.shares)[None]
        first, each = self.components[0], _stacked([now.population for now in state])
        removed = replace(demand, catch=demand.catch * (1 + first.unreported))
        parts = demand.parts or Parts(shares, shares)
        fished = fish_in_parts(each, self.exposure, removed, parts, first.max_f)
        lived = [
            one.live_in_parts(now, step, fished.f[at], fished.usual[at], random)
            for at, (one, now) in members
        ]
        whole, *years = self._with_whole([year for _, year in lived], USUAL_F * fished.usual)
        whole = replace(whole, shortfall=fished.shortfall / (1 + first.unreported))
        return tuple(x for x, _ in lived), (whole, *years)

    def fixed_reference(self, state: States) -> tuple[ReferencePoints, ...]:
        return (self.reference, *(one.reference for one in self.components))

    def limits(self, state: States) -> tuple[Array, ...]:
        return (self.limit, *(one.limit for one in self.components))

    def _correlated(self, random: Random) -> Random:
        return Correlated(**vars(random), correlation=self.correlation)

    def _own_part(self, demand: Demand, fleet: int) -> Demand:
        """What falls to a component that has this fleet to itself."""
        if demand.parts is None:
            share = (self.shares if demand.shares is None else demand.shares)[fleet]
            return replace(demand, catch=demand.catch * share, shares=None)
        return replace(demand, parts=take(demand.parts, np.s_[:, fleet : fleet + 1]))

    def _by_fleet(self, values: Array, axis: int) -> Array:
        """`values`, which run over components, with the whole's fleets along `axis`."""
        if self.exposure is not None:
            return values
        shape = [len(values) if at in (0, axis) else 1 for at in range(values.ndim)]
        return values * np.eye(len(values)).reshape(shape)

    def _over_components(self, weights: Array, axis: int) -> Array:
        """The catch weights of the whole's fleets. Components that mix have the same."""
        return weights[0] if self.exposure is not None else self._by_fleet(weights, axis).sum(0)

    def _with_whole(
        self, years: list[StockYear[Population]], usual: SeasonalF | None = None
    ) -> Years:
        """`usual` is the F that the fleets' shares give, where it is known."""
        plain = [replace(year, extras={}) for year in years]
        if any(year.expected is not None for year in years):
            plain = [replace(year, expected=year.expected or year.end) for year in plain]
        each = _stacked(plain)

        def for_forecast(stocks: Population) -> Population:
            return self._pooled(stocks, self._usual_f(stocks) if usual is None else usual)[0]

        start, f = self._pooled(each.start, self._f_at_age(each.start, each.f))
        if start.spawns_its_recruits:
            # The components have had their recruits, so the whole's curve must not change them.
            start = replace(start, spawners=start.ssb(f)[None])
        whole = StockYear(
            ssb=each.ssb.sum(),
            biomass=each.biomass.sum(),
            recruits=each.recruits.sum(),
            f=jnp.where(each.f.any(), f, 0.0),
            catch=self._by_fleet(each.catch, 1).sum(axis=0),
            reported_catch=self._by_fleet(each.reported_catch, 1).sum(axis=0),
            shortfall=each.shortfall.sum(),
            start=start,
            end=for_forecast(each.end),
            expected=None if each.expected is None else for_forecast(each.expected),
            reference=self._moving_reference(each.reference),
            extras={} if self.f_limit is None else {"f_limit": self.f_limit},
        )
        return (whole, *years)

    def _moving_reference(self, each: ReferencePoints) -> ReferencePoints:
        """The whole's F moves in proportion to the components', as weighted by their size."""
        fixed = _stacked([one.reference for one in self.components])
        change = (fixed.ssb0 * (each.f_msy / fixed.f_msy)).sum() / fixed.ssb0.sum()
        return summed(replace(self.reference, f_msy=self.reference.f_msy * change), each)

    def _moving_curve(self, each: Curve) -> Curve:
        """The whole's curve, raised or lowered as a scenario or a regime has the components'."""
        usual, ssb = _stacked([(x.recruitment, x.reference.ssb_msy) for x in self.components])
        return self.recruitment.scaled(each(ssb).sum() / usual(ssb).sum())

    def _f_at_age(self, each: Population, f: Float[Array, " component"]) -> SeasonalF:
        return self._by_fleet(jax.vmap(Population.seasonal_f)(each, jnp.maximum(f, TOKEN_F)), 2)

    def _usual_f(self, each: Population) -> SeasonalF:
        """A forecast needs the pattern that the shares would give, even after a closure."""
        usual = jnp.ones(len(self.components))  # those that mix had one F in the history
        if self.exposure is None:
            usual = self.shares / (jax.vmap(lambda x: x.catch(USUAL_F))(each) + 1e-100)
        return self._f_at_age(each, USUAL_F * usual / usual.max())

    def _pooled(self, each: Population, f: SeasonalF) -> tuple[Population, Array]:
        """One population with the components' numbers, survivors and catch shares, and its F."""
        numbers, apart = each.numbers + 1e-100, each.biology
        total, fishing = numbers.sum(axis=0), f.sum(axis=2)

        def mean(values: Array, fish: Array = numbers) -> Array:
            return (values * fish).sum(axis=0) / fish.sum(axis=0)

        natural = jax.vmap(lambda x: x.seasonal_mortality(0.0))(each)
        caught = (f * jax.vmap(at_risk)(numbers, natural + fishing)[:, :, None]).sum(axis=0)
        by_all = caught.sum(axis=1, keepdims=True)
        alive = jax.vmap(entering)(numbers, jnp.exp(-natural - fishing))
        pooled = -jnp.log1p(mean(jnp.expm1(-fishing), alive))
        biology = replace(
            apart,
            natural_mortality=mean(apart.natural_mortality),
            spawning_output=mean(apart.spawning_output),
            stock_weight=mean(apart.stock_weight),
            catch_weight=self._over_components(apart.catch_weight, 1),
            spawning_time=apart.spawning_time.mean(),
        )
        seasons = each.seasons and replace(
            each.seasons,
            natural=mean(natural, numbers[:, None]) / biology.natural_mortality,
            fishing=self._over_components(each.seasons.fishing, 2),
            weight=self._over_components(each.seasons.weight, 2),
        )
        whole = replace(
            each,
            numbers=total,
            biology=biology,
            selectivity=self._over_components(each.selectivity, 1),
            recruitment=self._moving_curve(each.recruitment),
            spawners=each.spawners.sum(axis=0),
            seasons=seasons,
        )
        return with_f(whole, caught / jnp.where(by_all > 0, by_all, 1.0) * pooled[:, None])


def summed(whole: ReferencePoints, each: ReferencePoints) -> ReferencePoints:
    """The whole's F, with the sums of the components' amounts."""
    return replace(whole, ssb_msy=each.ssb_msy.sum(), msy=each.msy.sum(), ssb0=each.ssb0.sum())


def _stacked(trees: Sequence[T]) -> T:
    return cast(T, jax.tree.map(lambda *x: jnp.stack(x), *trees))
