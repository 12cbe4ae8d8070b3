import os
import subprocess
import sys

import pytest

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
