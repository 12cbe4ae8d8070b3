"""What managers and fleets make of advice: limits, carry-over, triggers and implementation."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import get_args

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Float

from harvest_rules import Status
from harvest_rules.interface import SSBUnit
from mse.loop.calendar import Calendar
from mse.loop.settings import Management
from mse.stocks.observation import Observation
from operating_models.fishing import Demand
from operating_models.pytree import leaf, pytree
from operating_models.randomness import Random, autocorrelated, mean_one

# Stands for no limit. Infinity would make a NaN of a gradient, or of a quota of zero.
UNLIMITED = 1e30
QUOTA_USES = {
    "whole": [0.0, 0.0],
    "bank": [-1.0, -1.0],
    "borrow": [1.0, 1.0],
    "alternate": [-1.0, 1.0],
}


@pytree
class Flexibility:
    """The shares of a year's own quota that may be left for next year, or taken from it."""

    bank: Array
    borrow: Array


@pytree
class Controls:
    """A field is None when no procedure in the batch uses it, and then costs nothing."""

    survey_gap: Array | None  # years without a survey between those with one
    first_quotas: Float[Array, " year"] | None  # negative after those that are set
    quota_years: Array
    max_increase: Array
    max_decrease: Array
    immediate_closure: Array
    reopening_quota: Array
    min_quota: Array
    max_quota: Array
    carry_over: Array
    borrowing: Array
    # In even and in odd years, -1 where the fleets bank all they may, and 1 where they borrow it.
    quota_use: Float[Array, " 2"] | None
    lapse_below: dict[SSBUnit, Array]  # a level in each unit that is in use
    flexibility_lapses: Array
    shares: Float[Array, " fleet"] | None
    implementation_bias: Array
    implementation_sd: Array | None
    implementation_autocorrelation: Array | None
    implementation_median: Array | None  # whether the error has a median of 1, and not a mean
    implementation_on_f: Array
    index_trigger: Array | None
    ssb_trigger: Array | None
    triggered_share: Array
    calendar: Calendar | None = None

    @staticmethod
    def stack(settings: Sequence[Management], fleets: Sequence[str]) -> "Controls":
        """A row for each of `settings`, which must all have fleet shares or all have none."""

        def limit(value: float | None, default: float = UNLIMITED) -> float:
            return default if value is None else value

        def column(read: Callable[[Management], float | list[float]]) -> Array:
            return leaf(np.array([read(one) for one in settings]))

        def if_used(read: Callable[[Management], float | list[float]]) -> Array | None:
            return values if (values := column(read)).any() else None

        def first_quotas(one: Management) -> list[float]:
            given = one.first_quotas or []
            return given + [-1.0] * (set_years + 1 - len(given))

        def lapse(unit: SSBUnit) -> Array | None:
            return if_used(lambda x: (x.lapse.ssb_below or 0.0) * (x.lapse.ssb_unit == unit))

        set_years = max(len(one.first_quotas or []) for one in settings)
        return Controls(
            survey_gap=if_used(lambda x: x.survey_interval - 1),
            first_quotas=column(first_quotas) if set_years else None,
            quota_years=column(lambda x: x.quota_years or x.interval),
            max_increase=column(lambda x: limit(x.max_increase)),
            max_decrease=column(lambda x: limit(x.max_decrease, 1.0)),
            immediate_closure=column(lambda x: x.closure == "immediate"),
            reopening_quota=column(lambda x: limit(x.reopening_quota)),
            min_quota=column(lambda x: x.min_quota),
            max_quota=column(lambda x: limit(x.max_quota)),
            carry_over=column(lambda x: x.carry_over),
            borrowing=column(lambda x: x.borrowing),
            quota_use=if_used(lambda x: QUOTA_USES[x.quota_use]),
            lapse_below={x: level for x in get_args(SSBUnit) if (level := lapse(x)) is not None},
            flexibility_lapses=column(lambda x: x.lapse.banking_and_borrowing),
            shares=if_used(lambda x: [(x.shares or {}).get(fleet, 0.0) for fleet in fleets]),
            implementation_bias=column(lambda x: x.implementation_bias),
            implementation_sd=if_used(lambda x: x.implementation_sd),
            implementation_autocorrelation=if_used(lambda x: x.implementation_autocorrelation),
            implementation_median=if_used(lambda x: x.implementation_centre == "median"),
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
        if data.lengths is not None:
            data = replace(data, lengths=data.lengths.at[len(data.catch) :].multiply(due))
        return replace(data, index=index, index_ages=ages)

    def limited(self, advice: Array, *, last: Array, lapsed: Array | bool = False) -> Array:
        """Advice within the limits on change from the `last` quota, and then the floor and cap."""
        highest = jnp.where(last > 0, last * (1 + self.max_increase), self.reopening_quota)
        lowest = jnp.where(
            self.immediate_closure & (advice == 0), 0, last * (1 - self.max_decrease)
        )
        steadied = jnp.where(lapsed, advice, _within(advice, lowest, highest))
        return _within(steadied, self.min_quota, self.max_quota)

    def lapse_level(self, status: Status) -> Array:
        """The SSB below which the limits on change lapse."""
        levels = [
            jnp.where(level > 0, level * status.ssb_unit(unit), 0.0)
            for unit, level in self.lapse_below.items()
        ]
        return sum(levels, jnp.zeros(()))

    def triggered(self, status: Status, converged: Array) -> Array:
        """Whether circumstances are exceptional. A failed fit cannot say that they are."""
        triggered = jnp.array(False)
        if self.index_trigger is not None:
            triggered |= status.index[-1] < self.index_trigger * status.historical_index
        if self.ssb_trigger is not None:
            triggered |= converged & (status.ssb < self.ssb_trigger * status.ssb_msy)
        return triggered

    def flexibility(self, lapsed: Array | bool) -> Flexibility:
        allowed = ~(self.flexibility_lapses & jnp.asarray(lapsed))
        return Flexibility(self.carry_over * allowed, self.borrowing * allowed)

    def intended(self, quota: Array, own: Array, shares: Flexibility, step: Array) -> Array:
        """The catch that the fleets aim at. `own` is the `quota` before any balance is added."""
        if self.quota_use is None:
            return quota
        use = self.quota_use[step % 2]
        return jnp.maximum(quota + use * jnp.where(use < 0, shares.bank, shares.borrow) * own, 0.0)

    def first_deviate(self, random: Random) -> Array | None:
        """That of the implementation error in the year before the first, where it is remembered."""
        if self.implementation_autocorrelation is None:
            return None
        return random.normal("earlier implementation")

    def demand(
        self, catch: Array, deviate: Array | None, random: Random
    ) -> tuple[Array | None, Demand]:
        """This year's deviate given last year's, and what comes of an intended `catch`."""
        error, sd = 1 + self.implementation_bias, self.implementation_sd
        if sd is not None:
            new = random.normal("implementation")
            if deviate is not None and self.implementation_autocorrelation is not None:
                deviate = new = autocorrelated(deviate, new, self.implementation_autocorrelation)
            error *= mean_one(new, sd)
            if self.implementation_median is not None:
                error *= jnp.exp(self.implementation_median * sd**2 / 2)
        on_f = self.implementation_on_f
        demand = Demand(catch * jnp.where(on_f, 1, error), jnp.where(on_f, error, 1), self.shares)
        return deviate, demand


def passed_on(left: Array, own: Array, shares: Flexibility) -> Array:
    """How much of what is `left` of a quota is added to the next. An overshoot is negative.

    The limits are shares of the year's `own` quota, so nothing is banked twice.
    """
    return _within(left, -shares.borrow * own, shares.bank * own)


def _within(value: Array, low: ArrayLike, high: ArrayLike) -> Array:
    """`jnp.clip`, but a value on a limit keeps its whole gradient."""
    return jnp.where(value < low, low, jnp.where(value > high, high, value))
