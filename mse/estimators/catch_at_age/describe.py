"""From a stock and its settings to the model's assumptions, and rough starting values."""

from dataclasses import replace

import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from mse.estimators.catch_at_age import lengths, selectivity
from mse.estimators.catch_at_age.model import TINY, Model, Normal, Predation, Priors
from mse.estimators.catch_at_age.walks import mortality_walks
from mse.stocks.fishery import Series
from mse.stocks.stock import AssessmentSettings, Lognormal, Prior, Stock, in_force
from operating_models.population import Biology
from operating_models.pytree import leaf, scalar, take

# A fixed value is held by a prior this tight, since the optimiser knows no constraints.
FIXED_CV = 1e-3
# From this steepness up, recruitment is taken to be constant.
CONSTANT_FROM = 0.998
# A year without an estimate of consumption has the mean predation of this many years that do.
PREDATION_YEARS = 5


def describe(
    stock: Stock,
    final_year: int,
    settings: AssessmentSettings,
    steepness_prior: Prior | None = None,
    m_multiplier: float = 1.0,
) -> tuple[Model, np.ndarray]:
    """The model for data up to `final_year`, and rough starting values from the data alone."""
    description = stock.description
    fleets, indices = description.fleets, list(description.indices.values())
    years = np.arange(stock.years[0], max(final_year, stock.years[0]) + 1)
    known = np.minimum(np.arange(len(years)), len(stock.years) - 1)
    is_real = years <= stock.years[-1]
    biology = take(stock.biology, known)
    biology = replace(
        biology,
        natural_mortality=leaf(stock.m_before_fitting[known] * m_multiplier),
        catch_weight=leaf(np.maximum(biology.catch_weight, TINY)),
    )

    def assumed(series: Series) -> tuple[np.ndarray, np.ndarray]:
        cv = series.cv[known]
        cv = np.where(is_real[:, None] & (cv > 0), cv, series.recent_cv())
        size = np.where(is_real[:, None], series.sample_size[known], series.recent_sample_size())
        return _precision(cv.T), size.T

    def weighed(in_biomass: list[bool], when: np.ndarray) -> Array | None:
        weight = np.moveaxis(np.maximum(stock.survey_weights()[known], TINY), 0, -1)
        chosen = np.array(in_biomass)[:, None, None] & when
        return leaf(np.where(chosen, weight, 1.0)) if chosen.any() else None

    precision, sample_size = map(
        np.concatenate, zip(assumed(stock.catch), assumed(stock.indices), strict=True)
    )
    blocks, selectivity_start = selectivity.describe(stock, years)
    by_length, length_start = lengths.describe(stock, years)
    numbers = _typical_numbers(stock, biology)
    weight = np.array([gear.weight for gear in description.series.values()])
    walking = {k: index.q_change_cv for k, index in enumerate(indices) if index.q_change_cv}
    f_of = tuple(list(fleets).index(fleet.discards_of or name) for name, fleet in fleets.items())
    recruitment_precision, recruitment_weight = _recruitment(settings, years, is_real)
    fixed = None if steepness_prior else settings.steepness
    constant = fixed is not None and fixed >= CONSTANT_FROM
    if fixed is not None and not constant:
        steepness_prior = Prior(centre=fixed, cv=FIXED_CV)
    first_numbers = settings.initial_numbers
    model = Model(
        biology=biology,
        selectivity=blocks,
        precision=leaf(precision),
        trust=leaf(np.ones_like(precision)),
        sample_size=leaf(sample_size),
        recruitment_sd=scalar(recruitment_precision[-1] ** -0.5),
        recruitment_precision=leaf(recruitment_precision * recruitment_weight),
        recruitment_weight=leaf(recruitment_weight),
        initial_sd=leaf(_precision(settings.initial_numbers_cv) ** -0.5),
        initial_weight=scalar(settings.initial_numbers_weight),
        bias_correction=scalar(settings.bias_correction),
        centred=scalar(settings.recruitment_likelihood != "lognormal"),
        published=scalar(settings.recruitment_likelihood == "published"),
        scales_to_mean=scalar(not settings.forecasts_median),
        constant=scalar(constant),
        fixed_steepness=scalar(fixed is not None),
        log_steepness=scalar(np.log(steepness_prior.centre) if steepness_prior else 0),
        steepness_precision=scalar(float(_precision(steepness_prior.cv)) if steepness_prior else 0),
        typical_ssb=scalar(numbers @ np.asarray(stock.biology.spawning_output).mean(axis=0)),
        # A catch with no weight must still open its year.
        series_weight=None if (weight == 1).all() else leaf(np.maximum(weight, 1e-12)),
        index_weight=weighed([x.units == "biomass" for x in indices], np.ones_like(is_real)),
        # Simulated age samples are always of numbers.
        age_weight=weighed([index.age_units == "biomass" for index in indices], is_real),
        log_initial_centre=leaf(np.log(first_numbers)) if first_numbers else None,
        q_change_precision=leaf(_precision(list(walking.values()))) if walking else None,
        priors=_priors(stock, settings, is_real),
        predation=_predation(stock, known, is_real),
        m_walks=mortality_walks(stock, settings, len(years)),
        lengths=by_length,
        first_year=int(years[0]),
        timings=tuple(index.timing for index in indices),
        recruitment_lag=description.lag,
        f_positions=description.f_positions,
        walking=tuple(walking),
        whole_year=tuple(k for k, index in enumerate(indices) if index.whole_year),
        f_of=f_of if len(set(f_of)) < len(f_of) else None,
        first_year_as_asap=settings.first_year_as_asap,
        dirichlet=settings.compositions == "dirichlet_multinomial",
    )

    catch = stock.catch.value
    available = np.maximum((stock.index_weight() * numbers).sum(axis=2) / 4, TINY)
    fleet_f = np.where(catch > 0, 0.2 * catch / catch.sum(axis=1).mean(), 0.2)[known].T
    start = [
        np.full(len(years), np.log(numbers[0])),
        np.log(fleet_f).ravel(),
        np.log(numbers[1:]),
        np.nanmean(np.log(stock.indices.value / available), axis=0),
        selectivity_start,
        np.zeros(2 + (len(walking) + len(settings.m_walks)) * len(years)),
        np.full(len(years) * (model.predation is not None), np.log(0.2)),
        np.zeros(len(weight) * model.dirichlet),
        length_start,
        np.zeros(len(by_length.rows) * model.dirichlet if by_length else 0),
    ]
    return model, np.concatenate(start)


def _precision(cv: ArrayLike) -> np.ndarray:
    """Of the log."""
    precision: np.ndarray = 1 / np.log1p(np.square(cv))
    return precision


def _typical_numbers(stock: Stock, biology: Biology) -> np.ndarray:
    """A stock in equilibrium at F = 0.2 that yields the mean catch."""
    m = np.asarray(biology.natural_mortality).mean(axis=0)
    per_recruit = np.exp(-np.cumsum(np.append(0, m[:-1] + 0.2)))
    weight = np.asarray(biology.catch_weight).mean(axis=(0, 1))
    catch = stock.catch.value.sum(axis=1).mean()
    return np.asarray(per_recruit * catch / (0.1 * per_recruit @ weight))


def _recruitment(
    settings: AssessmentSettings, years: np.ndarray, is_real: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each year's precision of log recruitment, and its weight."""
    cvs = settings.recruitment_cv
    first_years, cv = zip(
        *sorted((cvs if isinstance(cvs, dict) else {0: cvs}).items()), strict=True
    )
    precision = _precision(cv)[in_force(list(first_years), years)]
    # With no penalty at all, one survey without young fish would put next year's stock at nothing.
    weight = np.where(is_real, settings.recruitment_weight, settings.recruitment_weight or 1.0)
    return precision, weight


def _priors(stock: Stock, settings: AssessmentSettings, is_real: np.ndarray) -> Priors | None:
    def precision(cv: float | None) -> float:
        return 0.0 if cv is None else float(_precision(max(cv, FIXED_CV)))

    def normal(priors: list[Lognormal | None]) -> Normal:
        rows = [(np.log(x.centre), precision(x.cv)) if x else (0.0, 0.0) for x in priors]
        return Normal(*np.array(rows).T)

    fleets, indices = stock.description.fleets.values(), stock.description.indices.values()
    groups = [
        normal([index.q_prior for index in indices]),
        normal([fleet.first_f_prior for fleet in fleets]),
        normal([settings.unfished_recruits_prior, settings.unfished_ssb_prior]),
    ]
    # These two describe the past. Under a new rule F may move as it never did.
    f_change = np.outer([precision(fleet.f_change_cv) for fleet in fleets], is_real[1:])
    max_f = np.where(is_real, settings.max_f or 1e9, 1e9)
    used = settings.max_f or f_change.any() or any(group.precision.any() for group in groups)
    return Priors(groups[0], groups[1], groups[2], leaf(f_change), leaf(max_f)) if used else None


def _predation(stock: Stock, known: np.ndarray, is_real: np.ndarray) -> Predation | None:
    if stock.description.predators is None or stock.consumption is None:
        return None
    value, cv = stock.consumption.value[known, 0], stock.consumption.cv[known, 0]
    seen = is_real & (value > 0)
    observed, source = np.flatnonzero(seen), np.diag(seen * 1.0)
    for year in np.flatnonzero(~seen):
        earlier = observed[observed < year]
        chosen = earlier[-PREDATION_YEARS:] if len(earlier) else observed[:PREDATION_YEARS]
        source[year, chosen] = 1 / len(chosen)
    consumption = Normal(*np.where(seen, [np.log(np.where(seen, value, 1)), _precision(cv)], 0.0))
    selectivity = np.array(stock.description.predators.selectivity)
    return Predation(leaf(selectivity), consumption, leaf(source))
