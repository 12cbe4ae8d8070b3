"""Set the catch-at-age model up for a stock: assumptions, first fit and whitening."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated

import jax
import numpy as np
from annotated_types import Interval
from jaxtyping import Float

from mse.errors import WARNING, InputError
from mse.estimators.catch_at_age.describe import describe
from mse.estimators.catch_at_age.first_fit import FirstFit, first_fit
from mse.estimators.catch_at_age.model import Data, Model
from mse.estimators.catch_at_age.problem import CatchAtAgeProblem
from mse.estimators.catch_at_age.refit import CatchAtAge
from mse.estimators.catch_at_age.walks import with_q_walks
from mse.estimators.catch_at_age.without_lengths import without_lengths
from mse.estimators.interface import BuiltEstimator, EstimatorInputs, accepts_brief
from mse.estimators.optimiser import Stopping
from mse.estimators.problem import Fittable
from mse.estimators.refit import refitted, unfitted
from mse.stocks.stock import (
    AssessmentSettings,
    Compositions,
    ForecastRecruitment,
    MortalityWalk,
    Prior,
    RecruitmentLikelihood,
    Stock,
    WalkCv,
    with_ages,
)
from mse.validation import Count, Positive
from operating_models.pytree import leaf

HIGHEST_CORRELATION = 0.8  # a trend in the residuals would else leave an index no weight at all


@accepts_brief
def catch_at_age(
    inputs: EstimatorInputs,
    *,
    recruitment_likelihood: RecruitmentLikelihood | None = None,
    bias_correction: bool | None = None,
    forecast_recruitment: ForecastRecruitment | None = None,
    recruitment_cv: Positive | None = None,
    initial_numbers_cv: Positive | None = None,
    steepness_prior: Prior | None = None,
    compositions: Compositions | None = None,
    francis: bool | None = None,
    m_walks: dict[str, MortalityWalk] | None = None,
    q_change_cv: WalkCv | dict[str, WalkCv] | None = None,
    use_lengths: bool = True,
    reweight_indices: bool = True,
    m_multiplier: Annotated[float, Interval(gt=0, le=10)] = 1.0,
    tolerance: Annotated[float, Interval(ge=1e-8, le=0.1)] = 1e-3,
    max_evaluations: Count = 600,
) -> Fittable:
    """Fit a statistical catch-at-age model to a stock, and set it up to be refitted every year.

    A setting left at None is that of the stock's own assessment.

    Args:
        inputs: The stock, which must have ages, and the years of the assessments.
        recruitment_likelihood: The form of the penalty on recruitment: `published` (ASAP's),
            `centred` (deviations sum to zero) or `lognormal`.
        bias_correction: Whether predictions are means rather than medians.
        forecast_recruitment: Whether forecasts and reference points use the `mean` or the `median`
            of a curve that was fitted without that correction.
        recruitment_cv: The CV of recruitment about the stock-recruit curve.
        initial_numbers_cv: The CV of the first year's numbers at age about their expected values.
        steepness_prior: The centre and CV of a lognormal prior on steepness.
        compositions: The likelihood of ages and lengths: `multinomial` or `dirichlet_multinomial`.
        francis: Whether sample sizes are reweighted by Francis's method, once, on the real data.
        m_walks: Random walks in natural mortality, each for a named group of ages. Empty is none.
        q_change_cv: The CV of a step in a random walk in catchability, for every index or for
            those named. At 0, catchability is constant.
        use_lengths: Whether a stock's lengths are used. If not, their samples are left out, and
            selectivity by length gives way to one at age that does not follow growth.
        reweight_indices: Whether new index values count no more than the real residuals allow.
        m_multiplier: The assumed natural mortality over the stock's own, in all years.
        tolerance: How near its optimum a refit must come, in standard errors.
        max_evaluations: The number of gradients after which a refit has failed.

    Returns:
        The estimator, with notes for the report and the problem that `mse fit` solves.

    Raises:
        InputError: If the fit to the real data does not converge, or gives a study no usable
            reference points.
    """
    given = {
        "recruitment_likelihood": recruitment_likelihood,
        "bias_correction": bias_correction,
        "forecast_recruitment": forecast_recruitment,
        "recruitment_cv": recruitment_cv,
        "initial_numbers_cv": initial_numbers_cv,
        "steepness_prior": steepness_prior,
        "compositions": compositions,
        "francis": francis,
        "m_walks": m_walks,
    }
    stock = _with_settings(inputs, given, q_change_cv, use_lengths)
    settings = stock.description.assessment
    fit = first_fit(
        stock, settings, inputs.first_data_year, inputs.final_data_year, m_multiplier, tolerance
    )
    model = fit.model
    spr = stock.description.reference_points.proxy
    assessment = fit.assessment(spr)
    notes = _notes(settings) + _walks(stock) + _weighting(fit, list(stock.description.series))
    notes += _of_lengths(fit, with_ages(inputs.stock, "catch_at_age"), use_lengths)
    if reweight_indices and inputs.final_data_year > stock.years[-1]:
        model = replace(model, trust=leaf(_trust(fit, len(stock.years))))
        notes += _reweighting(model, stock)
    if assessment.reference_kept:
        problem = (
            f"catch_at_age puts steepness or FMSY at a bound on the real data of {stock.key}, so "
            "its reference points mean nothing. Set its steepness_prior, or give the stock an SPR "
            "basis."
        )
        # A single fit is still worth seeing.
        if inputs.final_data_year > inputs.first_data_year:
            raise InputError(problem)
        notes.append(WARNING + problem)

    ongoing = np.array([index.ongoing for index in stock.description.indices.values()])
    refittable = CatchAtAge(model, spr, leaf(ongoing))
    stopping = Stopping.at(tolerance, max_evaluations)
    return Fittable(
        refitted(refittable, fit.parameters, fit.data, assessment, inputs, stopping),
        notes,
        assessment.summary(inputs.first_data_year),
        problem=CatchAtAgeProblem.of(stock, model, fit.parameters, spr),
    )


def sketch(
    inputs: EstimatorInputs,
    *,
    compositions: Compositions | None = None,
    m_walks: dict[str, MortalityWalk] | None = None,
    q_change_cv: float | dict[str, float] | None = None,
    use_lengths: bool = True,
    **others: object,
) -> BuiltEstimator:
    """`catch_at_age` with the right shapes but no fit. No other setting changes a shape."""
    given = {"compositions": compositions, "m_walks": m_walks}
    stock = _with_settings(inputs, given, q_change_cv, use_lengths)
    model, start = describe(stock, inputs.final_data_year, stock.description.assessment)
    ongoing = leaf(np.ones(len(stock.description.indices), bool))
    refittable = CatchAtAge(model, stock.description.reference_points.proxy, ongoing)
    return BuiltEstimator(unfitted(refittable, start, jax.eval_shape(Data.empty, model), inputs))


def _with_settings(
    inputs: EstimatorInputs,
    given: Mapping[str, object],
    q_change_cv: float | dict[str, float] | None,
    use_lengths: bool,
) -> Stock:
    """The stock, with the settings that are given in place of its own assessment's."""
    stock = with_q_walks(with_ages(inputs.stock, "catch_at_age"), q_change_cv)
    stock = stock if use_lengths else without_lengths(stock)
    settings = stock.description.assessment.model_copy(
        update={key: value for key, value in given.items() if value is not None}
    )
    try:
        settings.check_walks(stock.description.ages)
    except ValueError as error:
        raise InputError(f"catch_at_age on {stock.key}: {error}.") from None
    description = stock.description.model_copy(update={"assessment": settings})
    return replace(stock, description=description)


def _trust(fit: FirstFit, real_years: int) -> Float[np.ndarray, "series year"]:
    """New index values count no more than the real residuals allow.

    A survey's CV covers its sampling error alone. Errors with a lag-one correlation of r tell as
    little of a trend as independent ones with (1 + r) / (1 - r) times the variance.
    """
    model, predicted = fit.model, np.log(fit.estimates().totals.T)
    observed, precision = (
        np.asarray(x)[:, : fit.last + 1] for x in (fit.data.log_observed, fit.data.precision)
    )
    residuals = np.ma.array(observed - predicted, mask=precision == 0)
    residuals -= residuals.mean(axis=1, keepdims=True)
    lag_one = (residuals[:, 1:] * residuals[:, :-1]).sum(axis=1) / (residuals**2).sum(axis=1)
    r = np.clip(np.ma.filled(lag_one, 0.0), 0.0, HIGHEST_CORRELATION)
    variance = np.ma.filled(residuals.var(axis=1, ddof=1), 0.0) * (1 + r) / (1 - r)
    if model.series_weight is not None:
        variance *= np.asarray(model.series_weight)
    trust: np.ndarray = 1 / np.maximum(variance[:, None] * np.asarray(model.precision), 1.0)
    trust[: model.fleets] = trust[:, :real_years] = 1.0
    return trust


def _reweighting(model: Model, stock: Stock) -> list[str]:
    rows = zip(stock.description.indices.items(), model.trust[model.fleets :, -1], strict=True)
    less = [
        f"{name} {trust:.2g}" for (name, index), trust in rows if index.ongoing and trust < 0.95
    ]
    note = (
        "catch_at_age trusts new index values no more than the spread and autocorrelation of the "
        f"real residuals allow. Their weights, over those of their stated CVs: {', '.join(less)}."
    )
    return [note] if less else []


def _notes(settings: AssessmentSettings) -> list[str]:
    form = {
        "published": "ASAP's recruitment likelihood (deviations sum to zero, and the log of "
        "predicted recruitment is added)",
        "centred": "a lognormal recruitment likelihood whose deviations sum to zero",
        "lognormal": "a plain lognormal recruitment likelihood",
    }[settings.recruitment_likelihood]
    cv = settings.recruitment_cv
    spread = "a CV for each period" if isinstance(cv, dict) else f"CV {cv:g}"
    notes = [
        f"catch_at_age uses {form} with {spread}, and "
        f"{'corrects' if settings.bias_correction else 'does not correct'} for lognormal bias.",
        "A fit that fails leaves last year's quota in place. A fit whose steepness or FMSY is at "
        "a bound keeps the last usable reference points. Both are counted.",
    ]
    if settings.forecasts_median:
        notes.append(
            f"{WARNING}catch_at_age forecasts with its median recruitment, as the published method "
            "does, which puts its reference points low. Set forecast_recruitment=mean to mend that."
        )
    else:
        notes.append(
            "For forecasts and reference points, catch_at_age scales its curve to the mean of its "
            "fitted recruits."
        )
    if not settings.recruitment_weight:
        notes.append(
            "The stock's assessment puts no penalty on recruitment. catch_at_age adds one in "
            "projected years, so that one poor survey cannot put a year class at nothing."
        )
    return notes


def _walks(stock: Stock) -> list[str]:
    description, notes = stock.description, []
    in_m = [
        f"ages {walk.ages[0]} to {walk.ages[1]} ({walk.change_cv:g})"
        for walk in description.assessment.m_walks.values()
    ]
    if in_m:
        notes.append(
            f"catch_at_age estimates M as a random walk, with these CVs of a yearly step: "
            f"{', '.join(in_m)}. Its forecasts and reference points take the last year's M."
        )
    in_q = [
        f"{name} ({x.q_change_cv:g})" for name, x in description.indices.items() if x.q_change_cv
    ]
    if in_q:
        notes.append(
            "catch_at_age estimates catchability as a random walk, with these CVs of a step: "
            f"{', '.join(in_q)}."
        )
    return notes


def _of_lengths(fit: FirstFit, stock: Stock, used: bool) -> list[str]:
    if stock.lengths is None:
        return []
    if not used or fit.model.lengths is None:
        return ["catch_at_age makes no use of the stock's lengths."]
    notes = [
        "catch_at_age takes the stock's growth as known, and as staying as in its last real year."
    ]
    log_theta = fit.model.unpack(leaf(fit.parameters)).log_length_theta
    weights = fit.length_francis if log_theta is None else np.exp(np.asarray(log_theta))
    if weights is not None and len(weights):
        pairs = zip(fit.model.lengths.rows, weights, strict=True)
        listed = ", ".join(f"{stock.lengths.series[row]} {x:.2g}" for row, x in pairs)
        kind = (
            "Francis's factors" if log_theta is None else "The first Dirichlet-multinomial thetas"
        )
        notes.append(f"{kind} for the samples of lengths: {listed}.")
    return notes


def _weighting(fit: FirstFit, names: list[str]) -> list[str]:
    def listed(values: np.ndarray) -> str:
        rows = zip(names, values, fit.model.sample_size, strict=True)
        return ", ".join(f"{name} {value:.2g}" for name, value, sizes in rows if sizes.any())

    if not fit.model.sample_size.any():
        return []
    if fit.model.dirichlet:
        theta = np.exp(np.asarray(fit.model.unpack(leaf(fit.parameters)).log_theta))
        return [f"Age compositions are Dirichlet-multinomial. First thetas: {listed(theta)}."]
    if fit.francis is not None:
        return [
            "Sample sizes are reweighted by Francis's method, once, on the real data: "
            f"{listed(fit.francis)}."
        ]
    return []
