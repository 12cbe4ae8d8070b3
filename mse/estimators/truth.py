"""The two estimators that read the truth instead of fitting data."""

from typing import Annotated, ClassVar, Literal

import numpy as np
from annotated_types import Interval
from jax import Array

from mse.estimators.interface import (
    Assessment,
    BuiltEstimator,
    Estimator,
    EstimatorInputs,
    accepts_brief,
)
from mse.validation import Correlation
from operating_models.interface import StockYear
from operating_models.pytree import pytree
from operating_models.randomness import Random, autocorrelated, mean_one
from operating_models.stock_state import StockState, foreseen, misjudged

TunedTo = Literal["terminal", "forecast"]
Truth = StockYear[StockState]
# The standard normal deviate behind the last error, and the assessment that has that error.
Blurred = tuple[Array, Assessment]

UNOBSERVED = (
    "The perfect and shortcut estimators read the truth, with exact reference points for each "
    "year's biology. Observation settings have no effect on them."
)


@pytree
class Perfect(Estimator[Assessment, Truth]):
    sees_truth: ClassVar[bool] = True
    refits: ClassVar[bool] = False

    def start(self, truth: Truth, random: Random) -> Assessment:
        return Assessment(truth.start, foreseen(truth.end), truth.ssb, truth.f, truth.reference)

    def receive(self, state: Assessment, truth: Truth, random: Random) -> Assessment:
        return self.start(truth, random)

    def assess(self, state: Assessment, last_data_year: Array) -> tuple[Assessment, Assessment]:
        return state, state


@pytree
class Shortcut(Estimator[Blurred, Truth]):
    """The true numbers times one error shared by all ages. Reference points are exact."""

    sees_truth: ClassVar[bool] = True
    refits: ClassVar[bool] = False
    bias: Array
    sd: Array
    autocorrelation: Array

    def start(self, truth: Truth, random: Random) -> Blurred:
        return self._blur(truth, random.normal("assessment"))

    def receive(self, state: Blurred, truth: Truth, random: Random) -> Blurred:
        innovation = random.normal("assessment")
        return self._blur(truth, autocorrelated(state[0], innovation, self.autocorrelation))

    def assess(self, state: Blurred, last_data_year: Array) -> tuple[Blurred, Assessment]:
        return state, state[1]

    def _blur(self, truth: Truth, deviate: Array) -> Blurred:
        error = (1 + self.bias) * mean_one(deviate, self.sd)
        # Like an assessment, it forecasts with the biology of its last data year.
        end = truth.end if truth.expected is None else truth.expected
        last, following = misjudged(truth.start, error), misjudged(foreseen(end), error)
        # An assessment knows the catch, so more fish means a lower F.
        return deviate, Assessment(
            last, following, truth.ssb * error, truth.f / error, truth.reference
        )


@accepts_brief
def perfect(inputs: EstimatorInputs) -> BuiltEstimator:
    """Give the rule the truth, after the data lag.

    Args:
        inputs: The stock and its data years, which this estimator does not need.

    Returns:
        The estimator, with a note that observation settings have no effect on it.
    """
    return BuiltEstimator(Perfect(), [UNOBSERVED])


@accepts_brief
def shortcut(
    inputs: EstimatorInputs,
    *,
    bias: Annotated[float, Interval(gt=-1, le=10)],
    sd: Annotated[float, Interval(ge=0, le=3)],
    autocorrelation: Correlation,
    tuned_to: TunedTo | None = None,
) -> BuiltEstimator:
    """Give the rule the truth times a biased, autocorrelated lognormal error.

    Args:
        inputs: The stock and its data years, which this estimator does not need.
        bias: The mean relative error in the stock's size. 0.2 overestimates it by 20%.
        sd: The standard deviation of the log of the error.
        autocorrelation: The correlation between one year's log error and the next.
        tuned_to: In a study that also has a full assessment, a pilot run measures its errors in the
            `terminal` SSB or in the `forecast` of SSB, and they replace the three values above.

    Returns:
        The estimator, whose reference points are exact.
    """
    return BuiltEstimator(Shortcut(*np.array([bias, sd, autocorrelation], float)), [UNOBSERVED])
