"""The revision of a quota within its year, after a survey.

The procedure assesses the stock once more, with this year's surveys so far and the catch that its
quota allows, and its rule advises again. That assessment is then forgotten, so the yearly one is as
it would have been.
"""

from dataclasses import replace

import jax.numpy as jnp

from harvest_rules import Status
from mse.estimators.interface import EstimatorState
from mse.loop.procedure import Decision, Procedure, Seen, State
from mse.stocks.observation import Observation
from operating_models.interface import StockYear
from operating_models.pytree import choose
from operating_models.randomness import Random


def revise(
    procedure: Procedure[EstimatorState, Seen],
    before: State[EstimatorState, Seen],
    initial: tuple[State[EstimatorState, Seen], Decision],
    status: Status,
    data: Observation,
    truth: StockYear,
    random: Random,
) -> tuple[State[EstimatorState, Seen], Decision]:
    """The state and the decision that stand.

    `before` and `status` led to the `initial` ones. `data` and `truth` are of the whole year as it
    would go under that quota, which up to the revision is how it does go.
    """
    calendar, step = procedure.policy.controls.calendar, before.years_managed
    assert calendar is not None and before.running is not None
    (decided, first), running = initial, before.running
    _, planned, _ = calendar.allot(running.pace, first.quota, first.quota)
    known = calendar.so_far(data, planned, running.weights)
    informed = procedure.receive(before, first, known, truth, random)
    informed = procedure.assess(informed, step=step, year=jnp.asarray(random.year) + 1)

    now = procedure.status(informed, step, within_year=True)
    now.others = status.others
    if status.has("historical_f"):
        now.historical_f = status.historical_f
    state, second = procedure.decide(replace(before, current=informed.current), now, step)

    short = jnp.maximum(calendar.taken_before_revision * first.quota - second.quota, 0.0)
    second = replace(second, quota=second.quota + short)
    surveyed = (procedure.policy.controls.surveyed(known, step + 1).index > 0).any()
    usable = informed.current.converged & ~second.fallback
    stands = surveyed & usable & (~calendar.upward_only | (second.quota > first.quota))
    standing = jnp.where(stands, state.standing + short, decided.standing)
    decision = choose(stands, second, first)
    decision = replace(decision, fallback=decision.fallback | (surveyed & ~usable))
    quotas = (*decided.quotas[:-1], decision.quota)
    return replace(decided, standing=standing, quotas=quotas), decision
