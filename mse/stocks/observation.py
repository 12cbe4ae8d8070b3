"""One year's data on a stock, as the fishery and the surveys give them."""

from typing import Any

from jax import Array

from mse.stocks.fishery import Fishery
from operating_models.population import Population
from operating_models.pytree import pytree


@pytree
class Observation:
    """One year's data on one stock. A missing index is NaN; a missing age sample is all zero."""

    catch: Array  # [fleet], as reported
    catch_ages: Array  # [fleet, age], proportions
    index: Array  # [index]
    index_ages: Array  # [index, age], proportions
    predator: Array | None = None  # the biomass of the main predator, where there is such a series


def surveyed(population: Population, f: Array, selectivity: Array, timing: Array) -> Array:
    """[index, age]: the fish open to each survey when it sails."""
    return selectivity * population.survivors(f, timing[:, None])


def real_data(stock: Fishery) -> Observation:
    """The stock's data, [year]."""
    arrays: list[Any] = [
        stock.catch.value,
        stock.catch.ages * (stock.catch.sample_size > 0)[..., None],
        stock.indices.value,
        stock.indices.ages * (stock.indices.sample_size > 0)[..., None],
        stock.predator,
    ]
    return Observation(*arrays)
