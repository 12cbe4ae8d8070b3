"""A run of finished lanes, reduced to all that the results need of them.

A digest is what a checkpoint stores. Results are always built from digests in lane order, so a
study that was resumed, or split over many jobs, ends just as an unbroken one does.
"""

import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from mse.study.engine import Job, Piece
from mse.study.recording.thinning import Thinning

# Pieces are gathered until either is reached: a small digest is mostly overhead.
REPLICATE_YEARS, SECONDS = 400_000, 0.5


@dataclass(frozen=True)
class Digest:
    first: int
    size: int
    stocks: dict[str, dict[str, dict[str, np.ndarray]]]  # by stock, table and column
    made: dict[str, Any]  # how: chunk, devices and seconds


@dataclass(frozen=True)
class Lanes:
    procedure: np.ndarray  # [lane], as are the next three
    replicate: np.ndarray
    kept: np.ndarray
    drawn: np.ndarray
    present: np.ndarray  # the procedures, and the first lane of each
    starts: np.ndarray

    @staticmethod
    def of(
        first: int, size: int, replicates: int, selected: tuple[np.ndarray, np.ndarray]
    ) -> "Lanes":
        procedure, replicate = np.divmod(first + np.arange(size), replicates)
        kept, drawn = (by_procedure[procedure] for by_procedure in selected)
        starts = np.flatnonzero(np.diff(procedure, prepend=-1))
        return Lanes(procedure, replicate, replicate < kept, drawn, procedure[starts], starts)


def digests(
    job: Job, pieces: Iterable[Piece], thinning: Thinning, devices: list[Any]
) -> Iterator[Digest]:
    labels = [choice.label for choice in job.batch.choices]
    selected = thinning.select(labels)
    waiting: list[Piece] = []
    began = time.perf_counter()

    def digest() -> Digest:
        size = sum(piece.size for piece in waiting)
        lanes = Lanes.of(waiting[0].first, size, job.replicates, selected)
        stocks = {name: _reduce(job, waiting, name, lanes) for name in waiting[0].stocks}
        made = {
            "chunk": waiting[-1].chunk,
            "platform": devices[0].platform,
            "devices": [device.device_kind for device in devices],
            "seconds": time.perf_counter() - began,
        }
        return Digest(waiting[0].first, size, stocks, made)

    for piece in pieces:
        waiting.append(piece)
        replicate_years = sum(one.size for one in waiting) * job.batch.world.years
        if replicate_years >= REPLICATE_YEARS or time.perf_counter() - began >= SECONDS:
            finished, waiting, began = digest(), [], time.perf_counter()
            yield finished
    if waiting:
        yield digest()


def _reduce(job: Job, pieces: list[Piece], stock: str, lanes: Lanes) -> dict[str, Any]:
    def fetch(part: Any, chosen: Any = slice(None)) -> Any:
        """[lane, ...] for one part of each piece's summary."""

        def join(*arrays: Any) -> np.ndarray:
            whole = [
                np.asarray(x)[:, : piece.size] for x, piece in zip(arrays, pieces, strict=True)
            ]
            return np.ascontiguousarray(np.concatenate(whole, axis=1).T[chosen])

        return jax.tree.map(join, *(part(piece.stocks[stock]) for piece in pieces))

    def totals(flags: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        return {name: np.add.reduceat(x, lanes.starts, dtype=np.int64) for name, x in flags.items()}

    for lane in np.flatnonzero(~fetch(lambda summary: summary.sound)):
        procedure = job.batch.choices[lanes.procedure[lane]].label
        raise FloatingPointError(
            f"{stock} in {job.batch.model} went negative or non-finite under {procedure}, in "
            f"replicate {lanes.replicate[lane]}."
        )
    tables = {
        "metrics": fetch(lambda summary: summary.metrics),
        "errors": fetch(lambda summary: summary.errors),
        "events": totals(fetch(lambda summary: summary.events)),
        "refits": totals(fetch(lambda summary: summary.refits)),
    }
    if lanes.kept.any():
        tables["trajectories"] = fetch(lambda summary: summary.trajectory, lanes.kept)
    if lanes.drawn.any():
        chosen = slice(None) if lanes.drawn.all() else lanes.drawn
        tables["distributions"] = fetch(lambda summary: summary.drawn, chosen)
    return tables
