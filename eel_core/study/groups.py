"""Rows grouped by patient, and the choice of one row from each group in linear time."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.tables.table import Column, spell

_LARGEST_EXACT = 2**53
_KNOWN: "WeakKeyDictionary[Column, Keys]" = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Groups:
    """Whose each row is. A choice of rows has one position for each patient, or -1 for none."""

    codes: Integers
    """Each row's patient, numbered from 0 without gaps."""
    times: Floats | None = None
    """When each row was recorded. Rows of one time, or of none, keep the file's order."""

    def __post_init__(self) -> None:
        # Codes are multiplied by the number of rows, which silently overflows 32 bits.
        object.__setattr__(self, "codes", self.codes.astype(np.int64, copy=False))

    @cached_property
    def sizes(self) -> Integers:
        """How many rows each patient has."""
        return np.bincount(self.codes)

    @property
    def count(self) -> int:
        """How many patients there are."""
        return len(self.sizes)

    @cached_property
    def order(self) -> Integers:
        """The rows by patient, and within each patient by time."""
        size = len(self.codes)
        # Sorting numbers is several times faster than a stable sort of their positions.
        order = np.sort(self.codes * size + np.arange(size)) % max(size, 1)
        if self.times is None:
            return order
        codes, times = self.codes[order], self.times[order]
        if ((times[1:] >= times[:-1]) | (codes[1:] != codes[:-1])).all():
            return order
        ranks = pd.factorize(times, sort=True, use_na_sentinel=False)[0]
        return order[np.argsort(codes * size + ranks, kind="stable")]

    @cached_property
    def starts(self) -> Integers:
        """Where each patient's rows begin in `order`."""
        return np.cumsum(self.sizes) - self.sizes

    @cached_property
    def pairs(self) -> tuple[Integers, Integers]:
        """Each row that has a next one of the same patient, and that next row."""
        earlier, later = self.order[:-1], self.order[1:]
        shared = self.codes[earlier] == self.codes[later]
        return earlier[shared], later[shared]

    @cached_property
    def visits(self) -> Integers:
        """Each row's visit, from 0 for each patient. Rows of one time are one visit."""
        is_new = np.ones(len(self.codes), dtype=bool)
        if self.times is not None:
            times = self.times[self.order]
            is_new[1:] = times[1:] != times[:-1]
        running = np.cumsum(is_new)
        visits = np.empty_like(running)
        visits[self.order] = running - np.repeat(running[self.starts], self.sizes)
        return visits

    def first(self, among: Flags | None = None) -> Integers:
        """Each patient's earliest row among these."""
        if among is None or among.all():
            return self.order[self.starts]
        return self._leading(self.order[among[self.order]])

    def last(self, among: Flags | None = None) -> Integers:
        """Each patient's latest row among these."""
        if among is None or among.all():
            return self.order[self.starts + self.sizes - 1]
        return self._leading(self.order[among[self.order]][::-1])

    def greatest(self, scores: Floats | Integers, among: Flags) -> Integers:
        """Each patient's earliest row of the highest score among these."""
        best = np.full(self.count, -np.inf)
        np.maximum.at(best, self.codes[among], scores[among].astype(float))
        return self.first(among & (scores == best[self.codes]))

    def tally(self, flags: Flags) -> Integers:
        """How many of these rows each patient has."""
        return self.sizes if flags.all() else np.bincount(self.codes[flags], minlength=self.count)

    def differing(self, cells: Floats) -> Flags:
        """The patients who have more than one value."""
        known = ~np.isnan(cells)
        return self.tally(known & (cells != cells[self.first(known)][self.codes])) > 0

    def _leading(self, rows: Integers) -> Integers:
        codes = self.codes[rows]
        leads = np.ones(len(rows), dtype=bool)
        leads[1:] = codes[1:] != codes[:-1]
        chosen = np.full(self.count, -1)
        chosen[codes[leads]] = rows[leads]
        return chosen


def grouped(person: Column) -> Groups:
    """The patients in order of first appearance. A row without an id is a patient of its own."""
    # Ids are compared as written: a float cannot tell long ones apart, nor 1.1 from 1.10.
    is_exact = person.kind == "number" and person.is_whole and not len(person.unreadable)
    if person.text is None or (is_exact and np.fmax.reduce(person.numbers, initial=0) < 2**53):
        codes = pd.factorize(person.numbers)[0]
    else:
        codes = person.text.dictionary_encode().indices.fill_null(-1).to_numpy()
    codes = codes.astype(np.int64)
    if (blank := codes < 0).any():
        codes[blank] = codes.max() + 1 + np.arange(blank.sum())
        codes = pd.factorize(codes)[0]
    return Groups(codes)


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
