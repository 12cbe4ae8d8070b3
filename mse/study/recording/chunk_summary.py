"""Reduce finished chunks of runs to all that the results need of them.

A chunk summary is what a checkpoint stores. Results are always built from them in order, so a
study that was resumed, or split over many jobs, ends just as an unbroken one does.
"""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import jax
import numpy as np
from jax import Array
from jaxtyping import Bool, Int

from mse.study.engine import Job, Piece
from mse.study.recording.checkpoints import ChunkSummary, Made, Tables
from mse.study.recording.thinning import Thinning
from mse.study.scoring import Scoring, Summary

# Pieces are gathered until either is reached: a small summary is mostly overhead.
REPLICATE_YEARS, SECONDS = 400_000, 0.5


@dataclass(frozen=True)
class Runs:
    """Consecutive runs: what each is, and whether its trajectory is kept and drawn."""

    procedure: Int[np.ndarray, " run"]
    replicate: Int[np.ndarray, " run"]
    kept: Bool[np.ndarray, " run"]
    drawn: Bool[np.ndarray, " run"]
    present: Int[np.ndarray, " procedure"]
    starts: Int[np.ndarray, " procedure"]  # the first run of each that is present

    @staticmethod
    def of(
        first: int, size: int, replicates: int, selected: tuple[np.ndarray, np.ndarray]
    ) -> "Runs":
        procedure, replicate = np.divmod(first + np.arange(size), replicates)
        kept, drawn = (by_procedure[procedure] for by_procedure in selected)
        starts = np.flatnonzero(np.diff(procedure, prepend=-1))
        return Runs(procedure, replicate, replicate < kept, drawn, procedure[starts], starts)


def summarise_chunks(
    job: Job[Scoring],
    pieces: Iterable[Piece[dict[str, Summary]]],
    thinning: Thinning,
    devices: list[jax.Device],
) -> Iterator[ChunkSummary]:
    labels = [choice.label for choice in job.batch.choices]
    selected = thinning.select(labels)
    waiting: list[Piece[dict[str, Summary]]] = []
    began = time.perf_counter()

    def summarise() -> ChunkSummary:
        size = sum(piece.size for piece in waiting)
        runs = Runs.of(waiting[0].first, size, job.replicates, selected)
        stocks = {name: _reduce(job, waiting, name, runs) for name in waiting[0].output}
        made: Made = {
            "chunk": waiting[-1].chunk,
            "platform": devices[0].platform,
            "devices": [device.device_kind for device in devices],
            "seconds": time.perf_counter() - began,
        }
        return ChunkSummary(waiting[0].first, size, stocks, made)

    for piece in pieces:
        waiting.append(piece)
        replicate_years = sum(one.size for one in waiting) * job.batch.world.years
        if replicate_years >= REPLICATE_YEARS or time.perf_counter() - began >= SECONDS:
            finished, waiting, began = summarise(), [], time.perf_counter()
            yield finished
    if waiting:
        yield summarise()


def _reduce(
    job: Job[Scoring], pieces: list[Piece[dict[str, Summary]]], stock: str, runs: Runs
) -> Tables:
    def join(arrays: list[Array], chosen: slice | np.ndarray) -> np.ndarray:
        whole = [np.asarray(x)[:, : piece.size] for x, piece in zip(arrays, pieces, strict=True)]
        return np.ascontiguousarray(np.concatenate(whole, axis=1).T[chosen])

    def fetch(
        part: Callable[[Summary], dict[str, Array]], chosen: slice | np.ndarray = slice(None)
    ) -> dict[str, np.ndarray]:
        """One part of each piece's summary, with the runs first."""
        parts = [part(piece.output[stock]) for piece in pieces]
        return {name: join([one[name] for one in parts], chosen) for name in sorted(parts[0])}

    def totals(flags: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        return {name: np.add.reduceat(x, runs.starts, dtype=np.int64) for name, x in flags.items()}

    sound = join([piece.output[stock].sound for piece in pieces], slice(None))
    if not sound.all():
        run = sound.argmin()
        procedure = job.batch.choices[runs.procedure[run]].label
        raise FloatingPointError(
            f"{stock} in {job.batch.model} went negative or non-finite under {procedure}, in "
            f"replicate {runs.replicate[run]}."
        )
    tables = {
        "metrics": fetch(lambda summary: summary.metrics),
        "errors": fetch(lambda summary: summary.errors),
        "events": totals(fetch(lambda summary: summary.events)),
        "refits": totals(fetch(lambda summary: summary.refits)),
    }
    if runs.kept.any():
        tables["trajectories"] = fetch(lambda summary: summary.trajectory, runs.kept)
    if runs.drawn.any():
        chosen = slice(None) if runs.drawn.all() else runs.drawn
        tables["distributions"] = fetch(lambda summary: summary.drawn, chosen)
    return tables
