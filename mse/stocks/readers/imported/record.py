"""A finished assessment, as any program's output gives it.

Numbers are thousands, weights kg, catches tonnes and rates per year. NaN is a missing value, and
None what the file does not give at all. The last age is a plus group.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Literal, Self

import numpy as np
from jaxtyping import Float, Int

from mse.stocks.stock import ReferenceBasis
from mse.validation import Config

ByYear = Float[np.ndarray, " year"]
AtAge = Float[np.ndarray, "year age"]
Published = dict[Literal["ssb", "f", "f_msy", "ssb_msy", "msy"], float]


@dataclass(frozen=True, kw_only=True)
class Yearly:
    """Every array in it has the years along its first axis."""

    def first(self, count: int) -> Self:
        """With only this many first years."""
        values = {x.name: getattr(self, x.name) for x in fields(self)}
        return replace(self, **{key: _first(value, count) for key, value in values.items()})


def _first(value: object, count: int) -> object:
    if isinstance(value, list | tuple) and all(isinstance(x, Yearly) for x in value):
        return [x.first(count) for x in value]
    if isinstance(value, Yearly):
        return value.first(count)
    return value[:count] if isinstance(value, np.ndarray) and value.ndim else value


@dataclass(frozen=True, kw_only=True)
class Observed(Yearly):
    """The data of a fleet or a survey."""

    name: str
    value: ByYear | None = None
    cv: ByYear | None = None
    ages: AtAge | None = None  # numbers or shares
    sample_size: ByYear | None = None  # effective
    settings: Config = field(default_factory=dict)  # any more of its keys in a stock.yaml


@dataclass(frozen=True, kw_only=True)
class Catches(Observed):
    """A fleet, whose `value` is its dead catch. Where that is missing, numbers and F give it."""

    f: AtAge
    weight: AtAge
    fitted: ByYear | None = None  # the catch that the file's own model gives


@dataclass(frozen=True, kw_only=True)
class Survey(Observed):
    """Its `ages` are NaN at any age that its `value` leaves out."""

    timing: float  # the share of the year gone
    units: Literal["numbers", "biomass"] = "numbers"
    selectivity: AtAge | None = None  # on any scale, so catchability at age will do
    weight: AtAge | None = None  # else the stock's


@dataclass(frozen=True, kw_only=True)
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

    ssb: ByYear | None = None  # the file's own
    ssb_unit: str = "t"
    # False where the file names no unit of numbers. The catch then shows if they are thousands.
    units_known: bool = True
    f_ages: tuple[int, int] | None = None  # of its mean F
    recruitment: Recruitment | None = None
    recruitment_lag: int | None = None  # else the first age, or 1 if age 0 needs that
    reference_points: ReferenceBasis | None = None  # else MSY, or F40% without a usable curve
    published: Published = field(default_factory=dict)  # an F only if it is measured as ours is
    # The SD of log survival into each age but the first. Else it is that of the numbers.
    process_sd: Sequence[float] | None = None
    iterations: Iterations | None = None

    estimator: str = "catch_at_age"  # the one most like the program. Without a survey, shortcut
    is_ices: bool = False  # so its rules include that of ICES
    settings: Config = field(default_factory=dict)  # any more keys of a stock.yaml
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
