"""The one guard on a command's output: nothing there is replaced unless the user asks for it."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from mse.errors import InputError
from mse.results.finished import damage, recorded_fingerprint
from mse.results.staging import is_empty


@dataclass(frozen=True)
class Kind:
    """What a command writes, and how it knows a folder that it may write to again."""

    name: str
    recognises: Callable[[Path], bool]
    refusal: str  # said of anything else at the path
    fills_empty_folder: bool = True


RESULTS = Kind(
    "results", lambda path: (path / "run.json").is_file(), "exists and is not a results folder"
)
NEW = Kind("", lambda _: False, "exists, and is left as it is", fills_empty_folder=False)


def guard(path: Path, kind: Kind, overwrite: bool = False, fingerprint: str | None = None) -> bool:
    """Whether `path` holds earlier output of this kind. Anything else there is refused.

    So is the earlier output, unless `overwrite` is set or it is the whole results of the study
    with this `fingerprint`.
    """
    if kind.fills_empty_folder:
        is_free = not path.exists() or (path.is_dir() and is_empty(path))
    else:
        is_free = not os.path.lexists(path)
    if is_free:
        return False
    if not kind.recognises(path):
        raise InputError(f"{path} {kind.refusal}. Choose another output.")
    if overwrite:
        return True
    if fingerprint is None:
        detail = ""
    elif problem := damage(path):
        detail = f", but {problem}"
    elif recorded_fingerprint(path) != fingerprint:
        detail = " from another config, other inputs or another version of the code"
    else:
        return True
    raise InputError(
        f"{path} already holds {kind.name}{detail}. Choose another output, or add overwrite=true."
    )


def output_folder(output: str | None, default: Path) -> Path:
    """A folder that is moved into place whole, and so cannot hold the working folder."""
    if output is None:
        return default
    path = Path(output).expanduser()
    if not output or Path.cwd().is_relative_to(path.resolve()):
        raise InputError(
            f"output is '{output}', which holds the working folder. Name a new folder."
        )
    return path


def dated_folder(kind: str) -> Path:
    return Path("runs") / f"{kind}_{datetime.now():%Y-%m-%d_%H-%M-%S}"
