"""Each bundled config's advice against a value worked by hand."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.special import lambertw

from harvest_rules import Status
from mse.study.config.components import components
from mse.study.config.compose import compose, options

INDEX = [9, 12, 8, 14, 11, 10, 13, 9, 15, 12, 10, 12, 9, 13, 11, 14, 10, 12, 15, 13]
CATCHES = [100] * 16 + [110, 70, 90, 130]


@dataclass(frozen=True)
class OneAge:
    """1,000 t with M 0.2 and 100 t of recruits. F 0.3 takes 236.082 t, and F 0.15 126.562 t."""

    biomass: float = 1000.0
    spawning_time: float = 0.0

    def catch(self, f):
        return self.biomass * f / (f + 0.2) * (1 - jnp.exp(-f - 0.2))

    def ssb(self, f):
        return self.biomass * jnp.exp(-(f + 0.2) * self.spawning_time)

    def advance(self, f):
        return OneAge(self.biomass * jnp.exp(-f - 0.2) + 100)


def skipping(*years, index=INDEX):
    """The status when these years, counted from 0, had no survey."""
    seen = ~np.isin(range(20), years)
    return {"index": np.array(index)[np.maximum.accumulate(seen * np.arange(20))], "surveyed": seen}


FALLING, MEANS = 0.75 ** np.arange(20), 10.0 * np.arange(1, 21)
KNOWN = {
    **{"ssb": 1000.0, "ssb_msy": 800.0, "ssb0": 2000.0, "f_msy": 0.3, "msy": 180.0, "m": 0.2},
    **{"index": np.array(INDEX, float), "historical_index": 10.0, "years_managed": 4},
    **{"catches": np.array(CATCHES, float), "historical_catch": 200.0, "last_quota": 150.0},
    "forecast": OneAge(),
    "depletion_at": lambda f: (1 - jnp.exp(-0.2)) / (1 - jnp.exp(-0.2 - f)),
}

# The rule, what differs from KNOWN or from its config, and the advice.
F = [
    ("constant_f", {"ssb": 0.0}, 0.2),
    ("share_of_m", {}, 0.1),
    ("menhaden_single_species", {"historical_f": 0.157}, 0.314),
    ("relative_f", {"historical_f": 0.157}, 0.157),
    ("menhaden_bass_dependent", {"others": {"striped_bass": Status(ssb=90, ssb_msy=100)}}, 0.197),
    ("menhaden_ecological", {"historical_f": 0.157}, 0.188007),
    ("constant_escapement", {}, 0.156675),  # ln(1000 / (800 - 100)) - 0.2
    ("constant_escapement", {"level": 1.2}, 0),  # even no fishing leaves only 919 t
    ("constant_escapement", {"level": 0.1}, 3),  # the recruits alone are enough
    ("constant_escapement", {"level": 200.0, "ssb_unit": "absolute"}, 2.102585),
    ("escapement", {}, 0.3),  # the cap, since 560 t would allow 0.577
    ("escapement", {"level": 0.4, "ssb_unit": "ssb0"}, 0.156675),
    ("escapement", {"forecast": OneAge(800.0, 1.0), "spawning": "quota_year"}, 0.156675),
    ("unfished_75", {}, 0.076666),  # -ln(1 - (1 - exp(-0.2)) / 0.75) - 0.2
    ("amendment8", {"ssb": 240.0}, 0.12),
    ("hockey_stick", {"ssb": 600.0}, 0.15),
    ("hockey_stick", {"ssb": 100.0, "f_min": 0.1}, 0.03),
    ("hockey_stick", {"ssb": 1500.0, "f_min": 0.5, "ssb_unit": "ssb0", "f_unit": "m"}, 0.15),
    ("hockey_stick", {"trigger": 4000.5, "ssb_unit": "absolute", "f_unit": "absolute"}, 0.249875),
    ("ices_msy", {}, 0.3),
    ("ices_msy", {"ssb": 0.0}, 0.3),  # the last data year does not count
    ("ices_msy", {"forecast": OneAge(420.0)}, 0.225),
    ("ices_msy", {"forecast": OneAge(400.0)}, 0.214286),
    ("ices_msy", {"forecast": OneAge(399.0)}, 0),
    ("ices_msy", {"forecast": OneAge(280.0), "limit": 0.0}, 0.15),
    ("ices_msy", {"forecast": OneAge(28.0), "limit": 0.0, "trigger": 0.0}, 0.3),
    # F exp(F) = 0.3 x 700 exp(-0.2) / 560, by Lambert's W.
    ("ices_msy", {"forecast": OneAge(700.0, 1.0)}, lambertw(0.375 * np.exp(-0.2)).real),
    ("ices_msy", {"forecast": OneAge(520.0, 1.0)}, 0.062364),  # ln(520 / 400) - 0.2 leaves Blim
    ("ices_msy", {"forecast": None, "ssb": 420.0}, 0.225),
    ("dfo", {"ssb": 320.0}, 0),
    ("dfo", {"ssb": 400.0}, 0.075),
    ("dfo", {"ssb": 640.0}, 0.3),
    ("forty_ten", {"ssb": 500.0, "acts_on": "f"}, 0.15),
    ("lenfest", {"ssb": 1400.0}, 0.05),
    ("lenfest", {"ssb": 1400.0, "m": None}, 0.075),
    ("lenfest_high", {"ssb": 1300.0}, 0.075),
    ("lenfest_high", {"ssb": 1300.0, "m": 0.5}, 0.1125),
    ("lenfest_low", {"ssb": 1599.0}, 0),
    ("lenfest_low", {"ssb": 1800.0}, 0.05),
]
CATCH = [
    ("constant_catch", {"ssb": 0.0}, 53_000),
    ("share_of_msy", {}, 135),
    ("relative_catch", {}, 200),
    ("conditional_catch", {}, 126.562),
    ("conditional_catch", {"share": 0.5}, 90),
    ("menhaden_dynamic_msy", {}, 168.75),  # 0.75 x 180 / 800 x 1000
    ("forty_ten", {}, 236.082),
    ("forty_ten", {"ssb": 500.0}, 188.865),  # times (0.4 / 0.25) (0.25 - 0.1) / 0.3
    ("forty_ten", {"ssb": 0.0}, 0),
    ("p_star", {}, 221.705),  # times exp(0.5 x -0.12566)
    ("p_star", {"p": 0.5}, 236.082),
    ("p_star_mid_atlantic", {"ssb": 80.0}, 0),
    ("p_star_mid_atlantic", {"ssb": 440.0}, 125.870),  # P* 0.225, and sigma sqrt(ln 2)
    ("p_star_mid_atlantic", {"ssb": 800.0}, 212.631),
    ("p_star_mid_atlantic", {"ssb": 1600.0}, 231.205),
    ("islope", {}, 151.544),  # the last quota, and a slope of (2 ln(13 / 14) + ln(15 / 10)) / 10
    ("islope", skipping(16, 18, 19, index=FALLING), 150 * (1 + 0.4 * np.log(0.75))),
    ("islope", skipping(15, 16, 18, 19), np.nan),
    ("islope", skipping(15, 16, 18, 19) | {"years_managed": 0}, 80),
    ("islope", {"years_managed": 0}, 80.8232),
    ("itarget", {}, 168.571),  # 100 (1 + (1.28 - 0.8) / 0.7)
    ("itarget", {"historical_index": 20.0}, 64),
    ("itarget", {"target": 1.28, "cut": 0.3}, 140),
    ("itarget", skipping(16, 19), 180.952),  # the mean of 14, 12 and 15
    # Over 3 years the catch is 30, and over 6 the index is 60: 15 (40 / 3 / 60 / 0.8)^2.
    (
        "itarget",
        {"years": 3, **{f"historical_{x}_means": MEANS for x in ("index", "catch")}},
        1.15741,
    ),
    # From R's loess, with a direct surface and a span of 9.9 over the number of points.
    ("ismooth", {}, 1.049358634 * 290 / 3),
    ("ismooth", skipping(11, 16, 18), 1.006160084 * 290 / 3),
    ("ismooth", skipping(*range(13)), 1.058330027 * 290 / 3),
    ("ismooth", skipping(*range(1, 20, 2)), 1.081702841 * 290 / 3),
    # The last smoothed value is negative, and is dropped.
    ("ismooth", skipping(index=[*INDEX[:14], 12, 9, 6, 3, 1, 0.01]), 0.395312275 * 290 / 3),
    ("ismooth", skipping(*range(18)), np.nan),
    ("two_over_three", {}, 175),
    ("two_over_three", {"years_managed": 0}, 140),
    ("two_over_three", {"cap": 0.1}, 165),
    ("two_over_three", {"index": np.array([9.0, 9, 9, 1, 1])}, 120),
    ("two_over_three", skipping(15, 18), 177.273),  # 13 over the mean of 10 and 12
    ("two_over_three", skipping(18, 19), np.nan),
    ("red_hake", {}, 266.667),
    ("red_hake", skipping(18), 250),
    ("red_hake", skipping(17, 18, 19), 200),
    # The northern stock's published limit is 394 t.
    ("red_hake", {"rate": 163.0, "index": np.array([9, 2.0, 2.42, 2.84])}, 394.46),
]


@pytest.fixture(scope="module")
def bundled():
    names = ",".join(options("harvest_rule"))
    rules = components("harvest_rule", compose([f"harvest_rule=[{names}]"])["harvest_rule"])
    return {rule.label: rule for rule in rules}


def advise(rule, changes):
    own = {name: changes.get(name, value) for name, value in rule.arguments.items()}
    status = KNOWN | {name: x for name, x in changes.items() if name not in own}
    return rule.function(Status(**status), **own)


@pytest.mark.parametrize(("name", "changes", "f"), F)
def test_rules_that_advise_an_f(bundled, name, changes, f):
    assert advise(bundled[name], changes).f == pytest.approx(f, abs=1e-6)


@pytest.mark.parametrize(("name", "changes", "catch"), CATCH)
def test_rules_that_advise_a_catch(bundled, name, changes, catch):
    assert advise(bundled[name], changes).catch == pytest.approx(catch, 1e-5, nan_ok=True)


@pytest.mark.parametrize(
    ("case", "f"),
    [
        *[("1", 0.216), ("2", 0), ("3", 0.0675), ("4A", 0.168), ("4B", 0.1575)],
        *[("4C", 0.105), ("4D", 0.12), ("4E", 0.045), ("4F", 0.072)],
    ],
)
def test_the_shortlist_at_40_per_cent_of_ssb_msy(bundled, case, f):
    rule = bundled[f"amendment8_shortlist(case={case})"]
    assert advise(rule, {"ssb": 320.0}).f == pytest.approx(f)


def test_the_slope_of_escapement_is_that_of_its_closed_form(bundled):
    rule = bundled["constant_escapement"]
    slope = jax.jacfwd(lambda level: advise(rule, {"level": level}).f)(1.0)
    assert slope == pytest.approx(-800 / 700)


def test_ices_msy_has_a_slope_for_tuning_when_fishing_cannot_move_ssb(bundled):
    def f_at(psi):
        return advise(bundled["ices_msy"], {"psi": psi, "forecast": OneAge(420.0)}).f

    assert jax.jit(jax.grad(f_at))(1.0) == pytest.approx(0.225)


def test_no_f_holds_a_stock_below_its_break(bundled):
    def depletion_at(f):
        return jnp.exp(-f) - jnp.where(jnp.exp(-f) < 0.8, 0.8, 0.0)

    assert np.isnan(advise(bundled["unfished_75"], {"depletion_at": depletion_at}).f)
    assert advise(bundled["unfished_75"], {"f_cap": 0.05}).f == 0.05
