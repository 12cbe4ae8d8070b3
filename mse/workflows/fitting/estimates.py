"""A fit's estimates with their standard errors, and how well it matches its data."""

import math
from collections.abc import Sequence
from statistics import NormalDist

import numpy as np
import pandas as pd
from jaxtyping import Array, Float

from mse.estimators.optimum import Solution
from mse.estimators.problem import Reading, Samples

CONTRACT = ["ssb", "recruits", "f"]
LEVEL = 0.9  # of every interval
PERCENTILES = {"low": 50 - 50 * LEVEL, "median": 50, "high": 50 + 50 * LEVEL}
REACH = NormalDist().inv_cdf(0.5 + LEVEL / 2)  # of an interval, in standard errors

Shares = Float[np.ndarray, "*fit year series age"]
# Observed and predicted proportions, and the sample sizes.
Compared = tuple[Shares, Shares, Float[np.ndarray, "*fit year series"]]


def yearly_names(reading: Reading) -> list[str]:
    return [x for x in dict.fromkeys([*CONTRACT, *reading.yearly]) if x in reading.yearly]


def yearly(solution: Solution, years: np.ndarray) -> pd.DataFrame:
    """Each yearly quantity, with its standard error and an interval that is lognormal."""
    names, seen = yearly_names(solution.reading), slice(len(years))
    table = {"year": years} | {name: solution.reading.yearly[name][seen] for name in names}
    for name in names:
        interval = _interval(table[name], solution.cv[name][seen])
        table |= {f"{name}_{end}": values for end, values in interval.items()}
    return pd.DataFrame(table)


def parameters(solution: Solution) -> pd.DataFrame:
    """The model's scalar quantities, and then each estimated parameter on its own scale."""
    derived = [
        {"name": name, "kind": "derived", "estimate": float(value)}
        | {end: float(x) for end, x in _interval(value, solution.cv[name]).items()}
        for name, value in solution.reading.scalars.items()
    ]
    value, error = solution.parameters, solution.standard_errors
    estimated = pd.DataFrame(
        {"name": solution.problem.labels()[0], "kind": "estimated", "estimate": value, "se": error}
        | {"low": value - REACH * error, "high": value + REACH * error}
        | {"gradient": solution.gradient}
    )
    return pd.concat([pd.DataFrame(derived), estimated[solution.free]], ignore_index=True)


def _interval(value: Array | np.ndarray, cv: np.ndarray) -> dict[str, np.ndarray]:
    with np.errstate(over="ignore"):
        factor = np.exp(REACH * cv * np.sign(value))
    return {"se": abs(value) * cv, "low": value / factor, "high": value * factor}


def residuals(observed: Samples, reading: Reading) -> Float[np.ndarray, "*fit year series"]:
    """In assumed standard deviations, and NaN where nothing was fitted."""
    seen = np.s_[..., : len(observed.value), :]
    with np.errstate(divide="ignore", invalid="ignore"):
        standard = np.log(observed.value / reading.predicted.value[seen]) / reading.sd[seen]
    return np.where(np.isfinite(standard), standard, np.nan)


def aged(observed: Samples, reading: Reading) -> Compared:
    """Ages that a gear is assumed never to take are left out, as they are from the fit."""
    return _compared(observed.ages, reading.predicted.ages, reading.sample_size)


def measured(observed: Samples, reading: Reading) -> Compared:
    """The same for lengths."""
    return _compared(observed.lengths, reading.predicted.lengths, reading.length_sample_size)


def _compared(observed: Array | None, expected: Array | None, sizes: Array | None) -> Compared:
    assert observed is not None and expected is not None
    years = len(observed)
    predicted = np.nan_to_num(expected[..., :years, :, :])
    seen = np.where(predicted > 0, np.nan_to_num(observed), 0.0)
    total = seen.sum(axis=-1)
    size = np.where(total > 0, np.asarray(sizes)[..., :years, :], 0.0)
    return seen / np.where(total > 0, total, 1)[..., None], predicted, size


def components(solution: Solution, reading: Reading) -> dict[tuple[str, str], np.ndarray]:
    """Each series' part of the negative log likelihood, by kind of data, without constants."""
    observed, names = solution.problem.observed, solution.problem.labels()[1]
    standard = residuals(observed, reading)
    log_sd = np.log(np.where(np.isnan(standard), 1, reading.sd[..., : len(observed.value), :]))
    parts = {"values": np.nansum(standard**2 / 2 + log_sd, axis=-2)}
    for kind, compare in (("ages", aged), ("lengths", measured)):
        if getattr(observed, kind) is not None:
            seen, predicted, size = compare(observed, reading)
            logs = np.log(np.where(predicted > 0, predicted, 1))
            parts[kind] = -(size * (seen * logs).sum(axis=-1)).sum(axis=-2)
    return {
        (name, kind): part[..., column]
        for kind, part in parts.items()
        for column, name in enumerate(names)
        if part[..., column].any()
    }


def fits(solution: Solution, years: np.ndarray) -> pd.DataFrame:
    observed, reading = solution.problem.observed, solution.reading
    columns = {
        "observed": observed.value,
        "predicted": reading.predicted.value,
        "sd": reading.sd,
        "residual": residuals(observed, reading),
    }
    index = pd.MultiIndex.from_product([solution.problem.labels()[1], years])
    table = pd.DataFrame({k: np.asarray(x)[: len(years)].T.ravel() for k, x in columns.items()})
    return table.set_index(index).rename_axis(["series", "year"]).reset_index().dropna()


def age_fits(solution: Solution, years: np.ndarray, ages: np.ndarray) -> pd.DataFrame:
    shares = aged(solution.problem.observed, solution.reading)
    return share_fits(solution.problem.labels()[1], years, shares, "age", ages)


def share_fits(
    names: Sequence[str], years: np.ndarray, shares: Compared, kind: str, classes: np.ndarray
) -> pd.DataFrame:
    """Samples at age or at length, as `kind` says, with Pearson residuals."""
    seen, predicted, size = shares
    year, series, age = np.nonzero((size > 0)[..., None] & (predicted > 0) & (predicted < 1))
    table = pd.DataFrame(
        {
            "series": np.array(names, object)[series],
            "year": years[year],
            kind: classes[age],
            "observed": seen[year, series, age],
            "predicted": predicted[year, series, age],
            "sample_size": size[year, series],
        }
    ).iloc[np.argsort(series, kind="stable")]
    variance = table.predicted * (1 - table.predicted) / table.sample_size
    return table.assign(residual=(table.observed - table.predicted) / np.sqrt(variance))


def series_summary(
    fits: pd.DataFrame, age_fits: pd.DataFrame | None, length_fits: pd.DataFrame | None = None
) -> pd.DataFrame:
    """Whether each series' residuals are as large, and as random, as the model assumes."""
    table = pd.DataFrame(
        {"series": name, "points": len(residual), "rms_residual": np.sqrt(np.mean(residual**2))}
        | {"runs_p": runs_test(residual.to_numpy() > 0)}
        for name, residual in fits.groupby("series", sort=False).residual
    )
    kinds = ("francis_weight", age_fits, "age"), ("length_francis_weight", length_fits, "length")
    for column, shares, kind in kinds:
        if shares is not None and not shares.empty:
            weights = {name: _francis(rows, rows[kind]) for name, rows in shares.groupby("series")}
            table[column] = table.series.map(weights)
    return table


def runs_test(above: np.ndarray) -> float:
    """The exact chance of so few runs of one sign, if the order were random."""
    positive, negative = int(above.sum()), int((~above).sum())
    if not positive or not negative:
        return np.nan

    def ways(first: int, second: int) -> int:
        return math.comb(positive - 1, first - 1) * math.comb(negative - 1, second - 1)

    runs = 1 + int((above[1:] != above[:-1]).sum())
    halves = [(count // 2, count - count // 2) for count in range(2, runs + 1)]
    return sum(ways(a, b) + ways(b, a) for a, b in halves) / math.comb(len(above), positive)


def _francis(rows: pd.DataFrame, classes: pd.Series) -> float:
    """The factor on sample sizes that would give the residuals of each mean a variance of 1."""

    def by_year(values: pd.Series) -> pd.Series:
        return values.groupby(rows.year).sum()

    mean = by_year(classes * rows.predicted)
    variance = by_year(classes**2 * rows.predicted) - mean**2
    size = rows.groupby("year").sample_size.first()
    spread = ((by_year(classes * rows.observed) - mean) / np.sqrt(variance / size)).var()
    return 1 / spread if spread > 0 else np.nan
