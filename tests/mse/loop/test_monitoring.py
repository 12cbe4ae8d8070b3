"""What a procedure is shown, and when. A rule that echoes the survey index reports it."""

from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import pytest

from mse.loop.monitoring import Monitoring
from tests.reference import probes
from tests.reference.loop import Truth, index_error
from tests.reference.stock import Stock

INDICES = ["spring", "fall", "shrimp"]
POWERS = {"herring_gom": 1.0, "herring_gom_hyperstable": 0.5}
QUIET = [f"operating_model.{x}.{key}=0" for x in POWERS for key in ("recruitment_sd", "start_cv")]
REAL = [f"operating_model.{x}.past_data=real" for x in POWERS]
# So small a quota leaves the stock unfished.
SCALE = 1e-9
ECHO = *probes.use(probes.echo_index, SCALE), "estimator=perfect", "years=20", "chunk=100"


@pytest.fixture(scope="module")
def surveys(study):
    """Each index's log, [replicate, year of the survey], when the stock has no noise."""
    words = *ECHO, *QUIET, *REAL, f"management.index=[{','.join(INDICES)}]"
    rows = study(*words, operating_model=[*POWERS], replicates=2000).trajectories
    rows = rows.assign(log_index=np.log(rows.quota / SCALE), year=rows.year - 1)
    table = rows.pivot(index=["operating_model", "procedure", "replicate"], columns="year")
    return lambda model, name: table.log_index.loc[model, f"constant_catch(index={name})"]


@pytest.mark.parametrize("name", INDICES)
@pytest.mark.parametrize("model", POWERS)
@pytest.mark.slow
def test_simulated_indices_join_the_real_ones_without_a_step(surveys, model, name):
    stock, observed = Stock(), surveys(model, name)
    truth = Truth(stock, lambda *_: 0.0, recruitment_sd=0, start_cv=0)
    for _ in range(19):
        truth.fish(0)
    available = np.log(
        [
            stock.surveyed(name, y, truth.biology[y], truth.numbers[y], truth.f[y])[1]
            for y in observed.columns
        ]
    )
    np.testing.assert_allclose(observed[2011], np.log(stock.data[name, 2011].value))

    # From 2011 on, the log ratio to the stock is the real series' own autoregression.
    mean, sd, correlation, last = index_error(stock, name)
    ratios = observed - available[0] - POWERS[model] * (available - available[0])
    memory = correlation ** np.arange(20)
    np.testing.assert_allclose(ratios.mean(), mean + sd * last * memory, atol=4 * sd / 2000**0.5)
    np.testing.assert_allclose(ratios.std(), sd * np.sqrt(1 - memory**2), rtol=0.06, atol=1e-9)
    assert ratios[2029].corr(ratios[2030]) == pytest.approx(correlation, abs=0.08)


@pytest.mark.slow
def test_pitfall_1_survey_noise_does_not_move_with_the_assessment_interval(study, surveys):
    words = *ECHO, *QUIET[:2], REAL[0], "management.index=spring", "management.interval=3"
    rows = study(*words, replicates=5).trajectories
    every_third = np.log(rows.pivot(index="replicate", columns="year", values="quota") / SCALE)
    yearly = surveys("herring_gom", "spring")
    np.testing.assert_allclose(every_third.iloc[:, ::3], yearly.iloc[:5, ::3], rtol=1e-9)


def test_pitfall_7_with_a_lag_of_2_the_2029_survey_changes_the_2031_quota_first(study, monkeypatch):
    """Without noise two replicates are the same, but for the survey that is doubled in one."""

    def doubled(self, errors, truth, random, observe=Monitoring.observe):
        errors, data = observe(self, errors, truth, random)
        factor = jnp.where((random.year == 2029) & (random.replicate == 1), 2, 1)
        return errors, replace(data, index=data.index * factor)

    monkeypatch.setattr(Monitoring, "observe", doubled)
    words = *ECHO, *QUIET[:2], REAL[0], "operating_model.herring_gom.observation.index_error=0"
    rows = study(*words, "management.lag=2", replicates=2).trajectories
    assert (rows.terminal_year == rows.year - 2).all()
    quotas = rows.pivot(index="year", columns="replicate", values="quota")
    change = quotas[1] / quotas[0]
    np.testing.assert_allclose(change.loc[:2030], 1)
    assert change[2031] == pytest.approx(2)
