"""The distributions of a state-space model's errors, as terms of its joint density."""

import math
from typing import Literal

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from mse.estimators.state_space.laplace import HALF_LOG_2PI
from mse.estimators.state_space.rows import Positions, Values, picked
from mse.estimators.state_space.tape import Varying, join
from operating_models.kernels import exp, log
from operating_models.pytree import pytree, static

Correlation = Literal["none", "equal", "ar1"]
T3_PEAK = 2 / (math.pi * math.sqrt(3))  # the density of a t with three degrees of freedom, at 0
NORMAL_PEAK = math.exp(-HALF_LOG_2PI)


@pytree
class Whitening:
    """The inverse of a covariance's lower Cholesky factor, which makes errors independent."""

    factors: Float[Array, "entry fit"]
    log_sd: Float[Array, "row fit"]  # of each error, given those before it
    rows: tuple[int, ...] = static()
    sources: tuple[int, ...] = static()

    @staticmethod
    def of(factors: Values, log_sd: Values, rows: Positions, sources: Positions) -> "Whitening":
        places = tuple(rows.tolist()), tuple(sources.tolist())
        return Whitening(jnp.asarray(factors), jnp.asarray(log_sd), *places)

    def __call__(self, errors: Varying) -> Varying:
        return errors.mixed(np.array(self.rows), np.array(self.sources), self.factors)


def correlated(kind: Correlation, log_sd: Float[Array, "row fit"], rho: Array) -> Whitening:
    """For errors that are independent, all correlated by `rho`, or by `rho` to their distance."""
    own = np.arange(len(log_sd))
    before = np.tri(len(own), k=-1) - (kind == "ar1") * np.tri(len(own), k=-2)
    rows, sources = np.nonzero(before * (kind != "none"))
    if not len(rows):
        return Whitening.of(exp(-log_sd), log_sd, own, own)
    # Each error is regressed on the `count` before it, all with one slope.
    count = before.sum(axis=1)[:, None]
    slope = rho / (1 + (np.maximum(count, 1) - 1) * rho)
    left = log(1 - count * rho * slope) / 2
    factors = exp(-log_sd - left), -picked(slope * exp(-left), rows) * picked(exp(-log_sd), sources)
    return Whitening.of(
        jnp.concatenate(factors), log_sd + left, np.r_[own, rows], np.r_[own, sources]
    )


def along_ages(position: Float[Array, "age fit"], seen: Float[Array, "age fit"]) -> Whitening:
    """For standardised errors whose correlation halves with each unit between their `position`s.

    Each depends only on the nearest younger age that was `seen`.
    """
    own = np.arange(len(seen))
    rows, sources = np.tril_indices(len(own), -1)
    count = jnp.cumsum(seen, axis=0)
    nearest = picked(seen, rows) * picked(seen, sources)
    nearest = jnp.where(picked(count, rows) - picked(count, sources) == 1, nearest, 0.0)
    slope = nearest * exp(math.log(0.5) * (picked(position, rows) - picked(position, sources)))
    explained = ((own[:, None] == rows)[..., None] * (slope * slope)).sum(axis=1)
    left = log(1 - explained) / 2
    scale = exp(-left)
    factors = jnp.concatenate([scale, -slope * picked(scale, rows)])
    return Whitening.of(factors, left, np.r_[own, rows], np.r_[own, sources])


def unstructured(
    correlation: Float[Array, "age age fit"], seen: Float[Array, "age fit"]
) -> Whitening:
    """For standardised errors with any correlation, of which only some were `seen`."""
    size, identity = len(seen), np.eye(len(seen))[..., None]
    matrix = identity + (1 - identity) * correlation * seen * seen[:, None]
    left = jnp.concatenate([matrix, identity + 0 * matrix], axis=1)
    factors, variances = [], []
    for row in range(size):
        top, left = left[0], left[1:]
        factors.append(top[size : size + row + 1] / jnp.sqrt(top[row]))
        variances.append(top[row])
        if len(left):
            left -= left[:, row, None] * (top / top[row])
    return Whitening.of(
        jnp.concatenate(factors), log(jnp.stack(variances)) / 2, *np.tril_indices(size)
    )


def standard(errors: Varying, mixture: np.ndarray | float, counted: Values) -> Varying:
    """Minus the log density of independent errors of scale 1, in the rows that are `counted`.

    They are normal, but for a share `mixture` that follow a t with three degrees of freedom.
    """
    mixed = np.broadcast_to(mixture, len(errors)) > 0
    if not mixed.any():
        return (errors.half_square() + HALF_LOG_2PI) * counted
    share = np.broadcast_to(mixture, len(errors))[mixed, None]
    parts = [_mixture(errors[mixed], share)]
    if not mixed.all():
        parts.append(errors[~mixed].half_square() + HALF_LOG_2PI)
    return join(parts)[np.argsort(np.argsort(~mixed, kind="stable"))] * counted


def when_missing(mixture: np.ndarray) -> np.ndarray:
    """What an independent error adds to a Laplace approximation that integrates it out."""
    normal, heavy = (1 - mixture) * NORMAL_PEAK, mixture * T3_PEAK
    bend = (normal + 4 / 3 * heavy) / (normal + heavy)
    return np.asarray(np.log(bend) / 2 - np.log(normal + heavy) - HALF_LOG_2PI)


def _mixture(errors: Varying, share: np.ndarray) -> Varying:
    x = errors.value
    square, tail = x * x, 1 / (1 + x * x / 3)
    normal, heavy = (1 - share) * NORMAL_PEAK * exp(-square / 2), share * T3_PEAK * tail * tail
    density = normal + heavy
    weight = (normal + heavy * 4 / 3 * tail) / density  # as in reweighted least squares
    steeper = (normal + heavy * 8 / 3 * tail * tail) / density
    return errors.through(
        -log(density), weight * x, weight + (weight**2 - steeper) * square, weight
    )
