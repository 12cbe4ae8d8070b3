"""Time the same thing under both codes."""

import contextlib
import itertools
import json
import os
import queue
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.checkout import PYTHON, TODAY, environment_for, released_code
from benchmarks.options import option
from benchmarks.timing import Timing, timed

FIGURES = "ms", "evaluations", "converged"
Pair = tuple[Timing, Timing]  # the released code's, and today's


class Commands:
    """Runs a command on two cores under each code in turn. Each has a cache, empty at first."""

    def __init__(self, released: Path, scratch: Path) -> None:
        self.released, self.scratch = released, scratch
        self._numbers = itertools.count()
        self.outputs: list[Path] = []  # of the last pair
        self.empty_caches()

    def empty_caches(self) -> None:
        self._caches = [self._fresh(), self._fresh()]

    def time(self, *words: str) -> Pair:
        self.outputs = [self._fresh(), self._fresh()]
        before, today = (
            timed(*words, "device=cpu", output=output, cores=2, cache=cache, code=code)
            for output, cache, code in zip(
                self.outputs, self._caches, (self.released, TODAY), strict=True
            )
        )
        return before, today

    def _fresh(self) -> Path:
        return self.scratch / str(next(self._numbers))


@contextlib.contextmanager
def commands() -> Iterator[Commands]:
    with released_code() as released, tempfile.TemporaryDirectory() as scratch:
        yield Commands(released, Path(scratch))


def compared(name: str, before: float, today: float, unit: str = "seconds") -> dict[str, float]:
    return {
        f"{name}_released_{unit}": before,
        f"{name}_{unit}": today,
        f"{name}_speedup": before / today,
    }


def on_the_clock(name: str, pair: Pair) -> dict[str, float]:
    return compared(name, pair[0].seconds, pair[1].seconds)


def refit_times(studies: Mapping[str, Sequence[str]]) -> dict[str, float]:
    """CPU time for a refit in each study's loop, on one core. Two loops run at a time."""
    names = option("only").split(",") if option("only") else list(studies)
    if not (names := [name for name in names if name in studies]):
        sys.exit(f"only= names none of: {', '.join(studies)}")
    free: queue.Queue[int] = queue.Queue()
    for core in sorted(os.sched_getaffinity(0))[:2]:
        free.put(core)

    def loop(name: str, code: Path) -> dict[str, float]:
        core = free.get()
        command = ["taskset", "-c", str(core), *PYTHON, "-m", "benchmarks.either", *studies[name]]
        done = subprocess.run(command, env=environment_for(code), capture_output=True, text=True)
        free.put(core)
        if done.returncode:
            which = "today's" if code == TODAY else "the released"
            print(f"  {name} failed under {which} code:\n{done.stderr[-1500:]}", flush=True)
            return {}
        return dict(json.loads(done.stdout.splitlines()[-1]))

    figures: dict[str, float] = {}
    with released_code() as released, ThreadPoolExecutor(free.qsize()) as pool:
        loops = {name: [pool.submit(loop, name, x) for x in (released, TODAY)] for name in names}
        for name, pair in loops.items():
            before, today = (one.result() for one in pair)
            # One that fails costs only its own figures, and spoils any median.
            before, today = (x or dict.fromkeys(FIGURES, float("nan")) for x in (before, today))
            figures |= compared(name, before["ms"], today["ms"], "ms")
            for key in ("evaluations", "converged"):
                figures |= {f"{name}_released_{key}": before[key], f"{name}_{key}": today[key]}
            print(f"  {name}: {before['ms']:.3g} ms, now {today['ms']:.3g}", flush=True)
    return figures
