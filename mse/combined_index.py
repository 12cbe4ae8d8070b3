"""Several surveys as one index, without a step where one of them starts, stops or skips a year.

A plain mean of the surveys that sailed moves whenever its members change. So a survey that is
missing is first filled in from the others. A missing value is NaN or 0.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from operating_models.pytree import pytree

SCALING_YEARS = 10
# So slight a preference for a smooth trend decides only what shared years leave open.
SMOOTHING = 1e-7


@pytree
class Surveys:
    """The surveys behind a combined index, as of the last year seen."""

    weights: Array  # [survey]: 0 for those left out
    latest: Array  # [survey]: as observed, or filled in

    @staticmethod
    @jax.jit
    def from_history(values: Array, used: Array, scaled: ArrayLike) -> tuple["Surveys", Array]:
        """From `values` [year, survey], with each year's index, which is 0 if no survey sailed.

        The index is the mean of the `used` surveys: if `scaled`, each over its own recent mean.
        """
        values = jnp.where(used & (values > 0), values, 0.0)
        used, sailed = values.any(axis=0), values.any(axis=1)

        def one_year(latest: Array, news: Array) -> tuple[Array, Array]:
            return (_filled(latest, news),) * 2

        latest, filled = jax.lax.scan(one_year, _catchabilities(values), values)
        recent = sailed & (jnp.cumsum(sailed[::-1])[::-1] <= SCALING_YEARS)
        scale = jnp.where(used & scaled, filled.mean(axis=0, where=recent[:, None]), 1.0)
        weights = used / scale / jnp.maximum(used.sum(), 1)
        return Surveys(weights, latest), jnp.where(sailed, filled @ weights, 0.0)

    def add(self, news: Array) -> tuple["Surveys", Array]:
        """Take in a year's values, and give its index, which is 0 if no survey sailed."""
        news = jnp.where((self.weights > 0) & (news > 0), news, 0.0)
        latest = _filled(self.latest, news)
        return Surveys(self.weights, latest), jnp.where(news.any(), latest @ self.weights, 0.0)


def _filled(latest: Array, news: Array) -> Array:
    """`news`, in which a missing survey has changed since `latest` as the others have."""
    seen = news > 0
    changes = jnp.log(jnp.where(seen, news, latest) / latest)
    return jnp.where(seen, news, latest * jnp.exp(changes.sum() / jnp.maximum(seen.sum(), 1)))


def _catchabilities(values: Array) -> Array:
    """[survey]: q in the least-squares fit of ln(value) = ln q[survey] + trend[year]."""
    years, seen = len(values), 1.0 * (values > 0)
    logs, counts = jnp.log(jnp.where(values > 0, values, 1.0)), jnp.maximum(seen.sum(axis=0), 1)
    slopes, bends = (np.diff(np.eye(years), order, axis=0) for order in (1, 2))
    roughness = SMOOTHING * (bends.T @ bends + 1e-4 * slopes.T @ slopes)
    # The normal equations with q eliminated. The last term holds the trend's mean at zero.
    normal = jnp.diag(seen.sum(axis=1)) - seen / counts @ seen.T + roughness + 1 / years
    means = logs.sum(axis=0) / counts
    trend = jnp.linalg.solve(normal, logs.sum(axis=1) - seen @ means)
    return jnp.exp(means - trend @ seen / counts)
