"""A quota in parts: NumPy, given the F that was found, must take each part and no more."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from operating_models.fishing import Demand, Parts
from operating_models.quota_parts import fish_in_parts
from tests.operating_models.test_seasons import by_hand, seasonal, tonnes

CAP = 2.0
EXPOSURE = np.array(
    [[[2, 0], [3, 0], [1.5, 0.4], [1, 1]], [[0.5, 1.5], [0, 1.5], [0.7, 1.3], [1, 1]]]
)
STOCKS = [seasonal(0).scaled(0.3), seasonal(0)]
EACH = jax.tree.map(lambda *x: np.stack(x), *STOCKS)


@jax.jit
def fished(catch, shares):
    demand = Demand(catch, 1.0, None)
    return fish_in_parts(EACH, EXPOSURE, demand, Parts(shares, shares), CAP)


def taken(f):
    """[season, fleet], over both components."""
    under = [
        replace(x, selectivity=np.ones((2, 5)), seasons=replace(x.seasons, fishing=np.array(one)))
        for x, one in zip(STOCKS, f, strict=True)
    ]
    return sum(tonnes(x, by_hand(x, 1.0)) for x in under)


def test_fleets_take_their_shares_of_the_year_from_components_that_mix():
    shares = np.array([[0.7, 0.3]])
    for catch in (0.0, 2.0, 20.0):
        found = fished(catch, shares)
        np.testing.assert_allclose(taken(found.f).sum(axis=0), catch * shares[0], rtol=1e-9)
        assert found.shortfall == 0
    usual = found.f / np.where(EXPOSURE > 0, EXPOSURE, np.nan)[..., None]
    np.testing.assert_allclose(usual[0, 2:], usual[1, 2:], rtol=1e-12)

    # The first fleet cannot take its share, and the second still takes its own.
    found = fished(200.0, np.array([[0.99, 0.01]]))
    first, second = taken(found.f).sum(axis=0)
    assert found.f[:, :, 0].sum(axis=1).max() == pytest.approx(CAP)
    assert (second, first + float(found.shortfall)) == pytest.approx((2, 198))

    slope = jax.jit(jax.grad(lambda x: jnp.sum(fished(x, shares).f)))(20.0)
    step = fished(20.001, shares).f.sum() - fished(19.999, shares).f.sum()
    assert float(slope) == pytest.approx(float(step) / 0.002, rel=1e-6)


def test_no_season_depends_on_what_a_later_one_wants():
    wanted = np.array([[1.0, 1.0], [2.0, 0.0], [3.0, 1.0], [0.0, 2.0]])
    found = fished(1.0, wanted)
    np.testing.assert_allclose(taken(found.f), wanted, rtol=1e-9)
    greedy = fished(1.0, wanted * np.array([1, 1, 100, 0])[:, None])
    np.testing.assert_array_equal(greedy.f[:, :2], found.f[:, :2])
    assert float(greedy.shortfall) == pytest.approx(404 - taken(greedy.f).sum())
