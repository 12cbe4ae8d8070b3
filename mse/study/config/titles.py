"""A title names one config, so another that is built on it must not go by the same."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import yaml

from mse.validation import Config


def drop_inherited_titles(
    config: Config, group: str, files: Mapping[str, Path], keys: Sequence[str]
) -> None:
    """`files` are the group's configs by name, and `keys` those that overrides set."""
    entries = config.get(group)
    for name, entry in entries.items() if isinstance(entries, dict) else []:
        if not isinstance(entry, dict) or not entry.get("title"):
            continue
        if {f"{group}.{name}", f"{group}.{name}.title"} & set(keys):
            continue
        stated = name in files and _title(files[name]) is not None
        if not stated and any(_title(file) == entry["title"] for file in files.values()):
            del entry["title"]


def _title(file: Path) -> object:
    line = re.search(r"^title *:.*", file.read_text("utf-8", "replace"), re.M)
    try:
        return yaml.safe_load(line[0])["title"] if line else None
    except yaml.YAMLError:  # it runs over several lines
        return line and line[0]
