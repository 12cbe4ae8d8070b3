"""The VPA's objective: survivors tuned to indices at age, with optional random walks."""

from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float, Int

from mse.estimators.known_catch import Data, KnownCatch, beyond, mean_residual
from mse.estimators.problem import Reading, Samples
from mse.estimators.refit import FullAssessment
from mse.estimators.vpa.cohorts import Rules
from mse.estimators.vpa.status import Completion
from mse.stocks.observation import Observation, Weights
from operating_models.kernels import exp, log
from operating_models.population import Population
from operating_models.pytree import pytree, static

# Added to each series' SD in quadrature, so that fitting one exactly gains a bounded amount.
LOWEST_SD = 0.02
# Survivors stay within this log factor of the usual, and the last year's F below the next.
WIDEST, HIGHEST_F = 7.0, 3.0
# A closed year is given the catch that the forecast has at this F. It passes on the age structure.
TOKEN_F = 1e-4
# Of a year's catch in numbers: the most that stands in for an age of which none were seen.
UNSEEN_SHARE = 1e-3


class Parameters(NamedTuple):
    log_survivors: Float[Array, " estimated_age"]  # as the year after the last begins
    log_q: Float[Array, "year walk"]  # from each walk's first year
    log_m: Float[Array, "year group"]  # of ages, over the stock's M


class Fitted(NamedTuple):
    numbers: Float[Array, "year+1 age"]
    f: Float[Array, "year age"]
    m: Float[Array, "year age"]
    log_q: Float[Array, " series"]
    log_predicted: Float[Array, "year series"]
    seen: Float[Array, "year series"]  # and fitted
    variance: Float[Array, " series"]


@pytree
class Walks:
    """Random walks on the log scale."""

    acts_on: Bool[Array, "walk target"]  # series or ages
    first: Int[Array, " walk"]  # the position of its first year
    first_sd: Array
    sd: Array

    def cost(self, levels: Array, last: Array) -> Array:
        year = jnp.arange(len(levels))[:, None]
        steps = jnp.where(year == self.first, levels / self.first_sd, 0.0)
        later = (year > self.first) & (year <= last)
        steps += jnp.where(later, (levels - jnp.roll(levels, 1, axis=0)) / self.sd, 0.0)
        return (steps**2).sum() / 2

    def effect(self, levels: Float[Array, "year walk"]) -> Float[Array, "year target"] | float:
        if not len(self.first):
            return 0.0
        return (levels[:, :, None] * self.acts_on).sum(axis=1)


@pytree
class Surveys:
    """The series that are fitted: single ages of aged indices, and then the unaged indices."""

    columns: Int[Array, " series"]  # among the stock's indices
    ages: Int[Array, " aged_series"]  # positions
    weight: Float[Array, "year unaged_series age"]  # selectivity, times weight for a biomass
    timing: Float[Array, " series"]
    per_fish: Float[Array, "year index age"]  # what a fish adds to each of the stock's indices

    def log_available(self, numbers: Array, z: Array) -> Array:
        aged = len(self.ages)
        single = log(numbers)[:, self.ages] - z[:, self.ages] * self.timing[:aged]
        alive = numbers[:, None] * exp(-z[:, None] * self.timing[aged:, None])
        return jnp.hstack([single, log((alive * self.weight).sum(axis=2))])

    def weighing(self, per_fish: Float[Array, "year index age"]) -> "Surveys":
        """The same surveys, of fish with these weights."""
        unaged, ages = self.columns[len(self.ages) :], self.weight.shape[-1]
        ratio = per_fish / jnp.where(self.per_fish > 0, self.per_fish, 1.0)
        return replace(self, weight=self.weight * ratio[:, unaged, :ages], per_fish=per_fish)

    def values(self, observation: Observation, year: Array) -> Float[Array, " series"]:
        """NaN or 0 where there is none."""
        each = self.per_fish[year] if observation.weights is None else observation.weights.index
        per_fish = (observation.index_ages * each).sum(axis=1)
        fish = observation.index / jnp.where(per_fish > 0, per_fish, 1.0)
        aged, unaged = self.columns[: len(self.ages)], self.columns[len(self.ages) :]
        at_age = fish[aged] * observation.index_ages[aged, self.ages]
        return jnp.append(at_age, observation.index[unaged])


@pytree
class Model(KnownCatch[Population]):
    rules: Rules
    surveys: Surveys
    q_walks: Walks
    m_walks: Walks
    completion: Completion
    usual_numbers: Float[Array, " age"]  # they stand in for the cohorts too young to estimate
    youngest_fitted: Array  # the position, after the last year, of the youngest cohort that is
    equal_weights: Array
    zero_catch: Array  # thousands
    estimated: tuple[int, int] = static()  # the positions of the estimated ages, as a slice

    def unpack(self, flat: Array) -> Parameters:
        years, ages = len(self.surveys.weight), self.estimated[1] - self.estimated[0]
        walks = flat[ages:].reshape(len(self.q_walks.first) + len(self.m_walks.first), years).T
        return Parameters(flat[:ages], *jnp.split(walks, [len(self.q_walks.first)], axis=1))

    def with_weights(self, data: Data) -> Data:
        biology = self.completion.biology
        by_year = biology.stock_weight, biology.spawning_output, biology.catch_weight
        return replace(data, weights=Weights(*by_year, self.surveys.per_fish))

    def _completion(self, data: Data) -> Completion:
        if data.weights is None:
            return self.completion
        return replace(self.completion, biology=data.weights.on(self.completion.biology))

    def cost(self, parameters: Array, data: Data, last: Array) -> Array:
        p = self.unpack(parameters)
        fitted = self.reconstruct(p, data, last)
        surveys = (fitted.seen.sum(axis=0) * jnp.log(fitted.variance)).sum() / 2
        walks = self.q_walks.cost(p.log_q, last) + self.m_walks.cost(p.log_m, last)
        return surveys + walks + 10 * (self._beyond_bounds(p, fitted, last) ** 2).sum()

    def reconstruct(self, p: Parameters, data: Data, last: Array) -> Fitted:
        ages = len(self.usual_numbers)
        m = self.completion.biology.natural_mortality[:, :ages] * jnp.exp(
            self.m_walks.effect(p.log_m)
        )
        terminal = jnp.asarray(self.usual_numbers)
        terminal = terminal.at[slice(*self.estimated)].set(jnp.exp(p.log_survivors))
        f, numbers = self.rules.work_back(terminal, data.catch, m, last)
        surveys = self.surveys
        if data.weights is not None:
            surveys = surveys.weighing(data.weights.index)

        # An index in the year after the last catch is taken as the year begins.
        year = jnp.arange(len(f))[:, None]
        log_available = surveys.log_available(numbers[:-1], (f + m) * (year <= last))
        log_available += self.q_walks.effect(p.log_q)
        unaged = jnp.full(self.surveys.weight.shape[1], ages)
        cohort = jnp.append(self.surveys.ages, unaged) + last + 1 - year
        seen = data.seen * (cohort >= self.youngest_fitted)
        log_q, residuals = mean_residual(data.log_index - log_available, seen)

        # Weighting each series by its own mean square until nothing changes has this optimum too.
        squares, count = (residuals**2).sum(axis=0), seen.sum(axis=0)
        pooled = squares.sum() / count.sum()
        variance = jnp.where(self.equal_weights, pooled, squares / jnp.maximum(count, 1))
        return Fitted(numbers, f, m, log_q, log_q + log_available, seen, variance + LOWEST_SD**2)

    def read(self, parameters: Array, data: Data, last: Array) -> Reading:
        fitted = self.reconstruct(self.unpack(parameters), data, last)
        history = self.completion.history(fitted.numbers, fitted.f, fitted.m, data.catch, last)
        return Reading(
            predicted=Samples(jnp.exp(fitted.log_predicted)),
            sd=jnp.sqrt(fitted.variance) * jnp.ones_like(fitted.seen),
            yearly=self.completion.yearly(history),
            recruitment_sd=self.completion.curve(history, last)[1],
        )

    def assess(self, parameters: Array, data: Data, last: Array) -> FullAssessment[Population]:
        p = self.unpack(parameters)
        fitted = self.reconstruct(p, data, last)
        completion = self._completion(data)
        history = completion.history(fitted.numbers, fitted.f, fitted.m, data.catch, last)
        return completion.assess(history, last, self._beyond_bounds(p, fitted, last).any())

    def record(
        self, observation: Observation, forecast: Population, year: Array
    ) -> tuple[Array, Array]:
        seen = observation.weights
        weight = self.completion.biology.catch_weight[year] if seen is None else seen.catch
        numbers = catch_numbers(observation, weight)
        # Without ages or without a catch, the forecast's age structure stands in.
        token, catch = forecast.catch(TOKEN_F), observation.catch.sum()
        stand_in = forecast.catch_numbers(TOKEN_F)[0] * jnp.maximum(catch / token, 1)
        numbers = jnp.where((numbers.sum() > 0) & (catch > token), numbers, stand_in)
        return self.floored(numbers), self.surveys.values(observation, year)

    def record_past(self, past: Observation) -> tuple[Array, Array]:
        """Index ages must be shares of fish. No index is fitted before the catch was aged."""
        years = jnp.arange(len(past.catch))
        catch, first_aged = past_catch(past, self.completion.biology.catch_weight[: len(years)])
        index = jax.vmap(self.surveys.values)(past, years)
        return jax.vmap(self.floored)(catch), jnp.where(years[:, None] >= first_aged, index, 0.0)

    def floored(self, catch: Float[Array, " age"]) -> Array:
        """The catch at the fitted ages. A zero would end a cohort, or leave its size undefined."""
        least = jnp.minimum(self.zero_catch, UNSEEN_SHARE * catch.sum())
        return jnp.where(catch > 1e-9 * catch.sum(), catch, least)[: len(self.usual_numbers)]

    def catch_at(self, forecast: Population, f: Array) -> Array:
        return self.floored(forecast.catch_numbers(f)[0])

    def extend(self, parameters: Array, forecast: Population, f: Array, year: Array) -> Array:
        p = self.unpack(parameters)
        walks = jnp.hstack([p.log_q, p.log_m])
        survivors = forecast.advance(f).numbers[slice(*self.estimated)]
        return jnp.append(jnp.log(survivors), walks.at[year].set(walks[year - 1]).T)

    def _beyond_bounds(self, p: Parameters, fitted: Fitted, last: Array) -> Array:
        first, end = self.estimated
        size = beyond(p.log_survivors - jnp.log(self.usual_numbers[first:end]), -WIDEST, WIDEST)
        return jnp.append(size, beyond(fitted.f[last, first - 1 : end - 1], 0.0, HIGHEST_F))


def aged_numbers(observation: Observation, weight: Array) -> Float[Array, "... fleet age"]:
    """The fish behind each fleet's tonnes, or 0 where it was not aged."""
    mean_weight = (observation.catch_ages * weight).sum(axis=-1, keepdims=True)
    fish = observation.catch[..., None] / jnp.where(mean_weight > 0, mean_weight, jnp.inf)
    return fish * observation.catch_ages


def catch_numbers(observation: Observation, weight: Array) -> Float[Array, " age"]:
    """Over all fleets. One that was not aged takes the others' ages."""
    numbers = aged_numbers(observation, weight)
    tonnes = (numbers * weight).sum()
    return numbers.sum(axis=0) * observation.catch.sum() / jnp.where(tonnes > 0, tonnes, 1.0)


@jax.jit
def past_catch(past: Observation, weight: Array) -> tuple[Float[Array, "year age"], Array]:
    """The catch at age, and the position of the first year that was aged.

    A year that was not aged takes the ages of the one before, and a closed year a token catch.
    """
    numbers = jax.vmap(catch_numbers)(past, weight)
    aged, total = numbers.any(axis=1), past.catch.sum(axis=1)
    first = jnp.argmax(aged)
    source = jax.lax.cummax(jnp.where(aged, jnp.arange(len(aged)), first))
    return numbers[source] * jnp.maximum(total / total[source], TOKEN_F)[:, None], first
