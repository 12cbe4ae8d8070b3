import jax.numpy as jnp
import pytest

from mse.metrics.predators import at_least, sharp_cuts


def test_a_year_exactly_at_the_level_counts():
    years = {"terns": jnp.array([0.9, 1.0, 1.2, 0.99])}
    assert at_least(years, of="terns", level=1.0) == 0.5


def test_sharp_cuts_count_closures_and_cuts_of_the_stated_size():
    years = {"quota": jnp.array([100.0, 75, 60, 0, 0, 10, 100])}
    assert sharp_cuts(years, cut=0.25) == pytest.approx(3 / 7)


def test_a_cut_in_the_first_year_of_a_period_counts():
    years = {"quota": jnp.array([70.0]), "previous_quota": jnp.array([100.0])}
    assert sharp_cuts(years, cut=0.25) == 1
