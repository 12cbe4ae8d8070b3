"""Each diagnostic against the closed form that it has for a straight line with normal errors."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from mse.estimators import posterior
from mse.estimators.optimum import solve
from mse.estimators.posterior import Sampling
from mse.workflows.fitting import diagnostics, draws, estimates, projections
from mse.workflows.fitting.settings import Projection
from tests.reference import trend

YEARS = np.arange(1965, 2012)
TIME = np.arange(47)


def random():
    return np.random.default_rng(1)


@pytest.fixture(scope="module")
def values():
    """Few points, so that the posterior is far from normal, and bent, so that peels differ."""
    logs = 5 + 0.03 * TIME + 0.001 * (TIME - 20) ** 2 + 0.2 * random().standard_normal(47)
    return np.where((TIME % 7 == 0) | (TIME > 42), np.exp(logs), np.nan)


@pytest.fixture(scope="module")
def solution(values):
    return solve(trend.problem_of(values), 46)


def least_squares(values, last=46):
    """The line in each year, the number of points, the ML sd, and the line's standard error."""
    seen = np.isfinite(values) & (last >= TIME)
    design = np.stack([np.ones(47), TIME], axis=1)
    inverse = np.linalg.inv(design[seen].T @ design[seen])
    line = design @ inverse @ design[seen].T @ np.log(values[seen])
    sd = np.sqrt(np.mean((np.log(values) - line)[seen] ** 2))
    return line, seen.sum(), sd, sd * np.sqrt(np.diag(design @ inverse @ design.T))


def test_estimates_and_standard_errors_are_those_of_least_squares(values, solution):
    line, points, sd, error = least_squares(values)
    table = estimates.yearly(solution, YEARS)
    assert solution.converged and not solution.unidentified
    np.testing.assert_allclose(np.log(table.ssb), line, rtol=1e-7)
    np.testing.assert_allclose(table.ssb_se / table.ssb, error, rtol=1e-5)
    np.testing.assert_allclose(np.log(table.ssb_high), line + 1.644854 * error, rtol=1e-6)
    parameters = estimates.parameters(solution).set_index("name")
    assert list(parameters.index) == ["sd", "level", "slope", "log_sd"]
    assert parameters.se["log_sd"] == pytest.approx((2 * points) ** -0.5, rel=1e-5)
    fits = estimates.fits(solution, YEARS)
    np.testing.assert_allclose(
        fits.residual, ((np.log(values) - line) / sd)[fits.year - 1965], 1e-4
    )
    assert estimates.series_summary(fits, None).rms_residual[0] == pytest.approx(1)


def test_a_flat_direction_is_named(solution):
    hessian = np.diag([1.0, 1.0, 5.0, 0.0])
    hessian[0, 1] = hessian[1, 0] = 1.0
    assert replace(solution, hessian=hessian).unidentified in (["level"], ["slope"])


def test_peels_and_mohns_rho(values, solution):
    table = diagnostics.mohn_rho(diagnostics.peels(solution, YEARS, 5)).iloc[0]
    full = least_squares(values)[0]
    gaps = [np.exp(least_squares(values, last)[0] - full)[last] - 1 for last in range(41, 46)]
    assert table.rho == pytest.approx(np.mean(gaps), abs=1e-4) and abs(table.rho) > 0.05
    assert (table.least, table.most) == pytest.approx((min(gaps), max(gaps)), abs=1e-4)
    assert table.adjusted == pytest.approx(np.exp(full[-1]) / (1 + np.mean(gaps)), rel=1e-4)


def test_profiles_lie_on_the_exact_curves(values, solution):
    line, points, sd, error = least_squares(values)
    table = diagnostics.profiles(solution, ["ssb", "sd"])
    assert table.converged.all()
    ssb, spread = (table[table.quantity == name] for name in ("ssb", "sd"))
    distance = (np.log(ssb.value) - line[-1]) / error[-1]
    assert distance.min() < -2.9 and distance.max() > 2.9
    np.testing.assert_allclose(
        ssb.objective, points / 2 * np.log1p(distance**2 / points), atol=1e-6
    )
    ratio = spread.value / sd
    exact = points * (np.log(ratio) + (ratio**-2 - 1) / 2)
    np.testing.assert_allclose(spread.objective, exact, atol=1e-6)
    np.testing.assert_allclose(table["values:index"], table.objective, atol=1e-8)


def test_jitter_returns_to_the_optimum_and_finds_a_better_one(values, solution):
    table = diagnostics.jitter(solution, 10, random())
    assert table.converged.all() and table.objective.abs().max() < 1e-7
    yearly = {"estimates": estimates.yearly(solution, YEARS)}
    assert diagnostics.problems(yearly | {"jitter": table}) == []
    worse = replace(solution, objective=solution.objective + 2)
    (warning,) = diagnostics.problems(yearly | {"jitter": diagnostics.jitter(worse, 10, random())})
    assert "lowered the objective by 2.00" in warning


def test_the_bootstrap_has_the_spread_of_least_squares(values, solution):
    error = least_squares(values)[3]
    table = diagnostics.bootstrap(solution, YEARS, 1000, random())
    assert table.converged[0] == 1000
    np.testing.assert_allclose(np.log(table.high / table.low), 2 * 1.645 * error, rtol=0.1)


def test_the_self_test_finds_that_normal_intervals_are_short_with_few_points(values, solution):
    points = least_squares(values)[1]
    table = diagnostics.self_test(solution, YEARS, 1000, random())
    exact = 2 * stats.t.cdf(1.645 * np.sqrt((points - 2) / points), points - 2) - 1
    assert exact < 0.84 and table.bias.abs().max() < 0.03
    np.testing.assert_allclose(table.coverage, exact, atol=0.035)


def test_the_runs_test_counts_orderings():
    orders = [np.isin(range(9), x) for x in itertools.combinations(range(9), 4)]
    runs = np.array([1 + (x[1:] != x[:-1]).sum() for x in orders])
    for order, count in list(zip(orders, runs, strict=True))[::9]:
        assert estimates.runs_test(order) == pytest.approx((runs <= count).mean())


def test_nuts_gives_students_t_and_laplace_the_normal(values, solution):
    line, points, sd, error = least_squares(values)
    sample = posterior.nuts(solution, Sampling(draws=2500), random())
    table = draws.summary(draws.inference_data(solution, sample, YEARS))
    figures = draws.mixing(table, sample, 10)
    assert draws.problems(figures) == [] and (sample.parameters[..., 3] == 0).all()
    last = table.query("name == 'ssb' & year == 2011").iloc[0]
    reach = stats.t.ppf(0.95, points - 2) * np.sqrt(points / (points - 2))
    assert np.log(last.high / last.low) / 2 / error[-1] == pytest.approx(reach, rel=0.05)
    spread = table[table.name == "sd"].iloc[0]
    exact = sd * np.sqrt(points / stats.chi2.ppf([0.95, 0.5, 0.05], points - 2))
    assert [spread.low, spread["median"], spread.high] == pytest.approx(exact, rel=0.04)

    normal = draws.inference_data(solution, posterior.laplace(solution, 10_000, random()), YEARS)
    logs = np.log(normal.posterior.ssb.values[0])
    np.testing.assert_allclose(logs.std(axis=0), error, rtol=0.03)
    np.testing.assert_allclose(logs.mean(axis=0), line, atol=0.01)


def test_chains_that_mix_badly_are_warned_of(solution):
    walks = np.cumsum(0.01 * random().standard_normal((4, 250, 4)), axis=1)
    statistics = {"diverging": np.eye(4, 250) > 0, "n_steps": np.full((4, 250), 1023)}
    sample = posterior.Posterior(solution.parameters + walks, statistics)
    table = draws.summary(draws.inference_data(solution, sample, YEARS))
    found = draws.problems(draws.mixing(table, sample, 10))
    for text, words in zip(
        found, ["R-hat", "effective", "4 of the draws", "1,000 of"], strict=True
    ):
        assert words in text


def test_risks_are_those_of_a_lognormal_stock():
    sizes = stats.lognorm(0.4, scale=1000)
    starts = trend.Pool(sizes.ppf((np.arange(20_000) + 0.5) / 20_000))
    levels = {"f_msy": 0.2, "limit": 700.0}
    chosen = [("catch", 150.0), ("f", 0.2), ("catch", 900.0)]
    own = np.resize([0.1, 0.3, 0.3, 0.3, np.nan], 20_000)
    table = projections.risk_table(
        starts, chosen, Projection(years=2), 2012, 0.3, levels, random(), own
    )
    table = table.set_index(["value", "year"])
    first = table.loc[150, 2012]
    assert first.p_f_above_f_msy == pytest.approx(sizes.cdf(150 / (1 - np.exp(-0.2))), abs=1e-4)
    assert first.p_ssb_below_limit == pytest.approx(sizes.cdf(700), abs=1e-4)
    short = sizes.cdf(900 / (1 - np.exp(-3)))
    assert table.p_catch_not_taken[900, 2012] == pytest.approx(short, abs=1e-4)
    # The noise has mean 1, so its log has mean -0.3^2 / 2.
    drift = np.log(trend.GROWTH) - 0.2 - 0.045
    second = table.loc[0.2, 2013]
    later = stats.norm(np.log(1000) + drift, 0.5)
    assert second.p_ssb_below_limit == pytest.approx(later.cdf(np.log(700)), abs=0.01)
    assert second.p_ssb_declines == pytest.approx(stats.norm.cdf(-drift / 0.3), abs=0.01)
    assert second.p_f_above_f_msy == 0 and second.p_f_above_own_f_msy == 0.25

    interim = Projection(years=1, interim_catch=150)
    table = projections.risk_table(starts, [("f", 0.3)], interim, 2012, 0.3, levels, random())
    assert table.catch_median[0] == pytest.approx(150) and table.f_median[1] == 0.3
