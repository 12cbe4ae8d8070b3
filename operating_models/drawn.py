"""An operating model that is a different draw from a posterior in each replicate."""

from dataclasses import replace
from typing import Generic, TypeVar, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from operating_models.fishing import Demand
from operating_models.interface import ModelState, OperatingModel, StockYear
from operating_models.pytree import pytree, static
from operating_models.randomness import Random
from operating_models.reference_points import ReferencePoints

T = TypeVar("T")
# The number of the draw, and the state of that model.
State = tuple[Array, ModelState]


@pytree
class Draws(Generic[T]):
    """Trees of one structure. An array that is the same in all of them is kept once."""

    arrays: T
    varies: tuple[bool, ...] = static()  # for each leaf: whether it starts with an axis of draws
    count: int = static()

    @staticmethod
    def of(trees: list[T]) -> "Draws[T]":
        leaves, structure = jax.tree.flatten(jax.tree.map(lambda *x: np.stack(x), *trees))
        varies = tuple(
            not np.array_equal(x[1:], x[:-1], equal_nan=x.dtype.kind == "f") for x in leaves
        )
        kept = [x if differs else x[0] for x, differs in zip(leaves, varies, strict=True)]
        return Draws(jax.tree.unflatten(structure, kept), varies, len(trees))

    def number(self, random: Random) -> Array:
        """The replicate's draw. All are used before any is again. The seed picks the first."""
        first = Random.for_replicate(random.seed, 0, 0).uniform("first draw") * self.count
        return (first.astype(int) + jnp.asarray(random.replicate).astype(int)) % self.count

    def take(self, number: Array | int) -> T:
        leaves, structure = jax.tree.flatten(self.arrays)
        pairs = zip(leaves, self.varies, strict=True)
        taken = [jnp.asarray(x)[number] if varies else x for x, varies in pairs]
        return cast(T, jax.tree.unflatten(structure, taken))


@pytree
class Drawn(OperatingModel[State[ModelState]]):
    models: Draws[OperatingModel[ModelState]]

    @property
    def stocks(self) -> tuple[str, ...]:
        return self.models.arrays.stocks

    def start(self, random: Random) -> State[ModelState]:
        number = self.models.number(random)
        return number, self.models.take(number).start(random)

    def past(self, state: State[ModelState], years_ago: int) -> tuple[StockYear, ...]:
        return self.models.take(state[0]).past(state[1], years_ago)

    def step(
        self,
        state: State[ModelState],
        step: Array,
        demands: tuple[Demand | None, ...],
        random: Random,
    ) -> tuple[State[ModelState], tuple[StockYear, ...]]:
        number, inner = state
        inner, years = self.models.take(number).step(inner, step, demands, random)
        column = {"draw": number.astype(float)}
        return (number, inner), tuple(replace(one, extras=one.extras | column) for one in years)

    def fixed_reference(self, state: State[ModelState]) -> tuple[ReferencePoints, ...]:
        return self.models.take(state[0]).fixed_reference(state[1])

    def limits(self, state: State[ModelState]) -> tuple[Array, ...]:
        return self.models.take(state[0]).limits(state[1])
