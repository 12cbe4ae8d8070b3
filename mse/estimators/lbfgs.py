"""What L-BFGS remembers of the curvature, and the step that follows from it.

This is the compact form of Byrd, Nocedal and Schnabel (1994). It gives the step of the usual two
loops in a few whole-array operations, however long the memory is.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float

LENGTH = 10

Vectors = Float[Array, "parameter fit"]


class Memory(NamedTuple):
    """A lesson is a step, and the change that it made to the gradient.

    Those two are kept in a ring, so that none is ever moved. All else is newest first, and so is
    every sum over lessons: a fit's rounding does not depend on where in the ring it began.
    """

    steps: Float[Array, "lesson parameter fit"]
    changes: Float[Array, "lesson parameter fit"]
    curvature: Float[Array, "lesson fit"]  # step . change, or 0 for a lesson that does not count
    inverse: Float[Array, "lesson lesson fit"]  # of the lower triangle of steps . changes

    @staticmethod
    def blank(like: Vectors) -> "Memory":
        ring, square = jnp.zeros((LENGTH, *like.shape)), jnp.zeros((LENGTH, LENGTH, like.shape[1]))
        return Memory(ring, ring, square[0], square)

    def learn(
        self,
        step: Vectors,
        change: Vectors,
        curvature: Array,
        forget: Bool[Array, " fit"],
        trip: Array,
    ) -> "Memory":
        """Add a lesson in place of the oldest. Where `forget` is true, no earlier one counts."""
        # The ring outlives a fit, so nothing but finite numbers may enter it.
        counts = (curvature > 0) & jnp.isfinite(curvature + 1 / curvature)
        step, change, weight = (jnp.where(counts, x, 0.0) for x in (step, change, 1 / curvature))
        ring = _ring(trip)
        steps = jax.lax.dynamic_update_index_in_dim(self.steps, step, ring[0], 0)
        changes = jax.lax.dynamic_update_index_in_dim(self.changes, change, ring[0], 0)
        earlier = jnp.where(forget, 0.0, self.curvature[:-1])
        curvature = jnp.concatenate([jnp.where(counts, curvature, 0.0)[None], earlier])
        inverse = jnp.pad(jnp.where(forget, 0.0, self.inverse[:-1, :-1]), [(1, 0), (1, 0), (0, 0)])
        is_newest = (jnp.arange(LENGTH) == 0)[:, None]
        column = weight * (is_newest - _times(inverse, _dots(steps, change, ring, curvature)))
        return Memory(steps, changes, curvature, jnp.where(is_newest, column[:, None], inverse))

    def newton_step(self, gradient: Vectors, covariance: Array, trip: Array) -> Vectors:
        """`covariance` is the inverse Hessian before any lesson."""
        ring = _ring(trip)
        shares = _times(self.inverse, _dots(self.steps, gradient, ring, self.curvature))
        step = covariance @ (_mixed(self.changes, shares, ring) - gradient)
        gaps = self.curvature * shares + _dots(self.changes, step, ring, self.curvature)
        return step - _mixed(self.steps, _times(self.inverse.swapaxes(0, 1), gaps), ring)


def _ring(trip: Array) -> Array:
    """Each lesson's place."""
    return jax.lax.rem(trip + LENGTH - jnp.arange(LENGTH), LENGTH)


def _dots(
    lessons: Array, vectors: Vectors, ring: Array, curvature: Array
) -> Float[Array, "lesson fit"]:
    return jnp.where(curvature > 0, (lessons * vectors).sum(axis=1)[ring], 0.0)


def _mixed(lessons: Array, shares: Float[Array, "lesson fit"], ring: Array) -> Vectors:
    return (lessons[ring] * shares[:, None]).sum(axis=0)


def _times(matrix: Float[Array, "lesson lesson fit"], vector: Array) -> Float[Array, "lesson fit"]:
    return (matrix * vector).sum(axis=1)
