"""`mse template`: write any stock as a stock folder or a workbook, to edit."""

import csv
import shutil
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import yaml

from mse.errors import InputError
from mse.results.output import NEW, guard
from mse.stocks.fishery import Fishery, Series
from mse.stocks.readers.folder import read_fishery
from mse.stocks.readers.native import TABLES
from mse.stocks.readers.seasonal_tables import seasonal_rows
from mse.stocks.readers.settings import as_rows
from mse.stocks.readers.table import canonical
from mse.stocks.readers.text import plain_number
from mse.stocks.stock import BySeries, Stock, with_ages
from mse.validation import Config
from mse.workflows.template_lengths import length_tables, weights_from_lengths
from mse.workflows.template_sam import sam_texts, what_is_lost

Rows = list[list[object]]  # the first is the header
USAGE = "Write mse template STOCK output=FOLDER, or output=NAME.xlsx; fit=true adds its fit."


def template(source: str, output: Path | None, fit: bool = False) -> str:
    """Write the stock with this bundled name or path to `output`, with its fit if asked."""
    if output is None:
        raise InputError(USAGE)
    path = _vacant(output)
    stock = read_fishery(source)
    if fit:
        from mse import devices
        from mse.conditioning.user_stock import assessed

        devices.select("cpu")
        stock = assessed(with_ages(stock, "fit=true"))
    write_stock(stock, path)
    text = f"Wrote {path}. Edit it, and then try it with mse check."
    if path.is_dir():
        return text + what_is_lost(stock, path)
    if left := [*(file.name for file in _other_files(stock)), *sam_texts(stock)]:
        text += f" A workbook has no place for {', '.join(left)}."
    return text


def write_stock(stock: Fishery, path: Path) -> None:
    """A workbook if `path` ends in .xlsx, and else a folder. It appears whole or not at all."""
    settings, tables = _settings(stock), _tables(stock)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".template") as scratch:
            draft = Path(scratch) / "stock"
            if path.suffix.lower() == ".xlsx":
                rows: Rows = [["setting", "value"], *([*x] for x in as_rows(settings))]
                _write_workbook({"stock": rows} | tables, draft)
            else:
                _write_folder(settings, tables, draft)
                for file in _other_files(stock):
                    shutil.copyfile(file, draft / file.name)
                for name, text in sam_texts(stock).items():
                    (draft / name).write_text(text, encoding="utf-8")
            draft.rename(_vacant(path))
    except (PermissionError, NotADirectoryError, FileExistsError) as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another output.") from None


def _vacant(path: Path) -> Path:
    guard(path, NEW)
    if path.suffix.lower() in (".xls", ".ods", ".csv", ".yaml", ".dat"):
        raise InputError(f"A template cannot be a {path.suffix} file. {USAGE}")
    return path


def _other_files(stock: Fishery) -> list[Path]:
    """Those that estimators keep in a stock's folder."""
    files = [stock.folder / name for name in stock.hashes] if stock.folder else stock.sam_files
    return [file for file in files if canonical(file.stem) not in (*TABLES, "stock")]


def _settings(stock: Fishery) -> Config:
    description = stock.description
    values = description.model_dump(exclude_defaults=True)
    for name, index in description.indices.items():
        values["indices"][name]["ongoing"] = index.ongoing
    if isinstance(stock, Stock):
        for key in ("reference_points", "assessment"):
            values[key] = getattr(description, key).model_dump(exclude_none=True)
        if stock.simulated:
            values["notes"] = [*description.notes, "The history and the data are simulated."]
        if stock.predation is not None:
            del values["predators"]
    return values


def _tables(stock: Fishery) -> dict[str, Rows]:
    years, description = stock.years.tolist(), stock.description
    fleets, indices = list(description.fleets), list(description.indices)

    def totals(header: list[str], names: list[str], series: Series) -> Rows:
        rows: Rows = [["year", *header, "cv", *["sample_size"] * isinstance(stock, Stock)]]
        columns = np.stack([series.value, series.cv, series.sample_size], axis=2)
        for i, name in enumerate(names):
            rows += [
                [year, name, *row][: len(rows[0])]
                for year, row in zip(years, columns[:, i], strict=True)
                if row[0] >= 0 or row[2] > 0
            ]
        return rows

    tables = {
        "catch": totals(["fleet", "catch"], fleets, stock.catch),
        "indices": totals(["index", "value"], indices, stock.indices),
    }
    if stock.predator is not None:
        tables["predator"] = [
            ["year", "biomass"],
            *map(list, zip(years, stock.predator, strict=True)),
        ]
    return tables | (_with_ages(stock) if isinstance(stock, Stock) else {})


def _with_ages(stock: Stock) -> dict[str, Rows]:
    description, years = stock.description, stock.years.tolist()
    *young, oldest = description.age_values.tolist()
    ages, fleets = [*young, f"{oldest}+"], list(description.fleets)

    def by_year(header: Sequence[object], values: np.ndarray) -> Rows:
        return [["year", *header], *([year, *row] for year, row in zip(years, values, strict=True))]

    def by_series(key: str, arrays: BySeries, every_year: bool = True) -> Rows:
        rows = [
            [year, name, *row]
            for name, values in arrays.items()
            for year, row in zip(years, values, strict=True)
            if every_year or np.nansum(row) > 0
        ]
        return [["year", key, *ages], *rows]

    def named(names: Iterable[str], values: np.ndarray) -> BySeries:
        return dict(zip(names, np.moveaxis(values, 1, 0), strict=True))

    def fish(series: Series, weight: np.ndarray) -> np.ndarray:
        """Scaled to the total, where there is one."""
        mean = (series.ages * weight).sum(axis=2)
        known = (series.value > 0) & (mean > 0)
        factor = np.where(known, series.value / np.where(known, mean, 1), 1)
        return np.asarray(series.ages * factor[..., None])

    biology, catch_weight = stock.biology, np.asarray(stock.biology.catch_weight)
    weight = np.where(description.in_biomass, biology.stock_weight, np.asarray(stock.body_weight))
    output = np.asarray(biology.spawning_output)
    maturity = (output > 0) * 1.0 if stock.maturity is None else stock.maturity
    surveyed = named(description.indices, fish(stock.indices, stock.index_weight()))
    for name, counted in stock.counted.items():
        surveyed[name] = np.where(counted, surveyed[name], np.nan)
    weighed = stock.lengths.weighed if stock.lengths else ()
    own_weights = {name: x for name, x in stock.survey_weight.items() if name not in weighed}
    tables = {
        "catch_ages": by_series("fleet", named(fleets, fish(stock.catch, catch_weight)), False),
        "index_ages": by_series("index", surveyed, False),
        "natural_mortality": by_year(ages, np.asarray(biology.natural_mortality)),
        "maturity": by_year(ages, maturity),
        "weight_stock": by_year(ages, weight),
        "weight_spawning": by_year(
            ages, np.divide(output, maturity, np.array(weight), where=maturity > 0)
        ),
        "weight_catch": by_year(ages, catch_weight[:, 0]),
        "weight_index": by_series("index", own_weights),
        "released": by_series("fleet", stock.released),
        "accepted_selectivity": by_series("series", stock.fitted_selectivity),
    }
    tables |= seasonal_rows(stock)
    if stock.assumed_m is not None:
        tables["assumed_m"] = by_year(ages, stock.assumed_m)
    if np.ptp(catch_weight, axis=1).any():
        tables["weight_catch"] = by_series("fleet", named(fleets, catch_weight))
    if stock.consumption is not None and stock.predation is None:
        eaten = np.c_[stock.consumption.value, stock.consumption.cv]
        tables["consumption"] = by_year(["consumption", "cv"], eaten)
    if description.accepted:
        tables["accepted_numbers"] = by_year(ages, stock.accepted_numbers)
        tables["accepted_f"] = [["year", "fleet", "value"]]
        for name, f in named(fleets, stock.accepted_f).items():
            tables["accepted_f"] += [[year, name, x] for year, x in zip(years, f, strict=True)]
    if (profile := stock.steepness_profile) is not None:
        tables["steepness_profile"] = [list(profile), *profile.to_numpy().tolist()]
    tables |= length_tables(stock, ages)
    implied = weights_from_lengths(stock, weight)
    return {name: rows for name, rows in tables.items() if len(rows) > 1 and name not in implied}


def _cell(value: object) -> object:
    if isinstance(value, float):
        return "NA" if np.isnan(value) else float(f"{value:.12g}")
    return value


class _Dumper(yaml.SafeDumper):
    def represent_text(self, text: str) -> yaml.Node:
        style = None if plain_number(text) is None else "'"
        return self.represent_scalar("tag:yaml.org,2002:str", text, style)

    def represent_items(self, items: list[object]) -> yaml.Node:
        in_line = all(isinstance(item, int | float) for item in items)
        return self.represent_sequence("tag:yaml.org,2002:seq", items, in_line)

    def ignore_aliases(self, data: object) -> bool:
        return True


_Dumper.add_representer(str, _Dumper.represent_text)
_Dumper.add_representer(list, _Dumper.represent_items)


def _write_folder(settings: Config, tables: dict[str, Rows], folder: Path) -> None:
    def text(value: object) -> str:
        if isinstance(value, str):
            # A spreadsheet would run such a name as a formula.
            return f"'{value}" if value.lstrip().startswith(tuple("=+-@")) else value
        return str(_cell(value)).removesuffix(".0")

    folder.mkdir()
    described = yaml.dump(settings, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=100)
    (folder / "stock.yaml").write_text(described, encoding="utf-8")
    for name, rows in tables.items():
        lines = [[*map(text, row)] for row in rows]
        # Without the mark, Excel takes UTF-8 for a Windows code page.
        plain = all(cell.isascii() for line in lines for cell in line)
        encoding = "utf-8" if plain else "utf-8-sig"
        with open(folder / f"{name}.csv", "w", encoding=encoding, newline="") as file:
            csv.writer(file, lineterminator="\n").writerows(lines)


def _write_workbook(tables: dict[str, Rows], file: Path) -> None:
    import openpyxl
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Font

    book = openpyxl.Workbook()
    book.remove(book.worksheets[0])
    for name, rows in tables.items():
        sheet = book.create_sheet(name)
        for number, row in enumerate(rows, 1):
            for column, value in enumerate(map(_cell, row), 1):
                if isinstance(value, str):
                    cell = sheet.cell(number, column, ILLEGAL_CHARACTERS_RE.sub(" ", value))
                    cell.data_type = "s"  # never a formula
                else:
                    sheet.cell(number, column, value)
        for cell in sheet[1]:
            cell.font = Font(bold=True)
        sheet.freeze_panes = "A2"
    for letter, width in (("A", 45), ("B", 100)):
        book["stock"].column_dimensions[letter].width = width
    book.save(file)
