"""Set the VPA up for a stock, and make its first fit."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Annotated

import jax
import numpy as np
import pandas as pd
from annotated_types import Interval
from jaxtyping import Float

from mse.calculators import surplus_production
from mse.calculators.per_recruit import per_recruit
from mse.errors import InputError
from mse.estimators import known_catch
from mse.estimators.interface import EstimatorInputs, accepts_brief
from mse.estimators.known_catch import Data, Labels, SingleFit, lengthened
from mse.estimators.optimiser import Stopping
from mse.estimators.problem import Fittable, Tables, by_year
from mse.estimators.refit import refitted
from mse.estimators.unlike import on_basis
from mse.estimators.vpa.cohorts import Rules
from mse.estimators.vpa.model import Fitted, Model, Surveys, Walks, aged_numbers, past_catch
from mse.estimators.vpa.settings import Age, Ages, Assumptions, Names, Recruits, Spr, Weights
from mse.estimators.vpa.status import Completion, History
from mse.stocks.observation import Observation, real_data
from mse.stocks.readers.methods import index_positions, method_settings
from mse.stocks.stock import AgeRange, Stock, with_ages
from mse.validation import Count
from operating_models.pytree import leaf, scalar, take

Step = Annotated[float, Interval(ge=0, le=1)]
# A series with fewer values has no SD worth the name.
FEWEST_VALUES = 4
# Of log M in the first year: Swain's 0.05 about 0.2.
FIRST_M_SD = 0.25


@accepts_brief
def vpa(
    inputs: EstimatorInputs,
    *,
    catchability_sd: Step = 0.0,
    m_sd: Step = 0.0,
    indices: Names | None = None,
    drifting: Names | None = None,
    m_groups: Ages | None = None,
    estimated_ages: AgeRange | None = None,
    mean_f_ages: AgeRange | None = None,
    oldest_age: Age | None = None,
    oldest_f_ages: AgeRange | None = None,
    recruits: Recruits | None = None,
    weights: Weights | None = None,
    spr: Spr | None = None,
    tolerance: Annotated[float, Interval(ge=1e-8, le=0.1)] = 1e-3,
    max_evaluations: Count = 600,
) -> Fittable:
    """Fit an ADAPT virtual population analysis to a stock, and set it up to be refitted every year.

    A setting left at None comes from the stock's `vpa.yaml`, or else is chosen to suit its data.

    Args:
        inputs: The stock, which must have a catch at age, and the years of the assessments.
        catchability_sd: The SD of yearly steps in a random walk of log q. At 0, q is constant.
        m_sd: The same for log M.
        indices: The names of the indices to fit.
        drifting: The names of those whose q walks.
        m_groups: The first age of each group whose M walks.
        estimated_ages: The first and last ages whose survivors are parameters, as the year after
            the last catch begins.
        mean_f_ages: The first and last ages whose mean F ends the older cohorts.
        oldest_age: The age at which the analysis ends, without a plus group.
        oldest_f_ages: The first and last ages whose mean F is that of `oldest_age`.
        recruits: The size of the cohorts too young to estimate: the recent `mean`, the recent
            `rate` per spawner, or a number in thousands.
        weights: Whether the series' weights are `estimated` or `equal`.
        spr: A spawning potential ratio, such as 0.4, as the basis of the reference points.
        tolerance: How near its optimum a refit must come, in standard errors.
        max_evaluations: The number of gradients after which a refit has failed.

    Returns:
        The estimator, with notes for the report and the problem that `mse fit` solves.

    Raises:
        InputError: If the settings do not suit the stock, or the fit to its real data fails.
    """
    given: dict[str, object] = {"indices": indices, "drifting": drifting, "m_groups": m_groups}
    given |= {"estimated_ages": estimated_ages, "mean_f_ages": mean_f_ages, "recruits": recruits}
    given |= {"oldest_age": oldest_age, "oldest_f_ages": oldest_f_ages}
    given |= {"weights": weights, "spr": spr}
    stock = with_ages(inputs.stock, "vpa")
    settings = method_settings(stock, "vpa", Assumptions, given)
    last = inputs.first_data_year - int(stock.years[0])
    model, data, start, names = describe(
        stock, last, inputs.final_data_year, settings, catchability_sd, m_sd
    )
    # Equal weights have one optimum, and are where ADAPT's reweighting starts.
    parameters, _ = known_catch.fit(replace(model, equal_weights=leaf(np.True_)), start, data, last)
    parameters, converged = known_catch.fit(model, parameters, data, last)
    if not converged:
        raise InputError(
            f"vpa does not converge on the real data of {stock.key}. Check the data, or estimate "
            "fewer ages (estimated_ages)."
        )
    notes = _notes(stock, model, settings, catchability_sd, m_sd)
    _, assessment = known_catch.examine(model, parameters, data, last)
    if assessment.reference_kept:
        notes.append(
            f"vpa finds no usable FMSY in the real data of {stock.key}, so it uses F40% and a "
            "hockey stick in every year."
        )
        model = replace(model, completion=replace(model.completion, proxy=np.float64(0.4)))
        _, assessment = known_catch.examine(model, parameters, data, last)
        if assessment.reference_kept:
            raise InputError(
                f"As vpa fits it, {stock.key} has no FMSY and cannot replace itself at F40%. Check "
                "the data, or raise spr."
            )
    stopping = Stopping.at(tolerance, max_evaluations)
    return Fittable(
        refitted(model, parameters, data, assessment, inputs, stopping),
        notes,
        assessment.summary(inputs.first_data_year),
        unlike=on_basis(stock, model.completion.proxy),
        problem=SingleFit(model, parameters, data, names),
        tables=partial(_tables, stock, model, parameters, data, last, names),
    )


def describe(
    stock: Stock,
    last: int,
    final_year: int,
    settings: Assumptions,
    catchability_sd: float = 0.0,
    m_sd: float = 0.0,
) -> tuple[Model, Data, np.ndarray, Labels]:
    """The model, its real data up to position `last`, starting values and the labels of both."""
    description, years = stock.description, np.arange(stock.years[0], final_year + 1)
    long = partial(lengthened, years=len(years))
    youngest, oldest = description.ages
    oldest = oldest if settings.oldest_age is None else settings.oldest_age
    _require(stock, "oldest_age", [oldest, oldest], youngest + 2, description.ages[1])
    ages = np.arange(youngest, oldest + 1)
    catch, first_aged = _real_catch(stock, last)
    surveys, series = _surveys(stock, settings, len(ages), first_aged, last, long)

    lowest = ages[surveys.ages].min() + 1 if len(surveys.ages) else youngest + 2
    # Without ages, an index tells only the size of the stock, so one cohort is estimated.
    highest = oldest if len(surveys.ages) else lowest
    estimated = settings.estimated_ages or [min(lowest, oldest), highest]
    _require(stock, "estimated_ages", estimated, youngest + 1, oldest)
    mean_f_ages = settings.mean_f_ages or [
        max(estimated[1] - 3, estimated[0] - 1),
        estimated[1] - 1,
    ]
    _require(stock, "mean_f_ages", mean_f_ages, estimated[0] - 1, estimated[1] - 1)
    oldest_f_ages = settings.oldest_f_ages or [max(oldest - 3, youngest), oldest - 1]
    _require(stock, "oldest_f_ages", oldest_f_ages, youngest, oldest - 1)
    assumed = int(estimated[0] - youngest)
    if last - first_aged < assumed + description.lag + 5:
        raise InputError(
            f"vpa needs {assumed + description.lag + 6} years of catch at age on {stock.key}, and "
            f"has {last - first_aged + 1}. Choose another estimator."
        )

    def among(span: list[int]) -> jax.Array:
        return leaf((span[0] <= ages) & (ages <= span[1]))

    biology = jax.tree.map(long, stock.biology)
    # At each age, the mean catch of that cohort's later years: a little under its numbers.
    usual = 2 * np.cumsum(catch[first_aged:, : len(ages)].mean(axis=0)[::-1])[::-1]
    usual = np.maximum(usual, 1e-4 * usual[0])
    groups = np.array(settings.m_groups or [youngest]) if m_sd else np.zeros(0)
    if m_sd and list(groups) != sorted(set(groups) & set(ages)):
        raise InputError(f"vpa.m_groups must be rising ages from {youngest} to {oldest}.")
    in_group = np.searchsorted(groups, ages, side="right") - 1 == np.arange(len(groups))[:, None]
    ongoing = np.array([index.ongoing for index in description.indices.values()])
    walking = _drifting(stock, settings, surveys.columns) if catchability_sd else []
    proxy = description.reference_points.proxy if settings.spr is None else settings.spr
    model = Model(
        rules=Rules(
            from_mean_f=leaf(ages > estimated[1]),
            mean_f_ages=among(mean_f_ages),
            oldest_f_ages=among(oldest_f_ages),
            plus_group=settings.oldest_age is None,
        ),
        surveys=surveys,
        q_walks=Walks(
            leaf(np.array(walking, int)[:, None] == surveys.columns),
            leaf(np.maximum(np.argmax(stock.indices.value[:, walking] > 0, axis=0), first_aged)),
            *np.array([catchability_sd or 1.0] * 2),
        ),
        m_walks=Walks(
            leaf(in_group),
            leaf(np.full(len(groups), first_aged)),
            *np.array([FIRST_M_SD, m_sd or 1]),
        ),
        completion=Completion(
            biology=biology,
            fleet_shares=leaf(_fleet_shares(stock, last)),
            first_aged=leaf(np.int64(first_aged)),
            fixed_recruits=None if isinstance(settings.recruits, str) else float(settings.recruits),
            proxy=proxy,
            by_rate=settings.recruits == "rate",
            assumed=assumed,
            recruitment_lag=description.lag,
            f_positions=description.f_positions,
        ),
        usual_numbers=leaf(usual),
        youngest_fitted=leaf(np.int64(assumed)),
        equal_weights=leaf(np.bool_(settings.weights == "equal")),
        zero_catch=scalar(settings.zero_catch or np.inf),
        ongoing=leaf(ongoing[surveys.columns]),
        first_year=int(years[0]),
        estimated=(assumed, int(estimated[1] - youngest + 1)),
    )
    history = jax.tree.map(lambda x: x[: last + 1], _in_numbers(stock))
    catch, index = map(np.array, jax.jit(Model.record_past)(model, history))
    data = known_catch.padded_data(catch, np.nan_to_num(index), last, len(years))

    index_names = list(description.indices)
    labels = [f"log_survivors[age {age}]" for age in ages[among(estimated)]]
    for walk in [f"log_q_{index_names[i]}" for i in walking] + [f"log_m_from_{a}" for a in groups]:
        labels += by_year(walk, years)
    start = np.log(usual[among(estimated)])
    return model, data, np.pad(start, (0, len(labels) - len(start))), (tuple(labels), series)


def _require(stock: Stock, key: str, span: list[int], lowest: int, highest: int) -> None:
    if not lowest <= span[0] <= span[1] <= highest:
        raise InputError(
            f"vpa.{key} is {span[0]} to {span[1]}, but for {stock.key} with these settings it must "
            f"lie within ages {lowest} to {highest}."
        )


def _in_numbers(stock: Stock) -> Observation:
    """The real data, with every index's ages as shares of its fish, as simulated ones are."""
    real, indices = real_data(stock), stock.description.indices.values()
    by_weight = np.array([[index.age_units == "biomass"] for index in indices])
    fish = real.index_ages / np.where(by_weight, np.maximum(stock.survey_weights(), 1e-30), 1)
    return replace(real, index_ages=fish / np.maximum(fish.sum(axis=2, keepdims=True), 1e-300))


def _fleet_shares(stock: Stock, last: int) -> Float[np.ndarray, "fleet age"]:
    """Of the fish caught at each age, in the five years up to position `last`."""
    fish = np.asarray(jax.jit(aged_numbers)(real_data(stock), stock.biology.catch_weight))
    # The small number gives equal shares at an age of which none were caught.
    fish = fish[max(last - 4, 0) : last + 1].sum(axis=0) + 1e-30
    return np.asarray(fish / fish.sum(axis=0))


def _real_catch(stock: Stock, last: int) -> tuple[Float[np.ndarray, "year age"], int]:
    """The catch at age up to position `last`, and the first year that was aged."""
    known = take((real_data(stock), stock.biology.catch_weight), slice(last + 1))
    numbers, first = map(np.array, past_catch(*known))
    if not (numbers > 0).any():
        raise InputError(
            f"vpa needs the catch at age, and {stock.key} has none. Add catch_ages.csv."
        )
    return numbers, int(first)


def _surveys(
    stock: Stock,
    settings: Assumptions,
    ages: int,
    first: int,
    last: int,
    long: Callable[[np.ndarray], np.ndarray],
) -> tuple[Surveys, tuple[str, ...]]:
    """An index is fitted age by age if most of its years were aged, and otherwise as a whole."""
    names = list(stock.description.indices)
    chosen = index_positions(stock, settings.indices or names, "vpa.indices")
    seen = stock.indices.value[first : last + 1] > 0
    sampled = seen & (stock.indices.sample_size[first : last + 1] > 0)
    found = ((stock.indices.ages[first : last + 1] > 0) & sampled[..., None]).sum(axis=0)
    by_age = 2 * sampled.sum(axis=0) > seen.sum(axis=0)
    selectivity = np.stack([stock.accepted_selectivity(name) for name in names], axis=1)
    weight = (selectivity * stock.index_weight())[:, :, :ages]
    # An age that is often missed has only its high values left.
    usable = (found >= FEWEST_VALUES) & (2 * found >= sampled.sum(axis=0)[:, None])
    usable &= selectivity.any(axis=0)
    aged = [(i, a) for i in chosen if by_age[i] for a in range(ages) if usable[i, a]]
    whole = [
        i
        for i in chosen
        if not by_age[i] and seen[:, i].sum() >= FEWEST_VALUES and weight[:, i].any(axis=1).all()
    ]
    columns = np.array([i for i, _ in aged] + whole, int)
    if not len(columns) or (settings.indices and set(chosen) - set(columns)):
        raise InputError(
            f"vpa needs {FEWEST_VALUES} values of an index in years with a catch at age, and "
            f"'{names[min(set(chosen) - set(columns))]}' has fewer. Choose other vpa.indices."
        )
    timing = np.array([index.timing for index in stock.description.indices.values()], float)
    surveys = Surveys(
        columns=leaf(columns),
        ages=leaf(np.array([age for _, age in aged], int)),
        weight=leaf(long(weight[:, whole])),
        timing=leaf(timing[columns]),
        per_fish=leaf(long(stock.index_weight())),
    )
    labels = [f"{names[i]} age {stock.description.ages[0] + age}" for i, age in aged]
    return surveys, (*labels, *(names[i] for i in whole))


def _drifting(stock: Stock, settings: Assumptions, fitted: jax.Array) -> list[int]:
    indices = stock.description.indices
    names = settings.drifting or [name for name, index in indices.items() if index.ongoing]
    walking = [i for i in index_positions(stock, names, "vpa.drifting") if i in fitted]
    if not walking or (settings.drifting and len(walking) < len(names)):
        raise InputError("vpa.drifting must name indices that the VPA fits. Check vpa.indices.")
    return walking


def _notes(
    stock: Stock, model: Model, settings: Assumptions, q_sd: float, m_sd: float
) -> list[str]:
    young = {"mean": "the recent geometric mean", "rate": "the recent rate per spawner"}
    names = list(stock.description.indices)
    notes = [
        f"vpa takes the catch at age as exact, and fits {len(model.ongoing)} series from "
        f"{', '.join(names[i] for i in sorted(set(model.surveys.columns)))}, without their zeros. "
        f"The last {model.completion.assumed} year classes are not estimated but set to "
        f"{young.get(str(settings.recruits)) or f'{settings.recruits:,.0f} thousand'}."
    ]
    walks = {"log catchability": q_sd, "log M": m_sd}
    notes += [
        f"In vpa, {name} is a random walk with SD {sd:g}." for name, sd in walks.items() if sd
    ]
    first = model.completion.first_aged
    unaged = (stock.catch.value > 0) & (stock.catch.sample_size == 0)
    if count := unaged[first:].any(axis=1).sum():
        notes.append(
            f"In {count} years some catch of {stock.key} was not aged. vpa gives it the ages of "
            "the other fleets, or of the year before."
        )
    return notes


@jax.jit
def _detail(
    model: Model, parameters: jax.Array, data: Data, last: jax.Array
) -> tuple[Fitted, History]:
    fitted = model.reconstruct(model.unpack(parameters), data, last)
    return fitted, model.completion.history(fitted.numbers, fitted.f, fitted.m, data.catch, last)


def _tables(
    stock: Stock, model: Model, parameters: np.ndarray, data: Data, last: int, names: Labels
) -> Tables:
    fitted, history = jax.device_get(_detail(model, parameters, data, np.int64(last)))
    reading, assessment = known_catch.examine(model, parameters, data, last)
    first = int(model.completion.first_aged)
    years, p = model.first_year + np.arange(first, last + 2), model.unpack(leaf(parameters))

    def by_row(
        values: jax.Array | np.ndarray, columns: Iterable[object], rows: int = len(years) - 1
    ) -> pd.DataFrame:
        table = pd.DataFrame(
            np.asarray(values)[first : first + rows], columns=list(map(str, columns))
        )
        return pd.concat([pd.DataFrame({"year": years[:rows]}), table], axis=1)

    ages = stock.description.age_values
    tables = {
        "numbers_at_age": by_row(history.numbers, ages, len(years)),
        "f_at_age": by_row(history.f, ages),
        "catchability": pd.DataFrame(
            {"series": names[1], "q": np.exp(fitted.log_q), "sd": np.sqrt(fitted.variance)}
        ),
        "per_recruit": per_recruit(assessment.last),
    }
    if len(model.m_walks.first):
        tables["m_at_age"] = by_row(history.m, ages)
    if len(model.q_walks.first):
        walking = model.surveys.columns[model.q_walks.acts_on.argmax(axis=1)]
        begun = np.arange(len(p.log_q))[:, None] >= model.q_walks.first
        tables["catchability_by_year"] = by_row(
            np.where(begun, np.exp(p.log_q), np.nan),
            np.array(list(stock.description.indices))[walking],
        )
    biomass = reading.yearly["biomass"][first : last + 1]
    production = np.diff(biomass) + stock.catch.value.sum(axis=1)[first:last]
    return tables | surplus_production.tables(years[:-2], biomass[:-1], production)
