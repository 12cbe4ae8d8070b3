"""The best fit of a problem, and its standard errors by the delta method."""

from dataclasses import dataclass
from functools import cached_property

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float

from mse.estimators import curvature
from mse.estimators.curvature import TOLERANCE as TOLERANCE
from mse.estimators.problem import HasRandomEffects, Problem, Reading, Samples
from operating_models.pytree import leaf

FEWEST_YEARS = 5  # that a peel may leave
# With less curvature than this, a standard error is over 30.
FLAT = 1e-3


@dataclass(frozen=True)
class Solution(curvature.Point):
    """One fit. Parameters that the objective ignores are held, and have no error."""

    problem: Problem
    last: int  # the position of the last data year
    data: object  # and `shared`: the problem's `inputs`
    shared: object

    @cached_property
    def free(self) -> Bool[np.ndarray, " parameter"]:
        return np.asarray(np.diag(self.hessian) != 0)

    @cached_property
    def whitening(self) -> Float[np.ndarray, "parameter parameter"]:
        """W, such that W W' is the covariance."""
        return np.asarray(curvature.whitening(np.nan_to_num(self.hessian)) * self.free[:, None])

    @property
    def converged(self) -> bool:
        return bool(np.isfinite(self.objective + self.hessian.sum()) and self.is_optimum())

    @property
    def standard_errors(self) -> np.ndarray:
        return np.asarray(np.linalg.norm(self.whitening, axis=1))

    @cached_property
    def unidentified(self) -> list[str]:
        """The leading parameter of each direction in which the objective does not curve up."""
        free = np.flatnonzero(self.free)
        values, directions = np.linalg.eigh(np.nan_to_num(self.hessian[np.ix_(free, free)]))
        leading = free[abs(directions[:, values < FLAT]).argmax(axis=0)]
        return [self.problem.labels()[0][position] for position in np.unique(leading)]

    @cached_property
    def reading(self) -> Reading:
        return self._linearised[0]

    @cached_property
    def sensitivity(self) -> dict[str, np.ndarray]:
        """[..., parameter]: how each yearly or scalar quantity moves with the whitened ones."""
        return {name: slope @ self.whitening for name, slope in self._linearised[1].items()}

    @cached_property
    def cv(self) -> dict[str, np.ndarray]:
        """The standard error of the log of each quantity, and 0 where it is zero."""
        values = self.reading.yearly | self.reading.scalars
        variances = {name: (slope**2).sum(axis=-1) for name, slope in self.sensitivity.items()}
        if isinstance(self.problem, HasRandomEffects):
            more = self.problem.variances(leaf(self.parameters), self.data, self.shared)
            variances |= {name: variances[name] + np.asarray(x) for name, x in more.items()}
        return {
            name: np.sqrt(variance) / np.where(values[name], abs(values[name]), np.inf)
            for name, variance in variances.items()
        }

    @cached_property
    def _linearised(self) -> tuple[Reading, dict[str, np.ndarray]]:
        reading, slopes = _linearise(self.problem, self.parameters, self.data, self.shared)
        return jax.device_get(reading), jax.device_get(slopes)


def solve(
    problem: Problem, last: int, observed: Samples | None = None, start: np.ndarray | None = None
) -> Solution:
    """Fit the real data, or `observed`, up to the year at position `last`."""
    data, shared = _inputs(problem, last, observed)
    start = np.array(problem.start if start is None else start, float)
    point = curvature.point_at(problem.objective, start, data, shared)
    solution = _solution(point, problem, last, data, shared)
    if solution.distance < TOLERANCE / 100:
        return solution
    point = curvature.cold_fit(problem.objective, start, data, shared)
    return _solution(point, problem, last, data, shared)


def examine(problem: Problem, last: int, observed: Samples, parameters: np.ndarray) -> Solution:
    """An optimum that has been found already, with its curvature."""
    data, shared = _inputs(problem, last, observed)
    point = curvature.point_at(problem.objective, parameters, data, shared)
    return _solution(point, problem, last, data, shared)


def _solution(
    point: curvature.Point, problem: Problem, last: int, data: object, shared: object
) -> Solution:
    derivatives = point.objective, point.gradient, point.hessian
    return Solution(point.parameters, *derivatives, problem, last, data, shared)


def _inputs(problem: Problem, last: int, observed: Samples | None) -> tuple[object, object]:
    data, shared = jax.device_get(_prepare(problem, observed or problem.observed, np.int64(last)))
    return data, shared


@jax.jit
def _prepare(problem: Problem, observed: Samples, last: Array) -> tuple[object, object]:
    return problem.inputs(observed, last)


@jax.jit
def _linearise(
    problem: Problem, parameters: Array, data: object, shared: object
) -> tuple[Reading, dict[str, Array]]:
    def quantities(parameters: Array) -> tuple[dict[str, Array], Reading]:
        reading = problem.read(parameters, data, shared)
        return jax.tree.map(jnp.asarray, reading.yearly | reading.scalars), reading

    slopes, reading = jax.jacrev(quantities, has_aux=True)(parameters)
    return reading, slopes
