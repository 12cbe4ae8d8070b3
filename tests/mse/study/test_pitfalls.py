"""Faults that users have met in other tools, tried on whole studies."""

import shutil

import jax
import numpy as np
import pandas as pd
import pytest

from mse.cli import main
from tests.reference import probes
from tests.reference.stock import HERRING, Stock

ALPHA, BETA = (Stock().accepted[name] for name in ("alpha", "beta"))
# The shape of the studies in test_loop.py, whose compiled loop the cache then supplies.
SHORTCUT = {"estimator": "shortcut", "years": 25, "replicates": 8, "chunk": 8}


@pytest.fixture(scope="module")
def four_rules(study):
    return study(**SHORTCUT).trajectories


@pytest.fixture(scope="module")
def centuries(study, tmp_path_factory):
    """300 years at F = 0 and at FMSY, by model and by whether it is fished."""
    folder = shutil.copytree(HERRING, tmp_path_factory.mktemp("stock") / "herring_gom")
    m = pd.read_csv(folder / "natural_mortality.csv", index_col="year")
    (0 * m + 0.2).to_csv(folder / "natural_mortality.csv")
    models = {
        "quiet": "recruitment_sd: 0, start_cv: 0",
        "m_doubles": f"stock: '{folder}', m_multiplier: 2",
        "white": "recruitment_sd: 0.6, recruitment_autocorrelation: 0",
        "red": "recruitment_sd: 0.6, recruitment_autocorrelation: 0.7",
    }
    configs = tmp_path_factory.mktemp("conf")
    (configs / "operating_model").mkdir()
    for name, settings in models.items():
        (configs / "operating_model" / f"{name}.yaml").write_text(
            f"# @package operating_model.{name}\n"
            f"{{defaults: [herring_gom@_here_, _self_], {settings}}}"
        )
    f_msy = Stock().biology[2011].reference_points(ALPHA, BETA)["f_msy"]
    settings = {"estimator": "perfect", "harvest_rule": "constant_f", "operating_model": [*models]}
    settings |= {"years": 300, "replicates": 400, "config_dir": configs}
    rows = study(f"harvest_rule.constant_f.f=[0,{f_msy}]", **settings).trajectories
    return dict(list(rows.groupby(["operating_model", rows.f > 0])))


def deviates(rows):
    """The recruitment multipliers, and the errors of the assessment made in 2015."""
    rows = rows.set_index(["year", "replicate"])
    ssb, recruits, estimate = (
        rows[x].unstack() for x in ("ssb", "recruits", "terminal_ssb_estimate")
    )

    multipliers = recruits / (ssb / (BETA + ssb)).shift()
    return np.vstack([multipliers.loc[2013:], (estimate / ssb.shift()).loc[2015]])


def test_pitfall_1_other_rules_and_the_interval_leave_the_deviates_alone(study, four_rules):
    alone = study("management.interval=3", harvest_rule="amendment8", **SHORTCUT).trajectories
    assert deviates(alone).std(axis=1).min() > 0.05
    assert four_rules.procedure.nunique() == 4
    for _, rows in four_rules.groupby("procedure"):
        np.testing.assert_allclose(deviates(rows), deviates(alone), rtol=1e-10)


@pytest.mark.parametrize("chunk", [3, pytest.param(1, marks=pytest.mark.slow)])
def test_pitfall_2_chunks_do_not_change_results(study, four_rules, chunk):
    results = study(**SHORTCUT | {"chunk": chunk})
    assert results.run["chunks"] == [chunk]
    pd.testing.assert_frame_equal(results.trajectories, four_rules, rtol=1e-9)


def test_pitfall_2_seeds_1_and_2_share_no_replicate(study, four_rules):
    both = four_rules, study(**SHORTCUT, seed=2).trajectories
    first, second = (deviates(rows.query("procedure == 'lenfest'")) for rows in both)
    assert not np.isclose(first.reshape(-1, 1), second.ravel(), rtol=1e-9, atol=0).any()


def test_pitfall_3_missing_advice_leaves_the_last_quota_and_is_counted(study):
    results = study(
        *probes.use(probes.missing_advice, [0, 1]), estimator="perfect", years=3, replicates=1
    )
    first_year, second_year = (rows for _, rows in results.trajectories.groupby("procedure"))
    assert list(second_year.quota) == [100, 100, 80]
    assert list(second_year.fallback) == [False, True, False]
    assert list(first_year.quota) == [results.history.catch.iloc[-1], 100, 80]
    np.testing.assert_allclose(results.trajectories.catch, results.trajectories.quota)
    shares = results.metrics.query("metric == 'fallback' & period == 'all'").value
    np.testing.assert_allclose(shares, 1 / 3)


@pytest.mark.slow
def test_pitfall_5_fishing_at_f_msy_for_300_years_gives_ssb_msy_and_msy(centuries):
    last = centuries["quiet", True].iloc[-1]
    assert (last.year, last.f) == pytest.approx((2311, last.f_msy))
    assert last.ssb / last.ssb_msy == pytest.approx(1, abs=1e-4)
    assert last.catch / last.msy == pytest.approx(1, abs=1e-4)
    unfished = centuries["quiet", False].iloc[-1]
    assert unfished.ssb / unfished.ssb0 == pytest.approx(1, abs=1e-4)


@pytest.mark.slow
def test_pitfall_6_unfished_ssb_follows_the_dynamic_baseline_when_m_doubles(centuries):
    rows = centuries["m_doubles", False]
    np.testing.assert_allclose(rows.ssb, rows.dynamic_ssb0)
    assert (rows.ssb / rows.ssb0).mean() < 0.3


@pytest.mark.parametrize(("model", "correlation"), [("white", 0), ("red", 0.7)])
def test_pitfall_9_recruits_have_the_curve_as_their_mean(centuries, model, correlation):
    rows = centuries[model, True].pivot(
        index="year", columns="replicate", values=["ssb", "recruits"]
    )
    curve = ALPHA * rows.ssb / (BETA + rows.ssb)
    multipliers = (rows.recruits / curve.shift()).to_numpy()[1:]
    assert multipliers.mean() == pytest.approx(1, abs=0.015)
    assert np.median(multipliers) == pytest.approx(0.835, abs=0.015)
    pairs = np.log([multipliers[1:].ravel(), multipliers[:-1].ravel()])
    assert np.corrcoef(pairs)[0, 1] == pytest.approx(correlation, abs=0.015)


def test_pitfall_15_a_gpu_request_is_met_or_fails(tmp_path, capsys):
    if jax.default_backend() == "gpu":
        pytest.skip("this machine has a GPU")
    assert main(["run", "device=gpu", f"output={tmp_path / 'out'}"]) == 2
    assert "finds no GPU" in capsys.readouterr().err
    assert not any(tmp_path.iterdir())


def test_pitfall_17_a_study_runs_in_float64_and_says_so(study):
    jax.config.update("jax_enable_x64", False)
    try:
        results = study("harvest_rule.constant_catch.catch=16777217", device="cpu", **SHORTCUT)
    finally:
        jax.config.update("jax_enable_x64", True)
    assert set(results.trajectories.query("procedure == 'constant_catch'").quota) == {16_777_217}
    assert (results.run["precision"], results.run["device"]) == ("float64", "cpu")


def test_pitfall_17_a_cpu_and_a_gpu_agree(study):
    if jax.default_backend() != "gpu":
        pytest.skip("needs a GPU")
    settings = {"estimator": "perfect", "harvest_rule": "constant_f", "years": 50, "replicates": 8}
    cpu, gpu = (study(**settings, device=device).trajectories for device in ("cpu", "gpu"))
    pd.testing.assert_frame_equal(cpu, gpu, rtol=1e-9)
