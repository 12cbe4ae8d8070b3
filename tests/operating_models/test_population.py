"""Properties of the population arithmetic and the catch equation, on any plausible stock."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from operating_models.fishing import reported_f, solve_f
from operating_models.population import Biology, Population
from operating_models.recruitment import BevertonHolt
from operating_models.reference_points import equilibrium, reference_points
from tests.reference.stock import Year

AGES, FLEETS = 5, 2
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=100)


def amounts(shape, low, high, zero=False):
    values = st.floats(low, high)
    return arrays(float, shape, elements=st.just(0.0) | values if zero else values)


years = st.builds(
    Year,
    m=amounts(AGES, 0.02, 3),
    selectivity=amounts((FLEETS, AGES), 1e-3, 1, zero=True),
    spawning_output=amounts(AGES, 1e-3, 5),
    stock_weight=amounts(AGES, 1e-3, 5),
    catch_weight=amounts(AGES, 1e-3, 5),
    spawning_time=st.floats(0, 1),
)
fish = amounts(AGES, 1e-3, 1e9, zero=True)
fishing = st.just(0.0) | st.floats(1e-6, 5)


def population(year, numbers, alpha=1e6, beta=1e4):
    catch_weight = np.tile(year.catch_weight, (FLEETS, 1))
    biology = Biology(
        year.m, year.spawning_output, year.stock_weight, catch_weight, year.spawning_time
    )
    return Population(numbers, biology, year.selectivity, BevertonHolt(alpha, beta), np.zeros(0))


advance = jax.jit(lambda stock, f: stock.advance(f).numbers)
caught = jax.jit(Population.catch_numbers)
f_for = jax.jit(Population.f_for)
totals = jax.jit(lambda stock, f: (stock.catch(f), stock.catch_by_fleet(f).sum(), stock.ssb(f)))
per_recruit = jax.jit(lambda stock, f: stock.per_recruit(f).numbers)


@seeded
@given(years, fish, fishing)
def test_no_fish_are_negative_and_deaths_add_up(year, numbers, f):
    stock = population(year, numbers)
    following, catch = np.array(advance(stock, f)), np.array(caught(stock, f))
    assert (following >= 0).all() and (catch >= 0).all()
    assert (catch.sum(axis=0) <= numbers).all()
    natural = numbers * year.m * -np.expm1(-year.z(f)) / year.z(f)
    assert following[1:].sum() + catch.sum() + natural.sum() == pytest.approx(numbers.sum(), 1e-12)


@seeded
@given(years, fish, fishing)
def test_a_year_agrees_with_numpy(year, numbers, f):
    stock, ssb = population(year, numbers), year.ssb(numbers, f)
    expected = year.aged(numbers, f)
    expected[0] = 1e6 * ssb / (1e4 + ssb)
    np.testing.assert_allclose(advance(stock, f), expected, rtol=1e-12)
    np.testing.assert_allclose(totals(stock, f), [*[year.catch(numbers, f)] * 2, ssb], rtol=1e-12)


@seeded
@given(years, fishing)
def test_numbers_per_recruit_are_an_equilibrium(year, f):
    numbers = np.array(per_recruit(population(year, np.ones(AGES)), f))
    assert numbers[0] == pytest.approx(1)
    np.testing.assert_allclose(year.aged(numbers, f)[1:], numbers[1:], rtol=1e-12)


@seeded
@given(years, fish, st.just(0.0) | st.floats(1e-9, 2), st.floats(0.1, 10))
def test_the_solved_f_takes_the_quota_or_is_the_cap(year, numbers, share, max_f):
    quota = share * max(numbers @ year.catch_weight, 1)
    f = float(f_for(population(year, numbers), quota, max_f))
    most = year.catch(numbers, max_f)
    assert 0 <= f <= max_f
    assert year.catch(numbers, f) == pytest.approx(min(quota, most), rel=1e-9, abs=0)
    assert f == max_f or quota <= most * (1 + 1e-9)


def one_age(f):
    return 1000 * f / (f + 0.2) * (1 - jnp.exp(-f - 0.2))


def test_pitfall_4_the_quota_is_taken_or_f_is_capped():
    assert solve_f(one_age, 200.0, 3.0) == pytest.approx(0.24815, abs=5e-6)
    assert solve_f(one_age, 5000.0, 3.0) == 3
    assert one_age(3.0) == pytest.approx(899.29, abs=5e-3)


def test_the_solved_f_has_the_implicit_derivative():
    solve = jax.jit(jax.value_and_grad(lambda quota: solve_f(one_age, quota, 3.0)))
    f, slope = solve(200.0)
    assert slope == pytest.approx(1 / float(jax.grad(one_age)(f)), rel=1e-5)
    assert solve(5000.0)[1] == 0
    assert np.isfinite(solve(0.0)[1])


def test_pitfall_12_f_is_averaged_over_the_stated_ages():
    f_at_age = jnp.array([0.1, 0.2, 0.3, 0.4, 0.5])
    assert reported_f(f_at_age, (2, 4)) == pytest.approx(0.4)
    assert reported_f(f_at_age, None) == 0.5


def test_pitfall_17_one_fish_in_16_777_217_is_counted():
    year = Year(np.full(AGES, 0.2), np.ones((FLEETS, AGES)), *np.ones((3, AGES)), 0.0)
    stock = population(year, jnp.array([16_777_216.0, 1, 0, 0, 0]))
    assert float(stock.biomass()) == 16_777_217


@seeded
@given(st.floats(0.21, 0.99), st.floats(1, 1e7), st.floats(1e-3, 10))
def test_steepness_is_recruitment_at_a_fifth_of_unfished_ssb(steepness, ssb0, spr0):
    curve = BevertonHolt.from_steepness(steepness, ssb0, spr0)
    assert curve(ssb0) == pytest.approx(ssb0 / spr0)
    assert curve(ssb0 / 5) / curve(ssb0) == pytest.approx(steepness)
    assert curve.steepness(spr0) == pytest.approx(steepness)


@seeded
@given(years, st.floats(0.22, 0.95))
def test_no_f_yields_more_than_msy(year, steepness):
    year.selectivity = np.sort(year.selectivity + 0.01, axis=1)
    ssb0, spr0 = 1e5, year.spawners_per_recruit(0)
    curve = np.array([4 * steepness / spr0, 1 - steepness]) * ssb0 / (5 * steepness - 1)
    stock = population(year, np.ones(AGES), *curve)
    points, yields = msy_and_yields(stock)
    assert points.ssb0 == pytest.approx(ssb0)
    assert points.msy >= yields.max() * (1 - 1e-9)
    assert points.at_bound == (points.f_msy in (1e-3, 5))


@pytest.mark.parametrize("old_weight", [3.0, 5, 5.5, 6, 6.5, 7, 10, 30])
def test_msy_is_the_higher_of_two_peaks(old_weight):
    """Heavy old fish make a peak at a low F, and the many young ones another at a high F."""
    weight, selectivity = np.array([1, 0.01, 0.01, 0.01, old_weight]), np.full((FLEETS, AGES), 0.5)
    year = Year(np.full(AGES, 0.2), selectivity, np.ones(AGES), weight, weight, 0.5)
    points = msy_and_yields(population(year, np.ones(AGES), 1.0, 0.05))[0]
    grid = np.geomspace(0.01, 5, 600)
    recruits = 1 - 0.05 / np.array([year.spawners_per_recruit(f) for f in grid])
    z = 0.2 + grid[:, None]
    numbers = np.exp(-z * np.arange(AGES)) / np.where(np.arange(AGES) == 4, -np.expm1(-z), 1)
    yields = recruits * grid * (numbers * -np.expm1(-z) / z @ weight)
    assert (np.diff(np.sign(np.diff(yields))) < 0).sum() == 2
    assert not points.at_bound
    assert (points.f_msy, points.msy) == pytest.approx((grid[yields.argmax()], yields.max()), 6e-3)


@jax.jit
def msy_and_yields(stock):
    grid = jnp.geomspace(1e-3, 5, 200)
    return reference_points(stock), jax.vmap(lambda f: equilibrium(stock, f)[1])(grid)
