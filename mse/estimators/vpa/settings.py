"""What the VPA assumes. A stock's vpa.yaml has these keys."""

from typing import Annotated, Literal

from annotated_types import Interval, Len

from mse.stocks.stock import AgeRange
from mse.validation import Positive, Settings

Age = Annotated[int, Interval(ge=0, le=200)]
Names = Annotated[list[str], Len(1)]
Ages = Annotated[list[Age], Len(1)]
Recruits = Literal["mean", "rate"] | Positive
Weights = Literal["estimated", "equal"]
Spr = Annotated[float, Interval(gt=0, lt=1)]


class Assumptions(Settings):
    indices: Names | None = None
    estimated_ages: AgeRange | None = None  # as the year after the last catch begins
    mean_f_ages: AgeRange | None = None  # give the last year's F of the older cohorts
    oldest_age: Age | None = None  # ends the VPA there, without a plus group
    oldest_f_ages: AgeRange | None = None
    recruits: Recruits = "mean"  # of the cohorts younger than the estimated ages
    weights: Weights = "estimated"
    zero_catch: Positive | None = None  # thousands
    drifting: Names | None = None  # the indices whose q may walk
    m_groups: Ages | None = None  # the first age of each group whose M may walk
    spr: Spr | None = None
