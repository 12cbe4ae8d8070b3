"""Compile each estimator's study for an A100, under the released code and under today's.

It needs the `cuda` extra, but no GPU. It shows that a program compiles and fits, and how much it
asks of the device, but it times nothing.
"""

import argparse
import json
import subprocess
import sys
from dataclasses import astuple
from importlib import metadata
from pathlib import Path

from benchmarks import hlo
from benchmarks.checkout import PYTHON, RELEASED, TODAY, environment_for, released_code
from benchmarks.estimators import FITTING
from mse.validation import Config

FOLDER = Path("runs/gpu_check")
REPLICATES = 2500  # of each of the four default rules
MOST_LEFT = 0.5  # of the released code's kernels and bytes


def compiled(words: list[str], code: Path, file: Path) -> Config:
    file.parent.mkdir(parents=True, exist_ok=True)
    command = [*PYTHON, "-m", "benchmarks.gpu_compile", str(file), *words]
    done = subprocess.run(command, env=environment_for(code), capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"Compiling {' '.join(words)} failed:\n{done.stderr[-3000:]}")
    return dict(json.loads(file.read_bytes()))


def before(name: str, words: list[str]) -> Config:
    """The released code never changes, so its program is kept."""
    file = FOLDER / f"{name}_{RELEASED}_jaxlib_{metadata.version('jaxlib')}.json"
    if file.exists() and (record := dict(json.loads(file.read_bytes()))).get("words") == words:
        return record
    with released_code() as code:
        return compiled(words, code, file)


def figures(record: Config, trips: int) -> dict[str, float]:
    program = hlo.Program(record["program"])
    costs = {"A trip": program.trip(), "A finishing trip": program.finishing_trip()}
    costs["A year but for its trips"] = program.year(0)
    costs[f"A year of {trips} trips"] = program.year(trips)
    units = {"kernels": 1, "MB moved": 1e6, "host waits": 1}
    return {
        f"{part}: {name}": value / unit
        for part, cost in costs.items()
        for (name, unit), value in zip(units.items(), astuple(cost), strict=True)
    } | {
        "Memory, MB": record["bytes_used"] / 1e6,
        "Memory that the choice of chunk allows, MB": record["bytes_allowed"] / 1e6,
        "Compiling, CPU seconds": record["compile_seconds"],
    }


def show(after: dict[str, float], released: dict[str, float] | None) -> None:
    print(f"  {'':<44}" + (f"{RELEASED:>10}" if released else "") + f"{'today':>10}")
    for name, value in after.items():
        if released is None or not released[name]:
            print(f"  {name:<44}{value:>{20 if released else 10},.0f}")
            continue
        share = value / released[name]
        verdict = ""
        if name.endswith(("kernels", "moved")) and "but for" not in name:
            verdict = f"  at most {MOST_LEFT:.0%}: {'met' if share <= MOST_LEFT else 'MISSED'}"
        print(f"  {name:<44}{released[name]:>10,.0f}{value:>10,.0f}{share:>7.0%}{verdict}")


def main() -> int:
    """The exit status is 1 if a program needs more memory than its chunk was chosen for."""
    parser = argparse.ArgumentParser(prog="make gpu-check ARGS=", description=__doc__)
    parser.add_argument(
        "words", nargs="*", metavar="ESTIMATOR|KEY=VALUE", help=f"of {', '.join(FITTING)}"
    )
    parser.add_argument("--after-only", action="store_true", help="leave out the released code")
    parser.add_argument("--trips", type=int, default=hlo.TRIPS, help="to assume in a year")
    parser.add_argument(
        "--heaviest", type=int, default=0, metavar="N", help="list a trip's kernels"
    )
    options = parser.parse_intermixed_args()
    overrides = [word for word in options.words if "=" in word]
    names = [word for word in options.words if "=" not in word] or list(FITTING)
    if unknown := set(names) - set(FITTING):
        parser.error(f"'{min(unknown)}' is not one of: {', '.join(FITTING)}")

    fits = True
    for name in names:
        words = [*FITTING[name], f"replicates={REPLICATES}", *overrides]
        record = compiled(words, TODAY, FOLDER / f"{name}_today.json")
        print(
            f"{name}: {record['replicates']:,} replicates of {record['rules']} rules in one chunk",
            flush=True,
        )
        released = None if options.after_only else figures(before(name, words), options.trips)
        show(figures(record, options.trips), released)
        for moved, kernel, source in hlo.Program(record["program"]).heaviest(options.heaviest):
            print(f"  {moved / 1e6:>8.1f} MB  {kernel:<40}{source[-70:]}")
        fits &= record["bytes_used"] <= record["bytes_allowed"]
    print(
        f"A year is assumed to refill its pool {hlo.REFILLS} times, to go {hlo.OTHER_LOOPS} times "
        f"round other loops of unknown length, and to need {hlo.FINISHING_TRIPS} finishing trips "
        "in float64 if its own are in float32. All its figures include those."
    )
    return int(not fits)


if __name__ == "__main__":
    sys.exit(main())
