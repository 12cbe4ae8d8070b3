"""Ecopath's inputs from tables: in our layout, and the checks that any layout must pass."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from mse.errors import InputError
from mse.stocks.readers.table import Table
from operating_models.food_web.ecopath import Inputs
from operating_models.food_web.stanzas import LifeHistory

TYPES = ["consumer", "producer", "detritus"]
# Printed diets are rounded, so their sums miss 1 by a little.
DIET_ROUNDING = 0.011
UNASSIMILATED = 0.2
# Every table may say where its values come from.
REMARKS = ["origin", "note"]


class Folder:
    """The tables of one web, with a record of the files read."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.files: list[Path] = []
        self.absent: list[str] = []  # the optional tables that it lacks

    def table(self, name: str, columns: list[str], optional: list[str]) -> Table:
        self.files.append(self.path / f"{name}.csv")
        return Table.read(self.files[-1], columns, optional=[*optional, *REMARKS])

    def if_present(self, name: str, columns: list[str], optional: list[str]) -> Table | None:
        if (self.path / f"{name}.csv").exists():
            return self.table(name, columns, optional)
        self.absent.append(f"{name}.csv")
        return None


def read_inputs(folder: Folder) -> Inputs:
    extra = ["qb", "ee", "accumulation", "unassimilated", "detritus_import"]
    groups = folder.table("groups", ["group", "type", "biomass", "pb"], extra)
    names, kind = group_names(groups, "group"), groups.positions("type", TYPES)
    pools = [name for name, one in zip(names, kind, strict=True) if TYPES[one] == "detritus"]

    table = folder.table("diet", ["predator", "prey", "share"], [])
    keys = {"prey": [*names, "import"], "predator": names}
    diet = np.nan_to_num(table.grid(keys, table.numbers("share", most=1), complete=False))

    fate = np.outer(kind != 2, np.ones(len(pools)))
    if table_of_fates := folder.if_present("detritus_fate", ["group", "detritus", "share"], []):
        shares = table_of_fates.numbers("share", most=1)
        keys = {"group": names, "detritus": pools}
        fate = np.nan_to_num(table_of_fates.grid(keys, shares, complete=False))
    elif len(pools) > 1:
        raise InputError(
            f"{folder.path} has several detritus groups, so it needs a detritus_fate.csv with the "
            "columns group, detritus and share."
        )

    landings, discards = np.zeros((2, len(names)))
    if fisheries := folder.if_present("fisheries", ["group", "landings"], ["fleet", "discards"]):
        keys = {"group": names, "fleet": list(dict.fromkeys(fisheries.cells["fleet"]))}
        landings, discards = (
            np.nansum(fisheries.grid(keys, fisheries.numbers(x, blank=0), complete=False), axis=1)
            for x in ("landings", "discards")
        )

    columns = ["species", "group", "first_month", "leading", "growth_k", "maturity_weight"]
    stanzas = folder.if_present("stanzas", columns, ["spawning", "accumulation_rate"])
    return Inputs(
        names=tuple(names),
        producer=kind == 1,
        detritus=kind == 2,
        biomass=groups.numbers("biomass", positive=True, blank=np.nan),
        pb=groups.numbers("pb", blank=np.nan),
        qb=groups.numbers("qb", blank=np.nan),
        ee=groups.numbers("ee", most=1, blank=np.nan),
        accumulation=groups.numbers("accumulation", least=-np.inf, blank=0),
        unassimilated=groups.numbers("unassimilated", most=1, blank=UNASSIMILATED),
        diet=diet[:-1],
        imported=diet[-1],
        catch=landings + discards,
        discards=discards[:, None] * fate,
        fate=fate,
        detritus_import=groups.numbers("detritus_import", blank=0),
        species=_species(stanzas, names) if stanzas else (),
    )


def group_names(table: Table, column: str) -> list[str]:
    names = table.cells[column]
    if not names:
        raise InputError(f"{table.path} lists no group.")
    for position, name in enumerate(names):
        if not name or name.lower() == "import" or name in names[:position]:
            raise table.fault(position, column, "each group needs its own name, and not 'import'.")
    return names


def _species(table: Table, names: list[str]) -> tuple[LifeHistory, ...]:
    whole = {
        "growth_k": table.numbers("growth_k", positive=True, most=3.9),
        "maturity_weight": table.numbers("maturity_weight", most=1),
        "accumulation_rate": table.numbers("accumulation_rate", least=-np.inf, blank=0),
    }
    species, spawning = np.array(table.cells["species"]), table.numbers("spawning", most=1, blank=1)
    found = []
    for name in dict.fromkeys(table.cells["species"]):
        rows = np.flatnonzero(species == name)
        for column, values in whole.items():
            differs = (species == name) & (values != values[rows[0]])
            table.refuse(differs, column, f"every stanza of {name} needs the same value.")
        shared = {column: float(values[rows[0]]) for column, values in whole.items()}
        columns = "group", "first_month", "leading"
        found.append(life_history(table, columns, names, name, rows, spawning, shared))
    return tuple(found)


def life_history(
    table: Table,
    columns: tuple[str, str, str],
    names: list[str],
    species: str,
    rows: np.ndarray,
    spawning: np.ndarray,
    shared: dict[str, float],
) -> LifeHistory:
    """One species from its `rows`. `columns` hold the group, its first month and if it leads."""
    group, first_month, leads = columns
    groups, first = table.positions(group, names), table.numbers(first_month, most=2400)
    rows = rows[np.argsort(first[rows])]
    if first[rows[0]] or (np.diff(first[rows]) < 2).any() or (first[rows] % 1).any():
        raise table.fault(
            rows[0],
            first_month,
            f"the stanzas of {species} must start at month 0, and then at whole months that are "
            "at least 2 apart.",
        )
    answers = {"1": True, "true": True, "t": True, "yes": True}
    answers |= dict.fromkeys(["0", "false", "f", "no", "", "na"], False)
    leading = [answers.get(table.cells[leads][row].lower()) for row in rows]
    if None in leading or leading.count(True) != 1:
        raise table.fault(
            rows[0], leads, f"mark one stanza of {species} with 1, and others with 0."
        )
    return LifeHistory(
        name=species,
        groups=tuple(groups[rows].tolist()),
        first_months=tuple(first[rows].astype(int).tolist()),
        spawning=tuple(spawning[rows].tolist()),
        leading=int(groups[rows[leading.index(True)]]),
        **shared,
    )


def checked(inputs: Inputs, where: Path) -> Inputs:
    """`inputs` with each diet scaled to a sum of 1, unless they lack something or conflict."""
    problems: list[str] = []

    def refuse(at_fault: np.ndarray, problem: str | Callable[[int], str]) -> None:
        for i in np.flatnonzero(at_fault).tolist():
            problems.append(
                f"{inputs.names[i]}: {problem if isinstance(problem, str) else problem(i)}"
            )

    size, dead, consumer = len(inputs.names), inputs.detritus, inputs.consumer
    in_stanzas = np.bincount([g for one in inputs.species for g in one.groups], minlength=size)
    split = in_stanzas > 0
    leading = np.isin(range(size), [one.leading for one in inputs.species])
    no_biomass, total = np.isnan(inputs.biomass), inputs.diet.sum(axis=0) + inputs.imported
    to_itself = (np.eye(size)[:, dead] * inputs.fate).any(axis=1)
    rate = np.zeros(size)
    for one in inputs.species:
        rate[one.groups[-1]] = one.accumulation_rate

    refuse(~dead & ~(inputs.pb > 0), "give a PB above 0.")
    refuse(consumer & (leading | ~split) & ~(inputs.qb > 0), "give a QB above 0.")
    refuse(~consumer & (inputs.qb > 0), "only a consumer has a QB.")
    refuse(~dead & ~split & no_biomass & ~(inputs.ee > 0), "give its biomass, or an EE above 0.")
    refuse(dead & no_biomass & ~(inputs.pb > 0), "give its biomass, or its turnover as PB.")
    refuse(leading & no_biomass, "it is a leading stanza, so give its biomass.")
    refuse(in_stanzas > 1, "it is listed as a stanza more than once.")
    refuse(split & ~consumer, "only a consumer can be a stanza.")
    refuse(split & (inputs.accumulation != 0), "a stanza takes its species' accumulation rate.")
    refuse((rate < 0) & (inputs.pb + rate <= 0), "its biomass cannot fall faster than it dies.")
    refuse(~consumer & (total > 0), "only a consumer has a diet.")
    refuse(
        consumer & (np.abs(total - 1) > DIET_ROUNDING),
        lambda i: f"its diet sums to {total[i]:.4g}, not 1. Food from outside the web is 'import'.",
    )
    refuse(inputs.fate.sum(axis=1) > 1 + 1e-6, "its detritus fates sum to more than 1.")
    refuse(to_itself, "detritus cannot flow to itself.")
    refuse(~dead & (inputs.detritus_import > 0), "only detritus has a detritus import.")
    if dead.all():
        problems.append("There is no living group.")
    if problems:
        raise InputError(f"The food web in {where} cannot be used.\n  " + "\n  ".join(problems))
    total = np.where(consumer, total, 1.0)
    return replace(inputs, diet=inputs.diet / total, imported=inputs.imported / total)
