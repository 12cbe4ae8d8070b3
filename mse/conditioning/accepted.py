"""An age-structured operating model that takes a stock's accepted fit as the truth."""

from dataclasses import replace
from typing import Annotated, Any, Literal

import jax
import numpy as np
import pandas as pd
from annotated_types import Ge, Interval
from jax import Array

from mse.conditioning.capped_msy import flag_capped_msy
from mse.conditioning.consumption import FishPredation, attach_predation
from mse.conditioning.monitoring import ObservationSettings, condition_monitoring, index_selectivity
from mse.conditioning.past_data import past_notes, simulated_past
from mse.conditioning.predation import Predation, attach_known_predation, usual_m
from mse.conditioning.predators import Predators, attach_predators
from mse.conditioning.recruitment import (
    RecruitmentSettings,
    condition_recruitment,
    warn_of_recent_level,
)
from mse.conditioning.regions import RegionSettings, split_into_regions
from mse.conditioning.scenario import ManagedStock, Scenario, reference_table
from mse.conditioning.views import as_real, read_view
from mse.errors import InputError
from mse.loop.monitoring import Monitoring
from mse.stocks.history import accepted_history, yearly_totals
from mse.stocks.readers.bam import with_real_history
from mse.stocks.readers.folder import read_stock
from mse.stocks.stock import Stock
from mse.validation import Correlation, NonNegative
from operating_models.age_structured import AgeStructured, reweighed
from operating_models.fishing import deaths, reported_f
from operating_models.population import Population
from operating_models.pytree import take
from operating_models.recruitment import BevertonHolt, with_covariates
from operating_models.reference_points import ReferencePoints, reference_points

Multiplier = Annotated[float, Interval(gt=0, le=10)]
Spread = Annotated[float, Interval(ge=0, le=3)]


class NoReferencePoints(InputError):
    pass


def age_structured(
    years: int,
    data: Stock | None = None,
    may_collapse: bool = False,
    *,
    stock: str,
    name: str | None = None,
    bam_output: str | None = None,
    view: str | None = None,
    past_data: Literal["real", "simulated"] = "real",
    regions: RegionSettings | None = None,
    steepness: Annotated[float, Interval(gt=0.2, lt=1)] | None = None,
    m_multiplier: Multiplier = 1.0,
    m_ramp_years: Annotated[int, Ge(1)] = 1,
    weight_multiplier: Multiplier = 1.0,
    weight_ramp_years: Annotated[int, Ge(1)] = 1,
    selectivity_years: Annotated[int, Ge(1)] = 1,
    recruitment: RecruitmentSettings = RecruitmentSettings(),  # noqa: B008 (it is frozen)
    recruitment_multiplier: Multiplier = 1.0,
    recruitment_sd: Spread | None = None,
    recruitment_autocorrelation: Correlation | None = None,
    start_cv: Spread | None = None,
    unreported_catch: NonNegative = 0.0,
    max_f: Multiplier = 3.0,
    observation: ObservationSettings = ObservationSettings(),  # noqa: B008 (it is frozen)
    predation: Predation | None = None,
    fish_predation: FishPredation | None = None,
    predators: Predators | None = None,
) -> Scenario:
    """Project `stock` for `years`. A setting left at None is the accepted fit's.

    `name` replaces the stock's own in the results. `bam_output` is the folder of the menhaden
    assessment, whose history and data then replace the simulated ones. A caller that has the stock
    in memory gives it as `data`, and `stock` then only names it in messages. `view` names another
    assessment in the stock's folder to take as the truth, and `regions` splits the stock.
    With `past_data` simulated, estimators see data drawn from each replicate's own history.
    `may_collapse` lets a posterior draw run a future in which the stock cannot replace itself.
    """
    arguments = dict(locals())
    data = data or read_stock(stock)
    if bam_output is not None:
        data = with_real_history(data, bam_output)
    data = replace(data, key=name or data.key)
    if regions is not None:
        return split_into_regions(age_structured, arguments | {"data": data})
    known, data = data, read_view(data, view) if view else data
    accepted, basis = data.accepted, data.description.reference_points
    history, history_f = accepted_history(data)
    last = take(history, -1)
    notes = list(data.description.notes)
    if data.simulated:
        notes.append(
            f"The history and data of {data.key} to {data.years[-1]} are simulated, once for all "
            "replicates. They lead to its stated last year."
        )
    if predation and fish_predation:
        raise InputError("Give predation or fish_predation, not both.")
    if predation:
        biology = replace(last.biology, natural_mortality=usual_m(data, predation))
        last = replace(last, biology=biology)
    if selectivity_years > 1:
        pattern = jax.jit(_pooled)(*take((history, history_f), slice(-selectivity_years, None)))
        last = replace(last, selectivity=jax.device_get(pattern))
        notes.append(
            f"{data.key} is projected with its F pattern of the last {selectivity_years} years."
        )
    past = _history_table(data, history, history_f)
    young = condition_recruitment(data, past, years, recruitment)
    last, notes = replace(last, recruitment=young.curve), notes + young.notes
    if steepness is not None:
        curve, note = _with_steepness(data, last, steepness)
        last = replace(last, recruitment=curve)
        notes.append(note)
    if young.multipliers is not None and recruitment_sd is not None:
        raise InputError("Resampled recruitment has its own spread. Leave recruitment_sd null.")
    recruitment_sd = young.sd if recruitment_sd is None else recruitment_sd
    deviations = young.deviations(last.recruitment)
    if not recruitment.years:
        notes += warn_of_recent_level(data, deviations)

    # Row 0 is the last historical year; alpha and beta stay as they are when M changes.
    elapsed = np.arange(years + 2)
    m_factor = 1 + (m_multiplier - 1) * np.minimum(elapsed / m_ramp_years, 1)
    natural_mortality = m_factor[:, None] * np.asarray(last.biology.natural_mortality)
    on_recruits, on_spawners = young.factors
    productivity = np.where(elapsed > 0, recruitment_multiplier, 1.0) * on_recruits
    weight = 1 + (weight_multiplier - 1) * np.minimum(elapsed / weight_ramp_years, 1)
    if weight_multiplier != 1:
        notes.append(f"No estimator that fits data is told that the weights of {data.key} change.")
    changes = natural_mortality, weight, productivity, on_spawners
    references = jax.device_get(_references(last, changes, basis.proxy))
    if may_collapse and not references.at_bound[0]:
        # Such a stock has no yield to give. The floor keeps ratios to its moving points finite.
        floors = {x: getattr(references, x) for x in ("ssb_msy", "msy", "ssb0")}
        references = replace(
            references, **{k: np.maximum(x, 1e-6 * x[0]) for k, x in floors.items()}
        )
    elif references.at_bound.any():
        year = data.years[-1] + np.argmax(references.at_bound)
        raise NoReferencePoints(
            f"{stock} has no usable FMSY in {year} under these settings: either it cannot replace "
            "itself unfished, or its yield keeps rising with F. Bring m_multiplier, "
            "recruitment_multiplier and steepness nearer their defaults, or give the stock an SPR "
            "basis."
        )
    reference = take(references, 0)

    def given(value: float | None, default: float) -> np.float64:
        return np.float64(default if value is None else value)

    arrays: dict[str, Any] = {
        "history_f": history_f,
        "recruitment_sd": np.float64(recruitment_sd),
        "last_deviate": young.standardised(deviations[-1], recruitment_sd),
        "recruitment_autocorrelation": given(recruitment_autocorrelation, young.autocorrelation),
        "start_cv": given(start_cv, accepted.start_cv),
        "natural_mortality": natural_mortality[1:],
        "productivity": productivity[1:],
        "selectivity": last.selectivity if selectivity_years > 1 else None,
        "weight": weight[1:] if weight_multiplier != 1 else None,
        "fertility": on_spawners[1:] if recruitment.covariates else None,
        "multipliers": young.multipliers,
        "unreported": np.float64(unreported_catch),
        "max_f": np.float64(max_f),
        "f_limit": basis.f_limit and np.float64(basis.f_limit),
        "limit": given(basis.limit, float(reference.ssb_msy) / 2),
    }
    stream = name or data.description.random_stream
    model = AgeStructured(
        name=data.key,
        history=history,
        recruitment=last.recruitment,
        reference=reference,
        moving_reference=take(references, slice(1, -1)),
        stream=stream,
        **arrays,
    )

    def monitored(settings: ObservationSettings, heavier: Any = None) -> Monitoring:
        monitoring = condition_monitoring(data, history, history_f, settings, heavier)
        return as_real(monitoring, data, history, history_f, known) if view else monitoring

    monitoring = replace(monitored(observation, arrays["weight"]), stream=stream)
    if past_data == "simulated":
        # A scenario's observation settings describe the years to come.
        usual, selectivity = monitored(ObservationSettings()), index_selectivity(data)
        if view:
            selectivity[:] = usual.selectivity
        monitoring = replace(monitoring, past=simulated_past(data, model, usual, selectivity))
        notes += past_notes(data, deviations)
    scenario = Scenario(
        model=model,
        managed={data.key: ManagedStock(monitoring, replace(known, hashes=data.hashes))},
        first_year=int(data.years[-1]) + 1,
        history=past,
        references=reference_table(data.key, basis.basis, reference, model.limit, model.f_limit),
        notes=notes,
    )
    scenario = flag_capped_msy(scenario, last.recruitment, on_spawners, references)
    if predation is not None:
        scenario = attach_known_predation(scenario, data, basis.proxy, predation)
    if fish_predation is not None:
        scenario = attach_predation(scenario, data, basis.proxy, fish_predation)
    return attach_predators(scenario, data, predators or {})


def _history_table(stock: Stock, history: Population, f: np.ndarray) -> pd.DataFrame:
    totals = jax.device_get(yearly_totals(history, f))
    catch = stock.catch.value.sum(axis=1)
    return pd.DataFrame({"stock": stock.key, "year": stock.years, **totals, "catch": catch})


@jax.jit
def _references(population: Population, changes: Any, spr: Any) -> ReferencePoints:
    def under(m: Array, weight: Array, on_recruits: Array, on_spawners: Array) -> ReferencePoints:
        biology = replace(reweighed(population.biology, weight), natural_mortality=m)
        curve = with_covariates(population.recruitment, on_recruits, on_spawners)
        return reference_points(replace(population, biology=biology, recruitment=curve), spr)

    return jax.vmap(under)(*changes)


def _pooled(history: Population, f: Any) -> Array:
    """Catch over fish at risk, summed over years, so that a wild F on few fish counts little."""
    at_risk = deaths(history.numbers, 1.0, jax.vmap(Population.total_mortality)(history, f))
    # The small F lets closed years alone keep their pattern.
    caught = ((f + 1e-9)[:, None, None] * history.selectivity * at_risk[:, None]).sum(axis=0)
    pattern = caught / at_risk.sum(axis=0)
    return pattern / reported_f(pattern.sum(axis=0), history.f_positions)


@jax.jit
def _curve(population: Population, steepness: float, ssb0: Any) -> tuple[BevertonHolt, Array]:
    curve = BevertonHolt.from_steepness(steepness, ssb0, population.per_recruit(0.0).ssb(0.0))
    return curve, reference_points(replace(population, recruitment=curve)).msy


def _with_steepness(stock: Stock, last: Population, steepness: float) -> tuple[BevertonHolt, str]:
    """A curve of this steepness that still fits the history, and a note on how it was scaled."""
    if not isinstance(last.recruitment, BevertonHolt):
        raise InputError(
            f"steepness needs a Beverton-Holt curve, and {stock.key} has another. Leave it null, "
            "or set recruitment.curve to beverton_holt."
        )
    profile, target = stock.steepness_profile, stock.description.reference_points.ssb
    if profile is None and target is not None:
        spr0 = float(last.per_recruit(0.0).ssb(0.0))
        recruits = float(last.recruitment(target))
        # Steepness fixes the slope at the origin, alpha / beta.
        slope = 4 * steepness / (1 - steepness) / spr0
        if slope * target <= recruits:
            raise InputError(
                f"At steepness {steepness}, {stock.key} cannot have its accepted recruitment at "
                "its target SSB. Choose a higher steepness."
            )
        beta = recruits * target / (slope * target - recruits)
        return BevertonHolt(*np.array([slope * beta, beta])), (
            f"At steepness {steepness} the stock-recruit curve of {stock.key} keeps its accepted "
            "recruitment at the target SSB. The history is that of the accepted fit."
        )
    if profile is None:
        raise InputError(
            f"A steepness scenario takes its scale from a steepness_profile.csv, which {stock.key} "
            "lacks. Add one, or change accepted.alpha and accepted.beta in its stock.yaml."
        )
    lowest, highest = profile.steepness.min(), profile.steepness.max()
    if not lowest <= steepness <= highest:
        raise InputError(
            f"steepness is {steepness}, but the profile of {stock.key}, which sets its scale, "
            f"covers {lowest} to {highest}. Choose a value in that range."
        )
    msy = np.interp(steepness, profile.steepness, profile.msy)
    _, msy_per_ssb0 = _curve(last, steepness, np.float64(1))
    curve, _ = _curve(last, steepness, msy / np.asarray(msy_per_ssb0))
    return jax.device_get(curve), (
        f"At steepness {steepness} the stock-recruit curve is scaled to the MSY of the "
        f"assessment's steepness profile ({msy:,.0f} t). The history is that of the accepted fit."
    )
