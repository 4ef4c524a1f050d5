"""Columns that already have types: those of pandas and of Arrow."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from eel_core.tables import limits
from eel_core.tables.cells import Cells, stored_column
from eel_core.tables.formats.contents import Contents, cells_from_values
from eel_core.tables.table import Column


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
            return arrow_column(name, pa.chunked_array(pa.array(series)).combine_chunks())
        except (pa.ArrowException, TypeError):
            pass
    return cells_from_values(name, series.astype(object).where(series.notna(), None).tolist())


def arrow_column(name: str, array: pa.Array) -> Cells | Column:
    """One Arrow column. Text is left to be understood as any file's cells are."""
    order: tuple[str, ...] = ()
    if pa.types.is_dictionary(array.type):
        if array.type.ordered:
            order = tuple(map(str, array.dictionary.to_pylist()))
        array = array.dictionary_decode()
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
    if pa.types.is_temporal(array.type):
        return Column(name, "date", np.broadcast_to(np.nan, len(array)), _date_text(array))
    return Cells(name, array.cast(pa.string()), order=order)


def _date_text(array: pa.Array) -> pa.Array:
    try:
        return array.cast(pa.string())
    except pa.ArrowInvalid:
        if not getattr(array.type, "tz", None):
            raise
        return _zoned_text(array)


def _zoned_text(array: pa.Array) -> pa.Array:
    """Arrow's own spelling, by pandas' table of time zones: on Windows, Arrow may have none."""
    moments = array.to_pandas()
    clocks = pa.array(moments.dt.tz_localize(None)).cast(pa.string())
    offsets = pa.array(moments.dt.strftime("Z" if array.type.tz == "UTC" else "%z"), pa.string())
    return pc.binary_join_element_wise(clocks, offsets, "")
