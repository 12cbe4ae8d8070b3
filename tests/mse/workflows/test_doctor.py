"""`mse doctor`, with a mock nvidia-smi, and with CPU devices or made-up studies for GPUs."""

import json
import os
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import mse
from mse import devices
from mse.cache import version
from mse.cli import main
from mse.estimators.pool import GPU_SHARE, gpu_share
from mse.study import gpu_settings
from mse.study.batches import prepare
from mse.study.config.compose import compose
from mse.study.config.study import describe_study
from mse.study.engine import Engine, Job
from mse.study.gpu_settings import GpuSettings
from mse.workflows.doctor import command, gpus
from mse.workflows.doctor.trial import Outcome

A100 = SimpleNamespace(platform="gpu", device_kind="NVIDIA A100-SXM4-80GB")
CARD = "NVIDIA A100-SXM4-80GB, 550.54.15, 81920, 4"
PLUGIN = {12: version("jaxlib")}
CHEAP = "estimator=perfect", "harvest_rule=constant_f", "years=2", "chunk=4"


@pytest.fixture(autouse=True)
def nvidia_smi(tmp_path, monkeypatch):
    """A machine without a GPU, and a way to give it a driver that says what it is told to."""
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "config"))
    monkeypatch.setattr(gpus, "DEVICE_FILE", tmp_path / "absent")
    monkeypatch.setattr(gpus, "plugins", dict)
    for name in ("JAX_PLATFORMS", "CUDA_VISIBLE_DEVICES", "LD_LIBRARY_PATH", "SLURM_JOB_GPUS"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")

    def install(text, status=0):
        (tmp_path / "nvidia-smi").write_text(f"#!/bin/sh\necho '{text}'\nexit {status}\n")
        (tmp_path / "nvidia-smi").chmod(0o755)

    install("")
    return install


@pytest.fixture
def made_up(monkeypatch):
    """Replaces the study. `on_gpu` gives a GPU's seconds, and its SSB over the CPU's."""
    asked = []

    def install(on_gpu=None, cards=()):
        def run(chosen, settings=None):
            asked.append(settings)
            seconds, ssb = on_gpu(settings) if settings else (2.0, 1.0)
            return Outcome(seconds, 1000, 1000, np.full((25, 4, 10), 5e4 * ssb))

        def found():
            if not cards:
                raise RuntimeError("Unknown backend: 'gpu'")
            return list(cards)

        monkeypatch.setattr(command, "SmallStudy", lambda study: SimpleNamespace(run=run))
        monkeypatch.setattr(command, "_gpus", found)
        return asked

    install()
    return install


def test_a_machine_without_a_gpu_is_healthy_unless_one_is_wanted(made_up, monkeypatch, capsys):
    assert main(["doctor"]) == 0
    text = capsys.readouterr().out
    assert "CPU: 500 refits per second" in text and f"jax {version('jax')}" in text
    assert main(["doctor", "device=gpu", "--json"]) == 1
    assert not json.loads(capsys.readouterr().out)["healthy"]
    monkeypatch.setenv("SLURM_JOB_GPUS", "0")
    assert "apptainer run --nv" in str(mse.doctor())
    assert mse.doctor(device="cpu").healthy


@pytest.mark.parametrize(
    ("card", "plugins", "variables", "remedy"),
    [
        (CARD, {}, {}, "pip install 'jax[cuda12]"),
        (CARD, {12: "0.4.1"}, {}, "plugin is version 0.4.1"),
        ("Tesla K80, 470.1, [N/A], [N/A]", PLUGIN, {}, "upgraded to 525"),
        (CARD, PLUGIN, {"JAX_PLATFORMS": "cpu"}, "unset JAX_PLATFORMS"),
        (CARD, PLUGIN, {"CUDA_VISIBLE_DEVICES": ""}, "hides every GPU"),
        (CARD, PLUGIN, {"LD_LIBRARY_PATH": "/opt/cuda-11/lib64"}, "unset LD_LIBRARY_PATH"),
        (CARD, PLUGIN, {}, "JAX says: Unknown backend"),
    ],
)
def test_it_says_why_jax_misses_a_gpu(
    made_up, nvidia_smi, monkeypatch, card, plugins, variables, remedy
):
    nvidia_smi(card)
    monkeypatch.setattr(gpus, "plugins", lambda: plugins)
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    found = mse.doctor()
    (problem,) = (x for x in found.findings if x.is_problem)
    assert remedy in problem.what + problem.remedy
    assert found.facts["NVIDIA driver"] == card.split(", ")[1]


def test_a_broken_driver_and_an_unwritable_cache(made_up, nvidia_smi, monkeypatch, tmp_path):
    nvidia_smi("Failed to initialize NVML: Driver/library version mismatch", 18)
    monkeypatch.setattr(devices, "cache_folder", lambda: str(tmp_path / "nvidia-smi" / "cache"))
    cache, driver = (x for x in mse.doctor().findings if x.is_problem)
    assert "cannot be written" in cache.what and "XDG_CACHE_HOME" in cache.remedy
    assert "version mismatch" in driver.what and "restart" in driver.remedy


def test_the_fastest_settings_that_agree_are_kept_for_the_model(made_up):
    def on_gpu(settings):
        seconds = {0.125: 0.99, 0.25: 1.0, 0.5: 0.8, 1.0: 0.1}[settings.pool_share]
        return seconds / (1 + settings.loops_in_command_buffers), 1 + (settings.pool_share == 1)

    asked = made_up(on_gpu, [A100, A100])
    found = mse.doctor()
    best = GpuSettings(pool_share=0.5, loops_in_command_buffers=True)
    assert found.healthy and gpu_settings.for_device(A100) == best
    assert [x.refits_per_second for x in found.results] == [500, 2500, 2500]
    assert len(asked) == 7 and "cannot use a pool of 1 of a chunk" in str(found)
    other = SimpleNamespace(platform="gpu", device_kind="Tesla T4")
    assert gpu_settings.for_device(other) == GpuSettings()
    with gpu_share(0.75):
        assert gpu_settings.for_device(A100).pool_share == 0.75


def test_the_defaults_stand_against_noise_and_a_setting_that_fails(made_up):
    def on_gpu(settings):
        if settings.loops_in_command_buffers:
            raise jax.errors.JaxRuntimeError("INTERNAL: no graphs")
        return 1.0 if settings.pool_share == 0.25 else 0.99, 1.0

    made_up(on_gpu, [A100])
    assert mse.doctor().healthy and gpu_settings.for_device(A100) == GpuSettings()


@pytest.mark.parametrize("ssb", [1.01, np.nan])
def test_a_gpu_that_disagrees_is_a_problem(made_up, ssb):
    made_up(lambda settings: (1.0, ssb), [A100])
    assert not mse.doctor().healthy and not gpu_settings.file_for(A100).exists()


@pytest.mark.parametrize(
    ("change", "share"),
    [({"format_version": 2}, 0.25), ({"settings": {"pool_share": 0}}, 0.25), ({"jaxlib": "0"}, 1)],
)
def test_a_file_that_no_longer_fits_is_not_trusted(change, share):
    path = gpu_settings.keep(A100, GpuSettings(pool_share=1, loops_in_command_buffers=True), {})
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    assert gpu_settings.for_device(A100) == GpuSettings(pool_share=share)


def test_each_share_is_a_program_of_its_own():
    def work(common, runs):
        return jnp.full((1, len(runs[1])), GPU_SHARE.value)

    job = Job(prepare(describe_study(compose(CHEAP)))[0], None, 1, 1)
    for share, loops in (0.5, False), (1.0, True):
        settings = GpuSettings(pool_share=share, loops_in_command_buffers=loops)
        (piece,) = Engine(jax.devices("cpu")[:1], 1, work, settings).run(job)
        assert piece.output.item() == share


@pytest.mark.system
def test_a_real_study_on_a_stand_in_and_the_record_of_kept_settings(monkeypatch, study):
    stand_in = jax.devices("cpu")[-1]
    monkeypatch.setattr(command, "_gpus", lambda: [stand_in])
    found = mse.doctor(*CHEAP)
    assert found.healthy and found.results[1].ssb_difference < 1e-12
    assert study(*CHEAP, replicates=8).run["gpu_settings"] is None
    gpu_settings.keep(stand_in, kept := GpuSettings(pool_share=0.5), {})
    assert study(*CHEAP, replicates=8).run["gpu_settings"] == kept.model_dump()
