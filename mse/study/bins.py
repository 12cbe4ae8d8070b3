"""Bins at most 0.4% wide, in which the yearly distributions over all replicates are counted.

A bin is a float32 rounded to 8 bits of mantissa. The lowest, below 2^-20, counts as zero.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int, UInt16

DROPPED, LOWEST, BINS = 15, (127 - 20) << 8, 80 << 8
MISSING = BINS  # the bin of NaN


def bin_of(values: Float[Array, "..."]) -> UInt16[Array, "..."]:
    bits = jax.lax.bitcast_convert_type(values.astype(jnp.float32), jnp.int32)
    bins = jnp.clip(((bits >> DROPPED - 1) + 1 >> 1) - LOWEST, 0, BINS - 1)
    return jnp.where(jnp.isnan(values), MISSING, bins).astype(jnp.uint16)


def value_of(bins: Int[np.ndarray, " bin"]) -> Float[np.ndarray, " bin"]:
    return np.where(bins > 0, ((bins + LOWEST).astype(np.int32) << DROPPED).view(np.float32), 0)
