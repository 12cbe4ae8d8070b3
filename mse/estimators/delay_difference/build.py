"""Set the delay-difference model up for a stock, and make its first fit."""

from dataclasses import replace
from functools import partial
from typing import Annotated, Literal

import jax
import numpy as np
import pandas as pd
from annotated_types import Interval

from mse.calculators import surplus_production
from mse.errors import WARNING, InputError
from mse.estimators import known_catch
from mse.estimators.delay_difference.model import Model
from mse.estimators.delay_difference.population import Biology
from mse.estimators.delay_difference.settings import (
    Age,
    Assumptions,
    Rate,
    Survey,
    Surveys,
    VariancePrior,
    WeightRatio,
)
from mse.estimators.interface import EstimatorInputs, accepts_brief
from mse.estimators.known_catch import Data, Labels, SingleFit, lengthened
from mse.estimators.optimiser import Stopping
from mse.estimators.problem import Fittable, Reading, Tables, by_year
from mse.estimators.refit import refitted
from mse.estimators.unlike import on_basis
from mse.stocks.fishery import Fishery
from mse.stocks.readers.methods import covariate, index_positions, method_settings
from mse.stocks.stock import Stock
from mse.validation import Count
from operating_models.pytree import leaf, scalar
from operating_models.reference_points import Basis

# An estimated SD below this means that the recruitments have been bent to fit one index.
LOWEST_SD = 0.05


@accepts_brief
def delay_difference(
    inputs: EstimatorInputs,
    *,
    recruitment_age: Age | None = None,
    m: Rate | None = None,
    growth_k: Rate | None = None,
    j: WeightRatio | None = None,
    indices: Surveys | None = None,
    variance_prior: VariancePrior | None = None,
    spr: Annotated[float, Interval(gt=0, lt=1)] | None = None,
    survey_sd: Literal["estimated", "cv"] = "estimated",
    tolerance: Annotated[float, Interval(ge=1e-8, le=0.1)] = 1e-3,
    max_evaluations: Count = 600,
) -> Fittable:
    """Fit the KLAMZ delay-difference model to a stock, and set it up to be refitted every year.

    A setting left at None comes from the stock's `delay_difference.yaml`, or else from its biology
    at age.

    Args:
        inputs: The stock, and the years of the assessments.
        recruitment_age: The age, in years, at which fish enter the model.
        m: Natural mortality, per year.
        growth_k: Von Bertalanffy's K for weight, per year.
        j: The weight of a fish a year before it recruits, over its weight as a recruit.
        indices: The indices to fit, by name, each with its selectivity, timing and prior on q.
        variance_prior: The prior on the variance of log recruitment.
        spr: A spawning potential ratio, such as 0.4, as the basis of the reference points.
        survey_sd: Whether each index's SD is `estimated`, or taken from its stated `cv`.
        tolerance: How near its optimum a refit must come, in standard errors.
        max_evaluations: The number of gradients after which a refit has failed.

    Returns:
        The estimator, with notes for the report and the problem that `mse fit` solves.

    Raises:
        InputError: If the settings do not suit the stock, or the fit to its real data fails.
    """
    given: dict[str, object] = {"recruitment_age": recruitment_age, "m": m, "growth_k": growth_k}
    given |= {"j": j, "indices": indices, "variance_prior": variance_prior, "spr": spr}
    stock = inputs.stock
    settings = method_settings(stock, "delay_difference", Assumptions, given)
    model, start, names = describe(stock, inputs.final_data_year, settings)
    if survey_sd == "cv":
        model = replace(model, estimates_sd=model.estimates_sd & False)
    last = inputs.first_data_year - model.first_year
    if last < model.recruitment_lag + 5:
        raise InputError(
            f"delay_difference needs {model.recruitment_lag + 6} years of data on {stock.key}, and "
            f"has {last + 1}. Choose the estimator aim or index."
        )
    catch, index = stock.catch.value.sum(axis=1), stock.indices.value[:, model.columns]
    data = known_catch.padded_data(catch, index, last, len(model.timing))
    model, parameters, notes = first_fit(model, start, data, last, stock.key)
    reading, assessment = known_catch.examine(model, parameters, data, last)
    model = anchored(model, reading.yearly, data.catch, last)
    if assessment.reference_kept:
        notes.append(
            f"delay_difference finds no usable FMSY in the real data of {stock.key}, so it uses "
            "F40% in every year."
        )
        model = replace(model, proxy=np.float64(0.4))
        _, assessment = known_catch.examine(model, parameters, data, last)
        if assessment.reference_kept:
            raise InputError(
                f"As delay_difference fits it, {stock.key} has no FMSY and cannot replace itself "
                "at F40%. Check m and the growth settings, or raise spr."
            )
    notes.append(
        f"delay_difference takes the catch as exact, with M {model.biology.m[last]:.3g}, K "
        f"{-np.log(model.biology.rho[last]):.3g} and J {model.biology.j[last]:.3g}. Its recruits "
        "are in tonnes. Refits hold each index's SD at that of the first fit, and trust new "
        "values no more than the real residuals allow."
    )
    if assessment.at_bound and not model.q_prior[1].any():
        # With an exact catch, a small stock can follow noisy indices by small steps in recruitment.
        notes.append(
            f"{WARNING}delay_difference's fit to {stock.key} is at a bound, with an F of up to "
            f"{reading.yearly['f'][: last + 1].max():.2g}, and no index has a q_prior to set the "
            "stock's size. Refits then tend to shrink the stock to little more than its catch. "
            "Prefer catch_at_age or production for this stock."
        )
    loop = for_refits(model, reading, data, last)
    _, first = known_catch.examine(loop, parameters, data, last)
    return Fittable(
        refitted(loop, parameters, data, first, inputs, Stopping.at(tolerance, max_evaluations)),
        notes,
        assessment.summary(inputs.first_data_year),
        unlike=on_basis(stock, model.proxy),
        problem=SingleFit(model, parameters, data, names),
        tables=partial(_tables, model, parameters, data, last, names),
    )


def held(model: Model, sd: jax.Array) -> Model:
    """The model with its estimated SDs fixed at `sd`, which gives the objective a lower bound."""
    precision = np.where(model.estimates_sd, np.maximum(sd, LOWEST_SD) ** -2, model.precision)
    return replace(model, precision=leaf(precision), estimates_sd=model.estimates_sd & False)


def for_refits(model: Model, reading: Reading, data: Data, last: int) -> Model:
    """The model with its SDs held, and the years to come described by the real residuals.

    A survey's CV covers its sampling error alone, so new values get the residuals' SD if that is
    more. They then count equally, and so carry on from the residuals' plain mean. From the mean
    weighted by CVs, which set q, they would seem a step in the stock.

    New year classes keep the first fit's variance. Noisy indices shrink them towards the curve, so
    a variance taken from them would fall and shrink them further, and the stock with them.
    """
    residuals = np.ma.array(data.log_index - np.log(reading.predicted.value), mask=data.seen == 0)
    variance = np.ma.filled(residuals.var(axis=0, ddof=1), 0.0)
    model, to_come = held(model, reading.sd), np.arange(len(data.seen)) > last
    return replace(
        model,
        precision=leaf(1 / np.maximum(1 / model.precision, np.outer(to_come, variance))),
        index_centre=leaf(np.outer(to_come, np.ma.filled(residuals.mean(axis=0), 0.0))),
        last_real=leaf(np.int64(last)),
        later_variance=leaf(np.square(reading.recruitment_sd)),
    )


def anchored(model: Model, yearly: dict[str, jax.Array], catch: jax.Array, last: int) -> Model:
    """The same objective, in parameters that a refit can follow. This fit's keep their values.

    An exact catch magnifies any change in biomass, year on year, so after heavy fishing the
    optimum lies in a thin, curved valley. Here recruits take back just that much of a change in
    the older fish. The map has a Jacobian of 1, so a posterior is the same too.
    """
    recruits, biomass = yearly["recruits"], yearly["biomass"]
    older, year = biomass - recruits, np.arange(len(catch))
    gain = np.where((year > 1) & (year <= last), catch / biomass * older / recruits, 0.0)
    return replace(model, anchor=leaf(np.stack([gain, np.log(older)], axis=1)))


def first_fit(
    model: Model, start: np.ndarray, data: Data, last: int, key: str
) -> tuple[Model, np.ndarray, list[str]]:
    """The optimum nearest to the smooth recruitments of `start`, with the model that has it.

    Recruitments can fit one index exactly, which takes the objective to minus infinity. So the
    SDs are first held at their values about the starting point, and then freed.
    """
    safe = held(model, known_catch.examine(model, start, data, last)[0].sd)
    steady, converged = known_catch.fit(safe, start, data, last)
    if model.estimates_sd.any():
        parameters, freed = known_catch.fit(model, steady, data, last)
        sd = known_catch.examine(model, parameters, data, last)[0].sd[0]
        if freed and (sd[model.estimates_sd & (data.seen.sum(axis=0) > 1)] > LOWEST_SD).all():
            return model, parameters, []
    if not converged:
        raise InputError(
            f"delay_difference does not converge on the real data of {key}. Check m, growth_k, j "
            "and the indices, or give one index a q_prior."
        )
    note = (
        "With its index SDs free, delay_difference fits one index exactly and has no optimum. They "
        "are held instead at each index's spread about a stock with constant recruitment."
    )
    return safe, steady, [note] * bool(model.estimates_sd.any())


def describe(
    stock: Fishery, final_year: int, settings: Assumptions
) -> tuple[Model, np.ndarray, Labels]:
    """The model for data up to `final_year`, rough starting values, and the `Problem`'s labels."""
    years = np.arange(stock.years[0], final_year + 1)
    long = partial(lengthened, years=len(years))
    biology, lag, position = _biology(stock, settings)
    chosen = settings.indices or dict.fromkeys(stock.description.indices, Survey())
    index_positions(stock, chosen, "delay_difference.indices")
    selectivity = {name: _selectivity(stock, name, one, position) for name, one in chosen.items()}
    surveys = {name: one for name, one in chosen.items() if any(selectivity[name])}
    if not surveys or (settings.indices and len(surveys) < len(chosen)):
        raise InputError(
            f"'{min(chosen.keys() - surveys.keys())}' takes none of the fish that delay_difference "
            "models. Leave it out of its indices, or lower recruitment_age."
        )
    columns = np.array(index_positions(stock, surveys, "delay_difference.indices"))
    seen = stock.indices.value[:, columns] > 0
    described = [stock.description.indices[name] for name in surveys]

    def yearly(value: float | str, series: int) -> np.ndarray:
        """In the years without the index, and those to come, it has its recent mean."""
        if not isinstance(value, str):
            return np.full(len(years), value, float)
        real, known = covariate(stock, value, seen[:, series]), seen[:, series]
        recent = real[known][-10:].mean()
        return long(np.append(np.where(known, real, recent), recent))

    timing = np.stack(
        [
            yearly(getattr(described[i], "timing", 0.0) if one.timing is None else one.timing, i)
            for i, one in enumerate(surveys.values())
        ],
        axis=1,
    )
    if (abs(timing - 0.5) > 0.6).any():
        raise InputError(f"{stock.key}: a timing in covariates.csv must be a share of the year.")
    effects = [(i, x) for i, one in enumerate(surveys.values()) for x in one.covariates]
    covariates = np.zeros((len(effects), *timing.shape))
    for effect, (series, column) in enumerate(effects):
        covariates[effect, :, series] = yearly(column, series)

    q_prior = np.zeros((2, len(surveys)))
    for series, one in enumerate(surveys.values()):
        if one.q_prior:
            variance = np.log1p(one.q_prior.cv**2)
            q_prior[:, series] = np.log(one.q_prior.mean) - variance / 2, 1 / variance
    recent_cv = stock.indices.recent_cv()[columns]
    cv = long(np.vstack([np.where(seen, stock.indices.cv[:, columns], recent_cv), recent_cv]))

    # A stock in equilibrium at F = 0.1 that yields the mean catch.
    biomass = stock.catch.value.sum(axis=1).mean() / 0.1
    rho, survival = biology.rho[0], np.exp(-biology.m.mean() - 0.1)
    share = (1 - survival) * (1 - rho * survival) / (1 - rho * survival * biology.j.mean())
    ssb = biomass * biology.spawning_output[0] @ [share, 1 - share]
    recruits = [share * biomass] * (len(years) - 1)
    start = np.log([*recruits, (1 - share) * biomass, 1.1 * share * biomass, 0.1 * ssb])

    prior = settings.variance_prior
    proxy: Basis = settings.spr
    if proxy is None and isinstance(stock, Stock):
        proxy = stock.description.reference_points.proxy
    model = Model(
        biology=jax.tree.map(long, biology),
        selectivity=leaf(np.array([selectivity[name] for name in surveys], float).T),
        timing=leaf(timing),
        in_numbers=leaf(np.array([getattr(x, "units", "biomass") == "numbers" for x in described])),
        covariates=leaf(covariates),
        precision=leaf(1 / np.log1p(cv**2)),
        estimates_sd=leaf(np.array([not one.use_cv for one in surveys.values()])),
        q_prior=leaf(q_prior),
        variance_prior=leaf(np.array([prior.log_mean, prior.weight / prior.log_sd**2])),
        early_growth_precision=leaf(1 / np.log1p(settings.early_growth_cv**2)),
        index_centre=leaf(np.zeros(timing.shape)),
        last_real=leaf(np.int64(len(years))),
        later_variance=scalar(1),
        typical_ssb=scalar(ssb),
        anchor=leaf(np.zeros((len(years), 2))),
        proxy=proxy,
        ongoing=leaf(np.array([index.ongoing for index in described])),
        columns=leaf(columns),
        first_year=int(years[0]),
        recruitment_lag=lag,
    )
    labels = [*by_year("anchored_log_recruits", years[1:]), "log_older", "log_alpha", "log_beta"]
    labels += [f"{column}[{list(surveys)[series]}]" for series, column in effects]
    return model, np.append(start, np.zeros(len(effects))), (tuple(labels), tuple(surveys))


def _biology(stock: Fishery, settings: Assumptions) -> tuple[Biology, int, int]:
    """Each year's biology, the years from spawning to recruitment, and the recruits' position."""
    age, m, k, j = settings.recruitment_age, settings.m, settings.growth_k, settings.j
    output, time, lag, position = np.ones(2), 0.0, age, 0
    mortality: float | np.ndarray | None = m
    if isinstance(stock, Stock):
        description, at_age = stock.description, jax.tree.map(np.asarray, stock.biology)
        weight = at_age.stock_weight.mean(axis=0)
        weight = np.where(weight > 0, weight, at_age.catch_weight.mean(axis=(0, 1)))
        per_tonne = at_age.spawning_output.mean(axis=0) / weight
        first, oldest = description.ages
        if age is None:
            age = min(first + int(np.argmax(per_tonne >= per_tonne.max() / 2)), oldest - 2)
        if not first <= age <= oldest - 2:
            raise InputError(
                f"delay_difference.recruitment_age is {age}, but for {stock.key} it must be from "
                f"{first} to {oldest - 2}."
            )
        position, lag = age - first, age - first + description.lag
        # Each age counts by its share of the biomass when Z is twice M.
        shares = (weight * np.exp(-2 * np.cumsum(at_age.natural_mortality.mean(axis=0))))[position:]
        if m is None:
            mortality = at_age.natural_mortality[:, position:] @ shares / shares.sum()
        if k is None:
            # Ford's plot of each weight against the last.
            slope = np.polyfit(weight[position:-1], weight[position + 1 :], 1)[0]
            k = -np.log(np.clip(slope, 0.3, 0.95))
        if j is None:
            j = min(1 - (weight[position + 1] / weight[position] - 1) * np.exp(k), 0.9)
        if settings.recruits_spawn:
            older = np.average(per_tonne[position + 1 :], weights=shares[1:])
            output, time = np.array([per_tonne[position], older]), description.spawning_time
    if lag is None or mortality is None or k is None or j is None:
        raise InputError(
            f"{stock.key} has no biology at age, so delay_difference needs recruitment_age, m, "
            "growth_k and j. Set them, as in estimator.delay_difference.m=0.2."
        )
    ratio = covariate(stock, j) if isinstance(j, str) else j
    if np.any(np.greater_equal(ratio, 1)):
        raise InputError(f"{stock.key}: '{j}' in covariates.csv must be below 1, as fish grow.")
    output[0] *= settings.recruits_spawn
    each_year = np.ones(len(stock.years))
    values = mortality, np.exp(-k), ratio, time
    mortality, rho, ratio, timing = (each_year * value for value in values)
    return (
        Biology(*map(leaf, (mortality, rho, ratio, np.outer(each_year, output), timing))),
        max(lag, 1),
        position,
    )


def _selectivity(stock: Fishery, name: str, survey: Survey, position: int) -> tuple[float, float]:
    recruits, older = 1.0, 1.0
    if isinstance(stock, Stock) and None in (survey.recruits, survey.older):
        at_age = stock.accepted_selectivity(name)[-1, position:]
        recruits, older = (
            at_age[0],
            np.average(at_age[1:], weights=0.6 ** np.arange(len(at_age) - 1)),
        )
    return (
        recruits if survey.recruits is None else survey.recruits,
        older if survey.older is None else survey.older,
    )


@jax.jit
def _detail(
    model: Model, parameters: jax.Array, data: Data, last: jax.Array
) -> tuple[jax.Array, ...]:
    fitted = model.reconstruct(model.unpack(parameters), data, last)
    stock = fitted.stock
    return fitted.log_q, stock.biomass(), stock.recruits, stock.survivors(0.0)[0]


def _tables(model: Model, parameters: np.ndarray, data: Data, last: int, names: Labels) -> Tables:
    log_q, biomass, recruits, unfished = jax.device_get(
        _detail(model, parameters, data, np.int64(last))
    )
    production = unfished[:last] + recruits[1 : last + 1] - biomass[:last]
    years = model.first_year + np.arange(last)
    return {
        "catchability": pd.DataFrame({"index": names[1], "q": np.exp(log_q)}),
        **surplus_production.tables(years, biomass[:last], production),
    }
