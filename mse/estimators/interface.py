"""What the loop asks of an estimator."""

from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Protocol, runtime_checkable

import jax.numpy as jnp
from jax import Array

from mse.stocks.fishery import Fishery
from mse.stocks.observation import Observation
from operating_models.production import Pool
from operating_models.pytree import pytree
from operating_models.randomness import Random


@pytree
class Assessment:
    """A stock as estimated from data up to some year. What is not estimated is None."""

    last: Any = None  # the population as the last data year began, such as a `Population`
    next: Any = None  # and as the year after it begins
    ssb: Any = None  # in the last data year
    f: Any = None
    reference: Any = None  # `ReferencePoints`
    ssb_history: Any = None  # [year], from the stock's first; meaningless after the last data year
    mohn_rho: Any = None  # of SSB, where it is tracked
    converged: Array = field(default_factory=lambda: jnp.array(True))
    at_bound: Array = field(default_factory=lambda: jnp.array(False))  # any parameter
    reference_kept: Array = field(default_factory=lambda: jnp.array(False))  # from an earlier fit
    evaluations: Array = field(default_factory=lambda: jnp.array(0))  # of the gradient


def misjudged(stock: Any, factor: Array) -> Any:
    """`stock` with `factor` times the fish, and so `factor` times the catch at any F."""
    if not isinstance(stock, Pool):
        return stock.scaled(factor)
    # Within an unchanged K, density dependence would take the error back out of the quota.
    eats = stock.predation
    if eats is not None:
        eats = replace(eats, a=eats.a * factor, biomass=eats.biomass * factor)
    return replace(stock.scaled(factor), k=stock.k * factor, predation=eats)


class Estimator(Protocol):
    """A pytree of settings. Its methods see one replicate, and its state is its own.

    It receives each year as an `Observation`, or as a `StockYear` if it sees the truth.
    The loop holds it back until the data lag has passed, so nothing later can be read.
    """

    sees_truth: ClassVar[bool]
    refits: ClassVar[bool]

    def start(self, observation: Any, random: Random) -> Any:
        """The state before the first assessment, given the last year that it may use."""

    def receive(self, state: Any, observation: Any, random: Random) -> Any:
        """Take in the next year of data. `random.year` is the year of the data."""

    def assess(self, state: Any, last_data_year: Array) -> tuple[Any, Assessment]:
        """Estimate the stock from all that has been received."""


@runtime_checkable
class ReadsPast(Protocol):
    """An estimator that can start from simulated past data, in place of the stock's real ones."""

    def with_past(self, state: Any, past: Observation) -> Any:
        """The `state` that `start` gave, with `past` for its data.

        `past` is [year], from the stock's first year to the last that the first assessment may use.
        """


@dataclass(frozen=True)
class EstimatorInputs:
    """All that an estimator is built from, besides its own config. It holds no scenario."""

    stock: Fishery
    first_data_year: int  # the last year of data in the first assessment
    final_data_year: int  # and in the final one


@dataclass(frozen=True)
class BuiltEstimator:
    """An estimator, and what the report should say of it."""

    estimator: Estimator
    notes: list[str] = field(default_factory=list)
    first_fit: dict[str, float] = field(default_factory=dict)  # to the real data
    # Which of ssb, f_msy, ssb_msy and ssb0 cannot be set beside the true ones, and why.
    unlike: dict[str, str] = field(default_factory=dict)


# The names that these had in the first release.
Brief = EstimatorInputs
Built = BuiltEstimator
