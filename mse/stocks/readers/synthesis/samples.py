"""The ages and lengths of the fish that a fleet or survey of a Stock Synthesis model takes."""

from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import TypeVar

import numpy as np
import scipy  # which loads its parts when they are first used
from jaxtyping import Float

from mse.stocks.length_settings import MOST_BINS
from mse.stocks.readers.imported.record import Measured, Observed
from mse.stocks.readers.synthesis.compositions import Compositions, Sample, ageing_keys
from mse.stocks.readers.synthesis.layout import ByGroup, Fleet
from mse.stocks.readers.synthesis.population import ratio
from mse.stocks.readers.synthesis.report import as_numbers
from mse.stocks.readers.synthesis.sizes import Sizes

Series = TypeVar("Series", bound=Observed)
LEAST_DROPPED = 0.005  # a share of a sample. Less is lost among what the file adds to each bin


class Samples:
    def __init__(self, sizes: Sizes, compositions: Compositions | None) -> None:
        self.sizes, self.compositions, self.layout = sizes, compositions, sizes.layout
        self.keys = ageing_keys(sizes.report, self.layout.ages)
        self.is_converted = False  # whether any ages were pooled or had errors
        self.restored: dict[str, None] = {}  # the fleets whose shortest fish were put back

    @cached_property
    def bins(self) -> Float[np.ndarray, " sample_bin"] | None:
        """Those of the length samples, if they are some of the population's."""
        if self.compositions is None or self.sizes.edges is None:
            return None
        lines = islice(self.compositions.file.section("Data_Bin:"), 1, 2)
        bins = as_numbers("".join(lines).split()[1:])
        is_usable = len(bins) > 2 and (np.diff(bins) > 0).all()
        return bins if is_usable and np.isin(bins, self.sizes.edges).all() else None

    @cached_property
    def keeps_lengths(self) -> bool:
        """A model that neither samples nor selects by length has only nominal lengths."""
        sizes = self.sizes
        if sizes.edges is None or len(sizes.edges) > MOST_BINS or sizes.edges[0] < 0:
            return False
        curves = (sizes.by_length(fleet, "Lsel") for fleet in self.layout.fleets)
        is_used = bool(sizes.report.table("FIT_LEN_COMPS", "effn")) or any(
            curve is not None and np.ptp(curve, axis=2).max() > 0.01 for curve in curves
        )
        return is_used and sizes.at_age is not None

    def added_to(
        self,
        series: Series,
        fleet: Fleet,
        fish: ByGroup,
        sampled: bool,
        grown: np.ndarray | None = None,
    ) -> Series:
        """`fish` are those that it takes. Unless `sampled`, the fleet's samples are another's.

        `grown` is the share of the season by which they have their lengths, if that is not half.
        """
        ages, size = self._ages(fleet, fish) if sampled else (None, None)
        lengths = self._lengths(fleet, fish, sampled, grown) if self.keeps_lengths else None
        return replace(series, ages=ages, sample_size=size, lengths=lengths)

    def _ages(self, fleet: Fleet, fish: ByGroup) -> tuple[np.ndarray, np.ndarray]:
        fitted, size = fish.sum(axis=2), np.zeros(fish.shape[:2])
        factors = np.zeros(fitted.shape)
        for sample in self.compositions.samples("AGE", fleet) if self.compositions else ():
            assert self.compositions is not None
            if fitted[at := (sample.year, sample.season)].any():
                factors[at] += sample.size * self.compositions.correction(sample, self.keys)
                size[at] += sample.size
                key = self.keys.get(sample.ageing)
                self.is_converted |= len(sample.bins) < self.layout.ages or (
                    key is not None and key[:, 1:].max(axis=0).min() < 0.99
                )
        ages = (fitted * ratio(factors, size[..., None], 1)).sum(axis=1)
        return ages * size.any(axis=1, keepdims=True), size.sum(axis=1)

    def _lengths(
        self, fleet: Fleet, fish: ByGroup, sampled: bool, grown: np.ndarray | None
    ) -> Measured:
        sizes = self.sizes.at_age if grown is None else self.sizes.at(grown)
        assert sizes is not None
        mean, sd = sizes
        # Where it takes none of an age, that age is as long as in the seasons that it works.
        usual = self.sizes.population.numbers * fish.sum(axis=(0, 2, 3))[:, None, None]
        mix = np.where(fish.any(axis=(1, 2), keepdims=True), fish, usual) + 1e-200
        mix /= mix.sum(axis=(1, 2), keepdims=True)
        centre = (mix * mean).sum(axis=(1, 2))
        spread = (mix * (sd**2 + (mean - centre[:, None, None]) ** 2)).sum(axis=(1, 2))
        measured = Measured(mean=centre, sd=np.sqrt(spread))

        by_length = self.sizes.by_length(fleet, "Dead") if fleet.catches and sampled else None
        by_length = self.sizes.by_length(fleet, "Lsel") if by_length is None else by_length
        by_age = self.sizes.by_age(fleet)
        if by_length is not None and np.ptp(by_length, axis=2).max() > 0.01 and by_age is not None:
            selected = (usual * by_age * self.layout.in_area(fleet)).sum(axis=(1, 2))
            by_age = ratio(selected, usual.sum(axis=(1, 2)))
            measured = replace(measured, by_length=by_length.mean(axis=1), by_age=by_age)
        if not sampled or self.compositions is None:
            return measured

        taken = fish.sum(axis=(2, 3))
        size, bins = np.zeros(taken.shape), self.bins
        counts = np.zeros((*taken.shape, 0 if bins is None else len(bins)))
        for sample in self.compositions.samples("LEN", fleet):
            if bins is None:
                self.compositions.passed.add("lengths in bins that are not the population's")
            elif taken[at := (sample.year, sample.season)] > 0:
                place = np.searchsorted(bins[1:], sample.bins + 1e-6)
                assert self.sizes.edges is not None
                shares = with_shortest(sample, fish[at], mean[at], sd[at], self.sizes.edges[1])
                if shares is not sample.observed:
                    self.restored[fleet.name] = None
                np.add.at(counts[at], place, sample.size * shares)
                size[at] += sample.size
        samples = (ratio(counts, size[..., None]) * taken[..., None]).sum(axis=1)
        return (
            replace(measured, samples=samples, sample_size=size.sum(axis=1))
            if size.any()
            else measured
        )


def with_shortest(
    sample: Sample,
    fish: Float[np.ndarray, "group age"],
    mean: Float[np.ndarray, "group age"],
    sd: Float[np.ndarray, "group age"],
    edge: float,
) -> Float[np.ndarray, " bin"]:
    """The sample's shares, with the fish below `edge` put back if the file's fit leaves them out.

    Some runs expect no fish from the population's first length bin in a sample, though their
    numbers and indices count them. A refit expects them all, and would find too few recruits.
    """
    if len(sample.bins) < 2 or not sample.expected.any():
        return sample.observed
    dropped, whole = (
        np.average(scipy.special.ndtr((x - mean) / sd), weights=fish)
        for x in (edge, sample.bins[1])
    )
    if not (LEAST_DROPPED < dropped < whole < 1):
        return sample.observed
    without, theirs = (whole - dropped) / (1 - dropped), sample.expected[0] / sample.expected.sum()
    if abs(theirs - without) >= 0.1 * (whole - without):
        return sample.observed
    shares = sample.observed.copy()
    shares[0] *= whole / (whole - dropped)
    return np.asarray(shares * sample.observed.sum() / shares.sum())
