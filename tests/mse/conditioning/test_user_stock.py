"""From a user's files to an operating model and a study."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import yaml

from mse import InputError
from mse.conditioning.user_stock import assessed, own_biomass
from mse.stocks.readers.finished import with_fit
from mse.stocks.readers.folder import read_stock
from mse.study.config.compose import compose
from tests.mse.stocks.readers import test_lowestoft as lowestoft
from tests.reference import asap
from tests.reference.synthetic import write_stock


@pytest.fixture(scope="module")
def invented(tmp_path_factory):
    """A stock whose data have no noise, and its folder with the accepted fit taken out."""
    folder = write_stock(tmp_path_factory.mktemp("my stock, ${é}"))
    truth = read_stock(str(folder))
    settings = yaml.safe_load((folder / "stock.yaml").read_text())
    del settings["accepted"]
    (folder / "stock.yaml").write_text(yaml.safe_dump(settings, sort_keys=False))
    for file in folder.glob("accepted*"):
        file.unlink()
    return truth, folder


@pytest.fixture(scope="module")
def biomass(tmp_path_factory):
    """A Schaefer stock with r 0.5 and K 10,000, fished down and let recover."""
    rows, size = [], 9000.0
    for year, rate in enumerate(
        np.interp(range(30), [0, 14, 18, 29], [0.05, 0.45, 0.1, 0.15]), 1990
    ):
        rows.append((year, rate * size, size / 100 * np.exp(0.01 * np.sin(5 * year))))
        size += 0.5 * size * (1 - size / 10_000) - rate * size
    path = tmp_path_factory.mktemp("biomass") / "sprat.csv"
    pd.DataFrame(rows, columns=["year", "catch", "cpue"]).to_csv(path, index=False)
    return str(path)


def test_the_path_chooses_the_model_and_defaults_that_suit_it(invented, biomass):
    truth, folder = invented
    config = compose([f"stock={folder}", "operating_model.own_stock.m_multiplier=1.2"])
    model = config["operating_model"]["own_stock"]
    assert (model["stock"], model["m_multiplier"]) == (str(folder), 1.2)
    recent = truth.catch.value[-5:].sum() / 5
    assert config["harvest_rule"]["constant_catch"]["catch"] == pytest.approx(recent, rel=5e-3)

    config = compose([f"stock={biomass}", "harvest_rule.constant_catch.catch=7"])
    assert [*config["operating_model"], *config["estimator"]] == ["own_biomass", "production"]
    assert config["harvest_rule"]["constant_catch"]["catch"] == 7
    with pytest.raises(InputError, match="Leave operating_model out"):
        compose([f"stock={folder}", "operating_model=menhaden"])
    with pytest.raises(InputError, match="neither a bundled stock"):
        compose(["stock=nowhere.dat"])


def test_the_default_rules_suit_the_stock_unless_the_user_names_one(tmp_path):
    folder = lowestoft.write(tmp_path, cn=lowestoft.data(2, 1, "40 30 20 10\n" * 5 + "4 3 2 1"))
    (tmp_path / "fit.json").write_text("{}")  # another program's, which makes it no saved fit

    def rules(*words):
        return compose([f"stock={folder}", *words])["harvest_rule"]

    suited = rules()
    assert list(suited) == ["relative_f", "constant_catch", "amendment8", "lenfest"]
    assert suited["constant_catch"]["catch"] == 2
    assert rules("harvest_rule.relative_f.multiple=0.5")["relative_f"]["multiple"] == 0.5
    assert "forty_ten" in rules("estimator=[perfect,production]")
    assert "islope" in rules("estimator=data_only")

    named = rules("harvest_rule.constant_f.f=0.1")
    assert list(named) == ["constant_f", "constant_catch", "amendment8", "lenfest"]
    assert (named["constant_f"]["f"], named["constant_catch"]["catch"]) == (0.1, 16.4)
    assert rules("harvest_rule=constant_f")["constant_f"]["f"] == 0.2


def test_a_finished_assessment_without_a_survey_is_run_but_not_refitted(tmp_path, study):
    fit = {"N": lowestoft.data(28, 2, "266 199 133 66"), "F": lowestoft.data(27, 2, "0.2 " * 4)}
    folder = lowestoft.write(tmp_path / "stock", survey=None, **fit)
    assert list(compose([f"stock={folder}"])["estimator"]) == ["shortcut"]
    with pytest.raises(InputError, match="'catch_at_age' needs a survey"):
        study(stock=folder, estimator="catch_at_age", replicates=2, years=2)


def test_a_stated_curve_far_from_the_mean_of_its_recruits_is_warned_of(tmp_path):
    stock = read_stock(asap.write(tmp_path))
    numbers = np.full((asap.YEARS, 4), 100.0)
    stock = with_fit(stock, numbers, np.full((asap.YEARS, 1, 4), 0.2))
    assert not any("stated stock-recruit" in note for note in assessed(stock).description.notes)
    median = stock.accepted.model_copy(update={"alpha": 80.0})
    stock = replace(stock, description=stock.description.model_copy(update={"accepted": median}))
    assert "average 1.25 times the stated" in assessed(stock).description.notes[-1]


def test_the_fit_recovers_a_stock_whose_data_have_no_noise(invented):
    truth, folder = invented
    stock = assessed(read_stock(str(folder)))
    np.testing.assert_allclose(stock.accepted_numbers, truth.accepted_numbers, rtol=0.05)
    for name in truth.description.series:
        ours, theirs = stock.accepted_selectivity(name), truth.accepted_selectivity(name)
        np.testing.assert_allclose(ours, theirs, atol=0.02)
    assert stock.accepted.curve == "beverton_holt"
    assert stock.accepted.beta == pytest.approx(truth.accepted.beta, rel=0.15)
    assert not any(note.startswith("Warning") for note in stock.description.notes)


def test_a_poor_fit_is_warned_of(invented):
    stock = read_stock(str(invented[1]))
    stock.indices.value[:, 1] *= np.exp(0.8 * (-1) ** np.arange(len(stock.years)))
    notes = assessed(stock).description.notes
    assert any(note.startswith("Warning: The fit misses trawl by 4.") for note in notes)


@pytest.mark.parametrize(("older", "share_of_target"), [(20, None), (2000, 0.5)])
def test_steepness_of_one_gives_f40_and_a_hockey_stick(tmp_path, older, share_of_target):
    stock = read_stock(asap.write(tmp_path, curve=[1, 500, 0.7, 5, 0]))
    assert stock.description.reference_points.basis == "msy"
    numbers = np.tile([100.0, older, older, older], (asap.YEARS, 1))
    numbers[5, 1:] /= 2
    stock = with_fit(stock, numbers, np.full((asap.YEARS, 1, 4), 0.2), curve=(100, 0))
    assert (stock.description.reference_points.spr, stock.accepted.curve) == (0.4, "hockey_stick")
    # Every fish is mature and weighs 2 kg, and M is 0.3.
    target, lowest = 0.4 * 100 * 2 / (1 - np.exp(-0.3)), 2 * numbers[5].sum()
    expected = target * share_of_target if share_of_target else lowest
    assert (stock.accepted.alpha, stock.accepted.beta) == pytest.approx((100, expected))


def test_catch_and_an_index_give_the_production_model_behind_them(biomass):
    scenario = own_biomass(5, stock=biomass)
    assert scenario.references.msy[0] == pytest.approx(0.5 * 10_000 / 4, rel=0.02)
    assert scenario.history.biomass[0] == pytest.approx(9000, rel=0.05)


def test_a_finished_assessment_is_run_as_it_is(shared, study):
    real = shared / "public" / "asap3"
    results = study(
        stock=real / "herring_gom_gb.rdat",
        estimator="perfect",
        harvest_rule="constant_f",
        replicates=2,
        years=2,
        chunk=2,
    )
    series = pd.read_csv(real / "herring_gom_gb.series.csv")
    history = pd.read_csv(results.path / "history.csv")
    np.testing.assert_allclose(history.ssb, series.ssb, rtol=1e-5)
    np.testing.assert_allclose(history.f, series.f_report, rtol=1e-5)
    assert results.trajectories.year.min() == 2015


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["ages", "biomass"])
def test_a_study_with_yearly_refits(invented, biomass, study, kind):
    results = study(
        stock=invented[1] if kind == "ages" else biomass, replicates=4, years=5, chunk=8
    )
    assert results.run["refits_converged"] == results.run["refits"] == 4 * 4 * 5
