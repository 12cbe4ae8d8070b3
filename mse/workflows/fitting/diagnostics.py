"""The diagnostics that refit: peels, profiles, jitter, the bootstrap and the self-test."""

from dataclasses import replace

import numpy as np
import pandas as pd
from jax import Array
from jaxtyping import Float

from mse.estimators import posterior
from mse.estimators.optimum import FEWEST_YEARS, Solution, examine, solve
from mse.estimators.problem import HasRandomEffects, Problem, Reading, Samples
from mse.workflows.fitting import estimates
from mse.workflows.fitting.estimates import LEVEL, PERCENTILES, REACH, yearly_names
from mse.workflows.fitting.refits import Refits, headlines, job, refit
from operating_models.pytree import leaf, take

PROFILE_POINTS = np.linspace(-3, 3, 13)  # in standard errors
SPRING = 9.0  # its stiffness, over the objective's own curvature
BETTER = 0.01  # a fall in the objective that is more than rounding


def peels(solution: Solution, years: np.ndarray, count: int) -> pd.DataFrame:
    """The yearly estimates without the last 0, 1, ... `count` years of data."""
    lasts = range(solution.last, max(solution.last - count, FEWEST_YEARS - 1) - 1, -1)
    fitted = refit(solution, [job(solution, last=last) for last in lasts])
    tables = []
    for peel, last in enumerate(lasts):
        yearly = {name: values[peel] for name, values in fitted.reading.yearly.items()}
        converged = bool(fitted.converged[peel])
        if not converged:
            # Fewer years can change the curvature too much for the full fit's whitening.
            cold = solve(solution.problem, last)
            yearly, converged = cold.reading.yearly, cold.converged
        columns = {name: yearly[name][: last + 1] for name in yearly_names(solution.reading)}
        rows = {"peel": peel, "year": years[: last + 1], **columns, "converged": converged}
        tables.append(pd.DataFrame(rows))
    return pd.concat(tables, ignore_index=True)


def mohn_rho(peels: pd.DataFrame) -> pd.DataFrame:
    """The mean relative gap between each converged peel's last year and the full fit."""
    names = [name for name in peels if name not in ("peel", "year", "converged")]
    full = peels[peels.peel == 0].set_index("year")[names]
    ends = peels[(peels.peel > 0) & peels.converged].groupby("peel").tail(1).set_index("year")
    gaps = ends[names] / full.where(full > 0).loc[ends.index] - 1
    table = {"rho": gaps.mean(), "least": gaps.min(), "most": gaps.max(), "peels": gaps.count()}
    table["adjusted"] = full.iloc[-1] / (1 + table["rho"])
    return pd.DataFrame(table).rename_axis("quantity").reset_index()


def profiles(solution: Solution, names: list[str]) -> pd.DataFrame:
    """The lowest objective at each of several values of these quantities, less the best.

    A spring pulls the quantity away from its estimate. Wherever it comes to rest, the other
    parameters are at their best for that value, so the point lies exactly on the profile.
    """
    values, jobs, pulled = headlines(solution.reading, solution.last), [], []
    for name in names:
        slope = solution.sensitivity[name]
        slope = slope[solution.last] if slope.ndim > 1 else slope
        # One that is fixed, such as a steepness of 1, may still have a slope from rounding.
        if not (values[name] > 0 and np.linalg.norm(slope) > 1e-6 * values[name]):
            continue
        # Past a factor of e, a standard error says only that the quantity is poorly known.
        error = min(float(np.linalg.norm(slope) / values[name]), 1.0)
        for point in PROFILE_POINTS:
            anchor = np.log(values[name]) + point * error * (1 + 1 / SPRING)
            jobs.append(job(solution, spring=(name, anchor, SPRING / error**2)))
            pulled.append(name)
    if not jobs:
        return pd.DataFrame()
    fitted = refit(solution, jobs)
    reached = headlines(fitted.reading, solution.last)
    best = estimates.components(solution, solution.reading)
    parts = {
        f"{kind}:{name}": part - best.get((name, kind), 0)
        for (name, kind), part in estimates.components(solution, fitted.reading).items()
    }
    change = fitted.objective - solution.objective
    return pd.DataFrame(
        {"quantity": pulled, "value": [reached[name][row] for row, name in enumerate(pulled)]}
        | {"objective": change, "converged": fitted.converged}
        | parts
        | {"other": change - sum(parts.values())}
    )


def jitter(solution: Solution, count: int, random: np.random.Generator) -> pd.DataFrame:
    """Refits from starts scattered by three standard errors in each parameter, or at most 1."""
    spread = np.minimum(3 * solution.standard_errors, 1.0)
    starts = solution.parameters + spread * random.standard_normal((count, len(spread)))
    fitted = refit(solution, [job(solution, start=start) for start in starts])
    last = headlines(fitted.reading, solution.last)
    return pd.DataFrame(
        {"start": np.arange(count), "objective": fitted.objective - solution.objective}
        | {"converged": fitted.converged}
        | {name: last[name] for name in yearly_names(solution.reading)}
    )


def bootstrap(
    solution: Solution, years: np.ndarray, count: int, random: np.random.Generator
) -> pd.DataFrame:
    """Refits to the predictions with each series' own residuals, drawn with replacement."""
    real = estimates.residuals(solution.problem.observed, solution.reading)
    errors = np.zeros((count, *real.shape))
    for series, column in enumerate(real.T):
        if len(fitted := column[~np.isnan(column)]):
            fitted -= fitted.mean()
            if isinstance(solution.problem, HasRandomEffects) and fitted.any():
                fitted /= fitted.std()  # since the effects have taken up a part of each error
            errors[:, :, series] = random.choice(fitted, (count, len(column)))
    truths = _truths(solution, count, random)
    sets = [simulate(solution, x, random, truth) for x, truth in zip(errors, truths, strict=True)]
    fitted = refit(solution, [job(solution, observed=one) for one in sets])
    return _spread(solution, years, fitted, truths)


def self_test(
    solution: Solution, years: np.ndarray, count: int, random: np.random.Generator
) -> pd.DataFrame:
    """Refits to data with the errors that the model assumes, where the fit is the truth.

    `coverage` is the share of refits whose own interval holds that truth.
    """
    errors = random.standard_normal((count, *solution.problem.observed.value.shape))
    truths = _truths(solution, count, random)
    sets = [simulate(solution, x, random, truth) for x, truth in zip(errors, truths, strict=True)]
    fitted = refit(solution, [job(solution, observed=one) for one in sets])
    table = _spread(solution, years, fitted, truths)
    covered = []
    for row in np.flatnonzero(fitted.converged):
        one = examine(solution.problem, solution.last, sets[row], np.array(fitted.parameters[row]))
        names = yearly_names(solution.reading)
        value, cv, true = (
            np.concatenate([by_name[name][: len(years)] for name in names])
            for by_name in (one.reading.yearly, one.cv, truths[row].yearly)
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            covered.append(abs(np.log(value / true)) <= REACH * cv)
    coverage = np.mean(covered, axis=0) if covered else np.nan
    return table.assign(coverage=np.where(table.estimate != 0, coverage, np.nan))


def _truths(solution: Solution, count: int, random: np.random.Generator) -> list[Reading]:
    """The fit, with any random effects drawn anew: their mode is smoother than they are."""
    if not isinstance(solution.problem, HasRandomEffects):
        return [solution.reading] * count
    drawn = posterior.for_each(_read, solution, np.tile(solution.parameters, (count, 1)), random)
    return [take(drawn, row) for row in range(count)]


def _read(problem: Problem, parameters: Array, data: object, shared: object) -> Reading:
    return problem.read(parameters, data, shared)


def simulate(
    solution: Solution,
    errors: Float[np.ndarray, "year series"],
    random: np.random.Generator,
    truth: Reading | None = None,
) -> Samples:
    """Data with the real gaps and sample sizes and these standardised `errors`, about the fit."""
    observed, reading = solution.problem.observed, truth or solution.reading
    fitted, years = ~np.isnan(estimates.residuals(observed, reading)), slice(len(errors))
    if reading.correlation is not None:
        errors = errors @ np.linalg.cholesky(reading.correlation).T
    noise = np.exp(np.where(fitted, reading.sd[years], 0.0) * errors)
    value = np.where(fitted, reading.predicted.value[years] * noise, observed.value)
    drawn = replace(observed, value=leaf(value))
    if observed.ages is not None:
        drawn = replace(drawn, ages=leaf(_sample(estimates.aged(observed, reading), random)))
    if observed.lengths is not None:
        drawn = replace(drawn, lengths=leaf(_sample(estimates.measured(observed, reading), random)))
    return drawn


def _sample(compared: estimates.Compared, random: np.random.Generator) -> np.ndarray:
    _, predicted, size = compared
    drawn, sampled = np.zeros(predicted.shape), size > 0
    fish = np.maximum(np.round(size[sampled]), 1).astype(int)
    shares = predicted[sampled] / predicted[sampled].sum(axis=1, keepdims=True)
    drawn[sampled] = random.multinomial(fish, shares) / fish[:, None]
    return drawn


def _spread(
    solution: Solution, years: np.ndarray, fitted: Refits, truths: list[Reading]
) -> pd.DataFrame:
    """Each refit's error from its own truth, as it would be about the estimate."""
    tables = []
    for name in yearly_names(solution.reading):
        estimate = solution.reading.yearly[name][: len(years)]
        true = np.array([truth.yearly[name][: len(years)] for truth in truths])
        scale = np.divide(estimate, true, np.ones(true.shape), where=true != 0)
        values = pd.DataFrame(
            (fitted.reading.yearly[name][:, : len(years)] * scale)[fitted.converged]
        )
        table = {"quantity": name, "year": years, "estimate": estimate}
        table |= {end: values.quantile(x / 100) for end, x in PERCENTILES.items()}
        table["bias"] = table["median"] / np.where(estimate != 0, estimate, np.nan) - 1
        tables.append(pd.DataFrame(table))
    refits, converged = len(fitted.converged), int(fitted.converged.sum())
    return pd.concat(tables, ignore_index=True).assign(refits=refits, converged=converged)


def problems(tables: dict[str, pd.DataFrame]) -> list[str]:
    """What the diagnostics among `tables` should make a reader wary of."""
    found, last = [], tables["estimates"].iloc[-1]
    for row in tables["mohn_rho"].to_records() if "mohn_rho" in tables else []:
        low, high = last[f"{row.quantity}_low"], last[f"{row.quantity}_high"]
        if row.quantity in ("ssb", "f") and (row.adjusted < low or row.adjusted > high):
            found.append(
                f"The retrospective pattern in {row.quantity.upper()} is strong: adjusted by "
                f"Mohn's rho of {row.rho:.2f}, the last year's value lies outside its interval."
            )
    if "self_test" in tables:
        for row in tables["self_test"].query("quantity == 'ssb'").tail(1).to_records():
            # Three binomial errors, so that a short self-test does not cry wolf.
            error = np.sqrt(LEVEL * (1 - LEVEL) / max(row.converged, 1))
            if row.coverage < LEVEL - 0.1 - 3 * error:
                found.append(
                    "The model does not recover its own fit: in the self-test, the last SSB is "
                    f"off by {row.bias:+.0%}, and its {LEVEL:.0%} interval holds the truth only "
                    f"{row.coverage:.0%} of the time. A prior or penalty may be pulling it."
                )
    for name in ("peels", "profiles", "jitter", "bootstrap", "self_test"):
        if (table := tables.get(name)) is None:
            continue
        if name == "peels":
            table = table[table.peel > 0].drop_duplicates("peel")
        tried, converged = len(table), table.converged.sum()
        if "refits" in table:
            tried, converged = table.refits.iloc[0], table.converged.iloc[0]
        if converged < (tried if name == "peels" else 0.95 * tried):
            found.append(
                f"Only {converged:,} of {tried:,} refits converged in the "
                f"{name.replace('_', '-')}. The rest are left out of its results."
            )
        if "objective" in table and table.objective.min() < -BETTER:
            found.append(
                f"A refit in the {name} lowered the objective by {-table.objective.min():.2f}, so "
                "the fit shown is only a local optimum."
            )
    return found
