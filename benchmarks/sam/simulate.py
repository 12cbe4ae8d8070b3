"""Simulate a case, and write it as Lowestoft files and model.cfg.

The data need only be like what the configuration expects, so that every parameter is estimable.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.sam.cases import AGES, FIRST_YEAR, YEARS, Case, Series

_TREND = 1 + 0.1 * np.sin(np.arange(YEARS) / 4)[:, None]
M = np.round(np.array([0.5, 0.35, 0.3, 0.25, 0.25]) * _TREND, 3)
WEIGHT = np.round(np.array([0.04, 0.09, 0.15, 0.2, 0.26]) / _TREND, 3)
CATCH_WEIGHT = np.round(WEIGHT * np.array([1.4, 1.2, 1.1, 1.0, 1.0]), 3)
MATURITY = np.tile([0.05, 0.4, 0.9, 1.0, 1.0], (YEARS, 1))
LANDED = np.tile([0.3, 0.7, 0.9, 1.0, 1.0], (YEARS, 1))
F_BEFORE, M_BEFORE = 0.2, 0.3
CURVES = {1: (3.5, -9.5), 2: (3.0, -9.0), 61: (12.0, 9.6)}  # rec_pars


class Truth(NamedTuple):
    numbers: np.ndarray  # [year, age]
    f: dict[str, np.ndarray]  # by catch fleet
    z: np.ndarray
    ssb: np.ndarray


def _noise(random: np.random.Generator, width: int, rho: float, mixture: float) -> np.ndarray:
    """[year, width], with this correlation between neighbours."""
    shape = YEARS, width
    wild = random.random(shape) < mixture
    white = np.where(wild, 1.5 * random.standard_t(3, shape), random.normal(size=shape))
    apart = np.abs(np.arange(width) - np.arange(width)[:, None])
    return np.asarray(white @ np.linalg.cholesky(rho**apart).T)


def _population(case: Case, random: np.random.Generator) -> Truth:
    fleets = [series for series in case.series if series.is_catch]
    # F rises and falls, so that the spawners vary enough to show the curve.
    level = np.log(0.2) + 1.7 * np.sin(np.linspace(0, np.pi, YEARS))[:, None] ** 2
    f = {}
    for fleet in fleets:
        keys = np.array(fleet.f)
        walk = np.cumsum(0.16 * _noise(random, keys.max() + 1, 0.7, 0.05), axis=0)
        walk -= np.linspace(0, 1, YEARS)[:, None] * walk[-1]
        pattern = np.minimum(0.4 * (keys - keys[keys >= 0].min()) - 0.8, 0)
        f[fleet.name] = (keys >= 0) * np.exp(level + pattern + walk[:, keys]) / len(fleets)
    total = np.sum(list(f.values()), axis=0)
    z, spawning = total + M, MATURITY * WEIGHT * np.exp(-F_BEFORE * total - M_BEFORE * M)
    errors = np.array([0.3, 0.2, 0.2, 0.2, 0.2]) * _noise(random, AGES, 0, 0.03)
    numbers = np.tile(1.5e5 * np.exp(-0.5 * np.arange(AGES)), (YEARS, 1))
    for year in range(1, YEARS):
        survivors = numbers[year - 1] * np.exp(-z[year - 1])
        numbers[year, 1:] = survivors[:-1]
        numbers[year, -1] += case.plus_group * survivors[-1]
        born = max(year - case.first_age, 0)
        s, (a, b) = np.log(numbers[born] @ spawning[born]), CURVES.get(case.recruitment, (0, 0))
        numbers[year, 0] = np.exp(
            {
                1: a + s - np.exp(b + s),
                2: a + s - np.logaddexp(0, b + s),
                3: (12.0, 11.3, 12.3)[(year > 9) + (year > 19)],
                61: a + min(s - b, 0),
            }[case.recruitment]
        )
        numbers[year] *= np.exp(errors[year])
    return Truth(numbers, f, z, (numbers * spawning).sum(axis=1))


def _expected(series: Series, truth: Truth) -> np.ndarray:
    dying = truth.numbers * (1 - np.exp(-truth.z)) / truth.z
    alive, f = truth.numbers * np.exp(-series.timing * truth.z), truth.z - M
    if series.is_catch:
        return np.asarray((dying * truth.f[series.name])[:, series.columns])
    if series.biomass < 0:
        if series.pools:
            alive[:, series.columns[-1]] = alive[:, series.columns[-1] :].sum(axis=1)
        return np.asarray(0.3 * alive[:, series.columns])
    fished = f / f.sum(axis=1, keepdims=True) * truth.numbers * np.exp(-truth.z / 2)
    at_age = {
        0: 0.5 * truth.ssb[:, None],
        1: 0.5 * dying * f * CATCH_WEIGHT,
        2: 0.5 * fished * CATCH_WEIGHT,
        3: dying * f * CATCH_WEIGHT,
        4: dying * f * LANDED * 1.1 * CATCH_WEIGHT,
        5: 0.5 * alive * WEIGHT,
        6: 0.5 * alive,
        10: 10 * f[:, 2:4],
    }
    return np.asarray(at_age[series.biomass].sum(axis=1, keepdims=True))


def _text(rows: object) -> str:
    def word(x: object) -> str:
        return f"{x:.5g}" if isinstance(x, float) else str(x)

    table = np.atleast_2d(np.array(rows, dtype=object))
    return "".join(" ".join(map(word, row)) + "\n" for row in table if len(row))


def _configuration(case: Case) -> str:
    series, first = case.series, case.first_age
    keys = {
        "minAge": [first],
        "maxAge": [first + AGES - 1],
        "maxAgePlusGroup": [
            int(x.pools or (case.plus_group and x.columns[-1] == AGES - 1)) for x in series
        ],
        "keyLogFsta": [x.f for x in series],
        "corFlag": [2],
        "keyLogFpar": [x.q for x in series],
        "keyQpow": [x.power for x in series],
        "keyVarF": [x.f_sd for x in series],
        "keyVarLogN": [0, 1, 1, 1, 1],
        "keyVarLogP": [],
        "keyVarObs": [x.sd for x in series],
        "obsCorStruct": [f'"{x.errors}"' for x in series],
        "keyCorObs": [x.distances for x in series],
        "stockRecruitmentModelCode": [case.recruitment],
        "noScaledYears": [0],
        "keyScaledYears": [],
        "keyParScaledYA": [],
        "fbarRange": [first + 2, first + 3],
        "keyBiomassTreat": [x.biomass for x in series],
        "obsLikelihoodFlag": ['"LN"'] * len(series),
        "fixVarToWeight": [int(x.weights == "variance") for x in series],
        "fracMixF": [0],
        "fracMixN": [0] * AGES,
        "fracMixObs": [x.mixture for x in series],
        "constRecBreaks": [],
        "keyXtraSd": [],
    } | case.keys
    return "\n".join(f"${name}\n{_text(value)}" for name, value in keys.items())


def write(case: Case, folder: Path) -> None:
    folder.mkdir(parents=True)
    random = np.random.default_rng(case.seed)
    truth = _population(case, random)

    def table(name: str, code: int, values: np.ndarray, years: range = range(YEARS)) -> None:
        # A table that is the same in every year takes one row.
        form = 2 if (values == values[0]).all() else 1
        head = [
            [1, code],
            [FIRST_YEAR + years[0], FIRST_YEAR + years[-1]],
            [case.first_age, case.first_age + values.shape[1] - 1],
        ]
        rows = values[:1] if form == 2 else values[years]
        (folder / f"{name}.dat").write_text(f"Simulated\n{_text(head)}{form}\n{_text(rows)}")

    table("sw", 4, WEIGHT)
    table("nm", 5, M)
    table("mo", 6, MATURITY)
    table("pf", 7, np.full_like(M, F_BEFORE))
    table("pm", 8, np.full_like(M, M_BEFORE))
    if any(series.biomass == 4 for series in case.series):
        table("lf", 1, LANDED)
        table("lw", 3, 1.1 * CATCH_WEIGHT)

    surveys, weights = [], []
    for number, series in enumerate(case.series, 1):
        width, ages = len(series.columns), case.first_age + np.array(series.columns)
        sd = np.full((YEARS, width), 0.15 if series.biomass in (3, 4) else 0.22)
        if series.weights:
            # The first ten years have none.
            sd[10:] *= np.exp(random.uniform(-0.4, 0.4, sd[10:].shape))
            weight = sd**2 if series.weights == "variance" else (0.22 / sd) ** 2
            weights += [
                f"{FIRST_YEAR + year},{number},{age},{weight[year, i]:.4g}\n"
                for year in series.years[10:]
                for i, age in enumerate(ages)
            ]
        for fleet, year, age, _ in np.reshape(
            np.array(case.keys.get("keyXtraSd", []), int), (-1, 4)
        ):
            if fleet == number and (year < FIRST_YEAR + 10 or not series.weights):
                sd[year - FIRST_YEAR, age - ages[0]] *= 3
        rho = {"ID": 0.0, "AR": 0.6, "US": 0.4}[series.errors]
        values = _expected(series, truth) * np.exp(sd * _noise(random, width, rho, series.mixture))
        for cell in series.gaps:
            values[cell] = -1.0
        if series.is_catch:
            tag = f"_{series.name}" * bool(series.name)
            table(f"cn{tag}", 2, values, series.years)
            heavier = 1 + 0.1 * (number - 1)
            table(f"cw{tag}", 3, heavier * CATCH_WEIGHT[:, series.columns], series.years)
            continue
        years = [FIRST_YEAR + series.years[0], FIRST_YEAR + series.years[-1]]
        limits = [-1, -1] if series.biomass >= 0 else [ages[0], ages[-1]]
        timing = [1, 1, series.timing - 0.1, series.timing + 0.1]
        rows = np.column_stack([np.ones(YEARS), values])[series.years]
        surveys.append(f"{series.name}\n" + "".join(map(_text, (years, timing, limits, rows))))
    (folder / "survey.dat").write_text(f"Simulated\n{100 + len(surveys)}\n{''.join(surveys)}")
    if weights:
        (folder / "weights.csv").write_text("year,fleet,age,weight\n" + "".join(weights))
    (folder / "model.cfg").write_text(_configuration(case))

    curve = CURVES.get(case.recruitment, (12.0,) * 3)
    starts = [
        f"rec_pars,{i},{x},NA\n" for i, x in enumerate(curve) if ("rec_pars", i) not in case.held
    ]
    held = [f"{name},{index},{value},0\n" for (name, index), value in case.held.items()]
    (folder / "parameters.csv").write_text("name,index,estimate,sd\n" + "".join(starts + held))
