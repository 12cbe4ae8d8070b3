"""A stock's tables as arrays, whether they are wide or long."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from jaxtyping import Float

from mse.errors import InputError, nearest
from mse.stocks.readers.assemble import Draft, spans
from mse.stocks.readers.sheets import Sheet
from mse.stocks.readers.table import Table, canonical
from mse.stocks.readers.text import quoted

KEYS = "year", "fleet", "index", "series", "age"
MEASURES = "cv", "sample_size"
LONG_VALUES = "catch", "value", "biomass"
REMARKS = {"note", "notes", "comment", "comments", "remark", "remarks", "source"}
SUMMARIES = {"total", "totals", "sum", "grand_total", "mean", "average"}
ALIASES = {"years": "year", "yr": "year", "ages": "age", "survey": "index", "gear": "fleet"}
ALIASES |= {"year/age": "year", "year\\age": "year", "age/year": "age", "age\\year": "age"}
ALIASES |= {"ess": "sample_size", "effective_sample_size": "sample_size"}
# Every other unit in a header is refused, since nothing is converted.
_CATCH = re.compile(r"(?:catch|landings)(?:_?[(\[]?(?:t|mt|tonnes)[)\]]?)?")
_AGE = re.compile(r"(?:age|a|x)?[_.]?(\d{1,3})(?:\.0+)?_?(\+|plus|p|\.)?")
_YEAR = re.compile(r"[xy]?(\d{4})")


def age_in(label: str) -> tuple[int, bool] | None:
    """The age in a label such as '8+' or 'Age 8', and whether it is marked as a plus group."""
    match = _AGE.fullmatch(canonical(label))
    return (int(match[1]), bool(match[2])) if match else None


def read_table(sheet: Sheet) -> Table:
    """With its key columns under their usual names, and its remarks left out."""

    def key(name: str) -> str | None:
        name = ALIASES.get(canonical(name), canonical(name))
        return "catch" if _CATCH.fullmatch(name) else name if name in KEYS + MEASURES else None

    def is_header(line: list[str]) -> bool:
        names = [name for name in line if name and canonical(name) != "season"]
        has_key = any(key(name) in KEYS for name in names)
        ages = [age[0] for age in map(age_in, names) if age]
        only_ages = len(ages) == len(names) > 2 and set(np.diff(sorted(ages))) == {1}
        return len(names) > 1 and (has_key or only_ages)

    table = Table.find(sheet, is_header, "needs a header with 'year' or 'age', and values")
    remarks = [name for name in table.cells if canonical(name) in REMARKS]
    skipped = [f"column {quoted(name)}" for name in remarks]
    table = replace(table, cells={k: v for k, v in table.cells.items() if k not in remarks})
    table = table.renamed(lambda name: "year" if key(name) == "year" else None)
    if labels := table.cells.get("year"):
        is_sum = np.array([canonical(label).rstrip(":") in SUMMARIES for label in labels])
        skipped += [f"row {table.rows[i]} ({labels[i]})" for i in np.flatnonzero(is_sum)]
        table = table.where(~is_sum)
    is_single = (
        len([name for name in table.cells if name and key(name) not in ("year", *MEASURES)]) == 1
    )

    def usual(name: str) -> str | None:
        """A column headed 'survey' may name the series of each row, or be a series itself."""
        is_series = key(name) == "index" and not holds_names(table, name)
        return None if is_series and not is_single else key(name)

    table = table.renamed(usual)
    cells = dict(table.cells)
    # R and pandas write row names under an empty header.
    unnamed = cells.pop("", None)
    if unnamed is not None and not cells.keys() & {"year", "age"}:
        cells = {"year": unnamed} | cells
    elif unnamed is not None and next(iter(table.cells)) != "":
        raise InputError(f"{sheet} has a column of values with no header. Give it one.")
    elif unnamed is not None:
        skipped.append("its first column, which has no header")
    if not table.rows:
        raise InputError(f"{sheet} has a header but no rows.")
    return replace(table, cells=cells, skipped=tuple(skipped))


def holds_names(table: Table, column: str) -> bool:
    """Whether a column says whose each row is. The names may be numbers, but then they recur."""
    cells = table.where(~table.blanks(column)).cells[column] if table.rows else []
    years = table.cells.get("year", table.cells.get("", []))
    if not years or len(set(years)) < len(years) or len(set(cells)) <= 1:
        return True
    if sum(not re.match(r"[-+.,]?\d", cell) for cell in cells) > len(cells) / 2:
        return True
    has_values = any(canonical(x) in LONG_VALUES or age_in(x) for x in table.cells if x != "catch")
    return has_values and len(set(cells)) <= len(years) / 3


def years_of(table: Table) -> np.ndarray:
    """Those of its rows, or else of its header."""
    if "year" not in table.cells:
        found = [_YEAR.fullmatch(canonical(name)) for name in table.cells]
        return np.array([int(match[1]) for match in found if match], int)
    years = table.numbers("year", most=9999)
    if len(odd := np.flatnonzero(years % 1)):
        raise table.fault(odd[0], "year", f"{years[odd[0]]:g} is not a whole year.")
    return years.astype(int)


def series_names(table: Table, key: str) -> list[str]:
    """The fleets or indices that a table of totals holds."""
    if is_long(table, key):
        return list({canonical(name): name for name in reversed(table.cells[key])}.values())[::-1]
    names = [name for name in table.cells if name not in ("year", *MEASURES)]
    extras = {canonical(f"{name} {measure}") for name in names for measure in MEASURES}
    return [name for name in names if canonical(name) not in extras]


def is_long(table: Table, key: str) -> bool:
    """A column headed 'index' may hold the indices' names, or the values of the only one."""
    has_others = any(x not in (*KEYS, *MEASURES) for x in table.cells)
    return key in table.cells and has_others and (key == "fleet" or holds_names(table, key))


class Layout:
    """Lays tables along a stock's years, series and ages."""

    def __init__(self, draft: Draft, ages: list[int] | None) -> None:
        self.draft, self.years = draft, list(map(str, draft.years))
        self.ages = list(map(str, range(ages[0], ages[1] + 1))) if ages else []

    def totals(
        self, table: Table, key: str, names: list[str], *, complete: bool
    ) -> Float[np.ndarray, "3 year series"]:
        """Values, CVs and sample sizes, with NaN for what is missing."""
        if "year" not in table.cells:
            raise InputError(f"{table.sheet} needs a column headed 'year'.")
        long = is_long(table, key)
        table, keys = self.in_years(table), {"year": self.years}
        others = [name for name in table.cells if name not in ("year", *MEASURES)]

        def measures(value: str, columns: dict[str, str]) -> np.ndarray:
            found = [table.numbers(value, most=1e30, blank=None if complete else np.nan)]
            for measure, most in zip(MEASURES, (1000, 10_000), strict=True):
                given = np.full(len(table.rows), np.nan)
                if measure in columns:
                    given = table.numbers(columns[measure], most=most, blank=np.nan)
                found.append(given)
            if "cv" in columns:
                table.refuse(
                    (found[0] > 0) & (found[1] == 0), columns["cv"], "a CV must be above 0."
                )
            return np.stack(found, axis=1)

        shared = {name: name for name in MEASURES if name in table.cells}
        if long:
            values = [name for name in others if name != key]
            if len(values) > 1 or canonical(values[0]) not in LONG_VALUES:
                raise InputError(
                    f"{table.sheet} must have the columns year,{key},"
                    f"{'catch' if key == 'fleet' else 'value'} and may have cv,sample_size, but it "
                    f"has {quoted(','.join(table.cells))}."
                )
            grid = table.grid(keys | {key: names}, measures(values[0], shared), complete=complete)
            return np.moveaxis(grid, 2, 0)

        spelt, columns = {canonical(name): name for name in others}, []
        if len(spelt) < len(others):
            raise InputError(f"{table.sheet} has two columns for one {key}. Keep one.")
        for name in names:
            usual = [x for x in ("catch", "index", "value") if x in spelt] * (len(names) == 1)
            label = canonical(name) if canonical(name) in spelt or not usual else usual[0]
            if label not in spelt:
                raise InputError(f"{table.sheet} has no column for the {key} {quoted(name)}.")
            errors = {x: spelt.pop(f"{label}_{x}") for x in MEASURES if f"{label}_{x}" in spelt}
            columns.append(measures(spelt.pop(label), shared | errors))
        if spelt:
            name = next(iter(spelt.values()))
            raise InputError(
                f"{table.sheet}: the column {quoted(name)} is not expected. {nearest(name, names)}"
            )
        return np.moveaxis(table.grid(keys, np.stack(columns, 2), complete=complete), 1, 0)

    def at_age(
        self,
        table: Table,
        key: str | None = None,
        names: list[str] | None = None,
        *,
        gaps: bool = False,
        positive: bool = False,
        most: float = 1e30,
    ) -> np.ndarray:
        """[year, age], or [year, series, age] with a `key`.

        A table without years holds in every year. With `gaps`, what is missing is NaN. Without
        them, a table that names no series holds for each.
        """
        if strays := table.cells.keys() & {*KEYS, *MEASURES} - {"year", "age", key}:
            raise InputError(f"{table.sheet}: the column '{min(strays)}' is not expected here.")
        if key and key not in table.cells and gaps and len(names or []) > 1:
            raise InputError(f"{table.sheet} needs a column headed '{key}', to say whose each is.")
        table = self.in_years(table)
        if "age" in table.cells:
            ages = [self._age(table, cell, row) for row, cell in enumerate(table.cells["age"])]
            table = replace(table, cells=table.cells | {"age": ages})
        axes = {"year": self.years, key or "": names or [""], "age": self.ages}
        across, columns = self._across(table, [x for x in table.cells if x not in axes])
        values, blank = np.full((len(table.rows), len(columns)), np.nan), np.nan if gaps else None
        for place, name in enumerate(columns):
            if name is not None:
                values[:, place] = table.numbers(name, positive=positive, most=most, blank=blank)
        keys = {name: labels for name, labels in axes.items() if name in table.cells}
        if not keys and len(values) > 1:
            raise InputError(f"{table.sheet} has several rows, so it needs a column headed 'year'.")
        grid = table.grid(keys, values, complete=not gaps) if keys else values[0]
        if across == "year" and not gaps and None in columns:
            raise InputError(f"{table.sheet} has no column for {self.years[columns.index(None)]}.")
        order = [*keys, across]
        if gaps and "year" not in order:
            raise InputError(f"{table.sheet} needs a column headed 'year'.")
        order += [name for name in axes if name not in order]
        grid = grid.reshape(grid.shape + (1,) * (len(order) - grid.ndim))
        grid = np.moveaxis(grid, [order.index(name) for name in axes], range(3))
        shape = tuple(map(len, axes.values()))
        grid = np.broadcast_to(grid.reshape(grid.shape[:3]), shape).copy()
        return grid if key else grid[:, 0]

    def _across(self, table: Table, names: list[str]) -> tuple[str, Sequence[str | None]]:
        """What the columns of values run along, and the column for each of its labels."""
        if "age" not in table.cells:
            axis, labels, found = "age", self.ages, [self._age(table, name) for name in names]
        elif "year" not in table.cells and len(years := years_of(table)) == len(names) > 0:
            axis, labels, found = "year", self.years, list(map(str, years))
            self._say_outside(table, years)
        elif len(names) == 1:
            return "value", names
        else:
            raise InputError(f"{table.sheet} must have one column of values, or one for each year.")
        for label in found:
            if found.count(label) > 1:
                raise InputError(f"{table.sheet} has two columns for {axis} {label}. Keep one.")
        columns = [names[found.index(label)] if label in found else None for label in labels]
        if axis == "age" and None in columns:
            raise InputError(
                f"{table.sheet} has no column for age {labels[columns.index(None)]}, but the "
                f"stock's ages are {labels[0]} to {labels[-1]}+."
            )
        return axis, columns

    def _age(self, table: Table, label: str, position: int | None = None) -> str:
        age = age_in(label)
        if age and str(age[0]) in self.ages and (not age[1] or str(age[0]) == self.ages[-1]):
            return str(age[0])
        problem = f"{quoted(label)} is not one of the ages {self.ages[0]} to {self.ages[-1]}+."
        if position is not None:
            raise table.fault(position, "age", problem)
        raise InputError(f"{table.sheet}: the column {problem}")

    def in_years(self, table: Table) -> Table:
        if "year" not in table.cells:
            return table
        years = years_of(table)
        self._say_outside(table, years)
        table = replace(table, cells=table.cells | {"year": list(map(str, years))})
        return table.where(np.isin(years, self.draft.years))

    def _say_outside(self, table: Table, years: np.ndarray) -> None:
        if len(outside := np.setdiff1d(years, self.draft.years)):
            name = table.sheet.name
            self.draft.warn(f"{name} has {spans(outside)}, which the catch lacks: not used.")
