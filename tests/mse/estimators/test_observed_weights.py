"""A model that is given a year's weights is the model whose tables had them from the start."""

from dataclasses import replace

import jax
import numpy as np
import pytest

from mse.estimators.catch_at_age.describe import describe
from mse.estimators.catch_at_age.likelihood import objective
from mse.estimators.catch_at_age.refit import CatchAtAge, gather
from mse.stocks.observation import Weights, real_data
from mse.stocks.readers.folder import read_stock
from operating_models.pytree import take
from tests.mse.estimators.test_asap_features import EVERYTHING
from tests.reference import asap


def with_heavier_last_year(stock):
    """The stock, and the observation that tells of that year."""
    factor = np.ones(stock.biology.stock_weight.shape)
    factor[-1] = np.linspace(1.5, 0.8, factor.shape[1])
    biology = replace(
        stock.biology,
        stock_weight=stock.biology.stock_weight * factor,
        spawning_output=stock.biology.spawning_output * factor**2,
        catch_weight=stock.biology.catch_weight * factor[:, None],
    )
    surveys = {name: x * factor for name, x in stock.survey_weight.items()}
    stock = replace(stock, biology=biology, survey_weight=surveys)
    tables = biology.stock_weight, biology.spawning_output, biology.catch_weight
    return stock, take(
        replace(real_data(stock), weights=Weights(*tables, stock.index_weight())), -1
    )


@pytest.mark.slow
def test_catch_at_age(tmp_path):
    stock = read_stock(asap.write(tmp_path, **EVERYTHING))
    assert any(index.units == "biomass" for index in stock.description.indices.values())
    heavier, observation = with_heavier_last_year(stock)
    settings, last = stock.description.assessment, np.int64(len(stock.years) - 1)
    model, start = describe(stock, stock.years[-1], settings)
    # A prior on the curve keeps to the biology that it was stated for.
    model = replace(model, priors=None, steepness_precision=0.0, age_weight=None)
    tabled = describe(heavier, stock.years[-1], settings)[0]
    tabled = replace(model, biology=tabled.biology, index_weight=tabled.index_weight)

    data = gather(model, real_data(stock), last - 1)
    weighed = CatchAtAge(model, None, None).with_weights(data)

    @jax.jit
    def cost(model, data):
        data = jax.tree.map(lambda x: x[..., None], data.add(model, last, observation))
        return objective(start[:, None], data, (model, last))[0]

    np.testing.assert_allclose(cost(model, weighed), cost(tabled, data), rtol=1e-12)
    assert abs(cost(model, weighed) - cost(model, data)) > 0.1
