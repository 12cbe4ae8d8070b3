"""The configuration of a state-space model, in the terms of SAM's `model.cfg`, and its default."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from jaxtyping import Bool, Float, Int

from mse.stocks.aged_series import AgedData

Covariance = Literal["ID", "AR", "US"]
Keys = Int[np.ndarray, "series age"]


@dataclass(frozen=True, kw_only=True)
class SamConfiguration:
    """Cells with the same key share a parameter. Keys count from 0, and -1 is none.

    A key of an observation is -1 wherever the likelihood would not read it. As in SAM, the keys
    of parameters may then skip a number. Those of the F states never do.
    """

    plus_group: Bool[np.ndarray, " series"]  # maxAgePlusGroup; the first is the population's
    f_states: Int[np.ndarray, "fleet age"]  # keyLogFsta
    f_correlation: Int[np.ndarray, " fleet"]  # corFlag
    f_sd: Int[np.ndarray, "fleet age"]  # keyVarF; a state takes that of its first age
    n_sd: Int[np.ndarray, " age"]  # keyVarLogN
    larval_sd: Int[np.ndarray, " ground"]  # keyVarLogP, for each ground but the first
    q: Keys  # keyLogFpar
    q_power: Keys  # keyQpow
    observation_sd: Keys  # keyVarObs
    covariance: tuple[Covariance, ...]  # obsCorStruct
    age_distance: Int[np.ndarray, "series gap"]  # keyCorObs, from each age to the next
    recruitment: int  # stockRecruitmentModelCode
    recruitment_breaks: Float[np.ndarray, " breaks"]  # constRecBreaks
    scaled_years: Int[np.ndarray, " scaled"]  # keyScaledYears
    catch_scale: Int[np.ndarray, "scaled age"]  # keyParScaledYA
    f_ages: tuple[int, int]  # fbarRange
    observes: Int[np.ndarray, " series"]  # keyBiomassTreat
    weight_is_variance: Bool[np.ndarray, " series"]  # fixVarToWeight
    f_mixture: float  # fracMixF
    n_mixture: Float[np.ndarray, " age"]  # fracMixN
    observation_mixture: Float[np.ndarray, " series"]  # fracMixObs
    extra_sd: Int[np.ndarray, "row 4"]  # keyXtraSd: the series from 0, year, age and key


def default_configuration(data: AgedData) -> SamConfiguration:
    """As SAM's `defcon`: an SD for each series, and an F or q for each age but the last."""
    count, ages, fleets = len(data.series), len(data.ages), len(data.catches)
    f_states, f_sd = np.full((2, fleets, ages), -1)
    q, observation_sd = np.full((2, count, ages), -1)
    plus_group = np.zeros(count, bool)
    for row, series in enumerate(data.series):
        columns = np.arange(ages)[data.columns(series)] if series.has_ages else np.arange(1)
        observation_sd[row, columns] = row
        plus_group[row] = columns[-1] == ages - 1
        if series.kind == "catch":
            f_sd[row, columns] = row
            caught = np.flatnonzero(np.isfinite(series.values).any(axis=0))
            f_states[row, caught] = f_states.max() + 1 + _last_two_shared(len(caught))
        else:
            q[row, columns] = q.max() + 1 + _last_two_shared(len(columns))
    grounds = sum(series.kind == "larvae" for series in data.series)
    # The oldest age of a stock is always a plus group, even if its first fleet stops short of it.
    plus_group[0] |= data.series[0].source is not None
    return SamConfiguration(
        plus_group=plus_group,
        f_states=f_states,
        f_correlation=np.full(fleets, 2),
        f_sd=f_sd,
        n_sd=np.minimum(np.arange(ages), 1),
        larval_sd=np.arange(max(grounds - 1, 0)),
        q=q,
        q_power=np.full((count, ages), -1),
        observation_sd=observation_sd,
        covariance=tuple("ID" for _ in range(count)),
        age_distance=np.full((count, ages - 1), -1),
        recruitment=0,
        recruitment_breaks=np.zeros(0),
        scaled_years=np.zeros(0, int),
        catch_scale=np.zeros((0, ages), int),
        f_ages=_central_ages(data),
        observes=np.array([x.observes if x.kind == "biomass" else -1 for x in data.series]),
        weight_is_variance=np.zeros(count, bool),
        f_mixture=0.0,
        n_mixture=np.zeros(ages),
        observation_mixture=np.zeros(count),
        extra_sd=np.zeros((0, 4), int),
    )


def _last_two_shared(count: int) -> np.ndarray:
    return np.minimum(np.arange(count), max(count - 2, 0))


def _central_ages(data: AgedData) -> tuple[int, int]:
    """The middle half of the ages, each weighted as SAM has it: by log catch times weight."""
    logs = np.log([series.values for series in data.catches])
    years = np.flatnonzero(np.isfinite(logs).any(axis=(0, 2)))
    weight = np.median(data.catch_weight[years[0] : years[-1] + 1], axis=1).sum(axis=0)
    size = np.nansum(logs, axis=(0, 1)) * weight
    share = size / (size.sum() or 1)
    first = data.ages[np.argmax(np.cumsum(share) >= 0.25)]
    last = data.ages[::-1][np.argmax(np.cumsum(share[::-1]) >= 0.25)]
    return (int(first), int(last)) if first <= last else (int(data.ages[0]), int(data.ages[-1]))
