"""Our fits to the real data of southern Gulf of St. Lawrence herring, beside published biomass.

The data are those of a later assessment, so they have been revised since the 2016 report.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from jaxtyping import Float

from mse.estimators.interface import EstimatorInputs
from mse.estimators.known_catch import SingleFit, examine
from mse.estimators.vpa import vpa
from mse.stocks.stock import Stock
from mse.workflows.reproduce.check import WIDEST, Chart, Check
from mse.workflows.reproduce.gulf.files import (
    FOLDER,
    MISPLACED,
    WHERE,
    YEARS,
    GulfData,
    Season,
    read,
)
from mse.workflows.reproduce.gulf.fit import GulfFit, fitted
from mse.workflows.reproduce.gulf.report_2016 import (
    LAST_YEAR,
    published_ssb,
    published_stock,
)

SOURCE = "herring-sgsl-2016"
NEEDS = f"Needs {FOLDER}/ in the data folder: the inputs of DFO's assessment to 2022. {WHERE}"
# The cohorts of the first period have been fished out, so its biomass hardly rests on the indices.
PERIODS = (1978, 2005), (2006, LAST_YEAR)
VPA, CONSTANT, WALKS = "VPA", "catch-at-age with M of 0.2", "catch-at-age with walks in M"
NOTES = {
    VPA: "The report's method, with a walk in gillnet catchability, on the data to 2015. Ours has "
    "a free catchability at each age, and the indices have been revised, which tells on the last "
    "years alone.",
    CONSTANT: "With a walk in gillnet catchability, on the data to 2015. It takes selectivity as "
    "logistic and fixed within blocks of years, where the report takes the catch at age as exact. "
    "Its penalty on recruitment also lifts a run of weak year classes in the last years.",
    WALKS: "With a walk in gillnet catchability too, on the data to 2022. The report fixes M at "
    "0.2. This fit finds more deaths than that, so it needs more fish to give the same catches.",
}
POOLED = (
    " The three regions are fitted as one, and without the index from experimental nets that "
    "the report has."
)
NEWER = (
    "Published by Rolland et al. (2022), DFO Can. Sci. Advis. Sec. Res. Doc. 2022/068, as a "
    "posterior median from the data to 2021. Ours is the best fit to the data to 2022, with "
    "another likelihood for the ages, and has a standard error of over a quarter."
)
APRIL = 0.2466  # the share of the year before 1 April


@dataclass(frozen=True)
class Fits:
    vpa: Float[np.ndarray, " year"]  # SSB, up to the start of the year after the report's last
    constant: GulfFit
    walks: GulfFit

    @staticmethod
    def of(real: GulfData, season: Season) -> "Fits":
        walks, constant = fitted(real), fitted(_with_constant_m(real), LAST_YEAR)
        # A VPA needs the pooled ages apart, as the fit has shared them out.
        return Fits(_by_vpa(walks.stock, season), constant, walks)

    @property
    def ssb(self) -> dict[str, np.ndarray]:
        constant, walks = self.constant.estimates.ssb, self.walks.estimates.ssb
        return {VPA: self.vpa, CONSTANT: constant, WALKS: walks}


def spring(data: Path | None) -> Iterator[Check | Chart]:
    ours = None
    if data and (data / FOLDER).is_dir():
        ours = Fits.of(read(data, "spring"), "spring")
    yield from _beside_the_report("spring", ours)
    title, obtained = "Spring SSB in 2016, posterior median (t)", ours.vpa[-1] if ours else None
    note = f"{NOTES[VPA]} This is its best fit, and no median."
    yield Check.within(WIDEST, title, 9659, obtained, note if ours else NEEDS)
    title = "Spring SSB on 1 April 2022, by DFO's later assessment (t)"
    obtained = _april_ssb(ours.walks) if ours else None
    yield Check.within(WIDEST, title, 28_835, obtained, NEWER if ours else NEEDS)


def fall(data: Path | None) -> Iterator[Check | Chart]:
    if not (data and (data / FOLDER).is_dir()):
        yield from _beside_the_report("fall", None)
        return
    real = read(data, "fall")
    if MISPLACED not in real.stock.description.notes:
        yield from _beside_the_report("fall", Fits.of(real, "fall"), POOLED)
        return
    as_given = _by_vpa(read(data, "fall", mend=False).stock, "fall")
    note = f"{MISPLACED} In this row alone they are not, which is the cause of its gap."
    yield _mean("fall", "VPA on the files as they are", PERIODS[0], as_given, note)
    more = f"{POOLED} {MISPLACED} That fault was found through this comparison."
    for item in _beside_the_report("fall", Fits.of(real, "fall"), more):
        yield item.tuned() if isinstance(item, Check) else item


def _mean(
    season: Season, method: str, period: tuple[int, int], ssb: np.ndarray | None, note: str
) -> Check:
    first, last = period
    years = slice(first - YEARS[0], last + 1 - YEARS[0])
    title = f"{season.capitalize()} mean SSB of {first}-{last}, {method} (t)"
    obtained = None if ssb is None else ssb[years].mean()
    return Check.within(WIDEST, title, published_ssb(season)[years].mean(), obtained, note)


def _beside_the_report(
    season: Season, ours: Fits | None, more: str = ""
) -> Iterator[Check | Chart]:
    for method, note in NOTES.items():
        for period in PERIODS:
            ssb = ours.ssb[method] if ours else None
            yield _mean(season, method, period, ssb, note + more if ours else NEEDS)
    if ours is None:
        return
    published, name = published_ssb(season), f"{season.capitalize()} spawners"
    yield Chart(
        f"{name}: SSB from the real data",
        "Year",
        "Thousand t",
        {method: (YEARS[: len(ssb)], ssb / 1e3) for method, ssb in ours.ssb.items()},
        {VPA: (YEARS[: len(published)], published / 1e3)},
        note="Ages 4 and over, on 1 January. The published values are the 2016 report's.",
    )
    m = ours.walks.estimates.natural_mortality
    lines = {"Ages 2 to 6": (YEARS, m[:, 0]), "Ages 7 and over": (YEARS, m[:, -1])}
    yield Chart(f"{name}: natural mortality", "Year", "M", lines, note=NOTES[WALKS])


def _with_constant_m(real: GulfData) -> GulfData:
    """Walks that take no step share the compiled program of those that do."""
    description = real.stock.description
    still = {
        name: walk.model_copy(update={"change_cv": 0.0, "first_cv": 0.0})
        for name, walk in description.assessment.m_walks.items()
    }
    settings = description.assessment.model_copy(update={"m_walks": still})
    description = description.model_copy(update={"assessment": settings})
    return replace(real, stock=replace(real.stock, description=description))


def _by_vpa(stock: Stock, season: Season) -> Float[np.ndarray, " year"]:
    """With the settings that the report's own stock has for it."""
    # The survey of the spawning grounds began in the report's last year.
    indices = [name for name in stock.description.indices if name != "spawning_grounds"]
    stock = replace(stock, folder=published_stock(season).folder)
    built = vpa(EstimatorInputs(stock, LAST_YEAR, LAST_YEAR), catchability_sd=0.1, indices=indices)
    problem, last = built.problem, LAST_YEAR - int(YEARS[0])
    assert isinstance(problem, SingleFit)
    reading, assessment = examine(problem.model, problem.start, problem.data, last)
    return np.append(reading.yearly["ssb"][: last + 1], assessment.next.ssb(0.0))


def _april_ssb(fit: GulfFit) -> float:
    """As that assessment reckons it: before the fishery, at the weights of the gillnets' catch."""
    alive = fit.estimates.numbers[-1] * np.exp(-APRIL * fit.estimates.natural_mortality[-1])
    assert fit.stock.maturity is not None
    return float(alive @ (fit.stock.maturity * fit.stock.survey_weight["cpue"])[-1])


PARTS = [spring, fall]
