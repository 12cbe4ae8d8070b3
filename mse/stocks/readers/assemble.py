"""What every reader ends with: checks across tables, stated defaults, and the stock."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from mse.errors import WARNING, InputError
from mse.stocks.fishery import Series
from mse.stocks.lengths import Lengths
from mse.stocks.readers.defaults import with_selectivities
from mse.stocks.stock import BySeries, Description, Stock
from mse.validation import Config, validate

# An index that has a value in this many last years is taken to carry on.
RECENT_YEARS = 3
LARGEST_SAMPLE = 10_000
MOST_NAMED = 200


class Sampling(NamedTuple):
    cv: float
    size: int  # effective, of an age sample


class Column(NamedTuple):
    """The data of one fleet or index."""

    value: Float[np.ndarray, " year"]
    cv: Float[np.ndarray, " year"]
    fish: Float[np.ndarray, "year age"]  # numbers or shares
    sample_size: Float[np.ndarray, " year"]


# What is assumed where the files do not say.
CATCH, INDEX = Sampling(0.1, 50), Sampling(0.3, 25)


@dataclass
class Draft:
    """A stock being read, and what its reader has had to say."""

    path: Path
    years: np.ndarray
    notes: list[str] = field(default_factory=list)
    released: BySeries = field(default_factory=dict)
    counted: dict[str, np.ndarray] = field(default_factory=dict)
    survey_weight: BySeries = field(default_factory=dict)
    lengths: Lengths | None = None
    is_typed: bool = True  # false for a program's output, which has no slips of the hand

    @property
    def key(self) -> str:
        path = self.path.resolve()
        return path.name if path.is_dir() else path.stem

    def note(self, text: str) -> None:
        self.notes.append(text)

    def warn(self, text: str) -> None:
        self.notes.append(WARNING + text)

    def pass_over(self, folder: Path, known: Collection[str], passed: Sequence[str] = ()) -> None:
        """Name the files that were `passed`, and all else in `folder` that is not `known`."""
        others = sorted(x for x in folder.iterdir() if not x.name.startswith((".", "~$")))
        names = [*passed, *(x.name + "/" * x.is_dir() for x in others if x.name not in known)]
        if names:
            self.note(f"Not read: {listing(names, MOST_NAMED)}.")

    def leave_out(
        self, name: str, missing: Bool[np.ndarray, "year age"], absent: Bool[np.ndarray, " year"]
    ) -> None:
        """An index has no value at the `missing` ages, and none at all in `absent` years."""
        counted = ~missing
        # A year without values, and so the projection too, counts every age that ever is.
        counted[absent] = counted[~absent].any(axis=0)
        self.counted[name] = counted
        if (partial := (counted != counted.any(axis=0)).any(axis=1)).any():
            self.note(
                f"{name} lacks some ages in {spans(self.years[partial])}, so there it is compared "
                "with the other ages alone."
            )
        if partial[-1]:
            self.warn(f"{name} lacks some ages in the last year, so it will in projected years.")

    def sampled(self, name: str, given: Column, usual: Sampling) -> Column:
        """The data, with the `usual` errors where they state none."""
        value, cv, fish, size = given
        if usual is INDEX and (value == 0).any():
            self.warn(f"{name} is 0 in {spans(self.years[value == 0])}: taken as missing.")
            value = np.where(value == 0, np.nan, value)
        if (unknown := (value > 0) & np.isnan(cv)).any():
            self.note(f"Assumed: {name} has a CV of {usual.cv} in {spans(self.years[unknown])}.")
        if (unknown := fish.any(axis=1) & np.isnan(size)).any():
            self.note(
                f"Assumed: the ages of {name} have an effective sample size of {usual.size} in "
                f"{spans(self.years[unknown])}."
            )
        cv = np.where(np.isnan(value), np.nan, np.where(cv > 0, cv, usual.cv))
        return Column(value, cv, fish, np.where(np.isnan(size), usual.size, size))

    def compare_products(
        self,
        name: str,
        numbers: Float[np.ndarray, "year age"],
        weight: Float[np.ndarray, "year age"],
        catch: Float[np.ndarray, " year"],
        sure: bool = False,
    ) -> bool:
        """Whether numbers at age times weights give the catch. Unless `sure`, shares will do."""
        numbers = np.maximum(np.nan_to_num(numbers), 0)
        totals, products = numbers.sum(axis=1), (numbers * weight).sum(axis=1)
        rows = (products > 0) & (catch > 0)
        if not rows.any():
            return False
        if not sure and are_shares(totals[rows]):
            return False
        ratio = products[rows] / catch[rows]
        if not 1 / 1.15 < (median := np.median(ratio)) < 1.15:
            self.warn(
                f"Numbers at age times weights come to {median:.3g} times the catch in {name}. "
                "Unless those numbers are only samples, check the units: numbers are thousands, "
                "weights kg and catch tonnes."
            )
            return False
        if (off := abs(np.log(ratio)) > np.log(1.5)).any():
            self.warn(
                f"Numbers at age times weights differ from the catch in {name} by over half in "
                f"{spans(self.years[rows][off])}."
            )
        return True

    def outline(self, values: Config, catch: Series, indices: Series) -> Config:
        """`values`, with the notes and with the indices that have stopped marked so."""
        for names, series in ((values["fleets"], catch), (values["indices"], indices)):
            for name, column, size in zip(names, series.value.T, series.sample_size.T, strict=True):
                if (column > 0).sum() < 3:
                    raise InputError(f"{self.path}: '{name}' needs three values or more above 0.")
                if size.max() > LARGEST_SAMPLE:
                    raise InputError(
                        f"{self.path}: a sample size of '{name}' is over {LARGEST_SAMPLE:,}."
                    )
            self._check_sampling(list(names), series)
        ends = [self.years[column > 0][-1] for column in indices.value.T]
        settings = {}
        for (name, given), end in zip(values["indices"].items(), ends, strict=True):
            settings[name] = given
            if "ongoing" not in given and end <= max(ends) - RECENT_YEARS:
                settings[name] = given | {"ongoing": False}
                self.note(f"{name} ends in {end}, so it is not simulated in the projection.")
        if max(ends) <= self.years[-1] - RECENT_YEARS:
            self.warn(f"No index reaches past {max(ends)}, so the last years are poorly known.")
        notes = list(dict.fromkeys([*values.get("notes", []), *self.notes]))
        return {"format_version": 1} | values | {"indices": settings, "notes": notes}

    def _check_sampling(self, names: list[str], series: Series) -> None:
        """Projected data are sampled as recent ones were, so say where that may surprise."""
        recent = zip(names, series.recent_cv(), series.recent_sample_size(), strict=True)
        for (name, cv, size), sizes in zip(recent, series.sample_size.T, strict=True):
            if cv > 2:
                advice = "A CV of 10% is written 0.1."
                if not self.is_typed:
                    advice = "Its projected values are as noisy, so they say little of the stock."
                self.warn(f"{name} has a recent CV of {cv:.3g}. {advice}")
            if sizes.any() and not size:
                last = self.years[sizes > 0][-1]
                self.note(f"{name} was last aged in {last}, so it is not aged in the projection.")

    def _check_weights(self, stock: np.ndarray, spawning: np.ndarray, catch: np.ndarray) -> None:
        both = (stock[:, None] > 0) & (catch > 0)
        ratios = (stock[:, None] / np.where(both, catch, 1))[both]
        if both.any() and not 0.2 < (ratio := np.median(ratios)) < 5:
            self.warn(f"Stock weights are {ratio:.3g} times the catch weights. Both must be in kg.")
        for kind, weight in (("stock", stock), ("spawning", spawning), ("catch", catch)):
            if ((weight[-1] == 0) & (weight[-6:-1] > 0).any(axis=0)).any():
                self.warn(f"A {kind} weight is 0 in {self.years[-1]}, and so in projected years.")

    def stock(
        self,
        values: Config,
        *,
        catch: Series,
        indices: Series,
        natural_mortality: Float[np.ndarray, "year age"],
        maturity: Float[np.ndarray, "year age"],
        spawning_weight: Float[np.ndarray, "year age"],
        stock_weight: Float[np.ndarray, "year age"],
        catch_weight: Float[np.ndarray, "year fleet age"],
        hashes: dict[str, str],
    ) -> Stock:
        """The checked stock. `values` are its settings, as a stock.yaml would give them."""
        self._check_weights(stock_weight, np.where(maturity > 0, spawning_weight, 1), catch_weight)
        if "reference_points" not in values:
            self.note("F40% and its SSB stand in for FMSY and SSBMSY.")
        try:
            description = validate(Description, self.outline(values, catch, indices))
        except InputError as error:
            named = str(error).startswith(str(self.path))
            raise InputError(str(error) if named else f"{self.path}: {error}") from None
        output = maturity * spawning_weight
        if len(barren := self.years[~output[:, 1:].any(axis=1)]):
            raise InputError(
                f"{self.path}: no fish past the first age spawn in {barren[0]}. Check the "
                "maturity and the spawning weights."
            )
        if description.lag == 0 and output[:, 0].any():
            raise InputError(
                f"{self.path}: fish that recruit in the year they are spawned must have a "
                "maturity of 0. Or else set recruitment_lag to 1."
            )
        if len(gaps := np.argwhere((catch.value > 0) & ~catch_weight.any(axis=2))):
            year, name = self.years[gaps[0, 0]], list(description.fleets)[gaps[0, 1]]
            raise InputError(f"{self.path}: {name} has a catch in {year}, but no weights.")
        weight, caught = stock_weight * description.in_biomass, catch_weight * description.in_catch
        stock = Stock(
            key=self.key,
            description=description,
            years=self.years,
            catch=catch,
            indices=indices,
            biology=description.biology(
                m=natural_mortality, output=output, weight=weight, catch_weight=caught
            ),
            maturity=maturity,
            body_weight=stock_weight[-1],
            released=self.released,
            counted=self.counted,
            survey_weight=self.survey_weight,
            lengths=self.lengths,
            hashes=hashes,
        )
        return with_selectivities(stock)


def are_shares(totals: np.ndarray) -> bool:
    """Whether values at age that add up to `totals` are proportions or percentages."""
    return any(np.median(abs(totals / whole - 1)) < 0.03 for whole in (1, 100))


def with_notes(stock: Stock, *notes: str) -> Stock:
    notes = tuple(dict.fromkeys([*stock.description.notes, *notes]))
    return replace(stock, description=stock.description.model_copy(update={"notes": list(notes)}))


def series_of(columns: list[Column]) -> Series:
    value, cv, counts, size = (np.stack(part, axis=1) for part in zip(*columns, strict=True))
    total = counts.sum(axis=2, keepdims=True)
    return Series(value, cv, counts / np.where(total > 0, total, 1), size * (total[..., 0] > 0))


def unique_names(names: list[str], fallbacks: list[str] | None = None) -> list[str]:
    """Short, printable and all different, even in letter case."""
    found: dict[str, str] = {}
    for position, name in enumerate(names):
        name = " ".join("".join(x if x.isprintable() else " " for x in name).split())[:60].strip()
        name = name or (fallbacks[position] if fallbacks else f"series_{position + 1}")
        while name.casefold() in found:
            name += f" {position + 1}"
        found[name.casefold()] = name
    return list(found.values())


def listing(names: Sequence[str], most: int = 12) -> str:
    """Such as 'a, b and c'."""
    names = ["".join(x if x.isprintable() else "?" for x in name) for name in names]
    names = [*names[:most], f"{len(names) - most} more"] if len(names) > most else names
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def spans(years: np.ndarray) -> str:
    """Such as '1947-1959, 1978'."""
    runs = np.split(years, np.flatnonzero(np.diff(years) > 1) + 1)
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)
