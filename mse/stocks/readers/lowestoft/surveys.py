"""The surveys of a Lowestoft set, from one tuning file or several."""

import itertools
import re
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from mse.errors import InputError
from mse.stocks.fishery import Series
from mse.stocks.readers.assemble import (
    INDEX,
    Column,
    Draft,
    listing,
    series_of,
    spans,
    unique_names,
)
from mse.stocks.readers.lowestoft.file import SURVEYS, File
from mse.stocks.readers.lowestoft.file_set import FileSet
from mse.stocks.readers.text import LIMITS, check_size
from mse.validation import Config


class Survey(NamedTuple):
    name: str
    years: np.ndarray
    ages: np.ndarray  # [-1] for an index of biomass
    timing: float
    values: Float[np.ndarray, "year age"]  # per unit of effort

    def repeats(self, other: "Survey") -> bool:
        same = np.array_equal(self.values, other.values, equal_nan=True)
        return same or self.name.casefold() == other.name.casefold()


def read_surveys(
    files: FileSet, ages: np.ndarray, maturity: np.ndarray
) -> tuple[Config, Series] | None:
    """Their settings and their data, or None if the set has no survey with values."""
    draft, surveys = files.draft, []
    for file in _choose(files):
        files.used[file] = "surveys"
        surveys += parse(file, draft)
    check_size(str(files.folder), indices=len(surveys))
    names = unique_names(["fishery", *(survey.name for survey in surveys)])[1:]
    indices, columns = {}, []
    for name, survey in zip(names, surveys, strict=True):
        if len(outside := np.setdiff1d(survey.years, draft.years)):
            draft.note(f"{name} has {spans(outside)}, which the catch lacks: not used.")
        settings, column = _as_index(survey._replace(name=name), draft, ages, maturity)
        if (column.value > 0).sum() < 3:
            draft.warn(f"{name} is left out, since it has under three years of values.")
            draft.counted.pop(name, None)
            continue
        indices[name] = settings | {"timing": survey.timing}
        columns.append(column)
    return (indices, series_of(columns)) if indices else None


def _choose(files: FileSet) -> list[File]:
    """The file given, or those of the index; or else all, if no survey is in two of them."""
    found = [file for file in files.files if file.code == SURVEYS]
    if files.given in found:
        return [files.given]
    found = files.of_the_stock(found)
    found = files.current([file for file in found if file in files.listed] or found)
    if len(found) < 2:
        return found
    held = {file: parse(file, Draft(file.path, np.arange(0))) for file in found}
    pairs = [
        pair
        for pair in itertools.combinations(found, 2)
        if any(a.repeats(b) for a in held[pair[0]] for b in held[pair[1]])
    ]
    if versions := list(dict.fromkeys(itertools.chain(*pairs))):
        if (plain := files.plain(versions)) is None:
            raise files.rivalry(list(pairs[0]), "surveys, and some of the same")
        found = [file for file in found if file is plain or file not in versions]
    if len(found) > 1:
        files.draft.warn(
            f"The surveys of {listing([file.name for file in found])} are all used. To use those "
            "of one file alone, give its path."
        )
    return found


def parse(file: File, draft: Draft) -> list[Survey]:
    """They are counted from the file, as SAM counts them, since its second line is often wrong."""
    at, stated = file.start, file.stated_surveys or 0
    surveys: list[Survey] = []
    while at < len(file.lines):
        is_due = not surveys or (len(surveys) < stated <= LIMITS["indices"])
        if file.starts_survey(at) or (is_due and not file.is_row(file.lines[at])):
            surveys.append(_survey(file, at, draft))
            at += 4 + len(surveys[-1].years)
            check_size(str(file.path), indices=len(surveys))
            continue
        first = file.lines[at][0]
        while at < len(file.lines) and not file.starts_survey(at):
            at += 1
        draft.warn(
            f"Lines {first} to {file.lines[at - 1][0]} of {file.name} are outside the years of "
            "any survey's header: not used."
        )
    if stated and stated != len(surveys):
        say = draft.warn if stated <= LIMITS["indices"] else draft.note
        say(f"{file.name} says that it has {stated} surveys, but has {len(surveys)}. All are read.")
    return surveys


def _survey(file: File, at: int, draft: Draft) -> Survey:
    title = file.lines[at][1].strip("\"' ,;")[:500]
    (name,) = unique_names([re.sub(r"\s*\((?:catch|effort|age)[^)]*\)", "", title, flags=re.I)])
    years = file.span(file.line(at + 1, f"the years of {name}"), "years")
    line = file.line(at + 2, f"the timing of {name}")
    start, end = file.values(line, 4, "the line of sex, effort, start and end")[2:]
    if not (0 <= start <= 1 and 0 <= end <= 1):
        raise InputError(f"{file.path}, line {line[0]}: start and end must be from 0 to 1.")
    ages = file.span(file.line(at + 3, f"the ages of {name}"), "ages", -1)
    rows = [file.line(at + 4 + i, f"the row of {name} for {year}") for i, year in enumerate(years)]
    widths = [len(file.words(row)) for row in rows]
    has_years = file.has_year_column(rows, years)
    skip = int(has_years and min(widths) > 1 + len(ages))
    table = np.array([file.values(row, 1 + len(ages), "effort and ages", skip) for row in rows])
    if skip:
        draft.warn(f"Each row of {name} starts with its year, which is skipped. Effort is next.")
    elif has_years:
        draft.warn(f"Each row of {name} has its year in place of effort, which is taken as 1.")
        table[:, 0] = 1
    if max(widths) > skip + 1 + len(ages):
        draft.warn(
            f"{name} has more columns in {file.name} than effort and ages {spans(ages)}: the rest "
            "are not used."
        )
    effort = np.where(table[:, :1] > 1e-30, table[:, :1], np.nan)
    values = np.where(table[:, 1:] < 0, np.nan, table[:, 1:]) / effort
    return Survey(name, years, ages, float(start + end) / 2, values)


def _as_index(
    survey: Survey, draft: Draft, ages: np.ndarray, maturity: np.ndarray
) -> tuple[Config, Column]:
    name, values = survey.name, np.full((len(draft.years), len(survey.ages)), np.nan)
    values[np.isin(draft.years, survey.years)] = survey.values[np.isin(survey.years, draft.years)]
    counts = np.zeros(maturity.shape)
    settings: Config
    if survey.ages[0] < 0:
        draft.note(f"{name} has no ages, so it is taken as an index of mature biomass.")
        curve = {"form": "at_age", "values": maturity.mean(axis=0).round(3).tolist()}
        settings, total = {"units": "biomass", "selectivity": [curve]}, values[:, 0]
    else:
        if survey.ages[0] < ages[0]:
            draft.warn(f"{name} has ages younger than the catch has: not used.")
        # Ages past the stock's plus group join it.
        belongs = np.minimum(survey.ages, ages[-1])[:, None] == ages
        counts = np.nan_to_num(values) @ belongs
        missing = (~np.isnan(values) @ belongs == 0) & belongs.any(axis=0)
        absent = missing[:, belongs.any(axis=0)].all(axis=1)
        if (missing := missing & ~absent[:, None]).any():
            draft.leave_out(name, missing, absent)
        total, taken = counts.sum(axis=1), ages[belongs.any(axis=0)]
        settings = {"ages": [int(x) for x in (*taken[:1], *taken[-1:])]}
        if len(taken) == 1:
            curve = {"form": "at_age", "values": belongs.any(axis=0).astype(float).tolist()}
            settings = {"selectivity": [curve]}
    seen = total > 0
    size = seen * float(INDEX.size) * ("ages" in settings)
    value, cv = np.where(seen, total, np.nan), np.where(seen, INDEX.cv, np.nan)
    return settings, Column(value, cv, counts, size)
