"""SEDAR 69 (2020): the menhaden assessment, the Steele-Henderson projections and VADER."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import scipy.special
import scipy.stats
from jaxtyping import Array, Float

from mse.loop.projection import Fishing, Horizon, project
from mse.stocks.history import accepted_history
from mse.stocks.readers.bam import with_real_history
from mse.stocks.readers.folder import read_stock
from mse.workflows.reproduce.bundled import scenario
from mse.workflows.reproduce.check import WIDEST, Chart, Check
from operating_models.community import Community
from operating_models.population import Population
from operating_models.production import Pool, Predation, Production
from operating_models.pytree import leaf, take

SOURCE = "menhaden-2020"

NEEDS_BAM = (
    "Needs menhaden-bam/ in the data folder: the assessment's output, from NOAA's bamExtras "
    "package (rdat_AtlanticMenhaden), as the CSV tables that docs/models/predators.md lists."
)
# Appendix 2, Table 10: menhaden eaten per tonne of bass, and bass weights, 1995-2017.
CONDITION = Path(__file__).parent / "tables" / "striped_bass_condition.csv"
CATCH_2017, BIOMASS_2018 = 175_000.0, 676_885.0
# Table 14. The model, the multiple of the 2017 F (or None for the 2017 catch), and then B/BMUP,
# Z2/ZMUP, menhaden per bass, catch and the risk of B at or below BMUP.
PROJECTIONS = {
    "status quo": ("menhaden_bass", None, 1.28, 0.72, 2.89, None, 0.0),
    "bass recovered, 2017 F": ("menhaden_bass_recovered", 1, 0.95, 1.05, 1.83, 132_000, 0.8),
    "bass recovered, twice that F": ("menhaden_bass_recovered", 2, 0.82, 1.19, 1.40, 226_000, 1.0),
    "bass at 215 kt": ("menhaden_bass_threshold", None, 1.01, 0.99, 2.01, None, 0.45),
}
STATUS_QUO = " The bass biomass is derived from the published 2017 state, which this continues."
# The assessment's vectors for per-recruit work. VADER's projections also use mean weights.
MATURITY = 0, 0.1, 0.5, 0.9, 1, 1, 1
MEAN_WEIGHT = 0.0291, 0.066, 0.1794, 0.3213, 0.4703, 0.616, 0.7554
TO_2041 = Horizon(2018, 24)
BASE_FIT = "draws=null", "process_sd=0.0", "predator.cv=0.0"


def bam_folder(data: Path | None) -> str | None:
    return str(data / "menhaden-bam") if data and (data / "menhaden-bam").is_dir() else None


def assessment(data: Path | None) -> Iterator[Check | Chart]:
    bundled = scenario("menhaden", 1).history.iloc[-1]
    note = "From the assessment's numbers, weights and fleet F, which the bundled stock holds."
    yield Check.within(0.01, "Age 1+ biomass in 2017 (t)", 4_677_129, bundled.biomass, note).tuned()
    yield Check.within(0.01, "Full F in 2017", 0.157, bundled.f, note).tuned()
    yield Check.within(
        0.01, "Fecundity in 2017 (billion eggs)", 2_600_000, bundled.ssb, note
    ).tuned()

    published = {"target (1960-2012 median)": 0.22, "threshold (maximum)": 0.60, "in 2017": 0.11}
    ours: list[float | None] = [None] * 3
    if folder := bam_folder(data):
        stock = with_real_history(read_stock("menhaden"), folder)
        history, full_f = accepted_history(stock)
        f_at_age = np.asarray(history.selectivity).sum(axis=1) * full_f[:, None]
        f = pd.Series(scipy.stats.gmean(f_at_age[:, 2:5], axis=1), stock.years)
        ours = [f.loc[1960:2012].median(), f.loc[1960:2012].max(), f.loc[2017]]
        yield Chart(
            "Menhaden F in the assessment",
            "Year",
            "Geometric mean F, ages 2-4",
            {"From F by fleet and selectivity": (f.index, f.to_numpy())},
            {"2017": ([2017], [published["in 2017"]])},
        )
    for (name, value), obtained in zip(published.items(), ours, strict=True):
        yield Check(f"F at ages 2-4: {name}", value, obtained, 0.005, "" if folder else NEEDS_BAM)


def _in_2017() -> tuple[Pool, float]:
    """The base fit's stock, at the biomass that gives the tabulated consumption, and its F."""
    model = scenario("menhaden_bass", 1, *BASE_FIT).model_as(Production)
    assert model.predator is not None
    bass, eaten = model.predator, pd.read_csv(CONDITION).menhaden_per_bass.iloc[-1]
    biomass = bass.a * np.sqrt(eaten / (bass.d - eaten))
    pool = Pool(biomass, model.r, model.k, Predation(bass.d, bass.a, bass.history[-1]))
    return pool, 2 * CATCH_2017 / (biomass + BIOMASS_2018)


def status_in_2017(data: Path | None) -> Iterator[Check]:
    pool, f = _in_2017()
    reference, eaten = jax.jit(lambda x: (x.reference_points(), x.eaten()))(pool)
    z2 = f * (1 + eaten / CATCH_2017)
    note = "The 2017 biomass is the one that gives the tabulated consumption per bass."
    for name, published, ours in [
        ("B/BMUP", 1.27, pool.size / reference.ssb_msy),
        ("Z2/ZMUP", 0.73, z2 / (pool.r / 2)),
        ("F/Z2", 0.31, f / z2),
        ("F/FMUP", 0.62, f / reference.f_msy),
    ]:
        yield Check(f"Steele-Henderson, 2017: {name}", published, float(ours), 0.01, note).tuned()


_futures = jax.jit(jax.vmap(project, (None, None, None, None, 0)))


def projections(data: Path | None) -> Iterator[Check | Chart]:
    pool, f_2017 = _in_2017()
    lines, points = {}, {}
    for name, (model, times, status, z2, per_bass, catch, risk) in PROJECTIONS.items():
        fishing = Fishing(times * f_2017, 0.0) if times else Fishing(0.0, CATCH_2017)
        exact = scenario(model, TO_2041.years, *BASE_FIT).model
        years = jax.device_get(project(exact, TO_2041, {"menhaden": fishing}))["menhaden"]
        last, title = take(years, -1), f"Steele-Henderson, {name}"
        follows = name == "status quo"
        note = "At the base fit, without noise; the report gives a mean over draws."
        note += STATUS_QUO * follows
        yield Check(f"{title}: B/BMUP", status, last["ssb"] / (pool.k / 2), 0.02, note).tuned(
            follows
        )
        yield Check(f"{title}: Z2/ZMUP", z2, last["z2"] / last["z_mup"], 0.02, note).tuned(follows)
        eaten = last["eaten_per_striped_bass"]
        yield Check(f"{title}: menhaden per bass", per_bass, eaten, 0.04, note).tuned(follows)
        if catch:
            yield Check.within(0.02, f"{title}: catch (t)", catch, last["catch"], note)
        lines[name] = 2018 + np.arange(TO_2041.years), years["ssb"] / (pool.k / 2)
        points[name] = [2041], [status]

        as_published = "process_sd=0.0", "catch_error={low:0.9,high:1.02}"
        drawn = scenario(model, TO_2041.years, *as_published).model
        futures = _futures(drawn, TO_2041, {"menhaden": fishing}, 1, np.arange(5000))["menhaden"]
        ours = float(np.mean(np.asarray(futures["ssb"] <= futures["limit"])[:, -1]))
        note = (
            "5,000 draws. The report gives 80% and 45% only as upper limits, so a lower chance "
            "agrees with it but cannot be confirmed." + STATUS_QUO * follows
        )
        yield Check.chance(f"{title}: chance of B at or below BMUP", risk, ours, note).tuned(
            follows
        )
    yield Chart("Steele-Henderson projections", "Year", "Menhaden biomass / BMUP", lines, points)


def bass_condition(data: Path | None) -> Iterator[Check | Chart]:
    table = pd.read_csv(CONDITION, index_col="year")
    eaten = table.pop("menhaden_per_bass").shift(2)
    weight = (table / table.mean())[eaten.notna()].to_numpy()
    x = np.repeat(eaten.dropna().to_numpy(), weight.shape[1])
    line = scipy.stats.linregress(x, weight.ravel())
    yield Check("Bass weight on menhaden eaten: slope", 0.074, line.slope, 0.003)
    yield Check("Bass weight on menhaden eaten: intercept", 0.86, line.intercept, 0.015)
    yield Check("Bass weight on menhaden eaten: r squared", 0.22, line.rvalue**2, 0.01)
    ends = np.array([x.min(), x.max()])
    yield Chart(
        "Weight of striped bass aged 6-14",
        "Tonnes of menhaden eaten per tonne of bass, two years before",
        "Weight over the mean at that age",
        {"Regression": (ends, line.intercept + line.slope * ends)},
        {"Weights": (x, weight.ravel())},
    )


def vader(data: Path | None) -> Iterator[Check | Chart]:
    community = scenario("multispecies", 1).model_as(Community)
    predation = jax.device_get(_predation_in_2017(community))
    note = "The diets and the size preference were chosen to give it."
    yield Check("VADER-like M2 of age-0 menhaden in 2017", 0.06, predation[0], 0.005, note).tuned()
    yield Check(
        "VADER-like M2 of older menhaden in 2017", 0.03, predation[1:].mean(), 0.005, note
    ).tuned()
    ages = np.arange(len(predation))
    yield Chart(
        "Predation on menhaden in 2017",
        "Age",
        "M2 (per year)",
        {"VADER-like": (ages, predation)},
        {"VADER (the mean, for older ages)": (ages, np.where(ages == 0, 0.06, 0.03))},
    )

    # Tables 24 and 27. VADER keeps 80% of M, counts ages from 1 and both sexes at mid-year.
    menhaden, recruits = community.species[0], 1000 * np.exp(10.61)
    selectivity = scipy.special.expit(3.3 * (ages + 1 - 2.5)) * scipy.special.expit(5 - (ages + 1))
    last = take(menhaden.stock.history, -1)
    biology = replace(
        last.biology,
        natural_mortality=0.8 * last.biology.natural_mortality + predation,
        spawning_output=leaf(np.multiply(MATURITY, MEAN_WEIGHT)),
        spawning_time=leaf(0.5),
    )
    stock = replace(last, biology=biology, selectivity=selectivity[None] / selectivity.max())
    note = (
        "At equilibrium, from VADER's mean recruitment and selectivity, our tuned M2, and the "
        "assessment's M, maturity and mean start-of-year weights. With its lighter 2017 weights "
        "ours would be about 13% lower, and fail. The report's value is approximate."
    )
    for f, published in {0.11: 900_000, 0.22: 700_000}.items():
        ours = recruits * float(jax.jit(_spawners_per_recruit)(stock, f))
        yield Check.within(
            WIDEST, f"VADER menhaden SSB at F {f} (t)", published, ours, note
        ).tuned()


@jax.jit
def _predation_in_2017(community: Community) -> Float[Array, " age"]:
    """That on menhaden."""
    assert community.diet is not None
    biomass = [one.stock.history.numbers[-1] * one.weight for one in community.species]
    return community.diet.feed(biomass)[0].sum(axis=0)[: len(biomass[0])]


def _spawners_per_recruit(stock: Population, f: float) -> Array:
    return stock.per_recruit(f).ssb(f)


PARTS = [assessment, status_in_2017, projections, bass_condition, vader]
