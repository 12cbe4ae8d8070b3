"""The `mse` command as a process of its own, for the tests that stop it."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import pandas as pd

import mse

# One shape for all these studies, so that each process finds its loop in the cache.
SMALL = ["estimator=perfect", "harvest_rule=constant_f", "years=5", "chunk=2", "report=false"]
# With chunks of 2 this lasts for several checkpoints.
LONG = [*SMALL, "replicates=6000"]
ONE_DEVICE = {"JAX_NUM_CPU_DEVICES": "1"}
PATIENCE = 600


@contextmanager
def started(*words, environment=None, **options):
    """In a process group of its own, which is gone when the block ends."""
    process = subprocess.Popen(
        [sys.executable, "-m", "mse", *map(str, words)],
        env=os.environ | ONE_DEVICE | (environment or {}),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        process_group=0,
        **options,
    )
    with process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def finish(process):
    """Its exit status, and all that it printed."""
    text = process.communicate(timeout=PATIENCE)[0]
    return process.returncode, text


def command(*words, **options):
    with started(*words, **options) as process:
        return finish(process)


def wait_for(condition, process=None):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert process is None or process.poll() is None, finish(process)
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return found


def checkpoints(folder):
    # A workspace may be removed while it is being searched.
    with suppress(FileNotFoundError):
        return list(folder.glob(".*.partial/chunks/*.npz"))
    return []


def assert_same_numbers(folder, expected):
    obtained = mse.load(folder)
    for table in ("metrics", "summaries", "trajectories", "yearly"):
        pd.testing.assert_frame_equal(
            getattr(obtained, table), getattr(expected, table), rtol=1e-9, atol=1e-9
        )
    pd.testing.assert_frame_equal(obtained.quantiles(), expected.quantiles())
