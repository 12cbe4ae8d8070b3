"""The samples of ages and lengths in CompReport.sso."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
from jaxtyping import Float

from mse.errors import InputError
from mse.stocks.readers.synthesis.layout import Fleet, Layout
from mse.stocks.readers.synthesis.population import ratio
from mse.stocks.readers.synthesis.report import MOST_ROWS, Report, Table, as_numbers

# A sample for part of the lengths alone is one of ages at length.
ALL_LENGTHS = 0.75
DISCARDED = 1


@dataclass(frozen=True)
class Sample:
    """With the sexes summed. A bin runs up to the next, and the first and last are open."""

    year: int  # positions
    season: int
    bins: Float[np.ndarray, " bin"]
    observed: Float[np.ndarray, " bin"]
    expected: Float[np.ndarray, " bin"]
    size: float
    ageing: int  # the number of its key of ageing error

    def holding(self, values: np.ndarray) -> np.ndarray:
        """The bin that each of these ages or lengths is counted in."""
        return np.asarray(np.searchsorted(self.bins[1:], values + 1e-6, side="right"))


class Compositions:
    def __init__(self, file: Report, report: Report, layout: Layout) -> None:
        self.file, self.report, self.layout = file, report, layout
        self.passed: set[str] = set()  # the kinds of data that are left out
        lines = file.section("Composition_Database")
        header = "".join(islice(lines, 1, 2)).split()
        rows = [
            line for line in islice(lines, MOST_ROWS + 1) if len(line.split()) >= len(header) - 2
        ]
        if not header or len(rows) > MOST_ROWS:
            raise InputError(
                f"{file.path} must have a Composition_Database of at most {MOST_ROWS:,} rows."
            )
        table = Table(f"{file.path}: Composition_Database", header, rows)
        if "used?" in table:
            table = table.only(np.array([x != "skip" for x in table.words("used?")], bool))
        self.table = table.only(np.isin(table.whole("yr"), layout.years))
        if set(self.table.words("kind")) - {"AGE", "LEN", "-1"}:
            self.passed.add("data other than counts by age or length")
        self.population_bins = as_numbers(file.stated("Length"))

    def samples(self, kind: str, fleet: Fleet) -> Iterator[Sample]:
        """`kind` is AGE or LEN."""
        table = self.table.having("kind", kind)
        table = table.only(table.whole("fleet") == fleet.number)
        if (discarded := table.whole("part") == DISCARDED).any():
            self.passed.add("samples of discards")
            table = table.only(~discarded)
        if kind == "AGE" and len(table) and (partial := self._by_length(table)).any():
            self.passed.add("ages at length")
            table = table.only(~partial)
        if not len(table) or not (weight := self._weight(kind, fleet)) > 0:
            return
        names = [
            x for x in ("yr", "seas", "month", "repl.", "sexes", "part", "ageerr") if x in table
        ]
        keys = np.nan_to_num(np.stack([table.numbers(name) for name in names], axis=1))
        columns = np.stack([table.numbers(x) for x in ("bin", "obs", "exp", "nsamp_adj")], axis=1)
        sexes, (keys, which) = table.whole("sex"), np.unique(keys, axis=0, return_inverse=True)
        order = np.argsort(which.ravel(), kind="stable")
        for key, rows in zip(
            keys, np.split(order, np.cumsum(np.bincount(which.ravel()))[:-1]), strict=True
        ):
            rows = rows[(columns[rows] >= 0).all(axis=1)]
            season = int(key[1]) - 1
            if not columns[rows, 1].any() or not 0 <= season < len(self.layout.durations):
                continue
            bins, observed, expected, size = columns[rows].T
            # Each sex has its tails pooled by itself, so the sum has those that hold both.
            last = min(bins[sexes[rows] == sex].max() for sex in set(sexes[rows]))
            edges, place = np.unique(
                np.minimum(bins, last) if kind == "AGE" else bins, return_inverse=True
            )
            observed, expected = (np.bincount(place, x) for x in (observed, expected))
            year, ageing = int(key[0] - self.layout.years[0]), int(key[-1])
            yield Sample(year, season, edges, observed, expected, size[0] * weight, ageing)

    def _by_length(self, table: Table) -> np.ndarray:
        low, high = table.numbers("lbin_lo"), table.numbers("lbin_hi")
        edges = self.population_bins
        # Versions give these as lengths or as the numbers of bins.
        are_lengths = len(edges) > 1 and np.isin(low, edges).all() and np.isin(high, edges).all()
        span = np.ptp(edges) if are_lengths else len(edges) - 1
        return np.asarray(high - low < ALL_LENGTHS * span)

    def _weight(self, kind: str, fleet: Fleet) -> float:
        """Its emphasis, times what a Dirichlet-multinomial finds its samples to be worth."""
        weight = emphasis(self.report, "Age" if kind == "AGE" else "Length", fleet)
        table = self.report.table(f"FIT_{kind}_COMPS", "nsamp_dm")
        if table and "nsamp_adj" in table:
            rows = table.whole("fleet") == fleet.number
            worth, given = (np.nansum(table.numbers(x)[rows]) for x in ("nsamp_dm", "nsamp_adj"))
            weight *= worth / given if worth > 0 and given > 0 else 1
        return weight

    def correction(self, sample: Sample, keys: dict[int, np.ndarray]) -> Float[np.ndarray, " age"]:
        """By true age, how many times more fish the sample has than the file's fit expects.

        Without ageing error or pooled ages, the fit's ages times this are the sample itself.
        """
        ages = np.arange(self.layout.ages)
        key = keys.get(sample.ageing, np.column_stack([ages, np.eye(len(ages))]))
        by_bin = ratio(sample.observed, sample.expected, 1.0)
        return ratio(by_bin[sample.holding(key[:, 0])] @ key[:, 1:], key[:, 1:].sum(axis=0), 1.0)


def emphasis(report: Report, data: str, fleet: Fleet) -> float:
    """The lambda on one kind of a fleet's data."""
    values = as_numbers(report.stated(f"{data}_lambda")[1:])
    return (
        float(np.nan_to_num(values[fleet.number - 1], nan=1))
        if fleet.number <= len(values)
        else 1.0
    )


def ageing_keys(report: Report, ages: int) -> dict[int, np.ndarray]:
    """For each key, rows of an age as read and then its chance at each true age."""
    keys: dict[int, list[np.ndarray]] = {}
    for line in islice(report.section("AGE_AGE'?_KEY"), 1, 50_000):
        first, *_ = words = line.split() or [""]
        if first == "KEY:":
            keys[len(keys) + 1] = []
        elif first[:1].isdigit() and keys and len(words) > ages:
            keys[len(keys)].append(np.nan_to_num(as_numbers(words[: ages + 1])).clip(0))
        elif first not in ("mean", "SD") and not first[:1].isdigit():
            break
    return {number: np.array(rows) for number, rows in keys.items() if rows}
