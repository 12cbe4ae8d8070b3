"""What managers and fleets make of advice: limits, carry-over, triggers and implementation."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from harvest_rules import Status
from mse.loop.settings import Management
from mse.stocks.observation import Observation
from operating_models.fishing import Demand
from operating_models.pytree import pytree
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
    shares: Array | None  # [fleet]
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

        rows = [
            {
                "survey_gap": one.survey_interval - 1,
                "quota_years": one.quota_years or one.interval,
                "max_increase": limit(one.max_increase),
                "max_decrease": limit(one.max_decrease, 1.0),
                "immediate_closure": one.closure == "immediate",
                "reopening_quota": limit(one.reopening_quota),
                "min_quota": one.min_quota,
                "max_quota": limit(one.max_quota),
                "carry_over": one.carry_over,
                "shares": [(one.shares or {}).get(fleet, 0.0) for fleet in fleets],
                "implementation_bias": one.implementation_bias,
                "implementation_sd": one.implementation_sd,
                "implementation_on_f": one.implementation_acts_on == "f",
                "index_trigger": one.trigger.index_below or 0.0,
                "ssb_trigger": one.trigger.ssb_below or 0.0,
                "triggered_share": one.trigger.quota_share,
            }
            for one in settings
        ]
        columns: dict[str, Any] = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        for name in ("survey_gap", "shares", "implementation_sd", "index_trigger", "ssb_trigger"):
            if not columns[name].any():
                columns[name] = None
        return Controls(**columns)

    def surveyed(self, data: Observation, years_managed: Array) -> Observation:
        """`data` without its indices, unless a survey is due so long after the last real one."""
        if self.survey_gap is None:
            return data
        due = years_managed % (self.survey_gap + 1) == 0
        index, ages = jnp.where(due, data.index, jnp.nan), jnp.where(due, data.index_ages, 0.0)
        return replace(data, index=index, index_ages=ages)

    def limited(self, advice: Array, last: Array) -> Array:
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

    def banked(self, quota: Array, carried: Array, catch: Array) -> Array:
        """What passes to next year. `carried`, the part of `quota` from last year, cannot."""
        return _within(quota - catch, 0.0, self.carry_over * (quota - carried))

    def demand(self, quota: Array, random: Random) -> Demand:
        error = 1 + self.implementation_bias
        if self.implementation_sd is not None:
            error *= mean_one(random.normal("implementation"), self.implementation_sd)
        on_f = self.implementation_on_f
        return Demand(quota * jnp.where(on_f, 1, error), jnp.where(on_f, error, 1), self.shares)


def _within(value: Array, low: Any, high: Any) -> Array:
    """`jnp.clip`, but a value on a limit keeps its whole gradient."""
    return jnp.where(value < low, low, jnp.where(value > high, high, value))
