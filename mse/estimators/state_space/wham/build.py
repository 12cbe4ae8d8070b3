"""Set WHAM's model up for a stock."""

from dataclasses import dataclass, replace

import jax
import numpy as np
from jaxtyping import Float

from mse.estimators.interface import EstimatorInputs
from mse.estimators.optimiser import Stopping
from mse.estimators.problem import Fittable, Samples
from mse.estimators.refit import refitted
from mse.estimators.state_space.first_fit import FirstFit, first_fit
from mse.estimators.state_space.held import Held
from mse.estimators.state_space.wham.describe import describe
from mse.estimators.state_space.wham.model import Observed, Wham
from mse.estimators.state_space.wham.problem import WhamProblem
from mse.estimators.state_space.wham.selectivity import with_selectivity
from mse.estimators.state_space.wham.settings import WhamSettings
from mse.estimators.state_space.wham.year import Data
from mse.stocks.readers.assemble import listing
from mse.stocks.stock import Stock, with_ages
from operating_models.pytree import leaf


@dataclass(frozen=True)
class WhamFit:
    stock: Stock
    model: Wham
    fit: FirstFit[Observed, Data]
    labels: list[str]
    notes: list[str]  # on selectivity

    def problem(self) -> WhamProblem:
        observed, years = self.fit.record.observed, len(self.stock.years)
        totals, ages = observed.totals, _samples(self.model, observed, leaf(np.int64(years)))[0]
        samples = Samples(
            leaf(np.where(totals > 0, totals, np.nan)[:years]), leaf(np.asarray(ages)[:years])
        )
        names = tuple(self.labels), tuple(self.stock.description.series)
        return WhamProblem(self.model, self.fit.record, samples, self.fit.parameters, *names)


def fit_wham(
    stock: Stock,
    settings: WhamSettings,
    hold: Held | None = None,
    m_multiplier: float = 1.0,
    loop: EstimatorInputs | None = None,
) -> WhamFit:
    """Fit all the stock's data, or else those of a `loop`'s first assessment."""
    chosen, notes = with_selectivity(stock, settings.selectivity)
    final_year = loop.final_data_year if loop else 0
    described = describe(chosen, settings, final_year, hold or {}, m_multiplier)
    last = int((loop.first_data_year if loop else stock.years[-1]) - stock.years[0])
    model, start = described.model, (described.parameters, described.states)
    # While the stock is still far from its data, wide errors can lead the search to states with
    # a singular Hessian, where the Laplace approximation falls without end.
    at = model.density.layout.positions
    process = np.r_[at.log_recruitment_sd, at.log_survival_sd, at.atanh_survival_correlation]
    errors = np.r_[process, at.log_ages_sd, at.logit_ages_correlation]
    later = np.isin(np.arange(len(described.parameters)), errors)
    fit = first_fit(model, *start, described.observed, last, stock.key, later)
    return WhamFit(stock, model, fit, described.labels, notes)


def wham(
    inputs: EstimatorInputs,
    settings: WhamSettings,
    hold: Held,
    m_multiplier: float,
    stopping: Stopping,
) -> Fittable:
    found = fit_wham(with_ages(inputs.stock, "wham"), settings, hold, m_multiplier, inputs)
    model, fit = found.model, found.fit
    assessment = jax.device_get(_assess(model, fit.parameters, fit.record, fit.last))
    estimator = refitted(model, fit.parameters, fit.record, assessment, inputs, stopping)
    return Fittable(
        replace(estimator, whitening=leaf(_steady(np.asarray(estimator.whitening)))),
        _notes(found, in_loop=not inputs.is_single_fit),
        assessment.summary(inputs.first_data_year),
        problem=found.problem(),
    )


_assess, _samples = jax.jit(Wham.assess), jax.jit(Wham.samples)


def _steady(whitening: Float[np.ndarray, "year parameter parameter"]) -> np.ndarray:
    """Factors that change little from year to year, so that what a search learns carries over.

    No standard error is above 1, since a long step in a flat direction cuts all the others short.
    """
    bounded = whitening / np.maximum(np.linalg.norm(whitening, axis=1, keepdims=True), 1.0)
    return np.linalg.cholesky(bounded @ bounded.mT)


def _notes(found: WhamFit, in_loop: bool) -> list[str]:
    settings, used = found.model.density.layout.settings, np.diag(found.fit.point.hessian) != 0
    random = {
        "none": "recruits alone random",
        "independent": "independent survival errors",
        "correlated": "survival errors that are correlated over ages",
    }[settings.survival_errors]
    ages = {
        "multinomial": "multinomial",
        "logistic_normal": "logistic-normal",
        "logistic_normal_ar1": "AR(1) logistic-normal",
    }[settings.compositions]
    notes = [
        f"WHAM's form has recruitment about a mean, {random} and {ages} age samples. It estimates "
        f"{used.sum()} parameters, each year's F among them, by the Laplace approximation.",
        *found.notes,
    ]
    if unused := _unused(found.stock):
        notes.append(f"WHAM's form leaves out the stock's {listing(unused)}.")
    labels = np.array(found.labels)
    if len(held := labels[~np.asarray(found.model.limits.free)]):
        notes.append(f"It holds {', '.join(held)}.")
    if in_loop:
        notes.append(
            "For forecasts and reference points, WHAM's form fits a stock-recruit curve to its own "
            "estimates. A closed fleet has no F and no catch data, and a fit that fails leaves "
            "last year's quota in place."
        )
    return notes


def _unused(stock: Stock) -> list[str]:
    """What the stock's own assessment has that this one lacks."""
    description = stock.description
    fleets, indices = description.fleets.values(), description.indices.values()
    blocks = [block for name in description.series for *_, block in description.blocks(name)]
    has = {
        "priors on selectivity": any(block.prior_cv for block in blocks),
        "priors on F": any(x.first_f_prior or x.f_change_cv is not None for x in fleets),
        "priors on catchability": any(index.q_prior for index in indices),
        "random walks in catchability": any(index.q_change_cv for index in indices),
        "random walks in M": bool(description.assessment.m_walks),
        "likelihood weights": any(gear.weight != 1 for gear in description.series.values()),
        "estimates of consumption": stock.consumption is not None,
        "lengths": stock.lengths is not None,
    }
    return [name for name, present in has.items() if present]
