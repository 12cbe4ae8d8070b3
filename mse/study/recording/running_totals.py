"""Running totals over replicates, whose size does not grow with the replicates."""

from collections.abc import Iterable

import numpy as np
from jaxtyping import Float, Int, UInt16

from mse.study.bins import MISSING, value_of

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
    """How many replicates fall in each bin in each year."""

    def __init__(self) -> None:
        # Only the cells that are in use, in order. A cell's number holds its year and its bin.
        self.cells, self.counts = np.zeros((2, 0), np.int64)

    def add(self, bins: UInt16[np.ndarray, "year replicate"]) -> None:
        ordered = np.sort(bins, axis=1, kind="stable")  # a radix sort
        is_first = np.ones(ordered.shape, bool)
        np.not_equal(ordered[:, 1:], ordered[:, :-1], out=is_first[:, 1:])
        starts = np.flatnonzero(is_first)
        cells = (starts // ordered.shape[1] << 16) + ordered.ravel()[starts]
        counts = np.diff(starts, append=ordered.size)
        if len(self.cells):
            cells, counts = np.append(self.cells, cells), np.append(self.counts, counts)
            order = np.argsort(cells, kind="stable")
            starts = np.flatnonzero(np.diff(cells[order], prepend=-1))
            cells, counts = cells[order[starts]], np.add.reduceat(counts[order], starts)
        self.cells, self.counts = cells, counts

    def result(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The year's position, the value and the count of each bin in use. NaN is left out."""
        years, bins = np.divmod(self.cells, 1 << 16)
        known = bins != MISSING
        return years[known], value_of(bins[known]), self.counts[known].astype(np.int32)


class Pooled:
    """How many years of all replicates fall in each bin."""

    def __init__(self) -> None:
        self.counts = np.zeros(MISSING + 1, np.int64)

    def add(self, bins: UInt16[np.ndarray, "year replicate"]) -> None:
        self.counts += np.bincount(bins.ravel(), minlength=MISSING + 1)

    def result(self, probabilities: Iterable[float]) -> list[float]:
        """The mean and the quantiles. Values count as spread evenly over their bins."""
        counts, values = self.counts[:MISSING], value_of(np.arange(MISSING + 1)).astype(float)
        edges = np.r_[0.0, 0.0, (values[1:-1] + values[2:]) / 2]
        if not (total := counts.sum()):
            return [np.nan for _ in (None, *probabilities)]
        running, found = np.r_[0, counts.cumsum()], [float(counts @ values[:-1] / total)]
        for rank in (probability * total for probability in probabilities):
            top = int(np.searchsorted(running, rank))
            found.append(
                float(np.interp(rank, running[top - 1 : top + 1], edges[top - 1 : top + 1]))
            )
        return found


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
