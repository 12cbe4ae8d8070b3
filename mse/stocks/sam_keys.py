"""SAM's keys as a file or a fit gives them, and their check against the data."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np

from mse.errors import InputError, nearest
from mse.stocks.aged_series import (
    FISHABLE,
    MEAN_F,
    SSB,
    TOTAL_CATCH,
    TOTAL_LANDINGS,
    AgedData,
    AgedSeries,
    observed,
)
from mse.stocks.sam_configuration import Covariance, SamConfiguration, default_configuration

Rows = list[list[float | str]]  # NA is NaN

RECRUITMENT_CODES = 0, 1, 2, 3, 61
HIGHEST_KEY = 9999
FITTED = (
    "minAge", "maxAge", "maxAgePlusGroup", "keyLogFsta", "corFlag", "keyLogFpar", "keyQpow",
    "keyVarF", "keyVarLogN", "keyVarLogP", "keyVarObs", "obsCorStruct", "keyCorObs",
    "stockRecruitmentModelCode", "constRecBreaks", "noScaledYears", "keyScaledYears",
    "keyParScaledYA", "fbarRange", "keyBiomassTreat", "obsLikelihoodFlag", "fixVarToWeight",
    "fracMixF", "fracMixN", "fracMixObs", "keyXtraSd",
)  # fmt: skip
# Options that the estimator lacks: what each does, and the values that turn it off.
LACKING: dict[str, tuple[str, tuple[float, ...]]] = {
    "predVarObsLink": ("variances that depend on the prediction", (-1,)),
    "stockWeightModel": ("stock weights as a process", (0,)),
    "catchWeightModel": ("catch weights as a process", (0,)),
    "matureModel": ("maturity as a process", (0,)),
    "mortalityModel": ("natural mortality as a process", (0,)),
    "logNMeanAssumption": ("numbers predicted as a mean or a mode", (0,)),
    "logNMeanCorrection": ("numbers predicted as a mean", (0,)),
    "initState": ("parameters for the first year's states", (0,)),
    "recruitmentAutocorrelation": ("autocorrelated recruitment", (0,)),
    "keyLogFmu": ("F that reverts to a mean", (-1,)),
    "keyLogFrho": ("F that reverts to a mean", (-1,)),
    "keyLogFbound_kappa": ("a bound on F", (-1,)),
    "keyLogFbound_alpha": ("a bound on F", (-1,)),
    "keyLogFbound_tau": ("a bound on F", (-1,)),
    "keyLogFboundTAC_kappa": ("a bound on F from the quota", (-1,)),
    "keyLogFboundTAC_alpha": ("a bound on F from the quota", (-1,)),
    "mortalityModelMeanStructure": ("a model of natural mortality", (-1,)),
    "keyScaleMModel": ("an estimated scale of natural mortality", (0,)),
    "fecundityScaling": ("spawning output that is a power of weight", (1,)),
    "recVarScaleDegree": ("a variance of recruitment that changes", (0,)),
    "keyLogFseason": ("seasonal F", (-1,)),
    "seasonTimes": ("seasons", (0, 1)),
    "isFishingSeason": ("closed seasons", (1,)),
}
# These are read only under an option that is refused.
IDLE = (
    "keyStockWeightMean", "keyStockWeightObsVar", "keyCatchWeightMean", "keyCatchWeightObsVar",
    "keyMatureMean", "keyMortalityMean", "keyMortalityObsVar", "seasonFirstYear",
    "seasonFixedEffect", "hockeyStickCurve", "keyMatureObsVar",
    "keyMortalityCovariate",
)  # fmt: skip


@dataclass(frozen=True)
class SamKeys:
    """A configuration as it was written. It is checked only when an estimator asks for it."""

    where: str  # its file, for messages
    values: Mapping[str, Rows]
    lines: Mapping[str, int] = field(default_factory=dict)
    fault: str = ""  # why it could not be read
    # Parameters that a fit held, by SAM's name, with NaN for those that it estimated.
    held: Mapping[str, np.ndarray] = field(default_factory=dict)

    def numbers(self, key: str) -> list[float]:
        """Unchecked, for a reader that must know how the data are laid out."""
        return [x for row in self.values.get(key, []) for x in row if not isinstance(x, str)]


def configured(keys: SamKeys, data: AgedData) -> SamConfiguration:
    """The keys, checked against the data. Those left out take SAM's defaults, as in `loadConf`."""
    if keys.fault:
        raise InputError(keys.fault)
    return _Check(keys, data).configuration()


def with_plus_groups(data: AgedData, keys: SamKeys) -> AgedData:
    """A survey with older ages than the keys give it has them summed, if it has a plus group."""
    rows, flags = keys.values.get("keyVarObs", []), keys.numbers("maxAgePlusGroup")
    if not len(rows) == len(flags) == len(data.series):
        return data
    series = list(data.series)
    for place, (one, row, flag) in enumerate(zip(data.series, rows, flags, strict=True)):
        keyed = [n for n, key in enumerate(row) if isinstance(key, float) and key >= 0]
        columns, last = data.columns(one), max(keyed, default=-1)
        if one.kind == "survey" and flag == 1 and columns.start <= last < columns.stop - 1:
            values = np.where(np.arange(len(data.ages)) < last, one.values, np.nan)
            values[:, last] = observed(np.nansum(one.values[:, last:], axis=1))
            series[place] = replace(one, values=values, last_age=int(data.ages[last]))
    return replace(data, series=tuple(series))


def where_fished(data: AgedData, f_states: np.ndarray) -> AgedData:
    """As SAM does, without a fleet's catches at the ages where it has no F."""
    series, notes = list(data.series), list(data.notes)
    for fleet, (one, is_fished) in enumerate(zip(data.catches, f_states >= 0, strict=True)):
        ages = data.ages[data.columns(one)][is_fished[data.columns(one)]]
        values, weights = (np.where(is_fished, x, np.nan) for x in (one.values, one.weights))
        first, last = map(int, ages[[0, -1]])
        series[fleet] = replace(one, first_age=first, last_age=last, values=values, weights=weights)
        if np.isfinite(one.values[:, ~is_fished]).any():
            notes.append(f"{one.name} has catches at ages where keyLogFsta is -1: not used.")
    return replace(data, series=tuple(series), notes=tuple(notes))


class _Check:
    def __init__(self, keys: SamKeys, data: AgedData) -> None:
        self.keys, self.data, self.default = keys, data, default_configuration(data)
        self.count, self.fleets, self.ages = len(data.series), len(data.catches), len(data.ages)

    def error(self, key: str, problem: str) -> InputError:
        line = f", line {self.keys.lines[key]}" if key in self.keys.lines else ""
        return InputError(f"{self.keys.where}{line}: {key} {problem}")

    def lacks(self, key: str, what: str, remedy: str) -> InputError:
        return self.error(
            key,
            f"asks for {what}, which estimator=state_space lacks. {remedy}, or use another "
            "estimator.",
        )

    def flat(self, key: str) -> list[float | str]:
        return [x for row in self.keys.values[key] for x in row]

    def numeric(self, key: str, whole: bool = True) -> np.ndarray:
        """Its values in one row. If they are `whole`, NA is -1."""
        if words := [x for x in self.flat(key) if isinstance(x, str)]:
            raise self.error(key, f"has {words[0][:40]!r}, which is not a number.")
        values = np.array(self.flat(key), float)
        if not whole:
            if not np.isfinite(values).all():
                raise self.error(key, "must have a number in each place, and no NA.")
            return values
        values = np.where(np.isnan(values), -1, values)
        if (bad := (abs(values) > HIGHEST_KEY) | (values != np.round(values))).any():
            raise self.error(
                key, f"has {values[bad][0]:g}, but takes whole numbers up to {HIGHEST_KEY}."
            )
        return values.astype(int)

    def vector(
        self, key: str, default: np.ndarray, each: str, one_serves: bool = False
    ) -> np.ndarray:
        if key not in self.keys.values:
            return default
        values = self.numeric(key, whole=default.dtype.kind != "f")
        if len(values) != len(default) and not (one_serves and len(values) == 1):
            raise self.error(
                key, f"needs {len(default)} ({each}), but has {len(values)} values. Correct it."
            )
        return np.array(np.broadcast_to(values, default.shape))

    def scalar(self, key: str, default: int) -> int:
        return int(self.vector(key, np.array([default]), "a single value")[0])

    def matrix(self, key: str, default: np.ndarray, rows: str = "") -> np.ndarray:
        if key not in self.keys.values:
            return default
        given, (height, width) = self.keys.values[key], default.shape
        if len(given) != height:
            names = ", ".join(series.name for series in self.data.series)
            raise self.error(
                key,
                f"has {len(given)} rows, but needs {height}: one for each {rows or 'fleet'}"
                f"{f' ({names})' * (not rows)}. Is it the configuration of these data?",
            )
        if wrong := [n for n, row in enumerate(given) if len(row) != width]:
            raise self.error(
                key,
                f"has {len(given[wrong[0]])} values in row {wrong[0] + 1}, but needs {width} for "
                f"ages {self.data.ages[0]} to {self.data.ages[-1]}.",
            )
        return np.asarray(np.maximum(self.numeric(key).reshape(height, width), -1))

    def of_catches(self, key: str, default: np.ndarray) -> np.ndarray:
        """A matrix with a row for every series, of which SAM reads those of the catches."""
        rest = np.full((self.count - self.fleets, self.ages), -1)
        return self.matrix(key, np.vstack([default, rest]))

    def words(self, key: str, known: Collection[str], default: str) -> list[str]:
        if key not in self.keys.values:
            return [default] * self.count
        words = [x if isinstance(x, str) else f"{x:g}" for x in self.flat(key)]
        if len(words) != self.count:
            raise self.error(key, f"needs {self.count} (one for each fleet), but has {len(words)}.")
        if unknown := [x for x in words if x not in known]:
            raise self.error(key, f"has {unknown[0][:40]!r}. Choose from: {', '.join(known)}.")
        return words

    def flags(self, key: str, default: np.ndarray) -> np.ndarray:
        values = self.vector(key, default.astype(int), "one for each fleet", True)
        if not np.isin(values, (0, 1)).all():
            raise self.error(key, "must be 0 or 1.")
        return values.astype(bool)

    def shares(self, key: str, default: np.ndarray, each: str) -> np.ndarray:
        values = self.vector(key, default, each, True)
        if not ((values >= 0) & (values <= 1)).all():
            raise self.error(key, "must be from 0 to 1.")
        return values

    def require(self, key: str, series: AgedSeries, lacking: np.ndarray) -> None:
        if lacking.any():
            age = f"at age {self.data.ages[np.argmax(lacking)]}"
            place = age if series.has_ages else "in its first column"
            raise self.error(key, f"needs a key of 0 or more for {series.name} {place}.")

    def configuration(self) -> SamConfiguration:
        self.refuse_what_is_lacking()
        first, last = self.data.ages[[0, -1]]
        for key, age in (("minAge", first), ("maxAge", last)):
            if (given := self.scalar(key, age)) != age:
                raise self.error(key, f"is {given}, but the data have ages {first} to {last}.")
        found = self.fishing(self.default)
        self.data = where_fished(self.data, found.f_states)
        return self.observations(self.scaling(self.recruitment(found)))

    def refuse_what_is_lacking(self) -> None:
        known = [*FITTED, *LACKING, *IDLE]
        for key in self.keys.values:
            if key not in known:
                spelled = {name.lower(): name for name in known}
                hint = nearest(key, spelled)
                close = hint.split("'")[1] if hint.startswith("Did") else ""
                raise self.error(
                    key,
                    "is not a key that estimator=state_space knows. "
                    + (f"Did you mean '{spelled[close]}'? " if close else "")
                    + "Remove it if it changes nothing, or use another estimator.",
                )
            if key in LACKING:
                what, off = LACKING[key]
                # NA is no key in a table of keys. Elsewhere it may ask for an estimate.
                is_keys = off == (-1,)
                if any(x not in off and not (is_keys and x != x) for x in self.flat(key)):
                    raise self.lacks(key, what, f"Set it to {' '.join(map(str, off))}")

    def fishing(self, found: SamConfiguration) -> SamConfiguration:
        states = self.of_catches("keyLogFsta", found.f_states)
        if (states[self.fleets :] >= 0).any():
            name = self.data.series[np.flatnonzero((states >= 0).any(axis=1))[-1]].name
            raise self.error("keyLogFsta", f"gives an F to {name}, which is no catch. Use -1.")
        states, sd = states[: self.fleets], self.of_catches("keyVarF", found.f_sd)[: self.fleets]
        if len(skipped := np.setdiff1d(np.arange(states.max() + 1), states)):
            raise self.error("keyLogFsta", f"skips {skipped[0]}. Number the states from 0.")
        for series, row, row_sd in zip(self.data.catches, states, sd, strict=True):
            if not np.isfinite(series.values[:, row >= 0]).any():
                raise self.error("keyLogFsta", f"gives {series.name} no F at any age that it has.")
            firsts = np.isin(np.arange(self.ages), np.unique(row, return_index=True)[1])
            self.require("keyVarF", series, firsts & (row >= 0) & (row_sd < 0))
        flag = self.vector("corFlag", found.f_correlation, "one for each catch fleet", True)
        if len(odd := np.setdiff1d(flag, (0, 1, 2))):
            raise self.lacks("corFlag", f"the correlation of code {odd[0]}", "Choose 0, 1 or 2")
        low, high = self.vector("fbarRange", np.array(found.f_ages), "the first and last age")
        if not self.data.ages[0] <= low <= high <= self.data.ages[-1]:
            raise self.error("fbarRange", "must be a rising range within the data's ages.")
        mixture = self.shares("fracMixF", np.zeros(1), "a single value")
        found = replace(found, f_states=states, f_sd=sd, f_correlation=flag)
        return replace(found, f_ages=(int(low), int(high)), f_mixture=float(mixture[0]))

    def recruitment(self, found: SamConfiguration) -> SamConfiguration:
        key = "stockRecruitmentModelCode"
        if (code := self.scalar(key, 0)) not in RECRUITMENT_CODES:
            codes = ", ".join(map(str, RECRUITMENT_CODES))
            raise self.lacks(key, f"the recruitment of code {code}", f"Choose from {codes}")
        breaks = found.recruitment_breaks
        if code == 3 and "constRecBreaks" in self.keys.values:
            breaks = self.numeric("constRecBreaks", whole=False)
            first, last = self.data.years[[0, -1]]
            if (np.diff([first - 1, *breaks, last]) <= 0).any():
                raise self.error("constRecBreaks", f"must be rising years, {first} to {last - 1}.")
        sd = self.vector("keyVarLogN", found.n_sd, "one for each age")
        larval = "one for each series of larvae.dat but the first"
        larval_sd = self.vector("keyVarLogP", found.larval_sd, larval)
        for name, values in (("keyVarLogN", sd), ("keyVarLogP", larval_sd)):
            if (values < 0).any():
                raise self.error(name, "needs a key of 0 or more in each place.")
        return replace(
            found,
            recruitment=code,
            recruitment_breaks=breaks,
            n_sd=sd,
            larval_sd=larval_sd,
            n_mixture=self.shares("fracMixN", found.n_mixture, "one for each age"),
        )

    def scaling(self, found: SamConfiguration) -> SamConfiguration:
        if (count := self.scalar("noScaledYears", 0)) < 0:
            raise self.error("noScaledYears", "must be 0 or more.")
        if not count:
            return found
        for key in ("keyScaledYears", "keyParScaledYA"):
            if key not in self.keys.values:
                raise self.error("noScaledYears", f"is {count}, so {key} is needed. Add it.")
        years = self.vector("keyScaledYears", np.zeros(count, int), "as noScaledYears says")
        if len(set(years)) < count or not np.isin(years, self.data.years).all():
            raise self.error("keyScaledYears", "must be years of the data, each given once.")
        scale = self.matrix("keyParScaledYA", np.zeros((count, self.ages), int), "scaled year")
        return replace(found, scaled_years=years, catch_scale=scale)

    def observations(self, found: SamConfiguration) -> SamConfiguration:
        if "ALN" in self.words("obsLikelihoodFlag", ("LN", "ALN"), "LN"):
            raise self.lacks("obsLikelihoodFlag", "logistic-normal ages (ALN)", 'Choose "LN"')
        observes = self.vector("keyBiomassTreat", found.observes, "one for each fleet")
        observes = np.where([x.kind == "biomass" for x in self.data.series], observes, -1)
        q, power = self.matrix("keyLogFpar", found.q), self.matrix("keyQpow", found.q_power)
        sd = self.matrix("keyVarObs", found.observation_sd)
        read = found.observation_sd >= 0
        read[: self.fleets] &= found.f_states >= 0
        has_q, has_power = found.q >= 0, found.q >= 0
        for row, (series, code) in enumerate(zip(self.data.series, observes, strict=True)):
            if series.kind == "biomass":
                if code not in (*range(7), MEAN_F):
                    raise self.error("keyBiomassTreat", f"must be 0 to 6 or 10 for {series.name}.")
                if code in (TOTAL_CATCH, TOTAL_LANDINGS):
                    read[row] = has_q[row] = False
                has_power[row] &= code in (SSB, FISHABLE)
            # Only a survey at age, or one of SSB, may be absolute.
            if series.kind != "survey" and code != SSB:
                self.require("keyLogFpar", series, has_q[row] & (q[row] < 0))
            seen = np.isfinite(series.values).any(axis=0) | (not series.has_ages)
            self.require("keyVarObs", series, read[row] & seen & (sd[row] < 0))
        found = replace(
            found,
            observes=observes,
            q=np.where(has_q, q, -1),
            q_power=np.where(has_power, power, -1),
            observation_sd=np.where(read, sd, -1),
            plus_group=self.plus_groups(),
            weight_is_variance=self.flags("fixVarToWeight", found.weight_is_variance),
            observation_mixture=self.shares(
                "fracMixObs", found.observation_mixture, "one for each fleet"
            ),
            extra_sd=self.extra_sd(),
        )
        return self.covariances(found)

    def plus_groups(self) -> np.ndarray:
        key, default = "maxAgePlusGroup", self.default.plus_group
        flags = self.flags(key, default)
        if key in self.keys.values and len(self.flat(key)) == 1:
            return np.asarray(flags & default)
        for series, flag in zip(self.data.series, flags, strict=True):
            is_oldest = series.kind == "survey" and series.last_age == self.data.ages[-1]
            if is_oldest and flag != flags[0]:
                raise self.error(
                    key, f"must be the same for {series.name} as for the catch: both end at maxAge."
                )
        return np.asarray(flags & [series.has_ages for series in self.data.series])

    def covariances(self, found: SamConfiguration) -> SamConfiguration:
        forms = self.words("obsCorStruct", ("ID", "AR", "US"), "ID")
        given = self.matrix("keyCorObs", found.age_distance)
        distance = np.full(given.shape, -1)
        for row, series in enumerate(self.data.series):
            columns = self.data.columns(series)
            gaps = slice(columns.start, columns.stop - 1)
            # SAM takes these as independent, whatever they are called.
            unkeyed = forms[row] == "AR" and (given[row, gaps] < 0).all()
            if unkeyed or not series.has_ages or series.first_age == series.last_age:
                forms[row] = "ID"
            if forms[row] == "AR":
                distance[row, gaps] = given[row, gaps]
                lacking = np.zeros(self.ages, bool)
                lacking[gaps] = given[row, gaps] < 0
                self.require("keyCorObs", series, lacking)
        covariance = cast(tuple[Covariance, ...], tuple(forms))
        return replace(found, covariance=covariance, age_distance=distance)

    def extra_sd(self) -> np.ndarray:
        key = "keyXtraSd"
        if not (given := self.keys.values.get(key)):
            return self.default.extra_sd
        if any(len(row) != 4 for row in given):
            raise self.error(key, "needs four values in each row: fleet, year, age and key.")
        rows = self.numeric(key).reshape(-1, 4) - [1, 0, 0, 0]
        for number, (fleet, year, age, parameter) in enumerate(rows, 1):
            is_known = 0 <= fleet < self.count and year in self.data.years and parameter >= 0
            series = self.data.series[fleet] if is_known else None
            if not (series and series.has_ages and series.first_age <= age <= series.last_age):
                raise self.error(
                    key,
                    f"must name a fleet with ages (from 1), a year, one of that fleet's ages and "
                    f"a key of 0 or more. Row {number} does not.",
                )
        return np.asarray(rows)
