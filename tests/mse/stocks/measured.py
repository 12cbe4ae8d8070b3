"""A small stock folder that uses every kind of length setting and table."""

import copy

import numpy as np
import yaml

YEARS, AGES, BINS = range(2000, 2012), range(1, 6), list(range(10, 40, 2))
SAMPLE_BINS = [14, 16, 18, 20, 22, 24, 26, 28, 32]
DOME = {"peak": 24, "top": -2, "ascending": 3, "descending": 4, "first": -4, "last": -1}
SETTINGS = {
    "ages": [1, 5],
    "spawning_time": 0.4,
    "lengths": {
        "bins": {"first": 10, "last": 38, "width": 2},
        "sample_bins": SAMPLE_BINS,
        "growth": {"linf": {2003: 36, 2010: 31}, "k": {2000: 0.4, 2011: 0.45}, "t0": -0.5},
        "cv": {15: 0.12, 30: 0.08},
        "weight": {"a": 6e-6, "b": 3.1},
    },
    "fleets": {
        "trawl": {
            "selectivity": [{"form": "logistic", "a50": 1.0, "slope": 2.0}],
            "length_selectivity": [
                {"form": "double_normal", **DOME, "prior_sd": {"top": 1.5}},
                {"form": "logistic", "first_year": 2006, "l50": 22, "width": 5},
            ],
        },
        "net": {
            "length_selectivity": [{"form": "same", "series": "trawl", "block": 2}],
            "counted_ages": [2, 5],
        },
    },
    "indices": {
        "spring": {
            "timing": 0.2,
            "units": "biomass",
            "length_selectivity": [
                {"form": "logistic", "l50": 18, "width": 4, "estimate": ["l50"]}
            ],
        },
        "fall": {
            "timing": 0.8,
            "units": "numbers",
            "selectivity": [{"form": "at_age", "values": [0.5, 1, 1, 1, 1]}],
        },
    },
}


def rows(header, lines):
    return "\n".join(",".join(map(str, line)) for line in [header, *lines]) + "\n"


def write(folder, change=lambda settings: None, **tables):
    """`change` edits the settings, and `tables` replace files. None leaves one out."""
    random, settings = np.random.default_rng(1), copy.deepcopy(SETTINGS)
    change(settings)

    def totals(key, names):
        lines = [[y, x, round(random.uniform(800, 1200)), 0.2] for x in names for y in YEARS]
        return rows(["year", key, "value", "cv"], lines)

    def lengths(key, names):
        fish = [[y, x, 40, *random.integers(1, 30, len(SAMPLE_BINS))] for x in names for y in YEARS]
        return rows(["year", key, "sample_size", *SAMPLE_BINS], fish[1:])

    usual = {
        "catch": totals("fleet", ["trawl", "net"]),
        "indices": totals("index", ["spring", "fall"]),
        "catch_ages": rows(
            ["year", "fleet", *AGES], [[y, "trawl", *random.dirichlet([5] * 5)] for y in YEARS[::2]]
        ),
        "catch_lengths": lengths("fleet", ["trawl", "net"]),
        "index_lengths": lengths("index", ["spring", "fall"]),
        "natural_mortality": rows(AGES, [[0.6, 0.5, 0.4, 0.4, 0.4]]),
        "maturity": rows(AGES, [[0, 0.5, 1, 1, 1]]),
    }
    folder.mkdir(exist_ok=True)
    (folder / "stock.yaml").write_text(yaml.safe_dump(settings, sort_keys=False))
    for name, text in (usual | tables).items():
        if text is not None:
            (folder / f"{name}.csv").write_text(text)
    return str(folder)
