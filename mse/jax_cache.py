"""Make JAX's cache of compiled code safe for many processes to share.

JAX writes an entry in place, so a task that is killed leaves one cut off. It then warns of that
entry and compiles afresh in every later run, and never writes it again. It has no public hook for
its store, so this file alone knows the private one.
"""

import contextlib
import importlib
import io
import pickle
import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import cast

import jax
from jax._src import compilation_cache, lru_cache
from jax._src.interpreters.pxla import MeshExecutable
from jax.experimental import serialize_executable
from jax.stages import Compiled, Lowered

from mse import native
from mse.results.staging import replacing

_latest = threading.local()  # the entry that this thread last read or wrote


class _Store(lru_cache.LRUCache):
    def get(self, key: str) -> bytes | None:
        try:
            if (entry := super().get(key)) is not None:
                compilation_cache.decompress_executable(entry)  # which checks length and checksum
        except PermissionError:
            raise
        except Exception:  # each compressor has an error of its own
            with contextlib.suppress(OSError):
                self._file(key).unlink()
            return None
        _latest.entry = entry
        return entry

    def put(self, key: str, value: bytes) -> None:
        _latest.entry = value
        if self.eviction_enabled or not isinstance(self.path, Path):
            super().put(key, value)  # under a lock, or in a remote store
            return
        with replacing(self._file(key)) as file:
            file.write(value)

    def _file(self, key: str) -> Path:
        return self.path / f"{key}{lru_cache._CACHE_SUFFIX}"


def mend() -> None:
    """From now on an entry appears whole or not at all, and a damaged one is made again."""
    if vars(compilation_cache)["LRUCache"] is not _Store:
        vars(compilation_cache)["LRUCache"] = _Store
        compilation_cache.reset_cache()  # a notebook may have opened it already


def compile_and_save(
    lowered: Lowered, options: dict[str, bool | int | str]
) -> tuple[Compiled, bytes | None]:
    """The program, and the form of it that `load` reads, if it has one."""
    _latest.entry = None
    # XLA takes whole numbers too, which JAX's annotation leaves out.
    compiled = lowered.compile(cast(dict[str, str | bool], options) or None)
    with contextlib.suppress(Exception):
        return compiled, _serialized(compiled, _latest.entry)
    return compiled, None


def load(saved: bytes, devices: Sequence[jax.Device]) -> Compiled:
    code, inputs, outputs = pickle.loads(saved)
    if native.TARGET.encode() in code:
        from mse.native.runtime import register  # LLVM is slow to import

        register()
    if b"lapack_" in code:
        # JAX finds LAPACK only as it lowers a call to it. Until then such a call crashes.
        importlib.import_module("jaxlib.cpu._lapack").initialize()
    client = devices[0].client
    return cast(
        Compiled, serialize_executable.deserialize_and_load(code, inputs, outputs, client, devices)
    )


def _serialized(compiled: Compiled, entry: bytes) -> bytes | None:
    """As JAX's `serialize`, which loses the machine code of a program that came from its cache."""
    code, _ = compilation_cache.extract_executable_and_time(
        compilation_cache.decompress_executable(entry)
    )
    unloaded = cast(MeshExecutable, compiled._executable)._unloaded_executable

    class Pickler(serialize_executable._JaxPjrtPickler):
        def persistent_id(self, value: object) -> object:
            usual: Callable[[object], object] = super().persistent_id
            return ("exec", code) if value is unloaded.xla_executable else usual(value)

    if compiled._params.const_args:
        return None
    arguments = jax.tree.leaves(compiled.args_info)
    Pickler(file := io.BytesIO()).dump((unloaded, arguments, compiled._no_kwargs))
    return pickle.dumps((file.getvalue(), compiled.in_tree, compiled.out_tree))
