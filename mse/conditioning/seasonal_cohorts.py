"""The operating model of a stock with two cohorts a year, from its surveys' biomass."""

from dataclasses import replace

import numpy as np
import pandas as pd
import scipy  # which loads its parts when they are first used

from mse.conditioning.monitoring import ObservationSettings, monitor_biomass
from mse.conditioning.scenario import ManagedStock, Scenario, reference_table
from mse.conditioning.settings import Multiplier
from mse.errors import InputError
from mse.loop.monitoring import Monitoring, MonitoringState
from mse.stocks.observation import Observation
from mse.stocks.readers.folder import read_fishery
from mse.stocks.readers.methods import covariate
from mse.validation import Positive
from operating_models.interface import StockYear
from operating_models.pytree import leaf, pytree, scalar
from operating_models.randomness import Random
from operating_models.reference_points import ReferencePoints
from operating_models.seasonal_cohorts import Cohorts, SeasonalCohorts


@pytree
class SeasonalMonitoring(Monitoring):
    """Each index follows its own cohort."""

    def observe(
        self, state: MonitoringState, truth: StockYear, random: Random
    ) -> tuple[MonitoringState, Observation]:
        assert isinstance(truth.start, Cohorts)
        surveyed = replace(truth, biomass=truth.start.escapement(truth.f))
        return Monitoring.observe(self, state, surveyed, random)


def seasonal_cohorts(
    years: int,
    *,
    stock: str,
    b_msy: Positive,
    recruitment_multiplier: Multiplier = 1.0,
    max_f: Multiplier = 3.0,
    observation: ObservationSettings = ObservationSettings(),  # noqa: B008 (it is frozen)
) -> Scenario:
    """Build the operating model of a stock with two cohorts a year, such as a squid.

    Args:
        years: The number of years to project.
        stock: The name of a bundled stock, or the path of a stock's folder. It has one fleet and
            one index for each cohort, and its covariates.csv has the columns INDEX_biomass and
            INDEX_catch for each, in tonnes.
        b_msy: The target for the mean of the two cohorts' escapements, in tonnes.
        recruitment_multiplier: The factor on the size of every projected cohort.
        max_f: The highest F that the fishery can reach.
        observation: The errors of future data.

    Returns:
        The model, with its monitoring, history and reference points.
    """
    data = read_fishery(stock)
    seasons = list(data.description.indices)
    if len(seasons) != 2 or len(data.description.fleets) != 1:
        raise InputError(f"{data.key} needs one fleet, and one index for each of its two cohorts.")
    known = np.isfinite(covariate(data, f"{seasons[0]}_catch", data.years >= data.years[-5]))
    known = np.logical_or.accumulate(known)
    left, caught = (
        np.stack([covariate(data, f"{season}_{x}", known)[known] for season in seasons], axis=1)
        for x in ("biomass", "catch")
    )
    if min(left.min(), caught.sum(axis=1).min()) <= 0 or caught.min() < 0:
        raise InputError(f"{data.key} needs a biomass and a catch above 0 in covariates.csv.")
    sizes, count = left + caught, len(left)
    seasonal_f = np.log(sizes / left)
    f = seasonal_f.mean(axis=1)
    pattern, usual = seasonal_f / f[:, None], sizes.mean(axis=0)
    parents = np.append(left[0, 1], left[:-1, 1])
    constant = (np.tile(x, (count, 1)) for x in (usual, left.min(axis=0)))
    history = Cohorts(*map(leaf, (sizes, parents, pattern, *constant)))

    if b_msy >= usual.mean():
        raise InputError(f"b_msy must be below the unfished mean, {usual.mean():,.0f} t.")

    def escapement(f: float) -> np.ndarray:
        return np.asarray(usual * np.exp(-f * pattern.mean(axis=0)))

    f_msy = scipy.optimize.brentq(lambda f: escapement(f).mean() - b_msy, 0, 1e3)
    f_msy = min(f_msy, (np.log(usual / left.min(axis=0)) / pattern.mean(axis=0)).min())
    msy, ssb0 = (usual - escapement(f_msy)).sum(), usual.mean()
    reference = ReferencePoints(scalar(f_msy), scalar(b_msy), msy, ssb0, leaf(np.False_))
    productivity, limit = scalar(recruitment_multiplier), scalar(b_msy / 2)
    stream = data.description.random_stream
    model = SeasonalCohorts(
        data.key, history, f, productivity, scalar(max_f), reference, limit, stream
    )

    # The history is the surveys' own, so it has no residuals to take the errors from.
    monitoring = replace(
        monitor_biomass(data, np.full(len(data.years), left[-1].mean()), observation),
        catchability=leaf(np.nanmedian(data.indices.value[known] / left, axis=0)),
        index_sd=leaf(np.sqrt(np.log1p(data.indices.recent_cv() ** 2)) * observation.index_error),
        index_autocorrelation=leaf(np.zeros(2)),
        last_available=left[-1],
        stream=stream,
    )
    table = {"year": data.years[known], "ssb": left.mean(axis=1), "biomass": sizes.mean(axis=1)}
    table |= {"recruits": np.nan, "f": f, "catch": caught.sum(axis=1)}
    note = (
        f"Illustrative: the review accepted no model of {data.key}. Each year's two cohorts are "
        f"those of a year of {data.years[known][0]}-{data.years[-1]}, taken as survey biomass plus "
        "catch. A cohort is smaller only if fewer of its parents escape than ever did then. SSB is "
        "the mean of the two escapements. FMSY is derived: the highest F at which cohorts of mean "
        "size keep to BMSY and to those lowest escapements."
    )
    return Scenario(
        model=model,
        managed={data.key: ManagedStock(SeasonalMonitoring(**vars(monitoring)), data)},
        first_year=int(data.years[-1]) + 1,
        history=pd.DataFrame({"stock": data.key, **table}),
        references=reference_table(data.key, "stated", reference, limit),
        notes=[*data.description.notes, note],
    )
