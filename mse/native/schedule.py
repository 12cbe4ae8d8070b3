"""Which arrays of a graph are kept in memory, where, and by which loops they are written.

An array that is read at only one place is never kept: its formula goes into that of its reader.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from mse.native.graph import Along, Counter, Graph, Loop, Node, whole

Index = tuple[Along, ...]  # by counters
LINE = 64  # bytes in a vector, and in a line of cache
FORMULAS = "constant", "iota"
CHEAP = "add", "sub", "mul", "neg"
GIVEN = "shared", "own", "table"
WRITTEN = "place", "reduce", "cumsum", "put", "carry", "next", "stack", "reshape"


@dataclass(eq=False)
class Statement:
    """`target[at] = source[index]`, for all values of the counters."""

    target: Node
    at: Index
    source: Node
    index: Index
    loop: Loop
    scatters: bool = False  # whether `at` counts from the offset that a `put` holds
    reads: set[Node] = field(default_factory=set)

    @property
    def counters(self) -> list[Counter]:
        return [x.by for x in self.index if isinstance(x.by, Counter)]


@dataclass
class Schedule:
    bodies: dict[Loop, list[Statement | Loop]]
    kept: set[Node]
    offsets: dict[Node, int]  # in the scratch memory, of each `home` that is there
    scratch: int  # bytes


def schedule(graph: Graph, trip: Loop, lanes: int) -> Schedule:
    statements, kept = _statements(graph)
    ordered: dict[Loop, list[tuple[float, Statement | Loop]]] = defaultdict(list)
    for statement in statements:
        ordered[statement.loop].append((statement.target.number, statement))
    loops = {x.loop for x in graph.nodes.values()} | {x.loop for x in statements}
    for loop in loops:
        if loop.parent is not None:
            ordered[loop.parent].append((loop.end - 0.5, loop))
    bodies = {x: [one for _, one in sorted(ordered[x], key=lambda y: y[0])] for x in loops}
    lives = _lives(bodies, graph.setup)
    # The queue of fits fills and empties these between trips.
    for node in graph.nodes.values():
        if node.op in ("own", "carry") and node.loop is trip:
            lives[node] = 0, len(statements)
    return Schedule(bodies, kept, *_allocate(lives, lanes))


def looked_up(axes: Sequence[Along], index: Index) -> Index:
    """The position that `axes` describe, when the axes that they go by are at `index`."""

    def position(along: Along) -> Along:
        if along.by is None or isinstance(along.by, Counter):
            return along
        first, step, counter = index[along.by]
        return Along(along.first + along.step * first, along.step * step, counter)

    return tuple(map(position, axes))


def home(node: Node) -> Node:
    """The node whose memory this one uses."""
    if node.op == "next":
        assert isinstance(node.detail, Node)
        return node.detail
    shares = node.op == "reshape" or (node.op == "put" and node.in_place)
    return home(node.inputs[0]) if shares else node


def alternates(node: Node) -> bool:
    """Whether it has two copies, which its loop reads and writes by turns."""
    return node.op == "carry" and not node.in_place


def width(node: Node, lanes: int) -> int:
    return lanes if node.varies else 1


def extent(node: Node, lanes: int) -> int:
    """In bytes. A carry that `alternates` has two of these."""
    return -(-node.size * node.dtype.itemsize * width(node, lanes) // LINE) * LINE


def _statements(graph: Graph) -> tuple[list[Statement], set[Node]]:
    """Working back from the results, each node learns where it is read before it is placed."""
    readers: dict[Node, dict[tuple[Statement, Index], None]] = defaultdict(dict)
    statements: list[Statement] = []
    kept: set[Node] = set()
    for node in reversed(graph.nodes.values()):
        sites = list(readers[node])
        if node.op in FORMULAS and node not in kept:
            continue
        if (
            not sites
            and node not in kept
            and node.op not in ("next", "carry")
            and not node.in_place
        ):
            continue
        if node.op in GIVEN or node.op in WRITTEN or not _can_inline(node, sites):
            kept.add(node)
        if node in kept:
            for statement, _ in sites:
                statement.reads.add(home(node))
            writers = list(_writers(node))
            statements += writers
            sites = [(x, x.index) for x in writers if x.source is node]
            for writer in (x for x in writers if x.source is not node):
                readers[writer.source][writer, writer.index] = None
            if node.op == "put":
                readers[node.inputs[2]][writers[-1], writers[-1].index] = None
        inputs = node.inputs
        if node.op in ("reshape", "take"):
            kept.add(inputs[0])
            for statement, _ in sites:
                statement.reads.add(home(inputs[0]))
            inputs = inputs[1:]
        for statement, index in sites:
            inner = looked_up(node.axes, index) if node.op == "view" else index
            for one in inputs:
                readers[one][statement, inner] = None
    return statements, kept


def _can_inline(node: Node, sites: list[tuple[Statement, Index]]) -> bool:
    """Whether each element would still be computed only once, or costs less than a load does."""
    if node.op == "view":
        return True
    large = [x for x in node.inputs if x.varies and (x.op != "view" or x.inputs[0].size >= x.size)]
    most = 3 if node.op in CHEAP and len(large) < 2 and node.size > 100 else 1
    return len(sites) <= most and all(
        statement.loop is node.loop and set(statement.counters) <= {x.by for x in index}
        for statement, index in sites
    )


def _writers(node: Node) -> Iterator[Statement]:
    def write(
        source: Node, axes: Sequence[Along] | None = None, loop: Loop | None = None
    ) -> Statement:
        index = tuple(Along(0, 1, Counter(n)) if n != 1 else Along() for n in source.shape)
        at = looked_up(whole(source.shape) if axes is None else axes, index)
        return Statement(node, at, source, index, loop or node.loop)

    match node.op:
        case "shared" | "own" | "table" | "reshape":
            pass
        case "place":
            rank = len(node.shape)
            for n, piece in enumerate(node.inputs):
                yield write(piece, node.axes[n * rank : (n + 1) * rank])
        case "reduce":
            yield write(node.inputs[0], node.axes)
        case "stack":
            assert isinstance(node.detail, Loop)
            yield write(node.inputs[0], node.axes, node.detail)
        case "carry":
            yield from (write(first, loop=node.loop.parent) for first in node.inputs)
        case "cumsum" | "next":
            yield write(node.inputs[0])
        case "put":
            if not node.in_place:
                yield write(node.inputs[0])
            yield replace(write(node.inputs[1], node.axes), scatters=True)
        case _:
            yield write(node)


def _lives(bodies: dict[Loop, list[Statement | Loop]], setup: Loop) -> dict[Node, tuple[int, int]]:
    """The first and last statement, in the order of the code, during which each array is needed."""
    flat: list[Statement] = []
    spans: dict[Loop, tuple[int, int]] = {}

    def walk(loop: Loop) -> None:
        first = len(flat)
        for item in bodies[loop]:
            walk(item) if isinstance(item, Loop) else flat.append(item)
        spans[loop] = first, len(flat) - 1

    walk(setup)
    lives: dict[Node, tuple[int, int]] = {}
    for place, statement in enumerate(flat):
        for node in sorted({home(statement.target), *statement.reads}, key=lambda x: x.number):
            # What outlives a pass of a loop is needed all through that loop.
            span, loop = (place, place), statement.loop
            while loop.parent is not None and loop.depth > node.loop.depth - (node.op == "carry"):
                span, loop = spans[loop], loop.parent
            first, last = lives.get(node, span)
            lives[node] = min(first, span[0]), max(last, span[1])
    return {node: life for node, life in lives.items() if node.op not in ("shared", "table")}


def _allocate(lives: dict[Node, tuple[int, int]], lanes: int) -> tuple[dict[Node, int], int]:
    """Each array goes in the first gap that holds it, so that a trip stays in the cache."""
    offsets, total = {}, 0
    taken: list[tuple[int, int, int]] = []  # from, to, and the last statement that needs it
    for node, (first, last) in sorted(lives.items(), key=lambda item: item[1][0]):
        size, offset = extent(node, lanes) * (1 + alternates(node)), 0
        taken = sorted(block for block in taken if block[2] >= first)
        for start, stop, _ in taken:
            if offset + size <= start:
                break
            offset = max(offset, stop)
        taken.append((offset, offset + size, last))
        offsets[node], total = offset, max(total, offset + size)
    return offsets, total
