"""Write a function in LLVM's assembly language."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from mse.native.graph import BOOL, COMPARISONS

_TYPES = {"bool": "i1", "int32": "i32", "int64": "i64", "float32": "float", "float64": "double"}
# A product and a sum may share one rounding. No other liberty is taken with floating point.
_INSTRUCTIONS = {
    "f": {op: f"f{op} contract" for op in ("add", "sub", "mul")} | {"div": "fdiv", "neg": "fneg"},
    "i": {op: op for op in ("add", "sub", "mul", "and", "or")}
    | {"shift_left": "shl", "shift_right_arithmetic": "ashr"},
    "b": {"and": "and", "or": "or", "xor": "xor", "max": "or", "min": "and", "mul": "and"},
}
_INTRINSICS = {"abs": "fabs", "sqrt": "sqrt", "floor": "floor", "ceil": "ceil"}
_OTHERS = {"f": ("max", "min", *_INTRINSICS), "i": ("max", "min", "neg"), "b": ("not",)}


def applies(op: str, dtype: np.dtype) -> bool:
    """Whether `Function.apply` has this operation of JAX's."""
    return op in (*_INSTRUCTIONS[dtype.kind], *_OTHERS[dtype.kind], *COMPARISONS)


class Vector(NamedTuple):
    dtype: np.dtype
    lanes: int

    def __str__(self) -> str:
        return f"<{self.lanes} x {_TYPES[self.dtype.name]}>"

    @property
    def in_memory(self) -> str:
        return str(self).replace("i1>", "i8>")

    @property
    def suffix(self) -> str:
        return f"v{self.lanes}{self.dtype.kind}{8 * self.dtype.itemsize}"


class Value(NamedTuple):
    type: Vector
    name: str

    def __str__(self) -> str:
        return f"{self.type} {self.name}"


def literal(number: float, vector: Vector) -> Value:
    text = str(int(number)) if vector.dtype.kind != "f" else f"0x{struct.pack('>d', number).hex()}"
    return Value(vector, f"splat ({_TYPES[vector.dtype.name]} {text})")


class Function:
    """Pointers and 64-bit integers are known by their names alone."""

    def __init__(self) -> None:
        self._lines: list[str] = []
        self._variables: list[str] = []
        self._globals: dict[str, None] = {}

    def module(self, signature: str) -> str:
        body = [*self._variables, *self._lines]
        return "\n".join([*self._globals, f"define {signature} nounwind {{", *body, "}"])

    def do(self, instruction: str) -> None:
        self._lines.append(instruction)

    def get(self, instruction: str) -> str:
        name = f"%v{len(self._lines)}"
        self.do(f"{name} = {instruction}")
        return name

    def variable(self, kind: Vector | str = "i64") -> str:
        name = f"%s{len(self._variables)}"
        self._variables.append(f"{name} = alloca {kind}")
        return name

    def table(self, data: bytes) -> str:
        name, text = f"@t{len(self._globals)}", "".join(f"\\{byte:02x}" for byte in data)
        self._globals[f'{name} = private constant [{len(data)} x i8] c"{text}", align 8'] = None
        return name

    def past(self, pointer: str, offset: int | str) -> str:
        return self.get(f"getelementptr i8, ptr {pointer}, i64 {offset}")

    def field(self, pointer: str, offset: int | str, kind: str = "ptr") -> str:
        return self.get(f"load {kind}, ptr {self.past(pointer, offset)}")

    @contextmanager
    def when(self, condition: str) -> Iterator[None]:
        label = f"b{len(self._lines)}"
        self.do(f"br i1 {condition}, label %{label}, label %{label}.end\n{label}:")
        yield
        self.do(f"br label %{label}.end\n{label}.end:")

    @contextmanager
    def count(self, extent: int | str, variable: str | None = None) -> Iterator[str]:
        """Loop from 0. Afterwards `variable` holds `extent`."""
        variable, label = variable or self.variable(), f"l{len(self._lines)}"
        self.do(f"store i64 0, ptr {variable}")
        with self.when(self.get(f"icmp sgt i64 {extent}, 0")):
            self.do(f"br label %{label}\n{label}:")
            now = self.get(f"load i64, ptr {variable}")
            yield now
            following = self.get(f"add nsw i64 {now}, 1")
            self.do(f"store i64 {following}, ptr {variable}")
            again = self.get(f"icmp slt i64 {following}, {extent}")
            self.do(f"br i1 {again}, label %{label}, label %{label}.end\n{label}.end:")

    def load(self, pointer: str, vector: Vector) -> Value:
        name = self.get(f"load {vector.in_memory}, ptr {pointer}, align {vector.dtype.itemsize}")
        if vector.dtype == BOOL:
            name = self.get(f"icmp ne {vector.in_memory} {name}, zeroinitializer")
        return Value(vector, name)

    def store(self, pointer: str, value: Value) -> None:
        vector, name = value
        if vector.dtype == BOOL:
            name = self.get(f"zext {value} to {vector.in_memory}")
        self.do(f"store {vector.in_memory} {name}, ptr {pointer}, align {vector.dtype.itemsize}")

    def widen(self, value: Value, lanes: int) -> Value:
        """One number in every lane."""
        if value.type.lanes == lanes:
            return value
        mask = f"<{lanes} x i32> zeroinitializer"
        name = self.get(f"shufflevector {value}, {value.type} poison, {mask}")
        return Value(Vector(value.type.dtype, lanes), name)

    def apply(self, op: str, dtype: np.dtype, *x: Value) -> Value:
        """An operation on each lane, whose result is of this type."""
        given = x[0].type
        result, kind = Vector(dtype, given.lanes), given.dtype.kind
        operands = f"{given} {', '.join(one.name for one in x)}"
        if op == "copy":
            return x[0]
        if op in _INSTRUCTIONS[kind]:
            text = f"{_INSTRUCTIONS[kind][op]} {operands}"
        elif op in COMPARISONS and kind == "f":
            text = f"fcmp {'u' if op == 'ne' else 'o'}{op} {operands}"
        elif op in COMPARISONS:
            sign = "" if op in ("eq", "ne") else "s" if kind == "i" else "u"
            text = f"icmp {sign}{op} {operands}"
        elif op in ("max", "min"):
            # A NaN on either side is the result, as it is in JAX.
            first = self.apply("gt" if op == "max" else "lt", BOOL, *x)
            first = self.apply("or", BOOL, first, self.apply("ne", BOOL, x[0], x[0]))
            text = f"select {first}, {x[0]}, {x[1]}"
        elif op == "rem":
            text = f"srem {operands}"
        elif op == "select":
            text = f"select {x[0]}, {x[1]}, {x[2]}"
        elif op in ("neg", "not"):
            text = f"sub {literal(op == 'not', given)}, {x[0].name}"
        elif op == "bitcast":
            text = f"bitcast {x[0]} to {result}"
        elif op == "convert":
            text = self._conversion(x[0], result)
        else:
            text = self._call(f"{_INTRINSICS[op]}.{given.suffix}", x[0], result)
        return Value(result, self.get(text))

    def _conversion(self, x: Value, result: Vector) -> str:
        kinds = x.type.dtype.kind + result.dtype.kind
        if kinds == "fi":
            return self._call(f"fptosi.sat.{result.suffix}.{x.type.suffix}", x, result)
        wider = result.dtype.itemsize > x.type.dtype.itemsize
        casts = {"bi": "zext", "bf": "uitofp", "if": "sitofp"}
        casts |= {"ii": "sext", "ff": "fpext"} if wider else {"ii": "trunc", "ff": "fptrunc"}
        return f"{casts[kinds]} {x} to {result}"

    def _call(self, intrinsic: str, x: Value, result: Vector) -> str:
        self._globals[f"declare {result} @llvm.{intrinsic}({x.type})"] = None
        return f"call {result} @llvm.{intrinsic}({x})"
