"""What tuning compiles: a few metrics of each replicate, and their derivatives."""

from dataclasses import replace
from typing import NotRequired, TypedDict

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float

from mse.loop.procedure import Policy
from mse.metrics import smoothed
from mse.metrics.trajectory import Trajectory
from mse.study.engine import Common, PerRun, simulate_run
from mse.study.scoring import Scoring, summarise
from operating_models.pytree import pytree, static


@pytree
class Request:
    focal: str = static()
    names: tuple[str, ...] = static()  # of the focal rule's parameters that are tuned
    stocks: tuple[str, ...] = static()  # for each scoring
    scorings: tuple[Scoring, ...]  # each of one metric over one period
    smoothing: float


class Scores(TypedDict):
    """An entry for each scoring, which is None if the stock lacks its column.

    A metric that is not yearly has one row.
    """

    exact: list[Float[Array, "year run"] | None]
    sound: list[Bool[Array, "1 run"]]
    log_error: NotRequired[Float[Array, "year run"]]  # of a refit's last SSB; NaN without one
    smooth: NotRequired[list[Float[Array, "year run"] | None]]
    slope: NotRequired[list[Float[Array, "parameter*year run"] | None]]


def score_runs(common: Common[Request], runs: PerRun) -> Scores:
    def one(policies: dict[str, Policy], replicate: Array) -> Scores:
        world, procedures, request, _ = common
        trajectories = simulate_run(common, policies, replicate)
        scores = _scores(trajectories, request)
        if procedures[request.focal].estimator.refits:
            scores["log_error"] = _log_error(trajectories[request.focal], world.first_year)
        return scores

    return jax.vmap(one, out_axes=-1)(*runs)


def slope_runs(common: Common[Request], runs: PerRun) -> Scores:
    """As `score_runs`, with the smoothed metrics and their derivatives.

    Forward mode suits a few parameters, needs no memory of the years, and passes through refits.
    """
    request = common[2]

    def one(policies: dict[str, Policy], replicate: Array) -> Scores:
        policy = policies[request.focal]
        (parameters,) = policy.rule.parameters

        def soft(values: Float[Array, " parameter"]) -> tuple[list[Array | None], Scores]:
            tuned = parameters | dict(zip(request.names, values, strict=True))
            changed = replace(policy, rule=replace(policy.rule, parameters=(tuned,)))
            trajectories = simulate_run(common, policies | {request.focal: changed}, replicate)
            blurred = _scores(trajectories, _blurred(request))["exact"]
            return blurred, _scores(trajectories, request) | {"smooth": blurred}

        values = jnp.stack([parameters[name] for name in request.names])
        slopes, scores = jax.jacfwd(soft, has_aux=True)(values)
        found: Scores = scores | {"slope": jax.tree.map(lambda x: x.T.ravel(), slopes)}
        return found

    return jax.vmap(one, out_axes=-1)(*runs)


def _log_error(years: Trajectory, first_year: int) -> Float[Array, " year"]:
    place = years["terminal_year"] - first_year
    error = jnp.log(years["terminal_ssb_estimate"] / years["ssb"][place])
    return jnp.where(years["assessed"] & (place >= 0), error, jnp.nan)


def _blurred(request: Request) -> Request:
    scorings = (
        replace(one, functions=tuple(map(smoothed(request.smoothing), one.functions)))
        for one in request.scorings
    )
    return replace(request, scorings=tuple(scorings))


def _scores(trajectories: dict[str, Trajectory], request: Request) -> Scores:
    exact, sound = [], []
    for stock, scoring in zip(request.stocks, request.scorings, strict=True):
        value = None
        if stock in trajectories:
            summary = summarise(trajectories[stock], scoring, refits=False)
            value = summary.metrics.get(scoring.names[0])
            sound.append(summary.sound)
        exact.append(None if value is None else value.ravel())
    return {"exact": exact, "sound": sound}
