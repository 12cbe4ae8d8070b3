"""The Amendment 8 experiments, and the value of information."""

import numpy as np
import pandas as pd
import pytest

from mse.report.topics import amendment8, estimators, information
from mse.report.view import View
from mse.study.config.compose import compose
from mse.study.config.study import describe_study
from mse.workflows.reproduce import herring_mse
from tests.reference.published import assert_as_recorded

HERRING = ["harvest_rule=amendment8", "estimator=shortcut", "replicates=200"]


@pytest.mark.parametrize("part", herring_mse.PARTS[:3])
@pytest.mark.slow
def test_published_values(part):
    assert_as_recorded(part(None))


@pytest.mark.slow
def test_the_trade_off_charts_show_less_ssb_at_more_yield():
    ssb, _ = herring_mse.trade_offs(None)
    assert len(ssb.ours) == 3
    for x, y in ssb.ours.values():
        assert len(x) == 30 and np.corrcoef(x, y)[0, 1] < -0.7


def test_the_study_is_the_published_size():
    study = describe_study(compose(["experiment=amendment8"]))
    settings = {(*x.rule.arguments.items(), x.management) for x in study.procedures}
    assert (len(settings), len(study.procedures), len(study.models)) == (5460, 5460, 8)
    assert (study.config.replicates, study.periods) == (100, {"long": (101, 150)})
    assert sorted(study.shortcut_bias.values()) == [0] * 4 + [0.6] * 4


def test_a_models_bias_multiplies_the_shortcuts_own(study):
    words = [*HERRING, "estimator.shortcut.bias=0.25", "estimator.shortcut.sd=0"]
    results = study(*words, "+operating_model.herring_gom.shortcut_bias=0.6")
    rows = results.trajectories.query("replicate == 0")
    np.testing.assert_allclose((rows.terminal_ssb_estimate / rows.ssb.shift())[1:], 2)


def as_published():
    """Yield, IAV and good tern years for each kind of rule, in two models."""
    kinds = dict.fromkeys(amendment8.PLAIN, (0.95, 0.4, 0.9))
    kinds |= dict.fromkeys(amendment8.STEADY[:2], (0.5, 0.1, 0.5))
    kinds["Conditional catch"] = (0.5, 0.1, 1.0)
    table = pd.DataFrame(
        [
            (f"amendment8_high_{growth}", kind, *values, tuna)
            for growth, tuna in (("slow", 0.0), ("fast", 1.0))
            for kind, values in kinds.items()
        ],
        columns=["model", "kind", "yield", "iav", "good_tern_years", "good_tuna_years"],
    )
    return table.assign(closure=0.0, good_dogfish_years=1.0)


@pytest.mark.parametrize(
    ("kind", "metric", "value", "broken"),
    [
        ("Annual", "iav", 0.5, []),
        ("15% limit", "iav", 0.5, [0]),
        ("Constant catch", "yield", 0.95, [1]),
        ("Conditional catch", "good_tern_years", 0.5, [2]),
        ("5-year", "closure", 0.02, [3]),
        ("Annual", "good_tern_years", 0.85, [4]),
        ("Annual", "good_dogfish_years", 0.9, [5]),
        ("Annual", "good_tuna_years", 0.6, [6]),
    ],
)
def test_each_pattern_can_fail(kind, metric, value, broken):
    table = as_published()
    table.loc[table.kind == kind, metric] = value
    verdicts = [holds for *_, holds in amendment8.patterns(table)]
    assert [place for place, holds in enumerate(verdicts) if not holds] == broken


@pytest.mark.parametrize(("level", "best"), [(0.005, np.nan), (0.02, 45), (0.04, 52), (0.5, 54)])
def test_yield_at_equal_risk_is_interpolated_and_never_falls(level, best):
    risk, benefit = np.array([0.03, 0.01, 0.2, 0.05]), np.array([50.0, 40, 30, 54])
    assert information.best_at(level, risk, benefit) == pytest.approx(best, nan_ok=True)


def test_information_and_estimators_are_compared_on_the_studys_own_figures(study):
    words = [*HERRING, "estimator.shortcut.sd=[0.5,0.1]", "pass_marks.precautionary.metric=risk"]
    words += [
        "harvest_rule.amendment8.psi=[0.4,0.6,0.8,1,1.2]",
        "pass_marks.precautionary.at_most=0.005",
    ]
    view = View(study(*words, analysis="yield_at_equal_risk"))
    (table,) = information.worth(view)
    scores = view.results.metrics.set_index(["metric", "period"]).sort_index(kind="stable").value
    risk, yields = (
        scores[x].to_numpy().reshape(2, 5) for x in (("risk", "all"), ("yield", "long"))
    )
    rough, precise = (np.interp(0.005, *curve) for curve in zip(risk, yields, strict=True))
    assert [row[2] for row in table.rows] == ["At the limit"] * 2 and precise > rough
    assert table.rows[1][-1].startswith(f"{precise / rough - 1:.1%} ±")
    assert len(information.curves(view).data) == 10

    view.run["config"]["analysis"] = "estimators"
    (table,) = estimators.summary(view)
    assert [row[2] for row in table.rows] == [f"{x:,.0f}" for x in yields.mean(axis=1)]
    assert len(estimators.side_by_side(view, "herring_gom").data) == 10
