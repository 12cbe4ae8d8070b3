"""The parts of FLR's objects."""

import re
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float, Int

from mse.stocks.readers.r_format.objects import RObject


def is_a(value: RObject, *slots: str) -> bool:
    """By its slots, so that a class that extends FLR's is known too."""
    return all(name in value.attributes for name in slots)


def ranges(value: RObject) -> dict[str, float]:
    """The slot `range`, without what is NA."""
    part = value.attribute("range")
    pairs = zip(part.names, part.flat(len(part.names)).tolist(), strict=True)
    return {name: x for name, x in pairs if abs(x) < 1e4}


@dataclass(frozen=True)
class Quant:
    values: Float[np.ndarray, "age year unit season area iteration"]
    ages: Int[np.ndarray, " age"] | None  # None if it is for all ages together, or by length
    years: Int[np.ndarray, " year"]
    units: str

    @staticmethod
    def of(owner: RObject, slot: str) -> "Quant":
        part = owner.attribute(slot)
        values = part.array()
        # FLR had no iterations before its version 2.
        values = values[..., None] if values.ndim == 5 else values
        if values.ndim != 6 or not values.size:
            raise part.error("should be an FLQuant, with six dimensions.")
        if (years := _consecutive(part.labels(1), values.shape[1])) is None:
            raise part.error("must have years that follow one another.")
        is_by_length = part.attribute("dimnames").names[:1] in (["len"], ["length"])
        ages = None if is_by_length else _consecutive(part.labels(0), len(values))
        return Quant(values, ages, years, part.attribute("units").text().strip())


def _consecutive(labels: list[str], count: int) -> np.ndarray | None:
    if len(labels) != count or not all(re.fullmatch(r"[0-9]{1,4}\+?", x) for x in labels):
        return None
    numbers = np.array([int(label.rstrip("+")) for label in labels])
    return numbers if (np.diff(numbers) == 1).all() else None
