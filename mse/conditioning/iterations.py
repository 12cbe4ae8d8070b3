"""An imported assessment with iterations, of which each replicate takes one."""

import numpy as np

from mse.conditioning.accepted import NoReferencePoints, condition
from mse.conditioning.drawn import MOST_LOST, with_draws
from mse.conditioning.scenario import Scenario
from mse.conditioning.settings import AgeStructuredSettings
from mse.errors import InputError
from mse.stocks.readers.imported.checks import NO_FISH
from mse.stocks.readers.imported.comparison import ImportedStock
from mse.stocks.stock import Stock

MOST_ITERATIONS = 1000


def with_iterations(
    best: Scenario, stock: Stock, years: int, settings: AgeStructuredSettings
) -> Scenario:
    """`best` is the scenario of the accepted fit, and stands if the stock has no iterations."""
    if not isinstance(stock, ImportedStock) or (draws := stock.iterations) is None:
        return best
    (name,), count = best.managed, draws.numbers.shape[1]
    # The iterations are the uncertainty, so nothing is added to their starting numbers.
    accepted = stock.accepted.model_copy(update={"start_cv": 0.0})
    chosen = np.linspace(0, count - 1, min(count, MOST_ITERATIONS)).round().astype(int)
    models, monitoring = [], []
    for at in chosen:
        numbers = np.maximum(draws.numbers[:, at], NO_FISH * draws.numbers[:, at].max())
        drawn = stock.with_history(numbers, draws.f[:, at], accepted)
        try:
            one = condition(years, drawn, settings, may_collapse=True)
        except NoReferencePoints:
            continue
        models.append(one.model)
        monitoring.append(one.managed[name].monitoring)
    if (lost := len(chosen) - len(models)) > MOST_LOST * len(chosen):
        raise InputError(
            f"{lost:,} of the iterations of {name} have no usable reference points. To run its "
            "accepted fit alone, write it as tables with `mse template`."
        )
    note = (
        f"Each replicate of {name} takes one of {len(models):,} of the file's {count:,} "
        "iterations: its numbers, F, catchability and reference points. All share the accepted "
        "fit's biology and stock-recruit curve, and the tables give that fit's history."
    )
    return with_draws(best, models, monitoring, note)
