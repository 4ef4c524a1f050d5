"""A diagnosis that changes over time: who is a case, since when, and which visits came before."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from eel_core.basics.arrays import Flags, Integers
from eel_core.basics.phrases import counted, quoted, rows_named
from eel_core.knowledge.words import word_pattern
from eel_core.study.groups import Groups, comparable, recorded
from eel_core.study.options import Roles
from eel_core.study.visits.clocks import times_of
from eel_core.study.visits.merging import column_named
from eel_core.tables import hints
from eel_core.tables.findings import Finding
from eel_core.tables.hints import mentions, unmistakable_disease
from eel_core.tables.missing import cells_equal_to
from eel_core.tables.table import Column, Table

_ONSET = word_pattern("outcomes", "onset")
_FEW_CONTROLS = 0.1


@dataclass(frozen=True, eq=False)
class Course:
    """What the course of the disease leaves of each patient's rows."""

    usable: Flags
    """The rows whose measurements may stand for their patient. Every patient has one."""
    columns: dict[str, Column] = field(default_factory=dict)
    """The diagnosis and the time to it, with one cell for each patient."""
    findings: tuple[Finding, ...] = ()
    start: str | None = None
    """The column in which each row's interval starts, if the time is its end."""
    is_settled: bool = True
    """False while no value is known to mean disease, so that the diagnosis is only a sample."""


def course(table: Table, groups: Groups, roles: Roles, choice: str | None) -> Course:
    """A patient is a case if ever one, and is described by the visits before that."""
    everything = np.ones(len(table), dtype=bool)
    name = column_named(table, roles.diagnosis)
    if name is None or roles.outcome == "continuous":
        return Course(everything)
    column, time = table.columns[name], column_named(table, roles.time)
    known = column.values.codes >= 0
    cases = cells_equal_to(column, roles.disease or unmistakable_disease(column, roles.outcome))
    if not cases.any():
        chosen = _or_unknown(_rarest(column, groups), column, groups)
        return Course(everything, {name: column.take(chosen)}, is_settled=False)
    onsets = groups.first(cases)
    is_case = onsets >= 0
    chosen = np.where(is_case, onsets, groups.last(known))
    columns = {name: column.take(_or_unknown(chosen, column, groups))}
    since = np.where(is_case, groups.visits[onsets], np.iinfo(np.int64).max - 1)
    findings: list[Finding] = []
    start, is_measured_first = None, False
    if time is not None and table.columns[time].kind == "number":
        times = table.columns[time]
        columns[time] = times.take(_ends(times, groups, cases))
        start = _start(table, times, groups)
        # A row with the event holds what was measured as its interval began, or at a visit
        # before a time that every row repeats.
        is_measured_first = start is not None or not groups.differing(times.numbers).any()
        findings += _time_findings(table, times, start, groups, choice)
    changes = bool((known & ~cases & is_case[groups.codes]).any())
    # A few gaps in a diagnosis that every row repeats say nothing of when it began.
    if not changes and np.mean(since[is_case] > 0) <= (0 if roles.blank == "control" else 0.5):
        if time is None and (groups.tally(known)[is_case] < groups.sizes[is_case]).mean() > 0.5:
            findings.append(_undated(name, int(is_case.sum()), choice))
        return Course(everything, columns, tuple(findings), start)
    usable = groups.visits < np.maximum(since + is_measured_first, 1)[groups.codes]
    findings.append(_changing(name, int(is_case.sum()), int((~usable).sum())))
    if not is_measured_first and (already := since == 0).any():
        findings.append(_already_ill(name, table.rows[onsets[already]]))
    return Course(usable, columns, tuple(findings), start)


def _or_unknown(chosen: Integers, column: Column, groups: Groups) -> Integers:
    """A cell that says "unknown" must not become a blank, which may mean a control."""
    unknown = np.zeros(len(groups.codes), dtype=bool)
    unknown[column.unknown] = True
    return np.where(chosen >= 0, chosen, groups.first(unknown))


def _rarest(column: Column, groups: Groups) -> Integers:
    """A row with each patient's rarest value, and one for every value that would be lost so."""
    codes = column.values.codes.astype(np.int64)
    counts = np.bincount(codes + 1)
    chosen = groups.greatest(-counts[codes + 1], codes >= 0)
    if column.distinct <= groups.count / 2 and column.distinct <= 100:
        for lost in np.setdiff1d(np.arange(len(counts) - 1), codes[chosen]):
            is_spare = np.bincount(codes[chosen] + 1, minlength=len(counts))[codes[chosen] + 1] > 1
            for row in np.flatnonzero((codes == lost) & is_spare[groups.codes])[:1]:
                chosen[groups.codes[row]] = row
    return chosen


def _ends(times: Column, groups: Groups, cases: Flags) -> Integers:
    """The row with the time of each patient's first event, or else with their latest time."""
    timed = recorded(times)
    events = groups.greatest(-times.numbers, cases & timed)
    return np.where(events >= 0, events, groups.greatest(times.numbers, timed))


def _start(table: Table, times: Column, groups: Groups) -> str | None:
    """The column that takes up where the time on the row before left off."""
    earlier, later = groups.pairs
    for name, column in table.columns.items():
        if column.kind == "number" and column is not times and len(later):
            follows = np.mean(column.numbers[later] == times.numbers[earlier]) >= 0.7
            if follows and np.mean(column.numbers < times.numbers) >= 0.8:
                return name
    return None


def _time_findings(
    table: Table, times: Column, start: str | None, groups: Groups, choice: str | None
) -> list[Finding]:
    name, about, findings = quoted(times.name), (times.name,), []
    if groups.differing(times.numbers).any():
        text = f"A patient's time is {name} at their first event, or else its greatest value"
        earlier, later = groups.pairs
        if (times.numbers[later] < times.numbers[earlier]).any():
            text += ", but it does not always rise from visit to visit"
            remedy = "If it is the length of each interval, give the time since entry instead."
            findings.append(Finding("visit times", text, remedy, about, warning=True))
        else:
            findings.append(Finding("visit times", text, columns=about))
    if start and (late := int((table.columns[start].numbers[groups.first()] > 0).sum())):
        text = (
            f"For {counted(late, 'patient')} the first {quoted(start)} is after 0, but everyone "
            "is taken to be at risk from 0"
        )
        remedy = "Count the time from each patient's entry."
        findings.append(Finding("visit times", text, remedy, (start,), warning=True))
    if choice in ("last", "mean"):
        text = (
            "Time counts from the start, but measurements from later visits are used. Only "
            "those who lasted have such visits, and the last may lie just before the event"
        )
        remedy = "Use the first visit (--visits first)."
        findings.append(Finding("visit times", text, remedy, about, warning=True))
    return findings


def _changing(name: str, cases: int, later: int) -> Finding:
    text = (
        f"{quoted(name)} is not given alike at every visit, so a patient is a case if ever one "
        f"({counted(cases, 'patient')}). Only measurements from before the disease was first "
        f"recorded are fitted, which rules out {counted(later, 'row')}"
    )
    return Finding("onset", text, columns=(name,))


def _already_ill(name: str, rows: Integers) -> Finding:
    text = (
        f"{counted(len(rows), 'patient')} had the disease at their first visit, so nothing was "
        "measured before it. That visit is used, and may show the disease's effects"
    )
    remedy = "To study only new disease, take those patients out of the file."
    return Finding("onset", text, remedy, (name,), rows_named(rows.tolist()), warning=True)


def _undated(name: str, cases: int, choice: str | None) -> Finding:
    text = (
        f"{quoted(name)} stands at the first visit of each of the {counted(cases, 'case')}, and "
        "was taken to hold for the others. Their measurements may be from after the disease began"
    )
    return Finding("onset", text, columns=(name,), warning=choice in ("last", "mean"))


@dataclass(frozen=True, eq=False)
class Before:
    """The rows from before the disease, and the patients who have none."""

    rows: Flags
    ill_from_start: Flags
    findings: tuple[Finding, ...]


def find_onsets(table: Table, names: Iterable[str], groups: Groups, roles: Roles) -> Column | None:
    """Of these columns, a date that cases have and controls lack, with a cell for each patient."""
    name = column_named(table, roles.diagnosis)
    if name is None or roles.outcome == "continuous":
        return None
    dates = [c for each in names if each != name and hints.is_date(c := table.columns[each])]
    if not dates:
        return None
    diagnosis = table.columns[name]
    disease = roles.disease or unmistakable_disease(diagnosis, roles.outcome)
    is_case = groups.tally(cells_equal_to(diagnosis, disease)) > 0
    found = []
    for column in dates:
        has_date = groups.tally(recorded(column)) > 0
        is_named = mentions(column, _ONSET) or diagnosis.words in column.words.split()
        is_usual = not is_case.all() and has_date[is_case].sum() > is_case.sum() / 2
        is_rare = has_date[~is_case].sum() <= _FEW_CONTROLS * (~is_case).sum()
        is_theirs = is_rare and has_date[is_case].any() and (is_named or is_usual)
        if is_theirs and not groups.differing(comparable(column)).any():
            found.append((is_named, column))
    if not found:
        return None
    column = max(found, key=lambda each: each[0])[1]
    return column.take(np.where(is_case, groups.first(recorded(column)), -1))


def before(onsets: Column, clock: Column | None, groups: Groups, noun: str) -> Before:
    """`groups` is in the order of `clock`, and `noun` is what one of its rows is called."""
    name, about = quoted(onsets.name), (onsets.name,)
    if clock is None or groups.times is None or not _are_comparable(onsets, clock):
        text = (
            f"{name} seems to say when the disease began, but the {noun}s have no date of the "
            "same kind. Some from after it began may have been used"
        )
        remedy = f"Give each {noun} a date, or leave the later ones out of the file."
        finding = Finding("onset", text, remedy, about, warning=True)
        return Before(np.ones(len(groups.codes), bool), np.zeros(groups.count, bool), (finding,))
    began = times_of(onsets, Groups(np.arange(groups.count)))[groups.codes]
    rows = np.isnan(began) | (groups.times < began)
    from_start = groups.tally(rows) == 0
    text = (
        f"{name} was taken as the day that the disease began, as only cases have it. Only earlier "
        f"{noun}s are used, by {quoted(clock.name)}, which rules out {int((~rows).sum()):,}"
    )
    findings = [Finding("onset", text, columns=about)]
    if from_start.any():
        text = (
            f"Nothing was measured before {name} in {counted(int(from_start.sum()), 'patient')}. "
            f"Their first {noun}s are used after all, and may show the disease's effects"
        )
        remedy = "To study only new disease, take those patients out of the file."
        findings.append(Finding("onset", text, remedy, about, warning=True))
    return Before(rows, from_start, tuple(findings))


def _are_comparable(onsets: Column, clock: Column) -> bool:
    """Numbers may be years, serial days or packed digits, which differ in size."""
    if onsets.kind == clock.kind == "number":
        return bool(0.5 < np.nanmedian(clock.numbers) / np.nanmedian(onsets.numbers) < 2)
    return onsets.kind == clock.kind == "date"
