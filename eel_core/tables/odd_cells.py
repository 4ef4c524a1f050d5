"""The cells of a numeric column that hold more than a number: a limit, a unit, or a slip."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from eel_core.basics.arrays import Integers
from eel_core.basics.phrases import counted, quoted
from eel_core.tables import spellings
from eel_core.tables.findings import Finding
from eel_core.tables.table import Column
from eel_core.tables.units.conversion import with_units
from eel_core.tables.units.meanings import identity
from eel_core.tables.units.suffixes import cell_units, stated_unit

LARGEST_NUMBER = 1e100


def is_usable(reading: spellings.Reading | None, units: set[str]) -> bool:
    """Whether the cell is a number, alone or with one of the column's units or a flag."""
    if reading is None or abs(reading.number) > LARGEST_NUMBER:
        return False
    return not reading.unit or reading.unit in units or reading.is_flagged


def with_odd_cells(column: Column, odd: Integers, mark: str, rows: Integers) -> Column:
    """The column with the cells at these positions read one by one."""
    assert column.text is not None
    encoded = column.text.take(odd).dictionary_encode()
    cells, which = encoded.dictionary.to_pylist(), encoded.indices.to_numpy()
    readings = [spellings.read_number(cell, mark) for cell in cells]
    counts = np.bincount(which).tolist()
    stated = stated_unit(column.name, column.description)
    units = cell_units(zip(readings, counts, strict=True), column.filled + len(odd), stated)
    readings = [each if is_usable(each, units) else None for each in readings]

    def where(flags: Sequence[object]) -> Integers:
        return odd[np.array(flags, dtype=bool)[which]]

    numbers = column.numbers.copy()
    numbers[odd] = np.array([each.number if each else np.nan for each in readings])[which]
    typos = where(
        [not (each or spellings.is_no_number(c)) for each, c in zip(readings, cells, strict=True)]
    )
    column = replace(
        column,
        numbers=numbers,
        unreadable=np.union1d(column.unreadable, typos),
        below=where([each and each.limit == "<" for each in readings]),
        above=where([each and each.limit == ">" for each in readings]),
    )
    with_unit = where([each and each.unit for each in readings])
    if len(with_unit) and len(set(map(identity, filter(None, {stated, *units})))) < 2:
        what = "unit" if units else "flag"
        reading = f"The {what} after the numbers in column {quoted(column.name)} was left off"
        column = noting(column, reading, with_unit[0], rows)
    if len(swapped := where([each and each.mark != mark for each in readings])):
        reading = (
            f"Column {quoted(column.name)} has {counted(len(swapped), 'cell')} with the other "
            "decimal mark, read as written"
        )
        column = noting(column, reading, swapped[0], rows)
    if not units:
        return column
    # A bare number is in the header's unit.
    names = [stated, *sorted(units - {stated})]
    codes = np.zeros(len(numbers), dtype=np.int64)
    places = [names.index(each.unit) if each and each.unit in units else 0 for each in readings]
    codes[odd] = np.array(places)[which]
    return with_units(column, pd.Categorical.from_codes(codes, pd.Index(names)), rows)


def noting(column: Column, text: str, position: int, rows: Integers) -> Column:
    """The column with a note of how it was read, and one cell as the example."""
    assert column.text is not None
    example = (
        f"row {rows[position]}: {quoted(column.text[position].as_py())} "
        f"is {column.numbers[position]:.15g}"
    )
    finding = Finding("spelling", text, columns=(column.name,), example=example)
    return replace(column, findings=(*column.findings, finding))
