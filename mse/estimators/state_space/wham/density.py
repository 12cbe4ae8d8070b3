"""The joint density of WHAM's model. Only numbers at age are random, and F is a fixed effect."""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array

from mse.estimators.state_space import errors
from mse.estimators.state_space.laplace import Form, LaidOut, Prepared
from mse.estimators.state_space.rows import picked
from mse.estimators.state_space.tape import Varying, join
from mse.estimators.state_space.wham import observations
from mse.estimators.state_space.wham.condensed import condensed
from mse.estimators.state_space.wham.layout import Layout, Parameters
from mse.estimators.state_space.wham.year import (
    Data,
    Fixed,
    Survival,
    Year,
    Yearly,
    known_numbers,
    log_numbers,
    total_mortality,
)
from operating_models.kernels import exp, log

# The precision of a penalty outside selectivity's bounds. WHAM's logits never pass them, and an
# optimum often lies on one, so it is stiff enough to leave the objective the same to about 0.001.
WALL = 1e4


class Density(LaidOut[Layout], Form[Data, Fixed, Yearly]):
    @property
    def reach(self) -> int:
        return self.layout.reach

    def idle(self, data: Data) -> Array:
        return jnp.repeat(1 - data.follows, self.layout.states, axis=1)

    def prepare(self, parameters: Array) -> Prepared[Fixed, Yearly]:
        layout, p = self.layout, self.layout.unpack(parameters)
        blocks, shape = (
            layout.selectivity,
            (layout.series, layout.ages, layout.years, parameters.shape[1]),
        )
        selectivity = jnp.broadcast_to(blocks.by_series(blocks.log_estimated(p.selectivity)), shape)
        selectivity = jnp.moveaxis(selectivity, 2, 0).reshape(layout.years, -1, shape[-1])
        rows = layout.fleets * np.arange(layout.years)[:, None] + layout.f_of
        known = known_numbers(layout, p.log_first_numbers)
        yearly = Yearly(jnp.asarray(picked(p.log_f, rows)), selectivity, known)

        outside = p.selectivity - jnp.clip(p.selectivity, *blocks.bounds[..., None])
        if blocks.curves is not None:
            outside = jnp.concatenate([outside, blocks.curves.beyond_range(p.selectivity)])
        return Prepared(WALL / 2 * (outside * outside).sum(axis=0), self._fixed(p), yearly)

    def terms(self, years: Sequence[Year], fixed: Fixed) -> Varying:
        layout, follows = self.layout, years[0].data.follows
        numbers = log_numbers(layout, years)

        def observed(numbers: Varying) -> Varying:
            return observations.terms(layout, years[0], fixed, numbers)

        surprise = (years[0].states[:1] - fixed.log_median_recruits) * exp(-fixed.log_recruits_sd)
        recruits = errors.standard(surprise, 0.0, follows) + fixed.log_recruits_sd * follows
        if fixed.survival is None:
            return join([condensed(observed, numbers), recruits])

        before = log_numbers(layout, years[1:]) - total_mortality(layout, years[1])
        survivors = before.pooled(np.minimum(np.arange(layout.ages), layout.ages - 2))
        whitening = fixed.survival.whitening
        surprise = whitening(numbers[1:] - survivors + fixed.survival.bias)
        survival = errors.standard(surprise, 0.0, follows) + whitening.log_sd * follows
        return join([observed(numbers), recruits, survival])

    def _fixed(self, p: Parameters[Array]) -> Fixed:
        layout, settings = self.layout, self.layout.settings

        def bias(log_sd: Array) -> Array:
            return exp(2 * log_sd) / 2 * settings.process_bias_correction

        survival = None
        if settings.survival_errors == "correlated":
            rho = jnp.tanh(p.atanh_survival_correlation)
            log_sd = p.log_survival_sd - log(1 - rho * rho) / 2
            by_age = jnp.repeat(log_sd, layout.ages - 1, axis=0)
            survival = Survival(errors.correlated("ar1", by_age, rho), bias(log_sd))
        elif settings.survival_errors == "independent":
            by_age = jnp.repeat(p.log_survival_sd, layout.ages - 1, axis=0)
            whitening = errors.correlated("none", by_age, jnp.zeros(()))
            survival = Survival(whitening, bias(p.log_survival_sd))
        is_ar1 = settings.compositions == "logistic_normal_ar1"
        return Fixed(
            log_median_recruits=p.log_mean_recruits - bias(p.log_recruitment_sd),
            log_recruits_sd=p.log_recruitment_sd,
            survival=survival,
            log_q=p.log_q,
            log_ages_sd=None if settings.compositions == "multinomial" else p.log_ages_sd,
            age_spacing=log(1 + exp(-p.logit_ages_correlation)) / np.log(2) if is_ar1 else None,
        )
