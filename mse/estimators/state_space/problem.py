"""What `mse fit` needs of a state-space model in any form, since its states are uncertain too."""

from dataclasses import replace
from typing import Generic

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.flatten_util import ravel_pytree
from jaxtyping import Float

from mse.estimators import curvature
from mse.estimators.optimiser import Stopping
from mse.estimators.problem import Samples
from mse.estimators.refit import FullAssessment
from mse.estimators.state_space.first_fit import FirstFit
from mse.estimators.state_space.laplace import Data
from mse.estimators.state_space.marginal import Observed, Record, Shared, States, StateSpace
from operating_models.pytree import choose, jit, pytree


@pytree
class StateSpaceProblem(Generic[Observed, Data]):
    """A `Problem` that `HasRandomEffects`, but for `labels`, `inputs` and `read`."""

    model: StateSpace[Observed, Data]
    record: Record[Observed]  # of the fit to the real data
    observed: Samples
    start: Float[np.ndarray, " parameter"]

    objective = staticmethod(StateSpace.objective)

    def assess(
        self, parameters: Array, record: Record[Observed], shared: Shared[Observed, Data]
    ) -> FullAssessment:
        model, last = shared
        record = replace(record, states=model.mode(parameters, record, last))
        return model.assess(parameters, record, last)

    def approach(
        self,
        parameters: Array,
        record: Record[Observed],
        shared: Shared[Observed, Data],
        whitening: Array,
        stopping: Stopping,
    ) -> tuple[Array, Record[Observed]]:
        model, last = shared
        optimum, found = model.fitted(parameters, record, last, whitening, stopping)
        return choose(optimum.converged, (optimum.parameters, found), (parameters, record))

    @jit
    def variances(
        self, parameters: Array, record: Record[Observed], shared: Shared[Observed, Data]
    ) -> dict[str, Array]:
        model, last = shared
        mode, data = model.mode(parameters, record, last), model.data(record.observed, last)

        def yearly(states: States) -> dict[str, Array]:
            return model.yearly(parameters, states, record.observed)

        def variance(slope: States) -> Array:
            return (slope * model.pulled(parameters, mode, data, slope).response).sum()

        slopes = jnp.concatenate(jax.tree.leaves(jax.jacrev(yearly)(mode)))
        found: dict[str, Array] = ravel_pytree(yearly(mode))[1](jax.vmap(variance)(slopes))
        return found

    def errors(
        self,
        parameters: Array,
        record: Record[Observed],
        shared: Shared[Observed, Data],
        count: int,
        random: np.random.Generator,
    ) -> np.ndarray:
        point = curvature.Point(np.asarray(parameters), np.nan, np.zeros(0), np.zeros((0, 0)))
        return FirstFit(shared[0], point, record, np.int64(shared[1])).spread(count, random)[1]

    def with_error(self, record: Record[Observed], error: States) -> Record[Observed]:
        return replace(record, error=error)
