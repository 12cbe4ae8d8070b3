"""What a stock.yaml says of lengths: the bins, growth, and selectivity by length."""

from collections.abc import Mapping
from types import ModuleType
from typing import Annotated, Literal, Self

import numpy as np
import pydantic
from annotated_types import Interval, Len
from jaxtyping import Float

from mse.validation import Count, NonNegative, Positive, Settings, Share
from operating_models import lengths
from operating_models.lengths import Values

MOST_BINS = 300
Exponent = Annotated[float, Interval(ge=-30, le=30)]  # a log or a logit
Rate = Annotated[float, Interval(gt=0, le=20)]
Cv = Annotated[float, Interval(gt=0, le=1)]


class EvenBins(Settings):
    first: NonNegative
    last: Positive
    width: Positive


def _edges(given: object) -> object:
    if not isinstance(given, Mapping):
        return given
    even = EvenBins.model_validate(given)
    steps = (even.last - even.first) / even.width
    if not 0 < steps < MOST_BINS or abs(steps - round(steps)) > 1e-6:
        raise ValueError(
            f"last must lie above first by a whole number of widths, and by fewer than {MOST_BINS}"
        )
    return [round(even.first + step * even.width, 9) for step in range(round(steps) + 1)]


Bins = Annotated[list[NonNegative], Len(3, MOST_BINS), pydantic.BeforeValidator(_edges)]


def joined(given: float | Mapping[int, float] | Mapping[float, float], x: np.ndarray) -> np.ndarray:
    """One value, or straight lines between several, which are level beyond their ends."""
    points = sorted(given.items()) if isinstance(given, Mapping) else [(0, given)]
    return np.asarray(np.interp(x, *np.array(points, float).T))


class Growth(Settings):
    """Von Bertalanffy's curve. `linf` and `k` may each be given for several years."""

    linf: Positive | Annotated[dict[int, Positive], Len(1)]
    k: Rate | Annotated[dict[int, Rate], Len(1)]
    t0: Annotated[float, Interval(ge=-20, le=20)] = 0.0

    def mean(
        self, years: np.ndarray, ages: np.ndarray, time: float
    ) -> Float[np.ndarray, "year age"]:
        """When this share of each year has passed. A cohort grows on from the length it has."""
        linf, k = joined(self.linf, years)[:, None], joined(self.k, years)[:, None]

        def grown(length: np.ndarray, year: int | slice, span: float) -> np.ndarray:
            room = np.maximum(linf[year] - length, 0.0)
            return np.asarray(length + room * (1 - np.exp(-k[year] * span)))

        january = linf * (1 - np.exp(-k * (ages - self.t0)))
        for year in range(1, len(years)):
            january[year, 1:] = grown(january[year - 1, :-1], year - 1, 1.0)
        # Before the age t0 the curve is below zero.
        return np.asarray(np.maximum(grown(january, slice(None), time), 1e-3 * linf))


class LengthWeight(Settings):
    """A fish weighs a length^b, in kg."""

    a: Positive
    b: Annotated[float, Interval(ge=1, le=5)]


class LengthSettings(Settings):
    """The `lengths` of a stock.yaml. Bins are known by their lower edges."""

    bins: Bins
    sample_bins: Bins | None = None  # some of the bins, where the samples have fewer
    unit: str = "cm"
    growth: Growth | None = None  # null takes the table length_at_age
    # The spread of an age's lengths: one value, or values at several mean lengths.
    cv: Cv | Annotated[dict[float, Cv], Len(1)] | None = None
    sd: Positive | Annotated[dict[float, Positive], Len(1)] | None = None
    weight: LengthWeight | None = None

    @property
    def edges(self) -> Float[np.ndarray, " bin"]:
        return np.array(self.bins, float)

    @property
    def middles(self) -> Float[np.ndarray, " bin"]:
        return lengths.midpoints(self.edges)

    @property
    def sample_edges(self) -> Float[np.ndarray, " sample_bin"]:
        return np.array(self.sample_bins or self.bins, float)

    @property
    def pooling(self) -> Float[np.ndarray, "bin sample_bin"]:
        """1 where a bin is part of a bin of the samples."""
        edges = self.sample_edges
        return np.eye(len(edges))[np.searchsorted(edges[1:], self.edges, side="right")]

    @property
    def ends(self) -> tuple[float, float, float]:
        """What a double normal curve needs to know of the bins."""
        first, widths = self.bins.index(self.sample_edges[0]), np.diff(self.edges)
        step = widths[len(self.bins) // 2 - 1]
        return float(self.middles[first]), float(self.middles[-1]), float(step)

    @property
    def weights(self) -> Float[np.ndarray, " bin"]:
        """Of a fish in each bin. Without `weight` they go as length cubed, and have no unit."""
        a, b = (self.weight.a, self.weight.b) if self.weight else (1.0, 3.0)
        return np.asarray(a * self.middles**b)

    def spread(self, mean: np.ndarray) -> np.ndarray | None:
        """The standard deviation about each mean length, if the settings give it."""
        if self.cv is not None:
            return np.asarray(mean * joined(self.cv, mean))
        return None if self.sd is None else joined(self.sd, mean)

    @pydantic.model_validator(mode="after")
    def _parts_agree(self) -> Self:
        for name, edges in (("bins", self.edges), ("sample_bins", self.sample_edges)):
            if (np.diff(edges) <= 0).any():
                raise ValueError(f"{name} must be the lower edges of the bins, in rising order")
        if strays := set(self.sample_bins or []) - set(self.bins):
            raise ValueError(f"each of sample_bins must be one of bins, and {min(strays):g} is not")
        if self.cv is not None and self.sd is not None:
            raise ValueError("give cv or sd, not both")
        return self


class _Curve(Settings):
    """A curve with parameters. Its values are fixed, or start and centre those in `estimate`."""

    first_year: int | None = None
    estimate: bool | list[str] = True
    prior_sd: dict[str, Positive] = {}  # of a normal prior, in the parameter's own unit

    @property
    def parameters(self) -> dict[str, float]:
        names = [x for x in type(self).model_fields if x not in (*_Curve.model_fields, "form")]
        return {name: value for name in names if (value := getattr(self, name)) is not None}

    @property
    def estimated(self) -> list[str]:
        chosen = self.estimate
        return [x for x in self.parameters if (x in chosen if isinstance(chosen, list) else chosen)]

    @pydantic.model_validator(mode="after")
    def _names_are_parameters(self) -> Self:
        named = [*self.prior_sd, *(self.estimate if isinstance(self.estimate, list) else [])]
        if strays := [name for name in named if name not in self.parameters]:
            raise ValueError(
                f"estimate and prior_sd may name {', '.join(self.parameters)}, but not "
                f"'{strays[0]}'"
            )
        return self


class LengthLogistic(_Curve):
    form: Literal["logistic"]
    l50: Positive
    width: Positive  # from 50% to 95%


class DoubleNormal(_Curve):
    """With the six parameters of Stock Synthesis, in its order and on its scales."""

    form: Literal["double_normal"]
    peak: Positive
    top: Exponent
    ascending: Exponent
    descending: Exponent
    first: Exponent | None = None
    last: Exponent | None = None


class AtLength(Settings):
    form: Literal["at_length"]
    first_year: int | None = None
    values: list[Share]


class SameLengths(Settings):
    """A block that shares its parameters with another, counted from 1, of any series."""

    form: Literal["same"]
    first_year: int | None = None
    series: str
    block: Count = 1


LengthCurve = LengthLogistic | DoubleNormal | AtLength
LengthBlock = Annotated[LengthCurve | SameLengths, pydantic.Field(discriminator="form")]


def shaped(
    xp: ModuleType, middles: Values, ends: tuple[float, float, float], given: Mapping[str, Values]
) -> Values:
    """The curve that has the `given` parameters."""
    if "l50" in given:
        return lengths.logistic(xp, middles, given["l50"], given["width"])
    peak, top, up, down = (given[x] for x in ("peak", "top", "ascending", "descending"))
    first, last = given.get("first"), given.get("last")
    return lengths.double_normal(xp, middles, ends, peak, top, up, down, first, last)


def stated_curve(block: LengthCurve, settings: LengthSettings) -> Float[np.ndarray, " bin"]:
    if isinstance(block, AtLength):
        return np.array(block.values, float)
    given = {name: np.array(value, float) for name, value in block.parameters.items()}
    return shaped(np, settings.middles, settings.ends, given)


def check_length_blocks(
    blocks: Mapping[str, list[LengthBlock]], settings: LengthSettings | None
) -> None:
    """Raise a `ValueError` unless each series' `length_selectivity` suits the bins."""
    for name, its in blocks.items():
        if not its:
            continue
        where = f"length_selectivity of '{name}'"
        if settings is None:
            raise ValueError(f"{where} needs the bins and growth of the stock. Add 'lengths'")
        years, (low, *_, high) = [block.first_year for block in its], settings.bins
        if years != [None, *sorted({year for year in years if year is not None})]:
            raise ValueError(
                f"each block of the {where} but the first needs a first_year, in rising order"
            )
        for block in its:
            if isinstance(block, SameLengths):
                theirs = blocks.get(block.series, [])[block.block - 1 :]
                if not theirs or isinstance(theirs[0], SameLengths):
                    raise ValueError(
                        f"{where} is the same as block {block.block} of '{block.series}', which "
                        "must be a block with values of its own"
                    )
            elif isinstance(block, AtLength):
                if len(block.values) != len(settings.bins) or not any(block.values):
                    raise ValueError(
                        f"{where} needs a value for each of the {len(settings.bins)} bins from "
                        f"{low:g} to {high:g}, not all zero"
                    )
            elif stated_curve(block, settings).max() < 0.05:
                raise ValueError(
                    f"{where} selects almost no fish in the bins from {low:g} to {high:g} "
                    f"{settings.unit}. Check its units"
                )
