"""Regimes of recruitment, as stated or as measured from the stock's history."""

from dataclasses import replace

import numpy as np
from jaxtyping import Float

from mse.conditioning.recruitment import Recruitment
from mse.errors import InputError
from mse.stocks.stock import Stock
from mse.stocks.variation import RegimeSettings
from operating_models.pytree import leaf
from operating_models.variation import Regimes

SHORTEST = 3  # years of recruits, to measure a regime's level


def condition_regimes(
    stock: Stock, recruitment: Recruitment, given: RegimeSettings
) -> tuple[Regimes | None, Recruitment]:
    """The regimes, if there are any, and recruitment with the noise that is left within them."""
    settings = given.over(stock.description.regimes)
    duration = settings.duration
    if settings.breaks:
        levels, recruitment = _measured(stock, recruitment, settings.breaks)
        last, source = (
            len(levels) - 1,
            f", as measured with breaks in {_listed(settings.breaks, 'd')}",
        )
        duration = duration or len(recruitment.deviations) / len(levels)
    elif settings.multipliers and len(settings.multipliers) > 1:
        levels, last, source = np.array(settings.multipliers, float), 0, ""
        # The last recruits' departure from the curve is in part their regime's.
        recruitment = replace(recruitment, past=recruitment.past / [[levels[0]], [1.0]])
    elif duration is not None and not settings.multipliers:
        raise InputError("regimes.duration needs regimes.multipliers or regimes.breaks.")
    else:
        return None, recruitment
    if duration is None or (isinstance(duration, list) and len(duration) != len(levels)):
        raise InputError(
            "regimes.duration must give the mean years that a regime lasts: one number, or one for "
            f"each of the {len(levels)} regimes."
        )
    years = np.zeros(len(levels)) + duration
    lasting = _listed(years if np.ptp(years) else years[:1], ".3g")
    note = (
        f"The recruitment of {stock.key} switches at random between {_listed(levels, '.3g')} times "
        f"its curve{source}. Regimes last {lasting} years on average, and the history ends in that "
        f"of {levels[last]:.3g}. The limit and the fixed reference points rest on the curve itself."
    )
    regimes = Regimes(leaf(levels), leaf(1 / years), leaf(np.int64(last)))
    return regimes, replace(recruitment, notes=[*recruitment.notes, note])


def _measured(
    stock: Stock, recruitment: Recruitment, breaks: list[int]
) -> tuple[Float[np.ndarray, " regime"], Recruitment]:
    ratios = np.exp(recruitment.deviations)
    years = stock.years[-len(ratios) :]
    regime = np.searchsorted(breaks, years, side="right")
    counts = np.bincount(regime, minlength=len(breaks) + 1)
    if counts.min() < SHORTEST:
        raise InputError(
            f"regimes.breaks is {breaks}, but each regime needs {SHORTEST} years or more of the "
            f"recruits of {stock.key}, which run from {years[0]} to {years[-1]}."
        )
    levels = np.bincount(regime, ratios) / counts
    within = ratios / levels[regime]
    logs = np.log(within)
    centred = logs - (np.bincount(regime, logs) / counts)[regime]
    return levels, replace(
        recruitment,
        sd=float(np.sqrt(centred @ centred / (len(years) - len(levels)))),
        autocorrelation=float(centred[1:] @ centred[:-1] / max(centred @ centred, 1e-18)),
        multipliers=None if recruitment.multipliers is None else leaf(np.sort(within)),
        past=recruitment.past / np.array([levels[regime], np.ones(len(years))]),
    )


def _listed(values: Float[np.ndarray, " regime"] | list[int], form: str) -> str:
    *others, last = (format(value, form) for value in values)
    return f"{', '.join(others)} and {last}" if others else last
