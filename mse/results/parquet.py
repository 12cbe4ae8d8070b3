"""Read some rows of a large Parquet table, one row group at a time, so that memory stays small."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from mse.results.tables import KEYS


def read_rows(
    path: Path,
    where: Mapping[str, Sequence[str]],
    columns: Sequence[str] | None = None,
    replicates: int | None = None,
) -> pd.DataFrame:
    """The rows with one of the labels in each column of `where`, and of the first `replicates`."""
    schema = pq.read_schema(path)
    names = schema.names if columns is None else [*dict.fromkeys([*KEYS, *columns])]
    names = [name for name in names if name in schema.names]
    text = [x.name for x in schema if pa.types.is_string(x.type) or x.type == pa.large_string()]
    counted = ["replicate"] if replicates is not None else []
    if absent := [name for name in (*where, *counted) if name not in schema.names]:
        raise ValueError(f"it has no column '{absent[0]}'")
    wanted = {name: set(labels) for name, labels in where.items()}
    plain = pa.schema([schema.field(name) for name in names])
    parts = [plain.empty_table()]
    with pq.ParquetFile(path, read_dictionary=text, pre_buffer=False) as file:
        for group in range(file.num_row_groups):
            about = file.metadata.row_group(group)
            if not all(_may_hold(about, schema.names.index(x), wanted[x]) for x in wanted):
                continue
            keep = np.ones(about.num_rows, bool)
            mixed = [x for x in wanted if not _is_uniform(about, schema.names.index(x))]
            keys = file.read_row_group(group, [*mixed, *counted], use_threads=False)
            for name in mixed:
                keep &= _is_among(keys[name], wanted[name])
            if replicates is not None:
                keep &= keys["replicate"].to_numpy() < replicates
            if keep.any():
                rows = file.read_row_group(group, names, use_threads=False)
                parts.append((rows if keep.all() else rows.filter(pa.array(keep))).cast(plain))
    return pa.concat_tables(parts).to_pandas(use_threads=False)


def _may_hold(group: pq.RowGroupMetaData, column: int, labels: set[str]) -> bool:
    known = group.column(column).statistics
    if known is None or not known.has_min_max:
        return True
    first, last = str(known.min), str(known.max)
    return any(first <= label <= last for label in labels)


def _is_uniform(group: pq.RowGroupMetaData, column: int) -> bool:
    known = group.column(column).statistics
    return bool(known and known.has_min_max and known.min == known.max and known.null_count == 0)


def _is_among(column: "pa.ChunkedArray[pa.Scalar[pa.DataType]]", labels: set[str]) -> np.ndarray:
    parts = []
    for chunk in column.chunks:
        coded = chunk if isinstance(chunk, pa.DictionaryArray) else chunk.dictionary_encode()
        found = np.array([label in labels for label in coded.dictionary.to_pylist()], bool)
        parts.append(found[coded.indices.to_numpy()])
    return np.concatenate(parts)
