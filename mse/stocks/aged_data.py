"""Any stock with ages, as a state-space model sees it."""

import numpy as np

from mse.errors import InputError
from mse.stocks.aged_series import BIOMASS, NUMBERS, SSB, observed
from mse.stocks.aged_series import AgedData as AgedData
from mse.stocks.aged_series import AgedSeries as AgedSeries
from mse.stocks.sam_configuration import SamConfiguration, default_configuration
from mse.stocks.sam_keys import configured, where_fished, with_plus_groups
from mse.stocks.stock import Stock

FEWEST_AGED_YEARS = 5  # an index with fewer says more by its totals
ONE_AGE = 0.99  # the share of its selectivity from which an index is of a single age


def state_space_inputs(stock: Stock) -> tuple[AgedData, SamConfiguration]:
    """Its data, and its own configuration or else SAM's default. What cannot be fitted raises."""
    data = aged_data(stock)
    if data.refusals:
        raise InputError(" ".join(data.refusals))
    if stock.sam_keys is None:
        return data, default_configuration(data)
    data = with_plus_groups(data, stock.sam_keys)
    configuration = configured(stock.sam_keys, data)
    return where_fished(data, configuration.f_states), configuration


def aged_data(stock: Stock) -> AgedData:
    """The numbers at age of its files, or else those that its totals and proportions give."""
    if stock.aged is not None:
        return stock.aged
    description, biology = stock.description, stock.biology
    output, catch_weight = np.asarray(biology.spawning_output), np.asarray(biology.catch_weight)
    weight = np.asarray(biology.stock_weight)
    maturity = (output > 0) * 1.0 if stock.maturity is None else stock.maturity
    time = np.asarray(biology.spawning_time)[:, None] + 0 * weight
    catches = [_catch(stock, column) for column in range(len(description.fleets))]
    indices = [_index(stock, column) for column in range(len(description.indices))]
    totals = np.c_[stock.catch.value, stock.indices.value].T
    notes = [
        f"{one.name} has no ages in {lost} of its years, which a state-space model leaves out."
        for one, total in zip(catches + indices, totals, strict=True)
        if (lost := ((total > 0) & np.isnan(one.values).all(axis=1)).sum())
    ]
    refusals = [
        f"A state-space model needs the catch at age, and '{one.name}' of {stock.key} has none. "
        "Add its ages, or use estimator=catch_at_age."
        for one in catches
        if np.isnan(one.values).all()
    ]
    return AgedData(
        years=stock.years,
        ages=description.age_values,
        series=(*catches, *indices),
        natural_mortality=np.asarray(biology.natural_mortality),
        stock_weight=weight,
        maturity=maturity,
        spawning_weight=np.divide(output, maturity, np.array(weight), where=maturity > 0),
        m_before_spawning=time,
        catch_weight=catch_weight,
        f_before_spawning=time[:, None] + 0 * catch_weight,
        landed_weight=catch_weight
        * [[fleet.discards_of is None] for fleet in description.fleets.values()],
        notes=tuple(notes),
        refusals=tuple(refusals),
    )


def _numbers(total: np.ndarray, shares: np.ndarray, each: np.ndarray) -> np.ndarray:
    """The fish in these proportions that come to `total`, when one adds `each` to it."""
    return observed(shares * (total / observed((shares * each).sum(axis=1)))[:, None])


def _at_age(stock: Stock, name: str, values: np.ndarray, timing: float | None) -> AgedSeries:
    ages = stock.description.age_values
    seen = ages[np.isfinite(values).any(axis=0)]
    first, last = (seen if len(seen) else ages)[[0, -1]]
    return AgedSeries(
        name=name,
        kind="catch" if timing is None else "survey",
        first_age=int(first),
        last_age=int(last),
        timing=timing or 0.0,
        values=values,
        weights=np.full(values.shape, np.nan),
        source=name,
    )


def _catch(stock: Stock, column: int) -> AgedSeries:
    catch, weight = stock.catch, np.asarray(stock.biology.catch_weight)[:, column]
    shares = catch.ages[:, column] * (catch.sample_size[:, column, None] > 0)
    values = _numbers(catch.value[:, column], shares, weight)
    return _at_age(stock, list(stock.description.fleets)[column], values, None)


def _index(stock: Stock, column: int) -> AgedSeries:
    name, index = list(stock.description.indices.items())[column]
    total, each = stock.indices.value[:, column], stock.index_weight()[:, column]
    shares = stock.indices.ages[:, column] * (stock.indices.sample_size[:, column, None] > 0)
    if index.age_units == "biomass":
        shares = np.nan_to_num(shares / observed(stock.survey_weights()[:, column]))
    values = _numbers(total, shares, each)
    if np.isfinite(values).any(axis=1).sum() >= min(FEWEST_AGED_YEARS, (total > 0).sum()):
        return _at_age(stock, name, values, index.timing)
    selectivity = stock.accepted_selectivity(name)
    usual = selectivity.mean(axis=0)
    if usual.max() >= ONE_AGE * usual.sum():
        only = np.arange(len(usual)) == usual.argmax()
        return _at_age(stock, name, _numbers(total, only + 0 * each, each), index.timing)
    values = np.full(each.shape, np.nan)
    values[:, 0] = observed(total)
    first, mature = stock.description.ages[0], np.asarray(stock.biology.spawning_output) > 0
    maturity = (mature if stock.maturity is None else stock.maturity).mean(axis=0)
    of_spawners = abs(usual / usual.max() - maturity).sum() < (1 - usual / usual.max()).sum()
    return AgedSeries(
        name=name,
        kind="biomass",
        first_age=first,
        last_age=first,
        timing=index.timing,
        values=values,
        weights=np.full(values.shape, np.nan),
        source=name,
        observes=SSB if of_spawners else BIOMASS if index.units == "biomass" else NUMBERS,
        per_fish=selectivity * each,
    )
