"""The catch-at-age model inside the loop: how it takes in data, and what a fit says."""

from dataclasses import replace

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Bool

from mse.estimators import refit
from mse.estimators.catch_at_age import likelihood
from mse.estimators.catch_at_age.likelihood import HIGHEST_F, Shared, beyond_bounds, reconstruct
from mse.estimators.catch_at_age.model import Data, Model
from mse.estimators.refit import PILOT_F, FullAssessment, Refittable
from mse.stocks.observation import Observation, Weights, surveyed
from operating_models.fishing import deaths, reported_f
from operating_models.population import Population
from operating_models.pytree import jit, pytree, take
from operating_models.recruitment import BevertonHolt
from operating_models.reference_points import Basis, reference_points

STEEPNESS_BOUNDS = 0.21, 0.99

State = refit.State[Data, Population]


@pytree
class CatchAtAge(Refittable[Data, Shared, Population]):
    assumptions: Model
    spr: Basis
    ongoing: Bool[Array, " index"]

    objective = staticmethod(likelihood.objective)
    steering = "slopes"  # it is close to a log-linear model

    def shared(self, last: Array) -> Shared:
        return self.assumptions, last

    def assess(self, parameters: Array, data: Data, last: Array) -> FullAssessment[Population]:
        return interpret(self.assumptions, parameters, data, last, self.spr)

    def with_past(self, data: Data, past: Observation) -> Data:
        years = len(past.catch)
        if (weight := self.assumptions.age_weight) is not None:
            # Simulated age samples are of numbers, where the real ones were of biomass.
            by_year = jnp.moveaxis(weight[..., :years], -1, 0)
            past = replace(past, index_ages=past.index_ages * by_year)
        return replace(gather(self.assumptions, past, years - 1), weights=data.weights)

    def with_weights(self, data: Data) -> Data:
        model, biology = self.assumptions, self.assumptions.biology
        by_year = biology.stock_weight, biology.spawning_output, biology.catch_weight
        stock, output, catch = (jnp.moveaxis(x, 0, -1) for x in by_year)
        index = model.index_weight
        if index is None:
            index = jnp.ones((len(model.timings), *stock.shape))
        return replace(data, weights=Weights(stock, output, catch, jnp.asarray(index)))

    def add_year(self, state: State, observation: Observation, year: Array) -> State:
        """The year's recruits start on the curve, and its F takes its catch."""
        model = self.assumptions
        p, data = model.unpack(state.parameters), state.data.add(model, year, observation)
        population = replace(state.next, biology=data.biology_in(model, p, year))
        f = population.f_for(observation.catch.sum(), HIGHEST_F / 2)
        selectivity = model.selectivity_in(p, year)[: model.fleets]
        per_unit_f = deaths(population.numbers, selectivity, population.total_mortality(f))
        catch_per_f = (per_unit_f * population.biology.catch_weight).sum(axis=1)
        catch = observation.catch
        fleet_f = jnp.where(catch > 0, jnp.minimum(catch / catch_per_f, HIGHEST_F / 2), 1.0)
        p = p._replace(
            log_recruits=p.log_recruits.at[year].set(jnp.log(population.numbers[0])),
            log_f=p.log_f.at[:, year].set(jnp.log(fleet_f)),
        )
        return refit.State(p.flat(), data, population.advance(f), state.reference)

    def pilot_year(self, state: State, year: Array) -> State:
        model = self.assumptions
        p = model.unpack(state.parameters)
        population = replace(state.next, biology=model.biology_in(p, year))
        f = PILOT_F * state.reference.f_msy
        selectivity = model.selectivity_in(p, year)[model.fleets :]
        fish = surveyed(population, f, selectivity, jnp.array(model.timings))
        weight = 1.0 if model.index_weight is None else model.index_weight[..., year]
        selected = model.selected_in(p, year)
        for row, (_, _, own) in selected.items():
            if own is not None and row >= model.fleets:
                weight = jnp.asarray(weight).at[row - model.fleets].set(own)
        log_q = p.log_q
        for index, drift in model.q_drifts(p, state.data).items():
            log_q = log_q.at[index].add(drift[year])
        expected = Observation(
            catch=population.catch_by_fleet(f),
            catch_ages=population.catch_numbers(f),
            index=jnp.where(self.ongoing, jnp.exp(log_q) * (fish * weight).sum(axis=1), jnp.nan),
            index_ages=fish * self.ongoing[:, None],
        )
        if model.lengths is not None and model.lengths.rows:
            taken = jnp.concatenate([expected.catch_ages, expected.index_ages])
            expected = replace(expected, lengths=model.lengths.lengths_in(selected, taken, year))
        return self.add_year(state, expected, year)


@jit
def gather(model: Model, observed: Observation, last: ArrayLike) -> Data:
    """The data of the years up to position `last`."""

    def add(year: Array, data: Data) -> Data:
        return data.add(model, year, take(observed, year))

    data: Data = jax.lax.fori_loop(0, last + 1, add, Data.empty(model))
    return data


@jit
def interpret(
    model: Model, parameters: Array, data: Data, last: Array, spr: Basis
) -> FullAssessment[Population]:
    """What one fit says of the stock in the year at position `last`."""
    p, one_fit = jax.tree.map(lambda x: x[..., None], (model.unpack(parameters), data))
    fitted = reconstruct(p, one_fit, model, last)
    outside = beyond_bounds(p, fitted, model)
    p, fitted = jax.tree.map(lambda x: x[..., 0], (p, fitted))

    # Fleets keep the F ratio of the last year that was fished.
    is_open = fitted.f.sum(axis=0) > 0
    last_open = jnp.where(is_open, jnp.arange(len(is_open)), 0).max()
    selectivity = model.selectivity_in(p, last)[: model.fleets]
    f_at_age = fitted.f[:, last_open, None] * selectivity
    f = reported_f(f_at_age.sum(axis=0), model.f_positions)
    # Constant recruitment is carried forward at its mean, which can be several times its median.
    seen = jnp.arange(len(is_open)) <= last
    mean_recruits = jnp.exp(p.log_recruits).mean(where=seen)
    # A forecast needs mean recruitment. The fitted curve gives the median, or with a bias
    # correction the mean that the assumed CV implies, which is seldom the recruits' own.
    assumed = jnp.exp(model.bias_correction * model.recruitment_sd**2 / 2)
    to_mean = jnp.exp(fitted.deviations).mean(where=seen) / assumed
    to_mean = jnp.where(model.scales_to_mean, to_mean, 1.0)
    curve = BevertonHolt(
        jnp.where(model.constant, mean_recruits, jnp.exp(fitted.log_alpha) * to_mean),
        jnp.where(model.constant, 1e-9 * model.typical_ssb, fitted.beta),
    )
    population = Population(
        numbers=jnp.exp(fitted.log_numbers[:, last]),
        biology=data.biology_in(model, p, last),
        selectivity=f_at_age / f,
        recruitment=curve,
        spawners=fitted.ssb[jnp.maximum(last + jnp.arange(1 - model.recruitment_lag, 0), 0)],
        recruitment_lag=model.recruitment_lag,
        f_positions=model.f_positions,
    )
    f = f * is_open[last]

    reference = reference_points(population, spr)
    steepness = curve.steepness(population.per_recruit(0.0).ssb(0.0))
    curve_at_bound = (steepness < STEEPNESS_BOUNDS[0]) | (steepness > STEEPNESS_BOUNDS[1])
    curve_at_bound = (curve_at_bound | outside[1].any()) & (model.fixed_steepness == 0)
    unusable = reference.at_bound | (curve_at_bound & (spr is None))
    return FullAssessment(
        last=population,
        next=population.advance(f),
        ssb=fitted.ssb[last],
        ssb_history=fitted.ssb,
        recruit_history=jnp.exp(fitted.log_numbers[0]),
        f=f,
        reference=reference,
        at_bound=curve_at_bound | outside[0].any() | outside[2].any(),
        reference_kept=unusable,
    )
