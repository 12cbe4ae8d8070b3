"""Chunks come in few sizes, pad little, and are bounded by time and by memory."""

import itertools
import resource
from types import SimpleNamespace

import jax
import pytest

import mse
from mse.study import engine, memory
from mse.study.batches import prepare
from mse.study.chunks import Sizes
from mse.study.config.compose import compose
from mse.study.config.study import describe_study
from tests.mse.workflows.sweeps.processes import SMALL

WORDS = [word for word in SMALL if not word.startswith("chunk")]
GB = 2**30


@pytest.mark.parametrize(("platform", "most_sizes"), [("cpu", 2), ("gpu", 5)])
def test_there_are_few_sizes_and_they_pad_little(platform, most_sizes):
    sizes = Sizes.on(platform, refits=True, years=25).brief()
    chosen = {needed: sizes.best(needed) for needed in range(1, 400_000, 97)}
    assert len(set(chosen.values())) <= most_sizes
    assert all(-n % chunk <= max(n / 4, sizes.sizes[0] - 1) for n, chunk in chosen.items())


def test_a_first_look_fills_both_cores_and_the_default_study_takes_the_quicker_size():
    sizes = Sizes.on("cpu", refits=True, years=25)
    assert (sizes.best(100), sizes.best(2000)) == (sizes.sizes[0], sizes.sizes[-1])
    assert 100 <= sizes.best(100) < 200


def test_a_compiled_size_serves_unless_it_is_much_slower():
    sizes = Sizes.on("gpu", refits=True, years=25).brief()
    assert sizes.best(4000) == 4096 != sizes.best(4400)
    assert sizes.best(4400, lambda size: size == 4096) == 4096
    assert sizes.best(400_000, lambda size: size == 1024) == sizes.best(400_000) > 1024


def test_a_large_gpu_takes_a_long_study_in_several_chunks():
    def chunk(years, room=40 * GB / 2 / 100_000):
        return Sizes.on("gpu", True, years).within(room).brief().best(40_000)

    assert chunk(100) < chunk(25) <= 40_000 / 2
    assert (chunk(25, room=3000), chunk(25, room=100), chunk(25, room=0.5)) == (2048, 64, 1)


def test_a_slow_chunk_is_followed_by_smaller_ones_and_one_more_compilation(monkeypatch):
    monkeypatch.setattr(Sizes, "on", lambda *_: Sizes((2, 4, 8), 1e-3, 0, 0))
    # Every chunk seems to take 100 s, however small it is.
    clock = itertools.count(step=100)
    monkeypatch.setattr(engine, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    (batch,) = prepare(describe_study(compose(WORDS)))
    runner = engine.Engine(jax.devices("cpu")[:1], None, lambda _, runs: runs[1][None])
    pieces = list(runner.run(engine.Job(batch, None, 1, 41)))
    assert [piece.chunk for piece in pieces] == [8, 8, 8] + [2] * 9
    assert [x for piece in pieces for x in piece.output[0, : piece.size]] == list(range(41))
    assert len(runner.programs_used) == 2


@pytest.fixture
def system(tmp_path, monkeypatch):
    """Write a made-up machine's files."""
    monkeypatch.setattr(memory, "PROC", tmp_path / "proc")
    monkeypatch.setattr(memory, "CGROUPS", tmp_path / "groups")

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    return write


@pytest.mark.parametrize(
    ("files", "variables"),
    [
        ({"groups/memory.max": GB}, {}),
        (
            {
                "proc/cgroup": "0::/job_7/step_0",
                "groups/job_7/step_0/memory.max": "max",
                "groups/job_7/memory.max": GB,
            },
            {},
        ),
        (
            {"proc/cgroup": "5:cpu:/a\n4:memory:/b", "groups/memory/b/memory.limit_in_bytes": GB},
            {},
        ),
        ({}, {"SLURM_MEM_PER_NODE": "1024"}),
        ({}, {"SLURM_MEM_PER_NODE": "0", "SLURM_MEM_PER_CPU": "256", "SLURM_CPUS_ON_NODE": "4"}),
    ],
)
def test_the_memory_is_the_jobs(system, monkeypatch, files, variables):
    system(files)
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert memory.available().size == GB


@pytest.mark.parametrize(
    ("launcher", "size"),
    [
        ({"mem_gb": 16, "mem_per_cpu": None}, 16 * GB),
        ({"mem_gb": None, "mem_per_cpu": "512M", "cpus_per_task": 4}, 2 * GB),
        ({"mem_per_gpu": "8G", "gres": "gpu:a100:2"}, 16 * GB),
        ({"additional_parameters": {"mem": 2048}}, 2 * GB),
        ({"mem_gb": 0}, None),
        ({}, None),
    ],
)
def test_a_launchers_memory(launcher, size):
    assert getattr(memory.requested(launcher), "size", None) == size


def test_a_chunk_that_cannot_fit_is_refused_before_compiling(study, monkeypatch):
    before = set(engine._PROGRAMS)
    words = *WORDS, "years=25", "replicates=2000000", "chunk=2000000", "periods.short=false"
    with monkeypatch.context() as patch:
        patch.setenv("SLURM_MEM_PER_NODE", "4000")
        with pytest.raises(mse.InputError, match=r"chunk=2000000 needs .* SLURM .* Leave chunk"):
            study(*words)
    used = int((memory.PROC / "statm").read_text().split()[0]) * resource.getpagesize()
    monkeypatch.setattr(resource, "getrlimit", lambda _: (used + 4 * GB, -1))
    with pytest.raises(mse.InputError, match=r"chunk=2000000 needs .*ulimit -v"):
        study(*words)
    assert set(engine._PROGRAMS) == before
