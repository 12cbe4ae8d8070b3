"""Mohn's rho inside the loop, for any estimator that refits a likelihood.

A peel is the fit to fewer years of the same data, and the loop has made those fits already. So
tracking rho takes no refits: it sets earlier assessments' last SSB beside today's history.
"""

from dataclasses import replace
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int

from mse.errors import InputError
from mse.estimators.interface import (
    Assessment,
    BuiltEstimator,
    Estimator,
    EstimatorInputs,
    EstimatorState,
    ReadsPast,
)
from mse.estimators.optimum import FEWEST_YEARS, solve
from mse.estimators.problem import Fittable
from mse.metrics.trajectory import Trajectory
from mse.stocks.observation import Observation
from operating_models.pytree import leaf, pytree, take
from operating_models.randomness import Random
from operating_models.stock_state import misjudged

# Unlimited, a rho near -1 would multiply the stock without bound.
LOWEST_RHO = -0.5


@pytree
class Earlier:
    """The latest assessments, oldest first."""

    last: Int[Array, " fit"]  # the position of each one's last data year
    ssb: Float[Array, " fit"]  # in that year; NaN if it failed


State = tuple[EstimatorState, Earlier]


@pytree
class Tracked(Estimator[State[EstimatorState], Observation]):
    sees_truth: ClassVar[bool] = False
    refits: ClassVar[bool] = True
    estimator: Estimator[EstimatorState, Observation]
    peels: Earlier  # of the real data
    first_year: Array
    threshold: Array  # a rho further from zero than this adjusts the stock

    def start(self, observation: Observation, random: Random) -> State[EstimatorState]:
        return self.estimator.start(observation, random), self.peels

    def with_past(self, state: State[EstimatorState], past: Observation) -> State[EstimatorState]:
        """The peels must be of these data too, or the first rho would compare two data sets."""
        if not isinstance(self.estimator, ReadsPast):
            return state
        estimator: ReadsPast[EstimatorState] = self.estimator
        inner, years = state[0], len(past.catch)
        ends = range(years - len(self.peels.last), years)
        peeled = [estimator.with_past(inner, take(past, slice(end))) for end in ends]

        def last_ssb(peel: tuple[EstimatorState, Array]) -> Array:
            return _converged_ssb(self.estimator.assess(peel[0], self.first_year + peel[1])[1])

        stacked = jax.tree.map(lambda *x: jnp.stack(x), *peeled)
        ssb = jax.lax.map(last_ssb, (stacked, jnp.asarray(self.peels.last)))
        return estimator.with_past(inner, past), Earlier(self.peels.last, ssb)

    def receive(
        self, state: State[EstimatorState], observation: Observation, random: Random
    ) -> State[EstimatorState]:
        return self.estimator.receive(state[0], observation, random), state[1]

    def assess(
        self, state: State[EstimatorState], last_data_year: Array
    ) -> tuple[State[EstimatorState], Assessment]:
        inner, earlier = state
        inner, fit = self.estimator.assess(inner, last_data_year)
        if fit.ssb_history is None or fit.ssb is None:
            raise InputError("This estimator gives no history of SSB. Set management.rho_peels=0.")
        rho = jnp.nanmean(earlier.ssb / fit.ssb_history[earlier.last] - 1)
        latest = Earlier(last_data_year - self.first_year, _converged_ssb(fit))
        earlier = jax.tree.map(lambda x, new: jnp.append(x[1:], new), earlier, latest)

        factor = 1 / (1 + jnp.where(abs(rho) > self.threshold, jnp.maximum(rho, LOWEST_RHO), 0.0))
        last, following = (x if x is None else misjudged(x, factor) for x in (fit.last, fit.next))
        # The catch is known, so fewer fish means a higher F.
        f = None if fit.f is None else fit.f / factor
        adjusted = replace(fit, last=last, next=following, f=f, ssb=fit.ssb * factor, mohn_rho=rho)
        return (inner, earlier), adjusted


def _converged_ssb(fit: Assessment) -> Array:
    return jnp.where(fit.converged, jnp.nan if fit.ssb is None else fit.ssb, jnp.nan)


def tracked(
    built: BuiltEstimator, inputs: EstimatorInputs, peels: int, threshold: float | None
) -> BuiltEstimator:
    """`built` with rho over its last `peels` assessments. A `threshold` of None never adjusts."""
    if not isinstance(built, Fittable) or built.problem is None:
        raise InputError(
            "management.rho_peels needs an estimator that refits a likelihood, such as "
            "catch_at_age. Set it to 0, or choose another estimator."
        )
    first_year = int((inputs.stock.years if built.years is None else built.years)[0])
    lasts = inputs.first_data_year - first_year - np.arange(peels, 0, -1)
    if lasts[0] + 1 < FEWEST_YEARS:
        raise InputError(
            f"management.rho_peels is {peels}, which leaves {inputs.stock.key} under "
            f"{FEWEST_YEARS} years of data. Lower it."
        )
    fits = [solve(built.problem, int(last)) for last in lasts]
    ssb = np.array([x.reading.yearly["ssb"][x.last] if x.converged else np.nan for x in fits])
    note = (
        f"Mohn's rho of SSB is taken over the last {peels} assessments, which at first are peels "
        "of the past data."
    )
    if threshold is not None:
        note += (
            f" Where it is further from zero than {threshold:g}, the estimated stock is divided by "
            f"1 + rho (at least {1 + LOWEST_RHO:g}). Reference points are not adjusted."
        )
    limit = np.float64(np.inf if threshold is None else threshold)
    earlier = Earlier(leaf(lasts), leaf(ssb))
    estimator = Tracked(built.estimator, earlier, leaf(np.int64(first_year)), leaf(limit))
    return BuiltEstimator(estimator, [*built.notes, note], built.first_fit, built.unlike)


def mean_rho(years: Trajectory) -> Array:
    """A metric: the mean of Mohn's rho of SSB. It needs `management.rho_peels`.

    Args:
        years: One stock's columns in one replicate over one period.

    Returns:
        The mean over the years whose assessment converged.
    """
    return jnp.nanmean(years["mohn_rho"])
