"""Parquet files."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from eel_core.errors import InputError
from eel_core.tables import limits
from eel_core.tables.findings import Finding, named
from eel_core.tables.formats.contents import Contents
from eel_core.tables.formats.frame import arrow_column


def read_parquet(data: bytes) -> Contents:
    """The file's flat columns, with the limits checked on its footer first."""
    try:
        table, nested = _read_within_limits(data)
        columns = [
            arrow_column(name, column.combine_chunks())
            for name, column in zip(table.column_names, table.columns, strict=True)
        ]
    except (pa.ArrowException, OSError, UnicodeError):
        raise InputError("The Parquet file is damaged or encrypted. Export it again.") from None
    skipped = Finding("headers", f"Skipped for holding lists, records or bytes: {named(nested)}")
    return Contents(columns, np.arange(1, len(table) + 1), (skipped,) if nested else (), ".")


def _read_within_limits(data: bytes) -> tuple[pa.Table, list[str]]:
    footer = pq.read_metadata(pa.BufferReader(data))
    groups = [footer.row_group(index) for index in range(footer.num_row_groups)]
    limits.check_shape(sum(group.num_rows for group in groups), footer.num_columns)
    limits.check_unpacked_size(sum(group.total_byte_size for group in groups))
    schema = footer.schema.to_arrow_schema()
    flat = [field.name for field in schema if _is_flat(field.type)]
    # A text that repeats is stored once, so its true size is counted before it is spelt out.
    try:
        table = pq.ParquetFile(pa.BufferReader(data), read_dictionary=flat).read(flat, False)
    except (pa.ArrowNotImplementedError, OSError):
        # Arrow cannot read delta-encoded text as a dictionary.
        table = pq.ParquetFile(pa.BufferReader(data)).read(flat, False)
    table.validate(full=True)
    limits.check_unpacked_size(sum(map(_unpacked_size, table.columns)))
    return table, [name for name in schema.names if name not in flat]


def _is_flat(kind: pa.DataType) -> bool:
    is_bytes = pa.types.is_binary(kind) or pa.types.is_fixed_size_binary(kind)
    return not (is_bytes or pa.types.is_nested(kind) or isinstance(kind, pa.BaseExtensionType))


def _unpacked_size(column: pa.ChunkedArray) -> int:
    if not pa.types.is_dictionary(column.type):
        return column.nbytes
    lengths = (pc.binary_length(each.dictionary).take(each.indices) for each in column.chunks)
    return sum(pc.sum(each).as_py() or 0 for each in lengths)
