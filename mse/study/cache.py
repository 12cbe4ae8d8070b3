"""Keep first fits and traced programs on disk, beside JAX's cache of compiled code.

JAX finds its own entries only after tracing, which takes longer than a small study. An entry here
is keyed by this package's source and by all that went into it, and can be deleted at any time.
"""

import contextlib
import hashlib
import io
import os
import pickle
import sys
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar

import jax

from mse.results.staging import replacing
from mse.study.fingerprint import code_hash

T = TypeVar("T")
OURS = {"mse", "operating_models", "harvest_rules"}
MOST_BYTES = 500_000_000
LIBRARIES = "jax", "jaxlib", "numpy", "pandas", "pydantic"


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
    return make() if (path := entry(inputs)) is None else read_or_make(path, make)


def read_or_make(path: Path, make: Callable[[], T]) -> T:
    # An entry that is absent, damaged or cannot be written only costs time.
    with contextlib.suppress(Exception):
        stored = path.read_bytes()
        if hashlib.sha256(stored[32:]).digest() == stored[:32]:
            value: T = pickle.loads(stored[32:])
            path.touch()
            return value
    value = make()
    with contextlib.suppress(Exception):
        # Source that was edited under a running process may or may not be what it ran.
        if code_hash() == code_hash.__wrapped__():
            stored = pickle.dumps(value)
            with replacing(path) as file:
                file.write(hashlib.sha256(stored).digest() + stored)
            _prune(path.parent)
    return value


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
        list(map(metadata.version, LIBRARIES)),
        os.environ.get("XLA_FLAGS"),
        repr(sorted(settings.items())),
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
