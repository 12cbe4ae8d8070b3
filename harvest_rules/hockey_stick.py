"""Rules whose F rises in a straight line between two levels of SSB."""

from typing import Literal

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from harvest_rules.interface import Advice, NonNegative, Share, SSBUnit, Status, ordered, tunable
from harvest_rules.solve import f_leaving


def ramp(value: Array, low: ArrayLike, high: ArrayLike) -> Array:
    """0 up to `low` and 1 from `high`; a step where they are equal. NaN stays NaN."""
    width = jnp.subtract(high, low)
    sloped = jnp.clip((value - low) / jnp.where(width > 0, width, 1.0), 0, 1)
    return jnp.where(width > 0, sloped, jnp.heaviside(value - high, 1.0))


@tunable(up=(0, 2), lo=(0, 1), psi=(0, 1.5))
@ordered("lo", "up")
def hockey_stick(status: Status, *, up: NonNegative, lo: NonNegative, psi: NonNegative) -> Advice:
    """F is psi FMSY above `up` SSBMSY, and falls to zero at `lo` SSBMSY (Deroba et al. 2019).

    Args:
        status: The stock as its procedure sees it.
        up: The SSB from which F is highest, as a multiple of SSBMSY.
        lo: The SSB at which the fishery closes, as a multiple of SSBMSY.
        psi: The highest F, as a multiple of FMSY.

    Returns:
        Advice of an F.
    """
    return Advice(f=psi * status.f_msy * ramp(status.ssb / status.ssb_msy, lo, up))


@tunable(share=(0, 2))
def lenfest(status: Status, *, share: NonNegative, floor: Share) -> Advice:
    """F is `share` of the lesser of FMSY and M at SSB0, and falls to zero at `floor` SSB0.

    A model without M, such as a production model, goes by FMSY alone.

    Args:
        status: The stock as its procedure sees it.
        share: The F at unfished SSB, as a multiple of the lesser of FMSY and M.
        floor: The SSB at which the fishery closes, as a share of unfished SSB.

    Returns:
        Advice of an F.
    """
    highest = share * (jnp.minimum(status.f_msy, status.m) if status.has("m") else status.f_msy)
    return Advice(f=highest * ramp(status.ssb / status.ssb0, floor, 1.0))


@tunable(f_max=(0, 1.5))
@ordered("limit", "trigger")
@ordered("f_min", "f_max")
def general(
    status: Status,
    *,
    limit: NonNegative,
    trigger: NonNegative,
    f_min: NonNegative,
    f_max: NonNegative,
    ssb_unit: SSBUnit,
    f_unit: Literal["f_msy", "m", "absolute"],
) -> Advice:
    """F is `f_min` up to `limit` and `f_max` from `trigger`, in the units named.

    Args:
        status: The stock as its procedure sees it.
        limit: The SSB up to which F is lowest, in the `ssb_unit`.
        trigger: The SSB from which F is highest, in the `ssb_unit`.
        f_min: The lowest F, in the `f_unit`.
        f_max: The highest F, in the `f_unit`.
        ssb_unit: What the levels of SSB are multiples of: `ssb_msy`, `ssb0`, or with `absolute` the
            stock's unit of SSB, usually tonnes.
        f_unit: What the two Fs are multiples of: `f_msy` or `m`. With `absolute` they are per year.

    Returns:
        Advice of an F.
    """
    height = ramp(status.ssb / status.ssb_unit(ssb_unit), limit, trigger)
    unit = 1.0 if f_unit == "absolute" else getattr(status, f_unit)
    return Advice(f=(f_min + (f_max - f_min) * height) * unit)


@tunable(psi=(0, 1.5))
@ordered("limit", "trigger")
def ices_msy(
    status: Status, *, psi: NonNegative, trigger: NonNegative, limit: NonNegative, ssb_unit: SSBUnit
) -> Advice:
    """F is psi FMSY, cut in proportion to SSB below `trigger`, and never takes it below `limit`.

    As in ICES advice, SSB is that of the quota year at spawning time. Where fishing comes before
    spawning, F and SSB are solved for together.

    Args:
        status: The stock as its procedure sees it.
        psi: The highest F, as a multiple of FMSY.
        trigger: MSY Btrigger, in the `ssb_unit`.
        limit: Blim, in the `ssb_unit`. With 0 the fishery never closes.
        ssb_unit: What the levels of SSB are multiples of: `ssb_msy`, `ssb0`, or with `absolute` the
            stock's unit of SSB, usually tonnes.

    Returns:
        Advice of an F.
    """
    highest, unit = psi * status.f_msy, status.ssb_unit(ssb_unit)

    def ssb(f: Array) -> Array:
        return (status.forecast.ssb(f) if status.has("forecast") else status.ssb) / unit

    f = f_leaving(lambda f: highest * ssb(f) - f * trigger, 0.0, highest)
    return Advice(f=jnp.where(ssb(f) >= limit, f, f_leaving(ssb, limit, f)))


@tunable(psi=(0, 1.5))
@ordered("limit", "trigger")
def forty_ten(
    status: Status,
    *,
    psi: NonNegative,
    trigger: Share,
    limit: Share,
    acts_on: Literal["catch", "f"],
) -> Advice:
    """Below `trigger` SSB0, the catch or the F falls in a straight line to zero at `limit`.

    Args:
        status: The stock as its procedure sees it.
        psi: The highest F, as a multiple of FMSY.
        trigger: The SSB below which fishing is cut, as a share of unfished SSB.
        limit: The SSB at which the fishery closes, as a share of unfished SSB.
        acts_on: Whether it is the catch or the F that falls in a straight line.

    Returns:
        Advice of a catch in tonnes or of an F, as `acts_on` says.
    """
    depletion = status.ssb / status.ssb0
    height = ramp(depletion, limit, trigger)
    if acts_on == "f":
        return Advice(f=psi * status.f_msy * height)
    # The catch at one F is already proportional to the stock, so that slope is taken out.
    flattening = jnp.maximum(trigger / jnp.maximum(depletion, 1e-12), 1)
    return Advice(catch=status.forecast.catch(psi * status.f_msy) * height * flattening)
