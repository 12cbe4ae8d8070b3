"""The surveys that go with an FLStock, and the configuration that FLSAM fitted them with."""

from dataclasses import replace

import numpy as np

from mse.errors import WARNING
from mse.stocks.aged_series import BIOMASS, NUMBERS, SSB, AgedData, AgedSeries, SeriesKind, observed
from mse.stocks.readers.assemble import listing, spans, unique_names
from mse.stocks.readers.imported.comparison import ImportedStock
from mse.stocks.readers.imported.convert import as_stock
from mse.stocks.readers.imported.record import Assessment, AtAge
from mse.stocks.readers.r.flr_quants import Quant, is_a, ranges
from mse.stocks.readers.r.pooling import mean_by
from mse.stocks.readers.r.state_space import (
    keys_of,
    over_years,
    refitted_as_sam,
    unweighted_note,
    with_surveys,
)
from mse.stocks.readers.r_format.objects import RObject
from mse.stocks.readers.text import check_size
from mse.stocks.sam_keys import SamKeys

# SAM's keys, by the slots of FLSAM's control.
KEYS = {
    "plus.group": "maxAgePlusGroup",
    "states": "keyLogFsta",
    "cor.F": "corFlag",
    "catchabilities": "keyLogFpar",
    "power.law.exps": "keyQpow",
    "f.vars": "keyVarF",
    "logN.vars": "keyVarLogN",
    "logP.vars": "keyVarLogP",
    "obs.vars": "keyVarObs",
    "cor.obs.Flag": "obsCorStruct",
    "cor.obs": "keyCorObs",
    "srr": "stockRecruitmentModelCode",
    "scaleNoYears": "noScaledYears",
    "scaleYears": "keyScaledYears",
    "scalePars": "keyParScaledYA",
    "biomassTreat": "keyBiomassTreat",
    "likFlag": "obsLikelihoodFlag",
    "maturityModel": "matureModel",
    "XtraSd": "keyXtraSd",
}
SAME_NAMES = (
    "fixVarToWeight", "fracMixF", "fracMixN", "fracMixObs", "constRecBreaks", "predVarObsLink",
    "stockWeightModel", "catchWeightModel", "mortalityModel", "logNMeanAssumption", "initState",
)  # fmt: skip


def is_index(value: RObject) -> bool:
    return is_a(value, "index", "index.var", "range")


def is_control(value: RObject) -> bool:
    """Or a fit with one. It must be of FLSAM 2, since the first FLSAM ran another program."""
    return is_a(_control(value), "states", "catchabilities", "cor.obs.Flag", "fleets")


def _control(value: RObject) -> RObject:
    return value.attribute("control") if "control" in value.attributes else value


def with_indices(
    given: Assessment,
    f_before: AtAge,
    indices: list[RObject],
    control: RObject | None,
    iteration: int,
) -> ImportedStock:
    if not indices:
        return as_stock(given)
    check_size(str(given.path), indices=len(indices))
    fit, control = control, control and _control(control)
    if control is not None:
        # Its tables have a row for each fleet, in the order that it names them.
        order = control.attribute("fleets").names[len(given.fleets) :]
        by_name = {_name(index): index for index in indices}
        if set(order) <= by_name.keys():
            indices = [by_name[name] for name in order]
        else:
            note = f"{control.where.rpartition(': ')[2]} is for other surveys: not used."
            given, control = replace(given, notes=[*given.notes, note]), None
    reader = _Reader(given, indices, iteration, control is not None)
    data = reader.data(f_before)
    given = replace(given, notes=[*given.notes, *reader.notes])
    names = [series.name for series in data.catches]
    given = replace(given, fleets=[replace(x, name=names.pop(0)) for x in given.fleets])
    plus_groups = np.array([False] * len(given.fleets) + reader.plus_groups)
    observes = np.array([series.observes for series in data.series])
    if control is None:
        return as_stock(with_surveys(given, data, plus_groups, observes))
    keys = _keys(control, given)
    if len(stated := keys.numbers("keyBiomassTreat")) == len(observes):
        observes = np.array(stated)
    if len(stated := keys.numbers("maxAgePlusGroup")) == len(observes):
        plus_groups = np.array(stated) == 1
    if fit is not None and "log.obs" in fit.attribute("residuals"):
        data = _as_fitted(data, fit.attribute("residuals"), control.attribute("fleets").names)
        given = replace(given, notes=[*given.notes, *data.notes])
    if len(control.attribute("sumFleets")):
        refusal = f"{control.where} has a sum of catch fleets, which that estimator lacks."
        data = replace(data, refusals=(refusal,))
    return refitted_as_sam(with_surveys(given, data, plus_groups, observes), data, keys)


def _as_fitted(data: AgedData, residuals: RObject, fleets: list[str]) -> AgedData:
    """Groups often blank the catch of a few years for the fit, and put it back afterwards."""
    names = np.array(residuals["fleet"].strings(), str)
    year, age, logs = (residuals[x].flat(len(names)) for x in ("year", "age", "log.obs"))
    series, notes = list(data.series), []
    for place, (one, fleet) in enumerate(zip(data.catches, fleets, strict=False)):
        rows = (names == fleet) & np.isin(year, data.years) & np.isin(age, data.ages)
        fitted = np.full(one.values.shape, np.nan)
        cells = (year[rows] - data.years[0]).astype(int), (age[rows] - data.ages[0]).astype(int)
        fitted[cells] = np.exp(logs[rows])
        # In place of a blank, the residuals have the fit's own value.
        is_same = np.isclose(fitted, one.values, rtol=1e-6, atol=0).any(axis=1)
        blanked = ~is_same & np.isfinite(one.values).any(axis=1) & np.isfinite(fitted).any(axis=1)
        if 0 < blanked.sum() < is_same.sum():
            series[place] = replace(one, values=np.where(blanked[:, None], np.nan, one.values))
            notes.append(
                f"The file's fit did not use the catch of {one.name} in "
                f"{spans(data.years[blanked])}, so estimator=state_space does not."
            )
    return replace(data, series=tuple(series), notes=tuple(notes))


def _name(index: RObject) -> str:
    """That which it has in its list, or else its own."""
    listed = index.where.rpartition(": ")[2].rpartition("$")[2]
    return listed if not listed.isdigit() else index.attribute("name").text()


def _keys(control: RObject, given: Assessment) -> SamKeys:
    names = KEYS | {name: name for name in SAME_NAMES}
    parts = {key: control.attribute(x) for x, key in names.items() if x in control.attributes}
    keys, ends = keys_of(control.where, parts), ranges(control)
    values = dict(keys.values)
    if {"minfbar", "maxfbar"} <= ends.keys():
        values["fbarRange"] = [[ends["minfbar"], ends["maxfbar"]]]
    if not any(x >= 0 for x in keys.numbers("keyVarLogP")):
        values["keyVarLogP"] = []
    return replace(keys, values=values)


class _Reader:
    def __init__(
        self, given: Assessment, indices: list[RObject], iteration: int, is_sams: bool
    ) -> None:
        self.given, self.indices, self.iteration, self.is_sams = given, indices, iteration, is_sams
        self.ages = given.first_age + np.arange(given.numbers.shape[1])
        spanned = [given.years, *(Quant.of(index, "index").years for index in indices)]
        self.years = np.arange(min(x[0] for x in spanned), max(x[-1] for x in spanned) + 1)
        check_size(str(given.path), years=len(self.years))
        self.notes: list[str] = []
        self.plus_groups: list[bool] = []

    def data(self, f_before: AtAge) -> AgedData:
        given = self.given
        names = unique_names([x.name for x in given.fleets] + [_name(x) for x in self.indices])
        series = [
            self.series(names.pop(0), "catch", self.ages, 0.0, self.spread(x.ages, given.years))
            for x in given.fleets
        ]
        series += [self.survey(names.pop(0), index) for index in self.indices]
        if len(outside := np.setdiff1d(self.years, given.years)):
            user = "Only estimator=state_space reads" if self.is_sams else "Not used:"
            self.notes.append(f"{user} the surveys of {spans(outside)}, which the stock lacks.")

        def wide(values: np.ndarray | float) -> np.ndarray:
            values = values + np.zeros(given.numbers.shape) if np.ndim(values) < 3 else values
            return over_years(np.asarray(values), given.years, self.years)

        weight = wide(np.stack([fleet.weight for fleet in given.fleets], axis=1))
        return AgedData(
            years=self.years,
            ages=self.ages,
            series=tuple(series),
            natural_mortality=wide(given.natural_mortality),
            stock_weight=wide(given.stock_weight),
            maturity=wide(given.maturity),
            spawning_weight=wide(given.stock_weight),
            m_before_spawning=wide(given.m_before_spawning),
            catch_weight=weight,
            f_before_spawning=wide(f_before)[:, None] + 0 * weight,
            landed_weight=weight,
        )

    def spread(self, values: np.ndarray | None, years: np.ndarray) -> np.ndarray:
        assert values is not None
        wide = np.full((len(self.years), values.shape[1]), np.nan)
        wide[np.isin(self.years, years)] = values
        return observed(wide)

    def series(
        self, name: str, kind: SeriesKind, ages: np.ndarray, timing: float, values: np.ndarray
    ) -> AgedSeries:
        return AgedSeries(
            name=name,
            kind=kind,
            first_age=int(ages[0]),
            last_age=int(ages[-1]),
            timing=timing,
            values=self.at_ages(values, ages),
            weights=np.full((len(self.years), len(self.ages)), np.nan),
            source=None,
        )

    def at_ages(self, values: np.ndarray, ages: np.ndarray) -> np.ndarray:
        wide = np.full((len(self.years), len(self.ages)), np.nan)
        wide[:, ages - self.ages[0]] = values
        return wide

    def table(self, index: RObject, slot: str) -> np.ndarray:
        """[year, age]: summed over units and areas, and the mean of the seasons that it has."""
        quant = Quant.of(index, slot)
        values = observed(quant.values[..., min(self.iteration, quant.values.shape[-1] - 1)])
        values = mean_by(1.0, np.moveaxis(observed(np.nansum(values, axis=(2, 4))), -1, 0))
        inside = np.isin(quant.years, self.years)
        return self.spread(values.T[inside], quant.years)

    def survey(self, name: str, index: RObject) -> AgedSeries:
        values, ages, ends = (
            self.table(index, "index"),
            Quant.of(index, "index").ages,
            ranges(index),
        )
        form = index.attribute("type").text().lower()
        in_biomass = form == "biomass" or "FLIndexBiomass" in index.classes
        self.plus_groups.append(ages is not None and ends.get("plusgroup") == ages[-1])
        timing = (ends.get("startf", 0.0) + ends.get("endf", 1.0)) / 2
        if "startf" not in ends and not in_biomass:
            self.notes.append(f"{WARNING}{name} has no startf, so it is taken at mid-year.")
        has_ages = form != "partial" and ages is not None and not in_biomass
        if self.is_sams and not has_ages and np.isfinite(self.table(index, "index.var")).any():
            self.notes.append(unweighted_note(name))
        if form == "partial" and values.shape[1] <= len(self.ages):
            return self.series(name, "larvae", self.ages[: values.shape[1]], timing, values)
        if ages is None or in_biomass:
            return self.totals(name, index, values, timing, in_biomass)
        # Ages past the stock's plus group join it.
        belongs = np.minimum(ages, self.ages[-1])[:, None] == self.ages
        if not (taken := belongs.any(axis=0)).any():
            raise index.error(f"has ages {spans(ages)}, but the stock has {spans(self.ages)}.")
        if ages[0] < self.ages[0]:
            self.notes.append(f"{name} has ages younger than the stock has: not used.")
        summed = observed(np.nan_to_num(values) @ belongs)[:, taken]
        series = self.series(name, "survey", self.ages[taken], timing, summed)
        # FLSAM takes this slot as the weights of the observations.
        weights = self.table(index, "index.var")
        if self.is_sams and weights.shape == summed.shape:
            return replace(series, weights=self.at_ages(weights, self.ages[taken]))
        return series

    def totals(
        self, name: str, index: RObject, values: np.ndarray, timing: float, in_biomass: bool
    ) -> AgedSeries:
        total = np.where(np.isfinite(values).any(axis=1), np.nansum(values, axis=1), np.nan)
        series, ends = (
            self.series(name, "biomass", self.ages[:1], timing, total[:, None]),
            ranges(index),
        )
        taken = (ends.get("min", 0) <= self.ages) & (self.ages <= ends.get("max", np.inf))
        if in_biomass and (self.is_sams or ends.get("min", -1) < 0 or not taken.any()):
            self.notes += [f"{name} has no ages, so it is taken as an index of SSB."] * (
                not self.is_sams
            )
            return replace(series, observes=SSB)
        selectivity, pattern = (taken | ~taken.any()) * 1.0, Quant.of(index, "sel.pattern")
        if pattern.ages is not None and (pattern.values > 0).any():
            curve = np.nan_to_num(mean_by(1.0, self.table(index, "sel.pattern")))
            selectivity = (curve @ (pattern.ages[:, None] == self.ages)).astype(float)
        self.notes.append(
            f"{name} is taken as the {'biomass' if in_biomass else 'numbers'} of ages "
            f"{listing([spans(self.ages[selectivity > 0])])}."
            if selectivity.any()
            else f"{name} selects no age."
        )
        per_fish = selectivity + np.zeros(series.values.shape)
        return replace(series, observes=BIOMASS if in_biomass else NUMBERS, per_fish=per_fish)
