"""A finished assessment, as any program's output gives it.

Numbers are thousands, weights kg, catches tonnes and rates per year. NaN is a missing value, and
None what the file does not give at all. The last age is a plus group.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Literal, Self

import numpy as np
from jaxtyping import Float, Int

from mse.stocks.seasonal import caught_by_season
from mse.stocks.stock import ReferenceBasis
from mse.validation import Config

ByYear = Float[np.ndarray, " year"]
AtAge = Float[np.ndarray, "year age"]
BySeason = Float[np.ndarray, "year season age"]
Published = dict[Literal["ssb", "f", "f_msy", "ssb_msy", "msy"], float]


@dataclass(frozen=True, kw_only=True)
class Yearly:
    """Every array in it has the years along its first axis."""

    def first(self, count: int) -> Self:
        """With only this many first years."""
        return self.cut(lambda _, values: values[:count])

    def cut(self, part: Callable[[str, np.ndarray], np.ndarray]) -> Self:
        """With a part of each array, which is given with its name."""

        def of(name: str, value: object) -> object:
            if isinstance(value, list | tuple) and all(isinstance(x, Yearly) for x in value):
                return [x.cut(part) for x in value]
            if isinstance(value, Yearly):
                return value.cut(part)
            return part(name, value) if isinstance(value, np.ndarray) and value.ndim else value

        changes: Config = {x.name: of(x.name, getattr(self, x.name)) for x in fields(self)}
        return replace(self, **changes)


@dataclass(frozen=True, kw_only=True)
class Seasons(Yearly):
    durations: Sequence[float]  # shares of the year
    entry: int = 0  # the season in which the first age appears, and is counted
    m: BySeason  # what each adds to the year's


@dataclass(frozen=True, kw_only=True)
class InSeasons(Yearly):
    f: BySeason  # what each adds to the year's
    weight: BySeason


@dataclass(frozen=True, kw_only=True)
class Measured(Yearly):
    """The lengths of the fish that a series meets, and what it takes of them."""

    mean: AtAge
    sd: AtAge
    # The two factors of its selectivity, if it selects by length at all.
    by_length: Float[np.ndarray, "year bin"] | None = None
    by_age: AtAge | None = None
    samples: Float[np.ndarray, "year sample_bin"] | None = None
    sample_size: ByYear | None = None


@dataclass(frozen=True, kw_only=True)
class Observed(Yearly):
    """The data of a fleet or a survey."""

    name: str
    value: ByYear | None = None
    cv: ByYear | None = None
    ages: AtAge | None = None  # numbers or shares
    sample_size: ByYear | None = None  # effective
    lengths: Measured | None = None  # of every series, in an assessment with `length_bins`
    settings: Config = field(default_factory=dict)  # any more of its keys in a stock.yaml


@dataclass(frozen=True, kw_only=True)
class Catches(Observed):
    """A fleet, whose `value` is its dead catch. Where that is missing, numbers and F give it."""

    f: AtAge
    weight: AtAge
    fitted: ByYear | None = None  # the catch that the file's own model gives
    seasons: InSeasons | None = None  # of every fleet, in an assessment with seasons


@dataclass(frozen=True, kw_only=True)
class Survey(Observed):
    """Its `ages` are NaN at any age that its `value` leaves out."""

    timing: float  # the share of the year gone
    units: Literal["numbers", "biomass"] = "numbers"
    selectivity: AtAge | None = None  # on any scale, so catchability at age will do
    weight: AtAge | None = None  # else the stock's
    # Where the file does not estimate q freely: the values that it expects, and the CV of q.
    fitted: ByYear | None = None
    q_cv: float | None = None


@dataclass(frozen=True)
class Recruitment:
    """The file's curve, with alpha and beta as in `operating_models.recruitment`."""

    curve: Literal["beverton_holt", "ricker", "hockey_stick"]
    alpha: float
    beta: float
    is_mean: bool = False  # or else it is scaled to the mean of the history
    sd: float | None = None  # of log recruitment about the curve; else that of the history
    autocorrelation: float | None = None


@dataclass(frozen=True, kw_only=True)
class Iterations(Yearly):
    """Draws of the fit, such as those of a bootstrap."""

    numbers: Float[np.ndarray, "year iteration age"]
    f: Float[np.ndarray, "year iteration fleet age"]


@dataclass(frozen=True, kw_only=True)
class Assessment(Yearly):
    path: Path
    files: Sequence[Path] = ()  # all that were read, if there is more than `path`
    program: str  # such as 'Stock Synthesis 3.30.18'
    key: str | None = None  # its name in results; else the file's
    name: str | None = None

    years: Int[np.ndarray, " year"]
    first_age: int
    numbers: AtAge  # at the start of the year
    natural_mortality: AtAge
    maturity: AtAge
    stock_weight: AtAge
    # What a mature fish adds to SSB: its weight or its eggs, times the share that is female.
    spawning_weight: AtAge
    f_before_spawning: float | AtAge = 0.0  # as shares of the year's
    m_before_spawning: float | AtAge = 0.0
    fleets: Sequence[Catches]
    surveys: Sequence[Survey] = ()
    seasons: Seasons | None = None  # then the shares before spawning are both its time of year
    length_bins: Sequence[float] | None = None  # their lower edges
    sample_bins: Sequence[float] | None = None  # some of those, where the samples have fewer

    ssb: ByYear | None = None  # the file's own
    ssb_unit: str = "t"
    ssb_cv: float | None = None  # of the last year's
    # False where the file names no unit of numbers. The catch then shows if they are thousands.
    units_known: bool = True
    f_ages: tuple[int, int] | None = None  # of its mean F
    recruitment: Recruitment | None = None
    recruitment_lag: int | None = None  # else the first age, or 1 if age 0 needs that
    reference_points: ReferenceBasis | None = None  # else MSY, or F40% without a usable curve
    published: Published = field(default_factory=dict)  # an F only if it is measured as ours is
    # The SD of log survival into each age but the first. Else it is that of the numbers.
    process_sd: Sequence[float] | None = None
    process_correlation: float = 0.0  # between neighbouring ages
    process_is_mean: bool = False  # or else, as in SAM, mortality gives the median survival
    iterations: Iterations | None = None

    estimator: str = "catch_at_age"  # the one most like the program. Without a survey, shortcut
    is_ices: bool = False  # so its rules include that of ICES
    settings: Config = field(default_factory=dict)  # any more keys of a stock.yaml
    figures: Config = field(default_factory=dict)  # more of its own, for `mse check --json`
    notes: Sequence[str] = ()  # what the reader assumed or left out; `WARNING` may lead one
    # What makes the rebuilt SSB or catch differ, each as it would follow 'because'.
    ssb_causes: Sequence[str] = ()
    catch_causes: Sequence[str] = ()

    @property
    def f(self) -> Float[np.ndarray, "year fleet age"]:
        return np.stack([fleet.f for fleet in self.fleets], axis=1)

    @property
    def z(self) -> AtAge:
        return np.asarray(self.natural_mortality + self.f.sum(axis=1))

    def by_season(self) -> tuple[BySeason, Float[np.ndarray, "year season fleet age"], np.ndarray]:
        """M, F and the catch weights. An assessment without seasons has one."""
        parts = [
            x.seasons or InSeasons(f=x.f[:, None], weight=x.weight[:, None]) for x in self.fleets
        ]
        m = self.seasons.m if self.seasons else self.natural_mortality[:, None]
        return m, np.stack([x.f for x in parts], 2), np.stack([x.weight for x in parts], 2)

    def tonnes(self) -> Float[np.ndarray, "year fleet"]:
        """The catch that the numbers and F give."""
        m, f, weight = self.by_season()
        return np.asarray((caught_by_season(self.numbers, m, f) * weight).sum(axis=(1, 3)))

    def from_age(self, age: int) -> "Assessment":
        """Without the younger ages."""

        def older(name: str, values: np.ndarray) -> np.ndarray:
            has_ages = values.ndim > 1 and name not in ("by_length", "samples")
            return values[..., age - self.first_age :] if has_ages else values

        return replace(self.cut(older), first_age=age)
