"""The sections and tables of a Stock Synthesis output file, whichever version wrote it."""

import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice
from pathlib import Path

import numpy as np
from jaxtyping import Bool, Float, Int

from mse.errors import InputError
from mse.stocks.readers.packed import unpacked
from mse.stocks.readers.text import plain_number

MOST_ROWS = 2_000_000  # of one table
LONGEST_LINE = 100_000
# Older names of columns, in lower case, and those that they are known by here.
RENAMED = {
    "gender": "sex",
    "year": "yr",
    "spawn_bio": "spawnbio",
    "with_env": "with_regime",
    "pick_gender": "sexes",
    "pick_sex": "sexes",
    "rep": "repl.",
    "n": "nsamp_adj",
    "age": "int_age",
    "yr.s": "time",
    "yr.frac": "time",
    "wt_len_f": "wt_f",
    "wt_len": "wt_f",
    "wt_len_m": "wt_m",
    "fecundity": "fec",
}


class Table:
    """Rows under a header. Its last columns may be headed by numbers, such as ages."""

    def __init__(self, where: str, header: Sequence[str], lines: list[str]) -> None:
        self.where, self.header, self._lines = where, header, lines
        names = [RENAMED.get(x.lower(), x.lower()) for x in header]
        self._width = next(
            (i for i, x in enumerate(header) if plain_number(x) is not None), len(header)
        )
        self.names = names[: self._width]
        self.bins = as_numbers(header[self._width :])

    def __len__(self) -> int:
        return len(self._lines)

    def __contains__(self, name: str) -> bool:
        return name in self.names

    @cached_property
    def _cells(self) -> list[list[str]]:
        return [line.split(None, self._width)[: self._width] for line in self._lines]

    def words(self, name: str) -> list[str]:
        if name not in self.names:
            raise InputError(f"{self.where} has no column '{name}'. Was the file edited?")
        column = self.names.index(name)
        return [row[column] if column < len(row) else "" for row in self._cells]

    def numbers(self, name: str) -> Float[np.ndarray, " row"]:
        """NaN where a cell is no number, such as `_`."""
        return as_numbers(self.words(name))

    def whole(self, name: str) -> Int[np.ndarray, " row"]:
        """-1 where a cell is no small whole number."""
        values = self.numbers(name)
        return np.where((abs(values) < 1e6) & (values == values.round()), values, -1).astype(int)

    def only(self, rows: Bool[np.ndarray, " row"]) -> "Table":
        chosen = np.flatnonzero(rows)
        table = Table(self.where, self.header, [self._lines[i] for i in chosen])
        table._cells = [self._cells[i] for i in chosen]
        return table

    def having(self, name: str, word: str) -> "Table":
        """The rows with this word in that column, or all if there is no such column."""
        if name not in self:
            return self
        return self.only(np.array([x.lower() == word.lower() for x in self.words(name)], bool))

    def values(self, count: int) -> Float[np.ndarray, "row count"]:
        """The columns that are headed by numbers, of which there must be `count`."""
        found = np.empty((len(self), count))
        for row, line in enumerate(self._lines):
            if len(cells := line.split()[self._width :]) != count:
                raise InputError(
                    f"{self.where} has a row of {len(cells)} values where {count} are due. Is the "
                    "file cut off?"
                )
            found[row] = as_numbers(cells)
        return found


class Report:
    def __init__(self, path: Path) -> None:
        # Only names and comments can be other than ASCII.
        self.path, self.text = path, unpacked(path).decode("utf-8-sig", "replace")
        if "\r" in self.text:
            self.text = re.sub("\r+\n?", "\n", self.text)
        self.text = f"\n{self.text}\n"  # so that every line lies between two line ends

    def stated(self, label: str) -> list[str]:
        """The words after this pattern, on the first line that it starts."""
        found = re.search(rf"\n ?(?:{label})[: \t]([^\n]{{0,{LONGEST_LINE}}})", self.text)
        return found[1].split() if found else []

    def number(self, label: str) -> float | None:
        return plain_number("".join(self.stated(label)[:1]))

    def section(self, keyword: str) -> Iterator[str]:
        """The lines from that which this pattern starts, up to the end of the file."""
        found = re.search(rf"\n ?(?:{keyword})(?=\s)", self.text)
        at = found.start() + 1 if found else len(self.text)
        while at < len(self.text):
            end = self.text.index("\n", at)
            yield self.text[at : min(end, at + LONGEST_LINE)]
            at = end + 1

    def table(self, keyword: str, column: str, within: int = 12) -> Table | None:
        """That of a section, whose header names this column and is `within` its first lines."""
        lines, name = self.section(keyword), keyword
        for place, line in enumerate(islice(lines, within)):
            header = line.split()
            if not place:
                name = header[0]
            elif column in Table("", header, []) and not line.startswith(("#", "NOTE")):
                break
        else:
            return None
        rows: list[str] = []
        for line in lines:
            # A row has figures, and is no comment or heading.
            if line.startswith("#") or " report:" in line or not _ROW.match(line):
                break
            rows.append(line)
            if len(rows) > MOST_ROWS:
                raise InputError(f"{self.path}: {name} is over the limit of {MOST_ROWS:,} rows.")
        return Table(f"{self.path}: {name}", header, rows)

    def needed(self, keyword: str, column: str) -> Table:
        if not (table := self.table(keyword, column)):
            raise InputError(
                f"{self.path} has no table {keyword}. If the file is not cut off, set the detail "
                "of output to 1 in starter.ss, and run Stock Synthesis again."
            )
        return table


_ROW = re.compile(r"\s*(?:[-\d]|\S+\s+(?:[-\d_]|NA\s|i?nf|nan))")


def as_numbers(words: Sequence[str]) -> Float[np.ndarray, " word"]:
    try:
        values = np.array(words, float)
    except ValueError:
        values = np.array([plain_number(word) for word in words], float)
    return np.where(abs(values) < 1e100, values, np.nan)
