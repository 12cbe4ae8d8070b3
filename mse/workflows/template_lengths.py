"""The tables that `mse template` writes for a stock with lengths, and those that it need not."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from mse.stocks.growth import Sizes, stated_selectivity
from mse.stocks.stock import Stock

Rows = list[list[object]]  # the first is the header


def length_tables(stock: Stock, ages: Sequence[object]) -> dict[str, Rows]:
    """Of growth and selectivity, only what the settings do not give."""
    if (lengths := stock.lengths) is None:
        return {}
    settings, years, fleets = lengths.settings, stock.years.tolist(), len(stock.description.fleets)
    sizes, is_fleet = Sizes(stock.description, stock.years), np.arange(len(lengths.series)) < fleets

    def table(header: Sequence[object], values: np.ndarray, kept: np.ndarray) -> Rows:
        series, year = np.nonzero(np.broadcast_to(kept, lengths.sample_size.shape).T)
        places = zip(year, series, strict=True)
        return [
            ["year", *header],
            *([years[y], lengths.series[k], *values[y, k]] for y, k in places),
        ]

    def unless(stated: np.ndarray | None, labels: Sequence[object], values: np.ndarray) -> Rows:
        differs = True if stated is None else ~np.isclose(values, stated, 1e-9).all(axis=(0, 2))
        return table(["series", *labels], values, np.array(differs))

    mean = None
    if settings.growth is not None:
        mean = np.stack([sizes.mean(stock.description.time_of(x)) for x in lengths.series], axis=1)
    sampled, bins = lengths.sample_size > 0, ["sample_size", *settings.sample_edges.tolist()]
    samples = np.concatenate([lengths.sample_size[..., None], lengths.samples], axis=2)
    stated = stated_selectivity(stock.description, stock.years)
    return {
        "catch_lengths": table(["fleet", *bins], samples, sampled & is_fleet),
        "index_lengths": table(["index", *bins], samples, sampled & ~is_fleet),
        "length_at_age": unless(mean, ages, lengths.mean),
        "length_sd": unless(settings.spread(lengths.mean), ages, lengths.sd),
        "accepted_length_selectivity": unless(stated, settings.bins, lengths.selectivity),
    }


def weights_from_lengths(stock: Stock, weight: Float[np.ndarray, "year age"]) -> set[str]:
    """The tables of weights that follow from the settings, and so would hide an edit to them."""
    if stock.lengths is None:
        return set()
    description, sizes = stock.description, Sizes(stock.description, stock.years)
    implied = {"weight_catch"} if set(description.fleets) <= set(stock.lengths.weighed) else set()
    if sizes.gives_weights and stock.maturity is not None and np.allclose(sizes.weight(0), weight):
        output = stock.maturity * sizes.weight(description.spawning_time)
        same = np.allclose(output, stock.biology.spawning_output)
        implied |= {"weight_stock", *["weight_spawning"] * same}
    return implied
