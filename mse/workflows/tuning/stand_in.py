"""A problem with `shortcut` in place of its refits, and what it predicts of the full loop."""

from dataclasses import replace

import numpy as np
from jaxtyping import Float
from scipy.spatial.distance import cdist

from mse.estimators.truth import Shortcut
from mse.study.batches import Batch
from mse.study.config.components import components
from mse.study.config.compose import compose
from mse.study.config.study import ProcedureChoice
from mse.workflows.tuning.pooling import Reading
from mse.workflows.tuning.problem import Problem, Trial

Errors = dict[str, float]  # the settings of `shortcut`
FEWEST_ERRORS = 20  # from which to estimate those
LARGEST_LOG_ERROR = 2.0  # so that a collapsed stock does not set them
# In the unit cube: over about this distance, the gap between the two loops changes its course.
REACH = 0.5


def with_shortcut(problem: Problem) -> Problem:
    """The same study, futures and ranges. Other stocks' refits are replaced too."""
    study = problem.study
    (shortcut,) = components("estimator", compose(["estimator=shortcut"])["estimator"])

    def replaced(choice: ProcedureChoice, batch: Batch, stock: str) -> ProcedureChoice:
        if not batch.built[stock].estimator.refits:
            return choice
        no_rho = choice.management.model_copy(update={"rho_peels": 0, "rho_adjust_above": None})
        return replace(choice, estimator=shortcut, management=no_rho)

    others = {
        model.name: {x: replaced(one, batch, x) for x, one in study.others[model.name].items()}
        for model, batch in zip(study.models, problem.batches, strict=True)
    }
    choice = replaced(problem.choice, problem.batches[0], problem.batches[0].focal)
    return Problem(replace(study, others=others), choice)


def match_errors(cheap: Problem, full: Problem, pilot: Trial) -> dict[str, Errors]:
    """Give the shortcut the errors of the pilot's refits, if it then predicts the pilot better.

    It may not: an error in SSB can cancel one in the reference points, which it cannot have.

    Returns:
        The errors by operating model, or nothing if the shortcut was left as it was.
    """
    interval = full.choice.management.interval
    errors = {x: found for x, logs in full.log_errors.items() if (found := _errors(logs, interval))}

    def matched(batch: Batch) -> Batch:
        if batch.model not in errors:
            return batch
        estimator = Shortcut(*np.array(list(errors[batch.model].values())))
        focal = replace(batch.procedures[batch.focal], estimator=estimator)
        return replace(batch, procedures=batch.procedures | {batch.focal: focal})

    def miss() -> float:
        """In Monte Carlo errors."""
        guess, actual = _table(cheap.evaluate(pilot.point)), _table(pilot)
        noise = np.fmax(np.hypot(guess[:, 1], actual[:, 1]), 1e-12)
        return float(np.nansum(((guess[:, 0] - actual[:, 0]) / noise) ** 2))

    before, as_it_was = miss(), (cheap.batches, cheap.trials)
    cheap.batches, cheap.trials = list(map(matched, cheap.batches)), []
    if miss() < before:
        return errors
    cheap.batches, cheap.trials = as_it_was
    return {}


def _errors(logs: Float[np.ndarray, "year replicate"], interval: int) -> Errors | None:
    logs = np.clip(logs, -LARGEST_LOG_ERROR, LARGEST_LOG_ERROR)
    if np.isfinite(logs[interval:] * logs[:-interval]).sum() < FEWEST_ERRORS:
        return None
    mean, variance = np.nanmean(logs), np.nanvar(logs)
    lagged = np.nanmean((logs[interval:] - mean) * (logs[:-interval] - mean)) / (variance or 1.0)
    return {
        "bias": float(np.expm1(mean + variance / 2)),
        "sd": float(np.sqrt(variance)),
        "autocorrelation": float(np.clip(lagged, 0, 0.99) ** (1 / interval)),
    }


class Corrected:
    """The shortcut's trials, each moved by the gap that nearby trials of the full loop showed.

    Gaps are measured in asinh(value / scale): as ratios, but as differences near zero. They are
    interpolated by kriging, with a trend. Where the full loop has been, its trial stands.
    """

    def __init__(self, cheap: Problem, full: Problem) -> None:
        self.settings, self.terms, self.space = full.settings, full.terms, full.space
        self._cheap, self._full = cheap, full
        self.update()

    def update(self) -> None:
        """Take in the full loop's latest trials."""
        cheap, full = self._cheap, self._full
        guesses = np.array([_table(cheap.evaluate(trial.point)) for trial in full.trials])
        largest = np.nan_to_num([abs(_table(trial)[:, 0]) for trial in cheap.trials]).max(axis=0)
        bounds = [0.0, *(abs(limit.term.bound or 0.0) for limit in full.trials[0].limits)]
        sizes = [bound or top or 1.0 for bound, top in zip(bounds, largest, strict=True)]
        self._scale = np.array(sizes)[:, None] / 10
        actual = np.array(list(map(_table, full.trials)))
        gaps = np.arcsinh(actual / self._scale) - np.arcsinh(guesses / self._scale)
        self._points = np.array([trial.point for trial in full.trials])
        covariance = self._covariance(self._points) + 1e-9 * np.eye(len(gaps))
        gaps = np.where(np.isfinite(gaps), gaps, 0.0).reshape(len(gaps), -1)
        self._weights = np.linalg.solve(covariance, gaps)
        self.trials = list(map(self._corrected, cheap.trials))

    def evaluate(self, point: np.ndarray, slopes: bool = False) -> Trial:
        known = len(self._cheap.trials)
        trial = self._corrected(self._cheap.evaluate(point, slopes))
        if len(self._cheap.trials) > known:
            self.trials.append(trial)
        return trial

    def _covariance(self, points: Float[np.ndarray, "point parameter"]) -> np.ndarray:
        trend = 100 + points @ self._points.T / REACH**2
        return np.asarray(trend + np.exp(-cdist(points, self._points) / REACH))

    def _corrected(self, trial: Trial) -> Trial:
        guess = _table(trial)
        gap = (self._covariance(trial.point[None]) @ self._weights).reshape(guess.shape)
        table = self._scale * np.sinh(np.arcsinh(guess / self._scale) + gap)
        table = np.where(guess >= 0, np.maximum(table, 0.0), table)
        if (tried := self._full.tried(trial.point)) is not None:
            table = _table(tried)
        stretch = np.hypot(table, self._scale) / np.hypot(guess, self._scale)
        objective, *limits = (
            Reading(value, error, slope=None if old.slope is None else old.slope * by)
            for old, (value, error), by in zip(
                _readings(trial), table, np.nan_to_num(stretch[:, 0], nan=1.0), strict=True
            )
        )
        moved = [replace(x, reading=new) for x, new in zip(trial.limits, limits, strict=True)]
        return Trial(trial.point, objective, moved)


def _readings(trial: Trial) -> list[Reading]:
    return [trial.objective, *(limit.reading for limit in trial.limits)]


def _table(trial: Trial) -> Float[np.ndarray, "reading 2"]:
    return np.array([(reading.value, reading.error) for reading in _readings(trial)])
