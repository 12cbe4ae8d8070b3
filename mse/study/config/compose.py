"""Hydra composition, with its errors put in a user's terms."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import cast

import hydra
import yaml
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Quote, QuotedString
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from mse.errors import InputError, nearest
from mse.results.bundled import CONF as CONF
from mse.study.config.given import offered
from mse.study.config.titles import drop_inherited_titles
from mse.study.config.user_stock import with_stock
from mse.study.config.words import Words, parse
from mse.validation import Config

GROUPS = ("operating_model", "harvest_rule", "estimator", "metric", "experiment")
PATH_KEYS = ("output", "config_dir", "stock")
CONFIG_ERRORS = HydraException, OmegaConfBaseException, yaml.YAMLError, UnicodeDecodeError


def options(group: str, config_dir: Path | None = None) -> dict[str, Path]:
    """A group's names and their files: the bundled ones, and those in a user's folder."""
    files = {path.stem: path for path in sorted((CONF / group).glob("*.yaml"))}
    for path in sorted((config_dir / group).glob("*.yaml")) if config_dir else []:
        if path.stem in files:
            raise InputError(f"{path} has the name of a bundled {group}. Give it another name.")
        files[path.stem] = path
    return files | dict.fromkeys(offered(group), Path(os.devnull))


def study_words(words: Sequence[str]) -> Words:
    """The overrides that Hydra reads, and the paths that it does not."""
    return parse("run", words, paths=PATH_KEYS, overrides=True)


def user_folder(config_dir: Path | None) -> Path | None:
    if config_dir is None:
        return None
    folder = config_dir.expanduser().resolve()
    if not any((folder / group).is_dir() for group in GROUPS):
        raise InputError(
            f"config_dir is {folder}, which has none of these folders in it: {', '.join(GROUPS)}."
        )
    return folder


def compose(words: Sequence[str]) -> Config:
    """The whole config as plain values."""
    given = study_words(words)
    overrides, paths, folder = given.overrides, given.paths, user_folder(given.path("config_dir"))
    keys = [_check_override(word, folder) for word in overrides]

    def composed(words: list[str]) -> Config:
        overrides[:], keys[:] = words, [_check_override(word, folder) for word in words]
        return _compose(words, folder)

    try:
        if (stock := paths.pop("stock", None)) is None:
            config = _compose(overrides, folder)
        else:
            config = with_stock(stock, overrides, composed)
        _fill_other_procedures(config, folder)
        for group in ("operating_model", "harvest_rule", "estimator"):
            drop_inherited_titles(config, group, options(group, folder), keys)
    except CONFIG_ERRORS as error:
        raise InputError(_explain(error, overrides, keys, folder)) from None
    return config | paths | ({"config_dir": str(folder)} if folder else {})


def as_override(key: str, value: object) -> str:
    """A Python value in the command line's grammar."""
    if key in PATH_KEYS and isinstance(value, str | os.PathLike):
        return f"{key}={os.fspath(value)}"
    return f"{key}={_literal(value)}"


def parse_override(word: str) -> Override:
    try:
        return OverridesParser.create().parse_override(word)
    except HydraException:
        raise InputError(
            f"Cannot read '{word}'. Write key=value or key=[a,b], and put text that has spaces or "
            "accents in quotes of its own, as in \"key='some text'\"."
        ) from None


@contextmanager
def hydra_session() -> Iterator[None]:
    """A notebook may have a Hydra of its own, which must be left as it was."""
    theirs = GlobalHydra.instance().hydra
    GlobalHydra.instance().clear()
    try:
        with hydra.initialize_config_dir(str(CONF), version_base="1.3"):
            yield
    finally:
        GlobalHydra.instance().hydra = theirs


def search_path(folder: Path | None) -> list[str]:
    """The override that makes Hydra look in a user's folder too."""
    return [as_override("hydra.searchpath", [f"file://{folder}"])] if folder else []


def _literal(value: object) -> str:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return "{" + ",".join(f"{key}:{_literal(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple | range):
        return "[" + ",".join(map(_literal, value)) + "]"
    if isinstance(value, str | os.PathLike):
        text = os.fspath(value)
        plain = text.isascii() and text.isidentifier()
        return text if plain else QuotedString(text, Quote.single).with_quotes()
    return "null" if value is None else repr(value)


def _compose(overrides: Sequence[str], folder: Path | None) -> Config:
    with hydra_session():
        config = hydra.compose("config", [*overrides, *search_path(folder)])
    return cast(Config, OmegaConf.to_container(config, resolve=True, throw_on_missing=True))


def _fill_other_procedures(config: Config, folder: Path | None) -> None:
    """An operating model names the rule and estimator of each other stock; add their defaults."""
    wanted = []
    for model in (config.get("operating_model") or {}).values():
        procedures = model.get("procedures") if isinstance(model, dict) else None
        for procedure in procedures.values() if isinstance(procedures, dict) else []:
            for group in ("harvest_rule", "estimator"):
                entry = procedure.get(group) if isinstance(procedure, dict) else None
                if isinstance(entry, dict) and "name" in entry:
                    _check_override(as_override(group, entry["name"]), folder)
                    wanted.append((group, entry))
    if wanted:
        names = {group: {x["name"] for of, x in wanted if of == group} for group, _ in wanted}
        defaults = _compose([as_override(group, sorted(x)) for group, x in names.items()], folder)
        for group, entry in wanted:
            entry.update(defaults[group][entry["name"]] | entry)


def _check_override(word: str, folder: Path | None) -> str:
    """The key that `word` sets."""
    override = parse_override(word)
    key = override.key_or_group
    if key.split(".")[0].split("/")[0] == "hydra":
        raise InputError(
            f"'{key}' would have no effect on a single study. Leave it out, or add -m."
        )
    if override.is_sweep_override():
        raise InputError(
            f"'{word}' gives several values. To compare them in one study, write them in "
            f"brackets: {key}=[a,b]. To run a sweep, add -m."
        )
    if key in GROUPS and not override.is_delete():
        value, known = override.value(), options(key, folder)
        names = value if isinstance(value, list) else [value]
        for name in names:
            if str(name) not in known:
                raise InputError(f"There is no {key} '{name}'. {nearest(str(name), known)}")
            if names.count(name) > 1:
                raise InputError(f"{key} lists '{name}' twice. Name it once.")
    return key


def _explain(
    error: Exception, overrides: Sequence[str], keys: list[str], folder: Path | None
) -> str:
    try:
        choices = [word for word, key in zip(overrides, keys, strict=True) if key in GROUPS]
        known = [*_keys(_compose(choices, folder)), *GROUPS]
    except CONFIG_ERRORS:
        return f"A config file cannot be read. {error}"
    for word, key in zip(overrides, keys, strict=True):
        if key in known or word.startswith("+"):
            continue
        group, name, *_ = *key.split("."), ""
        if group in GROUPS and name in options(group, folder) and f"{group}.{name}" not in known:
            return f"'{key}' sets '{name}', which this study does not use. Add it to {group}=[...]."
        ends_alike = [other for other in known if other.endswith("." + key.split(".")[-1])]
        if len(ends_alike) == 1:
            return f"Unknown key '{key}'. Did you mean '{ends_alike[0]}'?"
        return f"Unknown key '{key}'. {nearest(key, known)}"
    return str(error)


def _keys(node: Config, prefix: str = "") -> Iterator[str]:
    for key, value in node.items():
        yield f"{prefix}{key}"
        if isinstance(value, dict):
            yield from _keys(value, f"{prefix}{key}.")
