"""Terms that read a few values, each of which may depend on many states."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np

from mse.estimators.state_space.rows import Values, picked, stacked, summed
from mse.estimators.state_space.tape import Derivatives, Varying, join


def condensed(terms: Callable[[Varying], Varying], values: Varying) -> Varying:
    """Rows with the same sum as `terms(values)`, and the same gradient and Hessian.

    Each function on a tape costs the square of the number of states that reach it. Here the
    Hessian is first taken in the `values`, and then put as a function of each and of each pair.
    """
    inner = Derivatives(terms(Varying(values.value)))
    exact, safe = (inner.hessian(jnp.array(kind)) for kind in (True, False))
    rows, columns = np.array(exact.rows), np.array(exact.columns)
    own, across = np.flatnonzero(rows == columns), np.flatnonzero(rows != columns)

    def alone(entries: Values) -> Values:
        # 2xy is (x + y)^2 less x^2 and y^2.
        parts = [picked(entries, own), *[-picked(entries, across)] * 2]
        return summed(stacked(parts), np.r_[rows[own], rows[across], columns[across]], len(values))

    level = jnp.broadcast_to(inner.value / len(values), values.value.shape)
    pairs = values[rows[across]] + values[columns[across]]
    bends = picked(exact.entries, across), picked(safe.entries, across)
    return join(
        [
            values.through(level, inner.gradient, alone(exact.entries), alone(safe.entries)),
            pairs.through(jnp.zeros_like(pairs.value), np.zeros((len(pairs), 1)), *bends),
        ]
    )
