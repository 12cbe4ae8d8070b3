"""The released code, taken from git, and how to run a process under it or under today's."""

import compileall
import contextlib
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

RELEASED = "c1bee94"
TODAY = Path(__file__).parents[1]
# Without its benchmarks, so that those of today run under either code.
FOLDERS = "mse", "operating_models", "harvest_rules", "conf"
# -P keeps the working folder, which may hold the other code, off the path.
PYTHON = sys.executable, "-P"


@contextlib.contextmanager
def released_code() -> Iterator[Path]:
    """A temporary folder that holds it."""
    try:
        command = ["git", "-C", str(TODAY), "archive", RELEASED, *FOLDERS]
        archive = subprocess.run(command, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        sys.exit(
            f"This needs git, and a clone whose history has commit {RELEASED}. If yours is "
            "shallow, run: git fetch --unshallow"
        )
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        compileall.compile_dir(folder, quiet=2)  # or its first run would be timed doing so
        yield Path(folder)


def environment_for(code: Path) -> dict[str, str]:
    return dict(os.environ) | {"PYTHONPATH": f"{code}{os.pathsep}{TODAY}"}
