"""A surplus-production operating model from stated parameters and a stock's catches."""

from dataclasses import replace
from typing import Annotated, Literal

import jax
import numpy as np
import pandas as pd
from annotated_types import Ge, Interval
from jaxtyping import Array, Float

from mse.conditioning.monitoring import ObservationSettings, monitor_biomass
from mse.conditioning.predators import check_column_name
from mse.conditioning.scenario import ManagedStock, Scenario, reference_table
from mse.conditioning.settings import Multiplier, Spread
from mse.errors import InputError
from mse.stocks.fishery import Fishery, Series
from mse.stocks.readers.bam import with_real_landings
from mse.stocks.readers.folder import read_fishery
from mse.validation import Correlation, Count, NonNegative, Positive, Settings
from operating_models import production as models
from operating_models.production import Pool, Predation, Shape
from operating_models.pytree import leaf, scalar
from operating_models.randomness import Random
from operating_models.reference_points import ReferencePoints

Drawn = Literal["r", "k", "d", "a", "biomass"]


class Predator(Settings):
    name: str
    d: NonNegative  # the most that a tonne of it eats in a year
    a: Positive  # the prey biomass at which it eats half of that
    target: Positive  # t
    final_biomass: Positive | None = None  # None stays at the last historical biomass
    ramp_years: Count = 10
    cv: Spread = 0.0


class Distribution(Settings):
    """Log-logistic above `location` if it has a `shape`, and else Laplace about it."""

    location: NonNegative
    scale: NonNegative
    shape: Annotated[float, Ge(1)] | None = None


class Draws(Settings):
    parameters: dict[Drawn, Distribution]
    correlations: dict[Drawn, dict[Drawn, Correlation]] = {}


class CatchError(Settings):
    """A triangular multiple of the quota, with its peak at 1."""

    low: Annotated[float, Interval(ge=0, le=1)]
    high: Annotated[float, Interval(ge=1, le=10)]


def surplus_production(
    years: int,
    *,
    stock: str,
    r: Annotated[float, Interval(gt=0, le=3)],
    k: Positive,
    first_biomass: Positive,
    shape: Shape = "schaefer",
    name: str | None = None,
    bam_output: str | None = None,
    r_sd: Spread = 0.0,
    process_sd: Spread = 0.0,
    limit: Annotated[float, Interval(gt=0, lt=1)] = 0.25,
    max_f: Multiplier = 3.0,
    predator: Predator | None = None,
    draws: Draws | None = None,
    catch_error: CatchError | None = None,
    observation: ObservationSettings = ObservationSettings(),  # noqa: B008 (it is frozen)
    notes: list[str] = [],  # noqa: B006 (it is not changed)
) -> Scenario:
    """Build a surplus-production operating model, whose history runs under the stock's catches.

    Args:
        years: The number of years to project.
        stock: The name of a bundled stock, or the path of a stock's folder.
        r: The intrinsic rate of increase, per year.
        k: The carrying capacity, in tonnes.
        first_biomass: The tonnes at the start of the first historical year.
        shape: The shape of the production curve.
        name: The stock's name in the results. None keeps the name that it has.
        bam_output: The menhaden assessment's output, whose landings and, in a folder, bass biomass
            then replace the bundled ones.
        r_sd: The standard deviation of each projected year's step in log r.
        process_sd: The standard deviation of the log of each projected year's error in biomass.
        limit: The biomass that risk is scored against, as a share of `k`.
        max_f: The highest F that the fishery can reach, per year.
        predator: A predator that eats the stock, as in the Steele-Henderson model.
        draws: The distributions from which each replicate draws its parameters.
        catch_error: How far the catch departs from the quota. None takes the quota exactly.
        observation: The errors of future data.
        notes: What the report should say about the model.

    Returns:
        The model, with its monitoring, history and reference points.
    """
    data = read_fishery(stock)
    if bam_output is not None:
        data = with_real_landings(data, bam_output)
    data = without_ages(data, name or data.key, predator is not None)
    hunter = _predator(data, predator, years) if predator else None
    predation = Predation(hunter.d, hunter.a, hunter.history[0]) if hunter else None
    pool = Pool(scalar(first_biomass), scalar(r), scalar(k), predation, shape)
    catch = data.catch.value
    biomass, f, taken = jax.device_get(_history(pool, catch.sum(axis=1), data.predator))
    if (short := taken < catch.sum(axis=1) * (1 - 1e-9)).any():
        raise InputError(
            f"With these parameters {data.key} cannot yield its catch of "
            f"{data.years[np.argmax(short)]}. Raise r, k or first_biomass."
        )
    last_open = catch[catch.sum(axis=1) > 0][-1]
    stream = name or data.description.random_stream
    model = models.Production(
        name=data.key,
        shape=shape,
        r=pool.r,
        k=pool.k,
        history=biomass,
        history_catch=leaf(catch),
        shares=leaf(last_open / last_open.sum()),
        r_sd=scalar(r_sd),
        process_sd=scalar(process_sd),
        limit=scalar(limit),
        max_f=scalar(max_f),
        predator=hunter,
        draws=_draws(draws, predator is not None) if draws else None,
        catch_range=leaf(np.array([catch_error.low, catch_error.high])) if catch_error else None,
        stream=stream,
    )
    reference = jax.device_get(_reference(replace(model, draws=None)))
    if reference.at_bound or not reference.msy > 0:
        raise InputError(
            f"In {data.years[-1]} the predator leaves {data.key} no surplus for a fishery. Lower "
            "predator.d, or raise predator.a, r or k."
        )
    history = {"year": data.years, "ssb": biomass[:-1], "biomass": biomass[:-1], "recruits": np.nan}
    note = (
        f"{data.key} is one biomass, which stands in for SSB. F is the catch over the year's mean "
        f"biomass, and the limit is {limit:g} K."
    )
    if predator:
        note += " MSY is the greatest production less what the predator eats, over BMSY for FMSY."
    monitoring = replace(monitor_biomass(data, biomass[:-1], observation), stream=stream)
    return Scenario(
        model=model,
        managed={data.key: ManagedStock(monitoring, data)},
        first_year=int(data.years[-1]) + 1,
        history=pd.DataFrame({"stock": data.key, **history, "f": f, "catch": taken}),
        references=reference_table(data.key, "msy", reference, model.limit * k),
        notes=[*notes, *data.description.notes, note],
    )


def without_ages(data: Fishery, key: str, predator: bool) -> Fishery:
    return Fishery(
        key=key,
        description=data.description,
        years=data.years,
        folder=data.folder,
        catch=Series.unaged(data.catch.value, data.catch.cv),
        indices=Series.unaged(data.indices.value, data.indices.cv),
        # Estimators are shared between stocks with the same hashes.
        hashes={x: digest for x, digest in data.hashes.items() if predator or x != "predator.csv"},
        predator=data.predator if predator else None,
    )


def _predator(data: Fishery, given: Predator, years: int) -> models.Predator:
    check_column_name(given.name, "predator.name")
    if data.predator is None:
        raise InputError(
            "predator needs a history. Add predator.csv (year,biomass) to the stock folder."
        )
    last = data.predator[-1]
    progress = np.minimum(np.arange(years + 1) / given.ramp_years, 1)
    return models.Predator(
        name=given.name,
        d=scalar(given.d),
        a=scalar(given.a),
        history=leaf(data.predator),
        future=leaf(last + ((given.final_biomass or last) - last) * progress),
        sd=leaf(np.sqrt(np.log1p(given.cv**2))),
        target=scalar(given.target),
    )


def _draws(draws: Draws, has_predator: bool) -> models.Draws | None:
    names, rows = list(draws.parameters), list(draws.parameters.values())
    if not has_predator and {"d", "a"} & set(names):
        raise InputError("draws.parameters has d or a, but the model has no predator.")
    for name, one in draws.parameters.items():
        # Its chance of a draw below zero is then under one in a billion.
        if one.location <= (0 if one.shape else 20 * one.scale):
            raise InputError(
                f"draws.parameters.{name} could be drawn at zero or below. Keep a Laplace scale "
                "under a twentieth of its location, or give a shape and a location above zero."
            )
    correlation = np.eye(len(names))
    for first, others in draws.correlations.items():
        for second, value in others.items():
            if first == second or not {first, second} <= set(names):
                raise InputError(
                    f"draws.correlations.{first}.{second} must join two of: {', '.join(names)}."
                )
            at = names.index(first), names.index(second)
            correlation[at] = correlation[at[::-1]] = value
    if not names:
        return None
    if np.linalg.eigvalsh(correlation)[0] <= 1e-9:
        raise InputError("draws.correlations contradict one another. Weaken some of them.")
    return models.Draws(
        names=tuple(names),
        log_logistic=leaf(np.array([one.shape is not None for one in rows])),
        location=leaf(np.array([one.location for one in rows])),
        scale=leaf(np.array([one.scale for one in rows])),
        shape=leaf(np.array([one.shape or 1.0 for one in rows])),
        cholesky=leaf(np.linalg.cholesky(correlation)),
    )


@jax.jit
def _history(
    pool: Pool, catch: Float[Array, " year"], predator: Float[Array, " year"] | None
) -> tuple[Array, Array, Array]:
    """Biomass to the first projected year, and each year's F and catch."""

    def one_year(pool: Pool, year: tuple[Array, Array | None]) -> tuple[Pool, list[Array]]:
        pool = pool if year[1] is None else models.with_predator(pool, year[1])
        f = pool.f_for(year[0], 1e6)
        return pool.advance(f), [pool.size, f, pool.catch(f)]

    end, yearly = jax.lax.scan(one_year, pool, (catch, predator))
    biomass, f, taken = yearly
    return jax.numpy.append(biomass, end.size), f, taken


@jax.jit
def _reference(model: models.Production) -> ReferencePoints:
    return model.fixed_reference(model.start(Random.for_replicate(0, 0, 0)))[0]
