"""A study's engine under today's code or the released code, whose modules have other names.

As a program, it times a study's loop, and prints its figures as JSON. Its arguments are the
study's overrides.
"""

import json
import sys
import time
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING

import numpy as np

from mse import devices

IS_TODAY = find_spec("mse.study") is not None

if TYPE_CHECKING or IS_TODAY:
    from mse.study import engine as engine
    from mse.study.batches import prepare
    from mse.study.config.compose import compose
    from mse.study.config.study import describe_study
    from mse.study.scoring import Scoring, scoring
else:
    engine = import_module("mse.engine")
    prepare = import_module("mse.batches").prepare
    compose = import_module("mse.config.compose").compose
    describe_study = import_module("mse.config.study").describe_study
    scoring = import_module("mse.results.summary").scoring
    engine.summarise_runs, engine.bytes_per_run = engine.run_lanes, engine.bytes_per_lane
    engine.Job.per_run, engine.Job.runs = engine.Job.own, engine.Job.lanes
    engine.Piece.output = property(lambda piece: piece.stocks)


def first_job(overrides: list[str]) -> "engine.Job[Scoring]":
    devices.select("cpu")
    study = describe_study(compose(overrides))
    return engine.Job(prepare(study)[0], scoring(study), study.config.seed, study.config.replicates)


def time_loop(overrides: list[str]) -> dict[str, float]:
    """In CPU time, with the rest of the simulated year, but no compiling and no writing."""
    job = first_job(overrides)
    loop = engine.Engine(devices.select("cpu"), None, engine.summarise_runs)
    loop.compile(job)
    # A short loop is repeated, since its first run also loads code and claims memory.
    seconds: list[float] = []
    while len(seconds) < 3 and sum(seconds) < 4:
        began = time.process_time()
        pieces = list(loop.run(job))
        seconds.append(time.process_time() - began)

    def total(name: str) -> float:
        counts = [np.asarray(x.output[job.batch.focal].refits[name])[:, : x.size] for x in pieces]
        return float(np.concatenate(counts, axis=1).sum())

    return {
        "ms": 1e3 * min(seconds) / total("refits"),
        "converged": total("converged") / total("refits"),
        "evaluations": total("evaluations") / total("refits"),
    }


if __name__ == "__main__":
    print(json.dumps(time_loop(sys.argv[1:])))
