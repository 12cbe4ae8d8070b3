"""Our refit against TMB's, on one core, on data sets and warm starts from the default study.

TMB fits each twice: under `nlminb`, as it is usually run, and with our whitening and L-BFGS. All
three are timed in CPU seconds.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path

import jax
import numpy as np
import pandas as pd
from jax import Array
from numpy.typing import ArrayLike

from benchmarks.options import sized
from benchmarks.recorded import recorded
from mse import devices
from mse.estimators import lbfgs, optimiser
from mse.estimators.catch_at_age import likelihood
from mse.estimators.catch_at_age.model import Model
from mse.estimators.optimiser import Optimum
from mse.estimators.refit import Refitted, State
from mse.study.chunks import Sizes
from operating_models.pytree import leaf, take

TARGETS = {
    "speedup": (550, None),
    "speedup_whitened": (30, None),
    "max_ssb_difference": (None, 0.001),
    "max_ssb_difference_whitened": (None, 0.001),
}
PACKAGES = "r-base-dev r-cran-tmb r-cran-rcppeigen"
FITS_PER_YEAR = sized(128, 4)  # a quarter from each rule
STEPS = (4, 12, 20)  # evenly spread, and centred on the middle of the 25 years

# Warm starts with their data, the position of the last data year, and the whitening.
Case = tuple[State, Array, Array]


def ours(estimator: Refitted, cases: list[Case]) -> pd.DataFrame:
    def fit(estimator: Refitted, state: State, last: Array, whitening: Array) -> Optimum:
        return estimator.model.optimise(state, last, whitening, estimator.stopping)[0]

    def read(estimator: Refitted, parameters: Array, state: State, last: Array) -> dict[str, Array]:
        data = jax.tree.map(lambda x: jax.numpy.moveaxis(x, 0, -1), state.data)
        model, _ = estimator.model.shared(last)
        return {
            "ssb": likelihood.reconstruct(model.unpack(parameters.T), data, model, last).ssb[last],
            "objective": likelihood.objective(parameters.T, data, (model, last)),
        }

    options = devices.compiler_options("cpu")
    program = jax.jit(jax.vmap(fit, (None, 0, None, None)), compiler_options=options)
    reader = jax.jit(read, compiler_options=options)
    # The data sets are repeated to fill the chunk of a large study. Each repeat is fitted afresh.
    chunk = Sizes.on("cpu", refits=True, years=25).sizes[-1]
    chunk = max(chunk // FITS_PER_YEAR, 1) * FITS_PER_YEAR
    tables = []
    for state, last, whitening in cases:
        repeated = take(state, np.arange(chunk) % FITS_PER_YEAR)
        arguments = jax.device_put((estimator, repeated, last, whitening))
        optimum = take(jax.device_get(program(*arguments)), slice(FITS_PER_YEAR))
        seconds = []
        for _ in range(9):
            began = time.process_time()
            jax.block_until_ready(program(*arguments))
            seconds.append((time.process_time() - began) / chunk)
        columns = reader(estimator, optimum.parameters, state, last)
        columns |= {"seconds": np.median(seconds), "evaluations": optimum.evaluations}
        tables.append(pd.DataFrame(jax.device_get(columns)))
    return pd.concat(tables, ignore_index=True)


def theirs(estimator: Refitted, cases: list[Case]) -> pd.DataFrame:
    model: Model = estimator.model.shared(cases[0][1])[0]
    biology, selectivity = model.biology, model.selectivity
    constants = {field.name: getattr(selectivity, field.name) for field in fields(selectivity)} | {
        "m": biology.natural_mortality,
        "spawning_output": biology.spawning_output,
        "catch_weight": biology.catch_weight,
        "spawning_time": biology.spawning_time[0],
        "timing": model.timings,
        "log_beta_bounds": likelihood.LOG_BETA_BOUNDS,
        "highest_f": likelihood.HIGHEST_F,
        "recruitment_precision": model.recruitment_precision,
        "recruitment_level": model.published * model.recruitment_weight,
        "centred": model.centred,
        "initial_sd": model.initial_sd,
        "initial_weight": model.initial_weight,
        "typical_ssb": model.typical_ssb,
        "memory": lbfgs.LENGTH,
        "longest_step": optimiser.LONGEST_STEP,
        "tolerance": estimator.stopping.tolerance,
    }

    def up_to(last: Array, flat: Array) -> dict[str, np.ndarray]:
        parts = jax.device_get(model.unpack(flat))._asdict()
        parts |= {name: parts[name][..., : last + 1] for name in ("log_recruits", "log_f")}
        return {name: x for name, x in parts.items() if x is not None}

    lines = _lines("all", "model", constants)
    for state, last, whitening in cases:
        places = up_to(last, leaf(np.arange(len(whitening))))
        order = np.concatenate([np.ravel(x, "F") for x in places.values()])
        hessian = np.linalg.inv(whitening @ whitening.T)[np.ix_(order, order)]
        lines += _lines("all", "hessian", {str(last + 1): hessian})
        for fit, flat in enumerate(state.parameters):
            lines += _lines(f"{last}-{fit}", "start", up_to(last, flat))
            lines += _lines(f"{last}-{fit}", "data", vars(take(state.data, fit)))

    with tempfile.TemporaryDirectory() as folder:
        for name in ("catch_at_age.cpp", "fit_with_tmb.R", "searches.R"):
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
    estimator, refits = recorded([], FITS_PER_YEAR)
    first = estimator.first_data_year - estimator.first_year
    cases = [
        (take(refits.given, (slice(None), step)), first + step, estimator.whitening[step])
        for step in STEPS
    ]
    jax_fits, tmb_fits = ours(estimator, cases), theirs(estimator, cases)
    plain, whitened, objective = (
        gap.abs().max(skipna=False)
        for gap in (
            jax_fits.ssb / tmb_fits.ssb - 1,
            jax_fits.ssb / tmb_fits.whitened_ssb - 1,
            jax_fits.objective - tmb_fits.objective,
        )
    )
    if not (plain <= 0.001 and whitened <= 0.001 and objective <= 0.01):
        sys.exit(
            f"They reach different optima. Terminal SSB differs from ours by {plain:.2%} under "
            f"nlminb and by {whitened:.2%} whitened, and the objective by {objective:.2g}."
        )
    in_tmb = tmb_fits.gradient_seconds * tmb_fits.whitened_evaluations
    return {
        "refit_ms": 1e3 * jax_fits.seconds.mean(),
        "tmb_refit_ms": 1e3 * tmb_fits.seconds.mean(),
        "tmb_whitened_ms": 1e3 * tmb_fits.whitened_seconds.mean(),
        # What would be left of that if its search, which is in R, cost nothing.
        "tmb_whitened_gradients_ms": 1e3 * in_tmb.mean(),
        "speedup": tmb_fits.seconds.mean() / jax_fits.seconds.mean(),
        "speedup_whitened": tmb_fits.whitened_seconds.mean() / jax_fits.seconds.mean(),
        "max_ssb_difference": plain,
        "max_ssb_difference_whitened": whitened,
        "max_objective_difference": objective,
        "fits_compared": len(tmb_fits),
        "evaluations_per_refit": jax_fits.evaluations.mean(),
        "tmb_iterations_per_refit": tmb_fits.iterations.mean(),
        "tmb_whitened_evaluations_per_refit": tmb_fits.whitened_evaluations.mean(),
    }
