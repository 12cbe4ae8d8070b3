"""One rule's objective and limits, as functions of its parameters."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import jax
import numpy as np
from jaxtyping import Float

from mse import devices
from mse.errors import InputError, nearest
from mse.study.batches import Batch, prepare
from mse.study.chunks import Sizes
from mse.study.config.study import Metric, ProcedureChoice, Study
from mse.study.config.tuning import Tune
from mse.study.engine import Engine, Job
from mse.study.scoring import Scoring, scoring
from mse.workflows.tuning.pooling import Reading, pool, weighted
from mse.workflows.tuning.scores import Request, Scores, score_runs, slope_runs
from mse.workflows.tuning.space import Space
from operating_models.pytree import leaf

ALL_MODELS = "weighted mean"


@dataclass(frozen=True)
class Term:
    """A metric over a period, and the direction in which it is better."""

    name: str  # a pass mark's, or "objective"
    metric: Metric
    period: str
    stock: str | None
    sign: int  # 1 if higher is better, and -1 if lower is
    bound: float | None = None


@dataclass(frozen=True)
class Limit:
    term: Term
    model: str
    reading: Reading


@dataclass(frozen=True)
class Trial:
    point: np.ndarray
    objective: Reading
    limits: list[Limit]


class Searchable(Protocol):
    """What a search needs of a problem."""

    settings: Tune
    terms: list[Term]
    space: Space
    trials: list[Trial]

    def evaluate(self, point: np.ndarray, slopes: bool = False) -> Trial: ...


class Problem:
    """Every trial meets the same futures, so two trials differ only through their parameters."""

    def __init__(self, study: Study, choice: ProcedureChoice) -> None:
        config = study.config
        self.study, self.choice, self.settings = study, choice, config.tune
        self.terms = _terms(study)
        chosen = devices.select(config.device)
        self.batches = prepare(replace(study, procedures=[choice]))
        self.weights = {x.model: config.weights.get(x.model, 1.0) for x in self.batches}
        self.weights |= dict.fromkeys(config.robustness_tests, 0.0)
        tables = [(x.scenario.references, x.focal) for x in self.batches]
        msy = max(table.msy[table.stock == focal].max() for table, focal in tables)
        self.space = Space.of(choice.rule, self.settings.parameters, float(msy))

        chunk = config.chunk
        if chunk is None and chosen[0].platform == "cpu":
            # Given as a number, a chunk shrinks to fit a small study.
            sizes = Sizes.on("cpu", self.refits, config.years)
            chunk = sizes.best(-(-config.replicates // len(chosen)))
        self._engines = {
            False: Engine(chosen, chunk, score_runs),
            True: Engine(chosen, chunk, slope_runs),
        }
        self._scorings = tuple(map(self._scoring, self.terms))
        self.trials: list[Trial] = []
        # A derivative with respect to one parameter counts as one more simulation.
        self.simulated_years = 0
        self.on_trial: Callable[[], object] = lambda: None
        # By operating model, the errors in the log of SSB that the last trial's refits made.
        self.log_errors: dict[str, Float[np.ndarray, "year replicate"]] = {}

    @property
    def refits(self) -> bool:
        return any(batch.refits for batch in self.batches)

    def begin_compiling(self) -> None:
        """Return while that goes on."""
        for batch in self.batches:
            self._engines[False].begin(self._job(batch, self.space.values(self.space.start)))

    def evaluate(self, point: np.ndarray, slopes: bool = False) -> Trial:
        """Simulate at a point of the unit cube. Slopes are per unit of the cube."""
        point = self.space.inside(point)
        if not slopes and (trial := self.tried(point)):
            return trial
        readings = {x.model: self._read(x, self.space.values(point), slopes) for x in self.batches}
        self.trials.append(self.judge(point, readings))
        self.on_trial()
        return self.trials[-1]

    def tried(self, point: np.ndarray) -> Trial | None:
        return next((x for x in self.trials if abs(x.point - point).max() < 1e-12), None)

    def judge(self, point: np.ndarray, readings: dict[str, list[Reading | None]]) -> Trial:
        """Combine each model's reading of each term."""
        objective, limits = None, []
        for place, term in enumerate(self.terms):
            found = {model: x for model, row in readings.items() if (x := row[place]) is not None}
            if not found:
                raise InputError(
                    f"{'pass_marks.' if place else 'tune.'}{term.name} asks for "
                    f"'{term.metric.component.label}' of {term.stock or 'the managed stock'}, "
                    "which no operating model in this study has."
                )
            mean = weighted(list(found.values()), [self.weights[model] for model in found])
            if place == 0:
                worst = min(found.values(), key=lambda x: term.sign * x.value)
                objective = worst if self.settings.objective.models == "worst" else mean
            elif self.settings.limits_hold == "on_average":
                limits.append(Limit(term, ALL_MODELS, mean))
            else:
                limits += [Limit(term, model, reading) for model, reading in found.items()]
        assert objective is not None
        return Trial(point, objective, limits)

    def _scoring(self, term: Term) -> Scoring:
        """A yearly metric is scored over all years, and cut to its period when it is pooled."""
        yearly = term.metric.style.across == "worst_year"
        period = (1, self.study.config.years) if yearly else self.study.periods[term.period]
        single = replace(self.study, metrics=[term.metric], periods={term.period: period})
        return replace(scoring(single), yearly=frozenset())

    def _job(self, batch: Batch, values: dict[str, float]) -> Job[Request]:
        config, space, focal = self.study.config, self.space, batch.procedures[batch.focal]
        rule = focal.policy.rule
        tuned = rule.parameters[0] | {name: leaf(np.array([x])) for name, x in values.items()}
        policy = replace(focal.policy, rule=replace(rule, parameters=(tuned,)))
        procedures = batch.procedures | {batch.focal: replace(focal, policy=policy)}
        stocks = tuple(term.stock or batch.focal for term in self.terms)
        request = Request(batch.focal, space.names, stocks, self._scorings, self.settings.smoothing)
        return Job(replace(batch, procedures=procedures), request, config.seed, config.replicates)

    def _read(self, batch: Batch, values: dict[str, float], slopes: bool) -> list[Reading | None]:
        config, space = self.study.config, self.space
        pieces = [
            jax.tree.map(lambda x, size=piece.size: np.asarray(x)[:, :size], piece.output)
            for piece in self._engines[slopes].run(self._job(batch, values))
        ]
        scores: Scores = jax.tree.map(lambda *x: np.concatenate(x, axis=1), *pieces)
        self.simulated_years += config.replicates * config.years * (1 + slopes * len(space.names))
        if not np.all(np.asarray(scores["sound"])):
            raise FloatingPointError(f"{batch.model} went negative or non-finite at {values}.")
        if "log_error" in scores:
            self.log_errors[batch.model] = np.asarray(scores["log_error"])

        readings: list[Reading | None] = []
        for place, term in enumerate(self.terms):
            if (exact := scores["exact"][place]) is None:
                readings.append(None)
                continue
            first, last = self.study.periods[term.period]
            across = term.metric.style.across
            years = slice(first - 1, last) if across == "worst_year" else slice(1)
            soft = None
            if slopes:
                slope = np.asarray(scores["slope"][place]).reshape(len(space.names), *exact.shape)
                slope = slope * (space.high - space.low)[:, None, None]
                soft = np.asarray(scores["smooth"][place])[years], slope[:, years]
            readings.append(pool(across, np.asarray(exact)[years], soft))
        return readings


def _terms(study: Study) -> list[Term]:
    """The objective, and then each side of each pass mark."""
    wanted = study.config.tune.objective
    metrics = {metric.component.label: metric for metric in study.metrics}
    for key, names in {"metric": list(metrics), "period": list(study.periods)}.items():
        if (value := getattr(wanted, key)) not in names:
            raise InputError(
                f"tune.objective.{key} is '{value}', which this study lacks. "
                + nearest(value, names)
            )
    metric = metrics[wanted.metric]
    if metric.style.better is None:
        raise InputError(
            f"tune.objective.metric is '{wanted.metric}', which is better neither higher nor "
            f"lower. Add +metric.{metric.component.name}.better=higher, or lower."
        )
    sign = 1 if metric.style.better == "higher" else -1
    return [Term("objective", metric, wanted.period, wanted.stock, sign)] + [
        Term(name, metrics[mark.metric], mark.period, mark.stock, sign, bound)
        for name, mark in study.config.pass_marks.items()
        if mark is not None
        for sign, bound in ((-1, mark.at_most), (1, mark.at_least))
        if bound is not None
    ]
