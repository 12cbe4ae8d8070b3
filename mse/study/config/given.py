"""Functions that a Python caller has passed as values, while its command runs.

Each is offered to Hydra as one more option of its group, so every command composes them as it does
files. A sweep's workers are other processes, and get them from a file that the environment names.
"""

import hashlib
import io
import os
import pickle
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, is_dataclass
from functools import cache
from pathlib import Path

from mse.errors import InputError
from mse.results.staging import write_input
from mse.validation import Config

SCHEME = "python:"
FILE_VARIABLE = "FORAGE_MSE_FUNCTIONS"
Functions = Mapping[str, Callable[..., object]]  # by target


@dataclass(frozen=True)
class Offer:
    functions: Functions
    options: Mapping[tuple[str, str], Config]  # by group and name


_OFFER: ContextVar[Offer | None] = ContextVar("offer", default=None)


@contextmanager
def offering(offer: Offer) -> Iterator[None]:
    from hydra.core.config_store import ConfigStore

    store, token = ConfigStore.instance(), _OFFER.set(offer)
    # The caller's own Hydra may have stored groups of the same names.
    groups = {group for group, _ in offer.options}
    theirs = {group: store.repo.pop(group) for group in groups if group in store.repo}
    try:
        for (group, name), entry in offer.options.items():
            store.store(name, entry, group=group, package=f"{group}.{name}")
        yield
    finally:
        for group in groups:
            store.repo.pop(group, None)
        store.repo.update(theirs)
        _OFFER.reset(token)


def offered(group: str) -> list[str]:
    """The names that the caller has added to a group."""
    offer = _OFFER.get()
    return [name for of, name in offer.options if of == group] if offer else []


def given_function(target: str, where: str) -> Callable[..., object]:
    if offer := _OFFER.get():
        functions = offer.functions
    else:
        functions = _received(file) if (file := os.environ.get(FILE_VARIABLE)) else {}
    if target not in functions:
        raise InputError(
            f"{where} was passed from Python, and is not here. Run the script or notebook that "
            "defines it."
        )
    return functions[target]


@contextmanager
def sent_to_workers(functions: Functions, folder: Path) -> Iterator[None]:
    """The file stays in `folder`, since queued jobs may outlive this process."""
    if not functions:
        yield
        return
    content = _pickled(functions)
    path = folder.absolute() / f"{hashlib.sha256(content).hexdigest()[:16]}.functions"
    write_input(path, content)
    os.environ[FILE_VARIABLE] = str(path)
    try:
        yield
    finally:
        del os.environ[FILE_VARIABLE]


def _pickled(functions: Functions) -> bytes:
    import cloudpickle
    import jax

    trees: list[type] = []

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, value: object) -> object:
            if isinstance(value, type) and jax.tree_util.is_tree_node(value):
                trees.append(value)
            return super().reducer_override(value)

    # The caller's modules may lie where a worker would not look.
    pickle.dump([os.path.abspath(x) for x in sys.path], content := io.BytesIO())
    try:
        # The list is filled while the functions are written, and so is whole by its turn.
        Pickler(content).dump((dict(functions), trees))
    except (pickle.PicklingError, TypeError, AttributeError) as error:
        raise InputError(
            f"Your functions cannot be sent to the sweep's workers: {error}. Keep open files and "
            "the like out of the variables that they use, or put them in a file in config_dir."
        ) from None
    return content.getvalue()


@cache
def _received(path: str) -> Functions:
    import jax

    from operating_models.pytree import register

    with open(path, "rb") as file:
        sys.path += [folder for folder in pickle.load(file) if folder not in sys.path]
        sent: tuple[Functions, list[type]] = pickle.load(file)
    functions, trees = sent
    # A notebook's class arrives as a copy, which JAX has not met.
    for tree in trees:
        if jax.tree_util.is_tree_node(tree):
            continue
        if hasattr(tree, "tree_flatten"):
            jax.tree_util.register_pytree_node_class(tree)
        elif is_dataclass(tree):
            register(tree)
    return functions
