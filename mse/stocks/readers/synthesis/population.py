"""Numbers, deaths and weights of each group of fish in each season.

F is not read, since the file's F at age counts fish that are released alive, is a harvest rate
under Pope's approximation, and is absent from older versions. It follows from the dead catch.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from jaxtyping import Float

from mse.errors import InputError
from mse.stocks.readers.finished import HIGHEST_F
from mse.stocks.readers.synthesis.layout import ByGroup, Fleet, carried, layout_of
from mse.stocks.readers.synthesis.report import Report, Table

BySeason = Float[np.ndarray, "year season age"]
# The file has six digits, so a mortality that follows from two numbers is good to about this.
ROUNDING = 1e-4


def ratio(top: np.ndarray, bottom: np.ndarray, otherwise: np.ndarray | float = 0.0) -> np.ndarray:
    return np.where(bottom > 0, top / np.where(bottom > 0, bottom, 1), otherwise)


def mean_over_groups(values: ByGroup, fish: ByGroup) -> BySeason:
    """Weighted by `fish`, or evenly where there are none."""
    return ratio((values * fish).sum(axis=2), fish.sum(axis=2), values.mean(axis=2))


def fishing_mortality(numbers: np.ndarray, dead: np.ndarray, m: np.ndarray) -> np.ndarray:
    """The F at which Baranov's equation gives the `dead` fish."""
    share = np.minimum(ratio(dead, numbers), HIGHEST_F / (HIGHEST_F + m))
    f = share.copy()
    # The catch is concave in F, so Newton's steps rise to the root.
    for _ in range(60):
        z = m + f
        exposed = -np.expm1(-z) / z
        step = (share - f * exposed) / (exposed * m / z + f / z * np.exp(-z))
        f += step
        if (abs(step) <= 1e-12 * f).all():
            break
    return np.asarray(f)


@dataclass
class Deaths:
    """The mortality of a season, as shares of the log of numbers and not as yearly rates."""

    natural: ByGroup
    fishing: ByGroup

    @property
    def total(self) -> ByGroup:
        return np.asarray(self.natural + self.fishing)


class Population:
    def __init__(self, report: Report) -> None:
        self.report, self.notes = report, list[str]()
        rows = report.needed("NUMBERS_AT_AGE", "morph").having("era", "TIME")
        self.series = report.needed("TIME_SERIES", "era").having("era", "TIME")
        self._rows, self.layout = rows, layout_of(report, rows, self.series)
        self.fishing = [fleet for fleet in self.layout.fleets if fleet.catches]
        self.numbers = self.whole(self._at(rows, "B"), "numbers at age")
        dead = report.needed("CATCH_AT_AGE", "morph").having("era", "TIME").having("type", "dead")
        fleets = dead.whole("fleet")
        self.dead = {
            fleet: self.whole(
                self.layout.grid(dead.only(fleets == fleet.number), "morph"), "catch at age"
            )
            * self.layout.in_area(fleet)
            for fleet in self.fishing
        }
        self.deaths = self._deaths()

    def whole(self, grid: ByGroup, what: str) -> ByGroup:
        if len(gaps := np.argwhere(~(grid >= 0))):
            raise InputError(
                f"{self.report.path} has no {what}, or negative ones, for "
                f"{self.layout.years[gaps[0, 0]]}. Check that the run finished and is not cut off."
            )
        return grid

    def _at(self, rows: Table, when: str) -> ByGroup:
        return self.layout.grid(rows.having("beg/mid", when), "area", "morph")

    def _deaths(self) -> Deaths:
        layout, numbers = self.layout, self.numbers
        table = self.report.needed("Natural_Mortality", "bio_pattern")
        keys = ["area", "morph"] if "morph" in table else ["bio_pattern", "sex"]
        m = self.whole(carried(layout.grid(table, *keys)), "values of M")
        m = np.maximum(m * layout.durations[:, None, None], 1e-9)
        dead = sum(self.dead.values(), np.zeros(layout.shape))
        stated = Deaths(m, fishing_mortality(numbers, dead, m))
        # Older versions print M for the last year alone, but numbers at mid-season give Z.
        middle = self._at(self._rows, "M")
        known = (middle > 1e-200) & (middle < numbers)
        z = np.where(known, 2 * np.log(ratio(numbers, np.where(known, middle, 0), 1)), stated.total)
        if self._misfit(z) > 0.5 * self._misfit(stated.total):
            return stated
        differs = abs(z - stated.total) > ROUNDING * np.maximum(z, 1)
        f = np.where(differs, z * ratio(dead, -numbers * np.expm1(-z)), stated.fishing)
        if not differs.any() or ((z <= f) & differs).any():
            return stated
        self.notes.append(
            "M is worked out from the numbers and catches of each year, since the file's table of "
            "M does not give its survival. That is so where M varies by year in older versions, "
            "where predators add to it, and under Pope's approximation."
        )
        return Deaths(np.where(differs, z - f, m), f)

    def _misfit(self, z: ByGroup) -> float:
        """How far the survivors are from the numbers that start the next season."""
        fish, left = self.numbers.sum(axis=2), (self.numbers * np.exp(-z)).sum(axis=2)
        pairs = [(left[:, :-1, 1:], fish[:, 1:, 1:]), (left[:-1, -1, 1:-2], fish[1:, 0, 2:-1])]
        return sum(float(abs(ratio(a, b, 1) - 1).sum()) for a, b in pairs)

    def totals(self, column: str) -> Float[np.ndarray, "year season"]:
        """A column of TIME_SERIES, summed over areas."""
        years, seasons = self.series.whole("yr"), self.series.whole("seas")
        found = np.zeros(self.layout.shape[:2])
        rows = (seasons >= 1) & (seasons <= found.shape[1])
        values = np.nan_to_num(self.series.numbers(column))[rows]
        np.add.at(found, (years[rows] - self.layout.years[0], seasons[rows] - 1), values)
        return found

    @cached_property
    def _selex(self) -> Table:
        return self.report.needed("AGE_SELEX", "factor")

    @cached_property
    def _factors(self) -> tuple[np.ndarray, np.ndarray]:
        return np.array([x[:12] for x in self._selex.words("factor")]), self._selex.whole("fleet")

    def selex(self, factor: str, fleet: Fleet | None = None) -> Table:
        """Its rows of AGE_SELEX."""
        factors, fleets = self._factors
        return self._selex.only((factors == factor) & (fleet is None or fleets == fleet.number))

    @cached_property
    def biology(self) -> Table | None:
        """That of the last year."""
        return self.report.table(r"Biology_at_age\S*", "len_mid")

    def last_biology(self, column: str) -> ByGroup:
        """A column of the last year's biology, in every year. NaN if the file lacks it."""
        found = np.full(self.layout.shape, np.nan)
        if (table := self.biology) and column in table:
            ages, values = table.whole("int_age"), table.numbers(column)[:, None]
            for age in range(self.layout.ages):
                rows = ages == age
                found[..., [age]] = self.layout.grid(table.only(rows), "morph", values=values[rows])
        return found

    def _or_last(self, grid: ByGroup, column: str, what: str) -> ByGroup:
        if np.isnan(grid := carried(grid)).any():
            grid = np.where(np.isnan(grid), self.last_biology(column), grid)
        return self.whole(grid, what)

    @cached_property
    def weight(self) -> ByGroup:
        """At the start of each season."""
        grid = np.full(self.layout.shape, np.nan)
        if table := self.report.table(r"MEAN_BODY_WT\([Bb]egin\)", "morph"):
            grid = self.layout.grid(table, "morph")
            # Some versions print zeros for a year in which growth has not changed.
            grid = np.where(grid.any(axis=3, keepdims=True), grid, np.nan)
        elif table := self.report.table("BIOMASS_AT_AGE", "morph"):
            grid = ratio(self._at(table, "B"), self.numbers, np.nan)
            # Where a group has no fish of an age, their weight counts for nothing.
            others = mean_over_groups(np.nan_to_num(grid), self.numbers)[:, :, None]
            grid = np.where(self.numbers > 0, grid, others)
        return self._or_last(grid, "wt_beg", "weights at age")

    def caught_weight(self, fleet: Fleet) -> ByGroup:
        """The mean weight of the fish that it selects."""
        grid = self.layout.grid(self.selex("bodywt", fleet), "morph")
        return self._or_last(grid, f"selwt:_{fleet.number}", f"weights of {fleet.name}")

    def eggs(self, season: int) -> Float[np.ndarray, "year group age"]:
        """What a female adds to SSB. In a model of one sex, all fish are female."""
        grid = self.layout.grid(self.selex("Fecund"), "morph")[:, [season]]
        grid = np.where((self.layout.groups["sex"] == 1)[:, None], grid, 0.0)
        grid = np.broadcast_to(grid, self.layout.shape)
        return self._or_last(grid, "mat*fecund", "fecundities")[:, season]
