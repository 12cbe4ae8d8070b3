"""Random draws keyed by seed, replicate, year and purpose, and by nothing else.

No draw depends on the order of calls, the procedure, the chunk or the device, so every procedure
meets the same futures. Every lognormal multiplier in the project has mean 1.
"""

import math
import zlib
from dataclasses import replace

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from operating_models.kernels import stored
from operating_models.pytree import jit, pytree, static


@pytree
class Random:
    """The source of one replicate's draws in one calendar year."""

    seed: ArrayLike
    replicate: ArrayLike
    year: ArrayLike
    scope: str = static(default="")

    @staticmethod
    def for_replicate(seed: ArrayLike, replicate: ArrayLike, year: ArrayLike) -> "Random":
        return Random(seed, replicate, year)

    def in_year(self, year: ArrayLike) -> "Random":
        return replace(self, year=year)

    def of(self, name: str) -> "Random":
        """A separate source for a named part, such as one stock of several."""
        return replace(self, scope=f"{self.scope}{name}/")

    def normal(self, purpose: str, shape: tuple[int, ...] = ()) -> Array:
        return stored(math.sqrt(2) * jax.lax.erf_inv(stored(2 * self.uniform(purpose, shape) - 1)))

    def uniform(self, purpose: str, shape: tuple[int, ...] = ()) -> Array:
        """Strictly between 0 and 1. A longer first axis extends a shorter one."""
        stream = threefry(self.seed, self.replicate, zlib.crc32((self.scope + purpose).encode()))
        bits = threefry(stream, self.year, jnp.arange(math.prod(shape)).reshape(shape))
        one_to_two = jax.lax.bitcast_convert_type(bits >> 12 | 0x3FF0000000000000, jnp.float64)
        return one_to_two - (1 - 2.0**-53)


@jit
def threefry(key: ArrayLike, first: ArrayLike, second: ArrayLike) -> Array:
    """Threefry-2x32 (Salmon et al. 2011): 64 random bits from a 64-bit key and two counters.

    It is the generator behind `jax.random`, and is tested against it. JAX's own runs on a CPU as
    a loop of small kernels, which cost more than all the population dynamics.
    """
    key = jnp.asarray(key).astype(jnp.uint64)
    keys = [(key >> 32).astype(jnp.uint32), key.astype(jnp.uint32)]
    keys.append(keys[0] ^ keys[1] ^ 0x1BD11BDA)
    x = jnp.asarray(first).astype(jnp.uint32) + keys[0]
    y = jnp.asarray(second).astype(jnp.uint32) + keys[1]
    for group in range(1, 6):
        for rotation in (13, 15, 26, 6) if group % 2 else (17, 29, 16, 24):
            x = x + y
            y = (y << rotation | y >> 32 - rotation) ^ x
        x, y = x + keys[group % 3], y + keys[(group + 1) % 3] + group
    return stored(x.astype(jnp.uint64) << 32 | y)


def log_sd(cv: ArrayLike) -> Array:
    """The standard deviation of the log of a lognormal quantity with this CV."""
    return jnp.sqrt(jnp.log1p(jnp.square(cv)))


def mean_one(deviate: ArrayLike, sd: ArrayLike) -> Array:
    """The lognormal multiplier of mean 1 for a standard normal deviate."""
    return jnp.exp(jnp.multiply(sd, deviate) - jnp.square(sd) / 2)


def autocorrelated(previous: ArrayLike, innovation: ArrayLike, correlation: ArrayLike) -> Array:
    """The next value of an AR(1) series that stays standard normal."""
    return jnp.multiply(correlation, previous) + jnp.sqrt(1 - jnp.square(correlation)) * innovation
