"""Columns cut from other columns, or laid end to end, with what is known of their cells."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.tables.cells import Cells, understand
from eel_core.tables.table import Column
from eel_core.tables.units import with_units


def cut(column: Column, rows: Integers) -> Column:
    """The column's cells in these rows, and the very same column if they are all of its own."""
    is_same = len(rows) == len(column.numbers) and np.array_equal(rows, np.arange(len(rows)))
    return column if is_same else column.take(rows)


def renamed(column: Column, name: str) -> Column:
    """The column under a name, and the very same column if it has that name."""
    return column if column.name == name else replace(column, name=name)


def has_value(column: Column) -> Flags:
    """The cells that hold a number or, in a column of words or dates, any text."""
    if column.kind == "number" or column.text is None:
        return ~np.isnan(column.numbers)
    return column.text.is_valid().to_numpy(zero_copy_only=False)


def as_text(column: Column) -> pa.Array:
    """The cells as written."""
    if column.text is not None:
        return column.text.cast(pa.string())
    return pa.array(column.numbers, from_pandas=True).cast(pa.string())


def as_words(column: Column) -> pa.Array:
    """The cells as written, with labels for codes."""
    if not column.labels:
        return as_text(column)
    return pa.array(np.asarray(column.values, dtype=object), pa.string(), from_pandas=True)


def read_again(
    name: str, text: pa.Array, rows: Integers, mark: str = ".", stored: Floats | None = None
) -> Column:
    """A column typed afresh, from cells that stood among cells of other kinds."""
    return understand([Cells(name, text.fill_null(""), stored)], rows, None, mark)[0]


def end_to_end(columns: Sequence[Column]) -> Column:
    """One column of all their cells, under the first one's name."""
    filled = [column for column in columns if column.filled] or [columns[0]]
    labels = {code: label for column in filled for code, label in column.labels.items()}
    clash = any(labels[code] != label for each in filled for code, label in each.labels.items())
    if clash or len({column.kind for column in filled}) > 1:
        text = pa.concat_arrays([as_words(column) for column in columns])
        return read_again(columns[0].name, text, np.arange(len(text)) + 2)
    starts = np.cumsum([0, *(len(column.numbers) for column in columns)])

    def marked(field: str) -> Integers:
        pairs = zip(columns, starts, strict=False)
        return np.concatenate([getattr(column, field) + start for column, start in pairs])

    has_text = any(column.text is not None for column in filled)
    units = {column.unit for column in filled} - {""}
    is_mixed = len(units) > 1 or any(column.cell_units is not None for column in filled)
    whole = replace(
        filled[0],
        name=columns[0].name,
        numbers=np.concatenate([_own_numbers(column) for column in columns]),
        text=pa.concat_arrays([as_text(column) for column in columns]) if has_text else None,
        labels=labels,
        unreadable=marked("unreadable"),
        below=marked("below"),
        above=marked("above"),
        unknown=marked("unknown"),
        findings=tuple(dict.fromkeys(each for column in columns for each in column.findings)),
        unit=min(units, default=""),
        cell_units=None,
        own_numbers=None,
    )
    if not is_mixed:
        return whole
    return with_units(whole, pd.Categorical(np.concatenate([*map(_units, columns)])))


def _own_numbers(column: Column) -> Floats:
    return column.numbers if column.own_numbers is None else column.own_numbers


def _units(column: Column) -> np.ndarray:
    if column.cell_units is not None:
        return np.asarray(column.cell_units, dtype=object)
    return np.full(len(column.numbers), column.unit or None, dtype=object)
