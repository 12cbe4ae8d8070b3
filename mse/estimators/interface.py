"""What the loop asks of an estimator, and what an estimator is built from."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import wraps
from typing import Any, ClassVar, Generic, ParamSpec, Protocol, runtime_checkable

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float
from typing_extensions import TypeVar

from mse.stocks.fishery import Fishery
from mse.stocks.observation import Observation
from operating_models.interface import StockYear
from operating_models.pytree import pytree
from operating_models.randomness import Random
from operating_models.reference_points import ReferencePoints
from operating_models.stock_state import StockState

P = ParamSpec("P")
T = TypeVar("T")
Stock_co = TypeVar("Stock_co", bound=StockState, default=StockState, covariant=True)
# A bare `Estimator` is one of any state and data, for code that only holds it or passes it on.
EstimatorState = TypeVar("EstimatorState", default=Any)
Data = TypeVar("Data", bound=Observation | StockYear, default=Any, contravariant=True)


@pytree
class Assessment(Generic[Stock_co]):
    """A stock as estimated from data up to some year. What is not estimated is None.

    Attributes:
        last: The stock as the last data year began, such as a `Population`.
        next: The stock as the year after that begins. Forecasts start from it.
        ssb: SSB in the last data year, in tonnes or the stock's own measure of spawning output.
        f: Fishing mortality in the last data year, per year.
        reference: The estimated reference points.
        ssb_history: SSB from the fit's first year on. It means nothing after the last data year.
        mohn_rho: Mohn's rho of SSB, where it is tracked.
        converged: Whether the fit succeeded. If not, the last quota stands.
        at_bound: Whether any parameter is at a bound.
        reference_kept: Whether the reference points are those of an earlier fit.
        evaluations: How many gradients the fit took.
        recruit_history: Recruits from the stock's first year on, for forecasts to average.

    Example:
        ```python
        assessment = Assessment(ssb=jnp.asarray(250_000.0))
        ```
    """

    last: Stock_co | None = None
    next: Stock_co | None = None
    ssb: Array | None = None
    f: Array | None = None
    reference: ReferencePoints | None = None
    ssb_history: Float[Array, " year"] | None = None
    mohn_rho: Array | None = None
    converged: Array = field(default_factory=lambda: jnp.array(True))
    at_bound: Array = field(default_factory=lambda: jnp.array(False))
    reference_kept: Array = field(default_factory=lambda: jnp.array(False))
    evaluations: Array = field(default_factory=lambda: jnp.array(0))
    recruit_history: Float[Array, " year"] | None = None


class Estimator(Protocol[EstimatorState, Data]):
    """A pytree of settings, whose methods see one replicate.

    The type parameters are its state, which is any pytree of a fixed shape, and what it receives
    of each year: an `Observation`, or a `StockYear` if it sees the truth. The loop holds a year
    back until the data lag has passed, so nothing later can be read. Subclass it, as in
    `Estimator[State, Observation]`, to have the type checker hold the three methods to one state.

    Attributes:
        sees_truth: Whether it receives the truth in place of data.
        refits: Whether its assessments are fits that can fail, and so are counted.
    """

    sees_truth: ClassVar[bool]
    refits: ClassVar[bool]

    def start(self, observation: Data, random: Random, /) -> EstimatorState:
        """The state before the first assessment, given the last year that it may use."""

    def receive(
        self, state: EstimatorState, observation: Data, random: Random, /
    ) -> EstimatorState:
        """Take in the next year of data. `random.year` is the year of the data."""

    def assess(
        self, state: EstimatorState, last_data_year: Array, /
    ) -> tuple[EstimatorState, Assessment]:
        """Estimate the stock from all that has been received."""


@runtime_checkable
class ReadsPast(Protocol[EstimatorState]):
    """An estimator that can start from simulated past data, in place of the stock's real ones."""

    def with_past(self, state: EstimatorState, past: Observation, /) -> EstimatorState:
        """The `state` that `start` gave, with `past` for its data.

        `past` is [year], from the stock's first year to the last that the first assessment may use.
        """


@dataclass(frozen=True)
class EstimatorInputs:
    """All that an estimator is built from, besides its own config. It holds no scenario.

    Attributes:
        stock: The stock's description and its real data.
        first_data_year: The last calendar year of data in the first assessment.
        final_data_year: The same in the final assessment.
        is_single_fit: Whether it is for `mse fit`, which may use surveys from after the last catch.
    """

    stock: Fishery
    first_data_year: int
    final_data_year: int
    is_single_fit: bool = False


@dataclass(frozen=True)
class BuiltEstimator:
    """An estimator, and what the report should say of it.

    Attributes:
        estimator: The estimator that the loop will run.
        notes: Sentences for the report.
        first_fit: Figures of its fit to the real data, by name.
        unlike: Which of `ssb`, `f_msy`, `ssb_msy` and `ssb0` cannot be set beside the true ones,
            each with the reason.

    Example:
        ```python
        def no_assessment(inputs: EstimatorInputs) -> BuiltEstimator:
            return BuiltEstimator(DataOnly(), notes=["It estimates nothing."])
        ```
    """

    estimator: Estimator
    notes: list[str] = field(default_factory=list)
    first_fit: dict[str, float] = field(default_factory=dict)
    unlike: dict[str, str] = field(default_factory=dict)


# The names that these had in the first release.
Brief = EstimatorInputs
Built = BuiltEstimator


def accepts_brief(build: Callable[P, T]) -> Callable[P, T]:
    """Let an estimator's function take its `inputs` as `brief=`, as in the first release."""

    @wraps(build)
    def call(*positional: P.args, **keywords: P.kwargs) -> T:
        if "brief" in keywords:
            keywords["inputs"] = keywords.pop("brief")
        return build(*positional, **keywords)

    vars(call)["accepts_brief"] = True
    return call
