"""SAM's model of one stock: its arrays, the parameters that it holds, and a cold start."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from jaxtyping import Float

from mse.estimators.state_space.held import Held, by_position
from mse.estimators.state_space.sam import density
from mse.estimators.state_space.sam.layout import NONE, PARAMETERS, Layout, Series, lay_out, spanned
from mse.estimators.state_space.sam.model import Observed, Sam, Sources
from mse.estimators.state_space.sam.stock import Data
from mse.estimators.state_space.search import Limits
from mse.stocks import aged_series as kinds
from mse.stocks.aged_series import AgedData, AgedSeries
from mse.stocks.observation import Weights
from mse.stocks.sam_configuration import SamConfiguration
from mse.stocks.stock import Stock
from operating_models.population import Biology
from operating_models.pytree import leaf

LOWEST_LOG_SD = -6.0  # much below it the Hessian is too stiff for a refit
SAM_STARTS = {"logSdLogFsta": -0.7, "logSdLogN": -0.35, "logSdLogP": -0.35, "logSdLogObs": -0.35}
SAM_STARTS |= {"transfIRARdist": 0.05, "itrans_rho": 0.5, "rhop": 0.5}
BOUNDS = dict.fromkeys(("logSdLogFsta", "logSdLogN", "logSdLogObs"), (LOWEST_LOG_SD, 3.0))
BOUNDS |= {"logSdLogP": (LOWEST_LOG_SD / 2, 2.0), "logXtraSd": (-4.0, 6.0)}
BOUNDS |= {"transfIRARdist": (-9.0, 5.0), "itrans_rho": (-6.0, 6.0), "sigmaObsParUS": (-10.0, 10.0)}
FIRST_F = 0.3


@dataclass(frozen=True)
class Described:
    model: Sam
    observed: Observed
    parameters: Float[np.ndarray, " parameter"]  # and `states`: where a fit may start
    states: Float[np.ndarray, "year state"]


def describe(
    stock: Stock, data: AgedData, configuration: SamConfiguration, final_year: int, held: Held
) -> Described:
    """The model has room for the years up to `final_year`, which get the last year's biology."""
    years = np.arange(data.years[0], max(final_year, data.years[-1]) + 1)
    layout = lay_out(data, configuration, years)
    form, real = density.Density(layout), np.minimum(np.arange(len(years)), len(data.years) - 1)
    # The stock's own arrays may cover fewer years or ages at either end.
    own = np.clip(years - stock.years[0], 0, len(stock.years) - 1)
    first_age, last_age = stock.description.ages
    ages, biology = np.clip(data.ages, first_age, last_age) - first_age, stock.biology
    weights = biology.stock_weight, biology.spawning_output, biology.catch_weight
    usual = Weights(
        *(leaf(np.take(np.asarray(x)[own], ages, -1)) for x in (*weights, stock.index_weight()))
    )
    lag = stock.description.lag if data.ages[0] == first_age else max(int(data.ages[0]), 1)
    values = _by_cell(layout, [x.values for x in data.series], len(years))
    catch = np.where(np.isin(years, stock.years), stock.catch.value.sum(axis=1)[own], np.nan)
    fished = np.ones((len(years), len(data.catches)))
    observed = Observed(leaf(np.log(values)), leaf(fished), leaf(catch), usual)

    states = _first_states(layout, data.natural_mortality[real], np.log(values))
    whole = _whole(form, data, configuration, values)
    parameters = _first_parameters(layout, whole, states, np.log(values))
    free = np.isin(np.arange(len(parameters)), layout.used)
    imported = {x: list(y) for x, y in stock.sam_keys.held.items()} if stock.sam_keys else {}
    named = {name: layout.named(name) for name in PARAMETERS if layout.sizes[name]}
    for position, value in (by_position(imported, named) | by_position(held, named)).items():
        parameters[position], free[position] = value, False
    bounds = [BOUNDS.get(x, (-np.inf, np.inf)) for x in PARAMETERS for _ in layout.named(x)]
    model = Sam(
        limits=Limits(leaf(free), *map(leaf, np.array(bounds).T.copy())),
        whole=whole,
        usual=usual,
        biology=_biology(data, real),
        sources=_sources(stock, data, layout),
        trail=leaf(np.zeros(values.shape[1], int)),
        proxy=stock.description.reference_points.proxy,
        earlier=int(stock.years[0] - years[0]),
        recruitment_lag=lag,
        f_positions=stock.description.f_positions,
        density=form,
    )
    return Described(model, observed, parameters, states)


def with_biology_of(data: AgedData, year: int) -> AgedData:
    """With that year's biology in all later ones."""
    rows = np.minimum(np.arange(len(data.years)), year - data.years[0])
    return replace(data, **{k: x[rows] for k, x in vars(data).items() if getattr(x, "ndim", 0) > 1})


def trailing(data: AgedData, layout: Layout) -> np.ndarray:
    """By cell: 1 for a series that ends in the year before the last, as the catch often does."""
    ends = [spanned([one])[1] == len(data.years) - 2 for one in data.series]
    return np.repeat(np.array(ends, int), [len(one.cells) for one in layout.series])


def later_weights(
    data: AgedData, configuration: SamConfiguration, layout: Layout
) -> tuple[Float[np.ndarray, " cell"], Float[np.ndarray, " cell"]]:
    """`Data.log_sd` and `estimated_sd` in years to come: the median of the last five values'."""
    tables = [[x.values for x in data.series], [x.weights for x in data.series]]
    values, weights = (_by_cell(layout, x, len(data.years)).T for x in tables)
    recent = [pd.Series(x[np.isfinite(y)][-5:]) for x, y in zip(weights, values, strict=True)]
    weight = np.array([x.median() if x.count() * 2 > len(x) else np.nan for x in recent])
    sizes = [len(one.cells) for one in layout.series]
    is_variance = np.repeat(configuration.weight_is_variance, sizes) & np.isfinite(weight)
    return np.where(is_variance, 0.5, -0.5) * np.log(
        np.nan_to_num(weight, nan=1.0)
    ), 1.0 - is_variance


def _by_cell(
    layout: Layout, tables: list[np.ndarray], years: int
) -> Float[np.ndarray, "year cell"]:
    cells = np.hstack([x[:, one.columns] for x, one in zip(tables, layout.series, strict=True)])
    return np.pad(cells, ((0, years - len(cells)), (0, 0)), constant_values=np.nan)


def _whole(
    form: density.Density, data: AgedData, configuration: SamConfiguration, values: np.ndarray
) -> Data:
    layout, year = form.layout, np.arange(len(values))[:, None]
    real, sizes = np.minimum(year[:, 0], len(data.years) - 1), [len(x.cells) for x in layout.series]
    weight = _by_cell(layout, [x.weights for x in data.series], len(year))
    is_variance = np.repeat(configuration.weight_is_variance, sizes) & np.isfinite(weight)
    later_log_sd, later_estimated = later_weights(data, configuration, layout)
    log_sd = np.where(is_variance, 0.5, -0.5) * np.log(np.nan_to_num(weight, nan=1.0))
    # Real values keep their weights. So do their years, when a refit is given them again.
    unseen = year > np.repeat([spanned([one])[1] for one in data.series], sizes)
    log_sd = np.where(unseen, later_log_sd, log_sd)
    ends = np.repeat([spanned([one]) for one in data.series], sizes, axis=0).T

    m, lag = data.natural_mortality[real], layout.recruitment_lag
    output = (
        data.maturity
        * data.spawning_weight
        * np.exp(-data.m_before_spawning * m[: len(data.years)])
    )
    idle, since = np.zeros((len(year), layout.states)), len(year)
    if layout.larval_walk:
        since = spanned([one for one in data.series if one.kind == "larvae"])[0]
        idle[:since, layout.larval_walk.states] = 1
    pairs = zip(data.series, layout.series, strict=True)
    per_fish = [_per_fish(data, layout, *pair)[real] for pair in pairs if pair[1].kind == "biomass"]
    larval_lags = np.arange(layout.larval_lag + 1)
    arrays = {
        "log_observed": np.zeros(values.shape),
        "seen": np.ones(values.shape),
        "listed": (ends[0] <= year) & (year <= ends[1]),
        "log_sd": log_sd,
        "estimated_sd": np.where(unseen, later_estimated, ~is_variance),
        "natural_mortality": m,
        "spawning_output": output[real],
        "f_before_spawning": data.f_before_spawning[real].reshape(len(year), -1),
        "fished": np.ones((len(year), len(data.catches))),
        "follows": year > 0,
        "prior_precision": 0 * idle,
        "prior_centre": 0 * idle,
        "idle": idle,
        "parents": np.clip(year, 1, max(lag, 1)) == np.arange(1, max(lag, 1) + 1),
        "rounding": 0 * year,
        "larval_lag": np.clip(year - since, 0, layout.larval_lag) == larval_lags,
        "larvae_follow": year > since,
    }
    each = leaf(np.stack(per_fish, axis=1)) if per_fish else None
    return Data(per_fish=each, **{name: leaf(x.astype(float)) for name, x in arrays.items()})


def _per_fish(
    data: AgedData, layout: Layout, given: AgedSeries, series: Series
) -> Float[np.ndarray, "year fleet*age"]:
    """For an index of the stock and not of its catch, every fleet's part is the same."""
    each: np.ndarray = data.catch_weight
    first, last = layout.f_positions
    if series.observes in (kinds.BIOMASS, kinds.NUMBERS):
        usual = data.stock_weight if series.observes == kinds.BIOMASS else 1 + 0 * data.stock_weight
        each = (usual if given.per_fish is None else given.per_fish)[:, None]
    elif series.observes == kinds.TOTAL_LANDINGS:
        each = data.landed_weight
    elif series.observes == kinds.MEAN_F:
        each = np.isin(np.arange(layout.ages), np.arange(first, last + 1)) / (last + 1 - first)
    return np.broadcast_to(each, data.catch_weight.shape).reshape(len(data.years), -1)


def _biology(data: AgedData, real: np.ndarray) -> Biology:
    """A `Population` spawns at one time. SAM's share of M before it goes into the output."""
    output = data.maturity * data.spawning_weight
    shares = data.f_before_spawning.mean(axis=1)
    time = (shares * output).sum(axis=1) / np.maximum(output.sum(axis=1), 1e-300)
    output = output * np.exp((time[:, None] - data.m_before_spawning) * data.natural_mortality)
    arrays = data.natural_mortality, output, data.stock_weight, data.catch_weight, time
    return Biology(*(leaf(x[real]) for x in arrays))


def _sources(stock: Stock, data: AgedData, layout: Layout) -> Sources:
    fleets, names = len(stock.description.fleets), list(stock.description.series)
    cells, ages = len(layout.log_q), stock.description.age_values
    numbers, totals = np.zeros((cells, len(names), len(ages))), np.zeros((cells, len(names)))
    only_age = np.zeros((len(names), len(ages)))
    rows = [NONE if x.source is None else names.index(x.source) for x in data.series]
    for given, series, row in zip(data.series, layout.series, rows, strict=True):
        if row == NONE or series.kind == "larvae":
            continue
        if series.kind == "biomass":
            totals[series.cells, row] = 1
            continue
        own = data.ages[series.columns]
        counted = own[:, None] == ages
        if series.kind == "survey" and len(own) == 1:
            only_age[row] = counted[0]
        counted[-1] |= (ages > own[-1]) & series.plus_group
        # Fleets that the stock has as one divide its catch as they did in their last years.
        parts = [x for x, theirs in zip(data.series, rows, strict=True) if theirs == row]
        share = _recent(given) / np.maximum(sum(map(_recent, parts)), 1e-300)
        numbers[series.cells, row] = counted * (share[series.columns, None] if parts[1:] else 1)
    indices = [
        row - fleets if row != NONE and one.observes in (kinds.BIOMASS, kinds.NUMBERS) else NONE
        for one, row in zip(layout.series, rows, strict=True)
        if one.kind == "biomass"
    ]
    catches = np.maximum(rows[: len(data.catches)], 0)
    return Sources(*map(leaf, (numbers, totals, only_age, catches, np.array(indices, int))))


def _recent(series: AgedSeries) -> Float[np.ndarray, " age"]:
    last = spanned([series])[1]
    return np.asarray(np.nansum(series.values[max(last - 4, 0) : last + 1], axis=0))


def _first_states(layout: Layout, m: np.ndarray, log_values: np.ndarray) -> np.ndarray:
    """The numbers that would give the catch at one usual F."""
    catch = np.zeros(m.shape)
    for series in layout.of_kind("catch"):
        catch[:, series.columns] += np.nan_to_num(np.exp(log_values[:, series.cells]))
    z = m + FIRST_F
    log_numbers = pd.DataFrame(np.log(kinds.observed(catch * z / FIRST_F / -np.expm1(-z))))
    log_numbers = log_numbers.interpolate(limit_direction="both").bfill(axis=1).ffill(axis=1)
    # The young are seldom fully selected, but there were more of them than were later caught.
    numbers = log_numbers.to_numpy(copy=True)
    for age in reversed(range(layout.ages - 2)):
        later = np.append(numbers[1:, age + 1], numbers[-1, age + 1])
        numbers[:, age] = np.maximum(numbers[:, age], later + m[:, age])
    states = np.zeros((len(m), layout.states))
    states[:, : layout.ages] = numbers
    for series in layout.of_kind("catch"):
        f = pd.DataFrame(log_values[:, series.cells] - numbers[:, series.columns])
        f = f.interpolate(limit_direction="both").fillna(np.log(FIRST_F))
        states[:, layout.f_states[series.number, series.columns]] = f + z[:, series.columns] / 2
    return states


def _first_parameters(
    layout: Layout, whole: Data, states: np.ndarray, log_values: np.ndarray
) -> np.ndarray:
    """SAM's own, but with catchabilities and recruitment on the scale of the data."""
    parameters = np.array([SAM_STARTS.get(x, 0.0) for x in PARAMETERS for _ in layout.named(x)])
    log_numbers = states[:, : layout.ages]
    log_ssb = np.log((np.exp(log_numbers) * np.asarray(whole.spawning_output)).sum(axis=1))
    log_q = np.zeros(log_values.shape)
    for series in layout.series:
        scale = log_numbers[:, series.columns] if series.kind == "survey" else log_ssb[:, None]
        if series.kind == "biomass" and series.observes != kinds.SSB and whole.per_fish is not None:
            each = np.asarray(whole.per_fish)[:, series.number, : layout.ages]
            fish = FIRST_F if series.observes == kinds.MEAN_F else np.exp(log_numbers)
            scale = np.log((each * fish).sum(axis=1, keepdims=True))
        log_q[:, series.cells] = log_values[:, series.cells] - scale
    for position in np.unique(layout.log_q[layout.log_q != NONE]):
        own = np.ma.masked_invalid(log_q[:, layout.log_q == position])
        parameters[position] = np.ma.filled(own.mean(), 0.0)
    recruits, ssb = log_numbers[:, 0].mean(), np.median(log_ssb)
    curves = {density.CONSTANT: [recruits], density.HOCKEY_STICK: [recruits, ssb]}
    parameters[layout.rec_pars] = curves.get(layout.recruitment, [recruits - ssb + 1, -ssb])[
        : len(layout.rec_pars)
    ]
    return parameters
