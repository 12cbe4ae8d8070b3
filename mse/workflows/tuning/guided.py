"""The search with refits, in which `shortcut` chooses the few trials that the full loop makes.

The shortcut only proposes. The answer and the frontier are trials of the full loop.
"""

import itertools
from dataclasses import dataclass, field, replace

import numpy as np

from mse.errors import InputError
from mse.workflows.tuning.problem import Problem, Trial
from mse.workflows.tuning.search import FINEST, Aim, frontier_aims, refine, solve
from mse.workflows.tuning.stand_in import Corrected, Errors, match_errors, with_shortcut

ROUNDS = 12  # for each parameter
PROBE = 0.05  # in the unit cube: how far from the answer the full loop looks for a better one
# These are in Monte Carlo errors of the objective.
WORTH_A_TRIAL = 0.2
WORTH_BISECTING = 0.5  # the gap to a neighbour that oversteps a limit
WORTH_A_POINT = 1.0  # of the frontier, for one parameter; a search of more can afford more
# In Monte Carlo errors of a limit: how much further inside it to aim after each further miss.
CAUTION = 0.15


@dataclass
class Guidance:
    """What the shortcut did."""

    trials: int = 0
    simulated_years: int = 0
    matched_errors: dict[str, Errors] = field(default_factory=dict)  # by operating model
    set_aside: str | None = None  # why the full loop must search for itself


def guided_search(full: Problem, aim: Aim) -> Guidance:
    """Add trials to `full`. Unless the shortcut is set aside, its best trial is the answer."""
    guidance = Guidance()
    full.begin_compiling()

    def count() -> None:
        guidance.trials += 1
        guidance.simulated_years = cheap.simulated_years

    try:
        cheap = with_shortcut(full)
        cheap.on_trial = count
        _, suggested = solve(cheap)
    except (InputError, FloatingPointError) as error:
        # If the fault is not the shortcut's, the search with refits meets it again and stops.
        return replace(guidance, set_aside=f"it could not be run ({str(error).rstrip('.')})")
    guidance.matched_errors = match_errors(cheap, full, full.evaluate(suggested.point))
    if guidance.matched_errors:
        solve(cheap)
    guidance.set_aside = _settle(cheap, full, aim)
    if not guidance.set_aside:
        best = aim.best(full)
        _trace_frontier(cheap, full, aim)
        if _gain(aim.best(full), best, aim) > WORTH_BISECTING:
            guidance.set_aside = _settle(cheap, full, aim)
    return guidance


def _settle(cheap: Problem, full: Problem, aim: Aim) -> str | None:
    """Try proposals until neither they nor the best trial's surroundings promise a gain.

    Returns:
        Why the shortcut must be set aside, or None.
    """
    misses, probed = 0, None
    for _ in range(ROUNDS * len(full.space.names)):
        # Proposals lie on a limit, and might else creep up to it from the wrong side.
        careful = replace(aim, margin=aim.margin + CAUTION * max(misses - 1, 0))
        proposal, best = _propose(Corrected(cheap, full), careful), aim.best(full)
        beyond = _beyond(full, aim)
        if not full.tried(proposal.point) and _gain(proposal, best, aim) > WORTH_A_TRIAL:
            misses = 0 if aim.meets(full.evaluate(proposal.point)) else misses + 1
        elif not aim.meets(best):
            break
        elif beyond and _gap(beyond, best, aim) > WORTH_BISECTING and _apart(beyond, best) > FINEST:
            full.evaluate((beyond.point + best.point) / 2)
        elif beyond and len(best.point) == 1:
            return None  # A limit sets the answer, so there is no peak to look for.
        elif probed and _gain(best, probed, aim) <= WORTH_BISECTING:
            return None
        else:
            probed = best
            _probe(full, aim)
    if aim.meets(aim.best(full)):
        return "the full loop kept contradicting it"
    return "it led to no setting that meets the limits"


def _propose(corrected: Corrected, aim: Aim, finest: float = FINEST) -> Trial:
    refine(corrected, aim, finest)
    return aim.best(corrected)


def _apart(one: Trial, other: Trial) -> float:
    return float(abs(one.point - other.point).max())


def _gap(one: Trial, other: Trial, aim: Aim) -> float:
    """How much better the first one's objective is, in Monte Carlo errors."""
    noise = max(np.nan_to_num(one.objective.error), 1e-4 * abs(one.objective.value), 1e-12)
    return float((aim.rank(one)[1] - aim.rank(other)[1]) / noise)


def _gain(one: Trial, other: Trial, aim: Aim) -> float:
    """The same, but with the limits first: any step towards meeting them is worth a trial."""
    if aim.rank(one) <= aim.rank(other):
        return 0.0
    return _gap(one, other, aim) if aim.meets(other) else np.inf


def _beyond(full: Problem, aim: Aim) -> Trial | None:
    """The best trial's nearest neighbour that does better, and so must overstep a limit."""
    best = aim.best(full)
    near = [x for x in full.trials if _apart(x, best) <= 2 * PROBE and _gap(x, best, aim) > 0]
    return min(near, key=lambda x: _apart(x, best), default=None)


def _probe(full: Problem, aim: Aim) -> None:
    """Look to each side of the best trial, and go on in longer steps for as long as that pays."""
    centre = aim.best(full).point
    for axis, side in itertools.product(np.eye(len(centre)), (-1, 1)):
        step, best = side * PROBE * axis, aim.best(full)
        while _gain(trial := full.evaluate(centre + step), best, aim) > 0:
            step, best = 2 * step, trial


def _trace_frontier(cheap: Problem, full: Problem, aim: Aim) -> None:
    """One trial at each level of risk that the trials so far do not serve."""
    corrected = Corrected(cheap, full)
    worth = WORTH_A_POINT / len(full.space.names)
    for level in frontier_aims(corrected, aim):
        proposal = _propose(corrected, level, 16 * FINEST)
        if level.meets(proposal) and _gain(proposal, level.best(full), level) > worth:
            full.evaluate(proposal.point)
            corrected.update()
