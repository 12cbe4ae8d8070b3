"""Tuning a three-parameter hockey stick by gradient, against a grid of 20 values a parameter."""

import itertools
import tempfile
import time
from collections.abc import Sequence

import numpy as np

from mse.study.config.compose import compose
from mse.study.config.study import describe_study
from mse.study.runner import run_study
from mse.validation import Config
from mse.workflows.tuning.problem import Problem
from mse.workflows.tuning.search import solve

TARGETS = {"yield_share": (0.99, None), "years_share": (None, 0.1)}
STUDY = "harvest_rule=amendment8", "estimator=shortcut", "replicates=500", "report=false"


def measure(overrides: Sequence[str] = ()) -> dict[str, float]:
    values = compose([*STUDY, *overrides])
    values["metric"] = {name: values["metric"][name] for name in ("yield", "prob3")}
    values["periods"] |= {"short": False, "medium": False}

    began = time.perf_counter()
    study = describe_study(values)
    problem = Problem(study, study.procedures[0])
    aim, best = solve(problem)
    tuned = time.perf_counter()
    grid_yield, grid_years = _best_of_grid(values, problem)
    tuned_yield = best.objective.value if aim.meets(best) else np.nan
    return {
        "tuned_yield": tuned_yield,
        "grid_yield": grid_yield,
        "tuned_years": problem.simulated_years,
        "grid_years": grid_years,
        "yield_share": tuned_yield / grid_yield,
        "years_share": problem.simulated_years / grid_years,
        "tuned_seconds": tuned - began,
        "grid_seconds": time.perf_counter() - tuned,
    }


def _best_of_grid(values: Config, problem: Problem) -> tuple[float, int]:
    """An ordinary study of the same ranges and futures, judged by the same limit and margin."""
    space, config = problem.space, problem.study.config
    axes = np.linspace(space.low, space.high, 20).T.tolist()
    points = [dict(zip(space.names, x, strict=True)) for x in itertools.product(*axes)]
    cases = [point for point in points if point["lo"] <= point["up"]]
    rules = {name: rule | {"cases": cases} for name, rule in values["harvest_rule"].items()}
    with tempfile.TemporaryDirectory() as folder:
        grid = values | {"harvest_rule": rules, "output": f"{folder}/grid"}
        table = run_study(grid, []).metrics.set_index("procedure")
    risk = table.query("metric == 'prob3' and period == 'all'")
    worst = (risk.value + config.tune.margin * risk.mc_error).groupby("procedure").max()
    yields = table.query("metric == 'yield' and period == 'long'").value.groupby("procedure").mean()
    years = len(cases) * len(problem.batches) * config.replicates * config.years
    return float(yields[worst <= problem.terms[1].bound].max()), years
