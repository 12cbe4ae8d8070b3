"""Metrics for predators and for what a fishery leaves them. `mse.metrics` says what a metric is."""

import jax.numpy as jnp
from jax import Array

from mse.metrics.standard import below, is_below
from mse.metrics.trajectory import Trajectory
from mse.validation import Positive, Share


def at_least(years: Trajectory, *, of: str, level: float) -> Array:
    """The share of years in which a column is at `level` or above.

    Args:
        years: One stock's columns in one replicate over one period.
        of: The name of a column, such as `ssb` or `catch`.
        level: The level, in the column's unit.

    Returns:
        A share of the years, from 0 to 1.
    """
    return 1 - is_below(years[of], level).mean(dtype=float)


def sharp_cuts(years: Trajectory, *, cut: Share) -> Array:
    """The share of years that are closed, or whose quota is `cut` or more below the last.

    The first projected year is measured from the last historical catch.

    Args:
        years: One stock's columns in one replicate over one period.
        cut: The least cut that counts, as a share of the last quota.

    Returns:
        A share of the years, from 0 to 1.
    """
    quota = years["quota"]
    last = years.get("previous_quota", jnp.append(0.0, quota[:-1]))
    return 1 - is_below((1 - cut) * last, quota).mean(dtype=float)


def predator_below_threshold(years: Trajectory, *, predator: str, least_eaten: Positive) -> Array:
    """The share of years in which a predator is below its biomass threshold.

    Where its biomass is a scenario that does not respond, the threshold is instead `least_eaten`
    tonnes of this stock eaten per tonne of it.

    Args:
        years: One stock's columns in one replicate over one period.
        predator: The predator's name.
        least_eaten: Tonnes eaten in a year per tonne of the predator.

    Returns:
        A share of the years, from 0 to 1.
    """
    if f"{predator}_over_limit" in years:
        return below(years, of=f"{predator}_over_limit")
    return below(years, of=f"eaten_per_{predator}", times=least_eaten)
