"""Config entries that name a function, and the grids that lists in them stand for."""

import inspect
import itertools
import math
import typing
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar

from pydantic import BeforeValidator

from mse.errors import InputError
from mse.results.settings import flatten, label_settings, overlay
from mse.study.config.signatures import alternatives
from mse.study.config.targets import UserFunction, find_target
from mse.validation import Config, Settings, schema_of, validate

S = TypeVar("S", bound=Settings)
LARGEST_GRID = 100_000


@dataclass(frozen=True)
class Component:
    """An operating model, rule, estimator or metric, with checked arguments."""

    name: str
    description: str
    function: Callable[..., Any]
    arguments: Config
    varied: Config  # the settings that tell it from the rest of its grid

    @property
    def is_own(self) -> bool:
        """Whether it is a user's code."""
        return isinstance(self.function, UserFunction)

    @property
    def label(self) -> str:
        return self.name + label_settings(self.varied)


def components(
    group: str, entries: dict[str, Config], config_dir: str | None = None
) -> list[Component]:
    """Every entry of a config group, once for each point of its grid."""
    found = []
    for name, entry in entries.items():
        where = f"{group}.{name}"
        settings = dict(entry)
        target = settings.pop("_target_", None)
        if not isinstance(target, str):
            raise InputError(
                f"{where} has no _target_. Check the spelling of '{name}', that it is in "
                f"{group}=[...], and that its file starts with '# @package {group}.{name}'."
            )
        function = find_target(target, config_dir, where)
        description = str(settings.pop("description", name))
        schema = schema_of(function)
        for checked, varied in grid(schema, _without_words(schema, settings, where), where):
            _check_order(function, dict(checked), where)
            found.append(Component(name, description, function, dict(checked), varied))
    return found


# YAML reads a title such as 2030 as a number.
Text = Annotated[str, BeforeValidator(lambda x: str(x) if isinstance(x, int | float) else x)]


class _Words(Settings):
    """What a report calls an entry, or one of its cases."""

    title: Text | None = None
    factors: dict[str, Text | None] | None = None


def _without_words(schema: type[Settings], settings: Config, where: str) -> Config:
    """A function that takes an argument of the same name keeps it."""
    words = {
        k: x for k, x in settings.items() if k in _Words.model_fields.keys() - schema.model_fields
    }
    validate(_Words, words, where)
    rest = {key: x for key, x in settings.items() if key not in words}
    if isinstance(cases := rest.get("cases"), dict):
        rest["cases"] = {
            name: _without_words(schema, x, f"{where}.cases.{name}") if isinstance(x, dict) else x
            for name, x in cases.items()
        }
    return rest


def grid(schema: type[S], settings: Config, where: str) -> list[tuple[S, Config]]:
    """Each combination of the listed values, checked, with the values that tell it apart.

    `cases` makes a grid that is not a plain product. Each case is laid over the other settings
    and may hold lists of its own. Cases in a mapping go by their names, and in a list by their
    values.
    """
    common = {key: value for key, value in settings.items() if key != "cases"}
    if (cases := settings.get("cases")) is None:
        return _product(schema, common, where)
    named = dict(enumerate(cases)) if isinstance(cases, list) else cases
    if not (isinstance(named, dict) and named and all(isinstance(x, dict) for x in named.values())):
        raise InputError(
            f"{where}.cases must list or name one group of settings or more, such as "
            "{low: {f: 0.1}, high: {f: 0.3}}."
        )
    points = [
        (name, checked, varied)
        for name, case in named.items()
        for checked, varied in _product(schema, overlay(common, case), f"{where}.cases.{name}")
    ]
    if len(points) > LARGEST_GRID:
        raise InputError(f"{where} has {len(points):,} points; the limit is {LARGEST_GRID:,}.")
    if isinstance(cases, dict):
        return [(checked, {"case": str(name)} | varied) for name, checked, varied in points]

    rows = [flatten(checked.model_dump()) for _, checked, _ in points]
    if len({repr(row) for row in rows}) < len(rows):
        raise InputError(f"{where}.cases gives the same settings twice. Give each once.")
    keys = dict.fromkeys(key for row in rows for key in row)
    differing = [key for key in keys if any(row.get(key) != rows[0].get(key) for row in rows)]
    return [
        (checked, {key: row[key] for key in differing if key in row})
        for (_, checked, _), row in zip(points, rows, strict=True)
    ]


def _product(schema: type[S], settings: Config, where: str) -> list[tuple[S, Config]]:
    axes = dict(_axes(schema, settings, ()))
    for path, values in axes.items():
        if not values or any(values.count(value) > 1 for value in values[:1000]):
            raise InputError(f"{where}.{'.'.join(path)} must list one value or more, each once.")
    if (size := math.prod(map(len, axes.values()))) > LARGEST_GRID:
        raise InputError(f"{where} is a grid of {size:,} points; the limit is {LARGEST_GRID:,}.")

    points = []
    for chosen in itertools.product(*axes.values()):
        point = settings
        for path, value in zip(axes, chosen, strict=True):
            point = _with(point, path, value)
        varied = {".".join(p): v for p, v in zip(axes, chosen, strict=True) if len(axes[p]) > 1}
        points.append((validate(schema, point, where), varied))
    return points


def _axes(
    annotation: object, value: object, path: tuple[str, ...]
) -> Iterator[tuple[tuple[str, ...], list[object]]]:
    """The lists that stand where a single value is expected."""
    kinds = alternatives(annotation)
    if isinstance(value, list) and not any(typing.get_origin(kind) is list for kind in kinds):
        yield path, value
    elif isinstance(value, dict):
        for kind, (key, item) in itertools.product(kinds, value.items()):
            if typing.get_origin(kind) is dict:
                yield from _axes(typing.get_args(kind)[1], item, (*path, key))
            elif inspect.isclass(kind) and issubclass(kind, Settings) and key in kind.model_fields:
                yield from _axes(kind.model_fields[key].annotation, item, (*path, key))


def _with(node: Config, path: tuple[str, ...], value: object) -> Config:
    return {**node, path[0]: _with(node[path[0]], path[1:], value) if path[1:] else value}


def _check_order(function: object, arguments: Config, where: str) -> None:
    for low, high in getattr(function, "ordered", ()):
        if arguments[low] > arguments[high]:
            raise InputError(
                f"{where}.{low} is {arguments[low]:g}, but it must not exceed {high}, which is "
                f"{arguments[high]:g}."
            )
