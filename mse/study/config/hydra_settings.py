"""The settings of Hydra's own that a command line and its files make, and what they come to."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import cast

from hydra.core.utils import env_override
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from mse.errors import InputError
from mse.study.config.hydra_keys import (
    FOR_SWEEPS,
    OVERRIDE_DIRNAME,
    SILENT_LOGGING,
    check_choice,
    check_key,
    is_under,
)
from mse.study.config.loader import Origin, as_template, hydra_session, leaves
from mse.validation import Config

BASIC_LAUNCHER = "hydra._internal.core_plugins.basic_launcher.BasicLauncher"
NO_LAUNCHER = "'{}' would have no effect without a launcher. Add -m hydra/launcher=slurm_gpu."


class IsSweep(InputError):
    """One study was asked for, and the config holds a sweep."""

    def __init__(self) -> None:
        super().__init__(
            "This config is a sweep (hydra.mode is MULTIRUN). Run it with mse.sweep or the mse "
            "command, or add hydra.mode=RUN for a single study."
        )


@dataclass(frozen=True)
class HydraSettings:
    root: DictConfig  # the whole config, with Hydra's node
    given: dict[str, Origin]  # Hydra's keys that were set, and `output` if it was typed
    now: datetime

    @property
    def is_sweep(self) -> bool:
        return bool(self.root.hydra.mode == RunMode.MULTIRUN)

    @property
    def is_single(self) -> bool:
        return bool(self.root.hydra.mode == RunMode.RUN)

    def origin(self, section: str) -> int:
        """The highest origin of any key in this section, or 0 if none was set."""
        return max((x for key, x in self.given.items() if is_under(key, [section])), default=0)

    def check(self) -> None:
        """Refuse what would be ignored in a study and a sweep alike."""
        for group in ("hydra/hydra_logging", "hydra/job_logging"):
            if (name := self.root.hydra.runtime.choices.get(group)) is not None:
                check_choice(group, name, list(SILENT_LOGGING))
        if not self.given.keys() - {"output"}:
            return
        values = leaves("hydra", OmegaConf.to_container(self.root.hydra))
        for key in self.given.keys() & values.keys():
            check_key(key, values[key])
        check_key("hydra.sweeper._target_", values.get("hydra.sweeper._target_"))
        launchers = [key for key in self.given if key.startswith("hydra.launcher.")]
        if launchers and not self.has_launcher:
            raise InputError(NO_LAUNCHER.format(launchers[0]))
        if self.origin(OVERRIDE_DIRNAME) and not self._mentions("job.override_dirname"):
            raise InputError(
                f"'{OVERRIDE_DIRNAME}' would have no effect. It shapes a folder's name, as in "
                "hydra.sweep.subdir='${hydra.job.override_dirname}'."
            )

    def check_single(self) -> None:
        """Refuse a sweep's settings, unless the command line sets aside those of a file."""
        if self.is_sweep:
            raise IsSweep
        keys = [key for key in FOR_SWEEPS if self.origin(key) and self._raw(key) not in (None, {})]
        # A file may name the folders of both a study and a sweep.
        if self.origin("hydra.sweep.subdir") < Origin.TYPED and self.origin("hydra.sweep.dir"):
            keys = [key for key in keys if key != "hydra.sweep.subdir"]
        keys = [key for key in keys if key != "hydra.launcher"]
        keys += ["hydra.launcher"] * self.has_launcher
        if keys and self.origin("hydra.mode") == Origin.TYPED > max(map(self.origin, keys)):
            print(f"hydra.mode=RUN sets aside {', '.join(keys)}.", file=sys.stderr)
        elif keys:
            raise InputError(
                f"'{keys[0]}' would have no effect on a single study. Leave it out, or add -m, or "
                "set hydra.mode to MULTIRUN in the file that holds the sweep."
            )

    @property
    def has_launcher(self) -> bool:
        return bool(self.root.hydra.launcher.get("_target_") != BASIC_LAUNCHER)

    def launcher(self, folder: Path) -> Config | None:
        """The launcher's settings for a sweep in `folder`, or None for this machine."""
        if not self.has_launcher:
            return None
        node, written = self.root.hydra, self._raw("hydra.sweep.dir")
        node.sweep.dir = str(folder).replace("${", r"\${")
        try:
            with self.resolving(), self._explaining("hydra.launcher"):
                launcher = OmegaConf.to_container(
                    node.launcher, resolve=True, throw_on_missing=True
                )
        finally:
            node.sweep.dir = written
        return cast(Config, launcher)

    def set_output(self, text: str) -> None:
        with self._explaining("output"):
            self.root.output = as_template(text, self.root.keys())
        self.given["output"] = Origin.TYPED

    def output(self, mode: str) -> str | None:
        """The folder that `output`, `hydra.MODE.dir` or the job's name gives, if any does."""
        own, other = f"hydra.{mode}.dir", f"hydra.{'run' if mode == 'sweep' else 'sweep'}.dir"
        origins = {own: self.origin(own), "output": self.origin("output")}
        if not origins["output"] and self._raw("output") is not None:
            origins["output"] = Origin.FILE
        highest = max(origins.values())
        set_aside = mode == "run" and self.origin("hydra.mode") == Origin.TYPED > self.origin(other)
        if self.origin(other) > highest and not set_aside:
            kind = "a sweep" if mode == "sweep" else "a single study"
            raise InputError(f"'{other}' would have no effect on {kind}. Use {own} or output=DIR.")
        folders = {self.text(key) for key, origin in origins.items() if origin == highest > 0}
        if len(folders) > 1:
            raise InputError(f"output and {own} name different folders. Give one of them.")
        if self.origin("hydra.job.name") and not folders:
            return f"runs/{self.text('hydra.job.name')}"
        if self.origin("hydra.job.name") and not self._mentions("job.name"):
            raise InputError(
                "'hydra.job.name' would have no effect. It names SLURM's jobs and the default "
                "folder. Leave it out, or use it, as in output='runs/${hydra.job.name}'."
            )
        return folders.pop() if folders else None

    def text(self, key: str) -> str:
        """A path or a name, with its interpolations resolved."""
        with self.resolving(), self._explaining(key):
            text = str(OmegaConf.select(self.root, key, throw_on_missing=True))
        if "{'" in text and "{'" not in str(self._raw(key)):
            raise InputError(
                f"{key} takes in a whole group of settings. For the name of a choice, write "
                "${hydra:runtime.choices.operating_model} or the like."
            )
        return text

    def environment(self) -> dict[str, str]:
        """`hydra.job.env_set`, to which Hydra has added the variables of `env_copy`."""
        variables = self.root.hydra.job.env_set
        if not variables:
            return {}
        with self._explaining("hydra.job.env_set"), hydra_session(self.now):
            values = cast(Config, OmegaConf.to_container(variables, resolve=True))
        for name, value in values.items():
            if not (name.isascii() and name.isidentifier()) or isinstance(
                value, dict | list | None
            ):
                raise InputError(
                    f"hydra.job.env_set.{name} must be a variable's name, with text or a number."
                )
        return {name: str(value) for name, value in values.items()}

    def sweeper_words(self) -> list[str]:
        """`hydra.sweeper.params`, as the command line would give them."""
        # Not resolved: an interpolation belongs to each job.
        params = leaves("", OmegaConf.to_container(self.root.hydra.sweeper)).items()
        prefix = ".params."
        return [f"{key.removeprefix(prefix)}={x}" for key, x in params if key.startswith(prefix)]

    def batch_size(self) -> int | None:
        with self.resolving(), self._explaining("hydra.sweeper.max_batch_size"):
            size: int | None = self.root.hydra.sweeper.get("max_batch_size")
        if size is not None and size < 1:
            raise InputError("hydra.sweeper.max_batch_size must be 1 or more, or null.")
        return size

    def _raw(self, key: str) -> object:
        section, _, name = key.rpartition(".")
        node = OmegaConf.select(self.root, section) if section else self.root
        return dict(node.items_ex(resolve=False, keys=[name])).get(name)

    def _mentions(self, key: str) -> bool:
        """Whether an interpolation that is in use refers to this key of Hydra's."""
        values = leaves("", OmegaConf.to_container(self.root))
        in_use = [*self.given, "hydra.launcher"]
        return any(
            f"hydra.{key}" in str(x) or f"hydra:{key}" in str(x)
            for name, x in values.items()
            if not name.startswith(".hydra.") or is_under(name[1:], in_use)
        )

    @contextmanager
    def resolving(self) -> Iterator[None]:
        """As in Hydra, `${oc.env:NAME}` sees the job's own variables."""
        with env_override(self.environment()), hydra_session(self.now):
            yield

    @contextmanager
    def _explaining(self, key: str) -> Iterator[None]:
        try:
            yield
        except OmegaConfBaseException as error:
            raise InputError(f"{key} cannot be resolved. {str(error).splitlines()[0]}") from None
