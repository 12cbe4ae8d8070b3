"""`shortcut` over 50 years with its tables written, and the peak memory with its report."""

from benchmarks.options import sized
from benchmarks.released.beside import Pair, commands, compared, on_the_clock

TARGETS = {"tables_speedup": (2, None), "memory_at_ten_times": (None, 1.3)}
FEW, MANY = sized((10_000, 100_000), (10, 100))


def measure() -> dict[str, float]:
    with commands() as both:

        def run(replicates: int, *words: str) -> Pair:
            size = f"replicates={replicates}", f"years={sized(50, 2)}"
            return both.time("run", "estimator=shortcut", *size, *words)

        # These compile for a long loop and for a short one, which keeps that out of the peaks.
        run(sized(20_000, FEW), "report=false")
        run(FEW, "report=false")
        few, many = run(FEW), run(MANY)
    return {
        **compared("tables", *(one.run["seconds"]["simulate"] for one in many)),
        **on_the_clock("with_report", many),
        "few_released_mb": few[0].memory_mb,
        "few_mb": few[1].memory_mb,
        "many_released_mb": many[0].memory_mb,
        "many_mb": many[1].memory_mb,
        "released_memory_at_ten_times": many[0].memory_mb / few[0].memory_mb,
        "memory_at_ten_times": many[1].memory_mb / few[1].memory_mb,
    }
