"""Keep first fits and compiled programs on disk, beside JAX's cache of compiled code.

An entry is keyed by this package's source and by all that went into it, and can be deleted at any
time.
"""

import contextlib
import functools
import hashlib
import importlib.util
import io
import os
import pickle
import platform
import sys
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import jax

from mse.results.staging import replacing

T = TypeVar("T")
OURS = {"mse", "operating_models", "harvest_rules"}
MOST_BYTES = 500_000_000
LIBRARIES = "jax", "jaxlib", "numpy", "pandas", "pydantic"
# Later imports add settings of their own, which would make a key depend on what had been imported.
SETTINGS = sorted(jax.config.values)


class _Key(pickle.Pickler):
    """A function is pickled by name alone, so it must be one whose source the key covers."""

    def reducer_override(self, value: object) -> Any:
        if isinstance(value, FunctionType | type):
            package = value.__module__.partition(".")[0]
            if package not in {*OURS, *LIBRARIES, *sys.stdlib_module_names}:
                raise pickle.PicklingError(f"{value} is a user's")
        return NotImplemented

    def persistent_id(self, value: object) -> str | None:
        """A set's order differs between processes."""
        if isinstance(value, set | frozenset) and all(type(x) is str for x in value):
            return repr(sorted(value))
        return None


def remembered(inputs: object, make: Callable[[], T]) -> T:
    """`make()`, which must depend on nothing but `inputs`. A user's own code is never cached."""
    if (path := entry(inputs)) is None:
        return make()
    if (found := read(path)) is not None:
        return cast(tuple[T], found)[0]
    write(path, (value := make(),))
    return value


def is_remembered(inputs: object) -> bool:
    return (path := entry(inputs)) is not None and path.exists()


def read(path: Path) -> object:
    """None for an entry that is absent or damaged, which only costs time."""
    value = None
    with contextlib.suppress(Exception):
        stored = path.read_bytes()
        if hashlib.sha256(stored[32:]).digest() == stored[:32]:
            value = pickle.loads(stored[32:])
            path.touch()
    return value


def write(path: Path, value: object) -> None:
    """So does one that cannot be written."""
    with contextlib.suppress(Exception):
        # Source that was edited under a running process may or may not be what it ran.
        if code_hash() == code_hash.__wrapped__():
            stored = pickle.dumps(value)
            with replacing(path) as file:
                file.write(hashlib.sha256(stored).digest() + stored)
            _prune(path.parent)


def _prune(folder: Path) -> None:
    """Drop what was used longest ago."""
    room = MOST_BYTES
    for path in sorted(folder.glob("mse-*"), key=os.path.getmtime, reverse=True):
        if (room := room - path.stat().st_size) < 0:
            path.unlink()


def entry(inputs: object) -> Path | None:
    """The file for these inputs, or None if they cannot be cached."""
    settings = jax.config.values
    folder = settings["jax_compilation_cache_dir"]
    if not (folder and settings["jax_enable_compilation_cache"] and os.path.isdir(folder)):
        return None
    surroundings = (
        code_hash(),
        sys.version,
        list(map(version, LIBRARIES)),
        cpu_features(),
        os.environ.get("XLA_FLAGS"),
        os.environ.get("MSE_NATIVE"),
        repr([(name, settings[name]) for name in SETTINGS]),
    )
    key = content_hash((surroundings, inputs))
    return Path(folder, f"mse-{key}") if key else None


def content_hash(inputs: object) -> str | None:
    """The same in every process, or None if the inputs hold a user's code or cannot be pickled."""
    key = _Key(text := io.BytesIO())
    key.fast = True  # or else equal inputs differ by which of their parts are shared
    try:
        key.dump(inputs)
    except (pickle.PicklingError, AttributeError, TypeError, ValueError, RecursionError):
        return None
    return hashlib.sha256(text.getvalue()).hexdigest()


@functools.cache
def code_hash() -> str:
    """Of the source, the bundled stocks, and the libraries that do the arithmetic."""
    hashed = hashlib.sha256()
    for name in ("jax", "jaxlib", "optax", "scipy"):
        hashed.update(version(name).encode())
    for package in sorted(OURS):
        spec = importlib.util.find_spec(package)
        assert spec is not None and spec.origin is not None
        root = os.path.dirname(spec.origin)
        for folder, below, files in os.walk(root):
            # Figures can be redrawn at any time, and configs are hashed as they are composed.
            below[:] = sorted(set(below) - ({"report", "conf"} if folder == root else set()))
            for file in sorted(files):
                if file.endswith((".py", ".csv", ".yaml", ".npz")):
                    hashed.update(Path(folder, file).read_bytes())
    return hashed.hexdigest()


@functools.cache
def version(library: str) -> str:
    return metadata.version(library)


@functools.cache
def cpu_features() -> str:
    """Nodes that share a cache may differ in the instructions that their CPUs have."""
    with contextlib.suppress(OSError), open("/proc/cpuinfo") as lines:
        return next((line for line in lines if line.startswith(("flags", "Features"))), "")
    return platform.machine() + platform.processor()
