"""The one optimiser behind every refit: whitened L-BFGS on many fits at once.

An objective takes `parameters[parameter, fit]`, data whose arrays end in the same fit axis, and
arguments shared by all fits; it returns one value per fit.

What happens to a fit depends on its own record alone, never on the others in its batch.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Literal, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int

from mse.estimators import pool
from mse.estimators.lbfgs import Memory
from operating_models.kernels import stored
from operating_models.pytree import choose, leaf, pytree, scalar

Data = TypeVar("Data")
Shared = TypeVar("Shared")
Objective = Callable[[Float[Array, "parameter fit"], Data, Shared], Float[Array, " fit"]]

# What a search in float32 judges its steps by. Slopes alone are quicker, but they cannot see a
# ridge that a step has crossed, so they are only for an objective that has none.
Steering = Literal["values", "slopes"]

# In standard errors. A longer step leaves the region that the whitening describes.
LONGEST_STEP = 10.0
# Float32 steers until it is this near, in standard errors, or has used this many gradients.
STEER_TO, STEER_FOR = 1e-3, 100


@pytree
class Stopping:
    tolerance: Array  # on the length of the whitened gradient
    max_evaluations: Array

    @staticmethod
    def at(tolerance: float, max_evaluations: int) -> "Stopping":
        return Stopping(scalar(tolerance), leaf(np.int64(max_evaluations)))


@pytree
class Optimum:
    parameters: Float[Array, "*fit parameter"]
    objective: Array
    gradient: Array  # the length of the whitened gradient: about the distance left, in SEs
    evaluations: Array
    converged: Array


def minimise(
    objective: Objective[Data, Shared],
    start: Float[Array, " parameter"],
    data: Data,
    shared: Shared,
    whitening: Float[Array, "parameter parameter"],
    stopping: Stopping,
    steer: Steering | None = None,
) -> Optimum:
    """Fit one data set from `start`. Under `vmap` all the fits share one queue.

    `whitening` times its transpose should be near the inverse Hessian. With `steer`, a search in
    float32 goes first, which repays its compiling over thousands of fits. Float64 always has the
    last word: it goes on from there, and it alone says whether the fit has converged.
    """
    covariance, used = whitening @ whitening.T, jnp.zeros((), int)
    if steer:
        most = jnp.minimum(stopping.max_evaluations // 4, STEER_FOR)
        near = jnp.maximum(stopping.tolerance, STEER_TO)
        search = _Search(objective, steer)
        rough = pool.repeat(search, (start, data, most), (shared, covariance, near), single=True)
        # The last step needs no evaluation to be worth taking.
        start += rough.moved + jnp.where((rough.left < near) & (most > 0), rough.step, 0.0)
        used += jnp.minimum(rough.evaluations, most)
    own = start, data, stopping.max_evaluations - used
    found = pool.repeat(_Search(objective, None), own, (shared, covariance, stopping.tolerance))
    parameters = start + found.moved
    left = jnp.where(jnp.isfinite(found.value + parameters.sum()), found.left, jnp.nan)
    return Optimum(
        parameters, found.value, left, used + found.evaluations, left < stopping.tolerance
    )


def with_gradient(
    objective: Objective[Data, Shared], parameters: Array, data: Data, shared: Shared
) -> tuple[Float[Array, " fit"], Float[Array, "parameter fit"]]:
    value, pull_back = jax.vjp(lambda x: objective(x, data, shared), parameters)
    return value, pull_back(jnp.ones_like(value))[0]


class _Progress(NamedTuple):
    moved: Float[Array, "parameter fit"]  # from the start to the best point so far
    value: Float[Array, " fit"]  # there
    gradient: Float[Array, "parameter fit"]
    left: Float[Array, " fit"]  # from there to the optimum, in standard errors
    step: Float[Array, "parameter fit"]  # to try next
    length: Float[Array, " fit"]  # of that step, in standard errors
    evaluations: Int[Array, " fit"]


@dataclass(frozen=True)
class _Search(Generic[Data, Shared]):
    """A `pool.Trip`: one evaluation of each fit, whether it is stepping or backtracking.

    No fit waits for another's line search, and a rejected point still teaches its curvature.
    """

    objective: Objective[Data, Shared]
    steer: Steering | None  # None for the search that decides on convergence

    def blank(self, own: tuple[Array, Data, Array]) -> tuple[_Progress, Memory]:
        vector, number = own[0], own[0].sum(axis=0)
        progress = _Progress(vector, number, vector, number, vector, number, number.astype(int))
        return progress, Memory.blank(vector)

    def __call__(
        self,
        best: _Progress,
        memory: Memory,
        own: tuple[Array, Data, Array],
        common: tuple[Shared, Array, Array],
        trip: Array,
    ) -> tuple[Array, _Progress, Memory]:
        (start, data, most), (shared, covariance, tolerance) = own, common
        tried, first = best.moved + best.step, best.evaluations == 0
        value, gradient = with_gradient(self.objective, stored(start + tried), data, shared)
        value, gradient = stored((best.value if self.steer == "slopes" else value, gradient))

        # The slope at each end of a step shows the change in the objective where rounding hides
        # it, or where it is not computed at all.
        before, after = _dot(best.gradient, best.step), _dot(gradient, best.step)
        hidden = abs(value - best.value) <= 500 * np.finfo(value.dtype).eps * abs(value)
        rise = jnp.where(hidden, (before + after) / 2, value - best.value)
        accepted = first | (jnp.isfinite(value + after) & (rise <= 1e-4 * before))

        memory = memory.learn(best.step, gradient - best.gradient, after - before, first, trip)
        moved, value, gradient = choose(accepted, (tried, value, gradient), best[:3])

        direction = memory.newton_step(gradient, covariance, trip)
        reach = jnp.sqrt(abs(_dot(direction, gradient)))
        length = jnp.minimum(reach, jnp.where(accepted, LONGEST_STEP, best.length / 2))
        step = direction * jnp.where(length < reach, length / reach, 1.0)
        # What the memory has learnt can understate the distance, so no verdict rests on it.
        left = reach if self.steer else jnp.sqrt(abs(_dot(covariance @ gradient, gradient)))
        left = jnp.where(jnp.isfinite(value), left, jnp.nan)
        progress = _Progress(moved, value, gradient, left, step, length, best.evaluations + 1)
        again = (jnp.maximum(left, reach) >= tolerance) & (progress.evaluations < most)
        return again, progress, memory


def _dot(a: Float[Array, "parameter fit"], b: Float[Array, "parameter fit"]) -> Array:
    return (a * b).sum(axis=0)
