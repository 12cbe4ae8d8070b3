"""NWACS-MICE in the loop with no refits, against the same two webs a replicate in NumPy."""

# The NumPy reference belongs to the tests, which have no annotations.
# mypy: allow-untyped-calls

import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.timing import timed
from mse.stocks.readers.web_folder import BUNDLED
from tests.reference import food_web as reference

TARGETS = {"seconds": (None, 60), "times_numpy": (20, None)}
REPLICATES, YEARS, CORES = 1000, 40, 2
STUDY = "operating_model=nwacs_mice", "estimator=shortcut", "harvest_rule=menhaden_ecological"


def measure() -> dict[str, float]:
    size = f"replicates={REPLICATES}", f"years={YEARS}"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        cold = timed("run", *STUDY, *size, output=folder / "run", cores=CORES, cache=folder / "jax")
    simulating, numpy = cold.run["seconds"]["simulate"], _numpy_seconds()
    return {
        "seconds": cold.seconds,
        "compile_seconds": cold.run["seconds"]["compile"],
        "simulate_seconds": simulating,
        "memory_mb": cold.memory_mb,
        "numpy_seconds_per_replicate": numpy,
        # Core for core: NumPy uses one.
        "times_numpy": numpy / (simulating * CORES / REPLICATES),
    }


def _numpy_seconds() -> float:
    """The best of three replicates, each a fished web and its unfished baseline."""
    web, random, times = reference.Web(BUNDLED / "nwacs_mice"), np.random.default_rng(1), []
    state, _ = web.run(web.history)
    for _ in range(3):
        began = time.process_time()
        for quota in (140_000.0, 0.0):
            reference.project_nwacs_mice(web, state, [quota] * YEARS, lambda *_: random.normal())
        times.append(time.process_time() - began)
    return min(times)
