import gc
import itertools
import os
import shutil
import signal
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does, before NumPy is imported

import pytest
import submitit  # noqa: F401  # its import closes log handlers, which later hold pytest's streams

import mse
from mse import devices

ROOT = Path(__file__).parents[1]

# Before any test starts a backend, so that every test sees the same devices and the cache.
devices.select("cpu")
os.environ["MSE_DRAWING_WORKERS"] = "0"  # the tests keep every core busy as it is
gc.set_threshold(200_000)  # as the command does
# A shell's background job ignores Ctrl-C, and so would the commands that the tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def shared():
    """The folder of source material beside the checkout."""
    folder = ROOT.parent / "shared"
    if not folder.is_dir():
        if os.environ.get("CI"):
            pytest.fail(f"{folder} must be present in CI")
        pytest.skip(f"needs the source material in {folder}")
    return folder


@pytest.fixture(scope="session")
def study(tmp_path_factory):
    """`mse.run` into a fresh folder, without the report unless it is asked for."""
    root, numbers = tmp_path_factory.mktemp("studies"), itertools.count()

    def run(*overrides, **settings):
        defaults = {"output": root / str(next(numbers)), "report": False}
        return mse.run(*overrides, **(defaults | settings))

    return run


@pytest.fixture(scope="session")
def program():
    """The path of a system program. Without it a test skips, or in CI fails."""

    def find(name):
        path = shutil.which(name) or shutil.which(name, path="/usr/sbin")
        if path is None:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {name}")
        return path

    return find
