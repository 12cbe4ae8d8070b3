"""A scenario in which fish of every age become shorter or longer than in the last real year."""

from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Float

from mse.errors import InputError
from mse.loop.monitoring import Measuring, Monitoring, Resized
from mse.stocks.lengths import Lengths
from mse.stocks.stock import Stock
from operating_models.pytree import leaf
from operating_models.resizing import Resizing


@dataclass(frozen=True)
class GrowthChange:
    """Its years run from the last historical one to the one after the projection."""

    stock: Stock
    lengths: Lengths
    heavier: Float[np.ndarray, " year"]  # the factor on the weight of all fish

    @property
    def resizing(self) -> Resizing:
        """For the fleets, in each year."""
        stock, (selectivity, weight) = self.stock, self._factors()
        fleets = len(stock.description.fleets)
        selectivity, weight = selectivity[:, :fleets], weight[:, :fleets]
        step = selectivity / np.r_[selectivity[:1], selectivity[:-1]]
        is_aged = stock.catch.recent_sample_size().any() or stock.indices.recent_sample_size().any()
        return Resizing(leaf(selectivity), leaf(step), leaf(weight), bool(is_aged))

    def monitored(self, monitoring: Monitoring) -> Monitoring:
        """With the surveys' selectivity, their weights and all the samples following growth."""
        indices = self.stock.description.indices.values()
        selectivity, weight = (x[1:, -len(indices) :] for x in self._factors())
        in_biomass = np.array([[index.units == "biomass"] for index in indices])
        measuring = monitoring.measuring
        if measuring is not None:
            size = np.tile(measuring.sample_size, (len(weight), 1))
            measuring = Measuring(leaf(self.lengths.sampled_key[1:]), leaf(size))
        resized = Resized(
            leaf(np.asarray(monitoring.selectivity) * selectivity),
            leaf(np.asarray(monitoring.weight) * np.where(in_biomass, weight, 1.0)),
            measuring,
        )
        return replace(monitoring, resized=resized, first_year=leaf(self.stock.years[-1] + 1))

    def _factors(self) -> tuple[np.ndarray, np.ndarray]:
        """On each series' selectivity at age, and on its weights beyond `heavier`."""
        at_age, weight = self.lengths.at_age, self.lengths.weight
        return at_age / at_age[0], weight / weight[0] / self.heavier[:, None, None]


def growth_change(
    stock: Stock, years: int, multiplier: float, ramp_years: int
) -> GrowthChange | None:
    if multiplier == 1:
        return None
    if stock.lengths is None:
        raise InputError(
            f"length_multiplier needs a stock with lengths, and {stock.key} has none. Use "
            "weight_multiplier, or add 'lengths' to its stock.yaml."
        )
    factor = 1 + (multiplier - 1) * np.minimum(np.arange(years + 2) / ramp_years, 1)
    last, weight = stock.lengths.in_years(np.full(len(factor), -1)), stock.lengths.settings.weight
    lengths = replace(
        last, mean=last.mean * factor[:, None, None], sd=last.sd * factor[:, None, None]
    )
    return GrowthChange(stock, lengths, factor ** (weight.b if weight else 3))
