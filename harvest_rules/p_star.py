"""Rules that cut the overfishing limit to an accepted chance, P*, of overfishing."""

from typing import Annotated

import jax.numpy as jnp
from annotated_types import Interval
from jax import Array
from jax.scipy.special import ndtri
from jax.typing import ArrayLike

from harvest_rules.interface import Advice, NonNegative, Status, tunable

Chance = Annotated[float, Interval(ge=0, le=0.5)]


@tunable(p=(0.01, 0.5))
def p_star(status: Status, *, p: Chance, sigma: NonNegative) -> Advice:
    """The quantile `p` of a lognormal overfishing limit whose median is the catch at FMSY.

    Args:
        status: The stock as its procedure sees it.
        p: The accepted chance of overfishing. With 0 the fishery closes.
        sigma: The standard deviation of the log of the overfishing limit.

    Returns:
        Advice of a catch in tonnes.
    """
    return Advice(catch=status.forecast.catch(status.f_msy) * _buffer(p, sigma))


@tunable(cv=(0, 3))
def mid_atlantic(status: Status, *, cv: NonNegative) -> Advice:
    """P* under the Mid-Atlantic Council's risk policy, which lowers it as the stock falls.

    Args:
        status: The stock as its procedure sees it.
        cv: The coefficient of variation of the overfishing limit.

    Returns:
        Advice of a catch in tonnes.
    """
    levels, chances = jnp.array([0.1, 1.0, 1.5]), jnp.array([0.0, 0.45, 0.49])
    p = jnp.interp(status.ssb / status.ssb_msy, levels, chances)
    return Advice(catch=status.forecast.catch(status.f_msy) * _buffer(p, jnp.log1p(cv**2) ** 0.5))


def _buffer(p: ArrayLike, sigma: ArrayLike) -> Array:
    closed = jnp.equal(p, 0)
    return jnp.where(closed, 0.0, jnp.exp(sigma * ndtri(jnp.where(closed, 0.5, p))))
