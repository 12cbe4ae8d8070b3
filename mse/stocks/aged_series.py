"""Observations at age and the biology that goes with them, laid out as SAM lays them out."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from jaxtyping import Float, Int

SeriesKind = Literal["catch", "survey", "biomass", "larvae"]
# SAM's `keyBiomassTreat`: what an index without ages observes.
SSB, CATCH_INDEX, FISHABLE, TOTAL_CATCH, TOTAL_LANDINGS, BIOMASS, NUMBERS, MEAN_F = *range(7), 10


@dataclass(frozen=True, kw_only=True)
class AgedSeries:
    """One of SAM's "fleets".

    An index of biomass has its value in column 0. A larval index has a column for each sampling
    period, from 0. For both, `first_age` is the model's, and `last_age` that of the last column.
    """

    name: str
    kind: SeriesKind
    first_age: int
    last_age: int
    timing: float  # share of the year gone; 0 for a catch
    values: Float[np.ndarray, "year age"]  # NaN where missing or not above zero
    weights: Float[np.ndarray, "year age"]  # NaN where none is given
    # The stock's fleet or index that it is, or is a part of. That one's value is the sum of these
    # times the catch weights or `Stock.index_weight`, so their units are the same.
    source: str | None
    observes: int = SSB  # an index of biomass, unless a configuration says otherwise
    # What a fish adds to an index of biomass, where the stock's files give its selectivity.
    per_fish: Float[np.ndarray, "year age"] | None = None

    @property
    def has_ages(self) -> bool:
        return self.kind in ("catch", "survey")


@dataclass(frozen=True, kw_only=True)
class AgedData:
    """The years span all observations, so the last may have surveys alone. Biology has no gaps."""

    years: Int[np.ndarray, " year"]
    ages: Int[np.ndarray, " age"]
    series: tuple[AgedSeries, ...]  # the catch fleets come first
    natural_mortality: Float[np.ndarray, "year age"]
    stock_weight: Float[np.ndarray, "year age"]
    maturity: Float[np.ndarray, "year age"]
    spawning_weight: Float[np.ndarray, "year age"]  # in SAM's files, the stock's weight
    m_before_spawning: Float[np.ndarray, "year age"]
    catch_weight: Float[np.ndarray, "year fleet age"]
    f_before_spawning: Float[np.ndarray, "year fleet age"]
    landed_weight: Float[np.ndarray, "year fleet age"]  # times the share that is landed
    notes: tuple[str, ...] = ()  # on what could not be taken as it stands
    refusals: tuple[str, ...] = ()  # why no state-space model can be fitted to these data

    @property
    def catches(self) -> tuple[AgedSeries, ...]:
        return tuple(one for one in self.series if one.kind == "catch")

    def columns(self, series: AgedSeries) -> slice:
        """Those of `series.values` that are in use."""
        return slice(series.first_age - self.ages[0], series.last_age - self.ages[0] + 1)


def observed(values: np.ndarray) -> np.ndarray:
    """SAM takes logs, so to it a zero is missing."""
    return np.where(np.isfinite(values) & (values > 0), values, np.nan)
