"""Set the index methods up for a stock."""

from dataclasses import replace
from functools import partial
from typing import Annotated

import jax
import numpy as np
import pandas as pd
from annotated_types import Interval

from mse.errors import InputError
from mse.estimators.combined_index import Surveys
from mse.estimators.index import replacement
from mse.estimators.index.settings import Assumptions, Average, Names, Span, SweptArea, Years
from mse.estimators.index.status import Aim, FromAim, FromIndex, Record
from mse.estimators.interface import EstimatorInputs, accepts_brief
from mse.estimators.problem import Fittable, Tables
from mse.estimators.unlike import from_survey
from mse.stocks.fishery import Fishery
from mse.stocks.history import accepted_history
from mse.stocks.readers.methods import index_positions, method_settings
from mse.stocks.stock import Stock
from mse.validation import Positive
from operating_models.population import Population
from operating_models.pytree import leaf, scalar


@accepts_brief
def index(
    inputs: EstimatorInputs,
    *,
    indices: Names | None = None,
    catchability: Positive | None = None,
    swept_area: SweptArea | None = None,
    reference_years: Years | None = None,
    average: Average | None = None,
    b_msy_share: Positive | None = None,
    biomass_years: Span | None = None,
    f_years: Span | None = None,
) -> Fittable:
    """Read a stock's status from a survey index, against its average in past years.

    A setting left at None comes from the stock's `index.yaml`, or else has a default.

    Args:
        inputs: The stock, and the years of the assessments.
        indices: The names of the indices to average.
        catchability: The index per tonne of biomass.
        swept_area: The areas of the stock and of one tow, which give the catchability instead.
        reference_years: The first and last of the years that set the reference points.
        average: Whether the index in those years is summed up by its `mean` or its `median`.
        b_msy_share: BMSY over that average.
        biomass_years: How many of the latest years are averaged for the biomass.
        f_years: How many are averaged for F.

    Returns:
        The estimator, with notes for the report and the tables that `mse fit` saves.
    """
    given: dict[str, object] = {"indices": indices, "catchability": catchability}
    given |= {"swept_area": swept_area, "reference_years": reference_years, "average": average}
    given |= {"b_msy_share": b_msy_share, "biomass_years": biomass_years, "f_years": f_years}
    estimator, settings, notes = _from_index(inputs, "index", given)
    notes.append(
        "index takes its overfishing threshold as the mean catch per index in those years."
    )
    return _finished(inputs, estimator, settings, notes, {})


@accepts_brief
def aim(
    inputs: EstimatorInputs,
    *,
    first_year: int | None = None,
    significance: Annotated[float, Interval(gt=0, le=1)] | None = None,
    draws: Annotated[int, Interval(ge=100, le=100_000)] = 4000,
    indices: Names | None = None,
    catchability: Positive | None = None,
    swept_area: SweptArea | None = None,
    reference_years: Years | None = None,
    average: Average | None = None,
    b_msy_share: Positive | None = None,
    biomass_years: Span | None = None,
    f_years: Span | None = None,
) -> Fittable:
    """Read status as `index` does, but with An Index Method's replacement F for FMSY.

    That is the catch per unit of the index at which the index neither rises nor falls. It is
    estimated anew at each assessment. A setting left at None is treated as in `index`.

    Args:
        inputs: The stock, and the years of the assessments.
        first_year: The first calendar year of the regression. None takes all years.
        significance: The highest p-value of the randomisation test at which a fit is used. None
            uses fits without testing them.
        draws: The number of shuffled series in that test.
        indices: The names of the indices to average.
        catchability: The index per tonne of biomass.
        swept_area: The areas of the stock and of one tow, which give the catchability instead.
        reference_years: The first and last of the years that set the reference points.
        average: Whether the index in those years is summed up by its `mean` or its `median`.
        b_msy_share: BMSY over that average.
        biomass_years: How many of the latest years are averaged for the biomass.
        f_years: How many are averaged for F.

    Returns:
        The estimator, with notes for the report and the tables that `mse fit` saves.
    """
    given: dict[str, object] = {"indices": indices, "catchability": catchability}
    given |= {"swept_area": swept_area, "reference_years": reference_years, "average": average}
    given |= {"b_msy_share": b_msy_share, "biomass_years": biomass_years, "f_years": f_years}
    estimator, settings, notes = _from_index(inputs, "aim", given)
    record = estimator.first
    first = max((first_year or 0) - estimator.first_year, 0)
    series = np.where(np.arange(len(record.index)) >= first, record.index, 0.0)
    uniform = replacement.draws(draws, len(series))
    found = {k: x.item() for k, x in replacement.analyse(record.catch, series, uniform).items()}
    if found["points"] < replacement.FEWEST_POINTS:
        raise InputError(
            f"aim needs {replacement.FEWEST_POINTS} years with a catch, an index and the five "
            f"years before it, and {inputs.stock.key} has {found['points']}. Use the estimator "
            "index."
        )
    p = found["randomisation_p"]
    found["usable"] &= significance is None or p <= significance
    median = np.median(record.catch[series > 0] / series[series > 0])
    fallback = f"It cannot be used, so the median relative F, {median:.4g}, stands in. "
    notes.append(
        f"On the real data, aim's replacement F is {found['replacement_f']:.4g} t per unit of the "
        f"index, with slope {found['slope']:.2g} and randomisation p = {p:.2f}"
        f"{', which is not significant' * (p > 0.05)}. {fallback * (not found['usable'])}"
        "A later fit that cannot be used keeps the last value, and is counted."
    )
    f_msy = scalar(found["replacement_f"] if found["usable"] else median)
    shuffles = None if significance is None else leaf(uniform)
    method = Aim(leaf(np.int64(first)), significance, shuffles)
    estimator = FromAim(**vars(replace(estimator, first=replace(record, f_msy=f_msy), aim=method)))
    return _finished(inputs, estimator, settings, notes, {"replacement": pd.DataFrame([found])})


def _from_index(
    inputs: EstimatorInputs, name: str, given: dict[str, object]
) -> tuple[FromIndex, Assumptions, list[str]]:
    stock = inputs.stock
    settings = method_settings(stock, "index", Assumptions, given)
    if given["catchability"] and given["swept_area"]:
        raise InputError(f"Give {name} a catchability or a swept_area, not both.")
    if given["catchability"] or given["swept_area"]:
        settings = settings.model_copy(update={x: given[x] for x in ("catchability", "swept_area")})
    described = stock.description.indices
    names = settings.indices or [x for x in described if described[x].ongoing] or list(described)
    columns = index_positions(stock, names, f"{name}.indices")
    known = stock.years <= inputs.first_data_year
    values = stock.indices.value[known]
    q = settings.swept_area.catchability() if settings.swept_area else settings.catchability

    # With a catchability the indices share its units. Without, each is scaled to its recent mean.
    scaled, chosen = q is None and len(names) > 1, np.isin(range(len(described)), columns)
    surveys, series = jax.device_get(Surveys.from_history(leaf(values), leaf(chosen), scaled))
    catch = stock.catch.value[known].sum(axis=1)

    first, last = settings.reference_years or (stock.years[0], inputs.first_data_year)
    used = (series > 0) & (first <= stock.years[known]) & (stock.years[known] <= last)
    if not used.any():
        raise InputError(
            f"{stock.key} has no value of {', '.join(names)} from {first} to {last} that the first "
            f"assessment may use. Change {name}.reference_years."
        )
    b_msy = getattr(np, settings.average)(series[used]) * settings.b_msy_share
    scale = "the catchability given" if settings.swept_area is None else "the swept area"
    if q is None and isinstance(stock, Stock) and stock.accepted_numbers.size:
        ssb = np.asarray(jax.jit(jax.vmap(Population.ssb))(*accepted_history(stock)))[known]
        q = _typical_mean(series[series > 0] / ssb[series > 0], settings.biomass_years)
        scale = "its usual ratio to the accepted SSB"
    coming = inputs.final_data_year - inputs.first_data_year
    threshold = (catch[used] / series[used]).mean()
    catches, index = (leaf(np.pad(x, (0, coming))) for x in (catch, series))
    estimator = FromIndex(
        first=Record(catches, index, threshold, surveys),
        real=leaf(values),
        b_msy=b_msy,
        catchability=None if q is None else leaf(np.float64(q)),
        biomass_years=leaf(np.int64(settings.biomass_years)),
        f_years=leaf(np.int64(settings.f_years)),
        aim=None,
        first_year=int(stock.years[0]),
    )
    years = stock.years[known][used]
    notes = [
        f"{name} reads the {settings.biomass_years}-year mean of {' and '.join(names)}"
        + (". " if q is None else f", in tonnes by {scale}. ")
        + f"Its F is catch over that biomass. Its BMSY is {settings.b_msy_share:.3g} times the "
        f"{settings.average} of {years[0]}-{years[-1]}, and unfished biomass is taken as twice "
        "that."
    ]
    return estimator, settings, notes


def _typical_mean(ratios: np.ndarray, years: int) -> float:
    """The usual mean of `years` of them in a row, which is the form in which status reads them.

    That is their geometric mean, times how far a run's plain mean lies above its geometric one.
    """
    runs = np.lib.stride_tricks.sliding_window_view(ratios, min(years, len(ratios)))
    gap = np.log(runs.mean(axis=1)).mean() - np.log(runs).mean()
    return float(np.exp(np.log(ratios).mean() + gap))


def _finished(
    inputs: EstimatorInputs,
    estimator: FromIndex,
    settings: Assumptions,
    notes: list[str],
    tables: Tables,
) -> Fittable:
    index, relative_f = map(float, jax.jit(FromIndex.levels)(estimator, estimator.first))
    q, b_msy, threshold = estimator.catchability, estimator.b_msy, estimator.first.f_msy
    status = {
        "index": index,
        "b_msy_index": b_msy,
        "relative_f": relative_f,
        "threshold_relative_f": threshold,
        "msy": threshold * b_msy,
        "catch_at_threshold": threshold * index,
        "overfished": index < b_msy / 2,
        "overfishing": relative_f > threshold,
    }
    first_fit = {}
    if q is not None:
        status |= {"catchability": q, "biomass": index / q, "b_msy": b_msy / q}
        values = {"ssb": index / q, "f": relative_f * q, "f_msy": threshold * q}
        values |= {"ssb_msy": b_msy / q, "msy": threshold * b_msy, "ssb0": 2 * b_msy / q}
        first_fit = {"year": inputs.first_data_year} | {k: float(x) for k, x in values.items()}
    tables = {"status": pd.DataFrame([status])} | tables
    all_tables = partial(_tables, inputs.stock, estimator, settings, index, tables)
    unlike = from_survey(inputs.stock, not (settings.catchability or settings.swept_area))
    return Fittable(estimator, notes, first_fit, unlike, tables=all_tables)


def _tables(
    stock: Fishery, estimator: FromIndex, settings: Assumptions, recent: float, tables: Tables
) -> Tables:
    record, q = estimator.first, estimator.catchability or np.nan
    index = np.where(record.index > 0, record.index, np.nan)
    estimates = {
        "year": stock.years[0] + np.arange(len(index)),
        "ssb": index / q,
        "f": record.catch / index * q,
        "index": index,
        "catch": record.catch,
        "relative_f": record.catch / index,
    }
    if estimator.aim is not None:
        read = np.where(np.arange(len(index)) >= estimator.aim.first, record.index, 0.0)
        fit = jax.device_get(jax.jit(replacement.regress)(record.catch, read))
        estimates["replacement_ratio"] = np.where(fit.used, np.exp(fit.log_ratio), np.nan)
    tables = {"estimates": pd.DataFrame(estimates)} | tables
    if settings.swept_area and isinstance(settings.swept_area.tow, dict):
        levels = [0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975]
        prior = settings.swept_area.catchability(levels)
        tables["catchability_prior"] = pd.DataFrame(
            {"quantile": levels, "catchability": prior, "recent_biomass": recent / prior}
        )
    return tables
