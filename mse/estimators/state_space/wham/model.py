"""WHAM's model in the loop: how it takes in data, and what a fit says."""

from collections.abc import Sequence
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln
from jaxtyping import Bool, Float

from mse.estimators import refit
from mse.estimators.refit import PILOT_F, FullAssessment
from mse.estimators.state_space.laplace import HALF_LOG_2PI, by_year
from mse.estimators.state_space.marginal import HIGHEST_F, Record, States, StateSpace
from mse.estimators.state_space.search import Limits
from mse.estimators.state_space.wham import observations
from mse.estimators.state_space.wham.density import Density
from mse.estimators.state_space.wham.observations import TINY
from mse.estimators.state_space.wham.year import Data, Fixed, Year, f_at_age, log_numbers
from mse.stocks.observation import Observation, Weights, surveyed
from operating_models.fishing import deaths, reported_f
from operating_models.population import Biology, Population
from operating_models.pytree import pytree, static, take
from operating_models.reference_points import Basis


@pytree
class Observed:
    """One replicate's data."""

    totals: Float[Array, "year series"]  # 0 where missing or closed
    ages: Float[Array, "year series age"]  # in proportion; 0 where none were sampled
    weights: Weights  # [year]
    age_weight: Float[Array, "year series age"] | None  # 1, unless a real sample is by weight


@pytree
class Estimates:
    """What one fit says of each year."""

    numbers: Float[Array, "year age"]
    f_at_age: Float[Array, "year fleet age"]
    log_totals: Float[Array, "year series"]
    available: Float[Array, "year series age"]  # in proportion to the numbers that each takes


State = refit.State[Record[Observed], Population]


@pytree
class Wham(StateSpace[Observed, Data]):
    limits: Limits
    biology: Biology  # [year]
    usual: Weights  # [year]
    sd: Float[Array, "year series"]  # of the log of a catch or an index
    sample_size: Float[Array, "year series"]
    takes: Bool[Array, "year series age"]  # whether its selectivity can be above zero
    ongoing: Bool[Array, " index"]
    proxy: Basis
    recruitment_lag: int = static()
    f_positions: tuple[int, int] | None = static()
    density: Density = static()

    def data(self, observed: Observed, last: Array) -> Data:
        layout, year = self.density.layout, jnp.arange(len(self.sd))[:, None]
        settings, aged, years = layout.settings, layout.aged, len(self.sd)
        seen = (year <= last) & (observed.totals > 0)
        log_total = jnp.log(jnp.where(seen, observed.totals, 1.0))
        log_total += settings.observation_bias_correction * self.sd**2 / 2
        constant = (seen * (jnp.log(self.sd) + HALF_LOG_2PI)).sum(axis=1)

        shares, size = self.samples(observed, last)
        shares, size = shares[:, aged], size[:, aged, None]
        found, precision, reference = shares > 0, None, None
        if settings.compositions == "multinomial":
            ages = shares * size
            constant += gammaln(ages + 1).sum(axis=(1, 2)) - gammaln(size + 1).sum(axis=(1, 2))
        else:
            ages = jnp.log(jnp.where(found, shares, 1.0))
            reference = 1.0 * (found & (found.cumsum(axis=2) == found.sum(axis=2, keepdims=True)))
            ratios, root = found - reference, jnp.sqrt(jnp.where(size > 0, size, 1.0))
            precision = ratios * root
            constant += (ages + ratios * (HALF_LOG_2PI - jnp.log(root))).sum(axis=(1, 2))

        def flat(values: Array | None) -> Array | None:
            return None if values is None else values.reshape(years, -1)

        per_fish = jnp.concatenate([observed.weights.catch, observed.weights.index], axis=1)
        # A fleet fishes in a year in which it has landings or discards.
        together = layout.f_of[:, None] == layout.f_of
        return Data(
            follows=1.0 * ((year > 0) & (year <= last)),
            natural_mortality=self.biology.natural_mortality,
            fished=1.0 * (seen[:, : layout.fleets, None] & together).any(axis=1),
            per_fish=jnp.maximum(per_fish, TINY).reshape(years, -1),
            log_total=log_total,
            total_precision=seen / self.sd,
            age_weight=None if observed.age_weight is None else flat(observed.age_weight[:, aged]),
            ages=ages.reshape(years, -1),
            ratio_precision=flat(precision),
            reference=flat(reference),
            constant=constant[:, None],
        )

    def samples(
        self, observed: Observed, last: Array
    ) -> tuple[Float[Array, "year series age"], Float[Array, "year series"]]:
        """The proportions and the size of each sample in use. WHAM needs two ages in it."""
        found = (observed.ages > 0) & self.takes
        used = (jnp.arange(len(found))[:, None] <= last) & (found.sum(axis=2) > 1)
        is_index = np.arange(used.shape[1]) >= self.density.layout.fleets
        used &= (self.sample_size > 0) & (is_index | (observed.totals > 0))
        ages = jnp.where(found & used[..., None], observed.ages, 0.0)
        return ages / jnp.where(used, ages.sum(axis=2), 1.0)[..., None], self.sample_size * used

    def estimates(self, parameters: Array, states: States, data: Data) -> Estimates:
        layout = self.density.layout

        def of_year(years: Sequence[Year], fixed: Fixed) -> Estimates:
            numbers, share = log_numbers(layout, years), observations.available(layout, years[0])
            totals = observations.log_totals(layout, years[0], fixed, numbers, share)
            fish = jnp.exp(numbers.value)
            taken = share.reshape(layout.series, *fish.shape) * fish
            return Estimates(fish, f_at_age(layout, years[0]), totals.value, taken)

        return by_year(self.density, of_year, parameters, states, data)

    def yearly(self, parameters: Array, states: States, observed: Observed) -> dict[str, Array]:
        data = self.data(observed, jnp.array(len(states) - 1))
        return self.totals(self.estimates(parameters, states, data), observed.weights)

    def totals(self, estimates: Estimates, weights: Weights) -> dict[str, Array]:
        numbers, f = estimates.numbers, estimates.f_at_age.sum(axis=1)
        before = self.biology.spawning_time[:, None] * (f + self.biology.natural_mortality)
        return {
            "ssb": (numbers * jnp.exp(-before) * weights.spawning_output).sum(axis=1),
            "recruits": numbers[:, 0],
            "f": reported_f(f.T, self.f_positions),
            "biomass": (numbers * weights.stock).sum(axis=1),
        }

    def assess(
        self, parameters: Array, record: Record[Observed], last: Array
    ) -> FullAssessment[Population]:
        data = self.data(record.observed, last)
        estimates = self.estimates(parameters, record.states, data)
        yearly, is_open = self.totals(estimates, record.observed.weights), data.fished.any(axis=1)
        # Fleets keep the F ratio of the last year that was fished.
        f_at_age = estimates.f_at_age[jnp.where(is_open, jnp.arange(len(is_open)), 0).max()]
        numbers, biology = estimates.numbers[last], self._biology_in(record.observed, last)
        return self.status(parameters, yearly, last, numbers, biology, f_at_age, is_open[last])

    def with_past(self, record: Record[Observed], past: Observation) -> Record[Observed]:
        years = jnp.arange(len(past.catch))
        simulated = jax.vmap(self._observed, (0, 0, None))(past, years, record.observed)
        return replace(record, observed=_set(record.observed, years, simulated))

    def add_year(self, state: State, observation: Observation, year: Array) -> State:
        """The year's numbers start as forecast, and each fleet's F takes its catch."""
        record, layout = state.data, self.density.layout
        observed = _set(record.observed, year, self._observed(observation, year, record.observed))
        population = replace(state.next, biology=self._biology_in(observed, year))
        catch = observed.totals[year, : layout.fleets]
        f = population.f_for(catch.sum(), HIGHEST_F)
        selectivity = self._selectivity(state.parameters, year)[: layout.fleets]
        exposed = deaths(population.numbers, selectivity, population.total_mortality(f))
        per_unit_f = (exposed * population.biology.catch_weight).sum(axis=1)
        fleet_f = jnp.where(catch > 0, jnp.minimum(catch / (per_unit_f + TINY), HIGHEST_F), 1.0)
        places = layout.positions.log_f.reshape(layout.years, -1)
        parameters = (
            jnp.asarray(state.parameters).at[jnp.asarray(places)[year]].set(jnp.log(fleet_f))
        )
        states = (
            jnp.asarray(record.states).at[year].set(jnp.log(population.numbers[: layout.states]))
        )
        record = replace(record, observed=observed, states=states)
        return refit.State(parameters, record, population.advance(f), state.reference)

    def pilot_year(self, state: State, year: Array) -> State:
        layout, weights = self.density.layout, take(self.usual, year)
        population = replace(state.next, biology=weights.on(take(self.biology, year)))
        f, timings = PILOT_F * state.reference.f_msy, layout.timings[layout.fleets :]
        selectivity = self._selectivity(state.parameters, year)[layout.fleets :]
        fish = surveyed(
            population, f, selectivity, jnp.array([0.5 if x is None else x for x in timings])
        )
        index = jnp.exp(layout.unpack(state.parameters).log_q) * (fish * weights.index).sum(axis=1)
        expected = Observation(
            catch=population.catch_by_fleet(f),
            catch_ages=population.catch_numbers(f),
            index=index * self.ongoing,
            index_ages=fish * self.ongoing[:, None],
        )
        return self.add_year(state, expected, year)

    def _selectivity(self, parameters: Array, year: Array) -> Float[Array, "series age"]:
        layout = self.density.layout
        blocks = jax.tree.map(jnp.asarray, layout.selectivity)
        found: Array = blocks.in_year(layout.unpack(parameters).selectivity, year)
        return found

    def _biology_in(self, observed: Observed, year: Array) -> Biology:
        return take(observed.weights, year).on(take(self.biology, year))

    def _observed(self, observation: Observation, year: Array, real: Observed) -> Observed:
        totals = jnp.concatenate([observation.catch, observation.index])
        ages = jnp.concatenate([observation.catch_ages, observation.index_ages])
        return Observed(
            totals=jnp.where(totals > 0, totals, 0.0),
            ages=jnp.where(ages > 0, ages, 0.0),
            weights=observation.weights or take(self.usual, year),
            # Simulated samples are always of numbers.
            age_weight=None if real.age_weight is None else jnp.ones_like(ages),
        )


def _set(observed: Observed, years: Array, new: Observed) -> Observed:
    changed: Observed = jax.tree.map(lambda x, y: jnp.asarray(x).at[years].set(y), observed, new)
    return changed
