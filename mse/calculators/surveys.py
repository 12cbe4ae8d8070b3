"""From a survey's raw figures to an index or a biomass."""

from collections.abc import Sequence

import numpy as np
import scipy.stats
from numpy.typing import ArrayLike, NDArray

from mse.errors import InputError


def target_strength(
    length: ArrayLike, intercept: ArrayLike, depth: ArrayLike = 0.0
) -> NDArray[np.float64]:
    """Work out a herring's acoustic target strength.

    Args:
        length: Total length, in cm.
        intercept: The intercept of the relation to 20 log10(length), in dB.
        depth: Depth in metres, which squeezes the swim bladder.

    Returns:
        The target strength, in dB.

    Example:
        ```python
        target_strength(25, intercept=-71.9)  # -43.9
        ```
    """
    length, depth = _checked("length", length), _checked("depth", depth, zero=True)
    size: NDArray[np.float64] = 20 * np.log10(length) - 2.3 * np.log10(1 + depth / 10)
    return size + np.asarray(intercept, np.float64)


def acoustic_biomass(
    backscatter: ArrayLike, area: ArrayLike, weight: ArrayLike, strength: ArrayLike
) -> NDArray[np.float64]:
    """Turn acoustic backscatter into biomass.

    Args:
        backscatter: The mean backscatter, in square metres per square nautical mile.
        area: The area surveyed, in square nautical miles.
        weight: The mean weight of a fish, in kg.
        strength: Its target strength, in dB.

    Returns:
        The biomass, in tonnes.

    Example:
        ```python
        acoustic_biomass(backscatter=500, area=1000, weight=0.12, strength=-43.9)
        ```
    """
    if not np.all(np.less(strength, 0)):
        raise InputError("A fish's target strength is below 0 dB. Check the intercept's sign.")
    cross_section = 4 * np.pi * 10 ** (np.asarray(strength, np.float64) / 10)
    fish = _checked("backscatter", backscatter, zero=True) * _checked("area", area) / cross_section
    return fish * _checked("weight", weight) / 1000


def combined(estimates: ArrayLike, cv: ArrayLike) -> float:
    """Average one year's surveys, each weighted by 1 / CV.

    Args:
        estimates: Each survey's estimate.
        cv: Each survey's CV.

    Returns:
        The weighted mean, in the units of the estimates.

    Example:
        ```python
        combined([100, 160], cv=[0.1, 0.2])  # 120
        ```
    """
    weights = 1 / _checked("cv", cv)
    return float(np.average(_checked("estimates", estimates, zero=True), weights=weights))


def calibrated(
    catch: ArrayLike, factor: ArrayLike, *, largest_change: float = 100.0
) -> NDArray[np.float64]:
    """Put a new vessel's catch per tow into the old vessel's units.

    Args:
        catch: The new vessel's catch per tow, with sizes along the last axis.
        factor: What the new vessel catches over what the old one does, at each size.
        largest_change: The factor, up or down, past which a calibration is refused.

    Returns:
        The calibrated catch per tow, summed over sizes.

    Example:
        ```python
        calibrated([8, 6], factor=[4, 2])  # 5
        ```
    """
    catch, factor = _checked("catch", catch, zero=True), _checked("factor", factor)
    if ((catch > 0) & (abs(np.log(factor)) > np.log(largest_change))).any():
        raise InputError(
            f"A calibration factor changes a catch more than {largest_change:g}-fold. Pool that "
            "size with its neighbours, or raise largest_change."
        )
    total: NDArray[np.float64] = np.atleast_1d(catch / factor).sum(axis=-1)
    return total


def swept_area_biomass(
    index: ArrayLike, area: ArrayLike, tow_area: ArrayLike
) -> NDArray[np.float64]:
    """Raise a trawl index to a biomass, as if the net took all the fish in its path.

    Args:
        index: The catch per tow, in kg.
        area: The area of the stock.
        tow_area: The area that one tow sweeps, in the same unit.

    Returns:
        The biomass, in tonnes.

    Example:
        ```python
        swept_area_biomass(2.0, area=40_000, tow_area=0.01)  # 8,000
        ```
    """
    tows = _checked("area", area) / _checked("tow_area", tow_area)
    return _checked("index", index, zero=True) * tows / 1000


def product_quantiles(ranges: Sequence[Sequence[float]], levels: ArrayLike) -> NDArray[np.float64]:
    """Find quantiles of a product of independent uniform factors, such as the parts of a q.

    Args:
        ranges: The lowest and highest value of each factor.
        levels: The probabilities of the quantiles.

    Returns:
        The product's quantile at each level.

    Example:
        ```python
        product_quantiles([[0.5, 1.0], [0.8, 1.2]], levels=[0.1, 0.5, 0.9])
        ```
    """
    low, high = _checked("each range", ranges).T
    points = scipy.stats.qmc.Sobol(len(low), rng=0).random(2**16)
    products: NDArray[np.float64] = (low + points * (high - low)).prod(axis=1)
    return np.quantile(products, np.asarray(levels, np.float64))


def _checked(name: str, values: ArrayLike, *, zero: bool = False) -> NDArray[np.float64]:
    array = np.asarray(values, float)
    if not (np.isfinite(array) & (array >= 0 if zero else array > 0)).all():
        raise InputError(f"{name} must hold numbers {'of at least' if zero else 'above'} 0.")
    return array
