"""Our own format: settings and tables, in a folder or a workbook. See docs/how-to/own-stock.md."""

import difflib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
from jaxtyping import Float

from mse.errors import WARNING, InputError
from mse.stocks.fishery import Fishery, Outline, Series, Unaged
from mse.stocks.growth import Sizes, series_weights
from mse.stocks.readers.assemble import (
    CATCH,
    INDEX,
    Column,
    Draft,
    are_shares,
    listing,
    series_of,
    spans,
    with_notes,
)
from mse.stocks.readers.columns import refuse_strays, series_only, with_usual_cvs
from mse.stocks.readers.finished import (
    CATCH_RATIOS,
    HIGHEST_F,
    SIMULATED_SURVEY,
    caught,
    simulated_indices,
    with_fit,
)
from mse.stocks.readers.layout import MEASURES, Layout, is_long, read_table, series_names, years_of
from mse.stocks.readers.lengths import LENGTH_TABLES, LengthReader
from mse.stocks.readers.seasonal_tables import SEASONAL, with_seasonal_tables
from mse.stocks.readers.sheets import Sheet
from mse.stocks.readers.table import Table, canonical
from mse.stocks.readers.text import check_size
from mse.stocks.seasonal import with_fitted_catch
from mse.stocks.stock import BySeries, Description, Stock
from mse.validation import Config, S, validate

WITHOUT_AGES = "catch", "indices", "predator"
TABLES = (
    *WITHOUT_AGES,
    *LENGTH_TABLES,
    *SEASONAL,
    *("catch_ages", "index_ages", "natural_mortality", "maturity", "weight_stock", "weight_catch"),
    *("weight_spawning", "weight_index", "released", "consumption", "accepted_numbers"),
    *("accepted_f", "accepted_selectivity", "assumed_m", "steepness_profile"),
)
# Tables that estimators and operating models read for themselves.
READ_ELSEWHERE = "covariates", "predators", "predator_abundance", "predator_stomachs"
# For each table of weights, those that stand in for it where it is absent, the best first.
FALLBACKS = {
    "weight_stock": ["weight_catch"],
    "weight_catch": ["weight_stock"],
    "weight_spawning": ["weight_stock", "weight_catch"],
}


def by_name(sheets: list[tuple[str, Sheet]]) -> dict[str, Sheet]:
    named: dict[str, Sheet] = {}
    for name, sheet in sheets:
        if (other := named.setdefault(canonical(name), sheet)) is not sheet:
            raise InputError(f"{other} and {sheet} have the same name. Keep one.")
    return named


class NativeReader:
    """`values` are the settings, from `where`. `passed` are notes on what the caller left out."""

    def __init__(
        self,
        path: Path,
        values: Config,
        where: str,
        sheets: dict[str, Sheet],
        tables: dict[str, Table] | None = None,
        passed: Sequence[str] = (),
    ) -> None:
        self.path, self.where = path, where
        self.sheets = {name: sheet for name, sheet in sheets.items() if name in TABLES}
        self.tables = tables or {}
        aged_keys = Description.model_fields.keys() - Outline.model_fields.keys()
        self.is_aged = bool(values.keys() & aged_keys or self.sheets.keys() - WITHOUT_AGES)
        self.draft = Draft(path, self.years(), list(passed))
        if self.is_aged and "predator" in sheets:
            self.draft.warn("The table 'predator' is not read: it is for a stock without ages.")
        absent = set(TABLES) - sheets.keys() - {"predator"}
        for name in sorted(sheets.keys() - {*TABLES, *READ_ELSEWHERE}):
            if close := difflib.get_close_matches(name, sorted(absent), 1, 0.6):
                self.draft.warn(f"The table '{name}' is not read. Should it be named '{close[0]}'?")
            else:
                self.draft.note(f"The table '{name}' is not read.")
        self.values: Config = {"format_version": 1, "name": self.draft.key, **values}
        self.values["fleets"] = self.names("fleets", "catch", "fleet")
        self.values["indices"] = self.names("indices", "indices", "index")
        self.fleets, self.indices = list(self.values["fleets"]), list(self.values["indices"])
        check_size(where, fleets=len(self.fleets), indices=len(self.indices))
        if self.is_aged:
            self.outline = self.validated(Description, self.values)
            check_size(where, ages=len(self.outline.age_values))
        else:
            self.validated(Unaged, self.values)
        self.layout = Layout(self.draft, self.values.get("ages"))

    def read(self, hashes: dict[str, str]) -> Fishery:
        stock = self.stock(hashes) if self.is_aged else self.fishery(hashes)
        return replace(stock, folder=self.path if self.path.is_dir() else None)

    def validated(self, schema: type[S], values: Config) -> S:
        try:
            return validate(schema, values)
        except InputError as error:
            raise InputError(f"{self.where}: {error}") from None

    def has(self, name: str) -> bool:
        return name in self.sheets or name in self.tables

    def table(self, name: str) -> Table:
        if not self.has(name):
            kind = f"{name}.csv" if self.path.is_dir() else f"sheet named '{name}'"
            raise InputError(f"{self.path} has no {kind}. Add it.")
        if name not in self.tables:
            self.tables[name] = read_table(self.sheets[name])
        return self.tables[name]

    def name_what_was_skipped(self) -> None:
        for table in self.tables.values():
            if table.skipped:
                self.draft.note(f"Not read in {table.sheet.name}: {listing(table.skipped)}.")

    def years(self) -> np.ndarray:
        names = [name for name in ("catch", "catch_ages", "accepted_numbers") if self.has(name)]
        table = self.table([*names, "catch"][0])
        years = years_of(table)
        if names[:1] == ["catch"] and "year" in table.cells:
            # A survey often starts before the catches do, or is a year ahead of them.
            keys = "year", *MEASURES, *["fleet"] * is_long(table, "fleet")
            blanks = [table.blanks(name) for name in table.cells if name not in keys]
            if blanks and len(known := years[~np.all(blanks, axis=0)]):
                years = years[(known.min() <= years) & (years <= known.max())]
        if len(set(years)) < 5:
            raise InputError(f"{table.sheet} must cover at least five years.")
        whole = np.arange(years.min(), years.max() + 1)
        if len(missing := np.setdiff1d(whole, years)):
            raise InputError(f"{table.sheet} has no row for year {spans(missing)}. Add it.")
        check_size(str(table.sheet), years=len(whole))
        return whole

    def names(self, group: str, table: str, key: str) -> Config:
        """The settings of each fleet or index. A table's names do where none are given."""
        given = self.values.get(group)
        if self.has(table):
            self.tables[table] = with_usual_cvs(self.table(table))
        if given is None and self.has(table):
            self.tables[table] = totals = series_only(self.table(table), key, self.draft)
            given = series_names(totals, key)
            remedy = f"rename it or list it under '{group}' in the settings"
            refuse_strays(totals, key, given, remedy)
        elif given is None and group == "fleets":
            given = ["fishery"]
        elif given is None and self.has("accepted_numbers") and not self.has("index_ages"):
            given = SIMULATED_SURVEY
        elif given is None and not self.is_aged:
            self.table(table)
        if isinstance(given, list) and all(isinstance(name, str) for name in given):
            given = dict.fromkeys(given)
        if not isinstance(given, dict) or not all(isinstance(x, str) and x for x in given):
            raise InputError(
                f"{self.where}: '{group}' must give each {key} a name in words, and its settings."
            )
        return {name: {} if settings is None else settings for name, settings in given.items()}

    def fishery(self, hashes: dict[str, str]) -> Fishery:
        catch, indices = self.series("fleet"), self.series("index")
        self.name_what_was_skipped()
        predator = None
        if self.has("predator"):
            table = Table.of(self.sheets["predator"], ["year", "biomass"])
            biomass = table.numbers("biomass", positive=True)
            predator = table.grid({"year": self.layout.years}, biomass)
        return Fishery(
            key=self.draft.key,
            description=self.validated(Unaged, self.draft.outline(self.values, catch, indices)),
            years=self.draft.years,
            catch=catch,
            indices=indices,
            predator=predator,
            hashes=hashes,
        )

    def stock(self, hashes: dict[str, str]) -> Stock:
        layout, draft = self.layout, self.draft
        self.note_units()
        self.m = layout.at_age(self.table("natural_mortality"), positive=True, most=10)
        draft.survey_weight |= self.some("weight_index", "index", self.indices)
        sizes = self.read_lengths()
        self.weight, spawning_weight = self.stock_weights(sizes)
        by_length = series_weights(draft.lengths) if draft.lengths else {}
        if by_length.keys() >= set(self.fleets):
            self.catch_weight = np.stack([by_length.pop(name) for name in self.fleets], axis=1)
        else:
            self.catch_weight = self.weights("weight_catch", "fleet", self.fleets)
        draft.survey_weight |= by_length
        draft.released |= self.some("released", "fleet", self.fleets, most=1)
        for name, fleet in self.outline.fleets.items():
            if fleet.discards_of and fleet.discards_of not in draft.released:
                raise InputError(f"{self.path}: '{name}' needs its fleet in the table 'released'.")
        self.numbers: Float[np.ndarray, "year age"] | None = None
        self.f_at_age: Float[np.ndarray, "year fleet age"] | None = None
        if self.has("accepted_numbers") or self.has("accepted_f") or self.outline.accepted:
            self.numbers = layout.at_age(self.table("accepted_numbers"), positive=True)
            if not self.is_f_by_fleet():
                table = self.table("accepted_f")
                if len(self.fleets) > 1 and "fleet" not in table.cells:
                    raise InputError(f"{table.sheet} needs a column headed 'fleet'.")
                self.f_at_age = layout.at_age(table, "fleet", self.fleets, most=HIGHEST_F)
        self.catch_numbers: np.ndarray | None = None
        maturity = layout.at_age(self.table("maturity"), most=1)
        catch, indices = self.series("fleet"), self.series("index")
        eaten, profile = self.consumption(), self.steepness_profile()
        fitted = self.some("accepted_selectivity", "series", [*self.fleets, *self.indices])
        stock = draft.stock(
            self.values,
            natural_mortality=self.m,
            maturity=maturity,
            spawning_weight=spawning_weight,
            stock_weight=self.weight,
            catch_weight=self.catch_weight,
            catch=catch,
            indices=indices,
            hashes=hashes,
        )
        stock = replace(stock, catch_numbers=self.catch_numbers, consumption=eaten)
        stock = replace(stock, steepness_profile=profile, fitted_selectivity=fitted)
        if self.has("assumed_m"):
            assumed = layout.at_age(self.table("assumed_m"), positive=True, most=10)
            stock = replace(stock, assumed_m=assumed)
        seasonal = {name: self.table(name) for name in SEASONAL if self.has(name)}
        stock = with_seasonal_tables(stock, seasonal, layout)
        if self.numbers is not None:
            stock = self.finished(stock, self.numbers)
            if self.outline.seasons and not (self.has("catch") or self.has("catch_ages")):
                stock = with_fitted_catch(stock)
        self.name_what_was_skipped()
        return with_notes(stock, *draft.notes)

    def note_units(self) -> None:
        for name, given in self.values["indices"].items():
            if "units" in given:
                continue
            if self.has("indices") and "biomass" in map(canonical, self.table("indices").cells):
                raise InputError(
                    f"{self.table('indices').sheet} is headed 'biomass', but an index counts fish "
                    f"unless it says otherwise. Set indices.{name}.units in {self.where}."
                )
            self.draft.note(f"Assumed: {name} counts fish. If it is a weight, set units: biomass.")

    def read_lengths(self) -> Sizes | None:
        tables = {name: self.table(name) for name in LENGTH_TABLES if self.has(name)}
        if self.outline.lengths is None and not tables:
            return None
        reader = LengthReader(self.layout, self.outline, tables, self.where)
        self.values = reader.with_selectivities(self.values)
        self.outline = self.validated(Description, self.values)
        tabled = [*self.fleets * self.has("weight_catch"), *self.draft.survey_weight]
        self.draft.lengths = reader.lengths(self.outline, tabled)
        return reader.sizes

    def stock_weights(self, sizes: Sizes | None) -> tuple[np.ndarray, np.ndarray]:
        """On 1 January, and at spawning."""
        if self.has("weight_stock") or not (sizes and sizes.gives_weights):
            return self.weights("weight_stock"), self.weights("weight_spawning")
        self.draft.note("The stock's weights at age follow from its lengths.")
        if self.has("weight_spawning"):
            return sizes.weight(0.0), self.weights("weight_spawning")
        return sizes.weight(0.0), sizes.weight(self.outline.spawning_time)

    def weights(
        self, name: str, key: str | None = None, names: list[str] | None = None
    ) -> np.ndarray:
        source = next(filter(self.has, [name, *FALLBACKS[name]]), name)
        if source != name:
            self.draft.note(f"Assumed: {name} is the same as {source}.")
        return self.layout.at_age(self.table(source), key, names)

    def some(self, name: str, key: str, names: list[str], most: float = 1e30) -> BySeries:
        """From a table that may be absent, and need not hold every series."""
        if not self.has(name):
            return {}
        table = self.table(name)
        if key in table.cells:
            names = [names[place] for place in np.unique(table.positions(key, names))]
        grid = self.layout.at_age(table, key, names, most=most)
        return dict(zip(names, np.moveaxis(grid, 1, 0), strict=True))

    def series(self, key: Literal["fleet", "index"]) -> Series:
        is_catch, draft = key == "fleet", self.draft
        names, usual = (self.fleets, CATCH) if is_catch else (self.indices, INDEX)
        totals, by_age = ("catch", "catch_ages") if is_catch else ("indices", "index_ages")
        counts = np.full((len(draft.years), len(names), len(self.layout.ages) or 1), np.nan)
        if self.has(by_age):
            counts = self.layout.at_age(self.table(by_age), key, names, gaps=True)
        if self.has(totals) or not self.is_aged:
            value, cv, size = self.layout.totals(self.table(totals), key, names, complete=is_catch)
        else:
            value, counts = self.implied(key, counts)
            cv = size = np.full(value.shape, np.nan)
        columns = []
        for i, name in enumerate(names):
            fish = self.gaps(name, by_age, counts[:, i])
            if len(bad := draft.years[(size[:, i] > 0) & (value[:, i] > 0) & ~fish.any(axis=1)]):
                raise InputError(
                    f"{self.table(by_age).sheet} has no ages for {name} in {bad[0]}. Add them, "
                    f"or set that sample_size to 0 in the table '{totals}'."
                )
            columns.append(
                draft.sampled(name, Column(value[:, i], cv[:, i], fish, size[:, i]), usual)
            )
        if is_catch and self.is_aged:
            weights = np.moveaxis(self.catch_weight, 1, 0)
            agree = [
                draft.compare_products(name, fish, weight, value)
                for name, (value, _, fish, _), weight in zip(names, columns, weights, strict=True)
            ]
            self.catch_numbers = np.nansum(counts, axis=(1, 2)) if all(agree) else None
        return series_of(columns)

    def gaps(self, name: str, table: str, counts: Float[np.ndarray, "year age"]) -> np.ndarray:
        """A year with no values has no sample. An index may leave some ages out of its total."""
        missing = np.isnan(counts) & ~np.isnan(counts).all(axis=1, keepdims=True)
        if missing.any() and name in self.fleets:
            year, age = np.argwhere(missing)[0]
            raise InputError(
                f"{self.table(table).sheet} has no value for {name} in {self.draft.years[year]} "
                f"at age {self.layout.ages[age]}. Write 0 if none were caught."
            )
        if missing.any():
            self.draft.leave_out(name, missing, np.isnan(counts).all(axis=1))
        return np.asarray(np.nan_to_num(counts))

    def implied(self, key: str, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Totals and ages, for a stock that lacks the table of totals."""
        draft, is_catch = self.draft, key == "fleet"
        if np.isnan(counts).all():
            if self.numbers is None or self.f_at_age is None:
                self.table("catch" if is_catch else "indices")
            return self.from_the_fit(is_catch)
        sums = np.nansum(counts, axis=2)
        if sums.any() and are_shares(sums[sums > 0]):
            raise InputError(
                f"{self.path}: the values at age are proportions, so add a table "
                f"'{'catch' if is_catch else 'indices'}' of totals."
            )
        if is_catch:
            draft.note("The catch is its numbers at age times their weights.")
            if len(gaps := np.argwhere(np.isnan(counts).all(axis=2))):
                year, fleet = gaps[0]
                raise InputError(
                    f"{self.table('catch_ages').sheet} has no values for {self.fleets[fleet]} in "
                    f"{draft.years[year]}. Add them, or a table 'catch'."
                )
            return np.nansum(counts * self.catch_weight, axis=2), counts
        for name, index in self.outline.indices.items():
            if index.units != index.age_units:
                raise InputError(f"{self.path}: '{name}' is of biomass, so add a table 'indices'.")
        draft.note("Each index is the sum of its values at age.")
        return np.where(np.isnan(counts).all(axis=2), np.nan, np.nansum(counts, axis=2)), counts

    def from_the_fit(self, is_catch: bool) -> tuple[np.ndarray, np.ndarray]:
        assert self.numbers is not None and self.f_at_age is not None
        z = self.m + self.f_at_age.sum(axis=1)
        if is_catch:
            self.draft.note("No catch is given, so it is that of the accepted numbers and F.")
            fish = caught(self.numbers[:, None], f=self.f_at_age, z=z[:, None])
            return (fish * self.catch_weight).sum(axis=2), fish
        self.draft.warn(
            "No index is given, so one is simulated from the accepted numbers, with a CV of "
            f"{INDEX.cv}. Results that rest on a refit or an index rest on that."
        )
        values = simulated_indices(self.outline.indices.values(), self.numbers, z, self.weight)
        return values, np.full((*values.shape, z.shape[1]), np.nan)

    def is_f_by_fleet(self) -> bool:
        """Whether accepted_f has a fleet's F on its selectivity, and not F at age."""
        columns = self.table("accepted_f").cells.keys() - {"year"}
        by_name = set(map(canonical, columns)) == set(map(canonical, self.fleets))
        return (
            by_name or columns == {"fleet", "value"} or ("age" not in columns and len(columns) == 1)
        )

    def finished(self, stock: Stock, numbers: np.ndarray) -> Stock:
        if self.f_at_age is None:
            table = self.table("accepted_f")
            f = self.layout.totals(table, "fleet", self.fleets, complete=True)[0]
            if len(wild := np.argwhere(f > HIGHEST_F)):
                year, fleet = stock.years[wild[0, 0]], self.fleets[wild[0, 1]]
                raise InputError(f"{table.sheet}: F of {fleet} in {year} is too high.")
            if stock.description.accepted:
                return replace(stock, accepted_numbers=numbers, accepted_f=f)
            curves = np.stack([stock.accepted_selectivity(name) for name in self.fleets], axis=1)
            self.f_at_age = f[..., None] * curves
        z = self.m + self.f_at_age.sum(axis=1)
        stock = with_fit(stock, numbers, self.f_at_age)
        tonnes = caught(numbers[:, None], f=self.f_at_age, z=z[:, None]) * self.catch_weight
        ratio = tonnes.sum() / stock.catch.value.sum()
        if not CATCH_RATIOS[0] < ratio < CATCH_RATIOS[1]:
            return with_notes(
                stock,
                f"{WARNING}The accepted numbers and F give {ratio:.3g} times the catch. Check the "
                "units: numbers are thousands, weights kg and catch tonnes.",
            )
        return stock

    def consumption(self) -> Series | None:
        if not (self.has("consumption") or self.outline.predators):
            return None
        table = self.table("consumption")
        if self.outline.predators is None:
            raise InputError(f"{table.sheet} needs predators.selectivity in {self.where}.")
        if self.numbers is not None:
            raise InputError(
                f"{table.sheet} is for a stock to be fitted. With an accepted fit, add its "
                "predation to natural_mortality instead."
            )
        value, cv, _ = self.layout.totals(table, "index", ["consumption"], complete=False)
        if (value > 0).sum() < 3 or np.isnan(cv[value > 0]).any():
            raise InputError(f"{table.sheet} needs three values or more, each with a cv.")
        return Series.unaged(value, cv)

    def steepness_profile(self) -> pd.DataFrame | None:
        if not self.has("steepness_profile"):
            return None
        columns = ["steepness", "msy", "ssb_msy", "f_msy"]
        table = Table.of(self.sheets["steepness_profile"], columns)
        profile = pd.DataFrame({name: table.numbers(name, positive=True) for name in columns})
        return profile.sort_values("steepness", ignore_index=True)
