"""What a change in growth does to fleets that select fish by their length."""

from dataclasses import replace

from jax import Array
from jaxtyping import Float

from operating_models.fishing import reported_f
from operating_models.population import Population
from operating_models.pytree import pytree, static


@pytree
class Resizing:
    """One year's factors on the last historical year's values."""

    selectivity: Float[Array, "fleet age"]
    selectivity_step: Float[Array, "fleet age"]  # on the year before's instead
    catch_weight: Float[Array, "fleet age"]  # beyond the change in the weight of all fish
    is_weighed: bool = static(default=False)  # the data give each year's weights at age

    def apply(self, population: Population, carried: bool = False) -> Population:
        """If its selectivity is `carried` from the year before, the fleets keep their effort."""
        pattern = population.selectivity * (self.selectivity_step if carried else self.selectivity)
        biology = population.biology
        return replace(
            population,
            selectivity=pattern / reported_f(pattern.sum(axis=0), population.f_positions),
            biology=replace(biology, catch_weight=biology.catch_weight * self.catch_weight),
        )
