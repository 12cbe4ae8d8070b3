"""Hydra's config loader, on the bundled configs and a user's, noting who set Hydra's own keys."""

import itertools
import re
import warnings
from collections.abc import Container, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import datetime
from enum import IntEnum
from pathlib import Path
from typing import cast

from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.config_repository import IConfigRepository
from hydra._internal.utils import create_config_search_path
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.default_element import ResultDefault
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Glob, Override
from hydra.core.utils import JobRuntime, setup_globals
from hydra.errors import ConfigCompositionException, HydraException
from hydra.plugins.config_source import ConfigResult
from hydra.types import RunMode
from hydra.version import VersionBase, setbase
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from mse.errors import InputError, nearest
from mse.results.bundled import CONF

MOST_JOBS = 10_000


class Origin(IntEnum):
    """Where a key was set. Of two settings that clash, the one from the higher origin wins."""

    BUNDLED = 1
    FILE = 2
    TYPED = 3


@dataclass(frozen=True)
class Sources:
    name: str = "config"  # of the primary config
    config_dir: Path | None = None  # searched after the bundled configs
    config_path: Path | None = None  # searched before them


class Loader(ConfigLoaderImpl):
    def __init__(self, sources: Sources) -> None:
        path = create_config_search_path(f"file://{CONF}")
        for provider, folder, before in (
            ("config_path", sources.config_path, "main"),
            ("config_dir", sources.config_dir, "schema"),
        ):
            if folder:
                path.prepend(provider, f"file://{folder}", SearchPathQuery(provider=before))
        super().__init__(path)
        self.sources = sources
        # Of the last load of the primary config: its overrides, and Hydra's keys that files set.
        self.overrides: list[str] = []
        self.from_files: dict[str, Origin] = {}
        self._replaced: list[str] = []

    def load(self, overrides: Sequence[str], name: str | None = None) -> DictConfig:
        if name is None:
            name, self.overrides, self.from_files = self.sources.name, list(overrides), {}
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("error", "provider=.* is not available")
                # Without `_self_`, a file's own keys come last, which is what its author expects.
                warnings.filterwarnings("ignore", ".*Defaults list is missing `_self_`")
                return self.load_configuration(name, list(overrides), RunMode.RUN, from_shell=False)
        except UserWarning as warning:
            raise InputError(f"A folder in hydra.searchpath does not exist: {warning}") from None
        except RecursionError:
            raise InputError(f"{name}.yaml, or a file in its defaults, includes itself.") from None
        except KeyError as error:
            if isinstance(error, OmegaConfBaseException):
                raise
            raise InputError(f"hydra.job.env_copy names {error}, which is not set.") from None
        except ConfigCompositionException as error:
            # A primary config that `--cfg job` printed has no defaults. A choice replaces its own.
            group = re.search(r"Could not override '(\w+)'. No match in the defaults", str(error))
            if not group or group[1] in self._replaced:
                raise
            self._replaced.append(group[1])
            try:
                added = [f"+{x}" if x.startswith(f"{group[1]}=") else x for x in overrides]
                return self.load(added, None if name == self.sources.name else name)
            finally:
                self._replaced.pop()

    def files(self, overrides: Sequence[str]) -> IConfigRepository:
        """Every config, with those on the `hydra.searchpath` of the overrides or primary config."""
        paths = [word for word in overrides if word.startswith("hydra.searchpath=")]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # `load` refuses a folder that does not exist
            return self._parse_overrides_and_create_caching_repo(self.sources.name, paths)[1]

    def has(self, path: str, overrides: Sequence[str]) -> bool:
        return self.files(overrides).config_exists(path)

    def choices(self, group: str, overrides: Sequence[str]) -> list[str]:
        return self.files(overrides).get_group_options(group)

    def values(self, word: str, overrides: Sequence[str]) -> list[str]:
        """`key=a,b`, `key=range(1,5)` or `group=glob(*)` as an override for each value."""
        override = parse_override(word)
        if not override.is_sweep_override():
            return [word]
        if not override.is_discrete_sweep():
            raise InputError(
                f"'{word}' is not a list of values. Use a,b,c or range(first,stop,step). To search "
                "a range for the best value, use mse tune."
            )
        if isinstance(pattern := override.value(), Glob):
            if not (known := self.choices(override.key_or_group, overrides)):
                raise InputError(f"'{word}': glob() chooses among a group's configs. Use a,b,c.")
            values = pattern.filter(known)
            hint = nearest(pattern.include[0], known) if pattern.include else ""
        else:
            try:
                values = list(itertools.islice(override.sweep_string_iterator(), MOST_JOBS + 1))
            except (ValueError, HydraException) as error:
                raise InputError(f"'{word}' gives no values: {error}.") from None
            hint = "A range stops before its second number."
        if not values:
            raise InputError(f"'{word}' gives no values. {hint}")
        return [f"{override.get_key_element()}={value}" for value in values]

    def _compose_config_from_defaults_list(
        self, defaults: list[ResultDefault], repo: IConfigRepository
    ) -> DictConfig:
        config = super()._compose_config_from_defaults_list(defaults, repo)
        # Hydra fails with a traceback on an override that adds to these while they are null.
        if config.hydra.sweeper.get("params", default_value=None) is None:
            OmegaConf.update(config, "hydra.sweeper.params", {}, merge=False, force_add=True)
        return config

    def _load_single_config(self, default: ResultDefault, repo: IConfigRepository) -> ConfigResult:
        loaded = super()._load_single_config(default, repo)
        if default.primary and self._replaced and isinstance(loaded.config, DictConfig):
            kept = [str(key) for key in loaded.config if key not in self._replaced]
            loaded = replace(loaded, config=OmegaConf.masked_copy(loaded.config, kept))
        is_plugins = loaded.is_schema_source and str(default.config_path).startswith("hydra/")
        if loaded.provider != "hydra" and not is_plugins and "hydra" in loaded.config:
            origin = Origin.BUNDLED if loaded.provider == "main" else Origin.FILE
            node = OmegaConf.to_container(loaded.config)
            assert isinstance(node, dict)
            if not isinstance(settings := node["hydra"], dict):
                raise InputError(f"In {default.config_path}, hydra must be a group of settings.")
            # The command line takes a stored sweep off its cluster, and these settings with it.
            if "hydra/launcher=basic" in self.overrides and settings.pop("launcher", None):
                del cast(DictConfig, loaded.config).hydra["launcher"]
            self.from_files |= dict.fromkeys(leaves("hydra", settings), origin)
        return loaded


def parse_override(word: str) -> Override:
    try:
        return OverridesParser.create().parse_override(word)
    except HydraException as error:
        if "while evaluating" in (problem := str(error).splitlines()[0]):
            raise InputError(f"Cannot read '{word}'. {problem}.") from None
        raise InputError(
            f"Cannot read '{word}'. Write key=value or key=[a,b], and put text that has spaces or "
            "accents in quotes of its own, as in \"key='some text'\"."
        ) from None


def leaves(key: str, value: object) -> dict[str, object]:
    """The values under `key`, by their keys with dots."""
    if not isinstance(value, dict):
        return {key: value}
    return {k: x for name, item in value.items() for k, x in leaves(f"{key}.{name}", item).items()}


@contextmanager
def hydra_session(now: datetime | None = None) -> Iterator[None]:
    """Hydra's global state as `mse` needs it. A notebook's own Hydra is left as it was.

    Every `${now:...}` in the block is the time `now`, so that a sweep's jobs agree on it.
    """
    moment, runtime = now or datetime.now(), JobRuntime.instance()
    base, name = VersionBase.instance().version_base, runtime.get("name")
    setbase("1.3")
    runtime.set("name", "mse")
    setup_globals()
    OmegaConf.register_new_resolver("now", moment.strftime, replace=True)
    OmegaConf.register_new_resolver("hydra", _hydra_value, replace=True)
    try:
        yield
    finally:
        setup_globals()
        runtime.set("name", name)
        VersionBase.instance().version_base = base


def as_template(path: str, keys: Container[object]) -> str:
    """In a path, `${` is mere text unless a resolver or one of a config's `keys` follows it."""

    def escaped(found: re.Match[str]) -> str:
        return (
            found[0] if found[2] == ":" or found[1].partition(".")[0] in keys else f"\\{found[0]}"
        )

    return re.sub(r"(?<!\\)\$\{(?=([\w.]*)(.?))", escaped, path)


def interpolated(key: str, text: str) -> str:
    """A path that belongs to no config, with its resolvers' values filled in."""
    try:
        with hydra_session():
            return str(OmegaConf.create({"path": as_template(text, ())}).path)
    except OmegaConfBaseException as error:
        raise InputError(f"{key} cannot be resolved. {str(error).splitlines()[0]}") from None


def _hydra_value(key: str, *, _root_: DictConfig) -> object:
    """Hydra's own resolver gives null for a key that is misspelt or has no value yet."""
    absent = object()
    if (value := OmegaConf.select(_root_, f"hydra.{key}", default=absent)) is absent:
        raise InputError(f"hydra.{key} has no value when the config is composed")
    return value
