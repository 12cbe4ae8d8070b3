"""Work done once per study with the whole Hessian: the fit from a cold start, and the whitening."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Generic

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from mse.estimators import pool
from mse.estimators.optimiser import Data, Objective, Shared, with_gradient

# A fit has converged when it is this near its optimum, in standard errors.
TOLERANCE = 1e-3
STEP = 1e-5
WIDTH = 16  # points evaluated at once
# The shares of a step that a line search tries, all at once.
LENGTHS = 2 * 0.5 ** np.array([0, 0.5, 1, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 9, 11, 14, 17, 21])
LONGEST_STEP = 1.0  # in any one parameter, most of which are logs
MOST_HESSIANS, STEPS_PER_HESSIAN = 60, 40


@dataclass(frozen=True)
class Point:
    """One fit's objective and its derivatives, at some parameters."""

    parameters: Float[np.ndarray, " parameter"]
    objective: float
    gradient: Float[np.ndarray, " parameter"]
    hessian: Float[np.ndarray, "parameter parameter"]

    @cached_property
    def whitening(self) -> Float[np.ndarray, "parameter parameter"]:
        return whitening(np.nan_to_num(self.hessian))

    @property
    def distance(self) -> float:
        """From the optimum, in standard errors."""
        return float(np.linalg.norm(self.gradient @ self.whitening))

    def is_optimum(self, tolerance: float = TOLERANCE) -> bool:
        """Whether it is within `tolerance`, which counts only if it is looser than the usual."""
        return self.distance < max(tolerance, TOLERANCE)


@dataclass(frozen=True)
class _Evaluation(Generic[Data, Shared]):
    """A `pool.Trip` that ends at once, with the objective and its gradient at a point."""

    objective: Objective[Data, Shared]

    def blank(self, points: Float[Array, "parameter fit"]) -> tuple[tuple[Array, Array], None]:
        return (points[0], points), None

    def __call__(
        self,
        _: tuple[Array, Array],
        memory: None,
        points: Array,
        common: tuple[Data, Shared],
        trip: Array,
    ) -> tuple[Array, tuple[Array, Array], None]:
        (data, shared), fits = common, points.shape[1]
        copies = jax.tree.map(lambda x: jnp.broadcast_to(x[..., None], (*x.shape, fits)), data)
        return jnp.zeros(fits, bool), with_gradient(self.objective, points, copies, shared), None


@partial(jax.jit, static_argnums=0)
def _gradients(
    objective: Objective[Data, Shared],
    points: Float[Array, "fit parameter"],
    data: Data,
    shared: Shared,
) -> tuple[Array, Array]:
    """At `WIDTH` points. This is the one program that the module compiles."""
    return jax.vmap(lambda x: pool.repeat(_Evaluation(objective), x, (data, shared)))(points)


def derivatives(
    objective: Objective[Data, Shared], parameters: Array | np.ndarray, data: Data, shared: Shared
) -> tuple[float, np.ndarray, np.ndarray]:
    """One fit's objective, gradient and Hessian.

    The Hessian is a central difference of exact gradients. That is good to about nine digits for
    parameters on a log scale, and compiles in a third of the time of a second derivative.
    """
    parameters, size = np.asarray(parameters), len(parameters)
    data, shared = jax.device_put((data, shared))

    def at(offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, gradients = _gradients(objective, parameters + offsets, data, shared)
        return np.asarray(values), np.asarray(gradients)

    # A parameter with no gradient anywhere nearby is one that the objective ignores.
    nearby = STEP * np.sin(np.outer(np.arange(WIDTH), 1 + np.arange(size)))
    values, gradients = at(nearby)
    used = np.flatnonzero(gradients.any(axis=0))
    steps = STEP * np.eye(size)[used]
    offsets = np.concatenate([steps, -steps, np.zeros((WIDTH - 2 * len(used) % WIDTH, size))])
    moved = np.concatenate([at(some)[1] for some in offsets.reshape(-1, WIDTH, size)])
    hessian = np.zeros((size, size))
    hessian[used] = (moved[: len(used)] - moved[len(used) : 2 * len(used)]) / (2 * STEP)
    return values[0], gradients[0], (hessian + hessian.T) / 2


def point_at(
    objective: Objective[Data, Shared], parameters: Array | np.ndarray, data: Data, shared: Shared
) -> Point:
    value, gradient, hessian = derivatives(objective, parameters, data, shared)
    return Point(np.asarray(parameters), float(value), gradient, hessian)


def whitening(hessian: Array | np.ndarray, least: float = 1e-3) -> np.ndarray:
    """W, such that W W' is the inverse Hessian.

    Parameters that the objective ignores, such as those of years to come, are left unscaled.
    Negative curvature, possible away from an optimum, counts by its size.
    """
    used = np.ix_(*[np.flatnonzero(np.diag(hessian))] * 2)
    curvatures, directions = np.linalg.eigh(np.asarray(hessian)[used])
    factor = np.eye(len(hessian))
    factor[used] = directions / np.sqrt(np.maximum(abs(curvatures), least))
    return factor


def cold_fit(
    objective: Objective[Data, Shared], start: np.ndarray, data: Data, shared: Shared
) -> Point:
    """The best point found from a rough start. `is_optimum` tells whether the fit converged."""
    return point_at(objective, _descend(objective, start, data, shared), data, shared)


def _descend(
    objective: Objective[Data, Shared], start: np.ndarray, data: Data, shared: Shared
) -> np.ndarray:
    """By BFGS that restarts from the Hessian now and then."""
    parameters, gain = np.asarray(start, float), np.inf
    data, shared = jax.device_put((data, shared))
    for _ in range(MOST_HESSIANS):
        value, gradient, hessian = derivatives(objective, parameters, data, shared)
        if not np.isfinite(value + hessian.sum()):
            break
        # Far from the optimum, a flat direction says little about how far to go.
        factor = whitening(hessian, float(np.clip(gain / 10, 1e-3, 10.0)))
        inverse, before = factor @ factor.T, value
        if gain < 1e-2 and gradient @ inverse @ gradient < 1e-10:
            # The objective is too flat here to judge a step by, but Newton's is safe.
            return np.asarray(parameters - inverse @ gradient)
        for _ in range(STEPS_PER_HESSIAN):
            step = -inverse @ gradient
            if -step @ gradient < 1e-11:
                break
            points = parameters + LENGTHS[:, None] * step / max(abs(step).max() / LONGEST_STEP, 1)
            values, gradients = jax.device_get(_gradients(objective, points, data, shared))
            values = np.where(np.isfinite(values + gradients.sum(axis=1)), values, np.inf)
            if values[best := values.argmin()] >= value:
                break
            moved, change = points[best] - parameters, gradients[best] - gradient
            parameters, value, gradient = points[best], values[best], gradients[best]
            if (curved := moved @ change) > 0:
                pulled, moved = inverse @ change, moved / curved
                inverse += np.outer(moved, (curved + change @ pulled) * moved - pulled)
                inverse -= np.outer(pulled, moved)
        if gain == 0 and value == before:
            break
        gain = before - value
    return parameters
