"""The one parser of a command's words: names, and `key=value` settings."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from mse.errors import InputError, nearest

_SETTING = re.compile(r"[+~]*(\w+(\.[^=]*)?|hydra/\w+)=|~hydra[./]")


@dataclass
class Words:
    """A command's words, sorted by what reads them."""

    names: list[str] = field(default_factory=list)  # of stocks, folders or sources
    paths: dict[str, str] = field(default_factory=dict)
    values: dict[str, str] = field(default_factory=dict)
    overrides: list[str] = field(default_factory=list)  # for a config, which checks their keys

    def path(self, key: str) -> Path | None:
        return None if (text := self.path_text(key)) is None else Path(text).expanduser()

    def path_text(self, key: str) -> str | None:
        """With `${now:...}` and `${oc.env:NAME}` resolved."""
        text = self.paths.get(key)
        if text is None or "${" not in text or os.path.exists(os.path.expanduser(text)):
            return text
        from mse.study.config.loader import interpolated

        return interpolated(key, text)

    def overrides_by_key(self) -> dict[str, str]:
        return dict(map(_key_and_value, self.overrides))

    def flag(self, key: str) -> bool:
        if (value := self.values.get(key, "false")) not in ("true", "false"):
            raise InputError(f"{key}= needs true or false.")
        return value == "true"


def parse(
    command: str,
    words: Sequence[str],
    *,
    names: Literal["none", "stock", "any"] = "none",
    paths: Sequence[str] = (),
    values: Sequence[str] = (),
    overrides: bool = False,
) -> Words:
    """Sort the words of `mse COMMAND`, and refuse any that it does not take.

    Args:
        command: The command's name, for messages.
        words: What the user wrote after it.
        names: What may stand without a key: nothing, exactly one stock, or any number of names.
        paths: The keys whose values are paths. These are text, whatever Hydra's grammar would
            make of their spaces, commas or accents, and `null` leaves one unset.
        values: The other keys that the command reads itself.
        overrides: Whether other keys are passed on to a config, and not refused here.
    """
    found = Words()
    for word in words:
        key, equals, value = word.partition("=")
        # A path may hold an equals sign, so a word that is an existing path can be a name.
        is_wanted = names == "any" or (names == "stock" and not found.names)
        if equals and key.lstrip("+") in paths:
            key = key.lstrip("+")
            if not (path := unquoted(value)):
                raise InputError(f"{key}= needs a path.")
            found.paths[key] = path
            if value == "null":
                del found.paths[key]
        elif equals and key in values:
            found.values[key] = value
        elif equals and key == names == "stock":
            found.names.append(unquoted(value))
        elif (names != "none" and not _SETTING.match(word)) or (is_wanted and os.path.exists(word)):
            found.names.append(word)
        elif overrides:
            found.overrides.append(word)
        else:
            raise InputError(f"mse {command} has no key '{key}'. {nearest(key, [*paths, *values])}")
    if names == "stock" and len(found.names) != 1:
        given = f" It was given: {', '.join(found.names)}." if found.names else ""
        raise InputError(
            f"mse {command} takes one stock: a bundled name such as herring_gom, or a path (quote "
            f"any spaces).{given}"
        )
    return found


def key_of(word: str) -> str:
    return word.partition("=")[0].lstrip("+~")


def _key_and_value(word: str) -> tuple[str, str]:
    """A key may hold a grid's label, whose own equals signs lie within brackets."""
    depth = 0
    for place, letter in enumerate(word):
        depth += (letter == "(") - (letter == ")")
        if letter == "=" and depth <= 0:
            return word[:place], word[place + 1 :]
    return word.partition("=")[::2]


def unquoted(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"" else text
