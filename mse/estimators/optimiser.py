"""The one optimiser behind every refit: whitened L-BFGS on many fits at once.

An objective takes `parameters[parameter, fit]`, data whose arrays end in the same fit axis, and
arguments shared by all fits; it returns one value per fit. With the fit axis last, every sum over
ages or years vectorises.

What happens to a fit depends on its own record alone, never on the others in its batch.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array
from jax.extend.core import Primitive
from jax.interpreters import batching, mlir
from jaxtyping import Bool, Float, Int

from mse.estimators.pool import GPU_SHARE
from operating_models.kernels import stored
from operating_models.pytree import choose, leaf, pytree, scalar, take

Data = TypeVar("Data")
Shared = TypeVar("Shared")
Objective = Callable[[Float[Array, "parameter fit"], Data, Shared], Float[Array, " fit"]]

MEMORY = 6
# In standard errors. A longer step leaves the region that the whitening describes.
LONGEST_STEP = 10.0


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
) -> Optimum:
    """Fit one data set from `start`. Under `vmap` all the fits share one queue.

    `whitening` times its transpose should be near the inverse Hessian.
    """
    per_fit = jax.tree.map(lambda x: jnp.asarray(x)[None], (start, data))
    leaves, structure = jax.tree.flatten((*per_fit, shared, whitening, stopping))
    results = _POOL.bind(
        *map(jnp.asarray, leaves),
        objective=objective,
        structure=structure,
        batched=len(jax.tree.leaves(per_fit)),
    )
    return take(Optimum(*results), 0)


# A pool of fits is an operation of its own, so that `vmap` widens the pool instead of batching its
# loops, and so that the objective is traced only once, at the final width. The first `batched`
# operands start with the fit axis.
_POOL = Primitive("minimise")
_POOL.multiple_results = True


def _run_pool(
    *leaves: Array,
    objective: Objective[Data, Shared],
    structure: jax.tree_util.PyTreeDef,
    batched: int,
) -> list[Array]:
    return jax.tree.leaves(_minimise_pool(objective, *structure.unflatten(leaves)))


def _pool_shapes(
    start: jax.core.ShapedArray, *others: object, **settings: object
) -> list[jax.core.ShapedArray]:
    kinds = start.dtype, start.dtype, np.int64, np.bool_
    return [start, *(jax.core.ShapedArray(start.shape[:1], np.dtype(kind)) for kind in kinds)]


def _widen_pool(
    leaves: Sequence[Array], axes: Sequence[int | None], *, batched: int, **settings: object
) -> tuple[list[Array], list[int]]:
    bind = partial(_POOL.bind, batched=batched, **settings)
    size = next(x.shape[axis] for x, axis in zip(leaves, axes, strict=True) if axis is not None)
    first = [batching.bdim_at_front(x, axis, size) for x, axis in zip(leaves, axes, strict=True)]
    if any(axis is not None for axis in axes[batched:]):
        results = jax.lax.map(lambda one: bind(*one), first)
    else:
        merged = [jax.lax.collapse(x, 0, 2) for x in first[:batched]]
        results = bind(*merged, *leaves[batched:])
        results = [x.reshape(size, -1, *x.shape[1:]) for x in results]
    return results, [0] * len(results)


_POOL.def_impl(_run_pool)
_POOL.def_abstract_eval(_pool_shapes)
batching.primitive_batchers[_POOL] = _widen_pool
mlir.register_lowering(_POOL, mlir.lower_fun(_run_pool))


@pytree
class _Point:
    position: Float[Array, "slot parameter"]  # whitened, from the fit's start
    value: Float[Array, " slot"]
    gradient: Float[Array, "slot parameter"]  # whitened


@pytree
class _Slots:
    """The fits being worked on."""

    fit: Int[Array, " slot"]  # its place in the pool, or past the end for an idle slot
    active: Bool[Array, " slot"]
    evaluations: Int[Array, " slot"]
    best: _Point
    step: Float[Array, "slot parameter"]
    memory: optax.ScaleByLBFGSState


# How many fits have left the queue, the slots, and the results so far.
_Carry = tuple[Array, _Slots, tuple[Array, Array, Array, Array]]


# One count for all slots keeps the update of the memory a slice, and not a scatter.
_LBFGS = optax.scale_by_lbfgs(MEMORY, scale_init_precond=False)
_MEMORY_AXES = optax.ScaleByLBFGSState(None, 0, 0, 0, 0, 0)


@partial(jax.jit, static_argnums=0)
def _minimise_pool(
    objective: Objective[Data, Shared],
    start: Float[Array, "fit parameter"],
    data: Data,
    shared: Shared,
    whitening: Float[Array, "parameter parameter"],
    stopping: Stopping,
) -> Optimum:
    """Fit the data sets along the leading axis, a few slots at a time.

    A slot whose fit is finished takes the next in the queue, so a hard fit holds up one slot and
    not the batch.
    """
    fits, size = start.shape
    # Narrow enough for a CPU's cache at its default chunk, and wide at a GPU's.
    width = min(fits, 16) if fits <= 512 else max(round(fits * GPU_SHARE.value), 1)
    transposed = stored(whitening.T)

    def work(carry: _Carry) -> _Carry:
        taken, slots, results = carry
        slots = _refill(slots, taken, fits)
        taken = jnp.maximum(taken, slots.fit.max() + 1)
        origin, in_slots = take((start, data), jnp.minimum(slots.fit, fits - 1))
        in_slots = stored(jax.tree.map(lambda x: jnp.moveaxis(x, 0, -1), in_slots))

        def evaluate(position: Array) -> _Point:
            parameters = stored(origin + position @ transposed).T
            value, pull_back = jax.vjp(lambda x: objective(x, in_slots, shared), parameters)
            (gradient,) = pull_back(jnp.ones_like(value))
            return _Point(position, stored(value), stored(stored(gradient.T) @ whitening))

        # Refilling copies every slot's data, so it waits until a quarter of the slots are free.
        enough = jnp.where(taken < fits, width * 3 // 4, 0)
        slots = jax.lax.while_loop(
            lambda slots: slots.active.sum() > enough, partial(_iterate, evaluate, stopping), slots
        )
        best = slots.best
        latest = best.position, best.value, _length(best.gradient), slots.evaluations
        results = jax.tree.map(
            lambda x, new: x.at[slots.fit].set(new, mode="drop"), results, latest
        )
        return taken, slots, results

    def unfinished(carry: _Carry) -> Array:
        return (carry[0] < fits) | carry[1].active.any()

    zero, none = jnp.zeros((width, size)), jnp.zeros(width, int)
    memory = jax.vmap(_LBFGS.init, 0, _MEMORY_AXES)(zero)
    slots = _Slots(none, none > 0, none, _Point(zero, zero[:, 0], zero), zero, memory)
    results = jnp.zeros_like(start), jnp.zeros(fits), jnp.zeros(fits), jnp.zeros(fits, int)
    *_, results = jax.lax.while_loop(unfinished, work, (jnp.zeros((), int), slots, results))
    position, value, gradient, evaluations = results
    parameters = start + position @ transposed
    finite = jnp.isfinite(value + parameters.sum(axis=1))
    gradient = jnp.where(finite, gradient, jnp.nan)
    return Optimum(parameters, value, gradient, evaluations, gradient < stopping.tolerance)


def _refill(slots: _Slots, taken: Array, fits: int) -> _Slots:
    free = ~slots.active
    fit = jnp.where(free, taken + jnp.cumsum(free) - 1, slots.fit)

    def cleared(x: Array) -> Array:
        return jnp.where(free.reshape(-1, *[1] * (x.ndim - 1)), 0, x)

    # A weight of zero erases a remembered step.
    memory = slots.memory._replace(weights_memory=cleared(slots.memory.weights_memory))
    evaluations, best, step = jax.tree.map(cleared, (slots.evaluations, slots.best, slots.step))
    return _Slots(fit, fit < fits, evaluations, best, step, memory)


def _iterate(evaluate: Callable[[Array], _Point], stopping: Stopping, slots: _Slots) -> _Slots:
    """One evaluation in each slot, whether it is stepping or backtracking.

    No fit waits for another's line search, and a rejected point still teaches its curvature.
    """
    best, step, first = slots.best, slots.step, slots.evaluations == 0
    trial = evaluate(best.position + step)
    finite = jnp.isfinite(trial.value + _length(trial.gradient))
    # The memory outlives a fit, so nothing but finite numbers may enter it.
    trial = _Point(
        trial.position,
        jnp.where(finite, trial.value, jnp.nan),
        jnp.where(finite[:, None], trial.gradient, 0.0),
    )
    # The allowance for rounding matters only under a very tight tolerance.
    enough = best.value + 1e-4 * (best.gradient * step).sum(axis=1) + 1e-14 * abs(best.value)
    accepted = slots.active & (first | (trial.value <= enough))
    curved = slots.active & finite & (((trial.gradient - best.gradient) * step).sum(axis=1) > 0)

    best, other = jax.vmap(choose)(accepted, (trial, best), (best, trial))
    # Optax learns from the gap between its last point and this one: no gap, nothing learnt.
    other = jax.vmap(choose)(curved, other, best)
    memory = slots.memory._replace(params=other.position, updates=other.gradient)
    update = jax.vmap(_LBFGS.update, (0, _MEMORY_AXES, 0), (0, _MEMORY_AXES))
    direction, memory = update(best.gradient, memory, best.position)

    longest = jnp.where(accepted, LONGEST_STEP, _length(step) / 2)
    evaluations = slots.evaluations + slots.active
    active = slots.active & (_length(best.gradient) >= stopping.tolerance)
    active &= evaluations < stopping.max_evaluations
    step = -direction * jnp.minimum(1.0, longest / _length(direction))[:, None]
    step = jnp.where(active[:, None], step, 0.0)
    return _Slots(slots.fit, active, evaluations, best, step, memory)


def _length(vectors: Float[Array, "slot parameter"]) -> Float[Array, " slot"]:
    return jnp.sqrt((vectors**2).sum(axis=1))
