"""The output of the menhaden assessment (the Beaufort Assessment Model): its file, or CSV tables.

docs/models/predators.md lists the tables and their columns. They count billions of fish and
weigh grams.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from mse.errors import InputError
from mse.stocks.fishery import Fishery, Series
from mse.stocks.readers.folder import split_name
from mse.stocks.readers.r.menhaden import menhaden_sheets
from mse.stocks.readers.sheets import Sheet
from mse.stocks.readers.table import Table
from mse.stocks.readers.text import LARGEST_OUTPUT, hashes
from mse.stocks.stock import Description, Stock
from mse.validation import Config, validate
from operating_models.population import Biology
from operating_models.pytree import leaf

AGES = list(map(str, range(7)))
FLEETS = ["reduction_north", "reduction_south", "bait_north", "bait_south"]
CATCH_CV = [0.04, 0.04, 0.1, 0.1]
LARVAL = ["marmap", "ecomon"]
# The young-of-year index has another catchability up to this year.
LAST_EARLY_YOY = 1986
# Selectivities in this range are estimated; the others are too near a bound.
ESTIMATED = 0.02, 0.7


class _Output:
    def __init__(self, folder: str, stock: Fishery) -> None:
        if stock.key not in ("menhaden", "menhaden_biomass"):
            raise InputError(f"bam_output is the menhaden assessment's, so not for {stock.key}.")
        source, name = split_name(folder)
        self.path, self.hashes = Path(source).expanduser(), dict(stock.hashes)
        if not self.path.exists():
            raise InputError(f"bam_output is '{folder}', which is not a folder, nor BAM's file.")
        self.sheets = {} if self.path.is_dir() else menhaden_sheets(self.path, name or "")
        landings = [f"landings_{fleet}_kt" for fleet in FLEETS]
        self.series = self.table("time_series", "year", *landings, *(f"f_{x}" for x in FLEETS))
        years = self.series.numbers("year", most=9999)
        if len(set(years)) < 5:
            raise InputError(f"{self.series.path} must cover at least five years.")
        self.years = np.arange(int(years.min()), int(years.max()) + 1)
        self.by_year = {"year": list(map(str, self.years))}
        self.landings = self.yearly(landings) * 1000

    def table(self, name: str, *columns: str) -> Table:
        sheet = self.sheets.get(name) or Sheet(self.path / f"{name}.csv")
        table = Table.of(sheet, list(columns), others=True)
        self.hashes |= hashes([table.path], LARGEST_OUTPUT)
        return table

    def yearly(self, columns: list[str]) -> np.ndarray:
        return self.series.grid(self.by_year, np.stack([*map(self.series.numbers, columns)], 1))

    def at_age(self, table: Table, column: str, most: float | None = None) -> np.ndarray:
        """Values above 0, or else from 0 to `most`."""
        values = table.numbers(column, positive=most is None, most=most or np.inf)
        return table.grid(self.by_year | {"age": AGES}, values)


def with_real_landings(fishery: Fishery, folder: str) -> Fishery:
    """Menhaden as a biomass, with the assessment's total landings and yearly bass biomass."""
    output = _Output(folder, fishery)
    if not np.isin(fishery.years, output.years).all():
        span = f"{fishery.years[0]} to {fishery.years[-1]}"
        raise InputError(f"{output.series.path} must cover {span}.")
    landings = output.landings[np.isin(output.years, fishery.years)].sum(axis=1, keepdims=True)
    predator = fishery.predator
    note = (
        "Landings are the assessment's. Its file has no bass, so their biomass is the bundled one."
    )
    if not output.sheets:
        bass = output.table("derived_striped_bass_biomass", "year", "bass_biomass_age3plus_kt")
        predator = bass.grid(
            {"year": list(map(str, fishery.years))},
            1000 * bass.numbers("bass_biomass_age3plus_kt", positive=True),
        )
        note = "Landings are the assessment's. Bass biomass is derived from the published fit."
    return replace(
        fishery,
        description=fishery.description.model_copy(update={"notes": [note]}),
        catch=replace(fishery.catch, value=landings),
        predator=predator,
        hashes=output.hashes,
    )


def with_real_history(stock: Stock, folder: str) -> Stock:
    """Menhaden with the assessment's own history and data, and its four fleets."""
    output = _Output(folder, stock)
    years = output.years
    numbers = output.table("numbers_at_age", "year", "age", "numbers_billions")
    numbers = numbers.without("year", str(years[-1] + 1))
    biology, weight = _biology(output, stock.description)
    names, value, cv = _indices(output)
    unaged = np.zeros((len(years), len(names), len(AGES)))

    description = stock.description.model_dump()
    description["fleets"] = {name: {"selectivity": x} for name, x in _blocks(output).items()}
    description["indices"]["yoy_early"] = description["indices"]["yoy"] | {"ongoing": False}
    every_age = [{"form": "at_age", "values": [1.0] * len(AGES)}]
    larval = {"timing": 0.0, "units": "biomass", "selectivity": every_age}
    description["indices"] |= {name: larval | {"ongoing": name == LARVAL[-1]} for name in LARVAL}
    # As in the assessment, whose predictions are medians.
    description["assessment"] |= {"compositions": "dirichlet_multinomial", "bias_correction": False}
    description["accepted"]["selectivity"] = {}
    description["notes"] = [
        *description["notes"],
        "The menhaden history and data are the assessment's own. Its survey lengths are left "
        "out, and the CV of bait landings is taken as 0.1 throughout.",
    ]
    description["indices"] = {name: description["indices"][name] for name in names}
    return Stock(
        key=stock.key,
        description=validate(Description, description, str(output.path)),
        years=years,
        biology=biology,
        catch=_catch(output),
        indices=Series(value, cv, unaged, unaged[..., 0]),
        accepted_numbers=output.at_age(numbers, "numbers_billions") * 1e6,
        accepted_f=output.yearly([f"f_{fleet}" for fleet in FLEETS]),
        hashes=output.hashes,
        body_weight=weight,
        # A larval index weighs each fish by its eggs.
        survey_weight=dict.fromkeys(LARVAL, np.asarray(biology.spawning_output)),
    )


def _biology(output: _Output, description: Description) -> tuple[Biology, np.ndarray]:
    columns = "weight_start_g", "weight_mid_g", "eggs_per_mature_female", "m"
    table = output.table("biology_by_year", "year", "age", "maturity", *columns)
    start, middle, eggs, m = (output.at_age(table, name) for name in columns)
    return Biology(
        natural_mortality=leaf(m),
        # Half are female. Thousands of fish times millions of eggs are billions of eggs.
        spawning_output=leaf(0.5 * output.at_age(table, "maturity", most=1) * eggs / 1e6),
        stock_weight=leaf(start / 1000 * description.in_biomass),
        catch_weight=leaf(np.repeat(middle[:, None] / 1000, len(FLEETS), axis=1)),
        spawning_time=leaf(np.zeros(len(m))),
    ), start[-1] / 1000


def _catch(output: _Output) -> Series:
    """A fit starts from the counts of samples, and finds for itself what they are worth."""
    columns = "fleet", "year", "age", "observed", "n_samples", "n_effective"
    table = output.table("age_compositions", *columns).without("n_samples", "")
    sizes = [table.numbers(name, most=10_000) for name in columns[-2:]]
    values = np.stack([table.numbers("observed"), *sizes], 1)
    keys = output.by_year | {"fleet": FLEETS, "age": AGES}
    ages, *sizes = np.moveaxis(np.nan_to_num(table.grid(keys, values, complete=False)), -1, 0)
    total = ages.sum(axis=2, keepdims=True)
    cv = np.tile(CATCH_CV, (len(output.years), 1))
    ages = ages / np.where(total > 0, total, 1)
    return Series(output.landings, cv, ages, *(size[..., 0] for size in sizes))


def _indices(output: _Output) -> tuple[list[str], np.ndarray, np.ndarray]:
    table = output.table("indices", "index", "year", "observed", "cv")
    values = np.stack([table.numbers(name, positive=True) for name in ("observed", "cv")], 1)
    keys = output.by_year | {"index": ["NAD", "MAD", "SAD", "YOY", *map(str.upper, LARVAL)]}
    values = table.grid(keys, values, complete=False)[:, [0, 1, 2, 3, 3, 4, 5]]
    early = output.years <= LAST_EARLY_YOY
    values[early, 3] = values[~early, 4] = np.nan
    if (np.isfinite(values[..., 0]).sum(axis=0) < 3).any():
        raise InputError(f"{table.path} needs three values or more of each index.")
    return ["nad", "mad", "sad", "yoy", "yoy_early", *LARVAL], values[..., 0], values[..., 1]


def _blocks(output: _Output) -> dict[str, list[Config]]:
    """Each fleet's selectivity, with a new block wherever it changes."""
    table = output.table("selectivity", "source", "year", "age", "selectivity")
    table = table.without("source", "NAD").without("source", "MAD")
    keys = {"source": FLEETS} | output.by_year | {"age": AGES}
    blocks = {}
    for fleet, rows in zip(
        FLEETS, table.grid(keys, table.numbers("selectivity", most=1)), strict=True
    ):
        changes = np.flatnonzero(np.append(True, np.diff(rows, axis=0).any(axis=1)))
        blocks[fleet] = [
            {
                "form": "at_age",
                "first_year": int(output.years[at]) if at else None,
                # A zero would drop any fish of that age from the fleet's samples.
                "values": np.maximum(rows[at], 1e-9).tolist(),
                "estimate": np.flatnonzero(np.digitize(rows[at], ESTIMATED) == 1).tolist(),
                "prior_cv": 0.3,
            }
            for at in changes
        ]
    return blocks
