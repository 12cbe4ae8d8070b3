"""One-step-ahead residuals, which are independent and standard normal if the model is right.

Ordinary residuals are neither, since the states have bent to the very values that they predict.
Here each value is predicted from those before it, in SAM's order of year, series and age, at the
fitted parameters (Thygesen and others 2017).
"""

from collections.abc import Sequence
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from mse.estimators.state_space.laplace import Year, by_year
from mse.estimators.state_space.marginal import Record, States
from mse.estimators.state_space.sam.density import Fixed
from mse.estimators.state_space.sam.model import Observed, Sam
from mse.estimators.state_space.sam.stock import Data, Yearly

PRIOR_SD = 10.0  # of the first states, as in SAM
# A prediction with a larger variance, over the value's own, rests on that prior and not on data.
UNKNOWN = 100.0
BATCH = 128


def one_step_ahead(
    model: Sam, parameters: np.ndarray, record: Record[Observed]
) -> Float[np.ndarray, "year cell"]:
    """NaN where there is no value, or nothing yet to predict it from."""
    model = model.with_prior(np.asarray(record.states), PRIOR_SD)
    model = replace(model, trail=0 * model.trail)
    seen = np.isfinite(record.observed.log_values)
    places = np.flatnonzero(seen)
    batches = np.resize(places, (-(-len(places) // BATCH), BATCH))
    found = np.concatenate([_residuals(model, parameters, record, some) for some in batches])
    residuals = np.full(seen.shape, np.nan)
    residuals[seen] = found[: len(places)]
    return residuals


@jax.jit
def _residuals(model: Sam, parameters: Array, record: Record[Observed], places: Array) -> Array:
    values = record.observed.log_values
    order = jnp.arange(values.size).reshape(values.shape)

    def errors(years: Sequence[Year[Data, Yearly]], fixed: Fixed) -> Array:
        return model.density.observations(years, fixed).whitened[0].value

    def residual(place: Array) -> Array:
        def up_to(end: Array) -> Data:
            known = replace(record.observed, log_values=jnp.where(order < end, values, jnp.nan))
            return model.data(known, place // values.shape[1])

        def error(states: States) -> Array:
            """Given the younger ages of its series too, where they are correlated."""
            return by_year(model.density, errors, parameters, states, up_to(place + 1)).ravel()[
                place
            ]

        mode = model.at_mode(model.start(parameters, record.states, up_to(place))).states
        value, slope = jax.value_and_grad(error)(mode)
        variance = (slope * model.pulled(parameters, mode, up_to(place), slope).response).sum()
        return jnp.where(variance < UNKNOWN, value / jnp.sqrt(1 + variance), jnp.nan)

    return jax.vmap(residual)(places)
