"""Set SAM's model up for a stock."""

from contextlib import suppress
from dataclasses import dataclass, replace

import jax
import numpy as np
import pandas as pd

from mse.errors import WARNING, InputError
from mse.estimators.interface import EstimatorInputs
from mse.estimators.optimiser import Stopping
from mse.estimators.problem import Fittable, Samples, Tables
from mse.estimators.refit import refitted
from mse.estimators.state_space.first_fit import FirstFit, first_fit
from mse.estimators.state_space.held import Held
from mse.estimators.state_space.sam.density import HOCKEY_STICK
from mse.estimators.state_space.sam.describe import (
    Described,
    describe,
    later_weights,
    trailing,
    with_biology_of,
)
from mse.estimators.state_space.sam.estimates import Estimates, estimates
from mse.estimators.state_space.sam.model import Observed, Sam
from mse.estimators.state_space.sam.problem import SamProblem
from mse.estimators.state_space.sam.residuals import one_step_ahead
from mse.estimators.state_space.sam.stock import Data
from mse.stocks.aged_data import state_space_inputs
from mse.stocks.aged_series import AgedData
from mse.stocks.sam_configuration import SamConfiguration
from mse.stocks.stock import Stock, with_ages
from operating_models.pytree import leaf

# In log SSB. At a sharp corner the objective jumps, and about 1% of refits would fail.
ROUNDING = 0.04
# Of the first log N and F. Without it, a first cohort that no sample happens to hold has no mode.
PRIOR_SD = 3.0
COLLAPSED = -9.0  # the log of an SD that is as good as 0
LENIENT = 2.0  # added to the log of an SD


@dataclass(frozen=True)
class SamFit:
    """A fit, with all that says what its parameters and states are."""

    data: AgedData
    configuration: SamConfiguration
    model: Sam
    fit: FirstFit[Observed, Data]

    def draws(self, count: int, random: np.random.Generator) -> Estimates:
        """The best fit, and then `count` joint draws of the parameters and the states."""
        best = self.fit.parameters, np.asarray(self.fit.record.states)[: self.fit.last + 1]
        drawn = self.fit.draws(count, random)
        weights = later_weights(self.data, self.configuration, self.model.density.layout)
        both = (np.r_[x[None], y] for x, y in zip(best, drawn, strict=True))
        return estimates(self.model.density, weights, *both)

    def problem(self) -> SamProblem:
        values = np.exp(self.fit.record.observed.log_values)[: len(self.data.years)]
        names = (x if pd.isna(age) else f"{x}, age {age}" for x, age in self._cells().values)
        fit = self.fit
        return SamProblem(
            self.model, fit.record, Samples(leaf(values)), fit.parameters, tuple(names)
        )

    def tables(self) -> Tables:
        """Numbers and F at age, and the one-step-ahead residuals."""
        states, years = np.asarray(self.fit.record.states)[: self.fit.last + 1], self.data.years
        layout, fleets = self.model.density.layout, [one.name for one in self.data.catches]
        columns = [f"age_{age}" for age in self.data.ages]
        numbers = pd.DataFrame(
            np.exp(states[:, : layout.ages]), pd.Index(years, name="year"), columns
        )
        rows = pd.MultiIndex.from_product([fleets, years], names=["fleet", "year"])
        f = np.swapaxes(self.model.f_at_age(leaf(states)), 0, 1).reshape(len(rows), -1)
        residuals = one_step_ahead(self.model, self.fit.parameters, self.fit.record)
        cell, year = np.nonzero(np.isfinite(residuals.T))
        ahead = self._cells().iloc[cell].assign(year=years[year], residual=residuals[year, cell])
        return {
            "numbers_at_age": numbers.reset_index(),
            "f_at_age": pd.DataFrame(f, rows, columns).reset_index(),
            "one_step_residuals": ahead,
        }

    def _cells(self) -> pd.DataFrame:
        """Each one's series and age. A larval index has its sampling period for an age."""
        rows = [
            (given.name, None if one.kind == "biomass" else x + self.data.ages[0] * given.has_ages)
            for given, one in zip(self.data.series, self.model.density.layout.series, strict=True)
            for x in one.columns
        ]
        return pd.DataFrame(rows, columns=["series", "age"]).astype({"age": "Int64"})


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
    if loop:
        # An operating model carries on from the last catch, whatever the files say of later years.
        data = with_biology_of(data, int(stock.years[-1]))
    described = describe(
        stock, data, configuration, loop.final_data_year if loop else 0, hold or {}
    )
    model = described.model
    if late_series:
        model = replace(model, trail=leaf(trailing(data, model.density.layout)))
    if loop:
        model = replace(model, whole=replace(model.whole, rounding=model.whole.rounding + ROUNDING))
    last = int((loop.first_data_year if loop else data.years[-1]) - data.years[0])
    described = replace(described, model=model)
    anchored = replace(described, model=model.with_prior(described.states, PRIOR_SD))
    if not loop:
        with suppress(InputError):
            return SamFit(data, configuration, *_as_sam_has_it(described, last, stock.key))
    fit = _from_cold(anchored, last, stock.key)
    return SamFit(data, configuration, anchored.model, fit)


def _from_cold(described: Described, last: int, name: str) -> FirstFit[Observed, Data]:
    model, layout = described.model, described.model.density.layout
    later = _among(model, np.r_[layout.log_q, layout.rec_pars]) == 0
    # A hockey stick has an optimum between each pair of SSBs.
    corner = _among(model, layout.rec_pars[1:]) * (layout.recruitment == HOCKEY_STICK)
    detours = np.outer([-0.6, -0.2, 0.2, 0.6], corner) if corner.any() else None
    mixed = _among(model, layout.mixed_sds)
    start = described.parameters, described.states, described.observed
    return first_fit(
        model, *start, last, name, later, detours, LENIENT * mixed if mixed.any() else None
    )


def _as_sam_has_it(
    described: Described, last: int, name: str
) -> tuple[Sam, FirstFit[Observed, Data]]:
    """SAM has no bounds, so an SD that falls to ours is held at next to nothing."""
    model, fit = described.model, _from_cold(described, last, name)
    layout = model.density.layout
    sds = np.concatenate([layout.named(x) for x in ("logSdLogFsta", "logSdLogN", "logSdLogObs")])
    collapsed = fit.at_bound & (fit.parameters < 0) & (_among(model, sds) > 0)
    if collapsed.any():
        held = replace(model, limits=replace(model.limits, free=model.limits.free & ~collapsed))
        start = np.where(collapsed, COLLAPSED, fit.parameters), np.asarray(fit.record.states)
        with suppress(InputError):
            return held, _from_cold(Described(held, described.observed, *start), last, name)
    return model, fit


def _among(model: Sam, positions: np.ndarray) -> np.ndarray:
    """1 for each parameter that is estimated and is at one of these positions."""
    free = np.asarray(model.limits.free)
    return np.where(np.isin(np.arange(len(free)), positions), free, 0.0)


def sam(
    inputs: EstimatorInputs, hold: Held, m_multiplier: float, late_series: bool, stopping: Stopping
) -> Fittable:
    stock = with_ages(inputs.stock, "state_space")
    loop = None if inputs.is_single_fit else inputs
    found = fit_sam(stock, hold, m_multiplier, loop, late_series or not loop)
    if loop and not np.array_equal(found.data.ages, stock.description.age_values):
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
        _notes(stock, found, in_loop=bool(loop)),
        assessment.summary(first_year + int(fit.last)),
        problem=found.problem(),
        years=found.data.years,
        tables=found.tables,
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
    if np.any(found.model.whole.prior_precision):
        notes.append(
            f"The first year's log N and F have a prior with an SD of {PRIOR_SD:g}, which SAM lacks"
            + ("." if in_loop else ", since without it the data do not determine them all.")
        )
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
