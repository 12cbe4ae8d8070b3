"""A population with seasons, against NumPy that goes through the year a season at a time."""

from dataclasses import replace

import jax
import numpy as np
import pytest

from operating_models.population import Biology, Population
from operating_models.recruitment import BevertonHolt
from operating_models.reference_points import equilibrium
from operating_models.seasons import Seasons
from tests.reference.seasons import live

DURATIONS, ENTRY, SPAWNING = (0.1, 0.35, 0.3, 0.25), 2, 0.3
TIMES = 0.05, SPAWNING, 0.6, 0.99
CURVE = BevertonHolt(2000.0, 5.0)


def seasonal(lag):
    random = np.random.default_rng(1)
    natural, fishing = random.uniform(0.1, 1, (4, 5)), random.uniform(0.1, 1, (4, 2, 5))
    natural[:ENTRY, 0] = fishing[:ENTRY, :, 0] = fishing[1, 1] = 0
    weight = np.linspace(0.01, 0.1, 5)
    biology = Biology(
        np.linspace(0.9, 0.4, 5),
        weight * [0, 1, 1, 1, 1],
        weight,
        np.tile(weight, (2, 1)),
        SPAWNING,
    )
    shares = natural / natural.sum(axis=0), fishing / fishing.sum(axis=0)
    seasons = Seasons(DURATIONS, *shares, random.uniform(0.7, 1.3, fishing.shape), ENTRY)
    numbers, spawners = np.array([CURVE(40.0), 700, 300, 200, 100]), np.full(1 - lag, 40.0)
    selectivity = random.uniform(0.1, 0.6, (2, 5))
    return Population(numbers, biology, selectivity, CURVE, spawners, lag, None, seasons)


def by_hand(stock, f, numbers=None):
    biology, seasons = stock.biology, stock.seasons

    def spawned(alive):
        deviation = stock.numbers[0] / CURVE(stock.spawners[0])
        return deviation * CURVE(alive[SPAWNING] @ biology.spawning_output)

    return live(
        stock.numbers if numbers is None else numbers,
        DURATIONS,
        biology.natural_mortality * seasons.natural,
        f * stock.selectivity * seasons.fishing,
        ENTRY,
        None if stock.recruitment_lag else spawned,
        TIMES,
    )


def tonnes(stock, year):
    return (year.caught * stock.biology.catch_weight * stock.seasons.weight).sum(axis=2)


@pytest.mark.parametrize("lag", [0, 1])
def test_a_year_matches_numpy_and_conserves_fish(lag):
    stock, f = seasonal(lag), 0.8
    year = by_hand(stock, f)
    ssb = year.alive[SPAWNING] @ stock.biology.spawning_output
    expected = {
        "alive": [year.alive[time] for time in TIMES],
        "caught": year.caught.sum(axis=0),
        "tonnes": tonnes(stock, year),
        "dead": year.dead,
        "ssb": ssb,
        "biomass": stock.numbers[1:] @ stock.biology.stock_weight[1:],
        "recruits": year.recruits,
        "older": [*year.survivors[:-2], year.survivors[-2:].sum()],
        "f": f,
    }

    @jax.jit
    def ours(stock):
        return {
            "alive": stock.survivors(f, np.array(TIMES)[:, None]),
            "caught": stock.catch_numbers(f),
            "tonnes": stock.catch_by_season(f),
            "dead": stock.mean_numbers(f) * stock.biology.natural_mortality,
            "ssb": stock.ssb(f),
            "biomass": stock.biomass(),
            "recruits": stock.recruited(f).numbers[0],
            "older": stock.advance(f).numbers[1:],
            "f": stock.f_for(expected["tonnes"].sum(), 3.0),
        }, equilibrium(stock, f)

    found, (settled_ssb, settled_catch) = jax.device_get(ours(stock))
    for name, value in expected.items():
        np.testing.assert_allclose(found[name], value, rtol=1e-10, err_msg=name)
    accounted = found["older"].sum() + found["caught"].sum() + found["dead"].sum()
    assert accounted == pytest.approx(found["recruits"] + stock.numbers[1:].sum(), rel=1e-12)

    numbers = stock.numbers
    for _ in range(150):
        year = by_hand(stock, f, numbers)
        ssb = year.alive[SPAWNING] @ stock.biology.spawning_output
        numbers = np.array([CURVE(ssb), *year.survivors[:-2], year.survivors[-2:].sum()])
    assert (settled_ssb, settled_catch) == pytest.approx((ssb, tonnes(stock, year).sum()), rel=1e-8)


def test_seasons_that_are_all_alike_change_nothing():
    plain = replace(seasonal(1), seasons=None)
    even = np.array(DURATIONS)[:, None, None] * np.ones((2, 5))
    divided = replace(plain, seasons=Seasons(DURATIONS, even[:, 0], even, np.ones_like(even)))

    def figures(x):
        return x.ssb(0.5), x.catch_by_fleet(0.5), x.survivors(0.5, -0.08), x.f_for(9.0, 3.0)

    for pair in zip(*jax.jit(lambda *both: [*map(figures, both)])(plain, divided), strict=True):
        np.testing.assert_allclose(*pair, rtol=1e-11)


def test_the_lower_f_is_found_where_growth_makes_the_catch_peak():
    stock = seasonal(1)
    growing = np.array([0.05, 0.1, 1, 8])[:, None, None] * np.ones((2, 5))
    stock = replace(stock, seasons=replace(stock.seasons, weight=growing))
    catch = tonnes(stock, by_hand(stock, 1.5)).sum()
    assert tonnes(stock, by_hand(stock, 10.0)).sum() < catch
    assert jax.jit(Population.f_for)(stock, catch, 10.0) == pytest.approx(1.5)
