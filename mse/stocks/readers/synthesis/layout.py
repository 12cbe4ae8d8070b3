"""The years, seasons, groups of fish and fleets of a Stock Synthesis model."""

import re
from dataclasses import dataclass
from itertools import islice

import numpy as np
from jaxtyping import Float, Int

from mse.errors import InputError
from mse.stocks.readers.synthesis.report import Report, Table, as_numbers
from mse.stocks.readers.text import check_size

MOST_SEASONS = 12
MOST_CELLS = 20_000_000  # years x seasons x groups x ages x fleets
# A group is the fish of one morph (a sex, growth pattern, platoon and settlement) in one area.
ByGroup = Float[np.ndarray, "year season group age"]


@dataclass(frozen=True)
class Fleet:
    number: int
    name: str
    area: int  # 0 is all
    catches: bool
    units: int  # of its index
    error: int


@dataclass(frozen=True)
class Layout:
    years: Int[np.ndarray, " year"]
    durations: Float[np.ndarray, " season"]
    ages: int  # from 0
    groups: dict[str, Int[np.ndarray, " group"]]  # the value of each in a column of that name
    fleets: list[Fleet]

    @property
    def starts(self) -> Float[np.ndarray, " season"]:
        return np.asarray(np.cumsum(self.durations) - self.durations)

    @property
    def shape(self) -> tuple[int, int, int, int]:
        return len(self.years), len(self.durations), len(self.groups["area"]), self.ages

    def count(self, column: str) -> int:
        return len(set(self.groups[column]))

    def in_area(self, fleet: Fleet) -> Float[np.ndarray, "group 1"]:
        return np.asarray(((self.groups["area"] == fleet.area) | (fleet.area == 0))[:, None] * 1.0)

    def grid(self, table: Table, *keys: str, values: np.ndarray | None = None) -> ByGroup:
        """NaN where it has no row. A row is for all groups that agree with it in `keys`.

        Without the column of years or of seasons, it is for all of those too.
        """
        if "yr" in table:
            rows = np.isin(table.whole("yr"), self.years)
            table, values = table.only(rows), None if values is None else values[rows]
        values = table.values(self.ages) if values is None else values
        found = np.full((*self.shape[:3], values.shape[1]), np.nan)
        years, seasons = (
            table.whole(name) - first if name in table else None
            for name, first in (("yr", self.years[0]), ("seas", 1))
        )
        valid = np.ones(len(table), bool)
        if seasons is not None:
            valid = (seasons >= 0) & (seasons < len(self.durations))
        columns = {key: table.whole(key) for key in keys}
        for group in range(self.shape[2]):
            rows = np.all(
                [valid, *(x == self.groups[k][group] for k, x in columns.items())], axis=0
            )
            if not rows.any():
                continue
            if years is not None and seasons is not None:
                found[years[rows], seasons[rows], group] = values[rows]
            elif years is not None:
                found[years[rows], :, group] = values[rows, None]
            elif seasons is not None:
                found[:, seasons[rows], group] = values[rows]
            else:
                found[:, :, group] = values[rows][-1]
        return found


def carried(grid: np.ndarray) -> np.ndarray:
    """What is printed only when it changes holds until the next year that it is printed for."""
    grid = grid.copy()
    for order in (range(1, len(grid)), range(len(grid) - 2, -1, -1)):
        for year in order:
            grid[year] = np.where(np.isnan(grid[year]), grid[year - order.step], grid[year])
    return grid


def layout_of(report: Report, numbers: Table, series: Table) -> Layout:
    """From the historical rows of NUMBERS_AT_AGE and TIME_SERIES."""
    path, years = report.path, np.unique(series.whole("yr"))
    durations = as_numbers(report.stated("Season_Durations"))
    if not len(years) or not len(numbers) or (np.diff(years) != 1).any():
        raise InputError(f"{path} lacks years in TIME_SERIES or NUMBERS_AT_AGE. Is it cut off?")
    if not (0 < len(durations) <= MOST_SEASONS and (durations > 0).all()):
        raise InputError(f"{path} must have Season_Durations for 1 to {MOST_SEASONS} seasons.")
    if abs(durations.sum() - 1) > 1e-3:
        raise InputError(
            f"{path}: its seasons add up to {durations.sum():.3g} of a year, as when each model "
            "year is a quarter. Only models whose years are years can be imported."
        )
    if not np.array_equal(numbers.bins, np.arange(len(numbers.bins))) or len(numbers.bins) < 3:
        raise InputError(f"{numbers.where} must have three ages or more, from 0.")
    keys = ["area", "morph", "sex", "bio_pattern"]
    groups = np.unique(np.stack([numbers.whole(key) for key in keys], axis=1), axis=0)
    if len(np.unique(groups[:, :2], axis=0)) < len(groups):
        raise InputError(f"{numbers.where} gives one morph two sexes or growth patterns.")
    fleets = _fleets(report, series)
    catching = sum(fleet.catches for fleet in fleets)
    check_size(str(path), years=len(years), ages=len(numbers.bins))
    check_size(str(path), fleets=catching, indices=len(fleets) - catching)
    cells = len(years) * len(durations) * len(groups) * len(numbers.bins) * max(catching, 1)
    if cells > MOST_CELLS:
        raise InputError(
            f"{path}: years x seasons x areas x morphs x ages x fleets come to {cells:,}, which "
            f"is over the limit of {MOST_CELLS:,}."
        )
    by_column = dict(zip(keys, groups.T, strict=True))
    return Layout(years, durations / durations.sum(), len(numbers.bins), by_column, fleets)


def _fleets(report: Report, series: Table) -> list[Fleet]:
    """DEFINITIONS has had three forms: a line for each property, or a row a fleet in two ways."""
    if table := report.table("DEFINITIONS", "survey_units", 600):
        names = table.words("fleet_name")
        rows = np.stack([table.whole(x) for x in ("area", "survey_units", "survey_error")], axis=1)
    else:
        names = report.stated("fleet_names")
        lines = [x for x in islice(report.section("DEFINITIONS"), 600) if "# Fleet:" in x]
        if cells := [line.partition("#")[0].split() for line in lines]:
            given = [[*x[2:3], *x[-2:]] for x in cells]
        else:
            labels = "fleet_area", r"Survey_units\S*", r"Survey_error\S*"
            given = [list(x) for x in zip(*map(report.stated, labels), strict=False)]
        if len(given) != len(names) or any(len(x) != 3 for x in given):
            names = []
        rows = np.array(
            [np.nan_to_num(as_numbers(x)).clip(-99, 9999) for x in given[: len(names)]], int
        )
    if not names:
        raise InputError(f"{report.path} does not list its fleets under DEFINITIONS.")
    fishing = {x[1] for name in series.names if (x := re.fullmatch(r"dead\(b\):_(\d+)", name))}
    return [
        Fleet(number, name, int(area), str(number) in fishing, int(units), int(error))
        for number, (name, (area, units, error)) in enumerate(zip(names, rows, strict=True), 1)
    ]
