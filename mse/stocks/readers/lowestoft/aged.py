"""A Lowestoft set number for number, as SAM reads it: nothing is summed, filled in or left out."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
from jaxtyping import Float

from mse.errors import InputError
from mse.stocks.aged_series import AgedData, AgedSeries, SeriesKind, observed
from mse.stocks.readers.assemble import Draft, spans, unique_names
from mse.stocks.readers.lowestoft.at_age import interpolated, laid_out
from mse.stocks.readers.lowestoft.catch import WEIGHTS, CatchReader
from mse.stocks.readers.lowestoft.file import File, Matrix
from mse.stocks.readers.lowestoft.kinds import Kind
from mse.stocks.readers.lowestoft.surveys import Survey, parse
from mse.stocks.readers.text import check_size, files_in, read_text
from mse.stocks.sam_keys import SamKeys
from mse.stocks.stock import Stock

LARVAE = "larvae.dat"


def larval_file(folder: Path, keys: SamKeys | None) -> Path | None:
    """`larvae.dat`, if its columns are the sampling periods of two spawning grounds or more."""
    files = [x for x in files_in(folder, (".dat",)) if x.name.lower() == LARVAE]
    if not files or (keys and keys.numbers("keyVarLogP")):
        return next(iter(files), None)
    try:
        grounds = _surveys(File(files[0]))
    except InputError:
        return None
    is_larval = keys is None and len(grounds) > 1 and all(x.ages[0] == 0 for x in grounds)
    return files[0] if is_larval else None


def with_larvae(data: AgedData, path: Path) -> AgedData:
    """Its grounds follow all other series."""
    try:
        grounds = _surveys(File(path))
        for ground in grounds:
            if ground.ages[0] != 0 or len(ground.ages) > len(data.ages):
                raise InputError(
                    f"{path}: the sampling periods of {ground.name} must count from 0, and be no "
                    f"more than the stock's {len(data.ages)} ages."
                )
    except InputError as error:
        return replace(data, refusals=(*data.refusals, str(error)))
    names = unique_names([x.name for x in data.series] + [x.name for x in grounds])[
        len(data.series) :
    ]
    series = [
        _series(name, "larvae", x._replace(ages=x.ages + data.ages[0]), data.years, data.ages)
        for name, x in zip(names, grounds, strict=True)
    ]
    notes = [
        f"{x.name} has {spans(outside)}, which no other data reach: not used."
        for x in grounds
        if len(outside := np.setdiff1d(x.years[(x.values > 0).any(axis=1)], data.years))
    ]
    return replace(data, series=(*data.series, *series), notes=(*data.notes, *notes))


def _surveys(file: File) -> list[Survey]:
    """The usual reader has already said what is odd in the file."""
    return parse(file, Draft(file.path, np.arange(0)))


def _series(
    name: str, kind: SeriesKind, given: Survey, years: np.ndarray, ages: np.ndarray
) -> AgedSeries:
    values = np.full((len(years), len(ages)), np.nan)
    rows, columns = np.isin(given.years, years), np.isin(given.ages, ages)
    values[np.ix_(np.isin(years, given.years), np.isin(ages, given.ages))] = given.values[
        np.ix_(rows, columns)
    ]
    first, last = np.clip(given.ages[[0, -1]], ages[0], ages[-1])
    return AgedSeries(
        name=name,
        kind=kind,
        first_age=int(first),
        last_age=int(last),
        timing=given.timing,
        values=observed(values),
        weights=np.full(values.shape, np.nan),
        source=None,
    )


class AgedReader:
    """It takes the files that the usual reader chose for `stock`."""

    def __init__(
        self, catch: CatchReader, stock: Stock, keys: SamKeys | None, larvae: Path | None
    ) -> None:
        self.catch, self.files, self.stock, self.keys = catch, catch.files, stock, keys
        self.notes: list[str] = []
        self.fleets = self.fleet_files()
        used = [file for file, words in self.files.used.items() if words == "surveys"]
        self.surveys = [survey for file in used for survey in _surveys(file)]
        ranges = [file.matrix.years for files in self.fleets for file in files]
        ranges += [survey.years for survey in self.surveys]
        ranges += _larval_years(larvae) if larvae else []
        self.years = np.arange(min(x[0] for x in ranges), max(x[-1] for x in ranges) + 1)
        self.ages = self.model_ages()

    def fleet_files(self) -> list[list[File]]:
        """The files that add up to each fleet."""
        used = [x for x in self.files.used if self.files.kinds.get(x) in WEIGHTS]
        kinds = {self.files.kinds[file] for file in used}
        total, parts = self.catch.sources[min(kinds, key=list(WEIGHTS).index)]
        rows = self.keys.values.get("keyLogFsta", []) if self.keys else []
        wanted = sum(any(isinstance(x, float) and x >= 0 for x in row) for row in rows)
        if len(kinds) > 1 or len(parts) < 2 or wanted == 1:
            return [used]
        is_apart = total is None or (wanted == len(parts) and used == [total])
        return [[file] for file in parts] if is_apart else [used]

    def model_ages(self) -> np.ndarray:
        """Those of the catch, and any of the surveys' that the configuration adds to them."""
        first, last = self.stock.description.ages
        surveyed = {int(age) for x in self.surveys for age in x.ages if age >= 0}
        given = self.keys.numbers("minAge") + self.keys.numbers("maxAge") if self.keys else []
        ends = [first, last, *(int(age) for age in given if age in surveyed)]
        return np.arange(min(ends), max(ends) + 1)

    def data(self) -> AgedData:
        catches = [self.fleet(files) for files in self.fleets]
        names = unique_names(["fishery", *(survey.name for survey in self.surveys)])[1:]
        surveys = [self.survey(*pair) for pair in zip(names, self.surveys, strict=True)]
        refusals = [
            f"{x.name} has no value above 0 at the stock's ages, so a state-space model cannot "
            "be fitted to it. Take it out of its file."
            for x in catches + surveys
            if np.isnan(x.values).all()
        ]
        refusals += [
            f"{file.path} gives SAM attributes as R code (#' @...), which is never run. Put any "
            "weights in weights.csv, and delete those lines."
            for file in self.files.used
            if re.search(r"^[ \t]*#+'[ \t]*@", read_text(file.path), re.MULTILINE)
        ]
        each = np.stack([self.catch_weight(files) for files in self.fleets], axis=1)
        weight = self.at_age(Kind.STOCK_WEIGHT, each.mean(axis=1))
        none = np.zeros(weight.shape)
        m = self.at_age(Kind.M, none)
        if not m.all():
            refusals.append(
                f"The configuration has ages {spans(self.ages)}, but {self.files.folder} gives "
                f"no natural mortality at age {spans(self.ages[~m.all(axis=0)])}. Add it."
            )
        try:
            check_size(str(self.files.folder), years=len(self.years))
        except InputError as error:
            refusals.append(str(error))
        landed = [
            self.at_age(Kind.LANDED_SHARE, none + 1, files[0])
            * self.at_age(Kind.LANDED_WEIGHT, each[:, fleet], files[0])
            for fleet, files in enumerate(self.fleets)
        ]
        f_before = [self.at_age(Kind.F_BEFORE, none, files[0]) for files in self.fleets]
        return AgedData(
            years=self.years,
            ages=self.ages,
            series=(*catches, *surveys),
            natural_mortality=m,
            stock_weight=weight,
            maturity=self.at_age(Kind.MATURITY, none),
            spawning_weight=weight,
            m_before_spawning=self.at_age(Kind.M_BEFORE, none),
            catch_weight=each,
            f_before_spawning=np.stack(f_before, axis=1),
            landed_weight=np.stack(landed, axis=1),
            notes=tuple(dict.fromkeys(self.notes)),
            refusals=tuple(refusals),
        )

    def filled(self, matrix: Matrix) -> Float[np.ndarray, "year age"]:
        return np.asarray(np.nan_to_num(interpolated(laid_out(matrix, self.years, self.ages))))

    def at_age(self, kind: Kind, absent: np.ndarray, beside: File | None = None) -> np.ndarray:
        try:
            file = self.files.one(kind, beside if len(self.fleets) > 1 else None)
            matrix = file.matrix if file else None
        except InputError as error:
            # Only a file that the usual reader had no need of can fail here.
            self.notes.append(f"The {kind.words} are not read. {error}")
            return absent
        if matrix is None:
            return absent
        is_needed = kind in (Kind.M, Kind.MATURITY, Kind.STOCK_WEIGHT)
        if is_needed and len(lacking := np.setdiff1d(self.years, matrix.years)):
            self.notes.append(
                f"{matrix.path.name} lacks {spans(lacking)}, so its nearest year stands in."
            )
        return self.filled(matrix)

    def catch_weight(self, files: list[File]) -> Float[np.ndarray, "year age"]:
        if len(files) == 1:
            found = (self.files.one(kind, files[0]) for kind in WEIGHTS[self.files.kinds[files[0]]])
            if file := next((x for x in found if x and (x.matrix.values > 0).any()), None):
                return self.filled(file.matrix)
        return np.asarray(np.nan_to_num(interpolated(self.spread(self.whole_weight))))

    @property
    def whole_weight(self) -> np.ndarray:
        return np.asarray(self.stock.biology.catch_weight)[:, 0]

    def spread(self, values: np.ndarray) -> np.ndarray:
        """From the stock's years and ages to the model's."""
        wide = np.full((len(self.years), len(self.ages)), np.nan)
        rows = np.isin(self.years, self.stock.years)
        wide[np.ix_(rows, np.isin(self.ages, self.stock.description.age_values))] = values
        return wide

    def fleet(self, files: list[File]) -> AgedSeries:
        if len(files) == 1:
            matrix = files[0].matrix
            assert matrix.ages is not None
            given = Survey("", matrix.years, matrix.ages, 0.0, matrix.values)
        else:
            catch, ages = self.stock.catch, self.stock.description.age_values
            assert self.stock.catch_numbers is not None
            total = self.stock.catch_numbers * (catch.sample_size[:, 0] > 0)
            given = Survey("", self.stock.years, ages, 0.0, catch.ages[:, 0] * total[:, None])
        name = "fishery" if len(self.fleets) == 1 else files[0].path.stem
        return replace(_series(name, "catch", given, self.years, self.ages), source="fishery")

    def survey(self, name: str, survey: Survey) -> AgedSeries:
        kind: SeriesKind = "survey"
        if survey.ages[0] < 0:
            kind, survey = "biomass", survey._replace(ages=self.ages[:1])
            survey = survey._replace(values=survey.values[:, :1])
        if survey.ages[0] < self.ages[0]:
            self.notes.append(f"{name} has ages younger than the model has: not used.")
        if survey.ages[-1] > self.ages[-1]:
            self.notes.append(f"The ages of {name} past {self.ages[-1]} join the plus group.")
            young = survey.ages < self.ages[-1]
            values = np.c_[survey.values[:, young], np.nansum(survey.values[:, ~young], axis=1)]
            survey = survey._replace(ages=np.r_[survey.ages[young], self.ages[-1]], values=values)
        source = name if name in self.stock.description.indices else None
        return replace(_series(name, kind, survey, self.years, self.ages), source=source)


def _larval_years(path: Path) -> list[np.ndarray]:
    """SAM drops their missing values before it counts the years."""
    try:
        seen = [x.years[(x.values > 0).any(axis=1)] for x in _surveys(File(path))]
    except InputError:
        return []
    return [years for years in seen if len(years)]
