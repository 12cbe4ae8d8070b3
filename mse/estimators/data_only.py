"""No assessment, for rules that read only the survey index and the catches."""

from typing import ClassVar

from jax import Array

from mse.estimators.interface import (
    Assessment,
    BuiltEstimator,
    Estimator,
    EstimatorInputs,
    accepts_brief,
)
from mse.stocks.observation import Observation
from operating_models.pytree import pytree
from operating_models.randomness import Random


@pytree
class DataOnly(Estimator[None, Observation]):
    sees_truth: ClassVar[bool] = False
    refits: ClassVar[bool] = False

    def start(self, observation: Observation, random: Random) -> None:
        return None

    def with_past(self, state: None, past: Observation) -> None:
        return None

    def receive(self, state: None, observation: Observation, random: Random) -> None:
        return None

    def assess(self, state: None, last_data_year: Array) -> tuple[None, Assessment]:
        return None, Assessment()


@accepts_brief
def data_only(inputs: EstimatorInputs) -> BuiltEstimator:
    """Estimate nothing, for a rule that reads only the survey index and the catches.

    Args:
        inputs: The stock and its data years, which this estimator does not need.

    Returns:
        An estimator whose assessments are empty.
    """
    return BuiltEstimator(DataOnly())
