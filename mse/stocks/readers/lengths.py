"""The tables of a stock with lengths: its growth, its samples and a fit's selectivity."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
from jaxtyping import Float

from mse.errors import InputError
from mse.stocks.growth import ByAge, Sizes, lengths_of, weighable
from mse.stocks.length_settings import LengthSettings
from mse.stocks.lengths import Lengths
from mse.stocks.readers.assemble import CATCH, INDEX, listing, spans
from mse.stocks.readers.layout import Layout
from mse.stocks.readers.length_tables import ByLength, by_length
from mse.stocks.readers.table import Table
from mse.stocks.stock import BySeries, Description, Fleet
from mse.validation import Config

LENGTH_TABLES = (
    *("catch_lengths", "index_lengths", "length_at_age", "length_sd"),
    "accepted_length_selectivity",
)
CENTIMETRES = {"cm": 1.0, "mm": 0.1, "in": 2.54}
CONDITION = 0.03, 30  # Fulton's factor is about 1 for most fish, and 0.2 for an eel
UNEXPLAINED = 0.02  # the share of a series' fish that may lie where growth puts none


class LengthReader:
    """`tables` are those of `LENGTH_TABLES` that the stock has."""

    def __init__(
        self, layout: Layout, description: Description, tables: dict[str, Table], where: str
    ) -> None:
        if description.lengths is None:
            raise InputError(
                f"{next(iter(tables.values())).sheet} needs the bins and growth of the stock. Set "
                f"'lengths' in {where}."
            )
        self.layout, self.draft, self.tables, self.where = layout, layout.draft, tables, where
        self.description, self.settings = description, description.lengths
        parts = [
            self._samples("catch_lengths", "fleet", list(description.fleets), CATCH.size),
            self._samples("index_lengths", "index", list(description.indices), INDEX.size),
        ]
        self.samples, self.sample_size = (np.concatenate(x, 1) for x in zip(*parts, strict=True))
        january, series_mean = self._at_age("length_at_age")
        sd, series_sd = self._at_age("length_sd")
        if january is not None and self.settings.growth:
            raise InputError(f"{where} has lengths.growth, and a table 'length_at_age'. Keep one.")
        if sd is not None and (self.settings.cv or self.settings.sd):
            raise InputError(f"{where} has lengths.cv or sd, and a table 'length_sd'. Keep one.")
        self.sizes = Sizes(description, self.draft.years, january, sd, series_mean, series_sd)

    def with_selectivities(self, values: Config) -> Config:
        """The settings, with a curve for each series that has lengths and states no selectivity."""
        values = values | {group: dict(values[group]) for group in ("fleets", "indices")}
        for column, (name, gear) in enumerate(self.description.series.items()):
            size = self.sample_size[:, column]
            is_discard = isinstance(gear, Fleet) and gear.discards_of is not None
            if size.any() and not is_discard and not self.description.blocks(name):
                group = values["fleets" if name in self.description.fleets else "indices"]
                curve = _rough_logistic(self.settings, size @ self.samples[:, column])
                group[name] = group[name] | {"length_selectivity": [curve]}
                self.draft.note(f"Assumed: the selectivity of {name} is logistic in length.")
        return values

    def lengths(self, description: Description, tabled: Collection[str]) -> Lengths:
        """The `tabled` series have weights at age of their own."""
        weighed = tuple(name for name in weighable(description) if name not in tabled)
        try:
            lengths = lengths_of(replace(self.sizes, description=description), weighed)
        except InputError as error:
            raise InputError(f"{self.where}: {error}") from None
        lengths = replace(lengths, samples=self.samples, sample_size=self.sample_size)
        self._check_growth(lengths)
        self._check_weights(lengths)
        if weighed:
            self.draft.note(f"The weights at age in {listing(weighed)} follow from their lengths.")
        if (table := self.tables.get("accepted_length_selectivity")) is None:
            return lengths
        return replace(lengths, selectivity=self._accepted(table, lengths))

    def _samples(
        self, name: str, key: str, names: list[str], usual: int
    ) -> tuple[Float[np.ndarray, "year series bin"], Float[np.ndarray, "year series"]]:
        edges, years = self.settings.sample_edges, self.draft.years
        if name not in self.tables:
            return np.zeros((len(years), len(names), len(edges))), np.zeros(
                (len(years), len(names))
            )
        table = self.tables[name]
        given = by_length(self.layout, table, key, names)
        for column, series in enumerate(names):
            self._check_bins(table, series, given, column)
        bins = np.searchsorted(edges[1:], given.lengths + 1e-9)
        fish = np.nan_to_num(given.values) @ np.eye(len(edges))[bins]
        total, size = fish.sum(axis=2), given.sample_size
        if len(empty := np.argwhere((size > 0) & (total == 0))):
            raise InputError(
                f"{table.sheet} has no fish for {names[empty[0, 1]]} in {years[empty[0, 0]]}. Add "
                "them, or set that sample_size to 0."
            )
        for series, unknown in zip(names, ((total > 0) & np.isnan(size)).T, strict=True):
            if unknown.any():
                self.draft.note(
                    f"Assumed: the lengths of {series} have an effective sample size of {usual} in "
                    f"{spans(years[unknown])}."
                )
        size = np.where(np.isnan(size), usual, size) * (total > 0)
        return fish / np.where(total > 0, total, 1)[..., None], size

    def _check_bins(self, table: Table, name: str, given: ByLength, column: int) -> None:
        """Finer lengths than the bins are pooled. Coarser ones would leave bins falsely empty."""
        values, edges, unit = (
            given.values[:, column],
            self.settings.sample_edges,
            self.settings.unit,
        )
        fish = np.nansum(values, axis=0)
        if not fish.any():
            return
        end = 2 * edges[-1] - edges[-2]
        outside = fish[(given.lengths < edges[0]) | (given.lengths >= end)].sum() / fish.sum()
        span = f"the bins, which run from {edges[0]:g} to {end:g} {unit}"
        if outside > 0.5:
            raise InputError(
                f"{table.sheet}: {outside:.0%} of the fish of {name} lie outside {span}. Give both "
                f"in one unit, or widen lengths.bins in {self.where}."
            )
        if outside > 0:
            self.draft.note(f"Fish of {name} outside {span}, count in the first or the last.")
        named = given.lengths[~np.isnan(values).all(axis=0)]
        if len(named) < 3:
            return
        step = np.diff(named).min()
        # Only the bins among its lengths matter, and the first takes all that is shorter.
        inner = (edges[1:-1] >= named[0]) & (edges[2:] <= named[-1])
        steps = np.diff(edges)[1:][inner] / step
        is_listed = np.isin(edges[1:-1][inner].round(6), named.round(6)).all()
        if ((steps < 0.999) | ((abs(steps - steps.round()) > 1e-3) & ~is_listed)).any():
            raise InputError(
                f"{table.sheet}: the lengths of {name} are {step:g} {unit} apart, so they cannot "
                f"be shared among the bins. Set lengths.sample_bins in {self.where} to match them."
            )

    def _at_age(self, name: str) -> tuple[ByAge | None, BySeries]:
        """A table for all series, or else for those that it names."""
        if (table := self.tables.get(name)) is None:
            return None, {}
        if "series" not in table.cells:
            return self.layout.at_age(table, positive=True), {}
        every = list(self.description.series)
        names = [every[place] for place in np.unique(table.positions("series", every))]
        grid = self.layout.at_age(table, "series", names, positive=True)
        return None, dict(zip(names, np.moveaxis(grid, 1, 0), strict=True))

    def _accepted(self, table: Table, lengths: Lengths) -> np.ndarray:
        given = by_length(self.layout, table, "series", list(lengths.series), most=1.001)
        edges = self.settings.edges
        if len(given.lengths) != len(edges) or not np.allclose(given.lengths, edges):
            raise InputError(f"{table.sheet} needs a value at the lower edge of each of the bins.")
        missing = np.isnan(given.values)
        if len(gaps := np.argwhere(missing & ~missing.all(axis=(0, 2), keepdims=True))):
            year, column, place = gaps[0]
            raise InputError(
                f"{table.sheet} has no value for {lengths.series[column]} in "
                f"{self.draft.years[year]} at length {edges[place]:g}. Add it."
            )
        return np.where(missing, lengths.selectivity, given.values)

    def _check_weights(self, lengths: Lengths) -> None:
        """A weight in grams, or a length in other units, is wrong by a thousand times."""
        settings = self.settings
        if settings.weight is None or settings.unit not in CENTIMETRES:
            return
        length = float(np.median(lengths.mean))
        weight = settings.weight.a * length**settings.weight.b
        if (
            not CONDITION[0]
            < 1e5 * weight / (length * CENTIMETRES[settings.unit]) ** 3
            < CONDITION[1]
        ):
            self.draft.warn(
                f"By lengths.weight, a fish of {length:.3g} {settings.unit} weighs {weight:.3g} "
                f"kg. Check that a gives kg from {settings.unit}."
            )

    def _check_growth(self, lengths: Lengths) -> None:
        reached = (lengths.key @ self.settings.pooling).max(axis=2) > 1e-4
        strays = (lengths.sample_size * (lengths.samples * ~reached).sum(axis=2)).sum(axis=0)
        shares = strays / np.maximum(lengths.sample_size.sum(axis=0), 1e-30)
        for name, share in zip(lengths.series, shares, strict=True):
            if share > UNEXPLAINED:
                self.draft.warn(
                    f"{share:.0%} of the fish measured in {name} have lengths that no age reaches. "
                    "Check the growth, its spread and the first age."
                )


def _rough_logistic(settings: LengthSettings, fish: Float[np.ndarray, " sample_bin"]) -> Config:
    """About the short end of the samples. Its wide priors hold what they say nothing of."""
    middles = (settings.middles @ settings.pooling) / settings.pooling.sum(axis=0)
    short, median = np.interp([0.15, 0.5], (np.cumsum(fish) - fish / 2) / fish.sum(), middles)
    l50, width = (float(f"{x:.3g}") for x in (short, max(median - short, np.diff(middles).min())))
    prior_sd = {"l50": l50 / 2, "width": width}
    return {"form": "logistic", "l50": l50, "width": width, "prior_sd": prior_sd}
