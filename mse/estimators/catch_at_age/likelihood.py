"""The catch-at-age likelihood. Arrays are [age, year, fit] unless marked otherwise.

It has no loop over years: each age follows from the one before in all years at once, so one
gradient is a few dozen whole-array operations. docs/models/catch-at-age.md gives the equations.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaln
from jaxtyping import Float

from mse.estimators.catch_at_age.lengths import Selected
from mse.estimators.catch_at_age.model import Data, Model, Parameters, Priors
from mse.estimators.catch_at_age.selectivity import WALL
from operating_models.kernels import exp, log, running_sum, stored
from operating_models.population import log_survivorship

# Past this the catch barely grows with F, so the data cannot hold F down.
HIGHEST_F = 5.0
# Past these, recruitment is constant or proportional to SSB over all the SSB seen.
LOG_BETA_BOUNDS = -7.0, 3.0
# Past these, a sample counts for under 1% of its size, or over 99%.
LOG_THETA_BOUNDS = -5.0, 5.0

Shared = tuple[Model, Array]  # and the position of the last data year


class Fitted(NamedTuple):
    log_numbers: Float[Array, "age year fit"]
    total_mortality: Float[Array, "age year fit"]
    first_mortality: Float[Array, "age fit"]  # in the first year
    f: Float[Array, "fleet year fit"]
    selectivity: Float[Array, "series age #year fit"]
    log_selectivity: Float[Array, "block age fit"]  # where estimated
    ssb: Float[Array, "year fit"]
    log_alpha: Float[Array, " fit"]
    beta: Float[Array, " fit"]
    deviations: Float[Array, "year fit"]  # log recruits over the curve
    natural_mortality: Float[Array, "age year #fit"]  # with any walk and predation
    by_length: dict[int, Selected]  # by the row of each series that has lengths


def reconstruct(p: Parameters, data: Data, model: Model, last: Array) -> Fitted:
    """The stock that the parameters imply, given data up to the year at position `last`."""
    biology = model.biology
    log_selectivity = model.selectivity.log_estimated(p.selectivity)
    selectivity, by_length = model.selectivity.by_series(log_selectivity), model.selected(p)
    if by_length:
        rows = enumerate(jnp.unstack(selectivity))
        both = [x * by_length[row].at_age if row in by_length else x for row, x in rows]
        selectivity = jnp.stack(jnp.broadcast_arrays(*both))
    selectivity = stored(selectivity)
    is_open = data.precision[: model.fleets] > 0
    if model.f_of is not None:
        together = jnp.equal(*jnp.meshgrid(*[jnp.array(model.f_of)] * 2))
        is_open = (together[..., None, None] & is_open).any(axis=1)
    f = stored(jnp.where(is_open, exp(_log_f(p, model)), 0.0))
    m = _by_age(biology.natural_mortality)
    if model.m_walks is not None and p.log_m_change is not None:
        m *= model.m_walks.multiplier(p.log_m_change, model.seen(last))
    if model.predation is not None and p.log_predation is not None:
        m += model.predation.mortality(p.log_predation)

    total_mortality = stored(m + sum(jnp.unstack(selectivity[: model.fleets] * f[:, None])))
    log_numbers = _log_numbers(p, total_mortality)
    # A slice of the whole array would put a pad into its gradient, which is slow.
    first_mortality = m[:, 0] + sum(jnp.unstack(selectivity[: model.fleets, :, 0] * f[:, None, 0]))
    spawning = exp(log_numbers - biology.spawning_time[:, None] * total_mortality)
    output = _by_age(biology.spawning_output)
    if data.weights is not None:
        output = data.weights.spawning_output
    ssb = (spawning * output).sum(axis=0)

    # Recruits spawned before the first year are taken to have that year's SSB behind them.
    lag = model.recruitment_lag
    first = ssb[:1]
    if model.first_year_as_asap:
        first = (spawning[1:, :1] * _by_age(biology.spawning_output)[1:, :1]).sum(axis=0)
    parents = jnp.concatenate([first] * lag + [ssb[: len(ssb) - lag]])
    beta = (1 - model.constant) * model.typical_ssb * jnp.exp(p.log_beta)
    log_alphas = p.log_recruits - log(parents / (beta + parents))
    # Alpha follows from the mean deviation, so deviations can sum to zero exactly.
    seen = model.seen(last)
    log_alpha = (log_alphas * seen).sum(axis=0) / (last + 1)
    log_alpha -= (1 - model.centred) * p.mean_deviation
    deviations = log_alphas - log_alpha
    log_alpha += model.bias_correction * model.recruitment_sd**2 / 2
    return Fitted(
        log_numbers, total_mortality, first_mortality, f, selectivity, log_selectivity, ssb,
        log_alpha, beta, deviations, m, by_length,
    )  # fmt: skip


def objective(
    flat: Float[Array, "parameter fit"], data: Data, shared: Shared
) -> Float[Array, " fit"]:
    """The negative log likelihood and penalties, less what no parameter changes."""
    model, last = shared
    p = stored(model.unpack(stored(flat)))
    fitted = reconstruct(p, data, model, last)
    return (
        _data_terms(p, fitted, data, model)
        + _recruitment(p, fitted, model, last)
        + _initial_numbers(p, fitted, model)
        + _priors(p, fitted, model, last)
        + _bounds(p, fitted, model)
        + _consumption(p, fitted, model, last)
    )


def components(flat: Array, data: Data, shared: Shared) -> dict[str, Array]:
    """The objective, part by part."""
    model, last = shared
    p = model.unpack(flat)
    fitted = reconstruct(p, data, model, last)
    residual = data.log_observed - predictions(p, fitted, data, model)[0]
    totals = (data.precision * residual**2 / 2).sum(axis=1)
    parts = {
        "catch": totals[: model.fleets].sum(axis=0),
        "indices": totals[model.fleets :].sum(axis=0),
        "ages": _data_terms(p, fitted, data, model) - totals.sum(axis=0),
        "recruitment": _recruitment(p, fitted, model, last),
        "initial_numbers": _initial_numbers(p, fitted, model),
        "priors": _priors(p, fitted, model, last),
        "bounds": _bounds(p, fitted, model),
    }
    if model.predation is not None:
        parts["consumption"] = jnp.asarray(_consumption(p, fitted, model, last))
    if data.measured is not None:
        parts["lengths"] = _lengths(p, fitted, _expected(p, fitted, data, model), data, model)
        parts["ages"] -= parts["lengths"]
    return parts


def predictions(
    p: Parameters, fitted: Fitted, data: Data, model: Model
) -> tuple[Float[Array, "series year fit"], Float[Array, "series age year fit"]]:
    """Log catches and indices, and their proportions at age."""
    expected = _expected(p, fitted, data, model)
    return jnp.concatenate([expected.log_catch, expected.log_index]), expected.proportions()


def predicted_lengths(
    p: Parameters, fitted: Fitted, data: Data, model: Model
) -> Float[Array, "sampled sample_bin year fit"]:
    """Proportions, for the series that have samples of lengths."""
    assert model.lengths is not None
    return model.lengths.proportions(fitted.by_length, _expected(p, fitted, data, model).fish)


class _Expected(NamedTuple):
    exposure: Float[Array, "age year fit"]  # mean numbers in the year, over those at its start
    caught: Float[Array, "fleet age year fit"]  # per unit of F
    surveyed: list[Array]  # in the units of each index's age composition
    log_caught: Float[Array, "fleet year fit"]
    log_catch: Float[Array, "fleet year fit"]
    log_surveyed: Float[Array, "index year fit"]
    log_index: Float[Array, "index year fit"]
    fish: list[Array]  # that each series takes, in numbers

    def proportions(self) -> Array:
        fish = jnp.concatenate([self.caught, jnp.stack(self.surveyed)])
        return fish / fish.sum(axis=1, keepdims=True)


def _expected(p: Parameters, fitted: Fitted, data: Data, model: Model) -> _Expected:
    log_numbers, z, fleets = fitted.log_numbers, fitted.total_mortality, model.fleets
    exposure = (1 - exp(-z)) / z
    mean_numbers = exp(log_numbers) * exposure
    caught = model.selectivity.in_catch(fitted.selectivity[:fleets]) * mean_numbers
    alive = {t: exp(log_numbers - t * z) for t in dict.fromkeys(model.timings)}
    surveyed = [
        fitted.selectivity[fleets + k] * (mean_numbers if k in model.whole_year else alive[t])
        for k, t in enumerate(model.timings)
    ]

    def weighed(weight: Array | None) -> list[Array]:
        return [x if weight is None else x * weight[k] for k, x in enumerate(surveyed)]

    def log_sums(fish: list[Array]) -> Array:
        return log(jnp.stack([x.sum(axis=0) for x in fish]))

    catch_weight, seen = _by_age(model.biology.catch_weight), data.weights
    index_weight = None if model.index_weight is None else model.index_weight[..., None]
    if seen is not None:
        catch_weight, index_weight = seen.catch, None if index_weight is None else seen.index
    # Weights that follow from lengths move with selectivity, unless they have been observed.
    own = {k: x.weight for k, x in fitted.by_length.items() if x.weight is not None and not seen}
    if own:
        weights = [own.get(row, catch_weight[row]) for row in range(fleets)]
        catch_weight = jnp.stack(jnp.broadcast_arrays(*weights))
    log_caught = log(caught.sum(axis=1))
    log_catch = _log_f(p, model) + log((caught * catch_weight).sum(axis=1))
    aged = weighed(None if model.age_weight is None else model.age_weight[..., None])
    log_surveyed = log_index = log_sums(aged)
    if model.index_weight is not None or model.age_weight is not None:
        usual = enumerate(weighed(index_weight), fleets)
        log_index = log_sums([surveyed[k - fleets] * own[k] if k in own else x for k, x in usual])
    log_index += p.log_q[:, None]
    for index, drift in model.q_drifts(p, data).items():
        log_index = log_index.at[index].add(drift)
    fish = [*jnp.unstack(caught), *surveyed] if fitted.by_length else []
    return _Expected(exposure, caught, aged, log_caught, log_catch, log_surveyed, log_index, fish)


def _data_terms(p: Parameters, fitted: Fitted, data: Data, model: Model) -> Array:
    expected = _expected(p, fitted, data, model)
    cost = _totals_and_ages(p, fitted, expected, data, model)
    return cost if data.measured is None else cost + _lengths(p, fitted, expected, data, model)


def _lengths(p: Parameters, fitted: Fitted, expected: _Expected, data: Data, model: Model) -> Array:
    assert model.lengths is not None and data.measured is not None
    proportions = model.lengths.proportions(fitted.by_length, expected.fish)
    if p.log_length_theta is not None:
        return _dirichlet_multinomial(data.measured, proportions, p.log_length_theta)
    return -(data.measured * log(proportions)).sum(axis=1).sum(axis=(0, 1))


def _totals_and_ages(
    p: Parameters, fitted: Fitted, expected: _Expected, data: Data, model: Model
) -> Array:
    """Lognormal catches and indices, and their age compositions."""
    fleets = model.fleets
    if data.counts is not None and p.log_theta is not None:
        residual = data.log_observed - jnp.concatenate([expected.log_catch, expected.log_index])
        totals = _normal(residual, data.precision).sum(axis=0)
        return totals + _dirichlet_multinomial(data.counts, expected.proportions(), p.log_theta)

    def by_series(rows: slice, log_predicted: Array, log_total: Array) -> Array:
        residual = data.log_observed[rows] - log_predicted
        return (data.precision[rows] * residual**2 / 2 + data.sampled[rows] * log_total).sum(axis=0)

    aged = (
        data.aged * fitted.log_numbers
        + data.aged_in_catch * log(expected.exposure)
        - data.aged_timing * fitted.total_mortality
    )
    by_year = (
        by_series(slice(fleets), expected.log_catch, expected.log_caught)
        + by_series(slice(fleets, None), expected.log_index, expected.log_surveyed)
        - aged.sum(axis=0)
    )
    if model.lengths is not None and data.aged_by_length is not None:
        for row, counts in zip(model.lengths.aged, jnp.unstack(data.aged_by_length), strict=True):
            by_year -= (counts * log(fitted.by_length[row].at_age)).sum(axis=0)
    return by_year.sum(axis=0) - (data.aged_in_block * fitted.log_selectivity).sum(axis=(0, 1))


def _dirichlet_multinomial(
    counts: Float[Array, "series age year fit"],
    proportions: Float[Array, "series age year fit"],
    log_theta: Float[Array, "series fit"],
) -> Float[Array, " fit"]:
    """A sample of n fish has concentration theta n, and counts for (1 + theta n) / (1 + theta)."""

    def log_rising(base: Array, steps: Array) -> Array:
        base = jnp.where(steps > 0, base, 1.0)
        return gammaln(base + steps) - gammaln(base)

    size = counts.sum(axis=1, keepdims=True)
    concentration = jnp.exp(log_theta)[:, None, None] * size
    by_age = log_rising(concentration * proportions, counts).sum(axis=1, keepdims=True)
    return (log_rising(concentration, size) - by_age).sum(axis=(0, 1, 2))


def _consumption(p: Parameters, fitted: Fitted, model: Model, last: Array) -> Array | float:
    if model.predation is None or p.log_predation is None:
        return 0.0
    z, prior = fitted.total_mortality, model.predation.consumption
    eaten = model.predation.mortality(p.log_predation) * exp(fitted.log_numbers) * (1 - exp(-z)) / z
    log_eaten = log((eaten * _by_age(model.biology.catch_weight.mean(axis=1))).sum(axis=0))
    precision = prior.precision[:, None] * model.seen(last)
    return _normal(log_eaten - prior.centre[:, None], precision)


def _recruitment(p: Parameters, fitted: Fitted, model: Model, last: Array) -> Array:
    # ASAP counts the log of predicted recruitment among its constants, though it is not one.
    level = (model.published * model.recruitment_weight)[:, None]
    by_year = model.recruitment_precision[:, None] * fitted.deviations**2 / 2
    by_year += level * (p.log_recruits - fitted.deviations)
    return (by_year * model.seen(last)).sum(axis=0)


def _initial_numbers(p: Parameters, fitted: Fitted, model: Model) -> Array:
    """First-year numbers about equilibrium, or about stated values."""
    if model.log_initial_centre is None:
        per_recruit = jax.vmap(log_survivorship, 1, 1)(fitted.first_mortality)
        centre = p.log_recruits[0] - fitted.deviations[0] + per_recruit
    else:
        centre = model.log_initial_centre[:, None]
    cost = _normal(p.log_initial - centre[1:], model.initial_sd**-2)
    if model.first_year_as_asap:
        # ASAP counts the recruits here too, and always adds the logs of the centres.
        cost += ((p.log_recruits[0] - centre[0]) / model.initial_sd) ** 2 / 2 + centre.sum(axis=0)
    return model.initial_weight * cost


def _priors(p: Parameters, fitted: Fitted, model: Model, last: Array) -> Array:
    selectivity, biology = model.selectivity, model.biology
    offset = fitted.log_selectivity - selectivity.prior_centre[..., None]
    m = fitted.natural_mortality[:, last]
    unfished = jnp.exp(jax.vmap(log_survivorship, 1, 1)(m) - biology.spawning_time[last] * m)
    spr0 = (unfished * biology.spawning_output[last, :, None]).sum(axis=0)
    alpha = jnp.exp(fitted.log_alpha)
    log_steepness = -jnp.log1p(4 * fitted.beta / (alpha * spr0))
    cost = (
        _normal(offset, selectivity.prior_precision[..., None]).sum(axis=0)
        + model.steepness_precision * (log_steepness - model.log_steepness) ** 2 / 2
    )
    if selectivity.curves is not None:
        cost += selectivity.curves.prior(p.selectivity).sum(axis=0)
    if model.q_change_precision is not None and p.log_q_change is not None:
        precision = model.q_change_precision[:, None, None] * model.seen(last)
        cost += _normal(p.log_q_change, precision).sum(axis=0)
    if model.m_walks is not None and p.log_m_change is not None:
        cost += model.m_walks.cost(p.log_m_change, model.seen(last))
    if model.lengths is not None and p.by_length is not None:
        cost += model.lengths.prior(p.by_length)
    if model.priors is not None:
        log_recruits = jnp.log(jnp.maximum(alpha - fitted.beta / spr0, 1e-6 * alpha))
        cost += model.priors.unfished.cost(jnp.stack([log_recruits, log_recruits + jnp.log(spr0)]))
        cost += model.priors.q.cost(p.log_q) + _f_priors(p.log_f, fitted.f, model.priors)
    return cost


def _f_priors(log_f: Array, f: Array, priors: Priors) -> Array:
    """Closed years have no F, so no prior reaches them."""
    first = jnp.where(f[:, 0] > 0, log_f[:, 0], priors.first_f.centre[:, None])
    change = jnp.where((f[:, 1:] > 0) & (f[:, :-1] > 0), jnp.diff(log_f, axis=1), 0.0)
    excess = jnp.maximum(f - priors.max_f[:, None], 0.0)
    return (
        priors.first_f.cost(first)
        + _normal(change, priors.f_change[..., None]).sum(axis=0)
        + 1000 * (excess**2).sum(axis=(0, 1))
    )


def beyond_bounds(p: Parameters, fitted: Fitted, model: Model) -> tuple[Array, Array, Array]:
    """How far selectivity, beta and F lie outside their bounds: 0 for those within."""
    low, high = model.selectivity.bounds[..., None]
    selectivity = p.selectivity - jnp.clip(p.selectivity, low, high)
    if (curves := model.selectivity.curves) is not None:
        selectivity = jnp.concatenate([selectivity, curves.beyond_range(p.selectivity)])
    if model.lengths is not None and p.by_length is not None:
        selectivity = jnp.concatenate([selectivity, model.lengths.beyond_bounds(p.by_length)])
    return (
        selectivity,
        p.log_beta - jnp.clip(p.log_beta, *LOG_BETA_BOUNDS),
        jnp.where(fitted.f > HIGHEST_F, _log_f(p, model) - math.log(HIGHEST_F), 0.0),
    )


def _bounds(p: Parameters, fitted: Fitted, model: Model) -> Array:
    """Quadratic walls, which leave an optimum inside the bounds exactly where it is.

    A logit would flatten the objective near a bound, and L-BFGS crawls on a flat.
    """
    selectivity, beta, f = beyond_bounds(p, fitted, model)
    cost = _normal(selectivity, WALL) + (beta / 0.5) ** 2 / 2 + _normal(f, 0.1**-2).sum(axis=0)
    for log_theta in (p.log_theta, p.log_length_theta):
        if log_theta is not None:
            cost += _normal(log_theta - jnp.clip(log_theta, *LOG_THETA_BOUNDS), 0.5**-2)
    return cost


def _log_f(p: Parameters, model: Model) -> Array:
    return p.log_f if model.f_of is None else jnp.stack([p.log_f[row] for row in model.f_of])


def _normal(offset: Array, precision: Array | float) -> Array:
    return (precision * offset**2).sum(axis=0) / 2


def _log_numbers(
    p: Parameters, total_mortality: Float[Array, "age year fit"]
) -> Float[Array, "age year fit"]:
    """Written with splits and concatenations, whose gradients are as cheap as they are."""
    *young, oldest = jnp.unstack(total_mortality)
    rows = [p.log_recruits]
    for first, z in zip(jnp.split(p.log_initial, len(young)), young, strict=True):
        survivors, _ = jnp.split(rows[-1] - z, [len(z) - 1])
        rows.append(stored(jnp.concatenate([first, survivors])))

    # The plus group is each year's entrants, discounted by the mortality since. Measuring that
    # from the middle of its range keeps the exponent finite up to a total of 1,400.
    elapsed = running_sum(oldest) - oldest - oldest.sum(axis=0) / 2
    rows[-1] = stored(log(running_sum(jnp.exp(rows[-1] + elapsed))) - elapsed)
    return stored(jnp.stack(rows))


def _by_age(by_year: Float[Array, "year *fleet age"]) -> Float[Array, "*fleet age year 1"]:
    return jnp.moveaxis(by_year, 0, -1)[..., None]
