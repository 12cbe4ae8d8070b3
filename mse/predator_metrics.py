"""Metrics for predators and for what a fishery leaves them. `mse.metrics` says what a metric is."""

import jax.numpy as jnp
from jax import Array

from mse.loop import Trajectory
from mse.metrics import is_below
from mse.validation import Share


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
