"""One year of an age-structured population.

The operating models, the estimators' forecasts and the reference points all go through this
arithmetic, so they cannot disagree about timing. The last age is a plus group.

M and F are always those of the whole year. Where there are seasons, they say when in it each acts.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Float

from operating_models.fishing import Demand, deaths, reported_f, solve_f
from operating_models.kernels import exp, stored
from operating_models.pytree import pytree, static
from operating_models.recruitment import Curve
from operating_models.reference_points import equilibrium
from operating_models.seasons import Seasons, at_risk, per_fish
from operating_models.stock_state import StockState

# Selectivities that are estimated, or summed over fleets, are seldom exactly flat.
FULLY_SELECTED = 0.95


@pytree
class Biology:
    natural_mortality: Float[Array, " age"]  # above zero
    spawning_output: Float[Array, " age"]  # maturity times weight (or fecundity)
    stock_weight: Float[Array, " age"]  # at the start of the year
    catch_weight: Float[Array, "fleet age"]
    spawning_time: Array  # share of the year gone at spawning


def age_one_year(survivors: Float[Array, " age"], recruits: ArrayLike) -> Float[Array, " age"]:
    """Move survivors up one age, pool the two oldest and add the recruits."""
    plus_group = survivors[-2:].sum(keepdims=True)
    return jnp.concatenate(stored([jnp.reshape(recruits, (1,)), survivors[:-2], plus_group]))


def log_survivorship(total_mortality: Float[Array, " age"]) -> Float[Array, " age"]:
    """The log of equilibrium numbers at age per recruit."""
    ages = total_mortality.shape[0]
    reaching = -(jnp.tri(ages, k=-1) * total_mortality).sum(axis=1)
    plus_group = jnp.arange(ages) == ages - 1
    return reaching - plus_group * jnp.log(1 - jnp.exp(-total_mortality[-1]))


def _guess(first: Array, second: Array, catch: ArrayLike, max_f: ArrayLike) -> Array:
    """Near F = 0 the catch is first F - second F^2, which a hyperbola carries much further."""
    room = first**2 - second * catch
    return jnp.where(room > 0, catch * first / room, max_f)


@pytree
class Population(StockState):
    """A stock at the start of a year, with all that is needed to project it."""

    numbers: Float[Array, " age"]
    biology: Biology
    selectivity: Float[Array, "fleet age"]  # each fleet's F at age per unit of the stock's F
    recruitment: Curve
    spawners: Float[Array, " lag-1"]  # past SSB whose young have yet to recruit, oldest first
    recruitment_lag: int = static(default=1)
    f_positions: tuple[int, int] | None = static(default=None)  # see `reported_f`
    seasons: Seasons | None = None

    @property
    def spawns_its_recruits(self) -> bool:
        """Whether this year's recruits are still to be spawned, so that its fishing affects them.

        The first age then holds those that an SSB of `spawners` would give.
        """
        late = self.seasons is not None and self.seasons.recruitment_season > 0
        return late and self.recruitment_lag == 0

    def recruited(self, f: ArrayLike) -> "Population":
        """The same stock, with the recruits that it has if it is fished at `f`."""
        if not self.spawns_its_recruits:
            return self
        ssb, assumed = self.ssb(f), self.recruitment(self.spawners[0])
        change = self.recruitment(ssb) / jnp.where(assumed > 0, assumed, 1.0)
        numbers = jnp.asarray(self.numbers).at[0].multiply(change)
        return replace(self, numbers=numbers, spawners=ssb[None])

    def seasonal_f(self, f: ArrayLike) -> Float[Array, "season fleet age"]:
        """What each season adds to the year's F. A stock without seasons has one."""
        yearly = (self.selectivity * f)[None]
        return yearly if self.seasons is None else yearly * self.seasons.fishing

    def seasonal_mortality(self, f: ArrayLike) -> Float[Array, "season age"]:
        """The same of total mortality."""
        if self.seasons is None:
            return self.total_mortality(f)[None]
        fishing = (self.selectivity * self.seasons.fishing).sum(axis=1)
        return self.biology.natural_mortality * self.seasons.natural + f * fishing

    def seasonal_weight(self) -> Float[Array, "season fleet age"]:
        """Of a fish in the catch."""
        yearly = self.biology.catch_weight[None]
        return yearly if self.seasons is None else yearly * self.seasons.weight

    def at_risk(self, f: ArrayLike) -> Float[Array, "season age"]:
        """The mean numbers in each season."""
        return at_risk(self.recruited(f).numbers, self.seasonal_mortality(f))

    def mean_numbers(self, f: ArrayLike) -> Float[Array, " age"]:
        """Times M, or a part of it, they are the deaths that it causes."""
        if self.seasons is None:
            return deaths(self.numbers, 1.0, self.total_mortality(f))
        return (self.at_risk(f) * self.seasons.natural).sum(axis=0)

    def total_mortality(self, f: ArrayLike) -> Float[Array, " age"]:
        if self.seasons is not None:
            natural = self.biology.natural_mortality * self.seasons.natural.sum(axis=0)
            return natural + f * self.seasonal_f(1.0).sum(axis=(0, 1))
        return self.biology.natural_mortality + f * self.selectivity.sum(axis=0)

    def survivors(self, f: ArrayLike, time: ArrayLike = 1.0) -> Float[Array, "... age"]:
        return self.recruited(f).numbers * self._survival(f, time)

    def _survival(self, f: ArrayLike, time: ArrayLike) -> Float[Array, "... age"]:
        if self.seasons is None:
            return exp(-self.total_mortality(f) * time)
        suffered = self.seasons.mortality_by(time, self.seasonal_mortality(f))
        return exp(-suffered) * self.seasons.present(time, len(self.numbers))

    def catch_numbers(self, f: ArrayLike) -> Float[Array, "fleet age"]:
        if self.seasons is not None:
            return (self.seasonal_f(f) * self.at_risk(f)[:, None]).sum(axis=0)
        return deaths(self.numbers, f * self.selectivity, self.total_mortality(f))

    def catch_by_season(self, f: ArrayLike) -> Float[Array, "season fleet"]:
        return self._catch_per_f(f) * f

    def _catch_per_f(self, f: ArrayLike) -> Float[Array, "season fleet"]:
        selected_weight = self.seasonal_f(1.0) * self.seasonal_weight()
        return (selected_weight * self.at_risk(f)[:, None]).sum(axis=2)

    def catch_by_fleet(self, f: ArrayLike) -> Float[Array, " fleet"]:
        if self.seasons is not None:
            weight = self.seasonal_f(1.0) * self.seasonal_weight()
            caught = per_fish(weight, self.seasonal_mortality(f)) * self.recruited(f).numbers
            return caught.sum(axis=1) * f
        return (self.catch_numbers(f) * self.biology.catch_weight).sum(axis=1)

    def catch(self, f: ArrayLike) -> Array:
        if self.seasons is not None:
            return self._yield_per_f()(f) * f
        selected_weight = (self.selectivity * self.biology.catch_weight).sum(axis=0)
        return deaths(self.numbers, selected_weight, self.total_mortality(f)).sum() * f

    def f_for(self, catch: ArrayLike, max_f: ArrayLike) -> Array:
        """The F that takes `catch`, up to `max_f`."""
        if self.seasons is not None:
            # Where fish grow through the year, a high F can take less than a lower one. A search
            # that starts from below finds the lower.
            per_f = self._yield_per_f()
            first, slope = jax.jvp(per_f, (0.0,), (1.0,))
            return solve_f(
                lambda f: per_f(f) * f, catch, max_f, _guess(first, -slope, catch, max_f)
            )
        m, selectivity = self.biology.natural_mortality, self.selectivity.sum(axis=0)
        weight = (self.selectivity * self.biology.catch_weight).sum(axis=0)
        exposure = (1 - jnp.exp(-m)) / m
        first = (self.numbers * (weight * exposure)).sum()
        second = (self.numbers * (weight * selectivity * (exposure - jnp.exp(-m)) / m)).sum()
        return solve_f(self.catch, catch, max_f, _guess(first, second, catch, max_f))

    def _yield_per_f(self) -> Callable[[ArrayLike], Array]:
        """The catch over F, as a function of F that has the fleets added up already."""
        natural, pattern = self.seasonal_mortality(0.0), self.seasonal_f(1.0)
        fishing, weight = stored([(pattern * x).sum(axis=1) for x in (1, self.seasonal_weight())])
        return lambda f: (self.recruited(f).numbers * per_fish(weight, natural + f * fishing)).sum()

    def fished(self, demand: Demand, max_f: ArrayLike) -> tuple["Population", Array]:
        """The population with the fleets' F ratio that meets `demand`, and the F."""

        def share_out(shares: Array, _: Array, selectivity: Array) -> Array:
            population = replace(self, selectivity=selectivity)
            f = population.f_for(demand.catch, max_f)
            if self.seasons is None:
                per_f = deaths(self.numbers, selectivity, population.total_mortality(f))
                caught = (per_f * self.biology.catch_weight).sum(axis=1)
            else:
                caught = population._catch_per_f(f).sum(axis=0)
            selectivity *= (shares / jnp.where(caught > 0, caught, 1.0))[:, None]
            return selectivity / reported_f(selectivity.sum(axis=0), self.f_positions)

        population = self
        if demand.shares is not None:
            # The ratio of the fleets' catches depends only weakly on Z, so this settles quickly.
            selectivity = jax.lax.fori_loop(
                0, 20, partial(share_out, demand.shares), self.selectivity
            )
            population = replace(self, selectivity=selectivity)
        f = population.f_for(demand.catch, max_f) * demand.f_multiplier
        return population, jnp.where(f < max_f, f, max_f)

    def ssb(self, f: ArrayLike) -> Array:
        """Spawning output at spawning time, which fishing earlier in the year lowers."""
        alive = self.numbers * self._survival(f, self.biology.spawning_time)
        return (alive * self.biology.spawning_output).sum()

    def biomass(self) -> Array:
        """Without any recruits that enter later in the year."""
        weight = self.biology.stock_weight
        if self.seasons is not None:
            weight = weight * self.seasons.present(0.0, len(self.numbers))
        return (self.numbers * weight).sum()

    def fully_selected_m(self) -> Array:
        """M at the first fully selected age."""
        selectivity = self.selectivity.sum(axis=0)
        first = jnp.argmax(selectivity >= FULLY_SELECTED * selectivity.max())
        return self.biology.natural_mortality[first]

    def advance(self, f: ArrayLike, recruitment_multiplier: ArrayLike = 1.0) -> "Population":
        """The population a year later, with the same biology."""
        survivors = self.survivors(f)
        if self.recruitment_lag == 0:
            # Recruits do not spawn. Next year's F is not known yet, so this year's stands in.
            parents = replace(self, numbers=age_one_year(survivors, 0.0)).ssb(f)
            spawners = parents[None] if self.spawns_its_recruits else self.spawners
        else:
            waiting = jnp.append(self.spawners, self.ssb(f))
            parents, spawners = waiting[0], waiting[1:]
        recruits = self.recruitment(parents) * recruitment_multiplier
        return replace(self, numbers=age_one_year(survivors, recruits), spawners=spawners)

    def scaled(self, factor: ArrayLike) -> "Population":
        """The same stock with `factor` times the fish."""
        return replace(self, numbers=self.numbers * factor, spawners=self.spawners * factor)

    def foreseen(self) -> "Population":
        if not self.spawns_its_recruits:
            return self
        mean = self.recruitment(self.spawners[0])
        return replace(self, numbers=jnp.asarray(self.numbers).at[0].set(mean))

    def with_recruitment_error(self, multiplier: Array) -> "Population":
        return replace(self, numbers=self.numbers.at[0].multiply(multiplier))

    def trajectory_columns(self, biomass: Array) -> dict[str, Array]:
        oldest = self.numbers[-1] * self.biology.stock_weight[-1]
        return {"old_fish": oldest / jnp.where(biomass > 0, biomass, 1.0)}

    def depletion_at(self, f: ArrayLike) -> Array:
        return equilibrium(self, f)[0] / equilibrium(self, 0.0)[0]

    def per_recruit(self, f: ArrayLike) -> "Population":
        """The equilibrium at `f` of one recruit a year."""
        one = replace(self, numbers=jnp.exp(log_survivorship(self.total_mortality(f))))
        return replace(one, spawners=one.ssb(f)[None]) if self.spawns_its_recruits else one
