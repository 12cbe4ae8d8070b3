"""The estimator on a stock that was simulated from its own model: in the loop, and in `mse fit`."""

import json
from dataclasses import replace
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mse
from mse.cli import main
from mse.estimators.interface import EstimatorInputs
from mse.estimators.optimiser import Stopping
from mse.estimators.state_space import state_space
from mse.stocks.readers.folder import read_stock

STOCK = Path(__file__).parents[3] / "reference" / "sam_options" / "ricker_unstructured"


def built(**settings):
    stock = read_stock(str(STOCK))
    return state_space(EstimatorInputs(stock, stock.years[-1], stock.years[-1]), **settings)


@pytest.mark.parametrize(
    ("hold", "message"),
    [
        ({"itrans_rho": 0.5}, "has no such parameter"),
        ({"rec_pars": [1.0]}, "keys run from 0 to 1"),
        ({"logSdLogN": {2: -1.0}}, "keys run from 0 to 1"),
    ],
)
def test_a_parameter_that_cannot_be_held_is_named(hold, message):
    with pytest.raises(mse.InputError, match=message):
        built(hold=hold)


@pytest.mark.slow
def test_refits_converge_through_closures_and_follow_the_truth(study):
    rules = "harvest_rule=hockey_stick", "harvest_rule.hockey_stick.limit=0.95"
    rules += "harvest_rule.hockey_stick.f_max=2", "operating_model.own_stock.draws=64"
    results = study(f"stock={STOCK}", "estimator=state_space", *rules, replicates=64, years=15)
    rows = results.trajectories
    assert (rows.catch == 0).mean() > 0.05
    assert rows.converged.mean() >= 0.995
    error = rows.terminal_ssb_estimate / rows.groupby("replicate").ssb.shift() - 1
    assert abs(error.median()) < 0.07
    assert error.abs().median() < 0.15


@pytest.mark.slow
def test_a_fit_has_sams_objective_and_standard_normal_one_step_residuals(tmp_path):
    few = "peels=2", "jitter=4", "bootstrap=4", "self_test=2", "profiles=[ssb]"
    assert main(["fit", str(STOCK), "estimator=state_space", *few, f"output={tmp_path}/fit"]) == 0

    def table(name):
        return pd.read_csv(tmp_path / "fit" / f"{name}.csv")

    ours, theirs = (json.loads((x / "fit.json").read_text()) for x in (tmp_path / "fit", STOCK))
    assert ours["objective"] == pytest.approx(theirs["nll"], abs=1e-6)
    expected = pd.read_csv(STOCK / "series.csv")
    np.testing.assert_allclose(table("estimates")[["year", "ssb"]], expected[["year", "ssb"]], 1e-5)
    assert table("peels").converged.all()
    np.testing.assert_allclose(table("jitter").objective, 0, atol=1e-4)

    residuals = table("one_step_residuals").residual
    assert len(residuals) > 0.9 * len(table("fits"))
    assert stats.kstest(residuals, "norm").pvalue > 0.01
    assert residuals.std() == pytest.approx(1, abs=0.08)
    assert abs(residuals.autocorr()) < 3 / np.sqrt(len(residuals))
    assert table("fits").residual.std() < 0.92  # which is why they are needed

    # The draws behind the status take in the uncertainty of the states too.
    status = table("status").set_index("quantity").loc["ssb_over_ssb_msy"]
    last = table("estimates").iloc[-1]
    assert status.high / status.low > (last.ssb_high / last.ssb_low) ** 0.8


@pytest.mark.slow
def test_a_refit_has_the_derivative_that_tuning_needs():
    estimator = jax.device_put(replace(built().estimator, stopping=Stopping.at(1e-6, 200)))
    record = estimator.first.data

    def ssb(change):
        values = jnp.asarray(record.observed.log_values).at[-4:, -3:].add(change)
        observed = replace(record.observed, log_values=values)
        state = replace(estimator.first, data=replace(record, observed=observed))
        return estimator.assess(state, estimator.first_data_year)[1].ssb

    slope = jax.jit(lambda x: jax.jvp(ssb, (x,), (1.0,)))
    difference = (slope(0.02)[0] - slope(-0.02)[0]) / 0.04
    assert abs(difference) > 0.01 * slope(0.0)[0]
    np.testing.assert_allclose(slope(0.0)[1], difference, rtol=0.01)
