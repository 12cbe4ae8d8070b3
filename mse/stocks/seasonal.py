"""A stock's history by season, from its settings and its seasonal tables."""

from dataclasses import replace

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from mse.errors import InputError
from mse.stocks.stock import Description, Stock
from operating_models.pytree import leaf
from operating_models.seasons import INSTANT, Seasons


def with_seasonal(
    stock: Stock,
    *,
    f: Float[np.ndarray, "year season fleet age"] | None = None,
    natural_mortality: Float[np.ndarray, "year season age"] | None = None,
    catch_weight: Float[np.ndarray, "year season fleet age"] | None = None,
) -> Stock:
    """The stock, whose description has seasons, with an assessment's values in each of them.

    `f` and `natural_mortality` are what each season adds to the year's, and only their shares are
    kept. The stock's own F and M must be their sums. Weights are in kg.
    """
    usual = usual_shares(stock.description)
    if f is not None:
        stock = replace(stock, seasonal_f=_shares(_while_closed(f), usual[1]))
    if natural_mortality is not None:
        stock = replace(stock, seasonal_mortality=_shares(natural_mortality, usual[0]))
    return stock if catch_weight is None else replace(stock, seasonal_weight_catch=catch_weight)


def usual_shares(
    description: Description,
) -> tuple[Float[np.ndarray, "season age"], Float[np.ndarray, "season fleet age"]]:
    """Each season's share of M and of F, as the settings alone give them."""
    present = np.ones((len(description.durations), len(description.age_values)))
    present[: description.entry_season, 0] = 0
    given = [description.fishing_seasons(fleet) for fleet in description.fleets.values()]
    fishing = np.transpose(given)[..., None] * present[:, None]
    natural = description.durations[:, None] * present
    return _shares(natural[None], 0.0)[0], _shares(fishing[None], 0.0)[0]


def seasons_of(stock: Stock) -> Seasons | None:
    """With years along a first axis, or None for a stock without seasons."""
    description, years = stock.description, len(stock.years)
    if not description.seasons:
        return None
    natural, fishing = (np.stack([x] * years) for x in usual_shares(description))
    natural = natural if stock.seasonal_mortality is None else stock.seasonal_mortality
    fishing = fishing if stock.seasonal_f is None else stock.seasonal_f
    entry = description.entry_season
    if natural[:, :entry, 0].any() or fishing[:, :entry, :, 0].any():
        raise InputError(
            f"{stock.key}: recruits enter in {description.recruitment_season}, so their age can "
            "have no share of M or F in an earlier season. Set those shares to 0."
        )
    weight, yearly = np.ones_like(fishing), np.asarray(stock.biology.catch_weight)[:, None]
    if stock.seasonal_weight_catch is not None:
        np.divide(stock.seasonal_weight_catch, yearly, out=weight, where=yearly > 0)
    durations = tuple(description.durations.tolist())
    return Seasons(durations, leaf(natural), leaf(fishing), leaf(weight), entry)


def by_season(
    stock: Stock, f_at_age: Float[np.ndarray, "year fleet age"]
) -> tuple[Float[np.ndarray, "year season age"], Float[np.ndarray, "year season fleet age"]]:
    """What each season adds to the year's M, and to its F. A stock without seasons has one."""
    m, f = np.asarray(stock.biology.natural_mortality)[:, None], f_at_age[:, None]
    if (seasons := seasons_of(stock)) is None:
        return m, f
    return m * np.asarray(seasons.natural), f * np.asarray(seasons.fishing)


def survival_to(
    description: Description, time: ArrayLike, z: Float[np.ndarray, "year season age"]
) -> Float[np.ndarray, "year age"]:
    """The share of each age that is in the stock at `time`, which may differ by year.

    Recruits that are still to come are not.
    """
    times = np.broadcast_to(time, len(z))
    gone = np.minimum((times[:, None] - description.season_starts) / description.durations, 1)
    gone[:, 1:] = np.maximum(gone[:, 1:], 0)
    survival: np.ndarray = np.exp(-(gone[..., None] * z).sum(axis=1))
    if description.entry_season:
        survival[times <= description.entry_time - INSTANT, 0] = 0
    return survival


def seasonal_z(
    stock: Stock, f_at_age: Float[np.ndarray, "year fleet age"]
) -> Float[np.ndarray, "year season age"]:
    m, f = by_season(stock, f_at_age)
    return np.asarray(m + f.sum(axis=2))


def accepted_f_at_age(stock: Stock) -> Float[np.ndarray, "year fleet age"]:
    curves = np.stack([stock.accepted_selectivity(name) for name in stock.description.fleets], 1)
    return np.asarray(stock.accepted_f[..., None] * curves)


def caught_by_season(
    numbers: Float[np.ndarray, "year age"],
    m: Float[np.ndarray, "year season age"],
    f: Float[np.ndarray, "year season fleet age"],
) -> Float[np.ndarray, "year season fleet age"]:
    z = m + f.sum(axis=2)
    alive = numbers[:, None] * np.exp(z - np.cumsum(z, axis=1))
    return np.asarray(f * (alive * (1 - np.exp(-z)) / np.where(z > 0, z, 1))[:, :, None])


def tonnes_by_season(
    stock: Stock,
    numbers: Float[np.ndarray, "year age"],
    f_at_age: Float[np.ndarray, "year fleet age"],
) -> Float[np.ndarray, "year season fleet"]:
    """The catch that these numbers and this F give."""
    weight = np.asarray(stock.biology.catch_weight)[:, None]
    if (seasons := seasons_of(stock)) is not None:
        weight = weight * np.asarray(seasons.weight)
    return np.asarray((caught_by_season(numbers, *by_season(stock, f_at_age)) * weight).sum(axis=3))


def with_fitted_catch(stock: Stock) -> Stock:
    """The stock with the catch that its accepted numbers and F give."""
    numbers, f_at_age = stock.accepted_numbers, accepted_f_at_age(stock)
    fish = caught_by_season(numbers, *by_season(stock, f_at_age)).sum(axis=1)
    ages = np.moveaxis(_shares(np.moveaxis(fish, 2, 1), 0.0), 1, 2)
    value = tonnes_by_season(stock, numbers, f_at_age).sum(axis=1)
    catch_numbers = None if stock.catch_numbers is None else fish.sum(axis=(1, 2))
    catch = replace(stock.catch, value=value, ages=ages)
    return replace(stock, catch=catch, catch_numbers=catch_numbers)


def _while_closed(f: np.ndarray) -> np.ndarray:
    """A fleet that does not fish in a year keeps the seasons of its last open one."""
    is_open, years = f.any(axis=(1, 3)), np.arange(len(f))[:, None]
    last = np.maximum.accumulate(np.where(is_open, years, is_open.argmax(axis=0)))
    return np.take_along_axis(f, last[:, None, :, None], axis=0)


def _shares(amounts: np.ndarray, otherwise: np.ndarray | float) -> np.ndarray:
    """Of the total over the second axis, where there is any."""
    total = amounts.sum(axis=1, keepdims=True)
    return np.where(total > 0, amounts / np.where(total > 0, total, 1), otherwise)
