"""Operating models for a user's own stock: read it, fit it, and take the fit as the truth."""

import sys
from dataclasses import replace
from typing import Annotated, Literal

import jax
import numpy as np
from annotated_types import Interval

from mse.conditioning.accepted import condition
from mse.conditioning.iterations import with_iterations
from mse.conditioning.monitoring import ObservationSettings
from mse.conditioning.production import surplus_production
from mse.conditioning.scenario import Scenario
from mse.conditioning.seasons import fitted_without_seasons
from mse.conditioning.settings import AgeStructuredSettings, Multiplier, Spread
from mse.conditioning.state_space.fit import fitted_scenario
from mse.errors import WARNING, InputError
from mse.estimators.catch_at_age.first_fit import Estimates, FirstFit, first_fit, solve
from mse.estimators.interface import EstimatorInputs
from mse.estimators.problem import Problem, Reading
from mse.estimators.production.build import Priors, production
from mse.stocks.growth import with_length_selectivity
from mse.stocks.readers.assemble import spans, with_notes
from mse.stocks.readers.finished import (
    LOWEST_STEEPNESS,
    NEAR_ONE,
    accepted_ssb,
    settled_years,
    steepness,
    with_fit,
)
from mse.stocks.readers.folder import read_fishery, read_stock
from mse.stocks.readers.imported.comparison import ImportedStock
from mse.stocks.stock import Stock
from mse.validation import takes_settings
from operating_models.production import Shape
from operating_models.pytree import leaf

PEELS = 5
DRAWS = 1000
# Past these, a fit is called poor.
RESIDUALS_OVER_STATED = 2.0
SSB_SD = 0.5
MOHN_RHO = 0.3
HIGH_F = 3.0
CURVE_GAP = 1.1

# The models of a grid share their stock's fit.
_latest: dict[object, Stock] = {}


class OwnSettings(AgeStructuredSettings):
    """`AgeStructuredSettings`, and the fit that is the truth.

    Attributes:
        fitted_by: `state_space` for joint draws of SAM's model. `usual`, or None, takes the stock's
            accepted fit, or if it has none that of `catch_at_age`.
        draws: The number of those joint draws. None is 1,000.
        hold: The parameters that the state-space fit does not estimate, as for that estimator.
    """

    fitted_by: Literal["usual", "state_space"] | None = None
    draws: Annotated[int, Interval(ge=1, le=20_000)] | None = None
    hold: dict[str, float | list[float | None] | dict[int, float] | None] | None = None


@takes_settings(OwnSettings)
def own_stock(years: int, *, may_collapse: bool = False, **settings: object) -> Scenario:
    """Build an age-structured operating model of a user's stock, fitting it first if need be.

    A stock with no accepted fit is fitted by `catch_at_age`. What is assumed on the way, and what
    is poor about the fit, is printed and goes into the report. With `fitted_by="state_space"`, each
    replicate takes a joint draw of that model's fit instead.

    Args:
        years: The number of years to project.
        may_collapse: Whether to allow a future in which the stock cannot replace itself.
        **settings: The fields of `OwnSettings`. `stock` is the path of the stock.

    Returns:
        The model, with its monitoring, history and reference points.
    """
    given = OwnSettings.of(settings)
    stock = read_stock(_path(given.stock))
    if given.fitted_by == "state_space":
        stock.require_survey("state_space")
        return fitted_scenario(years, stock, given, given.hold or {}, given.draws or DRAWS)
    if given.draws or given.hold:
        raise InputError("draws and hold are for a state-space fit. Set fitted_by=state_space.")
    if (key := (stock.key, years, *stock.hashes.items())) not in _latest:
        _latest.clear()
        _latest[key] = assessed(stock, years)
        _say(_latest[key].description.notes)
    best = condition(years, _latest[key], given, may_collapse)
    return with_iterations(best, _latest[key], years, given)


def assessed(stock: Stock, years: int = 1) -> Stock:
    """The stock with an accepted fit: its own if it has one, and else that of catch_at_age.

    Given a study's projected `years`, the fit shares its compiled programs with the refits.
    """
    if stock.description.accepted:
        return with_notes(stock, *_curve_off_the_mean(stock))

    def fitted(stock: Stock) -> FirstFit:
        last = int(stock.years[-1])
        return first_fit(stock, stock.description.assessment, last, last + years - 1)

    fit, settings = fitted(stock), stock.description.assessment
    estimates, proxy = fit.estimates(), stock.description.reference_points.proxy
    h = steepness(stock, estimates.alpha[0], estimates.beta[0])
    is_flat = not h < NEAR_ONE
    if not is_flat and (h <= LOWEST_STEEPNESS or fit.assessment(proxy).reference_kept):
        stock = with_notes(
            stock,
            f"{WARNING}The fit's stock-recruit curve (steepness {h:.2f}) gives no reference "
            "points, so the stock is refitted without one. If recruitment does fall with SSB as "
            "the curve says, the study understates the risk. Set assessment.steepness_prior.",
        )
        settings = settings.model_copy(update={"steepness": 1.0, "steepness_prior": None})
        description = stock.description.model_copy(update={"assessment": settings})
        fit = fitted(stock := replace(stock, description=description))
        estimates = fit.estimates()
    sd = fit.ssb_sd()
    start_cv = start_cv_of(sd)
    stock = with_notes(
        stock,
        f"The history is catch_at_age's fit to the stock's data. Its SSB in {stock.years[-1]} is "
        f"{estimates.ssb[-1]:,.0f}, and replicates start about that with a CV of {start_cv:.2f}.",
        *(WARNING + text for text in _faults(stock, fit, estimates, sd)),
    )
    return as_accepted(stock, estimates, start_cv)


def start_cv_of(ssb_sd: float) -> float:
    """The CV of the replicates' starting numbers, from the standard error of the last log SSB."""
    return float(np.sqrt(np.expm1(min(ssb_sd, 1.0) ** 2)))


def _curve_off_the_mean(stock: Stock) -> list[str]:
    """A stated curve is used as the mean, but many assessments report the median."""
    used = settled_years(stock)
    parents = accepted_ssb(stock)[np.maximum(np.arange(len(used)) - stock.description.lag, 0)]
    expected = np.asarray(stock.accepted.recruitment(parents[used]))
    ratio = float((stock.accepted_numbers[used, 0] / expected).mean())
    if 1 / CURVE_GAP < ratio < CURVE_GAP:
        return []
    if isinstance(stock, ImportedStock):
        # An import has settled already whether its curve is of the mean or the median.
        return [
            f"{WARNING}The file's recruits average {ratio:.2f} times the stock-recruit curve, "
            "which is taken as their mean in future. To project them at the level of the history, "
            f"set the operating model's recruitment_multiplier={ratio:.2f}."
        ]
    return [
        f"{WARNING}The accepted recruits average {ratio:.2f} times the stated stock-recruit curve, "
        "which is taken as their mean in future. If the assessment reports a median curve, "
        f"multiply accepted.alpha by {ratio:.2f}."
    ]


def as_accepted(stock: Stock, estimates: Estimates, start_cv: float = 0.0) -> Stock:
    """The stock with a fit's history, over its real years, as its accepted one."""
    fleets, indices = len(stock.description.fleets), stock.description.indices
    # What a gear cannot take is not quite zero in the likelihood.
    selectivity = np.where(estimates.selectivity > 1e-20, estimates.selectivity, 0.0)
    stock = replace(stock, description=stock.description.model_copy(update={"accepted": None}))
    if stock.lengths is not None and estimates.length_selectivity is not None:
        stock = with_length_selectivity(stock, estimates.length_selectivity)
    if stock.description.predators:
        m, earlier = estimates.natural_mortality, 0 if stock.predation is None else stock.predation
        residual = np.asarray(stock.biology.natural_mortality) - earlier
        biology = replace(stock.biology, natural_mortality=leaf(m))
        stock = replace(stock, biology=biology, predation=m - residual)
        stock = with_notes(stock, "M includes the predators, held at their recent mean.")
    elif stock.description.assessment.m_walks or stock.assumed_m is not None:
        biology = replace(stock.biology, natural_mortality=leaf(estimates.natural_mortality))
        stock = replace(stock, biology=biology, assumed_m=stock.m_before_fitting)
    if stock.description.assessment.m_walks:
        stock = with_notes(stock, "M is the fit's random walk, and stays as in its last year.")
    stock = with_fit(
        stock,
        estimates.numbers,
        estimates.f[..., None] * selectivity[:, :fleets],
        (estimates.alpha[0], estimates.beta[0]),
        dict(zip(indices, np.moveaxis(selectivity[:, fleets:], 1, 0), strict=True)),
        start_cv,
    )
    return with_notes(stock, *fitted_without_seasons(stock))


def _faults(stock: Stock, fit: FirstFit, estimates: Estimates, ssb_sd: float) -> list[str]:
    faults, years = [], len(stock.years)
    log_observed, precision = (
        np.asarray(x)[:, :years] for x in (fit.data.log_observed, fit.data.precision)
    )
    squares = precision * (log_observed - np.log(estimates.totals.T)) ** 2
    spread = np.sqrt(squares.sum(axis=1) / (precision > 0).sum(axis=1))
    for name, ratio in zip(stock.description.series, spread, strict=True):
        if ratio > RESIDUALS_OVER_STATED:
            faults.append(f"The fit misses {name} by {ratio:.1f} times its stated error.")
    if ssb_sd > SSB_SD:
        faults.append(
            f"The last SSB is poorly known: its log has a standard error of {ssb_sd:.2g}."
        )
    f = (estimates.f[..., None] * estimates.selectivity[:, : fit.model.fleets]).sum(axis=1)
    if (high := f.max(axis=1) > HIGH_F).any():
        faults.append(f"The fit has an F above {HIGH_F:g} in {spans(stock.years[high])}.")
    ratios, peel = [], fit
    try:
        for last in fit.last - np.arange(1, 1 + min(PEELS, years // 4)):
            peel = solve(stock, fit.model, peel.parameters, last)
            ratios.append(peel.estimates().ssb[-1] / estimates.ssb[last])
    except InputError:
        return [*faults, f"The fit does not converge without the years after {stock.years[last]}."]
    if abs(rho := np.mean(ratios) - 1) > MOHN_RHO:
        faults.append(
            f"The fit has a retrospective pattern: Mohn's rho for SSB is {rho:+.2f} over "
            f"{len(ratios)} years. The operating model does not have its cause."
        )
    return faults


def own_biomass(
    years: int,
    *,
    stock: str,
    shape: Shape = "schaefer",
    priors: Priors | None = None,
    process_sd: Spread = 0.0,
    limit: Annotated[float, Interval(gt=0, lt=1)] = 0.25,
    max_f: Multiplier = 3.0,
    observation: ObservationSettings = ObservationSettings(),  # noqa: B008 (it is frozen)
) -> Scenario:
    """Build a surplus-production operating model by fitting one to a user's catches and indices.

    Args:
        years: The number of years to project.
        stock: The path of the stock's folder.
        shape: The shape of the production curve.
        priors: The priors of the fit. None takes those of the `production` estimator.
        process_sd: The standard deviation of the log of each projected year's error in biomass.
        limit: The biomass that risk is scored against, as a share of the carrying capacity.
        max_f: The highest F that the fishery can reach, per year.
        observation: The errors of future data.

    Returns:
        The model, with its monitoring, history and reference points.
    """
    data = read_fishery(_path(stock))
    last = len(data.years) - 1
    fitted = production(
        EstimatorInputs(data, int(data.years[-1]), int(data.years[-1])), shape=shape, priors=priors
    )

    def read(problem: Problem) -> Reading:
        return problem.read(leaf(problem.start), *problem.inputs(problem.observed, leaf(last)))

    reading: Reading = jax.device_get(jax.jit(read)(fitted.problem))
    r, k, biomass = float(reading.scalars["r"]), float(reading.scalars["k"]), reading.yearly["ssb"]
    notes = [
        f"The history is a production model's fit to the stock's data: r is {r:.3g}, K {k:,.0f} t "
        f"and the last biomass {biomass[-1] / k:.2f} K. Every replicate has these values, though "
        f"catches and indices seldom settle them. Assumed: the fit's priors, and a process error "
        f"of {process_sd:g}.",
        *(WARNING + note for note in fitted.notes),
    ]
    residuals = np.log(data.indices.value / reading.predicted.value)
    for name, column, values in zip(
        data.description.indices, residuals.T, data.indices.value.T, strict=True
    ):
        if np.nanvar(column) > 0.8 * np.nanvar(np.log(values)):
            notes.append(f"{WARNING}The fit explains under a fifth of the variation in {name}.")
    _say([*data.description.notes, *notes])
    return surplus_production(
        years,
        stock=stock,
        r=r,
        k=k,
        first_biomass=float(biomass[0]),
        shape=shape,
        process_sd=process_sd,
        limit=limit,
        max_f=max_f,
        observation=observation,
        notes=notes,
    )


def _path(stock: str) -> str:
    if not stock:
        raise InputError("This operating model needs a stock. Add stock=PATH.")
    return stock


def _say(notes: list[str]) -> None:
    print(*notes, sep="\n", file=sys.stderr)
