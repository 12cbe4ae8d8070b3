"""SAM's model in the loop: how it takes in data, and what a fit says."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int

from mse.estimators import refit
from mse.estimators.refit import FullAssessment
from mse.estimators.state_space.marginal import HIGHEST_F, Record, States, StateSpace
from mse.estimators.state_space.sam.density import Density
from mse.estimators.state_space.sam.stock import Data
from mse.estimators.state_space.search import Limits
from mse.stocks.observation import Observation, Weights
from operating_models.fishing import deaths, reported_f
from operating_models.population import Biology, Population
from operating_models.pytree import choose, leaf, pytree, static, take
from operating_models.reference_points import Basis


@pytree
class Observed:
    """One replicate's data."""

    log_values: Float[Array, "year cell"]  # NaN where missing
    fished: Float[Array, "year fleet"]  # 0 in a closure
    catch: Float[Array, " year"]  # in tonnes
    weights: Weights  # [year], as the stock's own data have them


@pytree
class Sources:
    """How the stock's fleets and indices, in that order, become the model's cells."""

    numbers: Float[Array, "cell series age"]  # the share of their numbers at age in each
    totals: Float[Array, "cell series"]  # the same of their totals
    only_age: Float[Array, "series age"]  # 1 at the age of a survey of one, which needs no sample
    fleets: Int[Array, " fleet"]  # the row of each of the model's fleets
    indices: Int[Array, " index"]  # the column of each of its indices of biomass, or -1


State = refit.State[Record[Observed], Population]


@pytree
class Sam(StateSpace[Observed, Data]):
    limits: Limits
    whole: Data  # as if every cell were seen in every year
    usual: Weights  # [year], those behind `whole` and `biology`
    biology: Biology  # [year]
    sources: Sources
    trail: Int[Array, " cell"]  # the years by which each lags the last data year
    proxy: Basis
    earlier: int = static()  # years before the stock's first, in which only a survey was made
    recruitment_lag: int = static()
    f_positions: tuple[int, int] | None = static()
    density: Density = static()

    def data(self, observed: Observed, last: Array) -> Data:
        whole, layout = self.whole, self.density.layout
        year = jnp.arange(len(whole.follows))[:, None]
        used = year <= last - self.trail
        seen = used & jnp.isfinite(observed.log_values)
        listed, idle = [], jnp.where(year <= last, whole.idle, 1.0)
        for series in layout.series:
            cells = slice(series.cells[0], series.cells[-1] + 1)
            sampled = seen[:, cells].any(axis=1, keepdims=True)
            listed.append(used[:, cells] & (sampled | (whole.listed[:, cells] > 0)))
            if len(series.missing):
                idle = idle.at[:, series.missing].set(~listed[-1] | seen[:, cells])
        per_fish, heavier = whole.per_fish, self._heavier(observed)
        if per_fish is not None:
            by_index = jnp.tile(heavier.index[:, self.sources.indices], len(layout.f_states))
            per_fish *= jnp.where(self.sources.indices[:, None] >= 0, by_index, 1.0)
        return replace(
            whole,
            log_observed=jnp.where(seen, observed.log_values, 0.0),
            seen=seen * 1.0,
            listed=jnp.concatenate(listed, axis=1) * 1.0,
            spawning_output=whole.spawning_output * heavier.spawning_output,
            fished=observed.fished,
            per_fish=per_fish,
            follows=whole.follows * (year <= last),
            idle=idle,
            larvae_follow=whole.larvae_follow * (year <= last),
        )

    def with_prior(self, centre: Float[np.ndarray, "year state"], sd: float) -> "Sam":
        """With a normal prior on the first state of each random walk and cohort."""
        layout, idle = self.density.layout, np.asarray(self.whole.idle)
        first = np.diff(idle, axis=0, prepend=1) < 0
        first[:, np.concatenate([one.missing for one in layout.series])] = False
        prior = {"prior_precision": leaf(first / sd**2), "prior_centre": leaf(np.asarray(centre))}
        return replace(self, whole=replace(self.whole, **prior))

    def f_at_age(self, states: States) -> Float[Array, "*year fleet age"]:
        """Through a closure, that which the random walk would have had."""
        f_states = self.density.layout.f_states
        return jnp.exp(states[..., f_states]) * (f_states >= 0)

    def yearly(self, parameters: Array, states: States, observed: Observed) -> dict[str, Array]:
        layout, heavier = self.density.layout, self._heavier(observed)
        numbers = jnp.exp(states[:, : layout.ages])
        f = self.f_at_age(states) * observed.fished[..., None]
        fishing = (f * self.whole.f_before_spawning.reshape(f.shape)).sum(axis=1)
        output = self.whole.spawning_output * heavier.spawning_output
        return {
            "ssb": (numbers * jnp.exp(-fishing) * output).sum(axis=1),
            "recruits": numbers[:, 0],
            "f": reported_f(f.sum(axis=1).T, layout.f_positions),
            "biomass": (numbers * self.biology.stock_weight * heavier.stock).sum(axis=1),
        }

    def assess(
        self, parameters: Array, record: Record[Observed], last: Array
    ) -> FullAssessment[Population]:
        observed, states = record.observed, record.states[last]
        yearly, fished = self.yearly(parameters, record.states, observed), observed.fished[last]
        numbers, biology = (
            jnp.exp(states[: self.density.layout.ages]),
            self.biology_in(observed, last),
        )
        f_at_age = self.f_at_age(states) * jnp.where(fished.any(), fished[:, None], 1.0)
        found = self.status(parameters, yearly, last, numbers, biology, f_at_age, fished.any())
        found = replace(found, recruit_history=yearly["recruits"][self.earlier :])
        # A year whose catch at age is yet to come has only the random walk's F, so take its total.
        f = found.last.f_for(observed.catch[last], HIGHEST_F)
        by_total = replace(found, f=f, ssb=found.last.ssb(f), next=found.last.advance(f))
        return choose((self.trail[0] > 0) & jnp.isfinite(observed.catch[last]), by_total, found)

    def biology_in(self, observed: Observed, year: Array) -> Biology:
        biology, heavier = take((self.biology, self._heavier(observed)), year)
        return replace(
            biology,
            stock_weight=biology.stock_weight * heavier.stock,
            spawning_output=biology.spawning_output * heavier.spawning_output,
            catch_weight=biology.catch_weight * heavier.catch[self.sources.fleets],
        )

    def with_past(self, record: Record[Observed], past: Observation) -> Record[Observed]:
        years = self.earlier + jnp.arange(len(past.catch))
        real, simulated = take(record.observed, years), jax.vmap(self._observed)(past, years)
        fed = self._fed & jnp.isfinite(real.log_values)
        values = jnp.where(fed, simulated.log_values, real.log_values)
        simulated = replace(simulated, log_values=values, fished=real.fished)
        # The years that the data lag still hides will be simulated too.
        observed = replace(record.observed, catch=jnp.full_like(record.observed.catch, jnp.nan))
        observed = jax.tree.map(lambda x, new: _set(x, years, new), observed, simulated)
        return replace(record, observed=observed)

    def add_year(self, state: State, observation: Observation, year: Array) -> State:
        """The year's numbers start as forecast, and each fleet's F takes its catch."""
        record, layout = state.data, self.density.layout
        new, real = self._observed(observation, year), take(record.observed, year)
        # A real year that the data lag hid has more in the files than its totals and shares say.
        is_real = jnp.isfinite(real.catch)
        values = jnp.where(is_real | ~self._fed, real.log_values, new.log_values)
        new = replace(new, log_values=values)
        observed = jax.tree.map(lambda x, row: _set(x, year, row), record.observed, new)
        population = replace(state.next, biology=self.biology_in(observed, year))
        f = population.f_for(new.catch, HIGHEST_F)
        states = record.states[year - 1].at[: layout.ages].set(jnp.log(population.numbers))
        exposed = deaths(population.numbers, self.f_at_age(states), population.total_mortality(f))
        for series, walk in zip(layout.of_kind("catch"), layout.f_walks, strict=False):
            caught = jnp.exp(jnp.nan_to_num(new.log_values[series.cells], nan=-jnp.inf))
            ratio = caught.sum() / exposed[series.number, series.columns].sum()
            states = states.at[walk.states].add(jnp.log(jnp.where(ratio > 0, ratio, 1.0)))
        record = replace(record, observed=observed, states=_set(record.states, year, states))
        return refit.State(state.parameters, record, population.advance(f), state.reference)

    def pilot_year(self, state: State, year: Array) -> State:
        """No parameter is added with the years, so the first fit's whitening serves them all."""
        return state

    @property
    def _fed(self) -> Bool[Array, " cell"]:
        """Whether the stock's fleets or indices give a cell its values."""
        return self.sources.numbers.any(axis=(1, 2)) | self.sources.totals.any(axis=1)

    def _heavier(self, observed: Observed) -> Weights:
        """A replicate's weights over the usual ones."""
        ratios: Weights = jax.tree.map(
            lambda x, usual: jnp.where(usual > 0, x / jnp.where(usual > 0, usual, 1.0), 1.0),
            observed.weights,
            self.usual,
        )
        return ratios

    def _observed(self, observation: Observation, year: Array) -> Observed:
        weights = observation.weights or take(self.usual, year)
        totals = jnp.nan_to_num(jnp.concatenate([observation.catch, observation.index]))
        shares = jnp.nan_to_num(jnp.concatenate([observation.catch_ages, observation.index_ages]))
        shares = jnp.where(shares.any(axis=1, keepdims=True), shares, self.sources.only_age)
        each = (shares * jnp.concatenate([weights.catch, weights.index])).sum(axis=1)
        numbers = shares * (totals / jnp.where(each > 0, each, 1.0))[:, None]
        values = (self.sources.numbers * numbers).sum(axis=(1, 2)) + self.sources.totals @ totals
        return Observed(
            log_values=jnp.where(values > 0, jnp.log(jnp.where(values > 0, values, 1.0)), jnp.nan),
            fished=(observation.catch[self.sources.fleets] != 0) * 1.0,
            catch=observation.catch.sum(),
            weights=weights,
        )


def _set(array: Array | np.ndarray, year: Array, values: Array) -> Array:
    return jnp.asarray(array).at[year].set(values)
