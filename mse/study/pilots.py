"""Small runs ahead of a study, which tune its shortcuts to the errors of its full assessment.

For `analysis=shortcut_against_full` they also find which of the listed Fs are worth the refits.
They depend on the config and the seed alone, so a resumed or split study repeats them exactly.
"""

import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace

import jax
import numpy as np
from jaxtyping import Float

from mse.errors import InputError
from mse.estimators.truth import UNOBSERVED, Shortcut, TunedTo
from mse.study.batches import Batch
from mse.study.config.shortcuts import AGAINST_FULL, is_full, tuned_to
from mse.study.config.study import ProcedureChoice, Study
from mse.study.engine import Engine, Job
from mse.study.scoring import Scoring, Summary, scoring
from operating_models.pytree import take

REPLICATES = 256  # at most, in the pilot of the full loop
FEWEST_PAIRS = 20  # of consecutive errors
ROUNDS = 2  # of correcting a shortcut by its own errors
HIGHEST_AUTOCORRELATION = 0.98
# The Fs that are kept, below and above the shortcuts' highest precautionary ones.
BELOW, ABOVE = 4, 2
ESTIMATES: dict[TunedTo, str] = {
    "terminal": "SSB in the last data year",
    "forecast": "its forecast of SSB in the quota year",
}


@dataclass(frozen=True)
class Errors:
    """Of the log of estimated over true SSB."""

    mean: float
    sd: float
    autocorrelation: float  # from one year to the next

    @staticmethod
    def of(logs: Float[np.ndarray, "year run"], interval: int = 1) -> "Errors":
        """`logs` are NaN where there is no estimate, as between assessments."""
        mean, sd = np.nanmean(logs), np.nanstd(logs)
        products = (logs[interval:] - mean) * (logs[:-interval] - mean)
        if np.isfinite(products).sum() < FEWEST_PAIRS or not sd > 0:
            raise InputError(
                "The full loop gave too few estimates of SSB to tune a shortcut to. Use more years "
                "or replicates, and an estimator that estimates SSB and converges on this stock."
            )
        kept = np.nanmean(products) / sd**2
        kept = kept if interval == 1 else max(kept, 0.0) ** (1 / interval)
        return Errors(float(mean), float(sd), float(kept))

    def shortcut(self) -> Shortcut:
        """Rounded, so that the last digits of a device's arithmetic cannot change a study."""
        kept = np.clip(self.autocorrelation, -HIGHEST_AUTOCORRELATION, HIGHEST_AUTOCORRELATION)
        return Shortcut(*np.round([np.expm1(self.mean + self.sd**2 / 2), self.sd, kept], 3))

    def corrected(self, found: "Errors", wanted: "Errors") -> "Errors":
        """These inputs of a shortcut gave the errors `found`, and are to give those `wanted`."""
        return Errors(
            self.mean + (wanted.mean - found.mean) * self.sd / found.sd,
            self.sd * wanted.sd / found.sd,
            self.autocorrelation + wanted.autocorrelation - found.autocorrelation,
        )


def after_pilots(
    study: Study, batches: list[Batch], engine: Engine[Scoring, dict[str, Summary]]
) -> tuple[Study, list[Batch]]:
    """The study and its batches as they are to be run. Most studies need no pilot."""
    if not any(tuned_to(batch.choices[0].estimator) for batch in batches):
        return study, batches
    print("Tuning the shortcut to a pilot of the full loop...", file=sys.stderr)
    pilots = _Pilots(study, engine)
    batches = [
        pilots.tuned(batch, batches) if tuned_to(batch.choices[0].estimator) else batch
        for batch in batches
    ]
    if study.config.analysis != AGAINST_FULL:
        return study, batches
    fs = sorted({_f(choice) for choice in study.procedures})
    if len(fs) <= BELOW + ABOVE + 1:
        return study, batches
    found = [fs.index(pilots.safest(x)) for x in batches if tuned_to(x.choices[0].estimator)]
    kept = fs[max(min(found) - BELOW, 0) : max(found) + ABOVE + 1]
    return replace(study, procedures=[x for x in study.procedures if _f(x) in kept]), [
        _only(batch, [row for row, x in enumerate(batch.choices) if _f(x) in kept])
        for batch in batches
    ]


class _Pilots:
    def __init__(self, study: Study, engine: Engine[Scoring, dict[str, Summary]]) -> None:
        self.study, self.engine = study, engine
        self.replicates = min(study.config.replicates, REPLICATES)
        self._full: dict[tuple[int, int], Summary] = {}

    def tuned(self, batch: Batch, batches: list[Batch]) -> Batch:
        """A shortcut's batch, with the errors of the full assessment under one of its rules."""
        target, row = tuned_to(batch.choices[0].estimator), len(batch.choices) // 2
        assert target is not None
        if self.study.config.analysis == AGAINST_FULL:
            row = [_f(choice) for choice in batch.choices].index(self.safest(batch))
        full = next(x for x in batches if is_full(x.choices[0].estimator) and _alike(x, batch))
        if (key := (id(full), row)) not in self._full:
            self._full[key] = self._run(_only(full, [row]), self.replicates)
        inputs = wanted = _errors(self._full[key], full.choices[row], target)
        # A shortcut's error in the numbers is not quite its error in a forecast.
        for _ in range(ROUNDS if target == "forecast" else 0):
            trial = self._run(_only(_with(batch, inputs.shortcut()), [row]), self.replicates)
            inputs = inputs.corrected(_errors(trial, batch.choices[row], target), wanted)
        shortcut = inputs.shortcut()
        note = (
            f"In {batch.model}, {batch.estimators[batch.focal]} is tuned to the errors of "
            f"{full.estimators[full.focal]} in {ESTIMATES[target]}, over {self.replicates} "
            f"replicates of {full.choices[row].rule.label}. Their log had a mean of "
            f"{wanted.mean:.3f}, an SD of {wanted.sd:.3f} and an autocorrelation of "
            f"{wanted.autocorrelation:.2f}. The shortcut gives those with bias={shortcut.bias:g}, "
            f"sd={shortcut.sd:g} and autocorrelation={shortcut.autocorrelation:g}."
        )
        return _with(batch, shortcut, note)

    def safest(self, batch: Batch) -> float:
        """The last F of a shortcut's batch before one fails the first pass mark, or the lowest."""
        config = self.study.config
        mark = next(x for x in config.pass_marks.values() if x)
        assert mark.at_most is not None
        scores = self._run(batch, self.replicates).metrics[mark.metric]
        risk = np.reshape(
            scores[list(self.study.periods).index(mark.period)], (-1, self.replicates)
        )
        pairs = sorted(zip(map(_f, batch.choices), risk.mean(axis=1), strict=True))
        failing = next((at for at, (_, x) in enumerate(pairs) if x > mark.at_most), len(pairs))
        return pairs[max(failing - 1, 0)][0]

    def _run(self, batch: Batch, replicates: int) -> Summary:
        """The managed stock's summary of all runs, in NumPy."""
        job = Job(batch, scoring(self.study), self.study.config.seed, replicates)
        pieces = [
            jax.tree.map(lambda x, n=piece.size: np.asarray(x)[:, :n], piece.output[batch.focal])
            for piece in self.engine.run(job)
        ]
        whole: Summary = jax.tree.map(lambda *x: np.concatenate(x, axis=1), *pieces)
        return whole


def _errors(summary: Summary, choice: ProcedureChoice, target: TunedTo) -> Errors:
    years, lag = summary.trajectory, choice.management.lag
    ssb = np.asarray(years["ssb"])
    with np.errstate(divide="ignore", invalid="ignore"):
        if target == "forecast":
            logs, interval = np.log(years["ssb_estimate"] / ssb), 1
        else:
            estimate = np.where(years["assessed"][:, :1], years["terminal_ssb_estimate"], np.nan)
            logs, interval = np.log(estimate[lag:] / ssb[:-lag]), choice.management.interval
    return Errors.of(np.where(np.isfinite(logs), logs, np.nan), interval)


def _f(choice: ProcedureChoice) -> float:
    return float(choice.rule.arguments["f"])


def _alike(one: Batch, other: Batch) -> bool:
    """Whether they differ in nothing but the estimator."""
    rules = ([(x.rule.label, x.management) for x in batch.choices] for batch in (one, other))
    return one.model == other.model and next(rules) == next(rules)


def _only(batch: Batch, rows: Sequence[int]) -> Batch:
    procedures = {
        name: replace(one, policy=take(one.policy, np.array(rows)))
        for name, one in batch.procedures.items()
    }
    return replace(batch, choices=[batch.choices[row] for row in rows], procedures=procedures)


def _with(batch: Batch, shortcut: Shortcut, *notes: str) -> Batch:
    name = batch.focal
    built = replace(batch.built[name], estimator=shortcut, notes=[UNOBSERVED, *notes])
    procedure = replace(batch.procedures[name], estimator=shortcut)
    return replace(
        batch, built=batch.built | {name: built}, procedures=batch.procedures | {name: procedure}
    )
