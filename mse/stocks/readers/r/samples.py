"""Observations at age as totals and proportions, with the errors that their residuals show."""

import numpy as np

from mse.stocks.aged_series import AgedSeries, observed
from mse.stocks.readers.imported.record import AtAge, ByYear, Survey
from mse.stocks.readers.r_format.objects import RObject

# A fit follows its data, so its residuals understate their errors.
LEAST_CV, LARGEST_SIZE = 0.05, 200
DERIVED = (
    "The CVs of totals and the effective sizes of age samples are derived from the fit's residuals."
)


def cv_of(seen: ByYear, expected: ByYear) -> ByYear:
    residuals = np.log(observed(seen) / observed(expected))
    residuals = residuals[np.isfinite(residuals)]
    if not len(residuals):
        return np.full(len(seen), np.nan)
    variance = min(np.mean(residuals**2), 4.0)
    return np.full(len(seen), max(float(f"{np.sqrt(np.expm1(variance)):.3g}"), LEAST_CV))


def size_of(seen: AtAge, expected: AtAge) -> ByYear:
    """The multinomial sample that would stray as far (McAllister and Ianelli 1997), all years."""
    known = np.isfinite(seen) & np.isfinite(expected)
    rows = (np.where(known, seen, 0).sum(axis=1) > 0) & (np.where(known, expected, 0).sum(1) > 0)
    ours, theirs = (np.where(known, x, 0)[rows] for x in (seen, expected))
    ours, theirs = (x / x.sum(axis=1, keepdims=True) for x in (ours, theirs))
    size = (theirs * (1 - theirs)).sum() / max(((ours - theirs) ** 2).sum(), 1e-300)
    return np.full(len(seen), float(np.clip(np.round(size), 1, LARGEST_SIZE)))


def with_plus_group_shared(values: AtAge, column: int, expected: AtAge) -> AtAge:
    """A column that holds all older fish is shared among their ages as the fit has them."""
    older = np.maximum(expected[:, column:], 1e-300)
    shared = values[:, column, None] * older / older.sum(axis=1, keepdims=True)
    return np.hstack([values[:, :column], shared])


def shared_note(name: str, age: int) -> str:
    return f"{name} has a plus group at {age}. It is shared among older ages as the fit has them."


def survey_at_age(name: str, values: AtAge, timing: float, fish: AtAge) -> Survey:
    """`fish` are those alive when it sails. Catchability is each age's geometric mean."""
    logs = np.log(observed(values) / observed(fish))
    years = np.isfinite(logs).sum(axis=0)
    q = np.where(years > 0, np.exp(np.nansum(logs, axis=0) / np.maximum(years, 1)), 0.0)
    total = observed(np.nansum(values, axis=1))
    return Survey(
        name=name,
        timing=timing,
        value=total,
        cv=cv_of(total, (q * fish * np.isfinite(values)).sum(axis=1)),
        ages=values,
        sample_size=size_of(values, q * fish),
        selectivity=q + 0 * fish,
    )


def survey_of_totals(
    series: AgedSeries, value: ByYear, fish: AtAge, selectivity: AtAge, weight: AtAge | None
) -> Survey:
    """Of biomass if it has a `weight`, and else of numbers."""
    expected = (fish * selectivity * (1 if weight is None else weight)).sum(axis=1)
    logs = np.log(observed(value) / observed(expected))
    q = np.exp(np.nansum(logs) / max(np.isfinite(logs).sum(), 1))
    return Survey(
        name=series.name,
        timing=series.timing,
        units="numbers" if weight is None else "biomass",
        value=value,
        cv=cv_of(value, q * expected),
        selectivity=selectivity,
        weight=weight,
    )


def last_cv(report: RObject, name: str, year: int = -1) -> float | None:
    """From the SE of a series of logs in TMB's `sdreport`, if that has one."""
    value, errors = report.get("value"), report.get("sd")
    if value is None or errors is None:
        return None
    sd = errors.flat(len(value.names))[np.array(value.names, str) == name]
    return (
        float(np.sqrt(np.expm1(sd[year] ** 2)))
        if len(sd) > max(year, 0) and 0 < sd[year] < 2
        else None
    )
