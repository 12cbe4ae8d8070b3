"""The whole catch of a Lowestoft set: landings and discards, of every fleet and area."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from mse.errors import InputError
from mse.stocks.readers.assemble import listing, spans
from mse.stocks.readers.lowestoft.at_age import at_age, interpolated, laid_out
from mse.stocks.readers.lowestoft.file import File
from mse.stocks.readers.lowestoft.file_set import FileSet
from mse.stocks.readers.lowestoft.kinds import PARTS, Kind

# Whose weights go with each kind of numbers, the best first.
WEIGHTS = {
    Kind.CATCH: (Kind.CATCH_WEIGHT, Kind.LANDED_WEIGHT),
    Kind.LANDED: (Kind.LANDED_WEIGHT, Kind.CATCH_WEIGHT),
    Kind.DISCARDED: (Kind.DISCARD_WEIGHT, Kind.CATCH_WEIGHT, Kind.LANDED_WEIGHT),
}
WHOLE_CATCH = Kind.CATCH.codes[0]  # the one code that is sure to include discards
AGREEMENT = 0.02  # between a total and the sum of its parts


class Catch(NamedTuple):
    years: np.ndarray
    ages: np.ndarray
    tonnes: Float[np.ndarray, " year"]
    numbers: Float[np.ndarray, "year age"]  # with what is unknown filled in
    aged: Bool[np.ndarray, " year"]  # whether its numbers are all known
    weight: Float[np.ndarray, "year age"]
    reported: Float[np.ndarray, " year"] | None  # from the files of totals


class _Part(NamedTuple):
    file: File
    numbers: Float[np.ndarray, "year age"]  # NaN if unknown, and 0 in years that it has no part in


class CatchReader:
    def __init__(self, files: FileSet) -> None:
        self.files, self.draft = files, files.draft
        self.settle_code_2()
        self.sources = {kind: files.total_and_parts(kind) for kind in WEIGHTS}
        if not (main := self.holding(Kind.CATCH) or self.holding(Kind.LANDED)):
            files.require_header(Kind.CATCH)
            raise files.lacks(
                "stock.yaml, no catch.csv and no Lowestoft file of catch numbers (type code 2)"
            )
        for file in main:
            matrix = file.matrix
            if matrix.ages is None:
                raise InputError(f"{file.path} needs a value for each age: format code 1.")
        self.years = _covering([file.matrix.years for file in main])
        self.ages = _covering([x.matrix.ages for x in main if x.matrix.ages is not None])

    def holding(self, kind: Kind) -> list[File]:
        """The files that set the years and ages."""
        total, parts = self.sources[kind]
        if total is None:
            return parts
        return [total, *parts] if self.parts_extend(total, parts) else [total]

    def parts_extend(self, total: File, parts: list[File]) -> bool:
        """SAM's sets may have one file for the early years, and one for each fleet after."""
        known = total.matrix.years[~np.isnan(total.matrix.values).all(axis=1)]
        later = [np.setdiff1d(x.matrix.years, known) for x in parts]
        apart = all(
            len(years) == len(x.matrix.years) for years, x in zip(later, parts, strict=True)
        )
        return any(map(len, later)) and (apart or len(parts) > 1)

    def settle_code_2(self) -> None:
        """Beside discards, code 2 is the landings to FLR, but cn.dat is the whole catch to SAM."""
        files, kinds = self.files, self.files.kinds
        whole, discards = files.holders(Kind.CATCH), files.holders(Kind.DISCARDED)
        discards = [file for file in discards if (file.matrix.values > 0).any()]
        if not whole or not discards or files.holders(Kind.LANDED):
            return
        if any(file.code == WHOLE_CATCH for file in whole):
            return
        years, ages = discards[0].matrix.years, discards[0].matrix.ages
        ages = np.arange(1) if ages is None else ages
        caught = sum(laid_out(file.matrix, years, ages) for file in whole)
        exceed = (discards[0].matrix.values > 1.02 * caught + 1).any()
        as_sam = files.holders(Kind.LANDED_SHARE) or discards[0].code != Kind.DISCARDED.codes[0]
        names = listing([file.name for file in whole]), discards[0].name
        if as_sam and not exceed:
            self.draft.warn(
                f"{names[0]} is taken to include the discards of {names[1]}, as SAM takes it. "
                "If it holds landings alone, rename it LANUM.txt."
            )
            return
        if not exceed:
            self.draft.warn(
                f"{names[0]} is taken as landings, as FLR takes type code 2, and {names[1]} is "
                "added. If it includes those discards already, give it the type code 25."
            )
        for code, (kind, landed, _) in PARTS.items():
            if not files.holders(landed):
                kinds |= {
                    x: landed
                    for x, held in kinds.items()
                    if held is kind and (x.code == code or kind is Kind.CATCH)
                }

    def catch(self) -> Catch:
        draft, parts = self.draft, self.parts()
        reported = self.reported()
        # A survey often reaches a year further than the catch, which is then all missing values.
        blank = np.any([np.isnan(part.numbers).all(axis=1) for part in parts], axis=0)
        known = np.flatnonzero(~blank | (False if reported is None else reported > 0))
        if len(known) < 5 or len(self.ages) < 3:
            raise InputError(f"{parts[0].file.path} needs five years and three ages, or more.")
        kept = slice(known[0], known[-1] + 1)
        if len(left := np.setdiff1d(self.years, self.years[kept])):
            draft.warn(f"The catch of {spans(left)} is unknown, so the stock is read without it.")
        draft.years = self.years = self.years[kept]
        reported = None if reported is None else reported[kept]
        parts = [_Part(part.file, part.numbers[kept]) for part in parts]

        aged = ~np.any([np.isnan(part.numbers).any(axis=1) for part in parts], axis=0)
        each = np.array([np.nan_to_num(interpolated(part.numbers)) for part in parts])
        weights = np.array([self.weights(part, parts) for part in parts])
        # Where no fish of an age were caught, each part counts as it usually does at that age.
        share = (each + 1e-12 * each.mean(axis=1, keepdims=True) + 1e-100) * (weights > 0)
        weight = (share * weights).sum(axis=0) / np.maximum(share.sum(axis=0), 1e-300)
        numbers, weight = each.sum(axis=0), weights[0] if len(parts) == 1 else weight
        tonnes = (numbers * weight).sum(axis=1)
        if reported is not None:
            draft.compare_products(
                "the file of totals", numbers * aged[:, None], weight, reported, True
            )
        stated = ~aged & (False if reported is None else reported >= 0)
        if reported is not None and stated.any():
            numbers[stated] *= (reported / np.maximum(tonnes, 1e-300))[stated, None]
            tonnes = np.where(stated, reported, tonnes)
            draft.note(f"Landings stand in for catch at age in {spans(self.years[stated])}.")
        if (guessed := ~aged & ~stated).any():
            draft.warn(
                f"The catch at age of {spans(self.years[guessed])} is unknown, in whole or in "
                "part. Its total is interpolated from the years on either side, and its ages are "
                "not fitted. To give the true total, add a file of total catch (type code 24)."
            )
        draft.note("The catch is its numbers at age times their weights.")
        return Catch(self.years, self.ages, tonnes, numbers, aged, weight, reported)

    def parts(self) -> list[_Part]:
        """What adds up to the catch."""
        has = {kind: bool(self.holding(kind)) for kind in WEIGHTS}
        in_two = has[Kind.LANDED] and has[Kind.DISCARDED]
        if has[Kind.CATCH] and (self.files.holders(Kind.CATCH_WEIGHT) or not in_two):
            whole = self.fleets(Kind.CATCH)
            unknown = np.asarray(np.isnan(np.sum([x.numbers for x in whole], axis=0)).all(axis=1))
            if not (has[Kind.LANDED] and (unknown & ~np.isnan(self.summed(Kind.LANDED))).any()):
                if in_two:
                    apart = self.summed(Kind.LANDED) + np.nan_to_num(self.summed(Kind.DISCARDED))
                    self.compare(
                        whole[0].file, self.summed(Kind.CATCH), apart, "landings and discards"
                    )
                return whole
            # FLR leaves the catch unknown wherever the discards are.
            rest = self.landed_and_discarded(unknown)
            return [
                *(_Part(x.file, np.where(unknown[:, None], 0, x.numbers)) for x in whole),
                *rest,
            ]
        return self.landed_and_discarded(np.full(len(self.years), True))

    def landed_and_discarded(self, wanted: np.ndarray) -> list[_Part]:
        landed, discarded = self.fleets(Kind.LANDED), self.fleets(Kind.DISCARDED)
        names = listing([part.file.name for part in landed + discarded])
        if discarded:
            self.draft.note(
                f"In {spans(self.years[wanted])} the catch is landings plus discards ({names}), "
                "so quotas cover both. Every discarded fish is taken to die."
            )
        else:
            self.files.require_header(Kind.DISCARDED)
            self.draft.note(
                f"There are no discards at age, so the catch is the landings ({names})."
            )
        for file, numbers in discarded:
            if (lacking := wanted & np.isnan(numbers).all(axis=1)).any():
                self.draft.warn(f"{file.name} lacks {spans(self.years[lacking])}: taken as 0.")
            numbers[np.isnan(numbers)] = 0
        return [_Part(x.file, np.where(wanted[:, None], x.numbers, 0)) for x in landed + discarded]

    def summed(self, kind: Kind) -> Float[np.ndarray, " year"]:
        """The fish of a kind, for checks alone."""
        total, parts = self.sources[kind]
        return self.fish([total] if total else parts)

    def fish(self, files: list[File]) -> np.ndarray:
        values = np.array([laid_out(file.matrix, self.years, self.ages) for file in files])
        return np.where(np.isnan(values).all(axis=(0, 2)), np.nan, np.nansum(values, axis=(0, 2)))

    def compare(self, total: File, whole: np.ndarray, summed: np.ndarray, parts: str) -> bool:
        if (off := abs(summed - whole) > AGREEMENT * whole).any():
            self.draft.warn(
                f"{total.name} is read as the whole catch, but it is not the sum of {parts} in "
                f"{spans(self.years[off])}."
            )
        return not off.any()

    def fleets(self, kind: Kind) -> list[_Part]:
        total, parts = self.sources[kind]
        names = listing([file.name for file in parts])
        found, open_years = [], np.full(len(self.years), True)
        if total:
            found = [_Part(total, self.numbers(total))]
            if not self.parts_extend(total, parts):
                if len(parts) > 1 and self.compare(
                    total, self.fish([total]), self.fish(parts), names
                ):
                    self.files.unread |= {x.name: f"a part of {total.name}" for x in parts}
                return found
            open_years = np.isnan(found[0].numbers).all(axis=1)
            found[0].numbers[open_years] = 0
        if parts:
            self.draft.warn(
                f"{names} are taken as fleets or areas, and are added into one fishery in "
                f"{spans(self.years[open_years])}. If they are versions of one table, keep one."
            )
        covered = np.isin(self.years, [year for file in parts for year in file.matrix.years])
        for file in parts:
            numbers = self.numbers(file)
            if (absent := open_years & covered & ~np.isin(self.years, file.matrix.years)).any():
                self.draft.warn(f"{file.name} lacks {spans(self.years[absent])}: taken as 0.")
            found.append(_Part(file, np.where((open_years & ~absent)[:, None], numbers, 0)))
        return found

    def numbers(self, file: File) -> Float[np.ndarray, "year age"]:
        matrix = self.files.read(file)
        matrix.refuse(matrix.negative, "the catch is negative.")
        numbers = laid_out(matrix, self.years, self.ages)
        if len(outside := np.setdiff1d(matrix.years, self.years)):
            self.draft.warn(f"{file.name} has {spans(outside)}, which the catch lacks: not used.")
        ages = self.ages if matrix.ages is None else matrix.ages
        if len(outside := np.setdiff1d(ages, self.ages)):
            raise InputError(
                f"{file.path} has ages {spans(ages)}, but the landings have {spans(self.ages)}. "
                "Give both the same ages."
            )
        if (lacking := ~np.isin(self.ages, ages)).any():
            self.draft.warn(f"{file.name} lacks ages {spans(self.ages[lacking])}: taken as 0.")
        given = numbers[:, ~lacking]
        if self.files.kinds[file] is not Kind.DISCARDED:
            self.spread_plus_groups(given)
        numbers[:, ~lacking] = given
        numbers[np.ix_(~np.isnan(given).all(axis=1), lacking)] = 0
        return numbers

    def spread_plus_groups(self, numbers: np.ndarray) -> None:
        """Where a row stops short, its last value holds all older fish."""
        missing = np.isnan(numbers)
        whole = np.flatnonzero(~missing.any(axis=1))
        ends = (~missing).cumprod(axis=1).sum(axis=1)
        pooled = (ends > 2) & (ends == (~missing).sum(axis=1)) & missing.any(axis=1)
        if not len(whole) or not pooled.any():
            return
        for year in np.flatnonzero(pooled):
            nearest, last = whole[np.argsort(abs(whole - year), kind="stable")[:5]], ends[year] - 1
            pattern = numbers[nearest, last:].sum(axis=0) + 1e-12
            numbers[year, last:] = numbers[year, last] * pattern / pattern.sum()
        self.draft.note(
            f"In {spans(self.years[pooled])} the catch has a younger plus group. It is shared "
            "among the older ages as in the five nearest full years."
        )

    def weights(self, part: _Part, parts: list[_Part]) -> Float[np.ndarray, "year age"]:
        files, kind = self.files, self.files.kinds[part.file]
        order = WEIGHTS[kind]
        # The mean weight of the whole catch is right only if it serves for both its parts.
        if not all(files.holders(WEIGHTS[files.kinds[x.file]][0]) for x in parts):
            order = (Kind.CATCH_WEIGHT, *order)
        found = (files.one(x, part.file) for x in order)
        file = next((x for x in found if x and (x.matrix.values > 0).any()), None)
        if file is None:
            files.require_header(order[0])
            raise files.lacks("file of catch weights")
        if files.kinds[file] not in (WEIGHTS[kind][0], Kind.CATCH_WEIGHT):
            self.draft.warn(
                f"There are no {WEIGHTS[kind][0].words} for {part.file.name}, so the "
                f"{files.kinds[file].words} of {file.name} stand in."
            )
        matrix, fish = files.read(file), part.file.matrix
        rows = np.isin(self.years, fish.years) | (len(parts) == 1)
        columns = np.isin(self.ages, self.ages if fish.ages is None else fish.ages)
        weight = np.full(part.numbers.shape, np.nan)
        if rows.any():
            years, ages = self.years[rows], self.ages[columns]
            weight[np.ix_(rows, columns)] = at_age(matrix, self.draft, years, ages, is_weight=True)
        weight = np.asarray(np.nan_to_num(interpolated(weight)))
        if (lacking := ((part.numbers > 0) & (weight == 0)).any(axis=0)).any():
            self.draft.warn(
                f"{file.name} has no weight at age {spans(self.ages[lacking])}, though "
                f"{part.file.name} has fish of that age."
            )
        return weight

    def reported(self) -> np.ndarray | None:
        """The tonnes that the files of totals give, if they cover all of the catch."""
        files = self.files
        discards = (
            self.holding(Kind.DISCARDED)
            or (self.holding(Kind.CATCH) and self.holding(Kind.LANDED))
            or any((x.matrix.values < 0.99).any() for x in files.holders(Kind.LANDED_SHARE))
        )
        options = [[Kind.CATCH_TOTAL], [Kind.LANDED_TOTAL, *[Kind.DISCARD_TOTAL] * bool(discards)]]
        tonnes_only = [
            x.name for x in files.holders(Kind.DISCARD_TOTAL) if (x.matrix.values > 0).any()
        ]
        if (
            tonnes_only
            and not discards
            and not any(x.code == WHOLE_CATCH for x in self.holding(Kind.CATCH))
        ):
            self.draft.warn(
                f"{listing(tonnes_only)} has discards in tonnes, but the catch leaves them out, "
                "since no file gives them at age (type code 22)."
            )
            options.reverse()
        for kinds in options:
            if not all(map(files.holders, kinds)):
                continue
            # They are only a check, so those of each fleet or version are left alone.
            chosen = [files.plain(files.holders(kind)) for kind in kinds]
            if not all(file and (file.matrix.values > 0).any() for file in chosen):
                continue
            tonnes = np.zeros(len(self.years))
            for matrix in (files.read(file) for file in chosen if file):
                matrix.refuse(matrix.negative, "the catch is negative.")
                known = dict(zip(matrix.years, matrix.values.sum(axis=1), strict=True))
                tonnes += [known.get(year, np.nan) for year in self.years]
            return tonnes
        return None


def _covering(ranges: list[np.ndarray]) -> np.ndarray:
    return np.arange(min(x[0] for x in ranges), max(x[-1] for x in ranges) + 1)
