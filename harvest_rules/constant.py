"""Rules that hold one quantity fixed."""

import jax.numpy as jnp

from harvest_rules.interface import Advice, FishingMortality, NonNegative, Status, tunable


@tunable(f=(0, 1.5))
def constant_f(status: Status, *, f: FishingMortality) -> Advice:
    """Fish at one F, whatever the stock's status.

    Args:
        status: The stock as its procedure sees it.
        f: Fishing mortality, per year.

    Returns:
        Advice of an F.
    """
    return Advice(f=f)


@tunable(catch=(0, 2), in_msy=True)
def constant_catch(status: Status, *, catch: NonNegative) -> Advice:
    """Set one quota, in tonnes, whatever the stock's status.

    Args:
        status: The stock as its procedure sees it.
        catch: The quota, in tonnes.

    Returns:
        Advice of a catch in tonnes.
    """
    return Advice(catch=catch)


@tunable(share=(0, 2))
def share_of_msy(status: Status, *, share: NonNegative) -> Advice:
    """Set the quota at a share of MSY.

    Args:
        status: The stock as its procedure sees it.
        share: The quota as a multiple of the estimated MSY.

    Returns:
        Advice of a catch in tonnes.
    """
    return Advice(catch=share * status.msy)


@tunable(share=(0, 2))
def conditional_catch(status: Status, *, share: NonNegative, psi: NonNegative) -> Advice:
    """A share of MSY, cut if taking it would need an F above psi FMSY (Deroba et al. 2019).

    Args:
        status: The stock as its procedure sees it.
        share: The usual quota, as a multiple of the estimated MSY.
        psi: The highest F, as a multiple of FMSY.

    Returns:
        Advice of a catch in tonnes.
    """
    return Advice(catch=jnp.minimum(share * status.msy, status.forecast.catch(psi * status.f_msy)))


@tunable(share=(0, 2))
def share_of_m(status: Status, *, share: NonNegative) -> Advice:
    """Fish at a share of natural mortality.

    Args:
        status: The stock as its procedure sees it.
        share: F as a multiple of M at the first fully selected age.

    Returns:
        Advice of an F.
    """
    return Advice(f=share * status.m)


@tunable(share=(0, 1.5))
def dynamic_msy(status: Status, *, share: NonNegative) -> Advice:
    """Take a share of the exploitation rate that gives MSY, as it is now estimated.

    In a Schaefer model that rate is r / 2, which makes this the rule of SEDAR 69 (2020).

    Args:
        status: The stock as its procedure sees it.
        share: The exploitation rate, as a multiple of MSY over SSBMSY.

    Returns:
        Advice of a catch in tonnes.
    """
    return Advice(catch=share * status.msy / status.ssb_msy * status.ssb)
