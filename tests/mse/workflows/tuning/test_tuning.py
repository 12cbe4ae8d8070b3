"""`mse tune`: its gradients, its answers and what it says of them."""

import json
import os
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mse
from benchmarks.tuning import measure
from mse.cli import main
from mse.report.topics import tuning as topic
from mse.report.view import View
from mse.study.config.compose import compose
from mse.study.config.study import describe_study
from mse.workflows.tuning import guided, stand_in
from mse.workflows.tuning.problem import Problem

SHORTCUT = ["harvest_rule=amendment8", "estimator=shortcut", "replicates=200"]
PSI = "tune.parameters={psi:[0,1.5]}"


def problem_for(*words):
    study = describe_study(compose(words))
    return Problem(study, study.procedures[0])


def slopes_and_differences(problem, point, step):
    """[term, parameter]: the derivatives of the smoothed terms, and their central differences."""

    def terms(point):
        trial = problem.evaluate(point, slopes=True)
        return [trial.objective, *(limit.reading for limit in trial.limits)]

    moves = step * np.eye(len(point))
    up, down = ([[x.smooth for x in terms(point + s * move)] for move in moves] for s in (1, -1))
    return np.array([x.slope for x in terms(point)]), np.subtract(up, down).T / (2 * step)


@pytest.mark.slow
def test_gradients_through_the_loop_agree_with_finite_differences():
    slopes, differences = slopes_and_differences(
        problem_for(*SHORTCUT), np.array([0.5, 0.2, 0.8]), 1e-7
    )
    assert abs(slopes).min() > 1e-3
    np.testing.assert_allclose(slopes, differences, rtol=1e-4)


@pytest.mark.slow
def test_gradients_through_refits_agree_with_finite_differences():
    # Age samples move a fish at a time, so only their expectation has a finite difference.
    problem = problem_for(
        *("harvest_rule=constant_f", "years=4", "replicates=2", "pass_marks.precautionary=null"),
        "estimator.catch_at_age.tolerance=1e-6",
        "operating_model.herring_gom.observation.age_error=0",
    )
    slopes, differences = slopes_and_differences(problem, np.array([0.3]), 1e-3)
    np.testing.assert_allclose(slopes, differences, rtol=1e-3)


@pytest.mark.parametrize(
    "overrides",
    [[], ["operating_model=amendment8_high_slow_biased"]][: 1 + bool(os.environ.get("EVERYTHING"))],
)
@pytest.mark.slow
def test_three_parameters_reach_99_per_cent_of_a_grid_in_a_tenth_of_its_years(overrides):
    found = measure(overrides)
    assert found["tuned_yield"] >= 0.99 * found["grid_yield"]
    assert found["tuned_years"] <= found["grid_years"] / 10


@pytest.fixture
def tune(tmp_path, capsys):
    def tune(*words):
        assert main(["tune", *SHORTCUT, "report=false", f"output={tmp_path / 'out'}", *words]) == 0
        record = json.loads((tmp_path / "out" / "tuned.json").read_text())
        return record["rules"]["amendment8"], mse.load(tmp_path / "out"), capsys.readouterr().out

    return tune


def test_one_parameter_ends_just_inside_the_limit_and_is_checked_afresh(tune, study):
    rule, results, text = tune(PSI)
    psi, (limit,) = rule["parameters"]["psi"], rule["limits"]
    # An ordinary study on the search's seed gives the same figures, and a little more oversteps.
    table = study(*SHORTCUT, f"harvest_rule.amendment8.psi=[{psi},{psi + 0.001}]").metrics
    risk = table.query("metric == 'prob3' and period == 'all'")
    assert list(risk.value + 2 * risk.mc_error <= 0.05) == [True, False]
    assert limit["search"]["value"] == pytest.approx(risk.value.iloc[0])
    yields = table.query("metric == 'yield' and period == 'long'").value
    assert rule["objective"]["search"]["value"] == pytest.approx(yields.iloc[0])

    fresh = results.metrics.set_index(["metric", "period"]).value
    assert results.run["seed"] == 2 and results.procedures["rule.psi"].item() == pytest.approx(psi)
    assert rule["objective"]["check"]["value"] == fresh["yield", "long"] != yields.iloc[0]
    assert rule["feasible"] and rule["check_passed"] == (fresh["prob3", "all"] <= 0.05)
    assert "fresh replicates" in text

    frontier = pd.read_csv(results.path / "frontier.csv")
    assert (frontier[["risk", "objective"]].diff().dropna() > 0).all(axis=None)
    assert frontier.risk.min() == 0 and frontier.risk.max() > 0.05
    assert len(topic.frontier(View(results)).data) == len(frontier)

    with pytest.raises(AssertionError):
        tune(PSI)
    assert mse.load(results.path).run == results.run


def test_it_says_when_no_setting_meets_the_limits(tune):
    rule, _, text = tune("tune.parameters={psi:[1.3,1.5]}")
    assert not rule["feasible"] and not rule["check_passed"]
    assert "no setting that was tried meets the limits" in text and "NOT MET" in text


@pytest.mark.slow
def test_limits_hold_in_the_worst_of_several_models_unless_they_are_averaged(tune):
    models = ["operating_model=[herring_gom,herring_gom_unreported_catch]", PSI, "overwrite=true"]
    each, _, _ = tune(*models)
    mean, _, _ = tune(*models, "tune.limits_hold=on_average")
    assert [x["met_with_margin"] for x in each["limits"]] == [True, True]
    assert each["parameters"]["psi"] < mean["parameters"]["psi"]


@pytest.fixture
def as_if_refitted(monkeypatch):
    """The study's shortcut plays the full loop, and one with the default errors guides it."""
    usual = problem_for(*SHORTCUT).choice.estimator
    monkeypatch.setattr(Problem, "refits", True)
    monkeypatch.setattr(
        guided, "with_shortcut", lambda x: Problem(x.study, replace(x.choice, estimator=usual))
    )


@pytest.mark.parametrize(("bias", "mark"), [(0.1, 0.05), (-0.5, 0.05), (1.5, 1)])
@pytest.mark.slow
def test_a_guide_that_misplaces_the_limit_or_the_peak_still_leads_to_it(
    tune, as_if_refitted, bias, mark
):
    words = "tune.parameters={psi:[0,3]}", "overwrite=true", "tune.frontier=0"
    words += f"estimator.shortcut.bias={bias}", f"pass_marks.precautionary.at_most={mark}"
    plain, _, _ = tune(*words, "tune.shortcut_first=false")
    led, _, text = tune(*words)
    assert plain["shortcut"] is None and led["shortcut"]["set_aside"] is None
    assert led["feasible"] and led["trials"] < 0.7 * plain["trials"]
    best = plain["objective"]["search"]
    assert led["objective"]["search"]["value"] > best["value"] - best["mc_error"] / 2
    assert f"full loop, which was tried {led['trials']} times" in text


@pytest.mark.slow
def test_only_the_full_loop_may_say_that_no_setting_meets_the_limits(tune, as_if_refitted):
    # To the guide all of this range is too risky.
    words = "tune.parameters={psi:[1.3,1.5]}", "overwrite=true"
    assert tune(*words, "estimator.shortcut.bias=-0.6")[0]["feasible"]
    rule, _, text = tune(*words, "estimator.shortcut.bias=0.2")
    assert not rule["feasible"] and rule["trials"] >= 9
    assert "led to no setting that meets the limits" in text


@pytest.mark.slow
def test_a_guide_that_cannot_run_is_set_aside(tune, as_if_refitted, monkeypatch):
    def refuse(problem):
        raise mse.InputError("The rule needs more.")

    monkeypatch.setattr(guided, "with_shortcut", refuse)
    rule, _, text = tune(PSI)
    assert rule["feasible"] and "could not be run (The rule needs more)" in text


def test_errors_are_recovered_from_assessments_in_every_second_year():
    noise = np.random.default_rng(1).normal(size=(24, 4000))
    for year in range(1, 24):
        noise[year] = 0.8 * noise[year - 1] + 0.6 * noise[year]
    logs = np.log(1.2) + 0.3 * noise - 0.3**2 / 2
    logs[1::2] = np.nan
    expected = {"bias": 0.2, "sd": 0.3, "autocorrelation": 0.8}
    assert stand_in._errors(logs, interval=2) == pytest.approx(expected, abs=0.01)


@pytest.mark.slow
def test_with_refits_the_shortcut_leads_to_as_good_an_answer_in_fewer_trials(tune):
    words = "operating_model=menhaden_varying_r", "estimator=production", "years=10"
    words += PSI, "overwrite=true"
    plain, _, _ = tune(*words, "tune.shortcut_first=false")
    led, results, _ = tune(*words)
    assert led["shortcut"]["set_aside"] is None and led["trials"] < plain["trials"] / 2
    best = plain["objective"]["search"]
    assert led["objective"]["search"]["value"] > best["value"] - best["mc_error"] / 2
    assert results.run["refits"] == 200 * 10


@pytest.mark.slow
def test_a_limit_on_terns_lowers_the_tuned_f(tune):
    words = ["operating_model=herring_predators", PSI, "overwrite=true"]
    free, results, _ = tune(*words)
    terns = results.metrics.query("metric == 'tern_productivity' and period == 'long'")
    level = terns.value.item() + 0.01
    mark = f"+pass_marks.terns={{metric:tern_productivity,period:long,at_least:{level}}}"
    kept, _, _ = tune(*words, mark)
    assert kept["feasible"] and kept["limits"][1]["search"]["value"] > level
    assert kept["parameters"]["psi"] < free["parameters"]["psi"]


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("tune.parameters={pssi:[0,1]}", "Did you mean 'psi'?"),
        ("tune.parameters={psi:[1,0]}", "leaves nothing to search"),
        ("tune.parameters={psi:[-1,1]}", "psi is -1"),
        ("tune.objective.metric=assessment_bias", "better neither higher nor lower"),
        ("tune.objective.period=lng", "Did you mean 'long'?"),
        ("harvest_rule.amendment8.psi=[0.5,1]", "no list or cases"),
    ],
)
def test_mistakes_are_refused(tmp_path, capsys, word, message):
    assert main(["tune", *SHORTCUT, word, f"output={tmp_path / 'out'}"]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
