"""Tables whose columns already have types: Parquet files and data frames."""

import json
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from eel_core.basics.errors import InputError
from eel_core.tables import limits
from eel_core.tables.cells import Cells, cells_from_values, stored_column
from eel_core.tables.formats.contents import Contents, skipped_as_nested
from eel_core.tables.options import ReadOptions
from eel_core.tables.sampling import LONG_ROWS, released
from eel_core.tables.table import Column, text_column

_DAMAGED = "The Parquet file is damaged or encrypted. Export it again."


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
    if series.dtype != object:
        with suppress(pa.ArrowException, TypeError):
            return arrow_column(name, pa.chunked_array(pa.array(series)).combine_chunks())
    return cells_from_values(name, series.astype(object).where(series.notna(), None).tolist())


def arrow_column(name: str, array: pa.Array) -> Cells | Column:
    """One Arrow column. Text is left to be understood as any file's cells are."""
    if isinstance(array.type, pa.UuidType):
        return Cells(name, pa.array((e and str(e) for e in array.to_pylist()), pa.string()))
    if pa.types.is_dictionary(array.type):
        return _category(name, array, array.type.ordered)
    if pa.types.is_float16(array.type):
        array = pa.array(array.to_numpy(zero_copy_only=False).astype(str)).cast(pa.float64())
    if pa.types.is_float32(array.type) or pa.types.is_decimal(array.type):
        # Through its shortest spelling, a single-precision 0.1 becomes the 0.1 that was typed.
        array = array.cast(pa.string()).cast(pa.float64())
    if pa.types.is_floating(array.type) or pa.types.is_integer(array.type):
        numbers = array.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
        column = stored_column(name, numbers.copy())  # the frame may be edited later
        whole = pa.types.is_integer(array.type)
        return replace(column, text=array.cast(pa.string())) if whole else column
    if pa.types.is_duration(array.type):
        days = array.to_numpy(zero_copy_only=False) / np.timedelta64(1, "D")
        return Column(name, "number", days, unit="days")
    if getattr(array.type, "tz", None):
        # The clock on the wall, as dates are. By pandas, since on Windows Arrow may know no zones.
        array = pa.array(array.to_pandas().dt.tz_localize(None))
    if pa.types.is_temporal(array.type):
        return text_column(name, array.cast(pa.string()), "date")
    return Cells(name, array.cast(pa.string()))


def _category(name: str, array: pa.Array, is_ordered: bool | None) -> Cells | Column:
    """Ordered categories, unordered ones, or with `None` cells that were only packed as such."""
    is_packed = pa.types.is_dictionary(array.type)
    column = arrow_column(name, array.dictionary_decode() if is_packed else array)
    order = tuple(map(str, array.dictionary.to_pylist())) if is_packed and is_ordered else ()
    return replace(column, order=order, is_factor=is_ordered is False)


def read_parquet(data: bytes, options: ReadOptions) -> Contents:
    """The file's flat columns, with the limits checked on its footer first."""
    try:
        footer = pq.read_metadata(pa.BufferReader(data))
        groups = [footer.row_group(index) for index in range(footer.num_row_groups)]
        rows = sum(group.num_rows for group in groups)
        limits.check_shape(rows, footer.num_columns)
        limits.check_unpacked_size(sum(group.total_byte_size for group in groups))
        schema = footer.schema.to_arrow_schema()
        flat = [field.name for field in schema if _is_flat(field.type)]
        columns = _read_columns(data, footer, list(dict.fromkeys(flat)), rows)
    except (pa.ArrowException, OSError, UnicodeError, KeyError):
        raise InputError(_DAMAGED) from None
    skipped = skipped_as_nested([name for name in schema.names if name not in flat])
    saved = _pandas_list(footer, "index_columns")
    ranges = [column for index in saved if (column := _named_range(index, rows, flat))]
    indexes = [name for name in flat if name in saved or name.startswith("__index_level_")]
    indexes += [column.name for column in ranges]
    return Contents(columns + ranges, np.arange(1, rows + 1), skipped, ".", indexes=tuple(indexes))


def _read_columns(
    data: bytes, footer: pq.FileMetaData, names: list[str], rows: int
) -> list[Cells | Column]:
    """A long file is read a column at a time, so that only one is ever held twice."""
    columns: list[Cells | Column] = []
    size, ordered = 0, _categories(footer)
    for batch in [[name] for name in names] if rows > LONG_ROWS else [names]:
        table = _read(data, footer, batch)
        if table.num_columns and len(table) != rows:
            raise InputError(_DAMAGED)
        limits.check_unpacked_size(size := size + sum(map(_unpacked_size, table.columns)))
        for at, name in enumerate(table.column_names):
            columns.append(_category(name, table[at].combine_chunks(), ordered.get(name)))
        table = released(None)
    return columns


def _read(data: bytes, footer: pq.FileMetaData, names: list[str]) -> pa.Table:
    # A text that repeats is stored once, so its true size is counted before it is spelt out.
    try:
        file = pq.ParquetFile(pa.BufferReader(data), metadata=footer, read_dictionary=names)
        table = file.read(names, False)
    except (pa.ArrowNotImplementedError, OSError):
        # Arrow cannot read delta-encoded text as a dictionary.
        table = pq.ParquetFile(pa.BufferReader(data), metadata=footer).read(names, False)
    table.validate(full=True)
    return table


def _is_flat(kind: pa.DataType) -> bool:
    if pa.types.is_dictionary(kind):
        return _is_flat(kind.value_type)
    if isinstance(kind, pa.BaseExtensionType):
        return isinstance(kind, pa.UuidType)
    return not (pa.types.is_nested(kind) or "binary" in str(kind))


def _categories(footer: pq.FileMetaData) -> dict[str, bool]:
    """Whether each category is ordered. Only pandas' own notes tell of those that hold numbers."""
    schema = footer.schema.to_arrow_schema()
    found = {each.name: each.type.ordered for each in schema if pa.types.is_dictionary(each.type)}
    for each in _pandas_list(footer, "columns"):
        with suppress(KeyError, TypeError):
            found[each["name"]] = bool(each["metadata"]["ordered"])
    return found


def _pandas_list(footer: pq.FileMetaData, key: str) -> list[Any]:
    """What pandas says of its columns, or of its index: a name, or the ends of a range."""
    try:
        return list(json.loads((footer.metadata or {})[b"pandas"])[key])
    except (KeyError, TypeError, ValueError):
        return []


def _named_range(index: Any, rows: int, taken: list[str]) -> Cells | Column | None:
    """pandas saves ids that rise evenly as a range, in place of a column."""
    try:
        name, ids = index["name"], range(index["start"], index["stop"], index["step"])
        if name is None or name in taken or len(ids) != rows:
            return None
        return arrow_column(str(name), pa.array(np.arange(ids.start, ids.stop, ids.step)))
    except (KeyError, TypeError, ValueError, OverflowError):
        return None


def _unpacked_size(column: pa.ChunkedArray) -> int:
    if not pa.types.is_dictionary(column.type):
        return column.nbytes
    lengths = (pc.binary_length(each.dictionary).take(each.indices) for each in column.chunks)
    return sum(pc.sum(each).as_py() or 0 for each in lengths)
