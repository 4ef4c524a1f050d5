"""Several rows for one patient: which of them stands for the patient."""

from dataclasses import dataclass, replace

import numpy as np

from eel_core.arrays import Flags, Integers
from eel_core.errors import InputError
from eel_core.phrases import counted
from eel_core.study import redcap
from eel_core.study.clocks import find_clock
from eel_core.study.groups import Groups, comparable, grouped, recorded
from eel_core.study.identity import Identity, identify
from eel_core.study.merging import column_named, merged, recoded
from eel_core.study.onset import Course, course
from eel_core.study.options import Roles, StudySettings
from eel_core.study.study import Study
from eel_core.tables import hints
from eel_core.tables.findings import Finding, named, quoted, rows_named
from eel_core.tables.table import Column

_TAKEN = {
    "first": "each column's first recorded value",
    "last": "each column's last recorded value",
    "mean": "each column's mean, or its commonest category",
}
_CHOOSE = "For one row a patient, choose the first, last or mean visit (--visits)."
_PLAIN_ACCOUNT = Study.account


@dataclass(frozen=True, eq=False)
class _Visits:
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


def by_patient(study: Study, settings: StudySettings, roles: Roles) -> Study:
    """The study with one row for each patient, or with its other rows marked as repeats."""
    if kept := redcap.bookkeeping(study):
        study = _with_bookkeeping(study, kept, roles)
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
    visits = _arranged(study, person, identity, roles, settings.visits)
    if settings.visits:
        return _one_row_each(visits, settings.visits, asked=True)
    if redcap.has_instruments(study) or _are_fragments(visits):
        return _one_row_each(visits, "first", asked=False)
    return _every_row(visits)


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


def _with_bookkeeping(study: Study, reasons: dict[str, str], roles: Roles) -> Study:
    given = {column_named(study, name) for name in (roles.id, roles.diagnosis, roles.time)}
    free = {name: reason for name, reason in reasons.items() if name not in given}
    return replace(study, bookkeeping={**free, **study.bookkeeping})


def _arranged(
    study: Study, person: Column, identity: Identity, roles: Roles, choice: str | None
) -> _Visits:
    groups = grouped(person)
    table = replace(study, columns=recoded(study, roles))
    boxes = redcap.without_idle_boxes(table, groups)
    table = replace(table, columns=table.columns | boxes | {person.name: person})
    outside = {person.name, column_named(study, roles.diagnosis), *study.bookkeeping}
    others = [column for name, column in table.columns.items() if name not in outside]
    clock, time = find_clock(others, groups), column_named(study, roles.time)
    name, times = redcap.visit_times(table, groups) or (None, None)
    if name is None and clock is not None:
        name, times = clock.name, clock.times
    elif name is None and time and groups.differing(table.columns[time].numbers).any():
        name, times = time, table.columns[time].numbers
    groups = Groups(groups.codes, times)
    history = course(table, groups, roles, choice)
    timing = [*(clock.others if clock else ()), *filter(None, [history.start])]
    reasons = dict.fromkeys(timing, "Says which visit a row is, and is never analysed.")
    for column in others:
        if _names_visits(column, groups):
            reasons.setdefault(column.name, "The id of a visit, which is never analysed.")
    findings = (*study.findings, *_id_findings(study, identity), *history.findings)
    study = replace(_with_bookkeeping(study, reasons, roles), findings=findings)
    study = replace(study, columns=study.columns | {key: table.columns[key] for key in boxes})
    return _Visits(study, person, groups, name, table.columns, history)


def _names_visits(column: Column, groups: Groups) -> bool:
    if column.distinct <= groups.count or column.distinct < 0.95 * column.filled:
        return False
    return hints.is_named_id(column) or hints.is_counter(column) or hints.looks_like_id(column)


def _id_findings(study: Study, identity: Identity) -> list[Finding]:
    assert identity.name is not None
    column, findings = study.columns[identity.name], []
    if identity.is_filled_down:
        text = (
            f"Column {quoted(column.name)} is blank in "
            f"{counted(len(study) - column.filled, 'row')}, each taken as the patient's above it"
        )
        findings.append(Finding("ids", text, columns=(column.name,)))
    if identity.strangers:
        text = (
            f"Rows with the same {quoted(column.name)} were taken as one patient's, but often "
            f"differ in {named(identity.strangers)}"
        )
        remedy = "If they are different people, say that rows are patients (--rows)."
        findings.append(Finding("ids", text, remedy, (column.name,), warning=True))
    return findings


def _usual(visits: _Visits) -> dict[str, Flags]:
    """Where the columns that most patients have were recorded, on the usable rows."""
    filled = {each.name: recorded(each) & visits.course.usable for each in visits.measured}
    groups = visits.groups
    return {name: at for name, at in filled.items() if np.mean(groups.tally(at) > 0) >= 0.5}


def _standing(visits: _Visits, usual: dict[str, Flags]) -> list[str]:
    """The columns that are written once for a patient, as sex may be, and hold for every row."""
    groups = visits.groups
    several = groups.sizes > 1
    return [
        name
        for name, at in usual.items()
        if np.mean(groups.tally(at)[several] == 1) >= 0.5
        and np.mean(at[groups.first()]) >= 0.5
        and not groups.differing(comparable(visits.columns[name])).any()
    ]


def _are_fragments(visits: _Visits) -> bool:
    """Whether most patients have no row that holds most of what was recorded for them."""
    groups, usual = visits.groups, _usual(visits)
    if not usual:
        return False
    in_row = sum(at.astype(np.int32) for at in usual.values())
    in_all = sum((groups.tally(at) > 0).astype(np.int32) for at in usual.values())
    fullest = np.asarray(in_row)[groups.greatest(np.asarray(in_row), visits.course.usable)]
    return bool(np.mean(fullest < 0.9 * np.asarray(in_all)) > 0.5)


def _one_row_each(visits: _Visits, choice: str, asked: bool) -> Study:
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


def _every_row(visits: _Visits) -> Study:
    groups, history, person = visits.groups, visits.course, visits.person
    usual = _usual(visits)
    standing = _standing(visits, usual)
    once = {
        name: merged(visits.columns[name], groups, history.usable, "first") for name in standing
    }
    once |= history.columns if history.is_settled else {}
    spread = {name: column.take(groups.codes) for name, column in once.items()}
    fitted = _fitted_rows(visits, [at for name, at in usual.items() if name not in standing])
    repeats = np.ones(len(groups.codes), dtype=bool)
    repeats[fitted] = False
    later = int((groups.visits[fitted] > 0).sum())
    text = (
        f"{visits.tally}. Every row is explained, but only each patient's first visit is fitted, "
    )
    text += visits.ordering
    if later:
        text += f", or for {counted(later, 'patient')} a later one with fewer gaps"
    example = rows_named(visits.study.rows[repeats].tolist()) if repeats.sum() <= 8 else ""
    finding = Finding("visits", text, _CHOOSE, (person.name,), example and f"not {example}", True)
    study = _described(visits, finding, None)
    findings = study.findings
    if standing:
        text = f"Recorded once for each patient, and copied to their other rows: {named(standing)}"
        findings += (Finding("visits copied", text, columns=tuple(standing)),)
    columns = study.columns | spread | {person.name: person}
    return replace(study, columns=columns, repeats=repeats, findings=findings)


def _fitted_rows(visits: _Visits, filled: list[Flags]) -> Integers:
    """Each patient's earliest usable row of those with the fewest gaps."""
    groups = visits.groups
    score = np.zeros(len(groups.codes), dtype=np.int64)
    for at in filled:
        # A column that is empty at most first visits must not draw the fit to later ones.
        if np.mean(at[groups.first()]) >= 0.5 or np.mean(at[visits.course.usable]) >= 0.5:
            score += at
    return groups.greatest(score, visits.course.usable)


def _described(visits: _Visits, finding: Finding, choice: str | None) -> Study:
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
