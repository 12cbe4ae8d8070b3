"""A stock whose accepted fit is one joint draw, with a stock-recruit curve through its history."""

from dataclasses import replace
from typing import Literal

import numpy as np
from jaxtyping import Float

from mse.conditioning.state_space.draws import JointDraws
from mse.loop.errors_at_age import AT_AGE
from mse.stocks.readers.finished import (
    LOWEST_STEEPNESS,
    NEAR_ONE,
    settled_years,
    spawners,
    steepness,
    with_fit,
)
from mse.stocks.stock import Stock

# The values of a Beverton-Holt's beta that are tried, over the mean SSB. They lie 1% apart.
BETAS = np.geomspace(1e-3, 1e2, 1158)
# At an SPR target, each spawner of a very small stock must leave at least this many.
REPLACEMENT = 1.1


def shape_of_curve(stock: Stock, best: JointDraws) -> Literal["usable", "flat", "proportional"]:
    """Of the best Beverton-Holt curve. Where it is not usable, a hockey stick serves."""
    _, misfit = _curves(stock, best)
    usable = np.flatnonzero(np.isfinite(misfit))
    if not len(usable) or misfit.argmin() == usable[0]:
        return "flat"
    return "proportional" if misfit.argmin() == usable[-1] else "usable"


def with_draw(stock: Stock, draw: JointDraws, has_curve: bool) -> Stock:
    """A draw whose own steepness is unusable takes the nearest that is, so that none is lost."""
    curve = None
    if has_curve:
        curves, misfit = _curves(stock, draw)
        alpha, beta = curves[:, misfit.argmin()]
        curve = float(alpha), float(beta)
    selectivity = {}
    for at, name in enumerate(stock.description.indices):
        by_age = draw.catchability[at] @ draw.pooling[at]
        selectivity[name] = stock.accepted_selectivity(name)
        if draw.observes[at] == AT_AGE:
            selectivity[name] = np.tile(by_age / by_age.max(), (len(stock.years), 1))
    stock = replace(stock, description=stock.description.model_copy(update={"accepted": None}))
    stock = with_fit(stock, draw.numbers[: len(stock.years)], draw.f, curve, selectivity, 0.0)
    survival = {"survival_sd": draw.survival_sd.tolist(), "survival_bias_correction": False}
    accepted = stock.accepted.model_copy(update=survival)
    description = stock.description.model_copy(update={"accepted": accepted})
    return replace(stock, description=description, f_step_root=draw.f_step_root)


def _curves(
    stock: Stock, draw: JointDraws
) -> tuple[Float[np.ndarray, "2 curve"], Float[np.ndarray, " curve"]]:
    """Each curve's alpha and beta, and the variance of log recruits about it if it is usable."""
    years, used = np.arange(len(stock.years)), settled_years(stock)
    z = np.asarray(stock.biology.natural_mortality) + draw.f.sum(axis=1)
    ssb = spawners(stock, draw.numbers[years], z)
    parents = ssb[np.maximum(years - stock.description.lag, 0)][used]
    beta = BETAS * parents.mean()
    plateau = draw.numbers[years, 0][used] * (1 + beta[:, None] / parents)
    alpha = plateau.mean(axis=1)
    h = np.asarray(steepness(stock, alpha, beta))
    least = REPLACEMENT / (stock.description.reference_points.spr or np.inf)
    usable = (h > max(LOWEST_STEEPNESS, least / (4 + least))) & (h < NEAR_ONE)
    misfit = np.where(usable, np.log(plateau).var(axis=1), np.inf)
    return np.array([alpha, beta]), misfit
