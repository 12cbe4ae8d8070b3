"""A study's harvest rules as one traced value, so that any mix or grid compiles once."""

from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from harvest_rules import Advice, Status
from mse.validation import Config
from operating_models.pytree import leaf, pytree, static

# The arguments that are not real numbers, such as a count of years, and a function with its own.
Fixed = tuple[tuple[str, object], ...]
Form = tuple[Callable[..., Advice], Fixed]


def split_arguments(arguments: Config) -> tuple[Fixed, dict[str, float]]:
    """The arguments that are fixed at compilation, and the real numbers, which are traced."""
    traced = {name: value for name, value in arguments.items() if isinstance(value, float)}
    fixed = tuple((name, _hashable(x)) for name, x in arguments.items() if name not in traced)
    return fixed, traced


class _Table(dict[str, object]):
    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


def _hashable(value: object) -> object:
    if isinstance(value, dict):
        return _Table({key: _hashable(item) for key, item in value.items()})
    return tuple(map(_hashable, value)) if isinstance(value, list) else value


@pytree
class Rule:
    forms: tuple[Form, ...] = static()
    choice: Array
    parameters: tuple[dict[str, Array], ...]  # for each form

    @staticmethod
    def stack(rules: Sequence[tuple[Callable[..., Advice], Config]]) -> "Rule":
        """A row for each function with its arguments. Forms not chosen get any valid values."""
        split = [(function, *split_arguments(arguments)) for function, arguments in rules]
        chosen = [((function, fixed), traced) for function, fixed, traced in split]
        examples = dict(chosen)
        forms, parameters = tuple(examples), []
        for form, example in examples.items():
            rows = [traced if one == form else example for one, traced in chosen]
            parameters.append({key: leaf(np.array([row[key] for row in rows])) for key in example})
        choice = np.array([forms.index(form) for form, _ in chosen])
        return Rule(forms, leaf(choice), tuple(parameters))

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
