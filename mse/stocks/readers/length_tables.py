"""Tables that run along lengths, whether they are wide or long."""

import re
from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Float

from mse.errors import InputError
from mse.stocks.readers.layout import KEYS, MEASURES, Layout, years_of
from mse.stocks.readers.table import Table, canonical
from mse.stocks.readers.text import plain_number, quoted

_UNIT = r"(?:_?[(\[]?(?:cm|mm|in)[)\]]?)?"
_LENGTH_COLUMN = re.compile(rf"(?:lengths?|len|size|bin|length_bin){_UNIT}")
_LENGTH = re.compile(rf"(?:length|len|l|x)?[_.]?(\d+(?:[.,]\d+)?){_UNIT}_?(?:\+|plus|p|\.)?")


@dataclass(frozen=True)
class ByLength:
    """NaN stands where the table has no value."""

    lengths: Float[np.ndarray, " length"]  # every one that the table names, in rising order
    values: Float[np.ndarray, "year series length"]
    sample_size: Float[np.ndarray, "year series"]


def length_in(label: str) -> float | None:
    """The length in a label such as '12.5', 'L12.5', '12,5 cm' or '40+'."""
    if label.lstrip().startswith("-"):
        return None
    match = _LENGTH.fullmatch(canonical(label))
    return float(match[1].replace(",", ".")) if match else plain_number(label)


def by_length(
    layout: Layout, table: Table, key: str, names: list[str], most: float = 1e30
) -> ByLength:
    """From a table with a column for each length, or a column `length` and one of values."""
    table = table.renamed(lambda x: "length" if _LENGTH_COLUMN.fullmatch(canonical(x)) else None)
    if strays := table.cells.keys() & {*KEYS, *MEASURES} - {"year", key, "sample_size"}:
        raise InputError(f"{table.sheet}: the column '{min(strays)}' is not expected here.")
    if "year" not in table.cells:
        raise InputError(f"{table.sheet} needs a column headed 'year'.")
    if key not in table.cells and len(names) > 1:
        raise InputError(f"{table.sheet} needs a column headed '{key}', to say whose each is.")
    if not np.isin(years_of(table), layout.draft.years).any():
        first, *_, last = layout.years
        raise InputError(f"{table.sheet} has none of the stock's years, {first} to {last}.")
    table = layout.in_years(table)
    table = replace(table, cells={key: names[:1] * len(table.rows)} | table.cells)
    size = np.full(len(table.rows), np.nan)
    if "sample_size" in table.cells:
        size = table.numbers("sample_size", most=10_000, blank=np.nan)
    axes = {"year": layout.years, key: names}
    columns = [name for name in table.cells if name not in (*axes, "length", "sample_size")]
    read = _long if "length" in table.cells else _wide
    return read(table, axes, columns, size, most)


def _wide(
    table: Table, axes: dict[str, list[str]], columns: list[str], size: np.ndarray, most: float
) -> ByLength:
    found: dict[float, str] = {}
    for name in columns:
        if (length := length_in(name)) is None:
            raise InputError(
                f"{table.sheet}: the column {quoted(name)} is not a length. Head each column with "
                "the lower edge of its bin, such as 12.5."
            )
        if found.setdefault(length, name) != name:
            raise InputError(f"{table.sheet} has two columns for length {length:g}. Keep one.")
    if not found:
        raise InputError(f"{table.sheet} needs a column for each length, or one headed 'length'.")
    lengths = sorted(found)
    values = np.stack([table.numbers(found[x], most=most, blank=np.nan) for x in lengths], axis=1)
    grid = table.grid(axes, np.c_[size, values], complete=False)
    return ByLength(np.array(lengths), grid[..., 1:], grid[..., 0])


def _long(
    table: Table, axes: dict[str, list[str]], columns: list[str], size: np.ndarray, most: float
) -> ByLength:
    if len(columns) != 1:
        raise InputError(f"{table.sheet} has a column of lengths, so it must have one of values.")
    bare = [cell.removesuffix("+") for cell in table.cells["length"]]
    given = replace(table, cells=table.cells | {"length": bare}).numbers("length")
    lengths = np.unique(given)
    table = replace(table, cells=table.cells | {"length": list(map(str, given))})
    values = table.numbers(columns[0], most=most, blank=np.nan)
    grid = table.grid(
        axes | {"length": list(map(str, lengths))}, np.c_[size, values], complete=False
    )
    sizes = np.fmax.reduce(grid[..., 0], axis=2)
    places = tuple(table.positions(name, labels) for name, labels in axes.items())
    table.refuse(size < sizes[places], "sample_size", "all the rows of a sample need one size.")
    return ByLength(lengths, grid[..., 1], sizes)
