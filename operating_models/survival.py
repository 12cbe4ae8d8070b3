"""Errors in survival, as state-space assessments have them."""

from dataclasses import replace

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from operating_models.population import Population
from operating_models.pytree import leaf, pytree


@pytree
class SurvivalErrors:
    """Lognormal factors on the fish that reach each age but the first, independent between years.

    They stand for migration and for mortality that nobody sees, so they can add fish.
    """

    root: Float[Array, "age-1 age-1"]  # times its transpose, the covariance of their logs
    mean: Float[Array, " age-1"]  # of their logs

    @staticmethod
    def of(
        sd: Float[np.ndarray, " age-1"], correlation: float = 0.0, bias_correction: bool = True
    ) -> "SurvivalErrors":
        """Ages k apart have `correlation` to the power k.

        The factors have mean 1 with a `bias_correction`, and else median 1.
        """
        ages = np.arange(len(sd))
        root = np.tril(correlation ** np.abs(ages[:, None] - ages))
        root[:, 1:] *= np.sqrt(1 - correlation**2)
        return SurvivalErrors(leaf(sd[:, None] * root), leaf(-(sd**2) / 2 * bias_correction))

    def apply(self, population: Population, deviates: Float[Array, " age-1"]) -> Population:
        """A `population` that has just aged, with the errors of these standard normal deviates."""
        factors = jnp.exp(self.mean + (self.root * deviates).sum(axis=1))
        return replace(population, numbers=population.numbers * jnp.append(1.0, factors))
