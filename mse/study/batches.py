"""From a study's description to batches: the procedures that can share one compiled loop."""

import pickle
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import cast

import jax

from mse.cache import content_hash, is_remembered, remembered
from mse.conditioning.scenario import ManagedStock, Scenario
from mse.edition import Edition, tracing
from mse.errors import WARNING, InputError, nearest
from mse.estimators.catch_at_age.build import catch_at_age, sketch
from mse.estimators.data_only import data_only
from mse.estimators.interface import BuiltEstimator, EstimatorInputs, ReadsPast
from mse.estimators.retrospective import tracked
from mse.estimators.truth import perfect, shortcut
from mse.loop.closed_loop import World
from mse.loop.controls import Controls
from mse.loop.intermediate_year import Assumptions
from mse.loop.monitoring import Observer
from mse.loop.procedure import Policy, Procedure
from mse.loop.recent import Recent
from mse.loop.rule import Rule
from mse.loop.settings import Management
from mse.programs import aside, signature
from mse.study.config.components import Component
from mse.study.config.study import ProcedureChoice, Study
from mse.study.dry_run import check_needs, check_user_functions
from mse.study.own_parts import checked_estimator, checked_scenario, try_estimator
from mse.study.quota_division import calendars, with_fleet_shares

WITHOUT_SURVEY = perfect, shortcut, data_only
# For an estimator's function, one that gives its shapes at once.
Sketches = Mapping[Callable[..., object], Callable[..., BuiltEstimator]]
SKETCHES: Sketches = {catch_at_age: sketch}


@dataclass(frozen=True)
class Batch:
    """One operating model and estimator under many policies."""

    model: str
    scenario: Scenario
    world: World
    focal: str  # the stock that the study's procedures manage
    choices: list[ProcedureChoice]
    estimators: dict[str, str]  # labels, by managed stock
    built: dict[str, BuiltEstimator]
    procedures: dict[str, Procedure]  # each policy has a leading axis, along `choices`

    @property
    def refits(self) -> bool:
        return any(built.estimator.refits for built in self.built.values())


def prepare(study: Study, foresee: Callable[[Batch], object] | None = None) -> list[Batch]:
    """`foresee` is given each batch's shapes before any slow first fit, to compile meanwhile."""
    scenarios = [_scenario(model, study.config.years) for model in study.models]
    if foresee is None:
        return _batches(study, scenarios, {})[0]
    batches, is_sketch = _batches(study, scenarios, SKETCHES)
    if not is_sketch:
        return batches
    for batch in batches:
        foresee(batch)
    return _batches(study, scenarios, {})[0]


def _batches(
    study: Study, scenarios: list[Scenario], sketches: Sketches
) -> tuple[list[Batch], bool]:
    """And whether a sketch stands in for an estimator, as it does for one that is not cached."""
    years, is_sketch = study.config.years, False
    edition = Edition() if study.own else None
    groups: dict[Hashable, list[ProcedureChoice]] = defaultdict(list)
    for choice in study.procedures:
        settings = choice.management
        shared = settings.lag, settings.interval, settings.forecast, settings.index
        rho = settings.rho_peels, settings.rho_adjust_above
        forms = settings.intermediate_year, settings.division
        groups[choice.estimator.label, shared, rho, forms].append(choice)

    # Scenarios of one stock share its estimator, since no scenario has a part in building one.
    estimators: dict[Hashable, BuiltEstimator] = {}
    stocks = {id(x.data): x.data for scenario in scenarios for x in scenario.managed.values()}
    hashes = {place: content_hash(stock) for place, stock in stocks.items()}

    def build(
        scenario: Scenario, name: str, choice: ProcedureChoice, bias: float
    ) -> BuiltEstimator:
        nonlocal is_sketch
        stock, lag = scenario.managed[name].data, choice.management.lag
        if len(stock.years) - lag < 4:
            raise InputError(f"management.lag is {lag}, which leaves {name} under 5 years of data.")
        function, arguments = choice.estimator.function, choice.estimator.arguments
        if function.__module__.startswith("mse.estimators") and function not in WITHOUT_SURVEY:
            stock.require_survey(choice.estimator.name)
        if function is shortcut and bias:
            arguments = arguments | {"bias": (1 + arguments["bias"]) * (1 + bias) - 1}
        # A revision reads the surveys of the quota's own year.
        final = scenario.first_year + years - 1 - (0 if choice.management.revision.season else lag)
        inputs = EstimatorInputs(stock, scenario.first_year - lag, final)
        # A stock without a hash holds a user's code, which keeps it out of the cache on disk.
        given = vars(inputs) | {"stock": hashes[id(stock)] or stock}
        key = function, repr(arguments), pickle.dumps(given)
        identity = function, arguments, given
        if function in sketches and not choice.management.rho_peels and not is_remembered(identity):
            is_sketch = True
            return sketches[function](inputs, **arguments)
        if key not in estimators:
            estimators[key] = (
                checked_estimator(choice.estimator.name, function(inputs, **arguments))
                if choice.estimator.is_own
                else remembered(identity, lambda: function(inputs, **arguments))
            )
        rho = choice.management.rho_peels, choice.management.rho_adjust_above
        if rho[0] and (key, rho) not in estimators:
            with tracing(edition if choice.estimator.is_own else None):
                estimators[key, rho] = tracked(estimators[key], inputs, *rho)
        return estimators[(key, rho) if rho[0] else key]

    batches = []
    checked: set[Hashable] = set()
    for model, scenario in zip(study.models, scenarios, strict=True):
        others, bias = study.others[model.name], study.shortcut_bias[model.name]
        if bias:
            note = (
                f"In {model.label} the shortcut estimator sees {1 + bias:g} times the fish, "
                "besides any bias of its own. No other estimator is affected."
            )
            scenario = replace(scenario, notes=[*scenario.notes, note])
        focal = _focal_stock(model.name, scenario, list(others))
        monitoring: dict[str, Observer] = {
            name: scenario.managed[name].monitoring for name in [focal, *others]
        }
        world = World(scenario.model, monitoring, scenario.first_year, years, edition)
        for choices in groups.values():
            by_stock = {focal: choices} | {x: [one] * len(choices) for x, one in others.items()}
            # These compile while the first fit is made.
            recent = {
                name: aside(_recent, scenario.managed[name], rows[0].management)
                for name, rows in by_stock.items()
            }
            built = {
                name: build(scenario, name, rows[0], bias if name == focal else 0.0)
                for name, rows in by_stock.items()
            }
            procedures = {
                name: _procedure(scenario, name, built[name], rows, recent[name].result())
                for name, rows in by_stock.items()
            }
            if (structure := jax.tree.structure((world, procedures))) not in checked:
                for name, (first, *_) in by_stock.items():
                    if first.estimator.is_own:
                        try_estimator(first.estimator.name, built[name].estimator, world, name)
                needs = partial(check_needs, world, procedures, by_stock)
                remembered((check_needs, signature((world, procedures))), needs)
                check_user_functions(study, world, procedures, by_stock)
                checked.add(structure)
            scenario = _with_data_notes(scenario, built, by_stock)
            labels = {name: rows[0].estimator.label for name, rows in by_stock.items()}
            batches.append(
                Batch(model.label, scenario, world, focal, choices, labels, built, procedures)
            )
    return batches, is_sketch


def _scenario(model: Component, years: int) -> Scenario:
    scenario: Scenario = model.function(years, **model.arguments)
    return checked_scenario(model.name, scenario) if model.is_own else scenario


def _with_data_notes(
    scenario: Scenario, built: dict[str, BuiltEstimator], choices: dict[str, list[ProcedureChoice]]
) -> Scenario:
    """With what must be said of the data, where an estimator reads them."""
    notes: list[str] = []
    for name in (name for name, one in built.items() if not one.estimator.sees_truth):
        managed = scenario.managed[name]
        notes += managed.notes
        if managed.monitoring.past is not None and not isinstance(built[name].estimator, ReadsPast):
            notes.append(
                f"{WARNING}The estimator {choices[name][0].estimator.label} has no with_past "
                f"method, so of each replicate's simulated past it sees only the last year. What "
                f"it keeps of the files of {name} is the real data. Give it that method, or set "
                "the operating model's past_data=real."
            )
    return replace(scenario, notes=[*scenario.notes, *notes])


def split_policies(
    procedures: dict[str, Procedure],
) -> tuple[dict[str, Procedure], dict[str, Policy]]:
    """What a batch's runs share, which is all but their policies, and those policies."""
    shared = {name: replace(one, policy=cast(Policy, None)) for name, one in procedures.items()}
    return shared, {name: one.policy for name, one in procedures.items()}


def _focal_stock(model: str, scenario: Scenario, others: list[str]) -> str:
    where = f"operating_model.{model}.procedures"
    for name in others:
        if name not in scenario.managed:
            raise InputError(f"{where} names '{name}'. {nearest(name, scenario.managed)}")
    left = [name for name in scenario.managed if name not in others]
    if len(left) != 1:
        raise InputError(
            f"{where} must leave exactly one fished stock to the study's own procedures, but it "
            f"leaves: {', '.join(left) or 'none'}."
        )
    return left[0]


def _recent(managed: ManagedStock, settings: Management) -> Recent:
    monitoring, names = managed.monitoring, list(managed.data.description.indices)
    inputs = monitoring.history, names, monitoring.ongoing, settings.index, settings.lag
    recent = remembered((Recent, inputs), lambda: jax.device_get(Recent.from_history(*inputs)))
    return cast(Recent, recent)


def _procedure(
    scenario: Scenario,
    name: str,
    built: BuiltEstimator,
    rows: list[ProcedureChoice],
    recent: Recent,
) -> Procedure:
    managed, settings = scenario.managed[name], rows[0].management
    description, monitoring = managed.data.description, managed.monitoring
    fleets = list(description.fleets)
    fishing = [
        x for x, catch in zip(fleets, monitoring.history.catch[-1], strict=True) if catch > 0
    ]
    each = [with_fleet_shares(managed, row.management) for row in rows]
    for shares in (one.shares or {} for one in each):
        if unknown := shares.keys() - fishing:
            fleet = min(unknown)
            raise InputError(
                f"management.shares names '{fleet}', which is not a fleet that fished {name} in "
                f"its last historical year. {nearest(fleet, fishing)}"
            )
    policy = Policy(
        Rule.stack([(row.rule.function, row.rule.arguments) for row in rows]),
        replace(Controls.stack(each, fleets), calendar=calendars(managed, each)),
    )
    timing = settings.lag, settings.interval, settings.forecast
    return Procedure(built.estimator, policy, recent, *timing, _assumptions(managed, settings))


def _assumptions(managed: ManagedStock, settings: Management) -> Assumptions:
    assumed, years = settings.intermediate_year, managed.data.years
    if assumed.looks_back > (known := len(years) + 1 - settings.lag):
        raise InputError(
            f"management.intermediate_year looks back {assumed.looks_back} years, but the first "
            f"assessment of {managed.data.key} has {known}. Lower recruitment_years or "
            "average_years."
        )
    # Stocks share a compiled loop unless they must differ.
    return Assumptions(assumed, int(years[0]) if assumed.looks_back else 0)
