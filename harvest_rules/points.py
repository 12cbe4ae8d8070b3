"""A rule whose F follows straight lines through any number of points."""

import itertools
from collections.abc import Callable, Sequence
from typing import Annotated, Literal

import jax
import jax.numpy as jnp
from jax import Array
from pydantic import AfterValidator

from harvest_rules.hockey_stick import ramp
from harvest_rules.interface import Advice, NonNegative, SSBUnit, Status, tunable

HALVINGS = 30


def _in_order(points: list[list[float]]) -> list[list[float]]:
    if not points or any(len(point) != 2 for point in points):
        raise ValueError("list one [SSB, F] pair or more, such as [[0.5,0],[1,1]]")
    if any(left[0] > right[0] for left, right in itertools.pairwise(points)):
        raise ValueError("list the [SSB, F] pairs from the lowest SSB to the highest")
    return points


Points = Annotated[list[list[NonNegative]], AfterValidator(_in_order)]


@tunable(scale=(0, 2))
def through_points(
    status: Status,
    *,
    points: Points,
    scale: NonNegative,
    ssb_unit: SSBUnit,
    f_unit: Literal["f_msy", "m", "absolute"],
    ssb_year: Literal["quota_year", "last_data_year"],
) -> Advice:
    """F follows straight lines through the `points`, and is flat beyond the first and the last.

    Args:
        status: The stock as its procedure sees it.
        points: Pairs of SSB and F, from the lowest SSB up. Two with one SSB make a step, and the
            second holds at that SSB.
        scale: Multiplies every F.
        ssb_unit: What the levels of SSB are multiples of: `ssb_msy`, `ssb0`, or with `absolute` the
            stock's unit of SSB, usually tonnes.
        f_unit: What the Fs are multiples of: `f_msy` or `m`. With `absolute` they are per year.
        ssb_year: Whether it reads the SSB of the last data year, or the forecast SSB at spawning
            time in the quota year. Where fishing comes first, that SSB and F are solved together.

    Returns:
        Advice of an F.
    """
    unit = scale * (1.0 if f_unit == "absolute" else getattr(status, f_unit))

    def f_at(ssb: Array) -> Array:
        return jnp.asarray(unit * _height(ssb / status.ssb_unit(ssb_unit), points))

    if ssb_year == "last_data_year":
        return Advice(f=f_at(status.ssb))
    highest = jnp.asarray(unit * max(f for _, f in points), float)
    return Advice(f=_consistent(lambda f: f_at(status.forecast.ssb(f)), highest))


def _height(level: Array, points: Sequence[Sequence[float]]) -> Array:
    height = points[0][1] + 0 * level
    for (low, left), (high, right) in itertools.pairwise(points):
        height += (right - left) * ramp(level, low, high)
    return jnp.maximum(height, 0.0)


def _consistent(advised: Callable[[Array], Array], highest: Array) -> Array:
    """The F that is advised if it is taken, or else the highest that does not cross a step."""

    def halve(_: Array, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = sum(bracket, jnp.zeros(())) / 2
        allowed = advised(middle) >= middle
        return jnp.where(allowed, middle, bracket[0]), jnp.where(allowed, bracket[1], middle)

    f, _ = jax.lax.stop_gradient(jax.lax.fori_loop(0, HALVINGS, halve, (0 * highest, highest)))
    # A last step of Newton's method makes it exact, and carries the derivative.
    value, slope = jax.jvp(advised, (f,), (jnp.ones_like(f),))
    exact = f + (value - f) / (1 - jnp.minimum(jax.lax.stop_gradient(slope), 0.0))
    return jnp.where(abs(exact - f) > 1e-6 * highest, f, jnp.maximum(exact, 0.0))
