"""A rule for a prey that reads the status of its predator."""

from harvest_rules.hockey_stick import ramp
from harvest_rules.interface import Advice, FishingMortality, NonNegative, Status, ordered, tunable


@tunable(f_max=(0, 1.5))
@ordered("limit", "trigger")
@ordered("f_min", "f_max")
def predator_dependent(
    status: Status,
    *,
    predator: str,
    limit: NonNegative,
    trigger: NonNegative,
    f_min: FishingMortality,
    f_max: FishingMortality,
) -> Advice:
    """F rises in a straight line with a predator's SSB, as that stock's procedure estimates it.

    Args:
        status: The stock as its procedure sees it.
        predator: The name of the predator, which must be a managed stock.
        limit: The predator's SSB over its SSBMSY up to which F is lowest.
        trigger: The same ratio from which F is highest.
        f_min: The lowest F, per year.
        f_max: The highest F, per year.

    Returns:
        Advice of an F.
    """
    theirs = status.of(predator)
    return Advice(f=f_min + (f_max - f_min) * ramp(theirs.ssb / theirs.ssb_msy, limit, trigger))
