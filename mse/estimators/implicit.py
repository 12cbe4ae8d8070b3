"""The derivative of a refit with respect to its data, by the implicit function theorem.

The gradient is zero at an optimum, so the optimum moves by minus the inverse Hessian times the
change in the gradient. Nothing here is compiled unless a refit is differentiated.
"""

from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mse.estimators import optimiser
from mse.estimators.optimiser import Data, Objective, Optimum, Shared, Steering, Stopping

# Whitening leaves the Hessian near the identity, so conjugate gradients seldom need 20 steps.
MOST_STEPS = 100


@partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def minimise(
    steer: Steering,
    objective: Objective[Data, Shared],
    start: Array,
    data: Data,
    shared: Shared,
    whitening: Array,
    stopping: Stopping,
) -> Optimum:
    """`optimiser.minimise`, whose parameters have a forward-mode derivative.

    A fit that did not converge has a derivative of zero.
    """
    return optimiser.minimise(objective, start, data, shared, whitening, stopping, steer)


@minimise.defjvp
def _minimise_jvp(
    steer: Steering,
    objective: Objective[Data, Shared],
    primals: tuple[Array, Data, Shared, Array, Stopping],
    tangents: tuple[object, ...],
) -> tuple[Optimum, Optimum]:
    _, data, shared, whitening, stopping = primals
    optimum = minimise(steer, objective, *primals)

    def value_and_gradient(parameters: Array, data: Data, shared: Shared) -> tuple[Array, Array]:
        one_fit = jax.tree.map(lambda x: x[..., None], data)
        return jax.value_and_grad(lambda x: objective(x[:, None], one_fit, shared)[0])(parameters)

    at_optimum = partial(value_and_gradient, optimum.parameters)
    _, (value_change, pull) = jax.jvp(at_optimum, (data, shared), tuple(tangents[1:3]))
    _, hessian = jax.linearize(lambda x: value_and_gradient(x, data, shared)[1], optimum.parameters)
    # Parameters that the objective ignores feel no pull, so the singular rows never matter.
    whitened, _ = jax.scipy.sparse.linalg.cg(
        lambda direction: hessian(whitening @ direction) @ whitening,
        jnp.where(optimum.converged, -pull @ whitening, 0.0),
        tol=stopping.tolerance,
        maxiter=MOST_STEPS,
    )

    def still(x: Array) -> Array | np.ndarray:
        real = jnp.issubdtype(x.dtype, jnp.floating)
        return jnp.zeros_like(x) if real else np.zeros(x.shape, jax.dtypes.float0)

    return optimum, replace(
        jax.tree.map(still, optimum),
        parameters=jnp.where(optimum.converged, whitening @ whitened, 0.0),
        objective=jnp.where(optimum.converged, value_change, 0.0),
    )
