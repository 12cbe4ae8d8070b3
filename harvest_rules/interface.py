"""What a rule reads and what it returns.

A rule is `def rule(status: Status, *, parameter: float, ...) -> Advice`, written with `jax.numpy`.
Its `float` parameters arrive as traced scalars, so a grid of them compiles once; the others, such
as a count of years, arrive as they are. Annotations give the ranges that a config must keep to.
"""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Literal, NoReturn, Protocol, TypedDict, TypeVar, Unpack

from annotated_types import Ge, Interval
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Bool, Float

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


class Estimates(TypedDict, total=False):
    """What an assessment gives to a `Status`. None is the same as leaving it out."""

    ssb: Array | None
    biomass: Array
    f: Array | None
    f_msy: Array
    ssb_msy: Array
    msy: Array
    ssb0: Array
    m: Array | None
    converged: Array
    depletion_at: Callable[[Array], Array]


class Known(Estimates, total=False):
    """All that a `Status` can be given."""

    historical_f: Array | None
    forecast: Forecast | None
    index: Array | None
    surveyed: Array
    catches: Array
    historical_index: Array | None
    historical_catch: Array
    historical_index_means: Array | None
    historical_catch_means: Array
    last_quota: Array
    years_managed: Array
    others: Mapping[str, "Status"]


class Status:
    """A stock as its procedure sees it. Reading what the estimator lacks raises `Unavailable`.

    Mass is in tonnes and rates are per year. The series cover 20 years, oldest first, and end in
    the last data year.

    Attributes:
        ssb: The estimated SSB in the last data year.
        biomass: The estimated biomass as that year began.
        f: The estimated F in that year.
        f_msy: The estimated FMSY, or the proxy that the stock declares.
        ssb_msy: The estimated SSBMSY, or its proxy.
        msy: The estimated MSY, or its proxy.
        ssb0: The estimated unfished SSB.
        m: Natural mortality at the first fully selected age.
        historical_f: F in the last historical year, as it was first assessed.
        converged: Whether the assessment succeeded.
        forecast: The stock as the quota year begins.
        depletion_at: Gives the equilibrium SSB at an F, over unfished SSB.
        index: The survey index. A year without a survey repeats the one before.
        surveyed: Whether each year had a survey.
        catches: The reported catches.
        historical_index: The mean index of the last 10 years known when management began.
        historical_catch: The mean catch of the last 5 of those years.
        historical_index_means: The mean index of the last 1, 2, ... 20 of those years.
        historical_catch_means: The same for the catch.
        last_quota: The quota as last set, or at first the last historical catch.
        years_managed: 0 for the first quota.
        others: The status of the other managed stocks. A rule reads them with `of`.

    Example:
        ```python
        status = Status(ssb=jnp.asarray(80_000.0), ssb_msy=jnp.asarray(100_000.0))
        assert status.has("ssb") and not status.has("m")
        ```
    """

    ssb: Array
    biomass: Array
    f: Array
    f_msy: Array
    ssb_msy: Array
    msy: Array
    ssb0: Array
    m: Array
    historical_f: Array
    converged: Array
    forecast: Forecast
    depletion_at: Callable[[Array], Array]
    index: Float[Array, " year"]
    surveyed: Bool[Array, " year"]
    catches: Float[Array, " year"]
    historical_index: Array
    historical_catch: Array
    historical_index_means: Float[Array, " year"]
    historical_catch_means: Float[Array, " year"]
    last_quota: Array
    years_managed: Array
    others: Mapping[str, "Status"]

    def __init__(self, **known: Unpack[Known]) -> None:
        self.others = {}
        self.consulted: set[str] = set()  # the other stocks that have been read
        vars(self).update({name: value for name, value in known.items() if value is not None})

    def has(self, name: str) -> bool:
        """Whether the procedure can supply the attribute `name`."""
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

        def __getattr__(self, name: str) -> NoReturn:
            raise Unavailable(f"status.{name}")


@dataclass(frozen=True, kw_only=True)
class Advice:
    """What a rule returns. NaN or a negative value leaves the last quota in place.

    Attributes:
        f: An F per year, which the forecast turns into a quota.
        catch: A quota in tonnes. Give exactly one of the two.

    Example:
        ```python
        def half_f_msy(status: Status) -> Advice:
            return Advice(f=0.5 * status.f_msy)
        ```
    """

    f: ArrayLike | None = None
    catch: ArrayLike | None = None

    def __post_init__(self) -> None:
        if (self.f is None) == (self.catch is None):
            raise ValueError("Advice takes exactly one of f and catch")

    @property
    def value(self) -> ArrayLike:
        """Whichever of the two was given."""
        return next(given for given in (self.f, self.catch) if given is not None)


Rule = TypeVar("Rule", bound=Callable[..., Advice])


def ordered(*names: str) -> Callable[[Rule], Rule]:
    """Declare that some of a rule's parameters must not decrease, so that configs are checked.

    Args:
        *names: The parameters, from the least to the greatest.

    Returns:
        A decorator for the rule.

    Example:
        ```python
        @ordered("low", "high")
        def stepped(status: Status, *, low: float, high: float) -> Advice:
            return Advice(f=jnp.where(status.ssb < status.ssb_msy, low, high))
        ```
    """

    def declare(rule: Rule) -> Rule:
        vars(rule)["ordered"] = (*getattr(rule, "ordered", ()), *itertools.pairwise(names))
        return rule

    return declare


def tunable(*, in_msy: bool = False, **ranges: tuple[float, float]) -> Callable[[Rule], Rule]:
    """Declare what `mse tune` searches unless it is told otherwise.

    Args:
        in_msy: Whether the ranges are in multiples of the stock's MSY.
        **ranges: The least and greatest value of each parameter, in its own units.

    Returns:
        A decorator for the rule.

    Example:
        ```python
        @tunable(share=(0, 0.5))
        def share_of_ssb(status: Status, *, share: float) -> Advice:
            return Advice(catch=share * status.ssb)
        ```
    """

    def declare(rule: Rule) -> Rule:
        vars(rule)["tunable"] = ranges, in_msy
        return rule

    return declare
