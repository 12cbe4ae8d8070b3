"""The values that a sweep gives each key, from the command line and from its config."""

import glob
import math
import os
import re
from dataclasses import dataclass

from hydra.core.override_parser.types import Glob, QuotedString

from mse.errors import InputError
from mse.study.config.compose import (
    PATH_KEYS,
    SOURCE_KEYS,
    parse_override,
    sources_of,
    stored_settings,
    study_words,
)
from mse.study.config.hydra_keys import is_hydras
from mse.study.config.loader import MOST_JOBS, Loader, Origin, hydra_session
from mse.study.config.words import key_of, parse
from mse.workflows.sweeps.record import Command


@dataclass(frozen=True)
class Expansion:
    axes: list[list[str]]  # for each key, an override for each of its values
    fixed: list[str]  # the words that are the whole sweep's
    params: list[str]  # from hydra.sweeper.params
    is_sweep: bool

    @property
    def count(self) -> int:
        return math.prod(map(len, self.axes))


def expand(words: list[str], command: Command, is_asked_for: bool = True) -> Expansion:
    """Without `is_asked_for`, which stands for `-m`, the words may make a single job."""
    if command == "fit":
        paths = [key for key in PATH_KEYS if key != "stock"]
        given = parse("fit", words, names="stock", paths=paths, overrides=True)
        words = [*given.overrides, *(f"{key}={text}" for key, text in given.paths.items())]
        words.append(f"stock={given.names[0]}")
    stored = stored_settings(words)
    if is_asked_for and stored.origin("hydra.mode") == Origin.TYPED and stored.is_single:
        raise InputError("-m asks for a sweep, and hydra.mode=RUN for one job. Leave one out.")
    is_sweep = is_asked_for or stored.is_sweep
    params = stored.sweeper_words() if is_sweep else []
    if held := [x for x in map(key_of, params) if is_hydras(x) or x in ("output", *SOURCE_KEYS)]:
        raise InputError(f"'{held[0]}' cannot be swept. Take it out of hydra.sweeper.params.")
    # As in Hydra, the command line replaces a stored sweep's values of the same key.
    typed = set(map(key_of, words))
    axes, fixed = _axes([*(word for word in params if key_of(word) not in typed), *words])
    count = math.prod(map(len, axes))
    if count > MOST_JOBS:
        raise InputError(
            f"The sweep has {count:,} jobs, and the limit is {MOST_JOBS:,}. A list in brackets, "
            "key=[a,b], is a grid within one job."
        )
    return Expansion(axes, fixed, params, is_sweep or count > 1)


def _axes(words: list[str]) -> tuple[list[list[str]], list[str]]:
    given = study_words(words)
    fixed = [f"{key}={text}" for key, text in given.paths.items() if key != "stock"]
    fixed += [word for word in given.overrides if is_hydras(key_of(word))]
    with hydra_session():
        loader = Loader(sources_of(given))
        axes = [loader.values(x, given.overrides) for x in given.overrides if x not in fixed]
    if (stocks := given.path_text("stock")) is not None:
        axes.insert(0, [f"stock={name}" for name in _stocks(stocks)])
    return axes, fixed


def _stocks(text: str) -> list[str]:
    """Commas part the stocks, unless they are within the name of one."""
    if os.path.exists(os.path.expanduser(text)):
        return [text]
    if not re.fullmatch(r"(glob|choice|sort|shuffle)\(.*\)", text):
        return text.split(",")
    override = parse_override(f"stock={text}")
    if not isinstance(pattern := override.value(), Glob):
        return [
            x.text if isinstance(x, QuotedString) else str(x) for x in override.sweep_iterator()
        ]
    from mse.stocks.readers.folder import bundled_stocks

    files = sorted({x for one in pattern.include for x in glob.glob(os.path.expanduser(one))})
    names = Glob(["*"], pattern.exclude).filter(files) or pattern.filter(list(bundled_stocks()))
    if not names:
        raise InputError(f"'stock={text}' matches no path and no bundled stock.")
    return names
