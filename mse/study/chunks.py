"""How many runs a device takes at once.

Each size is a program of its own, so there are few. A chunk is also the least that can be saved or
shown as progress, so it is bounded by time as well as by memory.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

MOST_PADDING = 0.25  # of the runs that are needed
SECONDS = 5.0  # that a chunk is meant to take at most
TOO_LONG = 60.0  # a chunk that took this many seconds is followed by smaller ones


@dataclass(frozen=True)
class Sizes:
    """The sizes that suit one kind of device and loop, and a rough idea of their speed."""

    sizes: tuple[int, ...]  # smallest first
    seconds_a_run: float  # in a very large chunk
    overhead: int  # a chunk takes as long as if it had this many more runs
    spare: float  # the seconds that may be lost by using a size that is compiled already

    @staticmethod
    def on(platform: str, refits: bool, years: int) -> "Sizes":
        """The speeds are those of herring. A GPU's are estimates."""
        if platform != "cpu":
            sizes = tuple(1024 * 2**power for power in range(8))
            return Sizes(sizes, years * (1e-5 if refits else 1e-7), overhead=2500, spare=5.0)
        if refits:
            return Sizes((128, 512), years * 1.5e-4, overhead=40, spare=1.0)
        return Sizes((2048,), years * 3e-7, overhead=0, spare=0.0)

    def within(self, runs: float) -> "Sizes":
        """Those for which there is room. If none has any, the power of two that has."""
        smaller = 1 << max(int(min(runs, self.sizes[0])).bit_length() - 1, 0)
        return replace(self, sizes=tuple(x for x in self.sizes if x <= runs) or (smaller,))

    def brief(self) -> "Sizes":
        """Those that end in time. A device would be part idle below the smallest, so that stays."""
        return self.within(max(SECONDS / self.seconds_a_run, self.sizes[0]))

    def after(self, chunk: int, seconds: float) -> "Sizes":
        """The same, once a chunk has been seen to take so long."""
        return replace(self, seconds_a_run=seconds / chunk).brief()

    def best(self, needed: int, is_compiled: Callable[[int], bool] = lambda _: False) -> int:
        """The largest size that pads little, unless another is compiled and nearly as quick."""
        snug = [x for x in self.sizes if -needed % x <= MOST_PADDING * needed]
        best = max(snug, default=self.sizes[0])
        limit = self._seconds(best, needed) + self.spare
        others = sorted(set(self.sizes) - {best}, key=lambda x: self._seconds(x, needed))
        near = [x for x in others if self._seconds(x, needed) <= limit]
        return next(filter(is_compiled, [best, *near]), best) if near else best

    def _seconds(self, chunk: int, needed: int) -> float:
        return -(-needed // chunk) * (chunk + self.overhead) * self.seconds_a_run
