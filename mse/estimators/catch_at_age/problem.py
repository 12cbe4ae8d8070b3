"""The catch-at-age model as `mse fit` sees it."""

from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from mse.estimators.catch_at_age import lengths, likelihood, selectivity
from mse.estimators.catch_at_age.likelihood import Fitted, Shared
from mse.estimators.catch_at_age.model import Data, Model, Parameters
from mse.estimators.catch_at_age.refit import gather, interpret
from mse.estimators.problem import Reading, Samples, by_year
from mse.estimators.refit import FullAssessment
from mse.stocks.observation import Observation
from mse.stocks.stock import Stock
from operating_models.fishing import reported_f
from operating_models.population import log_survivorship
from operating_models.pytree import leaf, pytree, static
from operating_models.reference_points import Basis


@pytree
class CatchAtAgeProblem:
    model: Model
    observed: Samples
    start: Float[np.ndarray, " parameter"]
    spr: Basis
    parameter_names: tuple[str, ...] = static()
    series: tuple[str, ...] = static()
    m_groups: tuple[str, ...] = static(default=())  # the names of the walks in M

    objective = staticmethod(likelihood.objective)

    @staticmethod
    def of(stock: Stock, model: Model, start: np.ndarray, spr: Basis) -> "CatchAtAgeProblem":
        both = stock.catch, stock.indices
        value = np.concatenate([one.value for one in both], axis=1)
        ages = np.concatenate([one.ages * (one.sample_size > 0)[..., None] for one in both], axis=1)
        # A closed fleet has no composition term.
        ages[:, : model.fleets] *= (stock.catch.value > 0)[..., None]
        observed = Samples(leaf(np.where(value > 0, value, np.nan)), leaf(ages))
        if stock.lengths is not None and model.lengths is not None and model.lengths.rows:
            sampled = stock.lengths.sample_size > 0
            sampled[:, : model.fleets] &= stock.catch.value > 0
            observed = replace(observed, lengths=leaf(stock.lengths.samples * sampled[..., None]))
        series = (*stock.description.fleets, *stock.description.indices)
        groups = tuple(stock.description.assessment.m_walks)
        return CatchAtAgeProblem(model, observed, start, spr, _names(stock, model), series, groups)

    def labels(self) -> tuple[list[str], list[str]]:
        return list(self.parameter_names), list(self.series)

    def inputs(self, observed: Samples, last: Array) -> tuple[Data, Shared]:
        assert observed.ages is not None
        catch, index = jnp.split(observed.value, [self.model.fleets], axis=1)
        catch_ages, index_ages = jnp.split(observed.ages, [self.model.fleets], axis=1)
        every = Observation(catch, catch_ages, index, index_ages, lengths=observed.lengths)
        data = gather(self.model, every, last)
        return data, (self.model, last)

    def read(self, parameters: Array, data: Data, shared: Shared) -> Reading:
        model, last = shared
        p, data = jax.tree.map(lambda x: x[..., None], (model.unpack(parameters), data))
        fitted = likelihood.reconstruct(p, data, model, last)
        predicted = likelihood.predictions(p, fitted, data, model)
        of_lengths = _read_lengths(p, fitted, data, model)
        found = p, fitted, predicted, model.q_drifts(p, data)
        p, fitted, (log_mean, ages), drifts = jax.tree.map(lambda x: x[..., 0], found)

        numbers, biology = jnp.exp(fitted.log_numbers), model.biology
        f_at_age = (fitted.f[:, None] * fitted.selectivity[: model.fleets]).sum(axis=0)
        yearly = {
            "ssb": fitted.ssb,
            "recruits": numbers[0],
            "f": reported_f(f_at_age, model.f_positions),
            "biomass": (numbers.T * biology.stock_weight).sum(axis=1),
        }
        if model.m_walks is not None:
            for row, name in enumerate(self.m_groups):
                members = np.flatnonzero([walk == row for walk in model.m_walks.of_age])
                yearly[f"m_{name}"] = fitted.natural_mortality[members].mean(axis=0)
        indices = self.series[model.fleets :]
        for index, drift in drifts.items():
            yearly[f"catchability_{indices[index]}"] = jnp.exp(p.log_q[index] + drift)
        m = fitted.natural_mortality[:, last]
        unfished = jnp.exp(log_survivorship(m) - biology.spawning_time[last] * m)
        # In this form it is finite, with its gradient, where recruitment is constant and beta is 0.
        most = jnp.exp(fitted.log_alpha) * unfished @ biology.spawning_output[last]
        scalars = {"steepness": most / (most + 4 * fitted.beta)}
        scalars |= {f"q_{name}": q for name, q in zip(indices, jnp.exp(p.log_q), strict=True)}

        size, precision = model.sample_size, model.precision
        size = _effective(size, p.log_theta)
        median = jnp.exp(log_mean - model.bias_correction / precision / 2)
        if model.series_weight is not None:
            # A series with no weight keeps its stated error, so that it can still be drawn.
            precision *= jnp.where(model.series_weight > 1e-9, model.series_weight, 1.0)[:, None]
        seen = jnp.arange(len(fitted.deviations)) <= last
        return Reading(
            predicted=Samples(median.T, jnp.moveaxis(ages, -1, 0), of_lengths.shares),
            length_sample_size=of_lengths.sample_size,
            length_selectivity=of_lengths.selectivity,
            sd=precision.T**-0.5,
            yearly=yearly,
            scalars=scalars,
            sample_size=size.T,
            recruitment_sd=jnp.std(fitted.deviations, where=seen),
        )

    def assess(self, parameters: Array, data: Data, shared: Shared) -> FullAssessment:
        model, last = shared
        return interpret(model, parameters, data, last, self.spr)


def _effective(size: Float[Array, "series year"], log_theta: Array | None) -> Array:
    """What samples count for, if they are Dirichlet-multinomial."""
    if log_theta is None:
        return size
    theta = jnp.exp(log_theta).reshape(-1, 1)
    return jnp.where(size > 0, (1 + theta * size) / (1 + theta), 0.0)


class _Lengths(NamedTuple):
    selectivity: Float[Array, "year series bin"] | None = None
    shares: Float[Array, "year series sample_bin"] | None = None
    sample_size: Float[Array, "year series"] | None = None


def _read_lengths(p: Parameters, fitted: Fitted, data: Data, model: Model) -> _Lengths:
    """For a batch of one fit."""
    if model.lengths is None:
        return _Lengths()
    series, years = model.precision.shape
    curves = jnp.moveaxis(model.lengths.at_length(fitted.by_length)[..., 0], -1, 0)
    curves = jnp.broadcast_to(curves, (years, *curves.shape[1:]))
    if data.measured is None:
        return _Lengths(curves)
    rows = np.eye(series)[model.lengths.rows]
    shares = likelihood.predicted_lengths(p, fitted, data, model)[..., 0]
    size = _effective(model.lengths.sample_size, p.log_length_theta)
    return _Lengths(curves, jnp.einsum("rby,rs->ysb", shares, rows), size.T @ rows)


def _names(stock: Stock, model: Model) -> tuple[str, ...]:
    """In the order of `Parameters`."""
    description = stock.description
    years, indices = model.first_year + np.arange(model.precision.shape[1]), [*description.indices]
    names = [
        *by_year("log_recruits", years),
        *(f"log_f[{fleet}, {year}]" for fleet in description.fleets for year in years),
        *(f"log_first_numbers[age {age}]" for age in description.age_values[1:]),
        *(f"log_q[{index}]" for index in indices),
        *(parameter.label for parameter in selectivity.parameters_of(stock)),
        "log_beta",
        "mean_deviation",
        *(f"log_q_change[{indices[k]}, {year}]" for k in model.walking for year in years),
        *(f"log_m_change[{x}, {year}]" for x in description.assessment.m_walks for year in years),
    ]
    if model.predation is not None:
        names += by_year("log_predation", years)
    if model.dirichlet:
        names += [f"log_theta[{name}]" for name in (*description.fleets, *indices)]
    if model.lengths is not None:
        names += [parameter.label for parameter in lengths.parameters_of(stock)]
        sampled = [[*description.series][row] for row in model.lengths.rows]
        names += [f"log_length_theta[{name}]" for name in sampled * model.dirichlet]
    return tuple(names)
