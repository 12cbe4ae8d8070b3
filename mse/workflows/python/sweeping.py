"""What `mse.sweep` does."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import cast

from hydra.core.override_parser.types import Quote, QuotedString

from mse.errors import InputError, Unfinished
from mse.programs import our_jax
from mse.stocks.readers.frames import NAME, TABLE_NAMES, is_frames
from mse.study.config.compose import as_override
from mse.study.config.given import sent_to_workers
from mse.workflows.python.parts import PARTS
from mse.workflows.python.values import SINGLE, Call, Overrides, is_list
from mse.workflows.sweeps.command import run_sweep


@dataclass(frozen=True)
class Running:
    workers: int | None
    launcher: str | None
    parts: int
    fail_fast: bool
    wait: bool

    def __post_init__(self) -> None:
        if not isinstance(self.launcher, str | None):
            raise InputError(
                "launcher must be a name, such as 'slurm_gpu'. Give its settings as in "
                "hydra={'launcher': {'partition': 'gpu'}}."
            )
        for name, count in {"workers": self.workers, "split": self.parts}.items():
            if count is not None and not (
                isinstance(count, Integral) and 1 <= int(count) <= 10_000
            ):
                raise InputError(f"{name} is {count!r}. Give a whole number from 1 to 10,000.")


def sweep(
    overrides: Overrides,
    over: Mapping[str, Iterable[object]],
    settings: Mapping[str, object],
    running: Running,
) -> Path:
    """Gives the sweep's folder."""
    if not isinstance(over, Mapping):
        raise InputError("over must be a dict from keys to their values, as in {'seed': [1, 2]}.")
    if twice := over.keys() & settings.keys():
        raise InputError(f"{min(twice)} is given both in over and by itself. Leave one out.")
    listed = {key: x for key, x in settings.items() if key in SINGLE and is_list(x)}
    call = Call(overrides, {key: x for key, x in settings.items() if key not in listed})
    with our_jax():
        axes = [word for key, x in _flat({**listed, **over}) for word in _axis(call, key, x)]
        launcher = [f"hydra/launcher={running.launcher}"] if running.launcher else []
        words = [*launcher, *axes, *call.words()]
        with call.composing(), sent_to_workers(call.functions, call.inputs):
            outcome = run_sweep(
                words,
                workers=running.workers and int(running.workers),
                parts=int(running.parts),
                fail_fast=running.fail_fast,
                wait=running.wait,
            )
    if not outcome.complete:
        raise Unfinished(outcome.text)
    return outcome.path


def _flat(over: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, object]]:
    """A section may be a dict, as it is in a study's settings."""
    for key, values in over.items():
        if isinstance(values, Mapping) and f"{prefix}{key}" not in (*PARTS, "stock"):
            yield from _flat(values, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", values


def _axis(call: Call, key: str, values: object) -> list[str]:
    """The words that give a job for each value."""
    if key == "stock" and isinstance(values, Mapping) and not values.keys() & TABLE_NAMES:
        values = [call.stock(x, str(name)) for name, x in values.items()]
    if key in PARTS and isinstance(values, Mapping):
        values = [{name: x} for name, x in values.items()]
    if not isinstance(values, Iterable) or isinstance(values, str | Mapping) or is_frames(values):
        raise InputError(f"over['{key}'] must be a list of values, one for each job.")
    if not (items := list(values)):
        raise InputError(f"over['{key}'] is empty. Give one value or more.")
    if key == "stock":
        paths = (call.stock(x, usual=f"{NAME}_{number}") for number, x in enumerate(items, 1))
        quoted = (QuotedString(path, Quote.single).with_quotes() for path in paths)
        return [f"stock=choice({','.join(quoted)})"]
    if key in PARTS:
        items = [_names(call, key, item) for item in items]
    else:
        items = cast(list[object], call.plain(key, items))
        call.swept.append(key)
    return [f"{key}=" + ",".join(as_override("", item)[1:] for item in items)]


def _names(call: Call, group: str, value: object) -> object:
    names, words = call.chosen(group, value)
    if words:
        raise InputError(
            f"over['{group}'] would give every job {words[0].lstrip('+')}. Give {group} "
            f"by itself, and sweep a key such as '{group}.NAME.SETTING'."
        )
    return names[0] if len(names) == 1 else names
