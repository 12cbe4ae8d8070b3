"""Devices, chunks and compilation."""

import os
from dataclasses import replace

import jax
import numpy as np
import pytest

import mse
from mse import devices
from mse.study import engine
from tests.mse.workflows.sweeps.processes import SMALL, assert_same_numbers, command

WORDS = [*SMALL, "replicates=23", "harvest_rule.constant_f.f=[0.1,0.3]"]


@pytest.fixture(scope="module")
def expected(study):
    return study(*WORDS)


def on_forced_devices(count, words, output):
    flags = {"XLA_FLAGS": f"--xla_force_host_platform_device_count={count}"}
    environment = flags | {"JAX_NUM_CPU_DEVICES": "-1"}
    status, text = command("run", *words, "device=cpu", f"output={output}", environment=environment)
    assert status == 0, text
    assert len(mse.load(output).run["devices"]) == count


@pytest.mark.slow
def test_results_do_not_depend_on_the_devices(expected, tmp_path):
    on_forced_devices(5, WORDS, tmp_path / "out")
    assert_same_numbers(tmp_path / "out", expected)


@pytest.mark.slow
@pytest.mark.skipif(not os.environ.get("EVERYTHING"), reason="over a minute; set EVERYTHING=1")
def test_nor_do_those_of_refits(study, tmp_path):
    words = ["replicates=40", "years=10", "report=false"]
    on_forced_devices(3, [*words, "chunk=5"], tmp_path / "out")
    one, other = mse.load(tmp_path / "out").trajectories, study(*words).trajectories
    # Rounding differs with the batch's width. It grows over a long search, which may then stop a
    # step sooner or later, though within its tolerance.
    long = one.groupby(["procedure", "replicate"]).evaluations.transform("max") > 50
    assert long.mean() < 0.1
    np.testing.assert_allclose(one.ssb[~long], other.ssb[~long], rtol=1e-6)
    np.testing.assert_allclose(one.ssb, other.ssb, rtol=1e-5)


@pytest.mark.parametrize("message", ["RESOURCE_EXHAUSTED: out of memory", "INTERNAL: a fault"])
@pytest.mark.slow
def test_out_of_memory_and_nothing_else_halves_the_chunk(study, expected, monkeypatch, message):
    pieces, tried = engine.Engine._pieces, []

    def short_of_memory(self, job, start, stop):
        tried.append(self.chunk)
        if self.chunk > 2:
            # Some runs are finished first, and must be neither lost nor repeated.
            yield next(pieces(engine.Engine(self.devices, 2, self.work), job, start, stop))
            raise jax.errors.JaxRuntimeError(message)
        yield from pieces(self, job, start, stop)

    monkeypatch.setattr(engine.Engine, "_pieces", short_of_memory)
    monkeypatch.setattr(devices, "select", lambda _: jax.devices("cpu")[:1])
    words = [word for word in WORDS if not word.startswith("chunk")]
    if message.startswith("INTERNAL"):
        with pytest.raises(jax.errors.JaxRuntimeError):
            study(*words, chunk=8)
        return
    results = study(*words, chunk=8)
    assert tried == [8, 4, 2]
    assert_same_numbers(results.path, expected)


def test_a_grid_of_rule_parameters_and_scenarios_compiles_once(study, expected):
    before = set(engine._PROGRAMS)
    grid = "operating_model.herring_gom.m_multiplier=[0.9,1.1]", "management.max_increase=[0.1,0.2]"
    models = ["herring_gom", "herring_gom_low_steepness", "herring_gom_unreported_catch"]
    results = study(*WORDS, *grid, operating_model=models, seed=9)
    assert len(results.runs) == 4 * 4
    assert results.run["compilations"] == 1 and set(engine._PROGRAMS) == before


def test_a_non_finite_truth_stops_the_study(study, monkeypatch, tmp_path):
    common = engine.Job.common

    def poisoned(job):
        world, *rest = common(job)
        model = replace(world.model, recruitment=world.model.recruitment.scaled(np.nan))
        return replace(world, model=model), *rest

    monkeypatch.setattr(engine.Job, "common", poisoned)
    with pytest.raises(FloatingPointError, match="non-finite"):
        study(*WORDS, output=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_loop_over_a_handful_of_values_compiles(study):
    """XLA makes one kernel of so small a loop, unless it is told not to, and then aborts."""
    rules = ["amendment8", "itarget"]
    settings = {"operating_model": "longfin_squid", "estimator": "aim", "harvest_rule": rules}
    assert (study(**settings, years=5, replicates=1, chunk=1).trajectories.catch > 0).all()
