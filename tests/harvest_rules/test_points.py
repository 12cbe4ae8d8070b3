import jax
import jax.numpy as jnp
import numpy as np
import pytest

from harvest_rules import Status
from harvest_rules.points import through_points
from mse.errors import InputError
from mse.study.config.compose import compose
from mse.study.config.study import describe_study

POINTS = ((100, 0), (100, 0.1), (200, 0.2), (400, 0.3))


class Forecast:
    """Fishing before spawning takes `share` F of the SSB."""

    def __init__(self, ssb, share):
        self.ssb = lambda f: ssb * (1 - share * f)


@jax.jit
def advised(ssb, share, scale=1.0):
    units = {"ssb_unit": "absolute", "f_unit": "absolute", "ssb_year": "quota_year"}
    status = Status(forecast=Forecast(ssb, share))
    return through_points(status, points=POINTS, scale=scale, **units).f


def test_it_follows_the_lines_and_the_step():
    ssb = [0, 99.9, 100, 150, 300, 900, np.nan]
    expected = [0, 0, 0.1, 0.15, 0.25, 0.3, np.nan]
    np.testing.assert_allclose([advised(float(x), 0.0) for x in ssb], expected, rtol=1e-12)


def test_f_and_the_ssb_that_it_leaves_are_solved_together():
    # F = s SSB / 1000 and SSB = 180 (1 - F), so F = 0.18 s / (1 + 0.18 s).
    assert advised(180.0, 1.0) == pytest.approx(0.18 / 1.18, rel=1e-12)
    assert jax.grad(advised, 2)(180.0, 1.0, 1.0) == pytest.approx(0.18 / 1.18**2)
    # Any more would take the stock below the step.
    assert advised(104.0, 1.0) == pytest.approx(4 / 104)


def test_units_and_the_last_data_year():
    status = Status(ssb=jnp.array(3000.0), ssb0=jnp.array(10.0), m=jnp.array(0.5))
    units = {"ssb_unit": "ssb0", "f_unit": "m", "ssb_year": "last_data_year"}
    assert through_points(status, points=POINTS, scale=3.0, **units).f == pytest.approx(0.375)


@pytest.mark.parametrize(("points", "message"), [("[[2,1],[1,0]]", "lowest"), ("[[1]]", "pair")])
def test_bad_points_are_refused(points, message):
    words = "harvest_rule=through_points", f"harvest_rule.through_points.points={points}"
    with pytest.raises(InputError, match=message):
        describe_study(compose(words))
