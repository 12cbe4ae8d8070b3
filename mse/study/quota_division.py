"""From `management` to each fleet's and each season's share of a stock's quota."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import jax
import numpy as np
from jaxtyping import Float

from mse.conditioning.scenario import ManagedStock
from mse.errors import InputError, nearest
from mse.loop.calendar import Calendar
from mse.loop.settings import Management
from mse.stocks.readers.assemble import listing
from mse.stocks.stock import Description
from operating_models.pytree import leaf
from operating_models.seasons import INSTANT


def with_fleet_shares(managed: ManagedStock, settings: Management) -> Management:
    """`settings`, in which an area's share is divided among its fleets as their last catch was."""
    if settings.area_shares is None:
        return settings
    key, fleets = managed.data.key, managed.data.description.fleets
    areas = np.array([getattr(fleet, "area", None) or "" for fleet in fleets.values()])
    if not areas.any():
        raise InputError(
            f"management.area_shares needs fleets that belong to areas, and those of {key} do not. "
            "Use management.shares, which goes by fleet."
        )
    catch, shares = managed.data.catch.value[-1], np.zeros(len(fleets))
    fished = list(dict.fromkeys(areas[catch > 0].tolist()))
    for area, share in settings.area_shares.items():
        if area not in fished:
            raise InputError(
                f"management.area_shares names '{area}', which is not an area where {key} was "
                f"fished in its last historical year. {nearest(area, fished)}"
            )
        shares += share * (areas == area) * catch / catch[areas == area].sum()
    by_fleet = {name: float(x) for name, x in zip(fleets, shares, strict=True) if x > 0}
    return settings.model_copy(update={"shares": by_fleet})


def calendars(managed: ManagedStock, rows: Sequence[Management]) -> Calendar | None:
    """With a row for each of `rows`, which have one `division` and their fleets' shares."""
    if not rows[0].by_season:
        return None
    description = managed.data.description
    if managed.seasonal_catch is None or not isinstance(description, Description):
        raise InputError(
            f"management.{rows[0].by_season} needs an age-structured model with seasons, and "
            f"{managed.data.key} is not one. Give its stock.yaml seasons, or leave that null."
        )
    each = [_calendar(managed, managed.seasonal_catch, description, row) for row in rows]
    stacked: Calendar = jax.tree.map(lambda *x: np.stack(x), *each)
    return stacked


def _calendar(
    managed: ManagedStock, catch: np.ndarray, description: Description, settings: Management
) -> Calendar:
    seasons, revision = list(description.seasons), settings.revision
    by_fleet, by_season = managed.usual_shares, None
    if settings.shares is not None:
        by_fleet = np.array([settings.shares.get(name, 0.0) for name in description.fleets])
    if settings.season_shares is not None:
        for name, share in settings.season_shares.items():
            if not catch[_position(name, seasons, "season_shares")].any() and share:
                raise InputError(
                    f"management.season_shares gives a share to '{name}', when no fleet fishes. "
                    "Leave it out, or give a fleet that season in the stock's stock.yaml."
                )
        by_season = description.by_season(settings.season_shares)
    table = _balanced(catch, by_season, by_fleet)
    first = _position(settings.quota_year_starts or seasons[0], seasons, "quota_year_starts")
    calendar = Calendar(
        shares=leaf(table.sum(axis=1, keepdims=True) if by_fleet is None else table),
        fleet_shares=leaf(table.sum(axis=0)),
        upward_only=leaf(np.bool_(revision.upward_only)),
        first=first,
        spawns_before=bool(description.spawning_time < description.season_starts[first] - INSTANT),
    )
    if revision.season is None:
        return calendar
    revised = _position(revision.season, seasons, "revision.season")
    if revised < first:
        raise InputError(
            f"management.revision.season is '{revision.season}', which comes before "
            f"'{seasons[first]}' in the model's year. A quota can be revised only in the model "
            f"year in which it starts: choose from {listing(seasons[first:])}."
        )
    if table[first:revised].sum() > 1 - 1e-9:
        raise InputError(
            f"The whole quota is taken before '{revision.season}', so a revision then could change "
            "nothing. Give a later season a share in management.season_shares, or revise earlier."
        )
    surveys = _surveys(description, revision.surveys, revised)
    return replace(calendar, revised=revised, surveys=surveys)


def _position(name: str, seasons: list[str], key: str) -> int:
    if name not in seasons:
        raise InputError(
            f"management.{key} names '{name}', which is no season of the stock. "
            + nearest(name, seasons)
        )
    return seasons.index(name)


def _balanced(
    catch: Float[np.ndarray, "season fleet"],
    by_season: Float[np.ndarray, " season"] | None,
    by_fleet: Float[np.ndarray, " fleet"] | None,
) -> Float[np.ndarray, "season fleet"]:
    """The last catch, scaled by rows and by columns in turn until it has both sets of shares."""
    table = catch / catch.sum()
    margins = [(axis, x) for axis, x in ((0, by_fleet), (1, by_season)) if x is not None]
    for _ in range(5000):
        for axis, shares in margins:
            total = table.sum(axis=axis)
            table = table * np.expand_dims(shares / np.where(total > 0, total, 1), axis)
        miss = max((abs(table.sum(axis=axis) - x).max() for axis, x in margins), default=0.0)
        if miss < 1e-12:
            break
    if miss > 1e-4:
        raise InputError(
            "The fleets cannot take both their own shares of the quota and those in "
            "management.season_shares, given the seasons in which each of them fishes. Change "
            "either, or the fleets' seasons in the stock's stock.yaml."
        )
    return np.asarray(table / table.sum())


def _surveys(
    description: Description, chosen: Collection[str] | None, revised: int
) -> tuple[bool, ...]:
    """Whether the revision has each index. It can have only those that have sailed by then."""
    time, season = description.season_starts[revised], list(description.seasons)[revised]
    done = [
        name
        for name, index in description.indices.items()
        if index.ongoing and not index.whole_year and index.timing <= time + 1e-12
    ]
    if late := [name for name in chosen or [] if name not in done]:
        raise InputError(
            f"management.revision.surveys names '{late[0]}', which is not an ongoing survey that "
            f"has sailed when '{season}' starts, at {time:.3g} of the year. "
            + nearest(late[0], done)
        )
    if not done:
        raise InputError(
            f"No ongoing survey has sailed when '{season}' starts, at {time:.3g} of the year. "
            "Choose a later management.revision.season."
        )
    return tuple(name in (chosen or done) for name in description.indices)
