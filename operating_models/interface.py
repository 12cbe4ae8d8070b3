"""What the loop asks of an operating model.

A model is a pytree of parameters. Its methods see one replicate; the loop batches them. Its state
is opaque to the loop. Demands and outcomes have one entry per stock, and catches a fleet axis.
A model with fishing of its own also has `without_fishing()`, which gives the model with none.
"""

from dataclasses import field
from typing import Any, Protocol

from jax import Array

from operating_models.fishing import Demand
from operating_models.pytree import pytree
from operating_models.randomness import Random
from operating_models.reference_points import ReferencePoints


@pytree
class StockYear:
    """The truth about one stock in one year."""

    ssb: Array
    biomass: Array
    recruits: Array
    f: Array
    catch: Array  # [fleet], all that was removed
    reported_catch: Array  # [fleet], before observation error
    shortfall: Array  # quota that the cap on F left untaken
    start: Any  # as the year began: a `Population`, or a `Pool` for a stock with no ages
    end: Any  # as the next year begins
    reference: ReferencePoints  # moving: under this year's biology and productivity
    extras: dict[str, Array] = field(default_factory=dict)  # more columns for the trajectory


class OperatingModel(Protocol):
    @property
    def stocks(self) -> tuple[str, ...]:
        """The names along the stock axis."""

    def start(self, random: Random) -> Any:
        """One replicate's state at the start of the first projected year."""

    def past(self, state: Any, years_ago: int) -> tuple[StockYear, ...]:
        """The truth in a historical year, for the replicate whose starting state this is."""

    def step(
        self, state: Any, step: Array, demands: tuple[Demand | None, ...], random: Random
    ) -> tuple[Any, tuple[StockYear, ...]]:
        """Live through projected year number `step`, from 0.

        A stock without a demand is not fished, beyond any fishing that is part of the model.
        """

    def fixed_reference(self, state: Any) -> tuple[ReferencePoints, ...]:
        """Reference points under the last historical biology, for this starting state."""

    def limits(self, state: Any) -> tuple[Array, ...]:
        """The SSB that risk is scored against, for this starting state."""


def without_fishing(model: OperatingModel) -> OperatingModel | None:
    """The model with no fishing of its own, or None if it has none to begin with."""
    return model.without_fishing() if hasattr(model, "without_fishing") else None
