"""The published results that are known not to be matched, each with the value that we get."""

import pytest

from mse.workflows.reproduce.check import HALF_A_POINT, WIDEST, Check

UNMATCHED = {
    "P(F > FMSY) in 2015 at status quo catch": 0.1562,
    "Refit: F in 2011": 0.156,
    "Refit: CV of SSB in 1965": 0.2133,
    "Mohn's rho of SSB, base run": 0.2206,
    "Mohn's rho of F, base run": -0.1251,
    "Steele-Henderson, bass at 215 kt: chance of B at or below BMUP": 0.3452,
    "Ecological F target of menhaden (full F), bass at 0.635 of their 2017 F": 0.2061,
    "Ecological F threshold of menhaden (full F), bass at 0.635 of their 2017 F": 0.5917,
    "NWACS-MICE change in bluefish adult after 4 years, F threshold": -0.05853,
    "NWACS-MICE change in bluefish adult after 40 years, current TAC": -0.004285,
    "NWACS-MICE FMSY, striped bass 6+": 0.1939,
    "NWACS-MICE FMSY, bluefish adult": 0.8751,
    "Spring median SSB in 2018 at 0 t": 1.256e04,
    "Spring P(SSB < LRP) in 2018 at 0 t": 0.9625,
    "Spring median SSB in 2018 at 2,500 t": 8371,
    "Spring P(SSB < LRP) in 2018 at 2,500 t": 0.992,
    "Spring median F in 2016 at 1,000 t": 0.122,
    "Spring median F in 2016 at 2,500 t": 0.3391,
    "Spring P(F > 0.35) in 2017 at 1,500 t": 0.03425,
    "Spring P(F > 0.35) in 2017 at 2,500 t": 0.552,
    "Fall P(SSB < USR) in 2018 at 10 kt": 0.4368,
    "Fall median F in 2017 at 28 kt": 0.3622,
    "Fall P(F > 0.32) in 2017 at 28 kt": 0.6735,
    "Fall P(SSB < USR) in 2018 at 50 kt": 0.9357,
    "Fall median F in 2017 at 50 kt": 1.78,
    "Fall P(F > 0.32) in 2017 at 50 kt": 1,
    "Spring mean SSB of 2006-2015, VPA (t)": 1.194e04,
    "Spring mean SSB of 2006-2015, catch-at-age with M of 0.2 (t)": 2.105e04,
    "Spring mean SSB of 1978-2005, catch-at-age with walks in M (t)": 1.052e05,
    "Spring mean SSB of 2006-2015, catch-at-age with walks in M (t)": 3.871e04,
    "Spring SSB in 2016, posterior median (t)": 1.447e04,
    "Spring SSB on 1 April 2022, by DFO's later assessment (t)": 2.394e04,
    "Fall mean SSB of 1978-2005, VPA on the files as they are (t)": 1.639e05,
    "Fall mean SSB of 2006-2015, VPA (t)": 1.883e05,
    "Fall mean SSB of 1978-2005, catch-at-age with walks in M (t)": 2.729e05,
    "Fall mean SSB of 2006-2015, catch-at-age with walks in M (t)": 3.209e05,
    "AIM, red hake north 1980 2009, spring: upper 90% limit": 305.7,
    "Pacific sardine: largest gap in selectivity at age (Asel2)": 0.00627,
    "SEINE, offshore hake, one change: objective": 111.5,
}


def assert_as_recorded(items):
    """Every result is matched but the known ones, and no tolerance would pass a wrong answer."""
    checks = [x for x in items if isinstance(x, Check) and x.obtained is not None]
    assert checks
    for check in checks:
        if check.quantity in UNMATCHED:
            assert check.status == "fail" and check.note, check
            assert check.obtained == pytest.approx(UNMATCHED[check.quantity], rel=0.03), check
        else:
            assert check.status in ("pass", "tuned"), check
        if size := abs(check.published):
            of_a_chance = min(0.05, size / 2) if size < 1 else 0
            assert check.tolerance <= max(WIDEST * size, HALF_A_POINT, of_a_chance) < size, check
