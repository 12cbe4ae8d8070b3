"""The fit of a state-space model to a stock's real data, from a cold start."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float

from mse.errors import InputError
from mse.estimators import curvature
from mse.estimators.state_space.laplace import Data
from mse.estimators.state_space.marginal import Observed, Record, StateSpace
from mse.estimators.state_space.search import Progress, Start, search
from operating_models.pytree import jit, leaf, take

LANES = 8  # fits that are searched for at once, in the one program that this module compiles
FIRST_SE = 0.1  # what a search from a cold start takes every standard error to be
MOST_SWEEPS = 600
DETOUR_ROUNDS = 2
AT_BOUND = 0.5  # a parameter this near one is taken to be there
FLAT = 1 / 3**2  # with less curvature than this, a parameter is not drawn


@dataclass(frozen=True)
class FirstFit(Generic[Observed, Data]):
    model: StateSpace[Observed, Data]
    point: curvature.Point
    record: Record[Observed]  # whose states are the mode
    last: np.int64  # the position of the last year of data

    @property
    def parameters(self) -> Float[np.ndarray, " parameter"]:
        return self.point.parameters

    @property
    def at_bound(self) -> Bool[np.ndarray, " parameter"]:
        """Such as an SD that has collapsed to nothing, which is a valid fit."""
        limits = self.model.limits
        room = np.minimum(self.parameters - limits.lower, limits.upper - self.parameters)
        return np.asarray(limits.free & (room < AT_BOUND))

    @cached_property
    def whitening(self) -> Float[np.ndarray, "parameter parameter"]:
        """For refits. A parameter that the data hardly determine gets a standard error of 1."""
        return curvature.whitening(np.nan_to_num(self.point.hessian), least=1.0)

    def draws(
        self, count: int, random: np.random.Generator
    ) -> tuple[Float[np.ndarray, "draw parameter"], Float[np.ndarray, "draw year state"]]:
        """Parameters and states from their joint normal approximation, up to the last year.

        A parameter that is at a bound, or that the data hardly determine, keeps its estimate.
        """
        hessian = self.point.hessian
        drawn = ~self.at_bound & (np.diag(hessian) > FLAT)
        factor = curvature.whitening(hessian * np.outer(drawn, drawn), least=FLAT) * drawn[:, None]
        changes = random.standard_normal((count, len(hessian))) @ factor.T
        slopes, errors = self.spread(count, random)
        states = self.record.states + np.tensordot(changes, slopes, (1, 2)) + errors
        return self.parameters + changes, np.asarray(states[:, : self.last + 1])

    def spread(
        self, count: int, random: np.random.Generator
    ) -> tuple[Float[np.ndarray, "year state parameter"], Float[np.ndarray, "draw year state"]]:
        """How the mode moves with the parameters, and draws of the states about it."""
        shape = self.record.states.shape
        size = (int(self.last) + 1) * shape[1]
        units = np.eye(size, math.prod(shape)).reshape(size, *shape)
        found = self.searched(replace(self.start, weight=leaf(np.zeros(()))), pull=units)
        root = np.linalg.cholesky(np.reshape(found.response, (size, -1))[:, :size])
        errors = np.tensordot(random.standard_normal((count, size)) @ root.T, units, 1)
        return np.tensordot(units, found.gradient, (0, 0)), errors

    def lowest_from(self, changes: Float[np.ndarray, "change parameter"]) -> float:
        """The lowest objective that searches reach from the optimum plus each of these."""
        start = _cold(self.start)
        found = _searches(
            self.model,
            start,
            FIRST_SE * np.asarray(start.inverse),
            parameters=self.parameters + changes,
        )
        ended = found.found & (found.left < curvature.TOLERANCE)
        return float(np.min(found.objective, where=ended, initial=self.point.objective))

    @cached_property
    def start(self) -> Start[Data]:
        """A search for the mode, which starts there."""
        return _start(self.model, self.parameters, self.record, self.last)

    def searched(self, start: Start[Data], **each: object) -> Progress:
        """Many searches for the mode. The fields named in `each` have an axis of searches."""
        return _searches(self.model, start, np.zeros(start.inverse.shape), **each)


def first_fit(
    model: StateSpace[Observed, Data],
    parameters: Float[np.ndarray, " parameter"],
    states: Float[np.ndarray, "year state"],
    observed: Observed,
    last: int,
    name: str,
    later: Bool[np.ndarray, " parameter"],
    detours: Float[np.ndarray, "detour parameter"] | None = None,
    lenient: Float[np.ndarray, " parameter"] | None = None,
) -> FirstFit[Observed, Data]:
    """Fit the years up to position `last`, from rough `parameters` and `states`.

    Args:
        model: The model.
        parameters: Where the search starts.
        states: The same.
        observed: The data.
        last: The position of the last year to fit.
        name: The stock's, for messages.
        later: Parameters, such as SDs, that wait until the others are near their optimum.
        detours: Changes to the optimum, from each of which the search goes again, where the
            likelihood may have several. The best is kept.
        lenient: A change under which no error is an outlier. The search goes again from the states
            that it gives, since a fit that has bent to an outlier does not see it as one.

    Raises:
        InputError: If the fit does not converge.
    """
    position, identity = np.int64(last), np.eye(len(parameters))
    record = Record(observed, leaf(states), leaf(identity))
    cold = _cold(_start(model, parameters, record, position))

    def best_from(start: Start[Data], parameters: np.ndarray, **each: object) -> Start[Data]:
        found = _searches(model, start, FIRST_SE * identity, parameters=parameters, **each)
        ended = np.asarray(
            found.found & (found.left < np.maximum(start.tolerance, curvature.TOLERANCE))
        )
        best = np.lexsort([np.where(found.found, found.objective, np.inf), ~ended])[0]
        reached = parameters[best] + FIRST_SE * found.anchor[best]
        return replace(cold, parameters=reached, states=found.states[best])

    waiting = replace(model.limits, free=model.limits.free & ~later)
    near = best_from(replace(cold, limits=waiting, tolerance=leaf(np.float64(1))), parameters[None])
    near = best_from(near, np.asarray(near.parameters)[None])
    if lenient is not None:
        still = replace(near, inverse=leaf(0 * identity))
        smooth = best_from(still, np.asarray(near.parameters + lenient)[None]).states
        near = best_from(
            near, np.stack([near.parameters] * 2), states=np.stack([near.states, smooth])
        )
    for _ in range(0 if detours is None else DETOUR_ROUNDS):
        near = best_from(near, np.asarray(near.parameters + np.r_[0 * identity[:1], detours]))
    record, parameters = replace(record, states=near.states), np.asarray(near.parameters)
    point = curvature.cold_fit(model.objective, parameters, record, model.shared(leaf(position)))
    if not point.is_optimum():
        raise InputError(
            f"state_space does not converge on the real data of {name} (whitened gradient "
            f"{point.distance:.2g}). Check the data, share more parameters, or hold some."
        )
    fit = FirstFit(model, point, record, position)
    mode = fit.searched(fit.start, states=record.states[None]).states[0]
    return replace(fit, record=replace(record, states=mode))


def _cold(start: Start[Data]) -> Start[Data]:
    """The same, but to search for the parameters too."""
    return replace(
        start,
        inverse=leaf(np.eye(len(start.parameters))),
        rough=leaf(np.array(True)),
        tolerance=leaf(np.float64(curvature.TOLERANCE / 10)),
        most=leaf(np.int64(MOST_SWEEPS)),
    )


def _start(
    model: StateSpace[Observed, Data],
    parameters: np.ndarray,
    record: Record[Observed],
    last: np.int64,
) -> Start[Data]:
    start: Start[Data] = jax.device_get(_traced_start(model, leaf(parameters), record, leaf(last)))
    return start


@jit
def _traced_start(
    model: StateSpace[Observed, Data], parameters: Array, record: Record[Observed], last: Array
) -> Start[Data]:
    start = model.start(parameters, record.states, model.data(record.observed, last))
    typed: Start[Data] = jax.tree.map(jnp.asarray, start)
    return typed


def _searches(
    model: StateSpace[Observed, Data], start: Start[Data], whitening: np.ndarray, **each: object
) -> Progress:
    count, batches = len(jax.tree.leaves(each)[0]), []
    copies = jax.tree.map(lambda x: np.repeat(np.asarray(x)[None], LANES, 0), start)
    for first in range(0, count, LANES):
        starts = replace(copies, **take(each, np.minimum(first + np.arange(LANES), count - 1)))
        batches.append(jax.device_get(_searched(model, starts, leaf(whitening))))
    whole: Progress = jax.tree.map(lambda *x: np.concatenate(x)[:count], *batches)
    return whole


@jit
def _searched(model: StateSpace[Observed, Data], starts: Start[Data], whitening: Array) -> Progress:
    return jax.vmap(lambda start: search(model.density, start, whitening))(starts)
