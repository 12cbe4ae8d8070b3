"""A seasonal year in plain NumPy, a season at a time, and a small stock that has one."""

from dataclasses import dataclass

import numpy as np
import yaml


@dataclass
class Year:
    survivors: np.ndarray
    caught: np.ndarray  # [season, fleet, age]
    dead: np.ndarray  # of natural causes
    recruits: float
    alive: dict  # at each time asked for


def live(numbers, durations, m, f, entry=0, recruits=None, times=()):
    """`m` [season, age] and `f` [season, fleet, age] are what each season adds to the year's.

    Recruits join as season `entry` starts. `recruits`, if given, makes them from `alive`.
    """
    fish, joining = np.array(numbers, float), numbers[0]
    fish[0] = 0
    caught, dead, alive, clock = np.zeros(f.shape), np.zeros(len(fish)), {}, 0.0
    for season, duration in enumerate(durations):
        if season == entry:
            fish[0] = joining = recruits(alive) if recruits else joining
        z = m[season] + f[season].sum(axis=0)
        for time in times:
            if clock <= time < clock + duration:
                alive[time] = fish * np.exp(-z * (time - clock) / duration)
        for age in np.flatnonzero(z):
            lost = fish[age] * -np.expm1(-z[age])
            caught[season, :, age] = lost * f[season, :, age] / z[age]
            dead[age] += lost * m[season, age] / z[age]
            fish[age] -= lost
        clock += duration
    return Year(fish, caught, dead, joining, alive)


ANCHOVY = """
format_version: 1
name: A made-up anchovy
ages: [0, 3]
f_ages: [1, 2]
seasons: {winter: 0.25, spring: 0.2, summer: 0.4, autumn: 0.15}
spawning_season: spring
recruitment_season: summer
reference_points: {basis: msy}
fleets:
  seine:
    seasons: {winter: 0.2, spring: 0.5, summer: 0.3}
    selectivity: [{form: at_age, values: [0.2, 1, 1, 1]}]
  trawl:
    seasons: {summer: 0.4, autumn: 0.6}
    selectivity: [{form: at_age, values: [0.5, 1, 0.7, 0.5]}]
indices:
  acoustic:
    season: spring
    units: biomass
    selectivity: [{form: at_age, values: [0, 1, 1, 1]}]
  juveniles:
    timing: 0.9
    selectivity: [{form: at_age, values: [1, 0.2, 0, 0]}]
accepted: {alpha: 20000000, beta: 30000, recruitment_sd: 0.6, start_cv: 0.2}
simulated_history:
  natural_mortality: [0.5, 0.8, 0.9, 1.0]
  maturity: [0, 1, 1, 1]
  weight_stock: [0.005, 0.015, 0.028, 0.035]
  f: {2005: 0.3, 2020: 0.5}
  fleet_ratio: {seine: 2, trawl: 1}
  sampling:
    seine: {cv: 0.05, sample_size: 50}
    trawl: {cv: 0.05, sample_size: 50}
    acoustic: {cv: 0.15, sample_size: 50}
    juveniles: {cv: 0.3}
"""
COMPONENTS = {
    "fleets.seine.area": "coast",
    "fleets.trawl.area": "shelf",
    "components": {
        "bay": {"share": 0.3, "areas": {"coast": 0.8, "shelf": 0.2}},
        "bank": {
            "share": 0.7,
            "areas": {
                "coast": {"winter": 0.5, "summer": 0.1},
                "shelf": {"winter": 0.5, "spring": 1, "summer": 0.9, "autumn": 1},
            },
        },
    },
}


def anchovy(folder, changes=None):
    """The path of a stock folder, with `changes` at dotted keys. None leaves a key out."""
    values = yaml.safe_load(ANCHOVY)
    for key, value in (changes or {}).items():
        *parents, last = key.split(".")
        node = values
        for parent in parents:
            node = node[parent]
        node[last] = yaml.safe_load(yaml.safe_dump(value, sort_keys=False))
        if value is None:
            del node[last]
    (path := folder / "anchovy").mkdir(exist_ok=True)
    (path / "stock.yaml").write_text(yaml.safe_dump(values, sort_keys=False))
    return str(path)
