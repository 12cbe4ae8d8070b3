"""The rules, metrics, estimators and operating models in the value of a keyword."""

import inspect
import re
import unicodedata
from collections.abc import Callable, Iterator, KeysView, Mapping, ValuesView
from dataclasses import dataclass, replace
from functools import partial
from inspect import Parameter

from mse.cache import OURS
from mse.conditioning.scenario import Scenario
from mse.conditioning.simple import SimpleScenario
from mse.errors import InputError
from mse.estimators.interface import BuiltEstimator
from mse.stocks.readers.frames import is_frames
from mse.study.config.compose import CONF
from mse.study.config.given import SCHEME
from mse.study.config.signatures import innermost, is_plain, is_single, named_parameters
from mse.validation import Config, plain

# Each group, and what its functions receive first.
PARTS = {
    "harvest_rule": "status",
    "metric": "years",
    "estimator": "inputs",
    "operating_model": "years",
}
# These describe a part, and are not passed to its function.
ABOUT = {"description", "title", "factors", "cases", "management", "unit", "better", "across"}
SEVERAL = list, tuple, Iterator, KeysView, ValuesView
Function = Callable[..., object]


@dataclass(frozen=True)
class Part:
    group: str
    name: str
    settings: Config
    function: Function | None = None  # or else a config file has its name

    @property
    def target(self) -> str:
        return f"{SCHEME}{self.group}/{self.name}"

    def entry(self, settings: Config, mentioned: set[str]) -> Config:
        """What its config file would hold. `mentioned` are the keys that overrides will set."""
        assert self.function is not None
        bound = self.function.keywords if isinstance(self.function, partial) else {}
        entry: Config = {"_target_": self.target, "description": self._description()}
        for name, item in named_parameters(self.function).items():
            if name in bound or name.startswith("_"):
                continue
            if is_single(item.default):
                entry[name] = item.default
            elif name in mentioned:
                entry[name] = None
        return entry | settings

    def _description(self) -> str:
        assert self.function is not None
        text = inspect.cleandoc(innermost(self.function).__doc__ or "").partition("\n\n")[0]
        return " ".join(text.split()).rstrip(".").replace("${", "$ {") or self.name


def parts_of(group: str, value: object, real: set[str]) -> list[Part]:
    """One part or a list of them. A dict gives each its settings, or its name."""
    parts: list[Part] = []
    for part in (_part(group, *one, real) for one in _items(group, value)):
        twin = next((x for x in parts if x.name == part.name), None)
        if twin and twin.function is part.function and twin.settings != part.settings:
            file = CONF / group / f"{part.name}.yaml"
            if "cases" in part.settings or (
                file.exists() and "\ncases:" in file.read_text("utf-8")
            ):
                raise InputError(
                    f"'{part.name}' has cases of its own, so it can be given only once."
                )
            cases = [*twin.settings.get("cases", [twin.settings]), part.settings]
            parts[parts.index(twin)] = replace(twin, settings={"cases": cases})
        else:
            parts.append(part)
    if not parts:
        raise InputError(f"{group} is empty. Give one or more.")
    return parts


def _items(group: str, value: object) -> Iterator[tuple[str | None, object, Config]]:
    """Each part's name if it is given one, the part, and its settings."""
    if isinstance(value, Mapping):
        for key, item in value.items():
            if isinstance(item, Mapping) and callable(item.get("_target_")):
                rest = {name: x for name, x in item.items() if name != "_target_"}
                yield str(key), item["_target_"], rest
            elif isinstance(item, Mapping | None):
                yield None, key, dict(item or {})
            elif isinstance(key, str) and not isinstance(plain(item), list | str | float | int):
                yield key, item, {}
            else:
                raise InputError(
                    f"{group} has {key!r}: {item!r}. A dict gives a part its settings, as in "
                    "{my_rule: {'share': 0.2}}, or its name, as in {'cautious': my_rule}."
                )
    elif isinstance(value, set | frozenset):
        yield from _items(group, sorted(value, key=lambda x: getattr(x, "__name__", str(x))))
    elif isinstance(value, SEVERAL) and not hasattr(value, "_fields"):
        for item in value:
            yield from _items(group, item)
    elif isinstance(names := plain(value), list) and not hasattr(value, "_fields"):
        yield from _items(group, names)
    else:
        yield None, value, {}


def _part(group: str, name: str | None, part: object, settings: Config, real: set[str]) -> Part:
    if isinstance(part, str):
        return Part(group, part, settings)
    function, usual = _as_function(group, part)
    if isinstance(function, partial):
        settings = function.keywords | settings
        function = partial(function.func, *function.args) if function.args else function.func
    if not re.fullmatch(r"\w*", name := name or usual, re.ASCII):
        name, settings = _as_key(name), {"title": name} | settings
    is_taken = group != "metric" and (CONF / group / f"{name}.yaml").exists()
    if is_taken and usual == name and _is_ours(part):
        return Part(group, name, settings)
    if is_taken or not re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII):
        problem = (
            f"is that of a bundled {group}" if is_taken else "starts with no letter from a to z"
        )
        raise InputError(
            f"The name '{name}' {problem}. Rename it, or pass {group}={{'another_name': ...}}."
        )
    function = _taking_first(group, name, function, settings)
    parameters = named_parameters(function)
    bound = {x: settings[x] for x in parameters if x in settings}
    bound = {key: value for key, value in bound.items() if _is_bound(parameters[key], value)}
    if any(x.kind is x.VAR_KEYWORD for x in inspect.signature(function).parameters.values()):
        bound |= {key: x for key, x in settings.items() if key not in {*parameters, *ABOUT}}
    settings = {key: value for key, value in settings.items() if key not in bound}
    if group == "harvest_rule":
        for key in (real | {*getattr(function, "tunable", [()])[0]}) & parameters.keys():
            if type(value := settings.get(key, parameters[key].default)) is int:
                settings[key] = float(value)
    return Part(group, name, settings, partial(function, **bound) if bound else function)


def _as_key(title: str) -> str:
    """A config's key holds only plain letters, digits and _."""
    letters = (x for x in unicodedata.normalize("NFKD", title) if not unicodedata.combining(x))
    return re.sub(r"\W+", "_", "".join(letters), flags=re.ASCII).strip("_") or title


def _is_bound(parameter: Parameter, value: object) -> bool:
    """Whether a value, such as a table, goes straight to the function and not through a config."""
    if parameter.name == "stock" and is_frames(value) and parameter.annotation is str:
        return False
    if is_plain(parameter.annotation) and not parameter.name.startswith("_"):
        return isinstance(value, float) and not is_single(value)
    if parameter.name.startswith("_") or not (
        parameter.default is parameter.empty or is_single(parameter.default)
    ):
        return True
    if hasattr(value, "__fspath__") or is_frames(value):
        return True
    values = plain(value)
    if isinstance(values, list) and parameter.annotation is parameter.empty:
        return not all(map(is_single, values))  # a grid
    return not is_single(values)


def _is_ours(part: object) -> bool:
    return callable(part) and innermost(part).__module__.partition(".")[0] in OURS


def _as_function(group: str, part: object) -> tuple[Function, str]:
    """With the name that it goes by. A model or an estimator may come ready built."""
    kind = _as_name(part)
    if isinstance(part, type) and (group != "operating_model" or hasattr(part, "step")):
        raise InputError(f"{group} is the class {part.__name__}. Give an instance of it.")
    if callable(part):
        name = getattr(innermost(part), "__name__", kind)
        return part, f"my_{group.rpartition('_')[2]}" if name == "<lambda>" else name
    if group == "operating_model" and isinstance(part, SimpleScenario) and part.recipe:
        # Built again, since its history and reference points must follow any edit to its code.
        recipe, name = part.recipe, _as_function(group, part.recipe.args[0])[1]
        return _described(lambda years: recipe(), innermost(recipe.args[0])), name
    if group == "operating_model" and isinstance(part, Scenario):
        return _described(lambda years: part, None), _as_name(part.model)
    if group == "operating_model" and not isinstance(plain(part), list | float | int):
        return lambda years: part, kind  # the check says what it lacks
    if group == "estimator" and not isinstance(plain(part), list | float | int):
        built = part if isinstance(part, BuiltEstimator) else BuiltEstimator(part)  # type: ignore[arg-type]
        return _described(lambda inputs: built, built.estimator), _as_name(built.estimator)
    raise InputError(f"{group} holds {part!r}. Give a function, or the name of a bundled one.")


def _as_name(part: object) -> str:
    name = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", type(part).__name__).lower()
    return f"my_{name}" if any(CONF.glob(f"*/{name}.yaml")) else name


def _described(function: Function, by: object) -> Function:
    text = by.__doc__ if by is not None else None
    # A dataclass without a docstring is given its signature as one.
    function.__doc__ = None if text is None or text.startswith(f"{type(by).__name__}(") else text
    return function


def _taking_first(group: str, name: str, function: Function, settings: Config) -> Function:
    """A function that takes what the study passes first. A model need not ask for its years."""
    signature = inspect.signature(function)
    first = next(iter(signature.parameters.values()), None)
    is_positional = first is not None and first.kind not in (first.KEYWORD_ONLY, first.VAR_KEYWORD)
    if group != "operating_model":
        if not is_positional:
            raise InputError(f"'{name}' must take {PARTS[group]} as its first argument.")
        return function
    is_unset = first and first.default is first.empty and first.name not in settings
    if first and is_positional and (first.name == "years" or is_unset):
        return function

    def build(years: int, /, **settings: object) -> object:
        return function(**settings)

    years = Parameter("years", Parameter.POSITIONAL_ONLY)
    vars(build)["__wrapped__"] = function
    vars(build)["__signature__"] = signature.replace(
        parameters=[years, *signature.parameters.values()]
    )
    return build
