"""The `management` section of a config. docs/models/management.md explains each key."""

import math
from collections.abc import Hashable
from typing import Annotated, Literal, Self

import pydantic
from annotated_types import Interval

from harvest_rules.interface import SSBUnit
from mse.stocks.divisions import Name
from mse.validation import Correlation, NonNegative, Positive, Settings, Share

Years = Annotated[int, Interval(ge=1, le=50)]


class Trigger(Settings):
    index_below: Positive | None = None
    ssb_below: Positive | None = None
    quota_share: Share = 0.5


class IntermediateYear(Settings):
    fishing: Literal["quota", "last_f"] = "quota"
    recruitment: Literal["curve", "geometric_mean", "mean"] = "curve"
    recruitment_years: Years = 10
    average_years: Years = 1

    @property
    def looks_back(self) -> int:
        """How many data years it reads besides what an assessment says of its next year."""
        recruits = 0 if self.recruitment == "curve" else self.recruitment_years
        return max(recruits, self.average_years if self.average_years > 1 else 0)


class Lapse(Settings):
    ssb_below: Positive | None = None
    ssb_unit: SSBUnit = "ssb_msy"
    banking_and_borrowing: bool = False


class Revision(Settings):
    season: Name | None = None
    surveys: list[str] | None = None
    upward_only: bool = False


class Management(Settings):
    lag: Annotated[int, Interval(ge=1, le=10)] = 1
    interval: Years = 1
    survey_interval: Years = 1
    forecast: bool = True
    intermediate_year: IntermediateYear = IntermediateYear()
    index: str | None = None
    rho_peels: Annotated[int, Interval(ge=0, le=30)] = 0
    rho_adjust_above: NonNegative | None = None
    first_quotas: list[NonNegative] | None = None
    quota_years: Years | None = None
    max_increase: NonNegative | None = None
    max_decrease: Share | None = None
    closure: Literal["immediate", "limited"] = "immediate"
    reopening_quota: Positive | None = None
    min_quota: NonNegative = 0.0
    max_quota: NonNegative | None = None
    carry_over: Share = 0.0
    borrowing: Share = 0.0
    quota_use: Literal["whole", "bank", "borrow", "alternate"] = "whole"
    lapse: Lapse = Lapse()
    shares: dict[str, Share] | None = None
    area_shares: dict[Name, Share] | None = None
    season_shares: dict[Name, Share] | None = None
    quota_year_starts: Name | None = None
    revision: Revision = Revision()
    implementation_bias: Annotated[float, Interval(ge=-1, le=10)] = 0.0
    implementation_sd: Annotated[float, Interval(ge=0, le=3)] = 0.0
    implementation_autocorrelation: Correlation = 0.0
    implementation_centre: Literal["mean", "median"] = "mean"
    implementation_acts_on: Literal["catch", "f"] = "catch"
    trigger: Trigger = Trigger()

    @property
    def by_season(self) -> str | None:
        """The first setting that makes the fleets take the quota season by season."""
        given = {
            "season_shares": self.season_shares,
            "quota_year_starts": self.quota_year_starts,
            "revision.season": self.revision.season,
        }
        return next((key for key, value in given.items() if value is not None), None)

    @property
    def division(self) -> Hashable:
        """How the quota is divided, which the procedures of one compiled loop must have alike."""
        by_fleet, revision = self.shares or self.area_shares, self.revision
        revised = revision.season, *(revision.surveys or ())
        return by_fleet is None, self.by_season is None, self.quota_year_starts, revised

    @pydantic.model_validator(mode="after")
    def _parts_agree(self) -> Self:
        if self.rho_adjust_above is not None and not self.rho_peels:
            raise ValueError("rho_adjust_above needs rho_peels, such as 5")
        if self.max_quota is not None and self.min_quota > self.max_quota:
            raise ValueError("min_quota must not exceed max_quota")
        for key in ("shares", "area_shares", "season_shares"):
            shares = getattr(self, key)
            if shares is not None and not math.isclose(sum(shares.values()), 1, abs_tol=1e-6):
                raise ValueError(f"{key} add up to {sum(shares.values()):g}; they must make 1")
        if self.shares is not None and self.area_shares is not None:
            raise ValueError("give shares, which go by fleet, or area_shares, but not both")
        return self

    @pydantic.model_validator(mode="after")
    def _seasons_can_be_kept(self) -> Self:
        if self.quota_year_starts is not None and (self.carry_over or self.borrowing):
            raise ValueError(
                "quota_year_starts cannot be combined with carry_over or borrowing, whose accounts "
                "are kept by the model's year"
            )
        if self.revision.season is None:
            if self.revision != Revision():
                raise ValueError("revision.surveys and revision.upward_only need revision.season")
            return self
        needed = {"lag": 1, "interval": 1, "quota_years": self.quota_years and 1, "forecast": True}
        if other := [key for key, value in needed.items() if getattr(self, key) != value]:
            raise ValueError(
                "a revision assesses the stock within every year, with all the data before it, so "
                f"it needs {other[0]}={str(needed[other[0]]).lower()}"
            )
        return self

    @pydantic.model_validator(mode="after")
    def _nothing_is_idle(self) -> Self:
        """A setting that does nothing would let a user believe that it had been tested."""
        assumed, lapse = self.intermediate_year, self.lapse
        if not self.forecast and (assumed.looks_back or assumed.fishing != "quota"):
            raise ValueError("intermediate_year describes a forecast, so it needs forecast=true")
        if assumed.fishing == "last_f" and self.lag == 1:
            raise ValueError(
                "with a lag of 1, no year lies between the data and the quota, so "
                "intermediate_year.fishing=last_f does nothing. Set lag=2, as in most ICES advice"
            )
        if self.quota_use in ("bank", "alternate") and not self.carry_over:
            raise ValueError(f"quota_use={self.quota_use} needs carry_over, such as 0.1")
        if self.quota_use in ("borrow", "alternate") and not self.borrowing:
            raise ValueError(f"quota_use={self.quota_use} needs borrowing, such as 0.1")
        if lapse.banking_and_borrowing and lapse.ssb_below is None:
            raise ValueError("lapse.banking_and_borrowing needs lapse.ssb_below, such as 0.7")
        if lapse.ssb_unit != "absolute" and (lapse.ssb_below or 0) > 100:
            raise ValueError(
                f"lapse.ssb_below is {lapse.ssb_below:g} times {lapse.ssb_unit}. If it is in "
                "tonnes, set lapse.ssb_unit=absolute"
            )
        return self
