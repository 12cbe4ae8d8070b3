"""Gulf of Maine/Georges Bank herring against its 2012 assessment (NEFSC 2012).

The base run's reference points and its steepness profile stand in the stock's folder.
"""

import io
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array, Float

from mse.conditioning.accepted import age_structured
from mse.conditioning.scenario import Scenario
from mse.estimators import posterior
from mse.estimators.catch_at_age import catch_at_age
from mse.estimators.optimum import Solution
from mse.stocks.history import accepted_history
from mse.stocks.readers.folder import read_stock
from mse.stocks.stock import Stock
from mse.workflows.fitting import diagnostics, estimates, projections
from mse.workflows.fitting.settings import Projection
from mse.workflows.reproduce.bundled import solved
from mse.workflows.reproduce.check import WIDEST, Chart, Check
from operating_models.population import Population
from operating_models.pytree import take
from operating_models.randomness import log_sd, mean_one
from operating_models.recruitment import BevertonHolt
from operating_models.reference_points import ReferencePoints, reference_points

SOURCE = "herring-gom-2012"
Found = Iterator[Check | Chart]
POINTS = {"f_msy": "FMSY", "ssb_msy": "SSBMSY (t)", "msy": "MSY (t)"}


def _table(text: str) -> pd.DataFrame:
    return pd.read_csv(io.StringIO(text))


# Table A5-2: SSB and January biomass in thousand tonnes, F at age 5, and recruits in thousands.
SERIES = _table("""\
year,ssb,f,recruits,biomass
1965,469.913,0.1394,10154400,1105.906
1966,637.979,0.2385,9030140,1309.288
1967,700.371,0.4155,21383400,1559.350
1968,510.829,0.668,8106320,1332.914
1969,379.003,0.6382,8461940,990.138
1970,362.574,0.6246,4341670,841.563
1971,290.764,0.7936,21861000,861.771
1972,261.653,0.7368,3999580,909.172
1973,441.513,0.6765,3783650,844.381
1974,305.296,0.6519,4844870,612.613
1975,194.257,0.7641,3006540,466.864
1976,141.615,0.5874,3215050,356.284
1977,87.4118,0.6341,8639140,288.133
1978,53.3495,0.7116,8508260,401.128
1979,76.1448,0.4905,1199080,368.113
1980,67.5257,0.7977,5898340,240.975
1981,68.1846,0.4851,3437650,184.483
1982,70.3116,0.4738,3660940,180.527
1983,81.6721,0.3663,2603920,216.844
1984,100.107,0.4938,8696320,253.423
1985,144.516,0.2852,5856030,284.926
1986,183.687,0.2196,5145420,462.660
1987,218.727,0.2694,7011120,520.970
1988,242.384,0.275,11038200,688.347
1989,280.38,0.2911,11990100,864.743
1990,287.523,0.1933,12703300,962.183
1991,355.521,0.2071,10996100,1066.445
1992,485.532,0.1996,6766120,1132.001
1993,551.115,0.1591,6833910,1097.537
1994,491.004,0.1293,9450030,1049.584
1995,484.971,0.1944,32681600,1539.646
1996,459.08,0.1978,18530500,1829.250
1997,839.711,0.1859,18107600,1510.905
1998,646.302,0.1717,9648450,1371.480
1999,517.343,0.1825,26050400,1534.260
2000,548.667,0.1781,7566080,1395.834
2001,629.23,0.2167,8030330,1291.679
2002,433.288,0.2071,17356400,1250.632
2003,371.133,0.2357,21101400,1327.609
2004,370.598,0.2259,10011200,1144.391
2005,410.123,0.2201,7331080,994.936
2006,376.238,0.2539,17022900,1079.254
2007,367.312,0.2318,5273490,962.629
2008,384.557,0.2267,13839300,972.259
2009,300.982,0.3155,59411800,1936.769
2010,313.215,0.1755,7313910,1519.476
2011,517.927,0.1383,5919000,1322.446
""")
SERIES[["ssb", "biomass"]] *= 1000
# Table A10-2: medians, after the status quo catch is taken in 2012.
STATUS_QUO_CATCH = 87_683.0
PROJECTIONS = _table("""\
option,value,year,ssb,catch
f,0.267,2013,496064,168775
f,0.267,2014,368501,126589
f,0.267,2015,308949,104430
f,0.2,2013,523243,130025
f,0.2,2014,409309,102470
f,0.2,2015,354559,87574
f,0.14,2013,548788,93159
f,0.14,2014,450496,76823
f,0.14,2015,402551,67912
catch,53000,2013,576092,
catch,53000,2014,492162,
catch,53000,2015,448725,
catch,87683,2013,551686,
catch,87683,2014,446496,
catch,87683,2015,385995,
""")
OVERFISHING = {2013: 0.01, 2014: 0.04, 2015: 0.10}  # at the status quo catch
# Table A5-3, at each steepness of the stock's profile.
PROFILE_OBJECTIVE = 3470 + np.array(
    [2.07, 1.42, 1.02, 0.82, 0.81, 0.92, 1.14, 1.44, 1.72, 2.19, 2.61, 3.06, 3.51]
)
# Table A5-4. The Lorenzen run lacks the base run's rise in M from 1996.
STEEPNESS = {"base": 0.53016, "Lorenzen": 0.84196}
LOG_SSB0 = {"base": 13.074, "Lorenzen": 13.893}
CVS = {"SSB in 1965": 0.24, "SSB in 2011": 0.22, "steepness": 0.24}
LIKELIHOODS = 472, 412, 41, 16, 111, 114, 109  # of each fleet's catch, and then of each index
LORENZEN_POINTS = {"f_msy": 0.413, "ssb_msy": 236_428, "msy": 121_580}
RHO = {"base": {"ssb": 0.13, "f": -0.07}, "Lorenzen": {"ssb": 0.85, "f": -0.36}}

REBUILT = "The numbers at age were fitted to this series, so it checks only the arithmetic."
REFIT = (
    "The refit assumes the survey timings and the prior centres, which were not published. Its SSB "
    "runs below the published series, and the offset is unexplained."
)
SPREAD = "From the refit's Hessian, with assumed priors on the first year's numbers."
PEELED = (
    "Seven peels of the refit, which assumes the survey timings and the prior centres. The base "
    "run's pattern has the published sign but is stronger. Like the refit's low SSB, that is "
    "unexplained."
)


@cache
def _stock(run: str = "base") -> Stock:
    stock = read_stock("herring_gom")
    if run == "base":
        return stock
    m = stock.biology.natural_mortality / np.where(stock.years >= 1996, 1.5, 1.0)[:, None]
    return replace(stock, biology=replace(stock.biology, natural_mortality=m))


def _scenario(steepness: float | None = None) -> Scenario:
    return age_structured(25, _stock(), stock="herring_gom", steepness=steepness)


@cache
def _fit(run: str) -> Solution:
    return solved(catch_at_age, _stock(run), recruitment_likelihood="published")


@jax.jit
def _points(population: Population, steepness: float, ssb0: float) -> ReferencePoints:
    curve = BevertonHolt.from_steepness(steepness, ssb0, population.per_recruit(0.0).ssb(0.0))
    return reference_points(replace(population, recruitment=curve))


def msy(_: Path | None) -> Found:
    stock, base = _stock(), _scenario().references.iloc[0]
    for name, title in POINTS.items():
        yield Check.within(0.02, title, stock.published[name], base[name])

    last = take(accepted_history(_stock("Lorenzen"))[0], -1)
    points = _points(last, STEEPNESS["Lorenzen"], np.exp(LOG_SSB0["Lorenzen"]))
    note = "With the base run's selectivity, since the Lorenzen run's was not published."
    for name, title in POINTS.items():
        value = float(getattr(points, name))
        yield Check.within(0.04, f"Lorenzen run: {title}", LORENZEN_POINTS[name], value, note)

    profile = stock.steepness_profile
    assert profile is not None
    ours = pd.concat([_scenario(steepness=h).references for h in profile.steepness])
    for name in ("f_msy", "ssb_msy"):
        note = "The published MSY sets each curve's scale." * (name == "ssb_msy")
        for h, theirs, value in zip(profile.steepness, profile[name], ours[name], strict=True):
            yield Check.within(0.04, f"{POINTS[name]} at steepness {h:g}", theirs, value, note)
    yield Chart(
        "FMSY by steepness",
        "Steepness",
        "FMSY",
        {"FMSY": (profile.steepness, ours.f_msy)},
        {"FMSY": (profile.steepness, profile.f_msy)},
    )


def history(_: Path | None) -> Found:
    ours, accepted = _scenario().history, _stock().accepted
    for name, title, share in (
        ("ssb", "SSB", 0.02),
        ("biomass", "biomass", 0.02),
        ("f", "F", 0.01),
    ):
        worst = np.argmax(abs(ours[name] / SERIES[name] - 1))
        quantity = f"Operating model's {title} in {SERIES.year[worst]}, its worst year"
        yield Check.within(share, quantity, SERIES[name][worst], ours[name][worst], REBUILT).tuned()

    parents, recruits = SERIES.ssb.to_numpy()[:-1], SERIES.recruits.to_numpy()[1:]
    variance = float(np.var(np.log(recruits / accepted.recruitment(parents))))
    yield Check("Variance of log recruitment", accepted.recruitment_sd**2, variance, 0.001)
    ssb = np.linspace(0, parents.max(), 100)
    yield Chart(
        "Stock and recruitment",
        "SSB (thousand t)",
        "Recruits a year later (billion)",
        {"Beverton-Holt": (ssb / 1e3, accepted.recruitment(ssb) / 1e6)},
        {"Estimates": (parents / 1e3, recruits / 1e6)},
    )


def catch_options(_: Path | None) -> Found:
    stock, random = _stock(), np.random.default_rng(1)
    populations, f = accepted_history(stock)
    settings = Projection(years=3, interim_catch=STATUS_QUO_CATCH)
    thresholds = {"f_msy": stock.published["f_msy"]}

    def project(
        scales: Array | np.ndarray, options: list[tuple[str, float]], sd: float
    ) -> pd.DataFrame:
        starts = _starts(take(populations, -1), f[-1], scales)
        table = projections.risk_table(starts, options, settings, 2012, sd, thresholds, random)
        return table[~table.interim].reset_index()

    options = list(dict.fromkeys(zip(PROJECTIONS.option, PROJECTIONS.value, strict=True)))
    ours, lines, points = project(np.ones(1), options, 0.0), {}, {}
    for (option, value), rows in PROJECTIONS.groupby(["option", "value"], sort=False):
        label = f"F {value:g}" if option == "f" else f"catch {value:,.0f} t"
        for row in rows.to_records():
            found, when = ours.iloc[row["index"]], f"in {row.year} at {label}"
            yield Check.within(0.02, f"SSB {when}", row.ssb, found.ssb_median)
            if option == "f":
                yield Check.within(0.03, f"Catch {when}", row.catch, found.catch_median)
        lines[label] = rows.year, ours.ssb_median[rows.index] / 1e3
        points[label] = rows.year, rows.ssb / 1e3
    note = "Ours are without noise, and the published values are medians."
    yield Chart("Projected SSB", "Year", "SSB (thousand t)", lines, points, note)

    accepted = stock.accepted
    scales = mean_one(random.standard_normal(10_000), log_sd(accepted.start_cv))
    ours = project(scales, [("catch", STATUS_QUO_CATCH)], accepted.recruitment_sd)
    note = (
        "The assessment's MCMC draws were not published. The operating model's assumed spread of "
        f"starting numbers (CV {accepted.start_cv:g}) stands in for them, over 10,000 draws. Its "
        "noise has mean 1, so its median stock lies below the published one, and its risks above."
    )
    for year, risk in zip(ours.year, ours.p_f_above_f_msy, strict=True):
        yield Check.chance(
            f"P(F > FMSY) in {year} at status quo catch", OVERFISHING[year], risk, note
        )


@jax.jit
def _starts(last: Population, f: Array, scales: Float[Array, " draw"]) -> Population:
    return jax.vmap(lambda scale: last.scaled(scale).advance(f))(scales)


def refit(_: Path | None) -> Found:
    stock, solution = _stock(), _fit("base")
    ours = estimates.yearly(solution, stock.years).set_index("year")
    theirs = SERIES.set_index("year")
    for name, year in (("ssb", 2011), ("f", 2011), ("recruits", 2009)):
        quantity = f"Refit: {name.upper() if name != 'recruits' else name} in {year}"
        yield Check.within(WIDEST, quantity, theirs[name][year], ours[name][year], REFIT)
    steepness = float(solution.reading.scalars["steepness"])
    yield Check.within(WIDEST, "Refit: steepness", STEEPNESS["base"], steepness, REFIT)
    assessed = posterior.for_each(projections.assess, solution, solution.parameters[None])
    assert assessed.reference is not None
    yield Check(
        "Refit: log SSB0", LOG_SSB0["base"], np.log(float(assessed.reference.ssb0[0])), WIDEST
    )

    cvs = [*solution.cv["ssb"][[0, -1]], solution.cv["steepness"]]
    for (name, published), cv in zip(CVS.items(), cvs, strict=True):
        yield Check.within(WIDEST, f"Refit: CV of {name}", published, float(cv), SPREAD)

    fits = estimates.fits(solution, stock.years)
    terms = fits.residual**2 / 2 + np.log(np.sqrt(2 * np.pi) * fits.sd * fits.observed)
    totals = terms.groupby(fits.series, sort=False).sum()
    for (name, total), published in zip(totals.items(), LIKELIHOODS, strict=True):
        yield Check(f"Refit: likelihood of {name}, with its constants", published, total, 1)

    for name, title, label, unit in (
        ("ssb", "Refitted SSB", "SSB (thousand t)", 1e3),
        ("f", "Refitted F", "F at age 5", 1),
        ("recruits", "Refitted recruitment", "Recruits (billion)", 1e6),
    ):
        line, points = ({label: (x.index, x[name] / unit)} for x in (ours, theirs))
        yield Chart(title, "Year", label, line, points, REFIT * (name == "ssb"))

    profile = diagnostics.profiles(solution, ["steepness"]).query("converged")
    table = stock.steepness_profile
    assert table is not None
    yield Chart(
        "Likelihood profile of steepness",
        "Steepness",
        "Objective, less the lowest",
        {"Objective": (profile.value, profile.objective)},
        {"Objective": (table.steepness, PROFILE_OBJECTIVE - PROFILE_OBJECTIVE.min())},
    )


def retrospective(_: Path | None) -> Found:
    for run, published in RHO.items():
        peels = diagnostics.peels(_fit(run), _stock().years, 7)
        rho = diagnostics.mohn_rho(peels).set_index("quantity").rho
        for name in ("ssb", "f"):
            quantity = f"Mohn's rho of {name.upper()}, {run} run"
            yield Check.within(WIDEST, quantity, published[name], rho[name], PEELED)
        recent = peels[peels.year >= 1995].groupby("peel")
        lines = {f"To {x.year.max()}": (x.year, x.ssb / 1e3) for _, x in recent}
        yield Chart(f"Retrospective peels of the {run} run", "Year", "SSB (thousand t)", lines)


PARTS = [msy, history, catch_options, refit, retrospective]
