"""A state-space model as the shared refit and `mse fit` see it, with its states integrated out."""

from abc import abstractmethod
from dataclasses import replace
from functools import partial
from typing import Any, Generic, Self, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from mse.estimators import refit
from mse.estimators.optimiser import Optimum, Stopping
from mse.estimators.state_space.laplace import Data, Form
from mse.estimators.state_space.search import Limits, Progress, Start, search
from mse.estimators.year_classes import fitted_curve
from operating_models.fishing import reported_f
from operating_models.population import Biology, Population
from operating_models.pytree import choose, pytree
from operating_models.reference_points import Basis, reference_points

Observed = TypeVar("Observed")
States = Float[Array, "year state"]

HIGHEST_F = 3.0  # that a new year's catch is taken to need, before it is fitted
# A Hessian is a difference of gradients, so these need the mode almost to the last digit.
AT_MODE = Stopping.at(1e-8, 60)
NEAR_MODE = 1e-3  # will do where the mode lies on a kink, and is never quite reached
NUDGE = 1e-3  # the largest change in the data by which a refit is differentiated
FOR_DERIVATIVES = Stopping.at(1e-6, 200)


@pytree
class Record(Generic[Observed]):
    """One replicate's data, and where its last search ended."""

    observed: Observed
    states: States
    inverse: Float[Array, "parameter parameter"]  # of the Hessian, whitened
    error: States | None = None  # of one draw from a posterior: its states less their mode


class StateSpace(
    refit.Refittable[Record[Observed], tuple["StateSpace[Observed, Data]", Array], Population],
    Generic[Observed, Data],
):
    """A model of any `Form`. A subclass is a pytree, and says how it takes in data."""

    limits: Limits
    proxy: Basis
    recruitment_lag: int
    f_positions: tuple[int, int] | None  # the stock's measure of F, which rules use
    density: Form[Data, Any, Any]

    @abstractmethod
    def data(self, observed: Observed, last: Array, /) -> Data:
        """What the form reads, for a fit to the years up to position `last`."""

    @abstractmethod
    def yearly(self, parameters: Array, states: States, observed: Observed, /) -> dict[str, Array]:
        """SSB, recruits, F and biomass in each year."""

    @staticmethod
    def objective(
        parameters: Float[Array, "parameter fit"],
        record: Record[Observed],
        shared: "Shared[Observed, Data]",
        /,
    ) -> Float[Array, " fit"]:
        """The Laplace approximation. It has derivatives in the parameters alone."""
        each = jax.vmap(_objective, in_axes=(-1, -1, None))
        return each(parameters, record, shared)

    def shared(self, last: Array, /) -> tuple[Self, Array]:
        return self, last

    def status(
        self,
        parameters: Array,
        yearly: dict[str, Array],
        last: Array,
        numbers: Float[Array, " age"],
        biology: Biology,
        f_at_age: Float[Array, "fleet age"],
        is_open: Array,
    ) -> refit.FullAssessment[Population]:
        """In a year that was not `is_open`, `f_at_age` gives only the pattern for forecasts."""
        ssb, recruits, lag = yearly["ssb"], yearly["recruits"], self.recruitment_lag
        used = (jnp.arange(len(ssb)) >= lag) & (jnp.arange(len(ssb)) <= last)
        curve, _, curve_at_bound = fitted_curve(jnp.roll(ssb, lag), recruits, used, self.proxy)
        f = reported_f(f_at_age.sum(axis=0), self.f_positions)
        spawners = ssb[jnp.maximum(last + jnp.arange(1 - lag, 0), 0)]
        population = Population(
            numbers, biology, f_at_age / f, curve, spawners, lag, self.f_positions
        )
        reference = reference_points(population, self.proxy)
        return refit.FullAssessment(
            last=population,
            next=population.advance(f * is_open),
            ssb=ssb[last],
            f=f * is_open,
            reference=reference,
            ssb_history=ssb,
            recruit_history=recruits,
            at_bound=curve_at_bound | (self.limits.excess(parameters) != 0).any(),
            reference_kept=reference.at_bound | curve_at_bound,
        )

    def optimise(
        self,
        state: refit.State[Record[Observed], Population],
        last: Array,
        whitening: Array,
        stopping: Stopping,
        /,
    ) -> tuple[Optimum, Record[Observed]]:
        return self.fitted(state.parameters, state.data, last, whitening, stopping)

    def fitted(
        self,
        parameters: Array,
        record: Record[Observed],
        last: Array,
        whitening: Array,
        stopping: Stopping,
    ) -> tuple[Optimum, Record[Observed]]:
        start = self.start(parameters, record.states, self.data(record.observed, last))
        start = replace(start, inverse=record.inverse, rough=jnp.array(True))
        optimum, states, inverse = _fit(self.density, start, whitening, stopping)
        gained = jnp.isfinite(optimum.objective + states.sum())
        # What a failed search learnt of the curvature may be why it failed.
        inverse = jnp.where(optimum.converged, inverse, jnp.eye(len(inverse)))
        return optimum, Record(record.observed, jnp.where(gained, states, record.states), inverse)

    def start(self, parameters: Array, states: States, data: Data) -> Start[Data]:
        """A search for the mode of the states, at these parameters."""
        return Start(
            parameters=parameters,
            states=states,
            inverse=jnp.zeros((len(parameters),) * 2),
            data=data,
            limits=self.limits,
            rough=jnp.array(False),
            tolerance=AT_MODE.tolerance,
            most=AT_MODE.max_evaluations,
            weight=jnp.ones(()),
            pull=jnp.zeros_like(states),
        )

    def at_mode(self, start: Start[Data]) -> Progress:
        """All is NaN if the mode cannot be found."""
        found = search(self.density, start, jnp.zeros_like(start.inverse))
        reached = found.found & (found.left < NEAR_MODE)
        results = found.objective, found.gradient, found.states, found.response
        objective, gradient, states, response = (jnp.where(reached, x, jnp.nan) for x in results)
        return found._replace(
            objective=objective, gradient=gradient, states=states, response=response
        )

    def mode(self, parameters: Array, record: Record[Observed], last: Array) -> States:
        """The most likely states, plus any error that the `record` holds.

        They have reverse-mode derivatives in the parameters alone.
        """
        mode = _mode(parameters, self, record.states, self.data(record.observed, last))
        return mode if record.error is None else mode + record.error

    def pulled(self, parameters: Array, mode: States, data: Data, pull: States) -> Progress:
        """Its `gradient` is that of `pull` . the mode, and its `response` is H^-1 `pull`."""
        start = self.start(parameters, mode, data)
        return self.at_mode(replace(start, weight=jnp.zeros(()), pull=pull))


Shared = tuple[StateSpace[Observed, Data], Array]


def _evaluate(
    parameters: Array, record: Record[Observed], shared: Shared[Observed, Data]
) -> Progress:
    model, last = shared
    return model.at_mode(model.start(parameters, record.states, model.data(record.observed, last)))


@jax.custom_jvp
def _objective(
    parameters: Array, record: Record[Observed], shared: Shared[Observed, Data]
) -> Array:
    return _evaluate(parameters, record, shared).objective


@_objective.defjvp
def _objective_jvp(
    primals: tuple[Array, Record[Observed], Shared[Observed, Data]],
    tangents: tuple[Array, object, object],
) -> tuple[Array, Array]:
    found = _evaluate(*primals)
    return found.objective, found.gradient @ tangents[0]


@jax.custom_vjp
def _mode(parameters: Array, model: StateSpace[Observed, Data], near: States, data: Data) -> States:
    return model.at_mode(model.start(parameters, near, data)).states


_Known = tuple[StateSpace[Observed, Data], Array, States, Data]


def _mode_forward(
    parameters: Array, model: StateSpace[Observed, Data], near: States, data: Data
) -> tuple[States, _Known[Observed, Data]]:
    mode = _mode(parameters, model, near, data)
    return mode, (model, parameters, mode, data)


def _mode_back(known: _Known[Observed, Data], pull: States) -> tuple[Array, None, None, None]:
    model, parameters, mode, data = known
    return model.pulled(parameters, mode, data, pull).gradient, None, None, None


_mode.defvjp(_mode_forward, _mode_back)

_Fitted = tuple[Optimum, States, Array]


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _fit(
    form: Form[Data, object, object], start: Start[Data], whitening: Array, stopping: Stopping
) -> _Fitted:
    start = replace(start, tolerance=stopping.tolerance, most=stopping.max_evaluations)
    found = search(form, start, whitening)
    objective = jnp.where(found.found, found.objective, jnp.nan)
    converged = found.found & (found.left < stopping.tolerance) & (found.waits == 0)
    parameters = start.parameters + whitening @ found.moved
    optimum = Optimum(parameters, objective, found.left, found.sweeps, converged)
    return optimum, found.states, found.inverse


@_fit.defjvp
def _fit_jvp(
    form: Form[Data, object, object],
    primals: tuple[Start[Data], Array, Stopping],
    tangents: tuple[Start[Data], object, object],
) -> tuple[_Fitted, _Fitted]:
    """The derivative in the data is a difference of two tight fits, and 0 if either fails.

    It can be taken in forward mode only.
    """
    (start, whitening, _), change = primals, tangents[0].data
    optimum, states, inverse = fitted = _fit(form, *primals)

    def is_real(x: Array) -> bool:
        return bool(jnp.issubdtype(x.dtype, jnp.floating))

    largest = jnp.array([abs(x).max() for x in jax.tree.leaves(change) if is_real(x)]).max()
    length = NUDGE / jnp.where(largest > 0, largest, 1.0)
    nudged = jax.tree.map(lambda x, y: x + length * y if is_real(x) else x, start.data, change)
    near = replace(start, parameters=optimum.parameters, states=states, inverse=inverse)
    here, there = (
        _fit(form, replace(near, data=data), whitening, FOR_DERIVATIVES)
        for data in (start.data, nudged)
    )
    still = jax.tree.map(
        lambda x: jnp.zeros_like(x) if is_real(x) else np.zeros(x.shape, jax.dtypes.float0), fitted
    )
    parameters, states = choose(
        here[0].converged & there[0].converged,
        ((there[0].parameters - here[0].parameters) / length, (there[1] - here[1]) / length),
        (still[0].parameters, still[1]),
    )
    return fitted, (replace(still[0], parameters=parameters), states, still[2])
