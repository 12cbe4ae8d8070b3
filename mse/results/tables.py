"""How a results folder's tables are stored."""

import re
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import TypeAlias, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow import csv

from mse.results.background import Background

KEYS = ["operating_model", "procedure", "stock"]
TEXT_COLUMNS = [
    *KEYS,
    *("metric", "period", "harvest_rule", "estimator", "basis", "status", "job"),
    *("versus", "pass_mark", "worst_model", "beaten_by", "quantity", "not_compared"),
]
Cell = TypeVar("Cell")
Column: TypeAlias = "np.ndarray | pa.Array[pa.Scalar[pa.DataType]]"
MANY_ROWS = 10_000
# A spreadsheet would run a cell that starts with one of these as a formula.
_FORMULA = r"'*[=+\-@\t\r]"


def write_csv(table: pd.DataFrame, path: Path, append: bool = False) -> None:
    table = table.rename(columns=_as_text)
    for name in table.columns[[pd.api.types.is_string_dtype(x) for x in table.dtypes]]:
        column = table[name].dropna()
        cells = column.unique() if column.dtype != object else [x for x in column if type(x) is str]
        if risky := {cell: _as_text(cell) for cell in cells if _as_text(cell) != cell}:
            table[name] = table[name].map(lambda x, risky=risky: risky.get(str(x), x))
    header = not (append and path.exists())
    with path.open("ab" if append else "wb") as file:
        if len(table) < MANY_ROWS or any(x == np.dtype(object) for x in table.dtypes):
            table.to_csv(file, index=False, header=header, encoding="utf-8")
            return
        # Arrow is ten times as fast, but it quotes all text and writes 1.0 as 1.
        table[:0].to_csv(file, index=False, header=header, encoding="utf-8")
        rows = pa.Table.from_pandas(table, preserve_index=False)
        csv.write_csv(rows, file, csv.WriteOptions(include_header=False))


def _as_text(cell: Cell) -> Cell | str:
    return f"'{cell}" if isinstance(cell, str) and re.match(_FORMULA, cell) else cell


def read_csv(path: Path) -> pd.DataFrame:
    options = csv.ConvertOptions(
        column_types=dict.fromkeys(TEXT_COLUMNS, pa.string())
        | dict.fromkeys(["value", "mc_error"], pa.float64()),
        null_values=[""],
        strings_can_be_null=True,
    )
    with path.open("rb") as file:
        data = csv.read_csv(
            file, parse_options=csv.ParseOptions(newlines_in_values=True), convert_options=options
        )
    # A column of numbers that is all blank has no type of its own.
    types = [x.with_type(pa.float64()) if pa.types.is_null(x.type) else x for x in data.schema]
    table = data.cast(pa.schema(types)).to_pandas()
    for name in table.columns[table.dtypes == "str"]:
        if table[name].str.startswith("'").any():
            table[name] = table[name].str.replace(f"^'({_FORMULA})", r"\1", regex=True)
    return table


class ParquetStream:
    """A Parquet file written as its rows arrive, in row groups of a steady size."""

    ROW_GROUP = 65_536

    def __init__(self, path: Path, schema: pa.Schema) -> None:
        self.schema = schema
        text = [field.name for field in schema if pa.types.is_dictionary(field.type)]
        # Without Arrow's own schema, readers get plain text and not categories.
        self.writer = pq.ParquetWriter(
            path,
            schema,
            use_dictionary=text,  # type: ignore[arg-type]  # the stub lacks the list of names
            write_statistics=text,
            store_schema=False,
        )
        self.waiting: list[pa.RecordBatch] = []
        self.background = Background()

    def add(self, rows: int, columns: Mapping[str, Column]) -> None:
        """Columns that are not given are null."""
        arrays = [
            pa.array(columns[field.name], field.type)
            if field.name in columns
            else pa.nulls(rows, field.type)
            for field in self.schema
        ]
        self.waiting.append(pa.RecordBatch.from_arrays(arrays, schema=self.schema))
        if sum(map(len, self.waiting)) >= self.ROW_GROUP:
            self._flush()

    def close(self) -> None:
        self._flush()
        self.background.wait()
        self.writer.close()

    def _flush(self) -> None:
        if self.waiting:
            table, self.waiting = pa.Table.from_batches(self.waiting, self.schema), []
            self.background.do(partial(self.writer.write_table, table))


def read_tables(files: Iterable[Path]) -> dict[str, pd.DataFrame]:
    """By the names of their files. One with no columns is an empty table."""
    return {x.stem: read_csv(x) if x.read_bytes().strip() else pd.DataFrame() for x in files}
