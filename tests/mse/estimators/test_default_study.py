"""The default estimator against its own model, with real noise, over a whole projection."""

import numpy as np
import pandas as pd
import pytest

from mse import native
from mse.conditioning.saved_fit import read_saved
from mse.estimators.catch_at_age import catch_at_age
from mse.estimators.catch_at_age.build import sketch
from mse.estimators.interface import EstimatorInputs
from mse.programs import signature
from mse.report.terminal import summary
from mse.stocks.readers.folder import read_stock
from mse.study import engine
from mse.study.batches import prepare
from mse.study.config.compose import compose
from mse.study.config.study import describe_study


def median_errors(results):
    """[year, quantity]"""
    rows = results.trajectories
    errors = {x: rows[f"{x}_estimate"] / rows[x] - 1 for x in ("ssb", "f_msy", "ssb_msy", "ssb0")}
    return pd.DataFrame(errors).groupby(rows.year).median()


@pytest.mark.slow
def test_the_sketch_that_a_loop_is_compiled_by_has_the_estimators_shapes():
    study = describe_study(compose(["harvest_rule=amendment8"]))
    (batch,) = prepare(study)
    inputs = EstimatorInputs(batch.scenario.managed[batch.focal].data, 2011, 2035)
    sketched = sketch(inputs, **study.procedures[0].estimator.arguments).estimator
    assert signature(sketched) == signature(batch.built[batch.focal].estimator)


# A median of 1,000 has a standard error of about 0.013.
@pytest.mark.system
def test_ssb_is_within_10_percent_in_every_year_and_ssb_msy_is_warned_of(study):
    results = study(harvest_rule="amendment8")
    errors = median_errors(results)
    assert len(errors) == 25 and errors.ssb.abs().max() < 0.1
    assert errors.ssb_msy.between(0.25, 0.45).all()
    assert results.run["refits_converged"] >= 0.999 * results.run["refits"]
    said = summary(results)
    assert "Estimated SSBMSY is more than 15% off" in said and "Estimated SSB is" not in said
    assert "lies below the stock's own history" in said


@pytest.mark.system
def test_a_studys_refits_are_native_kernels(study, monkeypatch):
    """The engine shards its runs, which changes what JAX traces. XLA would be six times slower."""
    monkeypatch.setattr(engine, "_PROGRAMS", {})
    study(harvest_rule="amendment8")
    (program,) = engine._PROGRAMS.values()
    assert program.result().flat.as_text().count(f'"{native.TARGET}"') == 2  # float32 and float64


@pytest.mark.system
def test_on_the_refitted_model_the_reference_points_are_within_6_percent_too(study):
    results = study(operating_model="herring_gom_refitted", harvest_rule="amendment8")
    assert (median_errors(results).abs() < 0.06).all(axis=None)
    assert results.trajectories.ssb_msy.nunique() > 900
    assert "off. Its median" not in summary(results)


@pytest.fixture(scope="module")
def built():
    return catch_at_age(EstimatorInputs(read_stock("herring_gom"), 2011, 2012))


@pytest.fixture(scope="module")
def reading(built):
    problem = built.problem
    return problem.read(problem.start, *problem.inputs(problem.observed, 46))


@pytest.mark.slow
def test_the_bundled_posterior_is_that_of_todays_fit(reading):
    """If this fails, fit again and call `mse.conditioning.saved_fit.bundle`."""
    saved = read_saved("bundled:herring_gom")
    np.testing.assert_allclose(saved.best.ssb, reading.yearly["ssb"][:47], rtol=1e-4)
    last = np.log([draw.ssb[-1] / saved.best.ssb[-1] for draw in saved.draws])
    assert len(last) == 1000
    assert last.std() == pytest.approx(saved.record["operating_model"]["ssb_sd"], rel=0.15)


def test_the_curve_of_the_forecast_gives_the_mean_of_the_fitted_recruits(built, reading):
    ssb, recruits = (np.asarray(reading.yearly[x][:47]) for x in ("ssb", "recruits"))
    ratios = recruits / built.estimator.first.next.recruitment(np.r_[ssb[0], ssb[:-1]])
    assert ratios.mean() == pytest.approx(1)
    assert np.median(ratios) < 0.9
    assert built.first_fit["msy"] == pytest.approx(79_000, rel=0.05)


def test_so_does_one_with_a_bias_correction_from_a_cv_that_is_too_high():
    inputs = EstimatorInputs(read_stock("herring_gom"), 2011, 2012)
    built = catch_at_age(inputs, bias_correction=True, recruitment_cv=2.0)
    problem = built.problem
    yearly = problem.read(problem.start, *problem.inputs(problem.observed, 46)).yearly
    ssb, recruits = (np.asarray(yearly[x][:47]) for x in ("ssb", "recruits"))
    expected = built.estimator.first.next.recruitment(np.r_[ssb[0], ssb[:-1]])
    assert (recruits / expected).mean() == pytest.approx(1)


def test_new_index_values_count_no_more_than_the_real_residuals_allow(built, reading):
    model = built.estimator.model.assumptions
    residuals = pd.DataFrame(np.log(built.problem.observed.value / reading.predicted.value[:47]))
    centred = residuals - residuals.mean()
    r = ((centred * centred.shift()).sum() / (centred**2).sum()).clip(lower=0)
    allowed = np.minimum(model.precision[:, -1], (1 - r) / (1 + r) / residuals.var())
    np.testing.assert_allclose((model.precision * model.trust)[2:, -1], allowed[2:], rtol=1e-5)
    assert model.trust[2:, -1].min() < 0.5
    assert (model.trust[:2] == 1).all() and (model.trust[:, :47] == 1).all()
