"""An observation model whose simulated years carry on from the real series without a step."""

from dataclasses import replace
from typing import Annotated

import jax
import numpy as np
from annotated_types import Interval
from jaxtyping import Array, Float

from mse.errors import InputError
from mse.loop.monitoring import Drift, Measuring, Monitoring
from mse.stocks.fishery import Fishery
from mse.stocks.observation import real_data, surveyed
from mse.stocks.readers.methods import covariate, covariate_names, index_positions
from mse.stocks.stock import Index, Stock
from mse.validation import NonNegative, Positive, Settings, Share
from operating_models.population import Population
from operating_models.pytree import leaf, scalar, take


class Catchability(Settings):
    indices: list[str] | None = None  # null is all
    trend: Annotated[float, Interval(ge=-0.5, le=0.5)] = 0.0  # of log q, a year
    sd: Share = 0.0  # of a random walk in log q
    density: Annotated[float, Interval(ge=-1, le=1)] = 0.0  # q goes as SSB to minus this power
    below: Positive | None = None  # the SSB under which it does; null is any
    needs_fishing: bool = False  # they are catch rates, which a closed year lacks


class ObservationSettings(Settings):
    """How future data differ from the real series. The defaults carry those on unchanged.

    Attributes:
        catch_error: The factor on the standard deviation of log catch.
        index_error: The factor on the standard deviation of each log index.
        age_error: The factor on the sampling error of age and length samples. At 0 they are exact.
        sample_size: The factor on the number of fish that are aged or measured.
        index_power: The power of abundance that indices follow. Below 1 they are hyperstable.
        predator_sd: The standard deviation of the log of a predator's observed biomass.
        catchability: How catchability leaves its last historical value. None holds it there.
    """

    catch_error: NonNegative = 1.0
    index_error: NonNegative = 1.0
    age_error: Share = 1.0
    sample_size: Annotated[float, Interval(gt=0, le=100)] = 1.0
    index_power: Annotated[float, Interval(gt=0, le=3)] = 1.0
    predator_sd: Annotated[float, Interval(ge=0, le=3)] = 0.1
    catchability: Catchability | None = None


_surveyed_by_year = jax.jit(jax.vmap(surveyed, (0, 0, 0, None)))


def condition_monitoring(
    stock: Stock,
    history: Population,
    history_f: Float[Array, " year"],
    settings: ObservationSettings,
    heavier: Float[Array, " year"] | None = None,
) -> Monitoring:
    """Take each index's q and error from its real residuals against the model's own history.

    `heavier` multiplies the weight of every fish in each projected year.
    """
    indices = stock.description.indices
    selectivity = index_selectivity(stock)
    timing = np.array([index.timing for index in indices.values()], float)
    weight = stock.index_weight()
    available = available_to_indices(stock, history, history_f)
    # Only a model that moves the predator can go on observing it.
    monitoring = _continued(
        replace(stock, predator=None), available, settings, selectivity[-1], weight[-1], timing
    )
    if stock.lengths is not None and monitoring.history.lengths is not None:
        size = whole_fish(stock.lengths.recent_sample_size(stock.totals) * settings.sample_size)
        measuring = Measuring(leaf(stock.lengths.sampled_key[-1]), leaf(size))
        largest = max(monitoring.largest_sample, int(size.max()))
        monitoring = replace(monitoring, measuring=measuring, largest_sample=largest)
    if settings.catchability:
        ssb = jax.jit(Population.ssb)(*take((history, history_f), -1))
        monitoring = replace(monitoring, drift=_drift(stock, settings.catchability, float(ssb)))
    if heavier is None:
        return monitoring
    in_biomass = np.array([index.units == "biomass" for index in indices.values()])
    first_year = stock.years[-1] + 1
    return replace(monitoring, heavier=heavier[:, None] ** in_biomass, first_year=first_year)


def available_to_indices(
    stock: Stock, history: Population, history_f: Float[Array, " year"]
) -> Float[np.ndarray, "year index"]:
    """What each index measures in each year of the `history`."""
    timing = np.array([index.timing for index in stock.description.indices.values()], float)
    fish = _surveyed_by_year(history, history_f, index_selectivity(stock), timing)
    return np.asarray((np.asarray(fish) * stock.index_weight()).sum(axis=2))


def index_selectivity(stock: Stock) -> Float[np.ndarray, "year index age"]:
    """That of the accepted fit."""
    return np.stack([stock.accepted_selectivity(x) for x in stock.description.indices], axis=1)


def monitor_biomass(
    stock: Fishery, biomass: Float[np.ndarray, " year"], settings: ObservationSettings
) -> Monitoring:
    """The same for a stock with no ages, given the model's `biomass` in each historical year."""
    indices = len(stock.description.indices)
    available = np.tile(biomass[:, None], (1, indices))
    monitoring = _continued(stock, available, settings, None, None, np.zeros(indices))
    given = settings.catchability
    return replace(monitoring, drift=_drift(stock, given, biomass[-1]) if given else None)


def _drift(stock: Fishery, given: Catchability, last_ssb: float) -> Drift:
    names = list(stock.description.indices)
    chosen = index_positions(stock, given.indices or names, "observation.catchability.indices")
    return Drift(
        drifting=leaf(np.isin(range(len(names)), chosen)),
        trend=scalar(given.trend),
        sd=scalar(given.sd),
        density=scalar(given.density),
        below=scalar(given.below or np.inf),
        last_ssb=scalar(last_ssb),
        needs_fishing=leaf(np.bool_(given.needs_fishing)),
    )


def past_catchability(
    stock: Fishery, available: Float[np.ndarray, "year index"] | None = None
) -> Float[np.ndarray, "year index"]:
    """Over the last year's: from a column q_INDEX of covariates.csv, or its random walk, or 1.

    A walk is known only given what was `available` to the index.
    """
    past, known = np.ones(stock.indices.value.shape), covariate_names(stock)
    for column, (name, index) in enumerate(stock.description.indices.items()):
        if f"q_{name}" in known:
            q = covariate(stock, f"q_{name}")
            if (q <= 0).any():
                raise InputError(f"{stock.key}: q_{name} in covariates.csv must be above 0.")
            past[:, column] = q / q[-1]
        elif isinstance(index, Index) and index.q_change_cv and available is not None:
            log_ratio = np.log(stock.indices.value[:, column] / available[:, column])
            precision = index.weight / np.log1p(stock.indices.stated_cv()[:, column] ** 2)
            log_q = _walked(log_ratio, precision * np.log1p(index.q_change_cv**2))
            past[:, column] = np.exp(log_q - log_q[-1])
    return past


def _walked(
    log_ratio: Float[np.ndarray, " year"], weight: Float[np.ndarray, " year"]
) -> Float[np.ndarray, " year"]:
    """The walk that a fit finds in these values, each of `weight` times a step's precision."""
    seen = np.isfinite(log_ratio)
    steps, weight = np.diff(np.eye(seen.sum()), axis=0), np.maximum(weight[seen], 1e-9)
    walk = np.linalg.solve(np.diag(weight) + steps.T @ steps, weight * log_ratio[seen])
    return np.asarray(walk[np.maximum(np.cumsum(seen) - 1, 0)])


def _continued(
    stock: Fishery,
    available: Float[np.ndarray, "year index"],
    settings: ObservationSettings,
    selectivity: Float[np.ndarray, "index age"] | None,
    weight: Float[np.ndarray, "index age"] | None,
    timing: Float[np.ndarray, " index"],
) -> Monitoring:
    """`available` is what each index measures."""
    indices = stock.description.indices
    log_ratio = np.log(stock.indices.value / available / past_catchability(stock, available))
    log_median = np.nanmean(log_ratio, axis=0)
    residuals = np.nan_to_num(log_ratio - log_median)
    real_sd = np.maximum(np.nanstd(log_ratio, axis=0, ddof=1), 1e-9)
    lag_one = (residuals[1:] * residuals[:-1]).sum(axis=0)
    sd = real_sd * settings.index_error
    catch_size = whole_fish(stock.catch.simulated_sample_size() * settings.sample_size)
    index_size = whole_fish(stock.indices.simulated_sample_size() * settings.sample_size)
    return Monitoring(
        history=real_data(stock),
        catch_sd=leaf(np.sqrt(np.log1p(stock.catch.recent_cv() ** 2)) * settings.catch_error),
        catch_sample_size=leaf(catch_size),
        ongoing=leaf(np.array([index.ongoing for index in indices.values()])),
        # Errors have mean 1, so q lies above the median ratio, which is what must not step.
        catchability=leaf(np.exp(log_median + sd**2 / 2)),
        selectivity=None if selectivity is None else leaf(selectivity),
        weight=None if weight is None else leaf(weight),
        timing=leaf(timing),
        index_sd=leaf(sd),
        index_autocorrelation=leaf(lag_one / np.maximum((residuals**2).sum(axis=0), 1e-18)),
        index_sample_size=leaf(index_size),
        last_index_error=leaf(residuals[-1] / real_sd),
        index_power=scalar(settings.index_power),
        last_available=leaf(available[-1]),
        age_noise=scalar(settings.age_error),
        predator_sd=scalar(settings.predator_sd),
        largest_sample=int(max(1, *catch_size, *index_size)),
    )


def whole_fish(sample_size: np.ndarray) -> np.ndarray:
    """An effective sample size as a number of fish that can be drawn."""
    return np.where(sample_size > 0, np.maximum(np.round(sample_size), 1), 0)
