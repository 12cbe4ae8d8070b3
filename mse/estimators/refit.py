"""The estimator that refits a model every year, starting from the fit of the year before.

A model supplies its objective and its handling of data, as a `Refittable`. What a failed fit
leaves behind, and how the optimiser is scaled, are the same for all models and are settled here.
"""

from dataclasses import replace
from typing import Any, ClassVar, Generic, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float
from typing_extensions import TypeVar

from mse.estimators import curvature
from mse.estimators.implicit import minimise
from mse.estimators.interface import Assessment, Estimator, EstimatorInputs
from mse.estimators.optimiser import Optimum, Steering, Stopping
from mse.programs import aside
from mse.stocks.observation import Observation
from operating_models.pytree import choose, jit, leaf, pytree, static
from operating_models.randomness import Random
from operating_models.reference_points import ReferencePoints
from operating_models.stock_state import StockState

# A bare `Refitted` is one of any model, for code that only passes its parts on.
Data = TypeVar("Data", default=Any)
Shared = TypeVar("Shared", default=Any)
Stock = TypeVar("Stock", bound=StockState, default=Any)
Stock_co = TypeVar("Stock_co", bound=StockState, default=StockState, covariant=True)

PILOT_F = 0.6  # of FMSY


@pytree
class FullAssessment(Assessment[Stock_co]):
    """An assessment that estimates the stock, its status and its reference points."""

    last: Stock_co
    next: Stock_co
    ssb: Array
    f: Array
    reference: ReferencePoints

    def summary(self, year: int) -> dict[str, float]:
        """The figures that the report shows of a first fit, whose last data year is `year`."""
        points = self.reference
        values = {"ssb": self.ssb, "f": self.f, "f_msy": points.f_msy}
        values |= {"ssb_msy": points.ssb_msy, "msy": points.msy, "ssb0": points.ssb0}
        return {"year": year} | {name: float(value) for name, value in values.items()}


@pytree
class State(Generic[Data, Stock]):
    """What one replicate carries from each fit to the next."""

    parameters: Float[Array, " parameter"]
    data: Data
    next: Stock  # as the first year without data begins, for a model that starts new years from it
    reference: ReferencePoints  # the latest usable ones


class Refittable(Protocol[Data, Shared, Stock]):
    """A model that can be fitted again as each year of data arrives.

    It is a pytree of assumptions. Years are positions from the stock's first, and `last` is that
    of the last data year. The parameters and the `Data` have room for all the years to come from
    the start. Every method but `objective` sees one fit, and all are traced.

    A model with a search of its own overrides `optimise`. What that search carries from year to
    year besides the parameters, such as random effects, it keeps with the data.
    """

    steering: ClassVar[Steering] = "values"

    @staticmethod
    def objective(
        parameters: Float[Array, "parameter fit"], data: Data, shared: Shared, /
    ) -> Float[Array, " fit"]:
        """An `optimiser.Objective`. Parameters that it ignores stay where they start."""

    def shared(self, last: Array, /) -> Shared:
        """What the objective needs that is the same in every replicate."""

    def assess(self, parameters: Array, data: Data, last: Array, /) -> FullAssessment[Stock]:
        """What a fit says. Its `reference_kept` asks for the last usable reference points."""

    def with_past(self, data: Data, past: Observation, /) -> Data:
        """`data`, with the years of `past` in place of the real ones."""

    def with_weights(self, data: Data, /) -> Data:
        """`data` with room for each year's own weights, in a model that needs it to use them."""
        return data

    def add_year(
        self, state: State[Data, Stock], observation: Observation, year: Array, /
    ) -> State[Data, Stock]:
        """Take in a year of data, and give that year's parameters their starting values."""

    def pilot_year(self, state: State[Data, Stock], year: Array, /) -> State[Data, Stock]:
        """Add the data that the fit itself predicts for a year of moderate fishing."""

    def optimise(
        self, state: State[Data, Stock], last: Array, whitening: Array, stopping: Stopping, /
    ) -> tuple[Optimum, Data]:
        """Search from the state's parameters. Failure is a value in the result, not an error."""
        given = state.parameters, state.data, self.shared(last)
        return minimise(self.steering, self.objective, *given, whitening, stopping), state.data


@pytree
class Refitted(Estimator[State[Data, Stock], Observation], Generic[Data, Shared, Stock]):
    """The estimator of any `Refittable` model. `refitted` makes one."""

    sees_truth: ClassVar[bool] = False
    refits: ClassVar[bool] = True
    model: Refittable[Data, Shared, Stock]
    first: State[Data, Stock]  # the fit to the real data
    whitening: Float[Array, "year parameter parameter"]  # from the first data year on
    stopping: Stopping
    first_data_year: Array
    first_year: int = static()

    def start(self, observation: Observation | None, random: Random) -> State[Data, Stock]:
        if observation is None or observation.weights is None:
            return self.first
        return replace(self.first, data=self.model.with_weights(self.first.data))

    def with_past(self, state: State[Data, Stock], past: Observation) -> State[Data, Stock]:
        return replace(state, data=self.model.with_past(state.data, past))

    def receive(
        self, state: State[Data, Stock], observation: Observation, random: Random
    ) -> State[Data, Stock]:
        return self.model.add_year(state, observation, jnp.asarray(random.year) - self.first_year)

    def assess(
        self, state: State[Data, Stock], last_data_year: Array
    ) -> tuple[State[Data, Stock], FullAssessment[Stock]]:
        last = last_data_year - self.first_year
        whitening = self.whitening[jnp.maximum(last_data_year - self.first_data_year, 0)]
        optimum, data = self.model.optimise(state, last, whitening, self.stopping)
        assessment = self.model.assess(optimum.parameters, data, last)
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
        return State(parameters, data, following, reference), assessment


def refitted(
    model: Refittable[Data, Shared, Stock],
    parameters: Float[np.ndarray, " parameter"],
    data: Data,
    assessment: FullAssessment[Stock],
    inputs: EstimatorInputs,
    stopping: Stopping,
    whitening: Float[np.ndarray, "parameter parameter"] | None = None,
    first_year: int | None = None,
) -> Refitted[Data, Shared, Stock]:
    """Make the estimator for the loop from a model's fit to the real data.

    Each year's whitening comes from a pilot future without noise. That projects the estimator's
    own first fit, so no operating model has a part in it.

    Args:
        model: The model to refit.
        parameters: The optimum of the first fit.
        data: The real data of that fit.
        assessment: What the model makes of that fit.
        inputs: The stock, and the years of the first and the final assessment.
        stopping: When a refit has converged, and when it gives up.
        whitening: One for all years, which serves a model that gains no parameters with time.
        first_year: The model's, if it is not the stock's.

    Returns:
        An estimator that starts each replicate from the first fit.
    """
    first_year = int(inputs.stock.years[0]) if first_year is None else first_year
    first = state = State(leaf(parameters), data, assessment.next, assessment.reference)
    factors: list[np.ndarray] = []
    for year in range(inputs.first_data_year, inputs.final_data_year + 1):
        if whitening is not None:
            factors.append(whitening)
            continue
        last = leaf(np.int64(year - first_year))
        if factors:
            state = _pilot_year(model, state, last)
        arguments = state.parameters, state.data, model.shared(last)
        factors.append(curvature.point_at(model.objective, *arguments).whitening)
    first_data_year = leaf(np.int64(inputs.first_data_year))
    return Refitted(model, first, leaf(np.array(factors)), stopping, first_data_year, first_year)


def unfitted(
    model: Refittable[Data, Shared, Stock],
    parameters: Float[np.ndarray, " parameter"],
    data: Data,
    inputs: EstimatorInputs,
) -> Refitted[Data, Shared, Stock]:
    """Zeros in the shapes that `refitted` will have, for a study to compile its loop by.

    On a CPU it also starts on the search's native kernels, which that loop will need.
    """
    last, size = leaf(np.int64(0)), len(parameters)
    found = jax.eval_shape(type(model).assess, model, parameters, data, last)
    first = State(leaf(parameters), data, found.next, found.reference)
    first = jax.tree.map(lambda x: np.zeros(x.shape, x.dtype), first)
    whitening = leaf(np.zeros((inputs.final_data_year - inputs.first_data_year + 1, size, size)))
    stopping = Stopping.at(0.0, 0)
    if jax.default_backend() == "cpu":
        aside(jax.jit(type(model).optimise).lower, model, first, last, whitening[0], stopping)
    return Refitted(model, first, whitening, stopping, last, int(inputs.stock.years[0]))


@jit
def _pilot_year(
    model: Refittable[Data, Shared, Stock], state: State[Data, Stock], year: Array
) -> State[Data, Stock]:
    return model.pilot_year(state, year)
