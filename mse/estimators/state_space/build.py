"""The estimator's function, which chooses between the forms."""

from typing import Annotated

from annotated_types import Interval

from mse.estimators.interface import EstimatorInputs
from mse.estimators.optimiser import Stopping
from mse.estimators.problem import Fittable
from mse.estimators.state_space.sam.build import sam
from mse.validation import Count


def state_space(
    inputs: EstimatorInputs,
    *,
    hold: dict[str, float | list[float | None] | dict[int, float] | None] | None = None,
    late_series: bool = False,
    m_multiplier: Annotated[float, Interval(gt=0, le=10)] = 1.0,
    tolerance: Annotated[float, Interval(ge=1e-6, le=0.3)] = 0.1,
    max_evaluations: Count = 200,
) -> Fittable:
    """Fit a state-space model to a stock, and set it up to be refitted every year.

    It is SAM's model, with the stock's `model.cfg` or else SAM's defaults. Every refit estimates
    all the variances again, by the Laplace approximation.

    Args:
        inputs: The stock, which must have ages, and the years of the assessments.
        hold: Parameters that are not estimated, by SAM's name and on SAM's scale. Each is one value
            for all its keys, a list with a value or None for each key, or values by key.
        late_series: Whether a series that ends a year before the others in the real data, as the
            catch often does, comes a year late in every refit.
        m_multiplier: The assumed natural mortality over the stock's own, in all years.
        tolerance: A refit ends with one more step once it is this near its optimum, in standard
            errors.
        max_evaluations: The number of factorisations after which a refit has failed.

    Returns:
        The estimator, with notes for the report and the problem that `mse fit` solves.

    Raises:
        InputError: If the configuration has an option that the model lacks, or the fit to the real
            data does not converge.
    """
    stopping = Stopping.at(tolerance, max_evaluations)
    return sam(inputs, hold or {}, m_multiplier, late_series, stopping)
