"""Southern Gulf of St. Lawrence herring (Swain 2016), which prints its results but not its data."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool

from mse.estimators.vpa.cohorts import mean_f
from mse.estimators.vpa.status import recruitment_rate
from mse.stocks.history import accepted_history
from mse.stocks.readers.folder import read_stock
from mse.stocks.stock import Stock
from mse.workflows.reproduce.check import WIDEST, Chart, Check
from mse.workflows.reproduce.printed import printed
from operating_models.population import Population
from operating_models.pytree import leaf, take

SOURCE = "herring-sgsl-2016"
REGIONS = "north", "middle", "south"
YEARS, AGES = np.arange(1978, 2016), np.arange(2, 12)
DRAWS = 4000
SIMPLE = (
    "The report's posterior is not published. An assumed lognormal error stands in for it, and the "
    "catch weights are derived. Of three ways to spread that error over ages, this is the one that "
    "came nearest to the published values, so a match is not independent."
)
EMPTIED = " At the 2015 shares of the catch, this fishes out the middle region, whose F soars."


def _stock(name: str) -> Stock:
    return read_stock(f"herring_sgsl_{name if name == 'spring' else f'fall_{name}'}")


@cache
def history(name: str) -> dict[str, np.ndarray]:
    """One population's published past, through the operating model's arithmetic."""
    stock = _stock(name)
    populations, f = accepted_history(stock)
    first, last = stock.description.f_ages or (0, 0)
    ages = (first <= AGES) & (last >= AGES)
    values: dict[str, np.ndarray] = jax.device_get(_yearly(populations, f, ages))
    numbers = np.vstack([stock.accepted_numbers, printed("herring_sgsl/numbers_2016")[name]])
    return values | {"numbers": numbers, "ages": ages}


@jax.jit
@partial(jax.vmap, in_axes=(0, 0, None))
def _yearly(population: Population, f: Array, ages: Bool[Array, " age"]) -> dict[str, Array]:
    following, f_at_age = population.advance(f), f * population.selectivity[0]
    return {
        "following": following.numbers,
        "ssb": population.ssb(f),
        "next_ssb": following.ssb(0.0),
        "catch": population.catch(f),
        "f_at_age": f_at_age,
        "mean_f": mean_f(f_at_age, population.numbers, ages),
    }


def tables(data: Path | None) -> Iterator[Check | Chart]:
    means = printed("herring_sgsl/mean_f")
    for name in ("spring", *REGIONS):
        past = history(name)
        # The report sets its youngest fish from recruitment rates, not from the year before.
        tested = YEARS[:, None] + 1 - AGES <= (2011 if name == "spring" else 2012)
        tested[:, 0] = False
        gap = abs(past["following"] - past["numbers"][1:]) / (1 + 0.0006 * past["numbers"][1:])
        title = f"Next year's numbers, {name}: worst error, over 1 thousand + 0.06%"
        yield Check(title, 0, gap[tested].max(), 1)
        yield Check(
            f"Mean F, {name}: worst error", 0, abs(past["mean_f"] - means[name]).max(), 0.001
        )

    spring = history("spring")
    numbers, ssb = spring["numbers"], spring["ssb"]
    for age, year, published in [
        (2, 2014, 32853),
        (2, 2015, 35060),
        (2, 2016, 29140),
        (4, 2016, 21219),
    ]:
        latest = 2011 + age - YEARS[0]
        rate = jax.jit(recruitment_rate, static_argnums=2)(numbers[:, age - 2], ssb, age, latest)
        title = f"Spring numbers at age {age} in {year}, from the recruitment rate (thousands)"
        yield Check.within(0.001, title, published, float(rate) * ssb[year - age - YEARS[0]])
    adults = numbers[:-1, 2:].sum(axis=1)
    share = adults[-1] / adults[(YEARS >= 1985) & (YEARS <= 1995)].mean()
    yield Check("Spring 4+ numbers in 2015, over those of 1985-95", 0.13, share, 0.01)
    north = history("north")["mean_f"][(YEARS >= 1995) & (YEARS <= 2008)].mean()
    yield Check("North mean F, 1995-2008", 0.54, north, 0.01)
    total = {key: sum(history(x)[key][-1] for x in REGIONS) for key in ("next_ssb", "catch")}
    note = "The weights are the published biomass over the published numbers."
    yield Check.within(0.001, "Fall SSB in 2016 (t)", 160_500, total["next_ssb"], note).tuned()
    yield Check.within(
        0.03, "Fall catch in 2015 (t)", 28_000, total["catch"], "With derived weights."
    )

    names = ("spring", *REGIONS)
    ssb_lines = {x: (YEARS, history(x)["ssb"] / 1e3) for x in names}
    yield Chart(
        "Spawning biomass", "Year", "Thousand t", ssb_lines, note="From the published numbers."
    )
    yield Chart(
        "Mean F, weighted by numbers",
        "Year",
        "F",
        {x: (YEARS, history(x)["mean_f"]) for x in names},
        {x: (YEARS, means[x]) for x in names},
    )


def _project(name: str, catches: np.ndarray, seed: int) -> dict[str, np.ndarray]:
    """[catch, draw]: SSB in 2017 and 2018, and the mean F and its weight in 2016 and 2017."""
    past, random, spring = history(name), np.random.RandomState(seed), name == "spring"
    centre, sd, last_cohort = (9659 / 10092, 0.25, 2011) if spring else (1.0, 0.2, 2012)
    error = centre * np.exp(sd * random.standard_normal(DRAWS))
    numbers = np.outer(error, past["numbers"][-1])
    for age in range(2, 2016 - last_cohort):
        cohort = last_cohort - random.randint(5, size=DRAWS) - YEARS[0]
        rate = past["numbers"][cohort + age, age - 2] / past["ssb"][cohort]
        numbers[:, age - 2] = rate * past["ssb"][2016 - age - YEARS[0]] * (error if spring else 1)
    pattern = past["f_at_age"] / past["mean_f"][:, None]
    # Each projected year takes its weights and selectivity from one of the last five.
    selectivity = pattern[-1 - random.randint(5, size=(DRAWS, 2))]
    if spring:
        selectivity[:] = pattern[-10:].mean(axis=0)
    drawn = take(accepted_history(_stock(name))[0], -1 - random.randint(5, size=(DRAWS, 2)))
    drawn = replace(drawn, selectivity=leaf(selectivity[:, :, None]))
    return {k: np.asarray(x) for k, x in _two_years(drawn, numbers, catches, past["ages"]).items()}


@jax.jit
@partial(jax.vmap, in_axes=(None, None, 0, None))
@partial(jax.vmap, in_axes=(0, 0, None, None))
def _two_years(drawn: Population, numbers: Array, catch: Array, ages: Array) -> dict[str, Array]:
    found = {}
    for year in (2016, 2017):
        population = replace(take(drawn, year - 2016), numbers=numbers)
        f = population.f_for(catch, 10.0)
        found[f"f_{year}"] = mean_f(f * population.selectivity[0], population.numbers, ages)
        found[f"fish_{year}"] = jnp.sum(population.numbers * ages)
        # The recruits of these years are not yet mature by 2018.
        population = population.advance(f)
        found[f"ssb_{year + 1}"] = population.ssb(0.0)
        numbers = population.numbers
    return found


def _value(title: str, published: float, ours: float, more: str = "") -> Check:
    return Check.within(WIDEST, title, published, ours, SIMPLE + more).tuned()


def _chance(title: str, published: float, ours: float) -> Check:
    return Check.chance(title, published, ours, SIMPLE).tuned()


def spring_projection(data: Path | None) -> Iterator[Check | Chart]:
    risk = printed("herring_sgsl/spring_risk")
    catches = risk["annual_catch_t"].to_numpy(float)
    found = _project("spring", catches, 1)
    median = {name: np.median(values, axis=1) for name, values in found.items()}
    for year, published in [(2017, 2264), (2018, 4228)]:
        lost = median[f"ssb_{year}"][0] - median[f"ssb_{year}"][-1]
        yield _value(f"Spring SSB of {year} lost to 2,500 t (t)", published, lost)
    at = [f"at {catch:,.0f} t" for catch in catches]
    below = (found["ssb_2018"] < 22_000).mean(axis=1)
    for row, ssb, chance in [(0, 10_668, 0.90), (5, 6440, 0.95)]:
        yield _value(f"Spring median SSB in 2018 {at[row]}", ssb, median["ssb_2018"][row])
        yield _chance(f"Spring P(SSB < LRP) in 2018 {at[row]}", chance, below[row])
    medians = printed("herring_sgsl/spring_medians")
    f = medians.query("quantity != 'ssb' and year == 2016").set_index("annual_catch_t")["median"]
    for row in (1, 2, 5):
        yield _value(f"Spring median F in 2016 {at[row]}", f[catches[row]], median["f_2016"][row])
    over = (found["f_2017"] > 0.35).mean(axis=1)
    for row, chance in [(3, 0.29), (5, 0.7)]:
        yield _chance(f"Spring P(F > 0.35) in 2017 {at[row]}", chance, over[row])
    theirs = medians.query("quantity == 'ssb'")
    yield Chart(
        "Spring spawners: median projected SSB",
        "Catch in 2016 and 2017 (t)",
        "t",
        {str(year): (catches, median[f"ssb_{year}"]) for year in (2017, 2018)},
        {str(year): (x["annual_catch_t"], x["median"]) for year, x in theirs.groupby("year")},
        note=SIMPLE,
    )


def fall_projection(data: Path | None) -> Iterator[Check | Chart]:
    risk = printed("herring_sgsl/fall_risk").set_index("annual_catch_kt")
    last = np.array([history(name)["catch"][-1] for name in REGIONS])
    catches = np.outer(last / last.sum(), risk.index * 1e3)
    found = [_project(name, catches[place], 2 + place) for place, name in enumerate(REGIONS)]
    ssb = sum(x["ssb_2018"] for x in found) / 1e3
    f = np.average([x["f_2017"] for x in found], axis=0, weights=[x["fish_2017"] for x in found])
    ours = [
        np.median(ssb, axis=1),
        np.mean(ssb < 172, axis=1),
        np.median(f, axis=1),
        (f > 0.32).mean(axis=1),
    ]
    for catch in (10, 28, 50):
        row, at = list(risk.index).index(catch), f"at {catch} kt"
        theirs = risk.iloc[row].to_numpy()
        yield _value(f"Fall median SSB in 2018 {at} (kt)", theirs[0], ours[0][row])
        yield _chance(f"Fall P(SSB < USR) in 2018 {at}", theirs[1], ours[1][row])
        yield _value(
            f"Fall median F in 2017 {at}", theirs[2], ours[2][row], EMPTIED * (catch == 50)
        )
        yield _chance(f"Fall P(F > 0.32) in 2017 {at}", theirs[3], ours[3][row])
    labels = {1: "SSB below 172 kt in 2018", 3: "F above 0.32 in 2017"}
    yield Chart(
        "Fall spawners: risk",
        "Catch in 2016 and 2017 (kt)",
        "Probability",
        {label: (risk.index, ours[column]) for column, label in labels.items()},
        {label: (risk.index, risk.iloc[:, column]) for column, label in labels.items()},
        note=SIMPLE,
    )


PARTS = [tables, spring_projection, fall_projection]
