"""What a stock's template keeps for the state-space estimator, and what it cannot."""

import contextlib
from pathlib import Path

import numpy as np

from mse.errors import InputError
from mse.stocks.aged_data import state_space_inputs
from mse.stocks.aged_series import AgedData
from mse.stocks.fishery import Fishery
from mse.stocks.readers.assemble import listing, spans
from mse.stocks.readers.folder import read_stock
from mse.stocks.readers.lowestoft.aged import LARVAE
from mse.stocks.readers.sam_files import CONFIGURATION, WEIGHT_COLUMNS, WEIGHTS
from mse.stocks.sam_keys import SamKeys
from mse.stocks.stock import Stock


def sam_texts(stock: Fishery) -> dict[str, str]:
    """SAM's files by name, for a stock that has its configuration from within a fit."""
    keys, data = stock.sam_keys, stock.aged
    if keys is None or data is None or stock.sam_files or data.refusals:
        return {}
    texts = {CONFIGURATION: _keys(keys), WEIGHTS: _weights(data), LARVAE: _larvae(data)}
    return {name: text for name, text in texts.items() if text}


def _word(value: float | str) -> str:
    if isinstance(value, str):
        return '"' + "".join(x if x.isalnum() else "_" for x in value) + '"'
    return "NA" if np.isnan(value) else f"{value:.12g}".replace("inf", "Inf")


def _keys(keys: SamKeys) -> str:
    return "\n".join(
        f"${key}\n" + "".join(f" {' '.join(map(_word, row))}\n" for row in rows)
        for key, rows in keys.values.items()
    )


def _weights(data: AgedData) -> str:
    rows = [
        f"{data.years[year]},{fleet},{data.ages[age]},{series.weights[year, age]:.12g}\n"
        for fleet, series in enumerate(data.series, 1)
        for year, age in np.argwhere(np.isfinite(series.weights * series.values))
    ]
    return "".join([",".join(WEIGHT_COLUMNS), "\n", *rows]) if rows else ""


def _larvae(data: AgedData) -> str:
    grounds = [series for series in data.series if series.kind == "larvae"]
    lines = ["Larval indices, with a column for each sampling period", str(100 + len(grounds))]
    for ground in grounds:
        values = ground.values[:, data.columns(ground)]
        lines += [f"Ground {ground.name}".replace("#", ""), f"{data.years[0]} {data.years[-1]}"]
        lines += [f"1 1 {ground.timing:g} {ground.timing:g}", f"0 {values.shape[1] - 1}"]
        lines += [" ".join(["1", *map(_word, row)]) for row in values]
    return "\n".join([*lines, ""]) if grounds else ""


def what_is_lost(stock: Fishery, folder: Path) -> str:
    """A sentence on how that estimator would see the tables differently, if it would."""
    before = None
    if isinstance(stock, Stock) and stock.sam_keys:
        with contextlib.suppress(InputError):
            before, _ = state_space_inputs(stock)
    if before is None or stock.sam_keys is None:
        return ""
    try:
        after, _ = state_space_inputs(read_stock(str(folder)))
    except InputError as error:
        return f" The tables do not suit SAM's configuration as it stands. {error}"
    lost = [f"the values at which the fit held {name}" for name in stock.sam_keys.held]
    if len(years := np.setdiff1d(before.years, after.years)):
        lost.append(f"the surveys of {spans(years)}")
    rows = np.isin(before.years, after.years)
    for old, new in zip(before.series, after.series, strict=True):
        kept = np.isclose(old.values[rows], new.values, atol=0, equal_nan=True).all(axis=1)
        if not kept.all():
            lost.append(f"the exact values of {old.name} in {spans(after.years[~kept])}")
    return f" For estimator=state_space, the tables lack {listing(lost)}." * bool(lost)
