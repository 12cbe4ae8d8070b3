"""What SAM's model predicts of each observation, and the errors that are left."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from mse.estimators.state_space import errors
from mse.estimators.state_space.rows import Values, picked, stacked
from mse.estimators.state_space.sam.layout import Layout, Series
from mse.estimators.state_space.sam.stock import Stock, lagged, log_total
from mse.estimators.state_space.tape import Varying, join
from mse.stocks import aged_series as kinds
from operating_models.kernels import exp, log
from operating_models.pytree import pytree


@pytree
class Sampling:
    """How each cell is observed."""

    log_q: Float[Array, "cell fit"]  # with a larval period's share
    power: Float[Array, "cell fit"] | None
    log_sd: Float[Array, "cell fit"]
    # For each series: None, its ages' positions, or their correlation matrix.
    correlation: tuple[Array | None, ...]

    @staticmethod
    def of(layout: Layout, values: Float[Array, "parameter+1 fit"]) -> "Sampling":
        """From the parameters, with a last row of zeros."""

        def at(positions: np.ndarray) -> Array:
            return jnp.asarray(picked(values, positions % len(values)))

        log_q = at(layout.log_q)
        power = exp(at(layout.log_power)) if (layout.log_power >= 0).any() else None
        if larvae := layout.of_kind("larvae"):
            ground = np.array([np.isin(np.arange(len(log_q)), x.cells) for x in larvae]) * 1.0
            log_q += at(layout.period) - ground.T @ log(jnp.dot(ground, exp(at(layout.period))))
            # For larvae alone, SAM raises q to the power too.
            log_q *= 1.0 if power is None else 1 + ground.sum(axis=0)[:, None] * (power - 1)
        correlation = tuple(
            None if one.covariance == "ID" else _correlation(one, at(one.correlation))
            for one in layout.series
        )
        return Sampling(log_q, power, at(layout.log_sd), correlation)

    def correlations(self, layout: Layout) -> Float[Array, "cell cell fit"]:
        cells, fits = self.log_sd.shape
        whole = jnp.broadcast_to(np.eye(cells)[..., None], (cells, cells, fits))
        for series, given in zip(layout.series, self.correlation, strict=True):
            if given is not None:
                matrix = 0.5 ** abs(given[:, None] - given) if series.covariance == "AR" else given
                whole = whole.at[series.cells[:, None], series.cells].set(matrix)
        return whole


def _correlation(series: Series, values: Array) -> Array:
    size = len(series.cells)
    if series.covariance == "AR":
        return jnp.dot(np.tri(size, size - 1, -1), exp(values))
    # As TMB has it: a unit lower triangle, filled row by row, whose rows are then scaled to 1.
    place = np.zeros((size, size), int)
    place[np.tril_indices(size, -1)] = np.arange(len(values))
    lower = picked(values, place) * np.tri(size, k=-1)[..., None] + np.eye(size)[..., None]
    lower /= jnp.sqrt((lower * lower).sum(axis=1, keepdims=True))
    return jnp.asarray((lower[:, None] * lower[None]).sum(axis=2))


@dataclass(frozen=True)
class Observations:
    """Those of one year, by cell."""

    stocks: Sequence[Stock]  # that year's and those before, latest first
    sampling: Sampling

    @property
    def stock(self) -> Stock:
        return self.stocks[0]

    @property
    def layout(self) -> Layout:
        return self.stock.layout

    @cached_property
    def predicted(self) -> Varying:
        """The logs."""
        layout, parts, cells = self.layout, [], []
        for series, predict in (
            (layout.of_kind("catch"), self._catches),
            (layout.of_kind("survey"), self._surveys),
            (layout.of_kind("biomass"), lambda x: join([self._biomass(one) for one in x])),
            (layout.of_kind("larvae"), self._larvae),
        ):
            if series:
                parts.append(predict(series))
                cells += [one.cells for one in series]
        predicted = join(parts)[np.argsort(np.concatenate(cells))]
        if self.sampling.power is not None:
            predicted *= self.sampling.power
        scale = self.stock.year.parameters.log_scale
        return predicted + (self.sampling.log_q if scale is None else self.sampling.log_q - scale)

    @cached_property
    def log_sd(self) -> Array:
        """Of all but total catches, whose SD depends on the states."""
        data, extra = self.stock.data, self.stock.year.parameters.extra_sd
        log_sd = data.estimated_sd * self.sampling.log_sd + data.log_sd
        return log_sd if extra is None else log_sd + extra

    @cached_property
    def log_sd_of_totals(self) -> dict[int, Varying]:
        """By cell: that of a catch in weight, which follows from those of the catch at age."""
        stock, found = self.stock, {}
        catch = np.concatenate([one.cells for one in self.layout.of_kind("catch")])
        for series in self.layout.of_kind("biomass"):
            if series.observes in (kinds.TOTAL_CATCH, kinds.TOTAL_LANDINGS):
                each = picked(stock.in_fishery(self._per_fish(series)), self._caught)
                spread = (each * exp(jnp.asarray(picked(self.sampling.log_sd, catch)))) ** 2
                variance = log_total(stock.log_catch[self._caught] * 2.0, spread)
                found[int(series.cells[0])] = variance * 0.5 - self._biomass(series)
        return found

    @cached_property
    def whitened(self) -> tuple[Varying, Values]:
        """Independent errors of scale 1, and the log of what correlations scaled them by."""
        data, states = self.stock.data, self.stock.year.states
        scaled = (self.predicted - data.log_observed) * (-data.seen * exp(-self.log_sd))
        parts, log_sds, done = [], [], 0
        for series, correlation in zip(self.layout.series, self.sampling.correlation, strict=True):
            first, end = series.cells[0], series.cells[-1] + 1
            if correlation is not None:
                own, present = scaled[first:end], data.seen[first:end]
                if len(series.missing):
                    own += states[series.missing] * (data.listed[first:end] - present)
                    present = data.listed[first:end]
                whiten = errors.along_ages if series.covariance == "AR" else errors.unstructured
                whitening = whiten(correlation, present)
                log_sds.append(whitening.log_sd)
                own = whitening(own)
            elif first in self.log_sd_of_totals:
                own = _product(scaled[first:end], (self.log_sd_of_totals[first] * -1.0).exp())
            else:
                continue
            parts += [scaled[done:first], own] if first > done else [own]
            done = end
        parts += [scaled[done:]] if done < len(scaled) else []
        return join(parts), stacked(log_sds).sum(axis=0) if log_sds else np.zeros(1)

    def terms(self) -> Varying:
        data, series = self.stock.data, self.layout.series
        mixture = np.concatenate([np.full(len(x.cells), x.mixture) for x in series])
        counted, constant = data.seen, data.seen * self.log_sd
        if mixture.any():
            has_state = np.concatenate([np.full(len(x.cells), len(x.missing) > 0) for x in series])
            counted = jnp.where(has_state[:, None], data.listed, data.seen)
            constant += (data.listed - counted) * errors.when_missing(mixture)[:, None]
        whitened, log_sd = self.whitened
        terms = errors.standard(whitened, mixture, counted).summed()
        totals = [x * data.seen[cell : cell + 1] for cell, x in self.log_sd_of_totals.items()]
        return join([terms + (constant.sum(axis=0) + log_sd), *totals])

    @cached_property
    def _caught(self) -> np.ndarray:
        """The place in the stock's `fishery` of each cell of the catch."""
        place = np.cumsum(self.layout.f_states >= 0).reshape(self.layout.f_states.shape) - 1
        return np.concatenate([place[x.number, x.columns] for x in self.layout.of_kind("catch")])

    def _catches(self, _: list[Series]) -> Varying:
        return self.stock.log_catch[self._caught]

    def _surveys(self, surveys: list[Series]) -> Varying:
        ages, into, timing, cells = [], [], [], 0
        for series in surveys:
            last = series.columns[-1]
            older = np.arange(last + 1, self.layout.ages if series.plus_group else 0)
            ages += [*series.columns, *older]
            into += [
                *(cells + np.arange(len(series.cells))),
                *[cells + len(series.cells) - 1] * len(older),
            ]
            timing += [series.timing] * (len(series.cells) + len(older))
            cells += len(series.cells)
        stock = self.stock
        alive = stock.log_numbers[ages] - stock.total_mortality[ages] * np.array(timing)[:, None]
        return alive.pooled(np.array(into))

    def _per_fish(self, series: Series) -> Array:
        assert self.stock.data.per_fish is not None
        return self.stock.data.per_fish[series.number]

    def _biomass(self, series: Series) -> Varying:
        stock, each = self.stock, self._per_fish(series)
        match series.observes:
            case kinds.SSB:
                return stock.log_ssb
            case kinds.BIOMASS | kinds.NUMBERS:
                alive = stock.log_numbers - stock.total_mortality * series.timing
                return log_total(alive, each[: self.layout.ages])
            case kinds.FISHABLE:
                midyear = (stock.log_numbers - stock.total_mortality * 0.5)[stock.fishery[1]]
                selected = log_total(midyear + stock.log_f, stock.in_fishery(each))
                return selected - stock.log_f.pooled()
            case kinds.MEAN_F:
                return log_total(stock.log_f, stock.in_fishery(each))
        return log_total(stock.log_catch, stock.in_fishery(each))

    def _larvae(self, grounds: list[Series]) -> Varying:
        ground = np.concatenate([np.full(len(x.cells), x.number) for x in grounds])
        predicted, walk = self.stock.log_ssb[0 * ground], self.layout.larval_walk
        if walk is None:
            return predicted
        by_lag = [x.year.states[walk.states] for x in self.stocks[: self.layout.larval_lag + 1]]
        others = lagged(by_lag, self.stock.data.larval_lag)
        # The first ground's state is 0.
        total = (others.exp().summed() + 1.0).log()
        share = others.summed(1 + np.arange(len(others)))[ground] - total[0 * ground]
        return predicted + share


def _product(first: Varying, second: Varying) -> Varying:
    """By squares, which unlike logs allow any sign."""
    return (first + second).mapped(jnp.square) * 0.25 - (first - second).mapped(jnp.square) * 0.25
