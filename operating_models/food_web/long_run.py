"""Where constant fishing leads a web, with every group responding and no noise."""

from functools import partial
from typing import cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from operating_models.food_web.ecosim import Ecosim, Forcing, State, Year

# Runs go in batches of one size, so that one compilation serves every search.
BATCH = 16
LOWEST_F, HIGHEST_F = 0.005, 3.0


def long_run(web: Ecosim, state: State, f: np.ndarray, years: int) -> Year:
    """The last `Year` of each run, [run, group], given each run's constant `f`."""
    padded = np.resize(f, (-(-len(f) // BATCH), BATCH, f.shape[1]))
    parts = [_last_years(web, state, batch, years) for batch in padded]
    return cast(Year, jax.tree.map(lambda *values: np.concatenate(values)[: len(f)], *parts))


def f_msy(
    web: Ecosim, state: State, f: np.ndarray, selectivity: np.ndarray, years: int
) -> float | None:
    """The F that gives the most catch of the selected groups, while the others keep their `f`.

    None if the catch has no peak within the search.
    """
    low, high, fished = LOWEST_F, HIGHEST_F, selectivity > 0
    for narrowing in range(3):
        trials = np.geomspace(low, high, BATCH)
        runs = long_run(web, state, np.where(fished, trials[:, None] * selectivity, f), years)
        best = int(runs.catch[:, fished].sum(axis=1).argmax())
        if not narrowing and best in (0, BATCH - 1):
            return None
        low, high = trials[max(best - 1, 0)], trials[min(best + 1, BATCH - 1)]
    return float(trials[best])


@jax.jit
@partial(jax.vmap, in_axes=(None, None, 0, None))
def _last_years(web: Ecosim, state: State, f: Array, years: Array) -> Year:
    def one(_: Array, carry: tuple[State, Year]) -> tuple[State, Year]:
        return web.year(carry[0], Forcing.fishing(f))[:2]

    zero = jnp.zeros_like(f)
    return cast(Year, jax.lax.fori_loop(0, years, one, (state, Year(zero, zero, zero)))[1])
