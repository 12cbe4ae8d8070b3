"""Parameters that the user holds at a value."""

from collections.abc import Mapping, Sequence

import numpy as np

from mse.errors import InputError, nearest
from mse.estimators.state_space.rows import Positions

Held = Mapping[str, float | Sequence[float | None] | Mapping[int, float] | None]


def by_position(
    held: Held | Mapping[str, np.ndarray], named: Mapping[str, Positions]
) -> dict[int, float]:
    """`named` has the positions of each group of parameters that the model has."""
    found: dict[int, float] = {}
    for name, given in held.items():
        if given is None:
            continue
        if name not in named:
            raise InputError(
                f"state_space is to hold {name}, but this stock's configuration has no such "
                f"parameter. {nearest(name, list(named))}"
            )
        positions = named[name]
        if isinstance(given, float | int):
            given = [given] * len(positions)
        by_key = dict(given if isinstance(given, Mapping) else enumerate(given))
        wrong_length = not isinstance(given, Mapping) and len(by_key) != len(positions)
        if wrong_length or not by_key.keys() <= set(range(len(positions))):
            raise InputError(
                f"state_space is to hold {name}, whose keys run from 0 to {len(positions) - 1}. "
                "Give one value for all, a list with a value or null for each, or {key: value}."
            )
        found |= {
            int(positions[key]): float(value)
            for key, value in by_key.items()
            if value is not None and not np.isnan(value)
        }
    return found
