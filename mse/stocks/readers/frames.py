"""A stock made of DataFrames. It is written as files, and so is read and checked as any other."""

import hashlib
import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import pandas as pd
import yaml

from mse.errors import InputError, nearest
from mse.results import staging
from mse.stocks.fishery import Fishery
from mse.stocks.readers.folder import read_fishery
from mse.stocks.readers.native import READ_ELSEWHERE, TABLES
from mse.stocks.readers.table import canonical
from mse.validation import plain

Frames = pd.DataFrame | Mapping[str, object]
NAME = "my_stock"
TABLE_NAMES = (*TABLES, *READ_ELSEWHERE)


def is_frames(value: object) -> bool:
    tables = value.values() if isinstance(value, Mapping) else [value]
    return any(isinstance(table, pd.DataFrame | pd.Series) for table in tables)


def write_stock(stock: Frames, folder: Path, name: str | None = None, usual: str = NAME) -> Path:
    """Write it under `folder`, at a path that its contents decide, and return that path.

    The path ends in `name`, or else in the name in its settings, or else in `usual`.
    """
    if isinstance(stock, pd.DataFrame | pd.Series):
        path = f"{staging.slug(name or usual)}.csv"
        files = {path: _csv(stock, "catch")}
    else:
        path, files = _folder(stock, name, usual)
    folder = folder.absolute() / hashlib.sha256(repr(files).encode()).hexdigest()[:12]
    for file, text in files.items():
        staging.write_input(folder / file, text.encode())
    return folder / path


def read_any(stock: object) -> Fishery:
    """A stock given by its name, its path, or its tables."""
    with as_source(stock) as source:
        read = read_fishery(source)
    return read if isinstance(stock, str | os.PathLike) else replace(read, folder=None)


@contextmanager
def as_source(stock: object) -> Iterator[str]:
    """A stock's name or path. Tables are files only within this."""
    if isinstance(stock, str | os.PathLike):
        yield os.fspath(stock)
        return
    if not isinstance(stock, pd.DataFrame | Mapping):
        raise InputError(
            f"The stock is {type(stock).__name__}. Give a name, a path, a DataFrame or a dict of "
            "DataFrames. A part of your own goes by its keyword, as in operating_model=my_model."
        )
    with tempfile.TemporaryDirectory() as scratch:
        path = write_stock(stock, Path(scratch))
        with naming_tables([path]):
            yield str(path)


@contextmanager
def naming_tables(paths: list[Path]) -> Iterator[None]:
    """A refusal speaks of the caller's tables, and not of files that they have never seen."""
    try:
        yield
    except InputError as error:
        text = str(error)
        for path in paths:
            for name in TABLE_NAMES:
                text = text.replace(f"{path / name}.csv", f"stock['{name}']")
            text = text.replace(str(path / "stock.yaml"), "stock['settings']")
            text = text.replace(f"{path}, which has no stock.yaml", "stock['settings']")
            text = text.replace(str(path), "stock")
        if text == str(error):
            raise
        raise InputError(text + " Row 1 is the header." * (", row " in text)) from None


def _folder(
    stock: Mapping[str, object], chosen: str | None, usual: str
) -> tuple[str, dict[str, str]]:
    """Whatever is not a table is a setting, as is all that lies under `settings`."""
    tables = {name: x for name, x in stock.items() if isinstance(x, pd.DataFrame | pd.Series)}
    settings = {name: plain(x) for name, x in stock.items() if name not in tables}
    if not isinstance(further := settings.pop("settings", {}), dict):
        raise InputError("stock['settings'] must be a dict, with the keys of stock.yaml.")
    if untabled := settings.keys() & {*TABLES} - {"indices"}:
        raise InputError(f"stock['{min(untabled)}'] must be a DataFrame or a Series.")
    settings |= further
    folder = staging.slug(chosen or str(settings.get("name", usual)))
    files = {}
    for name, table in tables.items():
        if name not in TABLE_NAMES:
            raise InputError(f"A stock has no table '{name}'. {nearest(str(name), TABLE_NAMES)}")
        files[f"{folder}/{name}.csv"] = _csv(table, name)
    try:
        text = yaml.safe_dump({"format_version": 1} | settings, sort_keys=False, allow_unicode=True)
    except yaml.YAMLError as error:
        raise InputError(
            f"stock['settings'] holds {error.args[-1]!r}, which is no setting."
        ) from None
    return folder, files | {f"{folder}/stock.yaml": text}


def _csv(table: "pd.DataFrame | pd.Series[float]", name: str) -> str:
    """The index becomes a column if it says something: if it is named, or holds the years."""
    index = table.index
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        index = pd.Index(index.year, name="year")
    elif index.names == [None] and index.dtype.kind in "iuf" and len(index) and index.min() >= 1000:
        index = index.rename("year")
    table = table.set_axis(index)
    if isinstance(table, pd.Series):
        # Values by year, or else by age.
        is_by_age = canonical(str(index.name or "age")) == "age" and index.nlevels == 1
        label = {"catch": "catch", "predator": "biomass"}.get(name, table.name or "value")
        table = (
            pd.DataFrame([table.to_numpy()], columns=index) if is_by_age else table.to_frame(label)
        )
    if table.columns.nlevels > 1:
        raise InputError(f"stock['{name}'] has several rows of column names. Give it one.")
    columns = {canonical(str(column)) for column in table.columns}
    kept = [x for x in table.index.names if x is not None and canonical(str(x)) not in columns]
    table = table.reset_index(level=kept) if kept else table
    return table.to_csv(index=False, lineterminator="\n")
