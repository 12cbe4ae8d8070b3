"""Name what a user's operating model or estimator lacks, before the loop can stumble on it."""

import inspect
from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar, cast

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from mse.conditioning.scenario import ManagedStock, Scenario
from mse.edition import Edition, tracing
from mse.errors import InputError
from mse.estimators.interface import Assessment, BuiltEstimator, Estimator
from mse.loop.closed_loop import World
from mse.stocks.fishery import Fishery
from mse.study.config.targets import users_faults
from operating_models.fishing import Demand
from operating_models.interface import OperatingModel, StockYear
from operating_models.pytree import take
from operating_models.randomness import Random
from operating_models.reference_points import ReferencePoints

T = TypeVar("T")
MODELS, ESTIMATORS = "docs/how-to/own-model.md", "docs/how-to/own-functions.md"
# Each method's arguments.
MODEL = {
    "start": "random",
    "past": "state, years_ago",
    "step": "state, step, demands, random",
    "fixed_reference": "state",
    "limits": "state",
}
DESCRIBED = {"biomass": "", "fully_selected_m": ""}
PROJECTED = {"ssb": "f", "catch": "f", "f_for": "catch, max_f", "advance": "f"}
STOCK = DESCRIBED | PROJECTED | {"scaled": "factor"}
OBSERVER = {"begin": "random", "observe": "state, truth, random"}
ESTIMATOR = {
    "start": "data, random",
    "receive": "state, data, random",
    "assess": "state, last_data_year",
}
COLUMNS = {
    "history": ["stock", "year", "ssb", "biomass", "recruits", "f", "catch"],
    "references": ["stock", "basis", "f_msy", "ssb_msy", "msy", "ssb0", "limit", "f_limit"],
}


def checked_scenario(name: str, scenario: object) -> Scenario:
    """What a user's function returned as the operating model `name`, in double precision."""
    who = f"The operating model '{name}'"
    if not isinstance(scenario, Scenario):
        _refuse(
            who,
            [f"it gives {_kind(scenario)}, and must give a Scenario, as mse.build_model does"],
            MODELS,
        )
    assert isinstance(scenario, Scenario)
    model, managed = scenario.model, scenario.managed
    faults = _lacking(model, MODEL, OperatingModel) + _untraceable(model)
    stocks = getattr(model, "stocks", None)
    if not (isinstance(stocks, tuple) and all(isinstance(x, str) for x in stocks)):
        faults.append(f"{type(model).__name__} lacks stocks, a tuple of the stocks' names")
        stocks = None
    if not (isinstance(managed, dict) and managed):
        faults.append("managed must map the name of a stock to its ManagedStock")
        managed = {}
    for stock, one in managed.items():
        if stocks is not None and stock not in stocks:
            faults.append(f"managed names '{stock}', which is not among the stocks {stocks}")
        if not (isinstance(one, ManagedStock) and isinstance(one.data, Fishery)):
            faults.append(f"managed['{stock}'] must be ManagedStock(monitoring, data)")
            continue
        faults += _lacking(one.monitoring, OBSERVER) + _untraceable(one.monitoring)
        if scenario.first_year != (following := one.data.years[-1] + 1):
            faults.append(f"first_year must be {following}, which follows the data of '{stock}'")
    for field, columns in COLUMNS.items():
        table = getattr(scenario, field)
        present = list(table.columns) if isinstance(table, pd.DataFrame) else []
        if absent := [column for column in columns if column not in present]:
            faults.append(f"the table {field} lacks the columns {', '.join(absent)}")
        elif unlisted := [stock for stock in managed if stock not in set(table["stock"])]:
            faults.append(f"the table {field} has no row for '{unlisted[0]}'")
    _refuse(who, faults, MODELS)
    managed = {x: replace(one, monitoring=_double(one.monitoring)) for x, one in managed.items()}
    scenario = replace(scenario, model=_double(model), managed=managed)
    with users_faults(), tracing(Edition()):
        jax.eval_shape(
            lambda model: _try_model(who, replace(scenario, model=model)), scenario.model
        )
    return scenario


def _try_model(who: str, scenario: Scenario) -> None:
    model, random = scenario.model, Random.for_replicate(0, 0, jnp.asarray(scenario.first_year))
    count = len(model.stocks)

    def for_each_stock(call: str, value: object, kind: type | None) -> None:
        is_right = isinstance(value, tuple | list) and len(value) == count
        if not (is_right and all(isinstance(x, kind or object) for x in cast(list[object], value))):
            what = kind.__name__ if kind else "number"
            fault = f"{call} must give a tuple with one {what} for each stock, not {_kind(value)}"
            _refuse(who, [fault], MODELS)

    state = model.start(random)
    for_each_stock("fixed_reference", model.fixed_reference(state), ReferencePoints)
    for_each_stock("limits", model.limits(state), None)
    for_each_stock("past", past := model.past(state, 1), StockYear)
    demand = Demand(jnp.ones(()), jnp.ones(()), None)
    fished = tuple(demand if name in scenario.managed else None for name in model.stocks)
    result = model.step(state, jnp.asarray(0), fished, random)
    if not (isinstance(result, tuple) and len(result) == 2):
        _refuse(who, ["step must return the next state, and a tuple of StockYear"], MODELS)
    for_each_stock("step", result[1], StockYear)
    faults = _changes("step", state, result[0])
    for name, year in [
        *zip(model.stocks, past, strict=True),
        *zip(model.stocks, result[1], strict=True),
    ]:
        faults += _not_single(year, "ssb", "biomass", "recruits", "f", "shortfall")
        if not isinstance(year.reference, ReferencePoints):
            faults.append("StockYear.reference must be ReferencePoints")
        if name in scenario.managed:
            fleets = (len(scenario.managed[name].data.description.fleets),)
            faults += [
                f"StockYear.{field} must be an array with a value for each fleet, of shape {fleets}"
                for field in ("catch", "reported_catch")
                if getattr(getattr(year, field), "shape", None) != fleets
            ]
            faults += [x for one in (year.start, year.end) for x in _stock_faults(one)]
    _refuse(who, faults, MODELS)
    # The loop also follows each stock as if it were not fished.
    model.step(state, jnp.asarray(0), (None,) * count, random)


def checked_estimator(name: str, built: object) -> BuiltEstimator:
    """What a user's function returned as the estimator `name`, in double precision."""
    if not isinstance(built, BuiltEstimator):
        raise InputError(f"The estimator '{name}' must return BuiltEstimator(...).")
    estimator = built.estimator
    faults = _lacking(estimator, ESTIMATOR, Estimator) + _untraceable(estimator)
    faults += [
        f"{type(estimator).__name__} lacks {flag}: add the line `{flag} = False` to the class"
        for flag in ("sees_truth", "refits")
        if not hasattr(estimator, flag)
    ]
    _refuse(f"The estimator '{name}'", faults, ESTIMATORS)
    return replace(built, estimator=_double(estimator))


def try_estimator(name: str, estimator: Estimator, world: World, stock: str) -> None:
    """Trace each method on the data of `stock`, and check what it returns."""
    who = f"The estimator '{name}'"

    def trace(estimator: Estimator, world: World) -> None:
        year = jnp.asarray(world.first_year - 1)
        random = Random.for_replicate(0, 0, year)
        data: object = take(world.monitoring[stock].history, -1)
        if estimator.sees_truth:
            data = world.model.past(world.model.start(random), 1)[world.model.stocks.index(stock)]
        state = estimator.start(data, random)
        result = estimator.assess(state, year)
        if not (
            isinstance(result, tuple) and len(result) == 2 and isinstance(result[1], Assessment)
        ):
            fault = f"assess must return its state and an Assessment, not {_kind(result)}"
            _refuse(who, [fault], ESTIMATORS)
        assessed, found = result
        faults = _changes("assess", state, assessed)
        faults += _changes("receive", state, estimator.receive(state, data, random))
        given = [x for x in ("ssb", "f", "mohn_rho", "converged") if getattr(found, x) is not None]
        faults += _not_single(found, *given)
        if not isinstance(found.reference, ReferencePoints | None):
            faults.append("Assessment.reference must be ReferencePoints")
        for one, needed in ((found.last, DESCRIBED), (found.next, PROJECTED)):
            faults += [] if one is None else _lacking(one, needed) + _untraceable(one)
        _refuse(who, faults, ESTIMATORS)

    with users_faults(), tracing(world.edition):
        jax.eval_shape(trace, estimator, world)


def _refuse(who: str, faults: list[str], page: str) -> None:
    if faults:
        lines = "".join(f"\n- {fault}." for fault in dict.fromkeys(faults))
        raise InputError(f"{who} cannot be used:{lines}\nSee {page}.")


def _kind(value: object) -> str:
    if isinstance(value, tuple):
        return f"({', '.join(map(_kind, value))})"
    return "an array" if isinstance(value, jax.Array) else type(value).__name__


def _lacking(part: object, methods: Mapping[str, str], protocol: type | None = None) -> list[str]:
    kind, faults = type(part), []
    if isinstance(part, type):
        return [f"{part.__name__} is a class: give an instance of it, {part.__name__}(...)"]
    for name, arguments in methods.items():
        method, wanted = getattr(part, name, None), f"{name}({arguments})"
        # A subclass of the protocol inherits methods that do nothing.
        if not callable(method) or getattr(kind, name, 0) is getattr(protocol, name, None):
            faults.append(f"{kind.__name__} lacks the method {wanted}")
            continue
        try:
            inspect.signature(method).bind(*filter(None, arguments.split(",")))
        except TypeError:
            faults.append(f"{kind.__name__}.{name} must take self and then these: {wanted}")
    return faults


def _stock_faults(stock: object) -> list[str]:
    if stock is None or isinstance(stock, jax.Array):
        return [f"a managed stock's start and end must be a StockState, not {_kind(stock)}"]
    return _lacking(stock, STOCK) + _untraceable(stock)


def _untraceable(part: object) -> list[str]:
    name = type(part).__name__
    if isinstance(part, type):
        return []
    if any(leaf is part for leaf in jax.tree.leaves(part)):
        return [f"{name} needs the decorator @pytree, from operating_models.pytree"]
    return [
        f"{name}{jax.tree_util.keystr(path)} is {type(value).__name__}: make it a number or an "
        "array, or declare its field with `= static()`"
        for path, value in jax.tree.leaves_with_path(part)
        if not isinstance(value, jax.Array | int | float | np.number | np.bool_)
        and not (isinstance(value, np.ndarray) and value.dtype.kind in "biuf")
    ]


def _not_single(record: object, *fields: str) -> list[str]:
    return [
        f"{type(record).__name__}.{field} must be a single number"
        for field in fields
        if not isinstance(
            value := getattr(record, field), jax.Array | np.ndarray | float | int | np.number
        )
        or jnp.shape(value)
    ]


def _changes(method: str, before: object, after: object) -> list[str]:
    """The loop needs a state of one structure, shape and type in every year."""
    rule = f"{method} must return a state like the one from start"
    if len({jax.tree.structure(before), jax.tree.structure(after)}) > 1:
        return [f"{rule}, which is {_kind(before)}, but gives {_kind(after)} of another structure"]
    faults = []
    for (path, old), new in zip(
        jax.tree.leaves_with_path(before), jax.tree.leaves(after), strict=True
    ):
        was, now = jax.typeof(old), jax.typeof(new)
        if was.shape != now.shape or (was.dtype != now.dtype and not was.weak_type):
            faults.append(
                f"{rule}, but state{jax.tree_util.keystr(path)} goes from {was.dtype}"
                f"{list(was.shape)} to {now.dtype}{list(now.shape)}"
            )
    return faults


def _double(tree: T) -> T:
    """Arrays that were made before double precision was switched on are in single."""

    def widened(value: object) -> object:
        is_narrow = getattr(value, "dtype", None) in (np.float32, np.float16)
        return np.asarray(value, np.float64) if is_narrow else value

    return cast(T, jax.tree.map(widened, tree))
