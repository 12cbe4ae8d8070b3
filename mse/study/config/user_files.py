"""Load a user's Python files afresh, and let each import its neighbours.

They become modules of a private package. So two folders may each have a `helpers.py`, and a second
study in one process sees every edit, even to a data file that is read on import.
"""

import builtins
import importlib.util
import itertools
import sys
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import ModuleType

from mse.cache import OURS

PREFIX = "mse_user_"
MOST_PACKAGES = 16

_NUMBERS = itertools.count()
_LOADED: deque[str] = deque()
_SHARED: ContextVar[dict[tuple[str, ...], str] | None] = ContextVar("packages", default=None)


@contextmanager
def loading_once() -> Iterator[None]:
    """Within this, as for one study, each file is run a single time."""
    token = _SHARED.set({})
    try:
        yield
    finally:
        _SHARED.reset(token)


def load(path: Path, config_dir: str | None) -> ModuleType:
    """The file's module. Its neighbours are in its own folder, and then in `config_dir`."""
    folders = tuple(dict.fromkeys([str(path.absolute().parent), *filter(None, [config_dir])]))
    packages = _SHARED.get()
    packages = {} if packages is None else packages
    if folders not in packages:
        packages[folders] = _new_package(folders)
    name = f"{packages[folders]}.{path.stem.replace('.', '-')}"
    if name not in sys.modules:
        loader = _FromSource(name, str(path.absolute()))
        spec = importlib.util.spec_from_file_location(name, loader.path, loader=loader)
        assert spec is not None
        sys.modules[name] = importlib.util.module_from_spec(spec)
        loader.exec_module(sys.modules[name])
    return sys.modules[name]


def loaded_with(module: str) -> list[Path]:
    """The files that have been run in the same package as this module."""
    family = (sys.modules[name] for name in _family(module.partition(".")[0]))
    return sorted(Path(file) for one in family if (file := getattr(one, "__file__", None)))


def _family(package: str) -> list[str]:
    return [name for name in list(sys.modules) if name.partition(".")[0] == package]


def _new_package(folders: Sequence[str]) -> str:
    if _Finder not in sys.meta_path:
        sys.meta_path.insert(0, _Finder)
    if len(_LOADED) >= MOST_PACKAGES:
        for name in _family(_LOADED.popleft()):
            del sys.modules[name]
    PathFinder.invalidate_caches()  # a neighbour may be new
    spec = ModuleSpec(f"{PREFIX}{next(_NUMBERS)}", None, is_package=True)
    spec.submodule_search_locations = list(folders)
    sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    _LOADED.append(spec.name)
    return spec.name


class _FromSource(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__builtins__"] = vars(builtins) | {"__import__": self._import}
        # From the source itself: cached bytecode can miss an edit made within a second.
        exec(compile(self.get_data(self.path), self.path, "exec"), vars(module))

    def _import(
        self,
        name: str,
        globals: Mapping[str, object] | None = None,
        locals: Mapping[str, object] | None = None,
        fromlist: Sequence[str] | None = (),
        level: int = 0,
    ) -> ModuleType:
        package, top = self.name.partition(".")[0], name.partition(".")[0]
        if level or not self._is_neighbour(package, top):
            return builtins.__import__(name, globals, locals, fromlist, level)
        module = builtins.__import__(f"{package}.{name}", globals, locals, fromlist)
        return module if fromlist else sys.modules[f"{package}.{top}"]

    def _is_neighbour(self, package: str, name: str) -> bool:
        # A file may be named for the library that it uses.
        if name in OURS or name in sys.stdlib_module_names or self.name == f"{package}.{name}":
            return False
        places = [Path(x, name) for x in getattr(sys.modules.get(package), "__path__", [])]
        return any(x.with_suffix(".py").is_file() or any(x.glob("*.py")) for x in places)


class _Finder:
    @staticmethod
    def find_spec(
        name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name.startswith(PREFIX) else None
        if spec is not None and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _FromSource(name, spec.loader.path)
        return spec
