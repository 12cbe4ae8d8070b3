"""A food web's folder, in our layout or Rpath's, as docs/models/food-web.md describes."""

import difflib
import os
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np

import operating_models
from mse.errors import InputError, nearest
from mse.stocks.readers.ecopath import Folder, checked, read_inputs
from mse.stocks.readers.rpath import MODEL_ENDINGS, read_rpath, rpath_file
from mse.stocks.readers.settings import from_yaml
from mse.stocks.readers.text import hashes
from mse.stocks.web import Web, balanced
from mse.validation import Settings, validate
from operating_models.food_web.ecopath import Balance
from operating_models.food_web.ecosim import Foraging, Forcing
from operating_models.pytree import leaf

BUNDLED = Path(operating_models.__file__).parent / "food_web" / "webs"
VULNERABILITY = 2.0
# Above this yearly turnover a monthly step is too coarse, and above about 33 it is unstable.
FAST_TURNOVER, UNSTABLE_TURNOVER = 12.0, 33.0
# The history of a web that has no forcing.csv.
PLAIN_YEARS = 30
MULTIPLIERS = ["production", "other_mortality", "recruits", "search"]


class _Outline(Settings):
    format_version: Literal[1]
    name: str
    citation: str = ""
    notes: list[str] = []


def bundled_webs() -> list[str]:
    return sorted(path.parent.name for path in BUNDLED.glob("*/web.yaml"))


def read_web(name: str | os.PathLike[str]) -> Web:
    """Read a food web, and work out its Ecopath mass balance.

    Args:
        name: The name of a bundled web, or the path of a folder. The folder holds either a
            `web.yaml` with its tables, or the parameter files that Rpath writes.

    Returns:
        The balanced web. Its `table()` gives the mass balance, and its `simulate()` runs Ecosim.
        Mass stays in the units of the tables, and rates are per year.

    Raises:
        InputError: If a table cannot be read, or if a group is out of balance. The message names
            the file and row, or the group.

    Example:
        ```python
        from mse.food_web import read_web

        web = read_web("nwacs_mice")
        print(web.table()[["trophic_level", "biomass", "ee"]])
        ```
    """
    name = os.fspath(name)
    folder = Folder(BUNDLED / name if name in bundled_webs() else Path(name).expanduser())
    outline, notes = folder.path / "web.yaml", []
    if outline.is_file():
        folder.files.append(outline)
        values = from_yaml(outline)
        try:
            notes = validate(_Outline, values).notes
        except InputError as error:
            raise InputError(f"{outline}: {error}") from None
    if folder.path.is_dir() and rpath_file(folder.path, *MODEL_ENDINGS):
        inputs = read_rpath(folder)
    elif outline.is_file():
        inputs = read_inputs(folder)
    else:
        raise InputError(
            f"'{name}' is not a bundled food web, a folder with a web.yaml, or a folder with "
            f"Rpath's NAME_model.csv. {nearest(name, bundled_webs())}"
        )
    key = folder.path.resolve().name
    base = balanced(checked(inputs, folder.path), key)
    foraging, (years, forcing) = _foraging(folder, base), _forcing(folder, base)
    notes = notes + _remarks(folder, base)
    return Web(key, base, foraging, years, forcing, notes, hashes(folder.files))


def _remarks(folder: Folder, base: Balance) -> list[str]:
    """What was given but not used, and what was used but not given."""
    inputs, notes = base.inputs, []
    for column, label in (("biomass", "biomass"), ("qb", "QB"), ("ee", "EE")):
        given, used = getattr(inputs, column), getattr(base, column)
        notes += [
            f"The {label} given for {inputs.names[i]} ({given[i]:.4g}) is not used: its other "
            f"inputs make it {used[i]:.4g}."
            for i in np.flatnonzero(np.abs(given - used) > 0.01 * used)
        ]
    if folder.path / "vulnerabilities.csv" not in folder.files:
        notes.append(
            f"The web has no vulnerabilities.csv, so every link has the default of "
            f"{VULNERABILITY:g}. Its response to fishing rests on that untested value."
        )
    unread = [x.name for x in sorted(folder.path.glob("*.[cC][sS][vV]")) if x not in folder.files]
    for name in unread:
        if meant := difflib.get_close_matches(name.lower(), folder.absent, 1, 0.85):
            raise InputError(f"{folder.path / name} would not be read. Should it be {meant[0]}?")
    return notes + ([f"These files are not used: {', '.join(unread)}."] if unread else [])


def _foraging(folder: Folder, base: Balance) -> Foraging:
    inputs, names = base.inputs, list(base.inputs.names)
    vulnerability = np.full(inputs.diet.shape, VULNERABILITY)
    if table := folder.if_present("vulnerabilities", ["predator", "prey", "vulnerability"], []):
        values = table.numbers("vulnerability")
        table.refuse(values <= 1, "vulnerability", "it must be above 1, such as 1.01.")
        link = table.positions("prey", names), table.positions("predator", names)
        absent = inputs.diet[link] == 0
        table.refuse(absent, "prey", "the diet has no such link. Is it the wrong way round?")
        given = table.grid({"prey": names, "predator": names}, values, complete=False)
        vulnerability = np.nan_to_num(given, nan=VULNERABILITY)

    split = np.isin(range(len(names)), [g for one in inputs.species for g in one.groups])
    # Each setting's default and its greatest value.
    settings: dict[str, tuple[float | np.ndarray, float]] = {
        "feeding_time_rate": (0.0, 1.0),
        "switching_power": (0.0, 2.0),
        "feeding_mortality_share": (1.0, 1.0),
        "risk_sensitivity": (0.0, 1.0),
        "max_ration": (np.inf, np.inf),
        "fast_pool": (~split & (base.pb > FAST_TURNOVER), 1.0),
    }
    table, found = folder.if_present("foraging", ["group"], list(settings)), {}
    for column, (default, most) in settings.items():
        given = np.full(len(names), np.nan)
        if table:
            values = table.numbers(column, most=most, blank=np.nan)
            given = table.grid({"group": names}, values, complete=False)
        found[column] = np.where(np.isnan(given), default, given)
    fast = found.pop("fast_pool") > 0
    for at_fault, problem in (
        (found["max_ration"] <= 1, "max_ration must be above 1"),
        (fast & split, "a stanza cannot be a fast pool"),
        (~fast & ~split & (base.pb > UNSTABLE_TURNOVER), "its turnover makes it a fast pool"),
    ):
        if at_fault.any():
            file = folder.path / "foraging.csv"
            raise InputError(f"{file}, {names[np.argmax(at_fault)]}: {problem}.")
    return Foraging(vulnerability=vulnerability, fast_pool=fast, **found)


def _forcing(folder: Folder, base: Balance) -> tuple[np.ndarray, Forcing]:
    table = folder.if_present("forcing", ["year", "group"], ["f", "catch", *MULTIPLIERS])
    if table is None or not table.rows:
        return np.arange(1, PLAIN_YEARS + 1), Forcing.fishing(np.tile(base.f, (PLAIN_YEARS, 1)))
    listed, inputs = table.numbers("year", most=9999), base.inputs
    years = np.arange(int(listed.min()), int(listed.max()) + 1)
    keys = {"year": list(map(str, years)), "group": list(inputs.names)}
    columns = {x: table.numbers(x, blank=np.nan) for x in ("f", "catch", *MULTIPLIERS)}

    group = table.positions("group", keys["group"])
    youngest = np.isin(group, [one.groups[0] for one in inputs.species])
    for column, unfit, problem in (
        ("catch", ~np.isnan(columns["f"]), "give f or catch, not both."),
        ("production", ~inputs.producer[group], "only a producer's production can be forced."),
        ("recruits", ~youngest, "give it for the youngest stanza of a split species."),
        ("search", ~inputs.consumer[group], "only a consumer searches."),
    ):
        table.refuse(unfit & ~np.isnan(columns[column]), column, problem)

    given = {x: table.grid(keys, v, complete=False) for x, v in columns.items()}
    fished = ~np.isnan(given["f"]) | ~np.isnan(given["catch"])
    if len(gaps := np.argwhere(~fished & fished.any(axis=0))):
        raise InputError(
            f"{table.path} gives fishing for {inputs.names[gaps[0, 1]]} in some years, but not in "
            f"{years[gaps[0, 0]]}. Add its f or catch, which may be 0."
        )
    plain = Forcing.fishing(np.where(np.isnan(given["f"]), base.f, given["f"]))
    multipliers = {x: leaf(np.nan_to_num(given[x], nan=1.0)) for x in MULTIPLIERS}
    return years, replace(plain, catch=leaf(given["catch"]), **multipliers)
