"""An imported stock in equilibrium. It is in NumPy, so that reading a file compiles nothing."""

import numpy as np

from mse.stocks.readers.imported.record import Assessment, Recruitment
from mse.stocks.seasonal import caught_by_season, survival_to
from mse.stocks.stock import Stock

# A stock whose yield still rises at this F, at its most fished age, has no usable FMSY.
HIGHEST_F_MSY = 3.0
F_LEVELS = np.append(0, np.geomspace(HIGHEST_F_MSY / 1e3, HIGHEST_F_MSY, 700))  # steps of 1%


def recruits_at(stated: Recruitment, ssb: np.ndarray) -> np.ndarray:
    alpha, beta = stated.alpha, stated.beta
    if stated.curve == "beverton_holt":
        return np.asarray(alpha * ssb / (beta + ssb))
    if stated.curve == "ricker":
        return np.asarray(alpha * ssb * np.exp(-ssb / beta))
    return np.asarray(alpha * np.minimum(ssb / beta, 1))


def equilibrium(stated: Recruitment, spr: np.ndarray) -> np.ndarray:
    """Recruits at these spawners per recruit; not above 0 where the stock dies out."""
    alpha, beta, spr = stated.alpha, stated.beta, np.maximum(spr, 1e-100)
    if stated.curve == "beverton_holt":
        return np.asarray(alpha - beta / spr)
    if stated.curve == "ricker":
        return np.asarray(beta * np.log(alpha * spr) / spr)
    return np.where(alpha * spr > beta, alpha, 0.0)


def per_recruit(stock: Stock, given: Assessment) -> tuple[np.ndarray, np.ndarray]:
    """Spawners and yield at each of the `F_LEVELS`, with the last biology and pattern of F."""
    m, f, weight = given.by_season()
    pattern = f[f.any(axis=(1, 2, 3))][-1]
    f = F_LEVELS[:, None, None, None] * pattern / pattern.sum(axis=(0, 1)).max()
    by_season = m[-1] + f.sum(axis=2)
    z = by_season.sum(axis=1)
    fish = np.exp(z - np.cumsum(z, axis=1))
    fish[:, -1] /= 1 - np.exp(-z[:, -1])
    spawning = fish * survival_to(stock.description, stock.description.spawning_time, by_season)
    catch = caught_by_season(fish, m[-1:], f) * weight[-1]
    return spawning @ np.asarray(stock.biology.spawning_output)[-1], catch.sum(axis=(1, 2, 3))
