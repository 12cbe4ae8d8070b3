"""SEINE: stepwise total mortality from mean length (Gedamke and Hoenig 2006).

It assumes constant recruitment, von Bertalanffy growth and flat selectivity above one length.
"""

import itertools
from dataclasses import dataclass

import numpy as np
import scipy  # which loads its parts when they are first used
from jaxtyping import Float
from numpy.typing import ArrayLike

from mse.errors import InputError

Z_BOUNDS = 0.01, 5.0


@dataclass(frozen=True)
class Growth:
    """Von Bertalanffy growth. Lengths may be in any one unit.

    Attributes:
        l_infinity: The asymptotic length.
        k: The growth rate, per year.
        first_length: The smallest length that is fully selected.
    """

    l_infinity: float
    k: float
    first_length: float


@dataclass(frozen=True)
class MortalityFit:
    """A fit of stepwise total mortality.

    Attributes:
        z: Total mortality in each period, per year, oldest first.
        changes: The times between the periods, in years.
        predicted: The mean length in each year.
        sd: The SD of one fish's length.
        objective: Minus the log likelihood.
        aic: Akaike's criterion, for choosing the number of changes.
        at_bound: Whether any Z or time is at a bound.
    """

    z: Float[np.ndarray, " period"]
    changes: Float[np.ndarray, " period-1"]
    predicted: Float[np.ndarray, " year"]
    sd: float
    objective: float
    aic: float
    at_bound: bool


def mean_length(years: ArrayLike, z: ArrayLike, changes: ArrayLike, growth: Growth) -> np.ndarray:
    """Predict the mean length of the fish above the first length, when Z changes in steps.

    Args:
        years: The times to predict for, in years.
        z: Total mortality in each period, per year, oldest first.
        changes: The times between the periods, in years.
        growth: The stock's growth.

    Returns:
        The mean length at each time.
    """
    # A fish's age since it was first selected is spent in these periods, the latest first.
    since = np.maximum(np.asarray(years, float)[:, None] - np.sort(changes)[::-1], 0)
    spans, rates = np.diff(since, prepend=0, append=np.inf), np.asarray(z, float)[::-1]

    def integral(rate: np.ndarray) -> np.ndarray:
        left = np.exp(-np.cumsum(rate * spans, axis=1))
        return np.asarray((-np.diff(left, prepend=1) / rate).sum(axis=1))

    room = growth.l_infinity - growth.first_length
    return np.asarray(growth.l_infinity - room * integral(rates + growth.k) / integral(rates))


def fit_mortality(
    years: ArrayLike, lengths: ArrayLike, sample_size: ArrayLike, growth: Growth, changes: int = 1
) -> MortalityFit:
    """Estimate total mortality, and when it changed, from a series of mean lengths.

    Args:
        years: The year of each sample.
        lengths: The mean length of the fish above the first length. A NaN is left out.
        sample_size: The number of fish behind each mean. A year with none is left out.
        growth: The stock's growth.
        changes: How many times Z changes, from 0 to 3.

    Returns:
        The best fit.

    Example:
        ```python
        growth, years = Growth(l_infinity=70, k=0.2, first_length=30), np.arange(2000, 2020)
        lengths = mean_length(years, [0.3, 0.6], [2008], growth) + 0.1 * np.sin(years)
        print(fit_mortality(years, lengths, np.full(20, 100), growth).z)  # about 0.3 and 0.6
        ```
    """
    every, observed, size = (np.asarray(x, float) for x in (years, lengths, sample_size))
    if not every.shape == observed.shape == size.shape:
        raise InputError("Give a mean length and a sample size for each year.")
    seen = np.isfinite(observed) & (size > 0)
    time, observed, size = every[seen], observed[seen], size[seen]
    if not 0 <= changes <= 3 or len(time) <= 2 * changes + 2:
        raise InputError("changes must be from 0 to 3, with more years than parameters.")
    if growth.k <= 0 or not growth.first_length < observed.mean() < growth.l_infinity:
        raise InputError("k must be above 0, and mean length between first_length and l_infinity.")

    def residuals(x: np.ndarray) -> np.ndarray:
        predicted = mean_length(time, np.exp(x[: changes + 1]), x[changes + 1 :], growth)
        return np.asarray(np.sqrt(size) * (observed - predicted))

    # Beverton and Holt's equilibrium Z starts every period. The times have many local optima.
    z = growth.k * (growth.l_infinity - observed.mean()) / (observed.mean() - growth.first_length)
    log_z = np.log(np.full(changes + 1, np.clip(z, 0.02, 4)))
    bounds = np.array([np.log(Z_BOUNDS)] * (changes + 1) + [(time.min(), time.max())] * changes).T
    times = np.linspace(time.min(), time.max(), 11)[1:-1]
    limits = bounds[0], bounds[1]
    fits = [
        scipy.optimize.least_squares(residuals, np.append(log_z, start), bounds=limits)
        for start in itertools.combinations(times, changes)
    ]
    best = min(fits, key=lambda fit: fit.cost)
    variance = 2 * best.cost / len(time)
    objective = float((np.log(2 * np.pi * variance / size) + 1).sum() / 2)
    z, when = np.exp(best.x[: changes + 1]), np.sort(best.x[changes + 1 :])
    return MortalityFit(
        z=z,
        changes=when,
        predicted=mean_length(every, z, when, growth),
        sd=float(np.sqrt(variance)),
        objective=objective,
        aic=2 * objective + 4 * (changes + 1),
        at_bound=bool((abs(best.x - bounds) < 1e-4).any()),
    )
