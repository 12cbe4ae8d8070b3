"""The closed loop, for one replicate of one procedure. Callers batch it with `vmap`."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from harvest_rules import Status
from mse.loop.baselines import Baselines
from mse.loop.monitoring import Observer
from mse.loop.procedure import Decision, Procedure, State, estimates
from mse.metrics.trajectory import Trajectory
from operating_models.interface import OperatingModel, StockYear
from operating_models.pytree import pytree, static
from operating_models.randomness import Random
from operating_models.reference_points import ReferencePoints
from operating_models.stock_state import trajectory_columns


@pytree
class World:
    """An operating model, and how each of its managed stocks is observed."""

    model: OperatingModel
    monitoring: dict[str, Observer]
    first_year: int = static()
    years: int = static()

    def stream(self, stock: str) -> str:
        """The key to the random draws in a stock's observation and management."""
        return self.monitoring[stock].stream or stock


def simulate(
    world: World, procedures: dict[str, Procedure], seed: ArrayLike, replicate: ArrayLike
) -> dict[str, Trajectory]:
    """Each stock's trajectory, when those named in `procedures` are managed by them."""
    model = world.model
    first = Random.for_replicate(seed, replicate, jnp.asarray(world.first_year, int))
    start = model.start(first)
    streams = {name: world.stream(name) for name in procedures}

    def one_year(carry: Any, step: Array) -> tuple[Any, dict[str, Trajectory]]:
        state, baselines, managers, errors = carry
        managers, errors = dict(managers), dict(errors)
        year = world.first_year + step
        random = first.in_year(year)

        for name, procedure in procedures.items():
            managers[name] = procedure.assess(managers[name], step, year)
        status = statuses(procedures, managers, step)
        decisions, demands = {}, {}
        for name, procedure in procedures.items():
            managers[name], decisions[name] = procedure.decide(managers[name], status[name], step)
            own = random.of(streams[name])
            demands[name] = procedure.policy.controls.demand(decisions[name].quota, own)

        state, outcome = model.step(state, step, tuple(map(demands.get, model.stocks)), random)
        baselines, unfished = baselines.step(model, step, demands, outcome, random)
        rows = map(_truth_row, outcome, unfished, model.fixed_reference(start), model.limits(start))
        record = dict(zip(model.stocks, rows, strict=True))

        for name, procedure in procedures.items():
            truth, manager, decision = (
                outcome[model.stocks.index(name)],
                managers[name],
                decisions[name],
            )
            record[name] |= _decision_row(procedure, manager, status[name], decision, step)
            # The compiler drops whatever data no estimator or rule reads.
            own = random.of(streams[name])
            errors[name], data = world.monitoring[name].observe(errors[name], truth, own)
            managers[name] = procedure.receive(manager, decision, data, truth, own)
        return (state, baselines, managers, errors), record

    baselines = Baselines.start(model, start, procedures)
    carry = start, baselines, *start_managers(world, procedures, start, first)
    return jax.lax.scan(one_year, carry, jnp.arange(world.years))[1]


def start_managers(
    world: World, procedures: dict[str, Procedure], start: Any, random: Random
) -> tuple[dict[str, State], dict[str, Any]]:
    """The state of each procedure and of its monitoring, given the model's at the `start`."""
    managers, errors = {}, {}
    for name, procedure in procedures.items():
        monitoring, own = world.monitoring[name], random.of(world.stream(name))
        lags = range(procedure.lag, 0, -1)
        truth = [world.model.past(start, lag)[world.model.stocks.index(name)] for lag in lags]
        errors[name], past = monitoring.begin(truth[-1], own)
        managers[name] = procedure.start(monitoring.history, past, truth, own)
    return managers, errors


def statuses(
    procedures: dict[str, Procedure], managers: dict[str, State], step: Array
) -> dict[str, Status]:
    """What each stock's rule may read, the other stocks' status included."""
    status = {name: one.status(managers[name], step) for name, one in procedures.items()}
    for name, own in status.items():
        own.others = {other: theirs for other, theirs in status.items() if other != name}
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
    assessment = manager.assessment
    known = estimates(assessment)
    estimated = {
        "ssb_estimate": procedure.ssb_estimate(status, decision.quota),
        "terminal_ssb_estimate": known["ssb"],
        "f_msy_estimate": known.get("f_msy"),
        "ssb_msy_estimate": known.get("ssb_msy"),
        "ssb0_estimate": known.get("ssb0"),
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
