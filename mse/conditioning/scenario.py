"""An operating model as a study runs it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
import pandas as pd
from jax import Array
from jaxtyping import Float

from mse.loop.monitoring import Monitoring
from mse.stocks.fishery import Fishery
from operating_models.interface import OperatingModel
from operating_models.reference_points import ReferencePoints

Model = TypeVar("Model", bound=OperatingModel)

BASELINES = (
    "A stock's dynamic unfished SSB is that with no fishing on it alone, and the others fished as "
    "they were. In the unfished community no stock is fished."
)


@dataclass(frozen=True)
class ManagedStock:
    """A stock that a procedure manages.

    Attributes:
        monitoring: How the stock is observed.
        data: What an estimator may know before the projection. No scenario changes it.
        notes: What the report must say if an estimator reads its data.
        seasonal_catch: The last historical catch, if the model can take a quota by season.
        usual_shares: The fleets' shares of the quota, if the model always divides it among them.
    """

    monitoring: Monitoring
    data: Fishery
    notes: tuple[str, ...] = ()
    seasonal_catch: Float[np.ndarray, "season fleet"] | None = None
    usual_shares: Float[np.ndarray, " fleet"] | None = None

    def with_inputs(self, hashes: dict[str, str]) -> "ManagedStock":
        """The same, with more files among the inputs that its results depend on."""
        return replace(self, data=replace(self.data, hashes=self.data.hashes | hashes))


def input_hashes(stocks: Iterable[Fishery]) -> dict[str, str]:
    """The hashes of several stocks' files, each under its stock's name."""
    return {f"{x.key}/{file}": digest for x in stocks for file, digest in x.hashes.items()}


@dataclass(frozen=True)
class Scenario:
    """What the function that an operating model's config names must return.

    Attributes:
        model: The true dynamics.
        managed: The stocks that a procedure manages, by name.
        first_year: The first projected year.
        history: The past, with columns stock, year, ssb, biomass, recruits, f and catch. Masses
            are in tonnes, and recruits in thousands.
        references: The fixed reference points, as `reference_table` gives them.
        notes: What the report must say about the model.
    """

    model: OperatingModel
    managed: dict[str, ManagedStock]
    first_year: int
    history: pd.DataFrame
    references: pd.DataFrame
    notes: list[str]

    def model_as(self, kind: type[Model]) -> Model:
        """The model, for a caller that needs the fields of the kind that it built."""
        if not isinstance(self.model, kind):
            raise TypeError(f"The model is a {type(self.model).__name__}, not a {kind.__name__}.")
        return self.model


def reference_table(
    stock: str, basis: str, points: ReferencePoints, limit: Array, f_limit: Array | None = None
) -> pd.DataFrame:
    """One row, with columns stock, basis, f_msy, ssb_msy, msy, ssb0, limit and f_limit."""
    values = {name: float(getattr(points, name)) for name in ("f_msy", "ssb_msy", "msy", "ssb0")}
    values |= {"limit": float(limit), "f_limit": math.nan if f_limit is None else float(f_limit)}
    return pd.DataFrame([{"stock": stock, "basis": basis, **values}])
