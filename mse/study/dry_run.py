"""Trace a study's parts without compiling them, to refuse what cannot run."""

from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from harvest_rules import Advice, Status
from harvest_rules.interface import Unavailable
from mse.edition import tracing
from mse.errors import InputError, nearest
from mse.loop.closed_loop import World, simulate, start_managers, statuses
from mse.loop.procedure import Procedure
from mse.metrics.trajectory import Trajectory
from mse.study.config.study import Metric, ProcedureChoice, Study
from mse.study.config.targets import users_faults
from mse.study.scoring import Absent, Columns
from operating_models.pytree import take
from operating_models.randomness import Random


def check_needs(
    world: World, procedures: dict[str, Procedure], choices: dict[str, list[ProcedureChoice]]
) -> None:
    """Trace each rule, without compiling, to refuse one that reads what its estimator lacks."""
    choice = {name: one.policy.rule.choice.tolist() for name, one in procedures.items()}

    def trace(world: World, procedures: dict[str, Procedure]) -> None:
        random = Random.for_replicate(0, 0, jnp.asarray(world.first_year))
        managers, _ = start_managers(world, procedures, world.model.start(random), random)
        for name, one in procedures.items():
            if (memory := managers[name].memory) is not None and not one.estimator.sees_truth:
                one.assumptions.learn(memory, managers[name].assessment, jnp.asarray(0))
        for name, status in statuses(procedures, managers, jnp.asarray(0)).items():
            policy = procedures[name].policy
            first = replace(procedures[name], policy=take(policy, 0))
            row, reader = choices[name][0], "management.trigger"
            try:
                take(policy.controls, 0).triggered(status, jnp.array(True))
                reader = "management.lapse"
                first.lapsed(status, jnp.ones(()))
                for position, (function, fixed) in enumerate(policy.rule.forms):
                    row = choices[name][choice[name].index(position)]
                    reader = f"The rule '{row.rule.name}'"
                    traced = take(policy.rule.parameters[position], 0)
                    advice = function(status, **dict(fixed), **traced)
                    if not isinstance(advice, Advice) or jnp.size(advice.value) != 1:
                        raise InputError(
                            f"{reader} must return Advice(f=...) or Advice(catch=...), with a "
                            "single number."
                        )
                    if advice.f is not None and not status.has("forecast"):
                        raise Unavailable("a forecast to turn its F into a quota")
            except Unavailable as missing:
                field, fields = str(missing).partition("status.")[2], Status.__annotations__
                if field and field not in fields:
                    raise InputError(
                        f"{reader} reads {missing}, which does not exist. {nearest(field, fields)}"
                    ) from None
                raise InputError(
                    f"{reader} needs {missing}, which the estimator '{row.estimator.name}' cannot "
                    f"supply for {name} in this operating model. Choose another rule or estimator."
                ) from None
            except jax.errors.ConcretizationTypeError:
                raise InputError(
                    f"{reader} uses Python's if, min, max or float on a simulated value. Use "
                    "jax.numpy's where, minimum and maximum instead."
                ) from None

    with users_faults(), tracing(world.edition):
        jax.eval_shape(trace, world, procedures)


def check_user_functions(
    study: Study,
    world: World,
    procedures: dict[str, Procedure],
    choices: dict[str, list[ProcedureChoice]],
) -> None:
    """Trace the whole loop if it has a user's model or estimator, or a user's metric reads it."""
    metrics = [metric for metric in study.metrics if metric.component.is_own]
    parts = [*study.models, *(rows[0].estimator for rows in choices.values())]
    if not metrics and not any(one.is_own for one in parts):
        return
    first = {name: replace(one, policy=take(one.policy, 0)) for name, one in procedures.items()}
    try:
        with users_faults():
            stocks = jax.eval_shape(simulate, world, first, 0, 0)
    except InputError:
        raise
    except (TypeError, AttributeError, ValueError) as error:
        names = " or ".join(dict.fromkeys(f"'{one.name}'" for one in parts if one.is_own))
        if not names:
            raise
        raise InputError(
            f"The simulation cannot use what {names} returns. A state must keep its shape and type "
            f"from year to year, and a model's past must be like its future. JAX says: {error}"
        ) from error
    for metric in metrics:
        for years in stocks.values():
            jax.eval_shape(partial(_check_metric, metric), years)


def _check_metric(metric: Metric, years: Trajectory) -> None:
    try:
        value = metric.component.function(Columns(years), **metric.component.arguments)
    except Absent:
        return
    yearly = metric.style.across == "worst_year"
    shape = years["ssb"].shape if yearly else ()
    if not isinstance(value, Array | float | int) or jnp.shape(value) != shape:
        wanted = "true or false for each year" if yearly else "one number"
        raise InputError(f"The metric '{metric.component.name}' must return {wanted}.")
