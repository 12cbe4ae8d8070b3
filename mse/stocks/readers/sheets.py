"""Rows of cells, from a delimited text file or the sheets of an Excel workbook."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mse.errors import InputError
from mse.stocks.readers.text import read_bytes, read_text

MOST_CELLS = 2_000_000  # in a file
LARGEST_UNPACKED = 200_000_000
TEXT_TABLES, WORKBOOKS = (".csv", ".tsv", ".txt"), (".xlsx", ".xlsm")
DELIMITERS = ",", ";", "\t", "|", " "

Lines = list[tuple[int, list[str]]]  # each with its row number


class Exact(str):
    """A cell that a workbook held as a number, so that its point is a decimal point."""


@dataclass(frozen=True)
class Sheet:
    path: Path
    title: str | None = None  # in a workbook
    lines: Lines | None = None  # likewise; a text file is split when it is needed

    def __str__(self) -> str:
        return str(self.path) if self.title is None else f"{self.path}, sheet '{self.title}'"

    @property
    def name(self) -> str:
        return self.title or self.path.name

    def readings(self) -> Iterator[tuple[str, Iterator[tuple[int, list[str]]]]]:
        """The rows that hold anything, under each delimiter that the file may have."""
        if self.lines is not None:
            yield "", iter(self.lines)
            return
        text = read_text(self.path)
        for delimiter in DELIMITERS:
            if delimiter == "," or delimiter in text:
                yield delimiter, self._split(text, delimiter)

    def _split(self, text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
        if text.count(delimiter) + text.count("\n") > MOST_CELLS:
            raise InputError(f"{self} is over the limit of {MOST_CELLS:,} cells.")
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            for line in reader:
                if any(cells := [cell.strip().strip("\u200b\ufeff") for cell in line]):
                    yield reader.line_num, cells
        except csv.Error as error:
            raise InputError(f"{self}, row {reader.line_num}: {error}.") from None


def read_workbook(path: Path) -> list[Sheet]:
    import openpyxl

    raw = read_bytes(path)
    try:
        if sum(x.file_size for x in zipfile.ZipFile(io.BytesIO(raw)).infolist()) > LARGEST_UNPACKED:
            raise InputError(f"{path} unpacks to over {LARGEST_UNPACKED // 10**6} MB, the limit.")
        with warnings.catch_warnings(action="ignore"):
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=only)
                for only in (True, False)
            )
            sheets, room = [], MOST_CELLS
            for pair in zip(values.worksheets, formulas.worksheets, strict=True):
                lines, room = _lines(Sheet(path, pair[0].title), *pair, room)
                sheets.append(Sheet(path, pair[0].title, lines))
            return sheets
    except InputError:
        raise
    # A damaged workbook fails in zipfile, in the XML parser or anywhere in openpyxl.
    except Exception as error:
        raise InputError(
            f"{path} cannot be read as an Excel workbook ({type(error).__name__}). Save it again "
            "as .xlsx, without a password."
        ) from None


def _lines(sheet: Sheet, values: Any, formulas: Any, room: int) -> tuple[Lines, int]:
    # The size that a sheet claims may be wrong, or vast.
    values.reset_dimensions()
    formulas.reset_dimensions()
    lines = []
    for number, (row, written) in enumerate(zip(values, formulas, strict=True), 1):
        if (room := room - max(len(row), 1)) < 0:
            raise InputError(f"{sheet.path} is over the limit of {MOST_CELLS:,} cells.")
        for cell, source in zip(row, written, strict=True):
            if cell.value is None and source.data_type == "f" and cell.data_type == "n":
                raise InputError(
                    f"{sheet}, cell {source.coordinate}: its formula has never been calculated. "
                    "Open the workbook in a spreadsheet program and save it."
                )
        if any(cells := [_text(cell.value) for cell in row]):
            lines.append((number, cells))
    width = max((len(cells) for _, cells in lines), default=0)
    if (room := room - width * len(lines) + sum(len(cells) for _, cells in lines)) < 0:
        raise InputError(f"{sheet.path} is over the limit of {MOST_CELLS:,} cells.")
    return [(number, cells + [""] * (width - len(cells))) for number, cells in lines], room


def _text(value: object) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Exact(repr(value).removesuffix(".0"))
    return "" if value is None else str(value).strip()
