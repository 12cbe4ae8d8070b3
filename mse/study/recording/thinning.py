"""Which trajectories a large study keeps."""

from dataclasses import dataclass

import numpy as np

from mse.study.batches import Batch
from mse.study.config.study import Study

MOST_DISTRIBUTIONS = 32
FEWEST_REPLICATES = 20


@dataclass(frozen=True)
class Thinning:
    """The runs whose trajectories are kept: the first replicates of evenly spaced procedures."""

    procedures: list[str]
    replicates: int
    drawn: list[str]  # the procedures whose yearly distributions and shapes are kept

    @staticmethod
    def plan(study: Study, batches: list[Batch]) -> "Thinning":
        config, labels = study.config, [procedure.label for procedure in study.procedures]
        stocks = {batch.model: len(batch.world.model.stocks) for batch in batches}
        runs = max(config.max_trajectory_rows // (sum(stocks.values()) * config.years), 1)
        replicates = min(config.replicates, max(runs // len(labels), min(FEWEST_REPLICATES, runs)))
        # Nested, so that a procedure that is drawn has single futures too wherever it can.
        if (room := runs // replicates) >= MOST_DISTRIBUTIONS:
            kept = _spaced(labels, room)
            return Thinning(kept, replicates, _spaced(kept, MOST_DISTRIBUTIONS))
        drawn = _spaced(labels, MOST_DISTRIBUTIONS)
        return Thinning(_spaced(drawn, room), replicates, drawn)

    def select(self, labels: list[str]) -> tuple[np.ndarray, np.ndarray]:
        """For each procedure, how many replicates are kept, and whether it is drawn."""
        return np.isin(labels, self.procedures) * self.replicates, np.isin(labels, self.drawn)


def _spaced(labels: list[str], most: int) -> list[str]:
    places = np.linspace(0, len(labels) - 1, min(most, len(labels))).round()
    return [labels[int(place)] for place in places]
