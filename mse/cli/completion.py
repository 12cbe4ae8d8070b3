"""Shell completion, for `complete -o default -o nospace -C mse mse`."""

import argparse
import re
from collections.abc import Sequence
from contextlib import suppress

from omegaconf import OmegaConf

from mse.cli.flags import add_flags
from mse.cli.keys import keys_of
from mse.errors import InputError
from mse.study.config.compose import (
    CONFIG_ERRORS,
    GROUPS,
    SOURCE_KEYS,
    sources_of,
    study_words,
)
from mse.study.config.hydra_keys import WORKING
from mse.study.config.loader import Loader, hydra_session, leaves
from mse.study.config.words import key_of

LAUNCHER = "hydra/launcher"
SOURCE_FLAG = re.compile(r"(?:--config-(dir|path|name)|-c([dpn]))[ =]+(\S+)")


def candidates(line: str, commands: Sequence[str]) -> list[str]:
    """What the last word of `line` could become. A shell replaces only what follows an `=`."""
    *before, word = line.split(" ")
    before = [x.strip("'\"") for x in before if x]
    if len(before) == 1:
        return [f"{name} " for name in commands if name.startswith(word)]
    if len(before) < 2 or before[1] not in ("run", "tune", "fit"):
        return []
    if word.startswith("-"):
        add_flags(parser := argparse.ArgumentParser())
        flags = re.findall(r"--[a-z-]+", parser.format_help())
        return [f"{flag} " for flag in dict.fromkeys(flags) if flag.startswith(word)]
    # A line that is half written may not compose.
    with suppress(InputError, *CONFIG_ERRORS), hydra_session():
        return _Line(before).complete(word)
    return []


class _Line:
    """The words before the cursor, as far as they decide what can follow."""

    def __init__(self, words: list[str]) -> None:
        self.command = words[1]
        keys = {key.removeprefix("config_")[0]: key for key in SOURCE_KEYS}
        flags = SOURCE_FLAG.findall(" ".join(words))
        sources = [f"{keys[(long or short)[0]]}={value}" for long, short, value in flags]
        wanted = (*SOURCE_KEYS, *GROUPS, LAUNCHER)
        given = study_words([*sources, *(x for x in words if "=" in x and key_of(x) in wanted)])
        self.loader = Loader(sources_of(given))
        # The values of a sweep have their keys as much as those of a list.
        self.choices = [re.sub(r"=([^[].*,.*)", r"=[\1]", word) for word in given.overrides]

    def complete(self, word: str) -> list[str]:
        key, equals, value = word.partition("=")
        bare = key.lstrip("+~")
        if not equals:
            sign = key.removesuffix(bare) if bare else key
            return [sign + x for x in dict.fromkeys(self._keys(bare)) if x.startswith(bare)]
        if bare not in (*GROUPS, LAUNCHER):
            return []
        chosen = value[: max(value.rfind("["), value.rfind(",")) + 1]
        names = self.loader.choices(bare, [])
        return [chosen + name for name in names if (chosen + name).startswith(value)]

    def _keys(self, start: str) -> list[str]:
        group, dot, rest = start.partition(".")
        if dot and group in GROUPS[:-1]:
            return self._parameters(group, rest)
        if start.startswith("hydra.launcher."):
            has_one = LAUNCHER in map(key_of, self.choices)
            return self._under("hydra.launcher", [f"{LAUNCHER}=slurm_gpu"] * (not has_one))
        if start.startswith("hydra."):
            return [key + ("." if key == "hydra.launcher" else "=") for key in WORKING]
        commands = {"tune": ("run", "tune")}.get(self.command, (self.command,))
        keys = [key.name for command in commands for key in keys_of(command)]
        # Once a group's choice is made, its settings are what is left to give.
        made = set(map(key_of, self.choices)) & set(GROUPS[:-1])
        return [key + ("." if key in made else "=") for key in (*keys, LAUNCHER)]

    def _parameters(self, group: str, rest: str) -> list[str]:
        """The names in use, or else any that fit, and after a name its settings."""
        name, dot, _ = rest.partition(".")
        in_use = list(self.loader.load(self.choices).get(group) or ())
        if not dot:
            names = [x for x in in_use if x.startswith(name)] or self.loader.choices(group, [])
            return [f"{group}.{x}." for x in names]
        return self._under(f"{group}.{name}", [f"{group}={name}"] * (name not in in_use))

    def _under(self, section: str, more: list[str]) -> list[str]:
        others = [x for x in self.choices if key_of(x) not in map(key_of, more)]
        node = OmegaConf.select(self.loader.load([*others, *more]), section)
        keys = leaves(section, OmegaConf.to_container(node)) if OmegaConf.is_config(node) else {}
        hidden = ("._target_", ".description", ".title")
        return [f"{key}=" for key in keys if not key.endswith(hidden)]
