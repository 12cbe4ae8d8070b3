"""A stock as an assessment of ages alone sees it."""

from dataclasses import replace

import numpy as np

from mse.errors import InputError
from mse.stocks.growth import stated_selectivity
from mse.stocks.readers.defaults import PRIOR_CV
from mse.stocks.stock import AtAge, Gear, Stock, accepted_selectivity, in_force

FULL = 0.95  # from here up, a curve that never falls is taken to be flat


def without_lengths(stock: Stock) -> Stock:
    """Each block of selectivity by length becomes one at age, which growth does not move.

    It starts from that block's mean, and is estimated if the series has samples of ages.
    """
    description = stock.description
    if stock.lengths is None:
        return stock
    aged = np.c_[stock.catch.sample_size, stock.indices.sample_size].any(axis=0)
    if not aged.any() and stock.lengths.sample_size.any():
        raise InputError(
            f"{stock.key} has samples of lengths alone, so catch_at_age needs use_lengths=true."
        )
    stated = replace(stock.lengths, selectivity=stated_selectivity(description, stock.years))
    unfitted = description.model_copy(update={"accepted": None})

    def by_age(name: str, gear: Gear) -> Gear:
        if not gear.length_selectivity:
            return gear
        curves = accepted_selectivity(unfitted, name, stock.years, stated)
        blocks = description.blocks(name) + description.length_blocks(name)
        starts = sorted({first for first, *_ in blocks})
        place, is_aged = in_force(starts, stock.years), aged[stated.series.index(name)]
        selectivity = [
            _block(curves[place == k].mean(axis=0), description.age_values, is_aged).model_copy(
                update={"first_year": starts[k] if k > place[0] else None}
            )
            for k in np.unique(place)
        ]
        return gear.model_copy(update={"selectivity": selectivity, "length_selectivity": []})

    update = {
        "fleets": {name: by_age(name, gear) for name, gear in description.fleets.items()},
        "indices": {name: by_age(name, gear) for name, gear in description.indices.items()},
        "lengths": None,
    }
    return replace(stock, description=description.model_copy(update=update), lengths=None)


def _block(curve: np.ndarray, ages: np.ndarray, is_aged: bool) -> AtAge:
    values = curve / curve.max()
    if not is_aged:
        return AtAge(form="at_age", values=values.tolist())
    is_full = values >= (FULL if values[-1] >= FULL else 1.0)
    values = np.where(is_full, 1.0, np.maximum(values, 1e-4) * (values > 0))
    estimate = ages[~is_full & (values > 0)].tolist()
    return AtAge(form="at_age", values=values.tolist(), estimate=estimate, prior_cv=PRIOR_CV)
