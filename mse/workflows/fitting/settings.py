"""The keys of `mse fit`. docs/how-to/fitting.md explains each."""

import hashlib
import json
import secrets
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal, Self

import pydantic
from annotated_types import Interval, Len

from mse.cache import code_hash
from mse.errors import InputError
from mse.estimators.posterior import Sampling
from mse.results.finished import file_hash
from mse.stocks.readers.folder import read_fishery
from mse.stocks.stock import Stock
from mse.study.config.components import Component, components
from mse.study.config.compose import SOURCE_KEYS, Composed, Context, compose_job, parse_override
from mse.study.config.hydra_keys import is_hydras
from mse.study.config.words import Words, key_of, parse
from mse.study.fingerprint import named_files
from mse.study.identity import RANDOM_DIGITS, Identity
from mse.validation import Config, NonNegative, Settings, validate

Refits = Annotated[int, Interval(ge=0, le=100_000)]


class Projection(Settings):
    years: Annotated[int, Interval(ge=0, le=50)] = 3
    interim_catch: NonNegative | None = None  # t, in a year before the options start
    catch: Annotated[list[NonNegative], Len(0, 100)] | None = None  # t
    f: Annotated[list[Annotated[float, Interval(ge=0, le=10)]], Len(0, 100)] | None = None


class FitSettings(Settings):
    diagnostics: bool = True
    peels: Annotated[int, Interval(ge=0, le=30)] = 7
    profiles: list[str] | None = None
    jitter: Refits = 32
    bootstrap: Refits = 200
    self_test: Refits = 100
    projection: Projection = Projection()
    posterior: Literal["nuts", "laplace"] | None = None
    sampling: Sampling = Sampling()
    seed: Annotated[int, Interval(ge=0, lt=2**63)] = 1
    output: str | None = None
    overwrite: bool = False
    report: bool = True

    @pydantic.model_validator(mode="after")
    def _nothing_is_ignored(self) -> Self:
        given = self.model_fields_set
        if "sampling" in given and self.posterior is None:
            raise ValueError("sampling needs posterior=nuts or posterior=laplace")
        refits = given & {"peels", "profiles", "jitter", "bootstrap", "self_test"}
        if refits and not self.diagnostics:
            raise ValueError(f"{min(refits)} has no effect with diagnostics=false")
        return self


LISTS = ("profiles", "projection.catch", "projection.f")


def compose_fit(words: Sequence[str], context: Context | None = None) -> Composed:
    """A fit as plain values: its stock, its estimator, and under `settings` the command's own."""
    given = parse("fit", words, names="stock", paths=["output", *SOURCE_KEYS], overrides=True)
    if "config_name" in given.paths:
        raise InputError(
            "--config-name names a study's config. A fit takes its settings from the command line, "
            "and its estimator from a file in --config-dir."
        )
    stock = Words(paths={"stock": given.names[0]}).path_text("stock") or ""
    values, for_hydra = _own_settings(given.overrides)
    settings = validate(FitSettings, values)
    if "estimator" not in map(key_of, for_hydra):
        usual = "catch_at_age" if isinstance(read_fishery(stock), Stock) else "production"
        for_hydra.insert(0, f"estimator={usual}")
    context = replace(
        context or Context(),
        words=[f"stock={Path(stock).name}", *given.overrides],
        values=settings.model_dump(exclude={"output"}),
    )
    composed = compose_job([*for_hydra, *(f"{k}={x}" for k, x in given.paths.items())], context)
    shared = ("estimator", "config_dir", "output", "overwrite", "report")
    config = {"stock": stock, "settings": values, "device": "cpu"}
    return replace(composed, config=config | {key: composed.config[key] for key in shared})


def read_settings(config: Config) -> tuple[FitSettings, list[Component]]:
    """The command's own settings, and the estimators, from the values of `compose_fit`."""
    values = config["settings"] | {key: config[key] for key in ("output", "overwrite", "report")}
    estimators = components("estimator", config["estimator"], config["config_dir"])
    return validate(FitSettings, values), estimators


def identify_fit(config: Config) -> Identity:
    """By its settings, its files and the code. A user's own estimator is always fitted again."""
    settings, estimators = read_settings(config)
    known = [
        settings.model_dump(exclude={"output", "overwrite", "report"}),
        [config["estimator"], config["stock"], read_fishery(config["stock"]).hashes],
        [file_hash(file) for file in named_files(config["estimator"]) if file.is_file()],
        code_hash(),
    ]
    text = hashlib.sha256(json.dumps(known).encode()).hexdigest()
    if not any(one.is_own for one in estimators):
        return Identity(text)
    return Identity(secrets.token_hex(RANDOM_DIGITS // 2) + text[RANDOM_DIGITS:], is_opaque=True)


def _own_settings(words: Sequence[str]) -> tuple[Config, list[str]]:
    """The values of the command's own keys, and the words that are left for Hydra."""
    values: Config = {}
    for_hydra = []
    for word in words:
        override = parse_override(word)
        key = override.key_or_group
        if key.split(".")[0] == "estimator" or is_hydras(key):
            for_hydra.append(word)
            continue
        if override.is_sweep_override() or override.is_delete():
            raise InputError(
                f"Cannot use '{word}'. Write {key}=value, or {key}=[a,b] for a list. To run a "
                "sweep, add -m."
            )
        value = override.value()
        if key in LISTS and not isinstance(value, list | None):
            value = [value]
        section, dot, name = key.partition(".")
        if dot:
            earlier = values.get(section)
            value = (earlier if isinstance(earlier, dict) else {}) | {name: value}
        values[section] = value
    return values, for_hydra
