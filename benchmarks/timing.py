"""Time the `mse` command from outside, as a user meets it."""

import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

from benchmarks.checkout import PYTHON, TODAY, environment_for
from mse.validation import Config


@dataclass(frozen=True)
class Timing:
    seconds: float  # on the clock, from start to exit
    memory_mb: float  # the peak of the largest process
    run: Config  # run.json, if there is one


def on_cores(count: int | None) -> list[str]:
    """The words that confine a command to this many cores."""
    if count is None:
        return []
    return ["taskset", "-c", ",".join(map(str, sorted(os.sched_getaffinity(0))[:count]))]


def timed(
    *words: str,
    output: Path | None = None,
    cores: int | None = None,
    cache: Path | None = None,
    code: Path = TODAY,
) -> Timing:
    """`mse` with these words. An empty `cache` folder makes it compile everything."""
    environment = environment_for(code)
    if cache is not None:
        cache.mkdir(parents=True, exist_ok=True)
        environment["JAX_COMPILATION_CACHE_DIR"] = str(cache)
    command = [*on_cores(cores), *PYTHON, "-m", "mse", *words]
    command += [f"output={output}"] if output else []
    with tempfile.TemporaryFile() as log:
        began = time.perf_counter()
        process = subprocess.Popen(command, env=environment, stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - began, status
        if status:
            log.seek(0)
            sys.exit(f"mse {' '.join(words)} failed:\n{log.read()[-3000:].decode(errors='ignore')}")
    record = output / "run.json" if output else None
    run = json.loads(record.read_bytes()) if record and record.exists() else {}
    return Timing(seconds, usage.ru_maxrss * 1024 / 1e6, run)
