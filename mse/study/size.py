"""How large a study is, and whether it can be stored and read back."""

import shutil
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from mse.errors import InputError
from mse.study.config.study import Study
from mse.study.memory import Memory, available, readable

TRAJECTORY_ROW_BYTES = 300


@dataclass(frozen=True)
class Size:
    futures: int  # replicates of every procedure in every operating model
    replicate_years: int
    summary_bytes: int
    disk_bytes: int  # at the peak, when checkpoints and results both exist

    @staticmethod
    def of(study: Study) -> "Size":
        config = study.config
        per_model = len(study.procedures) * config.replicates
        stocks = sum(1 + len(study.others[model.name]) for model in study.models)
        summaries = 8 * per_model * stocks * len(study.periods) * (len(study.metrics) + 1)
        rows = per_model * stocks * config.years
        drawn = 8 * rows * min(32 / len(study.procedures), 1)
        trajectories = TRAJECTORY_ROW_BYTES * min(rows, config.max_trajectory_rows)
        futures = per_model * len(study.models)
        return Size(
            futures, futures * config.years, summaries, 2 * (summaries + trajectories) + int(drawn)
        )


def check_room(
    sizes: list[Size], output: Path, saved: int = 0, memory: Callable[[], Memory | None] = available
) -> None:
    """Refuse studies that cannot fit. `saved` bytes of them are on disk already.

    `memory` gives that of the process which is to run them.
    """
    remedy = "Use fewer replicates, procedures, metrics or periods"
    largest, room = max(size.summary_bytes for size in sizes), memory()
    if room and largest > room.size / 2:
        raise InputError(
            f"The summaries would take {readable(largest)}. The limit is "
            f"{readable(room.size / 2)}, half of {room.name}, so that they can be read back. "
            f"{remedy}."
        )
    existing = next(
        folder for folder in (output.resolve(), *output.resolve().parents) if folder.exists()
    )
    needed, free = sum(size.disk_bytes for size in sizes) - saved, shutil.disk_usage(existing).free
    if needed > free:
        raise InputError(
            f"This needs up to {readable(needed)} of disk, and the limit is the {readable(free)} "
            f"free in {existing}. {remedy}, or choose another output."
        )
