"""One age-structured stock, fished by several fleets under one quota."""

from dataclasses import replace
from typing import cast

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from operating_models.fishing import Demand
from operating_models.interface import OperatingModel, StockYear
from operating_models.population import Biology, Population
from operating_models.pulse import Pulsed, fished_at_once, unpulsed
from operating_models.pytree import pytree, static, take
from operating_models.quota_parts import fish_in_parts, with_f
from operating_models.randomness import Random, autocorrelated, log_sd, mean_one
from operating_models.recruitment import Curve, resampled, with_covariates
from operating_models.reference_points import ReferencePoints, moving_reference_points
from operating_models.resizing import Resizing
from operating_models.seasons import Seasons
from operating_models.supplied import Supplied
from operating_models.survival import SurvivalErrors
from operating_models.variation import Conditions, Traits, Variation


@pytree
class State:
    population: Population
    deviate: Array  # standard normal, behind the youngest fish
    scale: Array  # this replicate's fish at the end of the history, over the accepted fit's
    conditions: Conditions | None = None  # where anything varies
    replicate: Array | None = None  # where draws are supplied


@pytree
class AgeStructured(OperatingModel[State, Population]):
    """Baranov catch, and a stock-recruit curve with autocorrelated lognormal noise.

    Unless changed, the fleets' F ratio, weights and maturity stay as in the last historical year.
    """

    name: str = static()
    history: Population  # [historical year]
    history_f: Float[Array, " past_year"]
    recruitment: Curve
    recruitment_sd: Array
    recruitment_autocorrelation: Array
    start_cv: Array
    natural_mortality: Float[Array, "year+1 age"]
    productivity: Float[Array, " year+1"]  # multiplies that year's recruits
    unreported: Array  # catch taken but not reported, as a share of the reported
    max_f: Array
    reference: ReferencePoints  # under the last historical biology
    moving_reference: ReferencePoints  # [projected year]
    limit: Array
    f_limit: Array | None = None  # a column of the trajectory, for a stock that states one
    selectivity: Float[Array, "fleet age"] | None = None  # in place of the last historical year's
    weight: Float[Array, " year+1"] | None = None  # multiplies the weight at every age
    fertility: Float[Array, " year+1"] | None = None  # multiplies the SSB behind its recruits
    multipliers: Array | None = None  # of recruitment, sorted: they replace the lognormal noise
    last_deviate: Array | float = 0.0  # behind the last historical recruits, standardised
    stream: str = static(default="stock")  # keys its random draws
    survival: SurvivalErrors | None = None
    variation: Variation | None = None
    resizing: Resizing | None = None  # [year+1], with `weight`
    supplied: Supplied | None = None
    catch_time: Array | None = None  # the share of the year gone when its whole catch is taken
    seasons: Seasons | None = None  # go with `selectivity`, in place of the last historical year's

    @property
    def stocks(self) -> tuple[str, ...]:
        return (self.name,)

    @property
    def weighs_anew(self) -> bool:
        """Whether weights or maturity vary, and are among each year's data."""
        if self.resizing is not None and self.resizing.is_weighed:
            return True
        return self._varies("stock_weight") or self._varies("maturity")

    def start(self, random: Random) -> State:
        random = random.of(self.stream)
        scale = mean_one(random.normal("starting numbers"), log_sd(self.start_cv))
        innovation = random.normal("first recruitment")
        deviate = autocorrelated(self.last_deviate, innovation, self.recruitment_autocorrelation)
        conditions = None if self.variation is None else self.variation.start()
        replicate = None if self.supplied is None else jnp.asarray(random.replicate)
        population, f = self._historical(1, scale, replicate)
        state = self._advance(
            State(population, deviate, scale, conditions, replicate), f, 0, random
        )
        if self.seasons is not None:
            state = replace(state, population=replace(state.population, seasons=self.seasons))
        if self.selectivity is None or self._varies("selectivity"):
            return state
        return replace(state, population=replace(state.population, selectivity=self.selectivity))

    def past(self, state: State, years_ago: int) -> tuple[StockYear[Population]]:
        (start, f), end = (
            self._historical(years_ago, state.scale, state.replicate),
            state.population,
        )
        if years_ago > 1:
            end, _ = self._historical(years_ago - 1, state.scale, state.replicate)
        year = stock_year(start, end, f, self.reference)
        if self.variation is None:
            return (year,)
        return (replace(year, expected=unchanged(start, end)),)

    def step(
        self, state: State, step: Array, demands: tuple[Demand | None, ...], random: Random
    ) -> tuple[State, tuple[StockYear[Population]]]:
        (demand,) = demands
        start, f, removal = state.population, jnp.zeros(()), 1 + self.unreported
        if demand is not None and demand.parts is not None:
            alone = jax.tree.map(lambda x: jnp.asarray(x)[None], start)
            removed = replace(demand, catch=demand.catch * removal)
            fished = fish_in_parts(alone, 1.0, removed, demand.parts, self.max_f)
            state, year = self.live_in_parts(
                state, step, fished.f[0], fished.usual[0], random, demand.f
            )
            return state, (replace(year, shortfall=fished.shortfall / removal),)
        if demand is not None:
            start, f, capped = self._fished(start, replace(demand, catch=demand.catch * removal))
        state, year = self.live(state, step, start, f, random)
        if demand is not None:
            untaken = jnp.maximum(demand.catch - year.reported_catch.sum(), 0.0)
            year = replace(year, shortfall=jnp.where(capped, untaken, 0.0))
        return state, (year,)

    def live(
        self, state: State, step: Array, start: Population, f: Array, random: Random
    ) -> tuple[State, StockYear[Population]]:
        """One year at a known F, for the fish and the fleets in `start`."""
        start, random = start.recruited(f), random.of(self.stream)
        innovation = random.normal("recruitment")
        deviate = autocorrelated(state.deviate, innovation, self.recruitment_autocorrelation)
        lived = start
        if self.catch_time is not None:
            lived = Pulsed.of(start, f, self.catch_time, state.population.selectivity)
        now = replace(state, population=lived, deviate=deviate)
        following = self._advance(now, f, step + 1, random.in_year(random.year + 1))

        end = following.population
        year = stock_year(start, end, f, take(self.moving_reference, step))
        if self.catch_time is not None:
            year = replace(year, ssb=lived.ssb(f))
        if self.variation is not None:
            reference = moving_reference_points(start, self.variation.basis, year.reference)
            year = replace(year, reference=reference, expected=unchanged(start, end))
        year = replace(year, reported_catch=year.catch / (1 + self.unreported))
        if self.f_limit is not None:
            year = replace(year, extras={"f_limit": self.f_limit})
        return following, year

    def live_in_parts(
        self,
        state: State,
        step: Array,
        f_at_age: Float[Array, "season fleet age"],
        usual: Float[Array, "season fleet age"],
        random: Random,
        f: Array | None = None,
    ) -> tuple[State, StockYear[Population]]:
        """One year under a quota in parts. Forecasts get the `usual` pattern of F.

        The state keeps the pattern that it had, since a part that is closed now may open again.
        """
        before = state.population
        start, taken = with_f(before, f_at_age)
        state, year = self.live(state, step, start, taken if f is None else f, random)
        end = replace(state.population, seasons=before.seasons)
        if not self._varies("selectivity"):
            end = replace(end, selectivity=before.selectivity)
            if self.resizing is not None:
                resized = take(self.resizing, step + 1).apply(end, carried=True)
                end = replace(end, selectivity=resized.selectivity)
        expected = year.expected and with_f(year.expected, usual)[0]
        year = replace(year, end=with_f(end, usual)[0], expected=expected)
        return replace(state, population=end), year

    def heavier(self, population: Population, step: Array | int) -> Array:
        """The weight of its fish in projected year number `step`, over the last historical one."""
        scenario = jnp.ones(()) if self.weight is None else self.weight[step]
        if not self._varies("stock_weight"):
            return scenario
        usual = self.history.biology.stock_weight[-1]
        ratio = population.biology.stock_weight / jnp.where(usual > 0, usual, 1.0)
        return jnp.where(usual > 0, ratio, scenario)

    def fixed_reference(self, state: State) -> tuple[ReferencePoints]:
        return (self.reference,)

    def limits(self, state: State) -> tuple[Array]:
        return (self.limit,)

    def _fished(self, start: Population, demand: Demand) -> tuple[Population, Array, Array]:
        """As `Population.fished`, and whether `max_f` held the fleets back."""
        if self.catch_time is not None:
            return fished_at_once(start, demand, self.catch_time, self.max_f)
        start, f = start.fished(demand, self.max_f)
        return start, f, f >= self.max_f

    def _historical(
        self, years_ago: int, scale: Array, replicate: Array | None
    ) -> tuple[Population, Array]:
        """The fish at the start of that year, and its F."""
        population, f = take(self.history, -years_ago), self.history_f[-years_ago]
        if self.supplied is not None and replicate is not None:
            population, f = self.supplied.past(population, f, replicate, years_ago)
        return replace(population, recruitment=self.recruitment).scaled(scale), f

    def _varies(self, trait: str) -> bool:
        return self.variation is not None and self.variation.varies(trait)

    def _advance(self, state: State, f: Array, into: Array | int, random: Random) -> State:
        """Into projected year number `into`, which is `random`'s.

        The `state` has the deviate of that year's recruits already.
        """
        productivity, conditions = self.productivity[into], state.conditions
        traits: Traits = {}
        if self.variation is not None and conditions is not None:
            conditions, traits = self.variation.draw(conditions, into, random)
            productivity *= self.variation.productivity(conditions)
        fertility = 1.0 if self.fertility is None else self.fertility[into]
        curve = with_covariates(self.recruitment, productivity, fertility)
        deviate, own = state.deviate, None
        if self.supplied is not None:
            state = replace(state, deviate=self.supplied.deviate(deviate, random.replicate, into))
            deviate = self.supplied.trimmed(state.deviate)
            own = self.supplied.recruits(random.replicate, deviate, productivity, fertility)
        noise = mean_one(deviate, self.recruitment_sd)
        if self.multipliers is not None:
            noise = resampled(deviate, self.multipliers)
        # Supplied curves give the recruits alone. Forecasts and reference points keep the stock's.
        recruits, noise = (curve, noise) if own is None else (cast(Curve, own), jnp.ones(()))
        population = replace(state.population, recruitment=recruits).advance(f, noise)
        population = replace(population, recruitment=curve)
        if self.catch_time is not None:
            population = unpulsed(population)
        biology = population.biology
        if self.weight is not None:
            biology = reweighed(take(self.history.biology, -1), self.weight[into])
        biology = replace(biology, natural_mortality=self.natural_mortality[into])
        population = replace(population, biology=biology)
        if self.variation is not None:
            heavier = 1.0 if self.weight is None else self.weight[into]
            population = self.variation.apply(population, traits, heavier)
        if self.resizing is not None:
            population = take(self.resizing, into).apply(
                population, not self._varies("selectivity")
            )
        if self.survival is not None:
            deviates = random.normal("survival", self.survival.mean.shape)
            population = self.survival.apply(population, deviates)
        at_once = population.recruitment_lag == 0 and not population.spawns_its_recruits
        if at_once and (self.survival or self.variation):
            # Its parents are the fish that the year really begins with.
            parents = (population.numbers * population.biology.spawning_output)[1:].sum()
            numbers = population.numbers.at[0].set(recruits(parents) * noise)
            population = replace(population, numbers=numbers)
        return replace(state, population=population, conditions=conditions)


def unchanged(start: Population, end: Population) -> Population:
    """The fish at the `end` of a year, with the biology, selectivity and curve of its `start`."""
    return replace(start, numbers=end.numbers, spawners=end.spawners)


def reweighed(biology: Biology, factor: Array) -> Biology:
    """The same fish, `factor` times as heavy. Their spawning output goes with their weight."""
    return replace(
        biology,
        spawning_output=biology.spawning_output * factor,
        stock_weight=biology.stock_weight * factor,
        catch_weight=biology.catch_weight * factor,
    )


def stock_year(
    start: Population, end: Population, f: Array, reference: ReferencePoints
) -> StockYear[Population]:
    catch = start.catch_by_fleet(f)
    return StockYear(
        ssb=start.ssb(f),
        biomass=start.biomass(),
        recruits=start.numbers[0],
        f=f,
        catch=catch,
        reported_catch=catch,
        shortfall=jnp.zeros(()),
        start=start,
        end=end,
        reference=reference,
    )
