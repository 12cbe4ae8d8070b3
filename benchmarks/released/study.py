"""The default study and a first look, from start to exit, from an empty cache and then warm."""

from benchmarks.options import sized
from benchmarks.released.beside import commands, on_the_clock

TARGETS = {
    "default_cold_speedup": (1.6, None),
    "default_warm_speedup": (3, None),
    "first_look_cold_speedup": (1.4, None),
    "first_look_warm_speedup": (2, None),
}
STUDIES = sized(
    {"default": [], "first_look": ["replicates=50"]},
    {"first_look": ["replicates=2", "years=2", "estimator=perfect", "report=false"]},
)


def measure() -> dict[str, float]:
    figures: dict[str, float] = {}
    with commands() as both:
        for name, words in STUDIES.items():
            both.empty_caches()
            figures |= on_the_clock(f"{name}_cold", both.time("run", *words))
            figures |= on_the_clock(f"{name}_warm", both.time("run", *words, "seed=2"))
    return figures
