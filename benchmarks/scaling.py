"""How time and memory grow with replicates and shrink with cores. Draws runs/scaling.png."""

import itertools
import tempfile
from pathlib import Path

from matplotlib.figure import Figure

from benchmarks.timing import Timing, timed

TARGETS = {
    "shortcut_ns_per_replicate_year": (None, 300),
    "two_cores_over_one": (1.7, None),
    "refit_time_at_ten_times": (None, 11),
    "shortcut_time_at_ten_times": (None, 11),
}
# Whole chunks on two cores, so that no padding flatters the ratios.
REPLICATES = {"catch_at_age": (64, 192, 640), "shortcut": (40_960, 122_880, 409_600)}
RULES, YEARS = 4, 25


def measure() -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        numbers = itertools.count()

        def run(estimator: str, replicates: int, cores: int = 2) -> Timing:
            words = f"estimator={estimator}", f"replicates={replicates}", "report=false"
            output = Path(folder, str(next(numbers)))
            return timed("run", "device=cpu", *words, output=output, cores=cores)

        for estimator in REPLICATES:
            run(estimator, 1)  # so that the compiler's memory is in none of the peaks
        runs = {name: [run(name, n) for n in sizes] for name, sizes in REPLICATES.items()}
        one_core = {name: run(name, sizes[1], cores=1) for name, sizes in REPLICATES.items()}

    def seconds(timing: Timing) -> float:
        return float(timing.run["seconds"]["simulate"])

    _draw({name: list(map(seconds, timings)) for name, timings in runs.items()})
    refits, shortcut = runs.values()
    billions = [n * RULES * YEARS / 1e9 for n in REPLICATES["shortcut"]]
    return {
        "shortcut_ns_per_replicate_year": seconds(shortcut[-1]) / billions[-1],
        "shortcut_ns_on_one_core": seconds(one_core["shortcut"]) / billions[1],
        "two_cores_over_one": seconds(one_core["catch_at_age"]) / seconds(refits[1]),
        "refit_time_at_ten_times": seconds(refits[-1]) / seconds(refits[0]),
        "refit_memory_at_ten_times": refits[-1].memory_mb / refits[0].memory_mb,
        "shortcut_time_at_ten_times": seconds(shortcut[-1]) / seconds(shortcut[0]),
        "shortcut_memory_at_ten_times": shortcut[-1].memory_mb / shortcut[0].memory_mb,
    }


def _draw(seconds: dict[str, list[float]]) -> None:
    figure = Figure(figsize=(6, 3.4), layout="constrained")
    axes = figure.subplots()
    for name, values in seconds.items():
        axes.loglog(REPLICATES[name], values, "o-", label=name)
    axes.set_xlabel(f"Replicates of {RULES} rules over {YEARS} years")
    axes.set_ylabel("Seconds simulating, on two CPU cores")
    axes.set_ylim(1, 100)
    axes.yaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.grid(alpha=0.3)
    axes.legend(title="Estimator", frameon=False, loc="upper center")
    Path("runs").mkdir(exist_ok=True)
    figure.savefig("runs/scaling.png", dpi=130)
