"""The input files of Fisheries and Oceans Canada's assessment to 2022, as two stocks.

Ages, timings, selectivity blocks, the weights of indices and the penalties on recruitment and on
the walks are those of its control files. The files state no errors: `fit` estimates them.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from mse.errors import InputError
from mse.stocks.readers.assemble import CATCH, INDEX, Column, Draft, series_of
from mse.stocks.readers.text import hashes, plain_number, quoted, read_text
from mse.stocks.stock import Stock
from mse.validation import Config

FOLDER = "herring-sgsl-2023"
YEARS, AGES = np.arange(1978, 2023), np.arange(2, 12)
REGIONS = "north", "middle", "south"
CATCH_CV = 0.05  # assumed. The assessment takes the catch as exact.
POOLED = -2  # marks an age whose fish are counted with those of its neighbour
WHERE = "They are in the folder 'Population models' of dfo-gulf-science/4T-Herring on GitHub."
FIRST_MISPLACED = 1981  # before it, the mean ages are those of the 2016 report
MISPLACED = (
    f"From {FIRST_MISPLACED} on, the files have the ages of the north's catch a year younger than "
    "those of its own gillnets, and than the 2016 report has them. They are moved up by one age."
)

Season = Literal["spring", "fall"]
SEASONS: tuple[Season, ...] = "spring", "fall"
ByAge = Float[np.ndarray, "year age"]


@dataclass(frozen=True)
class GulfData:
    stock: Stock
    pooled: Bool[np.ndarray, "year series age"]


class _Series(NamedTuple):
    settings: Config
    value: Float[np.ndarray, " year"]  # negative where missing
    proportions: ByAge  # likewise
    weight: ByAge


class _File:
    """Numbers, under labels that start with #."""

    def __init__(self, path: Path) -> None:
        if not path.is_file():
            raise InputError(f"{path} is missing. Add the assessment's input files. {WHERE}")
        self.path, label = path, ""
        self.blocks: dict[str, list[float]] = {}
        for number, line in enumerate(read_text(path).split("\n"), 1):
            if line.strip().startswith("#"):
                label = line.strip("# \t").lower()
                continue
            for word in line.split():
                if (value := plain_number(word)) is None:
                    raise InputError(f"{path}, line {number}: {quoted(word)} is not a number.")
                self.blocks.setdefault(label, []).append(value)

    def table(self, label: str, *shape: int) -> np.ndarray:
        """The numbers whose label starts so."""
        found = next((x for name, x in self.blocks.items() if name.startswith(label.lower())), [])
        if len(found) != np.prod(shape):
            raise InputError(
                f"{self.path} has {len(found)} numbers under '# {label}', where the files for "
                f"{YEARS[0]} to {YEARS[-1]} have {np.prod(shape)}. {WHERE}"
            )
        return np.reshape(found, shape)

    def by_age(
        self, label: str, ages: tuple[int, int] = (2, 11), years: tuple[int, int] = (1978, 2022)
    ) -> ByAge:
        """A table with a row for each of these ages. It is -1 at other ages and years."""
        cells = np.ix_(_among(YEARS, years), _among(AGES, ages))
        whole = np.full((len(YEARS), len(AGES)), -1.0)
        whole[cells] = self.table(label, cells[1].size, cells[0].size).T
        return whole


def read(data: Path, season: Season, mend: bool = True) -> GulfData:
    """`data` holds the folder `FOLDER`. Without `mend`, ages that are `MISPLACED` stay so."""
    folder = data / FOLDER / season
    return _spring(folder) if season == "spring" else _fall(folder, mend)


def _spring(folder: Path) -> GulfData:
    files = [_File(folder / f"sca{name}.dat") for name in ("Catch", "Index", "Ages")]
    catch, index, ages = files
    landings = catch.table("landCatchMatrix", len(YEARS), 5)[:, 2]
    fishery = {"selectivity": _blocks(1990, 2005)}
    gillnet = {"ages": [4, 10], "timing": 0.3542, "selectivity": _blocks(2005)}
    acoustic = {"ages": [4, 8], "timing": 0.729, "selectivity": _blocks(), "weight": 3.0}
    indices = {
        "cpue": _Series(
            gillnet | {"q_change_cv": 0.1},
            index.table("fishery cpue", len(YEARS)),
            ages.by_age("paaCPUE"),
            ages.by_age("waaCPUE"),
        ),
        "acoustic": _Series(
            acoustic,
            index.table("acoustic", len(YEARS)),
            ages.by_age("paaComACOU"),
            ages.by_age("waaAcoustic"),
        ),
    }
    fleets = {"all": _Series(fishery, landings, ages.by_age("paaCatch"), ages.by_age("CATWAge"))}
    return _assembled(
        files, fleets, indices, ages.by_age("BwtAge"), [6, 8], first_m_cv=0.5, notes=[]
    )


def _fall(folder: Path, mend: bool) -> GulfData:
    """The three regions as one population."""
    files = [_File(folder / f"sca{name}.dat") for name in ("Catch2", "Index", "Ages", "Sel")]
    catch, index, ages, meshes = files

    def regional(label: str) -> Float[np.ndarray, "region year age"]:
        return np.array([ages.by_age(label + region[0]) for region in REGIONS])

    landings = catch.table("landCatchMatrix", len(YEARS), len(REGIONS)).T
    shares = landings.sum(axis=1) / landings.sum()
    fishery = {"selectivity": _blocks(1981, 2006)}
    caught, netted, notes = regional("paaCatch"), regional("paaCPUE"), []
    if mend and is_a_year_too_young(caught[0], netted[0]):
        shifted = YEARS >= FIRST_MISPLACED
        caught[0, shifted] = a_year_older(caught[0, shifted])
        notes.append(MISPLACED)
    fleets = {"all": _summed(fishery, landings, caught, regional("waaCwt"))}

    # What nets of each mesh select has changed, as fish of one age have become smaller.
    small, large = (_by_mesh(meshes, label, (4, 10), 1986) for label in ("rsel1", "rsel2"))
    share_small = np.pad(meshes.table("p258", len(REGIONS), 37), [(0, 0), (8, 0)])[..., None]
    indices = {
        "cpue": _summed(
            {"ages": [4, 10], "timing": 0.79, "selectivity": _blocks(), "q_change_cv": 0.1},
            index.table("cpue", len(REGIONS), len(YEARS)) * shares[:, None],
            netted,
            regional("waaFxd"),
            share_small * small + (1 - share_small) * large,
        ),
        "spawning_grounds": _summed(
            {"ages": [3, 9], "timing": 0.79, "selectivity": _blocks(), "weight": 4.0},
            index.table("spawning grounds", len(REGIONS), len(YEARS)),
            regional("paaxnet"),
            regional("waaXnet"),
            _by_mesh(meshes, "rsel3", (3, 9), 2002),
        ),
    }
    trawled, young = ((4, 6), (1994, 2022)), ((2, 3), (1994, 2021))
    indices["trawl"] = _Series(
        {"ages": [4, 6], "timing": 0.79, "selectivity": _blocks()},
        index.table("rvbiom", len(YEARS)),
        ages.by_age("paarv", *trawled),
        ages.by_age("waarv", *trawled),
    )
    # Two ages tell only the ratio of their selectivities.
    ratio = {"form": "at_age", "values": [0.5, 1.0] + [0.0] * 8, "estimate": [2]}
    indices["juveniles"] = _Series(
        {"ages": [2, 3], "timing": 0.729, "selectivity": [ratio]},
        index.table("acorec", len(YEARS)),
        ages.by_age("acorec", *young),
        ages.by_age("waaacr", *young),
    )
    weight = np.average(regional("waaByr"), axis=0, weights=shares)
    # The control file's prior on the first M has a CV of 1, which leaves the stock's size almost
    # free. This is the prior of Swain (2016).
    return _assembled(files, fleets, indices, weight, [5, 10], first_m_cv=0.25, notes=notes)


def a_year_older(proportions: ByAge) -> ByAge:
    """The last age is a plus group."""
    older = np.pad(proportions[:, :-1], [(0, 0), (1, 0)])
    older[:, -1] += proportions[:, -1]
    return older


def is_a_year_too_young(caught: ByAge, netted: ByAge) -> bool:
    """Whether the catch would be more like its own gillnets' samples if it were a year older."""
    sampled = netted[(netted > 0).any(axis=1)]

    def gap(catch: ByAge) -> float:
        shared = catch[(netted > 0).any(axis=1)] * (sampled >= 0)
        return float(abs(shared / shared.sum(axis=1, keepdims=True) - np.maximum(sampled, 0)).sum())

    return gap(a_year_older(caught)) < gap(caught)


def _summed(
    settings: Config,
    biomass: Float[np.ndarray, "region year"],
    proportions: Float[np.ndarray, "region year age"],
    weight: Float[np.ndarray, "region year age"],
    mesh: np.ndarray | float = 1.0,
) -> _Series:
    """Over regions. A year has ages only if all were sampled.

    `mesh` is a known factor on selectivity. It is taken out of the ages, and goes with the weights.
    """
    counts, weight = np.maximum(proportions, 0) / mesh, weight * mesh
    sampled = (counts * weight).sum(axis=2)
    fish = counts * (biomass / np.where(sampled > 0, sampled, np.inf))[..., None]
    return _Series(
        settings,
        np.where((biomass > 0).all(axis=0), biomass.sum(axis=0), -1.0),
        fish.sum(axis=0) * (sampled > 0).all(axis=0)[:, None],
        np.average(weight, axis=0, weights=fish + 1e-9),
    )


def _by_mesh(file: _File, label: str, ages: tuple[int, int], first_year: int) -> ByAge:
    cells = np.ix_(first_year <= YEARS, _among(AGES, ages))
    whole = np.ones((len(YEARS), len(AGES)))
    whole[cells] = file.table(label, cells[0].size, cells[1].size)
    return whole


def _blocks(*changes: int) -> list[Config]:
    """Logistic curves. A wide prior holds one that is still rising at the last age in its data."""
    block = {"form": "logistic", "a50": 5.0, "slope": 1.5, "prior_cv": {"a50": 0.5, "slope": 1.0}}
    return [block, *(block | {"first_year": year} for year in changes)]


def _assembled(
    files: list[_File],
    fleets: dict[str, _Series],
    indices: dict[str, _Series],
    weight: ByAge,
    f_ages: list[int],
    first_m_cv: float,
    notes: list[str],
) -> GulfData:
    folder, walk = files[0].path.parent, {"change_cv": 0.075, "first_cv": first_m_cv}
    recruitment_cv = round(float(np.sqrt(np.expm1(0.5**2))), 3)
    values = {
        "name": f"Southern Gulf of St. Lawrence herring, {folder.name} spawners, to {YEARS[-1]}",
        "ages": [2, 11],
        "f_ages": f_ages,
        "spawning_time": 0.0,
        "reference_points": {"basis": "spr", "spr": 0.4},
        "fleets": {name: fleet.settings for name, fleet in fleets.items()},
        "indices": {name: x.settings | {"units": "biomass"} for name, x in indices.items()},
        "assessment": {
            "steepness": 1.0,
            "bias_correction": False,
            "recruitment_cv": recruitment_cv,
            "initial_numbers_cv": recruitment_cv,
            "m_walks": {"young": {"ages": [2, 6]} | walk, "old": {"ages": [7, 11]} | walk},
        },
    }

    def column(series: _Series, cv: float, size: float) -> Column:
        seen = series.value > 0
        fish = np.maximum(series.proportions, 0) * seen[:, None]
        value, cvs = np.where(seen, [series.value, np.full(len(seen), cv)], np.nan)
        return Column(value, cvs, fish, size * seen)

    draft = Draft(folder, YEARS, notes)
    draft.survey_weight |= {name: _filled(x.weight, weight) for name, x in indices.items()}
    stock = draft.stock(
        values,
        catch=series_of([column(x, CATCH_CV, CATCH.size) for x in fleets.values()]),
        indices=series_of([column(x, *INDEX) for x in indices.values()]),
        natural_mortality=np.full(weight.shape, 0.2),
        maturity=np.tile(files[2].table("Maturity", len(AGES)), (len(YEARS), 1)),
        spawning_weight=weight,
        stock_weight=weight,
        catch_weight=np.stack([x.weight for x in fleets.values()], axis=1),
        hashes=hashes(file.path for file in files),
    )
    pooled = [x.proportions == POOLED for x in (fleets | indices).values()]
    return GulfData(stock, np.stack(pooled, axis=1))


def _filled(weight: ByAge, otherwise: ByAge) -> ByAge:
    """A year without weights takes the nearest years', and an age without any the stock's."""
    columns = [
        np.interp(YEARS, YEARS[own > 0], own[own > 0]) if (own > 0).any() else other
        for own, other in zip(weight.T, otherwise.T, strict=True)
    ]
    return np.transpose(columns)


def _among(values: np.ndarray, ends: tuple[int, int]) -> Bool[np.ndarray, " value"]:
    return (ends[0] <= values) & (values <= ends[1])
