"""The native kernel of each likelihood, against XLA's derivative of the same function."""

from dataclasses import replace
from functools import partial

import jax
import numpy as np
import pytest

from mse.estimators import curvature, pool
from mse.estimators.catch_at_age.describe import describe
from mse.estimators.catch_at_age.likelihood import objective
from mse.estimators.catch_at_age.refit import gather
from mse.estimators.optimiser import with_gradient
from mse.stocks.fishery import Series
from mse.stocks.observation import real_data
from mse.stocks.readers.folder import read_stock
from mse.stocks.stock import Predators
from mse.study.batches import prepare
from mse.study.config.compose import compose
from mse.study.config.study import describe_study
from tests.mse.estimators.test_asap_features import EVERYTHING
from tests.reference import asap

POINTS = 3


def assert_same_as_xla(objective, start, data, shared, single=False):
    """Float32 must be near enough to steer by."""
    points = start + np.random.default_rng(0).normal(0, 0.02, (POINTS, len(start)))
    copies = jax.tree.map(lambda x: np.repeat(np.asarray(x)[..., None], POINTS, -1), data)
    value, gradient = jax.jit(with_gradient, static_argnums=0)(objective, points.T, copies, shared)

    evaluate = partial(pool.repeat, curvature._Evaluation(objective), single=single)
    lowered = jax.jit(jax.vmap(evaluate, (0, None))).lower(points, (data, shared))
    assert "forage_mse_kernel" in lowered.as_text()
    ours = lowered.compile()(points, (data, shared))
    tolerance = 1e-4 if single else 1e-11
    np.testing.assert_allclose(ours[1], gradient.T, rtol=0, atol=tolerance * abs(gradient).max())
    if not single:
        np.testing.assert_allclose(ours[0], value, rtol=tolerance)


def check_catch_at_age(stock, single=False, **changes):
    settings = stock.description.assessment.model_copy(update=changes)
    model, start = describe(stock, stock.years[-1] + 3, settings, settings.steepness_prior)
    last = np.int64(len(stock.years) - 1)
    data = gather(model, real_data(stock), last)
    assert_same_as_xla(objective, start, data, (model, last), single)


def test_every_penalty_and_kind_of_data(tmp_path):
    check_catch_at_age(read_stock(asap.write(tmp_path, **EVERYTHING)))


@pytest.mark.slow
def test_dirichlet_multinomial_ages_and_predators_as_a_fleet(tmp_path):
    stock, eaten = read_stock(asap.write(tmp_path)), np.full((asap.YEARS, 1), 50.0)
    predators = Predators(selectivity=[1, 0.5, 0.2, 0])
    description = stock.description.model_copy(update={"predators": predators})
    stock = replace(stock, description=description, consumption=Series.unaged(eaten, eaten / 90))
    check_catch_at_age(stock, compositions="dirichlet_multinomial")


@pytest.mark.slow
@pytest.mark.parametrize("number", range(17))
def test_every_public_stock(shared, number):
    paths = sorted([*shared.glob("public/asap3/*.dat"), *shared.glob("public/lowestoft/*/")])
    check_catch_at_age(read_stock(str(paths[number])), single=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    "words",
    [
        "operating_model=herring_sgsl_spring estimator=vpa estimator.vpa.m_sd=0.05",
        "operating_model=herring_gom_2003 estimator=delay_difference",
        "operating_model=menhaden_bass estimator=production estimator.production.predator=true",
    ],
)
def test_the_other_estimators(words):
    batch = prepare(
        describe_study(compose([*words.split(), "years=2", "harvest_rule=constant_f"]))
    )[0]
    estimator = batch.built[batch.focal].estimator
    model, first = estimator.model, estimator.first
    shared = model.shared(estimator.first_data_year - estimator.first_year)
    assert_same_as_xla(model.objective, first.parameters, first.data, shared)
