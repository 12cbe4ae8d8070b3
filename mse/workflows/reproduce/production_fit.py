"""The production estimator's fit to a stock's whole record, without priors."""

from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from mse.estimators.interface import EstimatorInputs
from mse.estimators.production import production
from mse.estimators.production.likelihood import Fitted
from mse.estimators.production.refit import one_fit
from mse.stocks.fishery import Fishery, Outline, Series


@dataclass(frozen=True)
class Fit:
    estimator: Any
    fitted: Fitted

    @property
    def r(self) -> float:
        return float(self.fitted.values["r"])

    @property
    def k(self) -> float:
        return float(self.fitted.values["k"])

    @property
    def msy(self) -> float:
        return self.r * self.k / 4

    def at(self, parameters: Any) -> Fitted:
        """The same model and data at other parameters."""
        return jax.device_get(
            _one_fit(parameters, self.estimator.first.data, self.estimator.model.assumptions)
        )


_one_fit = jax.jit(one_fit)


def fit(stock: Fishery, **settings: Any) -> Fit:
    last = int(stock.years[-1])
    estimator: Any = production(EstimatorInputs(stock, last, last), **settings).estimator
    first = estimator.first
    return Fit(
        estimator,
        jax.device_get(_one_fit(first.parameters, first.data, estimator.model.assumptions)),
    )


def with_one_index(
    key: str, years: np.ndarray, catch: np.ndarray, index: np.ndarray, cv: float = 1.0
) -> Fishery:
    def series(values: np.ndarray) -> Series:
        return Series.unaged(values[:, None], np.full((len(years), 1), cv))

    outline = Outline(format_version=1, name=key, fleets={"all": {}}, indices={"index": {}})
    return Fishery(
        key=key,
        description=outline,
        years=years,
        catch=series(catch),
        indices=series(index),
        hashes={},
    )
