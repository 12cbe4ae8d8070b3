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
    """True or false; or, within `smoothed`, a logistic curve between them."""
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
    return years[of].mean(dtype=float)


def ratio(years: Trajectory, *, of: str, to: str) -> Array:
    return (years[of] / years[to]).mean()


def quantile(years: Trajectory, *, of: str, to: str | None = None, level: Share = 0.5) -> Array:
    """A quantile over the years, interpolated as NumPy does. Level 0 is the lowest year."""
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
    """The share of years in which a column is below `times` another, or below `times` itself."""
    return is_below(years[of], _level(years, to, times)).mean(dtype=float)


def above(years: Trajectory, *, of: str, to: str | None = None, times: Positive = 1.0) -> Array:
    """The share of years in which a column is above `times` another, or above `times` itself."""
    return is_below(_level(years, to, times), years[of]).mean(dtype=float)


def ever_below(years: Trajectory, *, of: str, to: str | None, times: Positive = 1.0) -> Array:
    """1 if any year is below. Its mean over replicates is Prob2."""
    return is_below(years[of], _level(years, to, times)).max().astype(float)


def below_limit(years: Trajectory, *, to: str | None = "limit", times: Positive = 1.0) -> Array:
    """[year], for a metric that is pooled by its worst year."""
    return is_below(years["ssb"], _level(years, to, times))


def overfishing(
    years: Trajectory, *, of: str = "f", to: str | None = "f_limit", times: Positive = 1.0
) -> Array:
    """As `above`, but `f_limit` is FMSY where a stock states none, and there is a `moving_f_limit`.

    That one moves in proportion to FMSY.
    """
    return is_below(_f_level(years, to, times), years[of]).mean(dtype=float)


def is_overfishing(years: Trajectory) -> Array:
    """[year]: whether F is above the stock's stated limit, or without one above FMSY."""
    return is_below(_f_level(years, "f_limit", 1.0), years["f"])


def kobe(years: Trajectory, *, overfished: bool, overfishing: bool) -> Array:
    """The share of years in one quadrant: SSB below SSBMSY or not, and overfishing or not."""
    low = is_below(years["ssb"], years["ssb_msy"]).astype(float)
    high = is_overfishing(years).astype(float)
    return ((low if overfished else 1 - low) * (high if overfishing else 1 - high)).mean()


def closure(years: Trajectory) -> Array:
    return (years["quota"] == 0).mean(dtype=float)


@over_years
def closure_length(years: Trajectory) -> Array:
    """The mean length of the period's closures, or NaN if it has none."""
    closed = years["quota"] == 0
    return jnp.sum(closed) / (closed[0] + jnp.sum(closed[1:] & ~closed[:-1]))


@over_years
def time_to_rebuild(
    years: Trajectory, *, start: str = "limit", to: str = "ssb_msy", times: Positive = 1.0
) -> Array:
    """Years from first being below `start` to reaching `times` `to`, or NaN if never below.

    A stock that has not rebuilt by the end of the period counts the years until then.
    """
    fallen, rebuilt = _rebuilding(years, start, to, times)
    return jnp.where(fallen[-1], (fallen & ~rebuilt).sum(), jnp.nan)


@over_years
def rebuilt(
    years: Trajectory, *, start: str = "limit", to: str = "ssb_msy", times: Positive = 1.0
) -> Array:
    """1 if a stock that fell below `start` reached `times` `to` again, or NaN if it never fell."""
    fallen, rebuilt = _rebuilding(years, start, to, times)
    return jnp.where(fallen[-1], rebuilt[-1].astype(float), jnp.nan)


@over_years
def aav(years: Trajectory) -> Array:
    """The sum of year-to-year changes within the period, over the sum of its catches."""
    total = years["catch"].sum()
    return jnp.abs(jnp.diff(years["catch"])).sum() / jnp.where(total > 0, total, 1.0)


@over_years
def iav(years: Trajectory) -> Array:
    """The root mean square of year-to-year changes in catch, over the mean catch."""
    catch = years["catch"]
    square = (jnp.diff(catch) ** 2).sum() / max(len(catch) - 1, 1)
    steady = square == 0
    return jnp.where(steady, 0.0, jnp.sqrt(jnp.where(steady, 1.0, square)) / catch.mean())


def assessment_bias(years: Trajectory) -> Array:
    return jnp.nanmean(years["ssb_estimate"] / years["ssb"] - 1)


def assessment_error(years: Trajectory) -> Array:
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
    """[year]: whether the stock has yet fallen, and whether it has rebuilt since."""
    fallen = jnp.cumsum(is_below(years["ssb"], years[start]) > 0.5) > 0
    reached = is_below(years["ssb"], times * years[to]) < 0.5
    return fallen, jnp.cumsum(fallen & reached) > 0
