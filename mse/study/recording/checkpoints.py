"""Digests on disk, so that a study goes on from where it stopped."""

import json
import zipfile
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mse.results.staging import replacing

if TYPE_CHECKING:
    from mse.study.recording.chunk_summary import Digest


class Checkpoints:
    """Files named `batch-first-size.npz`. Several processes may add to them at once."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder / "chunks"

    def saved(self, batch: int | str = "*") -> dict[Path, range]:
        """Each file, and its lanes."""
        spans = {path: path.stem.split("-")[1:] for path in self.folder.glob(f"{batch}-*-*.npz")}
        return {path: range(int(x[0]), int(x[0]) + int(x[1])) for path, x in spans.items()}

    def save(self, batch: int, digest: "Digest") -> None:
        arrays = {
            (stock, table, name): values
            for stock, tables in digest.stocks.items()
            for table, columns in tables.items()
            for name, values in columns.items()
        }
        index = json.dumps({"columns": list(arrays), "made": digest.made})
        self.folder.mkdir(exist_ok=True)
        with replacing(self.folder / f"{batch}-{digest.first}-{digest.size}.npz") as file:
            np.savez(file, *arrays.values(), index=np.array(index))

    def load(self, path: Path) -> tuple[dict[str, Any], dict[str, Any]] | None:
        """A digest's stocks and how it was made. A damaged file is dropped, to be made again."""
        stocks: dict[str, Any] = {}
        try:
            with np.load(path, allow_pickle=False) as file:
                index = json.loads(str(file["index"]))
                for place, (stock, table, name) in enumerate(index["columns"]):
                    stocks.setdefault(stock, {}).setdefault(table, {})[name] = file[f"arr_{place}"]
        except (zipfile.BadZipFile, ValueError, KeyError, EOFError):
            path.unlink(missing_ok=True)
            return None
        return stocks, index["made"]
