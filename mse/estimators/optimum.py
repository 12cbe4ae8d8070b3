"""The best fit of a problem, and its standard errors by the delta method."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mse.estimators import curvature
from mse.estimators.problem import Problem, Reading, Samples

# A fit has converged when it is this near its optimum, in standard errors.
FEWEST_YEARS = 5  # that a peel may leave
TOLERANCE = 1e-3
# With less curvature than this, a standard error is over 30.
FLAT = 1e-3


@dataclass(frozen=True)
class Solution:
    """One fit. Parameters that the objective ignores are held, and have no error."""

    problem: Problem
    last: int  # the position of the last data year
    data: Any
    shared: Any
    parameters: np.ndarray
    objective: float
    gradient: np.ndarray
    hessian: np.ndarray

    @cached_property
    def free(self) -> np.ndarray:
        return np.diag(self.hessian) != 0

    @cached_property
    def whitening(self) -> np.ndarray:
        """W, such that W W' is the covariance."""
        return curvature.whitening(np.nan_to_num(self.hessian)) * self.free[:, None]

    @property
    def distance(self) -> float:
        """From the optimum, in standard errors."""
        return float(np.linalg.norm(self.gradient @ self.whitening))

    @property
    def converged(self) -> bool:
        return bool(np.isfinite(self.objective + self.hessian.sum()) and self.distance < TOLERANCE)

    @property
    def standard_errors(self) -> np.ndarray:
        return np.linalg.norm(self.whitening, axis=1)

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
        return {
            name: np.linalg.norm(slope, axis=-1) / np.where(values[name], abs(values[name]), np.inf)
            for name, slope in self.sensitivity.items()
        }

    @cached_property
    def _linearised(self) -> tuple[Reading, dict[str, np.ndarray]]:
        return jax.device_get(_linearise(self.problem, self.parameters, self.data, self.shared))


def solve(
    problem: Problem, last: int, observed: Samples | None = None, start: Any = None
) -> Solution:
    """Fit the real data, or `observed`, up to the year at position `last`."""
    data, shared = _inputs(problem, last, observed)
    start = np.array(problem.start if start is None else start, float)
    solution = _at(problem, last, data, shared, start)
    if solution.distance < TOLERANCE / 100:
        return solution
    parameters = curvature.cold_fit(problem.objective, start, data, shared)
    return _at(problem, last, data, shared, parameters)


def examine(problem: Problem, last: int, observed: Samples, parameters: Any) -> Solution:
    """An optimum that has been found already, with its curvature."""
    return _at(problem, last, *_inputs(problem, last, observed), parameters)


def _at(problem: Problem, last: int, data: Any, shared: Any, parameters: Any) -> Solution:
    value, gradient, hessian = jax.device_get(
        curvature.derivatives(problem.objective, parameters, data, shared)
    )
    return Solution(problem, last, data, shared, parameters, float(value), gradient, hessian)


def _inputs(problem: Problem, last: int, observed: Samples | None) -> tuple[Any, Any]:
    return jax.device_get(_prepare(problem, observed or problem.observed, np.int64(last)))


@jax.jit
def _prepare(problem: Problem, observed: Samples, last: Any) -> tuple[Any, Any]:
    return problem.inputs(observed, last)


@jax.jit
def _linearise(problem: Problem, parameters: Any, data: Any, shared: Any) -> tuple[Reading, Any]:
    def quantities(parameters: Array) -> tuple[dict[str, Array], Reading]:
        reading = problem.read(parameters, data, shared)
        return jax.tree.map(jnp.asarray, reading.yearly | reading.scalars), reading

    slopes, reading = jax.jacrev(quantities, has_aux=True)(parameters)
    return reading, slopes
