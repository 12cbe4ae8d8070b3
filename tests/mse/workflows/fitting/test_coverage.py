"""Whether intervals hold the truth at their stated rate, on herring histories simulated in NumPy.

Each history has new recruitments, first-year numbers and data, drawn as the model assumes.
"""

import os

import numpy as np
import pytest

from mse.estimators import posterior
from mse.estimators.catch_at_age import catch_at_age
from mse.estimators.interface import EstimatorInputs
from mse.estimators.optimum import examine, solve
from mse.estimators.posterior import Sampling
from mse.estimators.problem import Samples
from mse.stocks.readers.folder import read_stock
from mse.workflows.fitting.refits import job, refit

LAST = 46


@pytest.fixture(scope="module")
def stock():
    return read_stock("herring_gom")


@pytest.fixture(scope="module")
def real(stock):
    built = catch_at_age(EstimatorInputs(stock, 2011, 2011), recruitment_likelihood="lognormal")
    return solve(built.problem, LAST)


def history(stock, seed):
    """The data, and the true SSB, recruits and F, under half the accepted fit's F."""
    random, biology, description = np.random.default_rng(seed), stock.biology, stock.description
    fleets, indices = (
        np.stack([stock.accepted_selectivity(name) for name in names], axis=1)
        for names in (description.fleets, description.indices)
    )
    f = stock.accepted_f[..., None] / 2 * np.maximum(fleets, 0.001)
    z = biology.natural_mortality + f.sum(axis=1)
    output = biology.spawning_output * np.exp(-description.spawning_time * z)
    alpha, beta = stock.accepted.alpha, stock.accepted.beta

    def noise(cv):
        return np.exp(np.sqrt(np.log1p(cv**2)) * random.standard_normal(np.shape(cv)))

    first = np.exp(-np.cumsum(np.append(0, z[0, :-1]))) * noise(np.array([1.0] + [0.9] * 7))
    first[-1] /= 1 - np.exp(-z[0, -1])
    numbers = [first * (alpha - beta / (first @ output[0]))]
    for year in range(LAST):
        ssb, left = numbers[-1] @ output[year], numbers[-1] * np.exp(-z[year])
        numbers.append([alpha * ssb / (beta + ssb) * noise(1.0), *left[:-2], left[-2:].sum()])
        numbers[-1] = np.array(numbers[-1])
    numbers = np.array(numbers)

    caught = f * (numbers * (1 - np.exp(-z)) / z)[:, None]
    timing = np.array([[index.timing] for index in description.indices.values()])
    surveyed = indices * numbers[:, None] * np.exp(-timing * z[:, None])
    totals = np.hstack([(caught * biology.catch_weight).sum(axis=2), 5e-6 * surveyed.sum(axis=2)])
    cv, size = (
        np.hstack([getattr(series, name) for series in (stock.catch, stock.indices)])
        for name in ("cv", "sample_size")
    )
    fish = np.hstack([caught, surveyed])
    aged = random.multinomial(size.astype(int), fish / fish.sum(axis=2, keepdims=True))
    truth = {
        "ssb": (numbers * output).sum(axis=1),
        "recruits": numbers[:, 0],
        "f": f[..., 4].sum(1),
    }
    return Samples(totals * noise(cv), aged / np.maximum(size, 1)[..., None]), truth


def yearly(problem, parameters, data, shared):
    return problem.read(parameters, data, shared).yearly


def coverage(stock, real, count, sample):
    """By quantity: how often 50% and 90% intervals held it, and the median error, [year]."""
    data, truths = zip(*(history(stock, seed) for seed in range(count)), strict=True)
    fitted = refit(real, [job(real, observed=one) for one in data])
    assert fitted.converged.all()
    ranks, errors = {name: [] for name in truths[0]}, {name: [] for name in truths[0]}
    for seed, truth in enumerate(truths):
        solution = examine(real.problem, LAST, data[seed], fitted.parameters[seed])
        draws = sample(solution, np.random.default_rng(seed)).thinned(500)
        for name, values in posterior.for_each(yearly, solution, draws).items():
            if name in truth:
                ranks[name].append(abs((values < truth[name]).mean(axis=0) - 0.5))
                errors[name].append(np.median(values, axis=0) / truth[name] - 1)
    for name, rank in ranks.items():
        half, most = (np.array(rank) < 0.25).mean(axis=0), (np.array(rank) < 0.45).mean(axis=0)
        error = np.median(errors[name], axis=0)
        print(name, *(f"{x.mean():.3f} (last {x[-1]:.3f})" for x in (half, most, error)))
        yield half, most, error


def check(results, count):
    for half, most, error in results:
        assert half.mean() == pytest.approx(0.5, abs=0.08)
        assert most.mean() == pytest.approx(0.9, abs=0.05)
        assert most[-1] == pytest.approx(0.9, abs=3 * np.sqrt(0.09 / count))
        assert abs(error.mean()) < 0.05


@pytest.mark.slow
def test_the_normal_approximation(stock, real):
    check(coverage(stock, real, 96, lambda fit, random: posterior.laplace(fit, 500, random)), 96)


@pytest.mark.slow
@pytest.mark.skipif(not os.environ.get("EVERYTHING"), reason="96 samplers; set EVERYTHING=1")
def test_nuts(stock, real):
    short = Sampling(chains=2, warmup=200, draws=250)
    check(coverage(stock, real, 96, lambda fit, random: posterior.nuts(fit, short, random)), 96)
