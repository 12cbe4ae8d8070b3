"""What the models that take the catch as exact share: their data, refit and fit alone."""

from dataclasses import replace
from typing import Any, ClassVar, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mse.estimators import curvature
from mse.estimators.implicit import minimise
from mse.estimators.interface import Assessment
from mse.estimators.optimiser import Stopping
from mse.estimators.problem import Reading, Samples
from mse.stocks.observation import Observation
from operating_models.pytree import choose, pytree, static
from operating_models.randomness import Random

PILOT_F = 0.6  # of FMSY


@pytree
class Data:
    """Arrays span the history and the years to come, which are blank until they arrive."""

    catch: Any  # [year] or [year, age]
    log_index: Any  # [year, series], 0 where not seen
    seen: Any  # [year, series], 1 or 0

    @staticmethod
    def of(catch: Any, index: Any) -> "Data":
        """An index that is NaN or zero is not seen."""
        seen = index > 0
        return Data(catch, jnp.log(jnp.where(seen, index, 1.0)), seen * 1.0)

    def with_year(self, year: Array | slice, catch: Array, index: Array) -> "Data":
        new = Data.of(catch, index)
        return jax.tree.map(lambda x, row: jnp.asarray(x).at[year].set(row), self, new)


class Model(Protocol):
    """A pytree of assumptions. Its methods see one fit, and years are positions from its first."""

    @property
    def first_year(self) -> int: ...

    @property
    def ongoing(self) -> Any:
        """[series]"""

    def cost(self, parameters: Array, data: Data, last: Array) -> Array:
        """The objective, for data up to `last`."""

    def read(self, parameters: Array, data: Data, last: Array) -> Reading: ...

    def assess(self, parameters: Array, data: Data, last: Array) -> Assessment: ...

    def record(self, news: Observation, forecast: Any, year: Array) -> tuple[Array, Array]:
        """A year's catch and series, as `Data` holds them."""

    def record_past(self, past: Observation) -> tuple[Array, Array]:
        """The same for `past[year]`, which starts in the model's first year."""

    def catch_at(self, forecast: Any, f: Array) -> Array:
        """The catch that `f` takes, as `Data` holds it."""

    def extend(self, parameters: Array, forecast: Any, f: Array, year: Array) -> Array:
        """Starting values once `year` is in the data, from the forecast of it."""


@pytree
class State:
    parameters: Any
    data: Data
    next: Any  # the population as the first year without data begins
    reference: Any  # the latest usable reference points


@pytree
class Refitted:
    sees_truth: ClassVar[bool] = False
    refits: ClassVar[bool] = True
    model: Model
    first: State  # the fit to the real data
    whitening: Any  # [assessment year, parameter, parameter]
    first_data_year: Any
    stopping: Stopping

    def start(self, news: Observation, random: Random) -> State:
        return self.first

    def with_past(self, state: State, past: Observation) -> State:
        blank = replace(state.data, seen=0 * state.data.seen)
        rows = slice(len(past.catch))
        return replace(state, data=blank.with_year(rows, *self.model.record_past(past)))

    def receive(self, state: State, news: Observation, random: Random) -> State:
        year = jnp.asarray(random.year) - self.model.first_year
        data = state.data.with_year(year, *self.model.record(news, state.next, year))
        f = state.next.f_for(news.catch.sum(), 2.0)
        parameters = self.model.extend(state.parameters, state.next, f, year)
        return State(parameters, data, state.next.advance(f), state.reference)

    def assess(self, state: State, last_data_year: Array) -> tuple[State, Assessment]:
        last = last_data_year - self.model.first_year
        whitening = self.whitening[jnp.maximum(last_data_year - self.first_data_year, 0)]
        optimum = minimise(
            objective, state.parameters, state.data, (self.model, last), whitening, self.stopping
        )
        assessment = self.model.assess(optimum.parameters, state.data, last)
        gained = jnp.isfinite(optimum.objective + assessment.next.biomass())
        assessment = replace(
            assessment,
            reference=choose(assessment.reference_kept, state.reference, assessment.reference),
            converged=optimum.converged & gained,
            evaluations=optimum.evaluations,
        )
        # A failed fit gives no advice, but whatever ground it gained is next year's start.
        parameters, following = choose(
            gained, (optimum.parameters, assessment.next), (state.parameters, state.next)
        )
        reference = choose(assessment.converged, assessment.reference, state.reference)
        return State(parameters, state.data, following, reference), assessment


@pytree
class Alone:
    """The `Problem` that `mse fit` takes. The catches are no part of what it resamples."""

    model: Model
    start: Any
    data: Data
    names: tuple[tuple[str, ...], tuple[str, ...]] = static()

    @staticmethod
    def objective(parameters: Array, data: Data, shared: Any, /) -> Array:
        model, last = shared
        return jax.vmap(model.cost, (-1, -1, None))(parameters, data, last)

    @property
    def observed(self) -> Samples:
        return Samples(jnp.where(self.data.seen > 0, jnp.exp(self.data.log_index), jnp.nan))

    def labels(self) -> tuple[list[str], list[str]]:
        return list(self.names[0]), list(self.names[1])

    def inputs(self, observed: Samples, last: Array) -> tuple[Data, Any]:
        known = jnp.arange(len(observed.value))[:, None] <= last
        return Data.of(self.data.catch, jnp.where(known, observed.value, 0.0)), (self.model, last)

    def read(self, parameters: Array, data: Data, shared: Any) -> Reading:
        return shared[0].read(parameters, data, shared[1])

    def assess(self, parameters: Array, data: Data, shared: Any) -> Assessment:
        return shared[0].assess(parameters, data, shared[1])


objective = Alone.objective


def padded_data(catch: np.ndarray, index: np.ndarray, last: int, years: int) -> Data:
    """The real data up to position `last`, in arrays of `years` rows."""
    index = lengthened(index, years)
    seen = (index > 0) & (np.arange(years) <= last)[:, None]
    return Data(lengthened(catch[: last + 1], years), np.log(np.where(seen, index, 1)), seen * 1.0)


def lengthened(values: Any, years: int) -> np.ndarray:
    """`values[year]` with its last row repeated, or cut short, to give `years` rows."""
    return np.asarray(values)[np.minimum(np.arange(years), len(values) - 1)]


def fit(model: Model, start: np.ndarray, data: Data, last: int) -> tuple[np.ndarray, bool]:
    """The optimum from a rough start, and whether it was reached."""
    shared = model, np.int64(last)
    parameters = curvature.cold_fit(objective, start, data, shared)
    _, gradient, hessian = jax.device_get(
        curvature.derivatives(objective, parameters, data, shared)
    )
    distance = np.linalg.norm(gradient @ curvature.whitening(np.nan_to_num(hessian)))
    return parameters, bool(distance < 1e-3)


@jax.jit
def _examine(model: Model, parameters: Any, data: Data, last: Any) -> tuple[Reading, Assessment]:
    return model.read(parameters, data, last), model.assess(parameters, data, last)


def examine(model: Model, parameters: Any, data: Data, last: int) -> tuple[Any, Any]:
    """One fit's `Reading` and `Assessment`, in NumPy."""
    return jax.device_get(_examine(model, parameters, data, np.int64(last)))


def refitted(
    model: Model, parameters: Any, data: Data, last: int, tolerance: float, max_evaluations: int
) -> Refitted:
    """The estimator for the loop, from the fit to the real data.

    Each year's whitening comes from a pilot future without noise. It projects the estimator's own
    first fit, so no operating model has a part in it.
    """
    _, assessment = examine(model, parameters, data, last)
    first = state = State(parameters, data, assessment.next, assessment.reference)
    factors = []
    for year in np.arange(last, len(data.seen)):
        if year > last:
            state = _pilot_year(model, state, year)
        *_, hessian = curvature.derivatives(objective, state.parameters, state.data, (model, year))
        factors.append(curvature.whitening(np.nan_to_num(hessian)))
    numbers: Any = np.float64(tolerance), np.int64(max_evaluations)
    year = np.int64(model.first_year + last)
    return Refitted(model, first, np.array(factors), year, Stopping(*numbers))


@jax.jit
def _pilot_year(model: Model, state: State, year: Any) -> State:
    f = PILOT_F * state.reference.f_msy
    catch = model.catch_at(state.next, f)
    parameters = model.extend(state.parameters, state.next, f, year)
    data = state.data.with_year(year, catch, jnp.zeros(len(model.ongoing)))
    index = model.read(parameters, data, year).predicted.value[year] * model.ongoing
    data = data.with_year(year, catch, index)
    return State(parameters, data, state.next.advance(f), state.reference)


def summary(assessment: Assessment, year: int) -> dict[str, float]:
    """The figures of a first fit that the report shows."""
    points = {x: getattr(assessment.reference, x) for x in ("f_msy", "ssb_msy", "msy", "ssb0")}
    values = {"ssb": assessment.ssb, "f": assessment.f} | points
    return {"year": year} | {name: float(value) for name, value in values.items()}


def mean_residual(log_ratio: Array, weight: Array) -> tuple[Array, Array]:
    """Each series' best log q, and the residuals about it. A weight of 0 leaves a value out."""
    total = weight.sum(axis=0)
    log_q = (log_ratio * weight).sum(axis=0) / jnp.where(total > 0, total, 1.0)
    return log_q, jnp.where(weight > 0, log_ratio - log_q, 0.0)


def beyond(value: Array, lowest: Any, highest: Any) -> Array:
    """How far `value` lies outside its bounds, for a penalty that is zero within them."""
    return jnp.maximum(value - highest, 0.0) + jnp.maximum(lowest - value, 0.0)
