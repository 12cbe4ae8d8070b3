"""A stock as its assessment describes it: structure, biology and real data."""

from dataclasses import dataclass, field, replace
from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
import pydantic
from annotated_types import Interval, Len
from jaxtyping import Bool, Float, Int

from mse.errors import InputError
from mse.stocks.divisions import Divided, Placed, Timed
from mse.stocks.fishery import Fishery, IndexOutline, Outline, Series
from mse.stocks.length_settings import (
    LengthBlock,
    LengthCurve,
    LengthSettings,
    SameLengths,
    check_length_blocks,
)
from mse.stocks.lengths import Lengths
from mse.stocks.variation import RegimeSettings, VariationSettings
from mse.validation import Correlation, Count, NonNegative, Positive, Settings, Share
from operating_models.population import Biology
from operating_models.pytree import leaf
from operating_models.recruitment import CURVES, Curve
from operating_models.reference_points import Stated
from operating_models.seasons import INSTANT

AgeRange = Annotated[list[Annotated[int, Interval(ge=0, le=200)]], Len(2, 2)]
RecruitmentLikelihood = Literal["published", "centred", "lognormal"]
ForecastRecruitment = Literal["mean", "median"]
Compositions = Literal["multinomial", "dirichlet_multinomial"]


class Lognormal(Settings):
    """A prior with this median. A CV of 0 fixes the value."""

    centre: Positive
    cv: NonNegative


class AtAge(Settings):
    """Selectivity age by age. `values` are fixed, or start and centre the ages in `estimate`."""

    form: Literal["at_age"]
    first_year: int | None = None
    values: list[Share]
    estimate: list[int] = []
    prior_cv: Positive | dict[int, Positive] | None = None  # one for all, or by age

    def curve(self, ages: np.ndarray) -> np.ndarray:
        return np.array(self.values, float)


CurveParameter = Literal["a50", "slope", "falling_a50", "falling_slope"]


class Logistic(Settings):
    """Selectivity 1 / (1 + exp(-slope (age - a50))), and zero below `first_age`.

    A double logistic is that times one minus a second such curve.
    """

    form: Literal["logistic", "double_logistic"]
    first_year: int | None = None
    a50: float
    slope: Positive
    falling_a50: float | None = None
    falling_slope: Positive | None = None
    first_age: int = 0
    estimate: bool | list[CurveParameter] = True
    prior_cv: dict[CurveParameter, Positive] = {}
    peak_at_one: bool = False  # divide by the highest value
    # Holds each a50 in this range, and each slope above one over its width.
    a50_range: Annotated[list[float], Len(2, 2)] | None = None

    @property
    def limbs(self) -> list[str]:
        """The prefixes of its parameters' names."""
        return [""] if self.form == "logistic" else ["", "falling_"]

    def estimates(self, parameter: str) -> bool:
        return parameter in self.estimate if isinstance(self.estimate, list) else self.estimate

    def curve(self, ages: np.ndarray) -> np.ndarray:
        curve = _logistic(self.slope * (ages - self.a50))
        if self.falling_a50 is not None and self.falling_slope is not None:
            curve *= _logistic(-self.falling_slope * (ages - self.falling_a50))
        peak = max(curve.max(), 1e-300) if self.peak_at_one else 1
        return np.asarray((ages >= self.first_age) * curve / peak)

    @pydantic.model_validator(mode="after")
    def _parameters_suit_the_form(self) -> Self:
        if {self.falling_a50 is None, self.falling_slope is None} != {self.form == "logistic"}:
            raise ValueError("falling_a50 and falling_slope go with double_logistic, and only it")
        for name in self.prior_cv:
            if not (getattr(self, name) or 0) > 0:
                raise ValueError(f"a lognormal prior on {name} needs a value of {name} above 0")
        if self.a50_range and self.a50_range[0] >= self.a50_range[1]:
            raise ValueError("a50_range must be [lowest, highest]")
        return self


class Same(Settings):
    """A block that shares its parameters with another, counted from 1, of any series."""

    form: Literal["same"]
    first_year: int | None = None
    series: str
    block: Count = 1


Block = AtAge | Logistic
SelectivityBlock = Annotated[AtAge | Logistic | Same, pydantic.Field(discriminator="form")]


class Gear(Settings):
    selectivity: list[SelectivityBlock] = []  # a reader fills it in where it is left out
    length_selectivity: list[LengthBlock] = []  # multiplies the selectivity at age
    ages: AgeRange | None = None  # it takes no others
    weight: NonNegative = 1.0  # of its totals in the likelihood


class Fleet(Placed, Gear):
    # Dead discards are a fleet of their own, which shares the F and selectivity of another.
    discards_of: str | None = None
    release_mortality: Share = 1.0
    # As in ASAP, it kills fish of other ages too, but its catch and samples hold only these.
    counted_ages: AgeRange | None = None
    first_f_prior: Lognormal | None = None
    f_change_cv: NonNegative | None = None  # from one real year to the next


class Index(IndexOutline, Timed, Gear):
    timing: Annotated[float, Interval(ge=-0.1, le=1)]  # ASAP's month 0 is before the year starts
    whole_year: bool = False  # the assessment takes it as the mean over the year
    units: Literal["numbers", "biomass"] = "numbers"
    age_units: Literal["numbers", "biomass"] = "numbers"  # of its real age compositions
    q_prior: Lognormal | None = None
    q_change_cv: Positive | None = None  # makes q a random walk


class Predators(Settings):
    """Predators as a fleet, whose catch is in consumption.csv and whose F is part of M."""

    selectivity: list[Share]


class ReferenceBasis(Settings):
    basis: Literal["msy", "spr", "stated"]
    spr: Annotated[float, Interval(gt=0, lt=1)] | None = None
    f: Positive | None = None  # stated targets, which stand in for FMSY and SSBMSY
    ssb: Positive | None = None
    limit: Positive | None = None
    f_limit: Positive | None = None

    @property
    def proxy(self) -> float | Stated | None:
        """The second argument of `reference_points`."""
        if self.basis != "stated":
            return self.spr
        return Stated(*np.array([self.f, self.ssb], float))

    @pydantic.model_validator(mode="after")
    def _values_go_with_their_basis(self) -> Self:
        if (self.basis == "spr") != (self.spr is not None):
            raise ValueError("give 'spr' if, and only if, the basis is spr")
        if {self.f is not None, self.ssb is not None} != {self.basis == "stated"}:
            raise ValueError("give both 'f' and 'ssb' if, and only if, the basis is stated")
        return self


class Prior(Settings):
    """Lognormal, with this median."""

    centre: Annotated[float, Interval(gt=0.2, le=1)]
    cv: Positive


WalkCv = Annotated[float, Interval(ge=0, le=10)]


class MortalityWalk(Settings):
    """A random walk in the log of a factor on the M of these ages. A CV of 0 is no step."""

    ages: AgeRange
    change_cv: WalkCv  # from one year to the next
    first_cv: WalkCv = 0.25  # of the first year's M, about the assumed one


class AssessmentSettings(Settings):
    recruitment_likelihood: RecruitmentLikelihood = "lognormal"
    bias_correction: bool = True
    # Where there is no bias correction. Null is the mean, but for the published likelihood.
    forecast_recruitment: ForecastRecruitment | None = None
    recruitment_cv: Positive | Annotated[dict[int, Positive], Len(1)] = 1.0  # or from each year on
    recruitment_weight: NonNegative = 1.0
    steepness: Annotated[float, Interval(gt=0.2, le=1)] | None = None  # fixes it
    steepness_prior: Prior | None = None
    unfished_recruits_prior: Lognormal | None = None
    unfished_ssb_prior: Lognormal | None = None
    initial_numbers: list[Positive] | None = None  # centres the first year's; null is equilibrium
    initial_numbers_cv: Positive = 0.9
    initial_numbers_weight: NonNegative = 1.0
    first_year_as_asap: bool = False
    max_f: Positive | None = None  # of a fleet in a real year
    compositions: Compositions = "multinomial"
    francis: bool = False
    m_walks: dict[str, MortalityWalk] = {}

    def check_walks(self, ages: list[int]) -> None:
        """Raise a ValueError unless each walk in M has its own part of this range of ages."""
        first, last = ages
        owner: dict[int, str] = {}
        for name, walk in self.m_walks.items():
            if not first <= walk.ages[0] <= walk.ages[1] <= last:
                raise ValueError(f"m_walks.{name}.ages must be a range within {first} to {last}")
            for age in range(walk.ages[0], walk.ages[1] + 1):
                if owner.setdefault(age, name) != name:
                    raise ValueError(
                        f"m_walks '{owner[age]}' and '{name}' both hold age {age}. Give it to one"
                    )

    @property
    def forecasts_median(self) -> bool:
        """Whether forecasts and reference points take a median curve for the mean."""
        usual = "median" if self.recruitment_likelihood == "published" else "mean"
        return not self.bias_correction and (self.forecast_recruitment or usual) == "median"


class AcceptedFit(Settings):
    curve: Literal["beverton_holt", "ricker", "hockey_stick"] = "beverton_holt"
    alpha: Positive
    beta: Positive
    recruitment_sd: NonNegative
    recruitment_autocorrelation: Correlation = 0.0
    start_cv: NonNegative
    survival_sd: NonNegative | list[NonNegative] = 0.0  # of the log, or by age from the second
    survival_correlation: Correlation = 0.0  # between neighbouring ages
    survival_bias_correction: bool = True  # their mean is 1, or else, as in SAM, their median
    selectivity: dict[str, list[Share]] = {}
    published: dict[Literal["ssb", "f", "f_msy", "ssb_msy", "msy"], Positive] = {}

    @property
    def recruitment(self) -> Curve:
        return CURVES[self.curve](*np.array([self.alpha, self.beta]))


F40 = ReferenceBasis(basis="spr", spr=0.4)


class Description(Divided, Outline):
    """The stock.yaml of a stock with ages."""

    ages: AgeRange
    biomass_from_age: int = 0
    f_ages: AgeRange | None = None
    recruitment_lag: Annotated[int, Interval(ge=0, le=20)] | None = None
    spawning_time: Share
    reference_points: ReferenceBasis = F40
    fleets: Annotated[dict[str, Fleet], Len(1)]
    indices: Annotated[dict[str, Index], Len(1)]
    lengths: LengthSettings | None = None
    predators: Predators | None = None
    assessment: AssessmentSettings = AssessmentSettings()
    accepted: AcceptedFit | None = None
    variation: VariationSettings = VariationSettings()
    regimes: RegimeSettings = RegimeSettings()

    @property
    def series(self) -> dict[str, Gear]:
        return {**self.fleets, **self.indices}

    def blocks(self, name: str) -> list[tuple[int, tuple[str, int], Block]]:
        """A series' selectivity: each block's first year, its owner and place there, and itself."""
        if name in self.fleets:
            name = self.fleets[name].discards_of or name
        found = []
        for place, block in enumerate(self.series[name].selectivity):
            owner = (block.series, block.block - 1) if isinstance(block, Same) else (name, place)
            shared = self.series[owner[0]].selectivity[owner[1]]
            assert not isinstance(shared, Same)
            found.append((block.first_year or 0, owner, shared))
        if not found and self.series[name].length_selectivity:
            return [(0, (name, 0), AtAge(form="at_age", values=[1.0] * len(self.age_values)))]
        return found

    def length_blocks(self, name: str) -> list[tuple[int, tuple[str, int], LengthCurve]]:
        """The same for its selectivity by length."""
        if name in self.fleets:
            name = self.fleets[name].discards_of or name
        found = []
        for place, x in enumerate(self.series[name].length_selectivity):
            owner = (x.series, x.block - 1) if isinstance(x, SameLengths) else (name, place)
            shared = self.series[owner[0]].length_selectivity[owner[1]]
            assert not isinstance(shared, SameLengths)
            found.append((x.first_year or 0, owner, shared))
        return found

    def fishing_seasons(self, fleet: Fleet) -> Float[np.ndarray, " season"]:
        """Each season's share of its F. Discards go with their landings unless they say so."""
        if fleet.discards_of and fleet.seasons is None:
            fleet = self.fleets[fleet.discards_of]
        return self.by_season(fleet.seasons)

    def time_of(self, name: str) -> float:
        """The share of the year that has passed when a series meets its average fish."""
        if self.seasons and (fleet := self.fleets.get(name)):
            middles = self.season_starts + self.durations / 2
            return float(self.fishing_seasons(fleet) @ middles)
        index = self.indices.get(name)
        return 0.5 if index is None or index.whole_year else max(index.timing, 0.0)

    @property
    def lag(self) -> int:
        """Years from spawning to recruitment."""
        return self.ages[0] if self.recruitment_lag is None else self.recruitment_lag

    @property
    def age_values(self) -> Int[np.ndarray, " age"]:
        return np.arange(self.ages[0], self.ages[1] + 1)

    @property
    def in_biomass(self) -> Bool[np.ndarray, " age"]:
        """Whether each age counts in the stock's biomass."""
        return self.age_values >= self.biomass_from_age

    @property
    def in_catch(self) -> Bool[np.ndarray, "fleet age"]:
        """Whether the fish that a fleet kills count in its catch."""
        ends = np.array([fleet.counted_ages or self.ages for fleet in self.fleets.values()])
        return (ends[:, :1] <= self.age_values) & (self.age_values <= ends[:, 1:])

    @property
    def f_positions(self) -> tuple[int, int] | None:
        """`f_ages` as positions along the age axis."""
        if self.f_ages is None:
            return None
        return self.f_ages[0] - self.ages[0], self.f_ages[1] - self.ages[0]

    def biology(
        self,
        *,
        m: Float[np.ndarray, "year age"],
        output: Float[np.ndarray, "year age"],
        weight: Float[np.ndarray, "year age"],
        catch_weight: Float[np.ndarray, "year fleet age"],
    ) -> Biology:
        """The biology of each year, from M, spawning output and weights (kg)."""
        time = np.full(len(m), self.spawning_time, float)
        return Biology(leaf(m), leaf(output), leaf(weight), leaf(catch_weight), leaf(time))

    @pydantic.model_validator(mode="after")
    def _parts_agree(self) -> Self:
        first, last = self.ages
        if last - first < 2:
            raise ValueError("ages must span at least three age classes")
        if self.biomass_from_age > last:
            raise ValueError(f"biomass_from_age must be at most {last}")
        if self.f_ages and not first <= self.f_ages[0] <= self.f_ages[1] <= last:
            raise ValueError(f"f_ages must be a range within ages {first} to {last}")
        timed = {name: (index, index.timing) for name, index in self.indices.items()}
        self.check_seasons(self.fleets, timed, self.spawning_time)
        self.check_components(self.fleets)
        for name, index in self.indices.items():
            if self.entry_season and index.timing <= self.entry_time - INSTANT:
                older = [any(x.values[1:]) for x in index.selectivity if isinstance(x, AtAge)]
                if not all(older) or index.ages == [first, first]:
                    raise ValueError(
                        f"'{name}' sees only recruits, but sails before they enter in "
                        f"{self.recruitment_season}. Change its timing, or recruitment_season"
                    )
        if self.lag == 0 and self.entry_season and self.spawning_time > self.entry_time + INSTANT:
            raise ValueError(
                f"fish cannot recruit as {self.recruitment_season} starts if they are spawned "
                "later in that year. Set recruitment_lag: 1, or a later recruitment_season"
            )
        if self.lag == 0 and not self.entry_season and self.spawning_time > 0:
            raise ValueError(
                "fish cannot recruit on 1 January of the year they are spawned in. Set "
                "recruitment_lag: 1, or if they spawn on that day, spawning_time: 0"
            )
        if shared := set(self.fleets) & set(self.indices):
            raise ValueError(f"'{min(shared)}' names both a fleet and an index")
        for name, settings in self.series.items():
            self._check_blocks(name, settings.selectivity)
            for ages in (settings.ages, getattr(settings, "counted_ages", None)):
                if ages and not first <= ages[0] <= ages[1] <= last:
                    raise ValueError(
                        f"the ages of '{name}' must be a range within {first} to {last}"
                    )
        self.assessment.check_walks(self.ages)
        check_length_blocks({k: x.length_selectivity for k, x in self.series.items()}, self.lengths)
        parents = [fleet.discards_of for fleet in self.fleets.values()]
        for name, fleet in self.fleets.items():
            parent = self.fleets.get(fleet.discards_of or name)
            if parent is None or parent.discards_of or parents.count(fleet.discards_of or "") > 1:
                raise ValueError(f"fleets.{name}.discards_of must name a landing fleet, once")
            if fleet.discards_of and (fleet.selectivity or fleet.length_selectivity):
                raise ValueError(f"'{name}' has the selectivity of '{fleet.discards_of}': omit it")
        accepted = self.accepted.selectivity if self.accepted else {}
        if unknown := accepted.keys() - self.series.keys():
            raise ValueError(f"accepted.selectivity.{min(unknown)} must name a fleet or an index")
        survival = self.accepted.survival_sd if self.accepted else 0.0
        if isinstance(survival, list) and len(survival) != last - first:
            raise ValueError(
                f"accepted.survival_sd needs one value, or one for each age from {first + 1} to "
                f"{last}"
            )
        by_age = {f"accepted.selectivity.{x}": accepted[x] for x in accepted} | {
            "assessment.initial_numbers": self.assessment.initial_numbers,
            "predators.selectivity": self.predators.selectivity if self.predators else None,
        }
        for key, values in by_age.items():
            if values is not None and (len(values) != last - first + 1 or not any(values)):
                raise ValueError(
                    f"{key} needs a value for each age from {first} to {last}, not all zero"
                )
        return self

    def _check_blocks(self, name: str, blocks: list[AtAge | Logistic | Same]) -> None:
        first, last = self.ages
        years = [block.first_year for block in blocks]
        if years and years != [None, *sorted({year for year in years if year is not None})]:
            raise ValueError(
                f"each selectivity block of '{name}' but the first needs a first_year, in rising "
                "order"
            )
        for block in blocks:
            if isinstance(block, Same):
                theirs = self.series.get(block.series, Gear()).selectivity[block.block - 1 :]
                if not theirs or isinstance(theirs[0], Same):
                    raise ValueError(
                        f"selectivity of '{name}' is the same as block {block.block} of "
                        f"'{block.series}', which must be a block with values of its own"
                    )
            elif isinstance(block, AtAge):
                if len(block.values) != last - first + 1 or not any(block.values):
                    raise ValueError(
                        f"selectivity of '{name}' needs a value for each age from {first} to "
                        f"{last}, not all zero"
                    )
                for age in block.estimate:
                    if not first <= age <= last or not block.values[age - first]:
                        raise ValueError(
                            f"selectivity of '{name}' is estimated at age {age}, which must be one "
                            "of the stock's ages and have a value above 0"
                        )


BySeries = dict[str, Float[np.ndarray, "year age"]]


def _no_years() -> np.ndarray:
    return np.zeros((0, 0))


@dataclass(frozen=True, kw_only=True)
class Stock(Fishery):
    description: Description
    biology: Biology  # with years along a first axis
    accepted_numbers: Float[np.ndarray, "year age"] = field(default_factory=_no_years)
    accepted_f: Float[np.ndarray, "year fleet"] = field(default_factory=_no_years)  # x selectivity
    # Where that fit's log F is a random walk: times its transpose, the covariance of a step.
    f_step_root: Float[np.ndarray, "fleet age innovation"] | None = None
    steepness_profile: pd.DataFrame | None = None
    body_weight: Float[np.ndarray, " age"] | None = (
        None  # in the last year, counted in biomass or not
    )
    maturity: Float[np.ndarray, "year age"] | None = None  # already part of the spawning output
    landings: Float[np.ndarray, " year"] | None = (
        None  # as reported, where the catch is numbers x weights
    )
    catch_numbers: Float[np.ndarray, " year"] | None = None  # where the files give them
    consumption: Series | None = None  # by predators
    predation: Float[np.ndarray, "year age"] | None = None  # the part of M that a fit gave to them
    assumed_m: Float[np.ndarray, "year age"] | None = None  # where the biology's M is a fit's
    # For the series that have one.
    fitted_selectivity: BySeries = field(default_factory=dict)
    released: BySeries = field(default_factory=dict)  # share of a fleet's fish
    # False where an index left an age out.
    counted: dict[str, Bool[np.ndarray, "year age"]] = field(default_factory=dict)
    survey_weight: BySeries = field(default_factory=dict)  # else the stock's weight
    # Where they are not as the description's seasons give them: see `mse.stocks.seasonal`.
    seasonal_f: Float[np.ndarray, "year season fleet age"] | None = None  # shares of the year's
    seasonal_mortality: Float[np.ndarray, "year season age"] | None = None  # likewise, of M
    seasonal_weight_catch: Float[np.ndarray, "year season fleet age"] | None = None
    lengths: Lengths | None = None

    @property
    def accepted(self) -> AcceptedFit:
        if self.description.accepted is None:
            raise InputError(f"{self.key} has no accepted fit. Use stock=PATH, which fits it.")
        return self.description.accepted

    @property
    def published(self) -> dict[str, float]:
        return dict(self.accepted.published.items()) if self.description.accepted else {}

    @property
    def m_before_fitting(self) -> Float[np.ndarray, "year age"]:
        """M without what a fit has added to it, for an assessment that estimates that again."""
        if self.assumed_m is not None:
            return self.assumed_m
        m = np.asarray(self.biology.natural_mortality)
        return m if self.predation is None else m - self.predation

    @property
    def totals(self) -> Float[np.ndarray, "year series"]:
        """The catches and then the indices."""
        return np.concatenate([self.catch.value, self.indices.value], axis=1)

    def share(self, name: str) -> Float[np.ndarray, "year age"]:
        """Of the fish that a series' gear selects, the share that ends in it."""
        ages, settings = self.description.age_values, self.description.series[name]
        first, last = settings.ages or self.description.ages
        share = np.ones((len(self.years), 1)) * ((first <= ages) & (ages <= last))
        if isinstance(settings, Fleet) and settings.discards_of:
            return np.asarray(
                share * self.released[settings.discards_of] * settings.release_mortality
            )
        return np.asarray(share * (1 - self.released.get(name, 0)) * self.counted.get(name, 1))

    def accepted_selectivity(self, name: str) -> Float[np.ndarray, "year age"]:
        if name in self.fitted_selectivity:
            return self.fitted_selectivity[name]
        curve = accepted_selectivity(self.description, name, self.years, self.lengths)
        return np.asarray(curve * self.share(name))

    def survey_weights(self) -> Float[np.ndarray, "year index age"]:
        """The weight of a fish in each survey."""
        usual = np.asarray(self.biology.stock_weight)
        return np.stack([self.survey_weight.get(x, usual) for x in self.description.indices], 1)

    def index_weight(self) -> Float[np.ndarray, "year index age"]:
        """What one fish adds to each index."""
        in_biomass = [[index.units == "biomass"] for index in self.description.indices.values()]
        return np.where(in_biomass, self.survey_weights(), 1.0)

    def with_first_indices(self, count: int) -> "Stock":
        """For a saved fit that was made when fewer surveys were read from a Lowestoft file."""
        indices = dict(list(self.description.indices.items())[:count])
        tables = {name: x[:, :count] for name, x in vars(self.indices).items() if x is not None}
        return replace(
            self,
            description=self.description.model_copy(update={"indices": indices}),
            indices=Series(**tables),
        )

    def with_history(
        self,
        numbers: Float[np.ndarray, "year age"],
        f_at_age: Float[np.ndarray, "year fleet age"],
        accepted: AcceptedFit,
        index_selectivity: BySeries | None = None,
    ) -> "Stock":
        """The stock with this accepted fit."""
        f, selectivity = f_at_age.max(axis=2), dict(index_selectivity or {})
        for fleet, name in enumerate(self.description.fleets):
            # A closed year keeps the pattern of the last open one.
            is_open = f[:, fleet] > 0
            year = np.maximum.accumulate(np.where(is_open, np.arange(len(f)), np.argmax(is_open)))
            selectivity[name] = f_at_age[year, fleet] / np.maximum(f[year, fleet, None], 1e-300)
        return replace(
            self,
            description=self.description.model_copy(update={"accepted": accepted}),
            accepted_numbers=numbers,
            accepted_f=f,
            fitted_selectivity=self.fitted_selectivity | selectivity,
        )


def with_ages(stock: Fishery, user: str) -> Stock:
    """`stock`, which the named estimator or model can use only if it has ages."""
    if not isinstance(stock, Stock):
        raise InputError(
            f"{user} needs a stock with ages, and {stock.key} has only catches and indices. Its "
            "estimators are production, shortcut and perfect."
        )
    return stock


def accepted_selectivity(
    description: Description, name: str, years: np.ndarray, lengths: Lengths | None = None
) -> np.ndarray:
    """[year, age] for one fleet or index: the accepted fit's, or else its fixed values."""
    if description.accepted and name in description.accepted.selectivity:
        return np.tile(description.accepted.selectivity[name], (len(years), 1))
    blocks = description.blocks(name)
    if not blocks:
        raise InputError(f"'{name}' needs a selectivity in the stock's YAML file.")
    curves = np.array([block.curve(description.age_values) for *_, block in blocks])
    by_age = np.take(curves, in_force([first for first, *_ in blocks], years), axis=0)
    if lengths is None or (lengths.selectivity[:, lengths.series.index(name)] == 1).all():
        return by_age
    return np.asarray(by_age * lengths.at_age[:, lengths.series.index(name)])


def in_force(first_years: list[int], years: np.ndarray) -> np.ndarray:
    """Which of the periods that start in `first_years` each year is in. The first reaches back."""
    return np.searchsorted(first_years[1:], years, side="right")


def _logistic(x: np.ndarray) -> np.ndarray:
    """As SciPy's `expit`, which takes a tenth of a second to import."""
    with np.errstate(over="ignore"):
        return np.asarray(1 / (1 + np.exp(-x)))
