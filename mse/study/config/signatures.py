"""Which arguments of a plain Python function are settings, which a config can hold."""

import inspect
import math
import types
import typing
from collections.abc import Callable
from functools import partial
from inspect import Parameter

import pydantic

from mse.validation import Config, Settings, plain

SINGLE = float | int | str | bool | None


def is_single(value: object) -> bool:
    return isinstance(value, SINGLE) and (not isinstance(value, float) or math.isfinite(value))


def alternatives(annotation: object) -> list[object]:
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is typing.Annotated:
        return alternatives(arguments[0])
    if origin in (typing.Union, types.UnionType):
        return [kind for argument in arguments for kind in alternatives(argument)]
    return [annotation]


def is_plain(annotation: object) -> bool:
    """Whether a config can hold every value of this type."""

    def holds(kind: object) -> bool:
        if typing.get_origin(kind) in (list, dict):
            return all(map(is_plain, typing.get_args(kind)))
        is_group = inspect.isclass(kind) and issubclass(kind, Settings)
        is_choice = typing.get_origin(kind) is typing.Literal
        return is_group or is_choice or kind in typing.get_args(SINGLE)

    return all(map(holds, alternatives(annotation)))


def innermost(function: Callable[..., object]) -> Callable[..., object]:
    """The function itself, beneath any decorators and `partial`s."""
    inner: Callable[..., object] = inspect.unwrap(function)
    return innermost(inner.func) if isinstance(inner, partial) else inner


def named_parameters(function: Callable[..., object]) -> dict[str, Parameter]:
    """Those that take a keyword, but for the first if the loop fills it. Annotations are types."""
    names = getattr(innermost(function), "__globals__", {})

    def resolved(item: Parameter) -> Parameter:
        if getattr(item.default, "shape", None) == ():  # a number from NumPy or JAX
            item = item.replace(default=plain(item.default))
        try:
            text = item.annotation
            return item.replace(annotation=eval(text, names)) if isinstance(text, str) else item
        except (NameError, AttributeError):
            return item.replace(annotation=item.empty)

    items = list(inspect.signature(function).parameters.values())
    return {
        item.name: resolved(item)
        for place, item in enumerate(items)
        if item.kind is item.KEYWORD_ONLY or (place and item.kind is item.POSITIONAL_OR_KEYWORD)
    }


def settings_schema(function: Callable[..., object]) -> type[Settings]:
    """An argument with no such type as a config holds is passed on as it is given.

    What a `partial` has bound is no setting.
    """
    bound = function.keywords if isinstance(function, partial) else {}
    fields: Config = {}
    for name, item in named_parameters(function).items():
        default = ... if item.default is item.empty else item.default
        if name in bound or name.startswith("_"):
            continue
        if is_plain(item.annotation):
            fields[name] = item.annotation, default
        elif default is ... or is_single(default):
            fields[name] = SINGLE, default
    return pydantic.create_model("Settings", __base__=Settings, **fields)
