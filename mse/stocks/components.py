"""A stock's spawning components, as shares of its accepted fit, and the fleets that meet them."""

from dataclasses import replace

import numpy as np
from jaxtyping import Float

from mse.errors import WARNING, InputError
from mse.stocks.divisions import OwnRecruitment
from mse.stocks.seasonal import seasons_of
from mse.stocks.stock import Stock
from operating_models.pytree import take
from operating_models.seasons import Seasons


def component_stocks(stock: Stock) -> list[Stock]:
    """Each component as a stock of its own, with its share of the fish and all the fleets."""
    description, accepted, found = stock.description, stock.accepted, []
    if stock.key in description.components:
        raise InputError(f"A component cannot have the name of its stock, {stock.key}. Rename it.")
    for (name, component), share in zip(
        description.components.items(), _shares(stock), strict=True
    ):
        # A Ricker curve's alpha is recruits per spawner, which a share of the stock keeps.
        alpha = accepted.alpha * (1 if accepted.curve == "ricker" else share)
        own = component.model_dump(include=set(OwnRecruitment.model_fields), exclude_none=True)
        curve = {"alpha": alpha, "beta": accepted.beta * share, "published": {}} | own
        basis = description.reference_points
        points = {
            "ssb": basis.ssb and basis.ssb * share,
            "limit": component.limit or (basis.limit and basis.limit * share),
        }
        changes = {
            "accepted": accepted.model_copy(update=curve),
            "reference_points": basis.model_copy(update=points),
            "random_stream": f"{description.random_stream}/{name}",
        }
        if (profile := stock.steepness_profile) is not None:
            profile = profile.assign(msy=profile.msy * share, ssb_msy=profile.ssb_msy * share)
        found.append(
            replace(
                stock,
                key=name,
                description=description.model_copy(update=changes),
                accepted_numbers=stock.accepted_numbers * share,
                catch=replace(stock.catch, value=stock.catch.value * share),
                steepness_profile=profile,
            )
        )
    return found


def exposure(
    stock: Stock, seasons: Seasons | None = None
) -> Float[np.ndarray, "component season fleet"]:
    """The share of each component that is in a fleet's area, over the share of the whole stock.

    `seasons` are those that are projected, if they are not the last historical year's.
    """
    description = stock.description
    places = [description.areas.index(str(x.area)) for x in description.fleets.values()]
    present = description.whereabouts()[:, :, places]
    whole = np.tensordot(_shares(stock), present, 1)
    seasons = seasons or take(seasons_of(stock), -1)
    fishing = True if seasons is None else np.asarray(seasons.fishing).any(axis=2)
    if len(empty := np.argwhere((whole == 0) & fishing)):
        season, name = [*description.seasons, ""][empty[0, 0]], [*description.fleets][empty[0, 1]]
        raise InputError(
            f"{stock.key}: {name} fishes in the area '{description.fleets[name].area}'"
            f"{f' in {season}' * bool(season)}, where no component is. Give one a share there"
            f"{f', or leave {season} out of fleets.{name}.seasons' * bool(season)}."
        )
    return np.asarray(present / np.where(whole > 0, whole, 1))


def refuge_notes(stock: Stock) -> list[str]:
    """An area without a fleet shelters its fish, and a misspelt one would do so unseen."""
    fished = {fleet.area for fleet in stock.description.fleets.values()}
    return [
        f"{WARNING}No fleet fishes in the area '{area}', so it is a refuge. If that is not meant, "
        "check its spelling."
        for area in stock.description.areas
        if area not in fished
    ]


def _shares(stock: Stock) -> list[float]:
    given = [x.share for x in stock.description.components.values()]
    return [share / sum(given) for share in given]
