"""An operating model of several regions, whose estimators see only their sum."""

from dataclasses import replace
from typing import Annotated

import jax
import numpy as np
import pandas as pd
from annotated_types import Len

from mse.conditioning.scenario import Scenario, input_hashes, reference_table
from mse.errors import InputError
from mse.stocks.readers.folder import read_stock
from mse.stocks.stock import Stock
from mse.validation import Settings, Share
from operating_models.age_structured import AgeStructured
from operating_models.pytree import scalar
from operating_models.regions import Regions, summed


class RegionSettings(Settings):
    stocks: Annotated[dict[str, str], Len(2)]  # for each fleet of the whole, its region's stock
    correlation: Share  # of log recruitment


def read_regions(data: Stock, given: RegionSettings) -> list[Stock]:
    """The stock of each region, in the order of the fleets of the whole stock, `data`."""
    fleets = list(data.description.fleets)
    if set(given.stocks) != set(fleets):
        raise InputError(f"regions.stocks must give a stock for exactly: {', '.join(fleets)}.")
    stocks = [read_stock(given.stocks[fleet]) for fleet in fleets]
    keys = {x.key for x in [data, *stocks]}
    if len({_frame(x) for x in [data, *stocks]}) > 1 or len(keys) <= len(stocks):
        raise InputError(
            f"The regions of {data.key} need folder names of their own, and its years, ages, "
            "f_ages and recruitment lag."
        )
    if any(len(stock.description.fleets) > 1 for stock in stocks):
        raise InputError(f"Each region of {data.key} must have one fleet. Add its fleets together.")
    return stocks


def join_regions(
    data: Stock, whole: Scenario, stocks: list[Stock], parts: list[Scenario], correlation: float
) -> Scenario:
    """The `parts` as the truth, observed and managed as the `whole` is."""
    fleets, pooled = list(data.description.fleets), whole.model_as(AgeStructured)
    models = tuple(part.model_as(AgeStructured) for part in parts)
    if len({model.stream for model in models}) < len(models):
        # Regions on one stream would have the same recruitment, whatever its correlation.
        models = tuple(replace(x, stream=fleet) for x, fleet in zip(models, fleets, strict=True))
    each = jax.tree.map(lambda *x: np.array(x), *(model.reference for model in models))
    reference, basis = summed(pooled.reference, each), data.description.reference_points
    catch = np.hstack([stock.catch.value for stock in stocks])
    catch = catch[catch.any(axis=1)][-1]
    model = Regions(
        name=data.key,
        regions=models,
        shares=catch / catch.sum(),
        correlation=scalar(correlation),
        recruitment=pooled.recruitment,
        reference=reference,
        limit=scalar(basis.limit or float(reference.ssb_msy) / 2),
        f_limit=pooled.f_limit,
    )
    shares = ", ".join(f"{x} {share:.0%}" for x, share in zip(fleets, model.shares, strict=True))
    note = (
        f"The regions of {data.key} exchange no fish, and their recruitment has a correlation of "
        f"{correlation:g}. Estimators see only their sum. Unless management.shares says "
        f"otherwise, the quota is shared as the last catch was: {shares}."
    )
    kind = whole.references.basis[0]
    references = reference_table(data.key, kind, reference, model.limit, model.f_limit)
    return replace(
        whole,
        model=model,
        managed={data.key: whole.managed[data.key].with_inputs(input_hashes(stocks))},
        history=pd.concat([x.history for x in [whole, *parts]], ignore_index=True),
        references=pd.concat([references, *(x.references for x in parts)], ignore_index=True),
        notes=list(dict.fromkeys([*whole.notes, note, *(x for part in parts for x in part.notes)])),
    )


def _frame(stock: Stock) -> tuple[object, ...]:
    description = stock.description
    return (*stock.years[[0, -1]], *description.ages, description.f_positions, description.lag)
