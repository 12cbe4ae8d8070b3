"""A Lowestoft set as a stock: its biology, its catch, its surveys and any finished assessment."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from jaxtyping import Float

from mse.errors import InputError
from mse.stocks.fishery import Series
from mse.stocks.readers.assemble import CATCH, INDEX, Column, Draft, series_of, spans
from mse.stocks.readers.finished import (
    CATCH_RATIOS,
    HIGHEST_F,
    SIMULATED_SURVEY,
    caught,
    simulated_indices,
    spawning_time,
    with_fit,
)
from mse.stocks.readers.lowestoft.aged import AgedReader
from mse.stocks.readers.lowestoft.at_age import at_age, laid_out
from mse.stocks.readers.lowestoft.beside import StateSpaceFiles
from mse.stocks.readers.lowestoft.catch import CatchReader
from mse.stocks.readers.lowestoft.file_set import FileSet, candidates
from mse.stocks.readers.lowestoft.kinds import Kind
from mse.stocks.readers.lowestoft.surveys import read_surveys
from mse.stocks.readers.r_format.file import SUFFIXES
from mse.stocks.readers.sheets import WORKBOOKS
from mse.stocks.readers.text import files_in, hashes
from mse.stocks.stock import Index, Stock
from mse.validation import Config


def read(path: Path) -> Stock:
    """From a folder, or from any file of the set, such as its index."""
    lone = files_in(path, (*WORKBOOKS, ".dat", *SUFFIXES)) if path.is_dir() else []
    if 0 < len(lone) < 4 and len(candidates(path)) < 4:
        raise InputError(f"{path} is no stock folder. Give a file's path, such as {lone[0]}.")
    return _Reader(path).stock()


class _Reader:
    def __init__(self, path: Path) -> None:
        self.draft = Draft(path if path.is_dir() else path.parent, np.arange(0))
        self.sam = StateSpaceFiles.of(self.draft.path, is_lowestoft=True)
        self.files = FileSet(path, self.draft, self.sam.paths)
        self.catch_reader = CatchReader(self.files)
        self.catch = self.catch_reader.catch()
        self.years, self.ages = self.catch.years, self.catch.ages

    def at_age(self, kind: Kind, most: float = np.inf) -> Float[np.ndarray, "year age"] | None:
        if (file := self.files.one(kind)) is None:
            self.files.require_header(kind)
            return None
        matrix = self.files.read(file)
        matrix.refuse(matrix.values > most, f"{kind.words} must be at most {most:g}.")
        matrix.refuse((matrix.values == 0) & (kind is Kind.M), "natural mortality must be above 0.")
        return at_age(matrix, self.draft, self.years, self.ages, kind is Kind.STOCK_WEIGHT)

    def stock(self) -> Stock:
        draft, files, catch = self.draft, self.files, self.catch
        if (m := self.at_age(Kind.M, 10)) is None:
            raise files.lacks("file of natural mortality")
        if (maturity := self.at_age(Kind.MATURITY, 1)) is None:
            raise files.lacks("file of maturity")
        if (weight := self.at_age(Kind.STOCK_WEIGHT)) is None:
            draft.warn("There is no file of stock weights, so the catch weights stand in.")
            weight = catch.weight
        time, survival = self.spawning(m, maturity * weight)
        fit = self.finished(m)
        surveys = read_surveys(files, self.ages, maturity)
        indices, series = surveys or self.without_surveys(fit, m, weight)
        files.account()
        draft.note(
            f"Assumed, since Lowestoft files do not say: the last age is a plus group; the catch "
            f"has a CV of {CATCH.cv} and an effective sample size of {CATCH.size}; each survey has "
            f"{INDEX.cv} and {INDEX.size}; and the assessment takes recruitment as independent of "
            "SSB."
        )
        description = {
            "name": (files.index and files.index.title) or draft.key,
            "ages": self.ages[[0, -1]].tolist(),
            "spawning_time": time,
            "fleets": {"fishery": {}},
            "indices": indices,
            "assessment": {"steepness": 1.0},
        }
        if self.ages[0] == 0 and (time > 0 or maturity[:, 0].any()):
            description["recruitment_lag"] = 1
            draft.note("Fish of age 0 are taken to come from the spawning of the year before.")
        cv, size = np.full(len(self.years), CATCH.cv), catch.aged * float(CATCH.size)
        stock = draft.stock(
            description,
            catch=series_of([Column(catch.tonnes, cv, catch.numbers * catch.aged[:, None], size)]),
            indices=series,
            natural_mortality=m,
            maturity=maturity,
            spawning_weight=weight * survival,
            stock_weight=weight,
            catch_weight=catch.weight[:, None],
            hashes=hashes(file.path for file in files.used),
        )
        stock = replace(stock, catch_numbers=catch.numbers.sum(axis=1), landings=catch.reported)
        stock = replace(stock, has_survey=surveys is not None)
        aged = AgedReader(self.catch_reader, stock, self.sam.keys, self.sam.larvae).data()
        stock = self.sam.added_to(stock, aged)
        return stock if fit is None else with_fit(stock, fit[0], fit[1][:, None])

    def spawning(self, m: np.ndarray, output: np.ndarray) -> tuple[float, np.ndarray]:
        """One spawning time, and the survival that puts the share of M before it right."""

        def before(kind: Kind) -> np.ndarray:
            if (shares := self.at_age(kind, 1)) is None:
                self.draft.warn(f"There is no file of {kind.words}, so it is taken as 0.")
            return 0 * m if shares is None else shares

        f_before, m_before = before(Kind.F_BEFORE), before(Kind.M_BEFORE)
        return spawning_time(self.draft, f_before, m_before, m=m, output=output)

    def finished(self, m: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        """Numbers and F, [year, age], if the set has them and they belong to this catch."""
        files = self.files
        self.unfinished = "It has no files of stock numbers and F at age (type codes 28 and 27)."
        try:
            pair = [x for x in (files.one(Kind.NUMBERS), files.one(Kind.F)) if x]
            if len(pair) < 2:
                return None
            numbers, f = (laid_out(file.matrix, self.years, self.ages) for file in pair)
            problem = self.flaw(numbers, f, m, [file.matrix.ages for file in pair])
        except InputError as error:
            problem = str(error).rstrip(".")
        if problem:
            self.unfinished = f"Its stock numbers and F at age are no accepted fit: {problem}."
            self.draft.warn(self.unfinished.replace("Its", "The files of", 1))
            return None
        for file in pair:
            if len(unused := np.setdiff1d(files.read(file).years, self.years)):
                self.draft.note(
                    f"{file.name} has {spans(unused)}, which the catch lacks: not used."
                )
        self.draft.note(
            f"{pair[0].name} and {pair[1].name} are taken as the accepted fit. To have the stock "
            "fitted instead, move them out of the folder."
        )
        return numbers, f

    def flaw(
        self, numbers: np.ndarray, f: np.ndarray, m: np.ndarray, ages: list[np.ndarray | None]
    ) -> str | None:
        """Folders often keep last year's results, or placeholders."""
        if any(x is None or not np.array_equal(x, self.ages) for x in ages):
            return f"they must have the ages of the catch, {spans(self.ages)}"
        if (bad := ~((numbers > 0) & (f <= HIGHEST_F)).all(axis=1)).any():
            return f"they have zeros, gaps or a wild F in {spans(self.years[bad])}"
        ratio = (caught(numbers, f=f, z=m + f) * self.catch.weight).sum() / self.catch.tonnes.sum()
        if not CATCH_RATIOS[0] < ratio < CATCH_RATIOS[1]:
            return f"they give {ratio:.3g} times the catch. Check their units"
        return None

    def without_surveys(
        self, fit: tuple[np.ndarray, np.ndarray] | None, m: np.ndarray, weight: np.ndarray
    ) -> tuple[Config, Series]:
        if fit is None:
            raise self.files.lacks(
                "file of surveys with three years of values",
                f"{self.unfinished} Add a survey file, or a finished assessment.",
            )
        self.draft.warn(
            "There is no survey, so an index is simulated from the accepted numbers, with a CV of "
            f"{INDEX.cv}. Results that rest on an index rest on that."
        )
        settings = [Index.model_validate(x) for x in SIMULATED_SURVEY.values()]
        value = simulated_indices(settings, fit[0], m + fit[1], weight)[:, 0]
        column = Column(value, np.full(len(value), INDEX.cv), 0 * m, 0 * value)
        return SIMULATED_SURVEY, series_of([column])
