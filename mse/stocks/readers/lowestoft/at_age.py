"""A file's values in the years and ages of the catch, with their gaps filled and named."""

import numpy as np
from jaxtyping import Float

from mse.errors import InputError
from mse.stocks.readers.assemble import Draft, spans
from mse.stocks.readers.lowestoft.file import Matrix


def laid_out(matrix: Matrix, years: np.ndarray, ages: np.ndarray) -> Float[np.ndarray, "year age"]:
    """Its values, with NaN where the file has no value."""
    values = np.full((len(years), len(ages)), np.nan)
    rows = matrix.values[np.isin(matrix.years, years)]
    if matrix.ages is None:
        values[np.isin(years, matrix.years)] = rows
    else:
        place = np.ix_(np.isin(years, matrix.years), np.isin(ages, matrix.ages))
        values[place] = rows[:, np.isin(matrix.ages, ages)]
    return values


def interpolated(values: Float[np.ndarray, "year age"]) -> Float[np.ndarray, "year age"]:
    """Each age's gaps from the years on either side. An age with no value at all stays NaN."""
    values, rows = values.copy(), np.arange(len(values))
    for column in values.T:
        if (known := ~np.isnan(column)).any():
            column[:] = np.interp(rows, rows[known], column[known])
    return values


def at_age(
    matrix: Matrix, draft: Draft, years: np.ndarray, ages: np.ndarray, is_weight: bool = False
) -> Float[np.ndarray, "year age"]:
    name = matrix.path.name
    if matrix.ages is not None:
        if not np.isin(ages, matrix.ages).all():
            raise InputError(
                f"{matrix.path} has ages {spans(matrix.ages)}, but the catch has {spans(ages)}."
            )
        if len(unused := np.setdiff1d(matrix.ages, ages)):
            draft.warn(f"{name} has ages {spans(unused)}, which the catch lacks: not used.")
    if not np.isin(years, matrix.years).any():
        raise InputError(f"{matrix.path} has none of the years of the catch.")
    if len(lacking := np.setdiff1d(years, matrix.years)):
        draft.warn(f"{name} lacks {spans(lacking)}, so its nearest year stands in.")
    if len(unused := np.setdiff1d(matrix.years, years)):
        draft.note(f"{name} has {spans(unused)}, which the catch lacks: not used.")
    given = laid_out(matrix, years, ages)
    # A weight of zero says only that no fish of that age was weighed.
    gaps = np.isnan(given) | (given == 0) & is_weight
    values = interpolated(np.where(gaps, np.nan, given))
    empty = np.isnan(values).all(axis=0)
    if not is_weight and empty.any():
        raise InputError(f"{matrix.path} has no value at age {spans(ages[empty])}.")
    if (filled := gaps[np.isin(years, matrix.years)].any(axis=0) & ~empty).any():
        draft.note(f"Gaps in {name} at age {spans(ages[filled])} are filled from other years.")
    return np.asarray(np.nan_to_num(values))
