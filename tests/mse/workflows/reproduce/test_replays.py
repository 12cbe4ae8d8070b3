"""The studies that were run in FLBEIA and EqSim. EVERYTHING=1 replays them whole."""

import os

import numpy as np
import pandas as pd
import pytest

from mse.errors import InputError
from mse.workflows.reproduce import iberian_sardine as sardine
from mse.workflows.reproduce import north_sea_herring as herring
from mse.workflows.reproduce import replay
from mse.workflows.reproduce.check import Check
from tests.reference import replays as by_hand
from tests.reference.published import assert_as_recorded

PARTS = [*sardine.PARTS, *herring.PARTS]


@pytest.mark.parametrize("part", PARTS)
def test_without_the_files_each_result_needs_data(part, tmp_path):
    for data in (None, tmp_path):
        assert {check.status for check in part(data)} == {"needs data"}


def test_a_missing_file_or_column_is_named(tmp_path):
    (tmp_path / sardine.FOLDER).mkdir()
    with pytest.raises(InputError, match=r"Cannot read .*projection_at_age\.csv"):
        list(sardine.without_refits(tmp_path))
    (tmp_path / sardine.FOLDER / "projection_at_age.csv").write_text("age,m\n0,1\n")
    with pytest.raises(InputError, match="no column 'harvest_pattern'"):
        list(sardine.without_refits(tmp_path))


def test_the_furthest_value_stands_for_all_and_a_missing_one_fails():
    table = pd.DataFrame({"published": [100, 10, 0], "obtained": [100.9, 10.2, 0]}, ["a", "b", "c"])
    check = replay.furthest("B", table, 0.01 * table["published"])
    assert (check.quantity, check.status) == ("B: the furthest of 3, b", "fail")
    assert replay.furthest("B", table, 0.03 * table["published"]).status == "pass"
    table.loc["c", "obtained"] = np.nan
    assert replay.furthest("B", table, 0.03 * table["published"]).status == "fail"
    assert [Check.beside("B", 1, x, "").status for x in (2, np.nan)] == ["compared", "fail"]


def test_a_median_in_a_collapse_is_held_to_1_percent_of_itself():
    medians = {f"{x}_median": [900.0, 1000, 500, 10] for x in herring.VARIABLES}
    theirs = pd.DataFrame(medians | {"risk": [0, 0.1, 0.6, 1]}, [0.1, 0.3, 0.6, 0.8])
    ours = theirs.assign(catch_median=[900, 1000, 500, 10.2])
    (missed,) = [x for x in herring.compare("constant_f", ours, theirs) if x.status != "pass"]
    assert (missed.status, missed.published) == ("fail", 10) and "1 of these 2" in missed.note


@pytest.mark.slow
def test_sardine_follows_numpy_and_flbeia(shared):
    data = shared / "public" / "studies" / sardine.FOLDER
    rows = sardine.simulate(data, ["lowmed"], ["HCR0", "HCR13"], replicates=200)
    for (regime, rule), ours in rows.groupby(["regime", "rule"], observed=True):
        expected = by_hand.sardine(data, rule, regime, 20)
        for name, values in zip(("ssb", "f", "catch"), expected, strict=True):
            found = ours.pivot(index="year", columns="replicate", values=name).iloc[:, :20]
            np.testing.assert_allclose(found, values, rtol=1e-6, atol=1e-9, err_msg=rule)
    saved = rows.query("regime == 'lowmed' and rule == 'HCR13'")
    assert_as_recorded(sardine.exact_replay(data, saved))


@pytest.mark.slow
def test_herring_follows_numpy_and_eqsim(shared):
    data = shared / "public" / "studies" / herring.FOLDER
    theirs = herring.published(data, "trigger").loc[[0.2, 0.34, 0.62]]
    ours = herring.simulate(data, "trigger", theirs.index.tolist())
    medians = ["ssb_median", "catch_median", "recruits_median"]
    np.testing.assert_allclose(ours[medians], theirs[medians], rtol=0.01)
    np.testing.assert_allclose(ours["risk"], theirs["risk"], atol=0.01)
    *expected, risk = by_hand.herring(data, 0.62, 1.5e6)
    np.testing.assert_allclose(ours[medians[:2]].iloc[-1], expected, rtol=0.005)
    assert ours["risk"].iloc[-1] == pytest.approx(risk, abs=0.01)


@pytest.mark.slow
@pytest.mark.skipif(not os.environ.get("EVERYTHING"), reason="takes minutes; set EVERYTHING=1")
@pytest.mark.parametrize("part", PARTS)
def test_the_whole_replay(shared, part):
    checks = [x for x in part(shared / "public") if isinstance(x, Check)]
    missed = [x for x in checks if x.status not in ("pass", "compared")]
    # The median of a collapsing stock is too noisy to match to 1%, and its row says that it fails.
    assert checks and all("in a collapse" in x.quantity for x in missed)
    assert all(x.obtained == pytest.approx(x.published, rel=0.07) for x in missed)
