"""The warning about estimates that are far from the truth."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mse
from mse.cli import main
from mse.estimators import unlike
from mse.report.cautions import not_compared, warnings
from mse.report.terminal import summary
from mse.report.view import View
from mse.stocks.readers.folder import read_stock
from tests.mse.report.made_up import config, constant_f, write

pytestmark = pytest.mark.slow

VERSION_1 = Path(__file__).parents[1] / "results" / "format_1"
ESTIMATOR = """\
from dataclasses import replace

import jax.numpy as jnp

from mse.estimators.interface import BuiltEstimator
from mse.estimators.truth import Perfect
from operating_models.pytree import pytree


@pytree
class Skewed:
    sees_truth, refits = True, False

    def start(self, news, random):
        return Perfect().start(news, random)

    def receive(self, state, news, random):
        return self.start(news, random)

    def assess(self, state, last_data_year):
        true = state.reference
        early = jnp.where(last_data_year < 2013, 0.8, 1.0)
        skewed = replace(true, f_msy=early * true.f_msy, ssb_msy=1.35 * true.ssb_msy)
        return state, replace(state, reference=replace(skewed, ssb0=3 * true.ssb0))


def skewed(inputs):
    return BuiltEstimator(Skewed(), unlike={"ssb0": "it counts eggs"})
"""


@pytest.fixture(scope="module")
def skewed(study, tmp_path_factory):
    """FMSY is 20% low in the short term alone. The one metric says nothing of estimates."""
    own = tmp_path_factory.mktemp("own")
    for group, name, text in [
        ("estimator", "skewed", "# @package estimator.skewed\n_target_: mine.py:skewed\n"),
        ("metric", "few", "yield: {_target_: mse.metrics.mean, of: catch, better: higher}\n"),
    ]:
        (own / group).mkdir()
        (own / group / f"{name}.yaml").write_text(text)
    (own / "mine.py").write_text(ESTIMATOR)
    words = "estimator=skewed", "metric=few", "~pass_marks.precautionary", "harvest_rule=constant_f"
    return study(*words, f"config_dir={own}", replicates=9, years=10, max_trajectory_rows=10)


@pytest.fixture(scope="module")
def biased(study):
    words = "estimator=shortcut", "estimator.shortcut.bias=[0,0.4]", "harvest_rule=constant_f"
    return study(*words, replicates=41, years=10, chunk=8)


def without_errors(results, folder):
    """The folder as it was written before it had estimate_errors.csv."""
    shutil.copytree(results.path, folder)
    (folder / "estimate_errors.csv").unlink()
    run = json.loads((folder / "run.json").read_text())
    del run["files"]["estimate_errors.csv"]
    (folder / "run.json").write_text(json.dumps(run))
    return mse.load(folder)


def test_reference_points_are_judged_in_every_period_though_trajectories_are_thinned(skewed):
    assert skewed.trajectories["replicate"].nunique() == 1
    errors = skewed.estimate_errors.set_index(["quantity", "period"])["value"]
    assert errors["ssb_msy"].tolist() == pytest.approx([0.35] * 4, abs=1e-5)
    assert errors["f_msy"].tolist() == pytest.approx([-0.2, 0, 0, 0.8**0.2 - 1], abs=1e-5)
    f_msy, ssb_msy = warnings(View(skewed))
    assert "FMSY is more than 15% off" in f_msy and "too low by 20.0%" in f_msy
    assert "short term, 2012" in f_msy and "too high by 35.0% under Constant F" in ssb_msy


def test_an_estimate_of_something_else_gets_a_note_and_no_warning(skewed):
    lines = [line for line in summary(skewed).splitlines() if "SSB0" in line]
    assert len(lines) == 1 and lines[0].startswith("Note") and lines[0].endswith("counts eggs.")


def test_the_error_is_the_median_over_all_replicates(biased):
    futures = biased.trajectories.query("year >= 2018")
    ratios = (futures["ssb_estimate"] / futures["ssb"]).to_numpy().reshape(2, 41, 4)
    errors = biased.estimate_errors.query("period == 'long'")
    assert errors["value"].tolist() == pytest.approx(
        np.median(ratios.prod(axis=2) ** 0.25, axis=1) - 1, abs=1e-5
    )
    (warning,) = warnings(View(biased))
    assert "bias 0.4" in warning and "bias 0)" not in warning


def test_a_report_of_merged_folders_warns_on_the_page_and_in_the_terminal(
    skewed, biased, tmp_path, capsys
):
    folders = [str(skewed.path), str(without_errors(biased, tmp_path / "old").path)]
    assert main(["report", *folders, f"output={tmp_path}/out", "figures=[]", "periods=[long]"]) == 0
    opening = (tmp_path / "out/report.html").read_text("utf-8").partition("<nav>")[0]
    for text in (capsys.readouterr().out, opening):
        assert all(f"Estimated {x} is more than 15% off" in text for x in ("SSB", "FMSY", "SSBMSY"))


def test_an_older_folder_with_whole_trajectories_gives_the_same_errors(biased, tmp_path):
    old, new = (
        x.estimate_errors.set_index(["procedure", "quantity", "period"])["value"].sort_index()
        for x in (without_errors(biased, tmp_path / "old"), biased)
    )
    pd.testing.assert_series_equal(old, new, atol=1e-5)
    assert set(mse.load(VERSION_1).estimate_errors["quantity"]) == {"ssb"}


def test_an_older_folders_thinned_trajectories_are_not_used(skewed, tmp_path):
    old = without_errors(skewed, tmp_path / "old")
    assert set(old.estimate_errors.dropna(subset="value")["quantity"]) == {"ssb"}
    (note,) = not_compared(View(old))
    assert "FMSY, SSBMSY and SSB0 are not compared" in note and "Run the study again" in note


def test_an_older_folder_warns_of_reference_points_unless_they_are_unlike(tmp_path):
    columns = {"ssb_msy": 100.0, "moving_ssb_msy": 100.0, "ssb_msy_estimate": 70.0}
    columns |= {"ssb0": 300.0, "ssb0_estimate": 345.0}
    for name, warned in {"catch_at_age": ["SSBMSY"], "index": []}.items():
        values = config(f"estimator={name}", harvest_rule={"r": constant_f(0.1)})
        found = warnings(View(mse.load(write(tmp_path / name, values, columns=columns))))
        assert [x.split()[1] for x in found if x.startswith("Estimated")] == warned


def test_perfect_knowledge_is_not_blamed_for_recruits_that_are_yet_to_be_born(study, tmp_path):
    words = "operating_model=longfin_squid", "estimator=perfect", "harvest_rule=relative_f"
    results = study(*words, replicates=20, years=5)
    assert (results.metrics.query("metric == 'assessment_bias'")["value"] > 0.15).any()
    for one in (results, without_errors(results, tmp_path / "old")):
        assert "Warning" not in summary(one)


def test_an_spr_proxy_is_compared_only_with_the_same_proxy():
    herring = read_stock("herring_gom")
    basis = herring.description.reference_points.model_copy(update={"basis": "spr", "spr": 0.4})
    proxied = replace(
        herring, description=herring.description.model_copy(update={"reference_points": basis})
    )
    assert not unlike.on_basis(herring, None) and not unlike.on_basis(proxied, np.float64(0.4))
    assert set(unlike.on_basis(herring, 0.4)) == {"f_msy", "ssb_msy"}
    assert set(unlike.on_basis(proxied, 0.3)) == {"f_msy", "ssb_msy"}
