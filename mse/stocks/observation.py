"""One year's data on a stock, as the fishery and the surveys give them."""

from dataclasses import replace

from jax import Array
from jaxtyping import Float

from mse.stocks.fishery import Fishery
from mse.stocks.stock import Stock
from operating_models.population import Biology, Population
from operating_models.pytree import leaf, pytree


@pytree
class Weights:
    """A year's weights (kg) and maturity, which samples measure without error. M is never seen."""

    stock: Float[Array, " age"]
    spawning_output: Float[Array, " age"]  # maturity times weight
    catch: Float[Array, "fleet age"]
    index: Float[Array, "index age"]  # what one fish adds to each index

    def on(self, biology: Biology) -> Biology:
        """`biology` with these weights, and its own M."""
        return replace(
            biology,
            stock_weight=self.stock,
            spawning_output=self.spawning_output,
            catch_weight=self.catch,
        )


@pytree
class Observation:
    """One year's data on one stock. A missing index is NaN; a missing age sample is all zero."""

    catch: Float[Array, " fleet"]  # as reported
    catch_ages: Float[Array, "fleet age"]  # proportions
    index: Float[Array, " index"]
    index_ages: Float[Array, "index age"]  # proportions
    predator: Array | None = None  # the biomass of the main predator, where there is such a series
    weights: Weights | None = None  # where they vary; else those of the last historical year hold
    # Proportions, for the fleets and then the indices, where any of them has samples of lengths.
    lengths: Float[Array, "series sample_bin"] | None = None


def surveyed(
    population: Population,
    f: Array,
    selectivity: Float[Array, "index age"],
    timing: Float[Array, " index"],
) -> Float[Array, "index age"]:
    """The fish open to each survey when it sails."""
    return selectivity * population.survivors(f, timing[:, None])


def real_data(stock: Fishery) -> Observation:
    """The stock's data, with years along a first axis."""
    return Observation(
        catch=leaf(stock.catch.value),
        catch_ages=leaf(stock.catch.ages * (stock.catch.sample_size > 0)[..., None]),
        index=leaf(stock.indices.value),
        index_ages=leaf(stock.indices.ages * (stock.indices.sample_size > 0)[..., None]),
        predator=None if stock.predator is None else leaf(stock.predator),
        lengths=_real_lengths(stock),
    )


def _real_lengths(stock: Fishery) -> Array | None:
    if not isinstance(stock, Stock) or stock.lengths is None or not stock.lengths.sample_size.any():
        return None
    return leaf(stock.lengths.samples * (stock.lengths.sample_size > 0)[..., None])
