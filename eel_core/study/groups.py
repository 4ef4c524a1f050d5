"""Rows grouped by patient, and the choice of one row from each group in linear time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.tables.table import Column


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
