"""Make a results folder appear whole or not at all, with one writer at a time.

Work in progress lies in a hidden folder beside the output, named for the study's fingerprint, so
that the same study finds it again and no other study does. Where the output is a folder that cannot
be replaced, the work lies inside it, and its record is the last file to arrive.
"""

import os
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

import filelock

from mse.errors import InputError

FOREVER = -1.0
# Long enough that `mse status`, which tries the locks, cannot turn a run away.
BRIEFLY = 1.0
RECORDS = ("run.json", "tuned.json", "fit.json")
# What a Python caller passed as values. Results name what lies here, and a sweep's workers read it.
INPUTS = ".inputs"


class Busy(InputError):
    pass


def workspace(path: Path, fingerprint: str) -> Path:
    return _hidden(path, f"{fingerprint[:12]}.partial")


def workspaces(path: Path) -> list[Path]:
    """The unfinished work of any study whose output is `path`."""
    pattern = workspace(path, "")
    name = pattern.name.rsplit(".", 2)[0]
    return [one for one in pattern.parent.glob(".*.partial") if one.name.rsplit(".", 2)[0] == name]


def lock_file(path: Path, name: str = "run") -> Path:
    return _hidden(path, f"{name}.lock")


def is_empty(folder: Path) -> bool:
    """Whether it holds nothing but work in progress on itself."""
    ours = rf"\.({re.escape(folder.resolve().name)}\.\w+\.(lock|partial)|\w{{32}}\.tmp)|lost\+found"
    entries = (x for x in folder.resolve().iterdir() if x != inputs_of(folder))
    return all(re.fullmatch(ours, entry.name) for entry in entries)


def inputs_of(path: Path) -> Path:
    """Where the inputs of this output are kept, as its work in progress is."""
    return _hidden(path, "").with_name(INPUTS)


def write_input(path: Path, content: bytes) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as file:
            file.write(content)
    except OSError as error:
        raise InputError(
            f"Cannot write to {error.filename or path}: {error.strerror}. Choose another output."
        ) from None


def input_name(text: object) -> tuple[str, str] | None:
    """The name and the start of the hash, if it is the path of a stock that was given as tables."""
    if isinstance(text, str) and INPUTS in text and (path := Path(text)).match(f"{INPUTS}/*/*"):
        return path.name.removesuffix(".csv"), path.parent.name[:6]
    return None


def _hidden(path: Path, ending: str) -> Path:
    path = path.resolve()
    return (path if _is_fixed(path) else path.parent) / f".{path.name}.{ending}"


def _is_fixed(path: Path) -> bool:
    """Whether a folder can be filled but not replaced, as a scratch folder or a mount may be."""
    if not (path.is_dir() and os.access(path, os.W_OK)):
        return False
    return not os.access(path.parent, os.W_OK) or os.path.ismount(path)


@contextmanager
def locked(file: Path, patience: float) -> Iterator[None]:
    """Hold a lock that the system releases however the process ends.

    Wait `patience` seconds for it, or with FOREVER as long as it takes.
    """
    lock = filelock.FileLock(file)
    try:
        lock.acquire(timeout=patience, poll_interval=0.1)
    except filelock.Timeout:
        raise Busy(
            f"Another run is writing to this output (it holds {file}). Wait for it, or choose "
            "another output."
        ) from None
    except (PermissionError, NotADirectoryError, FileExistsError) as error:
        raise InputError(f"Cannot write to {file.parent}: {error.strerror}.") from None
    try:
        yield
    finally:
        # Safe while it is held: filelock tries again if the file that it locked has been removed.
        with suppress(OSError):
            file.unlink()
        lock.release()


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once it is whole."""
    temporary = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with temporary.open("wb") as file:
            yield file
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


@contextmanager
def drafting(path: Path, name: str, outdated: list[Path] | None) -> Iterator[Path]:
    """An empty folder, which is published at `path` if the block succeeds."""
    scratch = workspace(path, name)
    shutil.rmtree(scratch, ignore_errors=True)
    (draft := scratch / "results").mkdir(parents=True)
    try:
        yield draft
    except BaseException:
        shutil.rmtree(scratch, ignore_errors=True)
        raise
    # If this fails, the draft stays and the error says where it is.
    publish(draft, path, outdated)
    shutil.rmtree(scratch, ignore_errors=True)


def publish(finished: Path, path: Path, outdated: list[Path] | None) -> None:
    """Move a finished folder to `path`.

    With `outdated`, results already there are replaced. Those files go, and any others stay.
    """
    path, replaced = path.resolve(), finished.with_name("replaced")
    for file in finished.rglob("*"):
        if file.is_file():
            with file.open("rb+") as handle:
                os.fsync(handle.fileno())
    if finished.is_relative_to(path):
        _fill(path, finished, outdated or [])
        return
    if outdated is not None:
        _carry_over(path, finished, {file.resolve() for file in outdated})
        shutil.rmtree(replaced, ignore_errors=True)
        path.rename(replaced)
    try:
        finished.rename(path)
    except OSError as error:
        raise InputError(
            f"Cannot move the finished results to {path}: {error.strerror}. They are in {finished}."
        ) from None


def _fill(path: Path, finished: Path, outdated: list[Path]) -> None:
    """File by file. The folder counts as results only while its record is there."""
    files = sorted((x for x in finished.rglob("*") if x.is_file()), key=lambda x: x.name in RECORDS)
    for file in (*(path / name for name in RECORDS if (finished / name).exists()), *outdated):
        file.unlink(missing_ok=True)
    for file in files:
        (target := path / file.relative_to(finished)).parent.mkdir(parents=True, exist_ok=True)
        file.replace(target)


def _carry_over(old: Path, new: Path, outdated: set[Path]) -> None:
    for entry in old.rglob("*"):
        copy = new / entry.relative_to(old)
        if (entry.is_symlink() or entry.is_file()) and entry not in outdated and not copy.exists():
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(entry, copy, follow_symlinks=False)


def part_marker(workspace: Path, part: int, parts: int) -> Path:
    return workspace / f"part-{part}-of-{parts}.done"


def slug(text: str) -> str:
    """Part of a folder's name, whatever the text holds."""
    return re.sub(r"[^A-Za-z0-9_.]+", "-", text)[:60].strip("-.") or "study"


def is_locked(file: Path) -> bool:
    if not file.exists():
        return False
    try:
        with locked(file, 0):
            return False
    except Busy:
        return True
