"""The closed loop, for one replicate of one procedure. Callers batch it with `vmap`."""

from typing import Generic

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from harvest_rules import Status
from mse.edition import Edition, tracing
from mse.estimators.interface import EstimatorState
from mse.loop.baselines import Baselines
from mse.loop.monitoring import Observer, ObserverState
from mse.loop.procedure import Decision, Procedure, Seen, State
from mse.loop.revision import revise
from mse.metrics.trajectory import Trajectory
from operating_models.interface import ModelState, OperatingModel, StockYear
from operating_models.pytree import pytree, static
from operating_models.randomness import Random
from operating_models.reference_points import ReferencePoints
from operating_models.stock_state import trajectory_columns

# By managed stock: its procedure, and where that procedure stands.
Procedures = dict[str, Procedure[EstimatorState, Seen]]
Managers = dict[str, State[EstimatorState, Seen]]
Carry = tuple[
    ModelState, Baselines[ModelState], Managers[EstimatorState, Seen], dict[str, ObserverState]
]


@pytree
class World(Generic[ModelState, ObserverState]):
    """An operating model, and how each of its managed stocks is observed."""

    model: OperatingModel[ModelState]
    monitoring: dict[str, Observer[ObserverState]]
    first_year: int = static()
    years: int = static()
    edition: Edition | None = static(default=None)  # of a study that has a user's code

    def random_for(self, stock: str, random: Random) -> Random:
        """The source of the draws in a stock's observation and management."""
        return random.of(self.monitoring[stock].stream or stock)


def simulate(
    world: World[ModelState, ObserverState],
    procedures: Procedures[EstimatorState, Seen],
    seed: ArrayLike,
    replicate: ArrayLike,
) -> dict[str, Trajectory]:
    """Each stock's trajectory, when those named in `procedures` are managed by them."""
    with tracing(world.edition):
        return _simulate(world, procedures, seed, replicate)


def _simulate(
    world: World[ModelState, ObserverState],
    procedures: Procedures[EstimatorState, Seen],
    seed: ArrayLike,
    replicate: ArrayLike,
) -> dict[str, Trajectory]:
    model = world.model
    first = Random.for_replicate(seed, replicate, jnp.asarray(world.first_year, int))
    start = model.start(first)

    def one_year(
        carry: Carry[ModelState, EstimatorState, Seen, ObserverState], step: Array
    ) -> tuple[Carry[ModelState, EstimatorState, Seen, ObserverState], dict[str, Trajectory]]:
        state, baselines, managers, errors = carry
        managers, errors = dict(managers), dict(errors)
        year = world.first_year + step
        random = first.in_year(year)
        randoms = {name: world.random_for(name, random) for name in procedures}

        for name, procedure in procedures.items():
            managers[name] = procedure.assess(managers[name], step=step, year=year)
        status = statuses(procedures, managers, step)
        initial = {x: one.decide(managers[x], status[x], step) for x, one in procedures.items()}
        final = dict(initial)
        if revising := [name for name, one in procedures.items() if one.revises]:
            # The surveys that a revision reads come before it, so it cannot change what they find.
            planned = {x: procedures[x].implement(*initial[x], randoms[x])[1] for x in procedures}
            _, outcome = model.step(state, step, tuple(map(planned.get, model.stocks)), random)
            for name in revising:
                truth, own = outcome[model.stocks.index(name)], randoms[name]
                _, data = world.monitoring[name].observe(errors[name], truth, own)
                final[name] = revise(
                    procedures[name], managers[name], initial[name], status[name], data, truth, own
                )
        decisions, demands = {name: one for name, (_, one) in final.items()}, {}
        for name, (manager, _) in final.items():
            managers[name], demands[name] = procedures[name].implement(
                manager, decisions[name], randoms[name], initial[name][1]
            )

        state, outcome = model.step(state, step, tuple(map(demands.get, model.stocks)), random)
        baselines, unfished = baselines.step(model, step, demands, outcome, random)
        rows = map(_truth_row, outcome, unfished, model.fixed_reference(start), model.limits(start))
        record = dict(zip(model.stocks, rows, strict=True))

        for name, procedure in procedures.items():
            truth = outcome[model.stocks.index(name)]
            manager, decision = managers[name], decisions[name]
            record[name] |= _decision_row(procedure, manager, status[name], decision, step)
            if procedure.revises:
                record[name]["initial_quota"] = initial[name][1].quota
            # The compiler drops whatever data no estimator or rule reads.
            errors[name], data = world.monitoring[name].observe(errors[name], truth, randoms[name])
            managers[name] = procedure.receive(manager, decision, data, truth, randoms[name])
        return (state, baselines, managers, errors), record

    baselines = Baselines.start(model, start, procedures)
    carry = start, baselines, *start_managers(world, procedures, start, first)
    return jax.lax.scan(one_year, carry, jnp.arange(world.years))[1]


def start_managers(
    world: World[ModelState, ObserverState],
    procedures: Procedures[EstimatorState, Seen],
    start: ModelState,
    random: Random,
) -> tuple[Managers[EstimatorState, Seen], dict[str, ObserverState]]:
    """The state of each procedure and of its monitoring, given the model's at the `start`."""
    managers, errors = {}, {}
    for name, procedure in procedures.items():
        monitoring, stock_random = world.monitoring[name], world.random_for(name, random)
        lags = range(procedure.years_back, 0, -1)
        truth = [world.model.past(start, lag)[world.model.stocks.index(name)] for lag in lags]
        errors[name], past = monitoring.begin(stock_random)
        managers[name] = procedure.start(monitoring.history, past, truth, stock_random)
    return managers, errors


def statuses(
    procedures: Procedures[EstimatorState, Seen],
    managers: Managers[EstimatorState, Seen],
    step: Array,
) -> dict[str, Status]:
    """What each stock's rule may read, the other stocks' status included."""
    status = {name: one.status(managers[name], step) for name, one in procedures.items()}
    for name, one in status.items():
        one.others = {other: theirs for other, theirs in status.items() if other != name}
    return status


def _truth_row(
    truth: StockYear, unfished: Trajectory, fixed: ReferencePoints, limit: Array
) -> Trajectory:
    return {
        "ssb": truth.ssb,
        "biomass": truth.biomass,
        "recruits": truth.recruits,
        "f": truth.f,
        "catch": truth.catch.sum(),
        "shortfall": truth.shortfall,
        **unfished,
        "limit": limit,
        "ssb0": fixed.ssb0,
        "ssb_msy": fixed.ssb_msy,
        "f_msy": fixed.f_msy,
        "msy": fixed.msy,
        "moving_ssb_msy": truth.reference.ssb_msy,
        "moving_f_msy": truth.reference.f_msy,
        "moving_ssb0": truth.reference.ssb0,
        **({} if truth.start is None else trajectory_columns(truth.start, truth.biomass)),
    } | truth.extras


def _decision_row(
    procedure: Procedure, manager: State, status: Status, decision: Decision, step: Array
) -> Trajectory:
    assessment, reference = manager.assessment, manager.assessment.reference
    estimated = {
        "ssb_estimate": procedure.ssb_estimate(status, decision.quota, model_year=True),
        "terminal_ssb_estimate": assessment.ssb,
        "f_msy_estimate": None if reference is None else reference.f_msy,
        "ssb_msy_estimate": None if reference is None else reference.ssb_msy,
        "ssb0_estimate": None if reference is None else reference.ssb0,
    }
    if assessment.mohn_rho is not None:
        estimated["mohn_rho"] = assessment.mohn_rho
    return {
        "advice": decision.advice,
        "quota": decision.quota,
        "previous_quota": decision.previous,
        "fallback": decision.fallback,
        "triggered": decision.triggered,
        "assessed": procedure.is_due(step),
        "converged": assessment.converged,
        "at_bound": assessment.at_bound,
        "reference_kept": assessment.reference_kept,
        "evaluations": assessment.evaluations,
        "terminal_year": manager.last_data_year,
    } | {
        name: jnp.where(assessment.converged, jnp.nan if value is None else value, jnp.nan)
        for name, value in estimated.items()
    }
