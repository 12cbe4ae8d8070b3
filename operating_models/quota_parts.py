"""A quota in parts, by season and by fleet, taken from one population or from several that mix.

Each part has an effort of its own, which is the F that it brings on the fish most open to it. The
efforts of a season, or of a year that is not divided, are found together, since fish that one
part takes are lost to the others.
"""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Float

from operating_models.fishing import Demand, Parts, reported_f
from operating_models.kernels import exp
from operating_models.population import Population
from operating_models.pytree import pytree

# After these, plain substitution takes over, which is slow but cannot go round in circles.
NEWTON_STEPS, MOST_STEPS = 12, 500
Vector = Float[Array, " part"]
Matrix = Float[Array, "part part"]
# The last two guesses, the inverse behind Newton's last step, and the steps so far.
Search = tuple[Vector, Vector, Matrix, Array]


@pytree
class Fished:
    """What a quota in parts does in one year."""

    f: Float[Array, "component season fleet age"]
    # The pattern that the usual shares would give, which a closure leaves as it is. It peaks at 1.
    usual: Float[Array, "component season fleet age"]
    shortfall: Array  # the tonnes that the cap on each part's effort left untaken


def fish_in_parts(
    each: Population,
    exposure: Float[Array, "component season fleet"] | float,
    demand: Demand,
    parts: Parts,
    max_f: ArrayLike,
) -> Fished:
    """`each` has components along a first axis, and `exposure` multiplies their usual F."""
    # The axes of [component, season, fleet, age] that one part spans.
    spanned = tuple(1 + axis for axis, size in enumerate(parts.shares.shape) if size == 1)
    pattern = jax.vmap(lambda x: x.seasonal_f(1.0))(each) * jnp.asarray(exposure)[..., None]
    peak = pattern.sum(axis=spanned, keepdims=True).max(axis=(0, 3), keepdims=True)
    pattern /= jnp.where(peak > 0, peak, 1.0)
    weight = pattern * jax.vmap(Population.seasonal_weight)(each)
    wanted = demand.catch * parts.shares
    task = _Task(each, pattern, weight, wanted[0], jnp.asarray(max_f), demand.f_multiplier)
    if len(wanted) == 1:
        effort, rate = (x[None] for x in task.solved())
    else:
        effort, rate = _season_by_season(task, wanted)

    untaken = jnp.where(effort >= max_f, jnp.maximum(wanted - effort * rate, 0.0), 0.0)
    usual = pattern * jnp.where(rate > 0, parts.usual / (rate + 1e-100), 0.0)[..., None]
    highest = usual.sum(axis=(1, 2)).max()
    usual /= jnp.where(highest > 0, highest, 1.0)
    return Fished(pattern * effort[..., None], usual, untaken.sum())


def with_f(population: Population, f: Float[Array, "season fleet age"]) -> tuple[Population, Array]:
    """The population with this pattern of F, and the F. With none, it keeps its pattern."""
    yearly, seasons = f.sum(axis=0), population.seasons
    at_age = yearly.sum(axis=0)
    # The fleets that are open may take none of the ages by which F is measured.
    measured = jnp.maximum(reported_f(at_age, population.f_positions), 1e-9 * at_age.max())
    is_fished = measured > 0
    pattern = yearly / jnp.where(is_fished, measured, 1.0)
    if seasons is not None:
        shares = jnp.where(yearly > 0, f / jnp.where(yearly > 0, yearly, 1.0), seasons.fishing)
        seasons = replace(seasons, fishing=shares)
    selectivity = jnp.where(is_fished, pattern, population.selectivity)
    return replace(population, selectivity=selectivity, seasons=seasons), measured


def _under(population: Population, f: Float[Array, "season fleet age"]) -> Population:
    """The population that has this F at an F of 1. It is `with_f` without the divisions."""
    if population.seasons is None:
        return replace(population, selectivity=f[0])
    seasons = replace(population.seasons, fishing=f)
    return replace(population, selectivity=jnp.ones(f.shape[1:]), seasons=seasons)


@pytree
class _Task:
    """Parts that are taken at the same time: one for each fleet, or one for them all."""

    each: Population
    pattern: Float[Array, "component season fleet age"]  # F at an effort of 1 in every part
    weight: Float[Array, "component season fleet age"]  # times a fish's weight in the catch
    wanted: Vector  # tonnes
    cap: Array
    f_multiplier: Array

    def catch_per_effort(self, effort: Vector) -> Vector:
        f = self.pattern * effort[:, None]
        at_risk = jax.vmap(lambda x, f: _under(x, f).at_risk(1.0))(self.each, f)
        return (self.weight * at_risk[:, :, None]).sum(axis=(0, 1, 3))

    def solved(self) -> tuple[Vector, Vector]:
        """Each part's effort, and its catch for each unit of that."""
        task = self
        if len(self.wanted) == 1:
            pattern, weight = (x.sum(axis=2, keepdims=True) for x in (self.pattern, self.weight))
            task = replace(self, pattern=pattern, weight=weight)
        effort = _efforts(task) * self.f_multiplier
        effort = jnp.where(effort < self.cap, effort, self.cap)
        return effort, task.catch_per_effort(effort)

    def needed(self, effort: Vector) -> Vector:
        """The effort that each part would need, were the fish thinned as by these."""
        rate = self.catch_per_effort(effort)
        within = self.wanted < self.cap * rate
        beyond = (self.wanted > 0) * self.cap
        return jnp.where(within, self.wanted / jnp.where(within, rate, 1.0), beyond)


def _season_by_season(year: _Task, wanted: Float[Array, "season part"]) -> tuple[Array, Array]:
    """As `solved`, for each season in turn. No season's catch depends on what a later one wants."""
    each, f = year.each, jnp.zeros_like(year.pattern)
    assert each.seasons is not None, "only a stock with seasons has a quota by season"
    natural = jax.vmap(lambda x: x.seasonal_mortality(0.0))(each)
    alive, found = jnp.asarray(each.numbers), []
    for season, catches in enumerate(wanted):
        if each.spawns_its_recruits and season == each.seasons.recruitment_season:
            spawned = jax.vmap(lambda x, f: _under(x, f).recruited(1.0))(each, f)
            alive = alive.at[:, 0].set(spawned.numbers[:, 0])
        biology = replace(each.biology, natural_mortality=natural[:, season])
        now = replace(each, numbers=alive, biology=biology, seasons=None)
        pattern, weight = (x[:, season, None] for x in (year.pattern, year.weight))
        task = replace(year, each=now, pattern=pattern, weight=weight, wanted=catches)
        found.append(task.solved())
        fishing = pattern[:, 0] * found[-1][0][:, None]
        f, alive = f.at[:, season].set(fishing), alive * exp(-natural[:, season] - fishing.sum(1))
    efforts, rates = zip(*found, strict=True)
    return jnp.stack(efforts), jnp.stack(rates)


def _efforts(task: _Task) -> Vector:
    """The least that take what is wanted, each up to the cap."""
    identity, fixed = np.eye(len(task.wanted)), jax.lax.stop_gradient(task)

    def improve(search: Search) -> Search:
        _, effort, _, steps = search
        plain, slope = jax.linearize(fixed.needed, effort)
        inverse, stable = _inverse(identity - jax.vmap(slope, out_axes=1)(identity))
        newton = jnp.clip(effort + (inverse * (plain - effort)).sum(axis=1), 0.0, fixed.cap)
        following = jnp.where(stable & (steps < NEWTON_STEPS), newton, plain)
        return effort, following, jnp.where(stable, inverse, identity), steps + 1

    def unsettled(search: Search) -> Array:
        previous, effort, _, steps = search
        # The error left after a step of Newton's is about the square of that step.
        tolerance = jnp.where(steps > NEWTON_STEPS, 1e-12, 1e-5)
        return (abs(effort - previous) > tolerance * effort).any() & (steps < MOST_STEPS)

    none = jnp.zeros_like(fixed.wanted)
    first = none - 1, none, jnp.asarray(identity), jnp.zeros((), int)
    _, effort, inverse, _ = jax.lax.while_loop(unsettled, improve, first)
    # The last step carries the derivative, which is the implicit one.
    plain = task.needed(effort)
    polished = effort + (inverse * (plain - effort)).sum(axis=1)
    return jnp.where((plain > 0) & (plain < task.cap), polished, plain)


def _inverse(matrix: Matrix) -> tuple[Matrix, Array]:
    """By Gauss-Jordan elimination, and whether every pivot was positive.

    One that is not means that more effort would thin the fish faster than it adds to the catch.
    """
    size = len(matrix)
    rows, stable = list(jnp.hstack([matrix, jnp.eye(size)])), jnp.array(True)
    for at in range(size):
        pivot = rows[at][at]
        scaled, stable = rows[at] / jnp.where(pivot > 0, pivot, 1.0), stable & (pivot > 0)
        rows = [scaled if x == at else row - row[at] * scaled for x, row in enumerate(rows)]
    return jnp.stack(rows)[:, size:], stable
