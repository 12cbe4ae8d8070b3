"""Yield and risk against F: pooled quantiles, the reference points and the report's section."""

import numpy as np
import pytest

import mse
from mse.report.topics import yield_and_risk as topic
from mse.report.view import View
from mse.results.yield_and_risk import of_curve
from mse.study.config.compose import compose
from mse.study.config.study import describe_study

TARGETS = [0.0, 0.15, 0.25, 0.35, 0.6, 1.0]


@pytest.fixture(scope="module")
def scan(study):
    return study(
        f"harvest_rule.constant_f.f={TARGETS}",
        f"harvest_rule.hockey_stick.f_max={TARGETS[::-1]}",
        experiment="yield_and_risk",
        replicates=60,
        years=40,
        chunk=50,  # so that a procedure's replicates come in several parts
    )


@pytest.mark.slow
def test_the_table_pools_what_the_trajectories_hold(scan):
    table = scan.yield_and_risk()
    assert list(table["curve"]) == ["constant_f"] * 6 + ["hockey_stick"] * 6
    assert list(table["target_f"]) == TARGETS * 2
    rows = scan.trajectories.query("year >= 2036")
    for point in table.to_dict("records"):
        years = rows[rows["procedure"] == point["procedure"]]
        assert point["risk"] == pytest.approx((years["ssb"] < years["limit"]).mean())
        for name in ("catch", "ssb", "f", "recruits"):
            expected = np.quantile(years[name], [0.05, 0.5, 0.95], method="inverted_cdf")
            found = [point[f"{name}_{x}"] for x in ("q05", "median", "q95")]
            np.testing.assert_allclose(found, expected, rtol=0.004)  # the width of a bin
            assert point[f"{name}_mean"] == pytest.approx(years[name].mean(), rel=1e-3)


@pytest.mark.slow
def test_the_error_in_f_has_its_median_spread_and_autocorrelation(scan):
    rows = scan.trajectories.query("procedure == 'constant_f(f=0.25)'")
    error = np.log(rows.pivot(index="year", columns="replicate", values="f").to_numpy() / 0.25)
    # Three standard errors, for 2,400 correlated draws. A mean of 1 would give -0.027.
    assert error.mean() == pytest.approx(0, abs=0.022)
    assert error.std() == pytest.approx(0.234, abs=0.012)
    assert (error[1:] * error[:-1]).mean() / error.var() == pytest.approx(0.423, abs=0.056)


@pytest.mark.slow
def test_the_report_gives_the_points_and_the_figure(scan):
    points = scan.f_reference_points().set_index("curve")
    constant = points.loc["constant_f"]
    assert constant["f_lower"] < scan.reference_points["f_msy"].item() < constant["f_upper"]
    assert constant["f_p05"] < points.loc["hockey_stick", "f_p05"]
    view = View(scan)
    (table,) = topic.points(view)
    assert [row[0] for row in table.rows] == ["Constant F", "With a trigger"]
    assert table.rows[0][1] == f"{constant['f_msy']:.3f}"
    assert len(scan.plot("yield_and_risk").axes) == 3


def test_the_points_of_a_schaefer_curve():
    f = np.linspace(0, 0.8, 81)
    points = of_curve(f, f * (0.666 - f), f**2)
    half_range = 0.333 * 0.05**0.5
    expected = [0.333, 0.333**2, 0.333 - half_range, 0.333 + half_range, 0.05**0.5, 0.5**0.5]
    np.testing.assert_allclose(list(points.values()), expected, atol=2e-4)


def test_a_point_outside_the_scan_is_not_invented():
    f = np.linspace(0, 0.4, 5)
    assert np.isnan(list(of_curve(f, f, 0.06 + f / 2).values())).all()
    cliff = of_curve(f, np.array([0, 5, 9, 10, 0.0]), f)
    assert (cliff["f_msy"], cliff["msy"]) == (f[3], 10)


@pytest.mark.slow
def test_a_study_that_is_no_scan_is_refused(study, scan):
    with pytest.raises(mse.InputError, match="3 values or more"):
        study(analysis="yield_and_risk")
    other = mse.load(scan.path)
    other.run["config"]["analysis"] = None
    with pytest.raises(mse.InputError, match="experiment=yield_and_risk"):
        other.yield_and_risk()
    assert not list(topic.points(View(other)))


def test_a_stock_without_ages_keeps_the_experiments_estimator_and_rules(tmp_path):
    for name in ("catch", "indices"):
        rows = "".join(f"{2000 + year},{100 - year}\n" for year in range(10))
        (tmp_path / f"{name}.csv").write_text(f"year,{name}_a\n{rows}")
    (tmp_path / "stock.yaml").write_text("name: Sprat")
    study = describe_study(compose([f"stock={tmp_path}", "experiment=yield_and_risk"]))
    parts = {(one.rule.name, one.estimator.name) for one in study.procedures}
    assert parts == {("constant_f", "perfect"), ("hockey_stick", "perfect")}
