"""An output that can be written to, in a parent that cannot."""

import os
import subprocess
import sys

import pytest

import mse
from tests.mse.workflows.sweeps.processes import ONE_DEVICE, SMALL

# Root obeys permissions too, in a program that starts without its right to override them.
OBEYING = """
import ctypes, os, sys
PR_CAPBSET_DROP, CAP_DAC_OVERRIDE = 24, 1
assert os.geteuid() or ctypes.CDLL(None).prctl(PR_CAPBSET_DROP, CAP_DAC_OVERRIDE, 0, 0, 0) == 0
os.execv(sys.executable, [sys.executable, "-c", *sys.argv[1:]])
"""
SCRIPT = """
import os, sys
from mse.cli import main
assert not os.access(".", os.W_OK)
words = ["run", *sys.argv[1:], "replicates=4"]
assert main([*words, "output=study"]) == 0
open("study/notes.txt", "w").close()
assert main([*words, "output=study", "seed=2"]) == 2
assert main([*words, "output=study", "seed=2", "overwrite=true"]) == 0
assert main([*words, "output=absent"]) == 2
import pandas as pd
from mse.workflows.python.values import Call
Call([], {"output": "sweep", "stock": pd.DataFrame({"year": [2000], "catch": [1]})}).words()
assert main([*words, "-m", "output=sweep"]) == 0
"""


@pytest.mark.system
def test_an_empty_folder_in_a_read_only_parent_is_filled(tmp_path):
    for name in ("study", "sweep"):
        (tmp_path / name).mkdir()
    tmp_path.chmod(0o555)
    done = subprocess.run(
        [sys.executable, "-c", OBEYING, SCRIPT, *SMALL],
        cwd=tmp_path,
        env=os.environ | ONE_DEVICE,
        capture_output=True,
        text=True,
    )
    tmp_path.chmod(0o755)
    assert done.returncode == 0 and "Cannot write to" in done.stderr, done.stderr
    assert [mse.load(tmp_path / name).run["seed"] for name in ("study", "sweep")] == [2, 1]
    assert (tmp_path / "study" / "notes.txt").exists()
    assert list(tmp_path.glob("*/.*")) == [tmp_path / "sweep" / ".inputs"]
