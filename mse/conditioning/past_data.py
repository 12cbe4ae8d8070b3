"""Past data drawn anew in each replicate, from the operating model's own history.

Real data reach the estimator with every misfit of the accepted assessment in them. Where the
estimator is not that assessment, it then starts from another stock than the true one.

A replicate's starting numbers depart from that history by `start_cv`. As with real data, the past
data do not show that departure.
"""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float

from mse.conditioning.monitoring import available_to_indices, past_catchability, whole_fish
from mse.errors import WARNING
from mse.loop.monitoring import Measuring, Monitoring
from mse.stocks.observation import Observation
from mse.stocks.stock import Stock
from operating_models.age_structured import AgeStructured, stock_year
from operating_models.population import Population
from operating_models.pytree import leaf, pytree
from operating_models.randomness import Random
from operating_models.reference_points import ReferencePoints

OFF_THE_CURVE = 1.15  # a factor, either way


@pytree
class Design:
    """The fields of a `Monitoring` that differed from one historical year to the next."""

    catch_sd: Float[Array, "year fleet"]
    catch_sample_size: Float[Array, "year fleet"]
    ongoing: Bool[Array, "year index"]
    catchability: Float[Array, "year index"]
    selectivity: Float[Array, "year index age"]
    weight: Float[Array, "year index age"]
    index_sample_size: Float[Array, "year index"]
    measuring: Measuring | None = None


@pytree
class SimulatedPast:
    """The `PastData` of an age-structured stock."""

    history: Population  # the accepted one, by year
    history_f: Float[Array, " year"]
    reference: ReferencePoints
    monitoring: Monitoring  # what holds in every year
    by_year: Design

    def draw(self, real: Observation, random: Random) -> tuple[Array, Observation]:
        years = jnp.asarray(random.year) + jnp.arange(-len(self.history_f), 0)

        def observe(
            errors: Array, row: tuple[Array, Population, Array, Design]
        ) -> tuple[Array, Observation]:
            year, population, f, design = row
            truth = stock_year(population, population, f, self.reference)
            monitoring = replace(self.monitoring, **vars(design))
            (errors, _), data = monitoring.observe((errors, None), truth, random.in_year(year))
            return errors, data

        first = random.in_year(years[0] - 1).normal("index", self.monitoring.index_sd.shape)
        errors, drawn = jax.lax.scan(
            observe, first, (years, self.history, self.history_f, self.by_year)
        )

        # A rival assessment may start later than the data do. The years before it stay real.
        def joined(name: str) -> Array:
            return jnp.asarray(getattr(real, name)).at[-len(years) :].set(getattr(drawn, name))

        return errors, Observation(
            catch=jnp.where(real.catch > 0, joined("catch"), real.catch),
            catch_ages=joined("catch_ages"),
            index=jnp.where(real.index > 0, joined("index"), real.index),
            index_ages=joined("index_ages"),
            predator=real.predator,
            lengths=None if real.lengths is None else joined("lengths"),
        )


def simulated_past(
    stock: Stock,
    model: AgeStructured,
    usual: Monitoring,
    selectivity: Float[np.ndarray, "year index age"],
) -> SimulatedPast:
    """`usual` has the real series' errors."""
    catch, indices = stock.catch, stock.indices
    catch_size, index_size = whole_fish(catch.fish_drawn), whole_fish(indices.fish_drawn)
    available = available_to_indices(stock, model.history, model.history_f)
    by_year = Design(
        catch_sd=leaf(np.sqrt(np.log1p(catch.stated_cv() ** 2))),
        catch_sample_size=leaf(catch_size),
        ongoing=leaf((indices.value > 0) | (index_size > 0)),
        catchability=usual.catchability * past_catchability(stock, available),
        selectivity=leaf(selectivity),
        weight=leaf(stock.index_weight()),
        index_sample_size=leaf(index_size),
    )
    largest = int(max(1, catch_size.max(), index_size.max()))
    if stock.lengths is not None and usual.measuring is not None:
        size = whole_fish(stock.lengths.sample_size)
        by_year = replace(
            by_year,
            measuring=Measuring(leaf(stock.lengths.sampled_key), leaf(size)),
            ongoing=by_year.ongoing | (size[:, catch_size.shape[1] :] > 0),
        )
        largest = max(largest, int(size.max()))
    monitoring = replace(usual, largest_sample=largest)
    return SimulatedPast(model.history, model.history_f, model.reference, monitoring, by_year)


def past_notes(stock: Stock, deviations: Float[np.ndarray, " year"]) -> tuple[str, ...]:
    """`deviations` are those of past recruitment from the model's curve."""
    notes = [
        f"Each replicate of {stock.key} has past data of its own, drawn from the model's history "
        "with the years, errors and sample sizes of the real series. A first fit to the real data "
        "gives the estimator no more than its starting values and the weights of new data. Set "
        "the operating model's past_data=real to have it see the real data."
    ]
    level = np.exp(deviations).mean()
    if not 1 / OFF_THE_CURVE < level < OFF_THE_CURVE:
        side, error = ("below", "high") if level > 1 else ("above", "low")
        notes.append(
            f"{WARNING}The stock-recruit curve of {stock.key} lies {side} the stock's own history, "
            f"whose recruits average {level:.2f} times it. An estimator that fits a curve to that "
            f"history therefore puts SSBMSY and SSB0 too {error}."
        )
    return tuple(notes)
