"""The recent catches and survey index, which any rule may read whatever its estimator."""

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mse.errors import InputError, nearest
from mse.estimators.combined_index import Surveys
from mse.stocks.observation import Observation
from operating_models.pytree import pytree, static, take

YEARS = 20


@pytree
class Recent:
    """Oldest first, up to the last data year. A year without a survey repeats the one before."""

    index: Array  # [year]
    sailed: Array  # [year]: whether it had a survey
    catches: Array  # [year]
    surveys: Surveys
    index_means: Array  # over the last 1, 2, ... years known at the start
    catch_means: Array
    surveyed: bool = static(default=True)  # false if no index goes on, so that none may be read

    @staticmethod
    def from_history(
        history: Observation, names: list[str], ongoing: Any, chosen: str | None, lag: int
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
        surveys, index = Surveys.from_history(known.index, used, chosen is None)
        return replace(_from_series(surveys, index, known.catch), surveyed=bool(index.any()))

    def restarted(self, past: Observation, real: Observation) -> "Recent":
        """The same from a simulated `past`, which has the gaps of the `real` one."""
        surveys, index = self.surveys.restarted(past.index, real.index[: len(past.index)])
        return replace(_from_series(surveys, index, past.catch), surveyed=self.surveyed)

    @property
    def historical_index(self) -> Array:
        return self.index_means[10 - 1]

    @property
    def historical_catch(self) -> Array:
        return self.catch_means[5 - 1]

    def add(self, news: Observation) -> "Recent":
        surveys, index = self.surveys.add(news.index)
        return replace(
            self,
            index=jnp.append(self.index[1:], jnp.where(index > 0, index, self.index[-1])),
            sailed=jnp.append(self.sailed[1:], index > 0),
            catches=jnp.append(self.catches[1:], news.catch.sum()),
            surveys=surveys,
        )


@jax.jit
def _from_series(surveys: Surveys, index: Array, catch: Array) -> Recent:
    known = len(catch)
    latest = jax.lax.cummax(jnp.where(index > 0, jnp.arange(known), jnp.argmax(index > 0)))
    # A history shorter than the window repeats its first year.
    years = np.arange(known - YEARS, known)
    window, real = np.maximum(years, 0), years >= 0
    sailed, index, catches = (index[window] > 0) & real, index[latest][window], catch[window].sum(1)
    means = _means_back(index, sailed), _means_back(catches, real)
    return Recent(index, sailed, catches, surveys, *means)


def _means_back(series: Array, counted: Array | np.ndarray) -> Array:
    """The mean of the `counted` among the last 1, 2, ... years, or else the last value."""
    total, count = jnp.cumsum((series * counted)[::-1]), jnp.cumsum(counted[::-1])
    return jnp.where(count > 0, total / jnp.maximum(count, 1), series[-1])
