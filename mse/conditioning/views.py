"""Rival assessments of one stock. Each is a folder within the stock's, and can be the truth."""

from dataclasses import replace
from typing import Any, Literal

import jax
import numpy as np

from mse.errors import InputError, nearest
from mse.loop.monitoring import Monitoring
from mse.stocks.observation import real_data, surveyed
from mse.stocks.readers.settings import from_yaml
from mse.stocks.readers.table import Table
from mse.stocks.readers.text import hashes
from mse.stocks.stock import AcceptedFit, Stock
from mse.validation import Settings, validate
from operating_models.population import Population


class View(Settings):
    """A view.yaml."""

    format_version: Literal[1]
    notes: list[str] = []
    accepted: AcceptedFit


def read_view(stock: Stock, name: str) -> Stock:
    """The stock as this view has it, over the years that the view covers."""
    files = stock.folder.glob("*/view.yaml") if stock.folder else []
    folders = {file.parent.name: file.parent for file in files}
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

    def at_age(table_name: str, positive: bool = True) -> Any:
        table = Table.read(folder / f"{table_name}.csv", ["year", *ages])
        values = np.stack([table.numbers(age, positive=positive) for age in ages], axis=1)
        return table.grid({"year": list(map(str, stock.years[kept]))}, values)

    def cut(values: Any) -> Any:
        return jax.tree.map(lambda x: np.asarray(x)[kept], values)

    by_year = ("years", "biology", "maturity", "released", "counted", "survey_weight")
    changes = {field: cut(getattr(stock, field)) for field in by_year}
    changes |= {
        x: replace(getattr(stock, x), **cut(vars(getattr(stock, x)))) for x in ("catch", "indices")
    }
    if (folder / "weight_stock.csv").exists():
        weight = at_age("weight_stock")
        changes["body_weight"] = weight[-1]
        changes["biology"] = replace(
            changes["biology"],
            stock_weight=weight * stock.description.in_biomass,
            spawning_output=weight * changes["maturity"],
            catch_weight=at_age("weight_catch")[:, None],
        )
    notes = [*stock.description.notes, *view.notes]
    changes["description"] = stock.description.model_copy(update={"notes": notes})
    digests = hashes([folder / "view.yaml", *sorted(folder.glob("*.csv"))])
    changes["hashes"] = stock.hashes | {f"{name}/{file}": x for file, x in digests.items()}
    truth = replace(stock, fitted_selectivity={}, **changes)
    return truth.with_history(
        at_age("accepted_numbers"), at_age("accepted_f", False)[:, None], view.accepted
    )


def as_real(
    monitoring: Monitoring, truth: Stock, history: Population, history_f: Any, known: Stock
) -> Monitoring:
    """Give all the real data as the history, and let each age of a survey carry on without a step.

    The views differ in their numbers at age, so each needs survey selectivities of its own.
    """
    indices, selectivity = truth.indices, np.array(monitoring.selectivity)
    every_age = np.ones_like(selectivity)
    alive = jax.jit(jax.vmap(surveyed, (0, 0, None, None)))(
        history, history_f, every_age, monitoring.timing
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
    arrays: Any = {"selectivity": selectivity, "catchability": q, "last_available": available}
    return replace(monitoring, history=real_data(known), **arrays)
