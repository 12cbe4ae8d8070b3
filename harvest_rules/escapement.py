"""Rules that find the F which leaves a given stock behind."""

from typing import Literal

import jax.numpy as jnp
from jax import Array

from harvest_rules.interface import (
    Advice,
    FishingMortality,
    NonNegative,
    Share,
    SSBUnit,
    Status,
    tunable,
)
from harvest_rules.solve import f_leaving


@tunable(level=(0, 3), f_cap=(0, 1.5))
def escapement(
    status: Status,
    *,
    level: NonNegative,
    f_cap: FishingMortality,
    ssb_unit: SSBUnit,
    spawning: Literal["next_year", "quota_year"] = "next_year",
) -> Advice:
    """The F, up to `f_cap`, that leaves `level` to spawn in the year after the quota year.

    Fishing in that year, up to spawning time, is taken to go on at the same F. A stock that
    spawns late enough to feel the quota year's own fishing may be read in that year instead.

    Args:
        status: The stock as its procedure sees it.
        level: The SSB to leave, in the `ssb_unit`.
        f_cap: The highest F, per year.
        ssb_unit: What the levels of SSB are multiples of: `ssb_msy`, `ssb0`, or with `absolute` the
            stock's unit of SSB, usually tonnes.
        spawning: The year whose SSB must reach that level.

    Returns:
        Advice of an F.
    """

    def left_at(f: Array) -> Array:
        return (status.forecast.advance(f) if spawning == "next_year" else status.forecast).ssb(f)

    return Advice(f=f_leaving(left_at, level * status.ssb_unit(ssb_unit), f_cap))


@tunable(depletion=(0.1, 1))
def target_depletion(status: Status, *, depletion: Share, f_cap: FishingMortality) -> Advice:
    """The constant F that holds SSB at this share of unfished (Smith et al. 2011).

    No F holds a stock below the break of a hockey stick, so there is then no advice.

    Args:
        status: The stock as its procedure sees it.
        depletion: The equilibrium SSB to aim for, over unfished SSB.
        f_cap: The highest F, per year.

    Returns:
        Advice of an F, which is NaN if no F holds the stock there.
    """
    f = f_leaving(status.depletion_at, depletion, f_cap)
    gap = status.depletion_at(f) - depletion
    return Advice(f=jnp.where((abs(gap) < 1e-4) | ((gap > 0) & (f == f_cap)), f, jnp.nan))
