"""Rules stated against a stock's own recent fishing, so that they carry over between models.

Models of one stock can differ several times over in biomass, and so in F. SEDAR 69 (2020) moves
reference points between its models by such ratios.
"""

from harvest_rules.interface import Advice, NonNegative, Status, tunable


@tunable(multiple=(0, 6))
def relative_f(status: Status, *, multiple: NonNegative) -> Advice:
    """Fish at a multiple of the last historical year's F.

    Args:
        status: The stock as its procedure sees it.
        multiple: Multiplies that F, as the procedure first assessed it.

    Returns:
        Advice of an F.
    """
    return Advice(f=multiple * status.historical_f)


@tunable(multiple=(0, 4))
def relative_catch(status: Status, *, multiple: NonNegative) -> Advice:
    """Set the quota at a multiple of the mean catch of the last five historical years.

    Args:
        status: The stock as its procedure sees it.
        multiple: Multiplies that mean catch.

    Returns:
        Advice of a catch in tonnes.
    """
    return Advice(catch=multiple * status.historical_catch)
