"""The 2021 evaluation of harvest rules for Iberian sardine, which was run in FLBEIA."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from mse.study.config.compose import as_override
from mse.workflows.reproduce import replay
from mse.workflows.reproduce.check import Chart, Check
from mse.workflows.reproduce.sardine_inputs import B_LIM, B_LOW, REGIMES, operating_model

SOURCE, FOLDER = "iberian-sardine-2021", "iberian_sardine_2021"
PUBLISHED_IN = "the repository elwise/IBpil_mse on GitHub"
REPLICATES, REFITTED = 1000, 200
RULES = ["HCR7", "HCR11", "HCR0", "HCR14", "HCR13", "HCR8", "HCR9", "HCR10"]
PERIODS = {
    "initial": (2021, 2026),
    "short": (2021, 2030),
    "med": (2041, 2050),
    "last": (2061, 2070),
    "all": (2021, 2070),
}
# The authors' columns, and what each is.
RISKS = {
    f"{kind}_P_B1plus_{limit}": f"{name} against {limit}"
    for limit in ("Blim", "Blow")
    for kind, name in (("avg", "Prob1"), ("once", "Prob2"), ("max", "Prob3"))
}
STATISTICS = ["Median_B1plus", "Mean_Catch", *RISKS]
# Of the authors' estimates of biomass in 2041-50: the median over the truth, and the log's spread.
THEIR_BIAS, THEIR_SD, THEIR_AUTOCORRELATION = 1.30, 0.165, 0.77
AS_THEIR_SCRIPTS = (
    "As in the authors' scripts, lowmed has medium recruitment from its first year, and each "
    "replicate's F in 2018 is read back from its disturbed numbers of 2019."
)
REFITS = (
    "Ours is catch_at_age, with the true M, steepness 0.71 and their selectivity blocks. It has "
    "acoustic surveys to the year before the assessment, one fewer than theirs, and no egg survey "
    "after 2017. Its age samples are multinomial, and theirs lognormal with a bias at each age. "
    "The two estimators differ, so this is no check. Ours runs high because it draws the youngest "
    "fish towards a curve that is fitted to a more productive past."
)


def simulate(
    data: Path, regimes: list[str], rules: list[str], *overrides: str, **settings: object
) -> pd.DataFrame:
    """Every replicate's trajectory, with its regime and rule."""
    with replay.workspace() as folder:
        model = as_override("operating_model.own_stock", operating_model(data, folder, regimes))
        others = [f"~harvest_rule.{rule}" for rule in RULES if rule not in rules]
        words = f"++{model}", *others, *overrides
        results = replay.run(FOLDER, folder, *words, max_trajectory_rows=10**7, **settings)
        columns = ["replicate", "year", "ssb", "recruits", "f", "catch", "converged"]
        rows = results.select("trajectories", columns=[*columns, "terminal_ssb_estimate"])
    names = {f"own_stock(case={regime})": regime for regime in regimes}
    return rows.assign(regime=rows["operating_model"].map(names), rule=rows["procedure"])


def statistics(rows: pd.DataFrame) -> pd.DataFrame:
    """The authors' STATISTICS of one scenario, by period."""
    biomass, catch = (
        rows.pivot(index="year", columns="replicate", values=x) for x in ("ssb", "catch")
    )
    found = {}
    for period, (first, last) in PERIODS.items():
        b = biomass.loc[first:last].to_numpy()
        found[period] = [np.median(b), catch.loc[first:last].to_numpy().mean()]
        for below in (b < B_LIM, b < B_LOW):
            found[period] += [below.mean(), below.any(axis=0).mean(), below.mean(axis=1).max()]
    return pd.DataFrame.from_dict(found, orient="index", columns=STATISTICS)


def published(data: Path, assessment: str, regime: str, rule: str) -> pd.DataFrame:
    keys = ["assessment", "recruitment", "rule"]
    table = replay.read(data, "published_statistics", "period", *keys, *STATISTICS)
    rows = table[(table[keys] == [assessment, regime, rule]).all(axis=1)].set_index("period")
    # A closed fishery has a catch of a gram in FLBEIA.
    return rows.reindex(list(PERIODS))[STATISTICS].round({"Mean_Catch": 3})


def exact_replay(data: Path, rows: pd.DataFrame) -> Iterator[Check | Chart]:
    """`rows` are ours of HCR13 under lowmed."""
    theirs = replay.read(data, "trajectories_none_hcr13_lowmed", "replicate", "year", "biomass")
    ours = rows[["replicate", "year", "ssb"]].assign(replicate=rows["replicate"] + 1)
    both = theirs.merge(ours, how="left").rename(
        columns={"biomass": "published", "ssb": "obtained"}
    )
    both.index = pd.Index(
        "replicate " + both["replicate"].astype(str) + " in " + both["year"].astype(str)
    )
    quantity = "Biomass with the authors' deviates, HCR13 (t)"
    yield replay.furthest(quantity, both, 0.002 * both["published"], AS_THEIR_SCRIPTS)
    first = {f"Replicate {x}": both[both["replicate"] == x] for x in (1, 2, 3)}
    our_lines, their_points = (
        {name: (one["year"], one[column]) for name, one in first.items()}
        for column in ("obtained", "published")
    )
    note = "HCR13 with medium recruitment and the true stock known."
    yield Chart("The same futures, replayed", "Year", "Biomass (t)", our_lines, their_points, note)


def without_refits(data: Path | None) -> Iterator[Check | Chart]:
    if (folder := replay.find(data, FOLDER, "deviates.csv")) is None:
        scenarios = [f"{x} in 24 scenarios" for x in ("Median biomass", "Mean catch", "Risk")]
        yield from replay.lacking(
            ["Biomass with the authors' deviates", *scenarios], FOLDER, PUBLISHED_IN
        )
        return
    rows = simulate(folder, list(REGIMES), RULES, replicates=REPLICATES)
    scenarios_run = dict(list(rows.groupby(["regime", "rule"], observed=True)))
    yield from exact_replay(folder, scenarios_run["lowmed", "HCR13"])
    points: dict[str, list[pd.DataFrame]] = {"obtained": [], "published": []}
    for regime in REGIMES:
        for rule in RULES:
            both = {
                "obtained": statistics(scenarios_run[regime, rule]),
                "published": published(folder, "none", regime, rule),
            }
            yield from _compare(f"{rule}, {regime} recruitment", both)
            for origin, table in both.items():
                points[origin].append(table.loc[["med"]].assign(regime=regime))
    ours, theirs = (
        {str(k): (x["Mean_Catch"], x["Median_B1plus"]) for k, x in pd.concat(one).groupby("regime")}
        for one in points.values()
    )
    note = "Eight rules under each scenario of recruitment in 2041-50, with the true stock known."
    yield Chart(
        "Biomass against catch", "Mean catch (t)", "Median biomass (t)", ours, theirs, note, False
    )


def _compare(scenario: str, both: dict[str, pd.DataFrame]) -> Iterator[Check]:
    def side_by_side(columns: dict[str, str]) -> pd.DataFrame:
        cells = [(period, column) for period in PERIODS for column in columns]
        names = ["{}{}-{}".format(columns[column], *PERIODS[period]) for period, column in cells]
        return pd.DataFrame({k: [x.loc[cell] for cell in cells] for k, x in both.items()}, names)

    for column, name, share in (
        ("Median_B1plus", "median biomass", 0.01),
        ("Mean_Catch", "mean catch", 0.02),
    ):
        table = side_by_side({column: ""})
        yield replay.furthest(f"{scenario}, {name} (t)", table, share * table["published"])
    table = side_by_side({column: f"{name} in " for column, name in RISKS.items()})
    yield replay.furthest(f"{scenario}, risk", table, pd.Series(0.01, table.index))


def with_refits(data: Path | None) -> Iterator[Check | Chart]:
    """HCR10 under low recruitment, which is the scenario whose estimates the authors saved."""
    if (folder := replay.find(data, FOLDER, "deviates.csv")) is None:
        yield from replay.lacking(["Our refits beside the authors'"], FOLDER, PUBLISHED_IN)
        return
    columns = "replicate", "year", "biomass", "biomass_estimate"
    saved = replay.read(folder, "trajectories_ss3_hcr10_low", *columns)
    simulated = "operating_model.own_stock.past_data=simulated"
    rows = simulate(
        folder, ["low"], ["HCR10"], simulated, estimator="catch_at_age", replicates=REFITTED
    )
    # Each quota rests on an assessment whose last data year is two years before it.
    estimates = rows.pivot(index="year", columns="replicate", values="terminal_ssb_estimate")
    ours = estimates.shift(-2) / rows.pivot(index="year", columns="replicate", values="ssb")
    theirs = saved.assign(ratio=saved["biomass_estimate"] / saved["biomass"])
    ratios = theirs.pivot(index="year", columns="replicate", values="ratio"), ours

    note = f"{REFITS} Of our {len(rows):,} refits, {rows['converged'].mean():.1%} converged."
    for first, last in (PERIODS["short"], PERIODS["med"], (2061, 2068)):
        their_bias, our_bias = (float(np.nanmedian(x.loc[first:last])) for x in ratios)
        quantity = f"Refits: estimated over true biomass, {first}-{last}"
        yield Check.beside(quantity, their_bias, our_bias, note)
    yield from _outcomes("Refits", folder, rows, note)

    bias = THEIR_BIAS * np.exp(THEIR_SD**2 / 2) - 1
    error = {"bias": float(bias), "sd": THEIR_SD, "autocorrelation": THEIR_AUTOCORRELATION}
    words = [f"estimator.shortcut.{key}={value}" for key, value in error.items()]
    biased = simulate(
        folder, ["low"], ["HCR10"], *words, estimator="shortcut", replicates=REPLICATES
    )
    note = (
        f"The shortcut is given the error of their estimates in those years: a median of "
        f"{THEIR_BIAS} times the truth. It shows how much of the published effect of refitting is "
        "that bias."
    )
    yield from _outcomes("A shortcut with their bias", folder, biased, note)

    their_line, our_line = (x.dropna(how="all").median(axis=1) for x in ratios)
    yield Chart(
        "Our refits beside the authors'",
        "Year",
        "Median of estimated over true biomass",
        {"catch_at_age": (our_line.index, our_line)},
        {"Stock Synthesis": (their_line.index, their_line)},
        "HCR10 with low recruitment. Each point is the last year of an assessment.",
    )


def _outcomes(name: str, data: Path, rows: pd.DataFrame, note: str) -> Iterator[Check]:
    ours, theirs = (
        x.to_dict("index")["med"]
        for x in (statistics(rows), published(data, "ss3", "low", "HCR10"))
    )
    for column, what in (
        ("Median_B1plus", "median biomass (t)"),
        ("Mean_Catch", "mean catch (t)"),
        ("max_P_B1plus_Blow", "Prob3 against Blow"),
    ):
        yield Check.beside(f"{name}: {what}, 2041-2050", theirs[column], ours[column], note=note)


PARTS = [without_refits, with_refits]
