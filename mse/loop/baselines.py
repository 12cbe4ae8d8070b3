"""The unfished futures that a stock's SSB is set against. They meet the same noise as it does.

`dynamic_ssb0` is a stock's SSB had only it not been fished from the first projected year, with
every other stock fished at the F that it really had. `community_ssb0` is its SSB had nothing been
fished. Only a model whose stocks interact has the second, and offers it as `without_fishing()`.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Generic

from jax import Array

from operating_models.fishing import Demand
from operating_models.interface import ModelState, OperatingModel, StockYear, without_fishing
from operating_models.pytree import pytree
from operating_models.randomness import Random


@pytree
class Baselines(Generic[ModelState]):
    """States of the operating model."""

    spared: dict[str, ModelState]  # for each managed stock, that in which only it is not fished
    community: ModelState | None

    @staticmethod
    def start(
        model: OperatingModel[ModelState], state: ModelState, managed: Collection[str]
    ) -> "Baselines[ModelState]":
        return Baselines(dict.fromkeys(managed, state), state if without_fishing(model) else None)

    def step(
        self,
        model: OperatingModel[ModelState],
        step: Array,
        demands: Mapping[str, Demand],
        outcome: tuple[StockYear, ...],
        random: Random,
    ) -> tuple["Baselines[ModelState]", list[dict[str, Array]]]:
        """Follow a year that had these `demands` and this `outcome`. Gives each stock's columns."""
        columns: list[dict[str, Array]] = [{} for _ in model.stocks]
        spared, community, unfished = {}, None, without_fishing(model)
        for name, state in self.spared.items():
            others = tuple(
                replace(demands[other], f=year.f) if other in demands and other != name else None
                for other, year in zip(model.stocks, outcome, strict=True)
            )
            spared[name], years = model.step(state, step, others, random)
            for other, year, row in zip(model.stocks, years, columns, strict=True):
                # Where nothing else is fished, as in a stock's regions, one run serves them all.
                if other == name or (unfished is None and len(self.spared) == 1):
                    row["dynamic_ssb0"] = year.ssb
        if unfished is not None and self.community is not None:
            community, years = unfished.step(self.community, step, (None,) * len(columns), random)
            for year, row in zip(years, columns, strict=True):
                row["community_ssb0"] = year.ssb
        return Baselines(spared, community), columns
