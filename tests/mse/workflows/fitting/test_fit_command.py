"""`mse fit` on herring as a user meets it, and its saved fit as an operating model."""

import json
import shutil

import jax
import numpy as np
import pandas as pd
import pytest

from mse import InputError
from mse.cli import main
from mse.conditioning.posterior import accepted_or_fitted
from mse.stocks.readers.folder import BUNDLED, read_stock
from mse.study.config.compose import compose
from mse.workflows.fitting import refits
from mse.workflows.fitting.command import fit
from mse.workflows.fitting.draws import arviz
from operating_models.randomness import Random
from tests.reference.stock import Year

pytestmark = pytest.mark.slow

QUICK = "diagnostics=false", "projection.years=0", "report=false"
PUBLISHED = "estimator.catch_at_age.recruitment_likelihood=published"
DRAWS = 24


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Of a stock whose name is markup, which is gone by the time that its fit is run."""
    root = tmp_path_factory.mktemp("fit")
    stock = shutil.copytree(BUNDLED / "herring_gom", root / "my herring")
    settings = stock / "stock.yaml"
    settings.write_text(settings.read_text().replace("name: Gulf", "name: <b>$\\Gulf$"))
    small = (
        "jitter=4",
        "bootstrap=8",
        "self_test=16",
        "profiles=ssb",
        f"sampling.draws={DRAWS // 4}",
    )
    fit([str(stock), PUBLISHED, "posterior=laplace", *small, f"output={root / 'first'}"])
    shutil.rmtree(stock)
    return (root / "first").rename(root / "moved fit")


@pytest.fixture(scope="module")
def record(folder):
    return json.loads((folder / "fit.json").read_text())


@pytest.fixture(scope="module")
def draws(folder):
    return arviz.extract(arviz.from_netcdf(folder / "posterior.nc"))


def test_the_files_of_the_contract(folder, record):
    table = pd.read_csv(folder / "estimates.csv")
    assert list(table)[:4] == ["year", "ssb", "recruits", "f"]
    assert list(table.year) == list(range(1965, 2012))
    assert record["converged"] is True and record["max_gradient"] < 1e-3 < record["objective"]
    # As the source's notes recomputed them, with a program of their own.
    assert (table.ssb.iloc[-1], table.f.iloc[-1]) == pytest.approx((477_473, 0.156), rel=0.002)


def test_the_page_holds_every_figure_and_warns_of_the_biased_likelihood(folder, record):
    page = (folder / "report.html").read_text()
    assert page.count("<img") == len(list(folder.glob("figures/*.pdf"))) == 12
    assert (
        "<b>" not in page and "&lt;b&gt;$\\Gulf$" in page and "nan" not in page.split("base64")[0]
    )
    assert any("does not recover its own fit" in text for text in record["warnings"])


def test_risk_rises_with_the_catch(folder):
    table = pd.read_csv(folder / "risk.csv").query("option == 'catch'")
    np.testing.assert_allclose(table.catch_median, table.value, rtol=1e-6)
    for _, rows in table.groupby("year"):
        assert rows.p_f_above_f_msy.is_monotonic_increasing and rows.p_f_above_f_msy.iloc[-1] > 0.5
        assert rows.ssb_median.is_monotonic_decreasing


@pytest.fixture(scope="module")
def rows(study, folder):
    settings = {"estimator": "perfect", "harvest_rule": "constant_f", "years": 3, "chunk": 16}
    return study(f"stock={folder}", replicates=DRAWS, **settings).trajectories


def test_each_replicate_starts_from_one_draw_and_has_its_reference_points(folder, draws, rows):
    first, biology = rows[rows.year == 2012], read_stock("herring_gom").biology
    assert first.draw.nunique() == first.ssb_msy.nunique() == DRAWS
    np.testing.assert_allclose(first.limit, first.ssb_msy / 2)
    # The perfect estimator reads the replicate's own 2011.
    np.testing.assert_allclose(sorted(first.terminal_ssb_estimate), sorted(draws.ssb[-1].values))

    saved = dict(np.load(folder / "operating_model.npz"))
    for row in first.head(4).itertuples():
        one = {name: values[1 + int(row.draw)] for name, values in saved.items()}
        f = one["f"][-1, :, None] * one["selectivity"][-1, :2]
        weights = biology.spawning_output[-1], biology.stock_weight[-1], biology.catch_weight[-1]
        year = Year(biology.natural_mortality[-1], f / f[:, 4].sum(), *weights, 0.87)
        older = year.aged(one["numbers"][-1], f[:, 4].sum()) @ year.stock_weight
        assert row.biomass - row.recruits * year.stock_weight[0] == pytest.approx(older)
        # Alpha is such that the curve gives the mean of the settled year classes.
        beta, parents = one["beta"][0], one["ssb"][:-3]
        alpha = np.mean(one["numbers"][1:-2, 0] * (beta + parents) / parents)
        points = year.reference_points(alpha, beta)
        assert (row.f_msy, row.ssb_msy) == pytest.approx((points["f_msy"], points["ssb_msy"]), 1e-4)


@pytest.fixture(scope="module")
def worse(folder):
    return accepted_or_fitted(3, fit=str(folder), stock="", m_multiplier=1.6)


def test_each_replicates_surveys_have_its_draws_catchability(worse, folder):
    """Or else the index would step where the projection starts, and mislead every refit."""
    monitoring = worse.managed["my herring"].monitoring

    def one(replicate):
        random = Random.for_replicate(1, replicate, 2012)
        (truth,) = worse.model.past(worse.model.start(random), 1)
        index = monitoring.observe(monitoring.begin(random)[0], truth, random)[1].index
        own = monitoring.draws.take(monitoring.draws.number(random))
        return (
            truth.ssb,
            own.catchability[2],
            index,
            own.observe(own.start(), truth, random)[1].index,
        )

    ssb, q, index, alone = jax.jit(jax.vmap(one))(np.arange(DRAWS))
    np.testing.assert_allclose(index, alone)
    saved, stock = dict(np.load(folder / "operating_model.npz")), read_stock("herring_gom")
    selectivity = saved["selectivity"][1:]
    z = stock.biology.natural_mortality + (saved["f"][1:, ..., None] * selectivity[:, :, :2]).sum(2)
    spring = (saved["numbers"][1:] * selectivity[:, :, 4] * np.exp(-0.25 * z)).sum(axis=2)
    logs = np.log(stock.indices.value[:, 2] / spring)
    expected = np.exp(np.nanmean(logs, axis=1) + np.nanvar(logs, axis=1, ddof=1) / 2)
    np.testing.assert_allclose(q[np.argsort(ssb)], expected[np.argsort(saved["ssb"][1:, -1])])


def test_draws_that_a_scenario_dooms_stay_in(worse):
    models = worse.model.models
    assert models.count == DRAWS and models.arrays.moving_reference.at_bound.any()
    assert (models.arrays.moving_reference.ssb_msy > 0).all()


def test_a_fit_that_does_not_belong_or_has_changed_is_refused(folder, tmp_path):
    with pytest.raises(InputError, match="other data than those of herring_gom_2003"):
        accepted_or_fitted(3, fit=str(folder), stock="herring_gom_2003")
    copy = shutil.copytree(folder, tmp_path / "copy")
    with (copy / "stock/my herring/catch.csv").open("a") as file:
        file.write("\n")
    with pytest.raises(InputError, match=r"catch\.csv is missing, or has changed"):
        accepted_or_fitted(3, fit=str(copy), stock="")


def test_a_fit_with_another_m_moves_the_truth_and_not_the_estimator(tmp_path):
    output = tmp_path / "fit"
    fit(["herring_gom", "estimator.catch_at_age.m_multiplier=[0.9,1]", *QUICK, f"output={output}"])
    last = pd.read_csv(output / "alternatives.csv").query("year == 2011")
    scenario = accepted_or_fitted(3, fit=str(output), stock="herring_gom")
    assert scenario.history.ssb.iloc[-1] == pytest.approx(last.ssb.iloc[0])
    assert last.ssb.iloc[1] == pytest.approx(695_000, rel=0.002)
    m = read_stock("herring_gom").biology.natural_mortality
    np.testing.assert_allclose(scenario.model.natural_mortality[0], 0.9 * m[-1])
    known = scenario.managed["herring_gom"].data
    np.testing.assert_array_equal(known.biology.natural_mortality, m)
    np.testing.assert_array_equal(
        known.accepted_numbers, read_stock("herring_gom").accepted_numbers
    )


def test_the_constant_catch_suits_the_stock_of_a_saved_fit(folder):
    recent = read_stock("herring_gom").catch.value.sum(axis=1)[-5:].mean()
    rule = compose([f"stock='{folder}'"])["harvest_rule"]["constant_catch"]
    assert rule["catch"] == pytest.approx(recent, rel=0.005)


def test_only_an_earlier_fit_is_overwritten_and_other_files_stay(folder, tmp_path):
    output = shutil.copytree(folder, tmp_path / "fit")
    (output / "notes.txt").write_text("mine")
    words = ["herring_gom", *QUICK, f"output={output}"]
    with pytest.raises(InputError, match="overwrite=true"):
        fit(words)
    fit([*words, "overwrite=true"])
    assert (output / "notes.txt").read_text() == "mine" and not (output / "posterior.nc").exists()
    with pytest.raises(InputError, match="does not hold a fit"):
        fit(["herring_gom", f"output={tmp_path}", "overwrite=true"])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "takes one stock"),
        ("herring_gon", "Did you mean 'herring_gom'"),
        ("herring_gom pels=3", "Did you mean 'peels'"),
        ("herring_gom posterior=mcmc", "'nuts' or 'laplace'"),
        ("herring_gom projection.catch=[-1]", "projection.catch"),
        ("herring_gom estimator=perfect", "fits no data"),
        ("herring_gom profiles=[stepness]", "Did you mean 'steepness'"),
        ("herring_gom sampling.draws=100", "needs posterior="),
    ],
)
def test_a_mistake_ends_with_status_2_and_writes_nothing(words, message, tmp_path, capsys):
    assert main(["fit", *words.split(), f"output={tmp_path / 'fit'}"]) == 2
    assert message in capsys.readouterr().err and not any(tmp_path.iterdir())


def test_the_page_survives_refits_that_all_fail(tmp_path, monkeypatch):
    monkeypatch.setattr(refits, "MOST_EVALUATIONS", 1)
    small = "peels=0", "jitter=2", "bootstrap=2", "self_test=2", "profiles=f", "projection.years=0"
    text = fit(["herring_gom", *small, f"output={tmp_path / 'fit'}"])
    assert "Only 0 of 2 refits converged in the bootstrap" in text
    assert pd.read_csv(tmp_path / "fit/bootstrap.csv")["median"].isna().all()


def test_an_asap_file_with_constant_recruitment_is_fitted_and_run(shared, study, tmp_path):
    small = "posterior=laplace", "sampling.draws=10", "bootstrap=8", "self_test=8"
    text = fit([str(shared / "public/asap3/cod_gom.dat"), *small, f"output={tmp_path / 'fit'}"])
    assert "refits converged" not in text and "retrospective pattern in SSB is strong" in text
    size = {"replicates": 8, "chunk": 8, "years": 3}
    rows = study(f"stock={tmp_path / 'fit'}", estimator="perfect", **size).trajectories
    assert rows.ssb_msy.nunique() == 8
