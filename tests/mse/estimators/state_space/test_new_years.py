"""How SAM's model lines its own years, ages and series up with the stock's. Nothing is fitted."""

import shutil
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import pytest

from mse.estimators.refit import State
from mse.estimators.state_space.marginal import Record
from mse.estimators.state_space.sam.describe import describe, with_biology_of
from mse.stocks.aged_data import state_space_inputs
from mse.stocks.observation import real_data
from mse.stocks.readers.folder import read_stock
from operating_models.pytree import take

STOCK = Path(__file__).parents[3] / "reference" / "sam_options" / "ricker_unstructured"
EARLIER = 3  # years of a survey before the first catch, in 1991
LAST = 2019 - 1991 + EARLIER


def with_survey(folder, name, first_year, age):
    """The stock with SAM's defaults, and one more survey, whose values count the years."""
    shutil.copytree(STOCK, folder)
    (folder / "model.cfg").unlink()
    rows = "".join(f"1 {100 + x}\n" for x in range(2020 - first_year))
    with (folder / "survey.dat").open("a") as file:
        file.write(f"{name}\n{first_year} 2019\n1 1 0.2 0.2\n{age} {age}\n{rows}")
    return folder


def described(stock):
    found = describe(stock, *state_space_inputs(stock), 2022, {})
    return found, Record(found.observed, found.states, np.eye(len(found.parameters)))


@pytest.fixture(scope="module")
def stock(tmp_path_factory):
    return read_stock(str(with_survey(tmp_path_factory.mktemp("sam") / "x", "Young", 1988, 1)))


def test_past_recruits_start_in_the_stocks_first_year(stock):
    found, record = described(stock)
    history = jax.jit(lambda x, y: x.assess(found.parameters, y, LAST).recruit_history)
    np.testing.assert_allclose(history(found.model, record), np.exp(found.states[EARLIER:, 0]))


def test_real_years_keep_their_values_and_new_ones_need_no_sample_of_a_single_age(stock):
    found, record = described(stock)
    real = real_data(stock)
    doubled = replace(real, catch=2 * real.catch, index=2 * real.index)
    assert not real.index_ages[:, -1].any()

    @jax.jit
    def after(model, record, year, is_simulated):
        data = jax.tree.map(jax.numpy.asarray, doubled)
        simulated = model.with_past(record, take(data, slice(-1)))
        record = jax.tree.map(lambda *x: jax.numpy.where(is_simulated, *x), simulated, record)
        fit = model.assess(found.parameters, record, year - 1)
        state = State(found.parameters, record, fit.next, fit.reference)
        return model.add_year(state, take(data, -1), year).data.observed.log_values

    values, twice = found.observed.log_values, found.observed.log_values + np.log(2)
    np.testing.assert_array_equal(after(found.model, record, LAST, False), values)
    np.testing.assert_allclose(after(found.model, record, LAST + 1, False)[LAST + 1], twice[LAST])
    past = slice(EARLIER, LAST + 1)
    np.testing.assert_allclose(after(found.model, record, LAST, True)[past], twice[past])


def test_a_year_of_surveys_alone_can_take_the_biology_of_the_last_catch(stock):
    data, _ = state_space_inputs(stock)
    data = replace(data, stock_weight=data.stock_weight * data.years[:, None])
    weights = with_biology_of(data, 2019).stock_weight
    np.testing.assert_array_equal(weights, data.stock_weight[[*range(LAST + 1), LAST]])


def test_the_model_may_have_an_age_that_the_catch_lacks(tmp_path):
    folder = with_survey(tmp_path / "x", "Fry", 1991, 0)
    (folder / "model.cfg").write_text("$minAge\n0\n")
    for name, value in {"nm": 0.8, "mo": 0, "sw": 0.01}.items():
        lines = (folder / f"{name}.dat").read_text().splitlines()
        rows = [f"{value} {row}" for row in lines[5:]]
        (folder / f"{name}.dat").write_text("\n".join([*lines[:3], "0 5", lines[4], *rows]))
    found, record = described(read_stock(str(folder)))
    fit = jax.eval_shape(lambda x, y: x.assess(found.parameters, y, 28), found.model, record)
    assert fit.next.numbers.shape == (6,)
