"""Fit SAM's model to a stock, and take the fit as the truth."""

import numpy as np

from mse.cache import remembered
from mse.conditioning.scenario import Scenario
from mse.conditioning.settings import AgeStructuredSettings
from mse.conditioning.state_space.draws import JointDraws
from mse.conditioning.state_space.sam import joint_draws
from mse.conditioning.state_space.scenario import check_settings, from_draws
from mse.estimators.optimum import Solution
from mse.estimators.state_space.first_fit import FirstFit
from mse.estimators.state_space.held import Held
from mse.estimators.state_space.sam.build import SamFit, fit_sam
from mse.estimators.state_space.sam.problem import SamProblem
from mse.stocks.aged_data import state_space_inputs
from mse.stocks.stock import Stock


def draws_of(stock: Stock, solution: Solution, problem: SamProblem, count: int) -> JointDraws:
    """From the `solution` that `mse fit` has found to its `problem`."""
    fit = FirstFit(problem.model, solution, problem.record, np.int64(solution.last))
    fitted = SamFit(*state_space_inputs(stock), problem.model, fit)
    return joint_draws(stock, fitted, count)


def fitted_scenario(
    years: int, stock: Stock, settings: AgeStructuredSettings, hold: Held, count: int
) -> Scenario:
    """With `count` joint draws of the fit, in which the parameters in `hold` are not estimated."""
    check_settings(stock, settings)
    hold = {name: value for name, value in hold.items() if value is not None}
    draws = remembered(
        (joint_draws, stock, hold, count), lambda: joint_draws(stock, fit_sam(stock, hold), count)
    )
    if settings.predators:  # which may read files that the stock's hashes do not cover
        return from_draws(years, stock, draws, settings)
    return remembered(
        (from_draws, years, stock, hold, count, settings),
        lambda: from_draws(years, stock, draws, settings),
    )
