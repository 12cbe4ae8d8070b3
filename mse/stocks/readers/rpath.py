"""Ecopath's inputs as Rpath's `write.rpath.params` lays them out."""

import re
from pathlib import Path

import numpy as np

from mse.errors import InputError, nearest
from mse.stocks.readers.ecopath import UNASSIMILATED, Folder, group_names, life_history
from mse.stocks.readers.table import Table
from operating_models.food_web.ecopath import Inputs
from operating_models.food_web.stanzas import LifeHistory

MODEL_COLUMNS = [
    *("Group", "Type", "Biomass", "PB", "QB", "EE", "ProdCons", "BioAcc", "Unassim", "DetInput")
]
MODEL_ENDINGS = "model.csv", "base.csv", "mod.csv"
# What Rpath assumes for detritus that has neither a biomass nor a PB.
DETRITUS_TURNOVER = 0.5


def rpath_file(folder: Path, *endings: str) -> Path | None:
    found = [x for x in sorted(folder.iterdir()) if x.name.lower().endswith(endings)]
    if len(found) > 1:
        names = " and ".join(x.name for x in found)
        raise InputError(f"{folder} holds both {names}. Keep one web in a folder.")
    return found[0] if found else None


def read_rpath(folder: Folder) -> Inputs:
    model = _table(folder, MODEL_ENDINGS, MODEL_COLUMNS)
    kind = model.numbers("Type", most=3)
    model.refuse(kind % 1 != 0, "Type", "mixotrophs are not supported. Use 0, 1, 2 or 3.")
    group, fleet = kind < 3, kind == 3
    names = [x for x, kept in zip(group_names(model, "Group"), group, strict=True) if kept]
    dead = kind[group] == 2

    # Rpath goes by position: a fate for each detritus group, then landings, then discards.
    rest = [column for column in model.cells if column not in MODEL_COLUMNS and column]
    if len(rest) != dead.sum() + 2 * fleet.sum():
        raise InputError(
            f"{model.path} has {len(rest)} columns after DetInput. It needs one for each of its "
            f"{dead.sum()} detritus groups, and two for each of its {fleet.sum()} fleets."
        )
    wide = np.array([model.numbers(x, blank=0) for x in rest]).reshape(len(rest), len(kind)).T
    fate, landings, discards = np.split(wide, np.cumsum([dead.sum(), fleet.sum()]), axis=1)

    def given(
        column: str, blank: float = np.nan, least: float = 0.0, most: float = np.inf
    ) -> np.ndarray:
        return model.numbers(column, blank=blank, least=least, most=most)[group]

    biomass, pb, qb, efficiency = map(given, ("Biomass", "PB", "QB", "ProdCons"))
    efficiency = np.where(efficiency > 0, efficiency, np.nan)
    pb = np.where(np.isnan(pb), np.where(dead, DETRITUS_TURNOVER, qb * efficiency), pb)
    species = _species(folder, names, pb)
    diet = _diet(_table(folder, ("diet.csv",), ["Group"]), names)
    return Inputs(
        names=tuple(names),
        producer=kind[group] == 1,
        detritus=dead,
        biomass=biomass,
        pb=pb,
        qb=np.where(np.isnan(qb) & (kind[group] == 0), pb / efficiency, qb),
        ee=given("EE", most=1),
        accumulation=given("BioAcc", 0, least=-np.inf),
        unassimilated=given("Unassim", UNASSIMILATED, most=1),
        diet=diet[:-1],
        imported=diet[-1],
        catch=(landings + discards)[group].sum(axis=1),
        discards=discards[group] @ fate[fleet],
        # Many files send detritus to itself, which moves nothing.
        fate=fate[group] * (1 - np.eye(len(names))[:, dead]),
        detritus_import=given("DetInput", 0),
        species=species,
    )


def _table(folder: Folder, endings: tuple[str, ...], columns: list[str], *optional: str) -> Table:
    file = rpath_file(folder.path, *endings)
    if file is None:
        raise InputError(f"{folder.path} has no Rpath file whose name ends in {endings[0]}.")
    folder.files.append(file)
    return Table.read(file, columns, optional=optional, others=True)


def _diet(table: Table, names: list[str]) -> np.ndarray:
    """[prey and then import, predator]"""
    spelt = [x for x in table.cells["Group"] if x.lower() == "import"]
    prey = {"Group": [*names, spelt[0] if spelt else "Import"]}
    diet, seen = np.zeros((len(names) + 1, len(names))), set()
    for column in (x for x in table.cells if x and x != "Group"):
        # R's read.csv turns spaces and signs in a header into dots.
        alike = [x for x in names if column.lstrip("X") == re.sub(r"[^\w.]", ".", x).lstrip("X")]
        predator = column if column in names else alike[0] if len(alike) == 1 else None
        if predator is None or predator in seen:
            raise InputError(
                f"{table.path}: the column '{column}' must name one group, once. "
                + nearest(column, names)
            )
        seen.add(predator)
        shares = table.grid(prey, table.numbers(column, most=1, blank=0), complete=False)
        diet[:, names.index(predator)] = np.nan_to_num(shares)
    return diet


def _species(folder: Folder, names: list[str], pb: np.ndarray) -> tuple[LifeHistory, ...]:
    """The split species. Each stanza's Z is written into `pb`."""
    if not rpath_file(folder.path, "stanzas.csv") and not rpath_file(folder.path, "groups.csv"):
        return ()
    needed = ["StGroupNum", "StanzaGroup", "VBGF_Ksp", "Wmat"]
    whole = _table(folder, ("stanza_groups.csv",), needed, "VBGF_d", "RecPower", "BAB")
    stanzas = _table(folder, ("stanzas.csv",), ["StGroupNum", "Group", "First", "Z", "Leading"])
    # A web with no stanzas is written with one row of NA.
    if np.isnan(whole.numbers("StGroupNum", blank=np.nan)).all():
        return ()
    for column, only in (("VBGF_d", 2 / 3), ("RecPower", 1)):
        differs = np.abs(whole.numbers(column, blank=only) - only) > 0.01
        whole.refuse(differs, column, f"only Ecopath's default, {only:.3g}, is supported.")

    pb[stanzas.positions("Group", names)] = stanzas.numbers("Z", positive=True)
    owner = stanzas.positions("StGroupNum", whole.cells["StGroupNum"])
    shared = {
        "growth_k": whole.numbers("VBGF_Ksp", positive=True, most=3.9),
        "maturity_weight": whole.numbers("Wmat", most=1),
        "accumulation_rate": whole.numbers("BAB", least=-np.inf, blank=0),
    }
    found = []
    for row, name in enumerate(whole.cells["StanzaGroup"]):
        if row not in owner:
            raise whole.fault(row, "StGroupNum", f"{stanzas.path.name} has no stanza of {name}.")
        one, rows = {key: float(x[row]) for key, x in shared.items()}, np.flatnonzero(owner == row)
        columns = "Group", "First", "Leading"
        found.append(life_history(stanzas, columns, names, name, rows, np.ones(len(owner)), one))
    return tuple(found)
