"""The fit to a stock's real data, from a cold start."""

from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from mse.errors import InputError
from mse.estimators import curvature
from mse.estimators.catch_at_age.describe import describe
from mse.estimators.catch_at_age.likelihood import (
    objective,
    predicted_lengths,
    predictions,
    reconstruct,
)
from mse.estimators.catch_at_age.model import Data, Model
from mse.estimators.catch_at_age.refit import gather, interpret
from mse.estimators.refit import FullAssessment
from mse.stocks.observation import real_data
from mse.stocks.stock import AssessmentSettings, Stock
from operating_models.population import Population
from operating_models.pytree import leaf, pytree, take
from operating_models.reference_points import Basis

FRANCIS_ROUNDS = 10


@pytree
class Estimates:
    """A fit's history."""

    numbers: Float[np.ndarray, "year age"]
    natural_mortality: Float[np.ndarray, "year age"]  # with any predation
    f: Float[np.ndarray, "year fleet"]
    selectivity: Float[np.ndarray, "year series age"]
    ssb: Float[np.ndarray, " year"]
    deviations: Float[np.ndarray, " year"]  # of log recruitment
    totals: Float[np.ndarray, "year series"]  # the predicted catches and indices
    proportions: Float[np.ndarray, "year series age"]
    alpha: Float[np.ndarray, " year"]  # the same in each; with beta, the Beverton-Holt curve
    beta: np.ndarray
    length_selectivity: Float[np.ndarray, "year series bin"] | None = None
    lengths: Float[np.ndarray, "year sampled sample_bin"] | None = None  # predicted proportions


@dataclass(frozen=True)
class FirstFit:
    model: Model
    parameters: Float[np.ndarray, " parameter"]
    data: Data
    last: np.int64  # the position of the last year of data
    whitening: Float[np.ndarray, "parameter parameter"]  # times its transpose, their covariance
    francis: Float[np.ndarray, " series"] | None = None  # what its sample sizes were multiplied by
    length_francis: Float[np.ndarray, " sampled"] | None = None

    def assessment(self, spr: Basis) -> FullAssessment[Population]:
        found = interpret(self.model, leaf(self.parameters), self.data, leaf(self.last), spr)
        fetched: FullAssessment[Population] = jax.device_get(found)
        return fetched

    def estimates(self) -> Estimates:
        whole: Estimates = history(self.model, self.parameters, self.data, self.last)
        whole = jax.device_get(whole)
        return take(whole, slice(self.last + 1))

    def ssb_sd(self) -> float:
        """The standard error of the log of the last SSB, by the delta method."""
        model, data = jax.device_put((self.model, self.data))
        points = self.parameters + 1e-5 * np.r_[self.whitening.T, 0 * self.parameters[None]]
        ssb = np.array([history(model, x, data, self.last).ssb for x in points])[:, self.last]
        return float(np.linalg.norm(np.log(ssb[:-1] / ssb[-1])) / 1e-5)


def first_fit(
    stock: Stock,
    settings: AssessmentSettings,
    last_year: int,
    final_year: int,
    m_multiplier: float = 1.0,
    tolerance: float = 1e-3,
) -> FirstFit:
    """To the data up to `last_year`, in a model with room for those up to `final_year`."""
    if settings.francis and settings.compositions != "multinomial":
        raise InputError("francis reweights multinomial compositions. Choose one or the other.")
    model, start = describe(stock, final_year, settings, settings.steepness_prior, m_multiplier)
    last = np.int64(last_year - model.first_year)
    fit, product = solve(stock, model, start, last, tolerance), np.ones(len(model.precision))
    if not settings.francis:
        return fit
    of_lengths = np.ones(len(model.lengths.rows) if model.lengths else 0)
    for _ in range(FRANCIS_ROUNDS):
        factors, length_factors = francis_factors(stock, fit), _francis_of_lengths(stock, fit)
        if (abs(np.r_[factors, length_factors] - 1) > 0.02).any():
            product, of_lengths = product * factors, of_lengths * length_factors
            weighted = replace(model, sample_size=model.sample_size * product[:, None])
            if model.lengths is not None:
                sizes = model.lengths.sample_size * of_lengths[:, None]
                weighted = replace(weighted, lengths=replace(model.lengths, sample_size=sizes))
            fit = solve(stock, weighted, fit.parameters, last, tolerance)
    return replace(fit, francis=product, length_francis=of_lengths)


def solve(
    stock: Stock, model: Model, start: np.ndarray, last: np.int64, tolerance: float = 1e-3
) -> FirstFit:
    data = gather(model, real_data(stock), last)
    point = curvature.cold_fit(objective, start, data, (model, leaf(last)))
    if not point.is_optimum(tolerance):
        raise InputError(
            f"catch_at_age does not converge on the real data of {stock.key} (whitened gradient "
            f"{point.distance:.2g}). Check the data, or estimate fewer selectivities."
        )
    return FirstFit(model, point.parameters, data, last, point.whitening)


def francis_factors(stock: Stock, fit: FirstFit) -> Float[np.ndarray, " series"]:
    """The factor on its sample sizes that gives residuals of mean age a variance of 1.

    This is method TA1.8 of Francis (2011). A series of under three samples keeps its sizes.
    """
    expected, ages = fit.estimates().proportions, stock.description.age_values
    years = len(expected)
    observed = np.concatenate([stock.catch.ages, stock.indices.ages], axis=1)[:years]
    observed = observed * (expected > 1e-20)
    observed /= np.maximum(observed.sum(axis=2, keepdims=True), 1e-300)
    return _francis(observed, expected, ages, np.asarray(fit.data.sampled).T[:years])


def _francis_of_lengths(stock: Stock, fit: FirstFit) -> Float[np.ndarray, " sampled"]:
    if stock.lengths is None or (expected := fit.estimates().lengths) is None:
        return np.ones(0)
    counts = np.moveaxis(np.asarray(fit.data.measured), -1, 0)[: len(expected)]
    size = counts.sum(axis=2)
    observed = counts / np.maximum(size, 1e-300)[..., None]
    return _francis(observed, expected, stock.lengths.settings.sample_edges, size)


def _francis(
    observed: Float[np.ndarray, "year series class"],
    expected: Float[np.ndarray, "year series class"],
    values: Float[np.ndarray, " class"],
    size: Float[np.ndarray, "year series"],
) -> Float[np.ndarray, " series"]:
    variance = expected @ values**2 - (expected @ values) ** 2
    residuals = (observed - expected) @ values * np.sqrt(size / np.maximum(variance, 1e-12))
    used = (size > 0) & (variance > 1e-9)
    samples = [column[rows] for column, rows in zip(residuals.T, used.T, strict=True)]
    return np.array([1 / max(x.var(ddof=1), 1e-2) if len(x) > 2 else 1.0 for x in samples])


@jax.jit
def history(model: Model, parameters: Array, data: Data, last: Array) -> Estimates:
    """For all the model's years. Those after position `last` mean nothing."""
    p, data = jax.tree.map(lambda x: x[..., None], (model.unpack(parameters), data))
    fitted = reconstruct(p, data, model, last)
    log_totals, proportions = predictions(p, fitted, data, model)
    arrays = [
        jnp.exp(fitted.log_numbers),
        fitted.natural_mortality,
        fitted.f,
        fitted.selectivity,
        fitted.ssb,
        fitted.deviations,
        jnp.exp(log_totals),
        proportions,
        jnp.exp(fitted.log_alpha)[None],
        fitted.beta[None],
    ]
    if model.lengths is not None:
        arrays.append(model.lengths.at_length(fitted.by_length))
    if data.measured is not None:
        arrays.append(predicted_lengths(p, fitted, data, model))

    def by_year(x: Array) -> Any:  # traced here, and NumPy once fetched
        return jnp.moveaxis(jnp.broadcast_to(x[..., 0], (*x.shape[:-2], len(fitted.ssb))), -1, 0)

    return Estimates(*map(by_year, arrays))
