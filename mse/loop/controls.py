"""What managers and fleets make of advice: limits, carry-over, triggers and implementation."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Float

from harvest_rules import Status
from mse.loop.settings import Management
from mse.stocks.observation import Observation
from operating_models.fishing import Demand
from operating_models.pytree import leaf, pytree
from operating_models.randomness import Random, mean_one

# Stands for no limit. Infinity would make a NaN of a gradient, or of a quota of zero.
UNLIMITED = 1e30


@pytree
class Controls:
    """A field is None when no procedure in the batch uses it, and then costs nothing."""

    survey_gap: Array | None  # years without a survey between those with one
    quota_years: Array
    max_increase: Array
    max_decrease: Array
    immediate_closure: Array
    reopening_quota: Array
    min_quota: Array
    max_quota: Array
    carry_over: Array
    shares: Float[Array, " fleet"] | None
    implementation_bias: Array
    implementation_sd: Array | None
    implementation_on_f: Array
    index_trigger: Array | None
    ssb_trigger: Array | None
    triggered_share: Array

    @staticmethod
    def stack(settings: Sequence[Management], fleets: Sequence[str]) -> "Controls":
        """A row for each of `settings`, which must all have fleet shares or all have none."""

        def limit(value: float | None, default: float = UNLIMITED) -> float:
            return default if value is None else value

        def column(read: Callable[[Management], float | list[float]]) -> Array:
            return leaf(np.array([read(one) for one in settings]))

        def if_used(read: Callable[[Management], float | list[float]]) -> Array | None:
            return values if (values := column(read)).any() else None

        return Controls(
            survey_gap=if_used(lambda x: x.survey_interval - 1),
            quota_years=column(lambda x: x.quota_years or x.interval),
            max_increase=column(lambda x: limit(x.max_increase)),
            max_decrease=column(lambda x: limit(x.max_decrease, 1.0)),
            immediate_closure=column(lambda x: x.closure == "immediate"),
            reopening_quota=column(lambda x: limit(x.reopening_quota)),
            min_quota=column(lambda x: x.min_quota),
            max_quota=column(lambda x: limit(x.max_quota)),
            carry_over=column(lambda x: x.carry_over),
            shares=if_used(lambda x: [(x.shares or {}).get(fleet, 0.0) for fleet in fleets]),
            implementation_bias=column(lambda x: x.implementation_bias),
            implementation_sd=if_used(lambda x: x.implementation_sd),
            implementation_on_f=column(lambda x: x.implementation_acts_on == "f"),
            index_trigger=if_used(lambda x: x.trigger.index_below or 0.0),
            ssb_trigger=if_used(lambda x: x.trigger.ssb_below or 0.0),
            triggered_share=column(lambda x: x.trigger.quota_share),
        )

    def surveyed(self, data: Observation, years_managed: Array) -> Observation:
        """`data` without its indices, unless a survey is due so long after the last real one."""
        if self.survey_gap is None:
            return data
        due = years_managed % (self.survey_gap + 1) == 0
        index, ages = jnp.where(due, data.index, jnp.nan), jnp.where(due, data.index_ages, 0.0)
        return replace(data, index=index, index_ages=ages)

    def limited(self, advice: Array, *, last: Array) -> Array:
        """Advice within the limits on change from the `last` quota, and then the floor and cap."""
        highest = jnp.where(last > 0, last * (1 + self.max_increase), self.reopening_quota)
        lowest = jnp.where(
            self.immediate_closure & (advice == 0), 0, last * (1 - self.max_decrease)
        )
        return _within(_within(advice, lowest, highest), self.min_quota, self.max_quota)

    def triggered(self, status: Status, converged: Array) -> Array:
        """Whether circumstances are exceptional. A failed fit cannot say that they are."""
        triggered = jnp.array(False)
        if self.index_trigger is not None:
            triggered |= status.index[-1] < self.index_trigger * status.historical_index
        if self.ssb_trigger is not None:
            triggered |= converged & (status.ssb < self.ssb_trigger * status.ssb_msy)
        return triggered

    def banked(self, quota: Array, *, carried: Array, catch: Array) -> Array:
        """What passes to next year. `carried`, the part of `quota` from last year, cannot."""
        return _within(quota - catch, 0.0, self.carry_over * (quota - carried))

    def demand(self, quota: Array, random: Random) -> Demand:
        error = 1 + self.implementation_bias
        if self.implementation_sd is not None:
            error *= mean_one(random.normal("implementation"), self.implementation_sd)
        on_f = self.implementation_on_f
        return Demand(quota * jnp.where(on_f, 1, error), jnp.where(on_f, error, 1), self.shares)


def _within(value: Array, low: ArrayLike, high: ArrayLike) -> Array:
    """`jnp.clip`, but a value on a limit keeps its whole gradient."""
    return jnp.where(value < low, low, jnp.where(value > high, high, value))
