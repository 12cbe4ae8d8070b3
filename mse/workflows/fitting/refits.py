"""Many refits of one problem, batched. Every diagnostic shares this one compiled program."""

from collections.abc import Sequence
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float

from mse.estimators.optimiser import Stopping, minimise
from mse.estimators.optimum import TOLERANCE, Solution
from mse.estimators.problem import HasRandomEffects, Problem, Reading, Samples
from operating_models.pytree import leaf, pytree, scalar, take

BATCH = 32
MOST_EVALUATIONS = 2000


@pytree
class _Spring:
    """A penalty that pulls the log of one headline quantity towards a value."""

    stiffness: dict[str, Array]  # for each quantity; 0 for none
    anchor: Array  # where the spring is slack

    def tension(self, reading: Reading, last: Array) -> Array:
        terms = [
            self.stiffness[name]
            * (jnp.log(jnp.where(self.stiffness[name] > 0, x, 1.0)) - self.anchor) ** 2
            / 2
            for name, x in headlines(reading, last).items()
        ]
        return jnp.asarray(sum(terms))


@pytree
class _Job:
    start: Float[Array, " parameter"]
    observed: Samples
    last: Array
    spring: _Spring


@pytree
class Refits:
    """Every array starts with an axis of fits."""

    parameters: Float[Array, "fit parameter"]
    objective: Float[Array, " fit"]  # without the spring
    converged: Bool[Array, " fit"]
    reading: Reading


# One fit's data, what refits would otherwise share, its last year and its spring.
_Inputs = tuple[object, object, Array, _Spring]


def headlines(reading: Reading, last: Array | int) -> dict[str, Array]:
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
    names = headlines(solution.reading, solution.last)
    return _Job(
        start=leaf(solution.parameters if start is None else start),
        observed=observed or solution.problem.observed,
        last=leaf(np.int64(solution.last if last is None else last)),
        spring=_Spring({x: scalar(stiffness * (x == pulled)) for x in names}, scalar(anchor)),
    )


def refit(solution: Solution, jobs: Sequence[_Job]) -> Refits:
    """The optimum of each job, in NumPy arrays."""
    # The whitening is the full fit's, which overstates how near a peel is to its optimum.
    stopping = Stopping.at(TOLERANCE / 10, MOST_EVALUATIONS)
    padded = [*jobs, *[job(solution)] * (-len(jobs) % BATCH)]
    batches = []
    for first in range(0, len(padded), BATCH):
        batch = jax.tree.map(lambda *x: np.stack(x), *padded[first : first + BATCH])
        batches.append(_refit(solution.problem, batch, solution.whitening, stopping))
    whole: Refits = jax.tree.map(lambda *x: np.concatenate(x), *batches)
    return take(whole, slice(len(jobs)))


@jax.jit
@partial(jax.vmap, in_axes=(None, 0, None, None))
def _refit(problem: Problem, job: _Job, whitening: Array, stopping: Stopping) -> Refits:
    data, shared = problem.inputs(job.observed, job.last)
    start = job.start
    if isinstance(problem, HasRandomEffects):
        start, data = problem.approach(start, data, shared, whitening, stopping)
    inputs: _Inputs = data, shared, job.last, job.spring
    optimum = minimise(_with_spring, start, inputs, problem, whitening, stopping)
    reading = problem.read(optimum.parameters, data, shared)
    objective = optimum.objective - job.spring.tension(reading, job.last)
    return Refits(optimum.parameters, objective, optimum.converged, reading)


@partial(jax.vmap, in_axes=(-1, -1, None))
def _with_spring(parameters: Array, inputs: _Inputs, problem: Problem) -> Array:
    """The problem's objective, where even what its refits share may differ between fits."""
    data, shared, last, spring = inputs
    with_fit_axis = jax.tree.map(lambda x: x[..., None], data)
    value = problem.objective(parameters[:, None], with_fit_axis, shared)[0]
    return value + spring.tension(problem.read(parameters, data, shared), last)
