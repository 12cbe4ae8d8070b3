"""The files that a state-space assessment keeps beside its data: `model.cfg` and `weights.csv`."""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from mse.errors import InputError
from mse.stocks.aged_series import AgedData
from mse.stocks.readers.table import Table
from mse.stocks.readers.text import files_in, plain_number, quoted, read_text
from mse.stocks.sam_keys import Rows, SamKeys

CONFIGURATION, WEIGHTS = "model.cfg", "weights.csv"
WEIGHT_COLUMNS = ["year", "fleet", "age", "weight"]
_SPECIAL = {"NA": math.nan, "NAN": math.nan, "INF": math.inf, "-INF": -math.inf}
_SPECIAL |= {"TRUE": 1.0, "FALSE": 0.0}


def configuration_files(folder: Path) -> list[Path]:
    """`model.cfg`, or else every other .cfg file that holds SAM's keys."""
    files = files_in(folder, (".cfg",))
    return [x for x in files if x.name.lower() == CONFIGURATION] or list(filter(_is_sams, files))


def _is_sams(file: Path) -> bool:
    try:
        return bool(re.search(r"^[ \t]*\$(keyLogFsta|minAge)\b", read_text(file), re.MULTILINE))
    except InputError:
        return False


def find_keys(folder: Path) -> SamKeys | None:
    """A fault is kept for the estimator that needs the file, so that the others still run."""
    if not (files := configuration_files(folder)):
        return None
    try:
        if len(files) > 1:
            raise InputError(
                f"{folder}: {files[0].name} and {files[1].name} both configure SAM. Name the one "
                f"to use {CONFIGURATION}."
            )
        return read_keys(files[0])
    except InputError as error:
        return SamKeys(str(files[0]), {}, fault=str(error))


def read_keys(path: Path) -> SamKeys:
    """As SAM's `saveConf` writes it: each `$key`, and then its rows."""
    values: dict[str, Rows] = {}
    lines: dict[str, int] = {}
    rows: Rows | None = None
    for number, line in enumerate(read_text(path).split("\n"), 1):
        words = line.partition("#")[0].split()
        if words and words[0].startswith("$"):
            key = words.pop(0)[1:]
            if not re.fullmatch(r"[\w.]{1,60}", key):
                raise InputError(f"{path}, line {number}: {quoted('$' + key)} is not a key.")
            if key in values:
                raise InputError(f"{path} has {key} on lines {lines[key]} and {number}. Keep one.")
            rows = values[key] = []
            lines[key] = number
        # R writes a factor of no length as "", which is no value.
        if words := [word for word in words if word != '""']:
            if rows is None:
                raise InputError(
                    f"{path}, line {number}: {quoted(line.strip())} comes before any $key. Write "
                    "the file with SAM's saveConf, and start each comment with #."
                )
            rows.append([_value(word) for word in words])
    if not values:
        raise InputError(f"{path} has no $key. Write it with SAM's saveConf, or remove it.")
    return SamKeys(str(path), values, lines)


def _value(word: str) -> float | str:
    word = word.strip("\"'\N{LEFT DOUBLE QUOTATION MARK}\N{RIGHT DOUBLE QUOTATION MARK}")
    number = _SPECIAL.get(word.upper(), plain_number(word))
    return word if number is None else number


def weights_file(folder: Path, is_configured: bool, is_lowestoft: bool) -> Path | None:
    """Among a stock's own tables, one of that name may as well hold body weights."""
    files = [x for x in files_in(folder, (".csv",)) if x.name.lower() == WEIGHTS]
    if not files or is_configured:
        return next(iter(files), None)
    try:
        return Table.read(files[0], WEIGHT_COLUMNS, others=True).path if is_lowestoft else None
    except InputError:
        return None


def with_weights(data: AgedData, path: Path) -> AgedData:
    """Fleets count from 1, as in SAM."""
    try:
        weights, unused = _weights(data, path)
    except InputError as error:
        return replace(data, refusals=(*data.refusals, str(error)))
    series = tuple(replace(x, weights=w) for x, w in zip(data.series, weights, strict=True))
    note = f"{unused} of the weights in {path.name} are for years outside the data: not used."
    notes = [note] * bool(unused) + [f"{path.name} gives no weight."] * bool(
        np.isnan(weights).all()
    )
    return replace(data, series=series, notes=(*data.notes, *notes))


def _weights(data: AgedData, path: Path) -> tuple[np.ndarray, int]:
    table = Table.read(path, WEIGHT_COLUMNS, others=True)
    places = {name: table.numbers(name, least=-1, most=9999) for name in WEIGHT_COLUMNS[:3]}
    for name, values in places.items():
        table.refuse(values % 1 > 0, name, "this must be a whole number.")
    year, fleet, age = (values.astype(int) for values in places.values())
    weight = table.numbers("weight", positive=True, blank=np.nan)
    table.refuse(
        (fleet < 1) | (fleet > len(data.series)),
        "fleet",
        f"this must be from 1 to {len(data.series)}. The catch is 1, and the surveys follow in "
        "the order of their file.",
    )
    for number, one in enumerate(data.series, 1):
        rows, first, last = fleet == number, one.first_age, one.last_age
        if one.has_ages:
            outside = (age < first) | (age > last)
            table.refuse(rows & outside, "age", f"{one.name} has ages {first} to {last}.")
        else:
            problem = f"{one.name} has no ages, and SAM weights only observations at age."
            table.refuse(rows & np.isfinite(weight), "fleet", problem)
    firsts = np.unique(np.c_[year, fleet, age], axis=0, return_index=True)[1]
    table.refuse(~np.isin(np.arange(len(age)), firsts), "age", "this has a weight already.")
    weights = np.full((len(data.series), len(data.years), len(data.ages)), np.nan)
    used = np.isin(year, data.years) & np.isfinite(weight)
    weights[fleet[used] - 1, year[used] - data.years[0], age[used] - data.ages[0]] = weight[used]
    return weights, int((np.isfinite(weight) & ~used).sum())
