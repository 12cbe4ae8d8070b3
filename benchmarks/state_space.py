"""A refit of SAM's model to North Sea herring, beside the same model in TMB, on one core.

The data and the warm starts come from a closed loop. TMB fits each twice: under `nlminb`, as SAM
does, and with our whitening and rule for stopping. All three are timed in CPU seconds.
"""

import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import jax
import numpy as np
import pandas as pd

from benchmarks.against_tmb import require_tmb
from benchmarks.options import KEYS, public_folder, sized
from benchmarks.recorded import recorded
from mse import devices
from mse.estimators.refit import Refitted, State
from mse.estimators.state_space.sam.model import Sam
from mse.study.chunks import Sizes
from operating_models.pytree import leaf, take

TARGETS = {
    "refit_ms": (None, 3),
    "compile_seconds": (None, 20),
    "max_ssb_difference": (None, 0.001),
}
YEARS, STEPS = 20, (3, 10, 17)  # those that are timed are evenly spread
FITS_PER_YEAR, IN_TMB = sized(64, 4), sized(4, 1)

# Warm starts with their data, and the last data year.
Case = tuple[State, int]


def ours(estimator: Refitted, cases: list[Case], empty_folder: str) -> pd.DataFrame:
    """In a process that has compiled nothing. The time includes the reference points."""
    jax.config.update("jax_compilation_cache_dir", empty_folder)
    devices.select("cpu")
    chunk = sized(Sizes.on("cpu", refits=True, years=YEARS).sizes[0], 16)
    arguments = [
        jax.device_put(
            (estimator, take(state, np.arange(chunk) % FITS_PER_YEAR), leaf(np.int64(year)))
        )
        for state, year in cases
    ]
    refit = jax.vmap(Refitted.assess, (None, 0, None))
    began = time.process_time()
    program = jax.jit(refit, compiler_options=devices.compiler_options("cpu"))
    program = program.lower(*arguments[0]).compile()  # type: ignore[assignment]
    compiling, tables = time.process_time() - began, []
    for step, given in enumerate(arguments):
        found, seconds = take(jax.device_get(program(*given)[1]), slice(FITS_PER_YEAR)), []
        for _ in range(sized(5, 1)):
            began = time.process_time()
            jax.block_until_ready(program(*given))
            seconds.append((time.process_time() - began) / chunk)
        columns = {"ssb": found.ssb, "sweeps": found.evaluations, "converged": found.converged}
        table = pd.DataFrame(columns, [f"{step}-{fit}" for fit in range(FITS_PER_YEAR)])
        tables.append(table.assign(seconds=np.median(seconds), compile_seconds=compiling))
    return pd.concat(tables)


def theirs(estimator: Refitted, cases: list[Case], stock: Path, folder: Path) -> pd.DataFrame:
    model = estimator.model
    assert isinstance(model, Sam)
    layout = model.density.layout
    fleet = np.concatenate([np.full(len(x.cells), n) for n, x in enumerate(layout.series)])
    age = np.concatenate([x.columns for x in layout.series])  # North Sea herring's start at 0
    keys = [(name, key) for name in layout.sizes for key in range(layout.sizes[name])]
    order = np.concatenate([layout.named(name) for name in layout.sizes])
    for step, (states, year) in enumerate(cases):
        years = year - estimator.first_year + 1
        whitening = np.asarray(estimator.whitening[year - estimator.first_data_year])
        for fit in range(IN_TMB):
            state, case = take(states, fit), folder / f"{step}-{fit}"
            case.mkdir()
            values = np.exp(state.data.observed.log_values[:years])
            row, cell = np.nonzero(np.isfinite(values))
            columns = {"fleet": fleet[cell], "year": estimator.first_year + row, "age": age[cell]}
            pd.DataFrame(columns | {"value": values[row, cell]}).to_csv(case / "observations.csv")
            parameters = pd.DataFrame(keys, columns=["name", "index"])
            parameters.assign(estimate=np.asarray(state.parameters)[order], sd=1).to_csv(
                case / "parameters.csv"
            )
            np.savetxt(case / "states.csv", state.data.states[:years], delimiter=",")
            covariance = whitening @ state.data.inverse @ whitening.T
            np.savetxt(case / "covariance.csv", covariance, delimiter=",")
    script, tolerance = (
        Path(__file__).parent / "sam" / "refits.R",
        float(estimator.stopping.tolerance),
    )
    command = ["Rscript", str(script), str(stock), str(folder), str(tolerance)]
    if (done := subprocess.run(command, capture_output=True, text=True)).returncode:
        sys.exit(f"TMB failed:\n{done.stderr[-3000:]}")
    return pd.read_csv(folder / "tmb.csv", index_col="case")


def measure() -> dict[str, float]:
    if not (stock := public_folder() / "sam-fits" / "herring_north_sea").is_dir():
        sys.exit(f"There is no {stock}. Give stocks=DIR: {KEYS['stocks']}.")
    require_tmb()
    # Before JAX starts its threads. R inherits it.
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    study = [
        f"stock='{stock}'",
        "estimator=state_space",
        "harvest_rule=constant_f",
        f"years={YEARS}",
    ]
    estimator, refits = recorded(study, FITS_PER_YEAR)
    first = int(estimator.first_data_year)
    cases = [(take(refits.given, (slice(None), step)), first + step) for step in STEPS]
    with tempfile.TemporaryDirectory() as cache, tempfile.TemporaryDirectory() as folder:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            jax_fits = fresh.submit(ours, jax.device_get(estimator), cases, cache).result()
        tmb_fits = theirs(estimator, cases, stock, Path(folder))
    ssb, seconds = jax_fits.ssb[tmb_fits.index], jax_fits.seconds.mean()
    plain, whitened = (
        abs(ssb / tmb_fits[x] - 1).max(skipna=False) for x in ("ssb", "whitened_ssb")
    )
    if not (plain <= 0.005 and whitened <= 0.005):
        sys.exit(
            f"They reach different optima. Terminal SSB differs from ours by {plain:.2%} under "
            f"nlminb and by {whitened:.2%} whitened."
        )
    return {
        "refit_ms": 1e3 * seconds,
        "tmb_refit_ms": 1e3 * tmb_fits.seconds.mean(),
        "tmb_whitened_ms": 1e3 * tmb_fits.whitened_seconds.mean(),
        # TMB needs this as well for each new year of data. The speedups leave it out.
        "tmb_taping_ms": 1e3 * tmb_fits.taping_seconds.mean(),
        "speedup": tmb_fits.seconds.mean() / seconds,
        "speedup_whitened": tmb_fits.whitened_seconds.mean() / seconds,
        "compile_seconds": jax_fits.compile_seconds.mean(),
        "tmb_compile_seconds": tmb_fits.compile_seconds.mean(),
        "max_ssb_difference": plain,
        "max_ssb_difference_whitened": whitened,
        "fits_compared": len(tmb_fits),
        "converged": refits.converged.mean(),
        "sweeps_per_refit": jax_fits.sweeps.mean(),
        "tmb_iterations_per_refit": tmb_fits.iterations.mean(),
        "tmb_whitened_evaluations_per_refit": tmb_fits.whitened_evaluations.mean(),
    }
