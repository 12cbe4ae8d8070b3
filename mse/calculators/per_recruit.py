"""Yield and spawners per recruit (Thompson and Bell), on the operating models' own arithmetic."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mse.errors import InputError
from operating_models.population import Biology, Population
from operating_models.reference_points import spawning_potential_ratio
from operating_models.search import falling_root, highest_peak

GRID = np.linspace(0, 2, 41)


def schedule(
    *,
    natural_mortality: ArrayLike,
    selectivity: ArrayLike,
    maturity: ArrayLike,
    stock_weight: ArrayLike,
    catch_weight: ArrayLike,
    spawning_time: float = 0.0,
) -> Population:
    """A population from values by age, the last being a plus group."""
    values = natural_mortality, selectivity, maturity, stock_weight, catch_weight
    try:
        arrays: Any = np.array(np.broadcast_arrays(*values), float)
    except ValueError:
        raise InputError("Give each schedule as one number, or one number for each age.") from None
    m, selected, mature, weight, caught = arrays
    if m.ndim != 1 or not ((arrays >= 0).all() and m.all() and 0 <= spawning_time <= 1):
        raise InputError(
            "Schedules run over ages and cannot be negative or missing. M must be above 0, and "
            "spawning_time from 0 to 1."
        )
    time: Any = np.float64(spawning_time)
    none: Any = None
    biology = Biology(m, mature * weight, weight, caught[None], time)
    return Population(m * 0, biology, selected[None], none, none)


def per_recruit(population: Any, spr: float = 0.4) -> pd.DataFrame:
    """F0.1, Fmax and the F at `spr`, then a grid of F. A point that does not exist is NaN."""
    columns = jax.device_get(_rows(population, np.float64(spr)))
    names = ["F0.1", "Fmax", f"F{100 * spr:g}%", *[""] * len(GRID)]
    order = ["point", "f", "yield_per_recruit", "ssb_per_recruit", "spr"]
    return pd.DataFrame({"point": names, **columns})[order]


@jax.jit
def _rows(population: Any, spr: Any) -> dict[str, Any]:
    def catch(f: Any) -> Any:
        return population.per_recruit(f).catch(f)

    slope = jax.grad(catch)
    f_01 = falling_root(lambda f: slope(f) - 0.1 * slope(0.0))
    by_spr = falling_root(lambda f: spawning_potential_ratio(population, f) - spr)
    f, at_bound = map(jnp.array, zip(f_01, highest_peak(catch), by_spr, strict=True))
    f = jnp.append(jnp.where(at_bound, jnp.nan, f), GRID)
    ssb = jax.vmap(lambda f: population.per_recruit(f).ssb(f))(f)
    return {
        "f": f,
        "yield_per_recruit": jax.vmap(catch)(f),
        "ssb_per_recruit": ssb,
        "spr": ssb / ssb[3],
    }
