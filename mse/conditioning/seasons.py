"""What an operating model takes from a stock's seasons, and what the report says of them."""

from dataclasses import replace

import numpy as np
from jaxtyping import Float

from mse.errors import WARNING
from mse.stocks.fishery import Fishery
from mse.stocks.readers.assemble import listing
from mse.stocks.readers.finished import accepted_ssb
from mse.stocks.seasonal import accepted_f_at_age, caught_by_season, seasonal_z, tonnes_by_season
from mse.stocks.stock import Stock
from operating_models.population import Population
from operating_models.pytree import leaf, take
from operating_models.seasons import Seasons

NOTABLE_GAP = 0.05  # between the catch or SSB by season and that of the same F spread over the year


def pooled_seasons(history: Population, f: Float[np.ndarray, " year"]) -> Seasons | None:
    """The last year's, with each season's share of the F of all these years."""
    if history.seasons is None:
        return None
    last = take(history.seasons, -1)
    at_age = (f[:, None, None] * np.asarray(history.selectivity))[:, None]
    fishing = (at_age * np.asarray(history.seasons.fishing)).sum(axis=0)
    total = fishing.sum(axis=0)
    shares = np.where(total > 0, fishing / np.where(total > 0, total, 1), last.fishing)
    return replace(last, fishing=leaf(shares))


def seasonal_catch(last: Population, f: Float[np.ndarray, " year"]) -> np.ndarray | None:
    """[season, fleet]: the tonnes that the projected pattern of F takes at the last open year's."""
    if last.seasons is None:
        return None
    weight = np.asarray(last.biology.catch_weight) * np.asarray(last.seasons.weight)
    m = np.asarray(last.biology.natural_mortality) * np.asarray(last.seasons.natural)
    fishing = f[f > 0][-1] * np.asarray(last.selectivity) * np.asarray(last.seasons.fishing)
    fish = caught_by_season(np.asarray(last.numbers)[None], m[None], fishing[None])[0]
    return np.asarray((fish * weight).sum(axis=2))


def seasons_notes(stock: Stock) -> list[str]:
    description = stock.description
    if not description.seasons:
        return []
    lengths = zip(description.seasons, description.durations, strict=True)
    note = (
        f"The year of {stock.key} has seasons: {listing([f'{x} ({y:.3g})' for x, y in lengths])}. "
        "F is that of the whole year. Reference points keep each season's last share of it, as do "
        "the fleets unless management divides the quota."
    )
    if description.entry_season:
        note += (
            f" Recruits enter as {description.recruitment_season} starts, and are no part of the "
            "biomass as the year begins."
        )
    return [note]


def what_estimators_ignore(stock: Fishery) -> tuple[str, ...]:
    """For a fit, or a study whose estimator fits data. All such estimators work in whole years."""
    if not isinstance(stock, Stock) or len(stock.description.seasons) < 2:
        return ()
    description = stock.description
    ignored = ["when in the year the fleets fish"]
    ignored += ["that M differs by season"] * (stock.seasonal_mortality is not None)
    ignored += ["that catch weights differ by season"] * (stock.seasonal_weight_catch is not None)
    ignored += ["that recruits enter after the year has begun"] * bool(description.entry_season)
    note = (
        f"Estimators that fit data take the year of {stock.key} as one season, in their fits, "
        f"forecasts and reference points. They ignore {listing(ignored)}."
    )
    return (_with_gap(stock, note) if description.accepted else note,)


def fitted_without_seasons(stock: Stock) -> list[str]:
    """For a stock whose history is the fit of such an estimator."""
    if len(stock.description.seasons) < 2:
        return []
    note = f"The history of {stock.key} was fitted without its seasons, and is lived with them."
    return [_with_gap(stock, note)]


def _with_gap(stock: Stock, note: str) -> str:
    f_at_age = accepted_f_at_age(stock)
    seasonal = tonnes_by_season(stock, stock.accepted_numbers, f_at_age).sum()
    yearly = replace(stock, description=stock.description.model_copy(update={"seasons": {}}))
    gap = float(tonnes_by_season(yearly, stock.accepted_numbers, f_at_age).sum() / seasonal - 1)
    # Spread over the year, a fishery that follows spawning kills fish before they have spawned.
    biology, z = stock.biology, seasonal_z(stock, f_at_age).sum(axis=1)[-1]
    time = np.broadcast_to(biology.spawning_time, len(stock.years))[-1]
    spawners = stock.accepted_numbers[-1] * np.exp(-time * z)
    ssb_gap = float(
        spawners @ np.asarray(biology.spawning_output)[-1] / accepted_ssb(stock)[-1] - 1
    )
    catch, ssb = (f"{abs(x):.1%} {'more' if x > 0 else 'less'}" for x in (gap, ssb_gap))
    return (
        f"{WARNING * (max(abs(gap), abs(ssb_gap)) > NOTABLE_GAP)}{note} Without seasons, the "
        f"numbers and F of its history would give {catch} catch, and {ssb} SSB in "
        f"{stock.years[-1]}."
    )
