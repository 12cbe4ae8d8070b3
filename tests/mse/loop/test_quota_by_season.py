"""Quotas by season and by area, quota years and revisions: by hand, and in the whole loop."""

from dataclasses import replace
from types import SimpleNamespace

import jax
import numpy as np
import pytest

from mse.conditioning.scenario import ManagedStock
from mse.errors import InputError
from mse.loop.closed_loop import simulate
from mse.loop.settings import Management
from mse.stocks.observation import Observation, Weights
from mse.stocks.readers.folder import read_stock
from mse.study.batches import prepare
from mse.study.config.compose import compose
from mse.study.config.study import describe_study
from mse.study.quota_division import calendars, with_fleet_shares
from mse.validation import validate
from operating_models.pytree import take
from tests.reference.probes import echo_index, use
from tests.reference.seasons import COMPONENTS, anchovy

SPLIT = {"winter": 0.1, "spring": 0.4, "summer": 0.3, "autumn": 0.2}
LAST_CATCH = np.array([[10.0, 0], [25, 0], [15, 20], [0, 30]])


@pytest.fixture(scope="module")
def calendar(tmp_path_factory):
    stock = read_stock(anchovy(tmp_path_factory.mktemp("stocks"), COMPONENTS))

    def build(catch=LAST_CATCH, **settings):
        managed = ManagedStock(None, stock, seasonal_catch=catch)
        row = with_fleet_shares(managed, validate(Management, settings))
        return take(calendars(managed, [row]), 0)

    return build


def test_a_quota_has_both_the_seasons_and_the_areas_shares(calendar):
    table = calendar(season_shares=SPLIT, area_shares={"coast": 0.6, "shelf": 0.4}).shares
    np.testing.assert_allclose(table, [[0.1, 0], [0.4, 0], [0.1, 0.2], [0, 0.2]], atol=1e-10)
    usual = calendar(quota_year_starts="summer").shares
    np.testing.assert_allclose(usual[:, 0], [0.1, 0.25, 0.35, 0.3])


@pytest.mark.parametrize(
    ("revised", "tonnes"),
    [(200, [5, 40, 80, 160 / 3]), (30, [5, 40, 0, 0]), (100, [5, 40, 30, 20])],
)
def test_a_revision_spreads_what_is_left_over_the_rest_of_the_quota_year(calendar, revised, tonnes):
    plan = calendar(season_shares=SPLIT, quota_year_starts="spring", revision={"season": "summer"})
    pace, total, parts = jax.jit(type(plan).allot)(plan, 50.0, 100.0, float(revised))
    np.testing.assert_allclose(total * parts.shares[:, 0], tonnes)
    assert sum(tonnes[1:]) + 0.1 * float(pace) == pytest.approx(max(revised, 40))


def test_a_revision_sees_no_more_of_its_year_than_the_surveys_before_it(calendar):
    def year(value):
        ages, lengths = np.full((2, 4), value), np.full((4, 6), value)
        weights = Weights(ages[0], ages[0], ages, ages)
        return Observation(ages[:, 0], ages, ages[:, 0], ages, None, weights, lengths)

    plan = calendar(revision={"season": "summer"})
    known = jax.jit(type(plan).so_far)(plan, year(7.0), 100.0, year(1.0).weights)
    np.testing.assert_allclose(known.catch, [50, 50])
    acoustic = known.index[0], known.index_ages[0], known.weights.index[0], known.lengths[2]
    seen = [sum(int((x == 7).sum()) for x in jax.tree.leaves(one)) for one in (known, acoustic)]
    assert seen == [1 + 4 + 4 + 6] * 2


def test_a_quota_year_is_forecast_from_both_of_the_years_that_it_spans(calendar):
    def stock(size):
        return SimpleNamespace(
            catch=lambda f: size * f,
            f_for=lambda catch, _: catch / size,
            ssb=lambda f: size * (1 - f / 2),
            advance=lambda f: stock(size * (1.5 - f)),
        )

    forecast = calendar(season_shares=SPLIT, quota_year_starts="summer").forecast(stock(1e3), 600.0)
    # The last quota still takes 300 t, and an F of 0.2 takes 100 t more, which leaves 1,100 t.
    assert (forecast.catch(0.2), forecast.ssb(0.2)) == pytest.approx((100 + 110, 990))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"season_shares": {"winter": 0.5, "summer": 0.4}}, "season_shares add up to 0.9"),
        ({"season_shares": {"wintr": 1.0}}, "Did you mean 'winter'"),
        (
            {"season_shares": {"winter": 1.0}, "catch": LAST_CATCH * [[0], [1], [1], [1]]},
            "no fleet",
        ),
        ({"season_shares": SPLIT, "shares": {"seine": 0.2, "trawl": 0.8}}, "cannot take both"),
        ({"area_shares": {"cost": 1.0}}, "Did you mean 'coast'"),
        ({"area_shares": {"coast": 1.0}, "shares": {"seine": 1.0}}, "but not both"),
        ({"quota_year_starts": "summer", "catch": None}, "needs an age-structured model with seas"),
        ({"quota_year_starts": "summer", "carry_over": 0.1}, "cannot be combined with carry_over"),
        ({"revision": {"season": "summer"}, "lag": 2}, "needs lag=1"),
        ({"revision": {"upward_only": True}}, "need revision.season"),
        ({"revision": {"season": "spring"}}, "No ongoing survey has sailed"),
        ({"revision": {"season": "summer", "surveys": ["juveniles"]}}, "Choose from: acoustic"),
        ({"revision": {"season": "summer"}, "quota_year_starts": "autumn"}, "comes before"),
        ({"revision": {"season": "summer"}, "season_shares": {"spring": 1.0}}, "whole quota is"),
    ],
)
def test_what_cannot_work_is_refused(calendar, settings, message):
    with pytest.raises(InputError, match=message):
        calendar(**settings)


@pytest.mark.slow
def test_the_loop_revises_a_quota_year_on_the_survey_before_it_and_on_no_other(tmp_path):
    words = [
        f"stock={anchovy(tmp_path)}",
        "estimator=data_only",
        *use(echo_index, 0.1),
        "management.index=acoustic",
        "management.season_shares={winter:0.1,spring:0.4,summer:0.3,autumn:0.2}",
        "management.quota_year_starts=spring",
        "management.revision.season=summer",
        "operating_model.own_stock.observation.index_error=0",
        "years=6",
    ]
    (batch,) = prepare(describe_study(compose(words)))
    world, procedure = batch.world, batch.procedures["anchovy"]
    monitoring, policy = world.monitoring["anchovy"], take(procedure.policy, 0)
    loop = jax.jit(simulate)

    def run(q=(1, 1), upward_only=False):
        seen = replace(monitoring, catchability=monitoring.catchability * np.array(q))
        plan = replace(policy.controls.calendar, upward_only=np.bool_(upward_only))
        its = replace(policy, controls=replace(policy.controls, calendar=plan))
        arguments = (
            replace(world, monitoring={"anchovy": seen}),
            {"anchovy": replace(procedure, policy=its)},
        )
        return jax.device_get(loop(*arguments, 1, 0))["anchovy"]

    years = run()
    initial, quota = years["initial_quota"], years["quota"]
    # The survey is exact and sails at spawning, so it is the SSB that the first seasons left.
    advice = 0.1 * monitoring.catchability[0] * years["ssb"]
    np.testing.assert_allclose(quota, np.maximum(advice, 0.4 * initial), rtol=1e-9)
    np.testing.assert_allclose(initial[1:], advice[:-1], rtol=1e-9)
    pace = (quota - 0.4 * initial) / 0.6
    earlier = np.append(monitoring.history.catch[-1].sum(), pace[:-1])
    np.testing.assert_allclose(years["catch"], 0.1 * earlier + 0.4 * initial + 0.5 * pace, 1e-8)
    np.testing.assert_allclose(years["previous_quota"][1:], quota[:-1])

    np.testing.assert_array_equal(run(q=(1, 5))["quota"], quota)
    assert run(q=(0.01, 1))["quota"][0] == pytest.approx(0.4 * initial[0])
    assert run(q=(0.01, 1), upward_only=True)["quota"][0] == initial[0]
    lowered = loop.trace(world, {"anchovy": replace(procedure, policy=policy)}, 1, 0)
    assert "callback" not in lowered.lower(lowering_platforms=("cuda",)).as_text()
