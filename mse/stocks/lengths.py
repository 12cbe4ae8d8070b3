"""A stock's lengths: how long each age is when each series meets it, and the samples of them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from jaxtyping import Bool, Float

from mse.stocks.length_settings import LengthSettings
from operating_models.lengths import age_length_key

# No bin is selected less than this, so that every age that is taken has lengths and a weight.
LEAST_SELECTED = 1e-10


@dataclass(frozen=True)
class Lengths:
    """Series are the fleets and then the indices. `mse.stocks.growth.lengths_of` makes one."""

    settings: LengthSettings
    series: tuple[str, ...]
    mean: Float[np.ndarray, "year series age"]
    sd: Float[np.ndarray, "year series age"]
    selectivity: Float[np.ndarray, "year series bin"]  # as stated, or as the accepted fit has it
    samples: Float[np.ndarray, "year series sample_bin"]  # proportions
    sample_size: Float[np.ndarray, "year series"]  # effective; 0 where none were measured
    counted: Bool[np.ndarray, "series age"]  # False where the fish killed are not in the catch
    weighed: tuple[str, ...] = ()  # the series whose weights at age follow from their lengths

    @cached_property
    def key(self) -> Float[np.ndarray, "year series age bin"]:
        """The share of each age in each bin."""
        # Growth is often the same in most years and series.
        pairs, place = np.unique(self.mean + 1j * self.sd, return_inverse=True)
        key = age_length_key(pairs.real, pairs.imag, self.settings.edges)
        return np.asarray(key[place.reshape(self.mean.shape)])

    @property
    def at_age(self) -> Float[np.ndarray, "year series age"]:
        """The share of each age that is selected for its length."""
        return np.asarray(self._selected.sum(axis=-1))

    @property
    def taken(self) -> Float[np.ndarray, "year series age bin"]:
        """The key of the fish that are taken."""
        return np.asarray(self._selected / self.at_age[..., None])

    @property
    def sampled_key(self) -> Float[np.ndarray, "year series age sample_bin"]:
        """The same in the bins of the samples, and 0 for the ages that those leave out."""
        return np.asarray(self.taken @ self.settings.pooling * self.counted[..., None])

    @property
    def weight(self) -> Float[np.ndarray, "year series age"]:
        """The mean weight of those fish."""
        return np.asarray(self.taken @ self.settings.weights)

    @property
    def _selected(self) -> Float[np.ndarray, "year series age bin"]:
        return np.asarray(self.key * np.maximum(self.selectivity, LEAST_SELECTED)[:, :, None])

    def in_years(self, rows: np.ndarray | slice) -> "Lengths":
        """For the years at these positions."""
        tables = {name: getattr(self, name)[rows] for name in _BY_YEAR}
        return replace(self, **tables)

    def recent_sample_size(
        self, values: Float[np.ndarray, "year series"]
    ) -> Float[np.ndarray, " series"]:
        """Each series' last sample size, or 0 if none of its last five `values` was measured."""
        recent = [x[value > 0][-5:] for x, value in zip(self.sample_size.T, values.T, strict=True)]
        return np.array([size[size > 0][-1] if size.any() else 0.0 for size in recent])


_BY_YEAR = "mean", "sd", "selectivity", "samples", "sample_size"
