"""Count the kernels, bytes and host waits in the text of a program that XLA compiled for a GPU.

A kernel moves what it reads and what it writes, as if no cache held any of it. The host waits for
the GPU at each conditional, and at each test of a loop whose length the compiler does not know.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

# No compiler knows these lengths, so they are assumed, and the same for every program.
TRIPS = 70  # of the optimiser in a year, in a pool a quarter as wide as its chunk
REFILLS = 13  # of that pool, whenever a quarter of its slots are free
# A search in float32 is finished in float64, which takes most fits one gradient.
FINISHING_TRIPS, FINISHING_REFILLS = 8, 5
OTHER_LOOPS = 4  # such as Newton's steps to the F that takes a quota

# These only name or rearrange buffers.
FREE = {
    *("parameter", "constant", "tuple", "get-tuple-element", "bitcast", "opt-barrier"),
    *("after-all", "add-dependency", "copy-done", "async-done"),
}
PARTIAL_READS = {"slice", "dynamic-slice", "gather"}
IN_PLACE = {"dynamic-update-slice": 1, "scatter": -1}  # the place of the operand that is written
_INSTRUCTION = re.compile(r"\s*(?:ROOT )?%(\S+) = (.*?) ([a-z][\w-]*)\(([^)]*)\)(.*)")


@dataclass(frozen=True)
class Cost:
    kernels: float = 0
    bytes: float = 0
    waits: float = 0

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(
            self.kernels + other.kernels, self.bytes + other.bytes, self.waits + other.waits
        )

    def __mul__(self, times: float) -> "Cost":
        return Cost(self.kernels * times, self.bytes * times, self.waits * times)


@dataclass(frozen=True)
class Instruction:
    name: str
    bytes: int  # of its result
    kind: str
    operands: list[str]
    attributes: str

    def called(self, *keys: str) -> list[str]:
        lists = re.findall(rf"\b(?:{'|'.join(keys)})=(\{{[^}}]*\}}|%\S+)", self.attributes)
        return re.findall(r"%([\w.-]+)", " ".join(lists))

    @property
    def branches(self) -> list[str]:
        return self.called("branch_computations", "true_computation", "false_computation")

    @property
    def source(self) -> str:
        """The functions and named scopes that it was traced in."""
        found = re.search(r'op_name="([^"]*)"', self.attributes)
        return found[1] if found else ""

    @property
    def length(self) -> int | None:
        found = re.search(r'"known_trip_count":\{"n":"(\d+)"', self.attributes)
        return int(found[1]) if found else None

    def is_in(self, scope: str) -> bool:
        return bool(re.search(rf"(^|[/(]){scope}($|[/)])", self.source))


class Program:
    """A study's loop. Its optimiser's steps are in the scopes `trip` (float32) and `finish`."""

    def __init__(self, text: str) -> None:
        self.computations: dict[str, dict[str, Instruction]] = {}
        lines: dict[str, Instruction] = {}
        for line in text.splitlines():
            if header := re.match(r"(ENTRY )?%(\S+) \(.*\{$", line):
                lines = self.computations[header[2]] = {}
                if header[1]:
                    self.entry = header[2]
            elif found := _INSTRUCTION.match(line):
                name, shape, kind, operands, rest = found.groups()
                names = re.findall(r"%([\w.-]+)", operands) if kind != "parameter" else [operands]
                lines[name] = Instruction(name, _bytes(shape), kind, names, rest)
        loops = [x for x in self._within(self.entry) if x.kind == "while"]
        self._year = max(loops, key=lambda x: sum(1 for _ in self._within(*x.called("body"))))
        unknown = [x for x in loops if x.length is None]
        steering, exact = ([x for x in unknown if self._holds(x, y)] for y in ("trip", "finish"))
        # The released optimiser has no named scopes.
        pattern = r"jit\(_minimise_pool\)/while(/body/while)?$"
        self._search = steering or exact or [x for x in unknown if re.search(pattern, x.source)]
        self._finish = exact if steering else []
        if not self._search:
            raise ValueError("The program has no optimiser's loop.")

    def trip(self) -> Cost:
        """One step of every fit that the optimiser is working on."""
        return self._once_round(self._innermost(self._search)[0])

    def finishing_trip(self) -> Cost:
        """The same in float64, where that follows a search in float32."""
        return self._once_round(self._innermost(self._finish)[0]) if self._finish else Cost()

    def year(self, trips: int = TRIPS) -> Cost:
        return self._once_round(self._year, trips)

    def heaviest(self, count: int) -> list[tuple[float, str, str]]:
        """The bytes, name and source of the kernels that move most in a trip."""
        (body,) = self._innermost(self._search)[0].called("body")
        rows = [(self._cost(x, body).bytes, x.name, x.source) for x in self._lines(body)]
        return sorted(rows, reverse=True)[:count]

    def _lines(self, computation: str) -> list[Instruction]:
        return list(self.computations[computation].values())

    def _within(self, computation: str) -> Iterator[Instruction]:
        for one in self._lines(computation):
            yield one
            for inner in one.called("to_apply" if one.kind == "call" else "body") + one.branches:
                yield from self._within(inner)

    def _holds(self, loop: Instruction, scope: str) -> bool:
        return any(x.is_in(scope) for x in self._within(*loop.called("body")))

    def _innermost(self, loops: list[Instruction]) -> list[Instruction]:
        return [x for x in loops if not any(y in loops for y in self._within(*x.called("body")))]

    def _total(self, computation: str, trips: float) -> Cost:
        return sum((self._cost(x, computation, trips) for x in self._lines(computation)), Cost())

    def _test(self, loop: Instruction) -> Cost:
        if loop.length is not None:
            return Cost()
        return self._total(loop.called("condition")[0], 0) + Cost(waits=1)

    def _once_round(self, loop: Instruction, trips: float = 0) -> Cost:
        return self._total(loop.called("body")[0], trips) + self._test(loop)

    def _cost(self, one: Instruction, computation: str, trips: float = 0) -> Cost:
        if one.kind in FREE:
            return Cost()
        if one.kind == "call":
            return self._total(one.called("to_apply")[0], trips)
        if one.kind == "conditional":
            costs = [self._total(branch, trips) for branch in one.branches]
            return max(costs, key=lambda cost: cost.kernels) + Cost(waits=1)
        if one.kind != "while":
            return Cost(1, self._moved(one, computation))
        if one.length is not None:
            rounds: float = one.length
        elif one in self._innermost(self._search + self._finish):
            rounds = trips
        elif one in self._search:
            rounds, trips = REFILLS, trips / REFILLS
        elif one in self._finish:
            rounds, trips = FINISHING_REFILLS, FINISHING_TRIPS / FINISHING_REFILLS
        else:
            rounds = OTHER_LOOPS
        return self._once_round(one, trips) * rounds + self._test(one)

    def _moved(self, kernel: Instruction, computation: str) -> int:
        if kernel.kind != "fusion":
            given = self.computations[computation]
            return kernel.bytes + sum(given[name].bytes for name in set(kernel.operands))
        fused = self.computations[kernel.called("calls")[0]]

        def users(one: Instruction) -> Iterator[tuple[Instruction, bool]]:
            """Each, and whether this is its first operand."""
            for user in (x for x in fused.values() if one.name in x.operands):
                if user.kind == "bitcast":
                    yield from users(user)
                else:
                    yield user, user.operands[0] == one.name

        moved = kernel.bytes
        for parameter in (x for x in fused.values() if x.kind == "parameter"):
            read = 0
            for user, first in users(parameter):
                if (
                    first
                    and user.kind in IN_PLACE
                    and not any(x.kind != "tuple" for x, _ in users(user))
                ):
                    moved += fused[user.operands[IN_PLACE[user.kind]]].bytes - user.bytes
                else:
                    read += user.bytes if first and user.kind in PARTIAL_READS else parameter.bytes
            moved += min(read, parameter.bytes)
        return moved


def _bytes(shape: str) -> int:
    """Of an array such as f64[2500,6], or of a tuple of them."""
    return sum(
        max(int(bits or 8) // 8, 1) * math.prod(int(n) for n in sizes.split(",") if n)
        for bits, sizes in re.findall(r"\b(?:pred|[a-z]+(\d+))\[([\d,]*)\]", shape)
    )
