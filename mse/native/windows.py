"""Reading and writing at positions that are known only when the code runs.

They must be the same for all fits, as the last data year is.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from jax.lax import GatherDimensionNumbers, ScatterDimensionNumbers

from mse.native.graph import BOOL, POSITION, Along, Graph, Node, Shape, Unsupported


class Window(NamedTuple):
    """A block of an array, for each of some starts. One that juts out is moved inside."""

    offset: Node  # of its start in the flattened array
    axes: list[Along]  # from there
    inside: Node  # whether it did not have to be moved

    def take(self, graph: Graph, x: Node) -> Node:
        return graph.add("take", [x, self.offset], self.offset.shape, x.dtype, self.axes)

    def put(
        self, graph: Graph, x: Node, values: Node, op: str | None = None, drop: bool = False
    ) -> Node:
        """`op` combines a value with the one there. With `drop`, what juts out is not written."""
        offset = graph.each("select", self.inside, self.offset, -1) if drop else self.offset
        return graph.add("put", [x, values, offset], x.shape, x.dtype, self.axes, op)


def sliced(graph: Graph, array: Shape, shape: Shape, starts: Sequence[Node]) -> Window:
    """Of XLA's dynamic slice."""
    axes = {axis: axis for axis in range(len(array))}
    return _window(graph, array, shape, axes, dict(enumerate(starts)), [])


def indexed(
    graph: Graph,
    array: Shape,
    shape: Shape,
    indices: Node,
    numbers: GatherDimensionNumbers | ScatterDimensionNumbers,
) -> Window:
    """Of XLA's gather or scatter, whose dimension numbers have the same parts in the same order."""
    along, dropped, started, batched, _ = ([int(n) for n in part] for part in numbers)
    if batched:
        raise Unsupported("a batched gather or scatter")
    *rows, _ = indices.shape
    columns = (graph.cut(indices, len(rows), column, 1) for column in range(len(started)))
    starts = {axis: graph.reshape(x, tuple(rows)) for axis, x in zip(started, columns, strict=True)}
    kept = (axis for axis in range(len(array)) if axis not in dropped)
    others = [axis for axis in range(len(shape)) if axis not in along]
    return _window(graph, array, shape, dict(zip(kept, along, strict=True)), starts, others)


def _window(
    graph: Graph,
    array: Shape,
    shape: Shape,
    axes: dict[int, int],
    starts: dict[int, Node],
    others: list[int],
) -> Window:
    """Of the axes of `shape`, `axes` run along the array's, and `others` along the starts."""
    rows = tuple(shape[axis] for axis in others)
    offset, inside = (graph.spread(graph.constant(*x), rows) for x in [(0, POSITION), (1, BOOL)])
    for axis, start in starts.items():
        if start.varies:
            raise Unsupported("an index that differs between fits")
        room = array[axis] - (shape[axes[axis]] if axis in axes else 1)
        moved = graph.each("min", graph.each("max", start, 0), room)
        inside = graph.each("and", inside, graph.each("eq", moved, start))
        skipped = graph.each("mul", graph.convert(moved, POSITION), math.prod(array[axis + 1 :]))
        offset = graph.each("add", offset, skipped)
    steps = [Along(0, 1, axes[axis]) if axis in axes else Along() for axis in range(len(array))]
    return Window(graph.spread(offset, shape, others), steps, graph.spread(inside, shape, others))
