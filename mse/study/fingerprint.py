"""A study's fingerprint: it changes with the config, the input files and the code."""

import contextlib
import hashlib
import json
import os
from collections.abc import Iterator
from pathlib import Path

from mse.cache import code_hash
from mse.errors import InputError
from mse.results.bundled import WORDS
from mse.results.finished import file_hash
from mse.results.settings import flatten
from mse.stocks.readers.folder import bundled_stocks, input_files, split_name
from mse.study.config.study import Study
from mse.study.config.targets import UserFunction

# These change how a study is run, and not what it gives.
INCIDENTAL = ("output", "overwrite", "report", "device", "chunk", "config_dir")
LOGS = (".log", ".out", ".err")


def fingerprint(study: Study) -> str:
    """Of what the study names. `identity.identify` adds what a user's code does."""
    config = {key: x for key, x in study.config.model_dump().items() if key not in INCIDENTAL}
    files = own_files(study) | set(named_files([config["operating_model"], config["estimator"]]))
    inputs = sorted((file.name, file_hash(file)) for file in files if file.is_file())
    return hashlib.sha256(json.dumps([config, inputs, code_hash()]).encode()).hexdigest()


def own_files(study: Study) -> set[Path]:
    """The source of the user's parts, and the files that their settings name."""
    functions = {one.function for one in study.own}
    files = {file for x in functions if isinstance(x, UserFunction) for file in x.files()}
    texts = {x for one in study.own for x in one.arguments.values() if isinstance(x, str)}
    folder = study.config.config_dir
    texts |= {os.path.join(folder, text) for text in texts if folder and text}
    return files | {Path(x) for x in map(os.path.expanduser, texts) if os.path.isfile(x)}


def named_paths(study: Study) -> list[str]:
    """The settings of models and estimators that name a user's files, such as a stock."""
    settings = flatten({"models": study.config.operating_model, "of": study.config.estimator})
    texts = (x for key, x in settings.items() if isinstance(x, str) and "description" not in key)
    theirs = (x for x in dict.fromkeys(texts) if x not in bundled_stocks())
    return [text for text in theirs if any(named_files(text))]


def named_files(node: object) -> Iterator[Path]:
    """Each file that a setting names, and the files in each folder that one names."""
    if isinstance(node, dict):
        if isinstance(node.get("stock"), str):
            # One file of a Lowestoft set stands for all. A missing stock is refused later.
            with contextlib.suppress(InputError):
                yield from input_files(node["stock"])
        node = [value for key, value in node.items() if key not in WORDS]
    if isinstance(node, list):
        for item in node:
            yield from named_files(item)
    elif isinstance(node, str) and node:
        try:
            path = Path(split_name(node)[0]).expanduser()
            if path.is_dir():
                files = [*path.glob("[!.]*"), *(path.glob("[!.]*/*.csv") if node != "." else [])]
                yield from (x for x in files if x.suffix not in LOGS)
            else:
                path.stat()
                yield path
        except (OSError, ValueError, RuntimeError):
            return
