"""Equilibrium reference points, from the same dynamics as the projections."""

from dataclasses import replace
from typing import Protocol, Self

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from operating_models.pytree import choose, pytree
from operating_models.recruitment import Curve, HockeyStick
from operating_models.search import falling_root, highest_peak
from operating_models.stock_state import StockState

# ICES's usual Bpa over Blim, exp(1.645 x 0.2), with the break of a hockey stick as Blim.
BREAK_MARGIN = 1.4


@pytree
class ReferencePoints:
    """FMSY, SSBMSY and MSY, or the proxies that a stock declares, and static unfished SSB."""

    f_msy: Array
    ssb_msy: Array
    msy: Array
    ssb0: Array
    at_bound: Array  # the search for F ended on a limit, so the values mean nothing


@pytree
class Stated:
    """Targets that a stock's managers have set, which stand in for FMSY and SSBMSY."""

    f: Array
    ssb: Array


# What reference points rest on: a spawning potential ratio, stated targets, or None for MSY.
Basis = ArrayLike | Stated | None


class PerRecruit(StockState, Protocol):
    """A stock state whose equilibrium follows from one recruit's life and a stock-recruit curve."""

    @property
    def recruitment(self) -> Curve: ...

    def per_recruit(self, f: ArrayLike, /) -> Self:
        """The equilibrium at `f` of one recruit a year."""


def equilibrium(population: PerRecruit, f: ArrayLike) -> tuple[Array, Array]:
    """SSB and yield under constant `f` and mean recruitment; negative past the crash."""
    one_recruit = population.per_recruit(f)
    spawners_per_recruit = one_recruit.ssb(f)
    recruits = population.recruitment.equilibrium(spawners_per_recruit)
    return recruits * spawners_per_recruit, recruits * one_recruit.catch(f)


def spawning_potential_ratio(population: PerRecruit, f: ArrayLike) -> Array:
    """Spawners per recruit at `f` as a share of the unfished value."""
    return population.per_recruit(f).ssb(f) / population.per_recruit(0.0).ssb(0.0)


def reference_points(population: PerRecruit, spr: Basis = None) -> ReferencePoints:
    """MSY reference points, or with `spr` (such as 0.4) those of that spawning potential ratio.

    `Stated` targets are kept as they are, with the yield and unfished SSB of this population.
    """
    ssb0, _ = equilibrium(population, 0.0)
    if isinstance(spr, Stated):
        _, catch = equilibrium(population, spr.f)
        return ReferencePoints(spr.f, spr.ssb, jnp.maximum(catch, 0.0), ssb0, ssb0 <= 0)
    if spr is None:
        f, at_bound = _f_msy(population)
    else:
        f, at_bound = falling_root(lambda f: spawning_potential_ratio(population, f) - spr)
    ssb, catch = equilibrium(population, f)
    return ReferencePoints(f, ssb, catch, ssb0, at_bound | (ssb <= 0))


def moving_reference_points(
    population: PerRecruit, spr: Basis, fixed: ReferencePoints
) -> ReferencePoints:
    """For a biology known only in the year itself. Where it has none, the `fixed` ones stand."""
    moving = reference_points(population, spr)
    if isinstance(spr, Stated):
        return replace(moving, ssb0=jnp.where(moving.at_bound, fixed.ssb0, moving.ssb0))
    return replace(choose(moving.at_bound, fixed, moving), at_bound=moving.at_bound)


def least_ssb_msy(curve: HockeyStick, unfished: Array) -> Array:
    """The SSB that MSY must leave: a margin above the break, or halfway to `unfished` if less."""
    return jnp.minimum(BREAK_MARGIN * curve.beta, (curve.beta + unfished) / 2)


def _f_msy(population: PerRecruit) -> tuple[Array, Array]:
    """The F with the highest yield, and whether that is a bound."""
    curve = population.recruitment
    if not isinstance(curve, HockeyStick):
        return highest_peak(lambda f: equilibrium(population, f)[1])

    # Yield often rises right up to the F that wipes such a stock out, which is no target.
    def plateau_ssb(f: ArrayLike) -> Array:
        return curve.alpha * population.per_recruit(f).ssb(f)

    least = least_ssb_msy(curve, plateau_ssb(0.0))
    cap, uncapped = falling_root(lambda f: plateau_ssb(f) - least)
    f, at_bound = highest_peak(lambda f: population.per_recruit(f).catch(f), cap)
    return f, at_bound & (uncapped | (f < cap))
