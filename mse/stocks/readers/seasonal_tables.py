"""The tables of a stock folder that give values season by season."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mse.errors import InputError
from mse.stocks.divisions import ROUNDING
from mse.stocks.readers.layout import Layout
from mse.stocks.readers.table import Table, canonical
from mse.stocks.seasonal import seasons_of, with_seasonal
from mse.stocks.stock import Stock

# Each is also the name of its field in a `Stock`.
SEASONAL = "seasonal_f", "seasonal_mortality", "seasonal_weight_catch"


def with_seasonal_tables(stock: Stock, tables: Mapping[str, Table], layout: Layout) -> Stock:
    """`tables` are those of `SEASONAL` that the stock has."""
    read = {name: _by_season(stock, name, table, layout) for name, table in tables.items()}
    f, m, weight = map(read.get, SEASONAL)
    stock = with_seasonal(stock, f=f, natural_mortality=m, catch_weight=weight)
    seasons_of(stock)  # which refuses mortality before recruits enter
    return stock


def _by_season(stock: Stock, name: str, table: Table, layout: Layout) -> np.ndarray:
    """[year, season, age], or [year, season, fleet, age] where the table is of fleets."""
    seasons, fleets = list(stock.description.seasons), list(stock.description.fleets)
    if not seasons:
        raise InputError(f"{table.sheet} needs 'seasons' in the stock's settings. Add them.")
    table = table.renamed(lambda column: "season" if canonical(column) == "season" else None)
    if "season" not in table.cells:
        raise InputError(f"{table.sheet} needs a column headed 'season'.")
    places, grids = table.positions("season", seasons), []
    table = replace(table, cells={k: v for k, v in table.cells.items() if k != "season"})
    key = None if name == "seasonal_mortality" else "fleet"
    for place, season in enumerate(seasons):
        if place not in places:
            raise InputError(f"{table.sheet} has no row for the season '{season}'. Add it.")
        try:
            grids.append(layout.at_age(table.where(places == place), key, (key and fleets) or None))
        except InputError as error:
            raise InputError(f"In the season '{season}': {error}") from None
    values = np.stack(grids, axis=1)
    total = values.sum(axis=1)
    # An age that a fleet never takes needs no shares.
    wrong = (abs(total - 1) > ROUNDING) & ((total > 0) | (key is None))
    if name != "seasonal_weight_catch" and wrong.any():
        year, *fleet, age = at = np.argwhere(wrong)[0]
        whose = "".join(f" of {fleets[x]}" for x in fleet)
        raise InputError(
            f"{table.sheet}: the seasons' shares{whose} at age {layout.ages[age]} in "
            f"{layout.years[year]} add up to {total[tuple(at)]:g}; they must make 1."
        )
    return values


def seasonal_rows(stock: Stock) -> dict[str, list[list[object]]]:
    """The tables from which `with_seasonal_tables` gives the stock's values back."""
    description, tables = stock.description, {}
    *young, oldest = description.age_values.tolist()
    labels = stock.years.tolist(), list(description.seasons), list(description.fleets)
    for name in SEASONAL:
        if (values := getattr(stock, name)) is not None:
            keys = ["year", "season", "fleet"][: values.ndim - 1]
            rows: list[list[object]] = [[*keys, *young, f"{oldest}+"]]
            for at in np.ndindex(values.shape[:-1]):
                rows.append([*(x[i] for x, i in zip(labels, at, strict=False)), *values[at]])
            tables[name] = rows
    return tables
