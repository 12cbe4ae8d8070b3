"""Fits from a cold start against SAM's own, and against TMB's for options with no public fit.

Each compiles a model of its own, so CI takes some. EVERYTHING=1 takes them all.
"""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mse.estimators.optimum import solve
from mse.estimators.state_space.sam.build import fit_sam
from mse.stocks.readers.folder import read_stock

pytestmark = pytest.mark.slow
SIMULATED = Path(__file__).parents[3] / "reference" / "sam_options"
BY_SAM = ["herring_western_baltic", "herring_us_atlantic", "herring_north_sea/with_larvae"]
BY_TMB = ["mixtures", "no_plus_group", "two_fleets"]
if os.environ.get("EVERYTHING"):
    BY_SAM += [
        "herring_north_sea",
        "herring_north_sea_simple",
        "herring_norwegian",
        "cod_north_sea",
    ]
    BY_TMB = sorted(path.name for path in SIMULATED.iterdir() if path.is_dir())


def assert_fits_as_stored(folder):
    stored, parameters = (
        json.loads((folder / "fit.json").read_text()),
        pd.read_csv(folder / "parameters.csv"),
    )
    hold = {}
    for row in parameters[parameters.sd == 0].to_dict("records"):
        hold.setdefault(row["name"], {})[row["index"]] = row["estimate"]
    found = fit_sam(read_stock(str(folder)), hold)
    fit, solution = found.fit, solve(found.problem(), int(found.fit.last))
    assert solution.converged
    assert solution.objective == pytest.approx(stored["nll"], abs=1e-6)

    parameters.index = parameters.name + "[" + parameters["index"].astype(str) + "]"
    parameters = parameters.loc[found.model.density.layout.labels]
    np.testing.assert_allclose(solution.standard_errors, parameters.sd, rtol=0.003)
    series = pd.read_csv(folder / "series.csv")
    for ours, theirs in {"ssb": "ssb", "f": "fbar", "recruits": "recruits"}.items():
        np.testing.assert_allclose(solution.reading.yearly[ours], series[theirs], rtol=1e-5)
        error = np.log(series[f"{theirs}_high"] / series[theirs]) / 2
        np.testing.assert_allclose(solution.cv[ours], error, rtol=0.003)

    free = parameters.sd.to_numpy() > 0
    away = fit.searched(fit.start, parameters=(parameters.estimate.to_numpy() + 0.05 * free)[None])
    assert away.objective[0] == pytest.approx(stored["nll_at_estimates_plus_0.05"], abs=1e-6)
    slopes = parameters["gradient_at_plus_0.05"][free]
    np.testing.assert_allclose(away.gradient[0, free], slopes, atol=1e-5)


@pytest.mark.parametrize("name", BY_SAM)
def test_a_real_stock_gets_sams_estimates_and_standard_errors(shared, tmp_path, name):
    fits = shared / "public" / "sam-fits"
    inputs = {"herring_us_atlantic": shared / "public" / "lowestoft" / name}
    for source in inputs.get(name, fits / name.split("/")[0]), fits / name:
        for file in filter(Path.is_file, source.iterdir()):
            shutil.copyfile(file, tmp_path / file.name)
    assert_fits_as_stored(tmp_path)


@pytest.mark.parametrize("name", BY_TMB)
def test_other_options_get_those_of_the_same_model_in_tmb(name):
    assert_fits_as_stored(SIMULATED / name)
