"""An Excel workbook: a stock's settings and tables as sheets, or one sheet of catch and indices."""

from pathlib import Path

from mse.errors import InputError
from mse.stocks.fishery import Fishery
from mse.stocks.readers import catch_table
from mse.stocks.readers.layout import read_table
from mse.stocks.readers.native import TABLES, NativeReader, by_name
from mse.stocks.readers.settings import from_sheet
from mse.stocks.readers.sheets import WORKBOOKS, Sheet, read_workbook
from mse.stocks.readers.text import hashes


def recognises(path: Path) -> bool:
    return path.is_file() and path.suffix.lower() in (*WORKBOOKS, ".xls", ".ods", ".numbers")


def input_files(path: Path) -> list[Path]:
    return [path]


def read(path: Path) -> Fishery:
    if path.suffix.lower() not in WORKBOOKS:
        raise InputError(f"{path} cannot be read in that format. Save it as .xlsx.")
    sheets = by_name([(sheet.title or "", sheet) for sheet in read_workbook(path)])
    settings = sheets.pop("stock", None)
    if settings is None and (sheet := _only_table(sheets)):
        others = [x.title for x in sheets.values() if x is not sheet and x.lines]
        return catch_table.read(path, sheet, [f"The sheet '{x}' is not read." for x in others])
    values = from_sheet(settings) if settings else {}
    where = str(settings or f"{path}, which has no sheet 'stock'")
    return NativeReader(path, values, where, sheets).read(hashes([path]))


def _only_table(sheets: dict[str, Sheet]) -> Sheet | None:
    """The sheet of catch and indices, in a workbook that does not lay a stock out by tables."""
    if sheets.keys() & {*TABLES} - {"catch"}:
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
