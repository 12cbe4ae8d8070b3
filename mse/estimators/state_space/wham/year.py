"""One year in WHAM's model: what the density reads of it, and the stock that its states give."""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from mse.estimators.state_space import laplace
from mse.estimators.state_space.errors import Whitening
from mse.estimators.state_space.rows import picked, summed
from mse.estimators.state_space.tape import Varying, join
from mse.estimators.state_space.wham.layout import Layout
from operating_models.kernels import exp
from operating_models.pytree import pytree

NO_FISH = -100.0  # stands for the log of zero


@pytree
class Data:
    """By year, and with a last axis of fits. Masks are 0 or 1, and so is all that is not seen."""

    follows: Float[Array, "year 1"]  # whether the year is in the fit, and is not the first
    natural_mortality: Float[Array, "year age"]
    fished: Float[Array, "year fleet"]  # 0 in a closure
    per_fish: Float[Array, "year series*age"]  # what one adds to a catch or an index
    log_total: Float[Array, "year series"]  # plus any bias correction
    total_precision: Float[Array, "year series"]  # 1 / SD
    # The rest are of the series with ages.
    age_weight: Float[Array, "year aged*age"] | None  # where a sample is by weight
    ages: Float[Array, "year aged*age"]  # multinomial counts, or else the logs of proportions
    ratio_precision: Float[Array, "year aged*age"] | None  # root of the size, where it has a ratio
    reference: Float[Array, "year aged*age"] | None  # the oldest age seen, which ratios are to
    constant: Float[Array, "year 1"]  # all that depends on the data alone


@pytree
class Survival:
    whitening: Whitening
    bias: Float[Array, "1 fit"]  # by which the mean log error is below zero


@pytree
class Fixed:
    """The parameters, as the terms of every year use them."""

    log_median_recruits: Float[Array, "1 fit"]
    log_recruits_sd: Float[Array, "1 fit"]
    survival: Survival | None
    log_q: Float[Array, "index fit"]
    log_ages_sd: Float[Array, "aged fit"] | None
    age_spacing: Float[Array, "aged fit"] | None  # correlation halves with each unit of it


@pytree
class Yearly:
    log_f: Float[Array, "year fleet fit"]
    selectivity: Float[Array, "year series*age fit"]
    known: Float[Array, "year row fit"]  # see `known_numbers`


Year = laplace.Year[Data, Yearly]


def known_numbers(layout: Layout, first: Float[Array, "age fit"]) -> Float[Array, "year row fit"]:
    """The log numbers that are not random, which are the first year's, and 0 for the others.

    Rows are ages. With recruits alone random they are year classes as they entered, youngest first.
    """
    year = np.arange(layout.years)[:, None]
    if layout.only_recruits:
        first_age = np.arange(layout.reach + 1) - year
    else:
        first_age = np.where(year == 0, np.arange(layout.ages), -1)
    nothing = jnp.zeros_like(first[:1])
    values = jnp.concatenate([nothing, first, nothing + NO_FISH])
    return jnp.asarray(picked(values, np.clip(first_age, -1, layout.ages) + 1))


def f_at_age(layout: Layout, year: Year) -> Float[Array, "fleet age fit"]:
    f = exp(year.parameters.log_f) * year.data.fished
    selectivity = year.parameters.selectivity[: layout.fleets * layout.ages]
    return f[:, None] * selectivity.reshape(layout.fleets, layout.ages, -1)


def total_mortality(layout: Layout, year: Year) -> Float[Array, "age fit"]:
    return f_at_age(layout, year).sum(axis=0) + year.data.natural_mortality


def log_numbers(layout: Layout, years: Sequence[Year]) -> Varying:
    """By age, as the first of `years` begins."""
    if not layout.only_recruits:
        return years[0].states * years[0].data.follows + years[0].parameters.known
    # Each year class is its recruits, less what has died since. A plus group holds many.
    follows = jnp.concatenate([year.data.follows for year in years])
    entered = join([year.states for year in years]) * follows + years[0].parameters.known
    mortality = jnp.concatenate([total_mortality(layout, year) for year in years[1:]])
    mortality *= picked(follows, np.repeat(np.arange(layout.reach), layout.ages))
    age, ago = np.tril_indices(len(years), -1)
    then = ago * layout.ages + np.minimum(age - ago - 1, layout.ages - 1)
    alive = entered - summed(picked(mortality, then), age, len(years))
    return alive.pooled(np.minimum(np.arange(len(years)), layout.ages - 1))
