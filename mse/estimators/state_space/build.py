"""The estimator's function, which chooses between the forms."""

from typing import Annotated, Literal

from annotated_types import Interval

from mse.errors import InputError
from mse.estimators.interface import EstimatorInputs
from mse.estimators.optimiser import Stopping
from mse.estimators.problem import Fittable
from mse.estimators.state_space.sam.build import sam
from mse.estimators.state_space.wham.build import wham
from mse.estimators.state_space.wham.settings import (
    Compositions,
    Multiplier,
    SampleSize,
    SelectivityChoice,
    SurvivalErrors,
    WhamSettings,
)
from mse.validation import Count


def state_space(
    inputs: EstimatorInputs,
    *,
    form: Literal["sam", "wham"] = "sam",
    hold: dict[str, float | list[float | None] | dict[int, float] | None] | None = None,
    late_series: bool = False,
    survival_errors: SurvivalErrors | None = None,
    compositions: Compositions | None = None,
    process_bias_correction: bool | None = None,
    observation_bias_correction: bool | None = None,
    selectivity: dict[str, SelectivityChoice] | None = None,
    added_sample_size: SampleSize | None = None,
    index_cv_multiplier: Multiplier | None = None,
    m_multiplier: Multiplier = 1.0,
    tolerance: Annotated[float, Interval(ge=1e-6, le=0.3)] | None = None,
    max_evaluations: Count = 200,
) -> Fittable:
    """Fit a state-space model to a stock, and set it up to be refitted every year.

    Every refit estimates all the variances again, by the Laplace approximation. The settings from
    `survival_errors` to `index_cv_multiplier` are for WHAM's form, where None is its default.

    Args:
        inputs: The stock, which must have ages, and the years of the assessments.
        form: `sam` is SAM's model, with the stock's `model.cfg` or else SAM's defaults. `wham` is
            WHAM's, with the stock's fleets, indices and selectivity blocks.
        hold: Parameters that are not estimated, by name and on their own scale. Each is one value
            for all its keys, a list with a value or None for each key, or values by key.
        late_series: Whether a series that ends a year before the others in the real data, as the
            catch often does, comes a year late in every refit. It is for SAM's form.
        survival_errors: `independent` (the default), `correlated` over ages, or `none`, which
            leaves recruits alone random.
        compositions: The likelihood of age samples: `multinomial` (the default), `logistic_normal`,
            or `logistic_normal_ar1`, whose errors are correlated over ages.
        process_bias_correction: Whether predicted numbers are means. By default they are medians.
        observation_bias_correction: The same of predicted catches and indices.
        selectivity: For any fleet or index by name, `logistic`, or the fully selected ages of a
            selectivity by age. It replaces the stock's own in each of its blocks.
        added_sample_size: Is added to the size of every age sample.
        index_cv_multiplier: Multiplies the CV of every index value.
        m_multiplier: The assumed natural mortality over the stock's own, in all years.
        tolerance: A refit ends with one more step once it is this near its optimum, in standard
            errors. None is 0.05 for SAM's form, and 0.01 for WHAM's, which has more parameters.
        max_evaluations: The number of factorisations after which a refit has failed.

    Returns:
        The estimator, with notes for the report and the problem that `mse fit` solves.

    Raises:
        InputError: If the configuration has an option that the model lacks, or the fit to the real
            data does not converge.
    """
    stopping = Stopping.at(tolerance or {"sam": 0.05, "wham": 0.01}[form], max_evaluations)
    given = {
        "survival_errors": survival_errors,
        "compositions": compositions,
        "process_bias_correction": process_bias_correction,
        "observation_bias_correction": observation_bias_correction,
        "selectivity": selectivity,
        "added_sample_size": added_sample_size,
        "index_cv_multiplier": index_cv_multiplier,
    }
    given = {name: value for name, value in given.items() if value is not None}
    if form == "wham":
        if late_series:
            raise InputError("late_series is a setting of SAM's form. Leave it false for WHAM's.")
        return wham(inputs, WhamSettings.model_validate(given), hold or {}, m_multiplier, stopping)
    if given:
        raise InputError(
            f"{next(iter(given))} is a setting of WHAM's form. Use estimator=wham, or leave it "
            "out: SAM's form takes its options from the stock's model.cfg."
        )
    return sam(inputs, hold or {}, m_multiplier, late_series, stopping)
