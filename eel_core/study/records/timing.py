"""When each patient is read, and what became of them afterwards."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from eel_core.basics.arrays import Flags, Floats
from eel_core.basics.errors import InputError, Remedy
from eel_core.basics.phrases import counted, named, quoted
from eel_core.knowledge.names import meanings
from eel_core.knowledge.words import word_pattern
from eel_core.study.columns import first_rows, keys
from eel_core.study.events import Groups, recoded
from eel_core.study.records.names import find_event
from eel_core.study.records.records import Records, days_of, is_calendar
from eel_core.study.study import Request, Roles
from eel_core.study.time_zero import PREVALENT, day_given, days_in_unit
from eel_core.tables.table import Column, Finding, Table

FOLLOW_UP = "follow-up (days)"
"""The name of the time to an event, unless the persons have a column for it."""
_GAPS_SAMPLED = 2_000
_MONTH = 31


@dataclass(eq=False)
class Timeline:
    """What is settled for each person of the records."""

    until: Floats
    """Only what came before this is read."""
    words: str
    """The same for everyone: "day 0"."""
    columns: dict[str, Column]
    """The persons' own, with any outcome and its time."""
    events: Sequence[str] = ()
    """The events that are the outcome."""
    outcome: tuple[str, ...] = ()
    lost: dict[str, Flags] = field(default_factory=dict)
    """Who is left out, by the reason."""
    findings: list[Finding] = field(default_factory=list)

    def warn(self, text: str, remedy: Remedy) -> None:
        self.findings.append(Finding("records", text, remedy, warning=True))


def timeline(records: Records, request: Request) -> Timeline:
    """Time zero is the start, else just before the event, else an admission or a first test."""
    roles, admissions = request.roles, records.admissions
    name = "" if roles.event or records.match(roles.diagnosis) else roles.diagnosis
    if name and not (admissions and admissions.match(name)):
        problem = f"The records' persons have no column {quoted(name)}."
        raise InputError(problem, Remedy("If it is dated, make it the event.", "event", name))
    if roles.start:
        found = _from_start(records, roles.start, roles, is_admitted=bool(name))
    else:
        found = _at_admission(records, roles) if name else _at_first_test(records, roles)
    if roles.event:
        _add_outcome(found, records, request)
    return found


def for_scoring(records: Records, request: Request) -> Timeline:
    """New patients have the fit's start. Without one, all that came before any outcome is read."""
    timing = dict(request.settings.timing)
    first, last = records.span
    events = find_event(records.codes, timing["event"]) if timing.get("event") else []
    latest = np.fmin(records.onset(events), records.end_of_day(last))
    words = "the end of the record" + ", or just before any outcome" * bool(events)
    if start := timing.get("start"):
        found = _from_start(records, start, request.roles, is_admitted=False)
    elif records.admissions and not timing.get("event"):
        found = _at_admission(records, request.roles)
    else:
        return Timeline(latest, words, dict(records.columns), events)
    if (unseen := ~(first < found.until) & records.is_dated).any():
        found.words += f" (for {unseen.sum():,} with no record by then, {words})"
    return replace(found, until=np.where(unseen, latest, found.until), events=events, lost={})


def _at_first_test(records: Records, roles: Roles) -> Timeline:
    tests = records.rows_of(records.codes["kind"] == "test") & np.isfinite(records.numbers("time"))
    first = records.earliest(tests)
    until = records.end_of_day(np.where(np.isnan(first), records.span[0], first))
    found = Timeline(until, "the day of each patient's first test", dict(records.columns))
    if roles.diagnosis and not roles.event:
        remedy = Remedy("Give a time zero,", "start").then("or an event in its place.", "event")
        found.warn(f"Nothing says when {quoted(roles.diagnosis)} began", remedy)
    return found


def _at_admission(records: Records, roles: Roles) -> Timeline:
    """Everyone's last admission, since a death can be in no other, by its first 24 hours."""
    stay = _admission(records, is_first=False)
    began, ended = (days_of(stay.columns[stay.find(e)]) for e in ("admittime", "dischtime"))
    until = np.fmin(began + 1, np.where(ended > began, ended, np.nan))
    words = "24 hours into each patient's last admission"
    found = Timeline(until, words, _with_admission(records, stay, roles))
    found.lost["No admission"] = np.isnan(began)
    return found


def _admission(records: Records, is_first: bool) -> Table:
    """Each person's first or last admission."""
    assert records.admissions is not None
    table, ids = records.admissions, keys(records.columns[records.id])
    whose = keys(table.columns[table.names[0]]).among(ids.values)
    order = Groups(whose + 1, days_of(table.columns[table.find("admittime")])).order
    rows = first_rows(whose, len(ids), order if is_first else order[::-1])[ids.codes]
    return replace(table, columns={name: each.take(rows) for name, each in table.columns.items()})


def _with_admission(records: Records, stay: Table, roles: Roles) -> dict[str, Column]:
    """The persons' columns, with the admission's that are known as it begins, or have a role."""
    given = filter(None, (roles.diagnosis, roles.time, roles.start, *roles.competing))
    wanted, is_known = (
        set(map(stay.match, given)),
        word_pattern("records", "at_admission").fullmatch,
    )
    kept = {n: each for n, each in stay.columns.items() if n in wanted or is_known(each.words)}
    return records.columns | {n: each for n, each in kept.items() if not records.match(n)}


def _from_start(records: Records, start: str, roles: Roles, is_admitted: bool) -> Timeline:
    columns, admissions = dict(records.columns), records.admissions
    if is_admitted or (admissions and admissions.match(start)):
        stay = _admission(records, is_first=True)
        columns = _with_admission(records, stay, replace(roles, start=start))
    day, is_date = day_given(start)
    if name := replace(records, columns=columns).match(start):
        column, words = columns.pop(name), f"each patient's {quoted(name)}"
        zero, is_date = days_of(column), is_calendar(column)
    elif day is not None and (is_date == records.is_dated or not find_event(records.codes, start)):
        zero, words = np.full(len(records), day), start if is_date else f"day {start}"
    else:
        zero, is_date = records.onset(records.meant(start, "start")), records.is_dated
        words = f"each patient's first {quoted(start)}"
    if is_date != records.is_dated or np.isnan(zero).all():
        kind = "a date, as in 2020-01-31" if records.is_dated else "a day's number"
        problem = f"In these records time zero is {kind}, and {quoted(start)} is not."
        raise InputError(problem, Remedy("Give one, a column of them, or an event.", "start"))
    found = Timeline(records.end_of_day(zero), words, columns)
    found.lost["No time zero"] = ~np.isfinite(zero)
    found.lost["Not yet born"] = records.first_of("birth") >= found.until
    return found


def _add_outcome(found: Timeline, records: Records, request: Request) -> None:
    roles, wanted = request.roles, request.roles.event or ""
    found.events = records.meant(wanted, "event")
    onset, rows = records.onset(found.events), records.happenings(found.events)
    undated = records.numbers("person")[rows & ~np.isfinite(records.numbers("time"))]
    found.lost["The outcome has no date"] = np.bincount(undated, minlength=len(records)) > 0
    name = commonest = records.codes["column"][
        np.bincount(records.numbers("code")[rows], minlength=1).argmax()
    ]
    if found.events[1:]:
        name = " ".join(wanted.replace("*", " ").replace("|", " or ").split()) or name
        found.findings.append(Finding("records", f"{quoted(name)} is any of {named(found.events)}"))
    if records.admissions and (records.rows_of(records.codes["kind"] == "diagnosis") & rows).any():
        text = "Diagnoses are dated at discharge, so one may have been there already on admission"
        found.warn(text, Remedy("Tests from that stay may show it, and not cause it."))
    name = roles.diagnosis if request.new_patients and roles.diagnosis else name
    if roles.start:
        is_case, time = _follow(found, records, roles, onset)
        found.outcome = (name, time)
    elif roles.time not in (None, FOLLOW_UP) or roles.competing:
        raise InputError("A time to an event needs a time zero.", Remedy("Give one.", "start"))
    else:
        is_case, found.outcome = ~np.isnan(onset), (name,)
        found.until = np.where(is_case, onset, _matched(records, onset))
        found.words = "just before each case's first event, and a matched time for each control"
    if namesake := found.columns.pop(name, None):
        found.columns[f"{name} (2)"] = replace(namesake, name=f"{name} (2)")
    label = commonest if commonest != name and not meanings(name) else ""
    found.columns[name] = Column(name, "number", is_case.astype(float), description=label)


def _follow(found: Timeline, records: Records, roles: Roles, onset: Floats) -> tuple[Flags, str]:
    """Who has a new event before follow-up ends, and the name of the column of times to either."""
    zero = records.last_day(found.until)
    persons, (first, last) = replace(records, columns=found.columns), records.span
    if roles.time in (None, FOLLOW_UP):
        time = Column(FOLLOW_UP, "number", records.day(last) - zero, unit="days")
        if late := int((first >= found.until).sum()):
            text = f"The record begins after time zero for {counted(late, 'patient')}"
            found.warn(text, Remedy("If their events may not be new, choose a later one.", "start"))
    else:
        time = recoded(persons, roles)[persons.find(roles.time or "")]
    if records.is_dated and is_calendar(time):
        end = records.day(days_of(time)) - zero
    else:
        end = time.numbers * (days_in_unit(time) or 1.0)
        if not records.is_dated and time.name != FOLLOW_UP:
            end = end - zero  # it counts from day 0, as the events do
    death = records.day(records.first_of("death")) - zero
    dated = [each for each in roles.competing if not persons.match(each)]
    others = {each: records.onset(records.meant(each, "competing")) - zero for each in dated}
    for times in (death, *others.values()):
        end = np.where(times < end, times, end)
    is_case = onset - zero <= end
    for each, times in others.items():
        found.columns[each] = Column(each, "number", ((times <= end) & ~is_case).astype(float))
    found.lost[PREVALENT] = onset <= zero
    found.lost["Never followed up"] = ~(end > 0)
    if not roles.competing and (
        died := int(((death == end) & (end > 0) & ~(onset <= zero + end)).sum())
    ):
        text = f"Death is taken as censoring for {counted(died, 'patient')}, which overstates risks"
        found.warn(text, Remedy("Let it compete.", "competing", "death"))
    if roles.time in (None, FOLLOW_UP) and (is_case & (death == onset - zero)).any():
        alive = records.earliest(records.rows_of(records.codes["kind"] != "death"), np.fmax)
        if (late := int((is_case & (onset > alive + _MONTH)).sum())) > is_case.sum() / 10:
            text = (
                f"{counted(late, 'death')} came over a month after the last entry in the record, "
                "where survivors are censored, which overstates risks"
            )
            found.warn(text, Remedy("Give the last day on which a death would be known.", "time"))
    numbers = np.where(is_case, onset - zero, end)
    found.columns[time.name] = Column(time.name, "number", numbers, unit="days")
    return is_case, time.name


def _matched(records: Records, onset: Floats) -> Floats:
    """For each control, a time as far into their record as some case's onset is into theirs.

    Together the controls get the cases' own spread of such times. The longest go first, each to a
    control drawn from those whose record lasts so long, or else to the longest record that is left.
    """
    first, last, death = map(records.day, (*records.span, records.first_of("death")))
    until, random = np.full(len(records), np.nan), np.random.default_rng(0)
    if not (is_case := np.isfinite(onset)).any():
        return until
    # A record is open for about one more gap after its last entry, which could else never count.
    lengths = np.fmin(last + _usual_gap(records), death) - first
    controls = np.flatnonzero(np.isnan(onset) & ~np.isnan(first))
    ids = records.columns[records.id].written().to_numpy(str)
    controls = controls[np.lexsort((ids[controls], -lengths[controls]))]
    places, elapsed = np.arange(len(controls)), np.sort((onset - first)[is_case])[::-1]
    times = elapsed[(2 * places + 1) * len(elapsed) // max(2 * len(controls), 1)]
    able = np.searchsorted(-lengths[controls], -times, side="right")
    order, draws = controls.tolist(), places + random.integers(np.maximum(able - places, 1))
    for place, drawn in enumerate(draws.tolist()):
        order[place], order[drawn] = order[drawn], order[place]
    until[order] = first[order] + times
    # Those with no entry at all have only an age to be read.
    until[np.isnan(first)] = random.choice(np.sort(onset[is_case]), np.isnan(first).sum())
    return np.fmin(until, death)


def _usual_gap(records: Records) -> float:
    """The mean time between a person's days with an entry."""
    person, time = records.numbers("person"), records.numbers("time")
    rows = records.rows_of(records.codes["kind"] != "birth") & (person < _GAPS_SAMPLED)
    rows &= np.isfinite(time)
    days = pd.DataFrame({"person": person[rows], "day": records.day(time[rows])})
    gaps = days.drop_duplicates().sort_values("day").groupby("person")["day"].diff()
    return float(np.nan_to_num(gaps.mean()))
