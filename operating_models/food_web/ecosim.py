"""Ecosim: a balanced web through time, in steps of a month.

Every parameter is traced, so a web can be differentiated, and batched over parameter sets.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Bool, Float

from operating_models.food_web.ecopath import Balance
from operating_models.food_web.stanzas import MONTH, Cohorts, Stanzas
from operating_models.kernels import exp, log, stored
from operating_models.pytree import leaf, pytree, static, take

# A producer's PB when it is scarce, over its base PB.
FASTEST_PRODUCTION = 2.0
LONGEST_FEEDING_TIME = 2.0
# A group never falls below this share of its base biomass, so that its rates stay defined.
TRACE = 1e-30
# Each stage's weight in the total slope, and the weights of itself and that total in the next step.
RUNGE_KUTTA = (1 / 6, 1 / 2, 0), (1 / 3, 1 / 2, 0), (1 / 3, 1, 0), (1 / 6, 0, 1)


@dataclass(frozen=True)
class Foraging:
    """What Ecosim needs beyond the balance."""

    vulnerability: Float[
        np.ndarray, "prey predator"
    ]  # above 1: the most that mortality can multiply
    feeding_time_rate: Float[np.ndarray, " group"]  # 0 holds feeding time fixed
    switching_power: Float[np.ndarray, " group"]  # 0 is no switching
    feeding_mortality_share: Float[
        np.ndarray, " group"
    ]  # of other mortality, which scales with feeding time
    risk_sensitivity: Float[np.ndarray, " group"]
    max_ration: Float[np.ndarray, " group"]  # over the base ration; infinite for no handling time
    fast_pool: Bool[np.ndarray, " group"]  # turns over too quickly to be integrated by the month


@pytree
class State:
    """All that carries over from one month to the next."""

    biomass: Float[Array, " group"]
    abundance: Float[
        Array, " group"
    ]  # as a predator, over its base value; for a stanza, its total appetite
    feeding_time: Float[Array, " group"]
    cohorts: tuple[Cohorts, ...]


@pytree
class Forcing:
    """One year's outside drivers. The last four multiply the web's own rates."""

    f: Float[Array, " group"]
    catch: Float[Array, " group"]  # taken in place of `f`, where it is not NaN
    max_f: Float[Array, " group"]  # in any month, for a forced catch
    production: Float[Array, " group"]
    other_mortality: Float[Array, " group"]
    recruits: Float[Array, " group"]  # read at a species' youngest stanza
    search: Float[Array, "... predator"]  # it may also differ by prey

    @staticmethod
    def fishing(f: ArrayLike, max_f: float = 3.0) -> "Forcing":
        """Nothing but this F, whose leading axes may be any, such as years."""
        ones = leaf(np.ones(np.shape(f)))
        return Forcing(leaf(f), ones * np.nan, ones * max_f, ones, ones, ones, ones)


@pytree
class Rates:
    gain: Float[Array, " group"]  # biomass a year
    mortality: Float[Array, " group"]  # from all causes
    ration: Float[Array, " group"]  # per predator, over the base ration
    predation: Float[Array, "prey predator"]  # mortality


@pytree
class Month:
    """A month as it began, and the mortality during it."""

    start: State
    f: Float[Array, " group"]
    mortality: Float[Array, " group"]
    predation: Float[Array, "prey predator"]


@pytree
class Year:
    biomass: Float[Array, " group"]  # the mean of the twelve month ends
    catch: Float[Array, " group"]
    f: Float[Array, " group"]  # catch over the mean biomass that was fished


@pytree
class Ecosim:
    """The foraging-arena model. Build it with `from_balance`."""

    producer: tuple[bool, ...] = static()
    detritus: tuple[bool, ...] = static()
    fast_pool: tuple[bool, ...] = static()
    switching: tuple[int, ...] = static()  # each predator's place in `switching_powers`
    stanzas: tuple[Stanzas, ...]
    biomass: Float[Array, " group"]  # these six are those of the base year
    pb: Float[Array, " group"]
    qb: Float[Array, " group"]
    other_mortality: Float[Array, " group"]
    predation: Float[Array, "prey predator"]  # mortality
    diet: Float[Array, "prey predator"]
    imported: Float[Array, " group"]
    unassimilated: Float[Array, " group"]
    fate: Float[Array, "group detritus"]
    discarded: Float[Array, "group detritus"]  # per unit of catch
    detritus_import: Float[Array, " detritus"]
    vulnerability: Float[Array, "prey predator"]
    switching_powers: Float[Array, " power"]  # the distinct ones: one for each link is slow
    feeding_time_rate: Float[Array, " group"]
    feeding_mortality_share: Float[Array, " group"]
    risk_sensitivity: Float[Array, " group"]
    satiation: (
        Float[Array, " group"] | None
    )  # the base ration over the greatest; None for no handling time

    @staticmethod
    def from_balance(base: Balance, foraging: Foraging) -> "Ecosim":
        inputs = base.inputs
        powers, switching = np.unique(foraging.switching_power, return_inverse=True)
        satiation = np.where(inputs.consumer, 1 / foraging.max_ration, 0.0)
        kinds = inputs.producer, inputs.detritus, foraging.fast_pool, switching
        producer, detritus, fast_pool, places = (tuple(x.tolist()) for x in kinds)
        return Ecosim(
            producer,
            detritus,
            fast_pool,
            places,
            base.stanzas,
            biomass=leaf(base.biomass),
            pb=leaf(base.pb),
            qb=leaf(base.qb),
            other_mortality=leaf(base.other_mortality),
            predation=leaf(base.eaten / base.biomass[:, None]),
            diet=leaf(inputs.diet),
            imported=leaf(inputs.imported),
            unassimilated=leaf(inputs.unassimilated),
            fate=leaf(inputs.fate),
            discarded=leaf(inputs.discards / np.where(inputs.catch > 0, inputs.catch, 1)[:, None]),
            detritus_import=leaf(inputs.detritus_import[inputs.detritus]),
            vulnerability=leaf(foraging.vulnerability),
            switching_powers=leaf(powers),
            feeding_time_rate=leaf(np.where(inputs.consumer, foraging.feeding_time_rate, 0.0)),
            feeding_mortality_share=leaf(foraging.feeding_mortality_share),
            risk_sensitivity=leaf(foraging.risk_sensitivity),
            satiation=leaf(satiation) if satiation.any() else None,
        )

    def start(self) -> State:
        """The base year's state."""
        ones = leaf(np.ones(len(self.producer)))
        return State(self.biomass, ones, ones, tuple(one.base for one in self.stanzas))

    def run(self, state: State, forcing: Forcing) -> tuple[State, Year]:
        """Live through the years along the leading axis of `forcing`."""

        # A gradient then keeps one state a year, and not every month's links.
        @jax.checkpoint
        def one(state: State, forcing: Forcing) -> tuple[State, Year]:
            return self.year(state, forcing)[:2]

        return jax.lax.scan(one, state, forcing)

    def year(
        self, state: State, forcing: Forcing, together: Array | None = None
    ) -> tuple[State, Year, Month]:
        """The state a year on, the year's totals, and its record by month.

        A forced catch is spread evenly over the months left, at an F of up to `max_f`.
        `together` is [group, group]: the F of each group whose catch counts towards a row's forced
        catch, over that row's own F. By default a group is fished by itself.
        """
        forced, shares = ~jnp.isnan(forcing.catch), self._switching_shares()
        wanted = jnp.where(forced, forcing.catch, 0.0)

        def one(
            carry: tuple[State, Array], months_left: Array
        ) -> tuple[tuple[State, Array], Month]:
            state, taken = carry
            counted, available = taken, state.biomass
            if together is not None:
                counted, available = (together > 0) @ taken, together @ state.biomass
            needed = jnp.maximum(wanted - counted, 0) / (months_left * MONTH) / available
            f = stored(jnp.where(forced, jnp.minimum(needed, forcing.max_f), forcing.f))
            following, rates = self._month(state, replace(forcing, f=f), shares)
            record = Month(state, f, rates.mortality, rates.predation)
            return (following, taken + f * state.biomass * MONTH), record

        first = state, jnp.zeros_like(state.biomass)
        (end, catch), months = jax.lax.scan(one, first, jnp.arange(12.0, 0, -1))
        starts = months.start.biomass
        mean = (starts[1:].sum(axis=0) + end.biomass) * MONTH
        return end, Year(mean, catch, catch / starts.mean(axis=0)), months

    def _month(self, state: State, forcing: Forcing, shares: Array) -> tuple[State, Rates]:
        """One Runge-Kutta step of the unsplit groups, and then the stanzas and feeding times."""

        def stage(carry: tuple[Array, Array], weights: Array) -> tuple[tuple[Array, Array], Rates]:
            biomass, total = carry
            rates = self._rates(biomass, state, forcing, shares)
            slope = rates.gain - rates.mortality * biomass
            total += weights[0] * slope
            stepped = state.biomass + (weights[1] * slope + weights[2] * total) * MONTH
            # A fast pool goes halfway to its equilibrium instead.
            settled = (state.biomass + rates.gain / jnp.maximum(rates.mortality, TRACE)) / 2
            biomass = jnp.where(np.array(self.fast_pool), settled, stepped)
            return (jnp.maximum(biomass, TRACE * self.biomass), total), rates

        start = state.biomass, jnp.zeros_like(state.biomass)
        (biomass, _), stages = jax.lax.scan(stage, start, jnp.array(RUNGE_KUTTA))
        first, ration = take(stages, 0), stages.ration[-1]

        survival, cohorts = exp(-first.mortality * MONTH), []
        totals = [jnp.stack([biomass, biomass / self.biomass])]
        source = np.arange(len(self.producer))  # of each group's column in the totals
        for species, now in zip(self.stanzas, state.cohorts, strict=True):
            later = species.advance(now, survival, ration, forcing.recruits[species.groups[0]])
            source[list(species.groups)] = source.max() + 1 + np.arange(len(species.groups))
            cohorts.append(later)
            totals.append(
                species.by_stanza(later.numbers * jnp.stack([later.weight, species.appetite]))
            )
        biomass, abundance = jnp.concatenate(totals, axis=1)[:, source]
        biomass = jnp.maximum(biomass, TRACE * self.biomass)
        feeding_time = self._feeding_time(state.feeding_time, first)
        return State(biomass, jnp.maximum(abundance, TRACE), feeding_time, tuple(cohorts)), first

    def _rates(self, biomass: Array, state: State, forcing: Forcing, shares: Array) -> Rates:
        producer, dead = np.array(self.producer), np.array(self.detritus)
        split = np.isin(range(len(dead)), [g for one in self.stanzas for g in one.groups])
        relative, time = stored(biomass / self.biomass), state.feeding_time
        abundance = stored(jnp.where(split, state.abundance, relative))
        effort = time * forcing.search * self._switching(relative, shares)
        # Imported food is constant per unit of biomass.
        outside = self.imported * relative / abundance

        def exposure(handling: Array | float) -> Array:
            """The foraging arena: a link's flow per prey and per predator, over its base value."""
            attack, mixing = effort * handling, 1 / self.vulnerability
            refuge = (1 - mixing) * (1 + time[:, None])
            return 2 * attack * time[:, None] / (refuge + 2 * attack * abundance * mixing)

        def ration_at(exposure: Array) -> Array:
            return (self.diet * relative[:, None] * exposure).sum(axis=0) + outside

        exposed = stored(exposure(self._handling(lambda h: ration_at(exposure(h)))))
        ration, predation = stored(ration_at(exposed)), self.predation * exposed * abundance
        share = self.feeding_mortality_share
        other = self.other_mortality * forcing.other_mortality * (1 - share + share * time)

        # Growth is a fixed share, PB / QB, of what is eaten.
        fed = ration * abundance * self.biomass
        crowding = FASTEST_PRODUCTION / (1 + (FASTEST_PRODUCTION - 1) * relative)
        gain = self.pb * jnp.where(producer, biomass * forcing.production * crowding, fed)
        waste = other * biomass + self.unassimilated * self.qb * fed
        for pool, group in enumerate(np.flatnonzero(dead)):
            inflow = waste * self.fate[:, pool] + forcing.f * biomass * self.discarded[:, pool]
            inflow = inflow.sum() + self.detritus_import[pool]
            gain = jnp.where(np.arange(len(dead)) == group, inflow, gain)
        return Rates(
            stored(gain), stored(predation.sum(axis=1) + other + forcing.f), ration, predation
        )

    def _switching_shares(self) -> Array:
        """[prey, predator]: each prey's share of a predator's attention in the base year."""
        power = self.switching_powers[np.array(self.switching)]
        size = self.biomass[:, None] ** (power - 1)
        weight = self.diet * size * self.vulnerability / (self.vulnerability - 1)
        total = weight.sum(axis=0)
        return jnp.where(total > 0, weight / jnp.where(total > 0, total, 1.0), 1 / len(total))

    def _switching(self, relative: Array, shares: Array) -> Array:
        """[prey, predator]: predators turn towards the prey that have grown the most."""
        powers = exp(self.switching_powers[:, None] * log(relative))
        appeal = powers[0][:, None]
        for place in range(1, len(powers)):
            appeal = jnp.where(np.equal(self.switching, place), powers[place][:, None], appeal)
        return appeal * stored(1 / (shares * appeal).sum(axis=0))

    def _handling(self, ration_at: Callable[[Array], Array]) -> Array | float:
        """Time free to search, over its base value. It falls to zero at the greatest ration."""
        satiation = self.satiation
        if satiation is None:
            return 1.0

        def newton(_: Array, free: Array) -> Array:
            ration, slope = jax.jvp(ration_at, (free,), (jnp.ones_like(free),))
            excess = (1 - satiation) * free + satiation * ration - 1
            # The ration is concave in the time, so a step from above may pass zero.
            return jnp.maximum(free - excess / (1 - satiation + satiation * slope), free / 10)

        return cast(Array, jax.lax.fori_loop(0, 12, newton, jnp.ones_like(satiation)))

    def _feeding_time(self, time: Array, rates: Rates) -> Array:
        """Consumers feed for longer when short of food, and the wary for less when in danger."""
        base = self.predation.sum(axis=1) + self.other_mortality
        safety = base / jnp.maximum(rates.predation.sum(axis=1) + self.other_mortality, TRACE)
        wanted = 1 - self.risk_sensitivity + self.risk_sensitivity * safety
        rate, hunger = self.feeding_time_rate, wanted / jnp.maximum(rates.ration, TRACE)
        return jnp.minimum(0.01 + 0.99 * time * (1 - rate + rate * hunger), LONGEST_FEEDING_TIME)
