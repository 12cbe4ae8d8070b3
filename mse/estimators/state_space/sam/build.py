"""Set SAM's model up for a stock."""

from dataclasses import dataclass, replace

import jax
import numpy as np

from mse.errors import WARNING, InputError
from mse.estimators.interface import EstimatorInputs
from mse.estimators.optimiser import Stopping
from mse.estimators.problem import Fittable, Samples
from mse.estimators.refit import refitted
from mse.estimators.state_space.first_fit import FirstFit, first_fit
from mse.estimators.state_space.sam.density import HOCKEY_STICK
from mse.estimators.state_space.sam.describe import Held, describe, later_weights, trailing
from mse.estimators.state_space.sam.estimates import Estimates, estimates
from mse.estimators.state_space.sam.model import Observed, Sam
from mse.estimators.state_space.sam.problem import SamProblem
from mse.estimators.state_space.sam.stock import Data
from mse.stocks.aged_data import state_space_inputs
from mse.stocks.aged_series import AgedData
from mse.stocks.sam_configuration import SamConfiguration
from mse.stocks.stock import Stock, with_ages
from operating_models.pytree import leaf

# In log SSB. At a sharp corner the objective jumps, and about 1% of refits would fail.
ROUNDING = 0.04
LENIENT = 2.0  # added to the log of an SD


@dataclass(frozen=True)
class SamFit:
    """A fit, with all that says what its parameters and states are."""

    data: AgedData
    configuration: SamConfiguration
    model: Sam
    fit: FirstFit[Observed, Data]
    cells: list[str]

    def draws(self, count: int, random: np.random.Generator) -> Estimates:
        """The best fit, and then `count` joint draws of the parameters and the states."""
        best = self.fit.parameters, np.asarray(self.fit.record.states)[: self.fit.last + 1]
        drawn = self.fit.draws(count, random)
        weights = later_weights(self.data, self.configuration, self.model.density.layout)
        both = (np.r_[x[None], y] for x, y in zip(best, drawn, strict=True))
        return estimates(self.model.density, weights, *both)

    def problem(self) -> SamProblem:
        values = np.exp(self.fit.record.observed.log_values)[: len(self.data.years)]
        observed, cells = Samples(leaf(values)), tuple(self.cells)
        return SamProblem(self.model, self.fit.record, observed, self.fit.parameters, cells)


def fit_sam(
    stock: Stock,
    hold: Held | None = None,
    m_multiplier: float = 1.0,
    loop: EstimatorInputs | None = None,
    late_series: bool = True,
) -> SamFit:
    """Fit all the stock's data, or else those of a `loop`'s first assessment.

    With `late_series`, a series that ends a year before the others does so in every later fit.
    """
    data, configuration = state_space_inputs(stock)
    data = replace(data, natural_mortality=data.natural_mortality * m_multiplier)
    described = describe(
        stock, data, configuration, loop.final_data_year if loop else 0, hold or {}
    )
    model = described.model
    if late_series:
        model = replace(model, trail=leaf(trailing(data, model.density.layout)))
    if loop:
        model = replace(model, whole=replace(model.whole, rounding=model.whole.rounding + ROUNDING))
    last = int((loop.first_data_year if loop else data.years[-1]) - data.years[0])
    start = described.parameters, described.states
    layout = model.density.layout
    later = 1 - _among(model, np.r_[layout.log_q, layout.rec_pars]) > 0
    # A hockey stick has an optimum between each pair of SSBs.
    corner = _among(model, layout.rec_pars[1:]) * (layout.recruitment == HOCKEY_STICK)
    detours = np.outer([-0.6, -0.2, 0.2, 0.6], corner) if corner.any() else None
    mixed = _among(model, layout.mixed_sds)
    lenient = LENIENT * mixed if mixed.any() else None
    fit = first_fit(model, *start, described.observed, last, stock.key, later, detours, lenient)
    return SamFit(data, configuration, model, fit, described.cells)


def _among(model: Sam, positions: np.ndarray) -> np.ndarray:
    """1 for each parameter that is estimated and is at one of these positions."""
    return (
        np.isin(np.arange(len(model.limits.free)), positions) * np.asarray(model.limits.free) * 1.0
    )


def sam(
    inputs: EstimatorInputs, hold: Held, m_multiplier: float, late_series: bool, stopping: Stopping
) -> Fittable:
    stock = with_ages(inputs.stock, "state_space")
    found = shown = fit_sam(stock, hold, m_multiplier, inputs, late_series)
    if inputs.first_data_year == inputs.final_data_year:
        shown = fit_sam(stock, hold, m_multiplier)
    elif not np.array_equal(found.data.ages, stock.description.age_values):
        raise InputError(
            f"The model.cfg of {stock.key} has ages that its catch at age lacks, so no operating "
            "model can give it data. Set minAge and maxAge to those of the catch."
        )
    model, fit = found.model, found.fit
    assessment = jax.device_get(_assess(model, fit.parameters, fit.record, fit.last))
    start = fit.parameters, fit.record, assessment
    first_year = int(found.data.years[0])
    return Fittable(
        refitted(model, *start, inputs, stopping, fit.whitening, first_year),
        _notes(stock, shown, in_loop=shown is found),
        assessment.summary(inputs.first_data_year),
        problem=shown.problem(),
        years=found.data.years,
    )


_assess = jax.jit(Sam.assess)


def _notes(stock: Stock, found: SamFit, in_loop: bool) -> list[str]:
    layout, data = found.model.density.layout, found.data
    source = "the stock's own configuration" if stock.sam_keys else "its default configuration"
    free = np.asarray(found.model.limits.free)
    notes = [
        f"state_space is SAM's model with {source}. It estimates {free.sum()} parameters, its "
        "variances among them, by the Laplace approximation.",
        *data.notes,
    ]
    if held := [layout.labels[x] for x in layout.used if not free[x]]:
        notes.append(f"It holds {', '.join(held)}.")
    if bounded := [layout.labels[x] for x in np.flatnonzero(found.fit.at_bound)]:
        notes.append(f"On the real data it puts {', '.join(bounded)} at a bound.")
    if not in_loop:
        if (mixed := _among(found.model, layout.mixed_sds)).any():
            lowest = found.fit.lowest_from(np.outer([-0.3, -0.6, -1.0], mixed))
            if (gain := found.fit.point.objective - lowest) > 0.01:
                notes.append(
                    f"{WARNING}Under a t mixture the likelihood has several optima, which take "
                    f"different values for outliers. Another is lower than this one by {gain:.2f}."
                )
        return notes
    notes.append(
        "For forecasts and reference points, state_space fits a stock-recruit curve to its own "
        "estimates. A closed fleet has no F and no catch data, and a fit that fails leaves last "
        "year's quota in place."
    )
    if layout.recruitment == HOCKEY_STICK:
        notes.append("In the loop, state_space rounds the corner of its hockey stick slightly.")
    if ended := [x.name for x in data.series if x.source is None or x.kind == "larvae"]:
        notes.append(f"No new values are simulated for {', '.join(ended)}.")
    if len(data.catches) > len(stock.description.fleets):
        notes.append("Each new catch is divided among its fleets as in their last five years.")
    return notes
