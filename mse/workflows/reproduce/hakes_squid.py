"""Silver, red and offshore hake, and longfin squid (NEFSC 2011)."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path

import jax
import numpy as np
import pandas as pd

from mse.calculators import mean_length, surveys
from mse.estimators.catch_at_age import catch_at_age
from mse.estimators.index import aim, index, replacement
from mse.stocks.fishery import Series
from mse.stocks.readers.folder import read_fishery, read_stock
from mse.stocks.readers.methods import covariate
from mse.workflows.reproduce.bundled import single_fit, solved
from mse.workflows.reproduce.check import WIDEST, Chart, Check
from mse.workflows.reproduce.printed import printed

SOURCE = "hakes-squid-2011"
RED_HAKE = {"north": "red_hake_north", "south": "red_hake"}


@cache
def _accepted_aim(area: str) -> dict[str, pd.DataFrame]:
    return single_fit(aim, read_fishery(RED_HAKE[area])).tables()


def replacement_f(data: Path | None) -> Iterator[Check | Chart]:
    series = printed("hakes_squid/aim_series").set_index("series")
    for run in printed("hakes_squid/aim_results").to_records():
        title = f"AIM, {run.series.replace('_', ' ')}, {run.survey}:"
        if "1980" not in run.series:
            rows = series.loc[run.series]
            fit = jax.jit(replacement.regress)(
                rows["catch"].to_numpy(), rows[run.survey].to_numpy()
            )
            flat = run.survey == "spring" and run.table in ("C51", "D44")
            note = "Allowed 1.5%: a flat line, or a small index, magnifies rounding. " * flat
            note += "The estimator would not use this fit." * (not fit.usable)
            ours = float(fit.replacement_f)
            yield Check.within(
                0.015 if flat else 0.001, f"{title} replacement F", run.replacement_f, ours, note
            )
            continue
        stock = read_fishery(RED_HAKE[run.series.split("_")[2]])
        found = single_fit(aim, stock, indices=[run.survey]).tables()["replacement"].iloc[0]
        yield Check.within(0.001, f"{title} replacement F", run.replacement_f, found.replacement_f)
        if run.survey == "spring":
            note = "By a bootstrap of residuals. The report does not describe its own."
            yield Check(f"{title} correlation", run.correlation, found.correlation, 0.0002)
            yield Check(f"{title} randomisation p", run.p, found.randomisation_p, 0.04)
            yield Check.within(WIDEST, f"{title} lower 90% limit", run.lower, found.lower_90, note)
            yield Check.within(WIDEST, f"{title} upper 90% limit", run.upper, found.upper_90, note)

    for area, published in [("north", 163.1), ("south", 3038.2)]:
        tables = _accepted_aim(area)
        points = tables["estimates"].dropna(subset="replacement_ratio")
        yield Chart(
            f"AIM for {area}ern red hake, spring survey",
            "Log relative F (t per kg/tow)",
            "Log replacement ratio",
            {"years": (np.log(points["relative_f"]), np.log(points["replacement_ratio"]))},
            {"replacement F": ([np.log(published)], [0])},
            joined=False,
        )


def red_hake(data: Path | None) -> Iterator[Check]:
    table = printed("hakes_squid/red_hake_spring_swept_area")
    for area, b_msy, msy, limit in [("north", 2.53, 412, 394), ("south", 1.02, 3086, 2897)]:
        # The proxy takes in the survey of 2010, a year for which there is no catch.
        rows, stock = table[table["stock"] == area], read_fishery(RED_HAKE[area])
        per_tow = rows["biomass_mt"] / surveys.swept_area_biomass(1, rows["area_nmi2"], 0.0112)
        catch, values = np.vstack([stock.catch.value, [0]]), np.stack([per_tow] * 2, axis=1)
        stock = replace(
            stock,
            years=rows["year"].to_numpy(),
            catch=Series.unaged(catch, catch * 0 + 0.1),
            indices=Series.unaged(values, values * 0 + 0.3),
        )
        status = single_fit(index, stock).tables()["status"].iloc[0]
        threshold = _accepted_aim(area)["replacement"]["replacement_f"][0]
        name = f"Red hake, {area}:"
        yield Check(f"{name} BMSY proxy (kg/tow)", b_msy, status["b_msy_index"], 0.01)
        yield Check.within(0.005, f"{name} MSY (t)", msy, threshold * status["b_msy_index"])
        yield Check.within(0.005, f"{name} catch limit (t)", limit, threshold * status["index"])


def silver_hake(data: Path | None) -> Iterator[Check | Chart]:
    lines, proxies = {}, {}
    for area, *published in [("north", 6.42, 2.78, 6.20, 0.20), ("south", 1.65, 34.19, 1.11, 5.87)]:
        tables = single_fit(index, read_fishery(f"silver_hake_{area}")).tables()
        status, name = tables["status"].iloc[0], f"Silver hake, {area}:"
        b_msy, threshold, recent, rate = np.array(published, float)
        ours = status["threshold_relative_f"] / 1e3
        yield Check(f"{name} BMSY proxy (kg/tow)", b_msy, status["b_msy_index"], 0.01)
        yield Check.within(0.005, f"{name} overfishing threshold (kt per kg/tow)", threshold, ours)
        yield Check(f"{name} index of 2007-09", recent, status["index"], 0.01)
        yield Check(f"{name} exploitation of 2007-09", rate, status["relative_f"] / 1e3, 0.01)
        years = tables["estimates"].set_index("year")["index"].rolling(3).mean().dropna()
        lines[area], proxies[area] = (years.index, years), ([2009], [recent])
    yield Chart("Silver hake: three-year mean of the fall index", "Year", "kg/tow", lines, proxies)

    eaten = printed("hakes_squid/prey_lengths").set_index("year").to_numpy()
    share = (eaten @ printed("hakes_squid/age_0_at_length")["combined_prop_age0"].to_numpy()).mean()
    yield Check("Mean share of age 0 among the silver hake eaten", 0.4, share, 0.02)


def squid(data: Path | None) -> Iterator[Check | Chart]:
    stock = read_fishery("longfin_squid")
    tables = single_fit(index, stock).tables()
    prior = tables["catchability_prior"].set_index("quantile")["catchability"] * 1e3
    for level, published in [(0.25, 0.075), (0.5, 0.092), (0.75, 0.113)]:
        yield Check(f"Squid q, quantile {level} (kg/tow per kt)", published, prior[level], 0.001)
    b_msy = tables["status"]["b_msy"][0]
    yield Check.within(0.005, "Squid BMSY from kg per tow and the prior (t)", 42_405, b_msy)

    biomass = np.stack(
        [covariate(stock, f"{x}_biomass") for x in stock.description.indices], axis=1
    )
    in_tonnes = replace(stock, indices=Series.unaged(biomass, stock.indices.cv))
    exact = single_fit(index, in_tonnes, catchability=1.0).tables()
    status, yearly = exact["status"].iloc[0], exact["estimates"]
    yield Check("Squid median biomass of 1976-2008 (t)", 76_329, yearly["ssb"][:-1].median(), 1)
    yield Check("Squid BMSY (t)", 42_405, status["b_msy"], 1)
    yield Check("Squid biomass of 2008-09 (t)", 54_442, status["biomass"], 1)
    yield Check(
        "Squid exploitation in 2009", 0.176, yearly["catch"].iloc[-1] / status["biomass"], 0.001
    )
    yield Chart(
        "Longfin squid biomass",
        "Year",
        "Thousand t",
        {"biomass": (stock.years, tables["estimates"]["ssb"] / 1e3)},
        {"biomass": (stock.years, yearly["ssb"] / 1e3)},
        note="Ours is kg per tow over the median of the catchability prior.",
    )


def silver_hake_asap(data: Path | None) -> Iterator[Check | Chart]:
    stock = read_stock("silver_hake")
    reading = solved(catch_at_age, stock).reading
    note = (
        "A refit with the published predation as known M, and one fleet. Sample sizes, catch CVs "
        "and penalties are not printed, and are assumed."
    )
    for name, published in [("fall", 0.62), ("spring", 0.48)]:
        q = float(reading.scalars[f"q_{name}"])
        yield Check.within(WIDEST, f"Silver hake ASAP run 6: {name} q", published, q, note)
    f, recruits = reading.yearly["f"], reading.yearly["recruits"] / 1e3
    yield Check.within(WIDEST, "Silver hake ASAP run 6: F in 2009", 0.77, float(f[-1]), note)
    yield Check.within(
        WIDEST,
        "Silver hake ASAP run 6: recruits in 2009 (millions)",
        742,
        float(recruits[-1]),
        note,
    )
    ours = {"recruits": (stock.years, recruits)}
    theirs = {"recruits": (stock.years, stock.accepted_numbers[:, 0] / 1e3)}
    yield Chart("Silver hake recruitment, ASAP run 6", "Year", "Millions", ours, theirs)


def seine(data: Path | None) -> Iterator[Check | Chart]:
    years, lengths, fish = printed("hakes_squid/offshore_hake_fall_lengths").to_numpy().T
    fit = mean_length.fit_mortality(years, lengths, fish, mean_length.Growth(43.91, 0.33, 20.0))
    note = (
        "Not matched, and not a usable target: the report gives neither its likelihood nor its "
        "estimates. Ours is normal, with a variance inverse to the sample size."
    )
    yield Check("SEINE, offshore hake, one change: objective", 159.91, fit.objective, 0.5, note)
    ours = {"mean length": (years, fit.predicted)}
    yield Chart("SEINE for offshore hake", "Year", "cm", ours, {"mean length": (years, lengths)})


PARTS = [replacement_f, red_hake, silver_hake, squid, silver_hake_asap, seine]
