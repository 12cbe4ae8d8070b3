"""Performance metrics.

A metric is `def metric(years: Trajectory, *, parameter, ...) -> scalar`, written with `jax.numpy`.
It sees one stock in one replicate over one period. NaN leaves that replicate out of the average.
A metric that counts years should compare with `is_below`, so that tuning can follow its gradient.
"""

from mse.metrics.standard import (
    aav,
    above,
    assessment_bias,
    assessment_error,
    below,
    below_limit,
    closure,
    closure_length,
    ever_below,
    iav,
    is_below,
    is_overfishing,
    kobe,
    mean,
    over_years,
    overfishing,
    quantile,
    ratio,
    rebuilt,
    smoothed,
    time_to_rebuild,
)
from mse.metrics.trajectory import Trajectory

__all__ = [
    "Trajectory",
    "aav",
    "above",
    "assessment_bias",
    "assessment_error",
    "below",
    "below_limit",
    "closure",
    "closure_length",
    "ever_below",
    "iav",
    "is_below",
    "is_overfishing",
    "kobe",
    "mean",
    "over_years",
    "overfishing",
    "quantile",
    "ratio",
    "rebuilt",
    "smoothed",
    "time_to_rebuild",
]
