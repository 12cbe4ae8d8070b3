"""Chunk summaries on disk, so that a study goes on from where it stopped."""

import json
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import TypedDict

import numpy as np
from numpy.lib import format as npy

from mse.results.staging import replacing

Tables = dict[str, dict[str, np.ndarray]]  # by table and column


class Made(TypedDict):
    chunk: int
    platform: str
    devices: list[str]
    seconds: float


@dataclass(frozen=True)
class ChunkSummary:
    """All that the results need of `size` consecutive runs.

    Columns have the runs first, but for the distributions, which have them last. The table
    `shared` has one row of those columns of the trajectories that are the same in every run.
    """

    first: int
    size: int
    stocks: dict[str, Tables]
    made: Made


class Checkpoints:
    """Files named `batch-first-size.npz`. Several processes may add to them at once."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder / "chunks"

    def saved(self, batch: int | str = "*") -> dict[Path, range]:
        """Each file, and its runs."""
        return {path: _runs(path) for path in self.folder.glob(f"{batch}-*-*.npz")}

    def count(self) -> int:
        return sum(map(len, self.saved().values()))

    def save(self, batch: int, chunk: ChunkSummary) -> None:
        arrays = {
            (stock, table, name): values
            for stock, tables in chunk.stocks.items()
            for table, columns in tables.items()
            for name, values in columns.items()
        }
        index = json.dumps({"columns": list(arrays), "made": chunk.made})
        self.folder.mkdir(exist_ok=True)
        members = {f"arr_{place}": x for place, x in enumerate(arrays.values())}
        path = self.folder / f"{batch}-{chunk.first}-{chunk.size}.npz"
        with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
            # As `np.savez`, which would first copy every array.
            for name, values in (members | {"index": np.array(index)}).items():
                values = np.require(values, requirements="C")
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    npy.write_array_header_1_0(member, npy.header_data_from_array_1_0(values))
                    member.write(values.reshape(-1).view(np.uint8).data)

    def load(self, path: Path) -> ChunkSummary | None:
        """A damaged file is dropped, to be made again."""
        stocks: dict[str, Tables] = {}
        try:
            with np.load(path, allow_pickle=False) as file:
                index = json.loads(str(file["index"]))
                for place, (stock, table, name) in enumerate(index["columns"]):
                    stocks.setdefault(stock, {}).setdefault(table, {})[name] = file[f"arr_{place}"]
        except (zipfile.BadZipFile, ValueError, KeyError, EOFError):
            path.unlink(missing_ok=True)
            return None
        return ChunkSummary(_runs(path).start, len(_runs(path)), stocks, index["made"])


def _runs(path: Path) -> range:
    first, size = map(int, path.stem.split("-")[1:3])
    return range(first, first + size)
