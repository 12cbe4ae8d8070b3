"""The two estimators that read the truth instead of fitting data."""

from typing import Annotated, Any, ClassVar

import numpy as np
from annotated_types import Interval
from jax import Array

from mse.estimators.interface import Assessment, BuiltEstimator, EstimatorInputs
from mse.validation import Correlation
from operating_models.interface import StockYear
from operating_models.pytree import pytree
from operating_models.randomness import Random, autocorrelated, mean_one
from operating_models.stock_state import foreseen, misjudged

UNOBSERVED = (
    "The perfect and shortcut estimators read the truth, with exact reference points for each "
    "year's biology. Observation settings have no effect on them."
)


@pytree
class Perfect:
    sees_truth: ClassVar[bool] = True
    refits: ClassVar[bool] = False

    def start(self, news: StockYear, random: Random) -> Assessment:
        return Assessment(news.start, foreseen(news.end), news.ssb, news.f, news.reference)

    def receive(self, state: Assessment, news: StockYear, random: Random) -> Assessment:
        return self.start(news, random)

    def assess(self, state: Assessment, last_data_year: Array) -> tuple[Assessment, Assessment]:
        return state, state


@pytree
class Shortcut:
    """The true numbers times one error shared by all ages. Reference points are exact."""

    sees_truth: ClassVar[bool] = True
    refits: ClassVar[bool] = False
    bias: Array
    sd: Array
    autocorrelation: Array

    def start(self, news: StockYear, random: Random) -> tuple[Array, Assessment]:
        return self._blur(news, random.normal("assessment"))

    def receive(self, state: Any, news: StockYear, random: Random) -> tuple[Array, Assessment]:
        innovation = random.normal("assessment")
        return self._blur(news, autocorrelated(state[0], innovation, self.autocorrelation))

    def assess(self, state: Any, last_data_year: Array) -> tuple[Any, Assessment]:
        return state, state[1]

    def _blur(self, truth: StockYear, deviate: Array) -> tuple[Array, Assessment]:
        error = (1 + self.bias) * mean_one(deviate, self.sd)
        last, following = misjudged(truth.start, error), misjudged(foreseen(truth.end), error)
        # An assessment knows the catch, so more fish means a lower F.
        return deviate, Assessment(
            last, following, truth.ssb * error, truth.f / error, truth.reference
        )


def perfect(inputs: EstimatorInputs) -> BuiltEstimator:
    """The truth, after the data lag."""
    return BuiltEstimator(Perfect(), [UNOBSERVED])


def shortcut(
    inputs: EstimatorInputs,
    *,
    bias: Annotated[float, Interval(gt=-1, le=10)],
    sd: Annotated[float, Interval(ge=0, le=3)],
    autocorrelation: Correlation,
) -> BuiltEstimator:
    """The truth times a biased, autocorrelated lognormal error."""
    return BuiltEstimator(Shortcut(*np.array([bias, sd, autocorrelation], float)), [UNOBSERVED])
