"""An R object as text, in the part of R's syntax that `dput` and ADMB2R write."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from mse.errors import InputError
from mse.stocks.readers.r_format.objects import NULL, RObject, named_list
from mse.stocks.readers.text import plain_number, quoted, read_text

_TOKEN = re.compile(
    r"""\s+|#[^\n]*|("(?:[^"\\]|\\.)*+"|"[^"]*"|'[^']*'|`[^`]*`|[(),=]|[^\s(),="'`]+)|(.)"""
)
# Programs on Windows write a value that is not a number as -nan(ind).
_NOT_A_NUMBER = re.compile(r"(?<=nan)\((?:ind|snan)\)")
_RANGE = re.compile(r"(-?\d{1,9}):(-?\d{1,9})")
_EMPTY = "numeric", "integer", "double", "logical", "character"
_OLD_NAMES = {".Names": "names", ".Dim": "dim", ".Dimnames": "dimnames", ".Label": "levels"}
_WORDS = {"TRUE": 1.0, "FALSE": 0.0, "Inf": np.inf, "-Inf": -np.inf}
DEEPEST, MOST_IN_RANGES = 20, 10_000_000

_Value = RObject | float | str | None  # a single value is no object until it must be one


def read_dput(path: Path) -> RObject:
    return _as_object(_Parser(path).value(0))


class _Parser:
    def __init__(self, path: Path) -> None:
        self.path, self.at, self.room = path, 0, MOST_IN_RANGES
        text = _NOT_A_NUMBER.sub("", read_text(path))
        self.tokens: list[str] = [a or b for a, b in _TOKEN.findall(text) if a or b]

    def peek(self, ahead: int = 0) -> str:
        if self.at + ahead >= len(self.tokens):
            raise InputError(f"{self.path} ends too soon. Is it cut off?")
        return self.tokens[self.at + ahead]

    def value(self, depth: int) -> _Value:
        word, is_call = self.peek(), self.peek(1) == "("
        self.at += 1 + is_call
        if not is_call:
            return self.constant(word)
        if word not in ("c", "list", "structure", *_EMPTY) or depth > DEEPEST:
            raise InputError(
                f"{self.path} is not the output of ASAP3 or BAM: it holds {quoted(word)}."
            )
        names, values = [], []
        while self.peek() != ")":
            if self.peek() == ",":
                self.at += 1
                continue
            is_named = self.peek(1) == "="
            names.append(self.peek().strip("\"'`") if is_named else "")
            self.at += 2 * is_named
            values.append(self.value(depth + 1))
        self.at += 1
        if word == "c":
            return _joined(names, values)
        pairs = list(zip(names, map(_as_object, values), strict=True))
        if word == "list":
            return named_list(pairs)
        if word != "structure" or not pairs:
            return RObject("double", np.zeros(0))
        (_, first), *rest = pairs
        attributes = {**first.attributes, **{_OLD_NAMES.get(x, x): y for x, y in rest}}
        return replace(first, attributes=attributes)

    def constant(self, word: str) -> _Value:
        if (number := plain_number(word.removesuffix("L"))) is not None:
            return number
        if word[0] in "\"'":
            return word[1:-1]
        if ends := _RANGE.fullmatch(word):
            first, last = map(int, ends.groups())
            self.room -= abs(last - first) + 1
            if self.room < 0:
                raise InputError(f"{self.path} has ranges of over {MOST_IN_RANGES:,} numbers.")
            return RObject("double", np.linspace(first, last, abs(last - first) + 1))
        return NULL if word == "NULL" else _WORDS.get(word)


def _as_object(value: _Value) -> RObject:
    return value if isinstance(value, RObject) else _joined([""], [value])


def _joined(names: list[str], values: list[_Value]) -> RObject:
    """R's `c`. None is NA."""
    flat: list[float | str | None] = []
    for value in values:
        if not isinstance(value, RObject):
            flat.append(value)
        elif value.items:
            return named_list(list(zip(names, map(_as_object, values), strict=True)))
        else:
            flat += value.words if value.values is None else value.values.tolist()
    is_named = any(names) and len(flat) == len(names)
    attributes = {"names": RObject("character", words=tuple(names))} if is_named else {}
    if any(isinstance(x, str) for x in flat):
        words = tuple(f"{x:.15g}" if isinstance(x, float) else x for x in flat)
        return RObject("character", words=words, attributes=attributes)
    return RObject("double", np.array(flat, float), attributes=attributes)
