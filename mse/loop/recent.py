"""The recent catches and survey index, which any rule may read whatever its estimator."""

from collections.abc import Iterable
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float

from mse.errors import InputError, nearest
from mse.estimators.combined_index import Surveys
from mse.stocks.observation import Observation
from operating_models.pytree import jit, leaf, pytree, static, take

YEARS = 20


@pytree
class Recent:
    """Oldest first, up to the last data year. A year without a survey repeats the one before."""

    index: Float[Array, " year"]
    surveyed: Bool[Array, " year"]  # whether it had a survey
    catches: Float[Array, " year"]
    surveys: Surveys
    index_means: Array  # over the last 1, 2, ... years known at the start
    catch_means: Array
    has_index: bool = static(default=True)  # false if no index goes on, so that none may be read

    @staticmethod
    def from_history(
        history: Observation,
        names: list[str],
        ongoing: Iterable[object],
        chosen: str | None,
        lag: int,
    ) -> "Recent":
        """With the `chosen` index in its own units, or else the mean of the scaled ongoing ones."""
        usable = [name for name, on in zip(names, ongoing, strict=True) if on]
        if chosen is not None and chosen not in usable:
            raise InputError(
                f"management.index is '{chosen}', which is not an ongoing index. "
                + nearest(chosen, usable)
            )
        used = np.isin(names, usable if chosen is None else [chosen])
        known = take(history, slice(len(history.catch) + 1 - lag))
        surveys, index = Surveys.from_history(known.index, leaf(used), chosen is None)
        return replace(_from_series(surveys, index, known.catch), has_index=bool(index.any()))

    def restarted(self, past: Observation, real: Observation) -> "Recent":
        """The same from a simulated `past`, which has the gaps of the `real` one."""
        surveys, index = self.surveys.restarted(past.index, real.index[: len(past.index)])
        return replace(_from_series(surveys, index, past.catch), has_index=self.has_index)

    @property
    def historical_index(self) -> Array:
        return self.index_means[10 - 1]

    @property
    def historical_catch(self) -> Array:
        return self.catch_means[5 - 1]

    def add(self, observation: Observation) -> "Recent":
        surveys, index = self.surveys.add(observation.index)
        return replace(
            self,
            index=jnp.append(self.index[1:], jnp.where(index > 0, index, self.index[-1])),
            surveyed=jnp.append(self.surveyed[1:], index > 0),
            catches=jnp.append(self.catches[1:], observation.catch.sum()),
            surveys=surveys,
        )


@jit
def _from_series(
    surveys: Surveys, index: Float[Array, " year"], catch: Float[Array, "year fleet"]
) -> Recent:
    known = len(catch)
    latest = jax.lax.cummax(jnp.where(index > 0, jnp.arange(known), jnp.argmax(index > 0)))
    # A history shorter than the window repeats its first year.
    years = np.arange(known - YEARS, known)
    window, real = np.maximum(years, 0), years >= 0
    surveyed = (index[window] > 0) & real
    index, catches = index[latest][window], catch[window].sum(1)
    means = _means_back(index, surveyed), _means_back(catches, real)
    return Recent(index, surveyed, catches, surveys, *means)


def _means_back(series: Array, counted: Array | np.ndarray) -> Array:
    """The mean of the `counted` among the last 1, 2, ... years, or else the last value."""
    total, count = jnp.cumsum((series * counted)[::-1]), jnp.cumsum(counted[::-1])
    return jnp.where(count > 0, total / jnp.maximum(count, 1), series[-1])
