"""What `mse.build_model` does: give a user's one function a history and reference points."""

import inspect
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Annotated

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from annotated_types import Interval
from jax import Array

from mse.conditioning.monitoring import ObservationSettings, monitor_biomass
from mse.conditioning.production import without_ages
from mse.conditioning.scenario import ManagedStock, Scenario, reference_table
from mse.conditioning.settings import Multiplier, Spread
from mse.edition import Edition, tracing
from mse.errors import InputError
from mse.stocks.fishery import Fishery, Series
from mse.stocks.readers.frames import read_any
from mse.stocks.readers.table import canonical
from mse.validation import Correlation, Positive, Settings
from operating_models.pytree import leaf, scalar
from operating_models.reference_points import ReferencePoints
from operating_models.simple import Fish, Measure, SimpleModel, SimpleStock, Step

YEARS_TO_SETTLE, YEARS_AVERAGED = 1000, 120  # which holds a whole number of most short cycles
GRID_POINTS, REFINEMENTS = 33, 5
SURVEY_CV = 0.3  # of a survey that has to be made up


class SimpleSettings(Settings):
    sd: Spread
    autocorrelation: Correlation
    f_msy: Annotated[float, Interval(gt=0, le=10)] | None
    limit: Positive | None
    max_f: Multiplier
    observation: ObservationSettings


@dataclass(frozen=True)
class SimpleScenario(Scenario):
    # How to build it again. A copy with changes of its own has none.
    recipe: "partial[Scenario] | None" = field(default=None, init=False, repr=False)

    def __repr__(self) -> str:
        tables = (x.drop(columns="stock") for x in (self.references, self.history.tail(5)))
        return "\n\n".join([*self.notes, *(table.to_string(index=False) for table in tables)])


def simple_model(
    step: Step,
    start: Fish,
    stock: object,
    biomass: Measure | None,
    ssb: Measure | None,
    settings: SimpleSettings,
) -> Scenario:
    """The arguments are those of `mse.build_model`."""
    data, has_survey = _data(stock)
    catch = data.catch.value
    with tracing(Edition()):
        first = _first_stock(step, start, biomass, ssb, settings.max_f)
        history, f, taken, sizes, spawners = jax.device_get(
            _history(first, catch.sum(axis=1), settings.max_f)
        )
        if (short := ~(taken >= catch.sum(axis=1) * (1 - 1e-6)) | ~(sizes[1:] > 0)).any():
            raise InputError(
                f"The model cannot yield the catch of {data.years[np.argmax(short)]} and survive. "
                "Raise start, or make the stock more productive."
            )
        reference = _reference_points(first, settings)
    limit = scalar(settings.limit or float(reference.ssb_msy) / 2)
    notes = [
        f"{data.key} follows the function {getattr(step, '__name__', 'given')}. Its history is "
        "that function's under the real catches, without noise, and is not fitted. Its reference "
        "points are where it settles without noise."
    ]
    if not has_survey:
        data = _with_survey(data, sizes[:-1])
        notes.append(f"Its survey is simulated from that history, with a CV of {SURVEY_CV}.")
    last_open, stream = catch[catch.sum(axis=1) > 0][-1], data.description.random_stream
    model = SimpleModel(
        name=data.key,
        history=history,
        history_f=f,
        history_catch=leaf(catch),
        shares=leaf(last_open / last_open.sum()),
        reference=reference,
        limit=limit,
        sd=scalar(settings.sd),
        autocorrelation=scalar(settings.autocorrelation),
        max_f=scalar(settings.max_f),
        stream=stream,
    )
    monitoring = replace(monitor_biomass(data, sizes[:-1], settings.observation), stream=stream)
    table = {"year": data.years, "ssb": spawners[:-1], "biomass": sizes[:-1], "recruits": np.nan}
    basis = "stated" if settings.f_msy else "msy"
    scenario = SimpleScenario(
        model=model,
        managed={data.key: ManagedStock(monitoring, data)},
        first_year=int(data.years[-1]) + 1,
        history=pd.DataFrame({"stock": data.key, **table, "f": f, "catch": taken}),
        references=reference_table(data.key, basis, reference, limit),
        notes=[*notes, *(data.description.notes if has_survey else [])],
    )
    vars(scenario)["recipe"] = partial(simple_model, step, start, stock, biomass, ssb, settings)
    return scenario


def _data(stock: object) -> tuple[Fishery, bool]:
    """The catches and surveys, and whether it came with a survey."""
    if isinstance(stock, pd.Series):
        stock = stock.to_frame("catch")
    has_survey = True
    if isinstance(stock, pd.DataFrame) and {*map(canonical, map(str, stock))} <= {"year", "catch"}:
        stock, has_survey = stock.assign(survey=1.0), False
    data = read_any(stock)
    return without_ages(data, data.key, False), has_survey and data.has_survey


def _with_survey(data: Fishery, biomass: np.ndarray) -> Fishery:
    sd, shape = np.sqrt(np.log1p(SURVEY_CV**2)), data.indices.value.shape
    errors = np.random.default_rng(0).normal(size=shape)
    errors = sd * (errors - errors.mean(axis=0)) / errors.std(axis=0, ddof=1)
    survey = biomass[:, None] * np.exp(errors - sd**2 / 2)
    return replace(data, indices=Series.unaged(survey, np.full(shape, SURVEY_CV)))


def _first_stock(
    step: Step, start: Fish, biomass: Measure | None, ssb: Measure | None, max_f: float
) -> SimpleStock:
    """The stock in its first year, once its functions have been tried on it."""

    def amounts(values: object) -> Array:
        return leaf(np.asarray(values, float))

    try:
        fish = jax.tree.map(amounts, start, is_leaf=lambda x: isinstance(x, list))
    except (TypeError, ValueError):
        fish = None
    values = jax.tree.leaves(fish)
    if not values or not all(np.isfinite(x).all() and (x >= 0).all() for x in values):
        raise InputError("start must be a number, an array or a dict of them, and none negative.")
    if biomass is None and np.ndim(fish) + isinstance(fish, dict | tuple):
        raise InputError("start is not one number, so give biomass=, a function from it to tonnes.")
    total: Measure = biomass or (lambda fish: fish)
    for name, function in {"step": step, "biomass": total, "ssb": ssb or total}.items():
        if not callable(function):
            raise InputError(f"{name} must be a function.")
    stock = SimpleStock(fish, step, total, ssb or total)
    _check_shapes(stock)

    later, catch = jax.vmap(stock.year)(np.linspace(0, max_f, GRID_POINTS))
    if not (catch[0] == 0 and catch[-1] > 0 and (jnp.diff(catch) >= -1e-9 * catch.max()).all()):
        raise InputError(
            "The catch that step returns must be 0 at an F of 0, and rise with F up to max_f. It "
            "comes second: return fish, catch."
        )
    if not all((x >= 0).all() for x in jax.tree.leaves(later)):
        raise InputError(
            f"step leaves a negative or undefined stock at an F of {max_f:g} or less. Catch a "
            "share such as 1 - exp(-f), or lower max_f."
        )
    return stock


def _check_shapes(stock: SimpleStock) -> None:
    def shapes(fish: Fish) -> object:
        return jax.tree.map(np.shape, fish)

    try:
        inspect.signature(stock.step).bind(0, 0, 0)
    except TypeError:
        raise InputError("step must take three arguments: step(fish, f, noise).") from None
    result = jax.eval_shape(stock.step, stock.fish, scalar(0), scalar(1))
    if not (isinstance(result, tuple) and len(result) == 2 and shapes(result[1]) == ()):
        raise InputError("step must return next year's fish, and the catch as one number.")
    if shapes(result[0]) != shapes(stock.fish):
        raise InputError(
            f"step must return fish shaped like start, {shapes(stock.fish)}, but gives "
            f"{shapes(result[0])}."
        )
    for name, measure in {"biomass": stock.total, "ssb": stock.spawning}.items():
        if shapes(jax.eval_shape(measure, stock.fish)) != ():
            raise InputError(f"{name} must return one number, in tonnes.")


@jax.jit
def _history(
    first: SimpleStock, catch: Array, max_f: float
) -> tuple[SimpleStock, Array, Array, Array, Array]:
    """The stock, F, catch, biomass and SSB. All but F and catch go on for one more year."""

    def one_year(stock: SimpleStock, catch: Array) -> tuple[SimpleStock, tuple[Fish, Array, Array]]:
        f = stock.f_for(catch, max_f)
        later, taken = stock.year(f)
        return later, (stock.fish, f, taken)

    fish, f, taken = jax.lax.scan(one_year, first, jnp.append(catch, 0.0))[1]
    stocks = replace(first, fish=fish)
    sizes, spawners = jax.vmap(lambda stock: (stock.biomass(), stock.ssb(0.0)))(stocks)
    return stocks, f[:-1], taken[:-1], sizes, spawners


@jax.jit
@partial(jax.vmap, in_axes=(None, 0))
def _settled(first: SimpleStock, f: Array) -> tuple[Array, Array, Array]:
    """The mean catch and SSB in the end, and how far that SSB is from the mean before it."""

    def one_year(stock: SimpleStock, _: None) -> tuple[SimpleStock, tuple[Array, Array]]:
        later, catch = stock.year(f)
        return later, (catch, stock.ssb(f))

    catch, ssb = jax.lax.scan(one_year, first, length=YEARS_TO_SETTLE)[1]
    before, last = ssb[-2 * YEARS_AVERAGED :].reshape(2, -1).mean(axis=1)
    catch = jnp.where((ssb >= 0).all(), catch[-YEARS_AVERAGED:].mean(), -jnp.inf)
    return catch, last, jnp.abs(last / before - 1)


def _reference_points(first: SimpleStock, settings: SimpleSettings) -> ReferencePoints:
    f_msy = settings.f_msy
    if f_msy is None:
        grid = np.geomspace(1e-3, settings.max_f, GRID_POINTS)
        for _ in range(REFINEMENTS):
            best = int(np.argmax(np.nan_to_num(_settled(first, grid)[0], nan=-np.inf)))
            f_msy = float(grid[best])
            low, high = grid[max(best - 1, 0)], grid[min(best + 1, GRID_POINTS - 1)]
            grid = np.linspace(low, high, GRID_POINTS)
    assert f_msy is not None
    catch, ssb, drift = jax.device_get(_settled(first, np.resize([0.0, f_msy], GRID_POINTS)))
    for name, place in {"unfished": 0, f"at an F of {f_msy:.3g}": 1}.items():
        if not (ssb[place] > 0 and drift[place] < 0.01):
            raise InputError(
                f"The model does not settle {name}: its SSB dies out or goes on growing. So it has "
                "no reference points. Let its growth fall as the stock rises."
            )
    if settings.f_msy is None and not 1.001e-3 < f_msy < 0.999 * settings.max_f:
        raise InputError(
            f"The model's yield is highest at an F of {f_msy:g}, where the search ends, so it has "
            "no FMSY. Give f_msy=, an F to stand in for it."
        )
    return ReferencePoints(
        scalar(f_msy), scalar(ssb[1]), scalar(catch[1]), scalar(ssb[0]), leaf(np.False_)
    )
