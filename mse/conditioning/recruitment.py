"""An operating model's recruitment, where a scenario departs from the accepted fit's."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Literal

import jax
import numpy as np
import pandas as pd
import scipy  # which loads its parts when they are first used
from annotated_types import Len
from jaxtyping import Array, Float

from mse.calculators.stock_recruit import fit_curve
from mse.errors import WARNING, InputError
from mse.stocks.readers.methods import covariate
from mse.stocks.stock import Stock
from mse.validation import Count, Settings
from operating_models.population import Population
from operating_models.pytree import leaf, scalar
from operating_models.recruitment import BevertonHolt, Curve, HockeyStick
from operating_models.reference_points import reference_points

RECENT_YEARS = 10
FAR_FROM_MEAN = 1.5  # a factor, either way


class Covariate(Settings):
    """A column of covariates.csv, by year of spawning. Its effect is fitted with the curve."""

    acts_on: Literal["recruits", "spawners"] = "recruits"
    future: float | None = None  # reached after ramp_years; null stays at the historical mean
    ramp_years: Count = 1


class RecruitmentSettings(Settings):
    """How recruitment is fitted anew to the history. The defaults keep the accepted fit's.

    Attributes:
        curve: The form of stock-recruit curve to fit. None keeps the accepted form.
        noise: Whether deviations from the curve are `lognormal`, or `resampled` from past years.
        years: The first and last year of the recruits that are fitted or resampled.
        covariates: The columns of covariates.csv that act on recruitment, by name.
    """

    curve: Literal["beverton_holt", "ricker", "hockey_stick"] | None = None
    noise: Literal["lognormal", "resampled"] = "lognormal"
    years: Annotated[list[int], Len(2, 2)] | None = None
    covariates: dict[str, Covariate] = {}


@dataclass(frozen=True)
class Recruitment:
    """The curve and the noise of future recruits, and the past that they rest on."""

    curve: Curve
    sd: float
    autocorrelation: float
    multipliers: Float[Array, " year"] | None  # sorted, with mean 1
    # Of recruits and of spawners, from the last historical year to the year after the projection.
    factors: Float[np.ndarray, "2 year"]
    notes: list[str]
    # Past recruits and their parents' SSB, less the effects of covariates.
    past: Float[np.ndarray, "2 year"]

    @cached_property
    def deviations(self) -> Float[np.ndarray, " year"]:
        """The log of past recruits over the mean that the curve gives."""
        recruits, parents = self.past
        return np.asarray(np.log(np.maximum(recruits / _expected(self.curve, parents), 1e-12)))

    def last_deviate(self, sd: float) -> float:
        """The standard normal deviate behind the last deviation, in a model with this `sd`."""
        deviation = float(self.deviations[-1])
        if self.multipliers is not None:
            rank = abs(np.log(self.multipliers) - deviation).argmin()
            return float(scipy.special.ndtri((rank + 0.5) / len(self.multipliers)))
        # A scenario with less noise shrinks the deviation too; one with more does not stretch it.
        sd = max(sd, self.sd)
        return (deviation + sd**2 / 2) / sd if sd > 0 else 0.0


def _expected(curve: Curve, ssb: Float[np.ndarray, " year"]) -> Float[np.ndarray, " year"]:
    return np.asarray(jax.jit(type(curve).__call__)(curve, ssb))


def warn_of_recent_level(stock: Stock, deviations: Float[np.ndarray, " year"]) -> list[str]:
    """A projection returns to its curve, which a stock in another regime will not."""
    recent = deviations[-RECENT_YEARS:]
    level = np.exp(recent).mean()
    if stock.simulated or len(recent) < 5 or 1 / FAR_FROM_MEAN < level < FAR_FROM_MEAN:
        return []
    first, last = stock.years[-len(recent)], stock.years[-1]
    return [
        f"{WARNING}The recruitment of {stock.key} in {first}-{last} averaged {level:.2f} times its "
        "curve, and the projection returns to the curve. To try the rules at that recent level, "
        f"set the operating model's recruitment.years=[{first},{last}]."
    ]


def condition_recruitment(
    stock: Stock, history: pd.DataFrame, years: int, given: RecruitmentSettings
) -> Recruitment:
    """The accepted fit's recruitment, or as `given` asks, one fitted to years of the `history`."""
    accepted, lag = stock.accepted, stock.description.lag
    notes: list[str] = []
    curve, sd = accepted.recruitment, accepted.recruitment_sd
    autocorrelation, factors = accepted.recruitment_autocorrelation, np.ones((2, years + 2))
    # Copies, since the effects of covariates are taken out of them.
    past = np.array([history["recruits"][lag:], history["ssb"][: len(history) - lag]])
    if given == RecruitmentSettings():
        return Recruitment(curve, sd, autocorrelation, None, factors, notes, past)

    first, last = given.years or (stock.years[0] + lag, stock.years[-1])
    if not stock.years[0] + lag <= first <= last - 4 or last > stock.years[-1]:
        raise InputError(
            f"recruitment.years is {given.years}, but it must be [first, last] of five years or "
            f"more from {stock.years[0] + lag} to {stock.years[-1]}."
        )
    rows = np.arange(first, last + 1) - stock.years[0]
    ssb, recruits = history["ssb"].to_numpy()[rows - lag], history["recruits"].to_numpy()[rows]
    fit = None
    if given.curve or given.covariates or given.noise == "lognormal":
        spawning = np.isin(stock.years, stock.years[rows - lag])
        values = {name: covariate(stock, name, spawning)[spawning] for name in given.covariates}
        sets = [
            [name for name, one in given.covariates.items() if one.acts_on == target]
            for target in ("recruits", "spawners")
        ]
        after, before = ([values[x] - values[x].mean() for x in names] for names in sets)
        form = given.curve or accepted.curve
        fit = fit_curve(form, ssb, recruits, on_recruits=after, on_spawners=before)
        if fit.at_bound and not (given.curve or given.covariates):
            fit = None  # a few years seldom show the bend, so the accepted shape stands
        elif fit.at_bound and form != "hockey_stick":
            raise InputError(
                f"The recruitment of {stock.key} in {first}-{last} does not show where a {form} "
                "curve bends. Set recruitment.curve to hockey_stick, or choose other years."
            )
    if fit is not None:
        curve, deviations = fit.curve, fit.deviations
        notes.append(
            f"The recruitment of {stock.key} follows a {form} curve fitted to {first}-{last}: "
            f"alpha {curve.alpha:.4g}, beta "
            f"{curve.beta:.4g}{', at the edge of the data' * fit.at_bound}."
        )
        for factor, series, sign, names, effects in zip(
            factors, past, (-1, 1), sets, (fit.on_recruits, fit.on_spawners), strict=True
        ):
            for name, effect in zip(names, effects, strict=True):
                one, mean = given.covariates[name], values[name].mean()
                known = np.nan_to_num(covariate(stock, name, False) - mean)[: len(series)]
                series *= np.exp(sign * effect * known)
                # Recruits of the first projected years were spawned before it.
                progress = np.clip((np.arange(years + 2) - lag) / one.ramp_years, 0, 1)
                factor *= np.exp(
                    effect * progress * (0 if one.future is None else one.future - mean)
                )
                notes.append(
                    f"Each unit of {name} multiplies {one.acts_on} by {np.exp(effect):.3g}."
                )
    else:
        deviations = np.log(recruits / _expected(curve, ssb))
        if given.years:
            # Years are chosen for their level of recruitment as much as for its spread.
            level = np.exp(deviations).mean()
            curve = curve.scaled(level)
            notes.append(
                f"The curve of {stock.key} is multiplied by {level:.3g}, to give the mean "
                f"recruitment of {first}-{last}."
            )
            if isinstance(curve, HockeyStick) and level < 1:
                # Its break was set for a stock of the usual size, which could never reach it now.
                curve = replace(curve, beta=curve.beta * level)
                notes[-1] += " Its break is lowered in proportion."
    if fit is not None or given.noise == "lognormal":
        centred = deviations - deviations.mean()
        sd = centred.std()
        autocorrelation = centred[1:] @ centred[:-1] / max(centred @ centred, 1e-18)
    multipliers = None
    if given.noise == "resampled":
        multipliers = leaf(np.sort(np.exp(deviations)) / np.exp(deviations).mean())
        notes.append(
            f"The recruitment of {stock.key} departs from its curve as in a year of "
            f"{first}-{last}, drawn at random and rescaled to a mean of 1."
        )
    return Recruitment(curve, sd, autocorrelation, multipliers, factors, notes, past)


def with_steepness(
    recruitment: Recruitment, stock: Stock, last: Population, steepness: float
) -> Recruitment:
    """`recruitment` on a curve of this steepness, under the biology of the `last` year."""
    curve, note = _curve_of_steepness(
        stock, replace(last, recruitment=recruitment.curve), steepness
    )
    return replace(recruitment, curve=curve, notes=[*recruitment.notes, note])


def _curve_of_steepness(
    stock: Stock, last: Population, steepness: float
) -> tuple[BevertonHolt, str]:
    """A curve of this steepness that still fits the history, and a note on how it was scaled."""
    if not isinstance(last.recruitment, BevertonHolt):
        raise InputError(
            f"steepness needs a Beverton-Holt curve, and {stock.key} has another. Leave it null, "
            "or set recruitment.curve to beverton_holt."
        )
    profile, target = stock.steepness_profile, stock.description.reference_points.ssb
    if profile is None and target is not None:
        spr0 = float(last.per_recruit(0.0).ssb(0.0))
        recruits = float(last.recruitment(target))
        # Steepness fixes the slope at the origin, alpha / beta.
        slope = 4 * steepness / (1 - steepness) / spr0
        if slope * target <= recruits:
            raise InputError(
                f"At steepness {steepness}, {stock.key} cannot have its accepted recruitment at "
                "its target SSB. Choose a higher steepness."
            )
        beta = recruits * target / (slope * target - recruits)
        return BevertonHolt(*np.array([slope * beta, beta])), (
            f"At steepness {steepness} the stock-recruit curve of {stock.key} keeps its accepted "
            "recruitment at the target SSB. The history is that of the accepted fit."
        )
    if profile is None:
        raise InputError(
            f"A steepness scenario takes its scale from a steepness_profile.csv, which {stock.key} "
            "lacks. Add one, or change accepted.alpha and accepted.beta in its stock.yaml."
        )
    lowest, highest = profile.steepness.min(), profile.steepness.max()
    if not lowest <= steepness <= highest:
        raise InputError(
            f"steepness is {steepness}, but the profile of {stock.key}, which sets its scale, "
            f"covers {lowest} to {highest}. Choose a value in that range."
        )
    msy = np.interp(steepness, profile.steepness, profile.msy)
    _, msy_per_ssb0 = _curve_and_msy(last, steepness, scalar(1))
    curve, _ = _curve_and_msy(last, steepness, msy / np.asarray(msy_per_ssb0))
    return jax.device_get(curve), (
        f"At steepness {steepness} the stock-recruit curve is scaled to the MSY of the "
        f"assessment's steepness profile ({msy:,.0f} t). The history is that of the accepted fit."
    )


@jax.jit
def _curve_and_msy(last: Population, steepness: float, ssb0: Array) -> tuple[BevertonHolt, Array]:
    curve = BevertonHolt.from_steepness(steepness, ssb0, last.per_recruit(0.0).ssb(0.0))
    return curve, reference_points(replace(last, recruitment=curve)).msy
