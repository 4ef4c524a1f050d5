"""Time zero: when it is, which of a table's rows lie up to it, and who is followed from it.

Nothing recorded later describes a patient. Only the outcome is read from the later rows.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from eel_core.basics.arrays import Flags, Floats
from eel_core.basics.errors import InputError, Remedy
from eel_core.basics.phrases import listed, named, quoted
from eel_core.knowledge.words import word_table
from eel_core.study.columns import recorded
from eel_core.study.events import Groups, times_of
from eel_core.study.study import FlowStep, counted_out
from eel_core.tables import hints
from eel_core.tables.missing import cells_equal_to
from eel_core.tables.table import Column, Table, words_of

PREVALENT = "Had the outcome at the start"
_UNITS = word_table("visits", "units")
_ISO_DATE = re.compile(r"\d{4}-\d\d?-\d\d?")
_NUMBER = re.compile(r"[-+]?\d+(\.\d+)?")
_DAY, _YEAR = 86_400, 365.25
_PACKED_DATES = 1e5
_SLIPS = 0.1
_ANOTHER_START = Remedy("Give another start.", "start")


@dataclass(frozen=True, eq=False)
class Clock:
    """A column that says when each visit was. Dates are in days."""

    column: Column
    times: Floats
    days: float | None
    """The days in its unit, if that is known."""
    is_count: bool
    """Whether it only puts visits in order, as 1, 2 and 3 do."""

    @property
    def is_date(self) -> bool:
        return self.column.kind == "date"

    @property
    def is_from_entry(self) -> bool:
        """Whether its zero is the start of the study, which that of a date or an age is not."""
        return not (hints.is_date(self.column) or hints.is_age(self.column))


@dataclass(frozen=True, eq=False)
class TimeZero:
    """Where follow-up starts. Each array has an entry for each patient, but for `rows`."""

    words: str
    rows: Flags
    """The rows up to it."""
    reached: Flags
    """Who was seen at it, or by it if it is a day."""
    clock: Clock | None
    at: Floats
    """On the clock."""
    is_later: bool = True
    """Whether it may be after the first visit."""


def clocks_of(columns: Sequence[Column], groups: Groups) -> list[Clock]:
    """The columns that time the visits, those that only count them last."""
    clocks = []
    for column in columns:
        times, days = times_of(column, groups), days_in_unit(column)
        if column.kind == "date":
            times, days = np.floor(times / _DAY), 1.0
        elif column.kind == "text":
            days = 1.0 if any(map(_days_named, column.values.categories)) else None
        steps = np.diff(np.unique(times[~np.isnan(times)]))
        is_count = days is None and (
            column.kind == "text"
            or ((steps == 1).all() and len(steps) < 2 * groups.sizes.max())
            or np.nanmedian(times) > _PACKED_DATES
        )
        clocks.append(Clock(column, times, days, bool(is_count)))
    return sorted(clocks, key=lambda each: each.is_count)


def first_visit(groups: Groups, clocks: Sequence[Clock]) -> TimeZero:
    """The whole day of the first visit, or day 0 for a patient who was screened before it."""
    clock, rows = next(iter(clocks), None), groups.visits == 0
    if clock is None:
        return TimeZero("the first visit", rows, groups.sizes > 0, None, _never(groups), False)
    at = clock.times[groups.first()]
    if clock.is_date:
        rows |= clock.times == at[groups.codes]
    # Visits that are named in words have days too, by which screening is before the baseline.
    if clock.is_from_entry and (clock.times < 0).any() and (clock.times == 0).any():
        rows, at = rows | (clock.times <= 0), np.maximum(at, 0)
    return TimeZero("the first visit", rows, groups.sizes > 0, clock, at, False)


def at_visit(words: str, visits: Flags, groups: Groups, clocks: Sequence[Clock]) -> TimeZero:
    """Each patient's first of these visits. One who missed it is given the others' usual time."""
    own, clock = groups.first(visits), next(iter(clocks), None)
    reached, at = own >= 0, _never(groups)
    rows = groups.visits <= np.where(reached, groups.visits[own], 0)[groups.codes]
    if clock is not None and reached.any():
        since = 0 if clock.is_from_entry else clock.times[groups.first()]
        usual = since + np.nanmedian((clock.times[own] - since)[reached])
        at = np.where(reached, clock.times[own], usual)
        rows |= ~reached[groups.codes] & (clock.times <= at[groups.codes])
    return TimeZero(words, rows, reached, clock, at)


def day_given(start: str) -> tuple[float | None, bool]:
    """A start that is the same for everyone as a number of days, and whether it is a date."""
    if not _ISO_DATE.fullmatch(start):
        return float(start) if _NUMBER.fullmatch(start) else None, False
    if pd.isna(day := pd.to_datetime(start, format="%Y-%m-%d", errors="coerce")):
        problem = f"The start {quoted(start)} is no date."
        raise InputError(problem, Remedy("Write it as 2020-01-31.", "start"))
    return day.timestamp() / _DAY, True


def followed(
    count: int,
    losses: Mapping[str, Flags],
    zero: str,
    cases: Flags | None = None,
    earlier: tuple[FlowStep, ...] = (),
    remedy: Remedy = _ANOTHER_START,
) -> tuple[tuple[FlowStep, ...], Flags]:
    """The flow of patients, and who is left in it. `InputError` if nobody is, or no case."""
    flow, kept = counted_out(earlier, losses, np.ones(count, dtype=bool))
    if not kept.any() or (cases is not None and not cases[kept].any()):
        steps = listed(f"{e.reason.lower()} ({e.lost:,})" for e in flow[len(earlier) or 1 :])
        who = "case" if kept.any() else "patient"
        raise InputError(f"No {who} is left after {zero}: {steps}.", remedy)
    return flow, kept


def read_start(start: str, table: Table, groups: Groups, clocks: Sequence[Clock]) -> TimeZero:
    """Time zero from a column, a date, a day's number, or a visit such as "period=2"."""
    start, (name, _, value) = start.strip(), start.partition("=")
    dates = next((each for each in clocks if each.is_date), None)
    numbers = next((each for each in clocks if not each.is_date), None)
    clock: Clock | None
    day, is_date = day_given(start)
    if day is not None and is_date:
        clock, at, words = dates, np.full(groups.count, day), start
    elif day is not None:
        clock, at = numbers, np.full(groups.count, day)
        words = f"{start} in {quoted(clock.column.name)}" if clock else ""
        if dates and (clock is None or clock.is_count):
            clock, at = dates, at + dates.times[groups.first()]
            words = f"day {start} after the first visit"
    elif value and not table.match(start):
        column = table.columns[table.find(name.strip())]
        if not (visits := cells_equal_to(column, [value.strip()])).any():
            problem = f"No visit has {quoted(value)} in {quoted(column.name)}."
            raise InputError(problem, _ANOTHER_START)
        words = f"the visit with {quoted(value)} in {quoted(column.name)}"
        return at_visit(words, visits, groups, clocks)
    else:
        column = table.columns[table.find(start)]
        clock = {"date": dates, "number": numbers}.get(column.kind)
        times = clocks_of([column], groups)[0].times
        at = np.append(times, np.nan)[groups.first(recorded(column))]
        words = f"each patient's {quoted(column.name)}"
    if clock is None:
        known = named(each.column.name for each in clocks)
        problem = f"The visits cannot be placed before or after the start, {quoted(start)}: "
        problem += f"they are timed by {known}." if known else "no column says when each was."
        raise InputError(problem, Remedy("Give a start of the same kind as the visits.", "start"))
    rows = clock.times <= at[groups.codes]
    return TimeZero(words, rows, groups.tally(rows) > 0, clock, at)


def _on_scale_of(
    time: Column, entry: Floats | None, zero: TimeZero, groups: Groups, censored: Flags
) -> Floats:
    """Each patient's time zero, as the time to the event counts.

    `time` has a cell for each patient. `entry` is the first visit on its scale, if that is given.
    """
    clock, origin = zero.clock, np.zeros(groups.count) if entry is None else entry
    is_usable = clock is not None and not clock.is_count
    # Where most are first seen on day 0, one who is first seen later is followed from then.
    if not (zero.is_later or (is_usable and entry is None and np.mean(zero.at == 0) > 0.5)):
        return origin
    remedy = Remedy(
        "Add a column with the time of each visit, or use the first.", "visits", "first"
    )
    problem = f"Follow-up cannot be counted from {zero.words}:"
    if clock is None or not is_usable:
        raise InputError(f"{problem} no column says how long after entry each visit was.", remedy)
    since = 0 if clock.is_from_entry and entry is None else clock.times[groups.first()]
    own_days = days_in_unit(time) or (1.0 if clock.column.kind != "number" else None)
    factor = clock.days / own_days if clock.days and own_days else 1.0
    last = origin + (clock.times[groups.last(~np.isnan(clock.times))] - since) * factor
    is_at_odds = np.sum((last > 1.05 * time.numbers)[censored]) > _SLIPS * censored.sum()
    if is_at_odds and zero.is_later:
        raise InputError(
            f"{problem} by {quoted(clock.column.name)}, many visits lie after the end of "
            f"{quoted(time.name)}. Give the two one unit and origin, or name their units, as in "
            "'days' and 'months'."
        )
    return origin if is_at_odds else origin + np.nan_to_num(zero.at - since) * factor


def _never(groups: Groups) -> Floats:
    return np.full(groups.count, np.nan)


def days_in_unit(column: Column) -> float | None:
    """The days in a column's unit of time, as its unit, name or label gives it."""
    titles = (column.unit, column.name, column.description)
    is_age = "age" in column.words.split()
    return next(filter(None, map(_days_named, titles)), _YEAR if is_age else None)


def _days_named(title: str) -> float | None:
    words = re.findall(r"[^\W\d]{2,}", words_of(title))
    found = (e["days"] for e in _UNITS for word in words if re.fullmatch(e["names"], word))
    return next(found, None)


@dataclass(frozen=True, eq=False)
class Outcome:
    """What the visits say of each patient's outcome."""

    cases: Flags
    time: Column | None = None
    """The time to the event or to censoring, with a cell for each patient."""
    entry: Floats | None = None
    healthy: Flags | None = None
    """The rows from before the disease was seen, if the visits or a date show when it was."""
    examined: Flags | None = None
    """The rows at which it was looked for, if the visits show it."""
    dates: Floats | None = None
    """The day on which it began, if a column gives it."""

    def origin(self, zero: TimeZero, groups: Groups) -> Floats | None:
        """Time zero on the scale of the time, if there is one."""
        if self.time is None:
            return None
        return _on_scale_of(self.time, self.entry, zero, groups, ~self.cases)

    def had_it(self, zero: TimeZero, groups: Groups) -> Flags:
        """Who had the outcome by time zero."""
        ill = np.zeros(groups.count, dtype=bool)
        if self.healthy is not None:
            ill |= groups.tally(zero.rows & ~self.healthy) > 0
        if self.dates is not None and zero.clock and zero.clock.is_date:
            ill |= np.floor(self.dates / _DAY) <= zero.at
        if self.time and (origin := self.origin(zero, groups)) is not None:
            ill |= self.time.numbers <= origin
        return ill & self.cases

    def is_unknown(self, zero: TimeZero, groups: Groups) -> Flags:
        """Whose last visit up to time zero does not say whether they had it."""
        if self.examined is None:
            return np.zeros(groups.count, dtype=bool)
        latest = groups.visits == groups.visits[groups.last(zero.rows)][groups.codes]
        return groups.tally(latest & self.examined) == 0

    def were_free(self, zero: TimeZero, groups: Groups, is_blank_free: bool) -> Flags:
        """Whom the visits or a date show to have been free of the outcome at time zero."""
        is_shown = (~self.is_unknown(zero, groups) | is_blank_free) & (self.healthy is not None)
        return is_shown & ~self.had_it(zero, groups)

    def is_unfollowed(self, zero: TimeZero, groups: Groups) -> Flags:
        """Of whom nothing is known after time zero, so that they are no controls."""
        if self.time and (origin := self.origin(zero, groups)) is not None:
            return ~self.cases & (self.time.numbers <= origin)
        if self.examined is None:
            return np.zeros(groups.count, dtype=bool)
        return ~self.cases & (groups.tally(self.examined & ~zero.rows) == 0)
