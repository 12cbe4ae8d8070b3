"""`make benchmark`: run each module here that has a `measure`, and write runs/benchmark.json.

Name modules, or a folder of them, to run only those. The file keeps what it has of the others.
A module's `TARGETS` gives (lowest, highest) for some of its figures; a miss is printed, and only a
module that cannot finish makes the exit status 1.
"""

import importlib
import json
import os
import platform
import subprocess
import sys
import tempfile
import time
from datetime import date
from pathlib import Path

from benchmarks.options import KEYS, PREFIX, is_smoke
from mse.validation import Config

RESULTS = Path("runs/benchmark.json")
FIRST = ["default_study", "against_tmb"]  # whose figures are at the top level of the file


def available() -> list[str]:
    here = Path(__file__).parent
    files = [x for x in here.rglob("[a-z]*.py") if "\ndef measure(" in x.read_text("utf-8")]
    names = sorted(".".join(file.relative_to(here).with_suffix("").parts) for file in files)
    return [*FIRST, *(name for name in names if name not in FIRST)]


def measure_here(name: str, file: str) -> None:
    module = importlib.import_module(f"benchmarks.{name}")
    figures = {key: float(value) for key, value in module.measure().items()}
    Path(file).write_text(json.dumps(figures))
    for key, value in figures.items():
        low, high = getattr(module, "TARGETS", {}).get(key, (None, None))
        target = [f"at least {low:g}"] if low is not None else []
        target += [f"at most {high:g}"] if high is not None else []
        met = (low is None or value >= low) and (high is None or value <= high)
        verdict = f"{' and '.join(target)}: {'met' if met else 'MISSED'}" if target else ""
        print(f"  {key:<48}{value:>14,.6g}  {verdict}")


def chosen(words: list[str]) -> list[str]:
    """The benchmarks that the words name. Those that are options go into the environment."""
    names: list[str] = []
    for word in words:
        key, is_option, value = word.partition("=")
        if is_option and key in KEYS:
            os.environ[PREFIX + key.upper()] = value
        elif found := [name for name in available() if word in (name, name.split(".")[0])]:
            names += found
        else:
            options = "".join(f"\n  {key}=  {meaning}" for key, meaning in KEYS.items())
            sys.exit(
                f"There is no benchmark or option '{word}'. Choose from: {' '.join(available())}"
                f"\nThe options are:{options}"
            )
    return list(dict.fromkeys(names)) or available()


def record(name: str, figures: dict[str, float], seconds: float) -> None:
    """Replace one benchmark's entries. `measured` says when and where each was last run."""
    entries: Config = {}
    if RESULTS.exists():
        try:
            entries = dict(json.loads(RESULTS.read_bytes()))
        except (ValueError, TypeError):
            print(f"  {RESULTS} was damaged, and is now {RESULTS.replace(f'{RESULTS}.damaged')}.")
    when = {"date": str(date.today()), "machine": f"{platform.machine()}, {os.cpu_count()} cores"}
    entries |= {"format_version": 1} | when
    entries.setdefault("measured", {})[name] = when | {"seconds": round(seconds)}
    if name in FIRST:
        entries |= figures
    else:
        # With only= a benchmark redoes some of its cases.
        entries[name] = entries.get(name, {}) | figures
    RESULTS.parent.mkdir(exist_ok=True)
    draft = RESULTS.with_suffix(".draft")
    draft.write_text(json.dumps(entries, indent=2) + "\n")
    draft.replace(RESULTS)


def main(words: list[str]) -> int:
    names, failed = chosen(words), []
    for name in names:
        print(f"{name}:", flush=True)
        began = time.perf_counter()
        with tempfile.NamedTemporaryFile() as file:
            # A process each, so that none inherits another's devices, programs or memory.
            command = [sys.executable, "-m", "benchmarks", "--here", name, file.name]
            if subprocess.run(command).returncode:
                failed.append(name)
            elif not is_smoke():
                record(name, json.loads(Path(file.name).read_text()), time.perf_counter() - began)
    if len(failed) < len(names) and not is_smoke():
        print(f"Wrote {RESULTS}.")
    if failed:
        print(f"These did not finish: {', '.join(failed)}.")
    return int(bool(failed))


if __name__ == "__main__":
    if sys.argv[1:2] == ["--here"]:
        measure_here(*sys.argv[2:])
    else:
        sys.exit(main(sys.argv[1:]))
