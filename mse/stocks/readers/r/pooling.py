"""Sexes, areas and seasons as one stock with a yearly step, which keeps their catch and SSB."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from mse.stocks.readers.imported.record import AtAge
from mse.stocks.readers.lowestoft.at_age import interpolated

Parts = Float[np.ndarray, "part year age"]
NOTICED = 1e-4  # a smaller change in SSB is rounding


def mean_by(weights: np.ndarray | float, values: np.ndarray) -> np.ndarray:
    """Along the first axis, without missing values. Where nothing has weight, all count alike."""
    weights, values = np.broadcast_arrays(np.nan_to_num(weights), values)
    known = np.isfinite(values)
    weights = np.where((weights * known).sum(axis=0) > 0, weights, 1.0) * known
    total = weights.sum(axis=0)
    summed = (weights * np.where(known, values, 0)).sum(axis=0)
    return np.asarray(summed / np.where(total > 0, total, np.nan))


def pooled_rates(
    numbers: Parts, survival: Parts, caught: Float[np.ndarray, "part year fleet age"]
) -> tuple[AtAge, Float[np.ndarray, "year fleet age"]]:
    """The M and F at which as many fish survive and are caught, from each part's shares."""
    alive = mean_by(numbers, survival)
    z = -np.log(alive)
    f = mean_by(numbers[:, :, None], caught) * (z / (1 - alive))[:, None]
    return z - f.sum(axis=1), f


def filled(values: AtAge, otherwise: AtAge) -> AtAge:
    """Gaps from the years on either side, and ages with no value at all from `otherwise`."""
    values = interpolated(np.where(np.isfinite(values) & (values >= 0), values, np.nan))
    return np.where(np.isnan(values), otherwise, values)


class Spawning(NamedTuple):
    weight: AtAge
    f_before: float
    notes: list[str]


def one_spawning_time(
    output: AtAge,
    *,
    mature: AtAge,
    weight: AtAge,
    f: AtAge,
    f_before: AtAge,
    m_survival: AtAge,
    why: str,
) -> Spawning:
    """One share of F before spawning, and the weights with which that still gives `output`.

    `output` is the SSB at age, and `mature` the mature fish at the start of the year.
    """
    share = float(f"{np.average(f_before[-1], weights=np.nan_to_num(output[-1]) + 1e-300):.6g}")
    plain = mature * weight * np.exp(-share * f) * m_survival
    gap = np.nanmax(abs(np.nansum(plain, axis=1) / np.nansum(output, axis=1) - 1), initial=0)
    if not gap > NOTICED:
        return Spawning(weight, share, [])
    note = (
        f"With {why}, SSB would be out by up to {100 * gap:.2g}%. The spawning weights carry that "
        "difference in survival, and projected years keep the last year's."
    )
    return Spawning(np.where(plain > 0, weight * output / plain, weight), share, [note])
