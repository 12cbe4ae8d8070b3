"""When the fish of a Stock Synthesis model spawn, what they add to SSB, and their young."""

import re
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from jaxtyping import Float

from mse.errors import WARNING, InputError
from mse.stocks.readers.imported.equilibrium import recruits_at
from mse.stocks.readers.imported.record import Recruitment
from mse.stocks.readers.synthesis.population import Population, ratio
from mse.stocks.readers.synthesis.report import Report, Table
from mse.stocks.readers.text import plain_number

BEVERTON_HOLT, RICKER, CONSTANT, HOCKEY_STICK = (3, 6, 10), 2, 4, 5


@dataclass
class Spawning:
    ssb: Float[np.ndarray, " year"]  # the file's
    season: int
    time: float  # the share of the year gone when SSB is counted
    # What a fish that starts that season adds to SSB, with its survival until spawning.
    output: Float[np.ndarray, "year group age"]
    first_age: int  # the youngest with fish
    lag: int  # from spawning to that age
    recruits: Float[np.ndarray, " year"]  # as the file counts them, in the year of their spawning


def spawning_of(population: Population) -> Spawning:
    report, layout = population.report, population.layout
    by_season = population.totals("spawnbio")
    season = int(by_season.sum(axis=0).argmax())
    ssb, start, duration = by_season[:, season], layout.starts[season], layout.durations[season]
    if not (ssb > 0).all():
        raise InputError(f"{report.path} has no SSB in {layout.years[ssb.argmin()]}.")
    recruits = _recruits(population)
    first_age = int(population.numbers.any(axis=(0, 1, 2)).argmax())
    lag = max(_lag(population, recruits, first_age), first_age)

    fish, z = population.numbers[:, season], population.deaths.total[:, season]
    eggs = population.eggs(season) + _males(population, season)
    if not lag:
        eggs[..., 0] = 0  # they are the young of that spawning

    def rebuilt(exposure: float) -> np.ndarray:
        return np.asarray((fish * np.exp(-exposure * z) * eggs).sum(axis=(1, 2)) / ssb)

    def misfit(exposure: float) -> float:
        ratios = np.log(np.maximum(rebuilt(exposure), 1e-300))
        return float(abs(ratios).max() if layout.count("sex") > 1 else np.ptp(ratios))

    month = report.number("Spawn_month")
    within = report.number("Spawn_timing_in_season")
    if within is None and month is not None:
        within = ((month - 1) / 12 - start) / duration
    if within is None:
        # Early releases of 3.30 do not print it, and in 3.24 it is always 0.
        within = min(np.arange(0, duration - 1e-9, 1 / 48) / duration, key=misfit)
    exposure = within = float(np.clip(within, 0, 1))
    time = float(start + within * duration)
    if misfit(within / duration) < 1e-3 < misfit(within):
        exposure = within / duration
        # Counting SSB that much later makes it answer to F as the file's does.
        time = float(min(start + within, 1)) if lag else time
        gap = (rebuilt(within) / rebuilt(exposure)).max() - 1
        population.notes.append(
            f"{WARNING}This version of Stock Synthesis counts the deaths before spawning as if the "
            f"spawning season were a year long. Without that fault SSB would be up to {gap:.0%} "
            "higher. The stock keeps the file's SSB, on which its recruitment curve rests. It is "
            f"counted at {time:.2f} of the year, and the spawning weights carry the other deaths."
        )
    ratios = rebuilt(exposure)
    if layout.count("sex") == 1 and misfit(exposure) < 1e-3 and 1.01 < ratios.mean() < 20:
        eggs /= ratios.mean()
        population.notes.append(f"The file's SSB counts {1 / ratios.mean():.3g} of fish as female.")
    output = eggs * np.exp(-exposure * z)
    return Spawning(ssb, season, time, output, first_age, lag, recruits)


def _males(population: Population, season: int) -> np.ndarray | float:
    """A model of a fish that changes sex may count a share of the males' weight as SSB."""
    names = population.series.names
    males, females = (
        sum((population.totals(x).sum() for x in names if re.match(pattern, x)), 0.0)
        for pattern in (r"malesp\w*_gp", r"sp\w*_gp")
    )
    if not males > 0:
        return 0.0
    share = round(float(np.clip((population.totals("spawnbio").sum() - females) / males, 0, 1)), 3)
    is_male = (population.layout.groups["sex"] == 2)[:, None]
    return np.asarray(share * is_male * population.weight[:, season])


def _yearly(population: Population) -> Table | None:
    table = population.report.table("SPAWN_RECRUIT", "pred_recr", 300)
    if table is None:
        return None
    table = table.only(np.isin(table.whole("yr"), population.layout.years))
    return table if np.array_equal(table.whole("yr"), population.layout.years) else None


def _recruits(population: Population) -> np.ndarray:
    if table := _yearly(population):
        return table.numbers("pred_recr")
    return np.asarray(population.totals("recruit_0").sum(axis=1))


def _lag(population: Population, recruits: np.ndarray, first_age: int) -> int:
    """Young may settle in the year of their spawning or in a later one, as their numbers show."""
    young = population.numbers[..., first_age]
    settled = np.take_along_axis(young, (young > 0).argmax(axis=1)[:, None], 1).sum(axis=(1, 2))

    def scatter(lag: int) -> float:
        ratios = ratio(settled[lag:], recruits[: len(recruits) - lag])
        return float(np.log(ratios[ratios > 0]).std()) if (ratios > 0).sum() > 2 else np.inf

    return min(range(first_age, min(first_age + 3, len(recruits))), key=scatter, default=first_age)


def recruitment_of(
    population: Population, spawning: Spawning, young: np.ndarray
) -> Recruitment | None:
    """`young` are the numbers at the stock's first age, which the curve is scaled to give."""
    report, lag = population.report, spawning.lag
    if (table := _yearly(population)) is None:
        return None
    ssb, expected = spawning.ssb, table.numbers("exp_recr")
    heading = " ".join(islice(report.section("SPAWN_RECRUIT"), 2))
    found = re.search(r"Function: (\d{1,3})|(\d{1,3}) # SR_Function", heading)
    function = int(found[1] or found[2]) if found else 0
    scale = ratio(young[lag:], spawning.recruits[: len(young) - lag], np.nan)
    if function == CONSTANT or not (expected > 0).all() or not (scale > 0).any():
        return None
    shape = _stated_curve(report, function)
    if shape is None or abs(recruits_at(shape, ssb[-1:])[0] / expected[-1] - 1) > 0.01:
        shape = _nearest_curve(ssb, expected)
        if (gap := abs(recruits_at(shape, ssb) / expected - 1).max()) > 0.01:
            population.notes.append(
                f"The file's stock-recruit function (number {function}) has a form that is not "
                "available, or changes over the years. The nearest curve is within "
                f"{gap:.0%} of it."
            )
    if "with_regime" in table:
        regime = table.numbers("with_regime")[-1] / expected[-1]
        if abs(regime - 1) > 0.01:
            population.notes.append(
                f"{WARNING}The file's last recruits have a regime that multiplies the curve by "
                f"{regime:.3g}. To keep it, set the operating model's recruitment_multiplier."
            )
    return replace(
        shape,
        alpha=shape.alpha * float(np.median(scale[scale > 0][-5:])),
        is_mean=True,
        sd=parameter(report, "SR_sigmaR"),
        autocorrelation=parameter(report, "SR_autocorr") or None,
    )


def parameter(report: Report, label: str) -> float | None:
    return report.number(rf"\d+ (?:{label})")


def derived(report: Report, label: str, column: int = 0) -> float | None:
    """A derived quantity, or with `column` 1 its standard error."""
    return plain_number("".join(report.stated(label)[column : column + 1]))


def _stated_curve(report: Report, function: int) -> Recruitment | None:
    ssb0, r0 = derived(report, "S[SP]B_Virgin"), derived(report, "Recr_Virgin")
    h = parameter(report, r"SR_(?:BH_\w*steep|BH_flat\w*|Ricker\w*|hockey_infl\w*)")
    if not (ssb0 and r0 and h and min(ssb0, r0, h) > 0):
        return None
    if function in BEVERTON_HOLT and 0.2 < h <= 1:
        return Recruitment("beverton_holt", 4 * h * r0 / (5 * h - 1), ssb0 * (1 - h) / (5 * h - 1))
    if function == RICKER and h < 50:
        return Recruitment("ricker", r0 / ssb0 * float(np.exp(h)), ssb0 / h)
    return Recruitment("hockey_stick", r0, h * ssb0) if function == HOCKEY_STICK else None


def _nearest_curve(ssb: np.ndarray, recruits: np.ndarray) -> Recruitment:
    """Each is a straight line on its own scale."""
    shapes: list[Recruitment] = [Recruitment("beverton_holt", float(recruits.mean()), 0.0)]
    if np.ptp(ssb) > 1e-4 * ssb.max():
        line = np.c_[np.ones(len(ssb)), ssb / ssb.max()]
        start, slope = np.linalg.lstsq(line, ssb / recruits)[0]
        if start > 0 and slope > 0:
            shapes.append(
                Recruitment("beverton_holt", ssb.max() / slope, ssb.max() * start / slope)
            )
        start, slope = np.linalg.lstsq(line, np.log(recruits / ssb))[0]
        if slope < 0:
            shapes.append(Recruitment("ricker", float(np.exp(start)), -ssb.max() / slope))
    return min(shapes, key=lambda shape: float(abs(recruits_at(shape, ssb) / recruits - 1).max()))
