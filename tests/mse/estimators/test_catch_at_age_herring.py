"""The yearly refit on herring."""

from dataclasses import replace

import numpy as np
import pytest

from mse.conditioning import accepted
from tests.reference.catch_at_age import Assessment
from tests.reference.draws import draws
from tests.reference.loop import Truth, advise, observe
from tests.reference.stock import Stock

pytestmark = pytest.mark.slow

SIZE = {"years": 25, "seed": 3, "chunk": 8, "harvest_rule": ["amendment8", "lenfest"]}
AS_ASSESSED = (
    "operating_model.herring_gom.past_data=real",
    "estimator.catch_at_age.reweight_indices=false",
)


@pytest.fixture(scope="module")
def results(study):
    likelihoods = "estimator.catch_at_age.recruitment_likelihood=[published,lognormal]"
    return study(likelihoods, *AS_ASSESSED, replicates=8, **SIZE)


def rows_of(results, rule, likelihood):
    label = f"{rule} + catch_at_age(recruitment_likelihood={likelihood})"
    return results.trajectories[results.trajectories.procedure == label]


def test_the_first_fit_is_near_the_published_one_and_its_offset_is_saved(results):
    published = Stock().accepted["published"]
    record = next(x for x in results.run["first_fits"] if "published" in x["estimator"])
    assert record["published"] == published
    for name, tolerance in {"ssb": 0.15, "f": 0.2, "f_msy": 0.2, "ssb_msy": 0.2}.items():
        assert record["fit"][name] == pytest.approx(published[name], rel=tolerance), name
    first = rows_of(results, "lenfest", "published").query("year == 2012")
    np.testing.assert_allclose(first.terminal_ssb_estimate, record["fit"]["ssb"], rtol=1e-4)


def test_the_lognormal_likelihood_puts_2011_ssb_near_690_kt(results):
    first = rows_of(results, "lenfest", "lognormal").query("year == 2012")
    np.testing.assert_allclose(first.terminal_ssb_estimate, 690_000, rtol=0.05)


def test_every_replicate_and_year_is_refitted_and_counted(results):
    rows = results.trajectories
    assert results.run["refits"] == len(rows) == 2 * 2 * 8 * 25
    assert results.run["refits_converged"] == rows.converged.sum() >= 0.995 * len(rows)
    assert (rows.terminal_year == rows.year - 1).all()
    counts = results.refits.groupby("procedure")[["converged", "at_bound"]].sum()
    assert counts.equals(
        rows.astype(dict.fromkeys(counts, int)).groupby("procedure")[[*counts]].sum()
    )


def replay(rows):
    """The NumPy truth under one replicate's quotas, up to the last assessment."""
    truth = Truth(Stock(), draws("herring_gom", SIZE["seed"], rows.replicate.iloc[0]))
    ssb = [truth.fish(quota)["ssb"] for quota in rows.quota[:-1]]
    np.testing.assert_allclose(rows.ssb[:-1], ssb, rtol=1e-8)
    return truth


@pytest.mark.parametrize(
    ("rule", "likelihood"), [("lenfest", "published"), ("amendment8", "lognormal")]
)
def test_the_last_refit_and_its_quota_are_those_of_numpy_and_scipy(results, rule, likelihood):
    """Observation, likelihood, optimum, reference points, forecast and rule, all at once."""
    rows = rows_of(results, rule, likelihood)
    closures = rows.query("year < 2036").groupby("replicate").quota.agg(lambda x: (x == 0).sum())
    replicate = closures[rows.query("year == 2036 & quota > 0").replicate].idxmax()
    assert closures[replicate] > 0 or rule != "lenfest"
    rows = rows[rows.replicate == replicate]
    truth, last = replay(rows), rows.iloc[-1]

    assessment = Assessment(truth.stock, observe(truth), 2035, likelihood == "published")
    fitted = assessment.fit(assessment.start(truth))
    if likelihood == "lognormal":
        fitted["alpha"] = fitted["mean_alpha"]
    biology, numbers = assessment.status(fitted)
    points = biology.reference_points(fitted["alpha"], fitted["beta"])
    quota = advise(rule, fitted["ssb"][-1], points, biology, numbers, biology)
    expected = {f"{name}_estimate": points[name] for name in ("f_msy", "ssb_msy", "ssb0")}
    expected |= {"terminal_ssb_estimate": fitted["ssb"][-1], "quota": quota}
    expected["ssb_estimate"] = biology.ssb(numbers, biology.f_for(numbers, quota))
    assert last[[*expected]].to_dict() == pytest.approx(expected, rel=1e-3)


def test_the_published_likelihood_runs_low_and_the_lognormal_does_not(results):
    bias = results.metrics.query("metric == 'assessment_bias' & period == 'long'")
    assert (bias[bias.procedure.str.contains("published")].value < -0.15).all()
    # Eight replicates show no more than this. `test_default_study` has a thousand.
    lognormal = bias[bias.procedure.str.contains("lognormal")]
    assert (lognormal.value.abs() < 2 * lognormal.mc_error).all()


def test_no_leak_models_that_differ_in_m_and_steepness_get_the_same_advice(
    study, results, monkeypatch
):
    """Blind indices, no aged fish and fixed fleet shares give both models the same data."""

    def blind(*arguments, condition=accepted.condition_monitoring):
        monitoring = condition(*arguments)
        names = "catch_sample_size", "index_sample_size", "index_power"
        return replace(monitoring, **{name: 0 * getattr(monitoring, name) for name in names})

    monkeypatch.setattr(accepted, "condition_monitoring", blind)
    models = ["herring_gom_low_m", "herring_gom"]
    steeper = "operating_model.herring_gom_low_m.steepness=0.85"
    shares = "management.shares={mobile:0.9,fixed:0.1}"
    size = SIZE | {"replicates": 8, "years": 5}
    real = "operating_model.herring_gom_low_m.past_data=real"
    rows = study(steeper, shares, real, *AS_ASSESSED, operating_model=models, **size).trajectories
    other, base = (rows.query(f"operating_model == '{x}'") for x in models)
    assert base.converged.all() and not base.shortfall.any()
    assert (other.ssb.to_numpy() > 1.1 * base.ssb.to_numpy()).all()
    for column in ("quota", "ssb_estimate", "f_msy_estimate", "ssb0_estimate"):
        np.testing.assert_allclose(other[column], base[column], rtol=1e-6, err_msg=column)

    # The estimator was built here beside the changed model, and there without it.
    here = other.query("procedure == 'amendment8' & year == 2012")
    there = rows_of(results, "amendment8", "lognormal").query("year == 2012")
    np.testing.assert_allclose(here.quota, there.quota, rtol=1e-4)
