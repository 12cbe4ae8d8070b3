"""Our refit against TMB's, on one core, on data sets and warm starts from the default study.

Both are timed in CPU seconds.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, ClassVar

import jax
import numpy as np
import pandas as pd
from jax import Array
from numpy.typing import ArrayLike

from mse import devices
from mse.estimators.catch_at_age import likelihood
from mse.estimators.catch_at_age.model import Data, Model
from mse.estimators.catch_at_age.refit import State
from mse.estimators.interface import Assessment
from mse.estimators.optimiser import Optimum, minimise
from mse.estimators.refit import Refitted
from mse.loop.closed_loop import World, simulate
from mse.loop.procedure import Policy, Procedure
from mse.stocks.observation import Observation
from mse.study.batches import prepare, split_policies
from mse.study.config.compose import compose
from mse.study.config.study import describe_study
from operating_models.population import Population
from operating_models.pytree import pytree, take
from operating_models.randomness import Random

TARGETS = {"speedup": (100, None), "max_ssb_difference": (None, 0.001)}
PACKAGES = "r-base-dev r-cran-tmb r-cran-rcppeigen"
FITS_PER_YEAR = 128  # one default chunk: 32 replicates of each rule
STEPS = (4, 12, 20)  # evenly spread, and centred on the middle of the 25 years

Default = Refitted[Data, likelihood.Shared, Population]
# Warm starts and their data, the position of the last data year, and the whitening.
Case = tuple[Array, Data, Array, Array]


@pytree
class Recording:
    """The estimator, with each refit's inputs passed out in place of its evaluation count."""

    sees_truth: ClassVar[bool] = False
    refits: ClassVar[bool] = True
    inner: Default

    def start(self, observation: Observation, random: Random) -> State:
        return self.inner.start(observation, random)

    def with_past(self, state: State, past: Observation) -> State:
        return self.inner.with_past(state, past)

    def receive(self, state: State, observation: Observation, random: Random) -> State:
        return self.inner.receive(state, observation, random)

    def assess(self, state: State, last_data_year: Array) -> tuple[State, Assessment]:
        following, assessment = self.inner.assess(state, last_data_year)
        inputs: Any = state.parameters, state.data
        return following, replace(assessment, evaluations=inputs)


def simulated_fits() -> tuple[Default, Array, Data]:
    """The default estimator, and warm starts with their data, [fit, year]."""
    study = describe_study(compose([]))
    (batch,) = prepare(study)
    shared, policies = split_policies(batch.procedures)
    name, runs = batch.focal, np.arange(FITS_PER_YEAR)
    estimator = shared[name].estimator
    assert isinstance(estimator, Refitted)

    def inputs(world: World, procedure: Procedure, policy: Policy, replicate: Array) -> object:
        procedures = {name: replace(procedure, policy=policy)}
        return simulate(world, procedures, study.config.seed, replicate)[name]["evaluations"]

    replicate, rule = np.divmod(runs, len(batch.choices))
    recording = replace(shared[name], estimator=Recording(estimator))
    program = jax.jit(
        jax.vmap(inputs, (None, None, 0, 0)), compiler_options=devices.compiler_options("cpu")
    )
    found = program(batch.world, recording, take(policies[name], rule), replicate)
    starts, data = jax.device_get(found)
    return estimator, starts, data


def ours(estimator: Default, cases: list[Case]) -> pd.DataFrame:
    def fit(estimator: Default, start: Array, data: Data, last: Array, whitening: Array) -> Optimum:
        shared = estimator.model.shared(last)
        return minimise(likelihood.objective, start, data, shared, whitening, estimator.stopping)

    @jax.jit
    def ssb(parameters: Array, data: Data, last: Array) -> Array:
        data = jax.tree.map(lambda x: jax.numpy.moveaxis(x, 0, -1), data)
        model, _ = estimator.model.shared(last)
        return likelihood.reconstruct(model.unpack(parameters.T), data, model, last).ssb[last]

    program = jax.jit(
        jax.vmap(fit, (None, 0, 0, None, None)),
        compiler_options=devices.compiler_options("cpu"),
    )
    tables = []
    for case in cases:
        arguments = jax.device_put((estimator, *case))
        optimum = jax.block_until_ready(program(*arguments))
        seconds = []
        for _ in range(5):
            began = time.process_time()
            jax.block_until_ready(program(*arguments))
            seconds.append((time.process_time() - began) / FITS_PER_YEAR)
        columns = {"seconds": np.median(seconds), "ssb": ssb(optimum.parameters, *case[1:3])}
        columns |= {"evaluations": optimum.evaluations, "objective": optimum.objective}
        tables.append(pd.DataFrame(jax.device_get(columns)))
    return pd.concat(tables, ignore_index=True)


def theirs(model: Model, cases: list[Case]) -> pd.DataFrame:
    biology, selectivity = model.biology, model.selectivity
    constants = {field.name: getattr(selectivity, field.name) for field in fields(selectivity)} | {
        "m": biology.natural_mortality,
        "spawning_output": biology.spawning_output,
        "catch_weight": biology.catch_weight,
        "spawning_time": biology.spawning_time[0],
        "timing": model.timings,
        "log_beta_bounds": likelihood.LOG_BETA_BOUNDS,
        "highest_f": likelihood.HIGHEST_F,
        "recruitment_sd": model.recruitment_sd,
        "initial_sd": model.initial_sd,
        "typical_ssb": model.typical_ssb,
    }
    lines = _lines("all", "model", constants)
    for starts, data, last, _ in cases:
        for fit, flat in enumerate(starts):
            start = jax.device_get(model.unpack(flat))._asdict()
            del start["mean_deviation"]
            for name in ("log_recruits", "log_f"):
                start[name] = start[name][..., : last + 1]
            lines += _lines(f"{last}-{fit}", "start", start)
            lines += _lines(f"{last}-{fit}", "data", vars(take(data, fit)))

    with tempfile.TemporaryDirectory() as folder:
        for name in ("catch_at_age.cpp", "fit_with_tmb.R"):
            shutil.copy(Path(__file__).with_name(name), folder)
        Path(folder, "fits.txt").write_text("\n".join(lines) + "\n")
        done = subprocess.run(
            ["Rscript", "fit_with_tmb.R"], cwd=folder, capture_output=True, text=True
        )
        if done.returncode:
            sys.exit(f"TMB failed:\n{done.stderr[-3000:]}")
        return pd.read_csv(Path(folder, "tmb.csv"))


def _lines(fit: str, role: str, arrays: Mapping[str, object]) -> list[str]:
    def words(values: ArrayLike) -> str:
        return " ".join(map(repr, np.ravel(values, "F").tolist()))

    given = {name: np.asarray(x, float) for name, x in arrays.items() if x is not None}
    return [f"{fit};{role};{name};{words(x.shape)};{words(x)}" for name, x in given.items()]


def require_tmb() -> None:
    """Install TMB where that needs no password, or else say how."""

    def present() -> bool:
        probe = ["Rscript", "-e", "library(TMB); library(RcppEigen)"]
        found = all(map(shutil.which, ("Rscript", "g++", "make")))
        return found and not subprocess.run(probe, capture_output=True).returncode

    install = f"apt-get install -y --no-install-recommends {PACKAGES}"
    if not present() and shutil.which("apt-get") and os.geteuid() == 0:
        print(f"  Installing TMB: {install}", flush=True)
        for command in ("apt-get update", install):
            subprocess.run(command.split(), stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)
    if not present():
        sys.exit(f"This needs R, TMB and a C++ compiler. On Debian or Ubuntu: sudo {install}")


def measure() -> dict[str, float]:
    require_tmb()
    # Before JAX starts its threads. R inherits it.
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    devices.select("cpu")
    estimator, starts, data = simulated_fits()
    first = estimator.first_data_year - estimator.first_year
    cases = [
        (starts[:, step], take(data, (slice(None), step)), first + step, estimator.whitening[step])
        for step in STEPS
    ]
    model, _ = estimator.model.shared(first)
    jax_fits, tmb_fits = ours(estimator, cases), theirs(model, cases)
    difference = (jax_fits.ssb / tmb_fits.ssb - 1).abs().max(skipna=False)
    if not difference <= 0.001:
        sys.exit(f"The two reach different optima: terminal SSB differs by {difference:.2%}.")
    return {
        "refit_ms": 1e3 * jax_fits.seconds.mean(),
        "tmb_refit_ms": 1e3 * tmb_fits.seconds.mean(),
        "speedup": tmb_fits.seconds.mean() / jax_fits.seconds.mean(),
        "max_ssb_difference": difference,
        "max_objective_difference": (jax_fits.objective - tmb_fits.objective).abs().max(),
        "fits_compared": len(tmb_fits),
        "evaluations_per_refit": jax_fits.evaluations.mean(),
        "tmb_iterations_per_refit": tmb_fits.iterations.mean(),
    }
