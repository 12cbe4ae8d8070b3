"""`mse run stock=PATH replicates=100` on each of 17 real stocks, in the folder `stocks=DIR`."""

import tempfile
from pathlib import Path

from benchmarks.options import public_stocks
from benchmarks.timing import timed

TARGETS = {"stocks": (17, None), "lowest_share_converged": (0.98, None)}


def measure() -> dict[str, float]:
    paths = public_stocks()
    shares, seconds = {}, {}
    with tempfile.TemporaryDirectory() as scratch:
        for path in paths:
            output = Path(scratch) / path.stem
            timing = timed("run", f"stock={path}", "replicates=100", output=output)
            shares[f"{path.stem}_converged"] = timing.run["refits_converged"] / timing.run["refits"]
            seconds[f"{path.stem}_seconds"] = timing.seconds
    return {"stocks": len(paths), "lowest_share_converged": min(shares.values())} | shares | seconds
