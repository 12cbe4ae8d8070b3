"""The parameters being tuned, as a unit cube."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from mse.errors import InputError, nearest
from mse.study.config.components import Component
from mse.validation import schema_of, validate

Point = Float[np.ndarray, " parameter"]


@dataclass(frozen=True)
class Space:
    names: tuple[str, ...]
    low: Point
    high: Point
    start: Point  # the config's own values, in the cube
    pairs: list[tuple[int, int]]  # positions whose first must not exceed their second

    @staticmethod
    def of(rule: Component, given: dict[str, list[float]] | None, msy: float) -> "Space":
        """With the `given` ranges, or else those that the rule declares."""
        declared, in_msy = getattr(rule.function, "tunable", ({}, False))
        unit = msy if in_msy else 1.0
        ranges = given or {name: [x * unit for x in ends] for name, ends in declared.items()}
        real = {name: x for name, x in rule.arguments.items() if isinstance(x, float)}
        if not ranges:
            raise InputError(
                f"The rule '{rule.name}' does not say what to tune. Give ranges, as in "
                f"tune.parameters={{{next(iter(real), 'name')}:[0,1]}}."
            )
        for name, ends in ranges.items():
            if name not in real:
                raise InputError(
                    f"tune.parameters names '{name}', which is not a real-valued parameter of "
                    f"'{rule.name}'. {nearest(name, real)}"
                )
            for end in ends:
                validate(schema_of(rule.function), rule.arguments | {name: end}, "tune.parameters")

        bounds = {name: list(ranges.get(name, (x, x))) for name, x in real.items()}
        ordered = [x for x in getattr(rule.function, "ordered", ()) if set(x) <= set(real)]
        for lesser, greater in [*ordered, *reversed(ordered)]:
            bounds[lesser][1] = min(bounds[lesser][1], bounds[greater][1])
            bounds[greater][0] = max(bounds[greater][0], bounds[lesser][0])
        for name in ranges:
            if not bounds[name][0] < bounds[name][1]:
                order = "".join(f", with {a} <= {b}" for a, b in ordered if name in (a, b))
                raise InputError(
                    f"tune.parameters.{name} is {ranges[name]}, which leaves nothing to search. "
                    f"Give [low, high]{order}."
                )
        names = tuple(ranges)
        low, high = np.array([bounds[name] for name in names], float).T
        start = (np.array([real[name] for name in names]) - low) / (high - low)
        pairs = [(names.index(a), names.index(b)) for a, b in ordered if {a, b} <= set(names)]
        return Space(names, low, high, start, pairs)

    def values(self, point: Point) -> dict[str, float]:
        """The nearest parameters that the rule accepts."""
        values = np.clip(self.low + point * (self.high - self.low), self.low, self.high)
        for lesser, greater in reversed(self.pairs):
            values[lesser] = min(values[lesser], values[greater])
        return dict(zip(self.names, values.tolist(), strict=True))

    def inside(self, point: Point) -> Point:
        values = np.array(list(self.values(point).values()))
        return np.asarray((values - self.low) / (self.high - self.low))

    def order(self, point: Point) -> np.ndarray:
        """The gap in each ordered pair, over the narrower of its ranges. Below 0 is wrong."""
        width = self.high - self.low
        values = self.low + point * width
        return np.array([(values[b] - values[a]) / min(width[[a, b]]) for a, b in self.pairs])
