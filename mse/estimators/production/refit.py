"""The production model inside the loop, and as a problem for `mse fit`."""

from dataclasses import replace
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jax import Array

from mse.estimators.implicit import minimise
from mse.estimators.interface import Assessment
from mse.estimators.optimiser import Stopping
from mse.estimators.problem import Reading, Samples
from mse.estimators.production import likelihood
from mse.estimators.production.likelihood import Data, Fitted, Model
from mse.stocks.observation import Observation
from operating_models.pytree import pytree, static
from operating_models.randomness import Random

Shared = tuple[Model, Array]  # and the position of the last data year


def one_fit(parameters: Array, data: Data, model: Model) -> Fitted:
    """`reconstruct` without a fit axis."""
    parameters, data = jax.tree.map(lambda x: x[..., None], (parameters, data))
    return jax.tree.map(lambda x: x[..., 0], likelihood.reconstruct(parameters, data, model))


def interpret(parameters: Array, data: Data, shared: Shared) -> Assessment:
    """Next year keeps the r and the predator of the last data year."""
    model, last = shared
    fitted = one_fit(parameters, data, model)
    predator = None if data.predator is None else data.predator[last]
    size, following = fitted.biomass[last], fitted.biomass[last + 1]
    pool = likelihood.pool_of(model, fitted.values, size, fitted.r[last], predator)
    reference = pool.reference_points()
    outside = likelihood.beyond_bounds(parameters[:, None], model).any()
    return Assessment(
        last=pool,
        next=replace(pool, size=following),
        ssb=size,
        f=2 * data.catch[last] / (size + following),
        ssb_history=fitted.biomass[:-1],
        reference=reference,
        at_bound=outside | fitted.overdrawn.any() | reference.at_bound,
    )


def _logs(index: Array) -> tuple[Array, Array]:
    seen = index > 0
    return jnp.log(jnp.where(seen, index, 1.0)), seen.astype(float)


@pytree
class State:
    parameters: Array
    data: Data


def extend(
    model: Model, state: State, year: Array, catch: Array, index: Array, predator: Array | None
) -> State:
    """Add a year of data. The biomass that follows it starts without process error."""
    new = Data(
        jnp.ones(()), catch, *_logs(index), None if state.data.predator is None else predator
    )
    data = jax.tree.map(lambda x, row: x.at[year].set(row), state.data, new)
    if model.process_sd is None:
        return State(state.parameters, data)
    fitted = one_fit(state.parameters, data, model)
    following = jnp.log(fitted.expected[year] / fitted.values["k"])
    return State(state.parameters.at[year - len(data.catch)].set(following), data)


@pytree
class Production:
    sees_truth: ClassVar[bool] = False
    refits: ClassVar[bool] = True
    model: Model
    first: State  # the fit to the real data
    whitening: Array  # [assessment year, parameter, parameter]
    stopping: Stopping
    used: Array  # the positions of the fitted indices among the stock's
    first_year: Array
    first_data_year: Array

    def start(self, news: Observation, random: Random) -> State:
        return self.first

    def with_past(self, state: State, past: Observation) -> State:
        years = len(past.catch)
        predator = None if state.data.predator is None else past.predator
        rows = Data(
            jnp.ones(years), past.catch.sum(axis=1), *_logs(past.index[:, self.used]), predator
        )
        data = jax.tree.map(lambda x, new: jnp.zeros_like(x).at[:years].set(new), state.data, rows)
        return State(state.parameters, data)

    def receive(self, state: State, news: Observation, random: Random) -> State:
        year, index = jnp.asarray(random.year) - self.first_year, news.index[self.used]
        return extend(self.model, state, year, news.catch.sum(), index, news.predator)

    def assess(self, state: State, last_data_year: Array) -> tuple[State, Assessment]:
        shared = self.model, last_data_year - self.first_year
        whitening = self.whitening[jnp.maximum(last_data_year - self.first_data_year, 0)]
        optimum = minimise(
            Problem.objective, state.parameters, state.data, shared, whitening, self.stopping
        )
        assessment = replace(
            interpret(optimum.parameters, state.data, shared),
            converged=optimum.converged,
            evaluations=optimum.evaluations,
        )
        # A failed fit gives no advice, but whatever ground it gained is next year's start.
        gained = jnp.isfinite(optimum.objective)
        return State(
            jnp.where(gained, optimum.parameters, state.parameters), state.data
        ), assessment


@pytree
class Problem:
    model: Model
    observed: Samples
    start: Any
    catch: Array  # [year], to the final data year
    predator: Array | None
    parameter_names: tuple[str, ...] = static()
    index_names: tuple[str, ...] = static()

    @staticmethod
    def objective(parameters: Array, data: Data, shared: Shared) -> Array:
        return likelihood.objective(parameters, data, shared[0])

    def assess(self, parameters: Array, data: Data, shared: Shared) -> Assessment:
        return interpret(parameters, data, shared)

    def labels(self) -> tuple[list[str], list[str]]:
        return list(self.parameter_names), list(self.index_names)

    def inputs(self, observed: Samples, last: Array) -> tuple[Data, Shared]:
        known = jnp.arange(len(self.catch)) <= last
        index = jnp.pad(observed.value, ((0, len(known)), (0, 0)))[: len(known)]
        logs = _logs(jnp.where(known[:, None], index, 0.0))
        predator = None if self.predator is None else self.predator * known
        return Data(1.0 * known, self.catch * known, *logs, predator), (self.model, last)

    def read(self, parameters: Array, data: Data, shared: Shared) -> Reading:
        fitted = one_fit(parameters, data, shared[0])
        biomass, values = fitted.biomass[:-1], fitted.values
        predicted = biomass[:, None] * jnp.exp(fitted.log_q)
        yearly = {"ssb": biomass, "f": 2 * data.catch / (biomass + fitted.biomass[1:])}
        if shared[0].r_sd is not None:
            yearly["r"] = fitted.r
        q = {
            f"q[{name}]": x for name, x in zip(self.index_names, jnp.exp(fitted.log_q), strict=True)
        }
        stated = shared[0].index_variance
        sd = jnp.sqrt(fitted.variance if stated is None else stated)
        return Reading(
            Samples(predicted), jnp.broadcast_to(sd, predicted.shape), yearly, values | q
        )
