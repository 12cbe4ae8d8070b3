"""`mse repeat`: run a finished study again from its run.json, and compare the numbers."""

import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from mse.errors import InputError
from mse.results.folder import Results
from mse.results.output import NEW, guard
from mse.study.config.compose import CONF, compose, user_folder
from mse.study.config.given import SCHEME
from mse.study.runner import run_study

TOLERANCE = 1e-6
# Rounding differs between machines and chunks, and can change the step at which a long refit stops.
WITH_REFITS = 1e-4


def repeat(
    folder: Path, output: Path | None = None, config_dir: Path | None = None, device: str = "auto"
) -> tuple[bool, str]:
    """Run a finished study again, and compare its numbers with the stored ones.

    Args:
        folder: The results folder.
        output: A new folder for the repeat and its report. Without one, nothing is kept.
        config_dir: The folder of the user's configs and code, if the study used any.
        device: `auto`, `cpu` or `gpu`.

    Returns:
        Whether the numbers match, and what to tell the user.
    """
    original = Results(folder)
    config_dir = user_folder(config_dir)
    _check_targets(original.run["config"], config_dir)
    if output is not None:
        guard(output, NEW)

    with tempfile.TemporaryDirectory() as scratch:
        # A key that is newer than the study takes its default.
        values = compose([]) | original.run["config"]
        values |= {
            "output": str(output or Path(scratch) / "repeat"),
            "report": output is not None,
            "overwrite": False,
            "config_dir": config_dir and str(config_dir),
            "device": device,
            "chunk": None,
        }
        again = run_study(values, original.run.get("overrides", []))
        difference = max(
            _difference(original.metrics, again.metrics),
            _difference(original.summaries, again.summaries),
        )
    changed = [
        name
        for kind in ("inputs", "versions")
        for name in sorted(original.run[kind].keys() | again.run[kind].keys())
        if original.run[kind].get(name) != again.run[kind].get(name)
    ]
    limit = WITH_REFITS if original.run["refits"] else TOLERANCE
    match = difference <= limit
    lines = ["The numbers match." if match else "The numbers do NOT match."]
    if np.isfinite(difference):
        lines.append(f"The largest relative difference is {difference:.2g} (limit {limit:g}).")
    else:
        lines.append("The tables differ in their rows, their columns or their missing values.")
    lines.append(
        f"The original ran on {original.run['device']}, and this on {again.run['device']}."
    )
    if changed:
        lines.append(f"Changed since the original: {', '.join(changed)}.")
    if needs := again.run["repeat_needs"]:
        lines.append(f"It cannot be repeated from run.json alone. It needs {'; '.join(needs)}.")
    return match, "\n".join(lines)


def _check_targets(config: object, config_dir: Path | None) -> None:
    """A results folder may come from anyone, so it cannot choose what code is run."""
    trusted = {
        target
        for folder in filter(None, [CONF, config_dir])
        for file in folder.rglob("*.yaml")
        for target in re.findall(r"_target_:\s*['\"]?([^\s,'\"}]+)", file.read_text("utf-8"))
    }
    if given := [str(x).rpartition("/")[2] for x in _targets(config) if str(x).startswith(SCHEME)]:
        raise InputError(
            f"This study cannot be repeated from its run.json alone: {', '.join(given)} came from "
            "Python, and a results folder holds no code. Run the script or notebook again."
        )
    for target in _targets(config):
        if str(target) not in trusted:
            raise InputError(
                f"This study used '{target}', which is not part of forage-mse, so it cannot be "
                "repeated from its run.json alone. If you trust that code, "
                "give the folder of its config and source with config_dir=DIR."
            )


def _targets(node: object) -> Iterator[object]:
    if isinstance(node, dict) and "_target_" in node:
        yield node["_target_"]
    if isinstance(node, dict | list):
        for item in node.values() if isinstance(node, dict) else node:
            yield from _targets(item)


def _difference(old: pd.DataFrame, new: pd.DataFrame) -> float:
    """The largest relative difference, or infinity if the tables cannot be laid side by side."""
    if len(old) != len(new) or not set(old) <= set(new):
        return np.inf
    numbers = old.select_dtypes("float").columns
    labels = old.columns.difference(numbers)
    if not old[labels].equals(new[labels]):
        return np.inf
    a, b = old[numbers].to_numpy(float), new[numbers].to_numpy(float)
    same = (a == b) | (np.isnan(a) & np.isnan(b))
    # Below this a value, such as the error of a constant, is rounding alone.
    scale = np.maximum(np.maximum(abs(a), abs(b)), 1e-3)
    with np.errstate(invalid="ignore"):
        relative = np.where(same, 0, abs(a - b) / scale)
    return float(np.nan_to_num(relative, nan=np.inf, posinf=np.inf).max(initial=0))
