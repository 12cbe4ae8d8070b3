"""The production estimator's fit to a stock's whole record, without priors."""

from dataclasses import dataclass
from functools import cached_property

import jax
import numpy as np
from jax import Array

from mse.estimators.production import production
from mse.estimators.production.likelihood import Data, Fitted, Model
from mse.estimators.production.refit import Production, one_fit
from mse.estimators.refit import Refitted
from mse.stocks.fishery import Fishery, IndexOutline, Outline, Series
from mse.validation import Settings
from mse.workflows.reproduce.bundled import single_fit


@dataclass(frozen=True)
class Fit:
    parameters: Array
    data: Data
    model: Model

    @cached_property
    def fitted(self) -> Fitted:
        return self.at(self.parameters)

    @property
    def r(self) -> float:
        return float(self.fitted.values["r"])

    @property
    def k(self) -> float:
        return float(self.fitted.values["k"])

    @property
    def msy(self) -> float:
        return self.r * self.k / 4

    def at(self, parameters: Array | np.ndarray) -> Fitted:
        """The same model and data at other parameters."""
        fitted: Fitted = jax.device_get(_one_fit(parameters, self.data, self.model))
        return fitted


_one_fit = jax.jit(one_fit)


def fit(stock: Fishery, **settings: object) -> Fit:
    estimator = single_fit(production, stock, **settings).estimator
    assert isinstance(estimator, Refitted) and isinstance(estimator.model, Production)
    return Fit(estimator.first.parameters, estimator.first.data, estimator.model.assumptions)


def with_one_index(
    key: str, years: np.ndarray, catch: np.ndarray, index: np.ndarray, cv: float = 1.0
) -> Fishery:
    def series(values: np.ndarray) -> Series:
        return Series.unaged(values[:, None], np.full((len(years), 1), cv))

    fleets, indices = {"all": Settings()}, {"index": IndexOutline()}
    outline = Outline(format_version=1, name=key, fleets=fleets, indices=indices)
    return Fishery(
        key=key,
        description=outline,
        years=years,
        catch=series(catch),
        indices=series(index),
        hashes={},
    )
