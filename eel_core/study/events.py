"""Dated events: whose each row is, when it was, and which value stands for the patient.

Visits, long tables and health records take this one path. `Groups` puts each patient's rows in
order, time zero or the onset says which count, and `merged` picks a value from those.
"""

import contextlib
import re
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.tseries.api import guess_datetime_format

from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.knowledge.words import word_pattern, word_table
from eel_core.study.columns import comparable, first_rows, is_exact, paired, recorded
from eel_core.study.study import Roles, column_named
from eel_core.tables import hints
from eel_core.tables.missing import recode
from eel_core.tables.table import Column, Table, fold

VISIT = word_pattern("visits", "to_join_by")
_TIME = word_pattern("visits", "time")
_PLAIN_TIME = word_pattern("visits", "plain_time")
_TIME_VALUE = word_pattern("visits", "time_value")
_DAYS = word_table("visits", "units")
_STAGES = word_table("visits", "stages")
_BEFORE_ALL = 2.0 * min(stage["day"] for stage in _STAGES)
_ARM = re.compile(r"[ _(]+arm[ _]\d+.*")
_WORD = re.compile(r"(?<![^\s(])-\d+|\d+(?:\.\d+)?|[^\W\d_]+")
_MOST_LABELS = 500
_NEARLY_ALL = 0.9
_LARGEST_CODE = 9


@dataclass(frozen=True, eq=False)
class Groups:
    """Whose each row is. A choice of rows has one position for each patient, or -1 for none."""

    codes: Integers
    """Each row's patient, numbered from 0. Only `visits` needs them to have no gaps."""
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
        return self._firsts.copy() if among is None or among.all() else self._end(among, -1)

    def last(self, among: Flags) -> Integers:
        """Each patient's latest row among these."""
        return self._lasts.copy() if among.all() else self._end(among, 1)

    def greatest(self, scores: Floats | Integers, among: Flags) -> Integers:
        """Each patient's earliest row of the highest score among these."""
        return self.first(self._highest(scores, among))

    def _highest(self, scores: Floats | Integers, among: Flags) -> Flags:
        best = np.full(self.count, -np.inf)
        np.maximum.at(best, self.codes[among], scores[among].astype(float, copy=False))
        return among & (scores == best[self.codes])

    def _end(self, among: Flags, sign: int) -> Integers:
        """The first row (-1) or the last (1), found without sorting. Undated rows come last."""
        if self.times is not None:
            among = self._highest(sign * np.fmin(self.times, np.inf), among)
        return first_rows(self.codes, self.count, np.flatnonzero(among)[::-sign])

    @cached_property
    def _firsts(self) -> Integers:
        return self._end(np.ones(len(self.codes), dtype=bool), -1)

    @cached_property
    def _lasts(self) -> Integers:
        return self._end(np.ones(len(self.codes), dtype=bool), 1)

    def tally(self, flags: Flags) -> Integers:
        """How many of these rows each patient has."""
        return self.sizes if flags.all() else np.bincount(self.codes[flags], minlength=self.count)

    def differing(self, column: Column) -> Flags:
        """The patients who have more than one value."""
        cells, known = comparable(column), recorded(column)
        return self.tally(known & (cells != cells[self.first(known)][self.codes])) > 0

    def moves(self, column: Column) -> bool:
        """Whether a number changes for most who have it twice, beyond slips and rounding."""
        known = recorded(column)
        firsts = column.numbers[self.first(known)][self.codes]
        moved = self.tally(known & ~np.isclose(column.numbers, firsts, rtol=1e-9)) > 0
        return bool(moved.sum() > (self.tally(known) > 1).sum() / 2)

    def share(self, compare: np.ufunc, cells: Floats) -> float:
        """How often the comparison holds between a cell and the same patient's next."""
        earlier, later = self.pairs
        return float(np.mean(compare(cells[earlier], cells[later]))) if len(later) else 0.0


def grouped(person: Column) -> Groups:
    """The patients in order of first appearance. A row without an id is a patient of its own."""
    if person.text is None or is_exact(person):
        codes = pd.factorize(person.numbers)[0]
    else:
        codes = person.text.dictionary_encode().indices.fill_null(-1).to_numpy().astype(np.int64)
    if (blank := codes < 0).any():
        codes[blank] = codes.max() + 1 + np.arange(blank.sum())
        codes = pd.factorize(codes)[0]
    return Groups(codes)


def recoded(table: Table, roles: Roles) -> dict[str, Column]:
    """The columns after their missing codes and limits, which must not be chosen or averaged."""
    declared = [(column_named(table, name), codes) for name, codes in roles.missing_codes]
    diagnosis = column_named(table, roles.diagnosis)
    columns = {}
    for name, column in table.columns.items():
        codes = tuple(code for whose, own in declared if whose == name for code in own)
        column = recode(column, codes, roles.limits, table.rows)
        if name != diagnosis and len(column.below) + len(column.above) + len(column.unreadable):
            # They are dealt with and reported, and a limit must not be halved a second time.
            none = column.below[:0]
            column = replace(column, below=none, above=none, unreadable=none)
        columns[name] = column
    return columns


def merged(column: Column, groups: Groups, usable: Flags, choice: str) -> Column:
    """Each patient's first or last recorded value among the usable rows, or their mean.

    Categories have no mean, so give the commonest. Dates give the first.
    """
    among = usable & recorded(column)
    if choice == "last":
        return column.take(groups.last(among))
    if choice == "first" or not among.any() or hints.is_date(column):
        return column.take(groups.first(among))
    if _holds_codes(column):
        pairs = paired(groups.codes, pd.factorize(comparable(column))[0])
        return column.take(groups.greatest(np.bincount(pairs, among)[pairs], among))
    first = column.take(groups.first(among))
    # Summed as departures from the first value, equal values give exactly that value.
    codes = groups.codes[among]
    departures = np.bincount(codes, column.numbers[among] - first.numbers[codes], groups.count)
    if not departures.any():
        return first
    means = first.numbers + departures / np.maximum(groups.tally(among), 1)
    # A mean hides a likely missing code from the later search for one, so the warning must stay.
    findings = tuple(
        replace(each, kind="averaged codes") if each.kind == "likely codes" else each
        for each in first.findings
    )
    return replace(
        first, numbers=means, text=None, cell_units=None, own_numbers=None, findings=findings
    )


def _holds_codes(column: Column) -> bool:
    if column.kind != "number":
        return True
    if not column.is_whole:
        return False
    if column.labels and hints.is_labelled(column):
        return True
    if column.filled < 30:  # so few that two blood pressures would pass for two codes
        return hints.is_grouping(column) or np.nanmax(np.abs(column.numbers)) <= hints.MOST_CODES
    is_named = hints.is_grouping(column) or hints.is_named_id(column)
    is_small = column.distinct <= 2 or np.nanmax(np.abs(column.numbers)) <= _LARGEST_CODE
    return is_named or (hints.is_categorical(column) and (is_small or column.filled > 100))


def is_named_time(column: Column) -> bool:
    """Whether the name, or words such as "Week 4", say that the column tells visits apart."""
    if _TIME.fullmatch(column.words):
        return True
    if column.kind != "text" or not 2 <= column.distinct <= hints.MOST_LEVELS:
        return False
    return all(_TIME_VALUE.fullmatch(_words(label)) for label in column.values.categories)


def find_time(columns: Iterable[Column], groups: Groups) -> tuple[Column | None, Groups, list[str]]:
    """The date or visit number that best tells each patient's rows apart, else a rising age.

    Also returns the groups in that order, and the columns that do nothing but give that order.
    """
    found, unmeasured = {}, {}
    for column in columns:
        is_date = hints.is_date(column) and column.filled > 0
        is_named = is_date or is_named_time(column)
        is_age = column.kind == "number" and hints.is_age(column)
        if not (is_named or is_age or _numbers_visits(column, groups)):
            continue
        times = times_of(column, groups)
        timed = Groups(groups.codes, times)
        apart = timed.share(np.less, times)
        # Several rows may share a date or a visit.
        is_plain = is_date or _PLAIN_TIME.search(column.words) is not None
        if apart > (0 if is_plain else 0.5):
            faults = (is_age, apart < _NEARLY_ALL, np.isnan(times).mean() > 0.01)
            found[column, timed] = (*faults, not is_date, not is_plain, not is_named, -apart)
            if not is_age and (is_plain or _is_order(times, groups, timed)):
                unmeasured[column.name] = times
    if not found:
        return None, groups, []
    best, timed = min(found, key=found.__getitem__)
    falls = {name: timed.share(np.greater, times) for name, times in unmeasured.items()}
    return best, timed, [name for name, share in falls.items() if share <= 1 - _NEARLY_ALL]


def times_of(column: Column, groups: Groups) -> Floats:
    """Numbers that put a column's visits in order. NaN where a row has none."""
    if column.kind == "number" or column.text is None:
        return column.numbers
    if column.kind == "date":
        # Arrow reads millions of ISO dates in place. A few cells show whether these are such.
        with contextlib.suppress(pa.ArrowInvalid):
            column.text[:100].cast(pa.timestamp("ms"))
            stamps = column.text.cast(pa.timestamp("ms")).cast(pa.int64())
            return np.asarray(stamps.to_numpy(zero_copy_only=False) / 1000)
    encoded = column.text.dictionary_encode()
    codes = encoded.indices.fill_null(-1).to_numpy()
    if column.kind == "date":
        readings = [np.append(at, np.nan)[codes] for at in _dates(encoded.dictionary.to_pandas())]
        # 03/04 is read the way that makes most cells dates, and then most visits follow in order.
        return max(readings, key=lambda at: ((at == at).sum(), groups.share(np.less_equal, at)))
    if len(encoded.dictionary) > _MOST_LABELS:
        return np.full(len(codes), np.nan)
    labels = encoded.dictionary.to_pylist()
    if column.order and set(labels) <= set(column.order):
        return np.array([*map(column.order.index, labels), np.nan])[codes]
    times = np.array([*map(_label_time, labels), np.nan])
    unread, known = np.isnan(times[:-1]), codes >= 0
    if not unread.any():
        return times[codes]
    if unread.mean() >= 0.5:
        # Words that say no time are put in the order in which patients usually have them.
        times[:-1] = np.bincount(codes[known], groups.visits[known]) / np.bincount(codes[known])
        return times[codes]
    # A few such words, like "Unscheduled", come just after the row that they stand under.
    above = pd.Series(times[codes]).groupby(groups.codes).ffill().to_numpy()
    return np.where(known, np.nan_to_num(above + 1e-3 * unread[codes], nan=_BEFORE_ALL), np.nan)


def _is_order(times: Floats, groups: Groups, timed: Groups) -> bool:
    """Whether the column is surely no measurement: "days" may count days of pain."""
    is_rising = groups.share(np.greater, times) <= 1 - _NEARLY_ALL
    starts = times[timed.first()]
    return bool(is_rising or np.mean(starts == np.fmin.reduce(starts)) >= _NEARLY_ALL)


def _numbers_visits(column: Column, groups: Groups) -> bool:
    """Whether the numbers run 1, 2, 3 for nearly every patient, whatever the file's order."""
    longest = groups.sizes.max()
    if column.kind != "number" or column.filled < len(groups.codes) or groups.count < 10:
        return False
    if not (column.is_whole and 2 <= column.distinct <= longest + 1):
        return False
    timed = Groups(groups.codes, column.numbers)
    counts = column.numbers - column.numbers.min() == timed.visits
    apart = timed.share(np.less, column.numbers)
    # A flag that is 0 at one of two visits and 1 at the other may be a treatment.
    return bool(counts.mean() >= 0.8 and apart >= 0.98 and (longest > 2 or column.numbers.min()))


def _words(label: str) -> str:
    return " ".join(_WORD.findall(_ARM.sub("", fold(label))))


def _label_time(label: str) -> float:
    words = _words(label[:200])
    numbers = re.findall(r"-?\d+(?:\.\d+)?", words)
    named = (each["day"] for each in _STAGES if re.search(rf"\b({each['names']})\b", words))
    stage = float(next(named, np.nan))
    if not numbers:
        return stage
    for each in _DAYS:
        unit, days = each["names"], each["days"]
        for pattern in (rf"\b(?:{unit}) (?P<n>-?[\d.]+)", rf"(?P<n>-?[\d.]+) (?:{unit})\b"):
            if found := re.search(pattern, words):
                return float(found["n"]) * days
    return float(numbers[0]) + (stage if stage < 0 else 0)


def _dates(cells: pd.Series) -> list[Floats]:
    """The cells in seconds, under each format that the first and the last of them suggest."""
    with warnings.catch_warnings(action="ignore"):
        guesses = [
            guess_datetime_format(cell, dayfirst=is_day_first)
            for cell in (*cells.iloc[:1], *cells.iloc[-1:])
            for is_day_first in (True, False)
        ]
    formats = dict.fromkeys(each for each in guesses if each and not each.startswith("%Y"))
    short = [f"%{a}{mark}%{b}{mark}%y" for a, b in ("dm", "md", "db") for mark in "/.-"]
    short += [f"%{a}/%{b}/%y %H:%M{s}" for a, b in ("md", "dm") for s in ("", ":%S")]
    readings = []
    for form in ("ISO8601", *formats, *short, "%d%b%Y", "%d-%b-%Y", "%H:%M", "%H:%M:%S"):
        if pd.to_datetime(cells.iloc[:20], format=form, errors="coerce", utc=True).notna().any():
            dates = pd.to_datetime(cells, format=form, errors="coerce", utc=True)
            readings.append((dates - pd.Timestamp(0, unit="s", tz="UTC")).dt.total_seconds())
    return [each.to_numpy() for each in readings] or [np.full(len(cells), np.nan)]
