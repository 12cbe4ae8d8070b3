"""The configs that come with the product. Reports read them for titles that older folders lack."""

from functools import cache
from pathlib import Path

import yaml

from mse.validation import Config

_PACKAGE = Path(__file__).parents[1]
# A wheel carries the configs inside the package; a checkout has them beside it.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"
# These keys of a model, rule, estimator or metric say what it is called, and change no number.
WORDS = ("title", "description", "factors")


def bundled_entry(group: str, name: str) -> Config:
    """A model's, rule's or estimator's own file, with the factors that it inherits; or nothing."""
    if name not in _files(group):
        return {}
    entry = _read(_files(group)[name])
    parents = [x.partition("@")[0] for x in entry.get("defaults", []) if isinstance(x, str)]
    factors = [bundled_entry(group, x).get("factors", {}) for x in parents]
    factors.append(entry.get("factors", {}))
    return entry | {"factors": {key: level for one in factors for key, level in one.items()}}


def bundled_metrics(name: str) -> list[Config]:
    """Every definition that a metric of this name has."""
    found = [_read(file).get(name) for file in _files("metric").values()]
    return [entry for entry in found if isinstance(entry, dict) and "_target_" in entry]


@cache
def _files(group: str) -> dict[str, Path]:
    return {file.stem: file for file in sorted((CONF / group).glob("*.yaml"))}


@cache
def _read(file: Path) -> Config:
    entry: Config = yaml.load(file.read_bytes(), getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    return entry
