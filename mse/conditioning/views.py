"""Rival assessments of one stock. Each is a folder within the stock's, and can be the truth."""

from dataclasses import replace
from typing import Literal

import jax
import numpy as np
from jaxtyping import Float

from mse.errors import InputError, nearest
from mse.loop.monitoring import Monitoring
from mse.stocks.fishery import Series
from mse.stocks.observation import real_data, surveyed
from mse.stocks.readers.settings import from_yaml
from mse.stocks.readers.table import Table
from mse.stocks.readers.text import hashes
from mse.stocks.stock import AcceptedFit, Stock
from mse.validation import Settings, validate
from operating_models.age_structured import AgeStructured
from operating_models.pytree import leaf, take


class View(Settings):
    """A view.yaml."""

    format_version: Literal[1]
    notes: list[str] = []
    accepted: AcceptedFit


def read_view(stock: Stock, name: str) -> Stock:
    """The stock as this view has it, over the years that the view covers."""
    found = stock.folder.glob("*/view.yaml") if stock.folder else []
    folders = {file.parent.name: file.parent for file in found}
    if name not in folders:
        raise InputError(f"{stock.key} has no view '{name}'. {nearest(name, sorted(folders))}")
    if len(stock.description.fleets) > 1:
        raise InputError(f"A view needs a stock with one fleet, and {stock.key} has more.")
    folder = folders[name]
    view = validate(View, from_yaml(folder / "view.yaml"), f"{folder / 'view.yaml'}: view")
    *young, oldest = stock.description.age_values
    ages = [*map(str, young), f"{oldest}+"]
    first = Table.read(folder / "accepted_numbers.csv", ["year", *ages]).numbers("year")
    kept = stock.years >= first.min(initial=stock.years[-5])

    def at_age(table_name: str, positive: bool = True) -> Float[np.ndarray, "year age"]:
        table = Table.read(folder / f"{table_name}.csv", ["year", *ages])
        values = np.stack([table.numbers(age, positive=positive) for age in ages], axis=1)
        return table.grid({"year": list(map(str, stock.years[kept]))}, values)

    description = stock.description.model_copy(
        update={"notes": stock.description.notes + view.notes}
    )
    files = hashes([folder / "view.yaml", *sorted(folder.glob("*.csv"))])
    truth = replace(
        stock,
        description=description,
        years=stock.years[kept],
        catch=Series(**take(vars(stock.catch), kept)),
        indices=Series(**take(vars(stock.indices), kept)),
        hashes=stock.hashes | {f"{name}/{file}": digest for file, digest in files.items()},
        biology=take(stock.biology, kept),
        maturity=take(stock.maturity, kept),
        seasonal_f=take(stock.seasonal_f, kept),
        seasonal_mortality=take(stock.seasonal_mortality, kept),
        seasonal_weight_catch=take(stock.seasonal_weight_catch, kept),
        fitted_selectivity={},
        lengths=stock.lengths and stock.lengths.in_years(kept),
        released=take(stock.released, kept),
        counted=take(stock.counted, kept),
        survey_weight=take(stock.survey_weight, kept),
    )
    if (folder / "weight_stock.csv").exists():
        weight = at_age("weight_stock")
        biology = replace(
            truth.biology,
            stock_weight=leaf(weight * description.in_biomass),
            spawning_output=leaf(weight * truth.maturity),
            catch_weight=leaf(at_age("weight_catch")[:, None]),
        )
        truth = replace(truth, biology=biology, body_weight=weight[-1])
    return truth.with_history(
        at_age("accepted_numbers"), at_age("accepted_f", False)[:, None], view.accepted
    )


def as_real(monitoring: Monitoring, truth: Stock, model: AgeStructured, known: Stock) -> Monitoring:
    """Give all the real data as the history, and let each age of a survey carry on without a step.

    The views differ in their numbers at age, so each needs survey selectivities of its own.
    """
    indices, selectivity = truth.indices, np.array(monitoring.selectivity)
    every_age = np.ones_like(selectivity)
    alive = jax.jit(jax.vmap(surveyed, (0, 0, None, None)))(
        model.history, model.history_f, every_age, monitoring.timing
    )
    weight, q = truth.index_weight(), np.array(monitoring.catchability)
    for column in np.flatnonzero(indices.sample_size.any(axis=0)):
        rows = (indices.sample_size[:, column] > 0) & (indices.value[:, column] > 0)
        ages = indices.ages[rows, column]
        fish = (
            ages
            * (indices.value[rows, column] / (ages * weight[rows, column]).sum(axis=1))[:, None]
        )
        ratio = np.ma.log(fish / np.asarray(alive)[rows, column]).mean(axis=0)
        by_age = np.ma.exp(ratio).filled(0.0)
        selectivity[column] = by_age / by_age.max()
        q[column] = by_age.max() * np.exp(monitoring.index_sd[column] ** 2 / 2)
    available = (np.asarray(alive)[-1] * selectivity * weight[-1]).sum(axis=1)
    return replace(
        monitoring,
        history=real_data(known),
        selectivity=leaf(selectivity),
        catchability=leaf(q),
        last_available=leaf(available),
    )
