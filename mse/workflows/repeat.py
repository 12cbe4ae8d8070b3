"""`mse repeat`: run a finished study again from its run.json, and compare the numbers."""

import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mse.errors import InputError
from mse.results.folder import Results
from mse.study.config.compose import CONF, compose, split_paths, user_folder
from mse.study.runner import run_study

# Refits stop at a tolerance, so rounding on another machine can move a result this far.
TOLERANCE = 1e-6


def repeat(folder: str, words: list[str]) -> tuple[bool, str]:
    """Whether the numbers match, and what to tell the user."""
    original = Results(Path(folder))
    overrides, paths = split_paths(words)
    settings = dict(word.partition("=")[::2] for word in overrides)
    if settings.keys() - {"device"} or "stock" in paths:
        raise InputError(
            "mse repeat takes a results folder, and then output, config_dir or device."
        )
    own = user_folder(paths)
    _check_targets(original.run["config"], own)

    with tempfile.TemporaryDirectory() as scratch:
        # A key that is newer than the study takes its default.
        values = compose([]) | original.run["config"]
        values |= {
            "output": paths.get("output", str(Path(scratch) / "repeat")),
            "report": "output" in paths,
            "overwrite": False,
            "config_dir": own and str(own),
            "device": settings.get("device", "auto"),
            "chunk": None,
        }
        if Path(values["output"]).exists():
            raise InputError(f"{values['output']} exists. A repeat needs a new folder.")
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
    match = difference <= TOLERANCE
    lines = ["The numbers match." if match else "The numbers do NOT match."]
    if np.isfinite(difference):
        lines.append(f"The largest relative difference is {difference:.2g} (limit {TOLERANCE:g}).")
    else:
        lines.append("The tables differ in their rows, their columns or their missing values.")
    if changed:
        lines.append(f"Changed since the original: {', '.join(changed)}.")
    return match, "\n".join(lines)


def _check_targets(config: Any, own: Path | None) -> None:
    """A results folder may come from anyone, so it cannot choose what code is run."""
    trusted = {
        target
        for folder in filter(None, [CONF, own])
        for file in folder.rglob("*.yaml")
        for target in re.findall(r"_target_:\s*['\"]?([^\s,'\"}]+)", file.read_text("utf-8"))
    }
    for target in _targets(config):
        if str(target) not in trusted:
            raise InputError(
                f"This study used '{target}', which is not part of forage-mse. If you trust that "
                "code, give the folder of its config and source with config_dir=DIR."
            )


def _targets(node: Any) -> Iterator[Any]:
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
