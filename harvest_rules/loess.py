"""The smoother behind Ismooth: R's quadratic `loess`, with a direct surface."""

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float

# PlanBsmooth's span is this over the number of points, so each local fit takes in nine.
POINTS = 9.9


def loess_ends(
    series: Float[Array, " year"], seen: Bool[Array, " year"]
) -> tuple[Array, Array, Array]:
    """The last three years `seen`, the smoothed `series` in each, and whether it has a fit."""
    time, count = jnp.arange(len(series), dtype=float), seen.sum()
    later = jnp.cumsum(seen[::-1])[::-1]
    years = ((seen & (later == jnp.array([[3], [2], [1]]))) * time).sum(axis=1)

    def smoothed(year: Array) -> tuple[Array, Array]:
        offset = time - year
        distance = jnp.abs(offset)
        nearer = (seen & (distance < distance[:, None])).sum(axis=1)
        reach = jnp.where(seen & (nearer < int(POINTS)), distance, 1.0).max()
        # As R widens a span above 1.
        reach *= jnp.sqrt(jnp.maximum(POINTS / jnp.maximum(count, 1), 1))
        weight = seen * jnp.maximum(1 - (distance / reach) ** 3, 0) ** 3
        # The local quadratic's intercept, by Cramer's rule.
        s0, s1, s2, s3, s4 = ((weight * offset**power).sum() for power in range(5))
        a, b, c = s2 * s4 - s3**2, s2 * s3 - s1 * s4, s1 * s3 - s2**2
        fitted = (weight > 0).sum() >= 3
        total = (weight * (a + b * offset + c * offset**2) * series).sum()
        return total / jnp.where(fitted, a * s0 + b * s1 + c * s2, 1.0), fitted

    return years, *jax.vmap(smoothed)(years)
