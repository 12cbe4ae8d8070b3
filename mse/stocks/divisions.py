"""The keys of stock.yaml that divide a stock into seasons, areas and spawning components."""

from collections.abc import Collection, Mapping
from typing import Annotated, Literal, Self

import numpy as np
import pydantic
from annotated_types import Interval, Len
from jaxtyping import Float

from mse.errors import nearest
from mse.validation import Correlation, NonNegative, Positive, Settings, Share
from operating_models.seasons import INSTANT

# Shares such as three of 0.333 are taken to make a whole.
ROUNDING = 0.0051
MOST_SEASONS, MOST_COMPONENTS = 52, 20


def _as_text(value: object) -> object:
    return str(value) if isinstance(value, int) and not isinstance(value, bool) else value


# Seasons and areas are often numbered, and YAML takes such a name for a number.
Name = Annotated[str, Len(1), pydantic.BeforeValidator(_as_text)]
Duration = Annotated[float, Interval(ge=2 * INSTANT)]


def check_shares(shares: Collection[float], what: str) -> None:
    if abs(sum(shares) - 1) > ROUNDING:
        raise ValueError(f"{what} add up to {sum(shares):g}; they must make 1")


def check_names(names: Collection[str], known: Collection[str], where: str, kind: str) -> None:
    if unknown := [name for name in names if name not in known]:
        remedy = nearest(unknown[0], known) if known else f"The stock has no {kind}s."
        raise ValueError(f"{where} names '{unknown[0]}', which is no {kind} of the stock. {remedy}")


class Placed(Settings):
    """When and where a fleet fishes."""

    # Each season's share of its F, or the one season in which it fishes. Null is evenly all year.
    seasons: dict[Name, Share] | None = None
    area: Name | None = None

    @pydantic.field_validator("seasons", mode="before")
    @classmethod
    def _named_alone(cls, given: object) -> object:
        if isinstance(given, str | int):
            return {given: 1.0}
        if isinstance(given, list):
            raise ValueError("give each season its share of F, such as {winter: 0.3, summer: 0.7}")
        return given


class Timed(Settings):
    """When a survey sails."""

    season: Name | None = None  # without a timing, it sails in the middle of this


class OwnRecruitment(Settings):
    """What is left out is the stock's, with its curve scaled to the component's share."""

    curve: Literal["beverton_holt", "ricker", "hockey_stick"] | None = None
    alpha: Positive | None = None
    beta: Positive | None = None
    recruitment_sd: NonNegative | None = None
    recruitment_autocorrelation: Correlation | None = None

    @property
    def has_own_recruitment(self) -> bool:
        return any(getattr(self, key) is not None for key in OwnRecruitment.model_fields)

    @pydantic.model_validator(mode="after")
    def _curve_is_whole(self) -> Self:
        if self.curve and (self.alpha is None or self.beta is None):
            raise ValueError("a curve of its own needs alpha and beta")
        return self


class Component(OwnRecruitment):
    """Fish that spawn together, wherever they spend the rest of the year."""

    name: str | None = None  # in the report
    share: Annotated[float, Interval(gt=0, lt=1)]  # of the stock's fish in its history
    # For each area, the share of the component that is there: all year, or in each season.
    areas: dict[Name, Share | dict[Name, Share]]
    limit: Positive | None = None  # of its SSB


class Divided(Settings):
    """A stock's seasons and components."""

    seasons: Annotated[dict[Name, Duration], Len(0, MOST_SEASONS)] = {}  # shares of the year
    spawning_season: Name | None = None  # without a spawning_time, it spawns in the middle of this
    recruitment_season: Name | None = None  # recruits enter as it starts; null is the first
    components: Annotated[dict[Name, Component], Len(0, MOST_COMPONENTS)] = {}
    component_correlation: Share = 0.0  # of their log recruitment

    @property
    def durations(self) -> Float[np.ndarray, " season"]:
        """A stock without seasons has one, which lasts all year."""
        given = np.array([*self.seasons.values()] or [1.0], float)
        return np.asarray(given / given.sum())

    @property
    def season_starts(self) -> Float[np.ndarray, " season"]:
        return np.cumsum([0.0, *self.durations[:-1]])

    @property
    def entry_season(self) -> int:
        """The position of the season in which recruits enter."""
        return list(self.seasons).index(self.recruitment_season) if self.recruitment_season else 0

    @property
    def entry_time(self) -> float:
        return float(self.season_starts[self.entry_season])

    def by_season(self, shares: Mapping[str, float] | None) -> Float[np.ndarray, " season"]:
        """`shares` in the seasons' order. None goes by their lengths."""
        if shares is None:
            return self.durations
        given = np.array([shares.get(name, 0.0) for name in self.seasons], float)
        return np.asarray(given / given.sum())

    @property
    def areas(self) -> list[str]:
        return list(dict.fromkeys(x for one in self.components.values() for x in one.areas))

    def whereabouts(self) -> Float[np.ndarray, "component season area"]:
        """The share of each component that is in each area."""
        given = np.array([self._given_whereabouts(one) for one in self.components.values()])
        return np.asarray(given / given.sum(axis=2, keepdims=True))

    def _given_whereabouts(self, component: Component) -> list[list[float]]:
        shares = [component.areas.get(area, 0.0) for area in self.areas]
        return [
            [x.get(season, 0.0) if isinstance(x, dict) else x for x in shares]
            for season in self.seasons or [""]
        ]

    @pydantic.model_validator(mode="before")
    @classmethod
    def _times_from_seasons(cls, values: object) -> object:
        """What names a season and no time happens in the middle of that season."""
        if not isinstance(values, dict):
            return values
        try:
            calendar = pydantic.TypeAdapter(dict[Name, Duration]).validate_python(
                values.get("seasons", {})
            )
        except pydantic.ValidationError:
            return values  # the field's own check says what is wrong
        ends = np.cumsum([*calendar.values()]) / (sum(calendar.values()) or 1)
        middles = dict(zip(calendar, (ends + np.append(0, ends)[:-1]) / 2, strict=True))

        def timed(given: object, season: str, time: str, where: str) -> object:
            if not isinstance(given, dict) or given.get(season) is None or time in given:
                return given
            check_names([name := str(given[season])], middles, where, "season")
            return given | {time: float(middles[name])}

        if isinstance(indices := values.get("indices"), dict):
            each = {
                x: timed(indices[x], "season", "timing", f"indices.{x}.season") for x in indices
            }
            values = values | {"indices": each}
        return timed(values, "spawning_season", "spawning_time", "spawning_season")

    def check_seasons(
        self,
        fleets: Mapping[str, Placed],
        indices: Mapping[str, tuple[Timed, float]],
        spawning_time: float,
    ) -> None:
        if self.seasons:
            check_shares(self.seasons.values(), "seasons are shares of the year, and they")
        if self.recruitment_season:
            check_names([self.recruitment_season], self.seasons, "recruitment_season", "season")
        for name, fleet in fleets.items():
            if fleet.seasons is not None:
                check_names(fleet.seasons, self.seasons, f"fleets.{name}.seasons", "season")
                check_shares(fleet.seasons.values(), f"the shares in fleets.{name}.seasons")
        events = {f"indices.{x}.season": (one.season, time) for x, (one, time) in indices.items()}
        events["spawning_season"] = self.spawning_season, spawning_time
        for where, (season, time) in events.items():
            if season is None:
                continue
            check_names([season], self.seasons, where, "season")
            place = list(self.seasons).index(season)
            start, end = self.season_starts[place], self.durations[: place + 1].sum()
            if not start - INSTANT <= time <= end + INSTANT:
                raise ValueError(
                    f"{where} is '{season}', which lasts from {start:.3g} to {end:.3g} of the "
                    f"year, but its time is {time:g}. Give one of the two, or make them agree"
                )

    def check_components(self, fleets: Mapping[str, Placed]) -> None:
        for name, fleet in fleets.items():
            if fleet.area is not None:
                check_names([fleet.area], self.areas, f"fleets.{name}.area", "area")
            elif self.components:
                raise ValueError(
                    f"a stock with components needs an area for each fleet. Set fleets.{name}.area "
                    f"to one of: {', '.join(self.areas)}"
                )
        if not self.components:
            if self.component_correlation:
                raise ValueError("component_correlation needs components")
            return
        check_shares([x.share for x in self.components.values()], "the components' shares")
        for name, component in self.components.items():
            where = f"components.{name}.areas"
            for area, shares in component.areas.items():
                if isinstance(shares, dict):
                    check_names(shares, self.seasons, f"{where}.{area}", "season")
            rows = self._given_whereabouts(component)
            for season, row in zip(self.seasons or [""], rows, strict=True):
                check_shares(row, f"the shares in {where}" + f" in {season}" * bool(season))
