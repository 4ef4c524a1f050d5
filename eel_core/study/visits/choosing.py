"""Several rows for one patient: which of them stands for the patient."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from eel_core.basics.arrays import Flags, Integers
from eel_core.basics.errors import InputError
from eel_core.basics.phrases import counted, named, quoted, rows_named
from eel_core.study import redcap
from eel_core.study.groups import Groups, comparable, grouped, recorded
from eel_core.study.ids.identity import Identity, filling_finding, identify
from eel_core.study.options import Roles, StudySettings
from eel_core.study.study import Study
from eel_core.study.visits.clocks import find_clock
from eel_core.study.visits.merging import column_named, merged, recoded
from eel_core.study.visits.onset import Course, before, course, find_onsets
from eel_core.tables import hints
from eel_core.tables.findings import Finding
from eel_core.tables.table import Column

_TAKEN = {
    "first": "each column's first recorded value",
    "last": "each column's last recorded value",
    "mean": "each column's mean, or its commonest category",
}
_CHOOSE = "For one row a patient, choose the first, last or mean visit (--visits)."
_PLAIN_ACCOUNT = Study.account


@dataclass(frozen=True, eq=False)
class Timeline:
    """A study's rows by patient and in order of time."""

    study: Study
    person: Column
    groups: Groups
    clock: str | None
    columns: dict[str, Column]
    """After missing codes and limits."""
    course: Course

    @property
    def measured(self) -> list[Column]:
        """The columns that may describe a patient."""
        others = {self.person.name, *self.study.bookkeeping, *self.course.columns}
        return [column for name, column in self.columns.items() if name not in others]

    @cached_property
    def usual(self) -> dict[str, Flags]:
        """Where the columns that most patients have were recorded, on the usable rows."""
        filled = {each.name: recorded(each) & self.course.usable for each in self.measured}
        return {
            name: at for name, at in filled.items() if np.mean(self.groups.tally(at) > 0) >= 0.5
        }

    @property
    def tally(self) -> str:
        """The rows and the patients, as the start of a sentence."""
        return (
            f"{counted(len(self.study), 'row')} belong to {counted(self.groups.count, 'patient')}, "
            f"named by {quoted(self.person.name)}"
        )

    @property
    def ordering(self) -> str:
        """What put the visits in order."""
        return f"in order of {quoted(self.clock)}" if self.clock else "in the file's order"


def with_bookkeeping(study: Study, reasons: dict[str, str], roles: Roles) -> Study:
    """The study with these columns marked as bookkeeping, unless the user gave them a role."""
    given = {column_named(study, name) for name in (roles.id, roles.diagnosis, roles.time)}
    free = {name: reason for name, reason in reasons.items() if name not in given}
    return replace(study, bookkeeping={**free, **study.bookkeeping})


def timeline(
    study: Study, person: Column, identity: Identity, roles: Roles, choice: str | None
) -> Timeline:
    """Group and order the rows, and find those from before the disease."""
    groups = grouped(person)
    table = replace(study, columns=recoded(study, roles))
    boxes = redcap.without_idle_boxes(table, groups)
    table = replace(table, columns=table.columns | boxes | {person.name: person})
    outside = {person.name, column_named(study, roles.diagnosis), *study.bookkeeping}
    others = [column for name, column in table.columns.items() if name not in outside]
    clock, time = find_clock(others, groups), column_named(study, roles.time)
    name, times = redcap.visit_times(table, groups) or (None, None)
    if name is not None:
        groups = Groups(groups.codes, times)
    elif clock is not None:
        name, groups = clock.name, clock.groups
    elif time and groups.differing(table.columns[time].numbers).any():
        name, groups = time, Groups(groups.codes, table.columns[time].numbers)
    history = course(table, groups, roles, choice)
    if (onsets := find_onsets(table, table.names, groups, roles)) is not None:
        dated = table.columns[clock.name] if clock else None
        history = _before_onsets(history, onsets, dated, clock.groups if clock else groups)
    timing = [*(clock.others if clock else ()), *filter(None, [history.start])]
    reasons = dict.fromkeys(timing, "Says which visit a row is, and is never analysed.")
    for column in others:
        if _names_visits(column, groups):
            reasons.setdefault(column.name, "The id of a visit, which is never analysed.")
    findings = (*study.findings, *_id_findings(study, identity), *history.findings)
    study = replace(with_bookkeeping(study, reasons, roles), findings=findings)
    study = replace(study, columns=study.columns | {key: table.columns[key] for key in boxes})
    return Timeline(study, person, groups, name, table.columns, history)


def _before_onsets(history: Course, onsets: Column, clock: Column | None, groups: Groups) -> Course:
    found = before(onsets, clock, groups, "visit")
    if found.rows.all() and not history.usable.all():
        return history
    usable = history.usable & found.rows
    usable |= history.usable & (groups.tally(usable) == 0)[groups.codes] & (groups.visits == 0)
    usable |= history.usable & (groups.tally(usable) == 0)[groups.codes]
    return replace(history, usable=usable, findings=(*history.findings, *found.findings))


def _names_visits(column: Column, groups: Groups) -> bool:
    if column.distinct <= groups.count or column.distinct < 0.95 * column.filled:
        return False
    return hints.is_named_id(column) or hints.is_counter(column) or hints.looks_like_id(column)


def _id_findings(study: Study, identity: Identity) -> list[Finding]:
    assert identity.name is not None
    column, findings = study.columns[identity.name], []
    if identity.is_filled_down:
        findings.append(filling_finding(column))
    if identity.site:
        text = (
            f"The ids in {quoted(column.name)} start again in each {quoted(identity.site)}, "
            "so the two together name a patient"
        )
        findings.append(Finding("ids", text, columns=(column.name, identity.site)))
    if identity.strangers:
        text = (
            f"Rows with the same {quoted(column.name)} were taken as one patient's, but often "
            f"differ in {named(identity.strangers)}"
        )
        remedy = "If they are different people, say that rows are patients (--rows)."
        findings.append(Finding("ids", text, remedy, (column.name,), warning=True))
    return findings


def by_patient(
    study: Study, settings: StudySettings, roles: Roles, new_patients: bool = False
) -> Study:
    """The study with one row for each patient, or with its other rows marked as repeats."""
    if kept := redcap.bookkeeping(study):
        study = with_bookkeeping(study, kept, roles)
    insist = settings.rows == "visits"
    if settings.rows == "patients" or (roles.id == "" and not insist):
        return study
    identity = identify(study, study.id or column_named(study, roles.id), insist)
    person = identity.column(study)
    if (
        person is None
        or not identity.repeats
        or person.name == column_named(study, roles.diagnosis)
    ):
        return _without_visits(study, identity, insist, roles)
    visits = timeline(study, person, identity, roles, settings.visits)
    if settings.visits:
        return _one_row_each(visits, settings.visits, asked=True)
    if redcap.has_instruments(study) or _are_fragments(visits):
        return _one_row_each(visits, "first", asked=False)
    return _every_row(visits, new_patients)


def _without_visits(study: Study, identity: Identity, insist: bool, roles: Roles) -> Study:
    # New patients have no diagnosis, and may well have one visit each and no id.
    if insist and identity.name is None and column_named(study, roles.diagnosis):
        raise InputError(
            "The rows are said to be visits, but no column was found that names the patient. "
            "Choose it as the id (--id)."
        )
    if identity.suspect in (None, column_named(study, roles.diagnosis)):
        return study
    column = study.columns[identity.suspect]
    text = (
        f"Does {quoted(column.name)} name the patient? It has {counted(column.distinct, 'value')} "
        f"in {counted(len(study), 'row')}, and every row was taken as another patient"
    )
    if identity.strangers:
        text += f", because rows that share a value differ in {named(identity.strangers)}"
    remedy = (
        "If it does, make it the id (--id) and say that rows are visits. If not, say that they "
        "are patients (--rows)."
    )
    finding = Finding("maybe visits", text, remedy, (column.name,), warning=True)
    return replace(study, findings=(*study.findings, finding))


def _is_written_once(column: Column, visits: Timeline) -> bool:
    """Whether the column stands on a patient's first row, as sex may, and holds for the rest."""
    groups = visits.groups
    if column.filled == len(groups.codes):
        return False
    at = recorded(column) & visits.course.usable
    counts = groups.tally(recorded(column))
    several = (groups.sizes > 1) & (counts > 0)
    is_once = (counts == 1) & at[groups.first()]
    if is_once[several].sum() <= several.sum() / 2:
        return False
    return not groups.differing(comparable(column)).any()


def _are_fragments(visits: Timeline) -> bool:
    """Whether most patients have no row that holds most of what was recorded for them."""
    groups, usual = visits.groups, visits.usual
    if not usual:
        return False
    in_row = sum(at.astype(np.int32) for at in usual.values())
    in_all = sum((groups.tally(at) > 0).astype(np.int32) for at in usual.values())
    fullest = np.asarray(in_row)[groups.greatest(np.asarray(in_row), visits.course.usable)]
    return bool(np.mean(fullest < 0.9 * np.asarray(in_all)) > 0.5)


def _one_row_each(visits: Timeline, choice: str, asked: bool) -> Study:
    groups, usable, person = visits.groups, visits.course.usable, visits.person
    columns = {
        name: visits.course.columns.get(name)
        or merged(column, groups, usable, "first" if name in visits.study.bookkeeping else choice)
        for name, column in visits.columns.items()
        if name != person.name
    }
    columns[person.name] = person.take(groups.first())
    standing = groups.last(usable) if choice == "last" else groups.first(usable)
    taken_as = _TAKEN[choice] + ("" if choice == "mean" else f", {visits.ordering}")
    text = f"{visits.tally}. Each patient has {taken_as}"
    if asked:
        finding = Finding("visits", text, columns=(person.name,))
    else:
        text = f"{visits.tally}, and a row holds only part of a visit. Each patient has {taken_as}"
        remedy = "To take the last values or the mean, choose that (--visits)."
        finding = Finding("visits", text, remedy, (person.name,), warning=True)
    study = _described(visits, finding, choice)
    ordered = {name: columns[name] for name in study.columns}
    return replace(study, columns=ordered, rows=study.rows[standing], repeats=None)


def _every_row(visits: Timeline, is_new: bool) -> Study:
    groups, history, person = visits.groups, visits.course, visits.person
    usual = visits.usual
    standing = [each.name for each in visits.measured if _is_written_once(each, visits)]
    once = {
        name: merged(visits.columns[name], groups, history.usable, "first") for name in standing
    }
    once |= history.columns if history.is_settled else {}
    spread = {name: column.take(groups.codes) for name, column in once.items()}
    fitted = _fitted_rows(visits, [at for name, at in usual.items() if name not in standing])
    repeats = np.ones(len(groups.codes), dtype=bool)
    repeats[fitted] = False
    later = int((groups.visits[fitted] > 0).sum())
    text = f"{visits.tally}. Every row is explained"
    if not is_new:
        text += f", but only each patient's first visit is fitted, {visits.ordering}"
        text += f", or for {counted(later, 'patient')} a later one with fewer gaps" * bool(later)
    repeated = np.flatnonzero(groups.codes == np.argmax(groups.sizes > 1))
    example = (
        f"{quoted(person.take(repeated[:1]).written()[0])} is in "
        f"{rows_named(visits.study.rows[repeated].tolist())}"
    )
    finding = Finding("visits", text, _CHOOSE, (person.name,), example, warning=True)
    study = _described(visits, finding, None)
    findings = study.findings
    if standing:
        text = f"Recorded once for each patient, and copied to their other rows: {named(standing)}"
        findings += (Finding("visits copied", text, columns=tuple(standing)),)
    columns = study.columns | spread | {person.name: person}
    return replace(study, columns=columns, repeats=repeats, findings=findings)


def _fitted_rows(visits: Timeline, filled: list[Flags]) -> Integers:
    """Each patient's earliest usable row of those with the fewest gaps."""
    groups = visits.groups
    score = np.zeros(len(groups.codes), dtype=np.int64)
    for at in filled:
        # A column that is empty at most first visits must not draw the fit to later ones.
        if np.mean(at[groups.first()]) >= 0.5 or np.mean(at[visits.course.usable]) >= 0.5:
            score += at
    return groups.greatest(score, visits.course.usable)


def _described(visits: Timeline, finding: Finding, choice: str | None) -> Study:
    study = visits.study
    before = "" if study.account == _PLAIN_ACCOUNT else f"{study.account} "
    is_plain = study.layout == "patients"
    rows = study.settled.rows or ("visits" if is_plain else None)
    return replace(
        study,
        id=visits.person.name,
        layout="visits" if is_plain else study.layout,
        account=f"{before}{finding.text}.",
        rows_read=study.rows_read or (len(study) if choice else None),
        has_repeats=True,
        findings=(*study.findings, finding),
        settled=replace(study.settled, rows=rows, visits=choice),
    )
