"""`experiment=amendment8` from an empty cache, with its report. `replicates=100` is all of it."""

from benchmarks.options import option, sized
from benchmarks.released.beside import commands, compared, on_the_clock

TARGETS = {"simulating_speedup": (2, None)}


def measure() -> dict[str, float]:
    replicates = int(option("replicates", sized("20", "1")))
    smaller = sized([], ["operating_model=amendment8_low_slow", "report=false"])
    with commands() as both:
        pair = both.time("run", "experiment=amendment8", f"replicates={replicates}", *smaller)
    return {
        "replicates": replicates,
        **on_the_clock("whole", pair),
        **compared("simulating", *(one.run["seconds"]["simulate"] for one in pair)),
        "released_mb": pair[0].memory_mb,
        "mb": pair[1].memory_mb,
    }
