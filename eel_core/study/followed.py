"""From a table of visits to one row for each patient who is followed from time zero."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from eel_core.basics.arrays import Flags
from eel_core.basics.errors import InputError, Remedy
from eel_core.basics.phrases import named, quoted, rows_named
from eel_core.study import history
from eel_core.study.columns import recorded
from eel_core.study.dropouts import compare
from eel_core.study.events import Groups, merged, times_of
from eel_core.study.onset import Course, ill_at_first
from eel_core.study.study import Reading, Request, Roles, Study, column_named
from eel_core.study.time_zero import (
    PREVALENT,
    Clock,
    Outcome,
    TimeZero,
    at_visit,
    clocks_of,
    first_visit,
    followed,
    read_start,
)
from eel_core.tables import hints
from eel_core.tables.formats.contents import distinct
from eel_core.tables.missing import cells_equal_to
from eel_core.tables.table import Column, Finding

_ILL_BEFORE = "Had the outcome by time zero"
_UNSEEN, _UNKNOWN = "Not seen at time zero", "Not known to be free of the outcome"
_UNFOLLOWED = "Never seen again"
_IF_NOBODY = Remedy("Give another start,", "start").then(
    "or use the first visit.", "visits", "first"
)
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
        exams = history.find_exams(groups, clocks, fitted.schedule if fitted else None)
    zero = _time_zero(visits, clocks, exams, outcome, reading, request)
    losses = _losses(outcome, zero, groups, clocks, roles)
    reasons = np.select([*losses.values()], [*losses], "")  # each patient's first
    cases = outcome.cases if outcome else None
    flow, kept = followed(groups.count, losses, zero.words, cases, study.flow, _IF_NOBODY)

    # From here on the later rows are gone, so nothing can depend on them.
    rows = np.flatnonzero(zero.rows & kept[groups.codes])
    own = Groups(np.cumsum(kept)[groups.codes[rows]] - 1, groups.visits[rows].astype(float))
    early = {name: each.take(rows) for name, each in visits.columns.items() if name not in ends}
    made = {name: [each.take(np.flatnonzero(kept))] for name, each in ends.items()}
    for name in early.keys() & {visits.person.name, *study.bookkeeping}:
        made[name] = [merged(early.pop(name), own, np.ones(len(rows), dtype=bool), "first")]
    choice, entry = settings.visits or "last", visits.study.match(roles.entry or "")
    if exams is None:
        made |= _one_value_each(early, own, _recent(zero, reading.lookback, groups)[rows], choice)
        if entry and entry in early:  # a moment, so never a mean
            made[entry] = [merged(early[entry], own, np.ones(len(rows), dtype=bool), "last")]
        text = (
            f"each column's {_TAKEN[choice]} up to then" if zero.is_later else "that visit's values"
        )
    else:
        once = column_named(study, roles.diagnosis)
        by_exam, placed = history.by_exam(early, exams.numbers[rows], own, reading, once)
        made, reading = made | by_exam, replace(reading, schedule=exams.schedule, columns=placed)
        text = f"a column for each measure at each of {max(reading.exams().values())} exams"
    first = first_visit(groups, clocks).rows
    at_first = (merged(each, groups, first, "last") for each in visits.measured)
    is_chosen = settings.visits or zero.is_later  # or else new patients' visits are each explained
    study = replace(
        study,
        columns={each.name: each for name in visits.columns for each in made[name]},
        rows=study.rows[groups.last(zero.rows)[kept]],
        findings=(*study.findings, *(e for e in visits.course.findings if e.kind != "onset")),
        flow=study.flow if kept.all() else flow,
        time_zero=zero.words,
        is_incident=bool(outcome and outcome.were_free(zero, groups, roles.incident)[kept].all()),
        dropouts=compare(at_first, kept, np.isin(reasons, (_UNSEEN, _UNFOLLOWED))),
        settled=replace(study.settled, visits=choice, reading=reading)
        if is_chosen
        else study.settled,
    )
    text = (
        f", with visits {visits.ordering}. Time zero is {zero.words}, and each patient has {text}"
    )
    findings = [Finding("visits", text), *_unused(visits, study, zero, kept, settings.visits)]
    if outcome is not None:
        findings += _doubts(outcome, zero, groups, study, kept, roles)
        study = _counted_from(study, outcome, zero, visits, kept, roles)
    elif (
        entry and zero.is_later and own.sizes.max() > 1 and not groups.moves(visits.columns[entry])
    ):
        text = f"Risks count from {quoted(entry)}, which stays the same, and not from time zero"
        advice = "To count them from time zero, give the entry as it was at each visit."
        findings.append(Finding("entry", text, advice, (entry,), warning=True))
    return study, findings


def _one_value_each(
    columns: dict[str, Column], groups: Groups, recent: Flags, choice: str
) -> dict[str, list[Column]]:
    """What does not change, such as sex, counts however long ago it was written."""
    made, everything = {}, np.ones_like(recent)
    for name, column in columns.items():
        among = everything if recent.all() or not groups.differing(column).any() else recent
        made[name] = [merged(column, groups, among, choice)]
    return made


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
    if time and (name := column_named(study, roles.entry) or course.start):
        entry = merged(visits.columns[name], groups, groups.visits == 0, "first").numbers
        is_length = hints.is_length_after_age(time, time.numbers, visits.columns[name], entry)
        entry = None if is_length else entry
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
    is_scored = request.new_patients and not request.roles.diagnosis
    if reading.start:
        try:
            zero = read_start(reading.start, visits.study, groups, clocks)
        except InputError:
            if not is_scored:
                raise
            zero = at_visit("the last visit", np.zeros(len(groups.codes), dtype=bool), groups, [])
    elif exams is None:
        return first_visit(groups, clocks)
    elif reading.columns:
        zero = history.at_exam(max(reading.exams().values()), exams, groups, clocks)
    else:
        zero = history.usual_landmark(exams, outcome, groups, clocks, len(visits.measured))
    if not is_scored:
        return zero
    # Every new patient is explained: one who lacks the cohort's time zero, by what they have.
    spare = True if exams is None else exams.numbers <= max(reading.exams().values())
    rows = np.where(zero.reached[groups.codes], zero.rows, spare)
    rows |= (groups.tally(rows) == 0)[groups.codes]
    return replace(zero, rows=rows, reached=groups.sizes > 0)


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
        return {_ILL_BEFORE: ill & is_late, _UNFOLLOWED: unfollowed & (is_late | (origin is None))}
    # A diagnosis that hardly anyone has at the start is one that is written when it is made.
    unknown = outcome.is_unknown(zero, groups)
    return {
        PREVALENT: outcome.had_it(first_visit(groups, clocks), groups),
        _ILL_BEFORE: ill,
        _UNSEEN: ~zero.reached,
        _UNKNOWN: unknown & (unknown.mean() < 0.5),
        _UNFOLLOWED: unfollowed,
    }


def _recent(zero: TimeZero, lookback: float | None, groups: Groups) -> Flags:
    """The rows within the look-back. A clock of no known unit is taken to count days."""
    if lookback is None or zero.clock is None or zero.clock.is_count:
        return np.ones(len(groups.codes), dtype=bool)
    return ~(zero.clock.times < zero.at[groups.codes] - lookback / (zero.clock.days or 1))


def _counted_from(
    study: Study, outcome: Outcome, zero: TimeZero, visits: Visits, kept: Flags, roles: Roles
) -> Study:
    """The study with time zero as each patient's entry, if they have one, else as the origin."""
    origin = outcome.origin(zero, visits.groups)
    if origin is None or not (origin > 0).any():
        return study
    entry = column_named(study, roles.entry) or (None if zero.is_later else visits.course.start)
    if entry and outcome.entry is not None:
        column = replace(study.columns[entry], numbers=origin[kept], text=None)
        return replace(study, columns=study.columns | {entry: column}, entry=entry)
    if entry and zero.is_later:
        _require_age_at(zero, visits.columns[entry], visits, kept)
    name = distinct([*study.names, "time zero"])[-1]
    return replace(
        study,
        columns=study.columns | {name: Column(name, "number", origin[kept])},
        bookkeeping={**study.bookkeeping, name: "The time from which follow-up is counted."},
        origin=name,
    )


def _require_age_at(zero: TimeZero, age: Column, visits: Visits, kept: Flags) -> None:
    """Follow-up from time zero is added to the age, which must therefore be the age then."""
    groups, clock = visits.groups, zero.clock
    if clock is None or not groups.differing(age).any():
        problem = f"The entry {quoted(age.name)} is the age at the first visit, not at {zero.words}"
        raise InputError(f"{problem}.", Remedy("Give the age at each visit, or no entry.", "entry"))
    last = groups.last(zero.rows & recorded(age))
    a_year = 365 / clock.days if clock.days else 0  # ages are often whole years
    if (stale := kept & (last >= 0) & (zero.at - clock.times[last] > a_year)).any():
        raise InputError(
            f"The entry {quoted(age.name)} is the age at an earlier visit, not at {zero.words} "
            f"({rows_named(visits.study.rows[last[stale]].tolist())}).",
            Remedy("Start at a visit that gives the age,", "start").then(
                "or give no entry.", "entry"
            ),
        )


def _unused(
    visits: Visits, study: Study, zero: TimeZero, kept: Flags, choice: str | None
) -> Iterator[Finding]:
    """A warning where the user may expect later values to be used."""
    later, half = Remedy("To use later visits, give a later start.", "start"), len(study) / 2
    ever = {e.name: np.sum(visits.groups.tally(recorded(e))[kept] > 0) for e in visits.measured}
    if choice in ("last", "mean") and not zero.is_later:
        text = "Later visits are not used, as only those who lasted have them"
        yield Finding("time zero", text, later, warning=True)
    elif lost := [name for name in ever if study.columns[name].filled < half <= ever[name]]:
        text = f"Recorded mostly after time zero, when values no longer count: {named(lost)}"
        yield Finding("time zero", text, later, tuple(lost), warning=True)


def _doubts(
    outcome: Outcome, zero: TimeZero, groups: Groups, study: Study, kept: Flags, roles: Roles
) -> Iterator[Finding]:
    """How the outcome was read, and who is kept though they were not followed from health."""
    name = column_named(study, roles.diagnosis) or ""
    about, incident = (name,), Remedy("To study only new disease, leave them out.", "incident")
    if outcome.time is None and outcome.healthy is None and zero.is_later:
        text = f"Nothing says when {quoted(name)} began, so some values may be from after it"
        yield Finding("onset", text, Remedy("Give the time to it.", "time"), about, warning=True)
    if outcome.examined is not None:
        text = f"{quoted(name)} changes between visits, so a patient is a case if ever one"
        yield Finding("onset", text, columns=about)
    if outcome.healthy is not None and (ill := outcome.had_it(zero, groups)[kept]).any():
        rows = rows_named(study.rows[ill].tolist())
        yield from (replace(each, remedy=incident) for each in ill_at_first(ill.sum(), name, rows))
    if outcome.time and zero.is_later and zero.clock:
        time, clock = quoted(outcome.time.name), quoted(zero.clock.column.name)
        text = (
            f"Follow-up in {time} is counted from time zero, which {clock} gives. Unless their "
            "names give units, the two are taken to share one, and dates to count days"
        )
        yield Finding("time zero", text, columns=(outcome.time.name,))
