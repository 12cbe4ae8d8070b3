"""The whole kernel: a queue of fits, and a trip that is repeated on those in the lanes."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import jax
import numpy as np
from jax import Array
from jax.extend.core import ClosedJaxpr

from mse.native import runtime
from mse.native.assembly import Function, Vector, literal
from mse.native.graph import Counter, Graph, Loop, Node
from mse.native.loops import Loops
from mse.native.schedule import LINE, extent, schedule
from mse.native.translate import carry, hand_on, translate

IDLE = -1


@dataclass(frozen=True)
class Kernel:
    code: bytes
    scratch: int  # bytes
    results: list[jax.ShapeDtypeStruct]  # of one fit

    def __call__(self, own: Sequence[Array], shared: Sequence[Array]) -> list[Array]:
        """Each fit's last progress. Those arrays, and the ones in `own`, start with a fit axis."""
        shapes = [jax.ShapeDtypeStruct((len(own[0]), *x.shape), x.dtype) for x in self.results]
        scratch = jax.ShapeDtypeStruct((self.scratch + LINE,), np.uint8)
        return runtime.call(self.code, [*own, *shared], [scratch, *shapes])[1:]


def compile_trip(trip: ClosedJaxpr, progress: int, own: int, dtype: np.dtype) -> Kernel:
    """Compile `trip(*progress, *memory, *own, *shared, trips) -> (again, *progress, *memory)`.

    Args:
        trip: Traced for one fit, so that all but the shared arrays end in an axis of length 1.
        progress: The number of arrays that start at zero for each fit, and are its results.
        own: The number of arrays that are given for each fit.
        dtype: That of most of the arithmetic, which decides how many fits a vector holds.

    Raises:
        Unsupported: If the trip uses an operation that only XLA can compile.
    """
    graph, lanes, carried = Graph(), LINE // dtype.itemsize, len(trip.out_avals) - 1
    loop = Loop(graph.setup, Counter(0))
    state = [carry(graph, loop, n, x) for n, x in enumerate(trip.out_avals)]
    given = [
        graph.add("own", [], x.shape, x.dtype, detail=n, loop=loop, varies=True)
        if n < own
        else graph.add("shared", [], x.shape, x.dtype, detail=n)
        for n, x in enumerate(trip.in_avals[carried:-1])
    ]
    trips = graph.convert(graph.count(loop), trip.in_avals[-1].dtype)
    hand_on(graph, state, translate(graph, loop, trip, [*state[1:], *given, trips]))
    loop.end = len(graph.nodes)
    plan = schedule(graph, loop, lanes)

    code = Function()
    buffers = runtime.Buffers(code)
    unaligned = code.past(buffers.result(0), LINE - 1)
    excess = code.get(f"and i64 {code.get(f'ptrtoint ptr {unaligned} to i64')}, {LINE - 1}")
    scratch = code.past(unaligned, code.get(f"sub i64 0, {excess}"))
    shared = {node: buffers.argument(n) for n, node in enumerate(given) if n >= own}
    loops = Loops(code, plan, lanes, scratch, shared)
    loops.write([item for item in plan.bodies[graph.setup] if item is not loop])
    _Queue(loops, buffers, state, progress, given[:own]).work_through(loop)
    results = [jax.ShapeDtypeStruct(x.shape[:-1], x.dtype) for x in state[1 : 1 + progress]]
    return Kernel(runtime.assemble(code), plan.scratch, results)


@dataclass
class _Queue:
    loops: Loops
    buffers: runtime.Buffers
    state: list[Node]  # whether to go on, the progress, and the memory
    progress: int
    own: list[Node]

    def work_through(self, trip: Loop) -> None:
        """Before each trip, a lane whose fit has ended hands in its results and takes the next."""
        loops, code = self.loops, self.loops.code
        trips, taken, busy = loops.passes[trip.counter], code.variable(), code.variable()
        fits = code.variable(f"[{loops.lanes} x i64]")
        for variable in trips, taken, busy:
            code.do(f"store i64 0, ptr {variable}")
        code.do(
            f"store {literal(IDLE, Vector(np.dtype(np.int64), loops.lanes))}, ptr {fits}, align 8"
        )
        for node in [*self.state, *self.own]:
            start = loops.start(node)
            with code.count(extent(node, loops.lanes) // LINE) as line:
                address = code.get(f"getelementptr [{LINE} x i8], ptr {start}, i64 {line}")
                code.do(f"store <{LINE} x i8> zeroinitializer, ptr {address}")

        code.do("br label %trip\ntrip:")
        with code.count(loops.lanes) as lane:
            again = code.field(loops.start(self.state[0]), lane, "i8")
            place = code.get(f"getelementptr i64, ptr {fits}, i64 {lane}")
            fit = code.get(f"load i64, ptr {place}")
            in_use = code.get(f"icmp ne i64 {fit}, {IDLE}")
            ended = code.get(f"and i1 {in_use}, {code.get(f'icmp eq i8 {again}, 0')}")
            with code.when(ended):
                self._hand_in(lane, fit)
                code.do(f"store i64 {IDLE}, ptr {place}")
                self._add(busy, -1)
            free = code.get(f"icmp eq i64 {code.get(f'load i64, ptr {place}')}, {IDLE}")
            following = code.get(f"load i64, ptr {taken}")
            waiting = code.get(f"icmp slt i64 {following}, {self.buffers.length(0)}")
            with code.when(code.get(f"and i1 {free}, {waiting}")):
                self._take(lane, following)
                code.do(f"store i64 {following}, ptr {place}")
                self._add(busy, 1)
                self._add(taken, 1)
        done = code.get(f"icmp eq i64 {code.get(f'load i64, ptr {busy}')}, 0")
        code.do(f"br i1 {done}, label %done, label %work\ndone:\nret void\nwork:")
        loops.write(loops.plan.bodies[trip])
        self._add(trips, 1)
        code.do("br label %trip")

    def _hand_in(self, lane: str, fit: str) -> None:
        code = self.loops.code
        for n, node in enumerate(self.state[1 : 1 + self.progress], 1):
            one = Vector(node.dtype, 1)
            with self._elements(node, lane, self.buffers.result(n), fit) as (inside, outside):
                code.store(outside, code.load(inside, one))
                code.store(inside, literal(0, one))

    def _take(self, lane: str, fit: str) -> None:
        code = self.loops.code
        for n, node in enumerate(self.own):
            with self._elements(node, lane, self.buffers.argument(n), fit) as (inside, outside):
                code.store(inside, code.load(outside, Vector(node.dtype, 1)))

    @contextmanager
    def _elements(self, node: Node, lane: str, buffer: str, fit: str) -> Iterator[tuple[str, str]]:
        """The address of each element of a fit's array: in its lane, and in XLA's buffer."""
        code, number = self.loops.code, f"[{node.dtype.itemsize} x i8]"
        inside, outside = f"[{self.loops.lanes} x {number}]", f"[{node.size} x {number}]"
        start = self.loops.start(node)
        with code.count(node.size) as n:
            yield (
                code.get(f"getelementptr {inside}, ptr {start}, i64 {n}, i64 {lane}"),
                code.get(f"getelementptr {outside}, ptr {buffer}, i64 {fit}, i64 {n}"),
            )

    def _add(self, variable: str, change: int) -> None:
        code = self.loops.code
        total = code.get(f"add i64 {code.get(f'load i64, ptr {variable}')}, {change}")
        code.do(f"store i64 {total}, ptr {variable}")
