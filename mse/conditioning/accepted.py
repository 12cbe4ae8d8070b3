"""An age-structured operating model that takes a stock's accepted fit as the truth."""

from dataclasses import replace
from functools import partial

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array, Float

from mse.conditioning.capped_msy import flag_capped_msy
from mse.conditioning.components import join_components, read_regions
from mse.conditioning.consumption import attach_predation
from mse.conditioning.growth import GrowthChange, growth_change
from mse.conditioning.monitoring import ObservationSettings, condition_monitoring, index_selectivity
from mse.conditioning.past_data import past_notes, simulated_past
from mse.conditioning.predation import attach_known_predation, usual_m
from mse.conditioning.predators import attach_predators
from mse.conditioning.recruitment import (
    Recruitment,
    RecruitmentSettings,
    condition_recruitment,
    warn_of_recent_level,
    with_steepness,
)
from mse.conditioning.regimes import condition_regimes
from mse.conditioning.scenario import ManagedStock, Scenario, reference_table
from mse.conditioning.seasons import (
    pooled_seasons,
    seasonal_catch,
    seasons_notes,
    what_estimators_ignore,
)
from mse.conditioning.settings import AgeStructuredSettings
from mse.conditioning.supplied import read_supplied
from mse.conditioning.survival import condition_survival
from mse.conditioning.variation import condition_variation, weighing
from mse.conditioning.views import as_real, read_view
from mse.errors import InputError
from mse.loop.monitoring import Monitoring
from mse.programs import kept
from mse.stocks.components import component_stocks
from mse.stocks.history import accepted_history, yearly_totals
from mse.stocks.readers.bam import with_real_history
from mse.stocks.readers.folder import read_stock
from mse.stocks.stock import Stock
from mse.stocks.variation import Trait
from mse.validation import takes_settings
from operating_models.age_structured import AgeStructured, reweighed
from operating_models.fishing import deaths, reported_f
from operating_models.population import Population
from operating_models.pytree import leaf, pytree, scalar, take
from operating_models.recruitment import with_covariates
from operating_models.reference_points import Basis, ReferencePoints, reference_points
from operating_models.resizing import Resizing
from operating_models.variation import Variation


class NoReferencePoints(InputError):
    """In some year the stock has no usable FMSY."""


@pytree
class _Future:
    """What a scenario changes, from the last historical year to the year after the projection."""

    natural_mortality: Float[Array, "year age"]
    weight: Float[Array, " year"]  # multiplies the weight at every age
    productivity: Float[Array, " year"]  # multiplies recruits
    fertility: Float[Array, " year"]  # multiplies the SSB behind them
    resizing: Resizing | None = None


@takes_settings(AgeStructuredSettings)
def age_structured(
    years: int, data: Stock | None = None, may_collapse: bool = False, **settings: object
) -> Scenario:
    """Build an age-structured operating model whose history is the stock's accepted fit.

    Args:
        years: The number of years to project.
        data: The stock, if it is in memory already. The `stock` setting then only names it in
            messages.
        may_collapse: Whether to allow a future in which the stock cannot replace itself, as a
            posterior draw may need.
        **settings: The fields of `AgeStructuredSettings`, of which `stock` is required.

    Returns:
        The model, with its monitoring, history and reference points.

    Example:
        ```python
        from mse.conditioning.accepted import age_structured

        scenario = age_structured(25, stock="herring_gom", m_multiplier=1.1)
        print(scenario.references)
        ```
    """
    given = AgeStructuredSettings.of(settings)
    return condition(years, data or read_stock(given.stock), given, may_collapse)


def condition(
    years: int, stock: Stock, settings: AgeStructuredSettings, may_collapse: bool = False
) -> Scenario:
    """`age_structured`, for a caller that has the stock and the settings as objects."""
    if settings.bam_output is not None:
        stock = with_real_history(stock, settings.bam_output)
    stock = replace(stock, key=settings.name or stock.key)
    settings.check_against(stock)
    if settings.regions is None and not stock.description.components:
        return _one_population(years, stock, settings, may_collapse)

    _check_components(stock, settings)
    stocks = read_regions(stock, settings.regions) if settings.regions else component_stocks(stock)
    whole = _one_population(years, stock, settings, may_collapse)
    unobserved = {"name": None, "observation": ObservationSettings(), "past_data": "real"}
    # What the whole stock's folder states holds in each part, as the scenario's settings do.
    stated = {
        "variation": settings.variation.over(stock.description.variation),
        "regimes": settings.regimes.over(stock.description.regimes),
    }
    settings = settings.model_copy(update=stated)
    each = [(x, settings.model_copy(update=unobserved | {"stock": x.key})) for x in stocks]
    parts = [_one_population(years, part, its, may_collapse) for part, its in each]
    if any(part.model_as(AgeStructured).weighs_anew for part in parts):
        managed = whole.managed[stock.key]
        managed = replace(managed, monitoring=weighing(managed.monitoring, stock, stock))
        whole = replace(whole, managed={stock.key: managed})
    return join_components(stock, whole, stocks, parts, settings.regions)


def _check_components(stock: Stock, settings: AgeStructuredSettings) -> None:
    what = "regions" if settings.regions else f"The components of {stock.key}"
    for key in ("view", "bam_output", "predation", "fish_predation", "predators"):
        if getattr(settings, key):
            raise InputError(f"{what} cannot be combined with {key}. Leave one of them out.")
    refitted = settings.steepness is not None or settings.recruitment != RecruitmentSettings()
    breaks = settings.regimes.over(stock.description.regimes).breaks
    for name, component in stock.description.components.items():
        if breaks and component.has_own_recruitment:
            raise InputError(
                f"The component {name} states its own recruitment, which regimes.breaks would "
                "measure anew from the history. Give regimes.multipliers instead."
            )
        if refitted and component.has_own_recruitment:
            raise InputError(
                f"The component {name} states its own recruitment, which the settings steepness "
                "and recruitment would replace. Leave them null, or change the component's values."
            )


def _one_population(
    years: int, known: Stock, settings: AgeStructuredSettings, may_collapse: bool
) -> Scenario:
    """`known` is the stock as estimators know it. A view makes the true one differ from that."""
    stock = read_view(known, settings.view) if settings.view else known
    history, history_f = accepted_history(stock)
    last = _last_year(stock, history, history_f, settings)
    totals = jax.device_get(yearly_totals(history, leaf(history_f)))
    catch = stock.catch.value.sum(axis=1)
    past = pd.DataFrame({"stock": stock.key, "year": stock.years, **totals, "catch": catch})
    recruitment = condition_recruitment(stock, past, years, settings.recruitment)
    if settings.steepness is not None:
        recruitment = with_steepness(recruitment, stock, last, settings.steepness)
    if recruitment.multipliers is not None and settings.recruitment_sd is not None:
        raise InputError("Resampled recruitment has its own spread. Leave recruitment_sd null.")
    regimes, recruitment = condition_regimes(stock, recruitment, settings.regimes)
    eaten: list[Trait] = ["natural_mortality"] * bool(settings.predation or settings.fish_predation)
    taken = [*eaten, *settings.supplied.traits]
    varying = condition_variation(stock, history, settings.variation, taken)
    survival, of_survival = condition_survival(
        stock, settings.survival_sd, settings.survival_correlation
    )
    last = replace(last, recruitment=recruitment.curve)
    future = _future(years, last, recruitment, settings)
    growth = growth_change(stock, years, settings.length_multiplier, settings.length_ramp_years)
    if growth is not None:
        future = replace(future, weight=future.weight * growth.heavier, resizing=growth.resizing)
    references = _usable_references(stock, last, future, settings.stock, may_collapse)
    reference, basis = take(references, 0), stock.description.reference_points

    sd, changed = _given(settings.recruitment_sd, recruitment.sd), take(future, slice(1, None))
    autocorrelation = _given(settings.recruitment_autocorrelation, recruitment.autocorrelation)
    if recruitment.multipliers is not None and settings.supplied.recruitment_curves:
        raise InputError("Supplied curves have lognormal noise. Set recruitment.noise=lognormal.")
    supplied = read_supplied(
        settings.supplied, stock, (history, history_f), varying.usual, years, sd
    )
    start_cv = 0.0 if settings.supplied.numbers else stock.accepted.start_cv
    first = last if changed.resizing is None else take(changed.resizing, 0).apply(last)
    model = AgeStructured(
        name=stock.key,
        history=history,
        history_f=leaf(history_f),
        recruitment=last.recruitment,
        recruitment_sd=scalar(sd),
        recruitment_autocorrelation=scalar(autocorrelation),
        start_cv=scalar(_given(settings.start_cv, start_cv)),
        natural_mortality=changed.natural_mortality,
        productivity=changed.productivity,
        unreported=scalar(settings.unreported_catch),
        max_f=scalar(settings.max_f),
        reference=reference,
        moving_reference=take(references, slice(1, -1)),
        limit=scalar(_given(basis.limit, float(reference.ssb_msy) / 2)),
        f_limit=None if basis.f_limit is None else scalar(basis.f_limit),
        selectivity=first.selectivity if settings.selectivity_years > 1 else None,
        weight=changed.weight if settings.weight_multiplier != 1 or growth else None,
        resizing=changed.resizing,
        fertility=changed.fertility if settings.recruitment.covariates else None,
        multipliers=recruitment.multipliers,
        last_deviate=scalar(recruitment.last_deviate(sd)),
        stream=settings.name or stock.description.random_stream,
        survival=survival,
        supplied=supplied.draws,
        catch_time=None if settings.catch_time is None else scalar(settings.catch_time),
        seasons=last.seasons if settings.selectivity_years > 1 else None,
    )
    if (sources := varying.sources + supplied.future) or regimes:
        variation = Variation(sources, varying.usual, regimes, basis.proxy)
        model = replace(model, variation=variation)
    monitoring = _monitoring(stock, known, model, settings, growth)
    notes = [*_notes(stock, model, recruitment, settings), *varying.notes, *of_survival]
    of_data = () if monitoring.past is None else past_notes(stock, recruitment.deviations)
    of_data += what_estimators_ignore(stock)
    data = replace(known, hashes=stock.hashes | supplied.hashes)
    scenario = Scenario(
        model=model,
        managed={
            stock.key: ManagedStock(monitoring, data, of_data, seasonal_catch(last, history_f))
        },
        first_year=int(stock.years[-1]) + 1,
        history=past,
        references=reference_table(stock.key, basis.basis, reference, model.limit, model.f_limit),
        notes=[*notes, *supplied.notes],
    )
    scenario = flag_capped_msy(scenario, last.recruitment, future.fertility, references)
    if settings.predation is not None:
        scenario = attach_known_predation(scenario, model, stock, settings.predation)
    if settings.fish_predation is not None:
        scenario = attach_predation(scenario, model, stock, settings.fish_predation)
    return attach_predators(scenario, stock, settings.predators or {})


def _given(value: float | None, default: float) -> float:
    return default if value is None else value


def _last_year(
    stock: Stock, history: Population, f: np.ndarray, settings: AgeStructuredSettings
) -> Population:
    """The last historical year, with the M and the pattern of F that are projected."""
    last = take(history, -1)
    if settings.predation and settings.fish_predation:
        raise InputError("Give predation or fish_predation, not both.")
    if settings.predation:
        m = leaf(usual_m(stock, settings.predation))
        last = replace(last, biology=replace(last.biology, natural_mortality=m))
    if settings.selectivity_years > 1:
        recent = take((history, f), slice(-settings.selectivity_years, None))
        last = replace(last, selectivity=jax.device_get(_pooled(*recent)))
        last = replace(last, seasons=pooled_seasons(*recent))
    return last


@jax.jit
def _pooled(history: Population, f: Float[Array, " year"]) -> Float[Array, "fleet age"]:
    """Catch over fish at risk, summed over years, so that a wild F on few fish counts little."""
    at_risk = deaths(history.numbers, 1.0, jax.vmap(Population.total_mortality)(history, f))
    # The small F lets closed years alone keep their pattern.
    caught = ((f + 1e-9)[:, None, None] * history.selectivity * at_risk[:, None]).sum(axis=0)
    pattern = caught / at_risk.sum(axis=0)
    return pattern / reported_f(pattern.sum(axis=0), history.f_positions)


def _future(
    years: int, last: Population, recruitment: Recruitment, settings: AgeStructuredSettings
) -> _Future:
    """The curve's alpha and beta stay as they are when M or the weights change."""
    elapsed = np.arange(years + 2)
    m_factor = 1 + (settings.m_multiplier - 1) * np.minimum(elapsed / settings.m_ramp_years, 1)
    progress = np.minimum(elapsed / settings.weight_ramp_years, 1)
    on_recruits, on_spawners = recruitment.factors
    return _Future(
        natural_mortality=leaf(m_factor[:, None] * np.asarray(last.biology.natural_mortality)),
        weight=leaf(1 + (settings.weight_multiplier - 1) * progress),
        productivity=np.where(elapsed > 0, settings.recruitment_multiplier, 1.0) * on_recruits,
        fertility=on_spawners,
    )


def _usable_references(
    stock: Stock, last: Population, future: _Future, label: str, may_collapse: bool
) -> ReferencePoints:
    """Those of each year of the `future`. `label` names the stock if it has none."""
    basis = stock.description.reference_points.proxy
    references: ReferencePoints = jax.device_get(_references(last, future, basis))
    if may_collapse and not references.at_bound[0]:
        # Such a stock has no yield to give. The floor keeps ratios to its moving points finite.
        amounts = references.ssb_msy, references.msy, references.ssb0
        ssb_msy, msy, ssb0 = (leaf(np.maximum(x, 1e-6 * x[0])) for x in amounts)
        return replace(references, ssb_msy=ssb_msy, msy=msy, ssb0=ssb0)
    if references.at_bound.any():
        year = stock.years[-1] + np.argmax(references.at_bound)
        raise NoReferencePoints(
            f"{label} has no usable FMSY in {year} under these settings: either it cannot replace "
            "itself unfished, or its yield keeps rising with F. Bring m_multiplier, "
            "recruitment_multiplier and steepness nearer their defaults, or give the stock an SPR "
            "basis."
        )
    return references


@kept
@partial(jax.vmap, in_axes=(None, 0, None))
def _references(last: Population, year: _Future, basis: Basis) -> ReferencePoints:
    biology = reweighed(last.biology, year.weight)
    biology = replace(biology, natural_mortality=year.natural_mortality)
    curve = with_covariates(last.recruitment, year.productivity, year.fertility)
    population = replace(last, biology=biology, recruitment=curve)
    return reference_points(year.resizing.apply(population) if year.resizing else population, basis)


def _monitoring(
    stock: Stock,
    known: Stock,
    model: AgeStructured,
    settings: AgeStructuredSettings,
    growth: GrowthChange | None,
) -> Monitoring:
    def monitored(observation: ObservationSettings, heavier: Array | None = None) -> Monitoring:
        future = condition_monitoring(stock, model.history, model.history_f, observation, heavier)
        return as_real(future, stock, model, known) if settings.view else future

    monitoring = replace(monitored(settings.observation, model.weight), stream=model.stream)
    if model.weighs_anew:
        monitoring = weighing(monitoring, stock, known)
    if growth is not None:
        monitoring = growth.monitored(monitoring)
    if settings.past_data == "real":
        return monitoring
    # A scenario's observation settings describe the years to come.
    usual, selectivity = monitored(ObservationSettings()), index_selectivity(stock)
    if settings.view:
        selectivity[:] = usual.selectivity
    return replace(monitoring, past=simulated_past(stock, model, usual, selectivity))


def _notes(
    stock: Stock, model: AgeStructured, recruitment: Recruitment, settings: AgeStructuredSettings
) -> list[str]:
    notes, key = list(stock.description.notes), stock.key
    if stock.simulated:
        notes.append(
            f"The history and data of {key} to {stock.years[-1]} are simulated, once for all "
            "replicates. They lead to its stated last year."
        )
    if (pooled := settings.selectivity_years) > 1:
        if model.variation is not None and model.variation.varies("selectivity"):
            notes.append(
                f"The fixed reference points of {key} rest on its F pattern of the last {pooled} "
                "years. The pattern that is projected varies instead."
            )
        else:
            notes.append(f"{key} is projected with its F pattern of the last {pooled} years.")
    if settings.catch_time is not None:
        notes.append(
            f"Each projected catch of {key} is taken at once, when {settings.catch_time:g} of the "
            "year has gone. F is the rate that would catch the same fish through the year."
        )
    notes += [*seasons_notes(stock), *recruitment.notes]
    if not (settings.recruitment.years or settings.supplied.recruitment_curves):
        notes += warn_of_recent_level(stock, recruitment.deviations)
    if model.weighs_anew:
        notes.append(
            "Estimators that fit ages are given each data year's weights and maturity, but never "
            "its M or selectivity, and forecast with the last that they have."
        )
    elif model.weight is not None:
        notes.append(f"No estimator that fits data is told that the weights of {key} change.")
    if stock.lengths is not None and model.variation and model.variation.varies("stock_weight"):
        notes.append(
            f"The weights of {key} vary, but its lengths do not vary with them. Samples of lengths "
            "and the surveys' selectivity follow the last historical year's growth."
        )
    if settings.length_multiplier != 1:
        notes.append(f"No estimator that fits data is told that the lengths of {key} change.")
    return notes
