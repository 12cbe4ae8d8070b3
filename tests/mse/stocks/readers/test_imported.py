"""The path from any program's finished assessment to a stock."""

import bz2
import gzip
import lzma
from dataclasses import replace

import numpy as np
import pytest

from mse.conditioning.accepted import condition
from mse.conditioning.iterations import with_iterations
from mse.conditioning.settings import AgeStructuredSettings
from mse.errors import WARNING, InputError
from mse.stocks.readers import folder
from mse.stocks.readers.finished import accepted_ssb
from mse.stocks.readers.imported.convert import as_stock
from mse.stocks.readers.imported.record import Assessment, Catches, Iterations, Recruitment, Survey
from mse.stocks.readers.packed import unpacked
from mse.workflows.template import write_stock

YEARS, AGES = 20, 5
ALPHA, BETA = 1500.0, 40.0


@pytest.fixture
def assessment(tmp_path):
    """A stock that is projected here age by age, with M and F that differ before spawning."""
    (path := tmp_path / "fit.out").write_text("")
    random, full = np.random.default_rng(0), np.ones((YEARS, AGES))
    f = random.uniform(0.1, 0.5, (YEARS, 1)) * [0.1, 0.5, 1, 1, 1]
    weight, maturity, z = full * [0.05, 0.1, 0.2, 0.3, 0.4], full * [0, 0.5, 1, 1, 1], f + 0.4
    numbers, ssb = full * [1000, 600, 300, 150, 100], np.zeros(YEARS)
    for year in range(YEARS):
        ssb[year] = (numbers * np.exp(-0.2 * f - 0.5 * 0.4) * maturity * weight)[year].sum()
        if year + 1 < YEARS:
            left = numbers[year] * np.exp(-z[year])
            young = ALPHA * ssb[year] / (BETA + ssb[year]) * random.lognormal(0, 0.4)
            numbers[year + 1] = [young, *left[:-2], left[-2:].sum()]
    fish = numbers * f / z * (1 - np.exp(-z))
    catch = (fish * weight).sum(axis=1)
    return Assessment(
        path=path,
        program="a test",
        years=2000 + np.arange(YEARS),
        first_age=1,
        numbers=numbers,
        natural_mortality=0.4 * full,
        maturity=maturity,
        stock_weight=weight,
        spawning_weight=weight,
        f_before_spawning=0.2,
        m_before_spawning=0.5,
        fleets=[Catches(name="seine", f=f, weight=weight, value=catch, fitted=catch, ages=fish)],
        surveys=[Survey(name="echo", timing=0, value=numbers.sum(axis=1), selectivity=3 * full)],
        ssb=ssb,
        recruitment=Recruitment(curve="beverton_holt", alpha=ALPHA, beta=BETA, is_mean=True),
    )


def said(stock):
    return " ".join(stock.description.notes)


def test_the_stock_gives_the_files_ssb_and_catch(assessment):
    stock = as_stock(assessment)
    np.testing.assert_allclose(accepted_ssb(stock), assessment.ssb, rtol=1e-9)
    assert stock.summary()["ssb"]["agrees"] and stock.summary()["catch"]["agrees"]
    assert (stock.accepted.alpha, stock.accepted.beta) == (ALPHA, BETA)
    assert stock.description.reference_points.basis == "msy"
    assert "do not follow" not in said(stock)


def test_a_gap_is_a_warning_until_its_cause_is_named(assessment):
    ssb = assessment.ssb / np.where(assessment.years == 2007, 1.02, 1)
    unknown = as_stock(replace(assessment, ssb=ssb))
    assert f"{WARNING}SSB, rebuilt from what was read, differs" in said(unknown)
    found = unknown.summary()["ssb"]
    assert (found["largest_gap"], found["year_of_largest_gap"]) == (pytest.approx(0.02), 2007)
    named = said(as_stock(replace(assessment, ssb=ssb, ssb_causes=["sexes are summed"])))
    assert "up to 2% " in named and "because sexes are summed" in named and WARNING not in named


def test_a_flat_curve_gives_way_to_a_hockey_stick_and_f40(assessment):
    stock = as_stock(replace(assessment, recruitment=replace(assessment.recruitment, beta=0.1)))
    assert (stock.accepted.curve, stock.description.reference_points.spr) == ("hockey_stick", 0.4)
    assert "its steepness is 1.00" in said(stock)


def test_numbers_without_a_unit_take_the_scale_of_the_catch(assessment):
    stock = as_stock(
        replace(assessment, numbers=assessment.numbers * 1e3, ssb=None, units_known=False)
    )
    np.testing.assert_allclose(stock.accepted_numbers, assessment.numbers)
    assert "multiplied by 0.001" in said(stock)


def test_a_last_year_without_a_catch_and_a_rare_fleet(assessment):
    (main,) = assessment.fleets
    rare = (assessment.years == 2003)[:, None] * main.f / 2
    value = np.where(assessment.years < 2019, main.value, np.nan)
    fleets = [
        replace(main, f=main.f - rare, value=value, fitted=None),
        Catches(name="trial", f=rare, weight=main.weight),
    ]
    stock = as_stock(replace(assessment, fleets=fleets))
    assert stock.years[-1] == 2018 and list(stock.description.fleets) == ["seine"]
    np.testing.assert_allclose(accepted_ssb(stock), assessment.ssb[:-1], rtol=1e-9)


def test_a_file_without_a_survey_has_the_shortcut(assessment):
    stock = as_stock(replace(assessment, surveys=[]))
    assert stock.description.usual_estimator == "shortcut" and not stock.has_survey


@pytest.mark.parametrize("table", ["numbers", "natural_mortality", "maturity", "stock_weight"])
def test_a_missing_value_is_refused_by_year_and_age(assessment, table):
    values = getattr(assessment, table).copy()
    values[3, 2] = np.nan
    with pytest.raises(InputError, match=r"no value for the .* in 2003 at age 3"):
        as_stock(replace(assessment, **{table: values}))


def test_its_template_gives_the_same_stock(assessment, tmp_path):
    stock = as_stock(assessment)
    write_stock(stock, tmp_path / "tables")
    again = folder.read_stock(str(tmp_path / "tables"))
    np.testing.assert_allclose(accepted_ssb(again), assessment.ssb, rtol=1e-9)
    np.testing.assert_allclose(again.catch.ages, stock.catch.ages, rtol=1e-9)
    without_notes = {"exclude": {"notes"}}
    assert again.description.model_dump(**without_notes) == stock.description.model_dump(
        **without_notes
    )


def test_a_name_after_a_colon(tmp_path):
    (file := tmp_path / "a:b.csv").write_text("")
    assert folder.split_name(str(file)) == (str(file), None)
    assert folder.split_name(f"{file}:fit") == (str(file), "fit")
    assert folder.input_files(f"{file}:fit") == [file]
    with pytest.raises(InputError, match="holds one stock"):
        folder.read_fishery(f"{file}:fit")


@pytest.mark.parametrize("packer", [gzip, bz2, lzma])
def test_a_file_is_unpacked_no_further_than_the_limit(packer, tmp_path):
    (file := tmp_path / "packed").write_bytes(packed := packer.compress(b"0" * 10**6))
    assert unpacked(file, 10**6) == b"0" * 10**6
    with pytest.raises(InputError, match=r"unpacks to over the limit of 0\.5 MB"):
        unpacked(file, 500_000)
    file.write_bytes(packed[:-12])
    with pytest.raises(InputError, match="damaged or cut off"):
        unpacked(file)


def test_without_samples_a_refit_is_told_one_q(assessment):
    """The survey counts every fish once."""
    assert as_stock(assessment).description.indices["echo"].q_prior is None
    unaged = replace(assessment, fleets=[replace(assessment.fleets[0], ages=None)], ssb_cv=0.1)
    prior = as_stock(unaged).description.indices["echo"].q_prior
    assert (prior.centre, prior.cv) == (pytest.approx(1), 0.1)


def test_numbers_that_do_not_follow_mortality_give_process_error(assessment):
    errors = np.random.default_rng(0).lognormal(0, 0.1, assessment.numbers.shape)
    noisy = replace(assessment, numbers=assessment.numbers * errors, ssb=None)
    # Each survival has the error of two numbers.
    assert np.mean(as_stock(noisy).accepted.survival_sd) == pytest.approx(0.14, abs=0.03)
    assert as_stock(replace(noisy, process_sd=[0.3] * 4)).accepted.survival_sd == [0.3] * 4


def test_fish_that_spawn_before_they_are_caught_get_stated_targets(assessment):
    late = replace(assessment.fleets[0], f=assessment.fleets[0].f * [0, 0, 0, 0, 1])
    published = {"f_msy": 0.7, "ssb_msy": 120.0}
    stock = as_stock(replace(assessment, fleets=[late], published=published))
    points = stock.description.reference_points
    assert (points.basis, points.f, points.ssb) == ("stated", 0.7, 120)


@pytest.mark.slow
def test_each_iteration_is_a_model(assessment):
    scales = np.array([0.5, 1, 2])[:, None]
    draws = Iterations(
        numbers=assessment.numbers[:, None] * scales, f=np.stack([assessment.f] * 3, axis=1)
    )
    stock, settings = (
        as_stock(replace(assessment, iterations=draws)),
        AgeStructuredSettings(stock="x"),
    )
    models = with_iterations(condition(2, stock, settings), stock, 2, settings).model.models.arrays
    np.testing.assert_allclose(models.history.numbers[:, -1], assessment.numbers[-1] * scales)
    assert models.start_cv == 0


def test_rules_that_can_only_end_in_collapse_are_replaced(assessment):
    assert as_stock(assessment).description.usual_rules[:2] == ["relative_f", "constant_catch"]
    last = (assessment.years == 2019)[:, None]
    fleet = replace(assessment.fleets[0], f=np.where(last, 3.0, assessment.fleets[0].f))
    poor = replace(assessment.recruitment, beta=150.0)
    numbers = assessment.numbers / np.where(last, 20, 1)
    ruined = replace(assessment, fleets=[fleet], numbers=numbers, recruitment=poor)
    assert as_stock(ruined).description.usual_rules[:2] == ["dfo", "forty_ten"]
