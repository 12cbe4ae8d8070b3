"""The keys, selectivities and lengths of two Stock Synthesis runs, from their growth and curves."""

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np
from jaxtyping import Float

from mse.estimators.catch_at_age.lengths import padded
from mse.stocks.length_settings import Growth, LengthLogistic, LengthSettings, stated_curve
from mse.stocks.lengths import Lengths
from mse.stocks.readers.synthesis.report import Report, Table
from mse.workflows.reproduce.check import Chart, Check
from operating_models.pytree import leaf

SOURCE = "stock-synthesis"

FOLDER = "assessments/ss3"
RUNS = {"simple_3.30.25": "The example stock", "sardine_pacific": "Pacific sardine"}
TOLERANCE = 0.001
QUANTITIES = {
    "growth": "mean length at age over its value, from the growth curve",
    "key": "the age-length key",
    "curves": "logistic selectivity by length",
    "at_age": "selectivity at age (Asel2)",
    "restored": "Asel2, with any bin that the run drops put back",
    "weight": "weight at age in the catch over its value",
    "numbers": "numbers at length over their total",
    "samples": "expected shares of lengths in the samples",
}
NEEDS_DATA = "Needs {0}/{1}.Report.sso.gz and {0}/{1}.CompReport.sso.gz in the data folder."
NOTES = {
    "growth": "For ages from the first of the curve to the last but one. Stock Synthesis grows "
    "younger fish along a straight line, and makes its plus group older than its age.",
    "at_age": "The sardine run cuts the tails off its key, and then leaves each age's shortest bin "
    "out of Asel2. Where every length is fully selected it prints 0.9937, and not 1. The next row "
    "puts that bin back, from the run's own key.",
    "restored": "The example stock drops none.",
}

Pair = tuple[np.ndarray, np.ndarray]  # theirs and ours


class Run:
    """The middle of each season of the last year, for each sex."""

    def __init__(self, report: Report, samples: Report) -> None:
        self.report, self.samples = report, samples.needed("Composition_Database", "kind")
        self.biology = report.needed("Biology_at_age_in_endyr", "morph")
        self.year = int(report.number("End_year") or 0)
        self.ages = np.unique(self.biology.whole("int_age"))
        self.at_length = report.needed("NUMBERS_AT_LENGTH", "morph")
        self.by_length = report.needed("LEN_SELEX", "factor").having("factor", "Lsel")
        by_age = report.needed("AGE_SELEX", "factor")
        self.own, self.both = (by_age.having("factor", name) for name in ("Asel", "Asel2"))
        numbers = report.needed("NUMBERS_AT_AGE", "morph")
        self.first_numbers, self.numbers = (numbers.having("beg/mid", x) for x in "BM")
        self.fisheries = set(by_age.having("factor", "F").whole("fleet"))
        self.growth = report.needed("Growth_Parameters", "linf")
        self.fleets = np.unique(self.by_length.whole("fleet")).tolist()
        a, b = (float(self.growth.numbers(name)[0]) for name in ("wtlen1", "wtlen2"))
        measured = self.samples.having("kind", "LEN")
        # Each sample ends in a row of totals, which has no bin.
        self.samples = measured.only(np.isfinite(measured.numbers("bin")))
        sampled = np.unique(self.samples.numbers("bin")).tolist()
        self.settings = LengthSettings.model_validate(
            {
                "bins": self.at_length.bins.tolist(),
                "sample_bins": sampled,
                "weight": {"a": a, "b": b},
            }
        )
        pairs = zip(self.biology.whole("seas"), self.biology.whole("sex"), strict=True)
        self.groups = [{"seas": season, "sex": sex} for season, sex in dict.fromkeys(pairs)]

    def lengths(self, group: dict[str, int]) -> Lengths:
        """As a stock of one year, with a series for each fleet."""
        rows, count = _where(self.biology, **group), len(self.fleets)
        mean, sd = (np.tile(rows.numbers(x), (1, count, 1)) for x in ("len_mid", "sd_mid"))
        curves = [self._last(self.by_length, fleet=x, sex=group["sex"]) for x in self.fleets]
        none = np.zeros((1, count))
        return Lengths(
            self.settings, tuple(map(str, self.fleets)), mean, sd, np.array([curves]),
            none[..., None], none, np.ones(mean.shape[1:], bool),
        )  # fmt: skip

    def pairs(self) -> Iterator[tuple[str, Pair]]:
        for group in self.groups:
            lengths, rows = self.lengths(group), _where(self.biology, **group)
            yield "growth", self._grown(rows)
            yield "key", (key := self._key(group), lengths.key[0, 0])
            shortest = (key > 0).argmax(axis=1)
            dropped = key * np.eye(key.shape[1])[shortest] * (shortest > 0)[:, None]
            numbers = self._last(self.numbers, **group)
            theirs = self._last(self.at_length.having("beg/mid", "M"), **group)
            yield "numbers", (theirs / theirs.sum(), numbers @ lengths.key[0, 0] / theirs.sum())
            for k, fleet in enumerate(self.fleets):
                own = self._last(self.own, fleet=fleet, sex=group["sex"])
                both = self._last(self.both, fleet=fleet, **group)
                yield "at_age", (both, own * lengths.at_age[0, k])
                weight = rows.numbers(f"selwt:_{fleet}")
                yield "weight", (np.ones(len(weight)), lengths.weight[0, k] / weight)
                if (curve := lengths.selectivity[0, k]).min() < 1:
                    yield "restored", (both + own * (dropped @ curve), own * lengths.at_age[0, k])
        yield from (("curves", pair) for pair in self._curves())
        yield from (("samples", pair) for pair in self._samples())

    def _last(self, table: Table, year: int | None = None, **where: int) -> np.ndarray:
        """The row that is in force in a year, or in the last."""
        rows = _where(table, **where)
        rows = rows.only(rows.whole("yr") <= (year or self.year))
        return np.asarray(rows.values(len(rows.bins))[rows.whole("yr").argmax()])

    def _grown(self, rows: Table) -> Pair:
        linf, k, t0, first = (
            float(self.growth.numbers(x)[0]) for x in ("linf", "k", "a_a_l0", "a1")
        )
        time = float(rows.numbers("age_mid")[0] - self.ages[0])
        ours = Growth(linf=linf, k=k, t0=t0).mean(np.array([self.year]), self.ages, time)[0]
        kept = (self.ages + time >= first) & (self.ages < self.ages[-1])
        return np.ones(kept.sum()), (ours / rows.numbers("len_mid"))[kept]

    def _key(self, group: dict[str, int]) -> Float[np.ndarray, "age bin"]:
        heading = rf" ?Seas: {group['seas']} Sub_Seas: 2 +Morph: {group['sex']}"
        rows = islice(self.report.section(heading), 2, 2 + len(self.settings.bins))
        return np.array([line.split()[1:] for line in rows], float)[::-1].T

    def _curves(self) -> Iterator[Pair]:
        pattern = r"\n\d+ Size_inflection_\S+\((\d+)\) (\S+) .*\n\d+ Size_95%width_\S+ (\S+)"
        for fleet, l50, width in re.findall(pattern, self.report.text):
            block = LengthLogistic(form="logistic", l50=float(l50), width=float(width))
            theirs = self._last(self.by_length, fleet=int(fleet), sex=1)
            yield theirs, stated_curve(block, self.settings)

    def _samples(self) -> Iterator[Pair]:
        """Those from the middle of a season, in every year. Growth is constant in these runs."""
        table = _where(self.samples, subseas=2, **{"repl.": 1})
        lengths = {(x["seas"], x["sex"]): self.lengths(x) for x in self.groups}
        columns = [table.whole(name).tolist() for name in ("yr", "fleet", "seas")]
        for year, fleet, season in sorted(set(zip(*columns, strict=True))):
            rows, k, parts = _where(table, yr=year, fleet=fleet, seas=season), fleet - 1, []
            for sex in np.unique(rows.whole("sex")):
                its = lengths[season, sex]
                fish = self._last(self.numbers, year, seas=season, sex=sex)
                if fleet in self.fisheries:
                    # A catch comes from the mean numbers in the season.
                    first = self._last(self.first_numbers, year, seas=season, sex=sex)
                    half = np.log(np.maximum(first, 1e-30) / np.maximum(fish, 1e-30)) + 1e-12
                    fish *= np.sinh(half) / half
                fish *= self._last(self.own, year, fleet=fleet, sex=sex) * its.at_age[0, k]
                parts.append(fish @ its.sampled_key[0, k])
            ours = np.concatenate(parts)
            yield rows.numbers("exp"), np.asarray(padded(leaf(ours[None] / ours.sum())))[0]


def _where(table: Table, **values: int) -> Table:
    return table.only(np.all([table.whole(name) == x for name, x in values.items()], axis=0))


def comparisons(data: Path | None) -> Iterator[Check | Chart]:
    for name, title in RUNS.items():
        files = (
            [data / FOLDER / f"{name}.{x}.sso.gz" for x in ("Report", "CompReport")] if data else []
        )
        gaps: dict[str, float] = {}
        if files and all(file.is_file() for file in files):
            run = Run(*map(Report, files))
            for quantity, (theirs, ours) in run.pairs():
                gaps[quantity] = float(np.maximum(gaps.get(quantity, 0), abs(ours - theirs).max()))
            yield _chart(title, run)
        for quantity, words in QUANTITIES.items():
            note = NOTES.get(quantity, "") if gaps else NEEDS_DATA.format(FOLDER, name)
            yield Check(
                f"{title}: largest gap in {words}", 0.0, gaps.get(quantity), TOLERANCE, note
            )


def _chart(title: str, run: Run) -> Chart:
    pairs = [pair for quantity, pair in run.pairs() if quantity == "at_age"][: len(run.fleets)]
    shown = {f"Fleet {x}": pair for x, pair in zip(run.fleets, pairs, strict=True)}
    shown = {label: pair for label, pair in shown.items() if np.ptp(pair[0]) > 0}
    return Chart(
        f"{title}: selectivity at age, from that at length",
        "Age",
        "Selectivity",
        {label: (run.ages, ours) for label, (_, ours) in shown.items()},
        {label: (run.ages, theirs) for label, (theirs, _) in shown.items()},
    )


PARTS = [comparisons]
