"""The example in docs/how-to/own-functions.md, and what a user is told of a wrong function."""

import re
from pathlib import Path

import numpy as np
import pytest

import mse

PAGE = Path(__file__).parents[4] / "docs" / "how-to" / "own-functions.md"
MINE = {"harvest_rule": "cutoff", "estimator": "smoother", "metric": ["standard", "lean"]}


@pytest.fixture
def folder(tmp_path):
    for name, text in re.findall(r"```\w+\n# file: (\S+)\n(.*?)```", PAGE.read_text(), re.DOTALL):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    return tmp_path / "mine"


@pytest.mark.slow
def test_the_documented_rule_estimator_and_metric(study, folder):
    results = study(**MINE, config_dir=folder, replicates=400)
    rows = results.trajectories
    np.testing.assert_allclose(rows.quota, 0.15 * np.maximum(rows.ssb_estimate - 100_000, 0))
    # The smoother moves half of the way to each index, which is above zero.
    estimate = rows.pivot(index="year", columns="replicate", values="ssb_estimate").to_numpy()
    assert 0.5 < (estimate[1:] / estimate[:-1]).min() < 0.6
    assert abs((rows.ssb_estimate / rows.ssb).mean() - 1) < 0.05
    assert not results.run["repeatable"] and "functions.py:cutoff" in results.run["repeat_needs"][0]
    lean = results.metrics.query("metric == 'lean_years' and period == 'all'").value.item()
    assert 0 < lean == pytest.approx((rows.catch < 40_000).mean())
    assert any(name.endswith("functions.py") for name in results.run["inputs"])


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("jnp.maximum(status", "max(status", "line 11: it uses Python's if, min, max"),
        ("status.ssb - reserve", "status.sbb - reserve", "Did you mean 'ssb'?"),
        ("status.ssb - reserve", "status.ssb0 - reserve", "'smoother' cannot supply"),
        ("Advice(catch=share", "(share", "must return Advice"),
        ("def cutoff", "def cut_off", "Did you mean 'cut_off'?"),
        ("import jax.numpy as jnp", "import jax.numpy as", "failed to load: SyntaxError"),
        ("level + self.weight", "level + self.wieght", "functions.py, line 36"),
        ("BuiltEstimator(Smoother(", "(Smoother(", "must return Built"),
        ("def receive", "def recieve", "Smoother lacks the method receive(state, data, random)"),
        ("return tonnes, level +", "return level +", "receive must return a state like the one"),
        ("return state, Assessment", "return Assessment", "must return its state and an Assess"),
        ("tonnes).mean(dtype=float)", "tonnes)", "must return one number"),
        ('years["catch"]', 'years["cach"]', "reads a column that no stock"),
    ],
)
def test_a_mistake_is_named(study, folder, right, wrong, message):
    file = folder / "functions.py"
    file.write_text(file.read_text().replace(right, wrong))
    with pytest.raises(mse.InputError) as refusal:
        study(**MINE, config_dir=folder, replicates=8, chunk=8)
    assert message in str(refusal.value)
