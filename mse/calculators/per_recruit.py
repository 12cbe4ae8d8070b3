"""Yield and spawners per recruit (Thompson and Bell), on the operating models' own arithmetic."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array
from numpy.typing import ArrayLike

from mse.errors import InputError
from operating_models.population import Biology, Population
from operating_models.pytree import scalar
from operating_models.reference_points import PerRecruit, spawning_potential_ratio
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
    """Make the population that `per_recruit` takes from values at age.

    Each schedule is one number, or one number for each age. The last age is a plus group.

    Args:
        natural_mortality: M, per year.
        selectivity: The share of the fully selected F that each age suffers.
        maturity: The share of each age that spawns.
        stock_weight: The weight of a spawner, in kg.
        catch_weight: The weight of a fish in the catch, in kg.
        spawning_time: The share of the year that passes before spawning.

    Returns:
        A population with this biology, and with no fish or stock-recruit curve.
    """
    values = natural_mortality, selectivity, maturity, stock_weight, catch_weight
    try:
        arrays = np.array(np.broadcast_arrays(*values), float)
    except ValueError:
        raise InputError("Give each schedule as one number, or one number for each age.") from None
    m, selected, mature, weight, caught = arrays
    if m.ndim != 1 or not ((arrays >= 0).all() and m.all() and 0 <= spawning_time <= 1):
        raise InputError(
            "Schedules run over ages and cannot be negative or missing. M must be above 0, and "
            "spawning_time from 0 to 1."
        )
    none: Any = None  # one recruit needs no stock-recruit curve
    biology = Biology(m, mature * weight, weight, caught[None], scalar(spawning_time))
    return Population(m * 0, biology, selected[None], none, none)


def per_recruit(population: PerRecruit, spr: float = 0.4) -> pd.DataFrame:
    """Work out yield and spawners per recruit, at the usual reference points and on a grid of F.

    Args:
        population: The result of `schedule`, or a population from an assessment.
        spr: The spawning potential ratio of the third point, such as 0.4 for F40%.

    Returns:
        A table of `point`, `f`, `yield_per_recruit` (kg), `ssb_per_recruit` (kg) and `spr`. Its
        first rows are F0.1, Fmax and the F at `spr`. A point that does not exist is NaN.

    Example:
        ```python
        weight = [0.05, 0.1, 0.15, 0.2]
        fish = schedule(
            natural_mortality=0.3,
            selectivity=[0.1, 0.5, 1, 1],
            maturity=[0, 0.5, 1, 1],
            stock_weight=weight,
            catch_weight=weight,
        )
        print(per_recruit(fish).head(3))
        ```
    """
    columns = jax.device_get(_rows(population, np.float64(spr)))
    names = ["F0.1", "Fmax", f"F{100 * spr:g}%", *[""] * len(GRID)]
    order = ["point", "f", "yield_per_recruit", "ssb_per_recruit", "spr"]
    return pd.DataFrame({"point": names, **columns})[order]


@jax.jit
def _rows(population: PerRecruit, spr: Array) -> dict[str, Array]:
    def catch(f: Array) -> Array:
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
