"""Rules that need no assessment: they read a survey index and the reported catches.

They leave out years without a survey, as their sources do.
"""

from typing import Annotated

import jax.numpy as jnp
import numpy as np
from annotated_types import Gt, Interval
from jax import Array

from harvest_rules.interface import Advice, NonNegative, Share, Status, tunable
from harvest_rules.loess import loess_ends

Years = Annotated[int, Interval(ge=1, le=10)]


@tunable(cut=(0, 1))
def islope(
    status: Status, *, gain: NonNegative, cut: Share, years: Annotated[int, Interval(ge=2, le=20)]
) -> Advice:
    """The last quota times 1 + `gain` times the slope of the log index (DLMtool's Islope).

    The first quota starts instead from the mean catch, less `cut`.

    Args:
        status: The stock as its procedure sees it.
        gain: The relative change in the quota for a slope of 1 per year.
        cut: The share of the mean catch that is taken off the first quota.
        years: How many years the slope and the mean catch cover.

    Returns:
        Advice of a catch in tonnes. After the first quota, it is NaN if there were too few surveys.
    """
    index, seen = status.index[-years:], _surveyed(status)[-years:]
    first = (1 - cut) * status.catches[-years:].mean()
    quota = jnp.where(status.years_managed == 0, first, status.last_quota)
    quota *= jnp.maximum(1 + gain * _log_slope(index, seen), 0)
    return _if_trend_known(status, quota, seen.sum() > 1)


@tunable(cut=(0, 1))
def itarget(
    status: Status, *, target: Annotated[float, Gt(0.8)], cut: Share, years: Years
) -> Advice:
    """The historical catch, less `cut`, at `target` times the historical index (DLMtool's Itarget).

    It is half that at 0.8 times the historical index, and falls as a square below. The historical
    catch is a mean over `years`, and the historical index over twice as many.

    Args:
        status: The stock as its procedure sees it.
        target: The index to aim for, as a multiple of the historical index.
        cut: The share that is taken off the historical catch.
        years: How many years the recent index and the historical catch cover.

    Returns:
        Advice of a catch in tonnes.
    """
    if status.has("historical_index_means"):
        usual = status.historical_index_means[2 * years - 1]
        catch = status.historical_catch_means[years - 1]
    else:
        usual, catch = status.historical_index, status.historical_catch
    index, threshold = _recent_index(status, years) / usual, 0.8
    above, below = 1 + (index - threshold) / (target - threshold), (index / threshold) ** 2
    return Advice(catch=(1 - cut) * catch / 2 * jnp.where(index >= threshold, above, below))


@tunable(multiplier=(0.5, 1.2))
def ismooth(status: Status, *, multiplier: NonNegative) -> Advice:
    """The mean of three catches times the smoothed index's yearly rate of change (PlanBsmooth).

    Args:
        status: The stock as its procedure sees it.
        multiplier: Multiplies the advice. With 1 it is that of PlanBsmooth.

    Returns:
        Advice of a catch in tonnes, which is NaN if there were too few surveys.
    """
    years, smooth, fitted = loess_ends(jnp.asarray(status.index), _surveyed(status))
    usable = fitted & (smooth > 0)
    change = jnp.exp(_log_slope(smooth, usable, years))
    catch = multiplier * change * status.catches[-3:].mean()
    return Advice(catch=jnp.where(usable.sum() > 1, catch, jnp.nan))


@tunable(buffer=(0, 1))
def two_over_three(
    status: Status, *, recent: Years, earlier: Years, cap: Share, buffer: Share
) -> Advice:
    """The last quota times the mean of the `recent` indices over that of the `earlier` ones.

    The change is held within `cap`, and the first quota is then cut by `buffer` (ICES category 3).

    Args:
        status: The stock as its procedure sees it.
        recent: How many of the latest years make the numerator.
        earlier: How many years before those make the denominator.
        cap: The greatest change in the quota, as a share of the last one.
        buffer: The share that is taken off the first quota.

    Returns:
        Advice of a catch in tonnes. After the first quota, it is NaN if there were too few surveys.
    """
    index, seen = status.index, _surveyed(status)
    late, early = slice(-recent, None), slice(-recent - earlier, -recent)
    known = seen[late].any() & seen[early].any()
    ratio = jnp.where(known, _mean(index[late], seen[late]) / _mean(index[early], seen[early]), 1)
    cut = jnp.where(status.years_managed == 0, 1 - buffer, 1.0)
    quota = status.last_quota * jnp.clip(ratio, 1 - cap, 1 + cap) * cut
    return _if_trend_known(status, quota, known)


@tunable(share=(0, 2))
def index_rate(
    status: Status, *, rate: NonNegative | None, share: NonNegative, years: Years
) -> Advice:
    """A share of `rate`, in tonnes per unit of the index, times the recent index (red hake).

    Without a rate, it is the historical catch over the historical index.

    Args:
        status: The stock as its procedure sees it.
        rate: Tonnes of catch per unit of the index, or None for the historical rate.
        share: Multiplies that rate.
        years: How many years the recent index is a mean of.

    Returns:
        Advice of a catch in tonnes.
    """
    per_unit = status.historical_catch / status.historical_index if rate is None else rate
    return Advice(catch=share * per_unit * _recent_index(status, years))


def _surveyed(status: Status) -> Array:
    return jnp.asarray(
        status.surveyed if status.has("surveyed") else np.ones(len(status.index)), bool
    )


def _if_trend_known(status: Status, quota: Array, known: Array) -> Advice:
    """Too few surveys give no advice, but the first quota must still take its cut."""
    return Advice(catch=jnp.where(known | (status.years_managed == 0), quota, jnp.nan))


def _recent_index(status: Status, years: int) -> Array:
    return _mean(status.index[-years:], _surveyed(status)[-years:])


def _mean(series: Array, counted: Array) -> Array:
    """Of the values that are `counted`, or the last value if none is."""
    total = jnp.where(counted, series, 0.0).sum()
    return jnp.where(counted.any(), total / jnp.maximum(counted.sum(), 1), series[-1])


def _log_slope(series: Array, counted: Array, years: Array | None = None) -> Array:
    """The least-squares slope of the log of the `counted` values, or 0 with fewer than two."""
    time = jnp.arange(len(series)) if years is None else years
    time = jnp.where(counted, time - _mean(time, counted), 0.0)
    spread = (time**2).sum()
    return (time * jnp.log(jnp.where(counted, series, 1.0))).sum() / jnp.where(spread, spread, 1.0)
