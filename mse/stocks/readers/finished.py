"""Numbers and F at age as a stock's accepted fit, with the recruitment that they imply."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
from jaxtyping import Bool, Float

from mse.errors import InputError
from mse.stocks.readers.assemble import INDEX, Draft, with_notes
from mse.stocks.seasonal import accepted_f_at_age, by_season, seasonal_z, survival_to
from mse.stocks.stock import F40, AcceptedFit, Index, Stock

NEAR_ONE = 0.95  # a steeper curve would let no fishing ever lower recruitment
LOWEST_STEEPNESS = 0.21
UNSETTLED_YEARS = 2  # the last recruitments rest on too few data to describe the stock
START_CV = 0.2
HIGHEST_F = 50  # a VPA can give 10
CATCH_RATIOS = 0.67, 1.5  # a fit's catch over the real one; beyond these, the units are in doubt
SIMULATED_SURVEY = {"simulated survey": {"timing": 0.5, "units": "biomass"}}


def with_fit(
    stock: Stock,
    numbers: Float[np.ndarray, "year age"],
    f_at_age: Float[np.ndarray, "year fleet age"],
    curve: tuple[float, float] | None = None,
    index_selectivity: dict[str, np.ndarray] | None = None,
    start_cv: float | None = None,
) -> Stock:
    """The stock with this accepted fit. `curve` is the alpha and beta of a Beverton-Holt."""
    if not f_at_age.any():
        raise InputError(f"{stock.key}: the accepted F is zero throughout.")
    z = seasonal_z(stock, f_at_age)
    selectivity = {
        name: _survey_selectivity(stock, name, numbers, z)
        for name in stock.description.indices
        if name not in (index_selectivity or {}) and name not in stock.fitted_selectivity
    }
    selectivity |= index_selectivity or {}
    if stock.description.accepted is None:
        ssb, cv = spawners(stock, numbers, z), START_CV if start_cv is None else start_cv
        stock, accepted = _recruitment(stock, numbers[:, 0], ssb, curve, cv)
        if start_cv is None:
            stock = with_notes(stock, f"Assumed: the last numbers have a CV of {START_CV}.")
        return stock.with_history(numbers, f_at_age, accepted, selectivity)
    return stock.with_history(numbers, f_at_age, stock.accepted, selectivity)


def spawners(
    stock: Stock, numbers: Float[np.ndarray, "year age"], z: Float[np.ndarray, "year *season age"]
) -> Float[np.ndarray, " year"]:
    """A stock with seasons needs its total mortality, `z`, in each."""
    z = z.reshape(len(z), len(stock.description.durations), numbers.shape[1])
    survival = survival_to(stock.description, stock.biology.spawning_time, z)
    return np.asarray((numbers * survival * np.asarray(stock.biology.spawning_output)).sum(1))


def spawning_time(
    draft: Draft,
    f_before: Float[np.ndarray, "year age"],
    m_before: Float[np.ndarray, "year age"],
    *,
    m: Float[np.ndarray, "year age"],
    output: Float[np.ndarray, "year age"],
) -> tuple[float, Float[np.ndarray, "year age"]]:
    """One spawning time, and the survival that puts the share of M before it right."""
    time = float(f"{np.average(f_before[-1], weights=output[-1] + 1e-12):.6g}")
    if (abs(f_before - time)[output > 0] > 1e-6).any():
        draft.warn(f"F before spawning varies. Its last mean, {time:g}, is used throughout.")
    if (abs(m_before - time)[output > 0] > 1e-6).any():
        draft.note(
            "The shares of F and M before spawning differ. The spawning time is that of F, "
            "and the spawning weights carry the difference in survival."
        )
    return time, np.exp((time - m_before) * m)


def accepted_ssb(stock: Stock) -> Float[np.ndarray, " year"]:
    """The SSB of a stock that has an accepted fit."""
    return spawners(stock, stock.accepted_numbers, seasonal_z(stock, accepted_f_at_age(stock)))


def caught(numbers: np.ndarray, *, f: np.ndarray, z: np.ndarray) -> np.ndarray:
    return np.asarray(numbers * f / z * (1 - np.exp(-z)))


def simulated_indices(
    indices: Collection[Index], numbers: np.ndarray, z: np.ndarray, weight: np.ndarray
) -> Float[np.ndarray, "year index"]:
    """Indices for a finished assessment that comes without a survey."""
    fish = np.stack([numbers * np.exp(-index.timing * z) for index in indices], axis=1)
    each = np.where([[index.units == "biomass"] for index in indices], weight[:, None], 1)
    # NumPy promises that this generator's stream will never change.
    noise = np.random.RandomState(1).normal(0, np.log1p(INDEX.cv**2) ** 0.5, fish.shape[:2])
    return np.asarray((fish * each).sum(axis=2) * np.exp(noise))


def steepness(stock: Stock, alpha: float, beta: float) -> float:
    return 1 / (1 + 4 * beta / (alpha * _unfished_spr(stock)))


def _unfished_spr(stock: Stock) -> float:
    m = np.asarray(stock.biology.natural_mortality)
    per_recruit = np.exp(m - np.cumsum(m, axis=1))
    per_recruit[:, -1] /= 1 - np.exp(-m[:, -1])
    return float(spawners(stock, per_recruit, by_season(stock, 0 * m[:, None])[0])[-1])


def settled_years(stock: Stock) -> Bool[np.ndarray, " year"]:
    """Whether a fit's recruits in each year rest on data."""
    years = np.arange(len(stock.years))
    aged = np.c_[stock.catch.sample_size, stock.indices.sample_size].any(axis=1)
    if stock.lengths is not None:
        aged |= stock.lengths.sample_size.any(axis=1)
    # Before the first sample, a fit's recruits merely follow its curve.
    first = max(int(np.argmax(aged)), stock.description.lag)
    used = (years >= first) & (years < len(years) - UNSETTLED_YEARS)
    return used if used.sum() >= 8 else years >= 0


def _recruitment(
    stock: Stock,
    recruits: np.ndarray,
    ssb: np.ndarray,
    curve: tuple[float, float] | None,
    cv: float,
) -> tuple[Stock, AcceptedFit]:
    description, years = stock.description, np.arange(len(ssb))
    used = settled_years(stock)
    recruits, parents = recruits[used], ssb[np.maximum(years - description.lag, 0)][used]
    span = f"{stock.years[used][0]} to {stock.years[used][-1]}"

    if curve is not None and not LOWEST_STEEPNESS < steepness(stock, *curve) < NEAR_ONE:
        curve = None
    if curve is not None:
        beta, shape = curve[1], parents / (curve[1] + parents)
        # A fit without a bias correction gives the median, and the projection needs the mean.
        alpha = (recruits / shape).mean()
        note = (
            f"Recruitment follows the fit's Beverton-Holt curve, scaled to the mean of {span} "
            f"(steepness {steepness(stock, alpha, beta):.2f})."
        )
    else:
        alpha, beta, shape = recruits.mean(), ssb.min(), np.ones(1)
        note = (
            "The fit gives no usable link from SSB to recruitment. So that the stock can be "
            f"overfished, recruitment is a hockey-stick at the mean of {span}, which breaks at "
        )
        if description.reference_points.basis == "msy":
            basis = F40.model_copy(update={"limit": description.reference_points.limit})
            description = description.model_copy(update={"reference_points": basis})
            stock = replace(stock, description=description)
            stock = with_notes(stock, "F40% and its SSB stand in for FMSY and SSBMSY.")
        target = (description.reference_points.spr or np.inf) * alpha * _unfished_spr(stock)
        if beta < 0.9 * target:
            note += f"the lowest SSB seen ({beta:,.0f})."
        else:
            note += (
                f"half the target SSB ({target / 2:,.0f}). The lowest SSB seen ({beta:,.0f}) is "
                "too high to use: fishing at the target would wipe such a stock out."
            )
            beta = target / 2
    sd, lag_one = spread_of(np.log(recruits / shape))
    note += f" Its log has an SD of {sd:.2f} and an autocorrelation of {lag_one:.2f}."
    return with_notes(stock, note), AcceptedFit(
        curve="hockey_stick" if curve is None else "beverton_holt",
        alpha=float(alpha),
        beta=float(beta),
        recruitment_sd=sd,
        recruitment_autocorrelation=lag_one,
        start_cv=cv,
    )


def spread_of(deviations: Float[np.ndarray, " year"]) -> tuple[float, float]:
    """Their SD and their autocorrelation."""
    deviations = deviations - deviations.mean()
    lag_one = deviations[1:] @ deviations[:-1] / max(deviations @ deviations, 1e-12)
    return float(deviations.std(ddof=1)), float(lag_one)


def _survey_selectivity(stock: Stock, name: str, numbers: np.ndarray, z: np.ndarray) -> np.ndarray:
    """[year, age]: as stated if it is fixed, and else what best gives its age samples."""
    description, stated = stock.description, stock.accepted_selectivity(name)
    column, index = list(description.indices).index(name), description.indices[name]
    size = stock.indices.sample_size[:, column]
    is_fixed = not any(block.estimate for *_, block in description.blocks(name))
    if is_fixed or not size.any() or name in getattr(description.accepted, "selectivity", {}):
        return stated
    fish = numbers * survival_to(description, index.timing, z) * stock.share(name) * (stated > 0)
    if index.age_units == "biomass":
        fish = fish * stock.survey_weights()[:, column]
    seen, curve = size @ stock.indices.ages[:, column], np.ones(numbers.shape[1])
    for _ in range(50):
        expected = size / np.maximum(fish @ curve, 1e-300) @ fish
        curve = np.where(expected > 0, seen / np.maximum(expected, 1e-300), 0.0)
        curve /= max(curve.max(), 1e-300)
    return np.asarray(curve * stock.share(name))
