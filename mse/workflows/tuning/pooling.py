"""A metric over all replicates: exactly as a results folder has it, and smoothed with a slope."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from mse.study.recording.running_totals import Medians, Moments

# The norm over years that stands in for the worst year. Years nearly as bad then have a say.
WORST_YEAR_POWER = 8


@dataclass(frozen=True)
class Reading:
    value: float
    error: float  # Monte Carlo
    smooth: float = np.nan
    slope: Float[np.ndarray, " parameter"] | None = None  # of `smooth`


def pool(
    across: str,
    exact: Float[np.ndarray, "year replicate"],
    soft: tuple[Float[np.ndarray, "year replicate"], Float[np.ndarray, "parameter year replicate"]]
    | None,
) -> Reading:
    """`soft` is `exact` smoothed, and its slopes. A metric that is not yearly has one row."""
    replicates, zero = exact.shape[1], np.zeros(1, int)
    if across == "worst_year":
        value = exact.mean(axis=1).max()
        error = np.sqrt(value * (1 - value) / (replicates - 1 or np.nan))
    else:
        totals = Medians(1, replicates, ()) if across == "median" else Moments(1, ())
        totals.add(zero, zero, exact[0])
        value, error = (x[0] for x in totals.result())
    if soft is None:
        return Reading(float(value), float(error))

    # A replicate whose derivative overflowed, as in a collapse, has no say in the direction.
    smooth, slopes = soft[0], np.where(np.isfinite(soft[1]), soft[1], 0.0)
    if across == "worst_year":
        shares = smooth.mean(axis=1) + 1e-30
        norm = np.linalg.norm(shares, WORST_YEAR_POWER)
        slope = slopes.mean(axis=2) @ (shares / norm) ** (WORST_YEAR_POWER - 1)
        return Reading(float(value), float(error), float(norm), slope)
    counted = np.argsort(smooth[0])[: np.isfinite(smooth).sum()]
    if across == "median":
        # The middle fifth moves as the median does, with less noise.
        trimmed = len(counted) * 2 // 5
        counted = counted[trimmed : len(counted) - trimmed]
    size = max(len(counted), 1)
    slope = slopes[:, 0, counted].sum(axis=1) / size
    return Reading(float(value), float(error), float(smooth[0, counted].sum() / size), slope)


def weighted(readings: list[Reading], weights: list[float]) -> Reading:
    """The weighted mean. Models share their draws, so errors are added as if fully correlated."""
    shares = np.array(weights) / (sum(weights) or np.nan)
    value, error, smooth = (shares @ [(x.value, x.error, x.smooth) for x in readings]).tolist()
    slopes = [x.slope for x in readings if x.slope is not None]
    return Reading(value, error, smooth, shares @ slopes if slopes else None)
