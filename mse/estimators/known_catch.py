"""What the models that take the catch as exact share: their data, refit and single fit."""

from abc import abstractmethod
from dataclasses import replace
from typing import Generic, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float

from mse.estimators import curvature
from mse.estimators.problem import Reading, Samples
from mse.estimators.refit import PILOT_F, FullAssessment, Refittable, State, Stock
from mse.stocks.observation import Observation, Weights
from operating_models.pytree import leaf, pytree, static

T = TypeVar("T")
# The names of the parameters, and of the series.
Labels = tuple[tuple[str, ...], tuple[str, ...]]


@pytree
class Data:
    """Arrays span the history and the years to come, which are blank until they arrive."""

    catch: Float[Array, "year ..."]
    log_index: Float[Array, "year series"]  # 0 where not seen
    seen: Float[Array, "year series"]  # 1 or 0
    weights: Weights | None = None  # [year], where each year's are observed and the model uses them

    @staticmethod
    def of(catch: Array, index: Array) -> "Data":
        """An index that is NaN or zero is not seen."""
        seen = index > 0
        return Data(catch, jnp.log(jnp.where(seen, index, 1.0)), seen * 1.0)

    def with_year(self, year: Array | slice, catch: Array, index: Array) -> "Data":
        new = Data.of(catch, index)
        return replace(_with_row(replace(self, weights=None), year, new), weights=self.weights)

    def with_weights(self, year: Array, weights: Weights | None) -> "Data":
        if self.weights is None or weights is None:
            return self
        return replace(self, weights=_with_row(self.weights, year, weights))


def _with_row(tables: T, year: Array | slice, row: T) -> T:
    changed: T = jax.tree.map(lambda x, new: jnp.asarray(x).at[year].set(new), tables, row)
    return changed


@pytree
class KnownCatch(Refittable[Data, "Shared", Stock]):
    """The base of such a model. A subclass adds its assumptions, and the abstract methods."""

    ongoing: Bool[Array, " series"]
    first_year: int = static()

    @abstractmethod
    def cost(self, parameters: Array, data: Data, last: Array) -> Array:
        """One fit's objective, for data up to `last`."""

    @abstractmethod
    def read(self, parameters: Array, data: Data, last: Array) -> Reading: ...

    @abstractmethod
    def record(self, observation: Observation, forecast: Stock, year: Array) -> tuple[Array, Array]:
        """A year's catch and series, as `Data` holds them."""

    @abstractmethod
    def record_past(self, past: Observation) -> tuple[Array, Array]:
        """The same for `past[year]`, which starts in the model's first year."""

    @abstractmethod
    def catch_at(self, forecast: Stock, f: Array) -> Array:
        """The catch that `f` takes, as `Data` holds it."""

    @abstractmethod
    def extend(self, parameters: Array, forecast: Stock, f: Array, year: Array) -> Array:
        """Starting values once `year` is in the data, from the forecast of it."""

    @staticmethod
    def objective(parameters: Array, data: Data, shared: "Shared", /) -> Array:
        model, last = shared
        return jax.vmap(model.cost, (-1, -1, None))(parameters, data, last)

    def shared(self, last: Array) -> "Shared":
        return self, last

    def with_past(self, data: Data, past: Observation) -> Data:
        blank = replace(data, seen=0 * data.seen)
        return blank.with_year(slice(len(past.catch)), *self.record_past(past))

    def add_year(
        self, state: State[Data, Stock], observation: Observation, year: Array
    ) -> State[Data, Stock]:
        data = state.data.with_year(year, *self.record(observation, state.next, year))
        data = data.with_weights(year, observation.weights)
        f = state.next.f_for(observation.catch.sum(), 2.0)
        parameters = self.extend(state.parameters, state.next, f, year)
        return State(parameters, data, state.next.advance(f), state.reference)

    def pilot_year(self, state: State[Data, Stock], year: Array) -> State[Data, Stock]:
        f = PILOT_F * state.reference.f_msy
        catch = self.catch_at(state.next, f)
        parameters = self.extend(state.parameters, state.next, f, year)
        data = state.data.with_year(year, catch, jnp.zeros(len(self.ongoing)))
        index = self.read(parameters, data, year).predicted.value[year] * self.ongoing
        data = data.with_year(year, catch, index)
        return State(parameters, data, state.next.advance(f), state.reference)


Shared = tuple[KnownCatch, Array]  # and the position of the last data year
Model = TypeVar("Model", bound=KnownCatch, covariant=True)
objective = KnownCatch.objective


@pytree
class SingleFit(Generic[Model]):
    """The `Problem` that `mse fit` takes. The catches are no part of what it resamples."""

    model: Model
    start: Float[np.ndarray, " parameter"]
    data: Data
    names: Labels = static()

    objective = staticmethod(objective)

    @property
    def observed(self) -> Samples:
        return Samples(jnp.where(self.data.seen > 0, jnp.exp(self.data.log_index), jnp.nan))

    def labels(self) -> tuple[list[str], list[str]]:
        return list(self.names[0]), list(self.names[1])

    def inputs(self, observed: Samples, last: Array) -> tuple[Data, Shared]:
        known = jnp.arange(len(observed.value))[:, None] <= last
        return Data.of(self.data.catch, jnp.where(known, observed.value, 0.0)), (self.model, last)

    def read(self, parameters: Array, data: Data, shared: Shared) -> Reading:
        return shared[0].read(parameters, data, shared[1])

    def assess(self, parameters: Array, data: Data, shared: Shared) -> FullAssessment:
        return shared[0].assess(parameters, data, shared[1])


def padded_data(catch: np.ndarray, index: np.ndarray, last: int, years: int) -> Data:
    """The real data up to position `last`, in arrays of `years` rows."""
    index = lengthened(index, years)
    seen = (index > 0) & (np.arange(years) <= last)[:, None]
    catch = lengthened(catch[: last + 1], years)
    return Data(leaf(catch), leaf(np.log(np.where(seen, index, 1))), leaf(seen * 1.0))


def lengthened(values: Array | np.ndarray, years: int) -> np.ndarray:
    """`values[year]` with its last row repeated, or cut short, to give `years` rows."""
    return np.asarray(values)[np.minimum(np.arange(years), len(values) - 1)]


def fit(model: KnownCatch, start: np.ndarray, data: Data, last: int) -> tuple[np.ndarray, bool]:
    """The optimum from a rough start, and whether it was reached."""
    point = curvature.cold_fit(objective, start, data, model.shared(leaf(np.int64(last))))
    return point.parameters, point.is_optimum()


@jax.jit
def _examine(
    model: KnownCatch, parameters: Array, data: Data, last: Array
) -> tuple[Reading, FullAssessment]:
    return model.read(parameters, data, last), model.assess(parameters, data, last)


def examine(
    model: KnownCatch[Stock], parameters: np.ndarray, data: Data, last: int
) -> tuple[Reading, FullAssessment[Stock]]:
    """What one fit implies, in NumPy."""
    reading, assessment = jax.device_get(_examine(model, parameters, data, np.int64(last)))
    return reading, assessment


def mean_residual(
    log_ratio: Float[Array, "year series"], weight: Float[Array, "year series"]
) -> tuple[Float[Array, " series"], Float[Array, "year series"]]:
    """Each series' best log q, and the residuals about it. A weight of 0 leaves a value out."""
    total = weight.sum(axis=0)
    log_q = (log_ratio * weight).sum(axis=0) / jnp.where(total > 0, total, 1.0)
    return log_q, jnp.where(weight > 0, log_ratio - log_q, 0.0)


def beyond(value: Array, lowest: Array | float, highest: Array | float) -> Array:
    """How far `value` lies outside its bounds, for a penalty that is zero within them."""
    return jnp.maximum(value - highest, 0.0) + jnp.maximum(lowest - value, 0.0)
