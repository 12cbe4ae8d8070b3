"""The authors' files for Iberian sardine, as a stock folder and tables to supply to its model."""

from pathlib import Path

import numpy as np
import pandas as pd
from jaxtyping import Float

from mse.validation import Config
from mse.workflows.reproduce.replay import read, write_stock, write_tables

AGES = [str(age) for age in range(7)]
LAST_YEAR = 2019
B_LIM, B_LOW = 337_448, 196_334
# Hockey sticks: the slope, the break and the SD of log recruitment.
LOW, MEDIUM = (35.6184736, B_LOW, 0.4232667), (36.5871591, B_LIM, 0.5225291)
# The authors' lowmed has switched to the medium regime by its first year.
REGIMES = {"low": [(LOW, 0)], "lowmed": [(MEDIUM, 0)], "mix": [(LOW, 0), (MEDIUM, B_LIM)]}

FLEET = {"form": "at_age", "values": [0.15, 0.55, 0.9, 1, 1, 1, 0.8], "estimate": [0, 1, 2, 6]}
FLAT = [{"form": "at_age", "values": [0, 1, 1, 1, 1, 1, 1]}]
# The settings of the refit follow the authors' Stock Synthesis model as far as ours can.
STOCK: Config = {
    "name": "Iberian sardine",
    "ages": [0, 6],
    "f_ages": [2, 5],
    "spawning_time": 0,
    "recruitment_lag": 0,
    "reference_points": {"basis": "stated", "f": 0.12, "ssb": 446_331, "limit": B_LIM},
    "fleets": {
        "purse_seine": {"selectivity": [FLEET, *(FLEET | {"first_year": x} for x in (1988, 2006))]}
    },
    "indices": {
        "acoustic": {"timing": 0.25, "units": "numbers", "selectivity": FLAT},
        "eggs": {"timing": 0, "units": "biomass", "selectivity": FLAT, "ongoing": False},
    },
    "assessment": {"steepness": 0.71, "recruitment_cv": 0.8},
    "accepted": {
        "curve": "hockey_stick",
        "alpha": MEDIUM[0] * MEDIUM[1],
        "beta": MEDIUM[1],
        "recruitment_sd": MEDIUM[2],
        "start_cv": 0,
    },
}


def operating_model(data: Path, folder: Path, regimes: list[str]) -> Config:
    """Write the files into `folder`. Gives the settings of a model with a case for each regime."""
    columns = "m", "harvest_pattern", "numbers_cv"
    at_age = read(data, "projection_at_age", *columns)
    deviates = read(data, "deviates", "replicate", *(f"n{age}" for age in AGES))
    future = ["weight_stock", "weight_catch", "maturity"]
    tables = {name: read(data, name, "year", *AGES) for name in future}
    tables["selectivity"] = pd.DataFrame([at_age["harvest_pattern"].to_numpy()], columns=AGES)
    tables["recruitment_deviates"] = deviates.filter(regex=r"^(replicate|\d{4})$")
    tables |= _last_years(data, at_age, deviates)
    curves = {
        name: pd.DataFrame(
            [("hockey_stick", a * b, b, sd, above) for (a, b, sd), above in REGIMES[name]],
            columns=["curve", "alpha", "beta", "sd", "ssb_above"],
        )
        for name in regimes
    }
    paths = write_tables(folder / "curves", curves)
    return {
        "stock": write_stock(folder / "sardine", STOCK, _stock_tables(data, at_age)),
        "supplied": write_tables(folder / "supplied", tables),
        "cases": {name: {"supplied": {"recruitment_curves": paths[name]}} for name in regimes},
    }


def _past(data: Path, name: str, columns: list[str] = AGES) -> pd.DataFrame:
    table = read(data, name, "year", *columns)
    return table.loc[table["year"] <= LAST_YEAR, ["year", *columns]].dropna()


def _stock_tables(data: Path, at_age: pd.DataFrame) -> dict[str, pd.DataFrame]:
    catch, acoustic = _past(data, "catch", ["catch"]), _past(data, "index_acoustic")
    eggs = _past(data, "index_depm", ["ssb"]).rename(columns={"ssb": "value"})
    totals = acoustic[["year"]].assign(value=acoustic[AGES].sum(axis=1), sample_size=25)
    indices = pd.concat([totals.assign(index="acoustic"), eggs.assign(index="eggs", sample_size=0)])
    return {name: _past(data, name) for name in ("weight_stock", "weight_catch", "maturity")} | {
        "natural_mortality": pd.DataFrame([at_age["m"].to_numpy()], columns=AGES),
        "accepted_numbers": _past(data, "numbers"),
        "accepted_f": _past(data, "f"),
        "catch": catch.assign(cv=0.05, sample_size=np.where(catch["year"] > 1990, 75, 50)),
        "catch_ages": _past(data, "catch_numbers"),
        "indices": indices.assign(cv=0.25),
        "index_ages": acoustic.assign(index="acoustic"),
    }


def _last_years(
    data: Path, at_age: pd.DataFrame, deviates: pd.DataFrame
) -> dict[str, pd.DataFrame]:
    """Each replicate's numbers and F in 2018 and 2019, as the authors' procedure saw them.

    The numbers of 2019 are disturbed and its catch is not. FLBEIA reads the F of 2018 back from
    the disturbed numbers, at the ages that do not lead to the plus group.
    """
    m, sd = at_age["m"].to_numpy(), np.sqrt(np.log1p(at_age["numbers_cv"].to_numpy() ** 2))
    numbers, f, caught = (
        _past(data, name)[AGES].to_numpy()[-2:] for name in ("numbers", "f", "catch_numbers")
    )
    last = numbers[1] * np.exp(sd * deviates[[f"n{age}" for age in AGES]].to_numpy())
    before, f_before = np.tile(numbers[0], (len(last), 1)), np.tile(f[0], (len(last), 1))
    f_before[:, :-2] = np.maximum(np.log(before[:, :-2] / last[:, 1:-1]) - m[:-2], 1e-5)

    def table(*years: np.ndarray) -> pd.DataFrame:
        return pd.concat(
            pd.DataFrame(values, columns=AGES).assign(replicate=deviates["replicate"], year=year)
            for year, values in zip((LAST_YEAR - 1, LAST_YEAR), years, strict=True)
        )

    return {"numbers": table(before, last), "f": table(f_before, _f_catching(caught[1] / last, m))}


def _f_catching(share: Float[np.ndarray, "replicate age"], m: np.ndarray) -> np.ndarray:
    """Baranov's equation, solved for F by a fixed-point iteration."""
    f = share
    for _ in range(50):
        f = share * (f + m) / -np.expm1(-f - m)
    return f
