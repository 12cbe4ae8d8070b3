"""Each refit's terminal SSB, against the best optimum of a long search in double precision.

The long search has the refit's own data. It starts three times: where the refit started, where it
ended, and where the next year's refit ended.
"""

from dataclasses import replace

import jax
import numpy as np
from jax import Array

from benchmarks.convergence import HARD
from benchmarks.options import sized
from benchmarks.recorded import Refits, recorded
from mse import devices
from mse.estimators.optimiser import Stopping
from mse.estimators.refit import Refitted, State
from operating_models.pytree import take

STUDIES = {"default": [], **HARD}
RUNS = sized(128, 4)  # of 25 refits each
TOLERANCE, MOST_EVALUATIONS = 1e-7, 2000
TARGETS = {f"{name}_max_ssb_error": (None, 0.001) for name in STUDIES} | {
    f"{name}_converged": (0.999, None) for name in STUDIES
}


def measure() -> dict[str, float]:
    devices.select("cpu")
    options = devices.compiler_options("cpu")
    search = jax.jit(jax.vmap(_search, (None, 0, None)), compiler_options=options)

    def best(estimator: Refitted, refits: Refits, step: int) -> np.ndarray:
        """[objective, SSB, converged, and then the run]"""
        given = take(refits.given, (slice(None), step))
        after = min(step + 1, refits.found.shape[1] - 1)
        starts = given.parameters, refits.found[:, step], refits.found[:, after]
        year = estimator.first_data_year + step
        ends = np.array([search(estimator, replace(given, parameters=x), year) for x in starts])
        lowest = np.nan_to_num(ends[:, 0], nan=np.inf).argmin(axis=0)
        return np.asarray(ends[lowest, :, np.arange(RUNS)].T)

    figures: dict[str, float] = {}
    for name, words in STUDIES.items():
        estimator, refits = recorded(words, RUNS)
        patient = replace(estimator, stopping=Stopping.at(TOLERANCE, MOST_EVALUATIONS))
        steps = range(refits.ssb.shape[1])
        _, ssb, settled = np.stack([best(patient, refits, step) for step in steps], axis=-1)
        # A refit that failed gives no advice, so it counts against convergence and not here.
        error = np.asarray(abs(refits.ssb / ssb - 1))[refits.converged]
        figures |= {
            f"{name}_refits": refits.ssb.size,
            f"{name}_converged": float(refits.converged.mean()),
            f"{name}_max_ssb_error": error.max(),
            f"{name}_median_ssb_error": np.median(error),
            f"{name}_refits_off_by_a_thousandth": (~(error <= 0.001)).sum(),
            f"{name}_long_searches_converged": settled.mean(),
        }
    return figures


def _search(estimator: Refitted, state: State, year: Array) -> tuple[Array, Array, Array]:
    after, assessment = estimator.assess(state, year)
    parameters, data = jax.tree.map(lambda x: x[..., None], (after.parameters, state.data))
    shared = estimator.model.shared(year - estimator.first_year)
    value = estimator.model.objective(parameters, data, shared)
    return value[0], assessment.ssb, jax.numpy.asarray(assessment.converged)
