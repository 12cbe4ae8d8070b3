"""Project any operating model under a fixed F or catch, with no data and no estimator."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from mse.metrics.trajectory import Trajectory
from operating_models.fishing import Demand
from operating_models.interface import ModelState, OperatingModel, StockYear
from operating_models.pytree import jit, pytree, static
from operating_models.randomness import Random

Carry = tuple[ModelState, dict[str, Demand]]


@pytree
class Fishing:
    """One stock's catch in each year is `catch` tonnes plus what `f` would take."""

    f: ArrayLike = 0.0  # one value, or [year]
    catch: ArrayLike | None = None


@pytree
class Horizon:
    first_year: int = static()
    years: int = static()  # at most those that the model was built for


@jit
def project(
    model: OperatingModel[ModelState],
    horizon: Horizon,
    fishing: dict[str, Fishing],
    seed: ArrayLike = 1,
    replicate: ArrayLike = 0,
) -> dict[str, Trajectory]:
    """Each stock's columns, [year], in the future that a study gives this replicate."""
    first = Random.for_replicate(seed, replicate, jnp.asarray(horizon.first_year, int))

    def one_year(
        carry: Carry[ModelState], step: Array
    ) -> tuple[Carry[ModelState], dict[str, Trajectory]]:
        state, demands = carry
        random = first.in_year(horizon.first_year + step)
        state, years = model.step(state, step, tuple(map(demands.get, model.stocks)), random)
        record = {
            name: {"ssb": year.ssb, "biomass": year.biomass, "recruits": year.recruits, "f": year.f}
            | {"catch": year.catch.sum(), "limit": limit}
            | year.extras
            for name, year, limit in zip(model.stocks, years, model.limits(start), strict=True)
        }
        return (state, wanted(years, step + 1)), record

    wanted = partial(_next_demands, model.stocks, fishing)
    start = model.start(first)
    carry = start, wanted(model.past(start, 1), 0)
    return jax.lax.scan(one_year, carry, jnp.arange(horizon.years))[1]


def _next_demands(
    stocks: tuple[str, ...],
    fishing: dict[str, Fishing],
    years: tuple[StockYear, ...],
    step: ArrayLike,
) -> dict[str, Demand]:
    """A model that cannot forecast a stock's catch exactly reads the F instead."""
    demands = {}
    for name, one in fishing.items():
        forecast, f = years[stocks.index(name)].end, jnp.asarray(one.f, float)
        f = f.at[step].get(mode="clip") if f.ndim else f
        catch = jnp.zeros(()) if forecast is None else forecast.catch(f)
        if one.catch is None:
            demands[name] = Demand(catch, jnp.ones(()), None, f)
        else:
            demands[name] = Demand(catch + one.catch, jnp.ones(()), None)
    return demands
