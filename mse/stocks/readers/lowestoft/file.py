"""One Lowestoft file: its header, which tells an index from data or surveys, and its values."""

import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from jaxtyping import Float

from mse.errors import InputError
from mse.stocks.readers.text import check_size, plain_number, quoted, read_text

# What stands for the type code of an index file, of a survey file, and of data without a code.
INDEX_FILE, SURVEYS, NO_CODE = 0, 100, -1
MISSING_CODES = -1, -9, -99, -999, -9999
HEADER_LINES = 8  # the most that a title and a header may take

Line = tuple[int, str]


@dataclass(frozen=True)
class Matrix:
    path: Path
    years: np.ndarray
    ages: np.ndarray | None  # None if one value holds for every age
    values: Float[np.ndarray, "year age"]  # NaN where missing
    negative: np.ndarray  # likewise: below zero, and yet no code for a missing value
    lines: list[int]  # of each year, in the file
    warnings: list[str]

    def refuse(self, bad: np.ndarray, problem: str) -> None:
        if bad.any():
            year, age = np.argwhere(bad)[0]
            raise InputError(f"{self.path}, line {self.lines[year]}, column {age + 1}: {problem}")

    def equals(self, other: "Matrix") -> bool:
        return (
            np.array_equal(self.years, other.years)
            and str(self.ages) == str(other.ages)
            and np.array_equal(self.values, other.values, equal_nan=True)
        )


class File:
    """A title, and then lines of words."""

    def __init__(self, path: Path) -> None:
        self.path, self.name = path, path.name
        texts = read_text(path).split("\n")
        lines = [(n, text.partition("#")[0].strip()) for n, text in enumerate(texts, 1)]
        self.lines = [(n, text) for n, text in lines if text.strip(",; \t")]
        # The title may be blank, or take a few lines.
        numeric = [
            at
            for at, (n, text) in enumerate(self.lines[:HEADER_LINES])
            if n > 1 and re.match(r"\d+([\s,;]|$)", text)
        ]
        first = numeric[0] if numeric else len(self.lines)
        self.title = self.lines[0][1].strip("\"' ,;") if first and self.lines else ""
        # Commas separate values only where the header shows it. Otherwise 0,5 would be two.
        commas = any(re.search(r"\d\s*,\s*\d", text) for _, text in self.lines[first : first + 3])
        self.separator = r"[\s,;]+" if commas else r",?[\s;]+|,$"
        self.stated_surveys: int | None = None
        # `start` is the place of the line of years, of the first survey, or of the first name.
        self.code, self.start = self._header(first, numeric)

    def _header(self, first: int, numeric: list[int]) -> tuple[int | None, int]:
        def lengths(at: int, count: int) -> list[int]:
            return [len(self.whole_numbers(line)) for line in self.lines[at : at + count]]

        def has_ranges(at: int) -> bool:
            found = lengths(at, 3)
            if len(found) < 3 or min(found[:2]) < 2 or found[2] != 1:
                return False
            return self.whole_numbers(self.lines[at + 1])[0] < 1000  # an age, and no table's year

        if not numeric:
            return None, 0
        head = self.whole_numbers(self.lines[first])
        if len(head) >= 2 and has_ranges(first + 1):
            return head[1] if 0 < head[1] < SURVEYS else NO_CODE, first + 1
        # SAM skips the first two lines, so they may hold anything.
        for at in numeric:
            if has_ranges(at) and self._has_years(self.lines[at]):
                return NO_CODE, at
        is_count = len(head) == 1 and head[0] > SURVEYS
        self.stated_surveys = head[0] - SURVEYS if is_count else None
        is_single = len(self.words(self.lines[first])) == 1
        if is_count and is_single and lengths(first + 1, 1) == [0]:
            return SURVEYS, first + 1
        for at in range(HEADER_LINES):
            if self.starts_survey(at):
                return SURVEYS, at
        return INDEX_FILE if lengths(first, 2) == [1, 0] and head[0] <= 2 else None, first + 1

    def _has_years(self, line: Line) -> bool:
        ends = self.whole_numbers(line)
        return len(ends) == 2 and 1000 <= ends[0] <= ends[1] <= 9999

    def starts_survey(self, at: int) -> bool:
        """Whether a name stands at this place, and then years, a timing and ages."""
        if at + 3 >= len(self.lines):
            return False
        years, timing, ages = self.lines[at + 1 : at + 4]
        return (
            self._has_years(years)
            and len(self.words(timing)) >= 4
            and max(self.whole_numbers(timing)[:1], default=9) <= 2
            and len(self.whole_numbers(ages)) >= 2
        )

    def words(self, line: Line) -> list[str]:
        return [word for word in re.split(self.separator, line[1]) if word]

    def whole_numbers(self, line: Line) -> list[int]:
        """Those that the line starts with."""
        numbers = []
        for value in map(plain_number, self.words(line)[:4]):
            if value is None or value % 1:
                break
            numbers.append(int(value))
        return numbers

    def is_row(self, line: Line) -> bool:
        return all(_number(word) is not None or _is_na(word) for word in self.words(line)[:2])

    def line(self, at: int, what: str) -> Line:
        if at >= len(self.lines):
            raise InputError(f"{self.path} ends before {what}. Is it cut off?")
        return self.lines[at]

    def values(self, line: Line, count: int, what: str, skip: int = 0) -> np.ndarray:
        """`count` values of a line, after `skip` others. NA is NaN."""
        words = self.words(line)[skip:]
        if len(words) < count:
            raise InputError(
                f"{self.path}, line {line[0]}: {what} needs {count} values, but has {len(words)}."
            )
        values = np.full(count, np.nan)
        for column, word in enumerate(words[:count]):
            value, where = _number(word), f"{self.path}, line {line[0]}, column {skip + column + 1}"
            if not _is_na(word) and (value is None or value > 1e30):
                raise InputError(f"{where}: {quoted(word)} is not a number.")
            if re.fullmatch(r"[1-9]\d{0,2},\d{3}", word) and not self._has_decimal_commas:
                raise InputError(
                    f"{where}: the comma in '{word}' may mark decimals or thousands. Write a "
                    "point, or leave it out."
                )
            values[column] = np.nan if value is None else value
        return values

    @cached_property
    def _has_decimal_commas(self) -> bool:
        rows = self.lines[self.start :]
        return any(re.search(r"\b0,\d|\d,\d\d?\b", line[1]) for line in rows if self.is_row(line))

    def span(self, line: Line, what: str, least: int = 0) -> np.ndarray:
        ends = self.whole_numbers(line)[:2]
        where = f"{self.path}, line {line[0]}"
        if len(ends) < 2 or not least <= ends[0] <= ends[1] <= (9999 if what == "years" else 200):
            raise InputError(f"{where}: {quoted(line[1])} should be the first and last {what}.")
        check_size(where, **{what: ends[1] - ends[0] + 1})
        return np.arange(ends[0], ends[1] + 1)

    def has_year_column(self, rows: list[Line], years: np.ndarray) -> bool:
        """The format has none, but rows pasted from a spreadsheet often start with their year."""
        firsts = np.array([[*self.whole_numbers(row), 0][0] for row in rows], float)
        if len(rows) < 2 or not (abs(firsts - years.mean()) < len(years) + 10).all():
            return False
        if np.array_equal(firsts, years):
            return True
        if (abs(np.diff(firsts)) == 1).mean() > 0.5:
            row = int(np.argmax(firsts != years))
            raise InputError(
                f"{self.path}, line {rows[row][0]}: the rows seem to start with years, and this "
                f"has {firsts[row]:g} where the header's years call for {years[row]}. Make them "
                "agree."
            )
        return False

    @cached_property
    def matrix(self) -> Matrix:
        at, warnings = self.start + 3, []
        year_line, age_line, form_line = self.lines[self.start : at]
        years, form = self.span(year_line, "years"), self.whole_numbers(form_line)[0]
        if form not in (1, 2, 3, 5):
            raise InputError(
                f"{self.path}, line {form_line[0]}: the format code must be 1, 2, 3 or 5."
            )
        ages = self.span(age_line, "ages") if form in (1, 2) else None
        width, due = 1 if ages is None else len(ages), years if form in (1, 5) else years[:1]
        if ages is not None and len(self.lines) > at + len(due):
            labels = [word.rstrip("+") for word in self.words(self.lines[at])]
            at += labels[-width:] == list(map(str, ages))
        rows = [self.line(at + i, f"the row for {year}") for i, year in enumerate(due)]
        if skip := int(self.has_year_column(rows, due)):
            warnings.append(f"Each row of {self.name} starts with its year, which is skipped.")
        values = np.array([self.values(row, width, "the row", skip) for row in rows])
        extra = [line for line in self.lines[at + len(rows) :] if self.is_row(line)]
        if any(self.words(line) != self.words(rows[0]) for line in extra):
            warnings.append(f"{self.name} has more rows than its header says: not used.")
        unread = [(self.words(row)[skip], self.words(row)[skip + width :]) for row in rows]
        if any(rest and (ages is not None or set(rest) != {first}) for first, rest in unread):
            warnings.append(f"{self.name} has more columns than its header says: not used.")
        values = np.broadcast_to(values, (len(years), width))
        negative = (values < 0) & ~np.isin(values, MISSING_CODES)
        numbers = [row[0] for row in rows] * (len(years) // len(rows))
        known = np.where(values < 0, np.nan, values)
        return Matrix(self.path, years, ages, known, negative, numbers, warnings)


def _number(word: str) -> float | None:
    return plain_number(word if "." in word else word.replace(",", "."))


def _is_na(word: str) -> bool:
    return word.upper() in ("NA", "NAN")
