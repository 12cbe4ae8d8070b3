"""The reference set, and which factor moves the answer."""

import pandas as pd
import pytest

import mse
from mse.report.factors import level_weights
from mse.report.registry import draw_figure
from mse.report.settings import ReportSettings
from mse.report.uncertainty import effects, factors_text
from mse.report.view import Pool, View
from tests.mse.report.made_up import config, constant_f, herring, write

RULES = {"light": constant_f(0.1), "middling": constant_f(0.2)}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """Each made-up model is 0.9 times as productive as the one before."""
    models = {"grid": herring(steepness=[0.4, 0.7], m_multiplier=[1.0, 1.2])}
    models |= {x: herring(steepness=0.4, factors={"Recruitment": x}) for x in ("poor", "awful")}
    values = config(harvest_rule=RULES, operating_model=models, replicates=100)
    return mse.load(write(tmp_path_factory.mktemp("factors") / "study", values))


def test_each_factor_is_measured_with_the_others_held_alike(results):
    view = View(results, ReportSettings(robustness_tests=["poor", "awful"]))
    base = view.scores(view.all_models[0])[0]["yield"].mean()
    found = {x.factor: x.swing("yield") / base for x in effects(view, "herring")}
    assert list(found) == ["Recruitment", "Steepness", "M multiplier"]
    # The grid's two levels of M count by their sets' weights, which the tests do not add to.
    assert found == pytest.approx(
        {"Recruitment": 1 - 0.9**5, "Steepness": 0.95 * (1 - 0.81), "M multiplier": 0.905 * 0.1}
    )
    assert "“Yield” depends most on “Recruitment”" in next(factors_text(view))


def test_a_reports_own_factor_replaces_one_that_it_restates(results):
    given = ReportSettings(factors={"Productivity": {"poor": "Low", "awful": "Lower"}})
    assert list(View(results, given).factors) == ["Steepness", "M multiplier", "Productivity"]


def test_factors_that_always_change_together_are_marked():
    levels = pd.DataFrame({"M": ["low", "high"], "Growth": ["slow", "fast"]}, ["a", "b"])
    shares, is_matched = level_weights(levels, "M", pd.Series({"a": 0.5, "b": 0.5}))
    assert not is_matched and shares.to_numpy().tolist() == [[1, 0], [0, 1]]


def test_models_without_factors_are_compared_by_name_until_a_report_gives_some(tmp_path):
    models = {name: herring() for name in "abc"}
    results = mse.load(write(tmp_path / "a", config(harvest_rule=RULES, operating_model=models)))
    (effect,) = effects(View(results), "herring")
    assert list(effect.scores["yield"].index) == ["a", "b", "c"]
    given = ReportSettings(factors={"Growth": {"b": "Slow"}, "M": {"c": 0.3}})
    assert View(results, given).factors.loc["c"].tolist() == ["Base", "0.3"]
    assert [x.factor for x in effects(View(results, given), "herring")] == ["M", "Growth"]


def test_a_robustness_test_decides_no_pass(results):
    failed = results.pass_marks().query("status == 'fail'")
    assert set(failed["procedure"]) == {"middling"} and not View(results).passes["middling"]
    view = View(results, ReportSettings(robustness_tests=list(failed["operating_model"])))
    assert view.passes.all() and set(view.members(Pool("herring")).index) == set(view.reference_set)
    assert not results.robustness_tests


def test_the_quilt_of_the_only_weighted_model_has_the_whole_verdict(results):
    easiest, *others = results.focal_stocks
    view = View(results, ReportSettings(weights={easiest: 1} | dict.fromkeys(others, 0)))
    drawing = draw_figure(view, "quilt")
    words = [text.get_text() for text in drawing.figure.axes[0].texts]
    assert "fail" not in set(view.marks.query("operating_model == @easiest")["status"])
    assert sum(x.startswith("Fails") for x in words) == 1
    assert view.model_name(easiest) in drawing.title


def test_a_pools_differences_are_those_of_its_scores(results):
    weights = {model: place for place, model in enumerate(results.focal_stocks)}
    view, pool = View(results, ReportSettings(weights=weights)), Pool("herring")
    (gap,) = view.gaps(pool).query("metric == 'yield'").to_dict("records")
    scores = view.scores(pool)[0]["yield"]
    assert gap["difference"] == pytest.approx(scores[gap["procedure"]] - scores[gap["versus"]])
