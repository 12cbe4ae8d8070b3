"""A study's fingerprint: it changes with the config, the input files and the code."""

import contextlib
import hashlib
import inspect
import json
from collections.abc import Iterator
from pathlib import Path

from mse.cache import code_hash
from mse.errors import InputError
from mse.results.bundled import WORDS
from mse.results.finished import file_hash
from mse.stocks.readers.folder import input_files
from mse.study.config.study import Study

# These change how a study is run, and not what it gives.
INCIDENTAL = ("output", "overwrite", "report", "device", "chunk", "config_dir")
LOGS = (".log", ".out", ".err")


def fingerprint(study: Study) -> str:
    config = {key: x for key, x in study.config.model_dump().items() if key not in INCIDENTAL}
    components = [*study.components, *(metric.component for metric in study.metrics)]
    functions = {component.function for component in components}
    files = {Path(inspect.getfile(inspect.unwrap(function))) for function in functions}
    files |= set(_named_files([config["operating_model"], config["estimator"]]))
    inputs = sorted((file.name, file_hash(file)) for file in files if file.is_file())
    return hashlib.sha256(json.dumps([config, inputs, code_hash()]).encode()).hexdigest()


def _named_files(node: object) -> Iterator[Path]:
    """Each file that a setting names, and the files in each folder that one names."""
    if isinstance(node, dict):
        if isinstance(node.get("stock"), str):
            # One file of a Lowestoft set stands for all. A missing stock is refused later.
            with contextlib.suppress(InputError):
                yield from input_files(node["stock"])
        node = [value for key, value in node.items() if key not in WORDS]
    if isinstance(node, list):
        for item in node:
            yield from _named_files(item)
    elif isinstance(node, str) and node:
        try:
            path = Path(node).expanduser()
            if path.is_dir():
                files = [*path.glob("[!.]*"), *(path.glob("[!.]*/*.csv") if node != "." else [])]
                yield from (x for x in files if x.suffix not in LOGS)
            else:
                path.stat()
                yield path
        except (OSError, ValueError, RuntimeError):
            return
