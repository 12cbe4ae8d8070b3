"""Posterior draws as ArviZ holds them, and the measures of how well the chains mixed."""

import warnings
from collections.abc import Mapping

import numpy as np
import pandas as pd
from jax import Array

from mse.estimators.optimum import Solution
from mse.estimators.posterior import Posterior, for_each
from mse.estimators.problem import Problem
from mse.version import __version__
from mse.workflows.fitting.estimates import PERCENTILES

with warnings.catch_warnings():
    warnings.simplefilter("ignore", FutureWarning)  # its notice of a coming major version
    import arviz

HIGHEST_R_HAT, LOWEST_ESS = 1.01, 400


def inference_data(
    solution: Solution, posterior: Posterior, years: np.ndarray
) -> arviz.InferenceData:
    """The estimated parameters, and the yearly and scalar quantities that each draw implies."""
    chains, count, size = posterior.parameters.shape
    yearly, scalars = for_each(_quantities, solution, posterior.parameters.reshape(-1, size))
    variables = {name: x[:, : len(years)].reshape(chains, count, -1) for name, x in yearly.items()}
    variables |= {name: x.reshape(chains, count) for name, x in scalars.items()}
    # netCDF reads a slash as a group.
    variables = {name.replace("/", "_"): x for name, x in variables.items()}
    names = np.array(solution.problem.labels()[0], object)
    data: arviz.InferenceData = arviz.from_dict(
        posterior=variables | {"parameters": posterior.parameters[..., solution.free]},
        sample_stats=posterior.statistics or None,
        coords={"year": years, "parameter": names[solution.free]},
        dims={name: ["year"] for name in yearly} | {"parameters": ["parameter"]},
        posterior_attrs={"format_version": 1, "forage_mse_version": __version__},
    )
    return data


def summary(data: arviz.InferenceData) -> pd.DataFrame:
    """Each quantity's percentiles and, for chains, its rank-normalised R-hat and sample sizes."""
    draws = data["posterior"]
    with np.errstate(invalid="ignore", divide="ignore"):
        columns = {"mean": draws.mean(["chain", "draw"]), "sd": draws.std(["chain", "draw"])}
        for end, percentile in PERCENTILES.items():
            columns[end] = draws.quantile(percentile / 100, ["chain", "draw"], skipna=False)
        if draws.sizes["chain"] > 1:
            columns["r_hat"] = arviz.rhat(draws)
            columns |= {f"ess_{x}": arviz.ess(draws, method=x) for x in ("bulk", "tail")}
    tables = []
    for name, values in draws.items():
        table = {"name": values["parameter"].values if name == "parameters" else name}
        table["year"] = values["year"].values if "year" in values.dims else np.nan
        table |= {column: np.atleast_1d(x[name].values) for column, x in columns.items()}
        tables.append(pd.DataFrame(table))
    return pd.concat(tables, ignore_index=True).astype({"year": "Int64"})


def mixing(table: pd.DataFrame, posterior: Posterior, max_tree_depth: int) -> dict[str, float]:
    """The worst figures in a `summary` of chains. What is the same in all draws is left out."""
    varying = table[table.high > table.low + 1e-12 * abs(table.low)]
    statistics = posterior.statistics
    return {
        "max_r_hat": float(varying.r_hat.max(skipna=False)),
        "min_ess_bulk": float(varying.ess_bulk.min(skipna=False)),
        "min_ess_tail": float(varying.ess_tail.min(skipna=False)),
        "divergences": int(statistics["diverging"].sum()),
        "at_max_tree_depth": int((statistics["n_steps"] >= 2**max_tree_depth - 1).sum()),
        "gradients": int(statistics["n_steps"].sum()),
    }


def problems(figures: Mapping[str, float]) -> list[str]:
    """What is poor in the `mixing` figures, with its remedy."""
    found, ess = [], min(figures["min_ess_bulk"], figures["min_ess_tail"])
    if not figures["max_r_hat"] < HIGHEST_R_HAT:
        found.append(
            f"The chains disagree: R-hat reaches {figures['max_r_hat']:.3f}, and should be under "
            f"{HIGHEST_R_HAT}. Raise sampling.warmup and sampling.draws."
        )
    if not ess > LOWEST_ESS:
        found.append(
            f"The effective sample size falls to {ess:,.0f}, and should be over {LOWEST_ESS}. "
            "Raise sampling.draws."
        )
    if figures["divergences"]:
        found.append(
            f"{figures['divergences']:,} of the draws diverged, so part of the posterior may be "
            "missed. Raise sampling.target_acceptance, or give poorly known parameters a prior."
        )
    if figures["at_max_tree_depth"]:
        found.append(
            f"{figures['at_max_tree_depth']:,} of the draws reached sampling.max_tree_depth, "
            "which slows mixing. Raise it, or give poorly known parameters a prior."
        )
    return found


def _quantities(
    problem: Problem, parameters: Array, data: object, shared: object
) -> tuple[dict[str, Array], dict[str, Array]]:
    reading = problem.read(parameters, data, shared)
    return reading.yearly, reading.scalars
