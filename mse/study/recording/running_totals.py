"""Running totals over replicates, whose size does not grow with the replicates."""

import numpy as np
from jaxtyping import Float, Int

Procedures = Int[np.ndarray, " procedure"]
Values = Float[np.ndarray, "run *period"]


class Moments:
    """Each procedure's mean and its Monte Carlo error. NaN values are left out."""

    def __init__(self, procedures: int, shape: tuple[int, ...]) -> None:
        self.count = np.zeros((procedures, *shape))
        self.mean = np.zeros_like(self.count)
        self.squares = np.zeros_like(self.count)  # about the mean

    def add(self, procedures: Procedures, starts: Procedures, values: Values) -> None:
        """`values[starts[i]:starts[i + 1]]` belong to `procedures[i]`."""
        present = ~np.isnan(values)
        count = np.add.reduceat(present, starts, dtype=float)
        mean = np.add.reduceat(np.where(present, values, 0), starts) / np.maximum(count, 1)
        centred = values - np.repeat(mean, np.diff(starts, append=len(values)), axis=0)
        squares = np.add.reduceat(np.where(present, centred, 0) ** 2, starts)

        # Chan's update, which keeps its precision when the spread is small.
        before = self.count[procedures]
        share, shift = count / np.maximum(before + count, 1), mean - self.mean[procedures]
        self.squares[procedures] += squares + shift**2 * before * share
        self.mean[procedures] += shift * share
        self.count[procedures] += count

    def result(self) -> tuple[np.ndarray, np.ndarray]:
        with np.errstate(divide="ignore", invalid="ignore"):
            error = np.sqrt(self.squares / (self.count - 1) / self.count)
        return np.where(self.count > 0, self.mean, np.nan), np.where(self.count > 1, error, np.nan)


class Histogram:
    """Counts of a quantity in each year, in bins at most 0.4% wide.

    A bin is a float32 rounded to 8 bits of mantissa. The lowest, below 2^-20, counts as zero.
    """

    DROPPED, LOWEST, BINS = 15, (127 - 20) << 8, 80 << 8

    def __init__(self, years: int) -> None:
        self.counts = np.zeros((years, self.BINS), np.int32)

    def add(self, values: Float[np.ndarray, "replicate year"]) -> None:
        """NaN is left out."""
        bits = values.astype(np.float32).view(np.int32)
        bins = np.clip(((bits >> self.DROPPED - 1) + 1 >> 1) - self.LOWEST, 0, self.BINS - 1)
        bins += np.arange(len(self.counts), dtype=np.int32) * self.BINS
        np.add.at(self.counts.reshape(-1), bins[~np.isnan(values)], np.int32(1))

    def result(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The year's position, the value and the count of each bin in use."""
        years, bins = np.nonzero(self.counts)
        values = ((bins + self.LOWEST).astype(np.int32) << self.DROPPED).view(np.float32)
        return years, np.where(bins > 0, values, 0), self.counts[years, bins]


class Medians:
    """Each procedure's median, and its Monte Carlo error from the order statistics about it.

    It holds one procedure's values at a time, so they must arrive procedure by procedure.
    """

    def __init__(self, procedures: int, replicates: int, shape: tuple[int, ...]) -> None:
        self.replicates, self.done = replicates, 0
        self.waiting: list[np.ndarray] = []
        self.median = np.full((procedures, *shape), np.nan)
        self.error = self.median.copy()

    def add(self, procedures: Procedures, starts: Procedures, values: Values) -> None:
        self.waiting.append(values)
        if not (whole := sum(map(len, self.waiting)) // self.replicates):
            return
        values, rest = np.split(np.concatenate(self.waiting), [whole * self.replicates])
        self.waiting = [rest]
        ordered = np.sort(values.reshape(whole, self.replicates, *values.shape[1:]), axis=1)
        count = (~np.isnan(ordered)).sum(axis=1, keepdims=True)

        def at(offset: np.ndarray | float) -> np.ndarray:
            rank = np.clip((count - 1) / 2 + offset, 0, np.maximum(count - 1, 0))
            low, high = (
                np.take_along_axis(ordered, f(rank).astype(int), 1) for f in (np.floor, np.ceil)
            )
            return np.asarray(low + (high - low) * (rank % 1))[:, 0]

        # The median's rank has standard deviation sqrt(n) / 2; this spans two of them each way.
        rows = slice(self.done, self.done + whole)
        self.median[rows] = at(0.0)
        spread = (at(np.sqrt(count)) - at(-np.sqrt(count))) / 4
        self.error[rows] = np.where(count[:, 0] > 1, spread, np.nan)
        self.done += whole

    def result(self) -> tuple[np.ndarray, np.ndarray]:
        return self.median, self.error
