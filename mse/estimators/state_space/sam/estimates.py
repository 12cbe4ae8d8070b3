"""A fit of SAM's model in plain arrays, from which an operating model can be made."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from mse.estimators.state_space.errors import Whitening
from mse.estimators.state_space.sam.density import Density, Fixed


@dataclass(frozen=True)
class SeriesEstimates:
    """How a series will be observed in a year to come. Its log is log q + power x log fish."""

    columns: np.ndarray  # of its values, which for ages are their positions
    plus_group: bool  # whether its last age counts all older fish
    log_q: Float[np.ndarray, "draw cell"]
    power: Float[np.ndarray, "draw cell"]
    covariance: Float[np.ndarray, "draw cell cell"]  # of the logs, without any t mixture


@dataclass(frozen=True)
class Estimates:
    log_numbers: Float[np.ndarray, "draw year age"]
    f: Float[np.ndarray, "draw year fleet age"]
    n_sd: Float[np.ndarray, "draw age"]  # of recruitment, and then of survival into each age
    f_steps: Float[np.ndarray, "draw fleet age fleet age"]  # the covariance of a year's in log F
    series: tuple[SeriesEstimates, ...]


def estimates(
    density: Density,
    weights: tuple[Float[np.ndarray, " cell"], Float[np.ndarray, " cell"]],
    parameters: Float[np.ndarray, "draw parameter"],
    states: Float[np.ndarray, "draw year state"],
) -> Estimates:
    """`weights` are those of `describe.later_weights`."""
    layout = density.layout
    fixed, correlations = _fixed(density, parameters.T)
    fixed = jax.tree.map(lambda x: np.asarray(x).T, fixed)
    steps = np.zeros((len(parameters), layout.states + 1, layout.states + 1))
    for walk, whitening in zip(layout.f_walks, fixed.f_walks, strict=True):
        steps[:, walk.states[:, None], walk.states] = _covariance(whitening)
    sampling, series = fixed.sampling, []
    sd = np.exp(sampling.log_sd * weights[1] + weights[0])
    power = np.ones_like(sd) if sampling.power is None else np.asarray(sampling.power)
    covariances = np.asarray(correlations).T * sd[:, :, None] * sd[:, None]
    for one in layout.series:
        covariance = covariances[:, one.cells[:, None], one.cells]
        log_q = np.asarray(sampling.log_q)[:, one.cells]
        series.append(
            SeriesEstimates(one.columns, one.plus_group, log_q, power[:, one.cells], covariance)
        )
    return Estimates(
        log_numbers=states[..., : layout.ages],
        f=np.exp(states[..., layout.f_states]) * (layout.f_states >= 0),
        n_sd=np.exp(fixed.log_n_sd),
        f_steps=steps[:, layout.f_states][..., layout.f_states],
        series=tuple(series),
    )


@jax.jit(static_argnums=0)
def _fixed(density: Density, parameters: Array) -> tuple[Fixed, Array]:
    fixed = density.prepare(jnp.asarray(parameters)).fixed
    return fixed, fixed.sampling.correlations(density.layout)


def _covariance(whitening: Whitening) -> Float[np.ndarray, "draw row row"]:
    """Of a `whitening` whose draws are along its first axis."""
    matrix = np.zeros((*whitening.log_sd.shape, whitening.log_sd.shape[1]))
    matrix[:, whitening.rows, whitening.sources] = whitening.factors
    return np.linalg.inv(matrix.mT @ matrix)
