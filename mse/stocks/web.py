"""A food web that is in balance, with what Ecosim needs to run it."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import jax
import numpy as np
import pandas as pd

from mse.errors import InputError, nearest
from operating_models.food_web.ecopath import Balance, Inputs, balance
from operating_models.food_web.ecosim import Ecosim, Foraging, Forcing


@dataclass(frozen=True)
class Web:
    """A balanced food web and its history, as `read_web` returns it."""

    key: str
    base: Balance
    foraging: Foraging
    years: np.ndarray  # of the history, which starts in the base year
    forcing: Forcing  # [year]
    notes: list[str] = field(default_factory=list)
    hashes: dict[str, str] = field(default_factory=dict)  # SHA-256 of each file read

    @property
    def names(self) -> tuple[str, ...]:
        return self.base.inputs.names

    @cached_property
    def ecosim(self) -> Ecosim:
        return Ecosim.from_balance(self.base, self.foraging)

    def position(self, group: str) -> int:
        if group not in self.names:
            raise InputError(f"{self.key} has no group '{group}'. {nearest(group, self.names)}")
        return self.names.index(group)

    def table(self) -> pd.DataFrame:
        """The mass balance, by group. Rates are per year."""
        base, living = self.base, ~self.base.inputs.detritus
        columns = {
            "trophic_level": base.trophic_level,
            "biomass": base.biomass,
            "pb": base.pb,
            "qb": base.qb,
            "ee": base.ee,
            "f": base.f,
            "predation_mortality": np.where(living, base.predation_mortality, np.nan),
            "other_mortality": np.where(living, base.other_mortality, np.nan),
        }
        return pd.DataFrame(columns, pd.Index(self.names, name="group"))

    def vulnerabilities(self) -> pd.DataFrame:
        """Every link's, as vulnerabilities.csv lays them out."""
        predator, prey = np.nonzero(self.base.inputs.diet.T)
        names, values = np.array(self.names), self.foraging.vulnerability[prey, predator]
        return pd.DataFrame(
            {"predator": names[predator], "prey": names[prey], "vulnerability": values}
        )

    def simulate(self, years: int = 0, f: dict[str, float] | None = None) -> pd.DataFrame:
        """Each group's mean biomass, catch and F, through the history and `years` more.

        There is no noise.

        Args:
            years: How many years to add after the history.
            f: The fishing mortality (per year) of groups in the added years, by name. Every other
                group keeps its last historical F.

        Returns:
            A row for each year and group, with mass in the units of the web's own tables.
        """
        if years < 0 or (f and not years):
            raise InputError("years must be 0 or more, and above 0 for f to apply.")
        for group, value in (f or {}).items():
            if self.base.inputs.detritus[self.position(group)] or not 0 <= value < np.inf:
                raise InputError(
                    f"f of '{group}' is {value}. Give living groups an F of 0 or more."
                )
        state, result = jax.device_get(run(self.ecosim, self.ecosim.start(), self.forcing))
        if years:
            rates = np.array([(f or {}).get(x, result.f[-1, i]) for i, x in enumerate(self.names)])
            _, later = run(self.ecosim, state, Forcing.fishing(np.tile(rates, (years, 1))))
            result = jax.tree.map(lambda *parts: np.concatenate(parts), result, later)
        calendar = self.years[0] + np.arange(len(self.years) + years)
        index = pd.MultiIndex.from_product([calendar, self.names], names=["year", "group"])
        columns = {name: values.ravel() for name, values in vars(result).items()}
        return pd.DataFrame(columns, index).reset_index()

    def with_inputs(self, inputs: Inputs) -> "Web":
        return replace(self, base=balanced(inputs, self.key))

    def scaled(self, factor: float) -> "Web":
        """The same web with `factor` times the mass, as from t per km2 to tonnes."""
        given = self.base.inputs
        inputs = replace(
            given,
            biomass=given.biomass * factor,
            accumulation=given.accumulation * factor,
            catch=given.catch * factor,
            discards=given.discards * factor,
            detritus_import=given.detritus_import * factor,
        )
        forcing = replace(self.forcing, catch=self.forcing.catch * factor)
        return replace(self.with_inputs(inputs), forcing=forcing)


run = jax.jit(Ecosim.run)


def balanced(inputs: Inputs, name: str) -> Balance:
    """The mass balance, unless some group is out of it."""
    base = balance(inputs)
    if faults := base.faults():
        raise InputError(
            f"The food web {name} is not in balance.\n"
            + "".join(f"  {fault}\n" for fault in faults)
            + "EE must lie between 0 and 1. Where it is higher, raise the group's biomass or PB, "
            "or lower its catch or its share in its predators' diets."
        )
    return base
