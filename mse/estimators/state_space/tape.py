"""A year's density with its gradient and sparse Hessian in the states, from one statement of it.

Every step from the states to the density is linear, or a function of each value alone. The Hessian
is then a sum over those functions f of f''(x) grad(x) grad(x)', each times the density's slope in
f(x). Few states reach any one x, so this costs a small part of what JAX's dense Hessian does. The
result is ordinary JAX, which the Laplace approximation differentiates once more.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from mse.estimators.state_space.rows import (
    Positions,
    Values,
    matches,
    picked,
    stacked,
    summed,
    times,
)
from operating_models import kernels
from operating_models.pytree import pytree, static


class _Link(NamedTuple):
    """Row `rows[i]` changes by `slopes[i]` for each unit of row `sources[i]` of `parent`."""

    parent: "Varying"
    rows: Positions
    sources: Positions
    slopes: Values


class _Jacobian(NamedTuple):
    rows: Positions
    states: Positions
    slopes: Values


@pytree
class Hessian:
    """The entries on and below the diagonal that can differ from zero."""

    entries: Float[Array, "*year entry fit"]
    rows: tuple[int, ...] = static()
    columns: tuple[int, ...] = static()


@dataclass(eq=False)
class Varying:
    """Values, one to a row, that depend on the states. Their last axis is of fits.

    They can be indexed, added to each other, and multiplied by what does not depend on the states.
    To multiply two of them, add their logs.
    """

    value: Float[Array, "row fit"]
    links: Sequence[_Link] = ()
    tape: list["Varying"] = field(default_factory=list)
    bend: Values | None = None  # the second derivative, if it is a function of its one parent
    safe_bend: Values | None = None  # what stands in for that in a Gauss-Newton step

    __array_ufunc__ = None  # so that NumPy leaves `array * varying` to this class

    def __post_init__(self) -> None:
        self.tape = self.links[0].parent.tape if self.links else self.tape
        self.tape.append(self)

    def __len__(self) -> int:
        return len(self.value)

    def __getitem__(self, index: slice | np.ndarray | Sequence[int]) -> "Varying":
        sources = np.arange(len(self))[index if isinstance(index, slice) else np.asarray(index)]
        if np.array_equal(sources, np.arange(len(self))):
            return self
        rows = np.arange(len(sources))
        return Varying(jnp.asarray(picked(self.value, sources)), [_unit(self, rows, sources)])

    def __add__(self, other: "Varying | Values | float") -> "Varying":
        if isinstance(other, Varying):
            return Varying(self.value + other.value, [self._link(1.0), other._link(1.0)])
        return Varying(self.value + other, [self._link(1.0)])

    def __sub__(self, other: "Varying | Values | float") -> "Varying":
        if isinstance(other, Varying):
            return Varying(self.value - other.value, [self._link(1.0), other._link(-1.0)])
        return Varying(self.value - other, [self._link(1.0)])

    def __mul__(self, factor: Values | float) -> "Varying":
        return Varying(self.value * factor, [self._link(factor)])

    __radd__, __rmul__ = __add__, __mul__

    def summed(self, into: Positions | None = None, count: int | None = None) -> "Varying":
        """The sum of the rows that go `into` each of `count` new ones, or else of all."""
        into = np.zeros(len(self), int) if into is None else into
        total = summed(self.value, into, into.max() + 1 if count is None else count)
        return Varying(jnp.asarray(total), [_unit(self, into, np.arange(len(self)))])

    def mixed(self, rows: Positions, sources: Positions, factors: Values) -> "Varying":
        """A sparse square matrix times these values. Its entries are the `factors`."""
        total = summed(times(picked(self.value, sources), factors), rows, len(self))
        return Varying(jnp.asarray(total), [_Link(self, rows, sources, factors)])

    def through(
        self, value: Array, slope: Values, bend: Values, safe_bend: Values | None = None
    ) -> "Varying":
        """A function of each value, given with its first and second derivatives.

        Far from the mode, the search takes Gauss-Newton steps, in which `safe_bend` stands for
        `bend`. Give it for the terms of the density, so that those steps always lead downhill.
        """
        return Varying(value, [self._link(slope)], bend=bend, safe_bend=safe_bend)

    def mapped(self, function: Callable[[Array], Array]) -> "Varying":
        """Any smooth function of each value."""

        def with_slope(x: Array) -> tuple[Array, Array]:
            value, slope = jax.jvp(function, (x,), (jnp.ones_like(x),))
            return value, slope

        (value, slope), (_, bend) = jax.jvp(with_slope, (self.value,), (jnp.ones_like(self.value),))
        return self.through(value, slope, bend)

    def exp(self, convex: bool = False) -> "Varying":
        value = kernels.exp(self.value)
        return self.through(value, value, value, value if convex else None)

    def log(self, convex: bool = False) -> "Varying":
        slope = 1 / self.value
        bend = -slope * slope
        return self.through(kernels.log(self.value), slope, bend, bend if convex else None)

    def half_square(self) -> "Varying":
        ones = np.ones((len(self), 1))
        return self.through(self.value * self.value / 2, self.value, ones, ones)

    def pooled(self, into: Positions | None = None, convex: bool = False) -> "Varying":
        """For logs: the log of the sum of those that go `into` each new row, or else of all.

        `convex` keeps its curvature in Gauss-Newton steps, for a multinomial's sake.
        """
        into = np.zeros(len(self), int) if into is None else into
        alone = np.bincount(into)[into] == 1
        if alone.all():
            return self[np.argsort(into)]
        groups, group = np.unique(into[~alone], return_inverse=True)
        totals = self[~alone].exp(convex).summed(group).log(convex)
        if not alone.any():
            return totals
        return join([self[alone], totals])[np.argsort(np.r_[into[alone], groups])]

    def _link(self, slope: Values | float) -> _Link:
        rows = np.arange(len(self))
        slopes = np.array([[slope]]) if isinstance(slope, float | int) else slope
        library = np if isinstance(slopes, np.ndarray) else jnp
        return _Link(self, rows, rows, library.broadcast_to(slopes, (len(self), slopes.shape[-1])))

    @cached_property
    def _jacobian(self) -> _Jacobian:
        if not self.links:
            rows = np.arange(len(self))
            return _Jacobian(rows, rows, np.ones((len(self), 1)))
        places, pieces, states = [], [], len(self.tape[0])
        for parent, rows, sources, slopes in self.links:
            theirs = parent._jacobian
            ours, entries = matches(sources, theirs.rows)
            places.append(rows[ours] * states + theirs.states[entries])
            pieces.append(times(picked(slopes, ours), picked(theirs.slopes, entries)))
        place, slopes = np.concatenate(places), stacked(pieces)
        if len(set(place)) < len(place):
            place, into = np.unique(place, return_inverse=True)
            slopes = summed(slopes, into, len(place))
        return _Jacobian(place // states, place % states, slopes)


def join(parts: Sequence[Varying]) -> Varying:
    """The rows of each in turn."""
    if len(parts) == 1:
        return parts[0]
    ends = np.cumsum([len(x) for x in parts])
    links = [
        _unit(x, np.arange(end - len(x), end), np.arange(len(x)))
        for x, end in zip(parts, ends, strict=True)
    ]
    return Varying(jnp.concatenate([x.value for x in parts]), links)


class Derivatives:
    """Those of the sum of `terms`, in the states that their tape starts from."""

    def __init__(self, terms: Varying) -> None:
        self.tape, self.value = terms.tape, terms.value.sum(axis=0)
        self.slopes: dict[Varying, Values] = {}  # of the sum, in each row of each step
        owed: dict[Varying, list[tuple[Positions, Values]]] = {step: [] for step in self.tape}
        owed[terms].append((np.arange(len(terms)), np.ones((len(terms), 1))))
        for step in reversed(self.tape):
            if owed[step]:
                rows, parts = zip(*owed[step], strict=True)
                self.slopes[step] = summed(stacked(list(parts)), np.concatenate(rows), len(step))
                for link in step.links:
                    part = times(picked(self.slopes[step], link.rows), link.slopes)
                    owed[link.parent].append((link.sources, part))

    @property
    def gradient(self) -> Float[Array, "state fit"]:
        return jnp.asarray(self.slopes[self.tape[0]])

    def hessian(self, exact: Array) -> Hessian:
        """For the fits that are not `exact`, it is the Gauss-Newton approximation."""
        places, pieces, states = [], [], len(self.tape[0])
        for step, slope in self.slopes.items():
            if step.bend is None:
                continue
            bend = step.bend
            if step.safe_bend is not bend:
                bend = jnp.where(exact, bend, 0.0 if step.safe_bend is None else step.safe_bend)
            rows, state, slopes = step.links[0].parent._jacobian
            first, second = matches(rows, rows)
            first, second = (x[state[first] >= state[second]] for x in (first, second))
            weighted = times(picked(times(slope, bend), rows), slopes)
            places.append(state[first] * states + state[second])
            pieces.append(times(picked(weighted, first), picked(slopes, second)))
        place, into = np.unique(np.concatenate(places), return_inverse=True)
        entries = jnp.asarray(summed(stacked(pieces), into, len(place)))
        entries = jnp.broadcast_to(entries, (len(place), len(self.value)))
        return Hessian(entries, tuple((place // states).tolist()), tuple((place % states).tolist()))


def _unit(parent: Varying, rows: Positions, sources: Positions) -> _Link:
    return _Link(parent, rows, sources, np.ones((len(rows), 1)))
