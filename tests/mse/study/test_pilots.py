"""Tuning a shortcut, and setting it against a full assessment whose errors are known."""

import re

import numpy as np
import pytest

from mse.errors import InputError
from mse.estimators.interface import BuiltEstimator
from mse.estimators.truth import Shortcut
from mse.report.settings import ReportSettings
from mse.report.topics.shortcut import Curve, answer, curves, figure, table
from mse.report.view import View
from mse.study.config.compose import compose
from mse.study.config.study import describe_study
from mse.study.pilots import Errors

KNOWN = 0.3, 0.25, 0.5  # bias, SD and autocorrelation
EXPERIMENT = "experiment=shortcut_against_full"


def known_errors(inputs):
    return BuiltEstimator(Shortcut(*np.array(KNOWN)))


@pytest.mark.parametrize("interval", [1, 2])
def test_the_errors_of_an_autoregression_are_recovered(interval):
    logs = np.random.default_rng(0).normal(size=(30, 2000))
    for year in range(1, len(logs)):
        logs[year] = 0.6 * logs[year - 1] + 0.8 * logs[year]
    logs[np.arange(len(logs)) % interval > 0] = np.nan
    found = Errors.of(0.1 + 0.2 * logs, interval)
    assert (found.mean, found.sd, found.autocorrelation) == pytest.approx((0.1, 0.2, 0.6), abs=0.01)


def test_the_highest_f_is_where_risk_first_passes_the_level():
    risk = np.array([[0, 0.03, 0.07, 0.04], [0.06, 0.1, 0.2, 0.3], [0, 0, 0.01, 0.03]]).T
    curve = Curve("", np.array([0.1, 0.2, 0.3, 0.4]), risk, risk, 0.05)
    # The study's own comes first, and resamples beyond the Fs go on at its slope of 0.4.
    np.testing.assert_allclose(curve.highest, [0.25, 0.075, 0.45])
    assert np.isnan(Curve("", curve.f, risk[:, 1:], risk, 0.05).highest).all()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["estimator=shortcut", "estimator.shortcut.tuned_to=forecast"], "one full assessment"),
        ([EXPERIMENT, "harvest_rule.constant_f.f=0.2"], "two Fs or more"),
        ([EXPERIMENT, "management.lag=[1,2]"], "one set of management"),
        ([EXPERIMENT, "pass_marks.precautionary.metric=prob3"], "pooled by their mean"),
    ],
)
def test_a_study_that_cannot_answer_is_refused(words, message):
    with pytest.raises(InputError, match=message):
        describe_study(compose(words))


@pytest.mark.slow
def test_a_shortcut_finds_known_errors_and_then_gives_the_same_answer(study):
    results = study(
        EXPERIMENT,
        "operating_model=herring_gom",
        "estimator=[perfect,shortcut]",
        f"estimator.perfect._target_={__name__}.known_errors",
    )
    tuned = re.findall(
        r"bias=(\S+), sd=(\S+) and autocorrelation=(\S+)\.", " ".join(results.run["notes"])
    )
    np.testing.assert_allclose(np.array(tuned, float), [KNOWN] * 2, atol=0.03)
    assert 7 <= results.procedures["rule.f"].nunique() <= 8

    view = View(results, ReportSettings())
    full, *shortcuts = curves(view, "herring_gom")
    assert len(shortcuts) == 2
    for shortcut in shortcuts:
        assert shortcut.highest[0] == pytest.approx(full.highest[0], rel=0.03)
    risk = results.metrics.query(
        "metric == 'risk' and period == 'long' and procedure.str.endswith('perfect')"
    )
    assert np.interp(full.highest[0], full.f, risk.value) == pytest.approx(0.05)
    assert f"is {full.highest[0]:.3f} ±" in next(answer(view))
    assert len(next(table(view)).rows) == 3 and figure(view, "herring_gom") is not None
