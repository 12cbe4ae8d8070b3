"""Reduce finished chunks of runs to all that the results need of them.

A chunk summary is what a checkpoint stores. Results are always built from them in order, so a
study that was resumed, or split over many jobs, ends just as an unbroken one does.
"""

import time
from collections.abc import Iterable, Iterator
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
BYTES, SECONDS = 16_000_000, 0.5
TOTALS = "events", "refits"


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


@dataclass(frozen=True)
class _Part:
    """One device's share of a piece, reduced. Columns have the runs, or the procedures, last."""

    runs: Runs
    stocks: dict[str, Tables]

    @property
    def bytes(self) -> int:
        tables = (table for stock in self.stocks.values() for table in stock.values())
        return sum(column.nbytes for table in tables for column in table.values())


def summarise_chunks(
    job: Job[Scoring],
    pieces: Iterable[Piece[dict[str, Summary]]],
    thinning: Thinning,
    devices: list[jax.Device],
) -> Iterator[ChunkSummary]:
    selected = thinning.select([choice.label for choice in job.batch.choices])
    waiting: list[_Part] = []
    began, chunk, held = time.perf_counter(), 0, 0

    def summarise() -> ChunkSummary:
        nonlocal began, held
        start = waiting[0].runs
        first = int(start.procedure[0] * job.replicates + start.replicate[0])
        size = sum(len(part.runs.procedure) for part in waiting)
        stocks = {name: _join(waiting, name) for name in waiting[0].stocks}
        made: Made = {
            "chunk": chunk,
            "platform": devices[0].platform,
            "devices": [device.device_kind for device in devices],
            "seconds": time.perf_counter() - began,
        }
        waiting.clear()
        began, held = time.perf_counter(), 0
        return ChunkSummary(first, size, stocks, made)

    for piece in pieces:
        if waiting and piece.chunk != chunk:
            yield summarise()
        chunk = piece.chunk
        for device, first in zip(devices, range(0, piece.size, chunk), strict=False):
            size = min(chunk, piece.size - first)
            runs = Runs.of(piece.first + first, size, job.replicates, selected)
            stocks = {x: _reduce(job, x, one, device, runs) for x, one in piece.output.items()}
            waiting.append(_Part(runs, stocks))
            held += waiting[-1].bytes
        del piece  # or else its memory is held while the next is run
        if held >= BYTES or time.perf_counter() - began >= SECONDS:
            yield summarise()
    if waiting:
        yield summarise()


def _reduce(
    job: Job[Scoring], stock: str, summary: Summary, device: jax.Device, runs: Runs
) -> Tables:
    def own(array: Array) -> np.ndarray:
        """A CPU's share is read where it lies."""
        shard = next(x for x in array.addressable_shards if x.device == device)
        return np.asarray(shard.data)[:, : len(runs.procedure)]

    def fetch(arrays: dict[str, Array], chosen: np.ndarray | None = None) -> dict[str, np.ndarray]:
        columns = {name: own(arrays[name]) for name in sorted(arrays)}
        if chosen is None or chosen.all():
            return columns
        places = np.flatnonzero(chosen)
        return {key: x.take(places, 1) if x.shape[1] > 1 else x for key, x in columns.items()}

    def totals(arrays: dict[str, Array]) -> dict[str, np.ndarray]:
        counts = fetch(arrays).items()
        return {name: np.add.reduceat(x, runs.starts, 1, dtype=np.int64) for name, x in counts}

    if not (sound := own(summary.sound)[0]).all():
        run = sound.argmin()
        procedure = job.batch.choices[runs.procedure[run]].label
        raise FloatingPointError(
            f"{stock} in {job.batch.model} went negative or non-finite under {procedure}, in "
            f"replicate {runs.replicate[run]}."
        )
    tables = {
        "metrics": fetch(summary.metrics),
        "errors": fetch(summary.errors),
        "events": totals(summary.events),
        "refits": totals(summary.refits),
    }
    if summary.long_run:
        tables["long_run"] = fetch(summary.long_run)
    if runs.kept.any():
        width = summary.sound.shape[1]
        shared = {x for x, column in summary.trajectory.items() if column.shape[1] < width}
        columns = fetch(summary.trajectory, runs.kept)
        tables["shared"] = {name: columns.pop(name) for name in sorted(shared)}
        tables["trajectories"] = columns
    if runs.drawn.any():
        tables["distributions"] = fetch(summary.drawn, runs.drawn)
    return tables


def _join(parts: list[_Part], stock: str) -> Tables:
    # A procedure may have runs in several parts.
    present = np.concatenate([part.runs.present for part in parts])
    starts = np.flatnonzero(np.diff(present, prepend=-1))

    def join(table: str, columns: list[np.ndarray]) -> np.ndarray:
        if table in ("distributions", "long_run"):
            return np.concatenate(columns, axis=1)
        if table == "shared":
            return columns[0].T
        rows = np.empty((sum(x.shape[1] for x in columns), len(columns[0])), columns[0].dtype)
        np.concatenate([column.T for column in columns], out=rows)
        return np.add.reduceat(rows, starts) if table in TOTALS else rows

    joined: Tables = {}
    for table in dict.fromkeys(table for part in parts for table in part.stocks[stock]):
        found = [part.stocks[stock][table] for part in parts if table in part.stocks[stock]]
        joined[table] = {name: join(table, [one[name] for one in found]) for name in found[0]}
    return joined
