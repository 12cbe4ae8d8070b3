"""Status read straight from an index. F here is catch over the biomass that the index shows."""

from dataclasses import replace
from typing import ClassVar

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Bool, Float

from mse.errors import InputError
from mse.estimators.combined_index import Surveys
from mse.estimators.index import replacement
from mse.estimators.interface import Assessment, Estimator
from mse.stocks.observation import Observation
from operating_models.pytree import pytree, static
from operating_models.randomness import Random
from operating_models.reference_points import ReferencePoints
from operating_models.stock_state import StockState


@pytree
class Level(StockState):
    """A stock that is forecast to stay where its index is."""

    tonnes: Array

    def biomass(self) -> Array:
        return self.tonnes

    def ssb(self, f: ArrayLike) -> Array:
        return self.tonnes

    def catch(self, f: ArrayLike) -> Array:
        return self.tonnes * f

    def f_for(self, catch: ArrayLike, max_f: ArrayLike) -> Array:
        return jnp.minimum(catch / self.tonnes, max_f)

    def advance(self, f: ArrayLike, multiplier: ArrayLike = 1.0) -> "Level":
        return self

    def scaled(self, factor: ArrayLike) -> "Level":
        return Level(self.tonnes * factor)


@pytree
class Record:
    catch: Float[Array, " year"]
    index: Float[Array, " year"]  # 0 where there is none, or none yet
    f_msy: Array  # the latest usable one, in tonnes per unit of the index
    surveys: Surveys | None = None  # behind the index


def recent_mean(values: Float[Array, " year"], seen: Bool[Array, " year"], years: Array) -> Array:
    """Over the last `years` that were seen."""
    from_end = jnp.cumsum(seen[::-1])[::-1]
    return jnp.mean(values, where=seen & (from_end <= years))


@pytree
class Aim:
    first: Array  # the position of the first year that it reads
    significance: float | None  # None skips the randomisation test
    uniform: Float[Array, "draw 2 year"] | None

    def estimate(self, record: Record) -> tuple[Array, Array]:
        """The replacement F, and whether it may be used."""
        index = jnp.where(jnp.arange(len(record.index)) >= self.first, record.index, 0.0)
        fit = replacement.regress(record.catch, index)
        usable = fit.usable
        if self.significance is not None and self.uniform is not None:
            p = replacement.randomisation_p(record.catch, index, self.uniform)
            usable &= p <= self.significance
        return fit.replacement_f, usable


@pytree
class FromIndex(Estimator[Record, Observation]):
    sees_truth: ClassVar[bool] = False
    refits: ClassVar[bool] = False
    first: Record
    real: Float[Array, "year survey"]  # the data behind that record
    b_msy: Array  # in units of the index
    catchability: Array | None  # index per tonne, or None if nothing gives it
    biomass_years: Array
    f_years: Array
    aim: Aim | None
    first_year: int = static()

    def start(self, observation: Observation, random: Random) -> Record:
        if self.catchability is None:
            raise InputError(
                "In a study, the estimators index and aim must turn the index into tonnes, and "
                "this stock has no accepted fit to scale it by. Set their catchability or "
                "swept_area."
            )
        return self.first

    def with_past(self, state: Record, past: Observation) -> Record:
        assert state.surveys is not None
        surveys, index = state.surveys.restarted(past.index, self.real)
        coming = 0, len(state.catch) - len(past.catch)
        catch = jnp.pad(past.catch.sum(axis=1), coming)
        return Record(catch, jnp.pad(index, coming), state.f_msy, surveys)

    def receive(self, state: Record, observation: Observation, random: Random) -> Record:
        year = jnp.asarray(random.year) - self.first_year
        catch = state.catch.at[year].set(observation.catch.sum())
        assert state.surveys is not None
        surveys, index = state.surveys.add(observation.index)
        return Record(catch, state.index.at[year].set(index), state.f_msy, surveys)

    def levels(self, state: Record) -> tuple[Array, Array]:
        """The recent index, and the recent catch per unit of it."""
        seen = state.index > 0
        relative_f = state.catch / jnp.where(seen, state.index, 1.0)
        return (
            recent_mean(state.index, seen, self.biomass_years),
            recent_mean(relative_f, seen, self.f_years),
        )

    def assess(self, state: Record, last_data_year: Array) -> tuple[Record, Assessment]:
        kept = jnp.array(False)
        if self.aim is not None:
            estimate, usable = self.aim.estimate(state)
            state, kept = replace(state, f_msy=jnp.where(usable, estimate, state.f_msy)), ~usable
        assert self.catchability is not None
        q, (index, relative_f) = self.catchability, self.levels(state)
        b_msy, level = self.b_msy / q, Level(index / q)
        reference = ReferencePoints(
            state.f_msy * q, b_msy, state.f_msy * self.b_msy, 2 * b_msy, jnp.array(False)
        )
        return state, Assessment(
            level, level, level.tonnes, relative_f * q, reference, reference_kept=kept
        )


@pytree
class FromAim(FromIndex):
    refits: ClassVar[bool] = True  # so that its fallbacks are counted
