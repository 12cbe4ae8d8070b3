"""Several surveys as one index, without a step where one of them starts, stops or skips a year.

A plain mean of the surveys that were made moves whenever its members change. So a survey that is
missing is first filled in from the others. A missing value is NaN or 0.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Bool, Float

from operating_models.pytree import jit, pytree

SCALING_YEARS = 10
# So slight a preference for a smooth trend decides only what shared years leave open.
SMOOTHING = 1e-7


@pytree
class Surveys:
    """The surveys behind a combined index, as of the last year seen."""

    weights: Float[Array, " survey"]  # 0 for those left out
    latest: Float[Array, " survey"]  # as observed, or filled in

    @staticmethod
    @jit
    def from_history(
        values: Float[Array, "year survey"], used: Bool[Array, " survey"], scaled: ArrayLike
    ) -> tuple["Surveys", Array]:
        """From `values`, with each year's index, which is 0 if no survey was made.

        The index is the mean of the `used` surveys: if `scaled`, each over its own recent mean.
        """
        seen = used & (values > 0)
        used, surveyed = seen.any(axis=0), seen.any(axis=1)
        latest, filled = _filled_history(values, seen)
        recent = surveyed & (jnp.cumsum(surveyed[::-1])[::-1] <= SCALING_YEARS)
        scale = jnp.where(used & scaled, filled.mean(axis=0, where=recent[:, None]), 1.0)
        weights = used / scale / jnp.maximum(used.sum(), 1)
        return Surveys(weights, latest), jnp.where(surveyed, filled @ weights, 0.0)

    def restarted(self, values: Array, real: Array | np.ndarray) -> tuple["Surveys", Array]:
        """The same from simulated `values`, in the units that the `real` ones set."""
        seen = (self.weights > 0) & (real > 0)
        latest, filled = _filled_history(values, seen)
        index = jnp.where(seen.any(axis=1), filled @ self.weights, 0.0)
        return Surveys(self.weights, latest), index

    def add(self, observed: Float[Array, " survey"]) -> tuple["Surveys", Array]:
        """Take in a year's values, and give its index, which is 0 if no survey was made."""
        observed = jnp.where((self.weights > 0) & (observed > 0), observed, 0.0)
        latest = _filled(self.latest, observed)
        return Surveys(self.weights, latest), jnp.where(observed.any(), latest @ self.weights, 0.0)


def _filled_history(values: Array, seen: Array) -> tuple[Array, Array]:
    """The last year's values, and every year's, with the gaps filled in."""

    def one_year(latest: Array, observed: Array) -> tuple[Array, Array]:
        return (_filled(latest, observed),) * 2

    values = jnp.where(seen, values, 0.0)
    return jax.lax.scan(one_year, _catchabilities(values, 1.0 * seen), values)


def _filled(latest: Array, observed: Array) -> Array:
    """`observed`, in which a missing survey has changed since `latest` as the others have."""
    seen = observed > 0
    changes = jnp.log(jnp.where(seen, observed, latest) / latest)
    return jnp.where(seen, observed, latest * jnp.exp(changes.sum() / jnp.maximum(seen.sum(), 1)))


def _catchabilities(values: Float[Array, "year survey"], seen: Array) -> Float[Array, " survey"]:
    """Each q in the least-squares fit of ln(value) = ln q[survey] + trend[year]."""
    years = len(values)
    logs, counts = jnp.log(jnp.where(values > 0, values, 1.0)), jnp.maximum(seen.sum(axis=0), 1)
    slopes, bends = (np.diff(np.eye(years), order, axis=0) for order in (1, 2))
    roughness = SMOOTHING * (bends.T @ bends + 1e-4 * slopes.T @ slopes)
    # The normal equations with q eliminated. The last term holds the trend's mean at zero.
    normal = jnp.diag(seen.sum(axis=1)) - seen / counts @ seen.T + roughness + 1 / years
    means = logs.sum(axis=0) / counts
    # The matrix is the same in every replicate. A batched solve would wait for the CPU's threads,
    # all of which the loop holds, and never return.
    trend = jnp.linalg.inv(normal) @ (logs.sum(axis=1) - seen @ means)
    return jnp.exp(means - trend @ seen / counts)
