"""The metrics of yield, risk, stability and assessment error, and what they are made of."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import TypeVar, cast

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Shaped

from mse.metrics.trajectory import Trajectory
from mse.validation import Positive, Share

# Fishing exactly at a reference point must not count as past it through rounding.
ROUNDING = 1e-8
# A stated F has two or three digits, so fishing at it can be this far above the printed value.
STATED_MARGIN = 1.005
# Up to this many years, comparing every pair is faster than XLA's sort.
MOST_RANKED = 200

Metric = TypeVar("Metric", bound=Callable[..., Array])
_width: ContextVar[ArrayLike | None] = ContextVar("width", default=None)


def is_below(value: ArrayLike, threshold: ArrayLike) -> Array:
    """Compare in a way that tuning can differentiate, and that rounding does not tip.

    Args:
        value: A number or an array.
        threshold: The level to compare it with, in the same unit.

    Returns:
        True or false for each value. While a rule is tuned, it is instead a logistic curve between
        1 and 0.

    Example:
        ```python
        def lean_years(years, *, tonnes: float):
            return is_below(years["catch"], tonnes).mean(dtype=float)
        ```
    """
    if (width := _width.get()) is None:
        return jnp.less(value, jnp.multiply(threshold, 1 - ROUNDING))
    size = (jnp.abs(value) + jnp.abs(threshold)) / 2
    return jax.nn.sigmoid(jnp.subtract(threshold, value) / jnp.where(size > 0, size, 1.0) / width)


@contextmanager
def smoothed(width: ArrayLike) -> Iterator[None]:
    """Blur every `is_below` over this relative distance from its threshold."""
    token = _width.set(width)
    try:
        yield
    finally:
        _width.reset(token)


def over_years(metric: Metric) -> Metric:
    """For a metric of change from year to year, of which a period of one year has none: NaN."""

    @wraps(metric)
    def checked(years: Trajectory, **settings: object) -> Array:
        value = metric(years, **settings)
        return value if len(next(iter(years.values()))) > 1 else jnp.full((), jnp.nan)

    return cast(Metric, checked)


def mean(years: Trajectory, *, of: str) -> Array:
    """The mean of a column over the years.

    Args:
        years: One stock's columns in one replicate over one period.
        of: The name of a column, such as `ssb` or `catch`.

    Returns:
        The mean, in the column's unit.

    Example:
        ```python
        mean({"catch": jnp.array([80.0, 120.0])}, of="catch")  # 100
        ```
    """
    return years[of].mean(dtype=float)


def ratio(years: Trajectory, *, of: str, to: str) -> Array:
    """The mean over the years of one column divided by another.

    Args:
        years: One stock's columns in one replicate over one period.
        of: The name of a column, such as `ssb` or `catch`.
        to: The column to divide by.

    Returns:
        The mean ratio.

    Example:
        ```python
        years = {"ssb": jnp.array([80.0, 120.0]), "limit": jnp.array([100.0, 100.0])}
        ratio(years, of="ssb", to="limit")  # 1
        ```
    """
    return (years[of] / years[to]).mean()


def quantile(years: Trajectory, *, of: str, to: str | None = None, level: Share = 0.5) -> Array:
    """A quantile over the years, interpolated as NumPy does.

    Args:
        years: One stock's columns in one replicate over one period.
        of: The name of a column, such as `ssb` or `catch`.
        to: A column to divide by first, if any.
        level: 0 is the lowest year, 0.5 the median and 1 the highest.

    Returns:
        The quantile, in the column's unit or as a ratio.

    Example:
        ```python
        quantile({"catch": jnp.array([80.0, 120.0])}, of="catch", level=0.25)  # 90
        ```
    """
    values = years[of].astype(float) if to is None else years[of] / years[to]
    if len(values) > MOST_RANKED:
        return jnp.quantile(values, level)
    rank = level * (len(values) - 1)

    def count(smaller: Array, value: Array) -> tuple[Array, None]:
        return smaller + jnp.where(value < values, 1.0, 0.0), None

    # A year at a time: XLA would store the whole table of comparisons.
    smaller, _ = jax.lax.scan(count, jnp.zeros_like(values), values, unroll=10)
    low, high = (
        jnp.where(smaller <= k(rank), values, -jnp.inf).max() for k in (jnp.floor, jnp.ceil)
    )
    return low + (high - low) * (rank % 1)


def below(years: Trajectory, *, of: str, to: str | None = None, times: Positive = 1.0) -> Array:
    """The share of years in which a column is below `times` another, or below `times` itself.

    Args:
        years: One stock's columns in one replicate over one period.
        of: The name of a column, such as `ssb` or `catch`.
        to: The column to compare with, or None to compare with `times` itself.
        times: Multiplies `to`, or without it is a level in the column's own unit.

    Returns:
        A share of the years, from 0 to 1.

    Example:
        ```python
        years = {"ssb": jnp.array([80.0, 120.0]), "limit": jnp.array([100.0, 100.0])}
        below(years, of="ssb", to="limit")  # 0.5
        ```
    """
    return is_below(years[of], _level(years, to, times)).mean(dtype=float)


def above(years: Trajectory, *, of: str, to: str | None = None, times: Positive = 1.0) -> Array:
    """The share of years in which a column is above `times` another, or above `times` itself.

    Args:
        years: One stock's columns in one replicate over one period.
        of: The name of a column, such as `ssb` or `catch`.
        to: The column to compare with, or None to compare with `times` itself.
        times: Multiplies `to`, or without it is a level in the column's own unit.

    Returns:
        A share of the years, from 0 to 1.

    Example:
        ```python
        above({"f": jnp.array([0.2, 0.4])}, of="f", times=0.3)  # 0.5
        ```
    """
    return is_below(_level(years, to, times), years[of]).mean(dtype=float)


def ever_below(years: Trajectory, *, of: str, to: str | None, times: Positive = 1.0) -> Array:
    """Whether a column is below its level in any year. The mean over replicates is ICES's Prob2.

    Args:
        years: One stock's columns in one replicate over one period.
        of: The name of a column, such as `ssb` or `catch`.
        to: The column to compare with, or None to compare with `times` itself.
        times: Multiplies `to`, or without it is a level in the column's own unit.

    Returns:
        1 or 0.

    Example:
        ```python
        years = {"ssb": jnp.array([80.0, 120.0]), "limit": jnp.array([100.0, 100.0])}
        ever_below(years, of="ssb", to="limit")  # 1
        ```
    """
    return is_below(years[of], _level(years, to, times)).max().astype(float)


def below_limit(
    years: Trajectory, *, to: str | None = "limit", times: Positive = 1.0
) -> Shaped[Array, " year"]:
    """For each year, whether SSB is below `times` `to`.

    Args:
        years: One stock's columns in one replicate over one period.
        to: The column to compare with, or None to compare with `times` itself.
        times: Multiplies `to`, or without it is a level in the column's own unit.

    Returns:
        True or false for each year, for a metric that is pooled by its worst year.
    """
    return is_below(years["ssb"], _level(years, to, times))


def overfishing(
    years: Trajectory, *, of: str = "f", to: str | None = "f_limit", times: Positive = 1.0
) -> Array:
    """The share of years with overfishing.

    Args:
        years: One stock's columns in one replicate over one period.
        of: The name of a column, such as `ssb` or `catch`.
        to: The column to compare with. `f_limit` is FMSY where a stock states no limit, and
            `moving_f_limit` is that limit moved in proportion to FMSY.
        times: Multiplies `to`, or without it is a level in the column's own unit.

    Returns:
        A share of the years, from 0 to 1.
    """
    return is_below(_f_level(years, to, times), years[of]).mean(dtype=float)


def is_overfishing(years: Trajectory) -> Shaped[Array, " year"]:
    """Whether F is above the stock's stated limit, or without one above FMSY."""
    return is_below(_f_level(years, "f_limit", 1.0), years["f"])


def kobe(years: Trajectory, *, overfished: bool, overfishing: bool) -> Array:
    """The share of years in one quadrant: SSB below SSBMSY or not, and overfishing or not.

    Args:
        years: One stock's columns in one replicate over one period.
        overfished: Whether the quadrant has SSB below SSBMSY.
        overfishing: Whether it has F above the stock's stated limit, or without one above FMSY.

    Returns:
        A share of the years, from 0 to 1.
    """
    low = is_below(years["ssb"], years["ssb_msy"]).astype(float)
    high = is_overfishing(years).astype(float)
    return ((low if overfished else 1 - low) * (high if overfishing else 1 - high)).mean()


def closure(years: Trajectory) -> Array:
    """The share of years with a quota of zero.

    Args:
        years: One stock's columns in one replicate over one period.

    Returns:
        A share of the years, from 0 to 1.
    """
    return (years["quota"] == 0).mean(dtype=float)


@over_years
def closure_length(years: Trajectory) -> Array:
    """The mean length of the period's closures.

    Args:
        years: One stock's columns in one replicate over one period.

    Returns:
        Years, or NaN if there was no closure.
    """
    closed = years["quota"] == 0
    return jnp.sum(closed) / (closed[0] + jnp.sum(closed[1:] & ~closed[:-1]))


@over_years
def time_to_rebuild(
    years: Trajectory, *, start: str = "limit", to: str = "ssb_msy", times: Positive = 1.0
) -> Array:
    """Years from first being below `start` to reaching `times` `to`, or NaN if never below.

    A stock that has not rebuilt by the end of the period counts the years until then.

    Args:
        years: One stock's columns in one replicate over one period.
        start: The column that SSB must first fall below.
        to: The column that it must then reach.
        times: Multiplies `to`.

    Returns:
        Years, or NaN if the stock never fell or the period has one year.
    """
    fallen, rebuilt = _rebuilding(years, start, to, times)
    return jnp.where(fallen[-1], (fallen & ~rebuilt).sum(), jnp.nan)


@over_years
def rebuilt(
    years: Trajectory, *, start: str = "limit", to: str = "ssb_msy", times: Positive = 1.0
) -> Array:
    """Whether a stock that fell below `start` reached `times` `to` again.

    Args:
        years: One stock's columns in one replicate over one period.
        start: The column that SSB must first fall below.
        to: The column that it must then reach.
        times: Multiplies `to`.

    Returns:
        1 or 0, or NaN if the stock never fell or the period has one year.
    """
    fallen, rebuilt = _rebuilding(years, start, to, times)
    return jnp.where(fallen[-1], rebuilt[-1].astype(float), jnp.nan)


@over_years
def aav(years: Trajectory) -> Array:
    """The sum of year-to-year changes within the period, over the sum of its catches.

    Args:
        years: One stock's columns in one replicate over one period.

    Returns:
        The average annual variation, as a share of the catch.
    """
    total = years["catch"].sum()
    return jnp.abs(jnp.diff(years["catch"])).sum() / jnp.where(total > 0, total, 1.0)


@over_years
def iav(years: Trajectory) -> Array:
    """The root mean square of year-to-year changes in catch, over the mean catch.

    Args:
        years: One stock's columns in one replicate over one period.

    Returns:
        The interannual variation, as a share of the mean catch.
    """
    catch = years["catch"]
    square = (jnp.diff(catch) ** 2).sum() / max(len(catch) - 1, 1)
    steady = square == 0
    return jnp.where(steady, 0.0, jnp.sqrt(jnp.where(steady, 1.0, square)) / catch.mean())


def assessment_bias(years: Trajectory) -> Array:
    """The mean relative error in the procedure's estimate of each year's SSB.

    Args:
        years: One stock's columns in one replicate over one period.

    Returns:
        A share of the true SSB, over the years with an estimate. Above 0 is an overestimate.
    """
    return jnp.nanmean(years["ssb_estimate"] / years["ssb"] - 1)


def assessment_error(years: Trajectory) -> Array:
    """The mean size of the relative error in the procedure's estimate of each year's SSB.

    Args:
        years: One stock's columns in one replicate over one period.

    Returns:
        A share of the true SSB, over the years with an estimate.
    """
    return jnp.nanmean(jnp.abs(years["ssb_estimate"] / years["ssb"] - 1))


def _level(years: Trajectory, to: str | None, times: float) -> ArrayLike:
    return times if to is None else times * years[to]


def _f_level(years: Trajectory, to: str | None, times: float) -> ArrayLike:
    if "f_limit" not in years:
        return _level(
            years, {"f_limit": "f_msy", "moving_f_limit": "moving_f_msy"}.get(to or "", to), times
        )
    if to == "moving_f_limit":
        return _f_level(years, "f_limit", times) * years["moving_f_msy"] / years["f_msy"]
    return _level(years, to, times * STATED_MARGIN if to in ("f_limit", "f_msy") else times)


def _rebuilding(years: Trajectory, start: str, to: str, times: float) -> tuple[Array, Array]:
    """For each year, whether the stock has yet fallen, and whether it has rebuilt since."""
    fallen = jnp.cumsum(is_below(years["ssb"], years[start]) > 0.5) > 0
    reached = is_below(years["ssb"], times * years[to]) < 0.5
    return fallen, jnp.cumsum(fallen & reached) > 0
