"""Stored results open whole, and `mse repeat` says whether they come out the same again."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mse
from mse.cli import main
from mse.results.finished import damage, file_hash

pytestmark = pytest.mark.slow

# Written by the first release, and never to be regenerated.
VERSION_1 = Path(__file__).parents[1] / "results" / "format_1"
# A change that should alter no number must leave these alone. One that corrects a result runs them
# again, with the overrides in their run.json.
FIXED = Path(__file__).parent / "fixed_studies"
TABLES = "metrics", "summaries", "trajectories", "yearly", "history", "reference_points"


def edited(tmp_path, change):
    folder = shutil.copytree(FIXED / "herring", tmp_path / "study")
    record = json.loads((folder / "run.json").read_text())
    change(record, folder)
    (folder / "run.json").write_text(json.dumps(record))
    return str(folder)


def test_a_folder_of_format_version_1_opens_whole():
    results = mse.load(VERSION_1)
    assert results.run["format_version"] == 1 and damage(VERSION_1) is None
    assert all(len(getattr(results, name)) for name in (*TABLES, "procedures", "rule_shapes"))
    assert len(results.trajectories) == 2 * 4 * 5 and len(results.quantiles()) == 2 * 4 * 5
    stated = results.metrics.query("metric == 'yield' & period == 'all'").set_index("procedure")
    means = results.trajectories.groupby("procedure").catch.mean()
    assert stated.value.to_dict() == pytest.approx(means.to_dict())


def test_it_runs_again_and_differs_only_by_what_has_been_corrected(tmp_path, capsys):
    """Herring's recruitment now carries on from 2011, with an autocorrelation of 0.08."""
    assert main(["repeat", str(VERSION_1), f"output={tmp_path / 'again'}"]) == 1
    assert "herring_gom/stock.yaml" in capsys.readouterr().out
    old, new = (mse.load(folder).trajectories for folder in (VERSION_1, tmp_path / "again"))
    np.testing.assert_allclose(new[["ssb", "catch"]], old[["ssb", "catch"]], rtol=0.02)


@pytest.mark.parametrize("name", ["herring", "others"])
def test_the_fixed_studies_give_the_same_numbers(name, capsys):
    assert main(["repeat", str(FIXED / name)]) == 0
    assert "The numbers match." in capsys.readouterr().out


def test_a_changed_number_is_noticed(tmp_path, capsys):
    def change(record, folder):
        table = pd.read_parquet(folder / "summaries.parquet")
        table.loc[3, "yield"] *= 1.0001
        table.to_parquet(folder / "summaries.parquet")
        record["files"]["summaries.parquet"] = file_hash(folder / "summaries.parquet")
        record["inputs"]["herring_gom/catch.csv"] = "another"

    assert main(["repeat", edited(tmp_path, change)]) == 1
    text = capsys.readouterr().out
    assert "do NOT match" in text and "0.0001" in text and "herring_gom/catch.csv" in text


def test_a_folder_cannot_choose_what_code_is_run(tmp_path, capsys):
    def change(record, folder):
        (folder / "own.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
        record["config"]["harvest_rule"]["constant_f"]["_target_"] = "own.rule"
        record["config"]["config_dir"] = str(folder)

    assert main(["repeat", edited(tmp_path, change)]) == 2
    assert "'own.rule', which is not part of forage-mse" in capsys.readouterr().err
    assert not (tmp_path / "ran").exists()
