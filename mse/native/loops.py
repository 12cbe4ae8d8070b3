"""Write the loops of a schedule."""

import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

import numpy as np

from mse.native.assembly import Function, Value, Vector, literal
from mse.native.graph import Along, Counter, Loop, Node
from mse.native.schedule import (
    Index,
    Schedule,
    Statement,
    alternates,
    extent,
    home,
    looked_up,
    width,
)

# A large product keeps this many sums going, so that none waits for its last addition.
TILE = 8
Counts = dict[Counter, str]


class Loops:
    def __init__(
        self, code: Function, plan: Schedule, lanes: int, scratch: str, shared: dict[Node, str]
    ) -> None:
        self.code, self.plan, self.lanes, self.scratch = code, plan, lanes, scratch
        self.given = dict(shared)
        self.passes = {loop.counter: code.variable() for loop in plan.bodies}

    def write(self, items: Sequence[Statement | Loop]) -> None:
        for item in items:
            if isinstance(item, Loop):
                with self.code.count(item.counter.extent, self.passes[item.counter]):
                    self.write(self.plan.bodies[item])
            elif item.target.op in ("reduce", "cumsum"):
                self._accumulate(item)
            else:
                self._assign(item)

    def start(self, node: Node, first_value: bool = False) -> str:
        """The address of an array."""
        code, owner = self.code, home(node)
        if owner.op == "table" and owner not in self.given:
            assert isinstance(owner.detail, bytes)
            self.given[owner] = code.table(owner.detail)
        if owner in self.given:
            return self.given[owner]
        offset: int | str = self.plan.offsets[owner]
        if alternates(owner) and not first_value:
            passes = code.get(f"load i64, ptr {self.passes[owner.loop.counter]}")
            odd = code.get(f"trunc i64 {passes} to i1")
            halves = [offset, self.plan.offsets[owner] + extent(owner, self.lanes)]
            if node.op != "next":
                halves.reverse()
            offset = code.get(f"select i1 {odd}, i64 {halves[0]}, i64 {halves[1]}")
        return code.past(self.scratch, offset)

    def _assign(self, statement: Statement) -> None:
        target, code = statement.target, self.code
        start = self.start(target, first_value=target.op == "carry")
        with self._over(statement.counters, {}) as counts:
            formula = _Formula(self, statement, counts)
            value = formula.value(statement.source, statement.index, width(target, self.lanes))
            flat = formula.flat(target, statement.at)
            if not statement.scatters:
                code.store(formula.element(target, flat, start), value)
                return
            offset = formula.offset(target.inputs[2], statement.index)
            with code.when(code.get(f"icmp sge i64 {offset}, 0")):
                address = formula.element(target, code.get(f"add i64 {offset}, {flat}"), start)
                if isinstance(op := target.detail, str):
                    value = code.apply(op, target.dtype, code.load(address, value.type), value)
                code.store(address, value)

    def _accumulate(self, statement: Statement) -> None:
        target, code = statement.target, self.code
        vector = Vector(target.dtype, width(target, self.lanes))
        if running := target.op == "cumsum":
            assert isinstance(target.detail, int)
            op, inner = (
                "add",
                [x for x in statement.counters if x is statement.at[target.detail].by],
            )
        else:
            kept = {x.by for x in statement.at}
            op, inner = str(target.detail), [x for x in statement.counters if x not in kept]
        outer = [x for x in statement.counters if x not in inner]

        def save(total: str, counts: Counts) -> None:
            formula = _Formula(self, statement, counts)
            address = formula.element(target, formula.flat(target, statement.at))
            code.store(address, Value(vector, code.get(f"load {vector}, ptr {total}")))

        terms = statement.source
        is_product = terms.op == "mul" and terms.size > 2000 and target.varies
        with self._tiles(outer, TILE if is_product else 1) as tile:
            totals = {code.variable(vector): counts for counts in tile}
            for total in totals:
                code.do(f"store {literal(_neutral(op, target.dtype), vector)}, ptr {total}")
            with self._over(inner, {}) as steps:
                for total, counts in totals.items():
                    formula = _Formula(self, statement, counts | steps)
                    term = formula.value(statement.source, statement.index, vector.lanes)
                    so_far = Value(vector, code.get(f"load {vector}, ptr {total}"))
                    code.do(f"store {code.apply(op, target.dtype, so_far, term)}, ptr {total}")
                    if running:
                        save(total, counts | steps)
            for total, counts in ({} if running else totals).items():
                save(total, counts)

    @contextmanager
    def _over(self, counters: Sequence[Counter], counts: Counts) -> Iterator[Counts]:
        with ExitStack() as nest:
            yield counts | {x: nest.enter_context(self.code.count(x.extent)) for x in counters}

    @contextmanager
    def _tiles(self, counters: Sequence[Counter], size: int) -> Iterator[list[Counts]]:
        """Several counts of the longest counter at once. The last tile may overlap another."""
        if size == 1 or not counters:
            with self._over(counters, {}) as counts:
                yield [counts]
            return
        code, longest = self.code, max(counters, key=lambda x: x.extent)
        tiles = -(-longest.extent // size)
        size = -(-longest.extent // tiles)
        others = [x for x in counters if x is not longest]
        with code.count(tiles) as tile, self._over(others, {}) as counts:
            is_last = code.get(f"icmp eq i64 {tile}, {tiles - 1}")
            first = code.get(f"mul nsw i64 {tile}, {size}")
            first = code.get(f"select i1 {is_last}, i64 {longest.extent - size}, i64 {first}")
            yield [counts | {longest: code.get(f"add nsw i64 {first}, {n}")} for n in range(size)]


class _Formula:
    """The code for one element of a statement."""

    def __init__(self, loops: Loops, statement: Statement, counts: Counts) -> None:
        self.loops, self.code, self.statement, self.counts = loops, loops.code, statement, counts
        self.known: dict[tuple[Node, Index, int], Value] = {}

    def value(self, node: Node, index: Index, lanes: int) -> Value:
        if (key := (node, index, lanes)) not in self.known:
            self.known[key] = self.code.widen(self._compute(node, index, lanes), lanes)
        return self.known[key]

    def _compute(self, node: Node, index: Index, lanes: int) -> Value:
        if node in self.loops.plan.kept and node is not self.statement.target:
            return self._load(node, self.flat(node, index))
        match node.op:
            case "constant":
                assert isinstance(node.detail, bytes)
                number = np.frombuffer(node.detail, node.dtype)[0].item()
                return literal(number, Vector(node.dtype, lanes))
            case "iota":
                assert isinstance(node.detail, int)
                count = self._sum([index[node.detail]], [1])
                return Value(
                    Vector(node.dtype, 1), self.code.get(f"bitcast i64 {count} to <1 x i64>")
                )
            case "view":
                return self.value(node.inputs[0], looked_up(node.axes, index), lanes)
            case "take":
                array, offset = node.inputs[0], self.offset(node.inputs[1], index)
                flat = self.flat(array, looked_up(node.axes, index))
                return self._load(array, self.code.get(f"add i64 {offset}, {flat}"))
        operands = [self.value(x, index, lanes) for x in node.inputs]
        return self.code.apply(node.op, node.dtype, *operands)

    def offset(self, offsets: Node, index: Index) -> str:
        narrow = self.code.get(f"bitcast {self.value(offsets, index, 1)} to i32")
        return self.code.get(f"sext i32 {narrow} to i64")

    def flat(self, node: Node, index: Index) -> str:
        return self._sum(index, [math.prod(node.shape[n + 1 :]) for n in range(len(index))])

    def element(self, node: Node, flat: str, start: str | None = None) -> str:
        size = node.dtype.itemsize * width(node, self.loops.lanes)
        start = start or self.loops.start(node)
        return self.code.get(f"getelementptr [{size} x i8], ptr {start}, i64 {flat}")

    def _load(self, node: Node, flat: str) -> Value:
        vector = Vector(node.dtype, width(node, self.loops.lanes))
        return self.code.load(self.element(node, flat), vector)

    def _sum(self, index: Sequence[Along], strides: Sequence[int]) -> str:
        code, pairs = self.code, list(zip(index, strides, strict=True))
        total = str(sum(along.first * stride for along, stride in pairs))
        for (_, step, counter), stride in pairs:
            if isinstance(counter, Counter):
                count = self.counts.get(counter)
                count = count or code.get(f"load i64, ptr {self.loops.passes[counter]}")
                term = code.get(f"mul nsw i64 {count}, {step * stride}")
                total = code.get(f"add nsw i64 {term}, {total}")
        return total


def _neutral(op: str, dtype: np.dtype) -> float:
    """The value from which a reduction starts."""
    if op not in ("max", "min") or dtype.kind == "b":
        return op in ("mul", "and", "min")
    limits = (
        (-math.inf, math.inf) if dtype.kind == "f" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    )
    return limits[op == "min"]
