"""How far the SSB and catch that a stock gives are from those in the file that it came from."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mse.errors import WARNING
from mse.stocks.readers.finished import accepted_ssb
from mse.stocks.readers.imported.record import Assessment, ByYear, Iterations
from mse.stocks.seasonal import accepted_f_at_age, tonnes_by_season
from mse.stocks.stock import Stock
from mse.validation import Config

AGREES = 1e-3
# A gap with a known cause is a warning only past this.
MATTERS = 0.05


@dataclass(frozen=True)
class Comparison:
    what: str  # such as 'SSB'
    theirs: str  # such as "the file's own"
    years: np.ndarray
    rebuilt: ByYear
    stated: ByYear
    causes: Sequence[str] = ()

    @property
    def gaps(self) -> ByYear:
        """Rebuilt over stated, less 1. A value where the file has 0 counts as 100%."""
        gaps = (self.rebuilt - self.stated) / np.where(self.stated > 0, self.stated, np.nan)
        return np.asarray(
            np.where(self.stated == 0, self.rebuilt > 1e-9 * self.rebuilt.max(), gaps)
        )

    def note(self) -> str:
        worst = int(np.nanargmax(abs(self.gaps)))
        gap, start = float(self.gaps[worst]), f"{self.what}, rebuilt from what was read,"
        if abs(gap) <= AGREES:
            within = _percent(max(abs(gap), 1e-6))
            return f"{start} is within {within} of {self.theirs} in every year."
        usual = _percent(float(np.nanmedian(abs(self.gaps))))
        text = (
            f"{start} differs from {self.theirs} by up to {_percent(abs(gap))} "
            f"({self.rebuilt[worst]:,.6g} against {self.stated[worst]:,.6g} in "
            f"{self.years[worst]}), and by {usual} in the median year"
        )
        if not self.causes:
            return f"{WARNING}{text}. The cause is not known, so check the file before you use it."
        return f"{WARNING * bool(abs(gap) > MATTERS)}{text}, because {'; and '.join(self.causes)}."

    def summary(self) -> Config:
        gaps, known = abs(self.gaps), np.isfinite(self.stated)
        agrees = bool(np.nanmax(gaps) <= AGREES)
        return {
            "compared_with": self.theirs,
            "largest_gap": float(np.nanmax(gaps)),
            "year_of_largest_gap": int(self.years[np.nanargmax(gaps)]),
            "median_gap": float(np.nanmedian(gaps)),
            "agrees": agrees,
            "causes": [] if agrees else list(self.causes),
            "years": self.years[known].tolist(),
            "rebuilt": self.rebuilt[known].tolist(),
            "file": self.stated[known].tolist(),
        }


def comparisons_of(stock: Stock, given: Assessment) -> dict[str, Comparison]:
    found, years = {}, stock.years
    if given.ssb is not None and (given.ssb > 0).any():
        causes = list(given.ssb_causes)
        shares = np.broadcast_to(given.f_before_spawning, given.numbers.shape)
        if (abs(shares - stock.description.spawning_time)[given.maturity > 0] > 1e-6).any():
            causes.append("one share of F before spawning stands for all ages and years")
        stated = np.where(np.isfinite(given.ssb), given.ssb, np.nan)
        found["ssb"] = Comparison(
            "SSB", "the file's own", years, accepted_ssb(stock), stated, causes
        )
    is_fitted = all(fleet.fitted is not None for fleet in given.fleets)
    theirs = [fleet.fitted if is_fitted else fleet.value for fleet in given.fleets]
    stated = np.sum([np.nan * years if x is None else x for x in theirs], axis=0)
    if ((stated := np.where(np.isfinite(stated), stated, np.nan)) > 0).any():
        tonnes = tonnes_by_season(stock, stock.accepted_numbers, accepted_f_at_age(stock))
        rebuilt = tonnes.sum(axis=(1, 2))
        words, causes = "the file's fitted catch", list(given.catch_causes)
        if not is_fitted:
            words = "the file's reported catch"
            causes = causes or ["the file has no fitted catch, and a fit need not match its data"]
        found["catch"] = Comparison("Catch", words, years, rebuilt, stated, causes)
    return found


def _percent(share: float) -> str:
    return f"{np.format_float_positional(float(f'{100 * share:.2g}'), trim='-')}%"


@dataclass(frozen=True, kw_only=True)
class ImportedStock(Stock):
    """A stock that another program assessed."""

    program: str
    comparisons: dict[str, Comparison]  # of `ssb` and `catch`, where the file has them
    figures: Config  # more of the file's own
    iterations: Iterations | None = None

    def summary(self) -> Config:
        found = {key: one.summary() for key, one in self.comparisons.items()}
        iterations = 1 if self.iterations is None else self.iterations.numbers.shape[1]
        known = {"program": self.program, "iterations": iterations, "file": self.figures}
        return known | {key: found.get(key) for key in ("ssb", "catch")}
