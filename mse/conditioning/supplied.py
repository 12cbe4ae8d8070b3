"""Read the tables with which a user replaces an operating model's own draws or future biology."""

from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Literal

import jax
import numpy as np
from jaxtyping import Float, Int

from mse.errors import InputError
from mse.stocks.history import yearly_totals
from mse.stocks.readers.assemble import Draft, spans
from mse.stocks.readers.finished import HIGHEST_F
from mse.stocks.readers.layout import REMARKS, Layout, read_table, years_of
from mse.stocks.readers.sheets import Sheet
from mse.stocks.readers.table import Table, canonical
from mse.stocks.readers.text import hashes, quoted
from mse.stocks.stock import Stock
from mse.stocks.variation import Trait
from mse.validation import Positive, Settings
from operating_models.fishing import reported_f
from operating_models.population import Population
from operating_models.pytree import leaf, scalar, take
from operating_models.recruitment import CURVES
from operating_models.supplied import Curves, LastYears, Supplied
from operating_models.variation import Scheduled, Traits

LARGEST_DEVIATE = 10.0
# The tables of future biology, and the trait that each is part of.
FUTURES: dict[str, Trait] = {
    "natural_mortality": "natural_mortality",
    "maturity": "maturity",
    "weight_stock": "weights",
    "weight_spawning": "weights",
    "weight_catch": "weights",
    "selectivity": "selectivity",
}


class SuppliedSettings(Settings):
    """The paths of tables that replace the model's own draws, or its future biology.

    Attributes:
        recruitment_deviates: Standard normal deviates, by replicate and projected year.
        recruitment_curves: Stock-recruit curves: one for each replicate, or for each level of SSB.
        curves_give: Whether those curves give `mean` or `median` recruitment.
        trim_deviates: The limit, either way, on every standard normal deviate of recruitment.
        numbers: Each replicate's numbers at age in the last historical years.
        f: Its F at age in the same years.
        natural_mortality: M at age in projected years. The last row holds from then on.
        maturity: The same of maturity.
        weight_stock: The same of weights at the start of the year.
        weight_spawning: The same of spawning weights. By default they follow the stock's.
        weight_catch: The same of weights in the catch.
        selectivity: The same of the pattern of F at age, on any scale.
    """

    recruitment_deviates: str | None = None
    recruitment_curves: str | None = None
    curves_give: Literal["mean", "median"] = "mean"
    trim_deviates: Positive | None = None
    numbers: str | None = None
    f: str | None = None
    natural_mortality: str | None = None
    maturity: str | None = None
    weight_stock: str | None = None
    weight_spawning: str | None = None
    weight_catch: str | None = None
    selectivity: str | None = None

    @property
    def paths(self) -> dict[str, Path]:
        keys = "recruitment_deviates", "recruitment_curves", "numbers", "f", *FUTURES
        return {key: Path(path).expanduser() for key in keys if (path := getattr(self, key))}

    @property
    def traits(self) -> list[Trait]:
        """Those whose future is supplied."""
        return list(dict.fromkeys(FUTURES[key] for key in self.paths if key in FUTURES))


@dataclass(frozen=True)
class Read:
    draws: Supplied | None = None
    future: tuple[Scheduled, ...] = ()
    notes: list[str] = field(default_factory=list)
    hashes: dict[str, str] = field(default_factory=dict)


def read_supplied(
    given: SuppliedSettings,
    stock: Stock,
    past: tuple[Population, Float[np.ndarray, " year"]],
    usual: Traits,
    years: int,
    sd: float,
) -> Read:
    """`past` is the accepted history, `usual` its last biology, and `sd` that of its recruits."""
    paths, notes = given.paths, []
    for key, file in paths.items():
        if not file.is_file():
            raise InputError(f"supplied.{key} is {file}, which is not a file. Give a CSV file.")
    if given.curves_give == "median" and not given.recruitment_curves:
        raise InputError(
            "supplied.curves_give describes supplied.recruitment_curves, which is not given. To "
            "take the stock's own curve as a median, set recruitment_multiplier to exp(sd^2 / 2)."
        )
    if bool(given.numbers) != bool(given.f):
        raise InputError("supplied.numbers and supplied.f go together. Give both, or neither.")
    if past[0].spawns_its_recruits and (given.numbers or given.recruitment_curves):
        raise InputError(
            f"The recruits of {stock.key} come from spawning in the same year, after fishing has "
            "begun, so it cannot take supplied.numbers or supplied.recruitment_curves."
        )
    draws, projected = Supplied(), stock.years[-1] + 1 + np.arange(years + 1)
    if path := paths.get("recruitment_deviates"):
        deviates = _deviates(path, projected)
        draws = replace(draws, deviates=leaf(deviates))
        notes.append(
            f"The recruitment deviates of the first {len(deviates):,} replicates in "
            f"{spans(projected[:-1][~np.isnan(deviates[0, :-1])])} are from {path.name}. Any "
            "others are drawn."
        )
    if given.trim_deviates:
        draws = replace(draws, trim=scalar(given.trim_deviates))
        notes.append(f"Recruitment deviates are cut off at {given.trim_deviates:g} SD either way.")
    if path := paths.get("recruitment_curves"):
        curves, is_median = _curves(path, sd), leaf(np.bool_(given.curves_give == "median"))
        draws = replace(draws, curves=curves, is_median=is_median)
        notes.append(
            f"The {given.curves_give} recruitment of {stock.key} follows the curves in {path.name}"
            f"{_in_turn(len(curves.alpha))}. Its reference points, and the forecasts of perfect "
            "and shortcut, keep the stock's own curve."
        )
    if given.numbers:
        last = _last_years(paths["numbers"], paths["f"], stock, *past)
        draws = replace(draws, last_years=last, years=last.f.shape[1])
        notes.append(
            f"The numbers and F of {stock.key} in {spans(stock.years[-draws.years :])} are from "
            f"{paths['numbers'].name} and {paths['f'].name}{_in_turn(len(last.f))}. Its past data, "
            "and the history that figures show, are those of the accepted fit."
        )
    future = _future(paths, stock, usual, projected)
    if future:
        files = ", ".join(path.name for key, path in paths.items() if key in FUTURES)
        notes.append(
            f"The future biology or selectivity of {stock.key} is from {files}. Its limit and its "
            f"fixed reference points rest on {stock.years[-1]}."
        )
    return Read(
        draws if jax.tree.leaves(draws) else None,
        (Scheduled(future),) if future else (),
        notes,
        {f"supplied.{key}": digest for key, x in paths.items() for digest in hashes([x]).values()},
    )


def _in_turn(rows: int) -> str:
    return f", whose {rows:,} replicates are used in turn" * (rows > 1)


def _replicates(table: Table) -> Int[np.ndarray, " row"]:
    """The place of each row's replicate among them all, from the lowest number up."""
    if not table.rows:
        raise InputError(f"{table.sheet} has a header but no rows.")
    numbers = table.numbers("replicate")
    table.refuse(numbers % 1 > 0, "replicate", "a replicate is a whole number.")
    return np.unique(numbers, return_inverse=True)[1]


def _numbered(table: Table) -> tuple[Table, list[str]]:
    """The table with its replicates spelt alike, and their labels in order."""
    places = _replicates(table)
    labels = [f"{x:.0f}" for x in np.unique(table.numbers("replicate"))]
    return replace(table, cells=table.cells | {"replicate": [labels[x] for x in places]}), labels


def _deviates(path: Path, projected: Int[np.ndarray, " year"]) -> Float[np.ndarray, "rep year"]:
    table, labels = _numbered(Table.read(path, ["replicate"], others=True))
    table = table.renamed(lambda name: canonical(name) or None)
    read = partial(table.numbers, least=-LARGEST_DEVIATE, most=LARGEST_DEVIATE)
    # R and pandas write row names under an empty header.
    names = [name for name in table.cells if name not in {"replicate", "", *REMARKS}]
    if set(names) == {"year", "deviate"}:
        years = np.unique(years_of(table))
        keys = {"replicate": labels, "year": list(map(str, years))}
        values = table.grid(keys, read("deviate"))
    elif "year" not in names and 0 < len(years := years_of(table)) == len(names) == len(set(years)):
        values = table.grid({"replicate": labels}, np.stack([read(x) for x in names], axis=1))
    else:
        raise InputError(
            f"{path} must have the column replicate and one for each year, or else the columns "
            f"replicate,year,deviate, but it has {quoted(','.join(table.cells))}."
        )
    used = np.isin(years, projected)
    if not np.isin(years, projected[:-1]).any():
        raise InputError(
            f"{path} has none of the projected years, {spans(projected[:-1])}. Give calendar years."
        )
    deviates = np.full((len(labels), len(projected)), np.nan)
    deviates[:, years[used] - projected[0]] = values[:, used]
    return deviates


def _curves(path: Path, sd: float) -> Curves:
    optional = "replicate", "sd", "ssb_above", *sorted(REMARKS)
    table = Table.read(path, ["curve", "alpha", "beta"], optional=optional)
    if not table.rows:
        raise InputError(f"{path} has a header but no rows.")
    above = table.numbers("ssb_above", blank=0.0)
    if not table.blanks("replicate").all():
        replicate = _replicates(table)
    else:  # the rows are regimes if they give levels of SSB, and else replicates
        replicate = np.arange(len(above)) * (not above.any())
    order = np.lexsort((above, replicate))
    regime = np.empty_like(order)
    regime[order] = np.arange(len(order)) - np.searchsorted(replicate[order], replicate[order])
    is_repeat = np.zeros(len(order), bool)
    is_repeat[order[1:]] = (np.diff(above[order]) == 0) & (regime[order[1:]] > 0)
    table.refuse(is_repeat, "ssb_above", "its replicate has a curve for this SSB already.")
    lowest = "each replicate needs a curve from an SSB of 0. Leave its lowest ssb_above blank."
    table.refuse((regime == 0) & (above > 0), "ssb_above", lowest)

    def laid(values: np.ndarray, fill: float) -> jax.Array:
        grid = np.full((replicate.max() + 1, regime.max() + 1), fill, values.dtype)
        grid[replicate, regime] = values
        return leaf(grid)

    return Curves(
        form=laid(table.positions("curve", list(CURVES)), 0),
        alpha=laid(table.numbers("alpha", positive=True), 1.0),
        beta=laid(table.numbers("beta", positive=True), 1.0),
        sd=laid(table.numbers("sd", most=3, blank=sd), 0.0),
        ssb_above=laid(above, np.inf),
    )


def _at_age(
    table: Table, stock: Stock, years: np.ndarray, *, by_fleet: bool, positive: bool, most: float
) -> np.ndarray:
    """[year, age], or [year, fleet, age]."""
    layout, fleets = (
        Layout(Draft(table.path, years), stock.description.ages),
        stock.description.fleets,
    )
    if by_fleet:
        return layout.at_age(table, "fleet", list(fleets), positive=positive, most=most)
    return layout.at_age(table, positive=positive, most=most)


def _require_fleets(table: Table, stock: Stock) -> None:
    if len(stock.description.fleets) > 1 and "fleet" not in table.cells:
        raise InputError(f"{table.sheet} needs a column headed 'fleet'.")


def _by_replicate(path: Path, stock: Stock, *, is_f: bool) -> tuple[np.ndarray, list[str]]:
    """[replicate, year, ...] up to the last historical year, and the replicates' labels."""
    table = read_table(Sheet(path)).renamed(lambda x: "replicate" * (canonical(x) == "replicate"))
    if not table.cells.keys() >= {"replicate", "year"}:
        raise InputError(f"{path} needs the columns replicate and year, and one for each age.")
    table, labels = _numbered(table)
    years = years_of(table)
    outside = f"the history of {stock.key} is {spans(stock.years)}."
    table.refuse(~np.isin(years, stock.years), "year", outside)
    if is_f:
        _require_fleets(table, stock)
    places, parts = _replicates(table), []
    span, most = stock.years[stock.years >= years.min()], HIGHEST_F if is_f else 1e30
    for place, label in enumerate(labels):
        rows = np.flatnonzero(places == place)
        cells = {key: [x[i] for i in rows] for key, x in table.cells.items() if key != "replicate"}
        part = replace(table, rows=[table.rows[i] for i in rows], cells=cells)
        try:
            parts.append(_at_age(part, stock, span, by_fleet=is_f, positive=not is_f, most=most))
        except InputError as error:
            raise InputError(f"Replicate {label}: {error}") from None
    return np.stack(parts), labels


def _last_years(
    numbers_path: Path, f_path: Path, stock: Stock, history: Population, history_f: np.ndarray
) -> LastYears:
    numbers, labels = _by_replicate(numbers_path, stock, is_f=False)
    f_at_age, theirs = _by_replicate(f_path, stock, is_f=True)
    if labels != theirs or numbers.shape[1] != f_at_age.shape[1]:
        raise InputError(f"{numbers_path} and {f_path} must have the same replicates and years.")
    count, years = numbers.shape[:2]
    accepted = take(history, slice(-years, None))
    f = np.asarray(reported_f(leaf(np.moveaxis(f_at_age.sum(axis=2), 2, 0)), history.f_positions))
    if ((f == 0) & f_at_age.any(axis=(2, 3))).any():
        raise InputError(f"{f_path} has a year with fishing, but none at the ages in f_ages.")
    is_open = (f > 0)[..., None, None]
    selectivity = f_at_age / np.where(is_open, f[..., None, None], 1.0)
    selectivity = np.where(is_open, selectivity, np.asarray(accepted.selectivity))

    spawners = np.broadcast_to(accepted.spawners, (count, *np.shape(accepted.spawners))).copy()
    if (lag := history.recruitment_lag) > 1:
        ssb = np.tile(yearly_totals(history, leaf(history_f))["ssb"], (count, 1))
        own = take(accepted, np.tile(np.arange(years), count))
        flat = (leaf(x.reshape(count * years, *x.shape[2:])) for x in (numbers, selectivity, f))
        own = replace(own, numbers=next(flat), selectivity=next(flat))
        ssb[:, -years:] = np.reshape(yearly_totals(own, next(flat))["ssb"], (count, years))
        earlier = np.arange(len(history_f))[-years:, None] + np.arange(1 - lag, 0)
        spawners = ssb[:, np.maximum(earlier, 0)]
    return LastYears(leaf(numbers), leaf(selectivity), leaf(spawners), leaf(f))


def _future(
    paths: dict[str, Path], stock: Stock, usual: Traits, projected: Int[np.ndarray, " year"]
) -> Traits:
    """Before its first year a table leaves the `usual` values, and after its last it keeps that."""

    def read(key: str, trait: str, most: float = 1e30) -> np.ndarray:
        table, last = read_table(Sheet(paths[key])), np.asarray(usual[trait])
        given = years_of(table) if len(years_of(table)) else projected[:1]
        if not len(given := given[given >= projected[0]]):
            raise InputError(f"{paths[key]} has no year from {projected[0]} on. Add one.")
        if key == "selectivity":
            _require_fleets(table, stock)
        span, is_m = np.arange(given.min(), given.max() + 1), key == "natural_mortality"
        values = _at_age(table, stock, span, by_fleet=last.ndim > 1, positive=is_m, most=most)
        rows = np.clip(projected + 1 - span[0], 0, len(span))
        return np.asarray(np.concatenate([last[None], values])[rows])

    found = {}
    for key, trait, most in (
        ("natural_mortality", "natural_mortality", 10),
        ("maturity", "maturity", 1),
        ("weight_stock", "stock_weight", 1e30),
        ("weight_spawning", "spawning_weight", 1e30),
        ("weight_catch", "catch_weight", 1e30),
        ("selectivity", "selectivity", 1e30),
    ):
        if key in paths:
            found[trait] = read(key, trait, most)
    weight, spawning = np.asarray(usual["stock_weight"]), np.asarray(usual["spawning_weight"])
    # An age that has never spawned, or never counted in the biomass, has no such weight to go by.
    known = (weight > 0) & (spawning > 0)
    if "spawning_weight" not in found and found.keys() & {"stock_weight", "maturity"}:
        new = found.get("stock_weight", np.tile(weight, (len(projected), 1)))
        followed = spawning * new / np.where(known, weight, 1.0)
        found["spawning_weight"] = np.where(known, followed, np.where(spawning > 0, spawning, new))
    if "stock_weight" in found:
        found["stock_weight"] = found["stock_weight"] * stock.description.in_biomass
    if "selectivity" in found:
        total = leaf(found["selectivity"].sum(axis=1).T)
        if not np.all(reported_f(total, stock.description.f_positions)):
            raise InputError(f"{paths['selectivity']} has a year with no fishing at the ages of F.")
    return {trait: leaf(values) for trait, values in found.items()}
