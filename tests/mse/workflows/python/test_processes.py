"""The example notebook, and a script's own code in a sweep's workers."""

import subprocess
import sys
from pathlib import Path

import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient

import mse
from mse.devices import usable_cores

pytestmark = pytest.mark.system
NOTEBOOK = Path(__file__).parents[4] / "examples" / "herring.ipynb"
# It starts JAX first, in single precision, and with settings under which our code would fail.
SCRIPT = """
import jax, jax.numpy as jnp
jax.config.update("jax_numpy_rank_promotion", "raise")
HALF = jax.jit(lambda x: x / 2)(jnp.ones(()))
assert HALF.dtype == "float32"

import pandas as pd
import mse
from harvest_rules import Advice
from mse.estimators.interface import Assessment
from operating_models.pytree import pytree

def logistic(biomass, f, noise):
    left = biomass * jnp.exp(-f)
    return left + left * (1 - left / 1000), biomass - left

@pytree
class Guess:
    sees_truth = refits = False
    ssb: jax.Array
    def start(self, data, random): return self.ssb
    def receive(self, state, data, random): return state + 0 * data.catch.sum()
    def assess(self, state, year): return state, Assessment(ssb=state)

def rule(status, *, share):
    return Advice(catch=HALF * share * status.ssb)

catches = pd.DataFrame({"year": range(2000, 2012), "catch": 80})
mse.sweep(
    over={"harvest_rule.rule.share": [0.25]},
    operating_model=mse.build_model(logistic, start=900, stock=catches),
    estimator=Guess(400 * HALF), harvest_rule=rule,
    replicates=2, years=3, report=False, output="sweep",
)
"""


def test_the_example_notebook_runs_and_shows_its_results(tmp_path):
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [x.data for cell in notebook.cells for x in cell.get("outputs", []) if "data" in x]
    assert any("image/png" in one for one in shown)
    assert sum("cutoff(share=0.2)" in one.get("text/html", "") for one in shown) == 3
    first, second = (mse.load(x).trajectories.catch.mean() for x in tmp_path.glob("runs/herring*"))
    assert first != second


def test_a_scripts_parts_reach_a_sweeps_workers_after_other_jax_work(tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT], cwd=tmp_path, capture_output=True, text=True, timeout=600
    )
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("JAX was started by other code") == (usable_cores() > 1)
    np.testing.assert_allclose(mse.load(tmp_path / "sweep").trajectories.catch, 25)
