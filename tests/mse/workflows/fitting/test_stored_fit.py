"""A saved fit of format version 1, and the stock folder within it, open whole."""

from pathlib import Path

import numpy as np
import pandas as pd

from mse.conditioning.posterior import accepted_or_fitted
from mse.conditioning.saved_fit import read_saved
from mse.stocks.readers.folder import read_stock
from mse.study.config.compose import compose

# Written by the first release, and never to be regenerated.
VERSION_1 = Path(__file__).parent / "format_1"
STATE_SPACE_1 = VERSION_1.with_name("state_space_format_1")


def test_the_fit_is_still_an_operating_model():
    scenario = accepted_or_fitted(3, fit=str(VERSION_1), stock=None)
    stated = pd.read_csv(VERSION_1 / "estimates.csv")
    np.testing.assert_allclose(scenario.history.ssb, stated.ssb, rtol=1e-6)
    assert len(read_saved(str(VERSION_1)).draws) == 20


def test_it_still_counts_as_a_fit_to_the_bundled_stock_whose_settings_have_changed():
    scenario = accepted_or_fitted(3, fit=str(VERSION_1), stock="herring_gom")
    assert scenario.model.models.count == 20


def test_a_state_space_fit_is_one_too_and_is_refitted_as_it_was_fitted():
    scenario = accepted_or_fitted(3, fit=str(STATE_SPACE_1), stock=None)
    stated = pd.read_csv(STATE_SPACE_1 / "estimates.csv")
    for column in ("ssb", "f", "recruits"):
        np.testing.assert_allclose(scenario.history[column], stated[column], rtol=1e-5)
    assert scenario.model.models.count == 20
    hold = compose([f"stock={STATE_SPACE_1}"])["estimator"]["state_space"]["hold"]
    assert hold["rec_pars"] == {1: 9.535}


def test_its_stock_folder_is_still_read():
    (folder,) = (file.parent for file in VERSION_1.rglob("stock.yaml"))
    stated = pd.read_csv(folder / "catch.csv").groupby("year").catch.sum()
    np.testing.assert_allclose(read_stock(str(folder)).catch.value.sum(axis=1), stated)
