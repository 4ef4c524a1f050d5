"""When each patient is read, and what became of them afterwards."""

import re
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from eel_core.basics.arrays import Flags, Floats
from eel_core.basics.errors import InputError, Remedy
from eel_core.basics.phrases import counted, named, quoted
from eel_core.knowledge.names import meanings
from eel_core.knowledge.words import word_pattern
from eel_core.study.columns import first_rows, keys
from eel_core.study.events import Groups, recoded
from eel_core.study.records.names import find_event, nearest
from eel_core.study.records.records import Records, as_days, days_of, is_calendar
from eel_core.study.study import Request, Roles
from eel_core.tables.table import Column, Finding, Table

FOLLOW_UP = "follow-up (days)"
"""The name of the time to an event, unless the persons have a column for it."""
_GAPS_SAMPLED = 2_000


@dataclass(eq=False)
class Timeline:
    """What is settled for each person of the records."""

    until: Floats
    """Only what came before this is read."""
    words: str
    """The same for everyone: "day 0"."""
    columns: dict[str, Column]
    """The persons' own, with any outcome and its time."""
    own: pd.Series
    """The codes that are the outcome."""
    outcome: tuple[str, ...] = ()
    lost: dict[str, Flags] = field(default_factory=dict)
    """Who is left out, by the reason."""
    findings: list[Finding] = field(default_factory=list)


def timeline(records: Records, request: Request) -> Timeline:
    """Time zero is the start, else just before the event, else an admission or a first test."""
    roles, nothing = request.roles, pd.Series(False, records.codes.index)
    if roles.start:
        found = _from_start(records, roles.start, roles, nothing)
    elif roles.event:
        found = Timeline(np.full(len(records), np.inf), "", dict(records.columns), nothing)
    elif (
        records.admissions
        and not records.match(roles.diagnosis)
        and records.admissions.match(roles.diagnosis)
    ):
        found = _at_admission(records, records.admissions, roles, nothing)
    else:
        first = records.earliest(
            records.rows_of(records.codes["kind"] == "test") & np.isfinite(records.numbers("time"))
        )
        until = _end_of_day(np.where(np.isnan(first), records.span[0], first), records)
        found = Timeline(
            until, "the day of each patient's first test", dict(records.columns), nothing
        )
        if roles.diagnosis:
            text = f"Nothing says when {quoted(roles.diagnosis)} began, so patients are read as of {found.words}"
            remedy = Remedy("Give a time zero,", "start").then("or an event in its place.", "event")
            found.findings.append(Finding("onset", text, remedy, warning=True))
    if roles.event:
        _add_outcome(found, records, request)
    return found


def _end_of_day(times: Floats, records: Records) -> Floats:
    """The first moment that is too late, if all of a date's day counts."""
    return np.floor(times) + 1 if records.is_dated else np.nextafter(times, np.inf)


def _day(times: Floats, records: Records) -> Floats:
    return np.floor(times) if records.is_dated else times


def _codes(records: Records, wanted: str, setting: str) -> pd.Series:
    if (found := find_event(records.codes, wanted)).any():
        return found
    return records.codes["column"] == nearest(records.choices, wanted, setting)


def _happened(records: Records, codes: pd.Series) -> Flags:
    """The events with these codes. One whose value is 0 says that it did not happen."""
    return records.rows_of(codes) & (records.numbers("value") != 0)


def _from_start(records: Records, start: str, roles: Roles, nothing: pd.Series) -> Timeline:
    columns, admissions = dict(records.columns), records.admissions
    if admissions and not records.match(start) and admissions.match(start):
        columns |= _admission(records, admissions, roles, is_first=True)
    table = Table("", "", columns, records.rows)
    is_number = bool(re.fullmatch(r"[+-]?\d{1,6}(\.\d+)?", start))
    if name := table.match(start):
        column, words = columns.pop(name), f"each patient's {quoted(name)}"
        zero, is_date = days_of(column), is_calendar(column)
    elif is_number and not (records.is_dated and find_event(records.codes, start).any()):
        zero, is_date, words = np.full(len(records), float(start)), False, f"day {start}"
    elif re.fullmatch(r"\d{4}-\d\d?-\d\d?", start):
        zero, is_date, words = as_days(pa.array([start])).repeat(len(records)), True, start
    else:
        zero = records.earliest(_happened(records, _codes(records, start, "start")))
        is_date, words = records.is_dated, f"each patient's first {quoted(start)}"
    if is_date != records.is_dated or np.isnan(zero).all():
        kind = "a date, as in 2020-01-31" if records.is_dated else "a day's number"
        remedy = Remedy("Give one, a column of them, or an event.", "start")
        raise InputError(
            f"Time zero must be {kind} in these records, and {quoted(start)} is not.", remedy
        )
    found = Timeline(_end_of_day(zero, records), words, columns, nothing)
    found.lost["No time zero"] = ~np.isfinite(zero)
    found.lost["Not yet born"] = records.first_of("birth") >= found.until
    return found


def _admission(
    records: Records, admissions: Table, roles: Roles, is_first: bool
) -> dict[str, Column]:
    """Of each person's first or last admission, what is known as it begins, and what has a role."""
    whose, ids = keys(admissions.columns[admissions.names[0]]), keys(records.columns[records.id])
    order = Groups(whose.codes + 1, days_of(admissions.columns[admissions.find("admittime")])).order
    rows = first_rows(whose.among(ids.values), len(ids), order if is_first else order[::-1])[
        ids.codes
    ]
    wanted = {
        admissions.match(each or "")
        for each in (roles.diagnosis, roles.time, roles.start, *roles.competing)
    }
    is_known = word_pattern("records", "at_admission").fullmatch
    return {
        name: column.take(rows)
        for name, column in admissions.columns.items()
        if (name in wanted or is_known(column.words)) and not records.match(name)
    }


def _at_admission(
    records: Records, admissions: Table, roles: Roles, nothing: pd.Series
) -> Timeline:
    """Everyone's last admission, since a death can be in no other, by its first 24 hours."""
    stay = Roles(
        diagnosis=roles.diagnosis,
        time=roles.time,
        competing=(*roles.competing, "admittime", "dischtime"),
    )
    columns = _admission(records, admissions, stay, is_first=False)
    began, ended = (
        days_of(columns.pop(admissions.find(each))) for each in ("admittime", "dischtime")
    )
    words = f"24 hours into each patient's last admission, of {len(admissions):,} in all"
    until = np.fmin(began + 1, np.where(ended > began, ended, np.nan))
    return Timeline(
        until, words, records.columns | columns, nothing, lost={"No admission": np.isnan(began)}
    )


def _add_outcome(found: Timeline, records: Records, request: Request) -> None:
    roles, wanted = request.roles, request.roles.event or ""
    found.own = _codes(records, wanted, "event")
    rows, titles = _happened(records, found.own), records.codes["column"][found.own]
    onset = _day(records.earliest(rows), records)
    undated = np.bincount(
        records.numbers("person")[rows & ~np.isfinite(records.numbers("time"))],
        minlength=len(records),
    )
    found.lost["The outcome has no date"] = undated > 0
    counts = np.bincount(records.numbers("code")[rows], minlength=len(found.own))
    commonest = titles.iloc[counts[titles.index].argmax()]
    name = (
        commonest
        if titles.nunique() == 1
        else " ".join(wanted.replace("*", " ").replace("|", " or ").split()) or commonest
    )
    name = roles.diagnosis if request.new_patients and roles.diagnosis else name
    if len(titles) > 1:
        text = f"{quoted(name)} is any of {counted(len(titles), 'code')}: {named(dict.fromkeys(titles))}"
        found.findings.append(Finding("records", text))
    if roles.start:
        is_case, time = _follow(found, records, roles, onset)
        found.outcome = (name, time)
    elif roles.time not in (None, FOLLOW_UP) or roles.competing:
        raise InputError("A time to an event needs a time zero.", Remedy("Give one.", "start"))
    else:
        is_case, found.outcome = ~np.isnan(onset), (name,)
        found.until = np.where(is_case, onset, _matched(records, onset))
        found.words = (
            "just before each case's first such event, and a matched time for each control"
        )
    if name in found.columns:
        found.columns[f"{name} (of the person)"] = replace(
            found.columns.pop(name), name=f"{name} (of the person)"
        )
    label = commonest if commonest != name and not meanings(name) else ""
    found.columns[name] = Column(name, "number", is_case.astype(float), description=label)


def _follow(found: Timeline, records: Records, roles: Roles, onset: Floats) -> tuple[Flags, str]:
    """Who has a new event before follow-up ends, and the name of the column of times to either."""
    zero = found.until - 1 if records.is_dated else np.nextafter(found.until, -np.inf)
    (first, last), death = records.span, _day(records.first_of("death"), records)
    if roles.time in (None, FOLLOW_UP):
        time, end = Column(FOLLOW_UP, "number", zero, unit="days"), _day(last, records) - zero
        if late := int((first >= found.until).sum()):
            text = f"The record begins after time zero for {counted(late, 'patient')}, who may have had the outcome already"
            remedy = Remedy("If so, choose a later time zero, or one for each patient.", "start")
            found.findings.append(Finding("onset", text, remedy, warning=True))
    else:
        time = recoded(records, roles)[records.find(roles.time or "")]
        end = (
            _day(days_of(time), records) - zero
            if records.is_dated and is_calendar(time)
            else time.numbers
        )
        end = np.where(death - zero < end, death - zero, end)
    others = {
        each: _day(
            records.earliest(_happened(records, _codes(records, each, "competing"))), records
        )
        - zero
        for each in roles.competing
        if not records.match(each) and each not in found.columns
    }
    for times in others.values():
        end = np.where(times < end, times, end)
    is_case = onset - zero <= end
    for each, times in others.items():
        found.columns[each] = Column(each, "number", ((times <= end) & ~is_case).astype(float))
    found.lost["Had the outcome at the start"] = onset <= zero
    found.lost["Never followed up"] = ~(end > 0)
    if not roles.competing and (died := int(((death - zero == end) & (end > 0) & ~is_case).sum())):
        text = f"Death ended follow-up for {counted(died, 'patient')}, and counts as censoring, which overstates risks"
        found.findings.append(
            Finding("records", text, Remedy("Let it compete.", "competing", "death"), warning=True)
        )
    numbers, unit = np.where(is_case, onset - zero, end), time.unit or "days" * records.is_dated
    found.columns[time.name] = Column(
        time.name, "number", numbers, description=time.description, unit=unit
    )
    return is_case, time.name


def _matched(records: Records, onset: Floats) -> Floats:
    """For each control, a time as far into their record as some case's onset is into theirs.

    Together the controls get the cases' own spread of such times. The longest go first, each to a
    control drawn from those whose record lasts so long, or else to the longest record that is left.
    """
    (first, last), death = (_day(each, records) for each in records.span), records.first_of("death")
    elapsed = np.sort((onset - first)[np.isfinite(onset)])
    controls = np.flatnonzero(np.isnan(onset) & ~np.isnan(first))
    until = np.full(len(records), np.nan)
    if not len(elapsed):
        return until
    # A record is open for about one more gap after its last entry, which could else never count.
    lengths = np.fmin(last + _usual_gap(records), death) - first
    ids = records.columns[records.id].written().to_numpy(str)[controls]
    controls = controls[np.lexsort((ids, -lengths[controls]))]
    times = elapsed[
        ((np.arange(len(controls)) + 0.5) / max(len(controls), 1) * len(elapsed)).astype(int)
    ][::-1]
    able = np.searchsorted(-lengths[controls], -times, side="right")
    places = np.arange(len(controls))
    draws = places + np.random.default_rng(0).integers(np.maximum(able - places, 1))
    order = controls.tolist()
    for place, drawn in enumerate(draws.tolist()):
        order[place], order[drawn] = order[drawn], order[place]
    until[order] = first[order] + times
    if len(unseen := np.flatnonzero(np.isnan(first))):  # they have only an age to be read
        until[unseen] = np.random.default_rng(0).choice(
            np.sort(onset[np.isfinite(onset)]), len(unseen)
        )
    return np.fmin(until, _day(death, records))


def _usual_gap(records: Records) -> float:
    """The mean time between a person's days with an entry."""
    person, time = records.numbers("person"), records.numbers("time")
    rows = (
        (person < _GAPS_SAMPLED)
        & np.isfinite(time)
        & records.rows_of(records.codes["kind"] != "birth")
    )
    days = pd.DataFrame(
        {"person": person[rows], "day": _day(time[rows], records)}
    ).drop_duplicates()
    gaps = days.sort_values("day").groupby("person")["day"].diff()
    return float(np.nan_to_num(gaps.mean()))
