"""A small study on chosen devices: how fast it runs, and what it gives."""

import time
from dataclasses import dataclass

import jax
import numpy as np
from jaxtyping import Float

from mse import devices
from mse.study.batches import prepare
from mse.study.config.study import Study
from mse.study.engine import Engine, Job, summarise_runs
from mse.study.gpu_settings import GpuSettings
from mse.study.scoring import scoring

# On a GPU it is the chunk of the default study.
CHUNKS = {"cpu": 512, "gpu": 4096}
SECONDS = 2.0  # a study is repeated for this long, and its best time is taken
MOST_REPEATS = 5
# Rounding can change an age sample by a fish, or tip a rule over a threshold. So a few futures may
# drift apart, and only more than that is a fault.
TOLERANCE, MOST_ASTRAY = 1e-3, 0.01


@dataclass(frozen=True)
class Outcome:
    seconds: float
    refits: int
    converged: int
    ssb: Float[np.ndarray, "year rule replicate"]

    def differences(self, other: "Outcome") -> np.ndarray:
        """In the futures that both have, as shares. One that is not a number counts as whole."""
        shared = min(self.ssb.shape[-1], other.ssb.shape[-1])
        ours, theirs = self.ssb[..., :shared], other.ssb[..., :shared]
        gap = abs(ours - theirs) / np.maximum(theirs, 1e-9 * np.nanmax(theirs))
        return np.where(np.isfinite(gap), gap, 1.0)

    def agrees_with(self, other: "Outcome") -> bool:
        return bool((self.differences(other) > TOLERANCE).mean() <= MOST_ASTRAY)


class SmallStudy:
    """A study's first operating model and estimator, with one chunk for each device."""

    def __init__(self, study: Study) -> None:
        self.study = study
        with devices.on_host():
            self.batch = prepare(study)[0]

    def run(self, chosen: list[jax.Device], settings: GpuSettings | None = None) -> Outcome:
        config, rules = self.study.config, len(self.batch.choices)
        chunk = config.chunk or CHUNKS[chosen[0].platform]
        replicates = max(chunk * len(chosen) // rules, 1)
        job = Job(self.batch, scoring(self.study), config.seed, replicates)
        engine = Engine(chosen, chunk, summarise_runs, settings)
        seconds: list[float] = []
        with devices.on_host():
            engine.compile(job)
            while len(seconds) < MOST_REPEATS and sum(seconds[1:]) < SECONDS:
                began = time.perf_counter()
                pieces = list(engine.run(job))
                seconds.append(time.perf_counter() - began)

        summaries = [(piece.output[self.batch.focal], piece.size) for piece in pieces]

        def total(name: str) -> int:
            counts = [np.asarray(x.refits[name])[:, :size] for x, size in summaries if x.refits]
            return int(sum(x.sum() for x in counts))

        ssb = np.hstack([np.asarray(x.trajectory["ssb"])[:, :size] for x, size in summaries])
        return Outcome(
            min(seconds), total("refits"), total("converged"), ssb.reshape(-1, rules, replicates)
        )
