"""Find the function that a config's `_target_` names."""

import contextlib
import inspect
import pkgutil
import site
import sysconfig
import traceback
from collections.abc import Callable, Iterator
from pathlib import Path
from types import FrameType

import jax

from harvest_rules.interface import Unavailable
from mse.cache import OURS
from mse.edition import Edition, tracing
from mse.errors import InputError, nearest
from mse.study.config import user_files
from mse.study.config.given import SCHEME, given_function
from mse.study.config.signatures import innermost, settings_schema
from mse.validation import schema_of

TRACER_ERRORS = jax.errors.ConcretizationTypeError, jax.errors.TracerArrayConversionError
LIBRARIES = sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()


class UserFunction:
    """A user's function for one study, in which it is traced anew and its faults are explained."""

    def __init__(self, function: Callable[..., object], target: str, module: str | None) -> None:
        self.function, self.target, self.module, self.edition = function, target, module, Edition()
        inner = innermost(function)
        for name in ("tunable", "ordered", "settings_schema"):
            if declared := getattr(function, name, None) or getattr(inner, name, None):
                setattr(self, name, declared)
        if not hasattr(self, "settings_schema"):
            self.settings_schema = (settings_schema if self.is_given else schema_of)(function)

    def __call__(self, *inputs: object, **settings: object) -> object:
        with users_faults(), tracing(self.edition):
            return self.function(*inputs, **settings)

    @property
    def is_given(self) -> bool:
        """Whether it was passed from Python, so that no config can name it."""
        return self.target.startswith(SCHEME)

    def files(self) -> list[Path]:
        """Its source, with the neighbours that have been imported."""
        if self.module is not None:
            return user_files.loaded_with(self.module)
        with contextlib.suppress(TypeError, OSError):
            if not self.is_given and (file := Path(inspect.getfile(innermost(self.function)))):
                return [file] if file.is_file() else []
        return []


def find_target(target: str, config_dir: str | None, where: str) -> Callable[..., object]:
    """`package.module.function`, or `file.py:function` for a file in the user's config folder."""
    if target.startswith(SCHEME):
        return UserFunction(given_function(target, where), target, None)
    if (path := target_file(target, config_dir)) is None:
        try:
            found: object = pkgutil.resolve_name(target)
        except (ImportError, ValueError, AttributeError) as error:
            found, problem = None, str(error)
        else:
            problem = "it is not a function"
        if callable(found):
            is_ours = target.replace(":", ".").partition(".")[0] in OURS
            return found if is_ours else UserFunction(found, target, None)
        raise InputError(
            f"{where}._target_ is '{target}', which cannot be imported ({problem}). Write "
            "package.module.function, or file.py:function for a file in config_dir."
        )
    if not path.is_file():
        raise InputError(f"{where}._target_ names {path}, which does not exist.")
    try:
        with tracing(Edition()):
            module = user_files.load(path, config_dir)
    except Exception as error:
        frame = _last_of_users(error)
        place = f" (in {frame[0].f_code.co_filename}, line {frame[1]})" if frame else ""
        raise InputError(f"{path} failed to load: {type(error).__name__}: {error}{place}") from None
    functions = {key: x for key, x in vars(module).items() if callable(x)}
    function = target.rpartition(":")[2]
    if function not in functions:
        raise InputError(f"{path} has no function '{function}'. {nearest(function, functions)}")
    return UserFunction(functions[function], target, module.__name__)


@contextlib.contextmanager
def users_faults() -> Iterator[None]:
    """Report a fault in a user's code with its line. The command shows no traceback."""
    try:
        yield
    except Exception as error:
        # Asking for a status or a column that is absent is handled by the caller.
        absent = isinstance(error, KeyError) and type(error) is not KeyError
        frame = _last_of_users(error)
        if not frame or absent or isinstance(error, InputError | Unavailable):
            raise
        problem = f"{type(error).__name__}: {error}"
        if isinstance(error, TRACER_ERRORS):
            problem = (
                "it uses Python's if, min, max or float, or NumPy, on a simulated value. Use "
                "jax.numpy's where, minimum and maximum instead."
            )
        code, line = frame[0].f_code, frame[1]
        raise InputError(
            f"{code.co_name} failed in {code.co_filename}, line {line}: {problem}"
        ) from error


def _last_of_users(error: Exception) -> tuple[FrameType, int] | None:
    """The innermost frame and line of a user's code."""
    found = None
    for frame, line in traceback.walk_tb(error.__traceback__):
        module, file = frame.f_globals.get("__name__", ""), frame.f_code.co_filename
        is_library = file.startswith((*LIBRARIES, "<frozen")) or _is_generated(frame)
        if module.partition(".")[0] not in OURS and not is_library:
            found = frame, line
    return found


def _is_generated(frame: FrameType) -> bool:
    """A dataclass's methods have no file, and the fault is then their caller's."""
    return frame.f_code.co_filename == "<string>" and frame.f_code.co_name.startswith("__")


def target_file(target: str, config_dir: str | None) -> Path | None:
    file = target.rpartition(":")[0]
    return Path(config_dir or ".") / file if file.endswith(".py") else None
