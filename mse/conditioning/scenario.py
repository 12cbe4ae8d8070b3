"""An operating model as a study runs it."""

import math
from dataclasses import dataclass

import pandas as pd
from jax import Array

from mse.loop.monitoring import Monitoring
from mse.stocks.fishery import Fishery
from operating_models.interface import OperatingModel
from operating_models.reference_points import ReferencePoints

BASELINES = (
    "A stock's dynamic unfished SSB is that with no fishing on it alone, and the others fished as "
    "they were. In the unfished community no stock is fished."
)


@dataclass(frozen=True)
class ManagedStock:
    monitoring: Monitoring
    data: Fishery  # what an estimator may know before the projection; no scenario changes it


@dataclass(frozen=True)
class Scenario:
    model: OperatingModel
    managed: dict[str, ManagedStock]
    first_year: int  # the first projected year
    history: pd.DataFrame  # stock, year, ssb, biomass, recruits, f, catch
    references: pd.DataFrame  # stock, basis, f_msy, ssb_msy, msy, ssb0, limit, f_limit
    notes: list[str]  # what the report must say about it


def reference_table(
    stock: str, basis: str, points: ReferencePoints, limit: Array, f_limit: Array | None = None
) -> pd.DataFrame:
    values = {name: float(getattr(points, name)) for name in ("f_msy", "ssb_msy", "msy", "ssb0")}
    values |= {"limit": float(limit), "f_limit": math.nan if f_limit is None else float(f_limit)}
    return pd.DataFrame([{"stock": stock, "basis": basis, **values}])
