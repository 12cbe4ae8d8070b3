"""What a stock's folder holds for the state-space estimator alone."""

from dataclasses import dataclass, replace
from pathlib import Path

from mse.stocks.aged_data import aged_data
from mse.stocks.aged_series import AgedData
from mse.stocks.readers import sam_files
from mse.stocks.readers.assemble import listing, with_notes
from mse.stocks.readers.lowestoft.aged import larval_file, with_larvae
from mse.stocks.readers.text import hashes
from mse.stocks.sam_keys import SamKeys
from mse.stocks.stock import Stock


@dataclass(frozen=True)
class StateSpaceFiles:
    configurations: list[Path]
    keys: SamKeys | None
    weights: Path | None
    larvae: Path | None

    @staticmethod
    def of(folder: Path, is_lowestoft: bool = False) -> "StateSpaceFiles":
        keys = sam_files.find_keys(folder)
        return StateSpaceFiles(
            sam_files.configuration_files(folder),
            keys,
            sam_files.weights_file(folder, keys is not None, is_lowestoft),
            larval_file(folder, keys),
        )

    @property
    def paths(self) -> list[Path]:
        return [*self.configurations, *filter(None, [self.weights, self.larvae])]

    def added_to(self, stock: Stock, data: AgedData | None = None) -> Stock:
        """`data` are the numbers at age of the stock's files, where they give them."""
        if self.larvae:
            data = with_larvae(data or aged_data(stock), self.larvae)
        if self.weights:
            data = sam_files.with_weights(data or aged_data(stock), self.weights)
        stock = replace(stock, aged=data, sam_keys=self.keys)
        if not self.paths:
            return stock
        names = listing([path.name for path in self.paths])
        stock = with_notes(stock, f"Read for estimator=state_space alone: {names}.")
        return replace(stock, hashes=stock.hashes | hashes(self.paths), sam_files=tuple(self.paths))
