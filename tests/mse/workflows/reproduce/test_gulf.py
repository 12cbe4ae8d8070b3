"""The fits to the real Gulf of St. Lawrence data, and the operating models made from them."""

import os

import numpy as np
import pandas as pd
import pytest

from mse.errors import InputError
from mse.stocks.readers.finished import caught, spread_of
from mse.stocks.readers.folder import BUNDLED, read_stock
from mse.workflows.reproduce import herring_sgsl_data
from mse.workflows.reproduce.check import Check
from mse.workflows.reproduce.gulf import files, fit, models
from tests.reference.published import assert_as_recorded

SEASONS = files.SEASONS if os.environ.get("EVERYTHING") else ["spring"]


def test_without_the_files_each_result_needs_data(tmp_path):
    found = [x for part in herring_sgsl_data.PARTS for data in (None, tmp_path) for x in part(data)]
    assert len(found) == 28
    assert all(isinstance(x, Check) and x.status == "needs data" for x in found)
    assert all(files.FOLDER in x.note for x in found)


def test_the_spring_catch_at_age_is_that_behind_the_2016_report(shared):
    def numbers(stock):
        ages, weight = stock.catch.ages, stock.biology.catch_weight
        return (ages * (stock.catch.value / (ages * weight).sum(axis=2))[..., None])[:38, 0]

    real = files.read(shared / "public", "spring").stock
    ours, published = numbers(real), numbers(read_stock("herring_sgsl_spring"))
    np.testing.assert_allclose(ours.sum(axis=0)[1:7], published.sum(axis=0)[1:7], rtol=0.03)


def test_the_norths_catch_is_moved_to_the_ages_of_the_2016_report(shared):
    def mean_age(stock):
        fish = (stock.catch.ages * stock.catch.value[..., None]).sum(axis=1)[3:37]
        return (fish @ files.AGES / fish.sum(axis=1)).mean()

    published = mean_age(read_stock("herring_sgsl_fall"))
    mended, given = (files.read(shared / "public", "fall", x).stock for x in (True, False))
    assert abs(mean_age(mended) - published) < (published - mean_age(given)) / 2


def test_a_catch_with_the_right_ages_is_not_moved():
    right = np.tile([0, 0.1, 0.4, 0.3, 0.2], (3, 1))
    netted = np.where([0, 0, 1, 1, 0], right / 0.7, -1.0)
    assert not files.is_a_year_too_young(right, netted)
    assert files.is_a_year_too_young(np.roll(right, -1, axis=1), netted)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("20750.382", "20750,382", r"line 4: '20750,382' is not a number"),
        ("20750.382", "", "has 224 numbers under '# landCatchMatrix'"),
    ],
)
def test_a_damaged_file_is_refused(shared, tmp_path, old, new, message):
    source, copy = shared / "public" / files.FOLDER / "spring", tmp_path / files.FOLDER / "spring"
    copy.mkdir(parents=True)
    for file in source.iterdir():
        (copy / file.name).write_text(file.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        files.read(tmp_path, "spring")
    with pytest.raises(InputError, match=r"scaCatch2\.dat is missing"):
        files.read(tmp_path, "fall")


def test_pooled_tails_are_shared_out_as_predicted():
    observed = np.array([[0, 0.3, 0.5, 0.2, 0], [0, 0.3, 0.5, 0.2, 0]])
    pooled = np.array([[1, 0, 0, 0, 1], [0, 0, 0, 0, 0]], bool)
    spread = fit.unpooled(observed, pooled, np.array([0.1, 0.2, 0.3, 0.3, 0.1]))
    np.testing.assert_allclose(spread, [[0.1, 0.2, 0.5, 0.15, 0.05], observed[1]])


def test_smoothing_keeps_a_trend_to_its_end_and_damps_noise():
    trend = 0.3 * 0.98 ** np.arange(45)
    np.testing.assert_allclose(models.smoothed(trend), trend)
    np.testing.assert_allclose(models.smoothed(trend * 1.2 ** (-1) ** np.arange(45)), trend, 0.06)


def test_simulated_errors_are_new_but_as_large_and_as_persistent_as_the_residuals():
    residuals = np.append(np.nan, 0.3 * np.sin(np.arange(30)))
    errors = models.errors_like(residuals, np.random.RandomState(0))
    assert np.isnan(errors[0]) and abs(np.corrcoef(errors[1:], residuals[1:])[0, 1]) < 0.5
    np.testing.assert_allclose(spread_of(errors[1:]), spread_of(residuals[1:]), atol=0.01)


@pytest.mark.parametrize("season", files.SEASONS)
def test_a_bundled_history_conserves_fish_and_gives_its_catches(season):
    stock = read_stock(f"herring_sgsl_{season}_2023")
    numbers, f = stock.accepted_numbers, stock.accepted_f * stock.accepted_selectivity("all")
    z = stock.biology.natural_mortality + f
    survivors = (numbers * np.exp(-z))[:-1]
    survivors[:, -2] += survivors[:, -1]
    np.testing.assert_allclose(numbers[1:, 1:], survivors[:, :-1], rtol=1e-4)
    tonnes = (caught(numbers, f=f, z=z) * stock.biology.catch_weight[:, 0]).sum(axis=1)
    assert 0.03 < np.log(stock.catch.value[:, 0] / tonnes).std() < 0.07
    assert stock.years[-1] == 2022 and (stock.m_before_fitting == 0.2).all()


@pytest.mark.slow
@pytest.mark.parametrize("season", SEASONS)
def test_published_biomass(shared, season):
    assert_as_recorded(getattr(herring_sgsl_data, season)(shared / "public"))


@pytest.mark.slow
@pytest.mark.parametrize("season", SEASONS)
def test_the_bundled_model_is_what_the_data_give_and_holds_none_of_them(shared, tmp_path, season):
    folder = models.write_model(shared / "public", season, tmp_path)
    bundled = BUNDLED / folder.name
    assert {x.name for x in folder.iterdir()} == {x.name for x in bundled.iterdir()}
    for table in folder.glob("*.csv"):
        pd.testing.assert_frame_equal(*map(pd.read_csv, (table, bundled / table.name)), rtol=1e-3)

    real, stock = files.read(shared / "public", season).stock, read_stock(folder.name)
    for ours, theirs in [
        (stock.indices.value, real.indices.value),
        (stock.catch.value, real.catch.value),
        (stock.biology.stock_weight, real.biology.stock_weight),
    ]:
        np.testing.assert_array_equal(np.isnan(ours), np.isnan(theirs))
        assert np.nanmedian(abs(ours / theirs - 1)) > 0.01
