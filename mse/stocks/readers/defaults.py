"""A selectivity for each fleet and index whose files give none, worked out from its ages."""

from dataclasses import replace

import numpy as np

from mse.stocks.stock import AtAge, Stock

BLOCK_YEARS = 15  # a fleet gets a new selectivity about this often
TYPICAL_F = 0.3
PRIOR_CV = 1.5  # wide, but it keeps an age that is seldom seen off its bound


def with_selectivities(stock: Stock) -> Stock:
    description = stock.description
    series, notes = description.series, []
    ages = np.concatenate([stock.catch.ages, stock.indices.ages], axis=1)
    aged = np.concatenate([stock.catch.sample_size, stock.indices.sample_size], axis=1) > 0
    for column, name in enumerate(series):
        if description.blocks(name) or getattr(series[name], "discards_of", None):
            continue
        is_fleet, rows = name in description.fleets, np.flatnonzero(aged[:, column])
        if len(rows):
            periods = np.array_split(rows, max(len(rows) // BLOCK_YEARS * is_fleet, 1))
            blocks = [
                _from_ages(stock, name, ages[period, column], period, is_fleet, place > 0)
                for place, period in enumerate(periods)
            ]
            how = "is estimated age by age" + ", and flat once it is full" * is_fleet
            if len(blocks) > 1:
                how += f", with new blocks from {', '.join(str(x.first_year) for x in blocks[1:])}"
        else:
            blocks, how = _unaged(stock, name)
        series[name] = series[name].model_copy(update={"selectivity": blocks})
        notes.append(f"Assumed: the selectivity of {name} {how}.")
    update = {
        "fleets": {name: series[name] for name in description.fleets},
        "indices": {name: series[name] for name in description.indices},
        "notes": [*description.notes, *notes],
    }
    return replace(stock, description=description.model_copy(update=update))


def _from_ages(
    stock: Stock, name: str, samples: np.ndarray, rows: np.ndarray, flat_top: bool, later: bool
) -> AtAge:
    """The mean sample over the numbers per recruit, as in a catch curve."""
    z = np.asarray(stock.biology.natural_mortality)[rows].mean(axis=0)
    mean, taken = samples.mean(axis=0), stock.share(name)[rows].any(axis=0)
    z = z + TYPICAL_F * (np.arange(len(z)) >= mean.argmax())
    per_recruit = np.exp(-np.cumsum(np.append(0, z[:-1])))
    per_recruit[-1] /= 1 - np.exp(-z[-1])
    # The oldest ages are too scarce to say where selection is full.
    common = taken & (np.cumsum(mean) - mean < 0.95)
    curve = mean / per_recruit
    full = int(np.argmax(curve >= 0.9 * curve[common].max(initial=0)))
    values = np.clip(curve / curve[full], 1e-3, 1.0)
    estimate = taken & (np.arange(len(z)) != full)
    if flat_top:
        values[full:], estimate[full:] = 1.0, False
    return AtAge(
        form="at_age",
        first_year=int(stock.years[rows[0]]) if later else None,
        values=[float(f"{value:.2g}") for value in values * (taken | flat_top)],
        estimate=stock.description.age_values[estimate].tolist(),
        prior_cv=PRIOR_CV,
    )


def _unaged(stock: Stock, name: str) -> tuple[list[AtAge], str]:
    description = stock.description
    if name in description.indices or stock.maturity is None:
        values = np.ones(len(description.age_values))
        how = "is the same at all its ages, since it has no age data"
    else:
        values = stock.maturity.mean(axis=0).round(3)
        how = "is the mean maturity, since it has no age data"
    return [AtAge(form="at_age", values=values.tolist())], how
