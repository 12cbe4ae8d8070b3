"""What tuning compiles: a few metrics of each replicate, and their derivatives."""

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from mse.loop.closed_loop import simulate
from mse.metrics import smoothed
from mse.metrics.trajectory import Trajectory
from mse.study.scoring import Scoring, summarise
from operating_models.pytree import pytree, static


@pytree
class Request:
    focal: str = static()
    names: tuple[str, ...] = static()  # of the focal rule's parameters that are tuned
    stocks: tuple[str, ...] = static()  # for each scoring
    scorings: tuple[Scoring, ...]  # each of one metric over one period
    smoothing: float


def score_lanes(common: Any, lanes: Any) -> dict[str, Any]:
    """Each metric as [year or 1, lane], or None if the stock lacks its column."""
    return jax.vmap(lambda *lane: _scores(_simulate(common, *lane), common[2]), out_axes=-1)(*lanes)


def slope_lanes(common: Any, lanes: Any) -> dict[str, Any]:
    """As `score_lanes`, with the smoothed metrics and their [parameter x year, lane] derivatives.

    Forward mode suits a few parameters, needs no memory of the years, and passes through refits.
    """
    request = common[2]

    def one(policies: Any, replicate: Array) -> dict[str, Any]:
        policy = policies[request.focal]
        (parameters,) = policy.rule.parameters

        def soft(values: Array) -> tuple[Any, Any]:
            tuned = parameters | dict(zip(request.names, values, strict=True))
            changed = replace(policy, rule=replace(policy.rule, parameters=(tuned,)))
            trajectories = _simulate(common, policies | {request.focal: changed}, replicate)
            blurred = _scores(trajectories, _blurred(request))["exact"]
            return blurred, _scores(trajectories, request) | {"smooth": blurred}

        values = jnp.stack([parameters[name] for name in request.names])
        slopes, scores = jax.jacfwd(soft, has_aux=True)(values)
        return scores | {"slope": jax.tree.map(lambda x: x.T.ravel(), slopes)}

    return jax.vmap(one, out_axes=-1)(*lanes)


def _blurred(request: Request) -> Request:
    scorings = (
        replace(one, functions=tuple(map(smoothed(request.smoothing), one.functions)))
        for one in request.scorings
    )
    return replace(request, scorings=tuple(scorings))


def _simulate(common: Any, policies: Any, replicate: Array) -> dict[str, Trajectory]:
    world, shared, _, seed = common
    procedures = {name: replace(shared[name], policy=policies[name]) for name in shared}
    return simulate(world, procedures, seed, replicate)


def _scores(trajectories: dict[str, Trajectory], request: Request) -> dict[str, Any]:
    exact, sound = [], []
    for stock, scoring in zip(request.stocks, request.scorings, strict=True):
        value = None
        if stock in trajectories:
            summary = summarise(trajectories[stock], scoring, refits=False)
            value = summary.metrics.get(scoring.names[0])
            sound.append(summary.sound)
        exact.append(None if value is None else value.ravel())
    return {"exact": exact, "sound": sound}
