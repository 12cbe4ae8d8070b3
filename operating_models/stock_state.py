"""What the loop, the estimators and the forecasts ask of a stock at the start of a year."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Protocol, Self, TypeVar, cast, runtime_checkable

from jax import Array
from jax.typing import ArrayLike


class StockState(Protocol):
    """A stock at the start of a year, with all that is needed to project it.

    It is a pytree, and may be structured by age, season, area or not at all. A subclass writes the
    first six methods, and inherits those of the others that suit it.
    """

    @abstractmethod
    def biomass(self) -> Array:
        """Tonnes at the start of the year."""

    @abstractmethod
    def ssb(self, f: ArrayLike, /) -> Array:
        """This year's SSB, if it is fished at `f`."""

    @abstractmethod
    def catch(self, f: ArrayLike, /) -> Array:
        """Tonnes caught at `f`."""

    @abstractmethod
    def f_for(self, catch: ArrayLike, max_f: ArrayLike, /) -> Array:
        """The F that takes `catch` tonnes, up to `max_f`."""

    @abstractmethod
    def advance(self, f: ArrayLike, multiplier: ArrayLike = 1.0, /) -> Self:
        """The stock a year later, with `multiplier` times the mean recruitment or production."""

    @abstractmethod
    def scaled(self, factor: ArrayLike, /) -> Self:
        """The same stock with `factor` times the fish."""

    def fully_selected_m(self) -> Array | None:
        """M at the first fully selected age, or None for a model without an M."""
        return None

    def misjudged(self, factor: Array, /) -> Self:
        """The stock as an assessment would have it that is out by `factor`, as is its catch."""
        return self.scaled(factor)

    def foreseen(self) -> Self:
        """The stock as it could be known before the year began."""
        return self

    def with_recruitment_error(self, multiplier: Array, /) -> Self:
        """The stock with `multiplier` times its youngest fish, which no data have seen."""
        return self

    def trajectory_columns(self, biomass: Array, /) -> dict[str, Array]:
        """What a trajectory records of its structure, given the stock's true `biomass`."""
        return {}


@runtime_checkable
class KnowsDepletion(Protocol):
    """A stock state that can tell a rule where constant fishing leads."""

    def depletion_at(self, f: ArrayLike, /) -> Array:
        """Equilibrium SSB at `f`, over unfished SSB."""


Method = TypeVar("Method", bound=Callable[..., object])


def _or_default(default: Method) -> Method:
    def call(stock: object, *arguments: object) -> object:
        return getattr(type(stock), default.__name__, default)(stock, *arguments)

    return cast(Method, call)


# A user's state need not be a subclass, and so may lack these methods. Call them through here.
misjudged = _or_default(StockState.misjudged)
foreseen = _or_default(StockState.foreseen)
with_recruitment_error = _or_default(StockState.with_recruitment_error)
trajectory_columns = _or_default(StockState.trajectory_columns)
