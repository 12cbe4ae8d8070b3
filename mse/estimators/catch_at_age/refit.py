"""The catch-at-age model inside the loop: take in a year of data, refit, report."""

from dataclasses import replace
from typing import ClassVar

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from mse.estimators.catch_at_age.likelihood import HIGHEST_F, beyond_bounds, objective, reconstruct
from mse.estimators.catch_at_age.model import Data, Model
from mse.estimators.implicit import minimise
from mse.estimators.interface import Assessment
from mse.estimators.optimiser import Stopping
from mse.stocks.observation import Observation
from operating_models.fishing import deaths, reported_f
from operating_models.population import Population
from operating_models.pytree import choose, pytree, take
from operating_models.randomness import Random
from operating_models.recruitment import BevertonHolt
from operating_models.reference_points import ReferencePoints, reference_points

STEEPNESS_BOUNDS = 0.21, 0.99


@pytree
class State:
    parameters: Array
    data: Data
    next: Population  # as the first year without data begins
    reference: ReferencePoints  # the latest usable ones


@pytree
class CatchAtAge:
    sees_truth: ClassVar[bool] = False
    refits: ClassVar[bool] = True
    model: Model
    first: State  # the fit to the real data
    whitening: Array  # [assessment year, parameter, parameter]
    first_data_year: Array
    spr: Array | None
    stopping: Stopping

    def start(self, news: Observation, random: Random) -> State:
        return self.first

    def with_past(self, state: State, past: Observation) -> State:
        years = len(past.catch)
        if (weight := self.model.age_weight) is not None:
            # Simulated age samples are of numbers, where the real ones were of biomass.
            by_year = jnp.moveaxis(weight[..., :years], -1, 0)
            past = replace(past, index_ages=past.index_ages * by_year)
        return replace(state, data=gather(self.model, past, years - 1))

    def receive(self, state: State, news: Observation, random: Random) -> State:
        return extend(self.model, state, news, jnp.asarray(random.year) - self.model.first_year)

    def assess(self, state: State, last_data_year: Array) -> tuple[State, Assessment]:
        last = last_data_year - self.model.first_year
        whitening = self.whitening[jnp.maximum(last_data_year - self.first_data_year, 0)]
        optimum = minimise(
            objective, state.parameters, state.data, (self.model, last), whitening, self.stopping
        )
        assessment = interpret(self.model, optimum.parameters, state.data, last, self.spr)
        reference = choose(assessment.reference_kept, state.reference, assessment.reference)
        assessment = replace(
            assessment,
            reference=reference,
            converged=optimum.converged & jnp.isfinite(assessment.next.numbers.sum()),
            evaluations=optimum.evaluations,
        )
        # A failed fit gives no advice, but whatever ground it gained is next year's start.
        gained = jnp.isfinite(optimum.objective + assessment.next.numbers.sum())
        parameters, following = choose(
            gained, (optimum.parameters, assessment.next), (state.parameters, state.next)
        )
        reference = choose(assessment.converged, reference, state.reference)
        return State(parameters, state.data, following, reference), assessment


@jax.jit
def gather(model: Model, observed: Observation, last: ArrayLike) -> Data:
    """The data of the years up to position `last`."""

    def add(year: Array, data: Data) -> Data:
        return data.add(model, year, take(observed, year))

    return jax.lax.fori_loop(0, last + 1, add, Data.empty(model))


def extend(model: Model, state: State, news: Observation, year: Array) -> State:
    """Add a year of data. Its recruits start on the curve, and its F takes its catch."""
    p = model.unpack(state.parameters)
    population = replace(state.next, biology=model.biology_in(p, year))
    f = population.f_for(news.catch.sum(), HIGHEST_F / 2)
    selectivity = model.selectivity.in_year(p.selectivity, year)[: model.fleets]
    per_unit_f = deaths(population.numbers, selectivity, population.total_mortality(f))
    catch_per_f = (per_unit_f * population.biology.catch_weight).sum(axis=1)
    fleet_f = jnp.where(news.catch > 0, jnp.minimum(news.catch / catch_per_f, HIGHEST_F / 2), 1.0)
    p = p._replace(
        log_recruits=p.log_recruits.at[year].set(jnp.log(population.numbers[0])),
        log_f=p.log_f.at[:, year].set(jnp.log(fleet_f)),
    )
    return State(
        p.flat(), state.data.add(model, year, news), population.advance(f), state.reference
    )


@jax.jit
def interpret(
    model: Model, parameters: Array, data: Data, last: Array, spr: Array | None
) -> Assessment:
    """What one fit says of the stock in the year at position `last`."""
    p, data = jax.tree.map(lambda x: x[..., None], (model.unpack(parameters), data))
    fitted = reconstruct(p, data, model, last)
    outside = beyond_bounds(p, fitted, model)
    p, fitted = jax.tree.map(lambda x: x[..., 0], (p, fitted))

    # Fleets keep the F ratio of the last year that was fished.
    is_open = fitted.f.sum(axis=0) > 0
    last_open = jnp.where(is_open, jnp.arange(len(is_open)), 0).max()
    selectivity = model.selectivity.in_year(p.selectivity, last)[: model.fleets]
    f_at_age = fitted.f[:, last_open, None] * selectivity
    f = reported_f(f_at_age.sum(axis=0), model.f_positions)
    # Constant recruitment is carried forward at its mean, which can be several times its median.
    seen = jnp.arange(len(is_open)) <= last
    mean_recruits = jnp.exp(p.log_recruits).mean(where=seen)
    # Without a bias correction the fitted curve is the median, but a forecast needs the mean.
    to_mean = jnp.where(model.scales_to_mean, jnp.exp(fitted.deviations).mean(where=seen), 1.0)
    curve = BevertonHolt(
        jnp.where(model.constant, mean_recruits, jnp.exp(fitted.log_alpha) * to_mean),
        jnp.where(model.constant, 1e-9 * model.typical_ssb, fitted.beta),
    )
    population = Population(
        numbers=jnp.exp(fitted.log_numbers[:, last]),
        biology=model.biology_in(p, last),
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
    return Assessment(
        last=population,
        next=population.advance(f),
        ssb=fitted.ssb[last],
        ssb_history=fitted.ssb,
        f=f,
        reference=reference,
        at_bound=curve_at_bound | outside[0].any() | outside[2].any(),
        reference_kept=unusable,
    )
