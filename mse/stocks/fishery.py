"""A stock known by its catches and indices alone. `mse.stocks.stock.Stock` adds ages to it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
import pydantic
from annotated_types import Len
from jaxtyping import Float, Int

from mse.errors import InputError
from mse.stocks.aged_series import AgedData
from mse.stocks.sam_keys import SamKeys
from mse.validation import Settings

UNSTATED_CV = 100  # what ASAP's files hold for a value that is not to be fitted
ConfigName = Annotated[str, pydantic.StringConstraints(pattern=r"^[A-Za-z0-9_]{1,60}$")]


class IndexOutline(Settings):
    ongoing: bool = True


class Outline(Settings):
    """What every stock.yaml holds."""

    format_version: Literal[1]
    name: str
    citation: str = ""
    notes: list[str] = []
    ssb_unit: str = "t"
    random_stream: str = "stock"  # keys its futures, so that its folder's name does not
    # What `mse run stock=PATH` uses unless it is told otherwise.
    usual_estimator: ConfigName | None = None
    usual_rules: list[ConfigName] = []
    fleets: Mapping[str, Settings]
    indices: Mapping[str, IndexOutline]


class Unaged(Outline):
    """The stock.yaml of a stock without ages."""

    fleets: Annotated[dict[str, Settings], Len(1)]
    indices: Annotated[dict[str, IndexOutline], Len(1)]


@dataclass(frozen=True)
class Series:
    """Real catches or indices. A missing value is NaN, and a missing sample has size 0."""

    value: Float[np.ndarray, "year series"]
    cv: Float[np.ndarray, "year series"]
    ages: Float[np.ndarray, "year series age"]  # proportions
    sample_size: Float[np.ndarray, "year series"]  # effective
    # Where the assessment finds its samples to be worth fewer fish than that.
    independent_fish: Float[np.ndarray, "year series"] | None = None

    @staticmethod
    def unaged(value: np.ndarray, cv: np.ndarray) -> "Series":
        return Series(value, cv, np.zeros((*value.shape, 1)), np.zeros(value.shape))

    def recent_cv(self) -> Float[np.ndarray, " series"]:
        """Each series' root mean square CV over its last ten values."""
        stated = [
            cv[cv < UNSTATED_CV] if min(cv) < UNSTATED_CV else cv for cv in self._seen(self.cv)
        ]
        return np.array([np.sqrt(np.mean(cv[-10:] ** 2)) for cv in stated])

    def stated_cv(self) -> Float[np.ndarray, "year series"]:
        """The CVs, with the recent CV in years that state none."""
        return np.where((self.cv > 0) & (self.cv < UNSTATED_CV), self.cv, self.recent_cv())

    def recent_sample_size(self) -> Float[np.ndarray, " series"]:
        """Each series' last effective sample size, or 0 if its last five values were not aged."""
        recent = [size[-5:] for size in self._seen(self.sample_size)]
        return np.array([size[size > 0][-1] if size.any() else 0.0 for size in recent])

    def simulated_sample_size(self) -> Float[np.ndarray, " series"]:
        """The same in independent fish, which is what a simulation draws."""
        return replace(self, sample_size=self.fish_drawn).recent_sample_size()

    @property
    def fish_drawn(self) -> Float[np.ndarray, "year series"]:
        """What each sample is worth in independent fish."""
        return self.sample_size if self.independent_fish is None else self.independent_fish

    def _seen(self, table: np.ndarray) -> list[np.ndarray]:
        """Each series' column of `table`, in the years that it has a value."""
        return [column[value > 0] for column, value in zip(table.T, self.value.T, strict=True)]


@dataclass(frozen=True, kw_only=True)
class Fishery:
    key: str  # its name in results
    description: Outline
    years: Int[np.ndarray, " year"]
    catch: Series
    indices: Series
    hashes: dict[str, str]  # SHA-256 of each file read
    predator: Float[np.ndarray, " year"] | None = None  # the biomass of its main predator
    folder: Path | None = None  # where estimators find files of their own
    # For a state-space model: the files' own numbers at age, and SAM's configuration and files.
    aged: AgedData | None = None
    sam_keys: SamKeys | None = None
    sam_files: tuple[Path, ...] = ()
    simulated: bool = False  # its history and data
    has_survey: bool = True  # or else its index only stands in for one

    def require_survey(self, estimator: str) -> None:
        if not self.has_survey:
            raise InputError(
                f"The estimator '{estimator}' needs a survey, and {self.key} has none. Add a "
                "survey file, or run it with estimator=shortcut or estimator=perfect. To fit a "
                "simulated survey, write the stock as tables with `mse template`, and use those."
            )

    @property
    def published(self) -> dict[str, float]:
        """Figures from the stock's own assessment, to show beside a first fit."""
        return {}
