"""A column's cells as whole-number codes, by which rows are grouped and tables are matched."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from eel_core.basics.arrays import Integers
from eel_core.tables.table import Column, spell

_LARGEST_EXACT = 2**53
_KNOWN: "WeakKeyDictionary[Column, Keys]" = WeakKeyDictionary()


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


def keys(column: Column) -> Keys:
    """The column's codes, in the order of their first rows. They live as long as the column."""
    if column not in _KNOWN:
        _KNOWN[column] = _from_numbers(column) if _is_exact(column) else _from_text(column)
    return _KNOWN[column]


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


def steadiness(groups: Integers, codes: Integers) -> float:
    """Of the filled cells that follow another in their group, the share equal to its first."""
    rows = np.flatnonzero((groups >= 0) & (codes >= 0))
    first = first_rows(groups, int(groups.max(initial=0)) + 1, rows)
    later = len(rows) - np.count_nonzero(first >= 0)
    differing = np.count_nonzero(codes[rows] != codes[first[groups[rows]]])
    return float(1 - differing / later) if later else 1.0


def _is_exact(column: Column) -> bool:
    if column.text is None:
        return True
    if column.kind != "number" or len(column.unreadable) + len(column.below) + len(column.above):
        return False
    return column.is_whole and not (np.abs(column.numbers) >= _LARGEST_EXACT).any()


def _from_numbers(column: Column) -> Keys:
    codes, numbers = pd.factorize(column.numbers)
    if column.is_whole and not (np.abs(numbers) >= _LARGEST_EXACT).any():
        values = pa.array(numbers.astype(np.int64)).cast(pa.string())
    else:
        values = pa.array(map(spell, numbers.tolist()), pa.string())
    return Keys(codes.astype(np.int32), values)


def _from_text(column: Column) -> Keys:
    assert column.text is not None
    written = column.text.dictionary_encode()
    lower = pc.utf8_lower(written.dictionary.cast(pa.string()))
    merged = pc.replace_substring_regex(lower, r"^0*(\d+)(?:\.0*)?$", r"\1").dictionary_encode()
    places = np.append(merged.indices.to_numpy(), np.int32(-1))
    return Keys(places[written.indices.fill_null(-1).to_numpy()], merged.dictionary)
