"""Check settings against type annotations, and say what is wrong in a user's terms."""

import inspect
import os
import typing
from collections.abc import Callable, Mapping
from functools import cache
from typing import Annotated, Any, TypeVar

import pydantic
from annotated_types import Ge, Gt, Interval

from mse.errors import InputError, nearest

Positive = Annotated[float, Gt(0)]
NonNegative = Annotated[float, Ge(0)]
Share = Annotated[float, Interval(ge=0, le=1)]
Correlation = Annotated[float, Interval(gt=-1, lt=1)]
Count = Annotated[int, Ge(1)]

# What YAML or JSON holds before it is checked: the one place where values have no type.
Config = dict[str, Any]


class Settings(pydantic.BaseModel):
    """A group of settings. Unknown keys, NaN and silent conversions are refused."""

    model_config = pydantic.ConfigDict(
        extra="forbid", strict=True, allow_inf_nan=False, frozen=True, protected_namespaces=()
    )

    @pydantic.model_validator(mode="before")
    @classmethod
    def _suggest_nearest_key(cls, values: object) -> object:
        if isinstance(values, Mapping):
            for key in values:
                if key not in cls.model_fields:
                    raise ValueError(f"unknown key '{key}'. {nearest(str(key), cls.model_fields)}")
        return values


S = TypeVar("S", bound=Settings)
Function = TypeVar("Function", bound=Callable[..., object])


def validate(schema: type[S], values: object, where: str = "") -> S:
    """`values` as a `schema`. `where` names their place in a config or file."""
    try:
        return schema.model_validate(values)
    except pydantic.ValidationError as error:
        raise InputError(
            "\n".join(dict.fromkeys(_describe(problem, where) for problem in error.errors()))
        ) from None


def plain(value: object) -> object:
    """A Python value as YAML holds it, where it has such a form. Arrays become lists."""
    if isinstance(value, pydantic.BaseModel):
        value = value.model_dump()
    elif hasattr(value, "items") and not isinstance(value, Mapping) and hasattr(value, "tolist"):
        series = dict(value.items())  # labelled values, unless the labels only count them
        value = series if all(isinstance(key, str) for key in series) else list(series.values())
    elif str(getattr(value, "dtype", "")) == "float32" and hasattr(value, "__array__"):
        # By the digits that were typed: 0.1, and not 0.10000000149.
        value = value.__array__().astype(str).astype(float).tolist()
    elif hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {plain(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def takes_settings(schema: type[Settings]) -> Callable[[Function], Function]:
    """Declare that a function's `**settings` are the fields of `schema`, for checking configs."""

    def declare(function: Function) -> Function:
        vars(function)["settings_schema"] = schema
        return function

    return declare


@cache
def schema_of(function: Callable[..., object]) -> type[Settings]:
    """The settings that `function` declares, or else its keyword-only arguments."""
    declared: type[Settings] | None = getattr(function, "settings_schema", None)
    if declared is not None:
        return declared
    hints = typing.get_type_hints(function, include_extras=True)
    fields: dict[str, Any] = {
        name: (hints.get(name, float), ... if item.default is item.empty else item.default)
        for name, item in inspect.signature(function).parameters.items()
        if item.kind is item.KEYWORD_ONLY
    }
    return pydantic.create_model(function.__name__, __base__=Settings, **fields)


def _describe(problem: Mapping[str, Any], where: str) -> str:
    # Pydantic names the branch of a union that it tried; a user knows only the keys.
    keys = [str(part) for part in problem["loc"] if "[" not in str(part)]
    place = ".".join(filter(None, [where, *keys])) or "config"
    if problem["type"] == "missing":
        return f"{place} is missing. Give it a value."
    if problem["type"] == "value_error":
        return f"{place}: {problem['ctx']['error']}"
    return f"{place} is {problem['input']!r}, but {problem['msg'].replace('Input', 'it', 1)}."
