"""Reading and writing at positions that are known only when the code runs.

They must be the same for all fits, as the last data year is.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from jax.lax import GatherDimensionNumbers, ScatterDimensionNumbers

from mse.native.graph import BOOL, POSITION, Graph, Node, Shape, Unsupported


class Window(NamedTuple):
    positions: Node  # in the flattened array, once the window has been moved inside it
    inside: Node  # whether it was inside already


def window(
    graph: Graph, array: Shape, shape: Shape, axes: dict[int, int], starts: dict[int, Node]
) -> Window:
    """`axes` gives the axis of `shape` that runs along each of the array's, where one does."""
    positions = graph.spread(graph.constant(0, POSITION), shape)
    inside = graph.constant(True, BOOL)
    for axis, extent in enumerate(array):
        terms = [graph.iota(shape, axes[axis])] if axis in axes else []
        if (start := starts.get(axis)) is not None:
            if start.varies:
                raise Unsupported("an index that differs between fits")
            room = extent - (shape[axes[axis]] if axis in axes else 1)
            moved = graph.each("min", graph.each("max", start, 0), room)
            inside = graph.each("and", inside, graph.each("eq", moved, start))
            terms.append(graph.convert(moved, POSITION))
        for term in terms:
            stride = math.prod(array[axis + 1 :])
            positions = graph.each("add", positions, graph.each("mul", term, stride))
    return Window(positions, inside)


def slice_window(graph: Graph, array: Shape, shape: Shape, starts: Sequence[Node]) -> Window:
    return window(graph, array, shape, {n: n for n in range(len(array))}, dict(enumerate(starts)))


def indexed_window(
    graph: Graph,
    array: Shape,
    shape: Shape,
    indices: Node,
    numbers: GatherDimensionNumbers | ScatterDimensionNumbers,
) -> Window:
    """Of XLA's gather or scatter, whose dimension numbers have the same parts in the same order."""
    along, dropped, indexed, batched, _ = ([int(n) for n in part] for part in numbers)
    if batched:
        raise Unsupported("a batched gather or scatter")
    others = [axis for axis in range(len(shape)) if axis not in along]
    last = len(indices.shape) - 1
    columns = (graph.cut(indices, last, column, 1) for column in range(len(indexed)))
    starts = (graph.spread(column, shape, [*others, 0]) for column in columns)
    kept = (axis for axis in range(len(array)) if axis not in dropped)
    axes = dict(zip(kept, along, strict=True))
    return window(graph, array, shape, axes, dict(zip(indexed, starts, strict=True)))


def take(graph: Graph, x: Node, positions: Node) -> Node:
    return graph.add("take", [x, positions], positions.shape, x.dtype)


def put(graph: Graph, x: Node, values: Node, positions: Node, op: str | None = None) -> Node:
    """A position just past the end drops its value. `op` combines a value with the one there."""
    return graph.add("put", [x, values, positions], x.shape, x.dtype, detail=op)
