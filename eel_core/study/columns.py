"""Columns cut from others or laid end to end, and their values as codes to match rows by."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.tables.cells import Cells, understand
from eel_core.tables.sampling import per_column
from eel_core.tables.table import Column, spell, text_column
from eel_core.tables.units import with_units


def cut(column: Column, rows: Integers) -> Column:
    """The column's cells in these rows, and the very same column if they are all of its own."""
    is_same = len(rows) == len(column.numbers) and np.array_equal(rows, np.arange(len(rows)))
    return column if is_same else column.take(rows)


def recorded(column: Column) -> Flags:
    """The cells that hold a value."""
    if column.kind == "number" or column.text is None:
        return ~np.isnan(column.numbers)
    return column.text.is_valid().to_numpy(zero_copy_only=False)


def comparable(column: Column) -> Floats:
    """The numbers, or a code for each different text. NaN where there is no value."""
    if column.kind == "number" or column.text is None:
        return column.numbers
    codes = column.text.dictionary_encode().indices
    return codes.cast(pa.float64()).to_numpy(zero_copy_only=False)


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


def end_to_end(columns: Sequence[Column]) -> Column:
    """One column of all their cells, under the first one's name."""
    filled = [column for column in columns if column.filled] or [columns[0]]
    labels = {code: label for column in filled for code, label in column.labels.items()}
    clash = any(labels[code] != label for each in filled for code, label in each.labels.items())
    if clash or len({column.kind for column in filled}) > 1:
        text = pa.concat_arrays([as_words(column) for column in columns])
        cells = Cells(columns[0].name, text.fill_null(""))
        return understand([cells], np.arange(len(text)) + 2, None, ".")[0]
    sizes = [len(column.numbers) for column in columns]
    starts = list(zip(columns, np.cumsum(sizes) - sizes, strict=True))
    marked: dict[str, Any] = {
        field: np.concatenate([getattr(column, field) + start for column, start in starts])
        for field in ("unreadable", "below", "above", "unknown")
    }
    has_text = any(column.text is not None for column in filled)
    units = {column.unit for column in filled} - {""}
    numbers = [each.numbers if each.own_numbers is None else each.own_numbers for each in columns]
    whole = replace(
        filled[0],
        name=columns[0].name,
        numbers=np.concatenate(numbers),
        text=pa.concat_arrays([as_text(column) for column in columns]) if has_text else None,
        labels=labels,
        findings=tuple(dict.fromkeys(each for column in columns for each in column.findings)),
        unit=min(units, default=""),
        cell_units=None,
        own_numbers=None,
        **marked,
    )
    if len(units) < 2 and all(column.cell_units is None for column in filled):
        return whole
    own = [
        np.full(len(c.numbers), c.unit or None, object) if c.cell_units is None else c.cell_units
        for c in columns
    ]
    return with_units(whole, pd.Categorical(np.concatenate(own, dtype=object)))


@dataclass(frozen=True, eq=False)
class Keys:
    """Each row's position among the distinct `values`, or -1. 007, "7" and 7.0 are one value."""

    codes: Integers
    values: pa.Array

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def filled(self) -> int:
        """How many rows have a value."""
        return int(np.count_nonzero(self.codes >= 0))

    @property
    def is_unique(self) -> bool:
        """Whether no value is in two rows."""
        return self.filled == len(self)

    def among(self, values: pa.Array) -> Integers:
        """Each row's position among other values, or -1."""
        places = pc.index_in(self.values, values).fill_null(-1).to_numpy()
        return np.append(places, np.int32(-1))[self.codes]

    def shared(self, other: "Keys") -> int:
        """How many values the two have in common."""
        return int(pc.is_in(self.values, other.values).true_count)


@per_column
def keys(column: Column) -> Keys:
    """The column's values as codes, numbered in the order of their first rows."""
    if column.text is None or is_exact(column):
        codes, numbers = pd.factorize(column.numbers)
        spelt = numbers.astype(np.int64) if is_exact(column) else list(map(spell, numbers))
        return Keys(codes.astype(np.int32), pa.array(spelt).cast(pa.string()))
    written = column.text.dictionary_encode()
    lower = pc.utf8_lower(written.dictionary.cast(pa.string()))
    merged = pc.replace_substring_regex(lower, r"^0*(\d+)(?:\.0*)?$", r"\1").dictionary_encode()
    places = np.append(merged.indices.to_numpy(), np.int32(-1))
    return Keys(places[written.indices.fill_null(-1).to_numpy()], merged.dictionary)


def keys_of(names: Sequence[str]) -> Keys:
    """A list of names as keys, to look for among a column's."""
    return keys(text_column("", pa.array(names, pa.string())))


@per_column
def is_exact(column: Column) -> bool:
    """Whether the numbers can stand for ids. A float confuses long ones, and 1.1 with 1.10."""
    if column.kind != "number" or len(column.unreadable) + len(column.below) + len(column.above):
        return False
    return column.is_whole and not (np.abs(column.numbers) >= 2**53).any()


def in_common(columns: Sequence[Column]) -> tuple[list[Integers], int]:
    """Each column's codes among the values of them all, and the number of those values."""
    values = pc.unique(pa.concat_arrays([keys(column).values for column in columns]))
    return [keys(column).among(values).astype(np.int64) for column in columns], len(values)


def paired(first: Integers, second: Integers) -> Integers:
    """One code for each pair of codes. A gap counts as a value."""
    return pd.factorize((first.astype(np.int64) + 1) * (int(second.max()) + 2) + second + 1)[0]


def first_rows(codes: Integers, count: int, rows: Integers | None = None) -> Integers:
    """For each code, the first of these rows (or of all) that has it, or -1."""
    rows = np.arange(len(codes)) if rows is None else rows
    first = np.full(count + 1, -1)
    # Of several writes to one place the last stays. The spare place takes the code -1.
    first[codes[rows[::-1]]] = rows[::-1]
    return first[:-1]


def constancy(groups: Integers, codes: Integers) -> float:
    """The share of filled cells that equal the first of their group, not counting the first."""
    rows = np.flatnonzero((groups >= 0) & (codes >= 0))
    first = first_rows(groups, int(groups.max(initial=0)) + 1, rows)
    later = len(rows) - np.count_nonzero(first >= 0)
    differing = np.count_nonzero(codes[rows] != codes[first[groups[rows]]])
    return float(1 - differing / later) if later else 1.0
