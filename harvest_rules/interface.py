"""What a rule reads and what it returns.

A rule is `def rule(status: Status, *, parameter: float, ...) -> Advice`, written with `jax.numpy`.
Its `float` parameters arrive as traced scalars, so a grid of them compiles once; the others, such
as a count of years, arrive as they are. Annotations give the ranges that a config must keep to.
"""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Literal, Protocol, TypeVar

from annotated_types import Ge, Interval
from jax import Array
from jax.typing import ArrayLike

NonNegative = Annotated[float, Ge(0)]
Share = Annotated[float, Interval(ge=0, le=1)]
FishingMortality = Annotated[float, Interval(ge=0, le=10)]
# The units that a rule's levels of SSB may be given in.
SSBUnit = Literal["ssb_msy", "ssb0", "absolute"]


class Forecast(Protocol):
    """The estimator's own view of the quota year."""

    def catch(self, f: ArrayLike, /) -> Array:
        """Tonnes caught at this F."""

    def ssb(self, f: ArrayLike, /) -> Array:
        """SSB in the quota year at this F."""

    def f_for(self, catch: ArrayLike, max_f: ArrayLike, /) -> Array:
        """The F that takes this catch, up to `max_f`."""

    def advance(self, f: ArrayLike, /) -> "Forecast":
        """The year after, with mean recruitment."""


class Unavailable(AttributeError):
    """A rule read something that its procedure cannot supply."""


class Status:
    """A stock as its procedure sees it. Reading what the estimator lacks raises `Unavailable`."""

    # From the estimator. The first three are those of the last data year.
    ssb: Array
    biomass: Array
    f: Array
    f_msy: Array  # or the proxy that the stock declares, as are the next two
    ssb_msy: Array
    msy: Array
    ssb0: Array
    m: Array  # at the first fully selected age
    historical_f: Array  # in the last historical year, as first assessed
    converged: Array
    forecast: Forecast
    depletion_at: Callable[[Array], Array]  # equilibrium SSB at an F, over unfished SSB

    # From the data. The series cover 20 years, oldest first, and end in the last data year.
    index: Array  # a year without a survey repeats the one before
    surveyed: Array  # whether each year had a survey
    catches: Array
    historical_index: Array  # the mean of the last 10 years known when management began
    historical_catch: Array  # and of the last 5
    historical_index_means: Array  # the same over the last 1, 2, ... 20 of those years
    historical_catch_means: Array

    last_quota: Array  # at first, the last historical catch
    years_managed: Array  # 0 for the first quota
    others: Mapping[str, "Status"]  # the other managed stocks

    def __init__(self, **known: Any) -> None:
        self.others = {}
        self.consulted: set[str] = set()  # the other stocks that have been read
        vars(self).update({name: value for name, value in known.items() if value is not None})

    def has(self, name: str) -> bool:
        return name in vars(self)

    def of(self, stock: str) -> "Status":
        """Another managed stock, as its own procedure sees it."""
        if stock not in self.others:
            raise Unavailable(f"the status of '{stock}'")
        self.consulted.add(stock)
        return self.others[stock]

    def ssb_unit(self, unit: SSBUnit) -> ArrayLike:
        """The SSB that a level of 1 stands for."""
        return 1.0 if unit == "absolute" else getattr(self, unit)

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            raise Unavailable(f"status.{name}")


@dataclass(frozen=True, kw_only=True)
class Advice:
    """Either an F, which the forecast turns into a quota, or a catch in tonnes."""

    f: ArrayLike | None = None
    catch: ArrayLike | None = None

    def __post_init__(self) -> None:
        if (self.f is None) == (self.catch is None):
            raise ValueError("Advice takes exactly one of f and catch")

    @property
    def value(self) -> Any:
        return self.catch if self.f is None else self.f


Rule = TypeVar("Rule", bound=Callable[..., Advice])


def ordered(*names: str) -> Callable[[Rule], Rule]:
    """Declare that these parameters must not decrease, so that a config is checked for it."""

    def declare(rule: Rule) -> Rule:
        vars(rule)["ordered"] = (*getattr(rule, "ordered", ()), *itertools.pairwise(names))
        return rule

    return declare


def tunable(*, in_msy: bool = False, **ranges: tuple[float, float]) -> Callable[[Rule], Rule]:
    """Declare what `mse tune` searches unless told otherwise; `in_msy` if in multiples of MSY."""

    def declare(rule: Rule) -> Rule:
        vars(rule)["tunable"] = ranges, in_msy
        return rule

    return declare
