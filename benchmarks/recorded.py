"""The refits of a study, each with what it was given, so that they can be made again."""

from dataclasses import replace
from functools import cache
from typing import ClassVar, cast

import jax
import numpy as np
from jax import Array
from jax.stages import Wrapped

from mse import devices
from mse.estimators.interface import Assessment
from mse.estimators.refit import Refitted, State
from mse.loop.closed_loop import World, simulate
from mse.loop.procedure import Policy, Procedure
from mse.stocks.observation import Observation
from mse.study.batches import prepare, split_policies
from mse.study.config.compose import compose
from mse.study.config.study import describe_study
from operating_models.pytree import pytree, take
from operating_models.randomness import Random


@pytree
class Refits:
    given: State  # the warm start and the data
    found: Array  # parameters
    ssb: Array  # in the last data year
    converged: Array
    evaluations: Array
    true_ssb: Array | None = None  # and `catch`: in the year of the quota
    catch: Array | None = None


@pytree
class _Recording:
    """The estimator, with `Refits` passed out in place of its count of evaluations."""

    sees_truth: ClassVar[bool] = False
    refits: ClassVar[bool] = True
    inner: Refitted

    def start(self, observation: Observation, random: Random) -> State:
        return self.inner.start(observation, random)

    def with_past(self, state: State, past: Observation) -> State:
        return self.inner.with_past(state, past)

    def receive(self, state: State, observation: Observation, random: Random) -> State:
        return self.inner.receive(state, observation, random)

    def assess(self, state: State, last_data_year: Array) -> tuple[State, Assessment]:
        after, assessment = self.inner.assess(state, last_data_year)
        converged = jax.numpy.asarray(assessment.converged)
        refits = Refits(state, after.parameters, assessment.ssb, converged, assessment.evaluations)
        return after, replace(assessment, evaluations=cast(Array, refits))


def recorded(overrides: list[str], runs: int) -> tuple[Refitted, Refits]:
    """The study's estimator, and its refits by [run, year]. The runs take the rules in turn."""
    devices.select("cpu")
    study = describe_study(compose(overrides))
    (batch,) = prepare(study)
    shared, policies = split_policies(batch.procedures)
    procedure = shared[batch.focal]
    assert isinstance(procedure.estimator, Refitted)
    replicate, rule = np.divmod(np.arange(runs), len(batch.choices))
    recording = replace(procedure, estimator=_Recording(procedure.estimator))
    program = _program(batch.focal, study.config.seed)
    found = program(batch.world, recording, take(policies[batch.focal], rule), replicate)
    return procedure.estimator, jax.device_get(found)


@cache
def _program(stock: str, seed: int) -> Wrapped:
    def refits(world: World, procedure: Procedure, policy: Policy, replicate: Array) -> object:
        procedures = {stock: replace(procedure, policy=policy)}
        years = simulate(world, procedures, seed, replicate)[stock]
        found = cast(Refits, years["evaluations"])
        return replace(found, true_ssb=years["ssb"], catch=years["catch"])

    options = devices.compiler_options("cpu")
    return jax.jit(jax.vmap(refits, (None, None, 0, 0)), compiler_options=options)
