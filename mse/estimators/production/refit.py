"""The production model inside the loop, and as a problem for `mse fit`."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int

from mse.estimators import refit
from mse.estimators.problem import Reading, Samples
from mse.estimators.production import likelihood
from mse.estimators.production.likelihood import Data, Fitted, Model
from mse.estimators.refit import FullAssessment, Refittable
from mse.stocks.observation import Observation
from operating_models.production import Pool
from operating_models.pytree import pytree, static

Shared = tuple[Model, Array]  # and the position of the last data year
State = refit.State[Data, Pool]

PILOT_F = 0.75  # of FMSY


def objective(parameters: Array, data: Data, shared: Shared, /) -> Array:
    return likelihood.objective(parameters, data, shared[0])


def one_fit(parameters: Array, data: Data, model: Model) -> Fitted:
    """`reconstruct` without a fit axis."""
    parameters, data = jax.tree.map(lambda x: x[..., None], (parameters, data))
    fitted = likelihood.reconstruct(parameters, data, model)
    one: Fitted = jax.tree.map(lambda x: x[..., 0], fitted)
    return one


def interpret(parameters: Array, data: Data, shared: Shared) -> FullAssessment[Pool]:
    """Next year keeps the r and the predator of the last data year."""
    model, last = shared
    fitted = one_fit(parameters, data, model)
    predator = None if data.predator is None else data.predator[last]
    size, following = fitted.biomass[last], fitted.biomass[last + 1]
    pool = likelihood.pool_of(model, fitted.values, size, fitted.r[last], predator)
    reference = pool.reference_points()
    outside = likelihood.beyond_bounds(parameters[:, None], model).any()
    return FullAssessment(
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
class Production(Refittable[Data, Shared, Pool]):
    assumptions: Model
    used: Int[Array, " index"]  # the positions of the fitted indices among the stock's
    ongoing: Bool[Array, " index"]

    objective = staticmethod(objective)

    def shared(self, last: Array) -> Shared:
        return self.assumptions, last

    def assess(self, parameters: Array, data: Data, last: Array) -> FullAssessment[Pool]:
        return interpret(parameters, data, self.shared(last))

    def with_past(self, data: Data, past: Observation) -> Data:
        years = len(past.catch)
        predator = None if data.predator is None else past.predator
        rows = Data(
            jnp.ones(years), past.catch.sum(axis=1), *_logs(past.index[:, self.used]), predator
        )
        new: Data = jax.tree.map(lambda x, row: jnp.zeros_like(x).at[:years].set(row), data, rows)
        return new

    def add_year(self, state: State, observation: Observation, year: Array) -> State:
        catch, index = observation.catch.sum(), observation.index[self.used]
        return self._extend(state, year, catch, index, observation.predator)

    def pilot_year(self, state: State, year: Array) -> State:
        known = self.assess(state.parameters, state.data, year - 1)
        pool, log_q = known.next, one_fit(state.parameters, state.data, self.assumptions).log_q
        catch = pool.catch(PILOT_F * known.reference.f_msy)
        predator = None if pool.predation is None else pool.predation.biomass
        return self._extend(state, year, catch, jnp.exp(log_q) * pool.size * self.ongoing, predator)

    def _extend(
        self, state: State, year: Array, catch: Array, index: Array, predator: Array | None
    ) -> State:
        """The biomass that follows the year starts without process error."""
        predator = None if state.data.predator is None else predator
        new = Data(jnp.ones(()), catch, *_logs(index), predator)
        data: Data = jax.tree.map(lambda x, row: x.at[year].set(row), state.data, new)
        parameters = state.parameters
        if self.assumptions.process_sd is not None:
            fitted = one_fit(parameters, data, self.assumptions)
            following = jnp.log(fitted.expected[year] / fitted.values["k"])
            parameters = parameters.at[year - len(data.catch)].set(following)
        return replace(state, parameters=parameters, data=data)


@pytree
class Problem:
    model: Model
    observed: Samples
    start: Float[np.ndarray, " parameter"]
    catch: Float[Array, " year"]  # to the final data year
    predator: Float[Array, " year"] | None
    parameter_names: tuple[str, ...] = static()
    index_names: tuple[str, ...] = static()

    objective = staticmethod(objective)

    def assess(self, parameters: Array, data: Data, shared: Shared) -> FullAssessment[Pool]:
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
