"""Metrics for predators and for what a fishery leaves them. `mse.metrics` says what a metric is."""

import jax.numpy as jnp
from jax import Array

from mse.metrics.standard import below, is_below
from mse.metrics.trajectory import Trajectory
from mse.validation import Positive, Share


def at_least(years: Trajectory, *, of: str, level: float) -> Array:
    """The share of years in which a column is at `level` or above."""
    return 1 - is_below(years[of], level).mean(dtype=float)


def sharp_cuts(years: Trajectory, *, cut: Share) -> Array:
    """The share of years that are closed, or whose quota is `cut` or more below the last.

    The first projected year is measured from the last historical catch.
    """
    quota = years["quota"]
    last = years.get("previous_quota", jnp.append(0.0, quota[:-1]))
    return 1 - is_below((1 - cut) * last, quota).mean(dtype=float)


def predator_below_threshold(years: Trajectory, *, predator: str, least_eaten: Positive) -> Array:
    """The share of years in which a predator is below its biomass threshold.

    Where its biomass is a scenario that does not respond, the threshold is instead `least_eaten`
    tonnes of this stock eaten per tonne of it.
    """
    if f"{predator}_over_limit" in years:
        return below(years, of=f"{predator}_over_limit")
    return below(years, of=f"eaten_per_{predator}", times=least_eaten)
