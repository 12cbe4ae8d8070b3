"""A fit that has finished is saved, whatever fails after it."""

import json

import pandas as pd
import pytest

from mse.cli import main


@pytest.mark.parametrize(
    ("target", "part"),
    [
        ("mse.estimators.posterior.laplace", "posterior"),
        ("mse.workflows.fitting.page.write_page", "report"),
    ],
)
def test_a_late_failure_keeps_the_fit(tmp_path, monkeypatch, capsys, target, part):
    def fail(*_):
        raise ModuleNotFoundError("No module named 'absent'")

    monkeypatch.setattr(target, fail)
    words = "diagnostics=false", "projection.years=0", f"report={part == 'report'}"
    words += ("posterior=laplace",) * (part == "posterior")
    assert main(["fit", "menhaden_biomass", *words, f"output={tmp_path / 'fit'}"]) == 1
    message = capsys.readouterr().err
    assert "The fit is saved in" in message and "'absent'" in message
    record = json.loads((tmp_path / "fit/fit.json").read_text())
    assert record["converged"] and record["unfinished"] == [part]
    assert (pd.read_csv(tmp_path / "fit/estimates.csv").ssb > 0).all()
