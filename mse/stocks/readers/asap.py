"""ASAP3 input files. The file is one stream of numbers, so it is read by counting."""

import math
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from jaxtyping import Bool

from mse.errors import InputError
from mse.stocks.fishery import Series
from mse.stocks.readers.assemble import Column, Draft, listing, series_of, spans, unique_names
from mse.stocks.readers.text import LIMITS, hashes, plain_number, quoted, read_text
from mse.stocks.stock import Stock
from mse.validation import Config

TEST_VALUE = -23456
# ASAP puts this in place of a CV of zero or less.
NO_CV = 100.0
PHASES = "first_f", "f_change", "recruits", "initial", "q", "q_change", "scale", "steepness"


def recognises(path: Path) -> bool:
    """It has no mark of its own, so it takes whatever no other format does."""
    return True


def input_files(path: Path) -> list[Path]:
    return [path]


def read(path: Path) -> Stock:
    file = AsapInput()
    file.read(path)
    return Translation(path, file).stock()


class _Stream:
    def __init__(self, path: Path) -> None:
        self.path, self.lines, self.line = path, read_text(path).split("\n"), 0
        self.words = self._words()

    def _words(self) -> Iterator[str]:
        for number, text in enumerate(self.lines, 1):
            self.line = number
            yield from text.partition("#")[0].split()

    def take(
        self, what: str, *shape: int, least: float = -1e30, most: float = 1e30, whole: bool = False
    ) -> np.ndarray:
        values: list[float] = []
        for _ in range(math.prod(shape)):
            if (word := next(self.words, None)) is None:
                raise InputError(
                    f"{self.path} ends in {what}, so it is cut off, or is not an ASAP3 file."
                )
            value = plain_number(word)
            if value is None or not least <= value <= most or (whole and value % 1):
                rule = "a whole number" if whole else "a number"
                if value is not None:
                    rule += f" from {least:g} to {most:g}"
                place = np.unravel_index(len(values), shape)[-2:] if len(shape) > 1 else ()
                cell = "".join(
                    f", {x} {i + 1}" for x, i in zip(("row", "column"), place, strict=False)
                )
                raise InputError(
                    f"{self.path}, line {self.line}: {quoted(word)} stands in {what}{cell}, which "
                    f"must be {rule}. If it belongs elsewhere, a value is missing or extra above."
                )
            values.append(value)
        return np.array(values, int if whole else float).reshape(shape)

    def number(self, what: str, least: float = -1e30, most: float = 1e30) -> float:
        return float(self.take(what, least=least, most=most))

    def count(self, what: str, most: int, least: int = 1) -> int:
        return int(self.counts(what, most, least=least))

    def counts(self, what: str, most: int, *shape: int, least: int = 1) -> np.ndarray:
        return self.take(what, *shape, least=least, most=most, whole=True)

    def cv(self, what: str, *shape: int) -> np.ndarray:
        values = self.take(what, *shape)
        return np.where(values > 0, np.maximum(values, 1e-6), NO_CV)

    def penalty(self, what: str, *shape: int) -> np.ndarray:
        """Lambdas, and then CVs, along a last axis."""
        weights = self.take(f"the lambda of {what}", *shape, least=0)
        return np.stack([weights, self.cv(f"the CV of {what}", *shape)], axis=-1)


class AsapInput:
    """Every value, in the file's own order."""

    def read(self, path: Path) -> None:
        s = _Stream(path)
        years = s.count("the number of years", LIMITS["years"], least=5)
        self.years = s.count("the first year", 9000, least=0) + np.arange(years)
        self.ages = ages = s.count("the number of ages", LIMITS["ages"], least=3)
        self.fleets = fleets = s.count("the number of fleets", LIMITS["fleets"])
        blocks = s.count("the number of selectivity blocks", fleets * years)
        indices = s.count("the number of indices", LIMITS["indices"])

        self.m = s.take("natural mortality", years, ages, least=1e-6, most=10)
        self.fecundity = s.count("the fecundity option", 1, least=0)
        self.spawning_time = s.number("the spawning time", least=0, most=1)
        self.maturity = s.take("maturity", years, ages, least=0, most=1e30 if self.fecundity else 1)
        matrices = s.count("the number of weight matrices", 1000)
        self.weights = s.take("the weights at age", matrices, years, ages, least=0)
        self.pointers = s.counts("the weight pointers", matrices, 2 * fleets + 4) - 1
        self.block_of = s.counts("the selectivity blocks", blocks, fleets, years) - 1
        self.forms = s.counts("the selectivity options", 3, blocks)
        self.selectivity = s.take("the selectivity settings", blocks, ages + 6, 4)
        self.fleet_ages = s.counts("the fleets' first and last ages", ages, 2, fleets).T
        self.f_ages = s.counts("the ages of the reported F", ages, 2)
        self.f_weighting = s.count("the averaging of the reported F", 3)
        self.constants = s.count("the likelihood constants option", 1, least=0)
        self.release_mortality = s.take("the release mortality", fleets, least=0, most=1)
        self.catch = s.take("the catch", fleets, years, ages + 1)
        self.discards = s.take("the discards", fleets, years, ages + 1)
        self.released = s.take("the proportion released", fleets, years, ages, least=0, most=1)

        # An index that is switched off may hold anything, so these are checked later.
        self.units = s.take("the index units", 2, indices).T
        self.index_weights = s.counts("the index weight pointers", matrices, indices) - 1
        self.months = s.take("the index months", indices)
        self.links = s.take("the index links to fleets", indices)
        self.index_forms = s.take("the index selectivity options", indices)
        self.index_ages = s.take("the indices' first and last ages", 2, indices).T
        self.has_ages = s.take("the index composition switches", indices) == 1
        self.used = s.counts("the index use switches", 1, indices, least=0) == 1
        self.index_selectivity = s.take("the index selectivity settings", indices, ages + 6, 4)
        self.index = s.take("the index data", indices, years, ages + 4)

        self.estimated = dict(zip(PHASES, s.take("the phases", 8) > 0, strict=True))
        self.recruitment_cv = s.cv("the recruitment CVs", years)
        self.index_lambda = s.take("the index lambdas", indices, least=0)
        self.catch_lambda = s.take("the catch and discard lambdas", 2, fleets, least=0)
        self.catch_cv = s.cv("the catch and discard CVs", 2, years, fleets)
        self.catch_size = s.take("the catch and discard sample sizes", 2, years, fleets, most=1e4)
        self.first_f, self.f_change = s.penalty("first F", fleets), s.penalty("F change", fleets)
        self.initial = s.penalty("first-year numbers")
        self.recruitment_lambda = s.number("the lambda of recruitment", least=0)
        self.q, self.q_change = s.penalty("q", indices), s.penalty("q change", indices)
        self.steepness, self.scale = s.penalty("steepness"), s.penalty("the stock-recruit scale")
        self.initial_flag = s.count("the first-year numbers option", 2)
        self.initial_guess = s.take("the starting numbers", ages, least=0)
        self.f_guess = s.take("the starting F", fleets, least=0)
        self.q_guess = s.take("the starting q", indices)
        self.scale_is_recruits = s.count("the stock-recruit scale type", 1, least=0)
        self.scale_guess = s.number("the starting stock-recruit scale", least=0)
        self.steepness_guess = s.number("the starting steepness", least=0.2, most=1)
        self.max_f = s.number("the maximum F", least=1e-3)
        self.ignore_guesses = s.number("the option to ignore starting values")
        s.take("the projection settings", 1 + fleets)
        projected = s.count("the last projection year", 9999, least=0) - self.years[-1]
        s.take("the projections", max(projected, 0), 5)
        s.take("the MCMC and export settings", 9)
        if (end := s.number("the test value")) != TEST_VALUE:
            raise InputError(
                f"{path}, line {s.line}: the test value {TEST_VALUE} should stand here, but "
                f"{end:g} does. A value is missing or extra above it."
            )
        rest = [line.strip() for line in s.lines[s.line :]]
        marked = [line[2:] for line in rest if line.startswith("#$")]
        names = marked or [line for line in rest if line and not line.startswith("#")]
        usual = [f"fleet_{i + 1}" for i in range(fleets)]
        usual += [f"index_{i + 1}" for i in range(indices)]
        self.names = unique_names(names if len(names) == len(usual) else usual, usual)
        title = re.match(r"#[^\n]*\n#([^\n]*)", "\n".join(s.lines[:2]))
        self.title = title[1].strip("# \t") if title else ""


class Translation:
    """ASAP's settings as those of a stock."""

    def __init__(self, path: Path, file: AsapInput) -> None:
        self.path, self.file = path, file
        self.draft = Draft(path, file.years)
        self.owners: dict[int, tuple[str, int]] = {}  # where each of ASAP's blocks first appears

    def stock(self) -> Stock:
        file, draft = self.file, self.draft
        draft.note(
            "ASAP3 files do not record the first age, so age classes count from 1, and recruits "
            "come from the SSB of the year before. The file's projection and MCMC settings are "
            "not used."
        )
        if file.f_weighting != 1:
            draft.warn("F is reported as a plain mean over its ages, not weighted as in the file.")
        if file.ignore_guesses:
            draft.warn("The file says to ignore its starting values. Fixed parameters keep theirs.")
        pointed = [*file.pointers, *file.index_weights[file.used]]
        if len(spare := np.setdiff1d(range(len(file.weights)), pointed)):
            draft.note(f"Nothing in use points to weight matrix {listing([*map(str, spare + 1)])}.")
        fleets, catch, catch_weight = self.fleets()
        indices, surveys = self.indices()
        assessment = self.assessment()
        description: Config = {
            "name": file.title or self.path.stem,
            "ages": [1, file.ages],
            "f_ages": file.f_ages.tolist(),
            "spawning_time": file.spawning_time,
            "fleets": fleets,
            "indices": indices,
            "assessment": assessment,
        }
        if assessment.get("steepness", 0) < 0.95:
            description["reference_points"] = {"basis": "msy"}
        if file.fecundity:
            description["ssb_unit"] = "units of fecundity"
        spawning_weight, stock_weight = file.weights[file.pointers[-2:]]
        return draft.stock(
            description,
            catch=catch,
            indices=surveys,
            natural_mortality=file.m,
            maturity=(file.maturity > 0) * 1.0 if file.fecundity else file.maturity,
            spawning_weight=file.maturity if file.fecundity else spawning_weight,
            stock_weight=stock_weight,
            catch_weight=catch_weight,
            hashes=hashes([self.path]),
        )

    def fleets(self) -> tuple[Config, Series, np.ndarray]:
        file, draft = self.file, self.draft
        fleets: Config = {}
        columns, weights = [], []
        for i, name in enumerate(file.names[: file.fleets]):
            blocks = self.fleet_blocks(name, i)
            settings: Config = {"selectivity": blocks}
            settings |= self.prior("first_f", file.f_guess[i], file.first_f[i])
            settings["f_change_cv"] = _cv(file.f_change[i], file.estimated["f_change"])
            kinds = [(name, settings, file.catch[i], 1 - file.released[i])]
            if file.released[i].any():
                draft.released[name] = file.released[i]
            if (dead := file.released[i] * file.release_mortality[i]).any():
                gear = {"discards_of": name, "release_mortality": float(file.release_mortality[i])}
                label = unique_names([*file.names, f"{name} discards"])[-1]
                kinds.append((label, gear, file.discards[i], dead))
                draft.note("Dead discards count as catch, so quotas cover them too.")
            elif (file.discards[i, :, -1] > 0).any():
                draft.warn(f"The discards of {name} are not used, since it kills no released fish.")
            span = self.span(name, file.fleet_ages[i])
            if not span.all():
                counted = spans(np.flatnonzero(span) + 1)
                draft.note(
                    f"As in ASAP, {name} kills fish of every age that it selects, but its catch, "
                    f"and so its quota and yield, count only ages {counted}."
                )
            for kind, (label, gear, rows, share) in enumerate(kinds):
                fleets[label] = gear | {"weight": float(file.catch_lambda[kind, i])}
                fleets[label]["counted_ages"] = None if span.all() else file.fleet_ages[i].tolist()
                if kind == 0 and len(bad := file.years[rows[:, -1] < 0]):
                    raise InputError(f"{self.path}: the catch of {name} in {bad[0]} is negative.")
                total = np.maximum(rows[:, -1], 0)
                weights.append(file.weights[file.pointers[2 * i + kind]])
                draft.compare_products(label, rows[:, :-1] * span, weights[-1], total)
                possible = self.possible(file.block_of[i]) & (share > 0)
                size = file.catch_size[kind, :, i] * (total > 0)
                ages, size = self.sample(label, rows[:, :-1], size, span, possible)
                columns.append(Column(total, file.catch_cv[kind, :, i], ages, size))
        return fleets, series_of(columns), np.stack(weights, axis=1)

    def indices(self) -> tuple[Config, Series]:
        file, draft = self.file, self.draft
        indices, columns = {}, []
        names = file.names[file.fleets :]
        if off := [name for name, used in zip(names, file.used, strict=True) if not used]:
            draft.note(f"The file switches these indices off: {', '.join(off)}.")
        for i in np.flatnonzero(file.used):
            name, rows, month = names[i], file.index[i], file.months[i]
            seen = rows[:, 1] > 0
            if seen.sum() < 3:
                draft.warn(f"The index {name} is left out, since it has under three values.")
                continue
            if (misdated := seen & (rows[:, 0] != file.years)).any():
                due, year = file.years[misdated][0], rows[misdated, 0][0]
                raise InputError(f"{self.path}: the row of {name} for {due:g} says {year:g}.")
            if not (month == -1 or 0 <= month <= 13) or not np.isin(file.units[i], (1, 2)).all():
                raise InputError(
                    f"{self.path}: {name} needs a month of 0 to 13 or -1, and units of 1 or 2."
                )
            if file.links[i] not in range(1, file.fleets + 1) and file.links[i] > 0:
                raise InputError(f"{self.path}: {name} is linked to a fleet that does not exist.")
            span = self.span(name, file.index_ages[i])
            if file.links[i] > 0:
                fleet = int(file.links[i]) - 1
                blocks = self.fleet_blocks(name, fleet)
                possible = self.possible(file.block_of[fleet])
            else:
                settings, form = file.index_selectivity[i], file.index_forms[i]
                blocks, possible = [self.block(name, form, settings, span)], _takes(form, settings)
            folded = span.all() or blocks[0]["form"] == "at_age"
            units = ["biomass" if code == 1 else "numbers" for code in file.units[i]]
            if "biomass" in units:
                draft.survey_weight[name] = file.weights[file.index_weights[i]]
            indices[name] = {
                "selectivity": blocks,
                "ages": None if folded else file.index_ages[i].astype(int).tolist(),
                "timing": 0.5 if month == -1 else float(month - 1) / 12,
                "whole_year": bool(month == -1),
                "units": units[0],
                "age_units": units[1] if file.has_ages[i] else "numbers",
                "weight": float(file.index_lambda[i]),
                **self.prior("q", file.q_guess[i], file.q[i]),
            }
            if file.estimated["q_change"]:
                indices[name]["q_change_cv"] = _cv(file.q_change[i], True) or NO_CV
            if not file.has_ages[i] and (rows[:, 3:-1] > 0).any():
                draft.note(f"The file switches the age compositions of {name} off.")
            size = rows[:, -1] * seen * file.has_ages[i]
            ages, size = self.sample(name, rows[:, 3:-1], size, span, possible)
            cv = np.where(rows[:, 2] > 0, np.maximum(rows[:, 2], 1e-6), NO_CV)
            value, cv = np.where(seen, [rows[:, 1], cv], np.nan)
            columns.append(Column(value, cv, ages, size))
        if not indices:
            raise InputError(f"{self.path} has no index in use. Switch one on.")
        return indices, series_of(columns)

    def assessment(self) -> Config:
        file = self.file
        cv = file.recruitment_cv if file.estimated["recruits"] else np.full(len(file.years), 1e-3)
        changes = np.append(True, np.diff(cv) != 0)
        cvs = dict(zip(file.years[changes].tolist(), cv[changes].tolist(), strict=True))
        weight = file.recruitment_lambda if file.estimated["recruits"] else 1.0
        settings: Config = {
            "recruitment_likelihood": "published" if file.constants else "centred",
            "bias_correction": False,
            "forecast_recruitment": "mean",
            "recruitment_cv": cvs if len(cvs) > 1 else float(cv[0]),
            "recruitment_weight": weight,
            "max_f": file.max_f,
        }
        free = bool(file.estimated["initial"])
        settings["first_year_as_asap"] = free
        settings["initial_numbers_weight"] = float(file.initial[0]) if free else 1.0
        settings["initial_numbers_cv"] = float(file.initial[1]) if free else 1e-3
        if not free or (file.initial_flag == 2 and file.initial[0]):
            settings["initial_numbers"] = np.maximum(file.initial_guess, 1e-6).tolist()

        scale = self.prior("scale", file.scale_guess, file.scale)["scale_prior"]
        settings[f"unfished_{'recruits' if file.scale_is_recruits else 'ssb'}_prior"] = scale
        steepness, prior_cv = max(file.steepness_guess, 0.201), _cv(file.steepness, True)
        if not file.estimated["steepness"]:
            settings["steepness"] = steepness
        elif prior_cv:
            settings["steepness_prior"] = {"centre": steepness, "cv": prior_cv}
        elif not weight:
            settings["steepness"] = 1.0
            self.draft.note("Nothing in the file informs steepness, so it is fixed at 1.")
        return settings

    def prior(self, name: str, centre: float, penalty: np.ndarray) -> Config:
        cv = _cv(penalty, self.file.estimated[name])
        return {f"{name}_prior": None if cv is None else {"centre": float(centre), "cv": cv}}

    def fleet_blocks(self, name: str, fleet: int) -> list[Config]:
        file = self.file
        blocks: list[Config] = []
        for at in np.flatnonzero(np.diff(file.block_of[fleet], prepend=-1)):
            number = file.block_of[fleet, at]
            block: Config
            if number in self.owners:
                series, place = self.owners[number]
                block = {"form": "same", "series": series, "block": place}
            else:
                block = self.block(name, file.forms[number], file.selectivity[number], True)
                self.owners[number] = name, len(blocks) + 1
            blocks.append(block | {"first_year": int(file.years[at]) if at else None})
        return blocks

    def block(self, name: str, form: float, rows: np.ndarray, span: np.ndarray | bool) -> Config:
        """`rows` hold a starting value, a phase, a lambda and a CV."""
        ages = self.file.ages
        penalties = np.c_[rows[:, 2], np.where(rows[:, 3] > 0, rows[:, 3], NO_CV)]
        if form == 1:
            free = np.flatnonzero((rows[:ages, 1] > 0) & span)
            values = rows[:ages, 0] * span
            values[free] = np.where(values[free] == 0, 0.01, values[free])
            cvs = {int(i + 1): cv for i in free if (cv := _cv(penalties[i], True))}
            same = len(cvs) == len(free) and len(set(cvs.values())) == 1
            return {
                "form": "at_age",
                "values": values.tolist(),
                "estimate": (free + 1).tolist(),
                "prior_cv": next(iter(cvs.values())) if same else cvs or None,
            }
        if form not in (2, 3):
            raise InputError(f"{self.path}: the selectivity option of {name} must be 1, 2 or 3.")
        keys = ["a50", "slope", "falling_a50", "falling_slope"][: 2 if form == 2 else 4]
        places = dict(zip(keys, range(ages if form == 2 else ages + 2, ages + 6), strict=False))
        block: Config = {key: float(rows[i, 0]) for key, i in places.items()}
        for key in keys[1::2]:
            if block[key] < 1e-6:
                raise InputError(f"{self.path}: a selectivity slope of {name} must be above 0.")
            block[key] = 1 / block[key]
        estimate = [key for key, i in places.items() if rows[i, 1] > 0]
        return block | {
            "form": "logistic" if form == 2 else "double_logistic",
            "estimate": estimate == keys or estimate,
            "prior_cv": {key: cv for key in estimate if (cv := _cv(penalties[places[key]], True))},
            "peak_at_one": True,
            "a50_range": [0.0, float(ages)],
        }

    def possible(self, block_of_year: np.ndarray) -> Bool[np.ndarray, "year age"]:
        file = self.file
        return np.array([_takes(file.forms[i], file.selectivity[i]) for i in block_of_year])

    def span(self, name: str, ends: np.ndarray) -> Bool[np.ndarray, " age"]:
        ages = np.arange(1, self.file.ages + 1)
        if not np.isin(ends, ages).all() or ends[0] > ends[1]:
            raise InputError(f"{self.path}: the ages of {name} must be a range in 1 to {ages[-1]}.")
        return np.asarray((ends[0] <= ages) & (ages <= ends[1]))

    def sample(
        self,
        name: str,
        counts: np.ndarray,
        size: np.ndarray,
        span: np.ndarray,
        possible: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Fish of an age that the gear cannot take tell ASAP nothing, but count in its sample."""
        if (outside := ((counts > 0) & (size[:, None] > 0)).any(axis=0) & ~span).any():
            ages = spans(np.flatnonzero(outside) + 1)
            self.draft.note(
                f"{name} has fish of age {ages}, outside its ages: not used, as in ASAP."
            )
        counts = counts * span
        mixed = (size > 0) & (counts < 0).any(axis=1) & (counts > 0).any(axis=1)
        if mixed.any():
            year = self.file.years[mixed][0]
            self.draft.warn(f"Negative values at age in {name}, first in {year}, are taken as 0.")
        counts = np.maximum(counts, 0)
        kept = (counts * possible).sum(axis=1) / np.maximum(counts.sum(axis=1), 1e-300)
        return counts * possible, np.maximum(size, 0) * kept


def _takes(form: float, rows: np.ndarray) -> Bool[np.ndarray, " age"]:
    """Whether a selectivity can be above zero."""
    return (form != 1) | (rows[:-6, 0] > 0) | (rows[:-6, 1] > 0)


def _cv(penalty: np.ndarray, estimated: bool) -> float | None:
    """The CV that alone does the work of a lambda and a CV: 0 if fixed, and None if free."""
    weight, cv = map(float, penalty)
    if not estimated or weight == 1:
        return cv if estimated else 0.0
    if weight <= 0:
        return None
    return math.sqrt(math.expm1(min(max(math.log1p(cv**2) / weight, 1e-12), 50)))
