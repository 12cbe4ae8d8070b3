"""Give a part of a stock's M to its predators, so that it moves with their abundance."""

from dataclasses import replace
from typing import Annotated

import jax
import numpy as np
from annotated_types import Interval, Len
from jaxtyping import Array, Float

from mse.conditioning.predators import check_column_name
from mse.conditioning.scenario import Scenario
from mse.errors import InputError, nearest
from mse.stocks.readers.stomachs import EVACUATION_PER_DEGREE, read_consumption
from mse.stocks.stock import Stock
from mse.validation import Count, Settings
from operating_models.age_structured import AgeStructured
from operating_models.dependent_predators import natural_deaths
from operating_models.predation import EatenStock
from operating_models.pytree import leaf

Factor = Annotated[float, Interval(ge=0, le=20)]


class FishPredation(Settings):
    tables: str  # a bundled stock, or a folder
    years: Annotated[list[int], Len(2, 2)]  # whose mean abundance and consumption are the usual
    abundance: Factor = 1.0  # of all predators, over the usual
    abundance_of: dict[str, Factor] = {}  # and a further factor for some
    warming: Annotated[float, Interval(ge=-10, le=10)] = 0.0  # degrees, which speed digestion
    ramp_years: Count = 1
    variability: Annotated[float, Interval(ge=0, le=5)] = 1.0  # times that of `years`


def body_weight(stock: Stock) -> Float[np.ndarray, " age"]:
    """In the last historical year, whether or not an age counts in the biomass."""
    weight = stock.biology.stock_weight[-1] if stock.body_weight is None else stock.body_weight
    return np.asarray(weight)


def attach_predation(
    scenario: Scenario, prey: AgeStructured, stock: Stock, given: FishPredation
) -> Scenario:
    """Each predator's share of M is the one that gives its estimated consumption in `years`."""
    record = read_consumption(given.tables)
    for name in record.predators:
        check_column_name(name, "predators.csv")
    if unknown := given.abundance_of.keys() - record.predators:
        name = min(unknown)
        raise InputError(
            f"fish_predation.abundance_of names '{name}'. {nearest(name, record.predators)}"
        )
    years = np.arange(given.years[0], given.years[1] + 1)
    known = np.intersect1d(record.years, stock.years)
    if len(years) < 3 or not np.isin(years, known).all():
        span = f"{known[0]} to {known[-1]}" if len(known) else "none"
        raise InputError(
            f"fish_predation.years is {given.years}, but it must be [first, last] of three years "
            f"or more that both the tables and the history of {stock.key} cover: {span}."
        )
    rows = years - record.years[0]
    relative = record.abundance[rows] / record.abundance[rows].mean(axis=0)
    dying = np.asarray(_natural_deaths(prey))[years - stock.years[0]]
    share = record.eaten[rows].sum(axis=0) / (dying @ relative)
    if share.sum() >= 1:
        raise InputError(
            f"In {years[0]} to {years[-1]} the predators ate {share.sum():.3g} times the "
            f"{stock.key} that died naturally. Choose other fish_predation.years, or check the "
            "units of the tables."
        )

    logs = np.log(relative) - np.log(relative).mean(axis=0)
    squares = np.maximum((logs**2).sum(axis=0), 1e-18)
    sd = np.sqrt(squares / (len(years) - 1))
    final = given.abundance * np.array([given.abundance_of.get(x, 1.0) for x in record.predators])
    projected = len(prey.productivity)
    progress = np.minimum(np.arange(1, projected + 1) / given.ramp_years, 1)[:, None]
    digestion = np.exp(EVACUATION_PER_DEGREE * given.warming * progress)
    model = EatenStock(
        prey=prey,
        predators=tuple(record.predators),
        weight=leaf(body_weight(stock)),
        share=leaf(share[:, None]),
        pressure=leaf((1 + (final - 1) * progress) * digestion),
        sd=leaf(sd * given.variability),
        autocorrelation=leaf((logs[1:] * logs[:-1]).sum(axis=0) / squares),
        last_deviates=leaf(logs[-1] / sd),
        basis=stock.description.reference_points.proxy,
    )
    note = (
        f"{len(share)} predators account for {share.sum():.0%} of the M of {stock.key} at their "
        f"mean abundance of {years[0]} to {years[-1]}, which gives their estimated consumption. "
        "Their abundance varies as it did then, and does not depend on the prey."
    )
    managed = {stock.key: scenario.managed[stock.key].with_inputs(record.hashes)}
    return replace(scenario, model=model, managed=managed, notes=[*scenario.notes, note])


@jax.jit
def _natural_deaths(model: AgeStructured) -> Float[Array, " year"]:
    return jax.vmap(natural_deaths)(model.history, model.history_f)
