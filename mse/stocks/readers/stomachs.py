"""What predators eat of one prey, from their stomach contents and their abundance.

docs/models/predators.md describes the three tables.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from jaxtyping import Float

from mse.errors import InputError
from mse.stocks.readers.folder import BUNDLED, bundled_stocks
from mse.stocks.readers.table import Table
from mse.stocks.readers.text import hashes

SEASONS = ["spring", "fall"]
HOURS_IN_A_SEASON = 182.5 * 24
EVACUATION_PER_DEGREE = 0.115
# Years before a predator's stomachs were sampled take the mean of its first few.
YEARS_THAT_STAND_IN = 5


@dataclass(frozen=True)
class Consumption:
    predators: list[str]
    years: np.ndarray
    abundance: Float[np.ndarray, "year predator"]  # thousands
    eaten: Float[np.ndarray, "year predator"]  # t of the prey
    hashes: dict[str, str]


def seasonal_ration(stomach: np.ndarray, temperature: np.ndarray, rate: np.ndarray) -> np.ndarray:
    """Grams eaten in half a year by gastric evacuation, from mean grams in the stomach."""
    return np.asarray(
        HOURS_IN_A_SEASON * rate * np.exp(EVACUATION_PER_DEGREE * temperature) * stomach
    )


def read_consumption(name: str) -> Consumption:
    """The tables of a bundled stock by name, or of a folder by path."""
    folder = BUNDLED / name if name in bundled_stocks() else Path(name).expanduser()
    if not (folder / "predators.csv").is_file():
        raise InputError(
            f"fish_predation.tables is '{name}', which has no predators.csv. Name herring_gom, or "
            "a folder with predators.csv, predator_abundance.csv and predator_stomachs.csv."
        )
    species = Table.read(folder / "predators.csv", ["predator", "evacuation_rate"])
    names = list(dict.fromkeys(species.cells["predator"]))
    rate = species.grid({"predator": names}, species.numbers("evacuation_rate", positive=True))
    counts = Table.read(folder / "predator_abundance.csv", ["year", *names])
    listed = counts.numbers("year", most=9999)
    if not names or len(listed) < 3:
        raise InputError(f"{folder} must hold a predator, and three years of its abundance.")
    years = np.arange(int(listed.min()), int(listed.max()) + 1)
    by_year = {"year": list(map(str, years))}
    abundance = counts.grid(by_year, np.stack([counts.numbers(x, positive=True) for x in names], 1))

    limits = {"stomach_g": 1e6, "temperature_c": 40, "prey_share": 1}
    stomachs = Table.read(folder / "predator_stomachs.csv", ["year", "season", "predator", *limits])
    values = np.stack([stomachs.numbers(column, most=most) for column, most in limits.items()], 1)
    keys = by_year | {"season": SEASONS, "predator": names}
    stomach, temperature, share = np.moveaxis(stomachs.grid(keys, values, complete=False), -1, 0)
    grams = (seasonal_ration(stomach, temperature, rate) * share).sum(axis=1)
    for predator, series in zip(names, grams.T, strict=True):
        first = np.argmax(np.isfinite(series))
        if (gaps := years[first:][np.isnan(series[first:])]).size:
            raise InputError(
                f"{stomachs.path} lacks a season for {predator} in {gaps[0]}. Give both seasons "
                "of every year from its first sample on."
            )
        series[:first] = series[first : first + YEARS_THAT_STAND_IN].mean()
    read = hashes(table.path for table in (species, counts, stomachs))
    return Consumption(names, years, abundance, abundance * grams / 1000, read)
