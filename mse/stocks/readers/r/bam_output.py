"""The tables of BAM's output, in the model's years and in our units."""

import re
from functools import cached_property

import numpy as np

from mse.stocks.readers.assemble import listing
from mse.stocks.readers.imported.record import AtAge, ByYear
from mse.stocks.readers.r.pooling import filled
from mse.stocks.readers.r.samples import shared_note, with_plus_group_shared
from mse.stocks.readers.r.units import fish_in, kilograms_in
from mse.stocks.readers.r_format.objects import NULL, RObject
from mse.stocks.readers.text import check_size, plain_number, quoted

ROUNDING = 1e-4  # its numbers have seven digits


class BamOutput:
    def __init__(self, value: RObject) -> None:
        self.value, self.yearly = value, value["t.series"]
        self.notes: list[str] = []
        self.samples = (value.get("comp.mats") or NULL).members()
        self.read_samples: set[str] = set()
        # Its numbers and its table of years may run a year past the model.
        count, self.age_count = value["Z.age"].array(-1, -1).shape
        check_size(value.where, years=count, ages=self.age_count)
        self.years = self.yearly["year"].integers()[:count]
        if len(self.years) < max(count, 1) or self.age_count < 3:
            raise value.error("needs three ages or more, and a row of t.series for each year.")
        self.first_age = int(value["a.series"]["age"].integers(self.age_count)[0])
        units = self.words("units.naa") or self.words("units.numbers")
        if (fish := fish_in(units)) is None:
            raise self.unknown_units("units.naa", "'number fish' or '1000 fish'")
        self.thousands = fish / 1000
        self.numbers, self.z = (
            self.at_age(value["N.age"]) * self.thousands,
            self.at_age(value["Z.age"]),
        )
        m = self.at_age(value["M.age"]) if "M.age" in value else self.by_age("M")
        if m is None and "F.age" not in value:
            raise value.error("has neither M nor F at age.")
        self.f = self.at_age(value["F.age"]) if "F.age" in value else np.maximum(self.z - m, 0)
        is_stated = m is not None and np.allclose(m, self.z - self.f, 0, ROUNDING)
        self.m = m if m is not None and is_stated else self.z - self.f
        self.spawning_time = float(np.nan_to_num(self.parameter("spawn.time")))

    def words(self, name: str) -> str:
        text = ((self.value.get("info") or NULL).get(name) or NULL).text()
        return "".join(x if x.isprintable() else " " for x in text).strip()

    def unknown_units(self, name: str, example: str) -> Exception:
        return self.value.error(
            f"gives info${name} as {quoted(self.words(name))}, which is no unit that is known "
            f"here. Change it to one such as {example}."
        )

    def tonnes(self, name: str) -> float:
        if (kilograms := kilograms_in(self.words(name))) is None:
            raise self.unknown_units(name, "'metric tons' or '1000 lb'")
        return kilograms / 1000

    def parameter(self, name: str) -> float:
        part = self.value["parms"].get(name)
        return part.number() if part and part.is_numeric and len(part) == 1 else np.nan

    def over_years(self, part: RObject) -> ByYear:
        """BAM writes -99999 for a missing value."""
        values = part.flat(len(self.yearly["year"]))[: len(self.years)]
        return np.where(values >= 0, values, np.nan)

    def column(self, *names: str) -> ByYear:
        part = self.yearly.get(*names)
        return np.full(len(self.years), np.nan) if part is None else self.over_years(part)

    def by_age(self, *names: str) -> AtAge | None:
        part = self.value["a.series"].get(*names)
        return None if part is None else np.tile(part.flat(self.age_count), (len(self.years), 1))

    def at_age(self, part: RObject, width: int | None = None) -> AtAge:
        """By the names of its rows, with NaN in years that it lacks."""
        values = part.array(-1, self.age_count if width is None else width)
        labels = [plain_number(label) for label in part.labels(0)]
        years = np.array(labels, float) if labels else self.years[0] + np.arange(len(values))
        if len(years) != len(values) or not np.isin(years, self.years).any():
            raise part.error("should have its years as the names of its rows.")
        found, inside = (
            np.full((len(self.years), values.shape[1]), np.nan),
            np.isin(years, self.years),
        )
        found[np.searchsorted(self.years, years[inside])] = values[inside]
        return found

    @cached_property
    def stock_weight(self) -> AtAge:
        biomass = self.at_age(self.value["B.age"]) * self.tonnes("units.biomass")
        return filled(biomass / self.numbers, 0 * biomass)

    @cached_property
    def spawning_output(self) -> AtAge:
        """Of a thousand fish, in the file's unit of SSB."""
        if "SSB.age.pred" in self.value:
            alive = self.numbers * np.exp(-self.spawning_time * self.z)
            return filled(self.at_age(self.value["SSB.age.pred"]) / alive, 0 * alive)
        if (output := self.by_age("reprod")) is None:
            raise self.value.error("has neither SSB.age.pred nor a.series$reprod.")
        return np.asarray(output / self.thousands)

    def selectivity(self, name: str) -> AtAge | None:
        part = (self.value.get("sel.age") or NULL).get(f"sel.m.{name}", f"sel.v.{name}")
        if part is None:
            return None
        if len(part.shape) == 1:
            return np.tile(part.flat(self.age_count), (len(self.years), 1))
        return filled(self.at_age(part), 0 * self.z)

    def ages(self, names: list[str], expected: AtAge) -> tuple[AtAge, ByYear]:
        """A series' samples and their sizes. It may have a table for each period: a, b..."""
        shares, sizes = np.zeros(self.z.shape), np.zeros(len(self.years))
        for table, part in self.samples.items():
            stem = table.removeprefix("acomp.").removesuffix(".ob")
            is_other = any(f"{kind}.{stem}.ob" in self.yearly for kind in "LDU")
            is_period = (
                not is_other and bool(re.fullmatch("[a-z1-9]", stem[-1:])) and stem[:-1] in names
            )
            if table != f"acomp.{stem}.ob" or not (stem in names or is_period):
                continue
            values = self.at_age(part, -1)
            if not 1 < values.shape[1] <= self.age_count:
                continue
            if values.shape[1] < self.age_count:
                values = with_plus_group_shared(values, values.shape[1] - 1, expected)
                self.notes.append(shared_note(stem, self.first_age + part.shape[1] - 1))
            size = self.column(f"acomp.{stem}.neff", f"acomp.{stem}.n")
            # A sample that was too small to be fitted has no size.
            is_sized = any(f"acomp.{stem}.{x}" in self.yearly for x in ("neff", "n"))
            rows = (values >= 0).all(axis=1) & ((size > 0) | (not is_sized))
            shares[rows], sizes[rows] = values[rows], size[rows]
            self.read_samples.add(table)
        return shares, sizes

    def unread(self) -> list[str]:
        left = [x[:-3] for x in self.samples if x.endswith(".ob") and x not in self.read_samples]
        left += [f"{name} (it has no years)" for name in ("U.series",) if name in self.value]
        error = (self.value.get("age.error") or NULL).get("error.mat")
        if error is not None and error.is_numeric and not np.isin(error.flat(), (0, 1)).all():
            left.append("ageing error")
        return [f"Not read: {listing(left)}."] * bool(left)
