"""A stock folder: stock.yaml, and a file for each table. The bundled stocks are such folders."""

from pathlib import Path

import numpy as np

import operating_models
from mse.errors import InputError
from mse.stocks.fishery import Fishery
from mse.stocks.readers import lowestoft
from mse.stocks.readers.assemble import Draft
from mse.stocks.readers.lowestoft.beside import StateSpaceFiles
from mse.stocks.readers.native import NativeReader, by_name
from mse.stocks.readers.settings import from_yaml
from mse.stocks.readers.sheets import TEXT_TABLES, WORKBOOKS, Sheet
from mse.stocks.readers.table import canonical
from mse.stocks.readers.text import files_in, hashes
from mse.stocks.simulated import SimulatedHistory, simulate_stock
from mse.stocks.stock import Description, Stock
from mse.validation import validate

BUNDLED = Path(operating_models.__file__).parent / "stocks"
YAML = ".yaml", ".yml"
# Estimators that read settings of their own from a stock's folder.
METHODS = "delay_difference", "index", "vpa"


def is_settings(path: Path) -> bool:
    return path.suffix.lower() in YAML and path.stem.lower() == "stock"


def recognises(path: Path) -> bool:
    files = files_in(path, (*YAML, ".csv", ".tsv")) if path.is_dir() else []
    tables = {canonical(x.stem) for x in files if x.suffix.lower() not in YAML}
    # A working group's Lowestoft folder may have a catch.csv of its own.
    return any(map(is_settings, files)) or (
        "catch" in tables and ("indices" in tables or not lowestoft.holds_a_set(path))
    )


def input_files(path: Path) -> list[Path]:
    return [*files_in(path, YAML + TEXT_TABLES + WORKBOOKS), *lowestoft.input_files(path)]


def read(path: Path) -> Fishery:
    files, tables = files_in(path, YAML + TEXT_TABLES), files_in(path, TEXT_TABLES)
    settings = [file for file in files if is_settings(file)]
    if len(settings) > 1:
        raise InputError(f"{path} has both {settings[0].name} and {settings[1].name}. Keep one.")
    values = from_yaml(settings[0]) if settings else {}
    where = str(settings[0]) if settings else f"{path}, which has no stock.yaml"
    if (key := "simulated_history") in values:
        try:
            history = validate(SimulatedHistory, values.pop(key), key)
            description = validate(Description, values)
            return simulate_stock(path.resolve().name, description, history, hashes(settings))
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
    sam = StateSpaceFiles.of(path)
    tables = [file for file in tables if file not in sam.paths]
    sheets, draft = by_name([(x.stem, Sheet(x)) for x in tables]), Draft(path, np.arange(0))
    if not path.is_relative_to(BUNDLED):
        views = [file.parent for file in path.glob("*/view.yaml")]
        methods = [file for file in files if file.stem in METHODS]
        draft.pass_over(
            path, {file.name for file in tables + methods + settings + views + sam.paths}
        )
    stock = NativeReader(path, values, where, sheets, passed=draft.notes).read(hashes(files))
    return sam.added_to(stock) if isinstance(stock, Stock) else stock
