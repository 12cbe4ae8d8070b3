"""What an estimator offers so that `mse fit` can fit it alone.

Standard errors, residuals, peels, profiles, jitter, the bootstrap, the self-test, the risk table
and the posterior are all made from these few methods.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
import pandas as pd
from jax import Array

from mse.estimators.interface import Assessment, BuiltEstimator
from operating_models.pytree import pytree


@pytree
class Samples:
    """Data, or their predictions. A series is a catch, an index, or one age of an index."""

    value: Any  # [year, series], lognormal. NaN where the data have nothing to fit.
    ages: Any = None  # [year, series, age], proportions. All zero where none were aged.


@pytree
class Reading:
    """What one vector of parameters implies. Years start at the stock's first.

    An array may run past the last data year, and what it holds there is ignored.
    """

    predicted: Samples  # medians, so that log(observed / predicted) has mean zero
    sd: Array  # [year, series], of that log
    yearly: dict[str, Array]  # ssb and f, and recruits, biomass or others where the model has them
    scalars: dict[str, Array] = field(default_factory=dict)  # above zero, such as q or steepness
    sample_size: Array | None = None  # [year, series], effective, of the ages
    recruitment_sd: Array | float = 0.0  # of the log, for projections


class Problem(Protocol):
    """A pytree that holds a model and its real data. Every method but `labels` is traced."""

    @property
    def observed(self) -> Samples:
        """The stock's real data, for all its years."""

    @property
    def start(self) -> Any:
        """[parameter]: the optimum, or values from which Newton's method reaches it."""

    def labels(self) -> tuple[list[str], list[str]]:
        """The names of the parameters, and of the series."""

    def inputs(self, observed: Samples, last: Array) -> tuple[Any, Any]:
        """The objective's `data` and `shared`, from the years up to position `last`."""

    @staticmethod
    def objective(parameters: Array, data: Any, shared: Any, /) -> Array:
        """The refit's own `optimiser.Objective`: minus the log of likelihood times priors.

        Parameters that it ignores, such as those of later years, are held where they start.
        """

    def read(self, parameters: Array, data: Any, shared: Any) -> Reading:
        """One fit, without a fit axis. It is differentiated in reverse mode."""

    def assess(self, parameters: Array, data: Any, shared: Any) -> Assessment:
        """One fit's status, as the loop gets it. Projections start from its `next`."""


@dataclass(frozen=True, kw_only=True)
class Fittable(BuiltEstimator):
    """What an estimator's function returns if it can be fitted alone.

    `tables` gives results of the method's own, which `mse fit` saves and shows. A method without
    an objective has no `problem`, and must give a table named `estimates`, with `year` and any of
    `ssb`, `recruits`, `f` and other columns.
    """

    problem: Problem | None = None
    tables: Callable[[], dict[str, pd.DataFrame]] = dict


def by_year(name: str, years: np.ndarray) -> list[str]:
    """Labels for a parameter that each year has."""
    return [f"{name}[{year}]" for year in years]
