"""A study's rows put in order for each patient, with the columns that only organise them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from eel_core.basics.arrays import Flags
from eel_core.basics.phrases import counted, named, quoted
from eel_core.study import redcap
from eel_core.study.groups import Groups, grouped, recorded
from eel_core.study.ids.candidates import filling_finding
from eel_core.study.ids.identity import Identity
from eel_core.study.options import Roles
from eel_core.study.study import Study
from eel_core.study.visits.clocks import find_clock
from eel_core.study.visits.merging import column_named, recoded
from eel_core.study.visits.onset import Course, course
from eel_core.study.visits.onset_dates import before, find_onsets
from eel_core.tables import hints
from eel_core.tables.findings import Finding
from eel_core.tables.table import Column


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
