"""From the parts of a Report.sso to the record of a finished assessment."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from mse.errors import WARNING, InputError
from mse.stocks.readers.assemble import listing, spans
from mse.stocks.readers.imported.checks import NO_FISH
from mse.stocks.readers.imported.comparison import ImportedStock
from mse.stocks.readers.imported.convert import as_stock, refusing_wild_values
from mse.stocks.readers.imported.record import Assessment, Catches, InSeasons, Seasons, Survey
from mse.stocks.readers.synthesis.compositions import Compositions
from mse.stocks.readers.synthesis.files import input_files, key_of
from mse.stocks.readers.synthesis.layout import Fleet
from mse.stocks.readers.synthesis.population import Population, mean_over_groups, ratio
from mse.stocks.readers.synthesis.report import Report
from mse.stocks.readers.synthesis.results import ssb_unit, version_of, with_results
from mse.stocks.readers.synthesis.samples import Samples
from mse.stocks.readers.synthesis.sizes import Sizes
from mse.stocks.readers.synthesis.spawning import recruitment_of, spawning_of
from mse.stocks.readers.synthesis.summed import Summed, entering_after, summed
from mse.stocks.readers.synthesis.surveys import Cruise, Surveys
from mse.validation import Config

OLDEST = "3.24"
# Models often state far less, only to make F match the catch. That makes refits slow to converge.
LEAST_CATCH_CV = 0.05
MISSED = 0.05  # a fitted catch this far from the reported one is worth a warning


def read(path: Path) -> ImportedStock:
    """From a Report.sso, packed or not, or from its folder."""
    files = input_files(path)
    with refusing_wild_values(files[0]):
        return as_stock(assessment(*map(Report, files)))


def assessment(report: Report, of_samples: Report | None = None) -> Assessment:
    version = version_of(report)
    if not version or not report.stated("Season_Durations"):
        raise InputError(f"{report.path} is not the Report.sso of Stock Synthesis. Give that file.")
    if version < OLDEST:
        raise InputError(f"{report.path} is from version {version}. Run it with {OLDEST} or later.")
    population = Population(report)
    layout, spawning = population.layout, spawning_of(population)
    whole, young = summed(population, spawning), spawning.first_age
    eggs = population.numbers[:, spawning.season] * spawning.output
    output = ratio(eggs.sum(axis=1), whole.alive(spawning.time))
    weight = mean_over_groups(population.weight, population.numbers)
    stock_weight, numbers = weight[:, 0].copy(), whole.numbers[:, 0].copy()
    stock_weight[:, young] = weight[:, whole.entry, young]
    numbers[:, young] = whole.numbers[:, whole.entry, young]

    sizes = Sizes(population)
    samples = Samples(sizes, _compositions(population, of_samples))
    cut = whole if spawning.lag else entering_after(spawning.time, whole, young)
    cruises, whole = Surveys(sizes, spawning, whole, cut, output).read(), cut
    surveys = [_sampled(cruise, samples) for cruise in cruises]
    fleets = [
        samples.added_to(_catches(population, whole, fleet), fleet, population.dead[fleet], True)
        for fleet in population.fishing
    ]
    _note_samples(samples, cruises)

    unit = ssb_unit(population, spawning)
    # The file gives only the product of maturity, fecundity and the share that is female.
    per_kg = ratio(output, weight[:, spawning.season], output > 0)
    maturity = ratio(per_kg, np.maximum(per_kg.max(axis=1, keepdims=True), unit == "t"))
    summary_age = re.search(r"BioSmry_age:_(\d{1,3})\s", report.text)
    # A refit would else expect an unfished first year, where the file may have a fished one.
    first_year = np.maximum(numbers[0, young:], NO_FISH * numbers.max())
    settings: Config = {"assessment": {"initial_numbers": first_year.tolist()}}
    if summary_age:
        settings["biomass_from_age"] = int(summary_age[1])
    population.notes.append("Refits centre the first year's numbers on the file's.")
    given = Assessment(
        path=report.path,
        files=[x.path for x in (report, of_samples) if x],
        program=f"Stock Synthesis {version}",
        key=key_of(report.path),
        years=layout.years,
        first_age=0,
        numbers=numbers,
        natural_mortality=whole.m.sum(axis=1),
        seasons=Seasons(durations=whole.durations.tolist(), entry=whole.entry, m=whole.m)
        if len(whole.durations) > 1
        else None,
        maturity=maturity,
        stock_weight=stock_weight,
        spawning_weight=ratio(output, maturity, stock_weight),
        f_before_spawning=spawning.time,
        m_before_spawning=spawning.time,
        fleets=fleets,
        surveys=surveys,
        length_bins=_listed(sizes.edges) if samples.keeps_lengths else None,
        sample_bins=_listed(samples.bins),
        ssb=spawning.ssb,
        ssb_unit=unit,
        recruitment=recruitment_of(population, spawning, numbers[:, young]),
        recruitment_lag=spawning.lag,
        settings=settings,
        notes=population.notes,
    )
    return with_results(given.from_age(young), population, spawning)


def _listed(values: np.ndarray | None) -> list[float] | None:
    return None if values is None else list(map(float, values))


def _catches(population: Population, whole: Summed, fleet: Fleet) -> Catches:
    f, weight = whole.f[fleet], whole.catch_weight[fleet]
    dead = f * whole.numbers * ratio(-np.expm1(-whole.z), whole.z, 1)
    # In a closed year the weights are those of the seasons in which it usually fishes.
    dead = np.where(dead.any(axis=1, keepdims=True), dead, f.sum(axis=(0, 2))[:, None] + 1e-200)
    tonnes, cv = population.totals(f"dead(b):_{fleet.number}").sum(axis=1), None
    table = population.report.table("CATCH", "obs")
    if table := table and table.only(table.whole("fleet") == fleet.number):
        table = table.only(np.isin(table.whole("yr"), population.layout.years))
        years = table.whole("yr") - population.layout.years[0]
        columns = "obs", "exp*mult" if "exp*mult" in table else "exp", "se"
        reported, fitted, error = (np.nan_to_num(table.numbers(x)).clip(0) for x in columns)
        reported, fitted, error = (
            np.bincount(years, x, len(tonnes)) for x in (reported, fitted, reported * error)
        )
        cv = np.sqrt(np.expm1(np.minimum(ratio(error, reported, np.nan), 2) ** 2))
        if (missed := abs(ratio(fitted, reported, 1) - 1) > np.fmax(MISSED, 2 * cv)).any():
            population.notes.append(
                f"{WARNING}The file's fit misses the reported catch of {fleet.name} in "
                f"{spans(population.layout.years[missed])}. The stock has the fitted catch."
            )
        if (cv < LEAST_CATCH_CV).any():
            cv = np.maximum(cv, LEAST_CATCH_CV)
            population.notes.append(f"Assumed: no catch has a CV below {LEAST_CATCH_CV}.")
    return Catches(
        name=fleet.name,
        value=tonnes,
        fitted=tonnes,
        cv=cv,
        f=f.sum(axis=1),
        weight=(weight * dead).sum(axis=1) / dead.sum(axis=1),
        seasons=InSeasons(f=f, weight=weight) if len(whole.durations) > 1 else None,
    )


def _compositions(population: Population, file: Report | None) -> Compositions | None:
    report = population.report
    if file is None:
        if any(report.table(f"FIT_{kind}_COMPS", "effn") for kind in ("AGE", "LEN")):
            population.notes.append(
                f"{WARNING}The samples of ages and lengths are in CompReport.sso, which is not "
                "beside this file. Without it, refits have only catches and indices, in future too."
            )
        return None
    if file.stated("StartTime") != report.stated("StartTime"):
        population.notes.append(
            f"{WARNING}{file.path.name} is from another run, so it is not read."
        )
        return None
    return Compositions(file, report, population.layout)


def _sampled(cruise: Cruise, samples: Samples) -> Survey:
    layout, rows = samples.layout, np.arange(len(cruise.seasons))
    fish = np.zeros(layout.shape)
    if cruise.fish is None:
        fish[rows, cruise.seasons] = samples.sizes.population.numbers[rows, cruise.seasons]
        survey = samples.added_to(cruise.survey, cruise.fleet, fish, False)
        lengths = survey.lengths and replace(survey.lengths, by_length=None, by_age=None)
        return replace(survey, lengths=lengths)
    fish[rows, cruise.seasons] = cruise.fish
    return samples.added_to(
        cruise.survey, cruise.fleet, fish, not cruise.fleet.catches, cruise.grown
    )


def _note_samples(samples: Samples, cruises: list[Cruise]) -> None:
    if (compositions := samples.compositions) is None:
        return
    note, passed = samples.sizes.population.notes.append, compositions.passed
    read = {x.fleet for x in cruises if x.fish is not None}
    for fleet in samples.layout.fleets:
        if (
            not fleet.catches
            and fleet not in read
            and fleet.number in compositions.table.whole("fleet")
        ):
            passed.add(
                f"the samples of {fleet.name}, which has no index of the fish that it selects"
            )
    if not samples.keeps_lengths and "LEN" in compositions.table.words("kind"):
        passed.add("lengths")
    if samples.is_converted:
        note(
            "Refits know neither ageing error nor pooled ages. So each age sample is shared out "
            "over the true ages as the file's fit would share it, which smooths it a little."
        )
    if samples.restored:
        note(
            "The file's fit expects no fish of its shortest length bin in the samples of "
            f"{listing(list(samples.restored))}, though its numbers count them. Refits do expect "
            "them, so the first bin of those samples is scaled up to match."
        )
    if passed:
        kinds = "; ".join(listing([kind]) for kind in sorted(passed))
        note(f"Not read in {compositions.file.path.name}: {kinds}.")
