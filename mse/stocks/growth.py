"""From a stock's growth and selectivity by length to its `Lengths`, and to weights at age."""

from dataclasses import dataclass, field, replace

import numpy as np
from jaxtyping import Float

from mse.errors import InputError
from mse.stocks.length_settings import LengthSettings, stated_curve
from mse.stocks.lengths import Lengths
from mse.stocks.stock import BySeries, Description, Stock, in_force
from operating_models.lengths import age_length_key
from operating_models.pytree import leaf

ByAge = Float[np.ndarray, "year age"]


@dataclass(frozen=True)
class Sizes:
    """Length at age through the year: as the settings have it, but for the tables given here."""

    description: Description
    years: np.ndarray
    january: ByAge | None = None  # mean lengths, in place of the growth curve
    sd: ByAge | None = None
    series_mean: BySeries = field(default_factory=dict)  # when that series meets the fish
    series_sd: BySeries = field(default_factory=dict)

    @property
    def settings(self) -> LengthSettings:
        assert self.description.lengths is not None
        return self.description.lengths

    @property
    def gives_weights(self) -> bool:
        """Whether it gives the weight of the stock's fish at any time of the year."""
        settings = self.settings
        has_mean = self.january is not None or settings.growth is not None
        has_spread = not (self.sd is None and settings.sd is None and settings.cv is None)
        return has_mean and has_spread and settings.weight is not None

    def at(self, time: float, name: str = "") -> tuple[ByAge, ByAge]:
        """The mean and the standard deviation when this share of the year has passed."""
        mean = self.series_mean[name] if name in self.series_mean else self.mean(time, name)
        sd = self.series_sd.get(name, self.settings.spread(mean) if self.sd is None else self.sd)
        if sd is None:
            raise InputError(
                f"The lengths of '{name}' have no spread. Set lengths.cv or lengths.sd, or give it "
                "in the table 'length_sd'."
            )
        return mean, sd

    def weight(self, time: float) -> ByAge:
        """The mean weight of all the fish of each age."""
        key = age_length_key(*self.at(time), self.settings.edges)
        return np.asarray(key @ self.settings.weights)

    def mean(self, time: float, name: str = "") -> ByAge:
        if self.january is not None:
            # Each cohort grows in a straight line to its length of a year later.
            later = np.r_[self.january[1:], self.january[-1:]][:, 1:]
            gain = np.maximum(np.c_[later, self.january[:, -1]] - self.january, 0.0)
            return np.asarray(self.january + time * gain)
        if self.settings.growth is None:
            raise InputError(
                f"The fish of '{name}' have no lengths. Set lengths.growth, or give them in the "
                "table 'length_at_age'."
            )
        return self.settings.growth.mean(self.years, self.description.age_values, time)


def lengths_of(sizes: Sizes, weighed: tuple[str, ...] = ()) -> Lengths:
    """With the stated selectivities, and no samples yet."""
    description, settings, years = sizes.description, sizes.settings, sizes.years
    names = tuple(description.series)
    pairs = [sizes.at(description.time_of(name), name) for name in names]
    mean, sd = (np.stack(part, axis=1) for part in zip(*pairs, strict=True))
    low, high = settings.bins[0], 2 * settings.middles[-1] - settings.bins[-1]
    if mean.max() < low or np.median(mean) > high:
        raise InputError(
            f"The mean lengths at age run from {mean.min():.3g} to {mean.max():.3g}, but the bins "
            f"from {low:g} to {high:g} {settings.unit}. Give both in one unit."
        )
    return Lengths(
        settings=settings,
        series=names,
        mean=mean,
        sd=sd,
        selectivity=stated_selectivity(description, years),
        samples=np.zeros((len(years), len(names), len(settings.sample_edges))),
        sample_size=np.zeros((len(years), len(names))),
        counted=np.r_[
            description.in_catch, np.ones(mean[0, len(description.fleets) :].shape, bool)
        ],
        weighed=weighed,
    )


def stated_selectivity(
    description: Description, years: np.ndarray
) -> Float[np.ndarray, "year series bin"]:
    """1 throughout for a series that has no `length_selectivity`."""
    settings = description.lengths
    assert settings is not None
    selectivity = np.ones((len(years), len(description.series), len(settings.bins)))
    for column, name in enumerate(description.series):
        if blocks := description.length_blocks(name):
            curves = np.array([stated_curve(block, settings) for *_, block in blocks])
            selectivity[:, column] = curves[in_force([first for first, *_ in blocks], years)]
    return selectivity


def weighable(description: Description) -> tuple[str, ...]:
    """The series whose weights can follow from their lengths."""
    if description.lengths is None or description.lengths.weight is None:
        return ()
    indices = description.indices.items()
    in_biomass = [name for name, x in indices if (x.units, x.age_units) == ("biomass", "numbers")]
    return (*description.fleets, *in_biomass)


def series_weights(lengths: Lengths) -> BySeries:
    """The weights at age of the series that take them from their lengths."""
    weight = lengths.weight
    return {name: weight[:, lengths.series.index(name)] for name in lengths.weighed}


def with_length_selectivity(
    stock: Stock, selectivity: Float[np.ndarray, "year series bin"]
) -> Stock:
    """The stock with a fit's selectivity by length, and with the weights that follow from it."""
    assert stock.lengths is not None
    lengths, description = replace(stock.lengths, selectivity=selectivity), stock.description
    weights, catch_weight = series_weights(lengths), np.array(stock.biology.catch_weight)
    for row, name in enumerate(description.fleets):
        if name in weights:
            catch_weight[:, row] = weights.pop(name) * description.in_catch[row]
    return replace(
        stock,
        lengths=lengths,
        biology=replace(stock.biology, catch_weight=leaf(catch_weight)),
        survey_weight=stock.survey_weight | weights,
    )


def with_lengths(
    stock: Stock,
    sizes: Sizes,
    samples: dict[str, Float[np.ndarray, "year sample_bin"]],
    sample_size: dict[str, Float[np.ndarray, " year"]],
) -> Stock:
    """For a reader whose stock has `lengths` in its settings, and weights at age of its own."""
    lengths = lengths_of(sizes)
    for name, fish in samples.items():
        column, total = lengths.series.index(name), fish.sum(axis=1)
        lengths.samples[:, column] = fish / np.where(total > 0, total, 1)[:, None]
        lengths.sample_size[:, column] = np.where(total > 0, sample_size[name], 0.0)
    return replace(stock, lengths=lengths)
