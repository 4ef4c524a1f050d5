"""A date of diagnosis, which rules out the visits and results from that day on."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from eel_core.basics.arrays import Flags
from eel_core.basics.phrases import counted, quoted
from eel_core.knowledge.words import word_pattern
from eel_core.study.groups import Groups, comparable, recorded
from eel_core.study.options import Roles
from eel_core.study.visits.clocks import times_of
from eel_core.study.visits.merging import column_named
from eel_core.tables import hints
from eel_core.tables.findings import Finding
from eel_core.tables.missing.codes import cells_equal_to
from eel_core.tables.plain_diagnoses import unmistakable_disease
from eel_core.tables.table import Column, Table
from eel_core.tables.titles import mentions

_ONSET = word_pattern("outcomes", "onset")
_FEW_CONTROLS = 0.1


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
