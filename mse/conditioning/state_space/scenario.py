"""The operating model of a state-space fit's joint draws.

Neither of the fit's random walks is projected, since a walk's variance grows without end. Recruits
follow a curve through each draw's own history, and the harvest rule sets the level of F.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from mse.conditioning.accepted import NoReferencePoints, condition
from mse.conditioning.drawn import MOST_LOST, as_known, with_draws
from mse.conditioning.predators import attach_predators
from mse.conditioning.scenario import Scenario
from mse.conditioning.settings import AgeStructuredSettings
from mse.conditioning.state_space.draws import JointDraws
from mse.conditioning.state_space.history import shape_of_curve, with_draw
from mse.conditioning.state_space.monitoring import monitoring_at_age
from mse.errors import WARNING, InputError
from mse.loop.monitoring import Monitoring
from mse.stocks.aged_data import aged_data, state_space_inputs
from mse.stocks.readers.assemble import with_notes
from mse.stocks.stock import Stock, with_ages
from operating_models.age_structured import AgeStructured
from operating_models.interface import OperatingModel
from operating_models.pytree import leaf
from operating_models.surveyed_start import SurveyedStart

REFUSED = "steepness", "bam_output", "view", "regions", "predation", "fish_predation"


def can_be_truth(stock: Stock) -> bool:
    """Whether a state-space fit would have the stock's own structure."""
    description = stock.description
    same_ages = np.array_equal(aged_data(stock).ages, description.age_values)
    return same_ages and not (description.seasons or description.components or description.lengths)


def check_settings(stock: Stock, settings: AgeStructuredSettings) -> None:
    """Refuse what cannot go with a state-space fit, before the time is spent on one."""
    if not can_be_truth(stock):
        raise InputError(
            f"A state-space fit cannot be the truth of {stock.key}, because it has no seasons, "
            "components or lengths, and must have the ages of the catch. Set fitted_by=usual."
        )
    if key := next((x for x in REFUSED if getattr(settings, x) is not None), None):
        raise InputError(f"{key} would replace what the state-space fit estimated. Leave it null.")
    if settings.past_data != "real":
        raise InputError(
            "Each draw of a state-space fit is a history that could have given the real data, so "
            "estimators see those. Set past_data=real."
        )


def from_draws(
    years: int, stock: Stock, draws: JointDraws, settings: AgeStructuredSettings
) -> Scenario:
    """The tables are the best fit's, and each replicate lives one of the `draws`."""
    check_settings(stock, settings)
    if stock.sam_keys is not None and stock.description.f_ages is None:
        # F is then measured as the working group measures it.
        measure = {"f_ages": list(state_space_inputs(stock)[1].f_ages)}
        stock = replace(stock, description=stock.description.model_copy(update=measure))
    shape = shape_of_curve(_with_biology(stock, draws), draws.row(0))
    if shape == "usable":
        with suppress(NoReferencePoints):
            return _scenario(years, stock, draws, settings, has_curve=True)
    if shape != "flat":
        stock = with_notes(
            stock,
            f"{WARNING}The Beverton-Holt curve through the history of {stock.key} gives no "
            "reference points, so a hockey stick replaces it. If recruitment does fall with SSB as "
            "that history suggests, the study understates the risk. To test that, set "
            "recruitment.years to the years of low SSB.",
        )
    return _scenario(years, stock, draws, settings, has_curve=False)


def _with_biology(stock: Stock, draws: JointDraws) -> Stock:
    m, output = leaf(draws.natural_mortality), leaf(draws.spawning_output)
    biology = replace(stock.biology, natural_mortality=m, spawning_output=output)
    return replace(stock, biology=biology)


def _scenario(
    years: int, given: Stock, draws: JointDraws, settings: AgeStructuredSettings, has_curve: bool
) -> Scenario:
    stock, alone = _with_biology(given, draws), settings.model_copy(update={"predators": None})
    if stock.description.accepted:
        stock = with_notes(
            stock, "A state-space fit replaces the stock's accepted history and curve."
        )
    best = with_draw(stock, draws.row(0), has_curve)
    scenario = condition(years, best, alone, may_collapse=True)
    ((name, managed),) = scenario.managed.items()
    models: list[OperatingModel] = []
    monitoring: list[Monitoring] = []
    for draw in map(draws.row, range(1, 1 + len(draws))):
        drawn = with_draw(stock, draw, has_curve)
        if drawn.accepted.curve != best.accepted.curve:
            continue
        try:
            one = condition(years, drawn, alone, may_collapse=True)
        except NoReferencePoints:
            continue
        model, usual = one.model_as(AgeStructured), one.managed[name].monitoring
        monitoring.append(monitoring_at_age(usual, model, draw, settings.observation))
        if len(draw.numbers) > len(stock.years):
            model = SurveyedStart(**vars(model), first_numbers=leaf(draw.numbers[-1]))
        models.append(
            attach_predators(replace(one, model=model), drawn, settings.predators or {}).model
        )

    if (lost := len(draws) - len(models)) > MOST_LOST * len(draws):
        raise NoReferencePoints(
            f"{lost:,} of the {len(draws):,} draws of the state-space fit to {name} have no usable "
            "FMSY. Give the stock an SPR basis."
        )
    notes = [
        f"The history of {name} is a state-space fit. Each replicate takes one of {len(models):,} "
        "joint draws of its parameters and states, from their normal approximation: its own "
        "history, catchabilities, errors, stock-recruit curve, reference points and limit. The "
        "values in these notes and in the tables are the best fit's. Past that many replicates the "
        "draws are used again."
        + f" {lost:,} more draws had no usable FMSY, and were left out."
        * bool(lost),
        "Future catches and surveys are lognormal numbers at age, with the fit's covariance.",
        *draws.notes,
    ]
    if draws.numbers.shape[1] > len(stock.years):
        notes.append(
            f"The fit uses the surveys of {scenario.first_year} too, and replicates start from its "
            "numbers for that year."
        )
    scenario = attach_predators(scenario, best, settings.predators or {})
    known = as_known(with_ages(managed.data, "A state-space fit"), given)
    scenario = replace(
        scenario, managed={name: replace(managed, data=replace(known, f_step_root=None))}
    )
    return with_draws(scenario, models, monitoring, *notes)
