"""The choices that WHAM's form offers."""

from typing import Annotated, Literal

from annotated_types import Interval, Len

from mse.validation import Settings

SurvivalErrors = Literal["none", "independent", "correlated"]
Compositions = Literal["multinomial", "logistic_normal", "logistic_normal_ar1"]
# The fully selected ages of a selectivity by age, or a logistic curve.
SelectivityChoice = Annotated[list[int], Len(1)] | Literal["logistic"]
SampleSize = Annotated[float, Interval(ge=0, le=1e6)]
Multiplier = Annotated[float, Interval(gt=0, le=10)]


class WhamSettings(Settings):
    survival_errors: SurvivalErrors = "independent"
    compositions: Compositions = "multinomial"
    process_bias_correction: bool = False
    observation_bias_correction: bool = False
    selectivity: dict[str, SelectivityChoice] = {}  # by fleet or index
    added_sample_size: SampleSize = 0.0
    index_cv_multiplier: Multiplier = 1.0
