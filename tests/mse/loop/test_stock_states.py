"""A user's kind of stock state needs no edit to the loop or the estimators."""

import jax.numpy as jnp
import pytest

from mse.estimators.interface import Assessment
from mse.estimators.truth import Shortcut
from mse.loop.procedure import estimates
from operating_models.interface import StockYear
from operating_models.pytree import pytree
from operating_models.randomness import Random
from operating_models.stock_state import StockState, trajectory_columns, with_recruitment_error


@pytree
class Plain:
    """As the first release had it: no base class, and none of the later methods."""

    size: float

    def scaled(self, factor):
        return type(self)(self.size * factor)

    def biomass(self):
        return self.size

    def fully_selected_m(self):
        return None


@pytree
class Seasonal(Plain):
    def foreseen(self):
        return Seasonal(10.0)

    def misjudged(self, factor):
        return self.scaled(factor**2)

    def depletion_at(self, f):
        return 1 - f

    def trajectory_columns(self, biomass):
        return {"in_spring": self.size / biomass}


@pytest.mark.parametrize(("kind", "sizes"), [(Plain, (150, 300)), (Seasonal, (225, 22.5))])
def test_the_shortcut_uses_a_state_s_methods_or_else_the_defaults(kind, sizes):
    truth = StockYear(*jnp.ones(7), kind(100.0), kind(200.0), None)
    _, found = Shortcut(0.5, 0.0, 0.0).start(truth, Random(1, 0, 2000))
    assert (found.last.size, found.next.size) == pytest.approx(sizes)


def test_a_state_says_what_rules_and_trajectories_get_of_it():
    assert "depletion_at" not in estimates(Assessment(Plain(1.0)))
    assert estimates(Assessment(Seasonal(1.0)))["depletion_at"](0.25) == 0.75
    assert trajectory_columns(Plain(1.0), 4.0) == {}
    assert trajectory_columns(Seasonal(1.0), 4.0) == {"in_spring": 0.25}
    assert with_recruitment_error(Plain(1.0), 2.0) == Plain(1.0)


def test_a_subclass_cannot_leave_out_a_method_that_has_no_default():
    class Unfinished(StockState):
        pass

    with pytest.raises(TypeError, match="f_for"):
        Unfinished()
