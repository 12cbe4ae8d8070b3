"""An operating model of several regions, whose estimators see only their sum."""

from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Any

import jax
import numpy as np
import pandas as pd
from annotated_types import Len

from mse.conditioning.monitoring import ObservationSettings
from mse.conditioning.scenario import Scenario, reference_table
from mse.errors import InputError
from mse.stocks.readers.folder import read_stock
from mse.stocks.stock import Stock
from mse.validation import Settings, Share
from operating_models.regions import Regions, summed


class RegionSettings(Settings):
    stocks: Annotated[dict[str, str], Len(2)]  # for each fleet of the whole, its region's stock
    correlation: Share  # of log recruitment


def split_into_regions(condition: Callable[..., Scenario], arguments: dict[str, Any]) -> Scenario:
    """Every other setting in `arguments` holds in each region."""
    given, data, arguments = arguments["regions"], arguments["data"], arguments | {"regions": None}
    for key in ("view", "bam_output", "predation", "fish_predation", "predators"):
        if arguments[key]:
            raise InputError(f"regions cannot be combined with {key}. Leave one of them null.")
    fleets = list(data.description.fleets)
    if set(given.stocks) != set(fleets):
        raise InputError(f"regions.stocks must give a stock for exactly: {', '.join(fleets)}.")
    stocks = [read_stock(given.stocks[fleet]) for fleet in fleets]
    if len({_frame(x) for x in [data, *stocks]}) > 1 or len(
        {x.key for x in [data, *stocks]}
    ) <= len(stocks):
        raise InputError(
            f"The regions of {data.key} need folder names of their own, and its years, ages, "
            "f_ages and recruitment lag."
        )
    if any(len(stock.description.fleets) > 1 for stock in stocks):
        raise InputError(f"Each region of {data.key} must have one fleet. Add its fleets together.")

    whole = condition(**arguments)
    unobserved = {"name": None, "observation": ObservationSettings(), "past_data": "real"}
    parts = [condition(**arguments | unobserved | {"data": x, "stock": x.key}) for x in stocks]
    own: Any = whole.model
    models: Any = tuple(part.model for part in parts)
    if len({model.stream for model in models}) < len(models):
        # Regions on one stream would have the same recruitment, whatever its correlation.
        models = tuple(replace(x, stream=fleet) for x, fleet in zip(models, fleets, strict=True))
    each = jax.tree.map(lambda *x: np.array(x), *(model.reference for model in models))
    reference, basis = summed(own.reference, each), data.description.reference_points
    catch = np.hstack([stock.catch.value for stock in stocks])
    catch = catch[catch.any(axis=1)][-1]
    arrays: Any = {
        "shares": catch / catch.sum(),
        "f_limit": own.f_limit,
        "correlation": np.float64(given.correlation),
        "limit": np.float64(basis.limit or reference.ssb_msy / 2),
    }
    model = Regions(data.key, models, recruitment=own.recruitment, reference=reference, **arrays)
    shares = ", ".join(
        f"{x} {share:.0%}" for x, share in zip(fleets, arrays["shares"], strict=True)
    )
    note = (
        f"The regions of {data.key} exchange no fish, and their recruitment has a correlation of "
        f"{given.correlation:g}. Estimators see only their sum. Unless management.shares says "
        f"otherwise, the quota is shared as the last catch was: {shares}."
    )
    hashes = {f"{x.key}/{file}": digest for x in stocks for file, digest in x.hashes.items()}
    managed = replace(whole.managed[data.key], data=replace(data, hashes=data.hashes | hashes))
    references = reference_table(
        data.key, whole.references.basis[0], reference, model.limit, own.f_limit
    )
    return replace(
        whole,
        model=model,
        managed={data.key: managed},
        history=pd.concat([x.history for x in [whole, *parts]], ignore_index=True),
        references=pd.concat([references, *(x.references for x in parts)], ignore_index=True),
        notes=list(dict.fromkeys([*whole.notes, note, *(x for part in parts for x in part.notes)])),
    )


def _frame(stock: Stock) -> tuple[Any, ...]:
    description = stock.description
    return (*stock.years[[0, -1]], *description.ages, description.f_positions, description.lag)
