"""Each estimator's cost per refit and share converged, in the loop on one core."""

import tempfile
from pathlib import Path

from benchmarks.timing import timed

# The operating model, the estimator and any settings of its own.
CASES = {
    "catch_at_age": ("herring_gom", "catch_at_age"),
    "delay_difference": ("herring_gom_2003", "delay_difference"),
    "vpa": ("herring_sgsl_spring", "vpa"),
    "vpa_random_walk": ("herring_sgsl_spring", "vpa_random_walk"),
    "vpa_walking_m": ("herring_sgsl_spring", "vpa", "estimator.vpa.m_sd=0.05"),
    "production": ("menhaden_varying_r", "production"),
    "aim": ("red_hake", "aim"),
    "index": ("red_hake", "index"),
}
# One of each estimator that searches, as overrides.
FITTING = {
    name: [f"operating_model={CASES[name][0]}", f"estimator={name}"]
    for name in ("catch_at_age", "vpa", "production", "delay_difference")
}
STUDY = "harvest_rule=amendment8", "replicates=64", "chunk=32", "years=20", "report=false"
TARGETS = {f"{name}_converged": (0.99, None) for name in CASES}


def case(name: str) -> dict[str, float]:
    """The time includes the rest of the simulated year, but no compiling."""
    model, estimator, *settings = CASES[name]
    words = f"operating_model={model}", f"estimator={estimator}", *settings, *STUDY
    with tempfile.TemporaryDirectory() as folder:
        run = timed("run", *words, output=Path(folder) / "run", cores=1).run
    # An estimator that fits nothing counts no refits, and cannot fail.
    refits = run["refits"] or run["config"]["replicates"] * run["config"]["years"]
    return {
        f"{name}_ms_per_refit": 1000 * run["seconds"]["simulate"] / refits,
        f"{name}_converged": 1 - (run["refits"] - run["refits_converged"]) / refits,
    }


def measure() -> dict[str, float]:
    return {key: value for name in CASES for key, value in case(name).items()}
