"""From the keywords of a Python call to the words of its command."""

import json
import math
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
from hydra.core.override_parser.types import Quote, QuotedString

from mse.errors import InputError, nearest
from mse.results import staging
from mse.results.output import output_folder
from mse.results.settings import WHOLE, flatten
from mse.stocks.readers.frames import NAME as UNNAMED
from mse.stocks.readers.frames import is_frames, naming_tables, write_stock
from mse.study.config.compose import as_override
from mse.study.config.given import Offer, offering
from mse.study.config.words import key_of, parse
from mse.validation import Config, plain
from mse.workflows.python.composed import NAME, as_primary, plain_config
from mse.workflows.python.parts import PARTS, Part, parts_of

# One study has only one of each, so a list of them can only mean a sweep.
SINGLE = ("seed", "replicates", "years", "stock", "experiment")
COUNTS = ("replicates", "years", "chunk", "max_trajectory_rows")  # which may be written as 1e5
OUTPUT_KEYS = ("output", "hydra.run.dir", "hydra.sweep.dir")
CHOSEN_BY_STOCK = {"own_stock", "own_biomass", "saved_fit"}
Overrides = Sequence[str | Mapping[str, object]]  # only the first may be a config


class Call:
    """The words that stand for a call's values, and the functions that those words name."""

    def __init__(
        self, overrides: Overrides, settings: Mapping[str, object], scratch: Path | None = None
    ) -> None:
        self.primary, self.scratch = None, scratch
        if overrides and isinstance(first := overrides[0], Mapping):
            self.primary = plain_config(first)
            overrides = [f"config_name={NAME}", *overrides[1:]]
        if wrong := [x for x in overrides if not isinstance(x, str)]:
            raise InputError(
                f"Give {type(wrong[0]).__name__} values by keyword, as in harvest_rule=my_rule. "
                "Only overrides such as 'years=10' go without one."
            )
        self.overrides, self.settings = list(map(str, overrides)), dict(settings)
        self.functions: dict[str, Callable[..., object]] = {}
        self.options: dict[tuple[str, str], Config] = {}
        self.stocks: list[Path] = []
        self.swept: list[str] = []  # further keys that a sweep sets

    @property
    def output(self) -> str | None:
        """As it was given, in a whole config, by keyword or among the overrides."""
        values = flatten((self.primary or {}) | self.settings)
        named = [f"output={values[key]}" for key in OUTPUT_KEYS if values.get(key)]
        named += [
            f"output={x.partition('=')[2]}" for x in self.overrides if key_of(x) in OUTPUT_KEYS
        ]
        return parse("run", named, paths=["output"]).paths.get("output")

    @property
    def inputs(self) -> Path:
        """Where tables and functions are written."""
        if self.scratch:
            return self.scratch
        if self.output is None:
            return Path("runs", staging.INPUTS)
        if "${" in self.output:  # as in runs/${now:%F}/a, which names only its start as yet
            start = os.path.dirname(self.output.partition("${")[0]) or "runs"
            return Path(start, staging.INPUTS).expanduser()
        return staging.inputs_of(output_folder(self.output, Path()))

    def words(self) -> list[str]:
        words = [word for key, value in self.settings.items() for word in self.words_of(key, value)]
        return [*words, *self.overrides]

    @contextmanager
    def composing(self) -> Iterator[None]:
        """Within this, the words can be composed."""
        offer = Offer(self.functions, self.options)
        with offering(offer), naming_tables(self.stocks), as_primary(self.primary):
            yield

    def stock(self, value: object, name: str | None = None, usual: str = UNNAMED) -> str:
        """A stock's name or path. Tables are written out."""
        if isinstance(value, str | os.PathLike):
            return os.fspath(value)
        if not isinstance(value, pd.DataFrame | Mapping):
            raise InputError(
                f"stock is {type(value).__name__}. Give a name, a path, a DataFrame or a dict of "
                "DataFrames."
            )
        self.stocks.append(write_stock(value, self.inputs, name, usual))
        return str(self.stocks[-1])

    def words_of(self, key: str, value: object) -> list[str]:
        if key in SINGLE and key != "experiment" and is_list(value):
            raise InputError(f"One study has one {key}. To compare several, use mse.sweep.")
        if key in PARTS and value is None:
            return []
        if key == "stock" and value is not None:
            return [f"stock={self.stock(value)}"]
        if key in PARTS:
            names, words = self.chosen(key, value)
            is_implied = "stock" in self.settings and set(names) <= CHOSEN_BY_STOCK
            if not names or (is_implied and words):
                return words
            return [as_override(key, names[0] if isinstance(value, str) else names), *words]
        if key.startswith(("+", "~")):
            return [_word(key, self.plain(key, value))]
        return list(_settings(key, self.plain(key, value), isinstance(value, Mapping)))

    def chosen(self, group: str, value: object) -> tuple[list[str], list[str]]:
        """The options that a group's value chooses, and the words that set their settings."""
        names: list[str] = []
        words: list[str] = []
        for part in parts_of(group, value, self._real()):
            where = f"{group}.{part.name}"
            settings = self.plain(where, part.settings)
            assert isinstance(settings, dict)
            if part.function is not None:
                self._add_function(part)
                settings = part.entry(settings, self._mentioned(where))
            if group == "metric" and settings:
                # A metric joins whichever set the study has.
                words += _settings(where, settings, True)
            elif part.function is not None:
                self.options[group, part.name] = settings
                names.append(part.name)
            else:
                words += _settings(where, settings, True) if settings else []
                names.append(part.name)
        return names, words

    def plain(self, key: str, value: object) -> object:
        """As a config holds it."""
        if key.endswith(".stock") and is_frames(value):
            return self.stock(value)
        if isinstance(value, Mapping):
            return {plain(name): self.plain(f"{key}.{name}", x) for name, x in value.items()}
        if isinstance(value := plain(value), list):
            return [self.plain(key, _as_meant(item)) for item in value]
        if key in COUNTS and isinstance(value, float) and value.is_integer():
            return int(value)
        if callable(value) and "." not in key:
            raise InputError(f"{key} takes no function. {nearest(key, PARTS)}")
        if not isinstance(value, dict | str | float | int | None):
            raise InputError(
                f"{key} is {type(value).__name__}, which is no setting. Give a number, text, a "
                "list or a dict."
            )
        return value

    def _add_function(self, part: Part) -> None:
        assert part.function is not None
        if part.target in self.functions:
            raise InputError(
                f"Two of the values for {part.group} are named '{part.name}'. Name each, as in "
                f"{part.group}={{'first': ..., 'second': ...}}."
            )
        self.functions[part.target] = part.function

    def _mentioned(self, where: str) -> set[str]:
        """The settings of a part that other words set."""
        keys = [word.partition("=")[0] for word in (*self.overrides, *self.settings, *self.swept)]
        return {key.removeprefix(f"{where}.") for key in keys if key.startswith(f"{where}.")}

    def _real(self) -> set[str]:
        """The parameters to be tuned, which are real numbers even if they are written as whole."""
        tune = self.settings.get("tune")
        ranges = tune.get("parameters") if isinstance(tune, Mapping) else None
        return set(ranges) if isinstance(ranges, Mapping) else set()


def is_list(value: object) -> bool:
    return isinstance(value, list | tuple) or (
        not is_frames(value) and isinstance(plain(value), list)
    )


def _as_meant(value: object) -> object:
    """A point of a grid, without the last digit that NumPy's steps leave: 0.30000000000000004."""
    if not isinstance(value, float) or not math.isfinite(value):
        return value
    short = float(f"{value:.12g}")
    return short if abs(short - value) <= 4 * math.ulp(value) else value


def _settings(key: str, value: object, is_nested: bool) -> Iterator[str]:
    """A word for each value in a dict. These may add keys, which the study then checks."""
    is_section = isinstance(value, dict) and value and key.rpartition(".")[2] not in WHOLE
    if isinstance(value, dict) and is_section and all(map(_is_name, value)):
        for name, item in value.items():
            yield from _settings(f"{key}.{name}", item, True)
    else:
        yield _word("++" * is_nested + key, value)


def _word(key: str, value: object) -> str:
    if not _has_odd_keys(value):
        return as_override(key, value)
    # Hydra's grammar cannot quote a key, such as a model's label. OmegaConf reads it as YAML.
    text = json.dumps(value, ensure_ascii=False).replace("'", "\\u0027")
    return f"{key}=" + QuotedString(f"${{oc.create:'{text}'}}", Quote.double).with_quotes()


def _is_name(key: object) -> bool:
    return isinstance(key, str) and re.fullmatch(r"[A-Za-z_]\w*", key, re.ASCII) is not None


def _has_odd_keys(value: object) -> bool:
    if isinstance(value, dict):
        is_odd = any(isinstance(key, str) and not _is_name(key) for key in value)
        return is_odd or any(map(_has_odd_keys, value.values()))
    return isinstance(value, list) and any(map(_has_odd_keys, value))
