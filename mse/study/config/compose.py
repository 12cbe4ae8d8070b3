"""Hydra composition, with its errors put in a user's terms."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import cast

import yaml
from hydra.core.override_parser.types import Override, Quote, QuotedString
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf, open_dict
from omegaconf.errors import OmegaConfBaseException

from mse.errors import InputError, nearest
from mse.results.bundled import CONF as CONF
from mse.study.config import environment
from mse.study.config.given import offered
from mse.study.config.hydra_keys import (
    CHOOSING,
    GLOBAL_PACKAGE,
    OPEN,
    check_override,
    is_hydras,
    is_under,
    remedy_for,
)
from mse.study.config.hydra_settings import NO_LAUNCHER, HydraSettings, IsSweep
from mse.study.config.loader import Loader, Origin, Sources, hydra_session
from mse.study.config.loader import parse_override as parse_override
from mse.study.config.titles import drop_inherited_titles
from mse.study.config.user_stock import with_stock
from mse.study.config.variation import spread_variation
from mse.study.config.words import Words, key_of, parse, unquoted
from mse.validation import Config

GROUPS = ("operating_model", "harvest_rule", "estimator", "metric", "experiment")
SOURCE_KEYS = ("config_dir", "config_path", "config_name")
PATH_KEYS = ("output", "stock", *SOURCE_KEYS)
PARAMS = "hydra.sweeper.params."
CONFIG_ERRORS = HydraException, OmegaConfBaseException, yaml.YAMLError, UnicodeDecodeError


@dataclass(frozen=True)
class Context:
    """What an interpolation can refer to, besides the study's config."""

    now: datetime = field(default_factory=datetime.now)
    number: int | None = None  # of a job in its sweep
    words: Sequence[str] | None = None  # the job's, if Hydra is given only some of them
    values: Config = field(default_factory=dict)  # a command's own settings


@dataclass(frozen=True)
class Composed:
    config: Config
    hydra: HydraSettings
    loader: Loader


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
    given = parse("run", words, paths=PATH_KEYS, overrides=True)
    for place, word in enumerate(given.overrides):
        key, bare = key_of(word), word.lstrip("+")
        # Hydra's users add these with a + or without, as the config that they know has it.
        if key in ("experiment", "hydra.searchpath", "hydra/launcher"):
            given.overrides[place] = bare
        elif key.startswith(PARAMS) and "=" in word:
            # A parameter's name has dots of its own, and its values are one text.
            name, values = key.removeprefix(PARAMS), unquoted(word.partition("=")[2])
            given.overrides[place] = f"++{as_override(PARAMS[:-1], {name: values})}"
        elif is_under(key, OPEN) and not word.startswith("~"):
            given.overrides[place] = f"++{bare}"
    if not given.paths.keys() & {"config_name", "config_path"}:
        given.overrides = [word for word in given.overrides if word != "experiment=null"]
    return given


def with_one_rule(words: Sequence[str]) -> list[str]:
    """Tuning starts from one rule, where a study compares four."""
    has_rules = set(map(key_of, words)) & {"harvest_rule", "experiment", "config_name"}
    return list(words) if has_rules else ["harvest_rule=constant_f", *words]


def user_folder(config_dir: Path | None, key: str = "config_dir") -> Path | None:
    if config_dir is None:
        return None
    folder = config_dir.expanduser().resolve()
    has_groups = any((folder / group).is_dir() for group in (*GROUPS, "hydra"))
    if not (has_groups or any(folder.glob("*.yaml")) or any(folder.glob("*/*.yaml"))):
        raise InputError(
            f"{key} is {folder}, which has no .yaml file and none of these folders in it: "
            f"{', '.join(GROUPS)}, hydra."
        )
    return folder


def sources_of(given: Words) -> Sources:
    folder = user_folder(given.path("config_dir"))
    first = user_folder(given.path("config_path"), "config_path")
    if (name := given.paths.get("config_name")) is None:
        return Sources("config", folder, first)
    if not (folder or first) and (file := Path(name).expanduser()).is_file():
        folder, name = file.resolve().parent, file.name
    name = name.removesuffix(".yaml")
    if folder and all((x / f"{name}.yaml").is_file() for x in (folder, CONF)):
        raise InputError(
            f"{folder / name}.yaml has the name of a bundled config. Give it another name, or put "
            "its folder before the bundled one with --config-path."
        )
    return Sources(name, folder, first)


def compose(words: Sequence[str]) -> Config:
    """The whole config of a single study, as plain values."""
    try:
        composed = compose_job(words)
    except InputError:
        # What a single study cannot take may be meant for the jobs of a sweep.
        if holds_sweep(words):
            raise IsSweep from None
        raise
    return as_single(composed)


def as_single(composed: Composed) -> Config:
    """The config of a job that is to run on its own, in this process."""
    composed.hydra.check_single()
    output = composed.hydra.output("run")
    environment.require(composed.hydra.environment())
    return composed.config | {"output": output}


def compose_job(words: Sequence[str], context: Context | None = None) -> Composed:
    """A study's config, and the settings of Hydra's own that came with it."""
    given, context = study_words(words), context or Context()
    with hydra_session(context.now):
        composer = _Composer(given, context)
        try:
            if (stock := given.path_text("stock")) is None:
                config = composer.values(given.overrides)
            else:
                config = with_stock(stock, given.overrides, composer.values)
            composer.fill_other_procedures(config)
            sources, keys = composer.loader.sources, [key_of(x) for x in composer.overrides]
            for group in ("operating_model", "harvest_rule", "estimator"):
                files = options(group, sources.config_dir)
                if sources.config_path:
                    files |= {x.stem: x for x in (sources.config_path / group).glob("*.yaml")}
                drop_inherited_titles(config, group, files, keys)
        except CONFIG_ERRORS as error:
            raise InputError(composer.explain(error)) from None
    if output := given.paths.get("output"):
        composer.hydra.set_output(output)
    if folder := sources.config_dir or sources.config_path:
        config["config_dir"] = str(folder)
    spread_variation(config, config.get("config_dir"))
    return Composed(config, composer.hydra, composer.loader)


def stored_settings(words: Sequence[str]) -> HydraSettings:
    """Hydra's settings, from the files that `words` choose. A sweep's first choice stands in."""
    given = study_words(words)
    with hydra_session():
        composer = _Composer(given, Context())
        try:
            files = composer.loader.files(given.overrides)
            chosen = [
                word if is_hydras(key) else composer.loader.values(word, given.overrides)[0]
                for word in given.overrides
                if is_hydras(key := key_of(word))
                or (key != word and files.group_exists(key.partition("@")[0]))
            ]
            composer.load(chosen)
        except CONFIG_ERRORS as error:
            raise InputError(composer.explain(error)) from None
    return composer.hydra


def holds_sweep(words: Sequence[str]) -> bool:
    """Whether `hydra.mode` is MULTIRUN, on the command line or in a file."""
    if {key_of(word) for word in words} & {*SOURCE_KEYS, "hydra.searchpath", "hydra.mode"}:
        with suppress(InputError):
            return stored_settings(words).is_sweep
    return False


def as_override(key: str, value: object) -> str:
    """A Python value in the command line's grammar."""
    if key in PATH_KEYS and isinstance(value, str | os.PathLike):
        return f"{key}={os.fspath(value)}"
    return f"{key}={_literal(value)}"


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


class _Composer:
    """Composes one job, in as many tries as its stock needs."""

    hydra: HydraSettings  # of the last try

    def __init__(self, given: Words, context: Context) -> None:
        self.given, self.context, self.loader = given, context, Loader(sources_of(given))
        self.overrides = given.overrides

    def values(self, overrides: Sequence[str]) -> Config:
        root = self.load(overrides)
        with self.hydra.resolving():
            config = {str(key): _plain(root, str(key)) for key in root if key != "hydra"}
        if "experiment" in config:
            raise InputError(GLOBAL_PACKAGE)
        if flat := next(filter(is_hydras, config), None):
            nesting = "Nest its parts, as in `hydra: {mode: MULTIRUN}`."
            raise InputError(
                f"A file cannot have the key '{flat}'. {CHOOSING if '/' in flat else nesting}"
            )
        if absent := [key for key in (*GROUPS[:-1], "replicates") if key not in config]:
            sources = self.loader.sources
            if sources.name != "config" or sources.config_path:
                raise InputError(
                    f"The primary config, {sources.name}.yaml, has no {absent[0]}. To build on the "
                    "bundled config, give yours another name than config, and start it with "
                    "`defaults: [config, _self_]`."
                )
        return config

    def load(self, overrides: Sequence[str]) -> DictConfig:
        self.overrides = list(overrides)
        typed: dict[str, object] = {}
        for word in overrides:
            typed |= self._check(parse_override(word))
        root = self.loader.load(overrides)
        options("hydra/launcher", self.loader.sources.config_dir)
        self._describe_job(root)
        given = self.loader.from_files | dict.fromkeys(typed, Origin.TYPED)
        self.hydra = HydraSettings(root, given, self.context.now)
        self.hydra.check()
        return root

    def fill_other_procedures(self, config: Config) -> None:
        """A model names the rule and estimator of each other stock; add their defaults."""
        wanted = []
        for model in (config.get("operating_model") or {}).values():
            procedures = model.get("procedures") if isinstance(model, dict) else None
            for procedure in procedures.values() if isinstance(procedures, dict) else []:
                for group in ("harvest_rule", "estimator"):
                    entry = procedure.get(group) if isinstance(procedure, dict) else None
                    if isinstance(entry, dict) and "name" in entry:
                        self._check(parse_override(as_override(group, entry["name"])))
                        wanted.append((group, entry))
        if wanted:
            names = {group: {x["name"] for of, x in wanted if of == group} for group, _ in wanted}
            words = [as_override(group, sorted(x)) for group, x in names.items()]
            paths = as_override("hydra.searchpath", list(self.hydra.root.hydra.searchpath))
            root = self.loader.load([*words, paths], "config")
            with self.hydra.resolving():
                defaults = {group: cast(Config, _plain(root, group)) for group in names}
            for group, entry in wanted:
                entry.update(defaults[group][entry["name"]] | entry)

    def explain(self, error: Exception) -> str:
        keys = {word: key_of(word) for word in self.overrides}
        chosen = [*GROUPS, "hydra.searchpath"]
        try:
            root = self.loader.load([x for x, key in keys.items() if key in chosen or "/" in key])
            known = [*_keys(cast(Config, OmegaConf.to_container(root))), *GROUPS]
            files = self.loader.files(self.overrides)
        except CONFIG_ERRORS:
            return (
                f"A config file cannot be read. {_with_cause(error)}\n{remedy_for(error)}".strip()
            )
        for word, key in keys.items():
            if key in known or word.startswith("+") or files.group_exists(key):
                continue
            if key.startswith("hydra.launcher.") and "hydra.launcher.name" not in known:
                return NO_LAUNCHER.format(key)
            group, name, *_ = *key.split("."), ""
            names = options(group, self.loader.sources.config_dir) if group in GROUPS else ()
            if name in names and f"{group}.{name}" not in known:
                return (
                    f"'{key}' sets '{name}', which this study does not use. Add it to "
                    f"{group}=[...]."
                )
            known = [other for other in known if is_hydras(other) == is_hydras(key)]
            ends_alike = [other for other in known if other.endswith("." + key.split(".")[-1])]
            if len(ends_alike) == 1:
                return f"Unknown key '{key}'. Did you mean '{ends_alike[0]}'?"
            advice = " To add a key, put a + before it." * is_hydras(key)
            return f"Unknown key '{key}'. {nearest(key, known)}{advice}"
        return _with_cause(error)

    def _check(self, override: Override) -> dict[str, object]:
        """Refuse what Hydra would explain badly. Gives the keys of Hydra's own that it sets."""
        key, word = override.key_or_group, override.input_line
        if is_hydras(key):
            known = self.loader.choices(key, self.overrides) if "/" in key else []
            return check_override(override, known)
        if override.is_sweep_override():
            raise InputError(
                f"'{word}' gives several values. To compare them in one study, write them in "
                f"brackets: {key}=[a,b]. To run a sweep, add -m."
            )
        if key in GROUPS and not override.is_delete():
            value, usual = override.value(), options(key, self.loader.sources.config_dir)
            names = value if isinstance(value, list) else [value]
            for name in names:
                if str(name) not in usual and not self.loader.has(f"{key}/{name}", self.overrides):
                    known = self.loader.choices(key, self.overrides)
                    raise InputError(f"There is no {key} '{name}'. {nearest(str(name), known)}")
                if names.count(name) > 1:
                    raise InputError(f"{key} lists '{name}' twice. Name it once.")
        return {}

    def _describe_job(self, root: DictConfig) -> None:
        """Fill in what an interpolation may ask of the job."""
        job, context = root.hydra.job, self.context
        stock = [f"stock={Path(x).name}" for key, x in self.given.paths.items() if key == "stock"]
        style = job.config.override_dirname
        words = [*stock, *self.given.overrides] if context.words is None else context.words
        left_out = [*style.exclude_keys, "output", *SOURCE_KEYS]
        shown = [x for x in words if key_of(x) not in left_out and not is_hydras(key_of(x))]
        name = style.item_sep.join(sorted(x.lstrip("+") for x in shown))
        job.override_dirname = name.replace("=", style.kv_sep).replace("${", r"\${")
        if context.number is not None:
            job.num = context.number
        with open_dict(root):
            root.update(context.values)
            if "${" not in (output := self.given.paths.get("output", "${")):
                root.output = output


def _plain(root: DictConfig, key: str) -> object:
    # The folder is resolved once it is known whether this is a study or a sweep.
    value = None if key == "output" else root[key]
    if OmegaConf.is_config(value):
        return OmegaConf.to_container(value, resolve=True, throw_on_missing=True)
    return value


def _with_cause(error: Exception) -> str:
    cause = str(error.__cause__ or "").partition("\n")[0]
    return f"{error}: {cause}" if cause and cause not in str(error) else str(error)


def _keys(node: Config, prefix: str = "") -> Iterator[str]:
    for key, value in node.items():
        yield f"{prefix}{key}"
        if isinstance(value, dict):
            yield from _keys(value, f"{prefix}{key}.")
