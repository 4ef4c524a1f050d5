"""From a table of visits to one row for each patient who is followed from time zero."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.basics.errors import InputError, Remedy
from eel_core.basics.phrases import counted, named, quoted, rows_named
from eel_core.study import history
from eel_core.study.columns import recorded
from eel_core.study.dropouts import compare
from eel_core.study.events import Groups, merged, times_of
from eel_core.study.onset import Course
from eel_core.study.study import FlowStep, Reading, Request, Roles, Study, column_named
from eel_core.study.time_zero import (
    Clock,
    Outcome,
    TimeZero,
    clocks_of,
    first_visit,
    read_start,
)
from eel_core.tables import hints
from eel_core.tables.formats.contents import distinct
from eel_core.tables.missing import cells_equal_to
from eel_core.tables.table import Column, Finding

PREVALENT = "Had the outcome at the start"
_ILL_BEFORE = "Had the outcome by time zero"
_UNSEEN, _UNKNOWN = "Not seen at time zero", "Not known to be free of the outcome"
_UNFOLLOWED = "Never seen again"
_TAKEN = {"first": "first recorded value", "last": "last recorded value", "mean": "mean"}


@dataclass(frozen=True, eq=False)
class Visits:
    """A study's rows by patient and in order of time."""

    study: Study
    person: Column
    groups: Groups
    ordering: str
    """What put them in that order, in words."""
    columns: dict[str, Column]
    """After missing codes and limits."""
    course: Course
    times: list[Column]
    """The columns that say when a visit was, the best first."""
    onsets: Column | None
    """Each case's date of onset, if the table has one."""
    dated: Course | None
    """What that date rules out."""

    @property
    def measured(self) -> list[Column]:
        others = {self.person.name, *self.study.bookkeeping, *self.course.columns}
        return [column for name, column in self.columns.items() if name not in others]


def from_time_zero(visits: Visits, request: Request) -> tuple[Study, list[Finding]]:
    """One row for each patient. The first finding's text goes on from "N rows belong to ..."."""
    settings, roles, new_patients = request
    study, groups = visits.study, visits.groups
    fitted = settings.reading if new_patients else None
    reading = fitted or Reading(roles.start or "", roles.lookback)
    clocks, ends = clocks_of(visits.times, groups), _ends(visits, roles)
    outcome, exams = _outcome(visits, ends, roles), None
    if settings.visits == "history":
        exams = history.find_exams(groups, clocks, fitted and fitted.schedule)
    zero = _time_zero(visits, clocks, exams, outcome, reading, request)
    losses = _losses(outcome, zero, groups, clocks, roles)
    if new_patients and not column_named(study, roles.diagnosis):
        # Every new patient is explained, and one who came after time zero by all that they have.
        zero = replace(zero, rows=zero.rows | (groups.tally(zero.rows) == 0)[groups.codes])
        losses = {_UNSEEN: np.zeros(groups.count, dtype=bool)}
    reasons = np.select([*losses.values()], [*range(len(losses))], -1)  # each patient's first
    kept, flow = np.flatnonzero(reasons < 0), _flow(study, losses, reasons, zero, outcome)

    # From here on the later rows are gone, so nothing can depend on them.
    rows = np.flatnonzero(zero.rows & (reasons < 0)[groups.codes])
    own = Groups(np.searchsorted(kept, groups.codes[rows]), groups.visits[rows].astype(float))
    early = {name: each.take(rows) for name, each in visits.columns.items() if name not in ends}
    made = {name: [each.take(kept)] for name, each in ends.items()}
    choice, everything = settings.visits or "last", np.ones(len(rows), dtype=bool)
    for name in early.keys() & {visits.person.name, *study.bookkeeping, roles.entry}:
        made[name] = [merged(early.pop(name), own, everything, "first")]
    if exams is None:
        recent = _recent(zero, reading.lookback, groups)[rows]
        for name, column in early.items():
            among = everything if recent.all() or not own.differing(column).any() else recent
            made[name] = [merged(column, own, among, choice)]
        text = (
            f"each column's {_TAKEN[choice]} up to it" if zero.is_later else "that visit's values"
        )
    else:
        numbers, known = exams.numbers[rows], reading.exams()
        last = max(known.values(), default=0) or history.last_exam(numbers, own, zero)
        numbers, placed = np.minimum(numbers, last), []
        for name, column in early.items():
            wanted = [exam for _, measure, exam in reading.columns if measure == name]
            if not wanted and (fitted or name == column_named(study, roles.diagnosis)):
                wanted = [last]
            found = history.by_exam(
                column, wanted or history.exams_of(column, numbers, own), numbers, own
            )
            made[name] = list(found.values())
            placed += [(each.name, name, exam) for exam, each in found.items()]
        reading = replace(reading, schedule=exams.schedule, columns=tuple(placed))
        text = f"a column for each measure at each of {last} exams"
    columns = {each.name: each for name in visits.columns for each in made[name]}
    if len(columns) < sum(map(len, made.values())):
        raise InputError("A column is named like another's exam, as 'bmi (exam 1)' is. Rename it.")

    left = np.isin(
        reasons, [at for at, each in enumerate(losses) if each in (_UNSEEN, _UNFOLLOWED)]
    )
    first = first_visit(groups, clocks).rows
    at_first = (merged(each, groups, first, "last") for each in visits.measured)
    is_kept = settings.visits or zero.is_later
    study = replace(
        study,
        columns=columns,
        rows=study.rows[rows[own.last(everything)]],
        flow=flow,
        findings=(*study.findings, *(e for e in visits.course.findings if e.kind != "onset")),
        time_zero=zero.words,
        is_incident=_is_incident(outcome, zero, groups, reasons < 0),
        dropouts=compare(at_first, reasons < 0, left),
        settled=replace(
            study.settled, visits=choice if is_kept else None, reading=reading if is_kept else None
        ),
    )
    text = f". Time zero is {zero.words}, {visits.ordering}, and each patient has {text}"
    findings = [
        Finding("visits", text),
        *_doubts(visits, study, outcome, zero, reasons < 0, request),
    ]
    if outcome is not None and (origin := outcome.origin(zero, groups)) is not None:
        study = _counted_from(
            study, origin[kept], None if zero.is_later else visits.course.start, roles
        )
    return study, findings


def _ends(visits: Visits, roles: Roles) -> dict[str, Column]:
    """The columns of the outcome, which alone are read from every row."""
    ends, groups = dict(visits.course.columns), visits.groups
    for given in (*roles.competing, roles.censoring_time or ""):
        if (name := visits.study.match(given)) and name not in ends:
            column = visits.columns[name]
            ever = groups.first(
                cells_equal_to(column, hints.unmistakable_disease(column, roles.outcome))
            )
            ends[name] = column.take(np.where(ever >= 0, ever, groups.last(recorded(column))))
    return ends


def _outcome(visits: Visits, ends: dict[str, Column], roles: Roles) -> Outcome | None:
    """None unless it is known who is a case."""
    course, groups, study = visits.course, visits.groups, visits.study
    if course.cases is None:
        return None
    time, entry = ends.get(column_named(study, roles.time) or ""), None
    if time and (other := ends.get(study.match(roles.censoring_time or "") or "")):
        time = replace(time, numbers=np.where(recorded(time), time.numbers, other.numbers))
    if name := column_named(study, roles.entry) or course.start:
        entry = merged(visits.columns[name], groups, groups.visits == 0, "first").numbers
    outcome = Outcome(course.cases, time, entry, course.healthy, course.examined)
    if visits.onsets and visits.dated and visits.dated.ill_from_start is not None:
        healthy = visits.dated.usable & (True if course.healthy is None else course.healthy)
        dates = times_of(visits.onsets, Groups(np.arange(groups.count)))
        return replace(
            outcome, healthy=healthy, dates=dates if visits.onsets.kind == "date" else None
        )
    return outcome


def _time_zero(
    visits: Visits,
    clocks: list[Clock],
    exams: history.Exams | None,
    outcome: Outcome | None,
    reading: Reading,
    request: Request,
) -> TimeZero:
    groups = visits.groups
    if reading.start:
        try:
            return read_start(reading.start, visits.study, groups, clocks)
        except InputError:
            if not request.new_patients or outcome is not None:
                raise
        # New patients need not have the cohort's start: theirs is today.
        everything = np.ones(len(groups.codes), dtype=bool)
        return replace(
            first_visit(groups, []), words="the last visit", rows=everything, is_later=True
        )
    if exams is None:
        return first_visit(groups, clocks)
    if reading.columns:
        return history.at_exam(max(reading.exams().values()), exams, groups, clocks)
    return history.usual_landmark(exams, outcome, groups, clocks)


def _losses(
    outcome: Outcome | None, zero: TimeZero, groups: Groups, clocks: list[Clock], roles: Roles
) -> dict[str, Flags]:
    """Each reason for which a patient is not followed from time zero, in order."""
    if outcome is None or (outcome.time is None and outcome.healthy is None):
        return {_UNSEEN: ~zero.reached}
    ill, unfollowed = outcome.had_it(zero, groups), outcome.is_unfollowed(zero, groups)
    origin = outcome.origin(zero, groups)
    if not (roles.incident or zero.is_later):
        # One who was first seen after their follow-up had ended has no time left.
        is_late = np.zeros_like(ill) if origin is None or outcome.entry is not None else origin > 0
        return {_ILL_BEFORE: ill & is_late, _UNFOLLOWED: unfollowed & is_late}
    # A diagnosis that hardly anyone has at the start is one that is written when it is made.
    unknown = outcome.is_unknown(zero, groups)
    at_first = outcome.had_it(first_visit(groups, clocks), groups)
    return ({} if outcome.healthy is None else {PREVALENT: at_first}) | {
        _ILL_BEFORE: ill,
        _UNSEEN: ~zero.reached,
        _UNKNOWN: unknown & (unknown.mean() < 0.5),
        _UNFOLLOWED: unfollowed,
    }


def _flow(
    study: Study,
    losses: dict[str, Flags],
    reasons: Integers,
    zero: TimeZero,
    outcome: Outcome | None,
) -> tuple[FlowStep, ...]:
    """The study's flow, continued. `InputError` if it leaves no case."""
    steps, left = [], len(reasons)
    for place, reason in enumerate(losses):
        lost = int((reasons == place).sum())
        left -= lost
        steps += [FlowStep(reason, lost, left)] * (lost > 0 or reason == PREVALENT)
    if not left or (outcome is not None and not (outcome.cases & (reasons < 0)).any()):
        lost_to = "; ".join(f"{each.reason.lower()}: {each.lost:,}" for each in steps if each.lost)
        raise InputError(
            f"No {'case' if left else 'patient'} is left after {zero.words} ({lost_to}).",
            Remedy("Give another start,", "start").then(
                "or use the first visit.", "visits", "first"
            ),
        )
    return (*(study.flow or [FlowStep("Read", 0, len(reasons))]), *steps) if steps else study.flow


def _recent(zero: TimeZero, lookback: float | None, groups: Groups) -> Flags:
    """The rows within the look-back. A clock of no known unit is taken to count days."""
    if lookback is None or zero.clock is None or zero.clock.is_count:
        return np.ones(len(groups.codes), dtype=bool)
    return ~(zero.clock.times < zero.at[groups.codes] - lookback / (zero.clock.days or 1))


def _is_incident(outcome: Outcome | None, zero: TimeZero, groups: Groups, kept: Flags) -> bool:
    """Whether the visits or a date show that everyone was free of the outcome at time zero."""
    if outcome is None or outcome.healthy is None:
        return False
    return not (kept & (outcome.had_it(zero, groups) | outcome.is_unknown(zero, groups))).any()


def _counted_from(study: Study, origin: Floats, first_start: str | None, roles: Roles) -> Study:
    """The study with time zero as each patient's entry, if they have one, else as the origin."""
    if not (origin > 0).any():
        return study
    if name := column_named(study, roles.entry) or first_start:
        column = replace(study.columns[name], numbers=origin, text=None)
        return replace(study, columns=study.columns | {name: column}, entry=name)
    name = distinct([*study.names, "time zero"])[-1]
    return replace(
        study,
        columns=study.columns | {name: Column(name, "number", origin)},
        bookkeeping={**study.bookkeeping, name: "The time from which follow-up is counted."},
        origin=name,
    )


def _doubts(
    visits: Visits,
    study: Study,
    outcome: Outcome | None,
    zero: TimeZero,
    kept: Flags,
    request: Request,
) -> Iterator[Finding]:
    (settings, roles, _), groups = request, visits.groups
    later = Remedy("To use later visits, give a later start.", "start")
    if settings.visits in ("last", "mean") and not zero.is_later:
        text = "Later visits are not used, as only those who lasted have them"
        yield Finding("time zero", text, later, warning=True)
    elif lost := [
        each.name
        for each in visits.measured
        if study.columns[each.name].filled
        < len(study) / 2
        <= np.sum(groups.tally(recorded(each))[kept] > 0)
    ]:
        text = f"Recorded mostly after time zero, when values no longer count: {named(lost)}"
        yield Finding("time zero", text, later, tuple(lost), warning=True)
    if outcome is None:
        return
    name = column_named(study, roles.diagnosis) or ""
    if outcome.time is None and outcome.healthy is None:
        if zero.is_later:
            text = f"Nothing says when {quoted(name)} began, so some values may be from after it"
            remedy = Remedy("Give the time to it.", "time")
            yield Finding("onset", text, remedy, (name,), warning=True)
        return
    if outcome.examined is not None:
        text = (
            f"{quoted(name)} is not given alike at every visit, so a patient is a case if ever one"
        )
        yield Finding("onset", text, columns=(name,))
    incident = Remedy("To study only new disease, leave them out.", "incident")
    if outcome.healthy is not None and (ill := outcome.had_it(zero, groups) & kept).any():
        text = (
            f"{counted(int(ill.sum()), 'patient')} had the disease at their first visit, according "
            f"to {quoted(name)}. That visit is used, and may show the disease's effects"
        )
        rows = rows_named(study.rows[ill[kept]].tolist())
        yield Finding("onset", text, incident, (name,), rows, warning=True)
    if outcome.time is None and (unseen := outcome.is_unfollowed(zero, groups) & kept).any():
        text = f"Never seen again, yet counted as controls: {counted(int(unseen.sum()), 'patient')}"
        yield Finding("time zero", text, incident, (name,), warning=True)
    if outcome.time and zero.is_later and zero.clock and outcome.entry is None:
        text = (
            f"Follow-up is {quoted(outcome.time.name)} less the time to time zero by "
            f"{quoted(zero.clock.column.name)}. Unless their names give units, they are taken to "
            "share one, and dates to count days"
        )
        yield Finding("time zero", text, columns=(outcome.time.name,))
