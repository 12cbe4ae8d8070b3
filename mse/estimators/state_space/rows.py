"""Move values between the rows of an array, by positions that are known as it is traced."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Int

# What is the same for all fits stays in NumPy, where it costs the compiled code nothing.
Values = Array | np.ndarray
Positions = Int[np.ndarray, " row"]


def picked(values: Values, rows: np.ndarray) -> Values:
    """`values[rows]`, as a slice where it can be."""
    if isinstance(values, np.ndarray) or not rows.size:
        return values[rows]
    if rows.ndim == 1 and (np.diff(rows) == 1).all():
        return jax.lax.slice_in_dim(values, int(rows[0]), int(rows[-1]) + 1)
    others = tuple(range(rows.ndim, rows.ndim + values.ndim - 1))
    numbers = jax.lax.GatherDimensionNumbers(others, (0,), (0,))
    starts = rows[..., None].astype(np.int32)
    return jax.lax.gather(values, starts, numbers, (1, *values.shape[1:]), mode="promise_in_bounds")


def summed(values: Values, into: Positions, count: int) -> Values:
    """`count` rows, each the sum of the rows of `values` that go `into` it."""
    if len(into) == count == len(set(into)):
        return picked(values, np.argsort(into))
    if isinstance(values, np.ndarray):
        total = np.zeros((count, *values.shape[1:]))
        np.add.at(total, into, values)
        return total
    numbers = jax.lax.ScatterDimensionNumbers(tuple(range(1, values.ndim)), (0,), (0,))
    zeros, starts = jnp.zeros((count, *values.shape[1:])), into[:, None].astype(np.int32)
    return jax.lax.scatter_add(zeros, starts, values, numbers, mode="promise_in_bounds")


def stacked(pieces: Sequence[Values]) -> Values:
    """One below another. A piece that is the same for all fits is spread to match."""
    if len(pieces) == 1:
        return pieces[0]
    library = np if all(isinstance(x, np.ndarray) for x in pieces) else jnp
    rest = np.broadcast_shapes(*(x.shape[1:] for x in pieces))
    joined: Values = library.concatenate([library.broadcast_to(x, (len(x), *rest)) for x in pieces])
    return joined


def times(first: Values, second: Values) -> Values:
    """Their product, which costs nothing where one is all ones."""
    for ones, other in (first, second), (second, first):
        if isinstance(ones, np.ndarray) and (ones == 1).all():
            return other
    return first * second


def matches(wanted: Positions, rows: Positions) -> tuple[Positions, Positions]:
    """Every pair of a place in `wanted` and a place in `rows` that hold the same number."""
    first, second = np.nonzero(wanted[:, None] == rows)
    return first, second
