"""`mse tune` with refits, from an empty cache. Compiling is less of it at `replicates=1000`."""

import json

from benchmarks.options import option, sized
from benchmarks.released.beside import commands, on_the_clock

TARGETS = {"whole_speedup": (5, None), "fewer_refits": (5, None)}


def measure() -> dict[str, float]:
    replicates = int(option("replicates", sized("256", "2")))
    smaller = sized([], ["years=2", "estimator=perfect", "report=false"])
    with commands() as both:
        pair = both.time("tune", f"replicates={replicates}", *smaller)
        before, today = (
            json.loads((folder / "tuned.json").read_bytes())["rules"]["constant_f"]
            for folder in both.outputs
        )
    return {
        "replicates": replicates,
        **on_the_clock("whole", pair),
        "released_trials": before["trials"],
        "trials": today["trials"],
        "fewer_refits": before["simulated_years"] / today["simulated_years"],
        "check_passed": today["check_passed"],
    }
