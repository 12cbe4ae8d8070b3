"""The Laplace approximation to a state-space model's likelihood, with its exact gradient.

The objective is J + log det H / 2 - states log(2 pi) / 2 at the mode of the states. J is minus the
log of the joint density, and H its Hessian in the states. One *sweep* factorises H once.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, Protocol, TypeVar

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float

from mse import cache
from mse.estimators.state_space.banded import Factors, Windows
from mse.estimators.state_space.tape import Derivatives, Hessian, Varying
from operating_models.pytree import pytree

HALF_LOG_2PI = math.log(2 * math.pi) / 2

Data = TypeVar("Data")
Fixed = TypeVar("Fixed")
Yearly = TypeVar("Yearly")
T = TypeVar("T")
Total = TypeVar("Total")
Row = TypeVar("Row")
States = Float[Array, "year state fit"]


@pytree
class Prepared(Generic[Fixed, Yearly]):
    """What a form makes of its parameters, once for all years."""

    penalty: Float[Array, " fit"]  # is added to the objective
    fixed: Fixed
    yearly: Yearly  # its arrays start with an axis of years


@dataclass(frozen=True)
class Year(Generic[Data, Yearly]):
    """All that a form knows of one year. Before the first year stand copies of it."""

    states: Varying
    data: Data
    parameters: Yearly


class Form(Protocol[Data, Fixed, Yearly]):
    """A state-space model's joint density. All its arrays end in an axis of fits.

    It is hashable, and holds only what decides shapes and branches.
    `Data` is a pytree of arrays by year.
    """

    @property
    def reach(self) -> int:
        """How many years back the terms of a year look. It is at least 1."""

    def prepare(self, parameters: Float[Array, "parameter fit"], /) -> Prepared[Fixed, Yearly]:
        """All that depends on the parameters alone."""

    def terms(self, years: Sequence[Year[Data, Yearly]], fixed: Fixed, /) -> Varying:
        """Rows that add up to one year's part of J, constants included.

        `years` are that year and the `reach` before it, latest first. Terms must be zero in years
        that the fit leaves out, and none may involve a year before the first.
        """

    def idle(self, data: Data, /) -> Float[Array, "year state fit"]:
        """1 for a state that no term involves, and else 0."""


@dataclass(frozen=True)
class LaidOut(Generic[T]):
    """A base for a form whose `layout` holds NumPy arrays, which cannot be hashed or compared."""

    layout: T = field(compare=False)
    key: str | None = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "key", cache.content_hash(self.layout))


class Sweep(NamedTuple):
    """The objective and its gradient are carried to first order from the states to their mode."""

    objective: Float[Array, " fit"]
    gradient: Float[Array, "parameter fit"]
    joint: Float[Array, " fit"]  # J at the states as they are
    step: States  # Newton's, towards the mode
    decrement: Float[Array, " fit"]  # the square of its length, in standard errors
    response: States  # the inverse Hessian times `pull`, where the `weight` is 0
    factors: Factors


def sweep(
    form: Form[Data, Fixed, Yearly],
    parameters: Float[Array, "parameter fit"],
    states: States,
    data: Data,
    exact: Bool[Array, " fit"],
    weight: Float[Array, " fit"],
    pull: States,
) -> Sweep:
    """The gradient is that of `weight` x the objective + `pull` . the mode.

    A fit that is not `exact` gets a Gauss-Newton step, and its objective means nothing.
    """
    (penalty, fixed, yearly), unprepare = jax.vjp(lambda x: _prepared(form, x), parameters)
    size, idle = states.shape[1], form.idle(data)
    years = _windows(form, states), yearly, _with_earlier(form, data)

    def expand(
        window: Array, yearly: list[Yearly], data: list[Data]
    ) -> tuple[tuple[Array, Hessian], Array]:
        found = _derivatives(form, window, fixed, yearly, data)
        return (found.gradient, found.hessian(exact)), found.value

    expansion, joint = _each_year(expand, *years)
    gradient, hessian = expansion
    factors = Factors.of(hessian, idle, form.reach)
    step = -factors.solve(gradient)

    def determinant(
        window: Array, yearly: list[Yearly], data: list[Data], slopes: Array
    ) -> tuple[tuple[Array, list[Yearly]], Fixed]:
        def curvature(window: Array, fixed: Fixed, yearly: list[Yearly]) -> Array:
            return _derivatives(form, window, fixed, yearly, data).hessian(exact).entries

        pull_back = jax.vjp(curvature, window, fixed, yearly)[1]
        in_states, in_fixed, in_yearly = pull_back(slopes * weight)
        return (in_states, in_yearly), in_fixed

    # The mode moves with the parameters, and the determinant with the mode.
    by_window, in_fixed = _each_year(determinant, *years, factors.slopes())
    tilt, in_yearly = by_window
    response = factors.solve(tilt + jnp.pad(pull, ((0, 0), (0, size * form.reach), (0, 0))))

    def density(
        window: Array, yearly: list[Yearly], data: list[Data], shift: Array
    ) -> tuple[list[Yearly], Fixed]:
        def shifted(yearly: list[Yearly], fixed: Fixed) -> Array:
            found = _derivatives(form, window, fixed, yearly, data)
            return (weight * found.value).sum() + (found.gradient * shift).sum()

        slopes: tuple[list[Yearly], Fixed] = jax.grad(shifted, (0, 1))(yearly, fixed)
        return slopes

    more = _each_year(density, *years, weight * step - response)
    in_yearly, in_fixed = jax.tree.map(jnp.add, (in_yearly, in_fixed), more)
    decrement = -(gradient * step).sum(axis=(0, 1))
    objective = joint + penalty + factors.log_determinant / 2 - decrement / 2
    objective += (tilt * step).sum(axis=(0, 1)) - (1 - idle).sum(axis=(0, 1)) * HALF_LOG_2PI
    slope = unprepare((weight, in_fixed, in_yearly))[0]
    return Sweep(objective, slope, joint, step[:, :size], decrement, response[:, :size], factors)


def chord_step(
    form: Form[Data, Fixed, Yearly], parameters: Array, states: States, data: Data, factors: Factors
) -> States:
    """Towards the mode for these parameters, by the `factors` of a point nearby."""
    _, fixed, yearly = _prepared(form, parameters)

    def gradient(window: Array, yearly: list[Yearly], data: list[Data]) -> tuple[Array, None]:
        return _derivatives(form, window, fixed, yearly, data).gradient, None

    years = _windows(form, states), yearly, _with_earlier(form, data)
    return -factors.solve(_each_year(gradient, *years)[0])[:, : states.shape[1]]


def by_year(
    form: Form[Data, Fixed, Yearly],
    function: Callable[[Sequence[Year[Data, Yearly]], Fixed], T],
    parameters: Float[Array, " parameter"],
    states: Float[Array, "year state"],
    data: Data,
) -> T:
    """Any arrays that `function` makes of what `Form.terms` is given, in each year of one fit."""
    parameters, states, data = jax.tree.map(lambda x: x[..., None], (parameters, states, data))
    _, fixed, yearly = _prepared(form, parameters)

    def one(window: Array, yearly: list[Yearly], data: list[Data]) -> T:
        return function(_years(window, yearly, data), fixed)

    found = jax.vmap(one)(_windows(form, states), yearly, _with_earlier(form, data))
    result: T = jax.tree.map(lambda x: x[..., 0], found)
    return result


def _prepared(
    form: Form[Data, Fixed, Yearly], parameters: Array
) -> tuple[Array, Fixed, list[Yearly]]:
    prepared = form.prepare(parameters)
    return prepared.penalty, prepared.fixed, _with_earlier(form, prepared.yearly)


def _with_earlier(form: Form[Data, Fixed, Yearly], arrays: T) -> list[T]:
    """The arrays, and the same put off by each number of years up to the reach."""
    padded = jax.tree.map(lambda x: jnp.concatenate([*[x[:1]] * form.reach, x]), arrays)

    def delayed(lag: int) -> T:
        moved: T = jax.tree.map(lambda x: x[form.reach - lag : len(x) - lag], padded)
        return moved

    return [arrays, *map(delayed, range(1, form.reach + 1))]


def _windows(form: Form[Data, Fixed, Yearly], states: States) -> Windows:
    return jnp.concatenate(_with_earlier(form, states), axis=1)


def _years(window: Array, yearly: list[Yearly], data: list[Data]) -> list[Year[Data, Yearly]]:
    states, size = Varying(window), len(window) // len(data)
    return [Year(states[n * size : (n + 1) * size], x, yearly[n]) for n, x in enumerate(data)]


def _derivatives(
    form: Form[Data, Fixed, Yearly],
    window: Array,
    fixed: Fixed,
    yearly: list[Yearly],
    data: list[Data],
) -> Derivatives:
    return Derivatives(form.terms(_years(window, yearly, data), fixed))


def _each_year(
    function: Callable[..., tuple[Row, Total]], windows: Windows, *others: object
) -> tuple[Row, Total]:
    """The first of its results in each year, and the sum of the second over the years."""
    if windows.shape[-1] > 1:
        rows, parts = jax.vmap(function)(windows, *others)
    else:
        # So a CPU's native kernel is traced. One year's values fit in its cache, and all do not.
        rows, parts = jax.lax.map(lambda year: function(*year), (windows, *others))
    return rows, jax.tree.map(lambda x: x.sum(axis=0), parts)
