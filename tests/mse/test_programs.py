"""A saved program is the compiled one, and a damaged cache mends itself."""

import os
import subprocess
import sys
import threading
import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax._src import compilation_cache

from mse import jax_cache, programs


@pytest.fixture
def folder(tmp_path):
    usual = jax.config.values["jax_compilation_cache_dir"]
    jax.config.update("jax_compilation_cache_dir", str(tmp_path))
    compilation_cache.reset_cache()
    yield tmp_path
    jax.config.update("jax_compilation_cache_dir", usual)
    compilation_cache.reset_cache()


def as_in_a_new_process(traces):
    """A function that JAX has not met, under a name of ours."""

    def totals(values, *, power=1):
        traces.append(power)
        return {"running": jax.lax.scan(lambda a, x: (a + x**power,) * 2, 0.0, values["x"])[1]}

    totals.__module__ = "mse.made_up"
    return totals


def test_a_later_process_loads_a_program_without_tracing_it(folder):
    traces, x = [], np.array([1.0, 2.0, 4.0])

    def run(values, **static):
        return programs.kept(as_in_a_new_process(traces))({"x": values}, **static)["running"]

    np.testing.assert_array_equal(run(x), [1, 3, 7])
    np.testing.assert_array_equal(run(2 * x), [2, 6, 14])
    assert traces == [1]
    # After an edit to the source, the code comes from JAX's cache, and must be saved whole.
    for entry in folder.glob("mse-*"):
        entry.unlink()
    for _ in range(2):
        np.testing.assert_array_equal(run(x), [1, 3, 7])
    assert traces == [1, 1]

    np.testing.assert_array_equal(run(x, power=2), [1, 5, 21])
    np.testing.assert_array_equal(run(x[:2]), [1, 3])
    np.testing.assert_array_equal(jax.grad(lambda y: run(y).sum())(x), [3, 2, 1])


def test_the_programs_of_the_last_such_block_are_loaded_ahead(folder, monkeypatch):
    loads, load = [], jax_cache.load

    def noting(*arguments):
        loads.append(threading.current_thread() is threading.main_thread())
        return load(*arguments)

    def run(name, size):
        with programs.expected(name, jax.devices("cpu")):
            return programs.kept(as_in_a_new_process([]))({"x": np.ones(size)})["running"][-1]

    monkeypatch.setattr(jax_cache, "load", noting)
    assert [run("a", 3), run("a", 3), run("b", 3)] == [3, 3, 3]
    assert loads == [False, True]
    assert run("a", 4) == 4  # a wrong guess is not used


def test_a_users_function_is_never_saved(folder):
    assert programs.kept(lambda x: x + 1)(np.float64(1)) == 2
    assert not list(folder.glob("mse-*"))


@pytest.mark.parametrize("share", [0, 0.5])
def test_a_cut_off_entry_of_jaxs_cache_is_made_again(folder, share):
    def run():
        return jax.jit(lambda x: jnp.sqrt(x) + 1)(np.float64(9))

    run()
    (entry,) = folder.glob("*-cache")
    whole = entry.read_bytes()
    entry.write_bytes(whole[: int(share * len(whole))])
    with warnings.catch_warnings(action="error"):
        assert run() == 4
    assert compilation_cache.decompress_executable(entry.read_bytes())


def test_an_entry_of_jaxs_cache_appears_whole_or_not_at_all(folder):
    """A file size limit cuts the write short, as a full disk or a kill would."""
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.warns(UserWarning, match="Error writing"):
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
        try:
            jax.jit(lambda x: x * 3)(np.float64(1))
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert not list(folder.iterdir())


SOLVE = """
import jax, numpy as np
from mse import cache, devices, programs
cpus = devices.select("cpu")[:1]
system = np.diag([2.0, 4.0]), np.ones(2)
path = cache.entry("a linear system")
print(path.exists(), *programs.begin(jax.numpy.linalg.solve, system, path, cpus).result()(*system))
"""


@pytest.mark.system
def test_a_program_that_calls_lapack_runs_when_a_later_process_loads_it(tmp_path):
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-c", SOLVE]
    printed = [subprocess.check_output(command, env=environment, text=True) for _ in range(2)]
    assert printed == ["False 0.5 0.25\n", "True 0.5 0.25\n"]
