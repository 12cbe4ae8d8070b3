"""Find a stock by its name or path, and read it in whichever form it has."""

from pathlib import Path

import operating_models
from mse.conditioning.simulated import SimulatedHistory, simulate_stock
from mse.errors import InputError, nearest
from mse.fishery import Fishery
from mse.readers import lowestoft
from mse.readers.asap import read_asap
from mse.readers.native import read_catch_and_index, read_native
from mse.readers.rdat import read_rdat
from mse.readers.settings import from_sheet, from_yaml
from mse.readers.sheets import Sheet, read_workbook
from mse.readers.table import canonical
from mse.readers.text import hashes
from mse.stock import Description, Stock, with_ages
from mse.validation import validate

BUNDLED = Path(operating_models.__file__).parent / "stocks"
YAML, TABLES, WORKBOOKS = (".yaml", ".yml"), (".csv", ".tsv", ".txt"), (".xlsx", ".xlsm")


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
    return read_native(folder, values, where, sheets, hashes=hashes(files), folder=folder)
