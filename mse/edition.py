"""Keep every cache from serving an earlier version of a user's code.

JAX finds a trace by the function's identity, which stays the same when a global, a helper or a
file that it reads has changed. So each study of a user's code is traced in an edition of its own.
"""

import pickle
from contextlib import AbstractContextManager, nullcontext
from typing import NoReturn, cast

import jax

_CURRENT = jax.make_user_context(None)


class Edition:
    """Equal only to itself, so no cache in memory has met it, and none on disk can hold it."""

    def __reduce__(self) -> NoReturn:
        raise pickle.PicklingError("a user's code is never cached")


def current() -> Edition | None:
    edition: Edition | None = _CURRENT.value
    return edition


def tracing(edition: Edition | None) -> AbstractContextManager[None]:
    """Within this, even a function under `jax.jit` is traced anew for each edition."""
    if edition is None:
        return nullcontext()
    return cast(AbstractContextManager[None], _CURRENT(edition))
