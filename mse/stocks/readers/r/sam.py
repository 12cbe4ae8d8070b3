"""A fit of SAM, as `stockassessment::sam.fit` returns it."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from jaxtyping import Float

from mse.errors import WARNING
from mse.stocks.aged_series import AgedData, AgedSeries, SeriesKind, observed
from mse.stocks.readers.assemble import listing, spans, unique_names
from mse.stocks.readers.finished import caught
from mse.stocks.readers.imported.comparison import ImportedStock
from mse.stocks.readers.imported.record import Assessment, AtAge, Catches, Recruitment
from mse.stocks.readers.r.pooling import mean_by, one_spawning_time
from mse.stocks.readers.r.samples import cv_of, last_cv, size_of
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

KINDS: dict[int, SeriesKind] = {0: "catch", 2: "survey", 3: "biomass", 6: "larvae"}
OTHER_KINDS = {
    1: "a fleet with effort",
    5: "tag recaptures",
    7: "a sum of catch fleets",
    80: "shares of the catch by season",
}
PARAMETERS = (
    "logFpar", "logQpow", "logSdLogFsta", "logSdLogN", "logSdLogP", "logSdLogObs", "rec_pars",
    "transfIRARdist", "sigmaObsParUS", "itrans_rho", "rhop", "logScale", "logAlphaSCB", "logXtraSd",
)  # fmt: skip
# Options that change SSB or the catch in a way that is not read.
UNREAD = {"keyScaleMModel": 0, "fecundityScaling": 1, "keyLogFseason": -1}


def holds(value: RObject) -> bool:
    return "sam" in value.classes or all(name in value for name in ("pl", "conf", "data"))


def read(path: Path, fit: RObject) -> ImportedStock:
    reader = _Reader(fit)
    return refitted_as_sam(reader.assessment(path), reader.aged, reader.keys)


class _Reader:
    def __init__(self, fit: RObject) -> None:
        self.fit, self.data, self.conf, self.estimates = fit, fit["data"], fit["conf"], fit["pl"]
        self.years, self.types = self.data["years"].integers(), self.data["fleetTypes"].integers()
        self.numbers = np.exp(self.estimates["logN"].array(-1, len(self.years))).T
        years, ages = self.shape = self.numbers.shape
        check_size(fit.where, years=years, ages=ages, indices=len(self.types))
        self.ages = self.conf["minAge"].integers(1) + np.arange(ages)
        self.catches = np.flatnonzero(self.types == 0)
        if not len(self.catches) or min(self.shape) < 3:
            raise fit.error("needs a catch fleet, and three years and ages or more.")
        self.known = np.flatnonzero(np.isin(self.types, list(KINDS)))
        given = self.data.attribute("fleetNames").strings()
        given = given if len(given) == len(self.types) else [""] * len(self.types)
        given = ["fishery" if name == "Residual catch" else name for name in given]
        self.names = unique_names(given, [f"fleet {n + 1}" for n in range(len(given))])
        self.notes: list[str] = []
        self.refusals = self.unsupported_data()
        self.keys = self.configuration()
        self.aged = self.aged_data()

    def per_fleet(self, key: str, default: int) -> np.ndarray:
        """An old configuration has one value for all fleets, or lacks the key."""
        part = self.conf.get(key)
        is_whole = part is not None and len(part) == len(self.types)
        return part.flat() if part and is_whole else np.full(len(self.types), default)

    def unsupported_data(self) -> list[str]:
        found = [
            f"{OTHER_KINDS.get(kind, f'data of fleet type {kind}')} ({name})"
            for name, kind in zip(self.names, self.types.tolist(), strict=True)
            if kind not in KINDS
        ]
        if found:
            self.notes.append(f"Not read: {listing(found)}.")
        if len(self.data.get("corList") or ()):
            found.append("correlations that come with the data (corList)")
        if self.catches[-1] >= len(self.catches):
            found.append("a catch fleet that follows a survey")
        if "sampleTimesEnd" in self.data:
            start, end = (self.timing(f"sampleTimes{x}")[self.catches] for x in ("Start", "End"))
            if (end - start < 1).any():
                found.append("a fleet that fishes for part of the year")
        return [f"{self.fit.where} has {listing(found)}, which that estimator lacks."] * bool(found)

    def timing(self, name: str) -> np.ndarray:
        return self.data[name].flat(len(self.types))

    def configuration(self) -> SamKeys:
        """A parameter that the fit held is in `pl`, but not among those that were estimated."""
        free = self.fit["sdrep"]["par.fixed"]
        names, values, held = np.array(free.names), free.flat(len(free.names)), {}
        for name in PARAMETERS:
            part = self.estimates.get(name)
            if part is None or len(part) == len(estimated := values[names == name]):
                continue
            is_free = np.isin(part.flat(), estimated)
            held[name] = np.where(is_free, np.nan, part.flat())
            if is_free.sum() != len(estimated):
                self.refusals.append(f"{self.fit.where} ties values of {name} by TMB's map.")
        return replace(keys_of(self.conf.where, self.conf.members()), held=held)

    def table(self, name: str, state: str = "") -> np.ndarray:
        """[year, age] or [year, fleet, age], from the fit's own states where it has them."""
        part = self.data[name]
        values = part.array()
        if len(self.estimates.get(state) or ()):
            part = self.estimates[state]
            values = np.exp(part.array())
            values = values / (1 + values) if state == "logitMO" else values
        if values.ndim not in (2, 3) or not values.size or values.shape[1] != len(self.ages):
            raise part.error(f"should have a column for each of the {len(self.ages)} ages.")
        own = self.years[0] + np.arange(len(values))
        return over_years(np.moveaxis(values, 1, -1), own, self.years)

    def by_fleet(self, name: str, state: str = "") -> Float[np.ndarray, "year fleet age"]:
        values = self.table(name, state)
        values = values[:, None] if values.ndim == 2 else values
        return np.broadcast_to(values, (len(self.years), len(self.catches), len(self.ages)))

    def aged_data(self) -> AgedData:
        weight, caught_weight = self.table("stockMeanWeight", "logSW"), "catchMeanWeight"
        landed = self.by_fleet("landMeanWeight") * self.by_fleet("landFrac")
        return AgedData(
            years=self.years,
            ages=self.ages,
            series=tuple(self.series(fleet) for fleet in self.known.tolist()),
            natural_mortality=self.table("natMor", "logNM"),
            stock_weight=weight,
            maturity=self.table("propMat", "logitMO"),
            spawning_weight=weight,
            m_before_spawning=self.table("propM"),
            catch_weight=self.by_fleet(caught_weight, "logCW"),
            f_before_spawning=self.by_fleet("propF"),
            landed_weight=np.maximum(landed, 0),
            refusals=tuple(self.refusals),
        )

    def series(self, fleet: int) -> AgedSeries:
        logs, kind, first = self.data["logobs"].flat(), KINDS[self.types[fleet]], self.ages[0]
        places = self.data["aux"].array(len(logs), -1)[:, :3]
        rows = places[:, 1] == fleet + 1
        year, _, age = places[rows].T
        # An index of biomass has the age -1, and a larval index its periods from 0.
        column = {"biomass": 0 * age, "larvae": age}.get(kind, age - first)
        is_inside = np.isin(year, self.years) & np.isin(column, range(len(self.ages)))
        if not rows.any() or not is_inside.all():
            raise self.data["aux"].error(
                f"gives {self.names[fleet]} no rows, or some outside the fit's years and ages."
            )
        values, weights = np.full((2, *self.shape), np.nan)
        cells = (year - self.years[0]).astype(int), column.astype(int)
        values[cells] = np.exp(logs[rows])
        if "weight" in self.data:
            weights[cells] = self.data["weight"].flat(len(logs))[rows]
        if kind not in ("catch", "survey") and np.isfinite(weights).any():
            self.notes.append(unweighted_note(self.names[fleet]))
            weights[:] = np.nan
        timing = self.timing("sampleTimes" + "Start" * ("sampleTimes" not in self.data))[fleet]
        return AgedSeries(
            name=self.names[fleet],
            kind=kind,
            first_age=int(first + cells[1].min() * (kind != "larvae")),
            last_age=int(first + cells[1].max()),
            timing=0.0 if kind == "catch" else float(np.nan_to_num(timing)),
            values=observed(values),
            weights=observed(weights),
            source=None,
        )

    def reported(self, name: str, columns: int = 1) -> Float[np.ndarray, "year column"]:
        """A series of `sdrep`, which stops with the catch if it needs its weights."""
        value = self.fit["sdrep"]["value"]
        logs = value.flat(len(value.names))[np.array(value.names) == name]
        found = np.full((len(self.years), columns), np.nan)
        if len(logs) % columns == 0 and len(logs) <= found.size:
            found[: len(logs) // columns] = np.exp(logs).reshape(columns, -1).T
        return found

    def keyed(self, name: str, keys: np.ndarray) -> np.ndarray:
        """The exponentials of a parameter or state, with NaN for the key -1."""
        part = self.estimates[name]
        values, keys = np.exp(part.array()), np.nan_to_num(keys, nan=-1)
        if not (keys < len(values)).all():
            raise part.error("has fewer values than the configuration has keys for it.")
        values = np.concatenate([values, np.full((1, *values.shape[1:]), np.nan)])
        return np.asarray(values[np.maximum(keys, -1).astype(int)])

    def assessment(self, path: Path) -> Assessment:
        data, conf = self.aged, self.conf
        states = conf["keyLogFsta"].array(len(self.types), len(self.ages))[self.catches]
        self.estimates["logF"].array(-1, len(self.years))
        f = np.nan_to_num(np.moveaxis(self.keyed("logF", states), -1, 0))
        m_survival = np.exp(-data.m_before_spawning * data.natural_mortality)
        mature, fished = self.numbers * data.maturity, (f * data.f_before_spawning).sum(axis=1)
        spawning = one_spawning_time(
            mature * data.stock_weight * np.exp(-fished) * m_survival,
            mature=mature,
            weight=data.stock_weight,
            f=f.sum(axis=1),
            f_before=mean_by(f.swapaxes(0, 1), data.f_before_spawning.swapaxes(0, 1)),
            m_survival=m_survival,
            why="one share of F before spawning for all ages and years",
        )
        if not conf["maxAgePlusGroup"].flat()[:1].all():
            self.notes.append(f"{WARNING}The fit has no plus group, but projected years have one.")
        if (np.nan_to_num(conf["keyQpow"].flat(), nan=-1) >= 0).any():
            self.notes.append("Projected surveys are proportional to the stock, unlike the fit's.")
        causes = [
            f"the option {key} is not read"
            for key, off in UNREAD.items()
            if any(x != off and x == x for x in self.keys.numbers(key))
        ]
        low, high = conf["fbarRange"].integers(2)
        ssb, fleets, recruitment = self.reported("logssb")[:, 0], self.fleets(f), self.recruitment()
        sd = self.keyed("logSdLogN", conf["keyVarLogN"].flat(len(self.ages)))
        version = self.fit.attribute("Version").text()
        given = Assessment(
            path=path,
            program=f"SAM {version[:20]}".strip(),
            years=self.years,
            first_age=int(self.ages[0]),
            numbers=self.numbers,
            natural_mortality=data.natural_mortality,
            maturity=data.maturity,
            stock_weight=data.stock_weight,
            spawning_weight=spawning.weight,
            f_before_spawning=spawning.f_before,
            m_before_spawning=data.m_before_spawning,
            fleets=fleets,
            ssb=ssb,
            ssb_cv=last_cv(self.fit["sdrep"], "logssb"),
            units_known=False,
            f_ages=(low, high),
            recruitment=recruitment and replace(recruitment, sd=float(sd[0])),
            published={"ssb": ssb[-1], "f": self.reported("logfbar")[-1, 0]},
            process_sd=np.nan_to_num(sd[1:]).tolist(),
            is_ices=True,
            notes=[*self.notes, *spawning.notes, *self.convergence()],
            ssb_causes=causes,
            catch_causes=causes,
        )
        plus_groups = self.per_fleet("maxAgePlusGroup", 0)[self.known] == 1
        return with_surveys(
            given, data, plus_groups, self.per_fleet("keyBiomassTreat", 0)[self.known]
        )

    def convergence(self) -> list[str]:
        code = (self.fit.get("opt") or self.fit).get("convergence")
        has_failed = code is not None and code.number() != 0
        return [f"{WARNING}The file says that this fit did not converge."] * has_failed

    def fleets(self, f: Float[np.ndarray, "year fleet age"]) -> list[Catches]:
        data, found = self.aged, []
        fish = caught(
            self.numbers[:, None], f=f, z=(data.natural_mortality + f.sum(axis=1))[:, None]
        )
        fitted = self.reported("logCatch")
        if len(self.catches) > 1:
            fitted = self.reported("logCatchByFleet", len(self.types))[:, self.catches]
        has_catch = np.isfinite([series.values for series in data.catches]).any(axis=(0, 2))
        later = self.years > self.years[has_catch].max()
        if later.any():
            self.notes.append(
                f"The fit has surveys and no catch in {spans(self.years[later])}. The history "
                "keeps its numbers and F there, and the catch that they give."
            )
        scale = self.catch_scale()
        for column, series in enumerate(data.catches):
            seen, expected, weight = (
                series.values * scale,
                fish[:, column],
                data.catch_weight[:, column],
            )
            value, rebuilt = (
                observed(np.nansum(seen * weight, axis=1)),
                (expected * weight).sum(axis=1),
            )
            is_seen = np.isfinite(value)
            # SAM cannot tell a zero from a gap, and among ages that were seen it is a zero.
            ages = np.where(is_seen[:, None], np.nan_to_num(seen), np.nan)
            found.append(
                Catches(
                    name=series.name,
                    f=f[:, column],
                    weight=weight,
                    value=np.where(later, rebuilt, value),
                    cv=cv_of(value, rebuilt),
                    ages=ages,
                    sample_size=size_of(ages, expected) * is_seen,
                    fitted=fitted[:, column] if np.isfinite(fitted).any() else None,
                )
            )
        return found

    def catch_scale(self) -> AtAge:
        scale = np.ones(self.shape)
        if count := int(self.conf["noScaledYears"].integers(1)[0]):
            years = self.conf["keyScaledYears"].integers(count)
            keys = self.conf["keyParScaledYA"].array(count, len(self.ages))
            for year, row in zip(years, self.keyed("logScale", keys), strict=True):
                scale[self.years == year] = np.nan_to_num(row, nan=1)
            self.notes.append(f"The catch of {spans(np.sort(years))} is scaled as the fit has it.")
        return scale

    def recruitment(self) -> Recruitment | None:
        code = self.conf["stockRecruitmentModelCode"].number()
        parts = [self.estimates.get(name) for name in ("rec_pars", "rec_loga", "rec_logb")]
        values = np.exp([x for part in parts if part is not None for x in part.flat()])
        if code in (1, 2, 61) and len(values) == 2:
            a, b = values
            if code == 61:
                return Recruitment(curve="hockey_stick", alpha=a, beta=b)
            if code == 1:
                return Recruitment(curve="ricker", alpha=a, beta=1 / b)
            return Recruitment(curve="beverton_holt", alpha=a / b, beta=1 / b)
        if code != 0 and (code != 3 or len(values) > 1):
            self.notes.append(f"The fit's model of recruitment (code {code:g}) is not projected.")
        return None
