"""The columns that say when a visit was: a number, a date, or words such as "Month 12"."""

import re
import warnings
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from eel_core.basics.arrays import Floats
from eel_core.knowledge.words import word_pattern, word_table
from eel_core.study.groups import Groups
from eel_core.tables import hints
from eel_core.tables.table import Column, fold

_NAMED = word_pattern("visits", "clock")
_PLAIN = word_pattern("visits", "plain_clock")
_CLOCK_VALUE = word_pattern("visits", "clock_value")
_DAYS = word_table("visits", "units")
_STAGES = word_table("visits", "stages")
_BEFORE_ALL = 2.0 * min(stage["day"] for stage in _STAGES)
_ARM = re.compile(r"[ _(]+arm[ _]\d+.*")
_MOST_LABELS = 500
_NEARLY_ALL = 0.9


@dataclass(frozen=True, eq=False)
class Clock:
    """The column that orders the visits, and those that only say the same in another way."""

    name: str
    groups: Groups
    others: tuple[str, ...] = ()

    @property
    def times(self) -> Floats:
        """When each row was recorded."""
        assert self.groups.times is not None
        return self.groups.times


def is_named_clock(column: Column) -> bool:
    """Whether the name, or words such as "Week 4", say that the column tells visits apart."""
    if _NAMED.fullmatch(column.words):
        return True
    if column.kind != "text" or not 2 <= column.distinct <= hints.MOST_LEVELS:
        return False
    return all(_CLOCK_VALUE.fullmatch(_words(label)) for label in column.values.categories)


def find_clock(columns: Iterable[Column], groups: Groups) -> Clock | None:
    """The date or visit number that best tells each patient's rows apart, else a rising age."""
    ranked = []
    for place, column in enumerate(columns):
        is_date = column.filled > 0 and hints.is_date(column)
        is_named = is_date or is_named_clock(column)
        is_age = column.kind == "number" and hints.is_age(column)
        if not (is_named or is_age or _is_counter(column, groups)):
            continue
        times = times_of(column, groups)
        timed = Groups(groups.codes, times)
        earlier, later = timed.pairs
        apart = float(np.mean(times[later] > times[earlier])) if len(later) else 0.0
        # Several rows may share a date or a visit.
        is_plain = is_date or _PLAIN.search(column.words) is not None
        if apart > (0 if is_plain else 0.5):
            kind = 0 if is_date else 1 if is_plain else 2 if is_named else 4 if is_age else 3
            known = np.mean(~np.isnan(times))
            rank = (is_age, apart < _NEARLY_ALL, known < 0.99, kind, -apart, place)
            ranked.append(
                (
                    rank,
                    column.name,
                    timed,
                    is_age or (kind > 1 and not _is_order(times, groups, timed)),
                )
            )
    if not ranked:
        return None
    ranked.sort(key=lambda each: each[0])
    _, name, timed, _ = ranked[0]
    earlier, later = timed.pairs
    agreeing = [
        other
        for _, other, each, is_measured in ranked
        if not is_measured
        and (cells := each.times) is not None
        and np.mean(cells[later] < cells[earlier]) <= 1 - _NEARLY_ALL
    ]
    return Clock(name, timed, tuple(agreeing))


def times_of(column: Column, groups: Groups) -> Floats:
    """Numbers that put a column's visits in order. NaN where a row has none."""
    if column.kind == "number" or column.text is None:
        return column.numbers
    encoded = column.text.dictionary_encode()
    codes = encoded.indices.fill_null(-1).to_numpy()
    if column.kind == "date":
        readings = [
            np.append(each, np.nan)[codes] for each in _dates(encoded.dictionary.to_pandas())
        ]
        earlier, later = groups.pairs
        # 03/04 is read the way that makes most cells dates, and then most visits follow in order.
        return max(readings, key=lambda at: ((at == at).sum(), (at[later] >= at[earlier]).sum()))
    if len(encoded.dictionary) > _MOST_LABELS:
        return np.full(len(codes), np.nan)
    labels = encoded.dictionary.to_pylist()
    if column.order and set(labels) <= set(column.order):
        return np.array([*map(column.order.index, labels), np.nan])[codes]
    times = np.array([*map(_label_time, labels), np.nan])
    if np.isnan(times[:-1]).any():
        known = codes >= 0
        usual = np.bincount(codes[known], groups.visits[known]) / np.bincount(codes[known])
        unread = np.isnan(times[:-1])
        if unread.mean() >= 0.5:
            times[:-1] = usual
        else:
            # Words that say no time, such as "Unscheduled", follow the row that they stand under.
            cells = (
                pd.Series(times[codes]).groupby(groups.codes).ffill().to_numpy()
                + 1e-3 * (np.append(unread, False)[codes])
            )
            return np.where(known, np.where(np.isnan(cells), _BEFORE_ALL, cells), np.nan)
    return times[codes]


def _is_order(times: Floats, groups: Groups, timed: Groups) -> bool:
    """Whether the column is surely no measurement: "days" may count days of pain."""
    earlier, later = groups.pairs
    is_rising = np.mean(times[later] < times[earlier]) <= 1 - _NEARLY_ALL
    starts = times[timed.first()]
    return bool(is_rising or np.mean(starts == np.fmin.reduce(starts)) >= _NEARLY_ALL)


def _is_counter(column: Column, groups: Groups) -> bool:
    """Whether the numbers run 1, 2, 3 for nearly every patient, whatever the file's order."""
    longest = groups.sizes.max()
    if column.kind != "number" or column.filled < len(groups.codes) or groups.count < 10:
        return False
    if not (column.is_whole and 2 <= column.distinct <= longest + 1):
        return False
    timed = Groups(groups.codes, column.numbers)
    counts = column.numbers - column.numbers.min() == timed.visits
    earlier, later = timed.pairs
    apart = np.mean(column.numbers[later] > column.numbers[earlier])
    # A flag that is 0 at one of two visits and 1 at the other may be a treatment.
    return bool(counts.mean() >= 0.8 and apart >= 0.98 and (longest > 2 or column.numbers.min()))


def _words(label: str) -> str:
    return " ".join(
        re.findall(r"(?<![^\s(])-\d+|\d+(?:\.\d+)?|[^\W\d_]+", _ARM.sub("", fold(label)))
    )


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
    readings = []
    for form in ("ISO8601", *formats, *short, "%d%b%Y", "%H:%M", "%H:%M:%S"):
        if pd.to_datetime(cells.iloc[:20], format=form, errors="coerce", utc=True).notna().any():
            dates = pd.to_datetime(cells, format=form, errors="coerce", utc=True)
            readings.append((dates - pd.Timestamp(0, unit="s", tz="UTC")).dt.total_seconds())
    return [each.to_numpy() for each in readings] or [np.full(len(cells), np.nan)]
