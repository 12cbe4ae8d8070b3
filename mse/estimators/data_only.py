"""No assessment, for rules that read only the survey index and the catches."""

from typing import Any, ClassVar

from jax import Array

from mse.estimators.interface import Assessment, BuiltEstimator, EstimatorInputs
from mse.stocks.observation import Observation
from operating_models.pytree import pytree
from operating_models.randomness import Random


@pytree
class DataOnly:
    sees_truth: ClassVar[bool] = False
    refits: ClassVar[bool] = False

    def start(self, observation: Any, random: Random) -> None:
        return None

    def with_past(self, state: None, past: Observation) -> None:
        return None

    def receive(self, state: None, observation: Any, random: Random) -> None:
        return None

    def assess(self, state: None, last_data_year: Array) -> tuple[None, Assessment]:
        return None, Assessment()


def data_only(inputs: EstimatorInputs) -> BuiltEstimator:
    """Estimate nothing."""
    return BuiltEstimator(DataOnly())
