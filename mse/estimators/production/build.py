"""Set the production model up for a stock: priors, first fit and whitening."""

from dataclasses import replace
from typing import Annotated, Literal

import jax
import numpy as np
from annotated_types import Interval, Len

from mse.errors import InputError, nearest
from mse.estimators import curvature
from mse.estimators.interface import EstimatorInputs, accepts_brief
from mse.estimators.optimiser import Stopping
from mse.estimators.problem import Fittable, Samples, by_year
from mse.estimators.production.likelihood import Catchability, Data, Model
from mse.estimators.production.refit import Problem, Production, Shared, interpret, one_fit
from mse.estimators.refit import FullAssessment, refitted
from mse.estimators.unlike import as_one_biomass
from mse.stocks.fishery import Fishery
from mse.stocks.stock import Stock
from mse.validation import Count, Positive, Settings
from operating_models.production import Pool, Shape
from operating_models.pytree import leaf, scalar

# k is in multiples of the largest catch; depletion (in the first year) and a are shares of k.
BOUNDS = {
    "r": (0.005, 3.0),
    "k": (1.0, 1000.0),
    "depletion": (0.01, 1.5),
    "d": (0.01, 17.0),
    "a": (0.02, 10.0),
}


class Lognormal(Settings):
    """A lognormal prior."""

    centre: Positive  # the median
    cv: Positive


class Priors(Settings):
    """The priors. `k` is in multiples of the largest catch, and `depletion` and `a` are over K."""

    r: Lognormal | None = None
    k: Lognormal | None = None
    depletion: Lognormal | None = None
    d: Lognormal | None = None
    a: Lognormal | None = None
    first_biomass: Lognormal | None = None  # t


@accepts_brief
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
    """Fit a surplus-production model to a stock, and set it up to be refitted every year.

    Args:
        inputs: The stock, and the years of the assessments.
        shape: The production curve: `schaefer` or `fox`.
        start: Whether the first year's biomass is `estimated`, or `unfished` and so equal to K.
        process_sd: The SD of yearly errors in log biomass. At 0 all error is in the indices.
        r_sd: The SD of yearly steps in a random walk of log r. At 0, r is constant.
        predator: Whether to add the Steele-Henderson term, for a stock with a predator series.
        indices: The names of the indices to fit. None takes them all.
        catchability: Whether each index has a `separate` q, all have one `shared` q, or they are
            `absolute`, with a q of 1.
        priors: Lognormal priors on the parameters. None sets none.
        tolerance: How near its optimum a refit must come, in standard errors.
        max_evaluations: The number of gradients after which a refit has failed. None is 600, or
            3,000 if r walks.

    Returns:
        The estimator, with notes for the report and the problem that `mse fit` solves.

    Raises:
        InputError: If the stock lacks the data, or the fit to them does not converge.
    """
    stock = inputs.stock
    known = list(stock.description.indices)
    chosen = list(dict.fromkeys(indices or known))
    if unknown := [name for name in chosen if name not in known]:
        raise InputError(f"production.indices names '{unknown[0]}'. {nearest(unknown[0], known)}")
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

    def padded(series: np.ndarray) -> jax.Array:
        return leaf(np.append(series, np.zeros(len(years)))[: len(years)])

    names = ("r", "k", *["depletion"] * (start == "estimated"), *["d", "a"] * predator)
    largest = catch[: last + 1].max()
    model = _model(names, priors or Priors(), largest, (r_sd, process_sd), shape, catchability)
    steps = by_year("r_step", years[1:]) if r_sd else []
    states = by_year("log_depletion", years + 1) if process_sd else []
    used = np.array([known.index(name) for name in chosen])
    if r_sd:
        # A penalised walk and the index error cannot both be estimated: the fit would shrink the
        # stock until small steps in r could trace one index.
        variance = np.log1p(stock.indices.recent_cv()[used] ** 2)
        if catchability != "separate":
            variance = np.full_like(variance, variance.mean())
        model = replace(model, index_variance=leaf(variance))
    problem = Problem(
        model=model,
        observed=Samples(leaf(stock.indices.value[:, used])),
        start=np.zeros(0),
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
        shared = model, leaf(last)
        parameters = _first_fit(stock, [parameters, *starts], data, shared, tolerance)

    ongoing = np.array([getattr(stock.description.indices[x], "ongoing", True) for x in chosen])
    # A walk in r can take a refit far from the pilot whose curvature guides it.
    max_evaluations = max_evaluations or (3000 if r_sd else 600)
    first: FullAssessment[Pool] = jax.device_get(_interpret(parameters, data, shared))
    summary = first.summary(inputs.first_data_year)
    del summary["ssb0"]
    stopping = Stopping.at(tolerance, max_evaluations)
    refittable = Production(model, leaf(used), leaf(ongoing))
    return Fittable(
        refitted(refittable, parameters, data, first, inputs, stopping),
        _notes(stock, bool(first.at_bound)),
        # An age-structured stock's published SSB and F are other quantities.
        {} if isinstance(stock, Stock) else summary,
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
    variance = np.maximum(np.asarray(model.index_variance), residual)
    return replace(model, index_variance=leaf(variance))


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
    r_sd, process_sd = (scalar(sd) if sd else None for sd in sds)
    centres = [x.centre * unit(name) if x else 1.0 for name, x in given.items()]
    precisions = [1 / np.log1p(x.cv**2) if x else 0.0 for x in given.values()]
    return Model(
        names=names,
        shape=shape,
        catchability=catchability,
        r_sd=r_sd,
        process_sd=process_sd,
        index_variance=None,
        prior_on=leaf(np.array([[name in x for name in names] for x in factors.values()], float)),
        prior_centre=leaf(np.log(centres)),
        prior_precision=leaf(np.array(precisions)),
        low=low,
        high=high,
    )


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
    stock: Fishery, starts: list[np.ndarray], data: Data, shared: Shared, tolerance: float
) -> np.ndarray:
    """The best of the fits that converge."""
    points = [curvature.cold_fit(Problem.objective, start, data, shared) for start in starts]
    fits = [point for point in points if point.is_optimum(tolerance)]
    if not fits:
        raise InputError(
            f"production does not converge on the real data of {stock.key}. Check the data, or "
            "give it priors or a process_sd."
        )
    return min(fits, key=lambda fit: fit.objective).parameters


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
