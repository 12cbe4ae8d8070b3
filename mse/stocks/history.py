"""A stock's accepted fit, as a population in each historical year."""

from dataclasses import replace

import jax
import numpy as np
from jax import Array
from jaxtyping import Float

from mse.errors import InputError
from mse.programs import kept
from mse.stocks.seasonal import seasons_of
from mse.stocks.stock import Stock
from operating_models.fishing import reported_f
from operating_models.population import Population
from operating_models.pytree import leaf


def accepted_history(stock: Stock) -> tuple[Population, Float[np.ndarray, " year"]]:
    """The population at the start of each historical year, and that year's F."""
    description, years = stock.description, len(stock.years)
    selectivity = np.stack([stock.accepted_selectivity(name) for name in description.fleets], 1)
    # A closed year keeps the pattern of the last open one.
    is_open = stock.accepted_f.any(axis=1)
    last_open = np.maximum.accumulate(np.where(is_open, np.arange(years), np.argmax(is_open)))
    f_at_age = stock.accepted_f[last_open, :, None] * selectivity
    if (seasons := seasons_of(stock)) is not None:
        seasons = replace(seasons, fishing=seasons.fishing[last_open])
        # A fleet that has stopped before the recruits enter takes none.
        f_at_age = f_at_age * np.asarray(seasons.fishing).any(axis=1)
    f = np.asarray(reported_f(leaf(f_at_age.sum(axis=1).T), description.f_positions))
    if not f.all():
        raise InputError(f"{stock.key}: accepted_f.csv gives no fishing at the ages in f_ages.")

    history = Population(
        numbers=leaf(stock.accepted_numbers),
        selectivity=leaf(f_at_age / f[:, None, None]),
        recruitment=jax.tree.map(lambda x: np.full(years, x), stock.accepted.recruitment),
        spawners=leaf(np.zeros((years, 0))),
        biology=stock.biology,
        recruitment_lag=description.lag,
        f_positions=description.f_positions,
        seasons=seasons,
    )
    f = f * is_open
    lags = [0] if history.spawns_its_recruits else np.arange(1 - description.lag, 0)
    earlier = np.arange(years)[:, None] + lags
    spawners = np.asarray(yearly_totals(history, leaf(f))["ssb"])[np.maximum(earlier, 0)]
    return replace(history, spawners=leaf(spawners)), f


@kept
@jax.vmap
def yearly_totals(population: Population, f: Array) -> dict[str, Array]:
    return {
        "ssb": population.ssb(f),
        "biomass": population.biomass(),
        "recruits": population.numbers[0],
        "f": f,
    }
