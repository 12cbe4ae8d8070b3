"""What `mse.report` does. Like the command, it needs no JAX."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path

from mse.errors import InputError
from mse.report.settings import read_settings, with_changes
from mse.results.folder import Results
from mse.study.config.words import parse
from mse.workflows.report import Report, report


def draw_report(sources: tuple[object, ...], settings: Mapping[str, object]) -> Report:
    """`sources` are results, folders, and overrides as on the command line."""
    paths = {key: settings[key] for key in ("output", "config") if settings.get(key) is not None}
    words = [*_words(sources), *(f"{key}={path}" for key, path in paths.items())]
    given = parse("report", words, names="any", paths=("output", "config"), overrides=True)
    config = given.path("config")
    rest = {key: x for key, x in settings.items() if key not in ("output", "config")}
    chosen = with_changes(read_settings(config, given.overrides_by_key()), rest)
    folders = [Path(name).expanduser() for name in given.names]
    return report(folders, given.path("output"), chosen, config)


def _words(source: object) -> Iterator[str]:
    if isinstance(source, Results):
        yield from map(os.fspath, source.folders)
    elif isinstance(source, str | os.PathLike):
        yield os.fspath(source)
    elif isinstance(source, list | tuple | Iterator):
        for item in source:
            yield from _words(item)
    else:
        raise InputError(f"mse.report takes results or their folders, not {type(source).__name__}.")
