"""A catch-at-age refit on each of 17 real stocks, in the folder `stocks=DIR`."""

import numpy as np

from benchmarks.options import public_stocks, sized
from benchmarks.released.beside import refit_times

TARGETS = {"median_speedup": (3, None)}
SIZE = sized(["replicates=128", "years=8"], ["replicates=2", "years=2"])


def measure() -> dict[str, float]:
    paths = public_stocks()
    figures = refit_times({path.stem: [f"stock={path}", *SIZE] for path in paths})
    ratios = [x for name, x in figures.items() if name.endswith("_speedup")]
    if len(ratios) < len(paths):
        return figures
    overall = {"median_speedup": np.median(ratios), "lowest_speedup": np.min(ratios)}
    return figures | {"stocks": len(paths)} | overall
