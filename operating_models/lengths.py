"""Lengths as a view of ages: the age-length key, and curves of selectivity by length.

The population keeps numbers at age alone, so fishing never changes the length of an age. A bin is
known by its lower edge, and the first and last bins also hold the fish beyond them.
"""

import math
from types import ModuleType
from typing import TypeVar

import numpy as np
from jax import Array
from jaxtyping import Float

# The curves serve NumPy, where a stock is described, and JAX, where it is fitted.
Values = TypeVar("Values", np.ndarray, Array)

_erfc = np.vectorize(math.erfc, otypes=[float])


def midpoints(bins: Float[np.ndarray, " bin"]) -> Float[np.ndarray, " bin"]:
    """The last bin is as wide as the one before it."""
    widths = np.diff(bins)
    return np.asarray(bins + np.append(widths, widths[-1]) / 2)


def age_length_key(
    mean: Float[np.ndarray, "... age"],
    sd: Float[np.ndarray, "... age"],
    bins: Float[np.ndarray, " bin"],
) -> Float[np.ndarray, "... age bin"]:
    """The share of each age in each bin, for lengths that are normal."""
    shorter = _erfc((mean[..., None] - bins[1:]) / (sd[..., None] * math.sqrt(2))) / 2
    return np.asarray(np.diff(shorter, axis=-1, prepend=0.0, append=1.0))


def logistic(xp: ModuleType, lengths: Values, l50: Values, width: Values) -> Values:
    """Half are selected at `l50`, and 95% at `width` above it (Stock Synthesis pattern 1)."""
    logit: Values = math.log(19) * (lengths - l50) / width
    return _expit(xp, logit)


def double_normal(
    xp: ModuleType,
    lengths: Values,
    ends: tuple[float, float, float],
    peak: Values,
    top: Values,
    ascending: Values,
    descending: Values,
    first: Values | None,
    last: Values | None,
) -> Values:
    """Two half normal curves with a plateau between them (Stock Synthesis pattern 24).

    Args:
        xp: `numpy` or `jax.numpy`.
        lengths: The middles of the bins.
        ends: The middles of the first bin that is sampled and of the last bin, and a bin's width.
        peak: The length at which the plateau starts.
        top: The logit of its width, as a share of the lengths that are left.
        ascending: The log of twice the variance of the rising curve.
        descending: The same for the falling one.
        first: The logit of selectivity in the first sampled bin. None leaves it to the curve.
        last: The same for the last bin.
    """
    shortest, longest, step = ends
    end = peak + step + (0.99 * longest - peak - step) * _expit(xp, top)
    # Below the first sampled bin, selectivity goes as the square of length.
    taper = xp.minimum(lengths / shortest, 1.0) ** 2
    lengths = xp.maximum(lengths, shortest)

    def limb(centre: Values, log_width: Values, at: float, logit: Values | None) -> Values:
        curve: Values = xp.exp(-((lengths - centre) ** 2) * xp.exp(-log_width))
        if logit is None:
            return curve
        fall = 1 - xp.exp(-((at - centre) ** 2) * xp.exp(-log_width))
        scaled: Values = 1 - (1 - _expit(xp, logit)) * (1 - curve) / xp.maximum(fall, 1e-6)
        return scaled

    def past(centre: Values) -> Values:
        logit: Values = 20 * (lengths - centre) / (1 + xp.abs(lengths - centre))
        return _expit(xp, logit)

    rising, falling = limb(peak, ascending, shortest, first), limb(end, descending, longest, last)
    joined = rising * (1 - past(peak)) + past(peak) * (1 - past(end) * (1 - falling))
    curve: Values = taper * xp.maximum(joined, 0.0)
    return curve


def _expit(xp: ModuleType, x: Values) -> Values:
    """Held where neither it nor its gradient overflows in single precision."""
    share: Values = 1 / (1 + xp.exp(-xp.maximum(x, -40.0)))
    return share
