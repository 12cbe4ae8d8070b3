"""Find a stock by its name or path, and read it in whichever form it has."""

from pathlib import Path

import numpy as np

import operating_models
from mse.errors import InputError, nearest
from mse.stocks.fishery import Fishery
from mse.stocks.readers import lowestoft
from mse.stocks.readers.asap import read_asap
from mse.stocks.readers.assemble import Draft
from mse.stocks.readers.layout import read_table
from mse.stocks.readers.native import TABLES as NATIVE_TABLES
from mse.stocks.readers.native import read_catch_and_index, read_native
from mse.stocks.readers.rdat import read_rdat
from mse.stocks.readers.settings import from_sheet, from_yaml
from mse.stocks.readers.sheets import Sheet, read_workbook
from mse.stocks.readers.table import canonical
from mse.stocks.readers.text import hashes
from mse.stocks.simulated import SimulatedHistory, simulate_stock
from mse.stocks.stock import Description, Stock, with_ages
from mse.validation import validate

BUNDLED = Path(operating_models.__file__).parent / "stocks"
YAML, TABLES, WORKBOOKS = (".yaml", ".yml"), (".csv", ".tsv", ".txt"), (".xlsx", ".xlsm")
# Estimators that read settings of their own from a stock's folder.
METHODS = "delay_difference", "index", "vpa"


def bundled_stocks() -> list[str]:
    return sorted(path.parent.name for path in BUNDLED.glob("*/stock.yaml"))


def read_stock(name: str) -> Stock:
    """A stock with ages: a bundled one by name, or any other by path."""
    return with_ages(read_fishery(name), "An age-structured model")


def read_fishery(name: str) -> Fishery:
    """The same for any stock, even one that has catches and indices alone."""
    path = _locate(name)
    suffix = path.suffix.lower()
    if path.is_dir():
        return _read_folder(path)
    if suffix in WORKBOOKS:
        sheets = _by_name([(sheet.title or "", sheet) for sheet in read_workbook(path)])
        settings = sheets.pop("stock", None)
        if settings is None and (sheet := _only_table(sheets)):
            others = [
                f"The sheet '{x.title}' is not read."
                for x in sheets.values()
                if x is not sheet and x.lines
            ]
            return read_catch_and_index(path, sheet, others, hashes=hashes([path]))
        values = from_sheet(settings) if settings else {}
        where = str(settings or f"{path}, which has no sheet 'stock'")
        return read_native(path, values, where, sheets, hashes=hashes([path]))
    if suffix in (".xls", ".ods", ".numbers"):
        raise InputError(f"{path} cannot be read in that format. Save it as .xlsx.")
    if suffix == ".rdat":
        return read_rdat(path)
    if lowestoft.is_lowestoft(path):
        return lowestoft.read_lowestoft(path)
    if suffix in TABLES:
        return read_catch_and_index(path, hashes=hashes([path]))
    return read_asap(path)


def input_files(name: str) -> list[Path]:
    """Every file that reading this stock could depend on."""
    path = _locate(name)
    if path.is_dir():
        return sorted({*_files(path, YAML + TABLES + WORKBOOKS), *lowestoft.candidates(path)})
    if path.suffix.lower() in lowestoft.SUFFIXES and lowestoft.is_lowestoft(path):
        return lowestoft.candidates(path.parent)
    return [path]


def _locate(name: str) -> Path:
    if name in bundled_stocks():
        return BUNDLED / name
    try:
        path = Path(name).expanduser()
        if name and path.exists():
            return path.parent if _is_settings(path) else path
    except (OSError, ValueError, RuntimeError):
        pass
    raise InputError(
        f"'{name}' is neither a bundled stock, nor a file or folder. "
        + nearest(name, bundled_stocks())
    )


def _is_settings(path: Path) -> bool:
    return path.suffix.lower() in YAML and path.stem.lower() == "stock"


def _files(folder: Path, suffixes: tuple[str, ...]) -> list[Path]:
    """Without hidden files, or the lock files of a workbook that is open."""
    try:
        found = [x for x in folder.iterdir() if x.suffix.lower() in suffixes and x.is_file()]
    except OSError as error:
        raise InputError(f"Cannot read {folder}: {error.strerror}.") from None
    return sorted(file for file in found if not file.name.startswith((".", "~$")))


def _by_name(sheets: list[tuple[str, Sheet]]) -> dict[str, Sheet]:
    named: dict[str, Sheet] = {}
    for name, sheet in sheets:
        if (other := named.setdefault(canonical(name), sheet)) is not sheet:
            raise InputError(f"{other} and {sheet} have the same name. Keep one.")
    return named


def _only_table(sheets: dict[str, Sheet]) -> Sheet | None:
    """The sheet of catch and indices, in a workbook that does not lay a stock out by tables."""
    if sheets.keys() & {*NATIVE_TABLES} - {"catch"}:
        return None
    filled = [sheet for sheet in sheets.values() if sheet.lines]
    found = [sheet for sheet in filled if _has_catch(sheet)] if len(filled) > 1 else filled
    if len(found) > 1:
        raise InputError(f"{found[0]} and sheet '{found[1].title}' both hold a catch. Keep one.")
    return next(iter(found), None)


def _has_catch(sheet: Sheet) -> bool:
    try:
        return {"year", "catch"} < read_table(sheet).cells.keys()
    except InputError:
        return False


def _read_folder(folder: Path) -> Fishery:
    files = _files(folder, YAML + TABLES)
    settings = [file for file in files if _is_settings(file)]
    if len(settings) > 1:
        raise InputError(f"{folder} has both {settings[0].name} and {settings[1].name}. Keep one.")
    tables = {canonical(x.stem) for x in files if x.suffix.lower() in (".csv", ".tsv")}
    # A working group's folder may have a catch.csv of its own.
    if not settings and (
        "catch" not in tables or ("indices" not in tables and lowestoft.holds_a_set(folder))
    ):
        lone = _files(folder, (*WORKBOOKS, ".dat", ".rdat"))
        if 0 < len(lone) < 4 and len(lowestoft.candidates(folder)) < 4:
            raise InputError(f"{folder} is no stock folder. Give a file's path, such as {lone[0]}.")
        return lowestoft.read_lowestoft(folder)
    values = from_yaml(settings[0]) if settings else {}
    where = str(settings[0]) if settings else f"{folder}, which has no stock.yaml"
    if "simulated_history" in values:
        try:
            history = validate(
                SimulatedHistory, values.pop("simulated_history"), "simulated_history"
            )
            description = validate(Description, values)
            return simulate_stock(folder.resolve().name, description, history, hashes(settings))
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
    sheets = _by_name([(x.stem, Sheet(x)) for x in files if x.suffix.lower() in TABLES])
    draft = Draft(folder, np.arange(0))
    if not folder.is_relative_to(BUNDLED):
        views = [file.parent for file in folder.glob("*/view.yaml")]
        known = [x for x in files if x.suffix.lower() in TABLES or x.stem in ("stock", *METHODS)]
        draft.pass_over(folder, {file.name for file in known + settings + views})
    return read_native(
        folder, values, where, sheets, draft.notes, hashes=hashes(files), folder=folder
    )
