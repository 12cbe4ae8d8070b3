"""One age-structured stock, fished by several fleets under one quota."""

from dataclasses import replace

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from operating_models.fishing import Demand
from operating_models.interface import OperatingModel, StockYear
from operating_models.population import Biology, Population
from operating_models.pytree import pytree, static, take
from operating_models.randomness import Random, autocorrelated, log_sd, mean_one
from operating_models.recruitment import Curve, resampled, with_covariates
from operating_models.reference_points import ReferencePoints


@pytree
class State:
    population: Population
    deviate: Array  # standard normal, behind the youngest fish
    scale: Array  # this replicate's fish at the end of the history, over the accepted fit's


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

    @property
    def stocks(self) -> tuple[str, ...]:
        return (self.name,)

    def start(self, random: Random) -> State:
        random = random.of(self.stream)
        scale = mean_one(random.normal("starting numbers"), log_sd(self.start_cv))
        innovation = random.normal("first recruitment")
        deviate = autocorrelated(self.last_deviate, innovation, self.recruitment_autocorrelation)
        population = self._advance(self._historical(1, scale), self.history_f[-1], deviate, 0)
        if self.selectivity is not None:
            population = replace(population, selectivity=self.selectivity)
        return State(population, deviate, scale)

    def past(self, state: State, years_ago: int) -> tuple[StockYear[Population]]:
        start = self._historical(years_ago, state.scale)
        end = state.population if years_ago == 1 else self._historical(years_ago - 1, state.scale)
        return (stock_year(start, end, self.history_f[-years_ago], self.reference),)

    def step(
        self, state: State, step: Array, demands: tuple[Demand | None, ...], random: Random
    ) -> tuple[State, tuple[StockYear[Population]]]:
        (demand,) = demands
        start, f, removal = state.population, jnp.zeros(()), 1 + self.unreported
        if demand is not None:
            start, f = start.fished(replace(demand, catch=demand.catch * removal), self.max_f)
        state, year = self.live(state, step, start, f, random)
        if demand is not None:
            untaken = jnp.maximum(demand.catch - year.reported_catch.sum(), 0.0)
            year = replace(year, shortfall=jnp.where(f >= self.max_f, untaken, 0.0))
        return state, (year,)

    def live(
        self, state: State, step: Array, start: Population, f: Array, random: Random
    ) -> tuple[State, StockYear[Population]]:
        """One year at a known F, for the fish and the fleets in `start`."""
        innovation = random.of(self.stream).normal("recruitment")
        deviate = autocorrelated(state.deviate, innovation, self.recruitment_autocorrelation)
        end = self._advance(start, f, deviate, step + 1)

        year = stock_year(start, end, f, take(self.moving_reference, step))
        year = replace(year, reported_catch=year.catch / (1 + self.unreported))
        if self.f_limit is not None:
            year = replace(year, extras={"f_limit": self.f_limit})
        return State(end, deviate, state.scale), year

    def fixed_reference(self, state: State) -> tuple[ReferencePoints]:
        return (self.reference,)

    def limits(self, state: State) -> tuple[Array]:
        return (self.limit,)

    def _historical(self, years_ago: int, scale: Array) -> Population:
        return replace(take(self.history, -years_ago), recruitment=self.recruitment).scaled(scale)

    def _advance(
        self, population: Population, f: Array, deviate: Array, into: Array | int
    ) -> Population:
        fertility = 1.0 if self.fertility is None else self.fertility[into]
        curve = with_covariates(self.recruitment, self.productivity[into], fertility)
        noise = mean_one(deviate, self.recruitment_sd)
        if self.multipliers is not None:
            noise = resampled(deviate, self.multipliers)
        population = replace(population, recruitment=curve).advance(f, noise)
        biology = population.biology
        if self.weight is not None:
            biology = reweighed(take(self.history.biology, -1), self.weight[into])
        biology = replace(biology, natural_mortality=self.natural_mortality[into])
        return replace(population, biology=biology)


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
