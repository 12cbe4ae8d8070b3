"""A queue of fits, worked on a few at a time."""

from collections.abc import Iterator
from contextlib import contextmanager

import jax

# It is part of JAX's key for traced programs, so a change traces them anew.
GPU_SHARE = jax.make_user_context(0.25)


@contextmanager
def gpu_share(share: float) -> Iterator[None]:
    """In programs traced here, a GPU works on this share of a chunk's fits at once."""
    with GPU_SHARE(share):
        yield
