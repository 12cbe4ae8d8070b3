"""One stock in place of the sexes, growth patterns, platoons and areas of a model.

Each season's rates are those that give the sum the survivors and the catches of its parts, and
weights are means over the fish that they apply to. So the history loses nothing.
"""

from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Float

from mse.stocks.readers.assemble import listing
from mse.stocks.readers.imported.record import AtAge
from mse.stocks.readers.synthesis.layout import Fleet
from mse.stocks.readers.synthesis.population import BySeason, Population, mean_over_groups, ratio
from mse.stocks.readers.synthesis.spawning import Spawning
from operating_models.seasons import INSTANT


@dataclass(frozen=True)
class Summed:
    """Mortality is what each season adds to the year's."""

    durations: Float[np.ndarray, " season"]
    entry: int  # the season in which the youngest fish appear
    numbers: BySeason
    m: BySeason
    f: dict[Fleet, BySeason]
    catch_weight: dict[Fleet, BySeason]

    @property
    def z(self) -> BySeason:
        return sum(self.f.values(), self.m)

    def alive(self, time: float) -> AtAge:
        starts = np.cumsum(self.durations) - self.durations
        season = int(np.searchsorted(starts[1:], time + 1e-5))
        within = (time - starts[season]) / self.durations[season]
        return np.asarray(self.numbers[:, season] * np.exp(-within * self.z[:, season]))


def summed(population: Population, spawning: Spawning) -> Summed:
    layout, deaths, young = population.layout, population.deaths, spawning.first_age
    entry = int(population.numbers[..., young].any(axis=(0, 2)).argmax())
    numbers, fishing = population.numbers.copy(), deaths.fishing
    for season in range(len(layout.durations) - 2, entry - 1, -1):
        # Young that settle later are counted from the first settlement, with the M in between.
        now, later = numbers[:, season, :, young], numbers[:, season + 1, :, young]
        present = population.numbers[:, : season + 1, :, young].any(axis=(0, 1))
        settles = ~np.isin(layout.groups["morph"], layout.groups["morph"][present])
        now[:, settles] = (later * np.exp(deaths.natural[:, season, :, young]))[:, settles]
    if (numbers != population.numbers).any():
        population.notes.append(
            "Recruits settle in several seasons. All are counted from the first, in the numbers "
            "that M then brings down to those that settle."
        )
    total, z = numbers.sum(axis=2), deaths.natural + fishing
    z_sum = -np.log(np.maximum(mean_over_groups(np.exp(-z), numbers), 1e-300))
    exposed = -total * np.expm1(-z_sum) / np.maximum(z_sum, 1e-300)
    f = {fleet: ratio(dead.sum(axis=2), exposed) for fleet, dead in population.dead.items()}
    m = np.maximum(z_sum - sum(f.values()), 1e-9)
    if len(layout.groups["area"]) == 1:
        m = deaths.natural[:, :, 0].copy()  # without the rounding of the steps above
    m[:, :entry, young] = 0
    weights = {fleet: _catch_weight(population, fleet) for fleet in f}
    found = Summed(layout.durations, entry, total, m, f, weights)
    _say_what_is_lost(population, spawning, found)
    return found


def _catch_weight(population: Population, fleet: Fleet) -> BySeason:
    dead = population.dead[fleet]
    fish = np.where(dead.any(axis=2, keepdims=True), dead, population.numbers)
    weight = mean_over_groups(population.caught_weight(fleet), fish)
    selected, killed, kept = (
        population.totals(f"{x}(b):_{fleet.number}")
        if f"{x}(b):_{fleet.number}" in population.series
        else None
        for x in ("sel", "dead", "retain")
    )
    if killed is not None and kept is not None and (kept < 0.999 * killed).any():
        population.notes.append(
            f"The catch of {fleet.name} includes its dead discards, which are "
            f"{1 - kept.sum() / killed.sum():.0%} of it, and so do its quotas."
        )
    if killed is not None and selected is not None and (killed < 0.9999 * selected).any():
        population.notes.append(
            f"Some fish that {fleet.name} selects survive, and the file weighs them all. Its "
            "weights are scaled in each season to give the file's dead catch."
        )
        weight *= ratio(killed, (dead.sum(axis=2) * weight).sum(axis=2), 1)[..., None]
    return weight


def _say_what_is_lost(population: Population, spawning: Spawning, found: Summed) -> None:
    layout = population.layout
    kinds = {"sexes": "sex", "growth patterns": "bio_pattern", "areas": "area"}
    counts = {words: layout.count(column) for words, column in kinds.items()}
    others = layout.count("morph") // (counts["sexes"] * counts["growth patterns"])
    counts["platoons or settlements"] = others
    if not (parts := [f"{count} {words}" for words, count in counts.items() if count > 1]):
        return
    fish = population.numbers[:, spawning.season]
    mixed = fish.sum(axis=1, keepdims=True) * ratio(fish[-1], fish[-1].sum(axis=0))
    ssb, held = ((x * spawning.output).sum(axis=(1, 2)) for x in (fish, mixed))
    stated = mean_over_groups(population.deaths.natural, population.numbers)
    m_gap = ratio(found.m.sum(axis=1), (stated * (found.m > 0)).sum(axis=1), 1) - 1
    population.notes.append(
        f"The file's {listing(parts)} are summed, with the weights and mortality that give the sum "
        f"its history. That moves M at age by up to {abs(m_gap).max():.2%}. A projection keeps the "
        "last year's mix at each age, which in earlier years would have put SSB out by up to "
        f"{abs(ratio(held, ssb, 1) - 1).max():.2%}."
    )


def entering_after(time: float, given: Summed, young: int) -> Summed:
    """For young that the file counts from the start of the season in which they are spawned.

    That season is cut in two at `time`, and all their deaths in it fall in the second part.
    """
    season = given.entry
    before = time - given.durations[:season].sum()
    if before <= INSTANT:
        return given
    before = float(np.clip(before, 3 * INSTANT, given.durations[season] - 3 * INSTANT))
    rows = np.insert(np.arange(len(given.durations)), season, season)
    parts = np.ones((len(rows), given.m.shape[2]))
    parts[season] = before / given.durations[season]
    durations = given.durations[rows]
    durations[season : season + 2] = before, given.durations[season] - before
    parts[season, young] = 0
    parts[season + 1] -= parts[season]
    numbers = given.numbers[:, rows]
    numbers[:, season + 1] *= np.exp(-parts[season] * given.z[:, season])
    return replace(
        given,
        durations=durations,
        entry=season + 1,
        numbers=numbers,
        m=given.m[:, rows] * parts,
        f={fleet: f[:, rows] * parts for fleet, f in given.f.items()},
        catch_weight={fleet: weight[:, rows] for fleet, weight in given.catch_weight.items()},
    )
