"""An operating model of several spawning components, whose estimators see only their sum.

Components that mix are shares of one stock's history. Regions, which do not, are stocks of their
own.
"""

from dataclasses import replace
from typing import Annotated

import jax
import numpy as np
import pandas as pd
from annotated_types import Len

from mse.conditioning.scenario import Scenario, input_hashes, reference_table
from mse.errors import InputError
from mse.stocks.components import exposure, refuge_notes
from mse.stocks.readers.assemble import listing
from mse.stocks.readers.folder import read_stock
from mse.stocks.stock import Stock
from mse.validation import Settings, Share
from operating_models.age_structured import AgeStructured
from operating_models.components import Components, summed
from operating_models.pytree import leaf, scalar


class RegionSettings(Settings):
    stocks: Annotated[dict[str, str], Len(2)]  # for each fleet of the whole, its region's stock
    correlation: Share  # of log recruitment


def read_regions(data: Stock, given: RegionSettings) -> list[Stock]:
    """The stock of each region, in the order of the fleets of the whole stock, `data`."""
    fleets = list(data.description.fleets)
    if set(given.stocks) != set(fleets):
        raise InputError(f"regions.stocks must give a stock for exactly: {', '.join(fleets)}.")
    stocks = [read_stock(given.stocks[fleet]) for fleet in fleets]
    if divided := [x.key for x in [data, *stocks] if x.description.components]:
        raise InputError(
            f"regions cannot be combined with the components of {divided[0]}. Leave regions null."
        )
    keys = {x.key for x in [data, *stocks]}
    if len({_frame(x) for x in [data, *stocks]}) > 1 or len(keys) <= len(stocks):
        raise InputError(
            f"The regions of {data.key} need folder names of their own, and its years, ages, "
            "f_ages, seasons and recruitment lag."
        )
    if any(len(stock.description.fleets) > 1 for stock in stocks):
        raise InputError(f"Each region of {data.key} must have one fleet. Add its fleets together.")
    return stocks


def join_components(
    data: Stock,
    whole: Scenario,
    stocks: list[Stock],
    parts: list[Scenario],
    regions: RegionSettings | None,
) -> Scenario:
    """The `parts` as the truth, observed and managed as the `whole` is."""
    description, pooled = data.description, whole.model_as(AgeStructured)
    fleets, models = list(description.fleets), tuple(x.model_as(AgeStructured) for x in parts)
    if len({model.stream for model in models}) < len(models):
        # Regions on one stream would have the same recruitment, whatever its correlation.
        models = tuple(replace(x, stream=fleet) for x, fleet in zip(models, fleets, strict=True))
    if len({type(model.recruitment) for model in models}) > 1:
        raise InputError(
            f"The parts of {data.key} have stock-recruit curves of different forms. Give them "
            "all the same form, or have it fitted to each with recruitment.curve."
        )
    each = jax.tree.map(lambda *x: np.array(x), *(model.reference for model in models))
    reference, basis = summed(pooled.reference, each), description.reference_points
    catch = np.hstack([stock.catch.value for stock in stocks]) if regions else data.catch.value
    catch = catch[catch.any(axis=1)][-1]
    shares = catch / catch.sum()
    correlation = regions.correlation if regions else description.component_correlation
    model = Components(
        name=data.key,
        components=models,
        shares=leaf(shares),
        correlation=scalar(correlation),
        recruitment=pooled.recruitment,
        reference=reference,
        limit=scalar(basis.limit or float(reference.ssb_msy) / 2),
        f_limit=pooled.f_limit,
        exposure=None if regions else leaf(exposure(data, pooled.seasons)),
    )
    shared = ", ".join(f"{x} {share:.0%}" for x, share in zip(fleets, shares, strict=True))
    note = (
        f"{f'The regions of {data.key} exchange no fish' if regions else _mixing(data)}, and "
        f"their recruitment has a correlation of {correlation:g}. Estimators see only their sum. "
        f"Unless management{'.shares' * bool(regions)} says otherwise, the quota is shared as "
        f"the last catch was: {shared}."
    )
    managed = replace(whole.managed[data.key], usual_shares=shares)
    # What holds for a share of the history has been said of the whole.
    own = [x for part in parts for x in part.notes] if regions else refuge_notes(data)
    kind = whole.references.basis[0]
    references = reference_table(data.key, kind, reference, model.limit, model.f_limit)
    marked = {} if regions else {"component_of": data.key}
    of_parts = [x.references.assign(**marked) for x in parts]
    return replace(
        whole,
        model=model,
        managed={data.key: managed.with_inputs(input_hashes(stocks if regions else []))},
        history=pd.concat([x.history for x in [whole, *parts]], ignore_index=True),
        references=pd.concat([references, *of_parts], ignore_index=True),
        notes=list(dict.fromkeys([*whole.notes, note, *own])),
    )


def _mixing(stock: Stock) -> str:
    shares = [f"{name} ({x.share:.0%})" for name, x in stock.description.components.items()]
    return (
        f"The components of {stock.key} are {listing(shares)}. Assumed: each had that share of "
        "every age and the same F throughout the history, and its reference points rest on that "
        "pattern of F. From then on, the components mix, each fleet takes those in its area"
    )


def _frame(stock: Stock) -> tuple[object, ...]:
    description = stock.description
    seasons = *description.seasons.items(), description.entry_season
    ages = *description.ages, description.f_positions
    return (*stock.years[[0, -1]], *ages, *seasons, description.lag)
