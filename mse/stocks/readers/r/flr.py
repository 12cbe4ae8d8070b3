"""An FLStock of FLR, with its units, seasons, areas and iterations."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mse.errors import WARNING
from mse.stocks.aged_series import observed
from mse.stocks.readers.assemble import listing, spans
from mse.stocks.readers.finished import caught
from mse.stocks.readers.imported.comparison import ImportedStock
from mse.stocks.readers.imported.record import Assessment, AtAge, ByYear, Catches, Iterations
from mse.stocks.readers.r.flr_indices import with_indices
from mse.stocks.readers.r.flr_quants import Quant, is_a, ranges
from mse.stocks.readers.r.pooling import filled, mean_by, one_spawning_time, pooled_rates
from mse.stocks.readers.r.samples import cv_of, size_of
from mse.stocks.readers.r.units import fish_in, kilograms_in
from mse.stocks.readers.r_format.objects import RObject
from mse.stocks.readers.text import check_size, quoted

MOST_VALUES = 20_000_000  # in a slot, over all its iterations
AGREEMENT = 0.15  # between the catch slot and numbers times weights
# The axes of every slot here. Units and areas are parts of one stock, or areas are its fleets.
SEASON, PART, YEAR, ITERATION, FLEET, AGE = range(6)


def holds(value: RObject) -> bool:
    return is_a(value, "stock.n", "harvest", "catch.n", "m", "mat")


def read(
    path: Path, stock: RObject, indices: list[RObject], control: RObject | None, notes: list[str]
) -> ImportedStock:
    reader = _Reader(stock, notes)
    given, reported = reader.assessment(path)
    found = with_indices(given, reader.f_before, indices, control, reader.central)
    return replace(found, landings=reported[: len(found.years)])


@dataclass(frozen=True)
class _Year:
    """The seasons of each part as a year: [part, year, iteration, fleet, age]."""

    numbers: np.ndarray  # at the start, or for recruits in the season that they enter
    survival: np.ndarray
    reaching: np.ndarray  # the share alive at the start of each season
    caught: np.ndarray  # the share, by season


class _Reader:
    def __init__(self, stock: RObject, notes: list[str]) -> None:
        self.stock, self.notes = stock, notes
        self.layout = Quant.of(stock, "stock.n")
        harvest = Quant.of(stock, "harvest")
        self.years, self.ages = self.layout.years, self.layout.ages
        if self.ages is None:
            raise stock.error("is not by age. Only a stock with ages can be imported.")
        check_size(stock.where, years=len(self.years), ages=len(self.ages))
        numbers, f = self.layout.values, harvest.values
        self.sizes = np.maximum(numbers.shape, f.shape)
        if np.prod(self.sizes, dtype=float) > MOST_VALUES:
            raise stock.error(f"has over {MOST_VALUES:,} values in a slot. Keep fewer iterations.")
        # FLSAM keeps its fleets as areas, and repeats the stock in each.
        self.areas_are_fleets = _is_repeated(numbers) and not _is_repeated(f)
        self.rows = np.full(len(self.years), True)
        self.rows = self.years_with_results()
        self.years = self.years[self.rows]
        self.m, self.f = self.slot("m")[..., :1, :], self.fishing(harvest.units)
        self.central = 0

    def slot(self, name: str, by_age: bool = True) -> np.ndarray:
        """[season, part, year, iteration, fleet, age]. It keeps one iteration if it has one."""
        quant = Quant.of(self.stock, name)
        ages, years, units, seasons, areas, _ = self.sizes
        shape = ages if by_age else 1, years, units, seasons, areas
        fits = [n in (1, size) for n, size in zip(quant.values.shape, self.sizes, strict=True)]
        if not all(fits) or not np.array_equal(quant.years, self.layout.years):
            raise self.stock.attribute(name).error("should have the dimensions of stock.n.")
        values = quant.values if by_age else quant.values[:1]
        values = np.broadcast_to(values, (*shape, values.shape[-1]))[:, self.rows]
        values = values.transpose(3, 2, 4, 1, 5, 0)
        if self.areas_are_fleets:
            return np.moveaxis(values, 2, 4)
        return values.reshape(seasons, -1, *values.shape[3:5], 1, values.shape[-1])

    def years_with_results(self) -> np.ndarray:
        """A stock is often widened to the year after its catch, or for a forecast."""
        has_fish, is_fished = (
            (self.slot(name) > 0).any(axis=(SEASON, PART, ITERATION, FLEET, AGE))
            for name in ("stock.n", "harvest")
        )
        if not len(known := np.flatnonzero(has_fish & is_fished)):
            raise self.stock.error(
                "has no stock.n and harvest, so it holds no finished assessment. Add the fit to "
                "it in R (stock + fit), or write its data with writeFLStock and give that folder."
            )
        rows = np.isin(np.arange(len(self.years)), range(np.argmax(has_fish), known[-1] + 1))
        if not rows.all():
            self.notes.append(f"It has no fish or no F in {spans(self.years[~rows])}: not used.")
        return np.asarray(rows)

    def fishing(self, units: str) -> np.ndarray:
        harvest, self.is_rate = self.slot("harvest"), units.lower() == "hr"
        if self.is_rate:
            self.notes.append("Its harvest is a share of the fish, so F is -log(1 - harvest).")
            return np.asarray(-np.log1p(-harvest))
        if units.lower() not in ("f", "na", ""):
            raise self.stock.error(f"has harvest in units of {quoted(units)}. Set them to 'f'.")
        if units.lower() != "f":
            self.notes.append(f"{WARNING}Its harvest has no units, and is taken as F.")
        return harvest

    def year(self, numbers: np.ndarray) -> _Year:
        # Recruits may enter in a later season, and until then nothing befalls them.
        is_present = np.logical_or.accumulate(numbers > 0, axis=SEASON)
        is_present |= ~is_present[-1]
        is_empty = ~(numbers > 0).any(axis=SEASON)
        m, f = (np.where(is_present, x, 0) for x in (self.m, self.f))
        f = np.where(is_empty & np.isnan(f), 0, f)
        z = m + f.sum(axis=FLEET, keepdims=True)
        reaching = np.exp(z - np.cumsum(z, axis=SEASON))
        first = np.take_along_axis(numbers, is_present.argmax(axis=SEASON)[None], SEASON)[0]
        shares = caught(reaching, f=f, z=np.where(z == 0, 1, z))
        return _Year(first, np.exp(-z.sum(axis=SEASON)), reaching, shares)

    def in_units(self, name: str, factor: float | None, by_age: bool = True) -> np.ndarray:
        return np.asarray(self.slot(name, by_age) * (factor or 1))

    def weights(self, name: str) -> np.ndarray:
        return self.in_units(name, kilograms_in(Quant.of(self.stock, name).units))

    def thousands(self, name: str) -> float | None:
        fish = fish_in(Quant.of(self.stock, name).units)
        return fish and fish / 1000

    def one(self, values: np.ndarray, axis: int = ITERATION) -> np.ndarray:
        """In the central iteration."""
        return np.asarray(values.take(min(self.central, values.shape[axis] - 1), axis))

    def assessment(self, path: Path) -> tuple[Assessment, ByYear]:
        """It comes with the tonnes of the catch slot."""
        unit = self.thousands("stock.n")
        numbers = self.in_units("stock.n", unit)[..., :1, :]
        numbers = np.broadcast_to(
            numbers, np.broadcast_shapes(numbers.shape, self.f[..., :1, :].shape)
        )
        year, weight = self.year(numbers), self.weights("stock.wt")[..., :1, :]
        season, output = self.spawners(numbers, weight)
        self.central = _most_central(output.sum(axis=(0, 3, 4)))
        # Iterations pass for further years, since each is pooled in the same way.
        count, parts = numbers.shape[ITERATION], np.nan_to_num(year.numbers)
        start, alive, taken = (
            np.broadcast_to(x, (*parts.shape[:3], *x.shape[3:])).reshape(len(x), -1, *x.shape[3:])
            for x in (parts, year.survival, year.caught.sum(axis=SEASON))
        )
        all_m, all_f = pooled_rates(start[:, :, 0], alive[:, :, 0], taken)
        all_m, all_f = (x.reshape(len(self.years), count, *x.shape[1:]) for x in (all_m, all_f))
        all_n = np.where(np.isnan(year.numbers).all(axis=0), np.nan, parts.sum(axis=0))[:, :, 0]
        n, m, f = (self.one(x, 1) for x in (all_n, all_m, all_f))
        parts = self.one(parts, 2)[:, :, 0]

        def of_parts(values: np.ndarray) -> np.ndarray:
            return np.asarray(self.one(values)[..., 0, :])

        mature = np.nan_to_num(of_parts(self.slot("mat"))[season])
        maturity = mean_by(parts, mature)
        stock_weight = filled(
            mean_by(parts, mean_by(_firsts(of_parts(numbers)), of_parts(weight))), 0 * n
        )
        self.f_before, m_before = (
            mean_by(
                parts * mature,
                self.share_before(of_parts(rates), of_parts(self.slot(name)), season),
            )
            for rates, name in (
                (self.f.sum(FLEET, keepdims=True), "harvest.spwn"),
                (self.m, "m.spwn"),
            )
        )
        is_pooled = numbers.shape[SEASON] * numbers.shape[PART] > 1
        ssb = self.one(output, 2).sum(axis=(0, 2))
        spawning = one_spawning_time(
            ssb,
            mature=n * maturity,
            weight=filled(mean_by(parts * mature, of_parts(weight)[season]), stock_weight),
            f=f.sum(axis=1),
            f_before=self.f_before,
            m_survival=np.exp(-m_before * m),
            why="its parts summed" if is_pooled else "one share of F before spawning throughout",
        )
        shares = self.one(year.caught * np.nan_to_num(year.numbers))
        fleets, reported = self.fleets(n, m, f, shares, stock_weight)
        ends = ranges(self.stock)
        if "plusgroup" not in ends:
            self.notes.append(
                f"{WARNING}The stock has no plus group, but projected years have one."
            )
        has_mean = {"minfbar", "maxfbar"} <= ends.keys()
        assert self.ages is not None
        return Assessment(
            path=path,
            program="FLR",
            name=self.stock.attribute("name").text()[:100].strip() or None,
            years=self.years,
            first_age=int(self.ages[0]),
            numbers=n,
            natural_mortality=m,
            maturity=maturity,
            stock_weight=stock_weight,
            spawning_weight=spawning.weight,
            f_before_spawning=spawning.f_before,
            m_before_spawning=m_before,
            fleets=fleets,
            ssb=ssb.sum(axis=1),
            units_known=unit is not None,
            f_ages=(int(ends["minfbar"]), int(ends["maxfbar"])) if has_mean else None,
            iterations=self.iterations(all_n, all_f),
            is_ices=True,
            notes=[*self.notes, *self.structure(), *spawning.notes],
            catch_causes=["its harvest rates are taken as F"] * self.is_rate,
        ), reported

    def spawners(self, numbers: np.ndarray, weight: np.ndarray) -> tuple[int, np.ndarray]:
        """The season of spawning, and FLR's `ssb` at age in it."""
        f_before, m_before = (self.slot(f"{x}.spwn")[..., :1, :] for x in ("harvest", "m"))
        mature, f = self.slot("mat")[..., :1, :], self.f.sum(axis=FLEET, keepdims=True)
        spawns = ((mature > 0) & (m_before >= 0)).any(axis=(PART, YEAR, ITERATION, FLEET, AGE))
        if not spawns.any():
            spawns = (mature > 0).any(axis=(PART, YEAR, ITERATION, FLEET, AGE))
            self.notes.append(f"{WARNING}It has no m.spwn, so the fish spawn as a season starts.")
        season = int(np.argmax(spawns))
        if spawns.sum() > 1:
            self.notes.append(
                f"{WARNING}Its fish are mature in several seasons, and SSB is that of season "
                f"{season + 1}. To choose another, set m.spwn to NA in the others."
            )
        f_before, m_before = np.nan_to_num(f_before), np.nan_to_num(m_before)
        escaping = 1 + f_before * np.expm1(-f) if self.is_rate else np.exp(-f_before * f)
        output = numbers * escaping * np.exp(-m_before * self.m) * mature * weight
        return season, np.nan_to_num(output[season])

    @staticmethod
    def share_before(rates: np.ndarray, within: np.ndarray, season: int) -> np.ndarray:
        """Of a year's mortality, from the share of that of the spawning season."""
        rates, within = np.nan_to_num(rates), np.nan_to_num(within[season])
        total = rates.sum(axis=SEASON)
        before = rates[:season].sum(axis=SEASON) + within * rates[season]
        return np.asarray(np.where(total > 0, before / total, (season + within) / len(rates)))

    def structure(self) -> list[str]:
        _, _, units, seasons, areas, _ = self.sizes
        counts = {
            "units": units,
            "seasons": seasons,
            "areas": 1 if self.areas_are_fleets else areas,
        }
        notes = ["An FLStock stores no SSB, so the file's own is that of FLR's formula."]
        if summed := [f"{count} {name}" for name, count in counts.items() if count > 1]:
            notes.append(
                f"Its {listing(summed)} are summed into one stock with a yearly step, whose M and "
                "F give the same deaths and catches."
            )
        if self.areas_are_fleets:
            notes.append(
                f"{WARNING}Its {areas} areas hold the same fish, so they are taken as fleets, as "
                "FLSAM takes them."
            )
        return notes

    def iterations(self, numbers: np.ndarray, f: np.ndarray) -> Iterations | None:
        if numbers.shape[1] == 1:
            return None
        sound = (numbers >= 0).all(axis=(0, 2)) & (f >= 0).all(axis=(0, 2, 3))
        self.notes.append(
            f"Iteration {self.central + 1} is nearest the median SSB, so it is the accepted fit, "
            "and gives the data and the biology."
        )
        if not sound.all():
            self.notes.append(f"{WARNING}{(~sound).sum()} iterations have gaps: not used.")
        return Iterations(numbers=numbers[:, sound], f=f[:, sound]) if sound.sum() > 1 else None

    def catch_at_age(self) -> tuple[np.ndarray, np.ndarray]:
        """Thousands and kg. FLR leaves the catch unknown wherever the discards are."""
        fish, weight = (
            np.array(
                [self.one(read(f"{part}.{kind}")) for part in ("catch", "landings", "discards")]
            )
            for kind, read in (
                ("n", lambda x: self.in_units(x, self.thousands(x))),
                ("wt", self.weights),
            )
        )
        fish, weight = (np.where(x >= 0, x, np.nan) for x in (fish, weight))
        return (
            np.where(np.isnan(fish[0]), fish[1] + np.nan_to_num(fish[2]), fish[0]),
            np.where(np.isnan(weight[0]), mean_by(fish[1:], weight[1:]), weight[0]),
        )

    def fleets(
        self, n: AtAge, m: AtAge, f: np.ndarray, expected: np.ndarray, stock_weight: AtAge
    ) -> tuple[list[Catches], ByYear]:
        fish, weight = (x.reshape(-1, *x.shape[2:]) for x in self.catch_at_age())
        mean_weight = mean_by(expected.reshape(fish.shape), weight)
        tonnes = np.nansum(fish * weight, axis=(0, 3))
        fish = np.where(np.isnan(fish).all(axis=0), np.nan, np.nansum(fish, axis=0))
        tonnes = np.where(np.isnan(fish).all(axis=2), np.nan, tonnes)
        unit = kilograms_in(Quant.of(self.stock, "catch").units)
        slot = self.one(self.in_units("catch", unit and unit / 1000, by_age=False))[..., 0]
        stated = np.where((slot >= 0).any(axis=(0, 1)), np.nansum(slot, axis=(0, 1)), np.nan)
        tonnes = self.reconciled(tonnes, stated, unit is not None)
        names, found = self.layout_names(), []
        for column in range(f.shape[1]):
            each, ages = filled(mean_weight[:, column], stock_weight), fish[:, column]
            predicted = caught(n, f=f[:, column], z=m + f.sum(axis=1))
            rebuilt = (predicted * each).sum(axis=1)
            value = np.where(
                np.isnan(tonnes[:, column]), observed(stated[:, column]), tonnes[:, column]
            )
            # Zeros stand for an unknown catch, where there was fishing.
            value = np.where((value == 0) & (rebuilt > 0), np.nan, value)
            found.append(
                Catches(
                    name=names[column],
                    f=f[:, column],
                    weight=each,
                    value=value,
                    cv=cv_of(value, rebuilt * _power_of_1000(value, rebuilt)),
                    ages=ages,
                    sample_size=size_of(ages, predicted),
                )
            )
        return found, stated.sum(axis=1)

    def layout_names(self) -> list[str]:
        areas = self.stock.attribute("harvest").labels(4)
        return [*areas, *[""] * self.sizes[4]] if self.areas_are_fleets else ["fishery"]

    def reconciled(self, products: np.ndarray, stated: np.ndarray, in_tonnes: bool) -> np.ndarray:
        """Numbers times weights are the catch. The catch slot checks them, and their units."""
        ours, theirs = products.sum(axis=1), stated.sum(axis=1)
        if in_tonnes and self.thousands("catch.n") is None:
            products = products * _power_of_1000(theirs, ours)
            ours = products.sum(axis=1)
        ratio = observed(theirs) / observed(ours)
        if (off := abs(np.log(ratio)) > np.log1p(AGREEMENT)).any():
            last = np.flatnonzero(off)[-1]
            self.notes.append(
                f"{WARNING}The catch slot disagrees with catch.n times catch.wt in "
                f"{spans(self.years[off])} ({theirs[last]:,.0f} t against {ours[last]:,.0f} t in "
                f"{self.years[last]}). Numbers times weights are used."
            )
        return products


def _is_repeated(values: np.ndarray) -> bool:
    """Whether every area has the values of the first."""
    first = np.broadcast_to(values[:, :, :, :, :1], values.shape)
    return np.array_equal(values, first, equal_nan=True)


def _firsts(numbers: np.ndarray) -> np.ndarray:
    """1 in the first season that has fish."""
    return np.asarray((np.cumsum(numbers > 0, axis=SEASON) == 1) & (numbers > 0), float)


def _most_central(ssb: np.ndarray) -> int:
    """Of [year, iteration]. Medians age by age would belong to no one population."""
    logs = np.log(np.maximum(ssb, 1e-300))
    return int(np.argmin(((logs - np.median(logs, axis=1, keepdims=True)) ** 2).sum(axis=0)))


def _power_of_1000(wanted: ByYear, found: ByYear) -> float:
    ratios = np.log(observed(wanted) / observed(found)) / np.log(1e3)
    power = np.median(ratios[np.isfinite(ratios)]) if np.isfinite(ratios).any() else 0.0
    return float(1e3 ** np.round(power)) if abs(power - np.round(power)) < 0.05 else 1.0
