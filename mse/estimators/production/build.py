"""Set the production model up for a stock: priors, first fit and whitening."""

from dataclasses import replace
from typing import Annotated, Any, Literal

import jax
import jax.numpy as jnp
import numpy as np
from annotated_types import Interval, Len

from mse.errors import InputError, nearest
from mse.estimators import curvature
from mse.estimators.interface import EstimatorInputs
from mse.estimators.optimiser import Stopping
from mse.estimators.problem import Fittable, Samples, by_year
from mse.estimators.production.likelihood import Catchability, Data, Model
from mse.estimators.production.refit import Problem, Production, State, extend, interpret, one_fit
from mse.estimators.unlike import as_one_biomass
from mse.stocks.fishery import Fishery
from mse.stocks.stock import Stock
from mse.validation import Count, Positive, Settings
from operating_models.production import Shape

# k is in multiples of the largest catch; depletion (in the first year) and a are shares of k.
BOUNDS = {
    "r": (0.005, 3.0),
    "k": (1.0, 1000.0),
    "depletion": (0.01, 1.5),
    "d": (0.01, 17.0),
    "a": (0.02, 10.0),
}


class Lognormal(Settings):
    centre: Positive  # the median
    cv: Positive


class Priors(Settings):
    r: Lognormal | None = None
    k: Lognormal | None = None
    depletion: Lognormal | None = None
    d: Lognormal | None = None
    a: Lognormal | None = None
    first_biomass: Lognormal | None = None  # t


def production(
    inputs: EstimatorInputs,
    *,
    shape: Shape = "schaefer",
    start: Literal["estimated", "unfished"] = "estimated",
    process_sd: Annotated[float, Interval(ge=0, le=1)] = 0.0,
    r_sd: Annotated[float, Interval(ge=0, le=1)] = 0.0,
    predator: bool = False,
    indices: Annotated[list[str], Len(1)] | None = None,
    catchability: Catchability = "separate",
    priors: Priors | None = None,
    tolerance: Annotated[float, Interval(ge=1e-8, le=0.1)] = 1e-3,
    max_evaluations: Count | None = None,
) -> Fittable:
    """Schaefer or Fox, with a random walk in ln r if `r_sd` is above 0, or a predator term."""
    stock = inputs.stock
    known = list(stock.description.indices)
    chosen = list(dict.fromkeys(indices or known))
    for name in set(chosen) - set(known):
        raise InputError(f"production.indices names '{name}'. {nearest(name, known)}")
    if predator and stock.predator is None:
        raise InputError(
            f"production.predator needs a series of predator biomass, and {stock.key} has none "
            "here. Use a model that has one, such as menhaden_bass, or set it to false."
        )
    years = np.arange(stock.years[0], inputs.final_data_year + 1)
    last = np.int64(inputs.first_data_year - years[0])
    catch = stock.catch.value.sum(axis=1)
    if not np.isfinite(catch).all() or not catch[: last + 1].any():
        raise InputError(f"production needs the catch of {stock.key} in tonnes for every year.")

    def padded(series: np.ndarray) -> Any:
        return np.append(series, np.zeros(len(years)))[: len(years)]

    names = ("r", "k", *["depletion"] * (start == "estimated"), *["d", "a"] * predator)
    largest = catch[: last + 1].max()
    model = _model(names, priors or Priors(), largest, (r_sd, process_sd), shape, catchability)
    steps = by_year("r_step", years[1:]) if r_sd else []
    states = by_year("log_depletion", years + 1) if process_sd else []
    used: Any = np.array([known.index(name) for name in chosen])
    if r_sd:
        # A penalised walk and the index error cannot both be estimated: the fit would shrink the
        # stock until small steps in r could trace one index.
        variance: Any = np.log1p(stock.indices.recent_cv()[used] ** 2)
        if catchability != "separate":
            variance = np.full_like(variance, variance.mean())
        model = replace(model, index_variance=variance)
    problem = Problem(
        model=model,
        observed=Samples(stock.indices.value[:, used]),
        start=None,
        catch=padded(catch),
        predator=padded(stock.predator) if predator and stock.predator is not None else None,
        parameter_names=(*(f"log_{name}" for name in names), *steps, *states),
        index_names=tuple(chosen),
    )
    data, shared = jax.device_get(_inputs(problem, problem.observed, last))
    if data.seen.sum() <= len(names) + len(chosen):
        raise InputError(f"production has too few index values of {stock.key} to fit. Add some.")
    starts = _starts(names, catch[: last + 1], len(steps), len(states))
    parameters = _first_fit(stock, starts, data, shared, tolerance)
    problem = replace(problem, start=parameters)
    if r_sd:
        model = _for_refits(model, parameters, data)
        shared = model, last
        parameters = _first_fit(stock, [parameters, *starts], data, shared, tolerance)

    ongoing = np.array([getattr(stock.description.indices[x], "ongoing", True) for x in chosen])
    # A walk in r can take a refit far from the pilot whose curvature guides it.
    max_evaluations = max_evaluations or (3000 if r_sd else 600)
    stopping: list[Any] = [np.float64(tolerance), np.int64(max_evaluations)]
    arrays: dict[str, Any] = {
        "whitening": _whitenings(model, State(parameters, data), last, ongoing),
        "used": used,
        "first_year": np.int64(years[0]),
        "first_data_year": np.int64(inputs.first_data_year),
    }
    estimator = Production(model, State(parameters, data), stopping=Stopping(*stopping), **arrays)
    first = jax.device_get(_interpret(parameters, data, shared))
    fit = {"year": inputs.first_data_year, "ssb": first.ssb, "f": first.f}
    fit |= {key: getattr(first.reference, key) for key in ("f_msy", "ssb_msy", "msy")}
    return Fittable(
        estimator,
        _notes(stock, bool(first.at_bound)),
        # An age-structured stock's published SSB and F are other quantities.
        {} if isinstance(stock, Stock) else {key: float(value) for key, value in fit.items()},
        problem=problem,
        unlike=as_one_biomass(stock),
    )


_inputs = jax.jit(Problem.inputs)
_interpret = jax.jit(interpret)


def _for_refits(model: Model, parameters: np.ndarray, data: Data) -> Model:
    """A model whose r walks, with no index trusted more than its real residuals allow.

    A survey's CV covers its sampling error alone. Held to it, a refit shrinks the stock until the
    steps in r can trace the rest of the noise.
    """
    residual = np.asarray(jax.jit(one_fit)(parameters, data, model).variance)
    variance: Any = np.maximum(np.asarray(model.index_variance), residual)
    return replace(model, index_variance=variance)


def _model(
    names: tuple[str, ...],
    priors: Priors,
    largest_catch: float,
    sds: tuple[float, float],
    shape: Shape,
    catchability: Catchability,
) -> Model:
    def unit(name: str) -> float:
        return largest_catch if name == "k" else 1.0

    factors = {name: {name} for name in names} | {"first_biomass": {"k", "depletion"}}
    given: dict[str, Lognormal | None] = {name: getattr(priors, name) for name in factors}
    low, high = np.log([np.multiply(BOUNDS[name], unit(name)) for name in names]).T
    arrays: dict[str, Any] = {
        **{
            x: np.float64(sd) if sd else None
            for x, sd in zip(("r_sd", "process_sd"), sds, strict=True)
        },
        "index_variance": None,
        "prior_on": np.array([[name in x for name in names] for x in factors.values()], float),
        "prior_centre": np.log([x.centre * unit(name) if x else 1.0 for name, x in given.items()]),
        "prior_precision": np.array([1 / np.log1p(x.cv**2) if x else 0.0 for x in given.values()]),
    }
    return Model(names, shape, catchability, low=low, high=high, **arrays)


def _starts(names: tuple[str, ...], catch: np.ndarray, steps: int, states: int) -> list[np.ndarray]:
    """Slow and fast stocks that can bear the catches, since the fit may have several optima."""
    starts = []
    for r in (0.1, 0.4, 1.0, 2.0):
        for msy in (catch.max(), 3 * catch.max()):
            values = {"r": r, "k": 4 * msy / r, "depletion": 0.8, "d": 5.0, "a": 1.0}
            starts.append(
                np.log([*map(values.__getitem__, names), *[1.0] * steps, *[0.8] * states])
            )
    return starts


def _first_fit(
    stock: Fishery, starts: list[np.ndarray], data: Any, shared: Any, tolerance: float
) -> Any:
    """The best of the fits that converge."""
    fits = []
    for start in starts:
        parameters = curvature.cold_fit(Problem.objective, start, data, shared)
        value, gradient, hessian = jax.device_get(
            curvature.derivatives(Problem.objective, parameters, data, shared)
        )
        whitening = curvature.whitening(np.nan_to_num(hessian))
        if np.linalg.norm(gradient @ whitening) < max(tolerance, 1e-3):
            fits.append((value, parameters))
    if not fits:
        raise InputError(
            f"production does not converge on the real data of {stock.key}. Check the data, or "
            "give it priors or a process_sd."
        )
    return min(fits, key=lambda fit: fit[0])[1]


def _whitenings(model: Model, state: State, first: Any, ongoing: np.ndarray) -> np.ndarray:
    """One for each assessment, along a future without noise."""
    factors = []
    for last in np.arange(first, len(state.data.catch)):
        if last > first:
            state = jax.device_get(_pilot_year(model, state, last, ongoing))
        inputs = state.parameters, state.data, (model, last)
        factors.append(curvature.whitening(curvature.derivatives(Problem.objective, *inputs)[2]))
    return np.stack(factors)


@jax.jit
def _pilot_year(model: Model, state: State, year: jax.Array, ongoing: jax.Array) -> State:
    """Fish at three quarters of FMSY, and see what the fit predicts."""
    known = interpret(state.parameters, state.data, (model, year - 1))
    index = jnp.exp(one_fit(state.parameters, state.data, model).log_q) * known.next.size * ongoing
    predator = known.next.predation and known.next.predation.biomass
    return extend(
        model, state, year, known.next.catch(0.75 * known.reference.f_msy), index, predator
    )


def _notes(stock: Fishery, at_bound: bool) -> list[str]:
    notes = []
    if isinstance(stock, Stock):
        notes.append(
            f"The production estimator sees {stock.key} as one biomass, with F as catch over "
            "biomass. These are not the stock's own SSB and F, so its assessment bias compares "
            "unlike things, and only rules relative to FMSY and SSBMSY keep their meaning."
        )
    if at_bound:
        notes.append(
            f"The production fit to the real data of {stock.key} is at a bound, so the data do "
            "not settle its reference points."
        )
    return notes
