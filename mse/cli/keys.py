"""The keys that each command takes, for its `--help` and for the manual's reference.

A key is described once, by the comment on its line in a YAML file.
"""

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import yaml

from mse.study.config.compose import CONF

WIDTH = 100


@dataclass(frozen=True)
class Key:
    name: str  # with dots, as on the command line
    default: str  # as it is written in the file
    comment: str


def keys_in(file: Path) -> list[Key]:
    """Every key of a YAML file, but for Hydra's list of defaults."""
    text = file.read_text(encoding="utf-8")

    def walk(node: yaml.MappingNode, prefix: str) -> Iterator[Key]:
        for key, value in node.value:
            name = prefix + key.value
            if isinstance(value, yaml.MappingNode) and not value.flow_style:
                yield from walk(value, f"{name}.")
            elif name != "defaults":
                start, end = value.start_mark.index, value.end_mark.index
                comment = text[end:].partition("\n")[0].partition("# ")[2]
                yield Key(name, text[start:end].strip(), comment)

    root = yaml.compose(text)
    return list(walk(root, "")) if isinstance(root, yaml.MappingNode) else []


def keys_of(command: str) -> list[Key]:
    """Those that `mse COMMAND` takes. For `tune`, the ones that it adds to those of `run`."""
    keys = _under(command, keys_in(Path(__file__).with_suffix(".yaml")))
    if command in ("run", "tune"):
        study = keys_in(CONF / "config.yaml")
        keys += [key for key in study if key.name.startswith("tune.") == (command == "tune")]
    return keys


def keys_help(command: str) -> str:
    """The section of `--help` that lists the keys, or nothing for a command that has none."""
    keys = keys_of(command)
    if not keys:
        return ""
    besides = ", besides those of mse run" if command == "tune" else ""
    lines = ["", f"keys and their defaults{besides}:"]
    indent = " " * 36
    for key in keys:
        setting = f"  {key.name}={key.default}  ".ljust(len(indent))
        if len(setting) > len(indent):
            lines.append(setting.rstrip())
            setting = indent
        lines += textwrap.wrap(key.comment, WIDTH, initial_indent=setting, subsequent_indent=indent)
    return "\n".join(lines) + "\n"


def _under(section: str, keys: list[Key]) -> list[Key]:
    prefix = f"{section}."
    return [replace(x, name=x.name.removeprefix(prefix)) for x in keys if x.name.startswith(prefix)]
