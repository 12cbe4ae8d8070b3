"""The `management` section of a config. docs/models/management.md explains each key."""

import math
from typing import Annotated, Literal, Self

import pydantic
from annotated_types import Interval

from mse.validation import NonNegative, Positive, Settings, Share

Years = Annotated[int, Interval(ge=1, le=50)]


class Trigger(Settings):
    index_below: Positive | None = None
    ssb_below: Positive | None = None
    quota_share: Share = 0.5


class Management(Settings):
    lag: Annotated[int, Interval(ge=1, le=10)] = 1
    interval: Years = 1
    survey_interval: Years = 1
    forecast: bool = True
    index: str | None = None
    rho_peels: Annotated[int, Interval(ge=0, le=30)] = 0
    rho_adjust_above: NonNegative | None = None
    quota_years: Years | None = None
    max_increase: NonNegative | None = None
    max_decrease: Share | None = None
    closure: Literal["immediate", "limited"] = "immediate"
    reopening_quota: Positive | None = None
    min_quota: NonNegative = 0.0
    max_quota: NonNegative | None = None
    carry_over: Share = 0.0
    shares: dict[str, Share] | None = None
    implementation_bias: Annotated[float, Interval(ge=-1, le=10)] = 0.0
    implementation_sd: Annotated[float, Interval(ge=0, le=3)] = 0.0
    implementation_acts_on: Literal["catch", "f"] = "catch"
    trigger: Trigger = Trigger()

    @pydantic.model_validator(mode="after")
    def _parts_agree(self) -> Self:
        if self.rho_adjust_above is not None and not self.rho_peels:
            raise ValueError("rho_adjust_above needs rho_peels, such as 5")
        if self.max_quota is not None and self.min_quota > self.max_quota:
            raise ValueError("min_quota must not exceed max_quota")
        if self.shares is not None and not math.isclose(sum(self.shares.values()), 1, abs_tol=1e-6):
            raise ValueError(f"shares add up to {sum(self.shares.values()):g}; they must make 1")
        return self
