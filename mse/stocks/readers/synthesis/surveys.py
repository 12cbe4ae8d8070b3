"""The indices of a Stock Synthesis model, each as a survey at one time of the year."""

import re
from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Float, Int

from mse.errors import WARNING
from mse.stocks.readers.imported.checks import FEWEST_VALUES
from mse.stocks.readers.imported.record import AtAge, Survey
from mse.stocks.readers.synthesis.compositions import emphasis
from mse.stocks.readers.synthesis.layout import Fleet
from mse.stocks.readers.synthesis.population import Population, ratio
from mse.stocks.readers.synthesis.report import Table, as_numbers
from mse.stocks.readers.synthesis.sizes import Sizes
from mse.stocks.readers.synthesis.spawning import Spawning
from mse.stocks.readers.synthesis.summed import Summed

NUMBERS, BIOMASS, SSB, RECRUITS = 0, 1, 30, 33
NORMAL = -1
# How far what an index is rebuilt to measure may be from the file's, as an SD of the log.
SAME, NEAR, FAR = 1e-3, 0.02, 0.25


@dataclass(frozen=True)
class Cruise:
    """A survey, with what its samples are compared with."""

    fleet: Fleet
    survey: Survey
    seasons: Int[np.ndarray, " year"]
    # The fish that it selects, by group. None for an index of spawners or recruits.
    fish: Float[np.ndarray, "year group age"] | None = None
    shift: int = 0  # the years from an observation to that of the fish that it measures
    grown: Float[np.ndarray, " year"] | None = None  # how far into the season, if not half
    available: Float[np.ndarray, " year"] | None = None


class Surveys:
    def __init__(
        self, sizes: Sizes, spawning: Spawning, whole: Summed, cut: Summed, output: AtAge
    ) -> None:
        """`output` is what a fish of the `whole` stock adds to SSB.

        `cut` is that stock with the seasons that it ends up with.
        """
        self.cut = cut
        self.population: Population = sizes.population
        self.sizes, self.spawning, self.whole, self.output = sizes, spawning, whole, output
        self.layout, self.note = sizes.layout, self.population.notes.append

    def read(self) -> list[Cruise]:
        table = self.population.report.table("INDEX_2", "obs")
        if not table:
            return []
        used = np.isin(table.whole("yr"), self.layout.years) & (table.numbers("obs") > 0)
        used &= np.isin(table.whole("seas") - 1, range(len(self.layout.durations)))
        if "use" in table and (unused := used & ~(table.numbers("use") > 0)).any():
            self.note(f"{unused.sum()} index values that the file does not fit are left out.")
            used &= ~unused
        found = []
        for fleet in self.layout.fleets:
            rows = table.only(used & (table.whole("fleet") == fleet.number))
            if rows and not emphasis(self.population.report, "Surv", fleet) > 0:
                self.note(f"The file gives the index of {fleet.name} no weight, so it is left out.")
            elif rows and fleet.units not in (NUMBERS, BIOMASS, SSB, RECRUITS):
                self.note(
                    f"The index of {fleet.name} is not of numbers, biomass, SSB or recruits (its "
                    f"units are {fleet.units}), so it is left out."
                )
            elif rows:
                parts = _by_season(rows)
                for season, part in parts.items():
                    name = fleet.name + "_index" * fleet.catches
                    found.append(
                        self._cruise(
                            fleet, part, season, name + f"_s{season + 1}" * (len(parts) > 1)
                        )
                    )
                if len(parts) > 1:
                    self.note(
                        f"{fleet.name} sails in {len(parts)} seasons, and each is an index with a "
                        "catchability of its own."
                    )
        return [cruise for cruise in found if cruise]

    def _cruise(self, fleet: Fleet, rows: Table, season: int, name: str) -> Cruise | None:
        years, first = np.unique(rows.whole("yr") - self.layout.years[0], return_index=True)
        if len(years) < len(rows):
            self.note(f"{name} has several values in one season of a year. The first is used.")
            rows = rows.only(np.isin(range(len(rows)), first))
        years, theirs = rows.whole("yr") - self.layout.years[0], rows.numbers("vuln_bio")

        def misfit(cruise: Cruise) -> float:
            assert cruise.available is not None
            inside = years + cruise.shift < len(self.layout.years)
            ratios = ratio(cruise.available[years[inside] + cruise.shift], theirs[inside])
            return float(np.log(ratios).std()) if len(ratios) and (ratios > 0).all() else np.inf

        stated = self._stated(fleet, rows, years, season)
        if not stated or misfit(stated[0]) > SAME / 10:
            # Version 3.24 prints neither a survey's time nor that it is of spawners or recruits.
            others = self._of_ssb(fleet), *self._of_recruits(fleet)
            stated = sorted([*stated, *(x for x in others if misfit(x) < SAME)], key=misfit)
        if not stated or not (gap := misfit(best := stated[0])) <= FAR:
            self.note(f"{WARNING}What {name} measures cannot be rebuilt, so it is left out.")
            return None
        if gap > NEAR:
            self.note(f"The fish that {name} measures differ from the file's by about {gap:.0%}.")

        value, error = rows.numbers("obs"), np.clip(rows.numbers("se"), 0, None)
        cv = (
            error / value if fleet.error == NORMAL else np.sqrt(np.expm1(np.minimum(error, 3) ** 2))
        )
        q = ratio(rows.numbers("exp"), theirs)
        is_steady = True
        if (q > 0).all() and np.ptp(np.log(q)) > 0.01:
            value, is_steady = value * q[-1] / q, False
            self.note(
                f"The catchability of {name} changes by a factor of {q.max() / q.min():.3g} in the "
                "file. Its values are rescaled to the last year's, which is projected."
            )
        yearly = np.full((3, len(self.layout.years) + best.shift), np.nan)
        yearly[:, years + best.shift] = value, cv, rows.numbers("exp")
        value, cv, fitted = yearly[:, : len(self.layout.years)]
        weight = emphasis(self.population.report, "Surv", fleet)
        survey = replace(best.survey, name=name, value=value, cv=cv, fitted=fitted)
        survey = replace(survey, q_cv=self._q_cv(fleet) if is_steady else None)
        return replace(
            best, survey=replace(survey, settings={} if weight == 1 else {"weight": weight})
        )

    def _q_cv(self, fleet: Fleet) -> float | None:
        """0 if the file fixes its q, that of any normal prior on its log, and else None."""
        report, number = self.population.report, fleet.number
        words = report.stated(rf"\d+ LnQ_base_(?:\S*\({number}\)|{number}_{re.escape(fleet.name)})")
        table = report.table("INDEX_1", "float")
        if len(words) < 2 or (table and table.whole("float")[table.whole("fleet") == number].any()):
            return None
        if words[1] == "_":
            return 0.0
        sd = as_numbers(words[words.index("Normal") + 2 :][:1] if "Normal" in words else [])
        return float(np.sqrt(np.expm1(sd[0] ** 2))) if len(sd) and 0 < sd[0] < 1 else None

    def _stated(self, fleet: Fleet, rows: Table, years: np.ndarray, season: int) -> list[Cruise]:
        """What it may measure, the likeliest first."""
        if fleet.units == SSB:
            return [self._of_ssb(fleet)]
        if fleet.units == RECRUITS:
            return self._of_recruits(fleet)
        if (selectivity := self.sizes.selectivity(fleet)) is None:
            return []
        seasons = np.full(len(self.layout.years), season)
        seasons[years] = rows.whole("seas") - 1
        weight = self.population.caught_weight(fleet) if fleet.units == BIOMASS else None
        middle = np.full(len(seasons), 0.5)
        if "month" not in rows or fleet.catches:
            times = 0.5, *np.arange(25) / 24
            return [self._at(fleet, selectivity, weight, seasons, 2 * x * middle) for x in times]

        own, layout = seasons[years], self.layout
        given = ((rows.numbers("month") - 1) / 12 - layout.starts[own]) / layout.durations[own]
        given = np.nan_to_num(given, nan=0.5).clip(0, 1)
        usual = season, float(given[own == season][-1])
        within = np.full(len(seasons), usual[1])
        within[years] = given
        found = [self._at(fleet, selectivity, weight, seasons, within, usual)]
        # The file prints sizes for the middle of a season, but a survey meets those of its part.
        parts = max(self.population.report.number("N_sub_seasons") or 2, 1)
        grown = np.minimum(np.floor(within * parts + 1e-3), parts - 1) / parts
        if (grown != 0.5).any() and (sized := self.sizes.selected(fleet, grown)):
            if weight is not None:
                weight = np.where(sized[1] > 0, sized[1], weight)
            found.append(
                replace(self._at(fleet, sized[0], weight, seasons, within, usual), grown=grown)
            )
        return found

    def _at(
        self,
        fleet: Fleet,
        selectivity: np.ndarray,
        weight: np.ndarray | None,
        seasons: np.ndarray,
        within: np.ndarray,
        usual: tuple[int, float] | None = None,
    ) -> Cruise:
        """In a year without its `usual` season and time, selectivity makes up the difference."""
        population, at = self.population, (np.arange(len(seasons)), seasons)
        season, time = usual or (int(np.bincount(seasons).argmax()), float(within[0]))
        fish = population.numbers[at] * np.exp(-within[:, None, None] * population.deaths.total[at])
        fish = fish * selectivity[at] * self.layout.in_area(fleet)
        selected = fish.sum(axis=1)
        measured = selected if weight is None else (fish * weight[at]).sum(axis=1)
        timing = round(float(self.layout.starts[season] + time * self.layout.durations[season]), 6)
        young = self.spawning.first_age
        if self.cut.entry > self.whole.entry and selected[:, young].any():
            # The file lets it see the young before they are spawned, so it must wait for them.
            timing = max(timing, float(self.cut.durations[: self.cut.entry].sum()))
        survey = Survey(
            name=fleet.name,
            timing=timing,
            units="numbers" if weight is None else "biomass",
            selectivity=ratio(selected, self.cut.alive(timing)),
            weight=None if weight is None else ratio(measured, selected, weight[at].mean(axis=1)),
        )
        return Cruise(fleet, survey, seasons, fish, available=measured.sum(axis=1))

    def _of_ssb(self, fleet: Fleet) -> Cruise:
        spawning = self.spawning
        eggs = self.population.numbers[:, spawning.season] * spawning.output
        here = (eggs * self.layout.in_area(fleet)).sum(axis=1)
        survey = Survey(
            name=fleet.name,
            timing=spawning.time,
            units="biomass",
            selectivity=ratio(here, eggs.sum(axis=1), 1),
            weight=self.output,
        )
        return Cruise(
            fleet, survey, np.full(len(here), spawning.season), available=here.sum(axis=1)
        )

    def _of_recruits(self, fleet: Fleet) -> list[Cruise]:
        """It counts the young of the last spawning, which may be last year's."""
        young, entry = self.spawning.first_age, self.whole.entry
        selectivity = np.zeros(self.output.shape)
        selectivity[:, young] = 1
        time = max(self.layout.starts[entry], self.spawning.time * (self.spawning.lag == 0))
        survey = Survey(name=fleet.name, timing=float(time), selectivity=selectivity)
        seasons, recruits = np.full(len(selectivity), entry), self.whole.numbers[:, entry, young]
        return [
            Cruise(fleet, survey, seasons, shift=shift, available=recruits)
            for shift in range(self.spawning.lag + 1)
        ]


def _by_season(rows: Table) -> dict[int, Table]:
    """A series for each season, but for a few values that fill gaps in the longest."""
    seasons, years = rows.whole("seas") - 1, rows.whole("yr")
    counts = np.bincount(seasons)
    main = int(counts.argmax())
    for season in np.flatnonzero((counts > 0) & (counts < FEWEST_VALUES)):
        seasons[(seasons == season) & ~np.isin(years, years[seasons == main])] = main
    return {int(x): rows.only(seasons == x) for x in np.unique(seasons)}
