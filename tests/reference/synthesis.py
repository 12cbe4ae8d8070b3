"""A small model with the dynamics of Stock Synthesis, which writes its Report.sso.

It has the forms of model and of file that the public samples lack.
"""

from dataclasses import dataclass

import numpy as np

YEARS, AGES = np.arange(2001, 2013), np.arange(5)
WEIGHT = np.array([0.01, 0.04, 0.08, 0.11, 0.13])
MATURITY = np.array([0.1, 0.6, 1, 1, 1])
SELECTED = np.array([0.2, 0.6, 1, 1, 0.8])
R0, SSB0, STEEPNESS = 1e5, 9000.0, 0.7


def row(*cells):
    flat = [x for cell in cells for x in (cell if np.ndim(cell) else [cell])]
    return " ".join(x if isinstance(x, str) else f"{x:.6g}" for x in flat)


@dataclass
class Model:
    version: str = "3.30.20.00"
    durations: tuple = (1.0,)
    m: tuple = (0.5,)  # of each sex
    m_trend: float = 0.0  # which the table of M does not show
    spawning: tuple = (0, 0.0)  # the season, and the share of it gone
    settling: tuple = (0, 0, 0)  # the years later, the season and the age
    surviving_release: float = 0.0  # of the fish selected at the first two ages
    pope: bool = False
    female_share: float = 1.0  # of a model with one sex
    ricker: bool = False

    def __post_init__(self):
        random, sexes = np.random.default_rng(1), len(self.m)
        shape = len(YEARS), len(self.durations), sexes, len(AGES)
        self.numbers, self.middle, self.dead, self.picked = np.zeros((4, *shape))
        self.ssb, self.expected, self.recruits = np.zeros((3, len(YEARS)))
        later, entry, young = self.settling
        fish = np.tile(R0 / sexes * np.exp(-0.7 * AGES) * (young < AGES), (sexes, 1))
        self.eggs = WEIGHT * MATURITY
        for y in range(len(YEARS)):
            m = np.array(self.m)[:, None] * (1 + self.m_trend * (y - len(YEARS) + 1))
            for s, duration in enumerate(self.durations):
                selected = random.uniform(0.1, 0.9) * SELECTED * duration
                f = selected * (1 - self.surviving_release * (AGES < 2))
                z = m * duration + f
                if s == entry and later:
                    fish[:, young] = (self.recruits[y - 1] if y else R0) / sexes
                if s == self.spawning[0]:
                    females = fish[0] * np.exp(-self.spawning[1] * z[0])
                    self.ssb[y] = self.female_share * females @ self.eggs
                    self.expected[y] = self.curve(self.ssb[y])
                    self.recruits[y] = self.expected[y] * random.lognormal(-0.08, 0.4)
                if s == entry and not later:
                    fish[:, 0] = self.recruits[y] / sexes
                dead, left = fish * f / z * (1 - np.exp(-z)), fish * np.exp(-z)
                if self.pope:
                    half = np.exp(-m * duration / 2)
                    dead = fish * half * f / 2
                    left = (fish * half - dead) * half
                self.numbers[y, s], self.middle[y, s] = fish, np.sqrt(fish * left)
                self.dead[y, s], self.picked[y, s] = dead, dead * selected / f
                fish = left
            fish = np.c_[np.zeros(sexes), fish[:, :-2], fish[:, -2:].sum(axis=1)]
        # Fish that are released alive are the lighter ones.
        self.catch = (self.dead * WEIGHT * (1 + self.surviving_release * (AGES < 2) / 4)).sum(
            (2, 3)
        )
        self.survey = (self.numbers[:, -1] ** 0.5 * self.middle[:, -1] ** 0.5).sum(axis=1)

    def curve(self, ssb):
        if self.ricker:
            return R0 * ssb / SSB0 * np.exp(STEEPNESS * (1 - ssb / SSB0))
        return 4 * STEEPNESS * R0 * ssb / (SSB0 * (1 - STEEPNESS) + ssb * (5 * STEEPNESS - 1))

    def month(self, season, within):
        return 1 + 12 * (sum(self.durations[:season]) + within * self.durations[season])

    def definitions(self):
        lines = ["DEFINITIONS", row("Season_Durations", self.durations)]
        if self.version < "3.30":
            return [
                *lines,
                "fleet_names:  seine echo",
                "fleet_area:  1 1",
                "Survey_units(0=num;1=bio;2=F):  1 0",
                "Survey_error(-1=normal;0=lognorm;>0=df_T):  0 0",
            ]
        if self.version < "3.30.12":
            return [
                *lines,
                "fleet_names:  seine echo",
                " 1 -1 1 1 0.01 1 0 # Fleet:_1_ seine",
                " 3 0.5 1 2 0.03 0 0 # Fleet:_2_ echo",
            ]
        return [
            *lines,
            row("Spawn_month:", self.month(*self.spawning)),
            "Fleet fleet_type timing area catch_units catch_mult survey_units survey_error "
            "Fleet_name",
            "1  1 -1 1 1 0 1 0 seine",
            "2  3 1 1 2 0 0 0 echo",
        ]

    def report(self):
        is_old, last = self.version < "3.30", len(self.durations) - 1
        sex, has_month = "Gender" if is_old else "Sex", self.version >= "3.30.12"
        times = [(y, year, s) for y, year in enumerate(YEARS) for s in range(last + 1)]
        sexes = range(len(self.m))
        month = [self.month(last, 0.25)] * has_month
        sections = [
            [f"#V{self.version};_Stock_Synthesis", "StartTime: noon", "Convergence_Level: 1e-5"],
            self.definitions(),
            [
                "PARAMETERS",
                row("2", "SR_Ricker_beta" if self.ricker else "SR_BH_steep", STEEPNESS),
                "3 SR_sigmaR 0.4",
            ],
            [
                "DERIVED_QUANTITIES",
                row(" SPB_Virgin" if is_old else "SSB_Virgin", SSB0),
                row("Recr_Virgin", R0),
            ],
            ["TIME_SERIES", "Area Yr Era Seas SpawnBio sel(B):_1 dead(B):_1 retain(B):_1"]
            + [
                row(1, year, "TIME", s + 1, self.ssb[y] if s == self.spawning[0] else "_")
                + row("", self.picked[y, s].sum(axis=0) @ WEIGHT, [self.catch[y, s]] * 2)
                for y, year, s in times
            ],
            [f"SPAWN_RECRUIT Function: {2 if self.ricker else 3}", "Yr exp_recr pred_recr"]
            + [row(*x) for x in zip(YEARS, self.expected, self.recruits, strict=True)],
            ["INDEX_2", row("Fleet Yr Seas", ["Month"] * has_month, "Vuln_bio Obs Exp SE Use")]
            + [
                row(2, year, last + 1, month, fish, 2 * fish, 2 * fish, 0.2, 1)
                for year, fish in zip(YEARS, self.survey.sum(axis=1), strict=True)
            ],
            ["FIT_AGE_COMPS", "Fleet Yr effN", "2 2001 30"],
            ["AGE_SELEX", row(f"Factor Fleet Yr Seas {sex} Morph Label", AGES)]
            + [row("Asel", 2, YEARS[0], 1, g + 1, 1, "x", AGES * 0 + 1) for g in sexes]
            + [row("Fecund NA", YEARS[0], self.spawning[0] + 1, 1, 1, "x", self.eggs)]
            + [
                row("bodywt", 1, year, s + 1, g + 1, g + 1, "x", WEIGHT)
                for _, year, s in times
                for g in sexes
            ],
            ["NUMBERS_AT_AGE", row(f"Area Bio_Pattern {sex} Morph Yr Seas Beg/Mid Era", AGES)]
            + [
                row(1, 1, g + 1, g + 1, year, s + 1, when, "TIME", fish[y, s, g])
                for g in sexes
                for y, year, s in times
                for when, fish in (("B", self.numbers), ("M", self.middle))
            ],
            ["CATCH_AT_AGE", row(f"Area Fleet {sex} XX Morph Yr Seas Era", AGES)]
            + [
                row(1, 1, g + 1, "XX", g + 1, year, s + 1, "TIME", self.dead[y, s, g])
                for g in sexes
                for y, year, s in times
            ],
            ["Natural_Mortality Method:_0", row(f"Bio_Pattern {sex} Seas", AGES)]
            + [row(1, g + 1, s + 1, AGES * 0 + self.m[g]) for g in sexes for s in range(last + 1)],
            ["MEAN_BODY_WT(begin)", row("Morph Yr Seas", AGES)]
            + [row(g + 1, YEARS[0], s + 1, WEIGHT) for g in sexes for s in range(last + 1)],
        ]
        return "\n\n".join("\n".join(lines) for lines in sections) + "\n"

    def compositions(self, samples):
        """The survey's `samples`, [year, age], with a sample at one length that is not to count."""
        expected = self.survey / self.survey.sum(axis=1, keepdims=True)
        lines = [
            "StartTime: noon",
            "Length: 5 10 15 20 25",
            "Composition_Database",
            "Yr Seas Fleet Rep Pick_gender Kind Part Ageerr Gender Lbin_lo Lbin_hi Bin Obs Exp N "
            "SuprPer Used?",
        ]
        for year, seen, fitted in zip(YEARS, samples, expected, strict=True):
            start = row(year, len(self.durations), 2, 1, 0, "AGE", 0, 1, 1)
            lines += [row(start, 5, 25, age, seen[age], fitted[age], 30, "_ _") for age in AGES]
            lines += [row(start, 5, 5, 0, 1, 0.5, 8, "_ _"), row(start, 5, 25)]
        return "\n".join(lines) + "\n"
