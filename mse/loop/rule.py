"""A study's harvest rules as one traced value, so that any mix or grid compiles once."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from harvest_rules import Advice, Status
from operating_models.pytree import pytree, static

# A function, and those of its arguments that are not real numbers, such as a count of years.
Form = tuple[Callable[..., Advice], tuple[tuple[str, Any], ...]]


def split_arguments(
    arguments: dict[str, Any],
) -> tuple[tuple[tuple[str, Any], ...], dict[str, Any]]:
    """The arguments that are fixed at compilation, and the real numbers, which are traced."""
    traced = {name: value for name, value in arguments.items() if isinstance(value, float)}
    fixed = tuple((name, _hashable(x)) for name, x in arguments.items() if name not in traced)
    return fixed, traced


class _Table(dict[str, Any]):
    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


def _hashable(value: Any) -> Any:
    if isinstance(value, dict):
        return _Table({key: _hashable(item) for key, item in value.items()})
    return tuple(map(_hashable, value)) if isinstance(value, list) else value


@pytree
class Rule:
    forms: tuple[Form, ...] = static()
    choice: Array
    parameters: tuple[dict[str, Array], ...]  # for each form

    @staticmethod
    def stack(rules: Sequence[tuple[Callable[..., Advice], dict[str, Any]]]) -> "Rule":
        """A row for each function with its arguments. Forms not chosen get any valid values."""
        split = [(function, *split_arguments(arguments)) for function, arguments in rules]
        chosen = [((function, fixed), traced) for function, fixed, traced in split]
        examples = dict(chosen)
        parameters: Any = tuple(
            {
                name: np.array(
                    [(traced if own == form else example)[name] for own, traced in chosen]
                )
                for name in example
            }
            for form, example in examples.items()
        )
        forms = tuple(examples)
        positions: Any = np.array([forms.index(form) for form, _ in chosen])
        return Rule(forms, positions, parameters)

    def catch(self, status: Status) -> Array:
        """The advice in tonnes."""
        advice, values = [], []
        for (function, fixed), traced in zip(self.forms, self.parameters, strict=True):
            status.consulted.clear()
            one = function(status, **dict(fixed), **traced)
            value = jnp.asarray(one.value, float)
            # Advice that rests on another stock's failed fit is no advice.
            for stock in sorted(status.consulted):
                value = jnp.where(status.others[stock].converged, value, jnp.nan)
            advice.append(one)
            values.append(value)
        value = jax.lax.select_n(self.choice.astype(jnp.int32), *(x.reshape(()) for x in values))
        if all(one.f is None for one in advice):
            return value
        # Rules that advise an F share one forecast.
        is_f = jnp.array([one.f is not None for one in advice])[self.choice]
        catch = status.forecast.catch(jnp.where(is_f, value, 0.0))
        return jnp.where(is_f & (value >= 0), catch, value)
