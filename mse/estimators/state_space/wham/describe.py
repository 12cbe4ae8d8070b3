"""From a stock and its settings to WHAM's model, with rough starting values."""

from dataclasses import dataclass, replace

import jax
import numpy as np
from jaxtyping import Float

from mse.estimators.catch_at_age import describe as catch_at_age
from mse.estimators.catch_at_age.selectivity import parameters_of
from mse.estimators.state_space.held import Held, by_position
from mse.estimators.state_space.search import Limits
from mse.estimators.state_space.wham.density import Density
from mse.estimators.state_space.wham.layout import Layout, Parameters
from mse.estimators.state_space.wham.model import Observed, Wham
from mse.estimators.state_space.wham.settings import WhamSettings
from mse.stocks.observation import Weights
from mse.stocks.stock import AssessmentSettings, Stock
from operating_models.pytree import leaf, take

# With recruits alone random, a year class is dropped once M alone would have left this share of
# what joined the plus group.
REMNANT = 1e-6
# Settings that leave the compiled density the same.
IN_THE_DATA = {"selectivity", "added_sample_size", "index_cv_multiplier"}
FAR = 15.0  # no data bear on a log this far from its start
BOUNDS = {
    "log_recruitment_sd": (-5.0, 2.0),
    "log_survival_sd": (-4.0, 2.0),  # below it the states follow each step in F too slowly
    "atanh_survival_correlation": (-3.0, 3.0),
    "logit_ages_correlation": (-5.0, 5.0),
    "log_f": (-np.inf, np.log(10.0)),
}


@dataclass(frozen=True)
class Described:
    model: Wham
    parameters: Float[np.ndarray, " parameter"]
    states: Float[np.ndarray, "year state"]
    observed: Observed
    labels: list[str]


def describe(
    stock: Stock, settings: WhamSettings, final_year: int, hold: Held, m_multiplier: float
) -> Described:
    """The model has room for the years up to `final_year`, which get the last year's biology."""
    description = stock.description
    # The same fleets, surveys and errors as in the catch-at-age model, and as rough a start.
    plain, start = catch_at_age.describe(
        stock, max(final_year, stock.years[-1]), AssessmentSettings()
    )
    rough, years = jax.device_get(plain.unpack(leaf(start))), plain.precision.shape[1]
    known = np.minimum(np.arange(years), len(stock.years) - 1)
    biology, size = take(stock.biology, known), np.asarray(plain.sample_size).T
    biology = replace(biology, natural_mortality=biology.natural_mortality * m_multiplier)
    ages, oldest_m = len(description.age_values), np.asarray(biology.natural_mortality)[:, -1].min()
    followed = min(years - 1, np.ceil(-np.log(REMNANT) / max(oldest_m, 1e-6))) + ages - 1
    layout = Layout(
        settings=WhamSettings(**settings.model_dump(exclude=IN_THE_DATA)),
        selectivity=plain.selectivity,
        years=years,
        ages=ages,
        f_of=np.array(plain.f_of or range(plain.fleets)),
        timings=(
            *[None] * plain.fleets,
            *(None if x.whole_year else x.timing for x in description.indices.values()),
        ),
        aged=np.flatnonzero(size.any(axis=0)),
        reach=int(followed) if settings.survival_errors == "none" else 1,
    )
    size = size + settings.added_sample_size * (size > 0)
    first_numbers, sizes = np.append(rough.log_recruits[0], rough.log_initial), layout.sizes
    typical = size.sum(axis=0) / np.maximum((size > 0).sum(axis=0), 1)
    parameters = Parameters(
        log_mean_recruits=first_numbers[:1],
        log_recruitment_sd=np.zeros(1),
        log_survival_sd=np.full(sizes.log_survival_sd, np.log(0.2)),
        atanh_survival_correlation=np.zeros(sizes.atanh_survival_correlation),
        log_first_numbers=first_numbers,
        log_q=rough.log_q,
        selectivity=rough.selectivity,
        log_ages_sd=np.log(0.5 * np.sqrt(typical[layout.aged]))[: sizes.log_ages_sd],
        logit_ages_correlation=np.zeros(sizes.logit_ages_correlation),
        log_f=np.ravel(rough.log_f.T),
    )
    weights = Weights(
        biology.stock_weight,
        biology.spawning_output,
        biology.catch_weight,
        leaf(stock.index_weight()[known]),
    )
    named = {name: x for name, x in layout.positions._asdict().items() if len(x)}
    held, flat = by_position(hold, named), np.concatenate(parameters)
    flat[list(held)] = list(held.values())
    cv = np.sqrt(np.expm1(1 / np.asarray(plain.precision).T))
    cv[:, plain.fleets :] *= settings.index_cv_multiplier
    model = Wham(
        limits=_limits(layout, parameters, list(held)),
        biology=biology,
        usual=weights,
        sd=leaf(np.sqrt(np.log1p(cv**2))),
        sample_size=leaf(size),
        takes=leaf(_takes(layout)),
        ongoing=leaf(np.array([index.ongoing for index in description.indices.values()])),
        proxy=description.reference_points.proxy,
        recruitment_lag=description.lag,
        f_positions=description.f_positions,
        density=Density(layout),
    )

    def real(name: str) -> np.ndarray:
        values = np.concatenate([getattr(x, name) for x in (stock.catch, stock.indices)], axis=1)
        later = np.zeros((years - len(values), *values.shape[1:]))
        return np.concatenate([np.where(values > 0, values, 0.0), later])

    observed = Observed(leaf(real("value")), leaf(real("ages")), weights, None)
    if plain.age_weight is not None:
        by_weight = np.moveaxis(np.asarray(plain.age_weight), -1, 0)
        by_weight = np.concatenate([np.ones((years, plain.fleets, ages)), by_weight], axis=1)
        observed = replace(observed, age_weight=leaf(by_weight))
    states = np.tile(first_numbers[: layout.states], (years, 1))
    return Described(model, flat, states, observed, _labels(stock, layout))


def _takes(layout: Layout) -> np.ndarray:
    blocks = layout.selectivity
    share = np.einsum("syb,ba->ysa", blocks.in_force, blocks.scale)
    if blocks.share is not None:
        share *= np.moveaxis(np.asarray(blocks.share), -1, 0)
    return np.asarray(share * (1 if blocks.counted is None else blocks.counted) > 0)


def _limits(layout: Layout, start: Parameters[np.ndarray], held: list[int]) -> Limits:
    bounds = BOUNDS | {"selectivity": tuple(layout.selectivity.bounds)}
    ends = [
        np.broadcast_arrays(*bounds.get(name, (x - FAR, x + FAR)), x)[:2]
        for name, x in start._asdict().items()
    ]
    lower, upper = np.concatenate(ends, axis=1)
    return Limits(leaf(~np.isin(np.arange(len(lower)), held)), leaf(lower), leaf(upper))


def _labels(stock: Stock, layout: Layout) -> list[str]:
    description, years = stock.description, stock.years[0] + np.arange(layout.years)
    aged = [list(description.series)[row] for row in layout.aged]
    every = Parameters(
        log_mean_recruits=["log_mean_recruits"],
        log_recruitment_sd=["log_recruitment_sd"],
        log_survival_sd=["log_survival_sd"],
        atanh_survival_correlation=["atanh_survival_correlation"],
        log_first_numbers=[f"log_first_numbers[age {age}]" for age in description.age_values],
        log_q=[f"log_q[{name}]" for name in description.indices],
        selectivity=[parameter.label for parameter in parameters_of(stock)],
        log_ages_sd=[f"log_ages_sd[{name}]" for name in aged],
        logit_ages_correlation=[f"logit_ages_correlation[{name}]" for name in aged],
        log_f=[f"log_f[{fleet}, {year}]" for year in years for fleet in description.fleets],
    )
    return [
        label for names, size in zip(every, layout.sizes, strict=True) for label in names[:size]
    ]
