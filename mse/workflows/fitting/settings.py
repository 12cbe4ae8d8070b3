"""The keys of `mse fit`. docs/how-to/fitting.md explains each."""

from typing import Annotated, Literal, Self

import pydantic
from annotated_types import Interval, Len

from mse.errors import InputError
from mse.estimators.posterior import Sampling
from mse.study.config.components import Component, components
from mse.study.config.compose import compose, parse_override
from mse.study.config.words import Words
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


def read_settings(words: Words, usual: str) -> tuple[FitSettings, list[Component]]:
    """The command's own settings, and the estimators that it names, or else the `usual` one."""
    paths = words.paths
    values: Config = {"output": paths.get("output")}
    for_hydra = [f"config_dir={paths['config_dir']}"] if "config_dir" in paths else []
    for word in words.overrides:
        override = parse_override(word)
        key = override.key_or_group
        if key.split(".")[0] == "estimator":
            for_hydra.append(word)
            continue
        if override.is_sweep_override() or override.is_delete():
            raise InputError(f"Cannot use '{word}'. Write {key}=value, or {key}=[a,b] for a list.")
        value = override.value()
        if key in LISTS and not isinstance(value, list | None):
            value = [value]
        section, dot, name = key.partition(".")
        if dot:
            earlier = values.get(section)
            value = (earlier if isinstance(earlier, dict) else {}) | {name: value}
        values[section] = value
    if not any(word.startswith("estimator=") for word in for_hydra):
        for_hydra.insert(0, f"estimator={usual}")
    config = compose(for_hydra)
    estimators = components("estimator", config["estimator"], config["config_dir"])
    return validate(FitSettings, values), estimators
