"""Ecopath: the mass balance of a food web in its base year.

Biomass may be in any one unit; rates are per year.
"""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float

from operating_models.food_web.stanzas import LifeHistory, Stanzas, base_stanzas

ROUNDING = 1e-9


@dataclass(frozen=True)
class Inputs:
    """A living group leaves its biomass or its EE as NaN, to be solved for."""

    names: tuple[str, ...]
    producer: Bool[np.ndarray, " group"]
    detritus: Bool[np.ndarray, " group"]
    biomass: Float[np.ndarray, " group"]
    pb: Float[
        np.ndarray, " group"
    ]  # production over biomass, which for a stanza is its total mortality
    qb: Float[np.ndarray, " group"]  # consumption over biomass
    ee: Float[
        np.ndarray, " group"
    ]  # ecotrophic efficiency: the share of production that the web accounts for
    accumulation: Float[np.ndarray, " group"]  # of biomass, a year; 0 for a stanza
    unassimilated: Float[np.ndarray, " group"]  # share of what is eaten
    diet: Float[np.ndarray, "prey predator"]  # shares that sum to 1 with `imported`
    imported: Float[np.ndarray, " group"]  # the share of the diet eaten outside the web
    catch: Float[np.ndarray, " group"]  # landings and discards
    discards: Float[np.ndarray, "group detritus"]  # the part of the catch that goes to each
    fate: Float[np.ndarray, "group detritus"]  # shares of a group's waste; the rest leaves the web
    detritus_import: Float[np.ndarray, " group"]
    species: tuple[LifeHistory, ...] = ()

    @property
    def consumer(self) -> np.ndarray:
        return np.asarray(~self.producer & ~self.detritus)


@dataclass(frozen=True)
class Balance:
    inputs: Inputs
    biomass: Float[np.ndarray, " group"]
    pb: Float[np.ndarray, " group"]  # for detritus, its inflow over its biomass
    qb: Float[np.ndarray, " group"]
    ee: Float[np.ndarray, " group"]
    eaten: Float[np.ndarray, "prey predator"]  # a year
    trophic_level: Float[np.ndarray, " group"]
    stanzas: tuple[Stanzas, ...]

    @property
    def f(self) -> np.ndarray:
        return np.asarray(self.inputs.catch / self.biomass)

    @property
    def predation_mortality(self) -> np.ndarray:
        return np.asarray(self.eaten.sum(axis=1) / self.biomass)

    @property
    def other_mortality(self) -> np.ndarray:
        """For detritus, the rate at which it leaves uneaten."""
        return np.asarray(np.maximum(1 - self.ee, 0) * self.pb)

    def faults(self) -> list[str]:
        """Why the web is not in balance, a sentence for each group at fault."""
        inputs, found = self.inputs, []
        for i, name in enumerate(inputs.names):
            if not 0 < self.biomass[i] < np.inf:
                found.append(f"{name}: no biomass above 0 meets the demands on it.")
        if found:
            return found
        for i, name in enumerate(inputs.names):
            if not self.ee[i] <= 1 + ROUNDING:
                found.append(f"{name}: EE is {self.ee[i]:.3f}. {self._overdrawn(i)}")
            elif self.ee[i] < -ROUNDING:
                found.append(
                    f"{name}: EE is {self.ee[i]:.3f}. Its biomass is said to fall by more than "
                    "predators and fisheries take."
                )
            kept = (1 - inputs.unassimilated[i]) * self.qb[i]
            if inputs.consumer[i] and self.pb[i] > kept * (1 + ROUNDING):
                found.append(
                    f"{name}: it produces more (PB {self.pb[i]:.4g}) than it assimilates "
                    f"({kept:.4g} of its QB of {self.qb[i]:.4g})."
                )
            if not np.isfinite(self.trophic_level[i]):
                found.append(f"{name}: its food does not lead back to a producer or to detritus.")
        return found + [
            f"{one.name}: no fish spawns. Lower its maturity weight, or let a stanza spawn."
            for one in self.stanzas
            if not np.isfinite(one.recruits_per_egg)
        ]

    def _overdrawn(self, i: int) -> str:
        inputs, eaten = self.inputs, self.eaten[i]
        chief = inputs.names[eaten.argmax()]
        uses = {
            f"predators eat {eaten.sum():.4g} (above all {chief})": eaten.sum(),
            f"fisheries take {inputs.catch[i]:.4g}": inputs.catch[i],
            f"{inputs.accumulation[i]:.4g} accumulates": inputs.accumulation[i],
        }
        supply = "receives" if inputs.detritus[i] else "produces"
        demands = " and ".join(words for words, amount in uses.items() if amount > 0)
        return f"It {supply} {self.pb[i] * self.biomass[i]:.4g} a year, but {demands}."


def balance(inputs: Inputs) -> Balance:
    """Solve for what is unknown. The result may be out of balance: see its `faults`."""
    biomass, pb = inputs.biomass.copy(), inputs.pb.copy()
    qb = np.where(inputs.consumer, inputs.qb, 0.0)
    stanzas = []
    for species in inputs.species:
        groups, leading = list(species.groups), species.leading
        one, consumption = base_stanzas(species, pb, biomass[leading])
        consumption *= qb[leading] * biomass[leading] / consumption[groups.index(leading)]
        biomass[groups] = one.by_stanza(one.base.numbers * one.base.weight)
        qb[groups] = consumption / biomass[groups]
        stanzas.append(one)

    # B PB EE = what is eaten + catch + accumulation, which is linear in the unknown biomasses.
    living, per_predator = ~inputs.detritus, inputs.diet * qb
    unknown, removed = living & np.isnan(biomass), inputs.catch + inputs.accumulation
    demand = per_predator @ np.nan_to_num(biomass) + removed
    supply = np.diag(pb * inputs.ee) - per_predator
    biomass[unknown] = _solve(supply[np.ix_(unknown, unknown)], demand[unknown])
    eaten = per_predator * np.nan_to_num(biomass)
    used = eaten.sum(axis=1) + removed

    # Detritus that is not used passes on by its own fate.
    waste = np.where(living, biomass * (pb + inputs.unassimilated * qb), 0.0) - used
    dead = inputs.detritus
    direct = waste @ inputs.fate + inputs.discards.sum(axis=0) + inputs.detritus_import[dead]
    production = biomass * pb
    production[dead] = _solve(np.eye(dead.sum()) - inputs.fate[dead].T, direct)
    with np.errstate(divide="ignore", invalid="ignore"):
        biomass = np.where(dead & np.isnan(biomass), production / pb, biomass)
        pb[dead] = production[dead] / biomass[dead]
        ee = np.where(used == 0, 0.0, used / np.maximum(production, 0))
    return Balance(inputs, biomass, pb, qb, ee, eaten, trophic_levels(inputs), tuple(stanzas))


def trophic_levels(inputs: Inputs) -> np.ndarray:
    """1 plus the mean level of the prey, with imported food taken to be like the rest.

    As in Ecopath, and unlike Rpath, cannibalism is not scaled up for the imported share.
    """
    local = np.where(inputs.imported < 1, 1 - inputs.imported, 1.0)
    same = np.eye(len(inputs.names), dtype=bool)
    shares = np.where(same, inputs.diet, inputs.diet / local)
    return _solve(same - shares.T, np.ones(len(same)))


def _solve(matrix: np.ndarray, values: np.ndarray) -> np.ndarray:
    """NaN for each unknown that the equations do not settle."""
    if not values.size:
        return values
    if not np.isfinite(matrix).all():
        return np.full_like(values, np.nan)
    _, singular, directions = np.linalg.svd(matrix)
    free = np.abs(directions[singular <= 1e-13 * singular[0]]).sum(axis=0) > 1e-9
    if free.any():
        return np.where(free, np.nan, np.linalg.pinv(matrix) @ np.nan_to_num(values))
    return np.linalg.solve(matrix, values)
