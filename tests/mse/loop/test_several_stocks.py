"""Menhaden and striped bass, each under its own procedure."""

import os

import numpy as np
import pandas as pd
import pytest

from mse import InputError
from mse.estimators.catch_at_age.first_fit import first_fit
from mse.stocks.readers.bam import with_real_history
from mse.stocks.readers.folder import read_stock
from mse.workflows.reproduce.bundled import scenario

MODEL = "operating_model.multispecies"
QUOTA = "constant_catch(catch=216000)"


@pytest.fixture(scope="module")
def tradeoffs(study):
    """The experiment, with perfect estimates so that each rule's F is known."""
    return study(
        f"{MODEL}.procedures.striped_bass.estimator.name=perfect",
        f"{MODEL}.predation=1.0",
        f"{MODEL}.feedback=[0.0,1.0]",
        "harvest_rule.constant_catch.catch=[0,216000]",
        experiment="menhaden_tradeoffs",
        estimator="perfect",
        replicates=4,
        chunk=8,
    )


def series(results, stock, column, feedback):
    """[procedure], each [replicate, year]."""
    rows = results.trajectories.query("stock == @stock")
    rows = rows[rows.operating_model == f"multispecies(feedback={feedback})"]
    groups = rows.groupby("procedure", observed=True)
    return {
        name: x.pivot(index="replicate", columns="year", values=column).to_numpy()
        for name, x in groups
    }


@pytest.mark.slow
def test_each_stock_is_fished_as_its_own_procedure_says(tradeoffs):
    np.testing.assert_allclose(
        series(tradeoffs, "menhaden", "f", 1)["menhaden_ecological"], 0.188, rtol=1e-3
    )
    np.testing.assert_allclose(series(tradeoffs, "menhaden", "catch", 1)[QUOTA], 216_000)
    for stock, f in {"striped_bass": 0.2, "bluefish": 0.34}.items():
        np.testing.assert_allclose(list(series(tradeoffs, stock, "f", 1).values()), f)


@pytest.mark.slow
def test_a_menhaden_rule_reads_last_years_bass(tradeoffs):
    rule = "menhaden_bass_dependent"
    status = series(tradeoffs, "striped_bass", "ssb", 1)[rule][:, :-1] / 114_295
    f = series(tradeoffs, "menhaden", "f", 1)[rule][:, 1:]
    np.testing.assert_allclose(f, np.interp(status, [0.8, 1], [0.08, 0.314]), rtol=1e-8)
    assert f.min() == pytest.approx(0.08) and f.max() == pytest.approx(0.314)


@pytest.mark.slow
def test_the_menhaden_rule_matters_to_bass_only_with_feedback(tradeoffs):
    off, on = (series(tradeoffs, "striped_bass", "catch", feedback) for feedback in (0, 1))
    np.testing.assert_allclose(
        off["menhaden_ecological"], off["menhaden_single_species"], rtol=1e-12
    )
    assert (on["menhaden_ecological"][:, -1] > on["menhaden_single_species"][:, -1]).all()


@pytest.mark.slow
def test_the_predator_metrics_are_those_of_the_predators_own_rows(tradeoffs):
    table = tradeoffs.metrics.set_index(
        ["stock", "metric", "operating_model", "procedure", "period"]
    )
    value = table.value.sort_index()
    for ours, theirs in {
        "striped_bass_yield": "yield",
        "striped_bass_status": "ssb_over_ssb_msy",
    }.items():
        np.testing.assert_allclose(value["menhaden", ours], value["striped_bass", theirs])
    assert (value["menhaden", "prey_eaten"] < value["menhaden", "prey_left"]).all()


@pytest.mark.slow
def test_the_unfished_community_has_no_fishing_on_any_stock(tradeoffs):
    ssb, unfished = (series(tradeoffs, "bluefish", x, 1)[QUOTA] for x in ("ssb", "community_ssb0"))
    assert (unfished[:, -1] > 2 * ssb[:, -1]).all()


@pytest.mark.slow
def test_a_stocks_dynamic_baseline_spares_that_stock_alone(tradeoffs):
    closed, fished = "constant_catch(catch=0)", "menhaden_single_species"
    ssb, alone, community = (
        series(tradeoffs, "menhaden", x, 1) for x in ("ssb", "dynamic_ssb0", "community_ssb0")
    )
    np.testing.assert_allclose(alone[closed], ssb[closed], rtol=1e-9)
    np.testing.assert_allclose(alone[fished], ssb[closed], rtol=1e-7)
    assert (community[closed][:, -1] < 0.95 * ssb[closed][:, -1]).all()
    # Unfished bass still feel the fishing on their prey.
    bass = series(tradeoffs, "striped_bass", "dynamic_ssb0", 1)
    assert (bass[fished][:, -1] < bass[closed][:, -1]).all()


@pytest.mark.slow
def test_menhaden_at_their_target_are_neither_overfished_nor_above_it(tradeoffs):
    rows = tradeoffs.metrics.query("stock == 'menhaden' and procedure == 'menhaden_single_species'")
    names = ["overfishing", "overfishing_moving", "above_f_target", "above_f_limit"]
    assert (rows.set_index("metric").value[names] == 0).all()
    assert set(tradeoffs.reference_points.query("stock == 'menhaden'").f_limit) == {0.856}


def test_a_rule_that_reads_a_stock_without_a_procedure_is_refused(study):
    with pytest.raises(InputError, match="the status of 'striped_bass'"):
        study(
            operating_model="menhaden", estimator="perfect", harvest_rule="menhaden_bass_dependent"
        )


def test_the_simulated_history_is_labelled_and_the_real_one_is_the_assessments(shared):
    folder, bundled = shared / "public/menhaden-bam", scenario("menhaden", 1)
    assert any("are simulated" in note for note in bundled.notes)
    assert bundled.history.f.between(0.1, 0.45).all()
    real, theirs = (
        scenario("menhaden", 1, f"bam_output='{folder}'"),
        pd.read_csv(folder / "time_series.csv"),
    )
    assert not any("are simulated" in note for note in real.notes)
    np.testing.assert_allclose(real.history.biomass, 1000 * theirs.biomass_age1plus_kt, rtol=1e-5)
    np.testing.assert_allclose(real.history.ssb, theirs.fecundity_billion_eggs, rtol=1e-5)
    np.testing.assert_allclose(real.history.f, theirs.f_full, rtol=1e-5)


@pytest.mark.slow
@pytest.mark.skipif(not os.environ.get("EVERYTHING"), reason="over a minute; set EVERYTHING=1")
def test_the_experiment_with_its_refits(study):
    results = study(experiment="menhaden_tradeoffs", replicates=8)
    assert results.run["refits"] == 6 * 4 * 8 * 30 and results.run["compilations"] == 1
    assert results.run["refits_converged"] > 0.99 * results.run["refits"]
    bias = results.metrics.query("stock == 'menhaden' and metric == 'assessment_bias'")
    assert bias.query("period == 'all'").value.abs().max() < 0.2


@pytest.mark.slow
def test_the_real_menhaden_data_give_the_assessments_fecundity_and_weights(shared):
    folder = shared / "public/menhaden-bam"
    stock = with_real_history(read_stock("menhaden"), str(folder))
    fit = first_fit(stock, stock.description.assessment, 2017, 2017)
    ratio = fit.estimates().ssb / pd.read_csv(folder / "time_series.csv").fecundity_billion_eggs
    assert abs(ratio.iloc[-1] - 1) < 0.1 and abs(ratio.median() - 1) < 0.1

    samples = pd.read_csv(folder / "age_compositions.csv").query("year == 2017 and age == 0")
    samples = samples.set_index("fleet").loc[list(stock.description.fleets)]
    theta = np.exp(fit.model.unpack(fit.parameters).log_theta[:4])
    ours = (1 + theta * samples.n_samples) / (1 + theta)
    np.testing.assert_allclose(ours, samples.n_effective, rtol=0.1)
    np.testing.assert_allclose(stock.catch.simulated_sample_size(), samples.n_effective)


@pytest.mark.slow
def test_the_real_menhaden_data_can_be_refitted(study, shared):
    folder = f"operating_model.menhaden.bam_output='{shared / 'public/menhaden-bam'}'"
    results = study(
        folder,
        operating_model="menhaden",
        harvest_rule="menhaden_ecological",
        replicates=32,
        years=15,
        chunk=32,
    )
    assert results.run["refits_converged"] > 0.99 * results.run["refits"]
    assert results.run["first_fits"][0]["fit"]["ssb"] == pytest.approx(2_601_550, rel=0.1)
    rows = results.trajectories
    ratio = rows.terminal_ssb_estimate / rows.groupby("replicate").ssb.shift()
    assert ratio.median() == pytest.approx(1, abs=0.1)
