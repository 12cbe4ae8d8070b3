"""A queue of fits, on each of which one step is repeated until it asks for no more.

A few fits are worked on at once. One that ends gives its place to the next, so a hard fit holds up
one place and not the batch. A CPU does this in one native kernel, and a GPU in XLA's loops.
"""

import logging
import os
import threading
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.core import ShapedArray
from jax.extend.core import ClosedJaxpr, Primitive, jaxpr_as_fun
from jax.interpreters import batching, mlir
from jax.tree_util import PyTreeDef

from mse import cache
from mse.edition import Edition, current, tracing
from mse.native.graph import Unsupported
from operating_models.kernels import stored
from operating_models.pytree import choose, take

if TYPE_CHECKING:
    from mse.native.kernel import Kernel

Progress = TypeVar("Progress")
Memory = TypeVar("Memory")
Own = TypeVar("Own", contravariant=True)
Common = TypeVar("Common", contravariant=True)

# These are part of JAX's key for traced programs, so a change traces them anew.
GPU_SHARE = jax.make_user_context(0.25)
NATIVE = jax.make_user_context(os.environ.get("MSE_NATIVE") != "0")
_MAKING_A_KERNEL = threading.RLock()  # so that two threads do not both make the same one


@contextmanager
def gpu_share(share: float) -> Iterator[None]:
    """In programs traced here, a GPU works on this share of a chunk's fits at once."""
    with GPU_SHARE(share):
        yield


class Trip(Hashable, Protocol[Progress, Memory, Own, Common]):
    """One step of several fits. All arrays but the common ones end in a fit axis."""

    def blank(self, own: Own, /) -> tuple[Progress, Memory]:
        """Arrays of the right shapes. A fit's progress starts at zero.

        Its memory is as the last fit in that place left it, so the first step must disregard it.
        """

    def __call__(
        self, progress: Progress, memory: Memory, own: Own, common: Common, trip: Array, /
    ) -> tuple[Array, Progress, Memory]:
        """Whether each fit needs another step, and its new state. `trip` counts the calls."""


def repeat(
    trip: Trip[Progress, Memory, Own, Common], own: Own, common: Common, single: bool = False
) -> Progress:
    """The last progress of one fit. Under `vmap` all the fits share one queue.

    With `single`, the arguments, the arithmetic and the result have 32 bits.
    """

    def typed(x: Array) -> Array:
        x = jnp.asarray(x)
        kind = f"{x.dtype.kind}4" if single and x.dtype.itemsize == 8 else x.dtype
        return jax.lax.convert_element_type(x, kind)

    leaves, structure = jax.tree.flatten(jax.tree.map(typed, (own, common)))
    owned = len(jax.tree.leaves(own))
    types = tuple(jax.ShapeDtypeStruct(x.shape, x.dtype) for x in leaves)
    work = _Work(trip, structure, types, owned, single, GPU_SHARE.value, NATIVE.value)
    if current() is not None and cache.content_hash(work) is None:
        work = replace(work, edition=current())
    results = _POOL.bind(*(x[None] for x in leaves[:owned]), *leaves[owned:], work=work)
    progress: Progress = jax.tree.unflatten(jax.tree.structure(work.blank(1)[0]), take(results, 0))
    return progress


@dataclass(frozen=True)
class _Work:
    """A trip and the types of its arguments, of which the first `owned` are one fit's."""

    trip: Trip[Any, Any, Any, Any]
    structure: PyTreeDef
    types: tuple[jax.ShapeDtypeStruct, ...]
    owned: int
    single: bool
    gpu_share: float
    native: bool
    edition: Edition | None = None  # of a user's code in the trip, which may since have changed

    def arguments(self, width: int) -> tuple[object, object]:
        own = [jax.ShapeDtypeStruct((*x.shape, width), x.dtype) for x in self.types[: self.owned]]
        arguments: tuple[object, object] = self.structure.unflatten(
            [*own, *self.types[self.owned :]]
        )
        return arguments

    def blank(self, width: int) -> tuple[object, object]:
        with jax.enable_x64(not self.single):
            shapes: tuple[object, object] = jax.eval_shape(
                self.trip.blank, self.arguments(width)[0]
            )
        return shapes

    def traced(self, width: int) -> ClosedJaxpr:
        # With 64 bits switched off, no constant in an objective can widen its arithmetic. A GPU
        # would round the factors of a float32 product to three digits unless it is told not to.
        with (
            jax.enable_x64(not self.single),
            jax.default_matmul_precision("highest"),
            tracing(self.edition),
        ):
            return jax.make_jaxpr(self.trip)(*self.blank(width), *self.arguments(width), 0)


@lru_cache(maxsize=256)
def _kernel(work: _Work) -> "Kernel | None":
    """None for a trip that only XLA can compile."""

    def make() -> "Kernel | None":
        from mse.native.kernel import compile_trip  # LLVM is slow to import

        progress = len(jax.tree.leaves(work.blank(1)[0]))
        dtype = np.dtype(np.float32 if work.single else np.float64)
        try:
            return compile_trip(work.traced(1), progress, work.owned, dtype)
        except Unsupported as reason:
            logging.getLogger(__name__).info("XLA compiles %s, which has %s", work.trip, reason)
            return None

    return cache.remembered(work, make)


def _on_cpu(*leaves: Array, work: _Work) -> list[Array]:
    with _MAKING_A_KERNEL:
        kernel = _kernel(work) if work.native else None
    if kernel is None:
        # Narrow enough for the cache.
        return _in_slots(leaves, work, min(len(leaves[0]), 16))
    return kernel(leaves[: work.owned], leaves[work.owned :])


def _on_gpu(*leaves: Array, work: _Work) -> list[Array]:
    fits = len(leaves[0])
    return _in_slots(leaves, work, min(fits, max(round(fits * work.gpu_share), 128)))


# The fit in each slot, or a number past the last; whether it goes on; its state; and the trips.
_Slots = tuple[Array, Array, list[Array], Array]
# How many fits have left the queue, the slots, and the results so far.
_Carry = tuple[Array, _Slots, list[Array]]


def _in_slots(leaves: Sequence[Array], work: _Work, width: int) -> list[Array]:
    fits, trip = len(leaves[0]), jaxpr_as_fun(work.traced(width))
    progress, memory = map(jax.tree.leaves, work.blank(width))
    kept = len(progress)

    def refill_and_work(carry: _Carry) -> _Carry:
        taken, (fit, active, state, trips), results = carry
        fit = jnp.where(active, fit, taken + jnp.cumsum(~active) - 1)
        state = [jnp.where(active, x, jnp.zeros_like(x)) for x in state[:kept]] + state[kept:]
        taken = jnp.maximum(taken, fit.max() + 1)
        own = take(leaves[: work.owned], jnp.minimum(fit, fits - 1))
        own = stored([jnp.moveaxis(x, 0, -1) for x in own])

        @jax.named_scope("trip" if work.single else "finish")
        def step(slots: _Slots) -> _Slots:
            _, active, state, trips = slots
            again, *new = trip(*state, *own, *leaves[work.owned :], trips)
            state = choose(active, new[:kept], state[:kept]) + new[kept:]
            return fit, active & again, state, trips + 1

        # Refilling costs a pass over the data, so it waits until a quarter of the slots are free.
        enough = jnp.where(taken < fits, width * 3 // 4, 0)
        slots = jax.lax.while_loop(
            lambda x: x[1].sum() > enough, step, (fit, fit < fits, state, trips)
        )
        latest = zip(results, slots[2], strict=False)
        results = [x.at[fit].set(jnp.moveaxis(new, -1, 0), mode="drop") for x, new in latest]
        return taken, slots, results

    def unfinished(carry: _Carry) -> Array:
        return (carry[0] < fits) | carry[1][1].any()

    none = jnp.zeros(width, int)
    state = [jnp.zeros(x.shape, x.dtype) for x in (*progress, *memory)]
    slots = none, none > 0, state, jnp.zeros((), np.int32 if work.single else np.int64)
    results = [jnp.zeros(x.shape, x.dtype) for x in _result_types(*leaves, work=work)]
    return jax.lax.while_loop(unfinished, refill_and_work, (none[0], slots, results))[2]


def _result_types(first: Array | ShapedArray, *others: object, work: _Work) -> list[ShapedArray]:
    progress = jax.tree.leaves(work.blank(1)[0])
    return [ShapedArray((first.shape[0], *x.shape[:-1]), x.dtype) for x in progress]


def _widen(
    leaves: Sequence[Array], axes: Sequence[int | None], *, work: _Work
) -> tuple[list[Array], list[int]]:
    bind: Callable[..., list[Array]] = partial(_POOL.bind, work=work)
    size = next(x.shape[axis] for x, axis in zip(leaves, axes, strict=True) if axis is not None)
    first = [batching.bdim_at_front(x, axis, size) for x, axis in zip(leaves, axes, strict=True)]
    if any(axis is not None for axis in axes[work.owned :]):
        results = jax.lax.map(lambda one: bind(*one), first)
    else:
        merged = [jax.lax.collapse(x, 0, 2) for x in first[: work.owned]]
        results = bind(*merged, *leaves[work.owned :])
        results = [x.reshape(size, len(x) // size, *x.shape[1:]) for x in results]
    return results, [0] * len(results)


# A pool is an operation of its own, so that `vmap` lengthens the queue instead of batching its
# loops, and so that the trip is traced only once, for the device and at the final width.
_POOL = Primitive("pool")
_POOL.multiple_results = True
_POOL.def_impl(
    jax.jit(lambda *leaves, work: _POOL.bind(*leaves, work=work), static_argnames="work")
)
_POOL.def_abstract_eval(_result_types)
batching.primitive_batchers[_POOL] = _widen
mlir.register_lowering(_POOL, mlir.lower_fun(_on_cpu), platform="cpu")
mlir.register_lowering(_POOL, mlir.lower_fun(_on_gpu))
