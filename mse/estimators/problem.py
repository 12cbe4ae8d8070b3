"""What an estimator offers so that `mse fit` can fit it once, outside a study.

Standard errors, residuals, peels, profiles, jitter, the bootstrap, the self-test, the risk table
and the posterior are all made from these few methods.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd
from jax import Array
from jaxtyping import Float
from typing_extensions import TypeVar

from mse.estimators.interface import Assessment, BuiltEstimator
from mse.estimators.optimiser import Objective, Stopping
from operating_models.pytree import pytree

# A bare `Problem` is one of any model, for code that only hands its inputs back to it.
Data = TypeVar("Data", default=Any)
Shared = TypeVar("Shared", default=Any)
Shared_contra = TypeVar("Shared_contra", default=Any, contravariant=True)
Tables = dict[str, pd.DataFrame]


@pytree
class Samples:
    """Data, or their predictions. A series is a catch, an index, or one age of an index."""

    value: Float[Array, "year series"]  # lognormal. NaN where the data have nothing to fit.
    ages: Float[Array, "year series age"] | None = None  # proportions, all zero if none were aged
    lengths: Float[Array, "year series sample_bin"] | None = None  # likewise


@pytree
class Reading:
    """What one vector of parameters implies. Years start at the stock's first.

    An array may run past the last data year, and what it holds there is ignored.
    """

    predicted: Samples  # medians, so that log(observed / predicted) has mean zero
    sd: Float[Array, "year series"]  # of that log
    yearly: dict[str, Array]  # ssb and f, and recruits, biomass or others where the model has them
    scalars: dict[str, Array] = field(default_factory=dict)  # above zero, such as q or steepness
    sample_size: Float[Array, "year series"] | None = None  # effective, of the ages
    recruitment_sd: Array | float = 0.0  # of the log, for projections
    correlation: Float[Array, "series series"] | None = None  # of one year's errors; None is none
    length_sample_size: Float[Array, "year series"] | None = None
    length_selectivity: Float[Array, "year series bin"] | None = None


class Problem(Protocol[Data, Shared]):
    """A pytree that holds a model and its real data. Every method but `labels` is traced."""

    @property
    def observed(self) -> Samples:
        """The stock's real data, for all its years."""

    @property
    def start(self) -> Float[np.ndarray, " parameter"]:
        """The optimum, or values from which Newton's method reaches it."""

    def labels(self) -> tuple[list[str], list[str]]:
        """The names of the parameters, and of the series."""

    def inputs(self, observed: Samples, last: Array) -> tuple[Data, Shared]:
        """The objective's `data` and `shared`, from the years up to position `last`."""

    @property
    def objective(self) -> Objective[Data, Shared]:
        """Minus the log of likelihood times priors, as a static method.

        Parameters that it ignores, such as those of later years, are held where they start.
        """

    def read(self, parameters: Array, data: Data, shared: Shared) -> Reading:
        """One fit, without a fit axis. It is differentiated in reverse mode."""

    def assess(self, parameters: Array, data: Data, shared: Shared) -> Assessment:
        """One fit's status, as the loop gets it. Projections start from its `next`."""


@runtime_checkable
class HasRandomEffects(Protocol[Data, Shared_contra]):
    """A `Problem` whose estimates would be uncertain even if its parameters were known."""

    def approach(
        self,
        parameters: Array,
        data: Data,
        shared: Shared_contra,
        whitening: Array,
        stopping: Stopping,
    ) -> tuple[Array, Data]:
        """The optimum by its own quicker search, with `data` that hold the effects found there."""

    def variances(self, parameters: Array, data: Data, shared: Shared_contra) -> dict[str, Array]:
        """Those of the reading's yearly quantities, given the parameters."""

    def errors(
        self,
        parameters: Array,
        data: Data,
        shared: Shared_contra,
        count: int,
        random: np.random.Generator,
    ) -> np.ndarray:
        """Draws of how far the random effects lie from their mode, along a first axis."""

    def with_error(self, data: Data, error: Array) -> Data:
        """`data`, from which `read` and `assess` take effects that are so far from the mode."""


@dataclass(frozen=True, kw_only=True)
class Fittable(BuiltEstimator):
    """What an estimator's function returns if it can be fitted by `mse fit`.

    Attributes:
        problem: The model and its real data. A method without an objective has none.
        years: Those of the problem, if they are not the stock's.
        tables: A function that gives further results by name, which `mse fit` saves and shows. A
            method without a `problem` must give a table named `estimates`, with `year` and any
            of `ssb`, `recruits`, `f` and other columns.
    """

    problem: Problem | None = None
    years: np.ndarray | None = None
    tables: Callable[[], Tables] = dict


def by_year(name: str, years: np.ndarray) -> list[str]:
    """Labels for a parameter that each year has."""
    return [f"{name}[{year}]" for year in years]
