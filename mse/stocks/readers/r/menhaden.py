"""The menhaden assessment's own file, as the tables that a folder of its output would hold."""

import itertools
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mse.errors import InputError
from mse.stocks.readers.r.assessments import choose, contents
from mse.stocks.readers.r.bam_output import BamOutput
from mse.stocks.readers.sheets import Exact, Sheet

# Ours, and what its authors and the package bamExtras call them.
FLEETS = {
    "reduction_north": ("cRN", "cRn"),
    "reduction_south": ("cRS", "cRs"),
    "bait_north": ("cBN", "cBn"),
    "bait_south": ("cBS", "cBs"),
}
INDICES = {
    "NAD": ("sAN", "nad"),
    "MAD": ("sAM", "mad"),
    "SAD": ("sAS", "sad"),
    "YOY": ("sJA", "jai"),
}
# The file has the larval indices in one series, without their years (SEDAR 69).
LARVAL_YEARS = {"MARMAP": range(1981, 1989), "ECOMON": range(2000, 2018)}

Columns = dict[str, Sequence[object] | np.ndarray]


def menhaden_sheets(path: Path, name: str) -> dict[str, Sheet]:
    """By the names of the folder's files. They count billions of fish, and weigh grams."""
    if not (found := [one for one in contents(path) if one.kind == "BAM"]):
        raise InputError(f"bam_output is {path}, which holds no output of BAM.")
    with np.errstate(all="ignore"):
        tables = _tables(BamOutput(choose(path, found, name).value))
    return {title: _sheet(path, title, parts) for title, parts in tables.items()}


def _sheet(path: Path, title: str, parts: list[Columns]) -> Sheet:
    def cell(value: object) -> str:
        return value if isinstance(value, str) else Exact(f"{value:.12g}") if value == value else ""

    rows = [list(map(cell, row)) for part in parts for row in zip(*part.values(), strict=True)]
    return Sheet(path, title, list(enumerate([list(parts[0]), *rows], 1)))


def _tables(output: BamOutput) -> dict[str, list[Columns]]:
    def theirs(kind: str, names: tuple[str, ...]) -> str:
        if not (known := [x for x in names if f"{kind}.{x}.ob" in output.yearly]):
            raise output.value.error(
                f"has no series {names[0]}, so it is not the assessment of Atlantic menhaden. To "
                "run any output of BAM, give it as stock=FILE."
            )
        return known[0]

    def at_age(label: dict[str, str], **tables: np.ndarray | float) -> Columns:
        year, age = np.meshgrid(output.years, range(output.age_count), indexing="ij")
        columns = {x: np.broadcast_to(y, year.shape).ravel() for x, y in tables.items()}
        named = {key: [name] * year.size for key, name in label.items()}
        return {**named, "year": year.ravel(), "age": output.first_age + age.ravel(), **columns}

    fleets = {ours: theirs("L", names) for ours, names in FLEETS.items()}
    series: Columns = {"year": output.years}
    selectivity, samples, indices = [], [], []
    for ours, name in fleets.items():
        kilotonnes = output.column(f"L.{name}.ob") * output.tonnes("units.landings") / 1000
        series |= {f"landings_{ours}_kt": kilotonnes, f"f_{ours}": output.column(f"F.{name}")}
        if (curves := output.selectivity(name)) is None:
            raise output.value.error(f"has no selectivity of {name}.")
        selectivity.append(at_age({"source": ours}, selectivity=curves))
        shares, size = output.ages([name], output.numbers)
        count = np.where(size > 0, output.column(f"acomp.{name}.n"), np.nan)[:, None]
        samples.append(
            at_age({"fleet": ours}, observed=shares, n_samples=count, n_effective=size[:, None])
        )
    for ours, names in INDICES.items():
        name = theirs("U", names)
        seen, cv = output.column(f"U.{name}.ob"), output.column(f"cv.U.{name}")
        indices.append(_index(ours, output.years[seen > 0], seen[seen > 0], cv[seen > 0]))
    larvae, rows = output.value["U.series"], sum(len(x) for x in LARVAL_YEARS.values())
    seen, _, cv = (iter(column) for column in larvae.array(rows, -1).T[:3])
    for ours, years in LARVAL_YEARS.items():
        values = (list(itertools.islice(x, len(years))) for x in (seen, cv))
        indices.append(_index(ours, years, *values))
    fish = output.at_age(output.value["CLD.est.mats"]["Ln.total"]) * output.thousands
    tonnes = output.at_age(output.value["CLD.est.mats"]["Lw.total"]) * output.tonnes(
        "units.landings"
    )
    biology = at_age(
        {},
        m=output.m,
        maturity=(output.spawning_output > 0) * 1.0,
        weight_start_g=1000 * output.stock_weight,
        weight_mid_g=1000 * tonnes / fish,
        # The file has only the product of maturity, eggs and the half that are female.
        eggs_per_mature_female=np.where(
            output.spawning_output > 0, 2e6 * output.spawning_output, 1
        ),
    )
    return {
        "time_series": [series],
        "numbers_at_age": [at_age({}, numbers_billions=output.numbers / 1e6)],
        "biology_by_year": [biology],
        "selectivity": selectivity,
        "age_compositions": samples,
        "indices": indices,
    }


def _index(name: str, *columns: Sequence[object] | np.ndarray) -> Columns:
    values = dict(zip(("year", "observed", "cv"), columns, strict=True))
    return {"index": [name] * len(columns[0]), **values}
