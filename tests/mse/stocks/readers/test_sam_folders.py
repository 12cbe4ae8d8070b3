"""A stock as a state-space model sees it: SAM's own folders, and invented ones."""

import json
import shutil
from dataclasses import fields
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mse import InputError
from mse.stocks.aged_data import aged_data, state_space_inputs
from mse.stocks.readers.folder import input_files, read_stock
from mse.stocks.sam_configuration import default_configuration
from mse.workflows.check import check
from mse.workflows.template import template
from tests.mse.stocks.readers.test_lowestoft import FILES, data, write
from tests.mse.stocks.readers.test_lowestoft_folders import APART, FLEETS

NAN = np.nan
TRAWL = "Title\n102\nTrawl\n2002 2007\n1 1 0.2 0.4\n2 4\n" + "2 8 6 0\n" * 5 + "2 10 -1 4\n"
SURVEYS = TRAWL + "Eggs" + FILES["survey.dat"].partition("Eggs")[2]
LARVAE = "Title\n102\n" + "".join(
    f"{name}\n2003 2005\n1 1 0.5 0.5\n0 1\n1 3 4\n1 0 5\n1 6 7\n" for name in ("North", "South")
)


def folder(path, cfg=None, weights=None, **changes):
    name = write(path, **({"survey": SURVEYS} | changes))
    for file, text in (("model.cfg", cfg), ("weights.csv", weights)):
        if text is not None:
            (path / file).write_text(text)
    return name


def inputs(path, *arguments, **changes):
    return state_space_inputs(read_stock(folder(path, *arguments, **changes)))


def same(one, other):
    for name in (x.name for x in fields(one)):
        np.testing.assert_array_equal(getattr(one, name), getattr(other, name), name)


@pytest.fixture(scope="module")
def fits(shared, tmp_path_factory):
    """Each of SAM's fits as a folder of inputs, with the folder of its results."""
    root, scratch = shared / "public" / "sam-fits", tmp_path_factory.mktemp("sam")
    found = {x.parent.name: (x.parent, x.parent) for x in root.glob("*/cn.dat")}
    us, north_sea = root.parent / "lowestoft" / "herring_us_atlantic", root / "herring_north_sea"
    for name, base, laid_over, results in (
        ("us", us, [root / us.name / "model.cfg"], root / us.name),
        ("us_older", us, (root / "older_form").iterdir(), root / us.name),
        ("larvae", north_sea, (north_sea / "with_larvae").iterdir(), north_sea / "with_larvae"),
    ):
        (scratch / name).mkdir()
        for file in (*filter(Path.is_file, base.iterdir()), *laid_over):
            shutil.copyfile(file, scratch / name / file.name)
        found[name] = scratch / name, results
    return {x: (state_space_inputs(read_stock(str(y))), z) for x, (y, z) in found.items()}


def test_sams_folders_give_its_years_parameters_states_and_ssb(fits):
    assert len(fits) == 8
    for (found, keys), results in fits.values():
        fit = json.loads((results / "fit.json").read_text())
        assert found.years[[0, -1]].tolist() == fit["years"]
        counts = pd.read_csv(results / "parameters.csv").name.value_counts()
        for name, key in {
            "logFpar": keys.q,
            "logSdLogFsta": keys.f_sd,
            "logSdLogN": keys.n_sd,
            "logSdLogObs": keys.observation_sd,
            "transfIRARdist": keys.age_distance,
            "logScale": keys.catch_scale,
            "logSdLogP": keys.larval_sd,
        }.items():
            assert key.max(initial=-1) + 1 == counts.get(name, 0), name
        n, f = (pd.read_csv(results / f"{x}_at_age.csv", index_col=0).to_numpy() for x in "nf")
        z = f * found.f_before_spawning[:, 0] + found.natural_mortality * found.m_before_spawning
        ssb = (n * np.exp(-z) * found.maturity * found.spawning_weight).sum(axis=1)
        assert ssb[-1] == pytest.approx(fit["terminal_ssb"], rel=1e-8)
        mean_f = f[-1, np.isin(found.ages, range(keys.f_ages[0], keys.f_ages[1] + 1))].mean()
        assert mean_f == pytest.approx(fit["terminal_fbar"], rel=1e-8)
    same(fits["us"][0][1], fits["us_older"][0][1])
    assert [x.kind for x in fits["larvae"][0][0].series[4:]] == ["survey", *["larvae"] * 4]
    assert np.isnan(fits["larvae"][0][0].series[0].values[[1978 - 1947, 1979 - 1947]]).all()
    assert fits["herring_norwegian"][0][0].series[0].weights[0, 1] == 25.7406181004


def test_the_default_is_what_sam_wrote_where_its_users_changed_nothing(fits):
    (found, theirs), _ = fits["us"]
    ours = default_configuration(found)
    for name in ("plus_group", "f_states", "f_correlation", "f_sd", "n_sd", "q", "observation_sd"):
        np.testing.assert_array_equal(getattr(ours, name), getattr(theirs, name), name)


def test_the_files_numbers_are_kept_as_they_are(tmp_path):
    cn = data(2, 1, "40 30 20 10\n" * 2 + "-1 -1 -1 -1\n" + "0 30 30 -1\n" + "40 30 20 10\n" * 2)
    weights = "year,fleet,age,weight\n2007,2,2,4\n2001,1,4,NA\n1990,1,1,2\n"
    found, keys = inputs(tmp_path, None, weights, cn=cn, larvae=LARVAE)
    catch, trawl, eggs, north, _ = found.series
    assert found.years.tolist() == list(range(2001, 2008))
    np.testing.assert_array_equal(catch.values[2:4], [[NAN] * 4, [NAN, 30, 30, NAN]])
    assert np.isnan(catch.values[-1]).all() and np.isnan(catch.weights).all()
    np.testing.assert_array_equal(trawl.values[-2:], [[NAN, 4, 3, NAN], [NAN, 5, NAN, 2]])
    assert (trawl.first_age, trawl.last_age, trawl.timing) == (2, 4, pytest.approx(0.3))
    assert trawl.weights[-1, 1] == 4 == np.nansum(trawl.weights)
    np.testing.assert_array_equal(eggs.values[:4, 0], [5, 6, 7, NAN])
    np.testing.assert_array_equal(north.values[2:5, :2], [[3, 4], [NAN, 5], [6, 7]])
    assert (eggs.kind, north.kind, north.source) == ("biomass", "larvae", None)
    assert (found.f_before_spawning == 0.25).all() and (found.m_before_spawning == 0.75).all()
    assert found.stock_weight[-1].tolist() == [0.05, 0.15, 0.25, 0.35]
    assert "1 of the weights" in found.notes[-1]
    assert keys.q.tolist()[1:4] == [[-1, 0, 1, 1], [2, -1, -1, -1], [3, -1, -1, -1]]
    assert keys.observes.tolist() == [-1, -1, 0, -1, -1] and keys.larval_sd.tolist() == [0]
    assert list(read_stock(str(tmp_path)).description.indices) == ["Trawl", "Eggs"]


def test_fleets_stay_apart_and_discards_join_their_landings(tmp_path):
    found, keys = inputs(tmp_path / "fleets", **FLEETS)
    assert [x.name for x in found.catches] == ["cn_A", "cn_B"]
    assert found.catch_weight[0, :, 0].tolist() == [0.16, 0.08]
    assert keys.f_states.tolist() == [[0, 1, 2, 2], [3, 3, -1, -1]]
    (catch,) = inputs(tmp_path / "discards", **APART)[0].catches
    np.testing.assert_allclose(catch.values[0], [40, 30, 20, 10])


def test_a_configuration_may_add_an_age_that_only_a_survey_has(tmp_path):
    wide = {x: FILES[f"{x}.dat"].replace("\n1 4\n", "\n0 4\n") for x in ("nm", "mo", "sw")}
    wide = {x: text.replace("\n2\n", "\n2\n0 ") for x, text in wide.items()}
    found, keys = inputs(
        tmp_path, "$minAge\n0", survey=SURVEYS.replace("2 4\n", "0 2\n", 1), **wide
    )
    assert found.ages[0] == 0 and keys.f_states.tolist() == [[-1, 0, 1, 2, 2]]


@pytest.mark.parametrize("name", ["herring_gom", "menhaden"])
def test_any_stock_gives_numbers_at_age_that_come_to_its_totals(name):
    stock = read_stock(name)
    found, _ = state_space_inputs(stock)
    each = np.concatenate([stock.biology.catch_weight, stock.index_weight()], axis=1)
    totals = np.c_[stock.catch.value, stock.indices.value]
    for column, series in enumerate(found.series):
        seen = np.isfinite(series.values).any(axis=1)
        summed = np.nansum(series.values * (each[:, column] if series.has_ages else 1), axis=1)
        assert seen.sum() > 5 and series.source == list(stock.description.series)[column]
        np.testing.assert_allclose(summed[seen], totals[seen, column], rtol=1e-12)
    assert {x.kind for x in found.series} == {"catch", "survey", "biomass"}


ROWS = "$keyLogFsta\n{}\n-1 -1 -1 -1\n-1 -1 -1 -1\n"
REFUSED = {
    "$stockWeightModel\n1": "line 1: stockWeightModel asks for stock weights as a process",
    "$predVarObsLink\nNA 0": "predVarObsLink asks for",
    "$fecundityScaling\nNA": "fecundityScaling asks for",
    "$logNMeanAssumption\n0 1": "logNMeanAssumption asks for",
    "\n$corflag\n1": "line 2: corflag is not a key that .* Did you mean 'corFlag'",
    "$corFlag\n3": "corFlag asks for the correlation of code 3",
    "$stockRecruitmentModelCode\n90": "recruitment of code 90",
    '$obsLikelihoodFlag\n"LN" "ALN" "LN"': "obsLikelihoodFlag asks for",
    '$obsCorStruct\n"ID" "AR"': "obsCorStruct needs 3",
    '$obsCorStruct\n"ID" "AR" "ID"\n$keyCorObs\nNA NA NA\n-1 0 NA\n-1 -1 -1': "Trawl at age 3",
    "$keyLogFsta\n0 1 2 2": r"has 1 rows, but needs 3: one for each fleet \(fishery, Trawl, Eggs",
    ROWS.format("0 1 2"): "has 3 values in row 1, but needs 4",
    ROWS.format("0 1 3 3"): "skips 2",
    ROWS.format("-1 -1 -1 -1"): "gives fishery no F at any age",
    ROWS.format("0 1 2 x"): "has 'x', which is not a number",
    ROWS.format("0 1 2 2.5"): "takes whole numbers",
    "$maxAge\n9": "maxAge is 9, but the data have ages 1 to 4",
    "$maxAgePlusGroup\n1 0 0": "must be the same for Trawl",
    "$fbarRange\n3 2": "fbarRange must be",
    "$fracMixObs\n0 2 0": "from 0 to 1",
    "$keyBiomassTreat\n-1 -1 7": "0 to 6 or 10 for Eggs",
    "$noScaledYears\n1": "keyScaledYears is needed",
    "$keyXtraSd\n2 2003 1 0": "Row 1 does not",
    "$keyVarLogP\n0 1": "larvae.dat",
    "$minAge\n1\n$minAge\n1": "on lines 1 and 3",
    "minAge = 1": r"comes before any \$key",
    "": r"has no \$key",
}


def test_what_cannot_be_fitted_is_refused_by_name_and_only_by_that_estimator(tmp_path):
    for text, message in REFUSED.items():
        stock = read_stock(folder(tmp_path, text))
        with pytest.raises(InputError, match=f"model.cfg.*{message}"):
            state_space_inputs(stock)
    found = json.loads(check(str(tmp_path), True))
    assert not found["suits_state_space"] and "state_space cannot be used" in found["warnings"][-1]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("2003,4,2,1", "from 1 to 3"),
        ("2003,2,1,1", "Trawl has ages 2 to 4"),
        ("2003,3,-1,1", "Eggs has no ages"),
        ("2003,1,1,0", "above 0"),
        ("2003,1,1,1\n2003,1,1,2", "row 3.*has a weight already"),
    ],
)
def test_weights_that_fit_no_observation_are_refused(tmp_path, rows, message):
    with pytest.raises(InputError, match=f"weights.csv.*{message}"):
        inputs(tmp_path, None, f"year,fleet,age,weight\n{rows}\n")


def test_catches_at_an_age_without_f_are_left_out(tmp_path):
    found, keys = inputs(tmp_path, ROWS.format("-1 0 1 1"))
    assert found.series[0].first_age == 2 and np.isnan(found.series[0].values[:, 0]).all()
    assert keys.observation_sd[0].tolist() == [-1, 0, 0, 0] and "not used" in found.notes[-1]


def test_options_that_are_off_or_not_read_change_nothing(tmp_path):
    text = (
        "# saved\n$maxAgePlusGroup\n1\n$fracMixN\n0\n$keyStockWeightMean\n0 1 2 3\n"
        '$seasonFirstYear\n-Inf\n$constRecBreaks\n2003\n$obsCorStruct\n"AR" "ID" "US"\n'
        "$keyParScaledYA\n$keyXtraSd\n$predVarObsLink\nNA -1\n"
    )
    found, keys = inputs(tmp_path, text)
    same(keys, default_configuration(found))


def test_the_configuration_is_an_input_and_is_suggested(tmp_path):
    name = folder(tmp_path, "$keyXtraSd\n2 2003 3 0\n$keyBiomassTreat\n-1 -1 3\n")
    stock = read_stock(name)
    keys = state_space_inputs(stock)[1]
    assert keys.extra_sd.tolist() == [[1, 2003, 3, 0]] and (keys.q[2] == -1).all()
    assert "model.cfg" in stock.hashes and tmp_path / "model.cfg" in input_files(name)
    assert "mse run stock=PATH estimator=state_space" in check(name)
    assert aged_data(stock) is stock.aged


@pytest.mark.parametrize(
    ("source", "lost"),
    [
        ("sam-fits/herring_north_sea", "lack the surveys of 2021."),
        ("assessments/sam/herring_western_baltic.RData", "the fit held rec_pars"),
        ("assessments/flstock/herring_north_sea_2018.RData", "values of fishery in 1978-1979"),
    ],
)
def test_a_template_keeps_the_configuration_weights_and_larvae(shared, tmp_path, source, lost):
    source = str(shared / "public" / source)
    assert lost in template(source, tmp_path / "tables")
    (ours, keys), (theirs, their_keys) = (
        state_space_inputs(read_stock(x)) for x in (str(tmp_path / "tables"), source)
    )
    same(keys, their_keys)
    rows = ~np.isin(ours.years, (1978, 1979)) | ("flstock" not in source)
    for one, other in zip(ours.series, theirs.series, strict=True):
        values, weights = (x[: len(ours.years)] for x in (other.values, other.weights))
        np.testing.assert_allclose(one.values[rows], values[rows], rtol=1e-9)
        np.testing.assert_allclose(one.weights * one.values, weights * values, rtol=1e-9)
