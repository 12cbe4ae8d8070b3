"""A stock-recruit curve for an estimator that fits none, through its estimated year classes."""

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float

from operating_models.recruitment import BevertonHolt, Curve, HockeyStick
from operating_models.reference_points import Basis
from operating_models.search import falling_root


def fitted_curve(
    parents: Float[Array, " year"],
    recruits: Float[Array, " year"],
    used: Bool[Array, " year"],
    proxy: Basis,
) -> tuple[Curve, Array, Array]:
    """The curve of mean recruitment, the log SD about it, and whether it is at a bound.

    MSY needs a Beverton-Holt curve. A proxy takes a hockey stick broken at the lowest SSB.
    """
    ssb, log_recruits = jnp.where(used, parents, 1.0), jnp.log(recruits)

    def mean(values: Array) -> Array:
        return (values * used).sum() / used.sum()

    def spread(beta: Array | float) -> tuple[Array, Array]:
        plateau = log_recruits + jnp.log(1 + beta / ssb)
        variance = mean((plateau - mean(plateau)) ** 2)
        return variance, jnp.exp(mean(plateau) + variance / 2)

    if proxy is not None:
        lowest = jnp.where(used, ssb, jnp.inf).min()
        return HockeyStick(mean(recruits), lowest), jnp.sqrt(spread(0.0)[0]), jnp.array(False)
    share, at_bound = falling_root(jax.grad(lambda x: -spread(x * mean(ssb))[0]))
    variance, alpha = spread(share * mean(ssb))
    return BevertonHolt(alpha, share * mean(ssb)), jnp.sqrt(variance), at_bound
