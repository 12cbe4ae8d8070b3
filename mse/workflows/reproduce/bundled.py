"""A bundled operating model or estimator, as a study or `mse fit` would build it."""

from collections.abc import Callable

from mse.conditioning.scenario import Scenario
from mse.estimators.interface import EstimatorInputs
from mse.estimators.optimum import Solution, solve
from mse.estimators.problem import Fittable
from mse.stocks.fishery import Fishery
from mse.study.config.compose import compose
from mse.study.config.study import describe_study


def scenario(name: str, years: int, *settings: str) -> Scenario:
    """`settings` are overrides within the model's own config, such as `process_sd=0`."""
    overrides = [f"++operating_model.{name}.{setting}" for setting in settings]
    (model,) = describe_study(compose([f"operating_model={name}", *overrides])).models
    built: Scenario = model.function(years, **model.arguments)
    return built


def single_fit(estimator: Callable[..., Fittable], stock: Fishery, **settings: object) -> Fittable:
    """The estimator, with no years to assess but the stock's last."""
    last = int(stock.years[-1])
    return estimator(EstimatorInputs(stock, last, last), **settings)


def solved(estimator: Callable[..., Fittable], stock: Fishery, **settings: object) -> Solution:
    """The optimum of such a fit."""
    problem = single_fit(estimator, stock, **settings).problem
    assert problem is not None
    return solve(problem, len(stock.years) - 1)
