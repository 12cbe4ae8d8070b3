"""Immutable records that JAX can trace, batch and differentiate."""

import dataclasses
from collections.abc import Callable, Iterable
from typing import Any, TypeVar, cast, dataclass_transform

import jax
import numpy as np
from jax.typing import ArrayLike

T = TypeVar("T")
Index = ArrayLike | slice
Function = TypeVar("Function", bound=Callable[..., object])


def static(**options: Any) -> Any:
    """Mark a field of a `pytree` that decides a shape or a branch. Changing it compiles anew.

    Args:
        **options: Those of `dataclasses.field`, such as `default`. The value must be hashable.

    Returns:
        The field's declaration. `pytree` has an example.
    """
    return dataclasses.field(metadata={"static": True}, **options)


@dataclass_transform(frozen_default=True, field_specifiers=(static, dataclasses.field))
def pytree(cls: type[T]) -> type[T]:
    """Make a class a frozen dataclass whose fields JAX traces unless they are marked `static`.

    Args:
        cls: A class with annotated fields.

    Returns:
        The same class, whose instances can pass through `jax.jit`, `jax.vmap` and `jax.grad`.

    Example:
        ```python
        @pytree
        class Smoother:
            weight: float
            survey: int = static(default=0)
        ```
    """
    return register(dataclasses.dataclass(frozen=True)(cls))


def register(cls: type[T]) -> type[T]:
    """Tell JAX of a dataclass."""
    record: Any = cls
    fields = [field for field in dataclasses.fields(record) if field.init]
    fixed = [field.name for field in fields if field.metadata.get("static")]
    traced = [field.name for field in fields if field.name not in fixed]
    keys = [jax.tree_util.GetAttrKey(name) for name in traced]

    def flatten(tree: T) -> tuple[list[object], tuple[object, ...]]:
        return [getattr(tree, x) for x in traced], tuple(getattr(tree, x) for x in fixed)

    def flatten_with_keys(tree: T) -> tuple[list[tuple[object, object]], tuple[object, ...]]:
        children, settings = flatten(tree)
        return list(zip(keys, children, strict=True)), settings

    def unflatten(settings: Iterable[object], children: Iterable[object]) -> T:
        return cls(**dict(zip([*fixed, *traced], [*settings, *children], strict=True)))

    # Not `register_dataclass`: its trees compare equal whenever their fields match, whatever the
    # class, so JAX could run a Ricker curve with the code compiled for a Beverton-Holt.
    jax.tree_util.register_pytree_with_keys(cls, flatten_with_keys, unflatten, flatten)
    return cls


def leaf(values: ArrayLike) -> jax.Array:
    """NumPy `values`, unchanged, for a field that JAX will trace.

    They stay on the host until then, so building a model compiles nothing.
    """
    return cast(jax.Array, values)


def scalar(value: float) -> jax.Array:
    """A number as a `leaf`. It is no weak type, so one compiled program serves every value."""
    return leaf(np.float64(value))


def take(tree: T, index: Index | tuple[Index, ...]) -> T:
    """Index the leading axis of every array in a tree."""
    return cast(T, jax.tree.map(lambda values: values[index], tree))


def choose(condition: ArrayLike, if_true: T, if_false: T) -> T:
    """`jnp.where` on every array in two trees of one structure."""
    return cast(T, jax.tree.map(lambda a, b: jax.numpy.where(condition, a, b), if_true, if_false))


def jit(function: Function) -> Function:
    """`jax.jit`, with the function's signature kept for the type checker."""
    return cast(Function, jax.jit(function))
