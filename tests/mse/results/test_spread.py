"""Quantiles of outcomes, within a model and pooled over several, against plain NumPy."""

import numpy as np
import pandas as pd
import pytest

import mse
from mse.results import comparison, spread
from tests.mse.report.made_up import config, constant_f, herring, write

LEVELS = [0, 0.05, 0.25, 0.5, 0.75, 0.95, 1]
WEIGHTS = {"a": 1, "b": 3, "c": 2}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    values = config(
        harvest_rule={"light": constant_f(0.1), "heavy": constant_f(0.4)},
        operating_model={name: herring() for name in [*WEIGHTS, "test"]},
        weights=WEIGHTS,
        robustness_tests=["test"],
    )
    return mse.load(write(tmp_path_factory.mktemp("spread") / "study", values, ("prey", "bass")))


def by_copying(rows, column):
    """Whole weights are the same as so many copies of each model's replicates."""
    copies = np.repeat(rows[column], rows["operating_model"].map(WEIGHTS | {"test": 0}))
    return np.quantile(copies, LEVELS, method="inverted_cdf").tolist()


@pytest.mark.parametrize("stock", ["prey", "bass"])
def test_outcomes_are_pooled_by_weight_and_a_robustness_test_is_left_out(results, stock):
    table = results.outcome_quantiles(
        LEVELS, ["yield", "risk", "prob3"], None, "short", stock=stock
    )
    assert set(table["metric"]) == {"yield", "risk"}
    rows = results.summaries.query("period == 'short' and stock == @stock")
    for metric, rule, *found in table.to_numpy():
        assert found == by_copying(rows[rows["procedure"] == rule], metric)


def test_one_model_is_read_alone_and_never_from_trajectories(results, monkeypatch):
    monkeypatch.setitem(results._hashes, "trajectories.parquet", "refused if it is read")
    monkeypatch.setattr(results, "_checked", set())
    table = results.outcome_quantiles(LEVELS, ["yield"], ["heavy"], model="test")
    rows = results.summaries.query("period == 'long' and stock == 'prey' and procedure == 'heavy'")
    alone = rows.loc[rows["operating_model"] == "test", "yield"]
    assert (
        table[LEVELS].iloc[0].tolist() == np.quantile(alone, LEVELS, method="inverted_cdf").tolist()
    )


def test_a_models_weight_is_shared_among_the_replicates_that_have_a_value():
    random = np.random.default_rng(0)
    few, many = random.normal(size=7), random.normal(2, size=53)
    found = spread.pooled_quantiles([np.append(few, [np.nan] * 9), many], [0.37, 0.63], LEVELS)
    weights = np.repeat([0.37 / 7, 0.63 / 53], [7, 53])
    wanted = np.quantile(np.append(few, many), LEVELS, weights=weights, method="inverted_cdf")
    assert found.tolist() == wanted.tolist()
    assert np.isnan(spread.pooled_quantiles([few * np.nan, many], [1, 1], LEVELS)).all()


def test_yearly_bands_are_pooled_by_weight(results):
    table = spread.pooled_yearly_quantiles(results.select, LEVELS, "heavy", "prey", WEIGHTS)
    found = table.query("variable == 'catch' and year == 2015")[LEVELS].iloc[0]
    rows = results.trajectories.query("procedure == 'heavy' and stock == 'prey' and year == 2015")
    assert found.tolist() == by_copying(rows, "catch")


def test_tables_pool_by_the_same_weights(results):
    where = "period == 'long' and stock == 'prey' and procedure == 'light' and metric == 'yield'"
    scores = results.metrics.query(where).set_index("operating_model")["value"]
    mean = np.average(scores[list(WEIGHTS)], weights=list(WEIGHTS.values()))
    assert results.across_models().query(where)["mean"].item() == pytest.approx(mean)


def test_reading_a_large_study_in_parts_changes_nothing(results, monkeypatch):
    def tables():
        return [
            results.outcome_quantiles(metrics=["yield", "risk"]),
            results.quantiles(model="a"),
            results.differences(models=["a"], where={"period": ["long"]}),
        ]

    whole = tables()
    for module in (comparison, spread):
        monkeypatch.setattr(module, "MOST_CELLS", 300 if module is comparison else 1)
    monkeypatch.setattr(spread, "MANY_REPLICATES", 0)
    for one, parts in zip(whole, tables(), strict=True):
        keys = list(one.select_dtypes("str"))
        pd.testing.assert_frame_equal(
            *(x.sort_values(keys, ignore_index=True) for x in (one, parts))
        )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"robustness_tests": ["bb"]}, "Did you mean 'b'"),
        ({"robustness_tests": ["a", "b"]}, "Leave one or more as the reference set"),
        ({"robustness_tests": ["a"], "weights": {"a": 1, "b": 0}}, "not all be 0: b"),
    ],
)
def test_a_study_needs_a_reference_set(tmp_path, changes, message):
    with pytest.raises(mse.InputError, match=message):
        write(tmp_path / "a", config(operating_model={x: herring() for x in "ab"}, **changes))
