"""Lengths in the catch-at-age model and in the loop."""

import os

import jax
import numpy as np
import pytest

from mse.conditioning.accepted import age_structured
from mse.conditioning.monitoring import ObservationSettings
from mse.errors import InputError
from mse.estimators.catch_at_age import lengths
from mse.estimators.catch_at_age.describe import describe
from mse.estimators.catch_at_age.likelihood import components, objective
from mse.estimators.catch_at_age.refit import gather
from mse.estimators.catch_at_age.without_lengths import without_lengths
from mse.stocks.observation import real_data
from mse.stocks.readers.folder import read_stock
from operating_models.fishing import Demand, Parts
from operating_models.randomness import Random
from tests.mse.estimators.test_native_gradients import check_catch_at_age
from tests.mse.stocks.measured import AGES, DOME, YEARS, write
from tests.mse.stocks.test_lengths import MIDDLES, WEIGHTS, plain_key
from tests.reference import lengths as plain

POOLS = np.array([0, 0, 0, 1, 2, 3, 4, 5, 6, 7, 7, 8, 8, 8, 8])


@pytest.fixture(scope="module")
def stock(tmp_path_factory):
    return read_stock(write(tmp_path_factory.mktemp("measured")))


def plain_terms(stock, p):
    """The likelihood of each kind of data, a year and a series at a time."""
    values, ages = iter(p.by_length), np.array(AGES)
    dome = {name: np.exp(next(values)) if name == "peak" else next(values) for name in DOME}
    early = plain.double_normal(MIDDLES, 2, 2, **dome)
    late = plain.logistic(MIDDLES, np.exp(next(values)), np.exp(next(values)))
    spring = plain.logistic(MIDDLES, np.exp(next(values)), 4)
    trawl = 1 / (1 + np.exp(-p.selectivity[0] - p.selectivity[1] * (ages - 1)))
    numbers = np.exp(np.append(p.log_recruits[0], p.log_initial))
    terms = dict.fromkeys(["catch", "indices", "ages", "lengths"], 0.0)
    for y, year in enumerate(YEARS):
        selected = [
            trawl[:, None] * plain_key(year, 0.5) * (late if year >= 2006 else early),
            plain_key(year, 0.5) * late,
            plain_key(year, 0.2) * spring,
            np.array([0.5, 1, 1, 1, 1])[:, None] * plain_key(year, 0.8),
        ]
        f = np.exp(p.log_f[:, y])
        z = stock.biology.natural_mortality[y] + (f[0] * selected[0] + f[1] * selected[1]).sum(1)
        dying, q = numbers * (1 - np.exp(-z)) / z, np.exp(p.log_q)
        met = [f[0] * dying, f[1] * dying * (ages > 1)]
        met += [q[0] * numbers * np.exp(-0.2 * z), q[1] * numbers * np.exp(-0.8 * z)]
        for k, fish in enumerate(x[:, None] * s for x, s in zip(met, selected, strict=True)):
            total, variance = (fish * (WEIGHTS if k < 3 else 1)).sum(), np.log(1.04)
            residual = np.log(stock.totals[y, k] / total) + variance / 2
            terms["catch" if k < 2 else "indices"] += residual**2 / variance / 2
            shares = np.bincount(POOLS, fish.sum(axis=0)) / fish.sum()
            seen, expected = ((x + 1e-4) / 1.0009 for x in (stock.lengths.samples[y, k], shares))
            terms["lengths"] -= stock.lengths.sample_size[y, k] * seen @ np.log(expected)
            if k == 0:
                counts = stock.catch.sample_size[y, 0] * stock.catch.ages[y, 0]
                terms["ages"] -= counts @ np.log(fish.sum(axis=1) / fish.sum())
        survivors = numbers * np.exp(-z)
        numbers = np.r_[np.exp(p.log_recruits[y + 1]), survivors[:-2], survivors[-2:].sum()]
    return terms


def test_the_likelihood_against_plain_numpy(stock):
    model, start = describe(stock, YEARS[-1] + 1, stock.description.assessment)
    last = np.int64(len(YEARS) - 1)
    data = jax.tree.map(lambda x: np.asarray(x)[..., None], gather(model, real_data(stock), last))
    point = start + np.random.default_rng(0).normal(0, 0.1, len(start))
    ours = jax.jit(components)(point[:, None], data, (model, last))
    for name, expected in plain_terms(stock, jax.device_get(model.unpack(point))).items():
        assert ours[name][0] == pytest.approx(expected, rel=1e-7), name
    traced = jax.jit(jax.grad(lambda x: objective(x, data, (model, last)).sum()))
    assert jax.export.export(traced, platforms=["cuda"])(point[:, None]).platforms == ("cuda",)


@pytest.mark.slow
def test_the_native_kernel_in_single_precision(stock):
    check_catch_at_age(stock, single=True, compositions="dirichlet_multinomial")


def test_without_lengths_each_block_becomes_one_at_age(stock):
    plainer = without_lengths(stock)
    assert lengths.describe(plainer, stock.years)[0] is None
    early, late = plainer.description.fleets["trawl"].selectivity
    mean = stock.accepted_selectivity("trawl")[:6].mean(axis=0)
    np.testing.assert_allclose(early.values[:2], mean[:2] / mean.max(), rtol=0.06)
    assert early.estimate and late.first_year == 2006
    assert not plainer.description.fleets["net"].selectivity[0].estimate
    with pytest.raises(InputError, match="lengths alone"):
        without_lengths(read_stock("red_hake_lengths"))


@pytest.mark.system
@pytest.mark.parametrize("parts", [None, Parts(np.ones((1, 1)), np.ones((1, 1)))])
def test_slower_growth_changes_the_catch_the_surveys_and_the_samples(parts):
    """Against the last year's keys, worked out again for fish that are 10% shorter."""
    scenario = age_structured(
        3, stock="red_hake_lengths", length_multiplier=0.85, length_ramp_years=3,
        observation=ObservationSettings(index_error=0, age_error=0),
    )  # fmt: skip
    model, monitoring = scenario.model, scenario.managed["red_hake_lengths"].monitoring

    @jax.jit
    def second_year():
        random = Random(1, 0, 2010)
        demand = (Demand(np.float64(3000), np.float64(1), None, parts=parts),)
        state, _ = model.step(model.start(random), 0, demand, random)
        _, (truth,) = model.step(state, 1, demand, random.in_year(2011))
        return truth, monitoring.observe(monitoring.start(), truth, random.in_year(2011))[1]

    truth, seen = jax.device_get(second_year())
    edges, ages = np.arange(10, 53, 2), np.arange(1, 9)
    weights = 4.5e-6 * (edges + 1) ** 3.1

    def selected(time, l50, width):
        mean = 0.9 * 46 * (1 - np.exp(-0.36 * (ages + time + 0.4)))
        return plain.key(mean, 0.1 * mean, edges) * plain.logistic(edges + 1, l50, width)

    f = selected(0.5, 27, 6) * truth.f / selected(0.5, 27, 6).sum(axis=1).max()
    z = 0.4 + f.sum(axis=1)
    caught = (truth.start.numbers * (1 - np.exp(-z)) / z) @ f
    surveyed = (truth.start.numbers * np.exp(-0.8 * z)) @ selected(0.8, 23, 6)
    assert caught @ weights == pytest.approx(3000, rel=1e-6)
    assert seen.index[1] == pytest.approx(monitoring.catchability[1] * surveyed @ weights, rel=1e-6)
    for row, fish in ((0, caught), (2, surveyed)):
        np.testing.assert_allclose(seen.lengths[row], fish / fish.sum(), atol=1e-9)
    with pytest.raises(InputError, match="needs a stock with lengths"):
        age_structured(3, stock="herring_gom", length_multiplier=0.9)


@pytest.mark.slow
def test_red_hake_is_recovered_from_lengths_alone(study):
    whole = bool(os.environ.get("EVERYTHING"))
    results = study(
        operating_model="red_hake_lengths",
        harvest_rule="amendment8",
        replicates=400 if whole else 32,
        years=25 if whole else 8,
    )
    years = results.trajectories
    error = np.log(years.ssb_estimate / years.ssb)
    assert years.converged.mean() >= 0.99
    assert abs(error.median()) < 0.06 and error.std() < 0.25


@pytest.mark.slow
@pytest.mark.skipif(not os.environ.get("EVERYTHING"), reason="it compiles three studies")
def test_slowing_growth_makes_a_retrospective_pattern_unless_it_is_modelled(study):
    years = study(experiment="herring_growth").trajectories
    rho = years.groupby(["operating_model", "procedure"], observed=True).mohn_rho.median()
    for (model, procedure), value in rho.items():
        is_misled = "slowing" in model and "use_lengths=false" in procedure
        assert value < -0.2 if is_misled else abs(value) < 0.03
