"""Growth, keys and length samples: against plain NumPy, and as users write them."""

import json

import numpy as np
import pytest

from mse.errors import InputError
from mse.stocks.length_settings import DoubleNormal, LengthSettings, stated_curve
from mse.stocks.readers.folder import read_stock
from mse.workflows.check import check
from mse.workflows.reproduce.synthesis_lengths import comparisons
from mse.workflows.template import write_stock
from tests.mse.stocks.measured import AGES, BINS, DOME, SETTINGS, YEARS, rows, write
from tests.reference import lengths as plain
from tests.reference.published import assert_as_recorded

MIDDLES = np.array(BINS) + 1.0
WEIGHTS = 6e-6 * MIDDLES**3.1


@pytest.fixture(scope="module")
def stock(tmp_path_factory):
    return read_stock(write(tmp_path_factory.mktemp("measured")))


def plain_key(year, time):
    mean = [plain.mean_length(SETTINGS["lengths"]["growth"], YEARS, year, x, time, 1) for x in AGES]
    return plain.key(mean, mean * np.interp(mean, [15, 30], [0.12, 0.08]), BINS)


@pytest.mark.parametrize("year", [2000, 2005, 2011])
def test_selectivity_and_weight_at_age_follow_the_key_of_each_series(stock, year):
    row, late = year - 2000, plain.logistic(MIDDLES, 22, 5)
    trawl = late if year >= 2006 else plain.double_normal(MIDDLES, 2, 2, **DOME)
    by_age = 1 / (1 + np.exp(-2 * (np.array(AGES) - 1)))
    key, spring = plain_key(year, 0.5), plain_key(year, 0.2) * plain.logistic(MIDDLES, 18, 4)
    for ours, expected in [
        (stock.lengths.key[row, 3], plain_key(year, 0.8)),
        (stock.accepted_selectivity("trawl")[row], by_age * (key @ trawl)),
        (stock.accepted_selectivity("net")[row], key @ late),
        (stock.accepted_selectivity("spring")[row], spring.sum(axis=1)),
        (stock.accepted_selectivity("fall")[row], [0.5, 1, 1, 1, 1]),
        (stock.biology.catch_weight[row, 0], key @ (trawl * WEIGHTS) / (key @ trawl)),
        (stock.biology.catch_weight[row, 1, 0], 0),
        (stock.index_weight()[row, 0], spring @ WEIGHTS / spring.sum(axis=1)),
        (stock.biology.stock_weight[row], plain_key(year, 0) @ WEIGHTS),
        (stock.biology.spawning_output[row, 2:], plain_key(year, 0.4)[2:] @ WEIGHTS),
    ]:
        np.testing.assert_allclose(ours, expected, rtol=1e-8, atol=1e-12)


def test_every_fish_has_one_length(stock):
    for key in (stock.lengths.key, stock.lengths.taken, stock.lengths.sampled_key[:, 0]):
        assert key.min() >= 0
        np.testing.assert_allclose(key.sum(axis=-1), 1, rtol=1e-12)


@pytest.mark.parametrize("left_out", [(), ("first",), ("first", "last")])
def test_the_double_normal_is_that_of_stock_synthesis(left_out):
    given = {name: x for name, x in DOME.items() if name not in left_out}
    ours = stated_curve(DoubleNormal(form="double_normal", **given), LengthSettings(bins=BINS))
    np.testing.assert_allclose(ours, plain.double_normal(MIDDLES, 0, 2, **given), atol=1e-12)


def test_stock_synthesis_keys_selectivities_and_lengths(shared):
    assert_as_recorded(list(comparisons(shared / "public")))


def test_a_fleet_meets_the_fish_of_its_season(tmp_path):
    def seasonal(settings):
        settings["seasons"] = {"early": 0.4, "late": 0.6}
        settings["fleets"]["net"]["seasons"] = {"late": 1.0}

    key = read_stock(write(tmp_path, seasonal)).lengths.key
    np.testing.assert_allclose(key[5, 1], plain_key(2005, 0.7), atol=1e-12)


def test_long_and_finer_samples_are_pooled_into_the_bins(tmp_path):
    fish = {9: 1, 14: 2, 15: 3, 16: 4, 29: 5, 31: 6, 40: 7}
    long = rows(["Year", "Survey", "Length (cm)", "n"], [[2003, "fall", *x] for x in fish.items()])
    labels = [f"L{x}" for x in fish]
    wide = rows(["year", "index", *labels], [[2003, "fall", *fish.values()]])
    for text in (long, wide):
        found = read_stock(write(tmp_path, index_lengths=text))
        expected = np.array([6, 4, 0, 0, 0, 0, 0, 11, 7]) / 28
        np.testing.assert_allclose(found.lengths.samples[3, 3], expected)
        assert found.lengths.sample_size[:, 2:].sum() == 25
        assert any("effective sample size of 25" in x for x in found.description.notes)


def test_growth_from_tables_and_a_selectivity_from_the_samples(tmp_path):
    def tabled(settings):
        del settings["lengths"]["growth"], settings["lengths"]["cv"]
        del settings["indices"]["spring"]["length_selectivity"]

    tables = {
        "length_at_age": rows(AGES, [[14, 20, 25, 28, 30]]),
        "length_sd": rows(AGES, [[2] * 5]),
    }
    found = read_stock(write(tmp_path, tabled, **tables))
    np.testing.assert_allclose(found.lengths.mean[4, 0], [17, 22.5, 26.5, 29, 30])
    (block,) = found.description.indices["spring"].length_selectivity
    assert block.form == "logistic" and 14 < block.l50 < 22 and block.estimated == ["l50", "width"]
    assert_survives_a_template(found, tmp_path / "copy")


def assert_survives_a_template(stock, path):
    write_stock(stock, path)
    again = read_stock(str(path))
    assert again.lengths.weighed == stock.lengths.weighed
    for name in ("mean", "sd", "selectivity", "samples", "sample_size"):
        np.testing.assert_allclose(getattr(again.lengths, name), getattr(stock.lengths, name), 1e-9)
    for name, values in vars(stock.biology).items():
        np.testing.assert_allclose(getattr(again.biology, name), values, 1e-9)
    np.testing.assert_allclose(again.index_weight(), stock.index_weight(), 1e-9)


@pytest.mark.parametrize("name", ["copy", "copy.xlsx"])
def test_templates_keep_lengths(stock, tmp_path, name):
    assert_survives_a_template(stock, tmp_path / name)
    # A table of weights would hide an edit to growth.
    assert not list(tmp_path.glob("*/weight_*"))


def test_check_shows_what_was_measured(stock):
    assert json.loads(check(str(stock.folder), True))["length_bins"] == 15
    line = next(x for x in check(str(stock.folder)).splitlines() if x.startswith("fleet trawl"))
    assert line.split()[2:5] == ["12", "6", "11"]


def setting(*path, to):
    def change(settings):
        for key in path[:-1]:
            settings = settings[key]
        settings[path[-1]] = to

    return change


CURVE = "indices", "spring", "length_selectivity"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (setting("lengths", to=None), "needs the bins and growth"),
        (setting("lengths", "bins", to=[10, 14, 12]), "in rising order"),
        (setting("lengths", "bins", "width", to=3), "whole number of widths"),
        (setting("lengths", "sample_bins", to=[14, 17, 20]), "17 is not"),
        (setting("lengths", "sd", to=2), "cv or sd, not both"),
        (setting("lengths", "cv", to=None), "no spread"),
        (setting("lengths", "growth", to=None), "Set lengths.growth"),
        (setting("lengths", "growth", "linf", to=360), "Give both in one unit"),
        (setting("lengths", "weight", to=None), "weight_stock"),
        (setting(*CURVE, 0, "l50", to=180), "selects almost no fish"),
        (setting(*CURVE, 0, "estimate", to=["a50"]), "may name l50, width"),
        (setting(*CURVE, to=[{"form": "at_length", "values": [1, 1]}]), "each of the 15 bins"),
        (setting(*CURVE, to=[{"form": "same", "series": "fall"}]), "values of its own"),
    ],
)
def test_bad_settings_are_named(tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        read_stock(write(tmp_path, change))


@pytest.mark.parametrize(
    ("header", "line", "message"),
    [
        ([140, 160, 180], [1, 2, 3], "100% of the fish of fall lie outside"),
        ([14, 18, 22, 26], [1, 2, 3, 4], "are 4 cm apart"),
        ([14, 15.5, 17, 18.5, 20], [1, 2, 3, 4, 5], "are 1.5 cm apart"),
        ([14, 16, "big"], [1, 2, 3], "'big' is not a length"),
        ([14, 16, "16.0"], [1, 2, 3], "two columns for length 16"),
        ([14, 16, 18], [1, -2, 3], "row 2, column '16'"),
        (["sample_size", 14, 16], [30, 0, 0], "no fish for fall in 2003"),
    ],
)
def test_bad_samples_are_named(tmp_path, header, line, message):
    text = rows(["year", "index", *header], [[2003, "fall", *line]])
    with pytest.raises(InputError, match=message):
        read_stock(write(tmp_path, index_lengths=text))


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        (setting("lengths", "weight", "a", to=6e-3), "Check that a gives kg"),
        (setting("lengths", "growth", "linf", to=22), "lengths that no age reaches"),
    ],
)
def test_doubtful_settings_are_warned_of(stock, tmp_path, change, warning):
    assert warning in " ".join(read_stock(write(tmp_path, change)).description.notes)
    assert warning not in " ".join(stock.description.notes)
