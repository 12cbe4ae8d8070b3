"""NWACS-MICE, the food web of SEDAR 69 (2020), and its ecological reference points."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from mse.stocks.readers.web_folder import read_web
from mse.workflows.ecological import Tradeoff
from mse.workflows.reproduce.check import HALF_A_POINT, WIDEST, Chart, Check
from operating_models.food_web.long_run import f_msy, long_run
from operating_models.food_web.model import FoodWeb

SOURCE = "menhaden-2020"

# Table 32: trophic level and EE, and then predation mortality.
BALANCE = {
    "striped bass 0-1": (3.307, 0.089),
    "striped bass 2-5": (3.540, 0.037),
    "striped bass 6+": (3.787, 0.511),
    "menhaden juv": (2.562, 0.080),
    "menhaden adult": (2.762, 0.154),
    "spiny dogfish": (3.385, 0.063),
    "bluefish juv": (3.959, 0.855),
    "bluefish adult": (3.906, 0.229),
    "weakfish juv": (3.624, 0.919),
    "weakfish adult": (3.686, 0.231),
    "Atlantic herring 0-1": (3.320, 0.834),
    "Atlantic herring 2+": (3.320, 0.938),
    "anchovies": (3.027, 0.433),
    "benthos": (2.108, 0.521),
    "zooplankton": (2.337, 0.899),
    "phytoplankton": (1.000, 0.669),
    "detritus": (1.000, 0.370),
}
PREDATION = {"menhaden juv": 0.121, "menhaden adult": 0.031}
# Table 30 and its text: biomass (t) and QB.
YOUNG = {
    "striped bass 0-1": (8415, 7.152),
    "striped bass 2-5": (36158, 3.004),
    "menhaden juv": (281721, 9.402),
    "bluefish juv": (4325, 12.331),
    "weakfish juv": (1222, 9.977),
    "Atlantic herring 0-1": (8322, 10.829),
}
BASS, MENHADEN, BLUEFISH = "striped bass 6+", "menhaden adult", "bluefish adult"
WEAKFISH, DOGFISH, HERRING = "weakfish adult", "spiny dogfish", "Atlantic herring 2+"
# Table 37, in millions of tonnes, and Table 36.
BIOMASS_2017 = {
    BASS: 0.110,
    MENHADEN: 2.344,
    BLUEFISH: 0.104,
    WEAKFISH: 0.007,
    HERRING: 0.453,
    DOGFISH: 0.314,
}
F_MSY = {BASS: 0.171, MENHADEN: 0.837, BLUEFISH: 0.729, WEAKFISH: 0.794, HERRING: 0.335}
FULL_F_2017 = 0.157
REFERENCE_POINTS = {"target": 0.188, "threshold": 0.573}
# Table 38: the median change in biomass after 4 and 40 years, in each menhaden scenario.
SCENARIOS = {"current TAC": 1.20, "F target": 1.63, "F threshold": 3.99}
MEDIAN_CHANGE = {
    BASS: {4: (-0.01, -0.03, -0.11), 40: (-0.02, -0.06, -0.21)},
    DOGFISH: {4: (0.00, 0.00, 0.00), 40: (0.00, 0.01, 0.04)},
    BLUEFISH: {4: (0.00, -0.01, -0.05), 40: (-0.01, -0.01, -0.05)},
    WEAKFISH: {4: (0.00, -0.01, -0.03), 40: (0.00, 0.00, -0.01)},
    HERRING: {4: (0.00, 0.00, 0.00), 40: (0.01, 0.04, 0.14)},
}
# Table 45, from NWACS-FULL: biomass over that at the status quo, by multiple of menhaden F.
FULL_MULTIPLES = 0.0, 1.0, 2.0, 5.5, 15.0
FULL = {
    MENHADEN: (1.06, 1.00, 0.95, 0.78, 0.47),
    BASS: (1.09, 1.00, 0.92, 0.72, 0.46),
    BLUEFISH: (1.01, 1.00, 0.99, 0.96, 0.89),
    WEAKFISH: (1.01, 1.00, 0.99, 0.98, 0.95),
    DOGFISH: (1.00, 1.00, 1.00, 1.00, 0.99),
    HERRING: (1.00, 1.00, 1.00, 0.98, 0.97),
}
RECOVERED = "The Ecosim inputs are estimates recovered from a descendant of the model."


@cache
def deterministic() -> Tradeoff:
    quiet = "operating_model.nwacs_mice.noise=0"
    return Tradeoff.of(quiet, operating_model="nwacs_mice", predator="striped_bass")


def mass_balance(data: Path | None) -> Iterator[Check]:
    table = read_web("nwacs_mice").table()
    circular = "The diets are refined with the predation rates of Table 33, which give this."
    for group, (level, ee) in BALANCE.items():
        ours = table.T[group]
        yield Check(f"NWACS-MICE trophic level, {group}", level, ours.trophic_level, 0.005)
        yield Check(f"NWACS-MICE EE, {group}", ee, ours.ee, 0.002, circular).tuned()
        if m2 := PREDATION.get(group):
            yield Check(
                f"NWACS-MICE M2, {group}", m2, ours.predation_mortality, 0.001, circular
            ).tuned()
    solved = "The growth rate K was solved from this biomass, so QB is the real check."
    for group, (biomass, qb) in YOUNG.items():
        ours = table.T[group]
        yield Check.within(
            0.002, f"NWACS-MICE biomass (t), {group}", biomass, ours.biomass, solved
        ).tuned()
        yield Check.within(0.002, f"NWACS-MICE QB, {group}", qb, ours.qb)


def history(data: Path | None) -> Iterator[Check | Chart]:
    table = deterministic().scenario.history.pivot(index="year", columns="stock", values="ssb")
    stocks = "striped_bass", "menhaden", "bluefish", "weakfish", "herring", "spiny_dogfish"
    ours, points = {}, {}
    for stock, (group, published) in zip(stocks, BIOMASS_2017.items(), strict=True):
        biomass = table[stock].to_numpy() / 1e6
        tolerance = 0.0005 if group == WEAKFISH else 0.03 * published
        note = "Dogfish F in 1986-2016 was set to reach it." if group == DOGFISH else RECOVERED
        yield Check(
            f"NWACS-MICE 2017 biomass (Mt), {group}", published, biomass[-1], tolerance, note
        ).tuned(group == DOGFISH)
        ours[group] = table.index.to_numpy(), biomass / published
        points[group] = [2017], [1.0]
    title = "NWACS-MICE through its history"
    yield Chart(title, "Year", "Biomass over its published 2017 value", ours, points, RECOVERED)


def reference_points(data: Path | None) -> Iterator[Check]:
    tradeoff = deterministic()
    ratios = {
        0.645: "Table 4's bass F ratio, chosen as the best of five readings of the report.",
        0.635: "The bass F ratio that the report's text gives. The result turns on that ratio, "
        "which the report does not state consistently.",
    }
    for ratio, note in ratios.items():
        ours = tradeoff.reference_points(ratio * tradeoff.last_f("striped_bass")).f_over_last
        for (name, published), tolerance in zip(
            REFERENCE_POINTS.items(), (0.01, 0.015), strict=True
        ):
            quantity = f"Ecological F {name} of menhaden (full F), bass at {ratio} of their 2017 F"
            check = Check(quantity, published, ours[name] * FULL_F_2017, tolerance, note)
            yield check.tuned(ratio == 0.645)


def surface(data: Path | None) -> Iterator[Chart]:
    """Figures 144 and 148. Their values are not printed, but for the two reference points."""
    tradeoff = deterministic()
    menhaden, bass = np.linspace(0, 10, 11), np.linspace(0, 2, 21)
    last = tradeoff.last_f("menhaden"), tradeoff.last_f("striped_bass")

    def status(ratios: ArrayLike) -> np.ndarray:
        table = tradeoff.surface(
            (menhaden * last[0]).tolist(), np.multiply(ratios, last[1]).tolist()
        )
        return table.status.to_numpy().reshape(-1, len(menhaden))

    # Bass fall as their own F rises, so each contour is one bass F for each menhaden F.
    falling, x = -np.log(status(bass)).T, menhaden * FULL_F_2017
    levels = {
        "1.5 times target": 1.5,
        "At target": 1.0,
        "At threshold": 1.23 / 1.58,
        "Half of target": 0.5,
    }
    contours = {
        name: (x, [np.interp(-np.log(level), row, bass, np.nan, np.nan) for row in falling])
        for name, level in levels.items()
    }
    target, threshold = REFERENCE_POINTS.values()
    yield Chart(
        "Striped bass in 2057, over their own F and menhaden F",
        "Menhaden full F",
        "Bass F over its 2017 value",
        contours,
        {"At target": ([target], [0.645]), "At threshold": ([threshold], [0.645])},
        "Contours of the biomass of bass aged 6 and up in NWACS-MICE. The points are the published "
        "reference points, placed at a bass F ratio of 0.645.",
    )
    ratios = [0.635, 0.645, 0.774, 1.0]
    yield Chart(
        "Striped bass in 2057 against menhaden F",
        "Menhaden full F",
        "Bass biomass over its target",
        {f"Bass F at {r:g} of 2017's": (x, y) for r, y in zip(ratios, status(ratios), strict=True)},
        {"Bass F at 0.645 of 2017's": ([target, threshold], [1.0, 1.23 / 1.58])},
    )


def projections(data: Path | None) -> Iterator[Check]:
    tuned = "The menhaden F of each scenario is not published, and was tuned to the change in bass."
    held_back = (
        "Menhaden F is tuned to the changes in bass, and not to this. Ours is one run at that F, "
        "and the report gives the median over draws of F that it does not print."
    )
    for years in (4, 40):
        ours = _after(years, [{"menhaden": m} for m in (1.0, *SCENARIOS.values())])
        for group, published in MEDIAN_CHANGE.items():
            changes = ours[group][1:] / ours[group][0] - 1
            note = tuned if group == BASS else held_back
            for scenario, value, change in zip(SCENARIOS, published[years], changes, strict=True):
                quantity = f"NWACS-MICE change in {group} after {years} years, {scenario}"
                tolerance = max(WIDEST * abs(value), HALF_A_POINT)
                yield Check(quantity, value, change, tolerance, note).tuned(group == BASS)

    ours = _after(40, [{"menhaden": 0.0}, {"bluefish": 0.471}])
    ratio = ours[BASS][0]
    quantity = "Bass at their 2017 F stay below threshold with no menhaden fishing (1 is yes)"
    yield Check(quantity, 1, float(ratio < 1.23), 0, f"They reach {ratio:.2f} times 2017.")
    ratio = ours[BLUEFISH][1]
    quantity = "Bluefish at their target F end between threshold and target (1 is yes)"
    yield Check(quantity, 1, float(1.07 < ratio < 2.14), 0, f"They reach {ratio:.2f} times 2017.")


def equilibrium_msy(data: Path | None) -> Iterator[Check]:
    web = read_web("nwacs_mice")
    note = f"A run of 40 years is assumed; the report gives no length. {RECOVERED}"
    for group, published in F_MSY.items():
        fished = 1.0 * np.equal(web.names, group)
        ours = f_msy(web.ecosim, web.ecosim.start(), web.base.f, fished, 40)
        yield Check.within(WIDEST, f"NWACS-MICE FMSY, {group}", published, ours or np.nan, note)


def against_the_full_web(data: Path | None) -> Iterator[Check | Chart]:
    """NWACS-FULL cannot be rebuilt, so its effects are set beside those of the smaller web."""
    after = _after(40, [{"menhaden": m} for m in FULL_MULTIPLES])
    ours = {group: after[group] / after[group][1] for group in FULL}
    predators = [group for group in FULL if group != MENHADEN]
    for name, at in (("target", 2), ("threshold", 3)):
        values = f"NWACS-FULL has {FULL[BASS][at]:.2f} of the status quo, and NWACS-MICE "
        note = f"{values}{ours[BASS][at]:.2f}."
        quantity = f"Direction of bass at the menhaden F {name}, against NWACS-FULL"
        yield Check(quantity, np.sign(FULL[BASS][at] - 1), np.sign(ours[BASS][at] - 1), 0, note)
        rank = 1 + sum(ours[group][at] < ours[BASS][at] for group in predators)
        yield Check(f"Rank of bass among the fish that lose at the menhaden F {name}", 1, rank, 0)
    yield Chart(
        "Effects of menhaden fishing in NWACS-MICE (lines) and NWACS-FULL (points)",
        "Menhaden F over its 2017 value",
        "Biomass after 40 years over the status quo",
        {group: (FULL_MULTIPLES, values) for group, values in ours.items()},
        {group: (FULL_MULTIPLES, values) for group, values in FULL.items()},
        "Menhaden, bass, bluefish and weakfish fall in both. Herring and dogfish rise in "
        "NWACS-MICE, as they do in the report's own runs of it, but not in NWACS-FULL. "
        "Nearshore birds, which lose most in NWACS-FULL, are not in NWACS-MICE.",
    )


def _after(years: int, runs: list[dict[str, float]]) -> dict[str, np.ndarray]:
    """Each group's biomass over its 2017 one, [run], when some stocks' 2017 F is multiplied."""
    tradeoff, names = deterministic(), read_web("nwacs_mice").names
    model = tradeoff.scenario.model_as(FoodWeb)
    f = [
        sum(x.selectivity * tradeoff.last_f(x.name) * run.get(x.name, 1.0) for x in model.members)
        for run in runs
    ]
    biomass = np.asarray(long_run(model.web, model.first, np.array(f), years).biomass)
    return {
        names[one.groups[-1]]: biomass[:, one.groups[-1]] / past.ssb[-1]
        for one, past in zip(model.members, model.history, strict=True)
    }


PARTS = [
    mass_balance,
    history,
    reference_points,
    surface,
    projections,
    equilibrium_msy,
    against_the_full_web,
]
