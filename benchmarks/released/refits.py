"""A refit of each estimator, with the rest of its simulated year. Each code has its defaults."""

from benchmarks.estimators import FITTING
from benchmarks.options import sized
from benchmarks.released.beside import refit_times

TARGETS = {"menhaden_speedup": (3, None)} | {
    f"{name}_speedup": (2, None) for name in ("vpa", "production", "delay_difference")
}
# Whole chunks, so that neither code is timed on padding.
SIZE = sized(["replicates=128"], ["replicates=2", "years=2"])


def measure() -> dict[str, float]:
    studies = {"menhaden": ["operating_model=menhaden", *SIZE]}
    return refit_times({name: [*words, *SIZE] for name, words in FITTING.items()} | studies)
