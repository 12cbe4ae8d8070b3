"""Joint draws of a state-space fit, in terms of the stock's own years, ages, fleets and indices.

This is also what a saved fit stores, so it does not depend on how a model lays out its parameters.
"""

from dataclasses import dataclass, fields, replace
from pathlib import Path

import numpy as np
from jaxtyping import Float, Int

from mse.errors import InputError

FORMAT_VERSION = 1
UNFITTED = -2  # what an index observes that the fit does not have
# The fields with no axis of draws.
SHARED = "natural_mortality", "spawning_output", "observes", "timing", "pooling", "notes"


@dataclass(frozen=True)
class JointDraws:
    """The first row is the best fit. Each root, times its transpose, is a covariance of logs."""

    # The fit may have assumed another M than the stock's files give.
    natural_mortality: Float[np.ndarray, "year age"]
    spawning_output: Float[np.ndarray, "year age"]
    # They have one more year than the stock, if surveys do. Its recruits are 0 if none saw them.
    numbers: Float[np.ndarray, "draw year age"]
    f: Float[np.ndarray, "draw year fleet age"]
    survival_sd: Float[np.ndarray, "draw age-1"]
    f_step_root: Float[np.ndarray, "draw fleet age innovation"]  # of a year's step in the walk
    catch_root: Float[np.ndarray, "draw fleet age age"]
    # The fields of each index's `FittedIndex`.
    observes: Int[np.ndarray, " index"]
    timing: Float[np.ndarray, " index"]
    pooling: Float[np.ndarray, "index value age"]
    catchability: Float[np.ndarray, "draw index value"]
    power: Float[np.ndarray, "draw index value"]
    index_root: Float[np.ndarray, "draw index value value"]
    notes: tuple[str, ...]  # on what the fit has and a projection does not

    def __len__(self) -> int:
        """The draws, not counting the best fit."""
        return len(self.numbers) - 1

    def row(self, row: int | slice) -> "JointDraws":
        """One draw, without its axis, or several."""
        return replace(self, **{k: x[row] for k, x in vars(self).items() if k not in SHARED})

    def save(self, path: Path) -> None:
        """Seven digits are plenty for a draw, and halve the file."""
        arrays = {k: x if k in SHARED else x.astype(np.float32) for k, x in vars(self).items()}
        arrays["notes"] = np.array(self.notes, str)
        np.savez_compressed(path, allow_pickle=False, format_version=FORMAT_VERSION, **arrays)

    @staticmethod
    def load(path: Path) -> "JointDraws":
        with np.load(path, allow_pickle=False) as file:
            if (version := int(file["format_version"])) != FORMAT_VERSION:
                raise InputError(
                    f"{path} has format {version}, which this version cannot read. Refit it."
                )
            arrays = {one.name: file[one.name] for one in fields(JointDraws)}
        arrays |= {name: x.astype(float) for name, x in arrays.items() if name not in SHARED}
        notes = tuple(map(str, arrays.pop("notes")))
        return JointDraws(**arrays, notes=notes)
