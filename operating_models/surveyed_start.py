"""An age-structured stock whose first projected year has been surveyed already."""

from dataclasses import field, replace

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from operating_models.age_structured import AgeStructured, State
from operating_models.pytree import pytree
from operating_models.randomness import Random


@pytree
class SurveyedStart(AgeStructured):
    """It starts from an assessment's numbers for that year, and not from a forecast of them."""

    first_numbers: Float[Array, " age"] = field(kw_only=True)  # 0 where the forecast stands

    def start(self, random: Random) -> State:
        state = super().start(random)
        forecast = state.population.numbers
        numbers = jnp.where(self.first_numbers > 0, self.first_numbers * state.scale, forecast)
        # Later recruits are correlated with those that were seen.
        per_sd = 1 / jnp.where(self.recruitment_sd > 0, self.recruitment_sd, jnp.inf)
        deviate = state.deviate + jnp.log(numbers[0] / forecast[0]) * per_sd
        return replace(
            state, population=replace(state.population, numbers=numbers), deviate=deviate
        )
