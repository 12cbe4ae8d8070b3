"""Ecological reference points: the highest F on a prey that holds a predator at some level.

It works on any operating model in which the predator responds to the prey, by projecting that
model under constant F. Every F is on the model's own scale.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from mse import devices
from mse.conditioning.constant_f import BATCH, GRID, HIGHEST_F, Columns, final_year, highest_f
from mse.conditioning.scenario import Scenario
from mse.errors import InputError, nearest
from mse.study.config.compose import as_override, compose
from mse.study.config.study import describe_study


@dataclass(frozen=True)
class Tradeoff:
    """A predator's state after `years` of constant fishing on it and on its prey.

    Other managed stocks keep their last historical F. A noisy model is averaged over
    `replicates`, which are the same futures at every F. Make one with `Tradeoff.of`.

    Example:
        ```python
        from mse.food_web import Tradeoff

        tradeoff = Tradeoff.of(operating_model="nwacs_mice", predator="striped_bass", replicates=16)
        print(tradeoff.reference_points())
        ```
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
        **settings: object,
    ) -> "Tradeoff":
        """Set up the trade-off in the operating model that these arguments would give `mse.run`.

        Args:
            *overrides: Words as on the command line, such as `operating_model.nwacs_mice.noise=0`.
            predator: The predator's name in the model.
            prey: The prey's name. By default it is the stock that a study's rule would manage.
            years: The number of years of constant fishing.
            replicates: The number of futures that a noisy model is averaged over.
            **settings: Other keys of a study, such as `operating_model` and `seed`.

        Returns:
            The trade-off. Nothing is projected until one of its methods is called.
        """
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
        """Give the F, per year, of the named `stock` in the last historical year."""
        history = self.scenario.history
        return float(history.f[history.stock == stock].iloc[-1])

    def reference_points(
        self, predator_f: float | None = None, levels: dict[str, tuple[str, float]] | None = None
    ) -> pd.DataFrame:
        """Find the highest prey F that keeps each column at its level, with the predator fished.

        Args:
            predator_f: The F on the predator, per year. By default it is the predator's target F.
            levels: For each reference point's name, a column of the prey's trajectory and the
                lowest mean that it may have in the final year. By default they are the predator's
                biomass target and threshold.

        Returns:
            A row for each level, with the prey's `f` per year, its `mc_error`, its multiple of the
            last historical F in `f_over_last`, and a `note` that says why if there is no such F.
        """
        if levels is None:
            levels = {"target": (f"{self.predator}_status", 1.0)}
            if f"{self.predator}_over_limit" in self._columns:
                levels["threshold"] = f"{self.predator}_over_limit", 1.0
        self._require([column for column, _ in levels.values()])
        fished, last = self._predator_f(predator_f), self.last_f(self.prey)
        coarse, rows = self._final(GRID, np.full(len(GRID), fished)), {}
        for name, (column, level) in levels.items():
            means = coarse[column].mean(axis=1)
            if np.ptp(means) <= 1e-9 * np.abs(means).max():
                raise InputError(
                    f"{column} does not respond to fishing on {self.prey} in this model. Give a "
                    f"column that does, as in levels={{'threshold': ('eaten_per_{self.predator}', "
                    "2.0)}."
                )

            def margin(f: float, column: str = column, level: float = level) -> np.ndarray:
                return self._final(np.array([f]), np.array([fished]))[column][0, :] - level

            f, error, note = highest_f(coarse[column] - level, margin)
            multiple = f / last if last else np.nan
            rows[name] = column, level, f, error, multiple, fished, note
        columns = ["column", "level", "f", "mc_error", "f_over_last", "predator_f", "note"]
        return pd.DataFrame.from_dict(rows, orient="index", columns=columns)

    def surface(
        self, prey_f: Sequence[float] | None = None, predator_f: Sequence[float] | None = None
    ) -> pd.DataFrame:
        """Tabulate the predator's final biomass at each pair of F.

        Args:
            prey_f: The values of F on the prey, per year. By default they run to 10 times its last.
            predator_f: Those on the predator. By default they run to twice its last.

        Returns:
            A row for each `prey_f` and `predator_f`, with the predator's mean biomass over its
            target in `status` and, if it has a limit, over that in `over_limit`.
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
        """Draw the surface, and save it as surface.png, surface.pdf and surface.csv.

        Args:
            folder: Where to write the files, which must not exist yet.
            surface: A table from the `surface` method. By default it is the default one.

        Returns:
            The path of the PNG file.
        """
        from mse.report.surface import save_surface

        folder = Path(folder).expanduser()
        if existing := next(folder.glob("surface.*"), None):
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
        if unknown := [column for column in columns if column not in self._columns]:
            raise InputError(
                f"{self.prey} has no column '{unknown[0]}' in this model. "
                + nearest(unknown[0], self._columns)
            )

    @cached_property
    def _columns(self) -> Columns:
        """The prey's, in the first replicates, at its last F."""
        f = np.array([self.last_f(self.prey)]), np.array([self._predator_f(None)])
        return self._project(*f, BATCH)

    def _final(self, prey_f: np.ndarray, predator_f: np.ndarray) -> Columns:
        """The prey's columns in the final year, for each pair of F."""
        noisy = any(np.ptp(x) > 1e-12 * np.abs(x).max() for x in self._columns.values())
        return self._project(prey_f, predator_f, self.replicates if noisy else 1)

    def _project(self, prey_f: np.ndarray, predator_f: np.ndarray, replicates: int) -> Columns:
        f = {name: np.full(len(prey_f), self.last_f(name)) for name in self.scenario.managed}
        f[self.prey] = prey_f
        if self.predator in self.scenario.model.stocks:
            f[self.predator] = predator_f
        return final_year(self.scenario, self.prey, f, self.years, replicates, self.seed)


def _rates(values: Sequence[float]) -> np.ndarray:
    rates = np.array(values, float)
    if not (rates.size and ((rates >= 0) & (rates <= HIGHEST_F)).all()):
        raise InputError(f"Each F must lie between 0 and {HIGHEST_F:g}, unlike {list(values)}.")
    return rates
