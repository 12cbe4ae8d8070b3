"""The search for a state-space model's parameters, with its states converging alongside.

Nesting the two searches would cost several sweeps for each step in the parameters. Here each trip
makes one sweep. It moves only the states while they are far from their mode, and else takes a BFGS
step in the parameters and lets the states follow. What happens to a fit depends on it alone.
"""

from dataclasses import dataclass
from typing import Generic, NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float, Int

from mse.estimators import pool
from mse.estimators.state_space.banded import applied
from mse.estimators.state_space.laplace import Data, Fixed, Form, States, Yearly, chord_step, sweep
from operating_models.kernels import stored
from operating_models.pytree import choose, pytree

# These are squared distances of the states from their mode, in standard errors.
ROUGH = 30.0  # beyond it the exact Hessian may not be positive definite, so Gauss-Newton is used
NEAR = 0.05  # within it the objective and its gradient are good enough to steer by
# In any one state or parameter, which are logs.
LONGEST_STATE_STEP, LONGEST_STEP = 1.5, 0.5
SLACK = 0.01  # a rise in the objective that may be no more than its error
MOST_WAITS = 8  # for the states to settle, before a step in the parameters is given up
STIFFNESS = 100.0  # of the penalty outside a bound
BACK = 0.25  # the share of a failed step that is tried next


@pytree
class Limits:
    """Which parameters are estimated, and the range outside which a penalty holds them back."""

    free: Bool[Array, " parameter"]
    lower: Float[Array, " parameter"]
    upper: Float[Array, " parameter"]

    def excess(self, parameters: Array) -> Array:
        return self.free * (parameters - jnp.clip(parameters, self.lower, self.upper))


@pytree
class Start(Generic[Data]):
    """One fit's task. With an `inverse` of zero, only the states move."""

    parameters: Float[Array, " parameter"]
    states: Float[Array, "year state"]
    inverse: Float[Array, "parameter parameter"]  # of the Hessian, in whitened parameters
    data: Data
    limits: Limits
    rough: Array  # whether the states may be far from their mode
    tolerance: Array  # in standard errors
    most: Array  # sweeps
    weight: Array  # and `pull`: as for `laplace.sweep`
    pull: Float[Array, "year state"]


class Progress(NamedTuple):
    """As a result it has no fit axis. A fit that converged has taken its last step, unchecked."""

    moved: Float[Array, "parameter fit"]  # from the start, whitened, to the point to try next
    states: States  # there
    inverse: Float[Array, "parameter parameter fit"]
    found: Bool[
        Array, " fit"
    ]  # whether any point has been accepted. The next five are of the last.
    objective: Float[Array, " fit"]
    gradient: Float[Array, "parameter fit"]  # not whitened
    response: States
    anchor: Float[Array, "parameter fit"]  # as `moved`
    left: Float[Array, " fit"]  # from there to the optimum, in standard errors
    rough: Bool[Array, " fit"]
    waits: Int[Array, " fit"]  # sweeps since the parameters last changed
    sweeps: Int[Array, " fit"]


class _Memory(NamedTuple):
    mode: States  # at the last accepted point
    before: States  # the last states that lowered the joint density's J
    joint: Float[Array, " fit"]  # there


def search(
    form: Form[Data, Fixed, Yearly],
    start: Start[Data],
    whitening: Float[Array, "parameter parameter"],
) -> Progress:
    """Fit one data set. Under `vmap` all the fits share one queue.

    The parameters reached are `start.parameters + whitening @ moved`.
    """
    return pool.repeat(_Trip(form), start, whitening)


@dataclass(frozen=True)
class _Trip(Generic[Data, Fixed, Yearly]):
    form: Form[Data, Fixed, Yearly]

    def blank(self, start: Start[Data]) -> tuple[Progress, _Memory]:
        vector, states, number = start.parameters, start.states, start.tolerance
        flag, count = number > 0, number.astype(int)
        progress = Progress(
            vector, states, start.inverse, flag, number, vector, states, vector, number,
            flag, count, count,
        )  # fmt: skip
        return progress, _Memory(states, states, number)

    def __call__(
        self, old: Progress, memory: _Memory, start: Start[Data], whitening: Array, trip: Array
    ) -> tuple[Array, Progress, _Memory]:
        states, inverse, rough = choose(
            old.sweeps == 0,
            (start.states, start.inverse, start.rough),
            (old.states, old.inverse, old.rough),
        )
        parameters = stored(start.parameters + whitening @ old.moved)
        now = sweep(self.form, parameters, states, start.data, ~rough, start.weight, start.pull)
        excess = start.limits.excess(parameters)
        now = now._replace(
            objective=now.objective + STIFFNESS * _dot(excess, excess) / 2,
            gradient=start.limits.free * (now.gradient + start.weight * STIFFNESS * excess),
        )

        overshot = (old.waits > 0) & ~(now.joint <= memory.joint + 1e-9 * abs(memory.joint))
        usable = jnp.isfinite(now.objective + now.gradient.sum(axis=0)) & ~overshot
        near = usable & ~rough & (now.decrement < NEAR)
        taken, gradient = old.moved - old.anchor, stored(whitening.T @ now.gradient)
        # A step that has been cut to nothing crosses a jump, as at the break of a hockey stick.
        lower = (now.objective <= old.objective + SLACK) | (_dot(taken, taken) < 1e-4)
        accepted = near & (lower | ~old.found)
        rejected = old.found & ~accepted & (near | (old.waits >= MOST_WAITS))

        turned = stored(whitening.T @ (now.gradient - old.gradient))
        inverse = _learn(inverse, taken, turned, near & old.found)
        direction = -applied(inverse, gradient)
        change = stored(whitening @ direction)
        share = _share(change, LONGEST_STEP)
        # What BFGS has learnt can understate the distance, so no verdict rests on it alone.
        moves = (start.inverse != 0).any(axis=(0, 1))
        left = jnp.maximum(-_dot(direction, gradient), moves * _dot(gradient, gradient) / 4)
        left = jnp.sqrt(jnp.maximum(left, now.decrement))

        mode = stored(states + now.step * _share(now.step, LONGEST_STATE_STEP))
        follow = chord_step(self.form, parameters + share * change, mode, start.data, now.factors)
        follows = accepted & jnp.isfinite(follow.sum(axis=(0, 1)))
        following = jnp.where(usable, mode, states)
        following = jnp.where(follows, mode + follow * _share(follow, 1.0), following)
        following = jnp.where(overshot, _between(memory.before, states), following)
        following = jnp.where(rejected, _between(memory.mode, states), following)
        moved = jnp.where(accepted, old.moved + share * direction, old.moved)
        moved = jnp.where(rejected, _between(old.anchor, old.moved), moved)

        best = choose(
            accepted,
            (now.objective, now.gradient, now.response, old.moved, left),
            (old.objective, old.gradient, old.response, old.anchor, old.left),
        )
        far = jnp.where(usable, rough & (now.decrement > ROUGH), rough | ~overshot)
        waits, sweeps = jnp.where(accepted | rejected, 0, old.waits + 1), old.sweeps + 1
        new = Progress(
            moved, following, inverse, old.found | accepted, *best, far & ~rejected, waits, sweeps
        )
        before, joint = choose(overshot, (memory.before, memory.joint), (states, now.joint))
        again = ~(accepted & (left < start.tolerance)) & (sweeps < start.most)
        return again, new, _Memory(jnp.where(accepted, mode, memory.mode), before, joint)


def _learn(inverse: Array, step: Array, turned: Array, wanted: Array) -> Array:
    """The BFGS update, unless the objective does not curve upward along the step."""
    bend, pulled = _dot(step, turned), applied(inverse, turned)
    expected = _dot(turned, pulled)
    wanted &= (bend > 1e-7 * expected) & (expected > 0) & (bend > 1e-20)
    step = stored(step / bend)
    other = stored((bend + expected) * step - pulled)
    update = step[:, None] * other - pulled[:, None] * step
    return stored(jnp.where(wanted, inverse + update, inverse))


def _share(step: Array, longest: float) -> Float[Array, " fit"]:
    """Of the step, so that no part of it is longer."""
    return longest / jnp.maximum(abs(step).max(axis=tuple(range(step.ndim - 1))), longest)


def _between(good: Array, failed: Array) -> Array:
    return good + BACK * (failed - good)


def _dot(first: Array, second: Array) -> Float[Array, " fit"]:
    return (first * second).sum(axis=0)
