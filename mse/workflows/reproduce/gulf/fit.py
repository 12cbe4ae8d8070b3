"""Fit the catch-at-age model to data that state no errors, and estimate those too."""

from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Bool, Float

from mse.errors import InputError
from mse.estimators.catch_at_age.describe import describe
from mse.estimators.catch_at_age.first_fit import Estimates, FirstFit, francis_factors, solve
from mse.stocks.stock import Stock
from mse.workflows.reproduce.gulf.files import GulfData

MOST_ROUNDS = 60
SETTLED = 0.01  # the largest change in the log of a CV or sample size


@dataclass(frozen=True)
class GulfFit:
    stock: Stock  # with the estimated errors
    fit: FirstFit
    estimates: Estimates


def fitted(data: GulfData, last_year: int | None = None) -> GulfFit:
    """The fit at which each index's CV is that of its residuals, and Francis's factors are 1."""
    stock, start = data.stock, None
    last = np.int64((last_year or stock.years[-1]) - stock.years[0])
    fleets, ages = len(stock.description.fleets), _ages(stock)
    for _ in range(MOST_ROUNDS):
        model, rough = describe(stock, stock.years[-1], stock.description.assessment)
        fit = solve(stock, model, rough if start is None else start, last)
        estimates, start = fit.estimates(), fit.parameters
        residuals = np.log(stock.indices.value[: last + 1] / estimates.totals[:, fleets:])
        stated = np.nanmax(stock.indices.cv, axis=0)
        found = np.ma.masked_invalid(residuals**2).mean(axis=0)
        enough = np.isfinite(residuals).sum(axis=0) > 2
        cv_factors = np.where(enough, np.sqrt(np.expm1(found.data)) / stated, 1.0)
        size_factors = francis_factors(stock, fit)
        if abs(np.log([*cv_factors, *size_factors])).max() < SETTLED:
            return GulfFit(stock, fit, estimates)

        size = np.c_[stock.catch.sample_size, stock.indices.sample_size] * size_factors
        spread, seen = ages.copy(), slice(last + 1)
        spread[seen] = unpooled(ages[seen], data.pooled[seen], estimates.proportions)
        catch = replace(stock.catch, ages=spread[:, :fleets], sample_size=size[:, :fleets])
        indices = replace(stock.indices, ages=spread[:, fleets:], sample_size=size[:, fleets:])
        stock = replace(stock, catch=catch, indices=replace(indices, cv=indices.cv * cv_factors))
    raise InputError(f"The errors of {stock.description.name} do not settle. Check its files.")


def unpooled(
    observed: Float[np.ndarray, "... age"],
    pooled: Bool[np.ndarray, "... age"],
    predicted: Float[np.ndarray, "... age"],
) -> Float[np.ndarray, "... age"]:
    """Proportions with each pooled tail shared out as it is predicted to be.

    Repeated with the fit, this is the EM algorithm for the likelihood of the pooled samples.
    """
    ages, spread = np.arange(observed.shape[-1]), observed.copy()
    counted = observed > 0
    youngest = counted.argmax(axis=-1)[..., None]
    oldest = ages[-1] - counted[..., ::-1].argmax(axis=-1)[..., None]
    for end, beyond in ((youngest, ages < youngest), (oldest, ages > oldest)):
        tail = (ages == end) | (pooled & beyond)
        expected = np.where(tail, predicted + 1e-300, 0.0)
        share = expected / expected.sum(axis=-1, keepdims=True)
        spread = np.where(tail, share * np.take_along_axis(observed, end, -1), spread)
    return spread


def _ages(stock: Stock) -> Float[np.ndarray, "year series age"]:
    return np.concatenate([stock.catch.ages, stock.indices.ages], axis=1)
