"""A workbook of the report's tables. Numbers are unrounded, and no name can act as a formula."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import Cell, WriteOnlyCell
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.worksheet import Worksheet

from mse.report.cautions import NAMES, provisos
from mse.report.content import Content
from mse.report.exports.text import storable
from mse.report.numbers import first_of
from mse.report.record import described
from mse.report.standing import ON_PAGE, overall_standings
from mse.report.view import View

MOST_CELLS = 600_000  # in a sheet
FORMATS = {"share": "0.0%", "t": "#,##0", "ratio": "0.000"}
HEADINGS = {
    "procedure": "Rule",
    "versus": "Minus",
    "mc_error": "Monte Carlo error",
    "clear": "Clear of noise",
    "mean": "Weighted mean",
    "mean_error": "Error of the mean",
    "worst": "Worst case",
    "worst_error": "Error of the worst case",
    "max_regret": "Largest regret",
    "f_msy": "FMSY",
    "ssb_msy": "SSBMSY",
    "msy": "MSY (t)",
    "ssb0": "Unfished SSB",
    "limit": "SSB limit",
    "ssb_unit": "Unit of SSB",
}
RESERVED = {*HEADINGS, "operating_model", "stock", "period", "metric", "Pass marks"}
IN_METRICS_UNIT = (
    *("value", "mc_error", "at_least", "at_most", "difference", "mean", "mean_error"),
    *("worst", "worst_error", "mean_regret", "max_regret"),
)


@dataclass(frozen=True)
class Sheet:
    name: str
    about: str
    table: pd.DataFrame
    # By column. In a table with a `metric` column, each row has that metric's unit.
    units: Mapping[str, str] = field(default_factory=dict)


def write_workbook(content: Content, path: Path) -> None:
    view, book = content.view, Workbook(write_only=True)
    book.properties.title, book.properties.creator = storable(content.title)[:255], "forage-mse"
    sheets = [sheet for sheet in _sheets(view) if len(sheet.table)]
    front = book.create_sheet("Read me")
    front.column_dimensions["A"].width, front.column_dimensions["B"].width = 20, 110
    lines = [
        ("Title", content.title),
        ("Verdict", content.verdict.headline),
        *(("Pass mark", mark) for mark in content.verdict.marks),
        *(("Note", text) for text in provisos(view)),
        *(("Warning", warning) for warning in content.warnings),
        ("Numbers", "None is rounded. A share is stored from 0 to 1. A blank has no value."),
        *((sheet.name, sheet.about) for sheet in sheets),
    ]
    for topic, words in lines:
        front.append([_heading(front, topic), _wrapped(_text(front, words))])
    for sheet in sheets:
        _write(view, book.create_sheet(sheet.name), sheet)
    book.save(path)


def _sheets(view: View) -> Iterator[Sheet]:
    results, describe = view.results, described(view)
    yield from _summaries(view)
    yield _scores(view)
    yield _long(view, "Pass marks", "Each rule against each mark in each model.", view.marks)
    if len(view.all_models) > 1:
        about = "Weighted means, worst cases and regrets over the operating models."
        yield _long(view, "Across models", about, view.across)
    pairs = view.differences[view.differences["period"].isin(view.periods)]
    about = "One rule's score minus another's, for the rules that have a colour."
    about += first_of(len(view.models), len(view.all_models), "models")
    yield _long(view, "Differences", about, pairs)
    about = "The median of the estimate over the truth, less one."
    errors = _long(
        view, "Estimate errors", about, results.estimate_errors.replace({"quantity": NAMES})
    )
    yield Sheet(errors.name, errors.about, errors.table, {"value": "share", "mc_error": "share"})
    refits = results.refits[results.refits["refits"] > 0]
    yield _long(view, "Refits", "Counts of assessments, by the stock's true status.", refits)
    masses = dict.fromkeys(["ssb_msy", "msy", "ssb0", "limit"], "t")
    yield Sheet("Reference points", "The true values.", results.reference_points, masses)
    rules = results.procedures.assign(label=results.procedures["procedure"])
    yield _long(view, "Rules", "Each rule's settings, and its label in the results.", rules)
    weights = view.weights
    models = {
        "operating_model": weights.index,
        "label": weights.index,
        "description": weights.index.map(describe),
        "weight": weights.to_numpy(),
        "robustness test": weights.index.isin(view.robustness_tests),
    }
    yield Sheet("Models", "The operating models.", pd.DataFrame(models), {"weight": "share"})
    metrics = [
        {"label": name, "title": view.title(name), "description": about["description"]}
        | {"unit": view.unit(name), "better": about.get("better")}
        | {"across replicates": about.get("across", "mean")}
        for name, about in view.run["metrics"].items()
    ]
    yield Sheet("Metrics", "What each metric measures.", pd.DataFrame(metrics))


def _summaries(view: View) -> Iterator[Sheet]:
    parts = []
    units: dict[str, str] = {}
    standing = overall_standings(view).map(ON_PAGE.__getitem__)
    for stock in map(view.stock, view.overviews):
        value, error = (view.pooled(column, stock) for column in ("mean", "mean_error"))
        table, units = _side_by_side(view, value, error, view.metrics)
        table.insert(0, "stock", stock)
        if view.results.marks:
            table.insert(1, "Pass marks", standing)
        parts.append(table.reset_index())
    about = f"The leading scores of every rule ({view.when()})"
    about += ", as weighted means over the models." if len(view.reference_set) > 1 else "."
    yield Sheet("Summary", about, pd.concat(parts), units)


def _scores(view: View) -> Sheet:
    scores = view.results.metrics
    about = "Every score in each model and period, with its Monte Carlo error."
    sheet = _long(view, "Scores", about, scores[scores["period"].isin(view.periods)], per_row=2)
    keys = ["operating_model", "procedure", "stock", "period"]
    order = pd.MultiIndex.from_frame(sheet.table[keys].drop_duplicates())
    value, error = (
        sheet.table.pivot(index=keys, columns="metric", values=column).reindex(order)
        for column in ("value", "mc_error")
    )
    metrics = [x for x in dict.fromkeys([*view.metrics, *view.run["metrics"]]) if x in value]
    table, units = _side_by_side(view, value, error, metrics)
    return Sheet(sheet.name, sheet.about, table.reset_index(), units)


def _side_by_side(
    view: View, value: pd.DataFrame, error: pd.DataFrame, metrics: Sequence[str]
) -> tuple[pd.DataFrame, dict[str, str]]:
    """A column for each metric followed by one for its error, and their units."""
    columns: dict[str, pd.Series] = {}
    units = {}
    for metric in metrics:
        heading = view.heading(metric)
        if heading in columns or heading in RESERVED:
            heading += f" [{metric}]"
        for name, table in ((heading, value), (f"{heading}: error", error)):
            columns[name], units[name] = table[metric], view.unit(metric)
    return pd.DataFrame(columns), units


def _long(view: View, name: str, about: str, table: pd.DataFrame, per_row: int = 0) -> Sheet:
    """A sheet of a table, cut down to what leads the report until it is small enough to open."""
    cuts = [
        ("period", [view.period], "the leading period"),
        ("metric", view.metrics, "the leading metrics"),
        ("procedure", view.rules, "the rules that have a colour"),
    ]
    made: list[str] = []
    for column, kept, words in cuts[2 * ("pass_mark" in table) :]:
        if len(table) * (per_row or table.shape[1]) > MOST_CELLS and column in table:
            table, made = table[table[column].isin(kept)], [*made, words]
    if made:
        about += f" It keeps only {' and '.join(made)}. The CSV files have the rest."
    return Sheet(name, about, table)


def _write(view: View, page: Worksheet, sheet: Sheet) -> None:
    table = sheet.table.copy()
    headings = list(table.columns)
    units = {x: [sheet.units.get(x, "")] * len(table) for x in headings}
    if "metric" in table:
        own = table["metric"].map({x: view.unit(x) for x in view.run["metrics"]}).tolist()
        units |= {x: own for x in headings if x in IN_METRICS_UNIT}
    names = {"metric": view.heading, "stock": view.stock_name}
    names |= dict.fromkeys(["procedure", "versus"], view.name)
    names |= dict.fromkeys(["operating_model", "worst_model"], view.model_name)
    for column in table.columns.intersection(list(names)):
        labels = table[column].dropna().unique()
        table[column] = table[column].map({x: names[column](x) for x in labels})
    for place, column in enumerate(headings, 1):
        words = [len(x) for x in table[column].head(200) if isinstance(x, str)]
        width = min(max([12, *words]) + 2, 60)
        page.column_dimensions[get_column_letter(place)].width = width
    page.freeze_panes = "A2"
    page.auto_filter.ref = f"A1:{get_column_letter(table.shape[1])}{len(table) + 1}"
    page.append([_heading(page, _title(column, sheet)) for column in headings])
    columns = [zip(table[x].tolist(), units[x], strict=True) for x in headings]
    for row in zip(*columns, strict=True):
        page.append([_cell(page, value, unit) for value, unit in row])


def _title(column: str, sheet: Sheet) -> str:
    """Settings keep their config keys, and a metric's column its heading."""
    if column in HEADINGS:
        return HEADINGS[column]
    kept = "." in column or f"{column}: error" in sheet.units or column.endswith(": error")
    return column if kept else column.replace("_", " ").capitalize()


def _cell(page: Worksheet, value: object, unit: str) -> Cell | float | None:
    if isinstance(value, int | float):
        if not math.isfinite(value):
            return None
        if unit not in FORMATS:
            return value
        cell = WriteOnlyCell(page, value)
        cell.number_format = FORMATS[unit]
        return cell
    return None if value is None or value is pd.NA else _text(page, str(value))


def _text(page: Worksheet, text: str) -> Cell:
    cell = WriteOnlyCell(page, storable(text))
    cell.data_type = "s"  # openpyxl takes =1+1 for a formula, and #N/A for an error
    if text.startswith(("=", "+", "-", "@")):
        cell.quotePrefix = True  # and so would Excel, once the cell was edited
    return cell


def _wrapped(cell: Cell) -> Cell:
    cell.alignment = Alignment(wrap_text=True, vertical="top")
    return cell


def _heading(page: Worksheet, text: str) -> Cell:
    cell = _wrapped(_text(page, text))
    cell.font = Font(bold=True)
    return cell
