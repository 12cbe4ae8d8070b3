"""Each estimator against its own model, with real noise, in every year of a projection.

The futures are simulated in NumPy under a fixed F, from the fit to a stock's real data. The
estimator gets them a year at a time, as it does in a study.
"""

from dataclasses import replace
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from omegaconf import OmegaConf

from mse.conditioning.accepted import age_structured
from mse.estimators import known_catch
from mse.estimators.delay_difference import delay_difference
from mse.estimators.index import aim, index
from mse.estimators.interface import EstimatorInputs
from mse.estimators.production import production
from mse.estimators.production.build import Priors
from mse.estimators.production.refit import one_fit
from mse.estimators.vpa import vpa
from mse.stocks.observation import Observation
from mse.stocks.readers.folder import read_fishery
from operating_models.randomness import Random

pytestmark = pytest.mark.slow

YEARS = 20
CONF = Path(__file__).parents[3] / "conf" / "estimator"


def built_for(estimator, stock, **settings):
    return estimator(
        EstimatorInputs(stock, int(stock.years[-1]), int(stock.years[-1]) + YEARS), **settings
    )


@jax.jit
def followed(estimator, news, years):
    """The assessments, [replicate, year], of `news` in that layout."""
    random = Random.for_replicate(0, 0, 0)

    def one_year(state, inputs):
        state = estimator.receive(state, inputs[0], replace(random, year=inputs[1]))
        state, found = estimator.assess(state, inputs[1])
        return state, replace(found, last=None, next=None)

    def one_future(news):
        start = jax.tree.map(jnp.asarray, estimator.start(None, random))
        return jax.lax.scan(one_year, start, (news, years))[1]

    return jax.vmap(one_future)(news)


def assess(built, stock, catch, values, catch_ages=None, index_ages=None):
    """From [year, replicate, ...] arrays, with one fleet."""
    fleet = catch[..., None], None if catch_ages is None else catch_ages[:, :, None]
    news = jax.tree.map(lambda x: x.swapaxes(0, 1), Observation(*fleet, values, index_ages))
    found = followed(built.estimator, news, stock.years[-1] + 1 + np.arange(YEARS))
    return jax.tree.map(lambda x: np.asarray(x).swapaxes(0, 1), found)


def median_error(estimate, truth):
    """[year]"""
    return np.median(estimate / truth, axis=1) - 1


def klamz_futures(stock, problem, replicates, f=0.2):
    """SSB, catch and indices by the report's equations, each index with its real residuals' SD."""
    model, data, last = problem.model, problem.data, len(stock.years) - 1
    fit = known_catch.examine(model, problem.start, data, last)[0]
    random = np.random.default_rng(1)
    rho, j, m = model.biology.rho[last], model.biology.j[last], model.biology.m[last]
    real = {name: np.asarray(x)[1 : last + 1] for name, x in fit.yearly.items()}
    rows = {name: [np.full(replicates, x) for x in real[name][-3:]] for name in real}
    biomass, recruits, ssb = rows["biomass"], rows["recruits"], rows["ssb"]
    tau = np.exp(-m - np.append(real["f"][-3:], [f] * YEARS))
    alpha, beta, sd = (fit.scalars[x] for x in ("alpha", "beta", "recruitment_sd"))
    for t in range(2, YEARS + 2):
        grown = (1 + rho) * biomass[t] - rho * tau[t - 1] * biomass[t - 1] - rho * j * recruits[t]
        ssb.append(tau[t] * grown)
        on_curve = alpha * ssb[t - 1] / (beta + ssb[t - 1])
        recruits.append(on_curve * random.lognormal(0, sd, replicates))
        biomass.append(ssb[-1] + recruits[-1])
    before = (tau[:, None] * biomass)[1:-1]
    biomass, recruits, ssb = (np.array(x[2:]) for x in (biomass, recruits, ssb))
    new, old = np.log(1 + rho - rho * j), np.log(1 + rho - rho * before / ssb)
    net = (recruits * new + ssb * old) / biomass - f - m
    timing = model.timing[last:, None]
    available = model.selectivity[0] * recruits[..., None] * np.exp(new * timing)
    available += model.selectivity[1] * ssb[..., None] * np.exp(old[..., None] * timing)
    available *= np.exp(np.log(tau[2:, None, None]) * timing)
    available *= np.exp(np.tensordot(problem.start[-5:], model.covariates, 1))[last:, None]
    residuals = np.where(data.seen > 0, data.log_index - np.log(fit.predicted.value), np.nan)
    q = fit.predicted.value[last] / available[0, 0] * np.exp(np.nanmean(residuals, axis=0))
    errors = random.lognormal(0, np.nanstd(residuals, axis=0, ddof=1), available.shape)
    values = np.full((YEARS + 1, replicates, len(stock.description.indices)), np.nan)
    values[..., model.columns] = np.where(model.ongoing, q * available * errors, np.nan)
    return ssb[1:], (f * biomass * np.expm1(net) / net)[1:], values[1:]


def test_delay_difference():
    stock = read_fishery("herring_gom_2003")
    built = built_for(delay_difference, stock)
    ssb, catch, values = klamz_futures(stock, built.problem, 192)
    found = assess(built, stock, catch, values)
    assert found.converged.mean() > 0.99
    assert abs(median_error(found.ssb, ssb)).max() < 0.07
    # The acoustic survey states a CV of about 0.1, and its real residuals have an SD of 0.37.
    acoustic = built.estimator.model.precision[-1, built.problem.names[1].index("acoustic")]
    assert acoustic**-0.5 == pytest.approx(0.37, abs=0.01)


def schaefer_futures(estimator, last, replicates, r_sd):
    """Biomass, catch and indices, with a tenth of the biomass caught each year."""
    fit = jax.device_get(
        jax.jit(one_fit)(
            estimator.first.parameters, estimator.first.data, estimator.model.assumptions
        )
    )
    random, k = np.random.default_rng(1), fit.values["k"]
    steps = random.normal(0, r_sd, (YEARS, replicates)).cumsum(axis=0)
    biomass = [fit.biomass[last + 1] * random.lognormal(0, 0.05, replicates)]
    for r in fit.r[last] * np.exp(steps[:-1]):
        b = biomass[-1]
        biomass.append((0.9 * b + r * b * (1 - b / k)) * random.lognormal(0, 0.05, replicates))
    biomass = np.array(biomass)
    errors = random.lognormal(fit.log_q, fit.variance**0.5, (*biomass.shape, len(fit.log_q)))
    return biomass, 0.1 * biomass, biomass[..., None] * errors


# A penalised walk prefers a smaller stock, which the manual puts at 11% after 20 years.
@pytest.mark.parametrize(("r_sd", "largest"), [(0.0, 0.07), (0.1, 0.15)])
def test_production(r_sd, largest):
    stock, priors = (
        read_fishery("menhaden_biomass"),
        OmegaConf.load(CONF / "production.yaml").priors,
    )
    priors = Priors.model_validate(OmegaConf.to_container(priors))
    built = built_for(production, stock, process_sd=0.05, r_sd=r_sd, priors=priors)
    biomass, catch, values = schaefer_futures(built.estimator, len(stock.years) - 1, 96, r_sd)
    found = assess(built, stock, catch, values)
    assert found.converged.mean() > 0.99
    assert abs(median_error(found.ssb, biomass)).max() < largest


def cohort_futures(stock, built, replicates, q_sd):
    """SSB, and the arguments of `assess`. Each age of an index has its own error."""
    problem, last, random = built.problem, len(stock.years) - 1, np.random.default_rng(1)
    model = problem.model
    fit, status = known_catch.examine(model, problem.start, problem.data, last)
    biology, surveys, start = status.next.biology, model.surveys, status.next.numbers
    f = 0.25 * status.next.selectivity[0]
    f[-1] = f[-2]  # as the VPA assumes
    z = f + biology.natural_mortality
    numbers = [np.tile(start, (replicates, 1))]
    for _ in range(YEARS - 1):
        left = numbers[-1] * np.exp(-z)
        recruits = start[0] * random.lognormal(0, fit.recruitment_sd, replicates)
        numbers.append(np.column_stack([recruits, left[:, :-2], left[:, -2:].sum(axis=1)]))
    numbers = np.array(numbers)
    caught = numbers * f / z * -np.expm1(-z)

    real = jax.jit(lambda m, x, data: m.reconstruct(m.unpack(x), data, last))(
        model, problem.start, problem.data
    )
    then = real.numbers[last, surveys.ages] * np.exp(
        -(real.f + real.m)[last, surveys.ages] * surveys.timing
    )
    fish = numbers[..., surveys.ages] * np.exp(-z[surveys.ages] * surveys.timing)
    fish *= (
        fit.predicted.value[last] / np.asarray(then) * random.lognormal(0, fit.sd[last], fish.shape)
    )
    walk = random.normal(0, q_sd, (YEARS, replicates, 1)).cumsum(axis=0)
    at_age = np.zeros((YEARS, replicates, len(stock.description.indices), len(start)))
    at_age[..., surveys.columns, surveys.ages] = fish * np.exp(walk * (surveys.columns == 0))

    def shares(x):
        return x / x.sum(axis=-1, keepdims=True)

    data = caught @ biology.catch_weight[0], at_age.sum(axis=-1), shares(caught), shares(at_age)
    return numbers @ biology.spawning_output, data


@pytest.mark.parametrize("q_sd", [0.0, 0.1], ids=["plain", "random_walk"])
def test_vpa(q_sd):
    stock = read_fishery("herring_sgsl_spring")
    built = built_for(vpa, stock, catchability_sd=q_sd)
    ssb, data = cohort_futures(stock, built, 96, q_sd)
    found = assess(built, stock, *data)
    assert found.converged.mean() > 0.99
    assert abs(median_error(found.ssb, ssb)).max() < 0.07


def test_aim():
    """The index follows the fitted line, with its residuals and the real spread of relative F."""
    stock, random, replicates = read_fishery("red_hake"), np.random.default_rng(1), 200
    built = built_for(aim, stock)
    real = built.estimator.first.index[: len(stock.years)]
    log_f = np.log(stock.catch.value[5:, 0] / real[5:])
    log_ratio = np.log(real[5:] / np.convolve(real, np.full(5, 0.2), "valid")[:-1])
    line = np.polyfit(log_f, log_ratio, 1)
    sd, values = (
        np.std(log_ratio - np.polyval(line, log_f)),
        list(np.tile(real[:, None], replicates)),
    )
    log_f = random.normal(log_f.mean(), log_f.std(), (YEARS, replicates))
    for x in log_f:
        values.append(np.mean(values[-5:], axis=0) * random.lognormal(np.polyval(line, x), sd))
    values = np.array(values[-YEARS:])
    found = assess(built, stock, np.exp(log_f) * values, np.stack([values, np.nan * values], -1))
    assert found.reference_kept.mean() < 0.01
    truth = np.exp(-line[1] / line[0]) * built.estimator.catchability
    assert abs(median_error(found.reference.f_msy, truth)).max() < 0.05


@pytest.mark.parametrize("years", [1, 3])
def test_index(years):
    """The index is proportional to SSB, with the errors that it had about the accepted fit."""
    stock, random, shape = read_fishery("herring_gom"), np.random.default_rng(1), (YEARS, 8000)
    column = [x.ongoing for x in stock.description.indices.values()].index(True)
    name = list(stock.description.indices)[column]
    built = built_for(index, stock, indices=[name], biomass_years=years)
    past = age_structured(1, stock="herring_gom").history.ssb.to_numpy()
    log_ratio = np.log(stock.indices.value[:, column] / past)
    ssb = past[-1] * np.exp(random.normal(0, 0.15, shape).cumsum(axis=0))
    values = np.full((*shape, len(stock.description.indices)), np.nan)
    residuals = np.nan_to_num(log_ratio - np.nanmean(log_ratio))
    rho, errors = (
        residuals[1:] @ residuals[:-1] / (residuals @ residuals),
        random.normal(size=shape),
    )
    for t in range(1, YEARS):
        errors[t] = rho * errors[t - 1] + np.sqrt(1 - rho**2) * errors[t]
    values[..., column] = ssb * np.exp(np.nanmean(log_ratio) + np.nanstd(log_ratio) * errors)
    found = assess(built, stock, 0.1 * ssb, values)
    # Until then the mean holds real values, whose errors every replicate shares.
    assert abs(median_error(found.ssb, ssb)[years - 1 :]).max() < 0.04
