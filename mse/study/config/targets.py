"""Find the function that a config's `_target_` names."""

import functools
import hashlib
import importlib.util
import pkgutil
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import jax

from harvest_rules.interface import Unavailable
from mse.errors import InputError, nearest

PREFIX = "mse_user_"
TRACER_ERRORS = jax.errors.ConcretizationTypeError, jax.errors.TracerArrayConversionError


def find_target(target: str, config_dir: str | None, where: str) -> Callable[..., object]:
    """`package.module.function`, or `file.py:function` for a file in the user's config folder."""
    if (path := target_file(target, config_dir)) is None:
        try:
            found: object = pkgutil.resolve_name(target)
            if callable(found):
                return found
            problem = "it is not a function"
        except (ImportError, ValueError, AttributeError) as error:
            problem = str(error)
        raise InputError(
            f"{where}._target_ is '{target}', which cannot be imported ({problem}). Write "
            "package.module.function, or file.py:function for a file in config_dir."
        )
    if not path.is_file():
        raise InputError(f"{where}._target_ names {path}, which does not exist.")
    # Named for its contents, so that a notebook picks up an edit.
    name = f"{PREFIX}{hashlib.sha256(path.read_bytes()).hexdigest()[:16]}"
    if name not in sys.modules:
        spec = importlib.util.spec_from_file_location(name, path)
        assert spec is not None
        module = sys.modules[name] = importlib.util.module_from_spec(spec)
        try:
            # From the source itself: cached bytecode can miss an edit made within a second.
            exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
        except Exception as error:
            del sys.modules[name]
            raise InputError(f"{path} failed to load: {type(error).__name__}: {error}") from None
    functions = {key: x for key, x in vars(sys.modules[name]).items() if callable(x)}
    function = target.rpartition(":")[2]
    if function not in functions:
        raise InputError(f"{path} has no function '{function}'. {nearest(function, functions)}")
    return _guarded(functions[function])


@contextmanager
def users_faults() -> Iterator[None]:
    """Report a fault in a user's file with its line, and without a traceback."""
    try:
        yield
    except Exception as error:
        frames = traceback.walk_tb(error.__traceback__)
        users = [x for x in frames if x[0].f_globals.get("__name__", "").startswith(PREFIX)]
        # Asking for a status or a column that is absent is handled by the caller.
        absent = isinstance(error, KeyError) and type(error) is not KeyError
        if not users or absent or isinstance(error, InputError | Unavailable):
            raise
        problem = f"{type(error).__name__}: {error}"
        if isinstance(error, TRACER_ERRORS):
            problem = (
                "it uses Python's if, min, max or float, or NumPy, on a simulated value. Use "
                "jax.numpy's where, minimum and maximum instead."
            )
        code, line = users[-1][0].f_code, users[-1][1]
        raise InputError(
            f"{code.co_name} failed in {code.co_filename}, line {line}: {problem}"
        ) from None


@functools.cache
def _guarded(function: Callable[..., object]) -> Callable[..., object]:
    """Cached, so that a second study finds the first one's compiled loop."""
    return users_faults()(function)


def target_file(target: str, config_dir: str | None) -> Path | None:
    file = target.rpartition(":")[0]
    return Path(config_dir or ".") / file if file.endswith(".py") else None
