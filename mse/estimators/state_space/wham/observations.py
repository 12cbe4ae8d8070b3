"""Catches, indices and age samples in WHAM's model."""

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from mse.estimators.state_space import errors
from mse.estimators.state_space.rows import picked
from mse.estimators.state_space.tape import Varying, join
from mse.estimators.state_space.wham.layout import Layout
from mse.estimators.state_space.wham.year import Data, Fixed, Year, total_mortality
from operating_models.kernels import exp, log

TINY = 1e-30  # for a share of zero, which must have a log


def available(layout: Layout, year: Year) -> Float[Array, "series*age fit"]:
    """The share of the fish that each series takes, for each unit of its F or q."""
    z = total_mortality(layout, year)
    spread = (1 - exp(-z)) / z
    alive = [spread if timing is None else exp(-timing * z) for timing in layout.timings]
    share = jnp.concatenate(alive) * year.parameters.selectivity
    if (counted := layout.selectivity.counted) is not None:
        share *= counted.reshape(-1, 1)
    return share + TINY


def log_totals(layout: Layout, year: Year, fixed: Fixed, numbers: Varying, share: Array) -> Varying:
    """Each series' expected catch or index."""
    series, age = np.divmod(np.arange(len(share)), layout.ages)
    totals = (numbers.exp()[age] * (share * year.data.per_fish)).summed(series)
    return totals.log() + jnp.concatenate([year.parameters.log_f, fixed.log_q])


def terms(layout: Layout, year: Year, fixed: Fixed, numbers: Varying) -> Varying:
    """Minus the log density of a year's data, given the log `numbers` at age."""
    data, share = year.data, available(layout, year)
    misfit = (
        log_totals(layout, year, fixed, numbers, share) - data.log_total
    ) * data.total_precision
    totals = misfit.half_square().summed() + data.constant
    if not len(layout.aged):
        return totals
    rows = layout.ages * layout.aged[:, None] + np.arange(layout.ages)
    share = jnp.asarray(picked(share, rows.ravel()))
    share = share if data.age_weight is None else share * data.age_weight
    if fixed.log_ages_sd is None:
        return join([totals, _multinomial(data, numbers, share)])
    return join([totals, _logistic_normal(data, fixed, numbers, share)])


def _multinomial(data: Data, numbers: Varying, share: Array) -> Varying:
    series, age = np.divmod(np.arange(len(share)), len(numbers))
    log_sums = (numbers.exp(convex=True)[age] * share).summed(series).log(convex=True)
    return (log_sums[series] - numbers[age] - log(share)) * data.ages


def _logistic_normal(data: Data, fixed: Fixed, numbers: Varying, share: Array) -> Varying:
    """The logs of ratios to the oldest age in a sample are normal. Ages not in it are left out."""
    assert data.ratio_precision is not None and data.reference is not None
    assert fixed.log_ages_sd is not None
    ages = len(numbers)
    series, age = np.divmod(np.arange(len(share)), ages)
    misfit = numbers[age] + (log(share) - data.ages)
    misfit -= (misfit * data.reference).summed(series)[series]
    seen, log_sd = (data.ratio_precision > 0) * 1.0, picked(fixed.log_ages_sd, series)
    misfit *= data.ratio_precision * picked(exp(-fixed.log_ages_sd), series)
    # The oldest age of all never has a ratio.
    parts = []
    for one in range(len(fixed.log_ages_sd)):
        rows = slice(one * ages, (one + 1) * ages - 1)
        ratios, scale = misfit[rows], log_sd[rows]
        if fixed.age_spacing is not None:
            position = fixed.age_spacing[one] * np.arange(ages - 1)[:, None]
            whitening = errors.along_ages(position, seen[rows])
            ratios, scale = whitening(ratios), scale + whitening.log_sd
        parts.append(ratios.half_square() + scale * seen[rows])
    return join(parts)
