"""Project a scenario under constant F, and search for the highest F that holds a level."""

from collections.abc import Callable

import jax
import numpy as np
import scipy  # which loads its parts when they are first used
from jaxtyping import Float

from mse.conditioning.scenario import Scenario
from mse.loop.projection import Fishing, Horizon, project

# Futures go in batches of one size, so that one compilation serves every question.
BATCH = 16
# The highest F searched, which is the models' usual cap.
HIGHEST_F = 3.0
GRID = np.append(0.0, np.geomspace(HIGHEST_F / 300, HIGHEST_F, BATCH - 1))

Columns = dict[str, Float[np.ndarray, "trial replicate"]]

_project = jax.jit(jax.vmap(project, (None, None, 0, None, 0)))


def final_year(
    scenario: Scenario,
    stock: str,
    f: dict[str, Float[np.ndarray, " trial"]],
    years: int,
    replicates: int,
    seed: int,
) -> Columns:
    """The columns of `stock` after `years` of each trial's `f`, with the same futures in all."""
    horizon, runs = Horizon(scenario.first_year, years), len(f[stock]) * replicates
    batches = []
    for first in range(0, runs, BATCH):
        trial, replicate = np.divmod(np.arange(first, first + BATCH) % runs, replicates)
        fishing = {name: Fishing(values[trial]) for name, values in f.items()}
        columns = _project(scenario.model, horizon, fishing, np.int64(seed), replicate)[stock]
        batches.append({name: np.asarray(values)[:, -1] for name, values in columns.items()})
    return {
        name: np.concatenate([batch[name] for batch in batches])[:runs].reshape(-1, replicates)
        for name in batches[0]
    }


def highest_f(
    margins: Float[np.ndarray, "trial replicate"],
    margin: Callable[[float], Float[np.ndarray, " replicate"]],
) -> tuple[float, float, str]:
    """The highest F whose mean margin is not negative, its Monte Carlo error, and a note.

    `margins` has a row for each F of the `GRID`, and `margin` gives another F's row.
    """
    means, known = margins.mean(axis=1), dict(zip(GRID, margins, strict=True))
    (held,) = np.nonzero(means >= 0)
    if not held.size:
        return np.nan, np.nan, "The level is missed even with no fishing on the prey."
    if held[-1] == len(GRID) - 1:
        return np.nan, np.nan, f"The level is still met at an F of {GRID[-1]:g}."

    def mean_margin(f: float) -> float:
        if f not in known:
            known[f] = margin(f)
        return float(known[f].mean())

    ends = slice(held[-1], held[-1] + 2)
    low, high = GRID[ends].tolist()
    f = scipy.optimize.brentq(mean_margin, low, high, xtol=1e-6, rtol=1e-4)
    slope = np.ptp(means[ends]) / np.ptp(GRID[ends])
    error = known[f].std() / np.sqrt(max(len(known[f]) - 1, 1)) / slope
    return f, error, "" if len(held) == held[-1] + 1 else "Some lower F misses the level."
