"""A computation on one fit, in the few kinds of operation that the later stages know."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

Shape = tuple[int, ...]
BOOL, POSITION = np.dtype(bool), np.dtype(np.int32)
COMPARISONS = "eq", "ne", "lt", "le", "gt", "ge"


class Unsupported(Exception):
    """The function uses something that only XLA can compile."""


@dataclass(eq=False)
class Counter:
    extent: int


@dataclass(eq=False)
class Loop:
    """The set-up has depth 0, an optimiser's trip depth 1, and a scan inside that depth 2."""

    parent: "Loop | None"
    counter: Counter
    end: int = 0  # how many nodes there were when its body was complete

    @property
    def depth(self) -> int:
        return 0 if self.parent is None else self.parent.depth + 1


class Along(NamedTuple):
    """A position on one axis: `first`, and `step` more for each count."""

    first: int = 0
    step: int = 0
    by: int | Counter | None = None  # a counter, or the axis of another array


@dataclass(eq=False)
class Node:
    """An array. Its `op` is that of `assembly.Function.apply`, or one that `Graph` names."""

    op: str
    inputs: tuple["Node", ...]
    shape: Shape
    dtype: np.dtype
    loop: Loop  # the outermost in which it can be computed
    varies: bool  # between fits
    number: int
    axes: tuple[Along, ...] = ()
    detail: Hashable = None
    in_place: bool = False  # of a carry and the `put` that updates it: they share their memory

    @property
    def size(self) -> int:
        return math.prod(self.shape)


@dataclass
class Graph:
    """Nodes in an order in which they can be computed. Equal ones are made once."""

    setup: Loop = field(default_factory=lambda: Loop(None, Counter(1)))
    nodes: dict[Hashable, Node] = field(default_factory=dict)

    def add(
        self,
        op: str,
        inputs: Sequence[Node],
        shape: Sequence[int],
        dtype: np.dtype,
        axes: Sequence[Along] = (),
        detail: Hashable = None,
        loop: Loop | None = None,
        varies: bool = False,
    ) -> Node:
        if dtype.name not in ("bool", "int32", "int64", "float32", "float64"):
            raise Unsupported(dtype.name)
        loop = loop or max((x.loop for x in inputs), key=lambda x: x.depth, default=self.setup)
        inputs, shape, axes = tuple(inputs), tuple(map(int, shape)), tuple(axes)
        key = op, inputs, shape, dtype, axes, detail, loop
        if key not in self.nodes:
            varies = varies or any(x.varies for x in inputs)
            number = len(self.nodes)
            self.nodes[key] = Node(op, inputs, shape, dtype, loop, varies, number, axes, detail)
        return self.nodes[key]

    def constant(self, value: object, dtype: np.dtype) -> Node:
        """One number, or a table of them."""
        array = np.asarray(value, dtype)
        op = "constant" if array.size == 1 else "table"
        return self.add(op, [], array.shape, dtype, detail=array.tobytes())

    def iota(self, shape: Shape, axis: int, dtype: np.dtype = POSITION) -> Node:
        return self.convert(self.add("iota", [], shape, np.dtype(np.int64), detail=axis), dtype)

    def count(self, loop: Loop) -> Node:
        """How many passes of a loop have ended."""
        counts = self.iota((loop.counter.extent,), 0, np.dtype(np.int64))
        return self.view(counts, (), [Along(0, 1, loop.counter)], loop)

    def view(self, x: Node, shape: Shape, axes: Sequence[Along], loop: Loop | None = None) -> Node:
        """Any slice, transpose or broadcast. `axes` says where to look on each of those of `x`."""
        if x.op == "constant":
            return self.add("constant", [], shape, x.dtype, detail=x.detail)
        if shape == x.shape and list(axes) == whole(shape):
            return x
        return self.add("view", [x], shape, x.dtype, axes, loop=loop)

    def spread(self, x: Node, shape: Shape, onto: Sequence[int] | None = None) -> Node:
        """Broadcast. The axes of `x` become those in `onto`, and by default the first."""
        pairs = zip(x.shape, range(len(x.shape)) if onto is None else onto, strict=True)
        return self.view(x, shape, [Along(0, 1, int(to)) if n != 1 else Along() for n, to in pairs])

    def reshape(self, x: Node, shape: Shape) -> Node:
        longer = [axis for axis, n in enumerate(shape) if n != 1]
        if [shape[axis] for axis in longer] != [n for n in x.shape if n != 1]:
            return self.add("reshape", [x], shape, x.dtype)
        return self.spread(x, shape, [longer.pop(0) if n != 1 else 0 for n in x.shape])

    def cut(self, x: Node, axis: int, first: int, count: int, step: int = 1) -> Node:
        if (first, count) == (0, x.shape[axis]):
            return x
        axes = whole(x.shape)
        axes[axis] = Along(int(first), int(step), axis)
        return self.view(x, (*x.shape[:axis], int(count), *x.shape[axis + 1 :]), axes)

    def each(self, op: str, *operands: Node | float, dtype: np.dtype | None = None) -> Node:
        """Element by element. A Python number takes the type of the last array."""
        arrays = [x for x in operands if isinstance(x, Node)]
        shape, kind = np.broadcast_shapes(*(x.shape for x in arrays)), arrays[-1].dtype
        inputs = [x if isinstance(x, Node) else self.constant(x, kind) for x in operands]
        result = dtype or (BOOL if op in COMPARISONS else kind)
        return self.add(op, [self.spread(x, shape) for x in inputs], shape, result)

    def convert(self, x: Node, dtype: np.dtype) -> Node:
        if dtype == x.dtype:
            return x
        return self.each("ne", x, 0) if dtype == BOOL else self.each("convert", x, dtype=dtype)

    def place(self, shape: Shape, pieces: Sequence[tuple[Node, Sequence[Along]]]) -> Node:
        """An array written piece by piece, each at its own positions, and later over earlier."""
        inputs, where = [x for x, _ in pieces], [along for _, axes in pieces for along in axes]
        return self.add("place", inputs, shape, inputs[0].dtype, where)

    def reduce(self, op: str, x: Node, axes: Sequence[int]) -> Node:
        kept = [axis for axis in range(len(x.shape)) if axis not in axes]
        shape = tuple(x.shape[axis] for axis in kept)
        if math.prod(x.shape[axis] for axis in axes) == 1:
            return self.reshape(x, shape)
        where = [Along(0, 1, axis) for axis in kept]
        return self.add("reduce", [x], shape, x.dtype, where, op)


def whole(shape: Shape) -> list[Along]:
    return [Along(0, 1, axis) if n != 1 else Along() for axis, n in enumerate(shape)]
