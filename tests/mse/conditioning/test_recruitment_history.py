"""A projection carries on from the stock's past, and from nothing that is incidental."""

import shutil
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest

from mse.conditioning.accepted import age_structured
from mse.conditioning.recruitment import RecruitmentSettings
from mse.loop.projection import Fishing, Horizon, project
from mse.stocks.readers.folder import BUNDLED

# Invented: fifteen years of 20,000 recruits, and then fifteen of 5,000.
POOR = Path(__file__).parent / "poor_recruitment"


def recruits(scenario, years=5):
    """[replicate, year], unfished."""
    model, horizon = scenario.model, Horizon(scenario.first_year, years)

    def one(replicate):
        return project(model, horizon, {model.name: Fishing()}, 1, replicate)[model.name][
            "recruits"
        ]

    return np.asarray(jax.vmap(one)(np.arange(4000)))


def poor(**settings):
    return age_structured(5, stock=str(POOR), start_cv=0.0, **settings)


def test_recruitment_carries_its_last_deviation_on():
    scenario = poor()
    model = scenario.model
    mean, sd, rho = model.recruitment.alpha, model.recruitment_sd, model.recruitment_autocorrelation
    assert rho > 0.85
    # The mean of a lognormal AR(1), given its last value.
    memory = rho ** np.arange(1, 6)
    last = np.log(5000 / mean) + sd**2 / 2
    expected = mean * np.exp(memory * last - (memory * sd) ** 2 / 2)
    assert expected[0] == pytest.approx(5700, rel=0.03)
    np.testing.assert_allclose(recruits(scenario).mean(axis=0), expected, rtol=0.04)


def test_resampled_recruitment_starts_among_the_poor_years():
    first = recruits(poor(recruitment=RecruitmentSettings(noise="resampled")))[:, 0]
    assert np.median(first) < 6000


def test_a_stock_far_from_its_mean_is_warned_of_and_the_window_that_is_offered_serves():
    (warning,) = (x for x in poor().notes if "recruitment.years" in x)
    assert warning.startswith("Warning") and warning.endswith("recruitment.years=[2003,2012].")
    windowed = poor(recruitment=RecruitmentSettings(years=[2003, 2012]))
    np.testing.assert_allclose(recruits(windowed).mean(axis=0), 5000, rtol=0.01)
    assert not any("recruitment.years" in note for note in windowed.notes)


def test_a_window_that_shows_no_bend_scales_the_accepted_curve():
    window = RecruitmentSettings(years=[2002, 2011])
    scenario = age_structured(5, stock="herring_gom", recruitment=window)
    past, curve = scenario.history.set_index("year"), scenario.model.recruitment
    ratios = past.recruits.loc[2002:].to_numpy() / curve(past.ssb.loc[2001:2010].to_numpy())
    assert curve.beta == 135_600
    assert ratios.mean() == pytest.approx(1)
    assert scenario.model.recruitment_sd == pytest.approx(np.log(ratios).std())


@pytest.mark.parametrize(
    ("model", "stock"), [("herring_gom", "herring_gom"), ("red_hake", "red_hake"), (None, POOR)]
)
@pytest.mark.slow
def test_renaming_a_stocks_folder_changes_no_future(study, tmp_path, model, stock):
    copy = shutil.copytree(BUNDLED / stock, tmp_path / "another name")
    words = "estimator=shortcut", "harvest_rule=ismooth", "management.implementation_sd=0.2"

    def futures(path):
        chosen = [f"operating_model={model}", f"operating_model.{model}.stock='{path}'"]
        results = study(*words, *(chosen if model else [f"stock={path}"]), replicates=3, years=4)
        return results.trajectories.drop(columns="stock")

    pd.testing.assert_frame_equal(futures(stock), futures(copy))
