"""A table with several rows for one patient: which of them stands for the patient."""

from dataclasses import replace

import numpy as np
import pandas as pd

from eel_core.basics.arrays import Flags
from eel_core.basics.errors import InputError, Remedy
from eel_core.basics.phrases import counted, named, quoted, rows_named
from eel_core.knowledge.words import word_pattern
from eel_core.study import redcap
from eel_core.study.columns import recorded
from eel_core.study.events import Groups, find_time, grouped, merged, recoded
from eel_core.study.followed import Visits, from_time_zero
from eel_core.study.ids import NAME_THE_ID, identify
from eel_core.study.onset import before_date, course, find_onsets
from eel_core.study.study import Request, Roles, Study, column_named
from eel_core.tables import hints
from eel_core.tables.table import Column, Finding

_ID_TESTS = (hints.is_named_id, hints.is_counter, hints.looks_like_id)
_FOLLOW_UP = word_pattern("follow_up", "certain")
_LENGTH_OF_TIME = word_pattern("follow_up", "glued")
_TAKEN = {
    "first": "each column's first recorded value",
    "last": "each column's last recorded value",
    "mean": "each column's mean, or its commonest category",
}


def by_patient(study: Study, request: Request) -> Study:
    """The study with one row for each patient, or with its other rows marked as repeats."""
    settings, roles, new_patients = request
    found = _by_patient(study, request)
    is_placed = found.time_zero and found.layout == "visits"
    if not (is_placed or new_patients) and (roles.start or settings.visits == "history"):
        setting, what = ("start", "A start") if roles.start else ("visits", "A history")
        raise InputError(
            f"{what} needs a table with a row for each of a patient's visits.",
            NAME_THE_ID.then("Or do without it.", setting),
        )
    return found


def _by_patient(study: Study, request: Request) -> Study:
    settings, roles, new_patients = request
    study = _with_bookkeeping(redcap.with_unanswered_boxes(study), redcap.bookkeeping(study), roles)
    are_visits, diagnosis = settings.rows == "visits", column_named(study, roles.diagnosis)
    if settings.rows == "patients" or (roles.id == "" and not are_visits):
        return study
    identity = identify(study, study.id or column_named(study, roles.id), are_visits)
    # New patients have no diagnosis, and may well have one visit each and no id.
    if are_visits and diagnosis and identity.name is None:
        raise InputError("The rows are said to be visits, but no column says whose.", NAME_THE_ID)
    if (identity.doubtful or identity.name) == diagnosis:
        return study
    study = replace(study, findings=(*study.findings, *identity.findings(study)))
    if not identity.repeats or (person := identity.column(study)) is None:
        return study
    visits = _in_order(study, person, request)
    # Either way, the first finding's text goes on from "N rows belong to M patients".
    if _has_time_zero(visits, request):
        reshaped, findings = from_time_zero(visits, request)
    elif settings.visits or _are_partial(visits):
        reshaped, findings = _one_row_each(_before_onset(visits), settings.visits)
    else:
        reshaped, findings = _every_row(_before_onset(visits), new_patients)
    patients = f"{counted(visits.groups.count, 'patient')}, named by {quoted(person.name)}"
    text = f"{counted(len(study), 'row')} belong to {patients}{findings[0].text}"
    findings[0] = replace(findings[0], text=text, columns=(person.name,))
    layout = "visits" if study.layout == "patients" else study.layout
    return replace(
        reshaped,
        id=person.name,
        layout=layout,
        account=f"{study.account.removeprefix(Study.account)} {text}.".lstrip(),
        rows_read=study.rows_read or (len(study) if reshaped.repeats is None else None),
        has_repeats=True,
        findings=(*reshaped.findings, *findings),
        settled=replace(reshaped.settled, rows=study.settled.rows or layout),
    )


def _with_bookkeeping(study: Study, reasons: dict[str, str], roles: Roles) -> Study:
    """The study with these columns marked as bookkeeping, unless the user gave them a role."""
    given = {column_named(study, name) for name in (roles.id, roles.diagnosis, roles.time)}
    free = {name: reason for name, reason in reasons.items() if name not in given}
    return replace(study, bookkeeping={**free, **study.bookkeeping})


def _in_order(study: Study, person: Column, request: Request) -> Visits:
    """Group and order the rows, and find those from before the disease."""
    roles, groups = request.roles, grouped(person)
    table = replace(study, columns=recoded(study, roles))
    table = replace(table, columns=table.columns | {person.name: person})
    outside = {person.name, column_named(study, roles.diagnosis), *study.bookkeeping}
    follow_up = column_named(study, roles.time)
    is_visit_time = follow_up and groups.moves(table.columns[follow_up])
    outside.add(None if is_visit_time else follow_up)
    others = [column for name, column in table.columns.items() if name not in outside]
    time, timed, time_names = find_time(others, groups)
    by = time and time.name
    if events := redcap.visit_times(table, groups):
        by, groups = events[0], Groups(groups.codes, events[1])
    elif not time and follow_up and is_visit_time:
        by, groups = follow_up, Groups(groups.codes, table.columns[follow_up].numbers)
    else:
        groups = timed
    found = course(table, groups, request)
    onsets = find_onsets(table, table.names, groups, roles)
    dated = before_date(onsets, [time] if time else [], timed) if onsets else None
    best = (
        found.start,
        follow_up if is_visit_time and not found.start else None,
        time.name if time else None,
    )
    times = [table.columns[name] for name in dict.fromkeys((*best, *time_names)) if name]
    time_names += filter(None, [found.start])
    reasons = dict.fromkeys(time_names, "Says which visit a row is, and is never analysed.")
    for each in others:
        is_unique = each.distinct > groups.count and each.distinct >= 0.95 * each.filled
        if is_unique and any(is_id(each) for is_id in _ID_TESTS):
            reasons.setdefault(each.name, "The id of a visit, which is never analysed.")
    ordering = f"in order of {quoted(by)}" if by else "in the file's order"
    study = _with_bookkeeping(study, reasons, roles)
    return Visits(study, person, groups, ordering, table.columns, found, times, onsets, dated)


def _has_time_zero(visits: Visits, request: Request) -> bool:
    """Whether the design gives one, or the outcome is one that patients were followed for."""
    settings, roles, new_patients = request
    if roles.time or roles.incident or roles.start or settings.visits == "history":
        return True
    if new_patients and settings.reading:
        return True
    if visits.course.cases is None or _are_partial(visits):
        return False
    is_seen_to_begin = visits.course.healthy is not None and np.median(visits.groups.sizes) > 1
    if is_seen_to_begin and settings.visits in (None, "first"):
        return True
    return any(_is_follow_up(each, visits) for each in visits.measured)


def _is_follow_up(column: Column, visits: Visits) -> bool:
    """Whether it is one time for each patient, named as follow-up or much shorter in the cases."""
    is_named, cases = _FOLLOW_UP.fullmatch(column.words), visits.course.cases
    if column.kind != "number" or not (is_named or _LENGTH_OF_TIME.search(column.words)):
        return False
    times = (
        pd.Series(column.take(visits.groups.first(recorded(column))).numbers)
        .groupby(cases)
        .median()
    )
    is_shorter = times.get(True, np.nan) < 0.8 * times.get(False, np.nan)
    return bool(is_named or is_shorter) and not visits.groups.differing(column).any()


def _before_onset(visits: Visits) -> Visits:
    """With no time zero, the rows from before the disease serve."""
    found, dated, groups = visits.course, visits.dated, visits.groups
    if dated and (found.usable.all() or not dated.usable.all()):
        # A patient with no earlier visit keeps the first, or failing that, all.
        usable = found.usable & dated.usable
        for spare in (groups.visits == 0, True):
            usable |= found.usable & spare & (groups.tally(usable) == 0)[groups.codes]
        found = replace(found, usable=usable, findings=(*found.findings, *dated.findings))
    study = replace(visits.study, findings=visits.study.findings + found.findings)
    return replace(visits, study=study, course=found)


def _usual(visits: Visits) -> dict[str, Flags]:
    """Where the columns that most patients have were recorded, on the usable rows."""
    filled = {each.name: recorded(each) & visits.course.usable for each in visits.measured}
    return {n: at for n, at in filled.items() if np.mean(visits.groups.tally(at) > 0) >= 0.5}


def _are_partial(visits: Visits) -> bool:
    """Whether most patients have no row that holds most of what was recorded for them."""
    groups, usual = visits.groups, list(_usual(visits).values())
    if redcap.has_instruments(visits.study):
        return True
    if not usual:
        return False
    in_row = np.sum(usual, axis=0)
    in_all = np.sum([groups.tally(at) > 0 for at in usual], axis=0)
    return bool(np.mean(in_row[groups.greatest(in_row, visits.course.usable)] < 0.9 * in_all) > 0.5)


def _one_row_each(visits: Visits, asked: str | None) -> tuple[Study, list[Finding]]:
    """Each patient's visits merged into one row."""
    study, groups, usable = visits.study, visits.groups, visits.course.usable
    choice = asked or "first"
    settled = visits.course.columns | {visits.person.name: visits.person.take(groups.first())}
    columns = {
        name: settled.get(name)
        or merged(column, groups, usable, "first" if name in study.bookkeeping else choice)
        for name, column in visits.columns.items()
    }
    rows = study.rows[groups.last(usable) if choice == "last" else groups.first(usable)]
    text = "" if asked else ", and a row holds only part of a visit"
    text += f". Each patient has {_TAKEN[choice]}" + f", {visits.ordering}" * (choice != "mean")
    remedy = "" if asked else Remedy("The last values or the mean can be chosen instead.", "visits")
    finding = Finding("visits", text, remedy, warning=not asked)
    chosen = replace(study.settled, visits=choice)
    return replace(study, columns=columns, rows=rows, settled=chosen), [finding]


def _every_row(visits: Visits, new_patients: bool) -> tuple[Study, list[Finding]]:
    """Every row kept, and all marked as repeats but each patient's first with the fewest gaps."""
    study, groups, usable = visits.study, visits.groups, visits.course.usable
    once = [each.name for each in visits.measured if _is_written_once(each, groups, usable)]
    fixed = {name: merged(visits.columns[name], groups, usable, "first") for name in once}
    fixed |= visits.course.columns if visits.course.is_settled else {}
    columns = study.columns | {name: column.take(groups.codes) for name, column in fixed.items()}
    columns[visits.person.name] = visits.person
    filled = np.zeros(len(study), dtype=np.int64)
    for name, at in _usual(visits).items():
        # A column that is empty at most first visits must not draw the fit to later ones.
        if name not in once and max(at[groups.first()].mean(), at[usable].mean()) >= 0.5:
            filled += at
    repeats = np.ones(len(study), dtype=bool)
    repeats[groups.greatest(filled, usable)] = False
    text = ". Every row is explained"
    if not new_patients:
        later = int((groups.visits[~repeats] > 0).sum())
        text += f", but only each patient's first visit is fitted, {visits.ordering}"
        text += f", or for {counted(later, 'patient')} a later one with fewer gaps" * bool(later)
    rows = np.flatnonzero(groups.codes == np.argmax(groups.sizes > 1))
    who = quoted(visits.person.take(rows[:1]).written()[0])
    example = f"{who} is in {rows_named(study.rows[rows].tolist())}"
    remedy = Remedy("For one row a patient, choose the first, last or mean visit.", "visits")
    findings = [Finding("visits", text, remedy, example=example, warning=True)]
    if once:
        text = f"Recorded once for each patient, and copied to their other rows: {named(once)}"
        findings.append(Finding("visits copied", text, columns=tuple(once)))
    return replace(study, columns=columns, repeats=repeats), findings


def _is_written_once(column: Column, groups: Groups, usable: Flags) -> bool:
    """Whether the column stands on a patient's first row, as sex may, and holds for the rest."""
    if column.filled == len(usable):
        return False
    counts = groups.tally(recorded(column))
    is_once = (counts == 1) & (recorded(column) & usable)[groups.first()]
    several = (groups.sizes > 1) & (counts > 0)
    return is_once[several].sum() > several.sum() / 2 and not groups.differing(column).any()
