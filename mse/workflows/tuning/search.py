"""The searches. Slopes only steer: every trial is judged by its exact metrics."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import optax
import scipy.optimize
from scipy.stats import qmc

from mse.workflows.tuning.problem import Searchable, Trial

SCAN = 9  # evenly spaced values of a single parameter
SCREEN = 8  # scattered starting points for each of several parameters
FINEST = 2.0**-11  # of a single parameter's range
BISECTIONS = 5
# Ordered parameters that meet make a step, which has no slope. The climb keeps them this far apart.
APART = 0.03
FIRST_STEP = 0.08  # in the unit cube
LONGEST_STEP = 0.2


@dataclass(frozen=True)
class Aim:
    """What makes one trial better than another."""

    sign: int
    margin: float  # Monte Carlo errors to keep inside each limit
    level: float | None = None  # replaces the first limit, with no margin, along the frontier

    @staticmethod
    def of(problem: Searchable) -> "Aim":
        return Aim(problem.terms[0].sign, problem.settings.margin)

    def excess(self, trial: Trial) -> np.ndarray:
        """How far each limit is overstepped; not above zero where it is met."""
        excess = []
        for limit in trial.limits:
            term, bound, margin = limit.term, limit.term.bound or 0.0, self.margin
            if self.level is not None and term is trial.limits[0].term:
                bound, margin = self.level, 0.0
            error = np.nan_to_num(limit.reading.error)
            excess.append(term.sign * (bound - limit.reading.value) + margin * error)
        return np.where(np.isnan(excess), np.inf, excess)

    def meets(self, trial: Trial) -> bool:
        return bool((self.excess(trial) <= 0).all())

    def rank(self, trial: Trial) -> tuple[float, float]:
        """Higher is better: first come nearer the limits, and then improve the objective."""
        scales = [abs(limit.term.bound or 1.0) for limit in trial.limits]
        value = self.sign * trial.objective.value
        overstep = (np.maximum(self.excess(trial), 0) / scales).sum()
        return -overstep, -np.inf if np.isnan(value) else value

    def best(self, problem: Searchable) -> Trial:
        return max(problem.trials, key=self.rank)


def solve(problem: Searchable) -> tuple[Aim, Trial]:
    """The best trial; or, if none meets the limits, the one that comes nearest."""
    aim, size = Aim.of(problem), len(problem.space.names)
    if size == 1:
        for point in np.linspace(0, 1, SCAN)[:, None]:
            problem.evaluate(point)
        _bracket(problem, aim, FINEST)
        return aim, aim.best(problem)

    given = problem.evaluate(problem.space.start)
    scattered = qmc.Halton(size, scramble=False).random(100 * size)[1:]
    in_order = [point for point in scattered if (problem.space.order(point) >= 0).all()]
    for point in in_order[: SCREEN * size]:
        problem.evaluate(point)
    # A rule's yield often has several peaks along its limit, so the climb starts from three sides.
    boldest = max(problem.trials, key=lambda trial: aim.rank(trial)[1])
    starts = {id(trial): trial for trial in (aim.best(problem), given, boldest)}
    steps = max(problem.settings.steps // (len(starts) + 1), 1)
    for start in starts.values():
        _climb(problem, aim, start, steps, FIRST_STEP)
    _climb(problem, aim, aim.best(problem), steps, FIRST_STEP / 2)
    _close_in(problem, aim)
    return aim, aim.best(problem)


def trace_frontier(problem: Searchable, aim: Aim) -> None:
    """Repeat the search at several levels of the first limit. The others still hold."""
    for level in frontier_aims(problem, aim):
        refine(problem, level, 16 * FINEST)


def frontier_aims(problem: Searchable, aim: Aim) -> Iterator[Aim]:
    """The first has no limit on risk, and what is found for it sets the range of the others."""
    if len(problem.terms) == 1 or not problem.settings.frontier:
        return
    yield _unlimited(problem, aim)
    if ends := frontier(problem, aim):
        safest, boldest = risk(ends[0]), risk(ends[-1])
        # Squares put more of the levels at the safe end, where the curve bends.
        for share in np.linspace(0, 1, problem.settings.frontier, endpoint=False)[::-1] ** 2:
            yield replace(aim, level=safest + share * (boldest - safest))


def frontier(problem: Searchable, aim: Aim) -> list[Trial]:
    """The trials that no other beats on both the objective and the first limit's metric."""
    if len(problem.terms) == 1 or not problem.settings.frontier:
        return []
    sign, unlimited = problem.terms[1].sign, _unlimited(problem, aim)
    allowed = [x for x in problem.trials if unlimited.meets(x) and np.isfinite(risk(x))]
    kept: list[Trial] = []
    for trial in sorted(allowed, key=lambda x: (sign * risk(x), unlimited.rank(x)))[::-1]:
        if not kept or unlimited.rank(trial) > unlimited.rank(kept[-1]):
            kept.append(trial)
    return kept


def _unlimited(problem: Searchable, aim: Aim) -> Aim:
    return replace(aim, level=-problem.terms[1].sign * np.inf)


def risk(trial: Trial) -> float:
    """The first limit's metric, in the model where it is worst."""
    term = trial.limits[0].term
    values = [term.sign * x.reading.value for x in trial.limits if x.term is term]
    return term.sign * float(np.min(values))


def refine(problem: Searchable, aim: Aim, finest: float = FINEST) -> None:
    """A short search from the best trial so far."""
    if len(problem.space.names) == 1:
        _bracket(problem, aim, finest)
        return
    _climb(problem, aim, aim.best(problem), max(problem.settings.steps // 6, 1), FIRST_STEP)
    if finest <= FINEST:
        _close_in(problem, aim)


def _close_in(problem: Searchable, aim: Aim) -> None:
    """Bisect between the best trial and the nearest that does better but oversteps a limit."""
    for _ in range(BISECTIONS):
        best = aim.best(problem)
        beyond = [x.point for x in problem.trials if aim.rank(x)[1] > aim.rank(best)[1]]
        if not (beyond and aim.meets(best)):
            return
        nearest = beyond[np.linalg.norm(beyond - best.point, axis=1).argmin()]
        problem.evaluate((nearest + best.point) / 2)


def _bracket(problem: Searchable, aim: Aim, finest: float) -> None:
    """Halve the gaps beside the best value, which closes on a limit or on a peak alike."""
    while True:
        best = aim.best(problem)
        here = best.point[0]
        lower = [trial for trial in problem.trials if trial.point[0] < here]
        higher = [trial for trial in problem.trials if trial.point[0] > here]
        sides = [min(x, key=lambda y: abs(y.point[0] - here)) for x in (lower, higher) if x]
        # A neighbour that does better, but oversteps, has the limit between it and here.
        across = [x for x in sides if aim.meets(best) and aim.rank(x)[1] > aim.rank(best)[1]]
        wide = [x for x in across or sides if abs(x.point[0] - here) > finest]
        if not wide:
            return
        for side in wide:
            problem.evaluate((side.point + best.point) / 2)


def _climb(problem: Searchable, aim: Aim, start: Trial, steps: int, first_step: float) -> None:
    """Adam along the limits: each step is projected onto their linear approximations."""
    rates = optax.cosine_decay_schedule(first_step, steps, alpha=0.05)
    optimiser = optax.adam(rates, b1=0.5, b2=0.9)
    point = start.point
    state = optimiser.init(point)
    for _ in range(steps):
        trial = problem.evaluate(point, slopes=True)
        excess = aim.excess(trial)
        # A count of replicates falls in steps, so a slight overstep needs a firmer move back.
        excess += (excess > 0) * np.nan_to_num([x.reading.error / 10 for x in trial.limits])
        normals = np.array([-x.term.sign * np.array(x.reading.slope) for x in trial.limits])
        normals = normals.reshape(len(excess), len(point))
        lengths = np.linalg.norm(normals, axis=1)
        steerable = np.isfinite(excess) & (lengths > 1e-6 * abs(excess))
        if (excess[~steerable] > 0).any() and aim.meets(best := aim.best(problem)):
            # A limit with no slope, such as one on closures, can only be backed away from.
            point = (trial.point + best.point) / 2
            continue
        planes = (excess / np.where(steerable, lengths, 1))[steerable]
        normals = normals[steerable] / lengths[steerable, None]
        limits = problem, trial.point, planes, normals

        uphill = aim.sign * np.array(trial.objective.slope)
        uphill *= 0.01 / (np.linalg.norm(uphill) or 1.0)
        along = _project(*limits, uphill) - _project(*limits, 0 * uphill)
        step, state = optimiser.update(-along, state)
        point = _project(*limits, np.asarray(step))


def _project(
    problem: Searchable,
    origin: np.ndarray,
    excess: np.ndarray,
    normals: np.ndarray,
    step: np.ndarray,
) -> np.ndarray:
    """The point nearest `origin + step` within the ranges, and within the limits if it can be."""
    space = problem.space

    def cost(move: np.ndarray) -> tuple[float, np.ndarray]:
        overstep = np.maximum(np.minimum(excess, 1.0) + normals @ move, 0)
        gap = move - step
        return gap @ gap + 1e3 * overstep @ overstep, 2 * gap + 2e3 * overstep @ normals

    order: Any = {"type": "ineq", "fun": lambda move: space.order(origin + move) - APART}
    result = scipy.optimize.minimize(
        cost,
        np.zeros_like(step),
        jac=True,
        method="SLSQP",
        bounds=[(max(-x, -LONGEST_STEP), min(1 - x, LONGEST_STEP)) for x in origin],
        constraints=[order] if space.pairs else [],
        options={"ftol": 1e-14},
    )
    return np.asarray(origin + result.x)
