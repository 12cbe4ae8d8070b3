"""Predation for a stock whose assessment has already split M into it and the rest."""

from dataclasses import replace
from typing import Annotated

import numpy as np
from annotated_types import Interval, Len
from jaxtyping import Float

from mse.conditioning.consumption import body_weight
from mse.conditioning.scenario import Scenario
from mse.errors import InputError
from mse.stocks.stock import Stock
from mse.validation import Count, Positive, Settings
from operating_models.age_structured import AgeStructured
from operating_models.predation import EatenStock
from operating_models.pytree import leaf


class Predation(Settings):
    other_m: Positive  # all that the stock's M has above this is predation
    years: Annotated[list[int], Len(2, 2)]  # whose mean and spread are the usual
    abundance: Annotated[float, Interval(ge=0, le=20)] = 1.0  # of predators, over the usual
    ramp_years: Count = 1
    variability: Annotated[float, Interval(ge=0, le=5)] = 1.0  # times that of `years`


def _past(stock: Stock, given: Predation) -> Float[np.ndarray, "year age"]:
    """Predation mortality in the chosen years."""
    first, last = given.years
    if not stock.years[0] <= first <= last - 2 or last > stock.years[-1]:
        raise InputError(
            f"predation.years is {given.years}, but it must be [first, last] of three years or "
            f"more from {stock.years[0]} to {stock.years[-1]}."
        )
    rows = slice(first - stock.years[0], last + 1 - stock.years[0])
    eaten: np.ndarray = np.asarray(stock.biology.natural_mortality)[rows] - given.other_m
    if eaten.min() < -1e-9 or not (eaten.sum(axis=1) > 0).all():
        raise InputError(
            f"predation.other_m is {given.other_m:g}, which must leave some of the M of "
            f"{stock.key} to predators in each year, and exceed it at no age. Lower it."
        )
    return eaten


def usual_m(stock: Stock, given: Predation) -> Float[np.ndarray, " age"]:
    """The whole M at the mean predation of the chosen years."""
    return np.asarray(given.other_m + _past(stock, given).mean(axis=0))


def attach_known_predation(
    scenario: Scenario, prey: AgeStructured, stock: Stock, given: Predation
) -> Scenario:
    """`scenario`, whose model is `prey`, with the predation in its M varying from year to year."""
    logs = np.log(_past(stock, given).sum(axis=1))
    logs -= logs.mean()
    squares = max(logs @ logs, 1e-18)
    sd = np.sqrt(squares / (len(logs) - 1))
    progress = np.minimum(np.arange(1, len(prey.productivity) + 1) / given.ramp_years, 1)
    model = EatenStock(
        prey=prey,
        predators=("predators",),
        weight=leaf(body_weight(stock)),
        share=leaf(1 - given.other_m / usual_m(stock, given)[None]),
        pressure=leaf(1 + (given.abundance - 1) * progress[:, None]),
        sd=leaf(np.array([sd * given.variability])),
        autocorrelation=leaf(np.array([logs[1:] @ logs[:-1] / squares])),
        last_deviates=leaf(logs[-1:] / sd * (given.years[1] == stock.years[-1])),
        basis=stock.description.reference_points.proxy,
    )
    note = (
        f"Predation on {stock.key} varies as it did in {given.years[0]}-{given.years[1]}, and does "
        "not depend on the prey. The fixed reference points are those at its mean in those years."
    )
    return replace(scenario, model=model, notes=[*scenario.notes, note])
