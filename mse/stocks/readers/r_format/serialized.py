"""What R's `save` and `saveRDS` write, in versions 2 and 3 ("R Internals", section 1.8).

Data are built into `RObject`s. Functions, calls, byte code and pointers are stepped over, by a
loop with a stack of its own, since code nests deeply. An environment is stepped over too, and
read from its place in the file if it is ever asked for.
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from mse.errors import InputError
from mse.stocks.readers.r_format.objects import NULL, RObject, named_list
from mse.stocks.readers.r_format.streams import Ascii, Binary, Damaged
from mse.stocks.readers.text import LARGEST_OUTPUT

DEEPEST = 100  # lists within lists
MOST_ITEMS = 10_000_000  # strings, list members and pieces of code; a fit of SAM has about 50,000

SYMBOL, PAIRS, CLOSURE, ENVIRONMENT, PROMISE, CALL, SPECIAL, BUILTIN, STRING, LOGICAL = range(1, 11)
INTEGER, REAL, COMPLEX, STRINGS, DOTS = range(13, 18)
LIST, EXPRESSIONS, BYTE_CODE, POINTER, WEAK, RAW, S4 = range(19, 26)
ALTREP, PAIRS_WITH_ATTRIBUTES, CALL_WITH_ATTRIBUTES, BASE, EMPTY, REPEAT, REPEATED = range(238, 245)
PERSISTENT, PACKAGE, NAMESPACE, BASE_NAMESPACE, NO_ARGUMENT, UNBOUND, GLOBAL, NIL, REFERENCE = (
    range(247, 256)
)
HAS_ATTRIBUTES, HAS_TAG, IS_LATIN_1 = 1 << 9, 1 << 10, 1 << 14

_CELLS = {PAIRS, CLOSURE, PROMISE, CALL, DOTS}
_ALONE = {BASE, EMPTY, BASE_NAMESPACE, NO_ARGUMENT, UNBOUND, GLOBAL, NIL}
_CODE_CELLS = {PAIRS, CALL, PAIRS_WITH_ATTRIBUTES, CALL_WITH_ATTRIBUTES}
_VECTORS = {LOGICAL: ("logical", "i4"), INTEGER: ("integer", "i4"), REAL: ("double", "f8")}
_UNREAD = {COMPLEX: "complex", RAW: "raw", POINTER: "pointer", CALL: "call", EXPRESSIONS: "call"}
_UNREAD |= dict.fromkeys((CLOSURE, SPECIAL, BUILTIN, BYTE_CODE), "function")
_HEADER = re.compile(rb"(RD[ABX]\d\r?\n)?([ABX])\r?\n")
# What is still to be stepped over: any object, compiled code, its constants, one of those, a
# piece of a call among them, or the end of an environment.
ITEM, CODE, CONSTANTS, CONSTANT, PIECE, END = range(6)


def is_serialized(start: bytes) -> bool:
    return bool(_HEADER.match(start))


def read_serialized(path: Path, data: bytes) -> tuple[RObject, bool]:
    """The object, and whether it is a workspace: a list of all that `save` was given."""
    header = _HEADER.match(data)
    assert header
    form = Ascii if header[2] == b"A" else Binary
    stream = form(data, header.end(), ">" if header[2] == b"X" else "<")
    try:
        version, _, _ = stream.integer(), stream.integer(), stream.integer()
        if version not in (2, 3):
            raise InputError(f"{path} is not in R's format 2 or 3. Save it with version = 3.")
        if version == 3:
            stream.string(stream.integer())
        return _Reader(path, stream).item(0), bool(header[1])
    except Damaged as error:
        raise _damaged(path, error) from None


def _damaged(path: Path, error: Damaged) -> InputError:
    return InputError(f"{path} is damaged: {error}. Copy or save it again.")


class _Reader:
    def __init__(self, path: Path, stream: Binary) -> None:
        self.path, self.stream, self.integer = path, stream, stream.integer
        self.references: list[RObject] = []
        self.defined: dict[int, RObject] = {}  # the same, by their place in the file
        self.ends: dict[int, int] = {}  # of the environments, likewise
        self.items_left, self.bytes_left = MOST_ITEMS, LARGEST_OUTPUT

    def count(self, items: int) -> None:
        self.items_left -= items
        if self.items_left < 0:
            raise InputError(
                f"{self.path} holds over the limit of {MOST_ITEMS:,} objects. Save the fit alone, "
                "with saveRDS."
            )

    def length(self) -> int:
        if (length := self.integer()) == -1:
            length = (self.integer() << 32) + self.integer() % 2**32
        if not 0 <= length <= len(self.stream.data) - self.stream.at:
            raise Damaged("it ends too soon")
        return length

    def string(self) -> str | None:
        if (flags := self.integer()) & 255 != STRING or flags & HAS_ATTRIBUTES:
            raise Damaged("a string was expected")
        if (size := self.integer()) == -1:
            return None
        raw = self.stream.string(size)
        try:
            return raw.decode("latin-1" if flags & IS_LATIN_1 else "utf-8")
        except UnicodeDecodeError:
            return raw.decode("latin-1")

    def strings(self) -> tuple[str | None, ...]:
        self.count(length := self.length())
        return tuple(self.string() for _ in range(length))

    def define(self, place: int, value: RObject) -> RObject:
        """Later parts of the file refer to symbols, environments and pointers by their order."""
        if place not in self.defined:
            self.defined[place] = value
            self.references.append(value)
        return self.defined[place]

    def referred(self, flags: int) -> RObject:
        if not 0 < (number := flags >> 8 or self.integer()) <= len(self.references):
            raise Damaged("it refers to an object that it lacks")
        return self.references[number - 1]

    def item(self, depth: int, flags: int | None = None) -> RObject:
        if depth > DEEPEST:
            raise InputError(f"{self.path} has lists nested over the limit of {DEEPEST} deep.")
        self.count(1)
        flags = self.integer() if flags is None else flags
        kind, place = flags & 255, self.stream.at
        if kind == NIL:
            return NULL
        if kind == REFERENCE:
            return self.referred(flags)
        if kind == PAIRS:
            return named_list(self.pairs(depth, flags))
        if kind == ALTREP:
            form, state = self.item(depth + 1), self.item(depth + 1)
            return replace(self.expanded(form, state), attributes=self.attributes(depth))
        if kind in _VECTORS:
            name, code = _VECTORS[kind]
            value = RObject(name, self.stream.vector(code, self.length()))
        elif kind == STRINGS:
            value = RObject("character", words=self.strings())
        elif kind == LIST:
            value = RObject(
                "list", items=tuple([self.item(depth + 1) for _ in range(self.length())])
            )
        elif kind == S4:
            value = RObject("S4")
        else:
            self.step_over(flags)
            is_shared = kind in (SYMBOL, ENVIRONMENT)
            return self.defined[place] if is_shared else RObject(_UNREAD.get(kind, "code"))
        return (
            replace(value, attributes=self.attributes(depth)) if flags & HAS_ATTRIBUTES else value
        )

    def attributes(self, depth: int) -> dict[str, RObject]:
        return dict(self.pairs(depth, self.integer()))

    def pairs(self, depth: int, flags: int) -> list[tuple[str, RObject]]:
        """A linked list, which may end in a value in place of NULL."""
        found = []
        while flags & 255 == PAIRS:
            if flags & HAS_ATTRIBUTES:
                self.step_over(self.integer())
            name = self.item(depth + 1).text() if flags & HAS_TAG else ""
            found.append((name, self.item(depth + 1)))
            flags = self.integer()
        return found if flags & 255 == NIL else [*found, ("", self.item(depth + 1, flags))]

    def expanded(self, form: RObject, state: RObject) -> RObject:
        """A vector that R keeps in a short form, such as 1:10."""
        name = form.items[0].text() if form.items else ""
        if name in ("compact_intseq", "compact_realseq") and state.is_numeric and len(state) == 3:
            count, first, step = state.flat()
            if not (0 <= count < 2**52 and abs(first) < 2**52 and abs(step) == 1):
                raise Damaged("a sequence has no proper ends")
            if 8 * count > self.bytes_left:
                return RObject("sequence too long to read")
            self.bytes_left -= 8 * int(count)
            return RObject("double", first + step * np.arange(int(count)))
        if name == "deferred_string" and state.items:
            self.count(len(state.items[0]))
            return RObject(
                "character", words=tuple(replace(state.items[0], attributes={}).strings())
            )
        if name.startswith("wrap_") and state.items:
            return state.items[0]
        return RObject("vector of another package")

    def contents(self, start: int) -> Mapping[str, RObject]:
        """An environment has its parent, and then its variables in a list or in a hash table."""
        self.stream.at = start
        try:
            self.integer()
            self.step_over(self.integer())
            frame, table = self.item(0), self.item(0)
        except Damaged as error:
            raise _damaged(self.path, error) from None
        return {
            x: y
            for one in (frame, *table.items)
            for x, y in zip(one.names, one.items, strict=False)
        }

    def step_over(self, flags: int) -> None:
        """The object that these flags start. `waiting` holds what follows, and how many of each."""
        waiting = self.parts(flags)
        while waiting:
            self.count(1)
            what, count = waiting.pop()
            if what == END:
                self.ends[count] = self.stream.at
                continue
            if count > 1:
                waiting.append((what, count - 1))
            if count < 1:
                continue
            if what == ITEM:
                waiting += self.parts(self.integer())
            elif what == CODE:
                waiting += (CONSTANTS, 1), (ITEM, 1)
            elif what == CONSTANTS:
                waiting.append((CONSTANT, self.length()))
            else:
                waiting += self.compiled_parts(self.integer(), what)

    def parts(self, flags: int) -> list[tuple[int, int]]:
        """Pass an object's own bytes, and give the objects within it, the last first."""
        kind, place, stream = flags & 255, self.stream.at, self.stream
        attributes = bool(flags & HAS_ATTRIBUTES)
        if kind in _CELLS:
            return [(ITEM, attributes + bool(flags & HAS_TAG) + 2)]
        if kind in _ALONE:
            return []
        if kind == REFERENCE:
            self.referred(flags)
            return []
        if kind == SYMBOL:
            self.define(place, RObject("symbol", words=(self.string(),)))
            return []
        if kind == ENVIRONMENT:
            if place in self.ends:
                stream.at = self.ends[place]
                return []
            self.define(
                place, RObject("environment", contents=cache(partial(self.contents, place)))
            )
            self.integer()
            return [(END, place), (ITEM, 4)]
        if kind in (PERSISTENT, PACKAGE, NAMESPACE):
            self.integer()
            self.define(place, RObject("package", words=self.strings()))
            return []
        within = 0
        if kind == ALTREP:
            return [(ITEM, 3)]
        if kind == BYTE_CODE:
            self.integer()
            return [(ITEM, attributes), (CODE, 1)]
        if kind in (POINTER, WEAK):
            self.define(place, RObject("pointer"))
            within = 2 * (kind == POINTER)
        elif kind in (SPECIAL, BUILTIN, STRING):
            stream.string(max(self.integer(), 0))
        elif kind in (STRINGS, LIST, EXPRESSIONS):
            within = self.length()
        elif kind in _VECTORS:
            stream.vector(_VECTORS[kind][1], self.length())
        elif kind in (COMPLEX, RAW):
            stream.vector("u1" if kind == RAW else "f8", self.length() * (1 + (kind == COMPLEX)))
        elif kind != S4:
            raise Damaged(f"it holds an object of the unknown type {kind}")
        return [(ITEM, within + attributes)]

    def compiled_parts(self, kind: int, what: int) -> list[tuple[int, int]]:
        """Among the constants of byte code, calls have a form of their own."""
        if kind == BYTE_CODE and what == CONSTANT:
            return [(CODE, 1)]
        if kind == REPEAT:
            self.integer()
            return []
        if kind == REPEATED:
            _, kind = self.integer(), self.integer()
        if kind not in _CODE_CELLS:
            return [(ITEM, 1)]
        return [(PIECE, 2), (ITEM, 1 + (kind not in (PAIRS, CALL)))]
