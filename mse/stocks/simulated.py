"""A simulated past, for a stock that has parameter values but no tables of data."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Annotated, Self

import numpy as np
import pydantic
import scipy  # which loads its parts when they are first used
from annotated_types import Interval, Len
from jaxtyping import Float
from numpy.typing import ArrayLike

from mse.errors import InputError
from mse.stocks.fishery import Series
from mse.stocks.growth import Sizes, lengths_of, series_weights, weighable
from mse.stocks.lengths import Lengths
from mse.stocks.seasonal import caught_by_season, survival_to, usual_shares
from mse.stocks.stock import BySeries, Description, Stock, accepted_selectivity
from mse.validation import NonNegative, Positive, Settings, Share

Year = Annotated[int, Interval(ge=0, le=9999)]
Rate = Annotated[float, Interval(gt=0, le=10)]


class Sampling(Settings):
    cv: Rate
    sample_size: Annotated[int, Interval(ge=0, le=10_000)] = 0  # fish aged a year
    length_sample_size: Annotated[int, Interval(ge=0, le=10_000)] = 0  # and measured


class SimulatedHistory(Settings):
    """The `simulated_history` of a stock.yaml. Lists run over ages, and hold in every year."""

    natural_mortality: list[Rate]
    maturity: list[Share]
    weight_stock: list[Positive] | None = None  # null takes all weights from the lengths
    weight_catch: list[Positive] | None = None  # null is weight_stock
    weight_spawning: list[NonNegative] | None = None  # or fecundity; null is weight_stock
    f: Annotated[dict[Year, Rate], Len(2)]  # joined by straight lines, from first year to last
    fleet_ratio: dict[str, Positive] | None = None  # of the fleets' F; null is equal
    # The last year's state. With neither, it is the equilibrium at the last F.
    last_numbers: list[Positive] | None = None
    last_biomass: Positive | None = None  # scales that equilibrium's numbers
    sampling: dict[str, Sampling]  # for each fleet and index
    seed: Annotated[int, Interval(ge=0, lt=2**32)] = 1

    @pydantic.model_validator(mode="after")
    def _parts_agree(self) -> Self:
        if self.last_numbers and self.last_biomass:
            raise ValueError("give last_numbers or last_biomass, not both")
        if not 4 <= max(self.f) - min(self.f) < 500:
            raise ValueError("f must span 5 to 500 years")
        return self


def simulate_stock(
    key: str, description: Description, history: SimulatedHistory, hashes: dict[str, str]
) -> Stock:
    """A past that ends in the stated state, and data drawn from it.

    The year classes alive in the last year are worked back from it. Earlier ones vary about the
    stock-recruit curve.
    """
    _check(description, history)
    # NumPy promises that this generator's stream will never change.
    random = np.random.RandomState(history.seed)
    years = np.arange(min(history.f), max(history.f) + 1)
    lengths, weight, spawning_weight, own_weight = _sizes(description, history, years)
    m = np.tile(history.natural_mortality, (len(years), 1))
    stock_weight, output = weight * description.in_biomass, spawning_weight * history.maturity
    usual = np.broadcast_to(history.weight_catch or weight, weight.shape)
    catch_weight = np.stack([own_weight.pop(name, usual) for name in description.fleets], axis=1)

    def selectivity(names: Iterable[str]) -> np.ndarray:
        return np.stack([accepted_selectivity(description, x, years, lengths) for x in names], 1)

    ratio = np.array([(history.fleet_ratio or {}).get(name, 1.0) for name in description.fleets])
    natural, fishing = usual_shares(description)
    pattern = selectivity(description.fleets) * ratio[:, None] * fishing.any(axis=0)
    total, span = pattern.sum(axis=1), description.f_positions
    measured = total.max(axis=1) if span is None else total[:, span[0] : span[1] + 1].mean(axis=1)
    known = sorted(history.f)
    scale = np.interp(years, known, [history.f[year] for year in known]) / measured
    f_at_age = pattern * scale[:, None, None]
    seasonal_m, seasonal_f = m[0] * natural, f_at_age[:, None] * fishing
    z = seasonal_m + seasonal_f.sum(axis=2)
    spawning = output * survival_to(description, description.spawning_time, z)
    at_first = stock_weight[-1] * survival_to(description, 0.0, z)[0]
    numbers = _numbers(description, history, spawning, at_first, z.sum(axis=1), random)

    def observed(names: Iterable[str], fish: np.ndarray, weights: np.ndarray) -> Series:
        return sampled([history.sampling[name] for name in names], fish, weights, random)

    indices = description.indices
    alive = np.stack([numbers * survival_to(description, x.timing, z) for x in indices.values()], 1)
    units = [
        np.where(index.units == "biomass", own_weight.get(name, stock_weight), 1)
        for name, index in indices.items()
    ]
    caught = caught_by_season(numbers, seasonal_m, seasonal_f).sum(axis=1)
    surveyed = selectivity(indices) * alive
    catch = observed(description.fleets, caught, catch_weight)
    surveys = observed(indices, surveyed, np.stack(units, axis=1))
    if lengths is not None:
        lengths = _measured(lengths, history, np.concatenate([caught, surveyed], axis=1), random)
    return Stock(
        key=key,
        description=description,
        years=years,
        biology=description.biology(
            m=m, output=output, weight=stock_weight, catch_weight=catch_weight
        ),
        catch=catch,
        indices=surveys,
        survey_weight=own_weight,
        lengths=lengths,
        accepted_numbers=numbers,
        accepted_f=scale[:, None] * ratio,
        hashes=hashes,
        body_weight=weight[-1],
        maturity=np.tile(history.maturity, (len(years), 1)),
        simulated=True,
    )


def _sizes(
    description: Description, history: SimulatedHistory, years: np.ndarray
) -> tuple[Lengths | None, np.ndarray, np.ndarray, BySeries]:
    """The lengths, the stock and spawning weights by year, and those of series with their own."""
    sizes, lengths = Sizes(description, years), None
    if description.lengths is not None:
        given = description.fleets if history.weight_catch else ()
        lengths = lengths_of(sizes, tuple(x for x in weighable(description) if x not in given))
    if history.weight_stock:
        weight = spawning = np.tile(history.weight_stock, (len(years), 1))
    elif lengths is not None and sizes.gives_weights:
        weight, spawning = sizes.weight(0.0), sizes.weight(description.spawning_time)
    else:
        raise InputError("simulated_history needs weight_stock, or else lengths.weight.")
    if history.weight_spawning:
        spawning = np.tile(history.weight_spawning, (len(years), 1))
    return lengths, weight, spawning, series_weights(lengths) if lengths else {}


def _measured(
    lengths: Lengths,
    history: SimulatedHistory,
    fish: Float[np.ndarray, "year series age"],
    random: np.random.RandomState,
) -> Lengths:
    """With samples drawn from `fish`."""
    sizes = [history.sampling[name].length_sample_size for name in lengths.series]
    size = np.tile(sizes, (len(fish), 1))
    by_bin = (fish[..., None] * lengths.sampled_key).sum(axis=2)
    return replace(lengths, samples=_drawn(by_bin, size, random), sample_size=size.astype(float))


def _drawn(fish: np.ndarray, size: np.ndarray, random: np.random.RandomState) -> np.ndarray:
    """Multinomial proportions along the last axis."""
    shares = np.zeros_like(fish)
    for at in zip(*np.nonzero(size), strict=True):
        shares[at] = random.multinomial(size[at], fish[at] / fish[at].sum()) / size[at]
    return shares


def sampled(
    sampling: Sequence[Sampling],
    fish: Float[np.ndarray, "year series age"],
    weights: ArrayLike,
    random: np.random.RandomState,
) -> Series:
    """Totals and age samples drawn from `fish`."""
    cv, size = (
        np.tile([getattr(one, key) for one in sampling], (len(fish), 1))
        for key in ("cv", "sample_size")
    )
    sd = np.sqrt(np.log1p(cv**2))
    error = np.exp(sd * random.standard_normal(cv.shape) - sd**2 / 2)
    ages = _drawn(fish, size, random)
    return Series(np.multiply(fish, weights).sum(axis=2) * error, cv, ages, size.astype(float))


def _numbers(
    description: Description,
    history: SimulatedHistory,
    output: Float[np.ndarray, "year age"],
    weight: Float[np.ndarray, " age"],
    z: Float[np.ndarray, "year age"],
    random: np.random.RandomState,
) -> Float[np.ndarray, "year age"]:
    """Numbers at age. `z` is total mortality, and `output` what a fish of 1 January spawns."""
    years, ages = z.shape
    accepted, survival = description.accepted, np.exp(-z)
    assert accepted is not None
    curve = accepted.recruitment

    def equilibrium(year: int) -> np.ndarray:
        per_recruit = np.cumprod(np.append(1, survival[year, :-1]))
        per_recruit[-1] /= 1 - survival[year, -1]
        recruits = float(curve.equilibrium(per_recruit @ output[year]))
        if recruits <= 0:
            raise InputError(
                "simulated_history.f starts or ends at an F that the stock cannot sustain. Lower "
                "it, or check accepted.alpha and accepted.beta."
            )
        return np.asarray(recruits * per_recruit)

    first, last = equilibrium(0), np.array(history.last_numbers or equilibrium(-1))
    if history.last_biomass:
        last *= history.last_biomass / (last @ weight)

    def project(recruits: np.ndarray, older: np.ndarray, on_curve: bool = False) -> np.ndarray:
        numbers = np.tile(np.append(0.0, older), (years, 1))
        for year in range(years):
            if year:
                survivors = numbers[year - 1] * survival[year - 1]
                numbers[year, 1:] = survivors[:-1]
                numbers[year, -1] += survivors[-1]
            parents = year - description.lag
            ssb = numbers[parents] @ output[parents] if parents >= 0 else first @ output[0]
            mean = float(curve(ssb)) if on_curve else 1.0
            numbers[year, 0] = mean * recruits[year]
        return numbers

    sd = accepted.recruitment_sd
    noise = np.exp(sd * random.standard_normal(years) - sd**2 / 2)
    drawn = project(noise, first[1:], on_curve=True)

    # Cohorts run from the oldest in the first year to the recruits of the last.
    cohorts = np.append(first[:0:-1], drawn[:, 0])

    def from_cohorts(sizes: np.ndarray) -> np.ndarray:
        return project(sizes[ages - 1 :], sizes[ages - 2 :: -1])

    left = cohorts.copy()
    for year in range(years - 1):
        age = year + ages - 1 - np.arange(year + ages)
        left[: year + ages] *= survival[year, np.minimum(age, ages - 1)]
    cohorts[years:] *= last[-2::-1] / left[years:]
    # The plus group's cohorts are scaled to it, each as far as it contributes.
    pooled = left[:years]
    pull = pooled / pooled.max()
    shift = scipy.optimize.brentq(
        lambda x: pooled @ np.exp(x * pull) - last[-1], -1e15, 50.0, maxiter=500
    )
    cohorts[:years] *= np.exp(shift * pull)
    return from_cohorts(cohorts)


def _check(description: Description, history: SimulatedHistory) -> None:
    first, last = description.ages
    if description.accepted is None:
        raise InputError("simulated_history needs the stock-recruit curve in 'accepted'.")
    for name, values in history:
        if isinstance(values, list) and len(values) != last - first + 1:
            raise InputError(
                f"simulated_history.{name} needs a value for each age from {first} to {last}."
            )
    series = [*description.fleets, *description.indices]
    if set(history.sampling) != set(series):
        raise InputError(f"simulated_history.sampling must name exactly: {', '.join(series)}.")
    if description.lengths is None and any(x.length_sample_size for x in history.sampling.values()):
        raise InputError("length_sample_size needs the stock's bins and growth. Add 'lengths'.")
    if history.fleet_ratio is not None and set(history.fleet_ratio) != set(description.fleets):
        fleets = ", ".join(description.fleets)
        raise InputError(f"simulated_history.fleet_ratio must name exactly: {fleets}.")
    if not any(history.maturity) or (description.lag == 0 and history.maturity[0]):
        raise InputError(
            "simulated_history.maturity must be above 0 at some age, and 0 for fish that recruit "
            "in the year they are spawned."
        )
