"""What tuned.json says of a rule."""

import math
from dataclasses import asdict

from mse.validation import Config
from mse.workflows.tuning.guided import Guidance
from mse.workflows.tuning.pooling import Reading
from mse.workflows.tuning.problem import Problem, Term, Trial
from mse.workflows.tuning.search import Aim

FORMAT_VERSION = 1


def describe(
    problem: Problem, aim: Aim, best: Trial, check: Trial, guidance: Guidance | None
) -> Config:
    """`best` is from the search's own replicates, and `check` from fresh ones."""
    space, exact = problem.space, Aim(aim.sign, margin=0)
    limits = [
        _term(limit.term, limit.reading, fresh.reading)
        | {"pass_mark": limit.term.name, "operating_model": limit.model}
        | {"at_least" if limit.term.sign > 0 else "at_most": limit.term.bound}
        | {"met_with_margin": bool(aimed <= 0), "met_in_check": bool(checked <= 0)}
        for limit, fresh, aimed, checked in zip(
            best.limits, check.limits, aim.excess(best), exact.excess(check), strict=True
        )
    ]
    ends = zip(space.names, space.low.tolist(), space.high.tolist(), strict=True)
    return {
        "parameters": space.values(best.point),
        "feasible": aim.meets(best),
        "check_passed": exact.meets(check),
        "objective": _term(problem.terms[0], best.objective, check.objective),
        "limits": limits,
        "ranges": {name: [low, high] for name, low, high in ends},
        "method": "bracketing" if len(space.names) == 1 else "gradient",
        "trials": len(problem.trials),
        "simulated_years": problem.simulated_years,
        "shortcut": guidance and asdict(guidance),
        "notes": _notes(problem, best),
    }


def _term(term: Term, search: Reading, check: Reading) -> Config:
    def plain(reading: Reading) -> dict[str, float | None]:
        pair = {"value": reading.value, "mc_error": reading.error}
        return {key: float(x) if math.isfinite(x) else None for key, x in pair.items()}

    names = {"metric": term.metric.component.label, "period": term.period, "stock": term.stock}
    return names | {"search": plain(search), "check": plain(check)}


def _notes(problem: Problem, best: Trial) -> list[str]:
    notes = [
        f"{name} is at the {'top' if place > 0.5 else 'bottom'} of its range, {value:g}. A wider "
        "range in tune.parameters may do better."
        for (name, value), place in zip(
            problem.space.values(best.point).items(), best.point, strict=True
        )
        if min(place, 1 - place) < 1e-3 and abs(value) > 1e-3 * problem.space.high.max()
    ]
    replicates = problem.study.config.replicates
    for term in problem.terms[1:]:
        is_chance = term.metric.style.across == "worst_year" and term.sign < 0
        # The rule of three: no event in n replicates leaves a chance of up to 3 / n.
        if is_chance and term.bound and replicates < (needed := math.ceil(3 / term.bound)):
            notes.append(
                f"{replicates} replicates cannot show that a chance is under {term.bound:g}. "
                f"That takes at least {needed}."
            )
    if len(problem.terms) == 1:
        notes.append("There is no pass mark, so nothing limits the risk.")
    return notes
