"""What the loop asks of an operating model, and what the model tells it of each year."""

from dataclasses import field
from typing import Any, Generic, Protocol, runtime_checkable

from jax import Array
from jaxtyping import Float
from typing_extensions import TypeVar

from operating_models.fishing import Demand
from operating_models.pytree import pytree
from operating_models.randomness import Random
from operating_models.reference_points import ReferencePoints
from operating_models.stock_state import StockState

Stock_co = TypeVar("Stock_co", bound=StockState | None, default=StockState | None, covariant=True)
# A bare `OperatingModel` is one of any state, for code that only holds a model or passes it on.
ModelState = TypeVar("ModelState", default=Any)


@pytree
class StockYear(Generic[Stock_co]):
    """The truth about one stock in one year.

    Attributes:
        ssb: Spawning stock biomass in tonnes, or the stock's own measure of spawning output.
        biomass: Tonnes at the start of the year.
        recruits: Thousands of fish, or NaN for a model without recruits.
        f: Fishing mortality, per year.
        catch: All the tonnes that each fleet removed.
        reported_catch: The tonnes that each fleet reported, before observation error.
        shortfall: Tonnes of quota that the cap on F left untaken.
        start: The stock as the year began, such as a `Population`. It may be None for a stock
            that no procedure manages.
        end: The same as the next year begins.
        reference: The moving reference points, under this year's biology and productivity.
        extras: More columns for the trajectory.
        expected: `end` with this year's biology and selectivity, where next year's are random.
    """

    ssb: Array
    biomass: Array
    recruits: Array
    f: Array
    catch: Float[Array, " fleet"]
    reported_catch: Float[Array, " fleet"]
    shortfall: Array
    start: Stock_co
    end: Stock_co
    reference: ReferencePoints
    extras: dict[str, Array] = field(default_factory=dict)
    expected: Stock_co | None = None


class OperatingModel(Protocol[ModelState, Stock_co]):
    """The true dynamics of one or more stocks.

    A model is a pytree of parameters. Its methods see one replicate, and the loop batches them.
    Its state is any pytree, which the loop only hands back to it. Demands and outcomes have one
    entry for each stock. A model that does fishing of its own is also a `FishesUnmanaged`.

    The type parameters are its state and the `StockState` in its `StockYear`s.
    """

    @property
    def stocks(self) -> tuple[str, ...]:
        """The names along the stock axis."""

    def start(self, random: Random) -> ModelState:
        """One replicate's state at the start of the first projected year."""

    def past(self, state: ModelState, years_ago: int) -> tuple[StockYear[Stock_co], ...]:
        """The truth in a historical year, for the replicate whose starting state this is."""

    def step(
        self, state: ModelState, step: Array, demands: tuple[Demand | None, ...], random: Random
    ) -> tuple[ModelState, tuple[StockYear[Stock_co], ...]]:
        """Live through projected year number `step`, from 0.

        A stock without a demand is not fished, beyond any fishing that is part of the model.
        """

    def fixed_reference(self, state: ModelState) -> tuple[ReferencePoints, ...]:
        """Reference points under the last historical biology, for this starting state."""

    def limits(self, state: ModelState) -> tuple[Array, ...]:
        """The SSB that risk is scored against, for this starting state."""


@runtime_checkable
class FishesUnmanaged(Protocol[ModelState, Stock_co]):
    """A model that fishes stocks for which it has no demand."""

    def without_fishing(self) -> OperatingModel[ModelState, Stock_co] | None:
        """The same model without that fishing, or None if it has none after all."""


def without_fishing(
    model: OperatingModel[ModelState, Stock_co],
) -> OperatingModel[ModelState, Stock_co] | None:
    """The model with no fishing of its own, or None if it has none to begin with."""
    return model.without_fishing() if isinstance(model, FishesUnmanaged) else None
