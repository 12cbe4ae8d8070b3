"""WHAM's model as `mse fit` sees it."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from mse.estimators.problem import Reading, Samples
from mse.estimators.state_space.marginal import Record, StateSpace
from mse.estimators.state_space.problem import StateSpaceProblem
from mse.estimators.state_space.wham.layout import Layout, Parameters
from mse.estimators.state_space.wham.model import Observed, Wham
from mse.estimators.state_space.wham.year import Data
from operating_models.pytree import pytree, static

Shared = tuple[StateSpace[Observed, Data], Array]


@pytree
class WhamProblem(StateSpaceProblem[Observed, Data]):
    model: Wham
    parameter_names: tuple[str, ...] = static()
    series: tuple[str, ...] = static()

    def labels(self) -> tuple[list[str], list[str]]:
        return list(self.parameter_names), list(self.series)

    def inputs(self, observed: Samples, last: Array) -> tuple[Record[Observed], Shared]:
        real, years = self.record.observed, len(observed.value)
        totals = jnp.asarray(real.totals).at[:years].set(jnp.nan_to_num(observed.value))
        ages = jnp.asarray(real.ages).at[:years].set(observed.ages)
        record = replace(self.record, observed=replace(real, totals=totals, ages=ages))
        return record, (self.model, last)

    def read(self, parameters: Array, record: Record[Observed], shared: Shared) -> Reading:
        model, last, observed = self.model, shared[1], record.observed
        layout, states = model.density.layout, model.mode(parameters, record, last)
        p = layout.unpack(parameters)
        estimates = model.estimates(parameters, states, model.data(observed, last))
        ages = estimates.available * (1.0 if observed.age_weight is None else observed.age_weight)
        ages /= ages.sum(axis=2, keepdims=True)
        bias = layout.settings.observation_bias_correction * model.sd**2 / 2
        scalars = {"recruitment_sd": jnp.exp(p.log_recruitment_sd[0])}
        if not layout.only_recruits:
            scalars["survival_sd"] = jnp.exp(p.log_survival_sd[0])
        indices = self.series[layout.fleets :]
        scalars |= {f"q_{name}": q for name, q in zip(indices, jnp.exp(p.log_q), strict=True)}
        return Reading(
            predicted=Samples(jnp.exp(estimates.log_totals - bias), ages),
            sd=model.sd,
            yearly=model.totals(estimates, observed.weights),
            scalars=scalars,
            sample_size=model.sample_size * _worth(layout, p, ages),
            recruitment_sd=scalars["recruitment_sd"],
        )


def _worth(
    layout: Layout, p: Parameters[Array], expected: Float[Array, "year series age"]
) -> Float[Array, "year series"]:
    """What each fish sampled is worth in a multinomial whose proportions vary as much in all."""
    worth = jnp.ones(expected.shape[:2])
    if not len(p.log_ages_sd):
        return worth
    shares, younger = expected[:, layout.aged], np.arange(layout.ages - 1)
    rho = (
        jax.nn.sigmoid(p.logit_ages_correlation)
        if len(p.logit_ages_correlation)
        else 0 * p.log_ages_sd
    )
    correlation = rho[:, None, None] ** abs(younger - younger[:, None])
    slopes = shares[..., None] * (np.eye(layout.ages)[:, :-1] - shares[..., None, :-1])
    variance = jnp.einsum("ysab,sbc,ysac->ys", slopes, correlation, slopes) * jnp.exp(
        2 * p.log_ages_sd
    )
    return worth.at[:, layout.aged].set((shares * (1 - shares)).sum(axis=2) / variance)
