"""A real state-space fit as the truth, against the standard errors that SAM and TMB report."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mse.cli import main
from mse.conditioning.saved_fit import read_saved
from mse.study.config.compose import compose
from mse.workflows.fitting import saving

SIMULATED = Path(__file__).parents[2] / "reference" / "sam_options" / "ricker_unstructured"
REAL = "cod_north_sea", "herring_north_sea", "herring_north_sea_simple", "herring_norwegian"
DRAWS = 10_000  # which estimate an SD to 0.7%


@pytest.mark.slow
@pytest.mark.parametrize("name", [None, *REAL * bool(os.environ.get("EVERYTHING"))])
def test_a_saved_fits_draws_have_the_reported_errors_of_log_ssb(
    request, monkeypatch, tmp_path, name
):
    folder = request.getfixturevalue("shared") / "public/sam-fits" / name if name else SIMULATED
    monkeypatch.setattr(saving, "MOST_DRAWS", DRAWS)
    only_the_fit = "diagnostics=false", "projection.years=0", "report=false"
    output = tmp_path / "fit"
    assert (
        main(["fit", str(folder), "estimator=state_space", *only_the_fit, f"output={output}"]) == 0
    )
    saved = read_saved(str(output))
    stock, draws = saved.stock, saved.best
    z = draws.natural_mortality + draws.f.sum(axis=2)
    spawning = draws.numbers[:, : len(stock.years)] * np.exp(-stock.description.spawning_time * z)
    ssb = (spawning * draws.spawning_output).sum(axis=2)
    stated = pd.read_csv(folder / "series.csv").set_index("year").loc[stock.years]
    np.testing.assert_allclose(ssb[0], stated.ssb, rtol=1e-4)
    errors = np.log(stated.ssb_high / stated.ssb_low) / 4
    np.testing.assert_allclose(np.log(ssb[1:]).std(axis=0), errors, rtol=0.05)


def test_a_study_of_state_space_is_conditioned_on_it_unless_told_otherwise():
    def truth(*words):
        model = compose([f"stock={SIMULATED}", *words])["operating_model"]["own_stock"]
        return model["fitted_by"], model["hold"]

    sam, held = "estimator=state_space", "estimator.state_space.hold.logQpow=0.0"
    assert truth(sam, held) == ("state_space", {"logQpow": 0.0})
    assert truth("experiment=shortcut_against_full") == ("state_space", None)
    assert truth(sam, "operating_model.own_stock.fitted_by=usual") == ("usual", None)
    assert truth("estimator=catch_at_age") == (None, None)
