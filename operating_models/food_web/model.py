"""An Ecosim web as an operating model, with noise in recruitment and primary production.

A stock is a split species or an unsplit group. Its F is catch over mean biomass, and its SSB is the
year's mean biomass; for a split species, both are those of the oldest stanza.
"""

from dataclasses import replace
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from operating_models.fishing import Demand
from operating_models.food_web import ecosim
from operating_models.food_web.ecosim import Ecosim, Forcing, Month, Year
from operating_models.food_web.year_classes import YearClasses
from operating_models.interface import OperatingModel, StockYear
from operating_models.production import Pool
from operating_models.pytree import pytree, static, take
from operating_models.randomness import Random, autocorrelated, mean_one
from operating_models.reference_points import ReferencePoints
from operating_models.stock_state import StockState

# It names a source of noise, and cannot be a stock's name.
PRODUCTION = "primary production"
# A carrying capacity of this many base biomasses does not slow a forecast.
UNCROWDED = 1e6


@pytree
class Noise:
    """A yearly lognormal multiplier with this mean."""

    mean: Array
    sd: Array  # of the log
    autocorrelation: Array


@pytree
class WebStock:
    name: str = static()
    groups: tuple[int, ...] = static()  # youngest first
    predators: tuple[str, ...] = static()  # the other stocks that eat it
    selectivity: Float[Array, " group"]  # each one's F over the stock's; 0 outside the stock
    recruitment: Noise | None  # None for an unsplit group
    managed: bool = static()
    year_classes: YearClasses | None  # for a split species that is managed
    reference: ReferencePoints
    limit: Array
    f_limit: Array | None


@pytree
class State:
    web: ecosim.State
    deviates: dict[str, Array]  # standard normal, behind last year's noise


@pytree
class FoodWeb(OperatingModel[State]):
    # Replicates in a batch on a CPU. More would push their monthly ages out of its cache.
    cpu_chunk: ClassVar[int] = 64
    web: Ecosim
    members: tuple[WebStock, ...]
    first: ecosim.State  # as the first projected year begins
    history: tuple[StockYear, ...]  # [historical year]
    f: Float[Array, " group"]  # where there is no demand
    max_f: Array
    production: Noise

    @property
    def stocks(self) -> tuple[str, ...]:
        return tuple(one.name for one in self.members)

    def start(self, random: Random) -> State:
        return State(self.first, {name: random.of(name).normal("start") for name in self._noises()})

    def past(self, state: State, years_ago: int) -> tuple[StockYear, ...]:
        return take(self.history, -years_ago)

    def step(
        self, state: State, step: Array, demands: tuple[Demand | None, ...], random: Random
    ) -> tuple[State, tuple[StockYear, ...]]:
        deviates, factors = {}, {}
        for name, noise in self._noises().items():
            innovation = random.of(name).normal("noise")
            deviates[name] = autocorrelated(state.deviates[name], innovation, noise.autocorrelation)
            factors[name] = noise.mean * mean_one(deviates[name], noise.sd)

        forcing = Forcing.fishing(self.f)
        forcing = replace(forcing, production=forcing.production * factors[PRODUCTION])
        together = jnp.eye(len(self.f))
        for one, demand in zip(self.members, demands, strict=True):
            groups = np.isin(range(len(self.f)), one.groups)
            if one.recruitment is not None:
                forcing = _changed(forcing, groups, recruits=factors[one.name])
            if demand is None:
                continue
            if demand.f is not None:
                forcing = _changed(forcing, groups, f=one.selectivity * demand.f)
                continue
            catch, fished = _catch(demand, one.selectivity @ state.web.biomass), one.selectivity > 0
            forcing = _changed(forcing, fished, catch=catch, max_f=one.selectivity * self.max_f)
            ratios = one.selectivity / jnp.where(fished, one.selectivity, 1.0)[:, None]
            together = jnp.where(fished[:, None], ratios, together)

        quotas = any(demand is not None and demand.f is None for demand in demands)
        web, _, years = self.live(state.web, forcing, together if quotas else None)
        return State(web, deviates), years

    def live(
        self, state: ecosim.State, forcing: Forcing, together: Array | None = None
    ) -> tuple[ecosim.State, Year, tuple[StockYear, ...]]:
        """One year under this forcing, whether historical or projected."""
        end, year, months = self.web.year(state, forcing, together)
        counted = year.catch if together is None else (together > 0) @ year.catch
        capped = ~jnp.isnan(forcing.catch) & (months.f[-1] >= forcing.max_f)
        untaken = jnp.where(capped, jnp.nan_to_num(forcing.catch) - counted, 0.0)
        years = [self._stock_year(one, end, year, months, untaken) for one in self.members]
        return (
            end,
            year,
            tuple(
                replace(outcome, extras=self._columns(one, years, year, months))
                for one, outcome in zip(self.members, years, strict=True)
            ),
        )

    def without_fishing(self) -> "FoodWeb":
        """The same web, in which no group has a fixed F."""
        return replace(self, f=0 * self.f)

    def fixed_reference(self, state: State) -> tuple[ReferencePoints, ...]:
        return tuple(one.reference for one in self.members)

    def limits(self, state: State) -> tuple[Array, ...]:
        return tuple(one.limit for one in self.members)

    def _noises(self) -> dict[str, Noise]:
        recruitment = {x.name: x.recruitment for x in self.members if x.recruitment is not None}
        return {PRODUCTION: self.production, **recruitment}

    def _stock_year(
        self, stock: WebStock, end: ecosim.State, year: Year, months: Month, untaken: Array
    ) -> StockYear:
        groups, adult = np.array(stock.groups), stock.groups[-1]
        catch, biomass = year.catch[groups].sum(), months.start.biomass[0, groups].sum()
        views: tuple[StockState | None, StockState | None] = None, None
        recruits = jnp.full((), jnp.nan)
        if stock.year_classes is not None:
            at = [one.groups for one in self.web.stanzas].index(stock.groups)
            # Scaled by the F that each stanza really had, where there was any.
            fished = year.f[adult] > 0
            ratio = year.f / jnp.where(fished, year.f[adult], 1.0)
            views = by_age = stock.year_classes.view(
                self.web.stanzas[at],
                months.start.cohorts[at],
                end.cohorts[at],
                jnp.where(fished, ratio, stock.selectivity),
                year.f[adult],
            )
            recruits = by_age[0].numbers[0]
        elif stock.managed:
            # A forecast that expects this year's surplus production per tonne again.
            r = (end.biomass[adult] + catch) / biomass - 1
            start = Pool(biomass, r, self.web.biomass[adult] * UNCROWDED)
            views = start, replace(start, size=end.biomass[adult])
        return StockYear(
            ssb=year.biomass[adult],
            biomass=biomass,
            recruits=recruits,
            f=year.f[adult],
            catch=catch[None],
            reported_catch=catch[None],
            shortfall=untaken[adult],
            start=views[0],
            end=views[1],
            reference=stock.reference,
        )

    def _columns(
        self, stock: WebStock, years: list[StockYear], year: Year, months: Month
    ) -> dict[str, Array]:
        """For a managed stock: what killed it, and how the stocks that eat it fare.

        Mortality is that of all its stanzas together, weighted by biomass.
        """
        columns = {} if stock.f_limit is None else {"f_limit": stock.f_limit}
        if not stock.managed:
            return columns
        groups = np.array(stock.groups)
        biomass = months.start.biomass[:, groups] / 12
        eaten = (months.predation[:, groups] * biomass[..., None]).sum(axis=(0, 1))
        caught, mass = year.catch[groups].sum(), biomass.sum()
        other = natural = (months.mortality[:, groups] * biomass).sum() - caught
        for predator, outcome in zip(self.members, years, strict=True):
            if predator.name not in stock.predators:
                continue
            name, its = predator.name, np.array(predator.groups)
            other -= eaten[its].sum()
            columns |= {
                f"mortality_{name}": eaten[its].sum() / mass,
                f"eaten_per_{name}": eaten[its].sum() / year.biomass[its].sum(),
                f"{name}_status": outcome.ssb / predator.reference.ssb_msy,
                f"{name}_over_limit": outcome.ssb / predator.limit,
                f"{name}_catch": outcome.catch.sum(),
            }
        return columns | {
            "eaten": eaten.sum(),
            "natural_deaths": natural,
            "mortality_fishing": caught / mass,
            "mortality_other": other / mass,
        }


def _catch(demand: Demand, available: Array) -> Array:
    """The catch at a multiple of the F that meets the demand, to first order in the share taken."""
    depletion = jnp.minimum(demand.catch / available, 1) / 2
    return demand.catch * demand.f_multiplier / (1 + (demand.f_multiplier - 1) * depletion)


def _changed(forcing: Forcing, groups: Array | np.ndarray, **changes: Array) -> Forcing:
    new = {key: jnp.where(groups, value, getattr(forcing, key)) for key, value in changes.items()}
    return replace(forcing, **new)
