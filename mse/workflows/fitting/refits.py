"""Many refits of one problem, batched. Every diagnostic shares this one compiled program."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mse.estimators.optimiser import Stopping, minimise
from mse.estimators.optimum import TOLERANCE, Solution
from mse.estimators.problem import Problem, Reading, Samples
from operating_models.pytree import pytree, take

BATCH = 32
MOST_EVALUATIONS = 2000


@pytree
class _Job:
    start: Any
    observed: Samples
    last: Any
    stiffness: dict[str, Any]  # of a spring on the log of each headline quantity; 0 for none
    anchor: Any  # where the spring is slack


@dataclass(frozen=True)
class Refits:
    """Every array starts with an axis of fits."""

    parameters: np.ndarray
    objective: np.ndarray  # without the spring
    converged: np.ndarray
    reading: Reading


def headlines(reading: Reading, last: Any) -> dict[str, Any]:
    """The quantities that can be profiled: those of the last year, and the scalars."""
    return {name: x[..., last] for name, x in reading.yearly.items()} | reading.scalars


def job(
    solution: Solution,
    *,
    start: np.ndarray | None = None,
    observed: Samples | None = None,
    last: int | None = None,
    spring: tuple[str, float, float] | None = None,
) -> _Job:
    """A refit that differs from `solution` in what is given.

    `spring` is a headline quantity, a value for its log, and the stiffness that pulls it there.
    """
    pulled, anchor, stiffness = spring or ("", 0.0, 0.0)
    return _Job(
        start=solution.parameters if start is None else start,
        observed=observed or solution.problem.observed,
        last=np.int64(solution.last if last is None else last),
        stiffness={
            name: np.float64(stiffness * (name == pulled))
            for name in headlines(solution.reading, solution.last)
        },
        anchor=np.float64(anchor),
    )


def refit(solution: Solution, jobs: Sequence[_Job]) -> Refits:
    # The whitening is the full fit's, which overstates how near a peel is to its optimum.
    limits: list[Any] = [np.float64(TOLERANCE / 10), np.int64(MOST_EVALUATIONS)]
    padded = [*jobs, *[job(solution)] * (-len(jobs) % BATCH)]
    batches = []
    for first in range(0, len(padded), BATCH):
        batch = jax.tree.map(lambda *x: np.stack(x), *padded[first : first + BATCH])
        batches.append(_refit(solution.problem, batch, solution.whitening, Stopping(*limits)))
    whole = jax.tree.map(lambda *x: np.concatenate(x), *batches)
    return Refits(*take(whole, slice(len(jobs))))


@jax.jit
def _refit(problem: Problem, jobs: _Job, whitening: Any, stopping: Stopping) -> tuple[Any, ...]:
    def one(job: _Job) -> tuple[Any, ...]:
        data, shared = problem.inputs(job.observed, job.last)
        spring = job.stiffness, job.anchor, job.last
        own = data, shared, spring
        optimum = minimise(_with_spring, job.start, own, problem, whitening, stopping)
        reading = problem.read(optimum.parameters, data, shared)
        objective = optimum.objective - _tension(reading, *spring)
        return optimum.parameters, objective, optimum.converged, reading

    return jax.vmap(one)(jobs)


def _with_spring(parameters: Array, own: Any, problem: Problem) -> Array:
    """The problem's objective, where even what its refits share may differ between fits."""

    def one(parameters: Array, own: Any) -> Array:
        data, shared, spring = own
        alone = jax.tree.map(lambda x: x[..., None], data)
        value = problem.objective(parameters[:, None], alone, shared)[0]
        return value + _tension(problem.read(parameters, data, shared), *spring)

    return jax.vmap(one, -1)(parameters, own)


def _tension(reading: Reading, stiffness: dict[str, Array], anchor: Array, last: Array) -> Any:
    return sum(
        stiffness[name] * (jnp.log(jnp.where(stiffness[name] > 0, value, 1.0)) - anchor) ** 2 / 2
        for name, value in headlines(reading, last).items()
    )
