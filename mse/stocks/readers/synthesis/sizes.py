"""Length at age in a Stock Synthesis model, and what each fleet selects."""

from functools import cached_property

import numpy as np
from jaxtyping import Float

from mse.stocks.readers.synthesis.layout import ByGroup, Fleet, carried
from mse.stocks.readers.synthesis.population import Population, ratio
from operating_models.lengths import age_length_key


class Sizes:
    def __init__(self, population: Population) -> None:
        self.population, self.report, self.layout = population, population.report, population.layout

    @cached_property
    def edges(self) -> Float[np.ndarray, " bin"] | None:
        """The lower edge of each of the population's length bins."""
        table = self.report.table("NUMBERS_AT_LENGTH", "morph")
        edges = np.zeros(0) if table is None else table.bins
        if not len(edges) and (table := self.report.table("BIOLOGY", "bin")):
            edges = np.unique(table.numbers("len_lo" if "len_lo" in table else "low"))
        return edges if 2 < len(edges) <= 1000 and (np.diff(edges) > 0).all() else None

    @cached_property
    def at_age(self) -> tuple[ByGroup, ByGroup] | None:
        """The mean and standard deviation of length in the middle of each season."""
        return self._printed("mid", int(self.report.number("N_sub_seasons") or 2) // 2 + 1, 1)

    def at(self, share: Float[np.ndarray, " year"]) -> tuple[ByGroup, ByGroup] | None:
        """The same when this share of each season has passed."""
        if (middle := self.at_age) is None or (start := self._at_start) is None:
            return middle
        steps = 2 * share[:, None, None, None]
        mean, sd = (
            np.maximum(a + steps * (b - a), a / 2) for a, b in zip(start, middle, strict=True)
        )
        return mean, sd

    @cached_property
    def _at_start(self) -> tuple[ByGroup, ByGroup] | None:
        return self._printed("beg", 1, 0)

    def _printed(self, when: str, part: int, old_part: int) -> tuple[ByGroup, ByGroup] | None:
        mean = last = self.population.last_biology(f"len_{when}")
        cv = ratio(self.population.last_biology(f"sd_{when}"), last, np.nan)
        if table := self.report.table("MEAN_SIZE_TIMESERIES", "morph"):
            table = table.having("subseas", str(part)).having("beg/mid", str(old_part))
            mean = self.layout.grid(table, "morph")
            mean = carried(np.where(mean > 0, mean, np.nan))
            mean = np.where(np.isnan(mean), last, mean)
        # Fish that have yet to settle have no length.
        known = (mean > 0) & (cv > 0)
        if (~known & (self.population.numbers > 0)).any() or not known.any():
            return None
        mean = np.where(known, mean, mean[known].min())
        return mean, mean * np.where(known, cv, 0.1)

    def by_length(self, fleet: Fleet, factor: str) -> Float[np.ndarray, "year group bin"] | None:
        """Its rows of LEN_SELEX. `factor` is Lsel, or Dead for the fish that it kills."""
        table = self.report.table("LEN_SELEX", "factor")
        if not table or self.edges is None or len(table.bins) != len(self.edges):
            return None
        table = table.only(table.whole("fleet") == fleet.number).having("factor", factor)
        grid = carried(self.layout.grid(table, "sex", values=table.values(len(self.edges))))[:, 0]
        return grid if (grid >= 0).all() else None

    def selectivity(self, fleet: Fleet) -> ByGroup | None:
        """At age in the middle of each season, by both age and length."""
        grid = carried(self.layout.grid(self.population.selex("Asel2", fleet), "morph"))
        if (grid >= 0).all():
            return grid
        # Version 3.24 prints that product for fisheries alone.
        found = self.selected(fleet, np.full(len(grid), 0.5))
        return self.by_age(fleet) if found is None else found[0]

    def by_age(self, fleet: Fleet) -> ByGroup | None:
        grid = carried(self.layout.grid(self.population.selex("Asel", fleet), "sex")[:, :1])
        return np.broadcast_to(grid, self.layout.shape) if (grid >= 0).all() else None

    def selected(self, fleet: Fleet, share: np.ndarray) -> tuple[ByGroup, ByGroup] | None:
        """Selectivity at age, and the weight of those fish, at this `share` of each season."""
        by_age, by_length, sizes = self.by_age(fleet), self.by_length(fleet, "Lsel"), self.at(share)
        if by_age is None or by_length is None or sizes is None or self.edges is None:
            return None
        taken, weighed = np.zeros((2, *self.layout.shape))
        for year, (mean, sd) in enumerate(zip(*sizes, strict=True)):
            key = np.asarray(age_length_key(mean, sd, self.edges)) * by_length[year][:, None]
            taken[year], weighed[year] = key.sum(axis=3), (key * self._weights[:, None]).sum(axis=3)
        return by_age * taken, ratio(weighed, taken)

    @cached_property
    def _weights(self) -> Float[np.ndarray, "group bin"]:
        """At length. They are 0 if the file lacks them."""
        assert self.edges is not None
        found, groups = np.zeros((self.layout.shape[2], len(self.edges))), self.layout.groups
        table = self.report.table("BIOLOGY", "wt_f")
        for group, (sex, pattern) in enumerate(
            zip(groups["sex"], groups["bio_pattern"], strict=True)
        ):
            if table:
                weights = table.numbers("wt_m" if sex == 2 and "wt_m" in table else "wt_f")
                weights = weights[table.whole("gp") == pattern] if "gp" in table else weights
                found[group] = np.nan_to_num(weights) if len(weights) == len(self.edges) else 0
        return found
