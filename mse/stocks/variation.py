"""How a stock's future varies, as its stock.yaml or an operating model's config states it."""

from typing import Annotated, Literal, Self

import pydantic
from annotated_types import Ge, Interval, Len

from mse.validation import Correlation, Count, Settings

Method = Literal["fixed", "resample", "noise"]
Trait = Literal["weights", "maturity", "natural_mortality", "selectivity"]
Window = Count | Annotated[list[int], Len(2, 2)]
Duration = Annotated[float, Ge(1)]


class VariationSettings(Settings):
    """How biology and selectivity vary from year to year. None takes the stock's, or the default.

    Attributes:
        method: Whether they are `fixed`, `resample` runs of past years, or follow autocorrelated
            `noise` that is fitted to those years. The default is `resample` if any other key is
            given, and else `fixed`.
        years: The past years: how many of the last, or the first and the last. The default is 10.
        selectivity_years: The same for selectivity, which is then drawn apart from the biology.
        traits: What varies. The default is all four.
        block: The consecutive years in a resampled run. The default is 5.
        autocorrelation: That of the noise, in place of the fitted ones.
    """

    method: Method | None = None
    years: Window | None = None
    selectivity_years: Window | None = None
    traits: Annotated[list[Trait], Len(1)] | None = None
    block: Count | None = None
    autocorrelation: Correlation | None = None

    def over(self, stated: "VariationSettings") -> "VariationSettings":
        """These settings, with the `stated` ones where they give none."""
        return stated.model_copy(update=self.model_dump(exclude_none=True))

    @property
    def chosen(self) -> Method:
        return self.method or ("resample" if self.model_dump(exclude_none=True) else "fixed")


class RegimeSettings(Settings):
    """Levels of recruitment between which a stock switches at random.

    Attributes:
        multipliers: Each regime's factor on the stock-recruit curve. The first is in force as the
            history ends. A single 1 switches off the regimes that a stock states.
        breaks: In place of those, the first year of each past regime after the earliest. Each
            regime's level, and the noise within regimes, are then measured from the history.
        duration: The mean years that a regime lasts: one number, or one for each. With `breaks`,
            the default is the mean length of the past regimes.
    """

    multipliers: Annotated[list[Annotated[float, Interval(gt=0, le=10)]], Len(1)] | None = None
    breaks: Annotated[list[int], Len(1)] | None = None
    duration: Duration | list[Duration] | None = None

    @pydantic.model_validator(mode="after")
    def _parts_agree(self) -> Self:
        if self.multipliers and self.breaks:
            raise ValueError("give multipliers or breaks, not both")
        if self.breaks and self.breaks != sorted(set(self.breaks)):
            raise ValueError("breaks must be years in rising order")
        if self.multipliers and len(self.multipliers) == 1 and self.multipliers != [1]:
            raise ValueError("give two multipliers or more, or else set recruitment_multiplier")
        return self

    def over(self, stated: "RegimeSettings") -> "RegimeSettings":
        """These settings, with the `stated` ones where they give none."""
        if self.multipliers or self.breaks:
            return self
        return stated.model_copy(update=self.model_dump(exclude_none=True))
