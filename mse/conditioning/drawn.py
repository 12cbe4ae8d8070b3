"""A scenario in which each replicate takes one draw of a fit."""

from dataclasses import field, replace

from mse.conditioning.scenario import Scenario
from mse.loop.monitoring import Monitoring, MonitoringState
from mse.stocks.observation import Observation
from mse.stocks.stock import Stock
from operating_models.drawn import Drawn, Draws
from operating_models.interface import OperatingModel, StockYear
from operating_models.pytree import pytree
from operating_models.randomness import Random

# With more of its draws unusable than this, what is left is no longer that fit.
MOST_LOST = 0.25


@pytree
class DrawnMonitoring(Monitoring):
    """Each replicate's surveys have its own draw's catchability, selectivity and errors."""

    draws: Draws[Monitoring] = field(kw_only=True)

    def begin(self, random: Random) -> tuple[MonitoringState, Observation | None]:
        return self.draws.take(self.draws.number(random)).begin(random)

    def observe(
        self, state: MonitoringState, truth: StockYear, random: Random
    ) -> tuple[MonitoringState, Observation]:
        return self.draws.take(self.draws.number(random)).observe(state, truth, random)


def with_draws(
    best: Scenario, models: list[OperatingModel], monitoring: list[Monitoring], *notes: str
) -> Scenario:
    """The `best` fit's scenario, whose tables stay, with each draw's model and monitoring."""
    ((name, managed),) = best.managed.items()
    drawn = DrawnMonitoring(**vars(managed.monitoring), draws=Draws.of(monitoring))
    return replace(
        best,
        model=Drawn(Draws.of(models)),
        managed={name: replace(managed, monitoring=drawn)},
        notes=[*best.notes, *notes],
    )


def as_known(fitted: Stock, stock: Stock) -> Stock:
    """What an estimator may know: the stock's own M, whatever the fit assumed."""
    if stock.description.accepted:
        return replace(stock, key=fitted.key, hashes=fitted.hashes)
    accepted = fitted.accepted.model_copy(update={"published": stock.published})
    description = fitted.description.model_copy(update={"accepted": accepted})
    return replace(
        fitted,
        description=description,
        biology=stock.biology,
        predation=stock.predation,
        assumed_m=stock.assumed_m,
    )
