"""How `state_space` fares in a closed loop on its own operating model, closures included.

A quarter of the refits are made again to a tight tolerance. `only=` names folders of sam-fits/.
"""

import sys
from dataclasses import replace

import jax
import numpy as np

from benchmarks.options import KEYS, option, public_folder, sized
from benchmarks.recorded import recorded
from mse import devices
from mse.estimators.optimiser import Stopping
from mse.estimators.refit import Refitted
from operating_models.pytree import leaf, take

STOCKS = option("only", "herring_north_sea,herring_western_baltic,herring_norwegian").split(",")
LIMITS = {"converged": (0.995, None), "near_tight_fit": (0.95, None), "median_bias": (-0.07, 0.07)}
TARGETS = {f"{stock}.{name}": limit for stock in STOCKS for name, limit in LIMITS.items()}
YEARS, RUNS = sized(20, 4), sized(96, 3)
# The second rule fishes hard and closes early, so that closures are common.
RULES = [
    "harvest_rule=[ices_msy,hockey_stick,constant_f]",
    "harvest_rule.hockey_stick.limit=0.95",
    "harvest_rule.hockey_stick.f_max=2",
]


def one_stock(name: str) -> dict[str, float]:
    if not (stock := public_folder() / "sam-fits" / name).is_dir():
        sys.exit(f"There is no {stock}. Give stocks=DIR: {KEYS['stocks']}.")
    study = [f"stock='{stock}'", "estimator=state_space", f"years={YEARS}", *RULES]
    estimator, refits = recorded(study, RUNS)
    assert refits.true_ssb is not None and refits.catch is not None
    tight = replace(estimator, stopping=Stopping.at(1e-4, 400))
    options = devices.compiler_options("cpu")
    again = jax.jit(jax.vmap(Refitted.assess, (None, 0, None)), compiler_options=options)
    errors = []
    for step in range(YEARS)[::-4]:
        year = leaf(np.int64(estimator.first_data_year + step))
        found = again(tight, take(refits.given, (slice(None), step)), year)[1]
        error = abs(refits.ssb[:, step] / found.ssb - 1)
        errors += list(np.where(found.converged, error, np.inf)[refits.converged[:, step]])
    error = (refits.ssb[:, 1:] / refits.true_ssb[:, :-1] - 1)[refits.converged[:, 1:]]
    closed = refits.catch[:, :-1] == 0
    return {
        "refits": refits.converged.size,
        "converged": refits.converged.mean(),
        "closed_years": closed.mean(),
        "converged_after_a_closure": refits.converged[:, 1:][closed].mean(),
        "sweeps_per_refit": refits.evaluations.mean(),
        "near_tight_fit": np.mean(np.array(errors) <= 0.001),
        "median_gap_to_tight_fit": np.median(errors),
        "median_bias": np.median(error),
    }


def measure() -> dict[str, float]:
    return {f"{x}.{name}": value for x in STOCKS for name, value in one_stock(x).items()}
