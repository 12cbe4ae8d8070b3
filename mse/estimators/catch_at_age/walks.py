"""Random walks in natural mortality, by groups of ages, and in catchability.

The parameters are the yearly steps, so a new year starts where the last one ended.
"""

from dataclasses import replace

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float

from mse.errors import InputError, nearest
from mse.stocks.stock import AssessmentSettings, Stock
from operating_models.kernels import exp, running_sum
from operating_models.pytree import leaf, pytree, static


@pytree
class MortalityWalks:
    """Each multiplies the assumed M of its ages. Its first step is away from that M."""

    precision: Float[Array, "walk year"]  # of a step; 0 where it is held at zero
    of_age: tuple[int | None, ...] = static()  # the walk that each age follows

    def multiplier(
        self, steps: Float[Array, "walk year fit"], seen: Bool[Array, "year 1"]
    ) -> Float[Array, "age year fit"]:
        """After the last year that is `seen`, it stays as it was then."""
        taken = jnp.where(seen & (self.precision[..., None] > 0), steps, 0.0)
        levels = [exp(running_sum(walk)) for walk in jnp.unstack(taken)]
        one = jnp.ones_like(levels[0])
        return jnp.stack([one if walk is None else levels[walk] for walk in self.of_age])

    def cost(
        self, steps: Float[Array, "walk year fit"], seen: Bool[Array, "year 1"]
    ) -> Float[Array, " fit"]:
        return (self.precision[..., None] * seen * steps**2).sum(axis=(0, 1)) / 2


def mortality_walks(
    stock: Stock, settings: AssessmentSettings, years: int
) -> MortalityWalks | None:
    if not settings.m_walks:
        return None
    walks = list(settings.m_walks.values())
    cv = np.array([[walk.first_cv] + [walk.change_cv] * (years - 1) for walk in walks], float)
    variance = np.log1p(cv**2)
    precision = np.divide(1, variance, np.zeros_like(cv), where=variance > 0)
    row_of = {age: row for row, x in enumerate(walks) for age in range(x.ages[0], x.ages[1] + 1)}
    of_age = tuple(row_of.get(age) for age in stock.description.age_values.tolist())
    return MortalityWalks(leaf(precision), of_age)


def q_drift(
    steps: Float[Array, "year ..."], precision: Float[Array, "year ..."]
) -> Float[Array, "year ..."]:
    """Log catchability less its first value. It steps at each of the index's later values."""
    seen = precision > 0
    return running_sum(jnp.where(seen & (jnp.cumsum(seen, axis=0) > 1), steps, 0.0))


def with_q_walks(stock: Stock, change_cv: float | dict[str, float] | None) -> Stock:
    """The stock with this `q_change_cv` for every index, or for those named. 0 is no walk."""
    if change_cv is None:
        return stock
    indices = dict(stock.description.indices)
    given = change_cv if isinstance(change_cv, dict) else dict.fromkeys(indices, change_cv)
    for name, cv in given.items():
        if name not in indices:
            raise InputError(
                f"q_change_cv names '{name}', which is no index of {stock.key}. "
                f"{nearest(name, indices)}"
            )
        indices[name] = indices[name].model_copy(update={"q_change_cv": cv or None})
    return replace(stock, description=stock.description.model_copy(update={"indices": indices}))
