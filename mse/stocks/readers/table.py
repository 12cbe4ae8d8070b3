"""Tables as people save them, read so that every fault can be named by file, row and column."""

import itertools
import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from jaxtyping import Bool, Float, Int

from mse.errors import InputError, nearest
from mse.stocks.readers.sheets import Exact, Sheet
from mse.stocks.readers.text import plain_number, quoted

TITLE_ROWS = 50  # the most that may stand above a header
MISSING = {"", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", ".", "-", "--", "\N{EN DASH}"}
MISSING |= {"\N{EM DASH}"}
MISSING_CODES = -99, -999, -9999

_FULL_WIDTH = {ord(x) + 0xFEE0: x for x in "0123456789.,+-%"}
_SPACED = re.compile(r"[+-]?\d{1,3}(?:[\s'\u2019]\d{3})+(?:[.,]\d+)?")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{other}]\d{{3}})+(?:[{mark}]\d*)?")
    for mark, other in (".,", ",.")
}


def canonical(name: str) -> str:
    """A name without what tells two spellings apart: case, spacing and a text-marking quote."""
    name = unicodedata.normalize("NFKC", name).casefold().strip().removeprefix("'")
    return re.sub(r"[\s_-]+", "_", name)


def _meanings(cell: str) -> dict[str, float]:
    """The number in a cell, under each decimal mark that makes it one."""
    if not cell.isascii():
        cell = cell.translate(_FULL_WIDTH)
    if isinstance(cell, Exact) or not re.search(r"[^\deE+-]", cell):
        value = plain_number(cell)
        return {} if value is None else {".": value, ",": value}
    cell, scale = (cell[:-1].strip(), 100) if cell.endswith("%") else (cell, 1)
    if _SPACED.fullmatch(cell):
        cell = re.sub(r"[\s'\u2019]", "", cell)
    found = {}
    for mark, other in (".,", ",."):
        text = cell.replace(other, "") if _GROUPED[mark].fullmatch(cell) else cell
        if other not in text and (value := plain_number(text.replace(mark, "."))) is not None:
            found[mark] = value / scale
    return found


def _decimal_marks(cells: dict[str, list[str]], delimiter: str) -> dict[str, str]:
    """The decimal mark for a cell such as 1.234, and for one such as 1,234, where it is known."""
    shown: set[str] = set()
    for cell in set(itertools.chain(*cells.values())):
        if len(meanings := _meanings(cell)) == 1:
            shown |= meanings.keys()
    if len(shown) == 1:
        return dict.fromkeys(".,", shown.pop())
    if shown:
        return {}
    # Spreadsheets choose their delimiter by their decimal mark.
    return {",": {".": ".", ",": "."}, ";": {",": ","}}.get(delimiter, {".": "."})


@dataclass(frozen=True)
class Table:
    sheet: Sheet
    rows: list[int]  # line numbers in the file
    cells: dict[str, list[str]]
    marks: dict[str, str]  # see `_decimal_marks`
    skipped: tuple[str, ...] = ()  # the columns and rows that were left out, in words

    @property
    def path(self) -> Path:
        return self.sheet.path

    @staticmethod
    def read(
        path: Path, columns: Sequence[str], *, optional: Sequence[str] = (), others: bool = False
    ) -> "Table":
        """A file whose header holds `columns`, in any order and letter case.

        An `optional` column that is absent reads as blank. With `others`, further columns are
        kept as they are spelt.
        """
        return Table.of(Sheet(path), columns, optional=optional, others=others)

    @staticmethod
    def of(
        sheet: Sheet, columns: Sequence[str], *, optional: Sequence[str] = (), others: bool = False
    ) -> "Table":
        """The same, from a sheet."""
        wanted, known = {*map(canonical, columns)}, [*columns, *optional]
        needs = f"must have the columns {','.join(columns)}"
        table = Table.find(sheet, lambda header: wanted <= {*map(canonical, header)}, needs)
        absent = {canonical(name): name for name in known if name not in table.cells}
        table = table.renamed(lambda name: name if name in known else absent.get(canonical(name)))
        for name in table.cells:
            if name and name not in known and not others:
                raise InputError(
                    f"{sheet} {needs}, and its column {quoted(name)} is not expected. "
                    + nearest(name, known)
                )
        blank = {name: [""] * len(table.rows) for name in optional if name not in table.cells}
        return replace(table, cells=table.cells | blank)

    @staticmethod
    def find(sheet: Sheet, is_header: Callable[[list[str]], bool], needs: str) -> "Table":
        """The table under the first row that `is_header`, with whichever delimiter gives one."""
        first, found = None, []
        for delimiter, lines in sheet.readings():
            for row, line in itertools.islice(lines, TITLE_ROWS + 1):
                first = first or line
                if is_header(line):
                    # A title may pass for a header when it is split at its spaces.
                    found.append((delimiter == " ", -len(line), row, line, delimiter, lines))
                    break
        if not found:
            state = f"its first row is {quoted(','.join(first))}" if first else "it is empty"
            raise InputError(f"{sheet} {needs}, but {state}.")
        *_, header, delimiter, lines = min(found, key=lambda option: option[:3])
        body = [(row, line) for row, line in lines if not re.match(r"#(?![A-Z/0]+[!?]?$)", line[0])]
        while body and _is_footnote(body[-1][1]):
            body.pop()
        width = max(place for place, name in enumerate(header, 1) if name)
        for row, line in body:
            if len(line) < width or any(line[width:]):
                hint = "Is the file cut off?" if len(line) < width else "Is a delimiter in a cell?"
                raise InputError(
                    f"{sheet}, row {row}: {len(line)} cells for {width} columns. {hint}"
                )
        cells: dict[str, list[str]] = {}
        for place, name in enumerate(header[:width]):
            column = [line[place] for _, line in body]
            if name in cells and (name or any(column)):
                raise InputError(f"{sheet} has two columns headed {quoted(name)}. Keep one.")
            if name or any(column):
                cells[name] = column
        return Table(sheet, [row for row, _ in body], cells, _decimal_marks(cells, delimiter))

    def renamed(self, new_name: Callable[[str], str | None]) -> "Table":
        """A column keeps its name where `new_name` gives None."""
        cells = {}
        for name, column in self.cells.items():
            if (name := new_name(name) or name) in cells:
                raise InputError(f"{self.sheet} has two columns for {quoted(name)}. Keep one.")
            cells[name] = column
        return replace(self, cells=cells)

    def where(self, kept: Sequence[bool] | np.ndarray) -> "Table":
        cells = {name: [*itertools.compress(x, kept)] for name, x in self.cells.items()}
        return replace(self, rows=[*itertools.compress(self.rows, kept)], cells=cells)

    def without(self, column: str, value: str) -> "Table":
        """The rows in which `column` does not hold `value`."""
        return self.where([cell != value for cell in self.cells[column]])

    def blanks(self, column: str) -> Bool[np.ndarray, " row"]:
        """Whether each cell is empty, or marks a missing value."""
        cells = self.cells[column]
        return np.array(
            [x.casefold() in MISSING or plain_number(x) in MISSING_CODES for x in cells]
        )

    def fault(self, position: int, column: str, problem: str) -> InputError:
        place = f"row {self.rows[position]}, column {quoted(column)}"
        return InputError(f"{self.sheet}, {place}: {problem}")

    def refuse(self, bad: Bool[np.ndarray, " row"], column: str, problem: str) -> None:
        """Name the first `bad` row, if there is one."""
        if bad.any():
            raise self.fault(int(np.argmax(bad)), column, problem)

    def numbers(
        self,
        column: str,
        *,
        positive: bool = False,
        least: float = 0.0,
        most: float = math.inf,
        blank: float | None = None,
    ) -> Float[np.ndarray, " row"]:
        """A column of finite numbers from `least`, or above zero, to `most`.

        A missing value (an empty cell, NA or -999) reads as `blank`, and is a fault without one.
        """
        values = np.empty(len(self.rows))
        for position, cell in enumerate(self.cells[column]):
            value = None if cell.casefold() in MISSING else self._number(position, column)
            if value is None or value in MISSING_CODES:
                if blank is None:
                    kind = "is not a number" if value is None else "marks a missing value"
                    raise self.fault(position, column, f"'{cell}' {kind}, and one is needed here.")
                value = blank
            elif value < least or (positive and value <= 0) or value > most:
                rules = ["above 0" if positive else f"at least {least:g}"] * math.isfinite(least)
                rules += [f"at most {most:g}"] * math.isfinite(most)
                raise self.fault(position, column, f"{cell} must be {' and '.join(rules)}.")
            values[position] = value
        return values

    def _number(self, position: int, column: str) -> float:
        cell = self.cells[column][position]
        if not (meanings := _meanings(cell)):
            raise self.fault(position, column, f"{quoted(cell)} is not a number.")
        if len(set(meanings.values())) == 1:
            return next(iter(meanings.values()))
        if (mark := self.marks.get("." if "." in cell else ",")) is None:
            raise self.fault(
                position,
                column,
                f"'{cell}' could be {meanings['.']:g} or {meanings[',']:g}. Save the table with "
                "one decimal mark and no thousands separators.",
            )
        return meanings[mark]

    def positions(self, column: str, labels: Sequence[str]) -> Int[np.ndarray, " row"]:
        """Where each cell of a column stands among `labels`."""
        exact = {label: position for position, label in enumerate(labels)}
        loose = {canonical(label): position for label, position in exact.items()}
        loose = loose if len(loose) == len(exact) else {}
        found = np.empty(len(self.rows), int)
        for position, cell in enumerate(self.cells[column]):
            place = exact.get(cell)
            if place is None:
                place = loose.get(canonical(cell))
            if place is None and column in ("year", "age") and _meanings(cell):
                place = exact.get(f"{self._number(position, column):.12g}")
            if place is None:
                hint = (
                    f"The years run from {labels[0]} to {labels[-1]}."
                    if column == "year"
                    else nearest(cell, labels)
                )
                raise self.fault(position, column, f"{quoted(cell)} is not expected. {hint}")
            found[position] = place
        return found

    def grid(
        self, keys: dict[str, list[str]], values: np.ndarray, *, complete: bool = True
    ) -> np.ndarray:
        """Lay `values`, one per row, along the labels of the `keys` columns. Gaps are NaN."""
        shape = tuple(len(labels) for labels in keys.values())
        result = np.full(shape + values.shape[1:], np.nan)
        seen = np.zeros(shape, int)
        places = zip(*(self.positions(key, labels) for key, labels in keys.items()), strict=True)
        for position, place in enumerate(places):
            if seen[place]:
                raise self.fault(position, next(iter(keys)), f"this repeats row {seen[place]}.")
            seen[place], result[place] = self.rows[position], values[position]
        if complete and not seen.all():
            gap = zip(keys.items(), np.argwhere(seen == 0)[0], strict=True)
            missing = " and ".join(f"{key} {labels[i]}" for (key, labels), i in gap)
            raise InputError(f"{self.sheet} has no row for {missing}. Add it.")
        return result


def _is_footnote(line: list[str]) -> bool:
    """Such as 'Source: the 2020 survey'."""
    filled = [cell for cell in line if cell]
    return len(filled) == 1 and bool(re.match(r"[^\d]{3}.*[ :]", filled[0][:200]))
