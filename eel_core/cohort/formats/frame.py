"""Tables that already have types: pandas data frames and Parquet files."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from eel_core.cohort import limits
from eel_core.cohort.cells import Cells, stored_column
from eel_core.cohort.formats.contents import Contents, cells_from_values
from eel_core.cohort.table import Column
from eel_core.errors import InputError


def read_frame(frame: pd.DataFrame) -> Contents:
    """A data frame's columns. An index that has a name or holds text comes first among them."""
    limits.check_shape(*frame.shape)
    columns = [series_column(str(name), series) for name, series in frame.items()]
    for level, name in reversed(list(enumerate(frame.index.names))):
        index = frame.index.get_level_values(level)
        if name is not None or pd.api.types.is_string_dtype(index):
            columns.insert(0, series_column("id" if name is None else str(name), pd.Series(index)))
    return Contents(columns, np.arange(1, len(frame) + 1), usual_decimal=".")


def series_column(name: str, series: pd.Series) -> Cells | Column:
    """One column of a data frame."""
    if series.dtype != object:
        try:
            return _arrow_column(name, pa.chunked_array(pa.array(series)).combine_chunks())
        except (pa.ArrowException, TypeError):
            pass
    return cells_from_values(name, series.astype(object).where(series.notna(), None).tolist())


def read_parquet(data: bytes) -> Contents:
    """A Parquet file's columns, with the limits checked on its footer first."""
    try:
        footer = pq.read_metadata(pa.BufferReader(data))
        limits.check_shape(footer.num_rows, footer.num_columns)
        groups = [footer.row_group(index) for index in range(footer.num_row_groups)]
        limits.check_unpacked_size(sum(group.total_byte_size for group in groups))
        schema = footer.schema.to_arrow_schema()
        flat = [field.name for field in schema if not pa.types.is_nested(field.type)]
        # A long text that repeats is stored once, so its true size shows only when it is counted.
        file = pq.ParquetFile(pa.BufferReader(data), read_dictionary=flat)
        table = file.read(columns=flat, use_threads=False)
        table.validate(full=True)
        limits.check_unpacked_size(sum(map(_unpacked_size, table.columns)))
        columns = [
            _arrow_column(name, column.combine_chunks())
            for name, column in zip(table.column_names, table.columns, strict=True)
        ]
    except (pa.ArrowException, OSError, UnicodeError, OverflowError, json.JSONDecodeError):
        raise InputError("The Parquet file is damaged or encrypted. Export it again.") from None
    nested = [Column(field.name, "text", np.full(len(table), np.nan), pa.nulls(len(table), "str"))
              for field in schema if field.name not in flat]  # fmt: skip
    return Contents([*columns, *nested], np.arange(1, len(table) + 1), usual_decimal=".")


def _unpacked_size(column: pa.ChunkedArray) -> int:
    if not pa.types.is_dictionary(column.type):
        return column.nbytes
    lengths = (
        pa.compute.binary_length(chunk.dictionary).take(chunk.indices).sum().as_py() or 0
        for chunk in column.chunks
    )
    return sum(lengths)


def _arrow_column(name: str, array: pa.Array) -> Cells | Column:
    if pa.types.is_dictionary(array.type):
        array = array.dictionary_decode()
    if pa.types.is_float32(array.type):
        # Through its shortest spelling, a single-precision 0.1 becomes the 0.1 that was typed.
        array = array.cast(pa.string()).cast(pa.float64())
    if pa.types.is_floating(array.type) or pa.types.is_integer(array.type):
        numbers = array.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
        column = stored_column(name, numbers)
        whole = pa.types.is_integer(array.type)
        return replace(column, text=array.cast(pa.string())) if whole else column
    if pa.types.is_temporal(array.type):
        return Column(name, "date", np.full(len(array), np.nan), array.cast(pa.string()))
    return Cells(name, array.cast(pa.string()))
