"""What a stock folder may hold for one method: NAME.yaml, and the yearly covariates.csv."""

from collections.abc import Iterable, Mapping
from typing import TypeVar

import numpy as np
from jaxtyping import Bool, Float

from mse.errors import InputError, nearest
from mse.stocks.fishery import Fishery
from mse.stocks.readers.settings import from_yaml
from mse.stocks.readers.table import Table
from mse.validation import Settings, validate

S = TypeVar("S", bound=Settings)


def method_settings(stock: Fishery, method: str, schema: type[S], given: Mapping[str, object]) -> S:
    """The defaults, under the stock's own settings, under those `given` that are not None."""
    stated = schema()
    if stock.folder and (file := stock.folder / f"{method}.yaml").is_file():
        values = from_yaml(file)
        if values.pop("format_version", None) != 1:
            raise InputError(f"{file} must hold 'format_version: 1', and then the settings.")
        stated = validate(schema, values, f"{file}: {method}")
    return stated.model_copy(update={key: x for key, x in given.items() if x is not None})


def index_positions(stock: Fishery, names: Iterable[str], where: str) -> list[int]:
    known, names = list(stock.description.indices), list(names)
    for name in names:
        if name not in known:
            raise InputError(
                f"{where} names '{name}', which is not an index of {stock.key}. "
                + nearest(name, known)
            )
        if names.count(name) > 1:
            raise InputError(f"{where} names '{name}' twice. Give each index once.")
    return [known.index(name) for name in names]


def covariate_names(stock: Fishery) -> list[str]:
    file = stock.folder and stock.folder / "covariates.csv"
    return list(Table.read(file, ["year"], others=True).cells) if file and file.is_file() else []


def covariate(
    stock: Fishery, column: str, needed: bool | Bool[np.ndarray, " year"] = True
) -> Float[np.ndarray, " year"]:
    """A column of covariates.csv. It is NaN where empty, which no `needed` year may be."""
    if not stock.folder or column not in covariate_names(stock):
        raise InputError(f"{stock.key} needs a covariates.csv with the columns year and {column}.")
    file = stock.folder / "covariates.csv"
    table = Table.read(file, ["year", column], others=True)
    numbers = table.numbers(column, least=-np.inf, blank=np.nan)
    # A covariate may run longer than the stock's data.
    years = np.union1d(table.numbers("year", most=9999).astype(int), stock.years)
    values = table.grid({"year": list(map(str, years))}, numbers, complete=False)
    values = values[np.isin(years, stock.years)]
    if len(gaps := stock.years[np.isnan(values) & needed]):
        raise InputError(f"{file} has no '{column}' for {gaps[0]}. Add it.")
    return values
