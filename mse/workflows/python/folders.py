"""The folders that a Python caller means."""

import os
from collections.abc import Iterator
from pathlib import Path

from mse.errors import InputError
from mse.results.folder import Results


def folders_of(source: object) -> list[Path]:
    """Of results, a path, or a list of these."""
    if isinstance(source, Results):
        return source.folders
    if isinstance(source, str | os.PathLike):
        return [Path(source).expanduser()]
    if isinstance(source, list | tuple | Iterator):
        return [folder for item in source for folder in folders_of(item)]
    raise InputError(f"Give results or the path of their folder, not {type(source).__name__}.")


def folder_of(source: object) -> Path:
    if len(folders := folders_of(source)) != 1:
        raise InputError(f"Give one folder, not {len(folders)}.")
    return folders[0]


def optional_path(path: str | os.PathLike[str] | None) -> Path | None:
    return None if path is None else Path(path).expanduser()
