"""Ecological reference points: the highest F on a prey that holds a predator at some level.

It works on any operating model in which the predator responds to the prey, by projecting that
model under constant F. Every F is on the model's own scale.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd
import scipy.optimize

from mse import devices
from mse.conditioning.scenario import Scenario
from mse.errors import InputError, nearest
from mse.loop.projection import Fishing, Horizon, project
from mse.study.config.compose import as_override, compose
from mse.study.config.study import describe_study

# Futures go in batches of one size, so that one compilation serves every question.
BATCH = 16
# The highest F searched, which is the models' usual cap.
HIGHEST_F = 3.0


@dataclass(frozen=True)
class Tradeoff:
    """A predator's state after `years` of constant fishing on it and on its prey.

    Other managed stocks keep their last historical F. A noisy model is averaged over
    `replicates`, which are the same futures at every F.
    """

    scenario: Scenario
    prey: str
    predator: str
    years: int
    replicates: int
    seed: int

    @staticmethod
    def of(
        *overrides: str,
        predator: str,
        prey: str | None = None,
        years: int = 40,
        replicates: int = 100,
        **settings: Any,
    ) -> "Tradeoff":
        """The operating model that these arguments would give `mse.run`."""
        settings |= {"years": years, "replicates": replicates}
        words = [*(as_override(key, value) for key, value in settings.items()), *overrides]
        study = describe_study(compose(words))
        if len(study.models) != 1:
            raise InputError("Ecological reference points take one operating model, and no grid.")
        devices.select(study.config.device)
        (model,), config = study.models, study.config
        scenario = model.function(config.years, **model.arguments)
        prey = prey or next(x for x in scenario.managed if x not in study.others[model.name])
        if prey not in scenario.managed or prey == predator:
            others = [name for name in scenario.managed if name != predator]
            raise InputError(f"The prey must be a managed stock. {nearest(prey, others)}")
        return Tradeoff(scenario, prey, predator, config.years, config.replicates, config.seed)

    def last_f(self, stock: str) -> float:
        """A stock's F in the last historical year."""
        history = self.scenario.history
        return float(history.f[history.stock == stock].iloc[-1])

    def reference_points(
        self, predator_f: float | None = None, levels: dict[str, tuple[str, float]] | None = None
    ) -> pd.DataFrame:
        """The highest prey F that keeps each column at its level, while the predator is fished.

        `predator_f` is by default the predator's target F. `levels` names columns of the prey's
        trajectory, and is by default the predator's biomass target and threshold.
        """
        if levels is None:
            levels = {"target": (f"{self.predator}_status", 1.0)}
            if f"{self.predator}_over_limit" in self._columns:
                levels["threshold"] = f"{self.predator}_over_limit", 1.0
        self._require([column for column, _ in levels.values()])
        fished, last = self._predator_f(predator_f), self.last_f(self.prey)
        grid = np.append(0.0, np.geomspace(HIGHEST_F / 300, HIGHEST_F, BATCH - 1))
        coarse, rows = self._final(grid, np.full(BATCH, fished)), {}
        for name, (column, level) in levels.items():
            means = coarse[column].mean(axis=1)
            if np.ptp(means) <= 1e-9 * np.abs(means).max():
                raise InputError(
                    f"{column} does not respond to fishing on {self.prey} in this model. Give a "
                    f"column that does, as in levels={{'threshold': ('eaten_per_{self.predator}', "
                    "2.0)}."
                )

            def margin(f: float, column: str = column, level: float = level) -> np.ndarray:
                return self._final(np.array([f]), np.array([fished]))[column][0] - level

            f, error, note = _highest(grid, coarse[column] - level, margin)
            multiple = f / last if last else np.nan
            rows[name] = column, level, f, error, multiple, fished, note
        columns = ["column", "level", "f", "mc_error", "f_over_last", "predator_f", "note"]
        return pd.DataFrame.from_dict(rows, orient="index", columns=columns)

    def surface(
        self, prey_f: Sequence[float] | None = None, predator_f: Sequence[float] | None = None
    ) -> pd.DataFrame:
        """The predator's final biomass over its target, and its limit, at each pair of F.

        By default the prey's F runs to 10 times its last, and the predator's to twice its last.
        """
        status = f"{self.predator}_status"
        self._require([status])
        if self.predator not in self.scenario.model.stocks:
            raise InputError(f"{self.predator} has no F of its own here, so there is no surface.")
        if prey_f is None:
            prey_f = np.linspace(0, min(10 * self.last_f(self.prey), HIGHEST_F), 16).tolist()
        if predator_f is None:
            predator_f = np.linspace(0, 2 * self.last_f(self.predator), 21).tolist()
        prey, predator = (x.ravel() for x in np.meshgrid(_rates(prey_f), _rates(predator_f)))
        final = self._final(prey, predator)
        table = {"prey_f": prey, "predator_f": predator, "status": final[status].mean(axis=1)}
        if (over_limit := final.get(f"{self.predator}_over_limit")) is not None:
            table["over_limit"] = over_limit.mean(axis=1)
        return pd.DataFrame(table)

    def draw(self, folder: str | Path, surface: pd.DataFrame | None = None) -> Path:
        """Draw the surface as surface.png, .pdf and .csv in `folder`, and give the PNG's path."""
        from mse.report.surface import save_surface

        folder = Path(folder).expanduser()
        for existing in folder.glob("surface.*"):
            raise InputError(f"{existing} exists. Remove it, or choose another folder.")
        surface = self.surface() if surface is None else surface
        last = self.last_f(self.prey), self.last_f(self.predator)
        year = self.scenario.first_year + self.years - 1
        return save_surface(surface, folder, (self.prey, self.predator), last, year)

    def _predator_f(self, given: float | None) -> float:
        if self.predator not in self.scenario.model.stocks:
            if given is not None:
                raise InputError(f"{self.predator} has no F of its own here. Drop predator_f.")
            return np.nan
        references = self.scenario.references.set_index("stock")
        return float(references.f_msy[self.predator] if given is None else _rates([given])[0])

    def _require(self, columns: list[str]) -> None:
        for column in set(columns) - set(self._columns):
            raise InputError(
                f"{self.prey} has no column '{column}' in this model. "
                + nearest(column, self._columns)
            )

    @cached_property
    def _columns(self) -> dict[str, np.ndarray]:
        """The prey's, in the first replicates, at its last F."""
        f = np.full(BATCH, self.last_f(self.prey)), np.full(BATCH, self._predator_f(None))
        return self._batch(*f, np.arange(BATCH))

    def _final(self, prey_f: np.ndarray, predator_f: np.ndarray) -> dict[str, np.ndarray]:
        """The prey's columns in the final year, [pair of F, replicate]."""
        noisy = any(np.ptp(x) > 1e-12 * np.abs(x).max() for x in self._columns.values())
        replicates = self.replicates if noisy else 1
        lanes = len(prey_f) * replicates
        pairs, replicate = np.divmod(np.arange(-(-lanes // BATCH) * BATCH) % lanes, replicates)
        parts = [
            self._batch(prey_f[pair], predator_f[pair], own)
            for pair, own in zip(
                pairs.reshape(-1, BATCH), replicate.reshape(-1, BATCH), strict=True
            )
        ]
        return jax.tree.map(lambda *x: np.concatenate(x)[:lanes].reshape(-1, replicates), *parts)

    def _batch(self, prey_f: np.ndarray, predator_f: np.ndarray, replicates: np.ndarray) -> Any:
        f = {name: np.full(BATCH, self.last_f(name)) for name in self.scenario.managed}
        f[self.prey] = prey_f
        if self.predator in self.scenario.model.stocks:
            f[self.predator] = predator_f
        fishing = {name: Fishing(values) for name, values in f.items()}
        horizon = Horizon(self.scenario.first_year, self.years)
        stocks = _project(self.scenario.model, horizon, fishing, np.int64(self.seed), replicates)
        return {name: np.asarray(values)[:, -1] for name, values in stocks[self.prey].items()}


_project = jax.jit(jax.vmap(project, (None, None, 0, None, 0)))


def _rates(values: Sequence[float]) -> np.ndarray:
    rates = np.array(values, float)
    if not (rates.size and ((rates >= 0) & (rates <= HIGHEST_F)).all()):
        raise InputError(f"Each F must lie between 0 and {HIGHEST_F:g}, unlike {list(values)}.")
    return rates


def _highest(
    grid: np.ndarray, margins: np.ndarray, margin: Callable[[float], np.ndarray]
) -> tuple[float, float, str]:
    """The highest F whose mean margin is not negative, its Monte Carlo error, and a note.

    `margins` is [grid, replicate], and `margin` gives another F's row.
    """
    means, known = margins.mean(axis=1), dict(zip(grid, margins, strict=True))
    (held,) = np.nonzero(means >= 0)
    if not held.size:
        return np.nan, np.nan, "The level is missed even with no fishing on the prey."
    if held[-1] == len(grid) - 1:
        return np.nan, np.nan, f"The level is still met at an F of {grid[-1]:g}."

    def mean_margin(f: float) -> float:
        if f not in known:
            known[f] = margin(f)
        return known[f].mean()

    ends = slice(held[-1], held[-1] + 2)
    f = scipy.optimize.brentq(mean_margin, *grid[ends], xtol=1e-6, rtol=1e-4)
    slope = np.ptp(means[ends]) / np.ptp(grid[ends])
    error = known[f].std() / np.sqrt(max(len(known[f]) - 1, 1)) / slope
    return f, error, "" if len(held) == held[-1] + 1 else "Some lower F misses the level."
