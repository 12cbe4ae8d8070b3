"""Which parameter goes where in WHAM's model, for one stock and its settings.

*Series* are the fleets and then the indices. Rows by series and age run through each one's ages.
"""

import math
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from jax import Array

from mse.estimators.catch_at_age.selectivity import Selectivity
from mse.estimators.state_space.rows import Positions
from mse.estimators.state_space.wham.settings import WhamSettings

T = TypeVar("T")
Values = TypeVar("Values", Array, np.ndarray)


class Parameters(NamedTuple, Generic[T]):
    """Something of each group of parameters, in their order. Each is flat."""

    log_mean_recruits: T
    log_recruitment_sd: T
    log_survival_sd: T  # of an age's error, given that of the age before
    atanh_survival_correlation: T
    log_first_numbers: T  # [age]
    log_q: T  # [index]
    selectivity: T
    log_ages_sd: T  # [series with ages], for a sample of one fish
    logit_ages_correlation: T  # the same
    log_f: T  # [year, fleet]


@dataclass(frozen=True)
class Layout:
    settings: WhamSettings
    selectivity: Selectivity
    years: int
    ages: int
    f_of: Positions  # [fleet]: whose F it has, which for discards is another's
    timings: tuple[float | None, ...]  # [series]: None where it is spread over the year
    aged: Positions  # the series that have age samples
    reach: int  # with recruits alone random, the age to which a year class is followed

    @property
    def fleets(self) -> int:
        return len(self.f_of)

    @property
    def series(self) -> int:
        return len(self.timings)

    @property
    def only_recruits(self) -> bool:
        return self.settings.survival_errors == "none"

    @property
    def states(self) -> int:
        return 1 if self.only_recruits else self.ages

    @property
    def sizes(self) -> Parameters[int]:
        kind, aged = self.settings.compositions, len(self.aged)
        return Parameters(
            log_mean_recruits=1,
            log_recruitment_sd=1,
            log_survival_sd=int(not self.only_recruits),
            atanh_survival_correlation=int(self.settings.survival_errors == "correlated"),
            log_first_numbers=self.ages,
            log_q=self.series - self.fleets,
            selectivity=math.prod(self.selectivity.design.shape[2:]),
            log_ages_sd=aged * (kind != "multinomial"),
            logit_ages_correlation=aged * (kind == "logistic_normal_ar1"),
            log_f=self.years * self.fleets,
        )

    @property
    def positions(self) -> Parameters[Positions]:
        return self.unpack(np.arange(sum(self.sizes)))

    def unpack(self, flat: Values) -> Parameters[Values]:
        ends: list[int] = np.cumsum(self.sizes).tolist()
        return Parameters(*(flat[a:b] for a, b in zip([0, *ends], ends, strict=False)))
